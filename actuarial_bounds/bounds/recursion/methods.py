"""The two bounds that one backward pass gives."""

import math

import numpy as np

from actuarial_bounds.bounds.base import Settings, TailMethod
from actuarial_bounds.bounds.recursion.curves import Curves
from actuarial_bounds.bounds.recursion.first_step import ChanceTable, tabulate_chances
from actuarial_bounds.bounds.recursion.large_books import widen, widen_branch
from actuarial_bounds.bounds.recursion.route import Route, Solution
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
#: Past this effort the lives' noise, not the nodes, limits a large book's bracket.
_LARGE_BOOK_EFFORT = 3


class _Recursion(TailMethod):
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
        route = _route(total, 0)
        cost = route.cost(0) or math.inf
        values = np.abs(total.payments.mean) * total.discounts.mean
        volatile = values @ np.diag(total.discounts.log_covariance) > _VOLATILE * values.sum()
        if route.total is not total:
            return bool(volatile) and cost <= _PATIENT
        few_lives = sum(route.book.counts) <= _FEW_LIVES and not total.payments.is_certain
        return cost <= (_PATIENT if volatile or few_lives else _QUICK)

    def cost(self, total: RandomSum, effort: int, points: int) -> float | None:
        assert isinstance(total, DiscountedSum)
        route = _route(total, effort)
        if route.total is not total and effort > _LARGE_BOOK_EFFORT:
            return None
        cost = route.cost(effort)
        return None if cost is None else cost + 2e-6 * points

    def limit(self, total: RandomSum) -> str | None:
        assert isinstance(total, DiscountedSum)
        if _route(total, 1).total is not total:
            return "the book is too large to follow life by life, so its own randomness is bounded"
        return "the recursion has reached the limit of its nodes or of round-off"


class RecursionLower(_Recursion):
    """Works back from the last payment on a fine grid of values, averaging within each cell.

    Averaging only narrows a law, so this is the premium of E[S | S̃], where S̃ is the variable of
    ``recursion_upper``. It needs returns whose steps are independent given a Markov regime.
    """

    name = "recursion_lower"
    side = "lower"


class RecursionUpper(_Recursion):
    """Works back from the last payment on a fine grid of values, rounding without bias.

    Such rounding only widens a law, so the rounded sum S̃ is above S in convex order. A book too
    large to follow life by life adds a bound on its lives' own randomness.
    """

    name = "recursion_upper"
    side = "upper"


def _curves(total: DiscountedSum, effort: int) -> Curves:
    route = _route(total, effort)
    curves = _solution(route, effort).curves
    if route.total is total:
        return curves
    return total.memo("recursion for a large book", effort, lambda: widen(curves, total))


def _chances(total: DiscountedSum, effort: int) -> ChanceTable:
    def build() -> ChanceTable:
        route, curves = _route(total, effort), _curves(total, effort)
        branches = _solution(route, effort).branches()
        if route.total is not total:
            # Noise at time 0 is not discounted by the first step.
            if total.payments.deviation[route.increments.reached == 0].any():
                branches = []
            branches = [widen_branch(branch, total, curves.size) for branch in branches]
        return tabulate_chances(branches, curves, effort)

    return total.memo("recursion chances", effort, build, keep=2)


def _solution(route: Route, effort: int) -> Solution:
    return route.total.memo("recursion", effort, lambda: route.run(effort), keep=2)


def _route(total: DiscountedSum, effort: int) -> Route:
    """The route for the sum itself if it is affordable, or else for its diversified sum."""

    def own() -> Route | None:
        book, increments = book_chain(total.payments), total.discounts.increments
        assert increments is not None
        return None if book is None else Route(total, book, increments)

    route = total.memo("recursion route", None, own)
    if route is not None:
        cost = route.cost(0)
        quick = cost is not None and cost <= _PATIENT and route.book.sizes.max() <= _MANY_STATES
        if route.book.counts == (1,) or quick or (effort and cost is not None):
            return route
    return _route(total.diversified(), effort)
