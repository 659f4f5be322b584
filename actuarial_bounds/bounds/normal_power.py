"""A book of equal lives, with the numbers alive replaced by normal power variables.

Section 4.2 of Hoedemakers, Darkiewicz and Goovaerts. The replacement has the first three moments
nearly right but is not ordered with the binomial, so none of the three figures is a bound.
"""

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from actuarial_bounds.bounds.base import BoundMethod, Settings
from actuarial_bounds.bounds.lognormal import (
    LognormalMethod,
    conditioned,
    is_gaussian,
    lifetimes_of,
)
from actuarial_bounds.bounds.moment_matched import Mixture, matched, mixture_tail
from actuarial_bounds.hooks import hookimpl
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.numerics.one_factor import OneFactorSums
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.discounted import DiscountedSum
from actuarial_bounds.sums.payments import Contract
from actuarial_bounds.sums.tail import Tail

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
    """Conditions on Λ and on the number who outlive the first period."""

    name = "normal_power_conditional"

    def figures(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        return Tail(*mixture_tail(_conditional(total, settings), retentions))


class NormalPowerComonotonic(NormalPowerMethod):
    """The payments rise together, and independently so do their discount factors."""

    name = "normal_power_comonotonic"

    def figures(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        return Tail(*mixture_tail(_comonotonic(total), retentions))


class NormalPowerMatched(NormalPowerMethod):
    """The mixture of the other two that has the book's exact variance."""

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


@hookimpl
def bound_methods() -> list[BoundMethod]:
    return [NormalPowerConditional(), NormalPowerComonotonic(), NormalPowerMatched()]
