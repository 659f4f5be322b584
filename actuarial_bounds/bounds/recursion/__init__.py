"""The recursion: brackets as narrow as asked, for returns with independent or Markov steps."""

import math

import numpy as np

from actuarial_bounds.bounds.base import Settings, TailMethod
from actuarial_bounds.bounds.recursion.backward import Recursion, Solution
from actuarial_bounds.bounds.recursion.first_step import ChanceTable, tabulate_chances
from actuarial_bounds.bounds.recursion.large_books import widen, widen_branch
from actuarial_bounds.bounds.recursion.premium_curves import PremiumCurves
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.book_chain import book_chain
from actuarial_bounds.sums.discounted import DiscountedSum
from actuarial_bounds.sums.discounts import GaussianDiscounts
from actuarial_bounds.sums.tail import Tail

#: The most nominal seconds for a default run beside the methods for Gaussian returns.
_QUICK = 0.15
#: The most where those methods' brackets are wide, and for following every life at effort 0.
_PATIENT = 1.0
#: They are wide for this few lives, and past this mean variance of the log discount factors.
_FEW_LIVES, _VOLATILE = 100, 0.2
#: With more states, effort 0 leaves each so few nodes that the diversified sum does better.
_MANY_STATES = 450
#: Past this effort the lives' noise, not the nodes, limits a large book's bracket. It does so from
#: the start where its standard deviation is over this share of the sum's magnitude.
_LARGE_BOOK_EFFORT, _NOISY = 3, 0.005


class _RecursionMethod(TailMethod):
    family = "recursion"
    narrowing = 4.0

    def why_not(self, total: RandomSum) -> str | None:
        if not isinstance(total, DiscountedSum):
            return "it needs a present value"
        if total.discounts.increments is None:
            return "it needs returns whose steps are independent, or independent given a regime"
        return None

    def tail(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        assert isinstance(total, DiscountedSum)
        curves = _curves(total, settings.effort)
        bound = curves.upper if self.side == "upper" else curves.lower
        premiums, chances = np.maximum(bound(retentions), 0), curves.exceedance(retentions)
        if settings.searching:
            return Tail(premiums, chances)
        proven = curves.exceedance_bound(self.side, retentions)
        if settings.probabilities:
            direct = _chances(total, settings.effort).bound(self.side, retentions)
            proven = (np.minimum if self.side == "upper" else np.maximum)(proven, direct)
        return Tail(premiums, chances, proven, estimate=curves.estimate(retentions))

    def runs_by_default(self, total: RandomSum) -> bool:
        assert isinstance(total, DiscountedSum)
        if not isinstance(total.discounts, GaussianDiscounts):
            return True
        recursion = _recursion(total, 0)
        cost = recursion.cost(0) or math.inf
        values = np.abs(total.payments.mean) * total.discounts.mean
        volatile = values @ np.diag(total.discounts.log_covariance) > _VOLATILE * values.sum()
        if recursion.total is not total:
            return bool(volatile) and cost <= _PATIENT
        few_lives = sum(recursion.book.counts) <= _FEW_LIVES and not total.payments.is_certain
        return cost <= (_PATIENT if volatile or few_lives else _QUICK)

    def cost(self, total: RandomSum, effort: int, points: int) -> float | None:
        assert isinstance(total, DiscountedSum)
        recursion = _recursion(total, effort)
        if effort and recursion.total is not total:
            is_noisy = total.payment_variance() ** 0.5 > _NOISY * total.magnitude()
            if is_noisy or effort > _LARGE_BOOK_EFFORT:
                return None
        cost = recursion.cost(effort)
        return None if cost is None else cost + 2e-6 * points

    def limit(self, total: RandomSum) -> str | None:
        assert isinstance(total, DiscountedSum)
        if _recursion(total, 1).total is not total:
            return "the book is too large to follow life by life, so its own randomness is bounded"
        return "the recursion has reached the limit of its nodes or of round-off"


class RecursionLower(_RecursionMethod):
    """Works back from the last payment on a fine grid of values, averaging within each cell.

    Averaging only narrows a law, so this is the premium of E[S | S̃], where S̃ is the variable of
    ``recursion_upper``. It needs returns whose steps are independent given a Markov regime.
    """

    name = "recursion_lower"
    side = "lower"


class RecursionUpper(_RecursionMethod):
    """Works back from the last payment on a fine grid of values, rounding without bias.

    Such rounding only widens a law, so the rounded sum S̃ is above S in convex order. A book too
    large to follow life by life adds a bound on its lives' own randomness.
    """

    name = "recursion_upper"
    side = "upper"


def _curves(total: DiscountedSum, effort: int) -> PremiumCurves:
    recursion = _recursion(total, effort)
    curves = _solution(recursion, effort).curves
    if recursion.total is total:
        return curves
    return total.memo("recursion for a large book", effort, lambda: widen(curves, total))


def _chances(total: DiscountedSum, effort: int) -> ChanceTable:
    def build() -> ChanceTable:
        recursion, curves = _recursion(total, effort), _curves(total, effort)
        branches = _solution(recursion, effort).branches()
        if recursion.total is not total:
            # Noise at time 0 is not discounted by the first step.
            if total.payments.deviation[recursion.increments.reached == 0].any():
                branches = []
            branches = [widen_branch(branch, total, curves.size) for branch in branches]
        return tabulate_chances(branches, curves, effort)

    return total.memo("recursion chances", effort, build, keep=2)


def _solution(recursion: Recursion, effort: int) -> Solution:
    return recursion.total.memo("recursion", effort, lambda: recursion.run(effort), keep=2)


def _recursion(total: DiscountedSum, effort: int) -> Recursion:
    """The recursion for the sum itself if it is affordable, or else for its diversified sum."""

    def own() -> Recursion | None:
        book, increments = book_chain(total.payments), total.discounts.increments
        assert increments is not None
        return None if book is None else Recursion(total, book, increments)

    recursion = total.memo("own recursion", None, own)
    if recursion is not None:
        cost = recursion.cost(0)
        quick = cost is not None and cost <= _PATIENT and recursion.book.sizes.max() <= _MANY_STATES
        if recursion.book.counts == (1,) or quick or (effort and cost is not None):
            return recursion
    return _recursion(total.diversified(), effort)
