"""How far a perpetuity must be followed, and what lies beyond."""

import math
from typing import Self

import numpy as np
from attrs import frozen

from actuarial_bounds.errors import InputError
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.numerics.panels import Function, panel_rule
from actuarial_bounds.sums.continuous.residual import DiscountLaw

#: The integrands are followed in blocks of this many years, for at most so many blocks.
_BLOCK, _MOST_BLOCKS = 20.0, 160
_NEGLIGIBLE = 2.0**-50
#: Ratios of successive blocks that are this close count as equal.
_SAME_RATIO = 1e-9


@frozen
class Horizon:
    """The time at which a perpetuity is cut off.

    Attributes:
        time: The cut-off.
        remainder: The mean present value of what is paid later.
        variance_decay: The yearly rate at which E[(α·V)²] finally falls. If it does not, the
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
    """In each block, the integrals of α·E[V], |α|·E[V] and E[(α·V)²]."""
    blocks = []
    for block in range(_MOST_BLOCKS):
        times, weights = panel_rule(start + _BLOCK * (block + np.linspace(0, 1, 4)))
        try:
            discounts = law(times)
        except InputError:  # The model refuses times at which its discount factors overflow.
            if not blocks:
                raise
            break
        try:
            with np.errstate(over="raise"):
                rates = rate(times)
                value = rates * discounts.mean
                square = value**2 + rates**2 * np.diag(discounts.covariance)
        except (FloatingPointError, OverflowError):
            break
        blocks.append(np.array([value, np.abs(value), square]) @ weights)
    return np.reshape(blocks, (-1, 3)).T
