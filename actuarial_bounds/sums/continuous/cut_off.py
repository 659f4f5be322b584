"""Where to cut off a perpetuity, and what its payments are worth after that."""

import math
from typing import Self

import numpy as np
from attrs import frozen

from actuarial_bounds.errors import InputError
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.numerics.integration import Function, panel_rule
from actuarial_bounds.sums.continuous.residual import DiscountLaw

#: The integrands are followed in blocks of this many years, for at most so many blocks.
_BLOCK, _MOST_BLOCKS = 20.0, 160
_PANELS, _BLOCKS_AT_ONCE = 2, 16
_NEGLIGIBLE = 2.0**-50
#: Ratios of successive blocks that are this close count as equal.
_SAME_RATIO = 1e-9


@frozen
class CutOff:
    """The time at which a perpetuity is cut off.

    Attributes
    ----------
    time
        The cut-off.
    remainder
        The mean present value of what is paid later.
    variance_decay
        The yearly rate at which E[(α·V)²] finally falls. If it does not, the
        variance is infinite.
    """

    time: float
    remainder: float = 0.0
    variance_decay: float = math.inf

    @classmethod
    def of(cls, rate: Function, start: float, law: DiscountLaw) -> Self:
        """Follow a rate that runs for ever from ``start``, for as long as floating point allows."""
        values, sizes, squares = _follow(rate, start, law)
        decay = math.inf
        if len(squares) > 1 and squares[-2:].all():
            decay = math.log(squares[-2] / squares[-1]) / _BLOCK
            decay *= decay > _SAME_RATIO
        later = np.cumsum(sizes[::-1])[::-1]
        if len(sizes) > 1 and sizes[-1] <= _NEGLIGIBLE * later[0]:
            blocks = max(int(np.argmax(later <= 4 * _NEGLIGIBLE * later[0])), 1)
            return cls(start + _BLOCK * min(blocks, len(sizes)), 0.0, decay)
        end = start + _BLOCK * len(sizes)
        ratios = sizes[-2:] / sizes[-3:-1] if len(sizes) > 2 and sizes[-3:].all() else np.ones(2)
        if ratios[-1] >= 1 - _SAME_RATIO:
            raise InputError(
                "The perpetuity has no finite mean: its discounted payments do not shrink. Under "
                "Brownian returns the drift must exceed volatility²/2 + log(1 + escalation). "
                "Give it a term."
            )
        if np.ptp(ratios) > _SAME_RATIO or not math.isclose(abs(values[-1]), sizes[-1]):
            raise InputError(
                f"No finite mean can be established for the perpetuity: after {end:g} years its "
                "discounted payments are neither negligible nor falling geometrically. Give it a "
                "term."
            )
        return cls(end, float(values[-1] * ratios[-1] / (1 - ratios[-1])), decay)


def _follow(rate: Function, start: float, law: DiscountLaw) -> FloatArray:
    """In each block, the integrals of α·E[V], |α|·E[V] and E[(α·V)²], until they overflow."""
    law(np.array([start + _BLOCK]))  # Returns that are too extreme even here are the user's error.
    found, at_once = np.empty((3, 0)), _BLOCKS_AT_ONCE
    while at_once and found.shape[1] < _MOST_BLOCKS:
        blocks = found.shape[1] + np.arange(_PANELS * at_once + 1) / _PANELS
        times, weights = panel_rule(start + _BLOCK * blocks)
        if (values := _integrands(rate, law, times)) is None:
            at_once //= 2
        else:
            found = np.c_[found, (values * weights).reshape(3, at_once, -1).sum(axis=2)]
    return found


def _integrands(rate: Function, law: DiscountLaw, times: FloatArray) -> FloatArray | None:
    try:
        discounts = law(times)
        mean, variance = discounts.mean, np.diag(discounts.covariance)
    except InputError:  # A model refuses times at which its discount factors overflow.
        return None
    try:
        with np.errstate(over="raise"):
            rates = rate(times)
            value = rates * mean
            return np.array([value, np.abs(value), value**2 + rates**2 * variance])
    except (FloatingPointError, OverflowError):
        return None
