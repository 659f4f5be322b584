"""The approximations of Hoedemakers, Darkiewicz and Goovaerts. None of them is a bound.

One mixes the lower and the upper bound so as to have the sum's own variance. The others, from their
section 4.2, replace the numbers alive in a book of equal lives by normal power variables. These
have the first three moments nearly right, but are not ordered with the binomial.
"""

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from actuarial_bounds.bounds.base import Settings
from actuarial_bounds.bounds.lifetimes import (
    LognormalMethod,
    conditioned,
    is_gaussian,
    lifetimes_of,
)
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.numerics.one_factor import OneFactorSums
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.discounted import DiscountedSum
from actuarial_bounds.sums.payments import Contract
from actuarial_bounds.sums.tail import Tail


class MomentMatched(LognormalMethod):
    """Mixes the conditional and the comonotonic bound so as to have the true variance.

    Equations 8 and 9 of Hoedemakers, Darkiewicz and Goovaerts.
    """

    name = "moment_matched"
    side = "approximation"
    seconds = 1e-3, 2e-7

    def figures(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        given = conditioned(total, settings.conditioning)
        lifetimes = given.lifetimes
        lower, upper = ((lifetimes.probabilities, s) for s in (given.means, lifetimes.comonotonic))
        return matched(total, lower, upper, retentions)


#: The probabilities of several one-factor sums, and the sums.
Mixture = tuple[FloatArray, OneFactorSums]


def mixture_tail(mixture: Mixture, retentions: FloatArray) -> FloatArray:
    """The mixture's premiums, stacked on its probabilities."""
    probabilities, sums = mixture
    found = sums.premiums(retentions)
    return np.array([probabilities @ found.value, probabilities @ found.exceedance])


def matched(total: RandomSum, lower: Mixture, upper: Mixture, retentions: FloatArray) -> Tail:
    """z·lower + (1 − z)·upper, with z = (Var upper − Var S)/(Var upper − Var lower)."""
    least, most = (
        probabilities @ (sums.variance() + (sums.mean() - total.mean()) ** 2)
        for probabilities, sums in (lower, upper)
    )
    share = np.clip((most - total.variance()) / (most - least), 0, 1) if most > least else 1.0
    below, above = mixture_tail(lower, retentions), mixture_tail(upper, retentions)
    return Tail(*(share * below + (1 - share) * above))


_SCORES, _WEIGHTS = hermegauss(32)
_PROBABILITIES = _WEIGHTS / _WEIGHTS.sum()


class NormalPowerMethod(LognormalMethod):
    """What the three approximations share."""

    side = "approximation"
    serves_books = True
    seconds = 1e-3, 1e-7 * len(_SCORES)

    def why_not(self, total: RandomSum) -> str | None:
        if is_gaussian(total) and _equal_lives(total) is None:
            return "it needs a book of two or more equal lives with the same policy"
        return super().why_not(total)


class NormalPowerConditional(NormalPowerMethod):
    """Follows the returns' main source of risk and the number who outlive the first period."""

    name = "normal_power_conditional"

    def figures(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        return Tail(*mixture_tail(_conditional(total, settings), retentions))


class NormalPowerComonotonic(NormalPowerMethod):
    """The payments rise together, and independently so do their discount factors."""

    name = "normal_power_comonotonic"

    def figures(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        return Tail(*mixture_tail(_comonotonic(total), retentions))


class NormalPowerMatched(NormalPowerMethod):
    """Mixes the two normal power approximations so as to have the book's true variance."""

    name = "normal_power_matched"
    seconds = 2e-3, 2e-7 * len(_SCORES)

    def figures(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        return matched(total, _conditional(total, settings), _comonotonic(total), retentions)


def _equal_lives(total: RandomSum) -> Contract | None:
    assert isinstance(total, DiscountedSum)
    listed = None if total.payments.is_certain else total.payments.contracts(limit=1)
    return listed[0] if listed and listed[0].count > 1 else None


def _conditional(total: RandomSum, settings: Settings) -> Mixture:
    lives, given = _equal_lives(total), conditioned(total, settings.conditioning)
    assert lives is not None
    # Given how many have the shortest lifetime, the mean payments are linear in that number.
    first, others = lives.probabilities[0], lives.probabilities[1:]
    difference = others @ (lives.amounts[1:] - lives.amounts[0]) / others.sum()
    survives = Contract(np.array([first, others.sum()]), np.array([[0.0], [1.0]]), lives.count)
    shifts = _swings(survives) * difference * given.lifetimes.terms.discounts
    values = given.lifetimes.values + shifts
    return _PROBABILITIES, OneFactorSums(values, np.broadcast_to(given.slopes, values.shape))


def _comonotonic(total: RandomSum) -> Mixture:
    lives, lifetimes = _equal_lives(total), lifetimes_of(total)
    assert lives is not None
    values = lifetimes.values + _swings(lives) * lifetimes.terms.discounts
    return _PROBABILITIES, OneFactorSums(values, np.sign(values) * lifetimes.volatilities)


def _swings(lives: Contract) -> FloatArray:
    """Equation 29 less its mean, σ·z + σ·skewness·(z² − 1)/6, by score and date."""
    centred = lives.amounts - lives.probabilities @ lives.amounts
    variance, third = (lives.probabilities @ centred**power for power in (2, 3))
    skew = third / np.where(variance > 0, variance, np.inf)
    return np.outer(_SCORES, np.sqrt(lives.count * variance)) + np.outer(_SCORES**2 - 1, skew / 6)
