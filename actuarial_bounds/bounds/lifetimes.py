"""What the papers' methods share: a sum lifetime by lifetime, and given the variable Λ."""

from abc import abstractmethod
from functools import cached_property
from typing import ClassVar

import numpy as np
from attrs import asdict, frozen
from scipy.special import entr, xlogy

from actuarial_bounds.bounds.base import Settings, TailMethod
from actuarial_bounds.conditioning import ConditioningStrategy, LifetimeDependent, Summands, Taylor
from actuarial_bounds.numerics.arrays import BoolArray, FloatArray, round_off
from actuarial_bounds.numerics.one_factor import OneFactorSums
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.discounted import DiscountedSum
from actuarial_bounds.sums.discounts import GaussianDiscounts
from actuarial_bounds.sums.payments import Contract
from actuarial_bounds.sums.tail import Side, Tail

#: The most pairs of a lifetime and a retention that are worked on at once.
_MOST_PAIRS = 2**19


class LifetimeMethod(TailMethod):
    """A method of the papers. A subclass writes ``figures``, which is given a few retentions.

    Attributes
    ----------
    serves_books
        Whether it holds for a finite book, and not only for one life.
    """

    serves_books: ClassVar[bool] = False

    @abstractmethod
    def figures(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        """The method's figures, with memory to spare for tables by lifetime and retention."""

    def why_not(self, total: RandomSum) -> str | None:
        if self.serves_books or is_listed(total):
            return None
        return (
            "it needs one life or certain payments, since an upper bound of the diversified book "
            "is not one of a finite book"
        )

    def tail(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        pairs = len(retentions) * len(listed_outcomes(total).probabilities)
        parts = np.array_split(retentions, min(1 + pairs // _MOST_PAIRS, len(retentions) or 1))
        tails = [self.figures(total, part, settings) for part in parts]
        joined = asdict(tails[0])
        for name, value in joined.items():
            if isinstance(value, np.ndarray):
                joined[name] = np.concatenate([getattr(tail, name) for tail in tails])
        return Tail(**joined)


def is_listed(total: RandomSum) -> bool:
    """Whether the payments are one life's or certain, so that the lifetimes are the whole sum."""
    return isinstance(total, DiscountedSum) and total.payments.outcomes is not None


def listed_outcomes(total: RandomSum) -> Contract:
    """One life's payments by lifetime, or else the mean payments as a single outcome."""
    assert isinstance(total, DiscountedSum)
    return total.payments.outcomes or Contract(np.ones(1), total.payments.mean[None, :])


def mix(probabilities: FloatArray, figures: FloatArray) -> Tail:
    """An upper bound from its premiums and probabilities, stacked, by lifetime and retention."""
    premiums, exceedance = probabilities @ figures
    return Tail(premiums * (1 + round_off(len(probabilities))), np.minimum(exceedance, 1))


def least(*candidates: FloatArray) -> FloatArray:
    """Of stacked premiums and probabilities, those with the least premium at each place."""
    stacked = np.array(candidates)
    return np.asarray(np.take_along_axis(stacked, stacked[:, :1].argmin(axis=0)[None], axis=0)[0])


#: A method joins the default bracket if one retention costs less than this many seconds. It is
#: given longer when the returns' steps are not independent, as it then has fewer rivals.
_QUICK, _QUICK_WITHOUT_STEPS = 0.01, 0.05

_TAYLOR = LifetimeDependent(Taylor())


def is_gaussian(total: RandomSum) -> bool:
    """Whether the sum is a present value with lognormal discount factors."""
    return isinstance(total, DiscountedSum) and isinstance(total.discounts, GaussianDiscounts)


@frozen(eq=False, slots=False)
class Lifetimes:
    """A sum as a mixture of sums of lognormals: one life's, or else its diversified sum alone."""

    terms: Summands

    @property
    def probabilities(self) -> FloatArray:
        """Those of the lifetimes."""
        return self.terms.probabilities

    @cached_property
    def values(self) -> FloatArray:
        """The expected present value of each payment, by lifetime and date."""
        return self.terms.outcomes * self.terms.discounts

    @cached_property
    def volatilities(self) -> FloatArray:
        """The standard deviations of the log discount factors."""
        return np.asarray(np.sqrt(self.terms.log_covariance.diagonal()))

    @cached_property
    def random(self) -> BoolArray:
        """Which payments have an uncertain present value, by lifetime and date."""
        return np.asarray((self.values != 0) & (self.volatilities > 0))

    @cached_property
    def comonotonic(self) -> OneFactorSums:
        """The sums with the same marginals, all rising together."""
        return OneFactorSums(self.values, np.sign(self.values) * self.volatilities)

    def tail(self, sums: OneFactorSums, retentions: FloatArray, side: Side, exact: bool) -> Tail:
        """The mixture of ``sums``, with round-off counted against the side given.

        Parameters
        ----------
        exact
            That each of ``sums`` has the law of S given the lifetime.
        """
        value, error, exceedance, doubt = (
            self.probabilities @ f for f in sums.premiums(retentions)
        )
        outward = {"lower": -1, "approximation": 0, "upper": 1}[side]
        mixing = round_off(len(self.probabilities))
        bound = np.clip(exceedance + outward * (doubt + mixing * exceedance), 0, 1)
        return Tail(
            stop_loss=np.maximum(value + outward * (error + mixing * value), 0),
            exceedance=np.minimum(exceedance, 1),
            exceedance_bound=bound if exact else None,
            supporting=side == "lower",
            estimate=value if exact else None,
        )


@frozen(eq=False, slots=False)
class Conditioned:
    """The lifetimes' sums given Λ.

    Attributes
    ----------
    weights
        Those of Λ, by lifetime and date.
    slopes
        Cov(Zᵢ, Λ)/sd(Λ), by lifetime and date.
    """

    lifetimes: Lifetimes
    strategy: ConditioningStrategy
    weights: FloatArray
    slopes: FloatArray

    @cached_property
    def means(self) -> OneFactorSums:
        """E[S | Λ, lifetime], as a function of the standardised Λ."""
        return OneFactorSums(self.lifetimes.values, self.slopes)

    @cached_property
    def exact(self) -> BoolArray:
        """The lifetimes in which Λ settles the sum: one random term at most, and Λ is its log."""
        random = self.lifetimes.random
        weighed = (self.weights != 0) & (self.lifetimes.volatilities > 0)
        count = random.sum(axis=1)
        return np.asarray((count == 0) | ((count == 1) & (random == weighed).all(axis=1)))

    @cached_property
    def residuals(self) -> FloatArray:
        """The standard deviations of the log discount factors given Λ, rounded up."""
        variances = self.lifetimes.volatilities**2
        slack = round_off(len(variances)) * variances
        return np.where(self.exact[:, None], 0, np.sqrt(np.abs(variances - self.slopes**2) + slack))


def from_above(sums: OneFactorSums, retentions: FloatArray) -> FloatArray:
    """The premiums, rounded up, stacked on the probabilities, by row and retention."""
    found = sums.premiums(retentions)
    return np.array([found.value + found.error, found.exceedance])


def lifetimes_of(total: RandomSum) -> Lifetimes:
    """The sum by lifetime, worked out once."""
    assert isinstance(total, DiscountedSum)
    discounts, payments = total.discounts, total.payments
    assert isinstance(discounts, GaussianDiscounts)

    def build() -> Lifetimes:
        listed = listed_outcomes(total)
        lowest, highest = payments.limits
        terms = Summands(
            times=total.times,
            log_mean=discounts.log_mean,
            log_covariance=discounts.log_covariance,
            probabilities=listed.probabilities,
            outcomes=listed.amounts,
            full_amounts=np.where(highest >= -lowest, highest, lowest),
        )
        return Lifetimes(terms)

    return total.memo("lifetimes", None, build)


def conditioned(total: RandomSum, strategy: ConditioningStrategy | None) -> Conditioned:
    """The sum given Λ, worked out once for each strategy."""
    chosen = strategy or LifetimeDependent()

    def build() -> Conditioned:
        lifetimes = lifetimes_of(total)
        weights = chosen.weights_by_outcome(lifetimes.terms)
        # −Λ tells as much as Λ. With weights that add up to more than 0, thresholds face one way.
        weights = np.where(weights.sum(axis=1, keepdims=True) < 0, -weights, weights)
        tables = np.broadcast_arrays(weights, lifetimes.terms.slopes(weights), lifetimes.values)
        return Conditioned(lifetimes, chosen, *tables[:2])

    return total.memo("conditioned", strategy, build)


def strategies_to_try(settings: Settings) -> tuple[ConditioningStrategy | None, ...]:
    """The caller's choice, or else both of those whose better figure the papers print."""
    return (None, _TAYLOR) if settings.conditioning is None else (settings.conditioning,)


class LognormalMethod(LifetimeMethod):
    """A method of the papers for Gaussian returns.

    Attributes
    ----------
    by_default
        Whether it joins the default bracket when it is quick.
    seconds
        Its cost for a call, and for each retention and random payment of each lifetime.
    growth
        The power of the number of those payments that the cost grows with.
    """

    by_default: ClassVar[bool] = False
    seconds: ClassVar[tuple[float, float]] = 1e-3, 1e-7
    growth: ClassVar[float] = 1

    def why_not(self, total: RandomSum) -> str | None:
        if not is_gaussian(total):
            return "it needs a present value under Gaussian returns"
        return super().why_not(total)

    def runs_by_default(self, total: RandomSum) -> bool:
        assert isinstance(total, DiscountedSum)
        if not self.by_default or (seconds := self._seconds(total, 1)) >= _QUICK_WITHOUT_STEPS:
            return False
        return seconds < _QUICK or total.discounts.increments is None

    def cost(self, total: RandomSum, effort: int, points: int) -> float | None:
        return None if effort else self._seconds(total, points)

    def _seconds(self, total: RandomSum, points: int) -> float:
        call, term = self.seconds
        return float(call + term * points * lifetimes_of(total).random.sum() ** self.growth)


def thresholds(given: Conditioned, retentions: FloatArray, *, sharp: bool = True) -> FloatArray:
    """The level in standard deviations of Λ, by lifetime and retention; infinite if there is none.

    With shares uᵢ = γᵢ/Σγ, the inequality of the weighted means gives Σ aᵢ·exp(Zᵢ) ≥ G(Λ) =
    Π (aᵢ·exp(Zᵢ)/uᵢ)^uᵢ. Equality holds at some Z for each Λ, so no lower level will do. Payments
    of both signs leave the sum unbounded given Λ.

    Parameters
    ----------
    sharp
        If false, and the weights are a gradient of the sum, G is replaced by its tangent
        where G = Σγ. That is equation 28 of Darkiewicz and others.
    """
    lifetimes, terms = given.lifetimes, given.lifetimes.terms
    allowance = round_off(len(terms.times))
    signs = np.sign(lifetimes.values) * lifetimes.random
    sign = np.sign(_totals(signs))
    one_signed = (signs * sign == lifetimes.random).all(axis=1, keepdims=True)
    certain = lifetimes.values * ~lifetimes.random
    needed = sign * (retentions - _totals(certain)) + allowance * _totals(np.abs(certain))

    weights = given.weights * (lifetimes.volatilities > 0)
    scale = _totals(weights)
    shares = weights / np.where(scale > 0, scale, np.inf)
    spread = _totals(shares * given.slopes)
    averages = np.where(lifetimes.random, shares >= 0, shares == 0).all(axis=1, keepdims=True)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        logs = xlogy(shares, np.abs(terms.outcomes)) + shares * terms.log_mean + entr(shares)
        tangent = given.strategy.linearises and not sharp
        target = np.log(scale) + needed / scale - 1 if tangent else np.log(needed)
        levels = (target - _totals(logs) + allowance * (1 + _totals(np.abs(logs)))) / spread
    levels = np.where(averages & (spread > 0), levels, np.inf)
    return np.where(one_signed & (sign != 0), np.where(needed > 0, levels, -np.inf), np.inf)


def _totals(table: FloatArray) -> FloatArray:
    return np.asarray(table.sum(axis=1, keepdims=True))
