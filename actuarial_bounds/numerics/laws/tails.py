"""The right tail of a law, tabulated from its median outward."""

import math
from functools import cached_property

import numpy as np
from attrs import frozen

from actuarial_bounds.numerics.arrays import EPSILON, FloatArray
from actuarial_bounds.numerics.laws.base import WithError
from actuarial_bounds.numerics.laws.integrals import Curve, integrate

_KNOTS_A_DOUBLING = 8
_DOUBLINGS = 400
_SMALLEST = 1e-40
#: Allowed for beyond the point where an endless tail underflows.
_LEAST_REMAINDER = 1e-280
#: A survival function formed as 1 − cdf is followed only this far.
_SMALLEST_IF_COARSE = 1e-11


@frozen(eq=False, slots=False)
class RightTail:
    """A survival function on knots that spread geometrically, and its integral beyond each.

    Attributes:
        survival: P(X > x).
        knots: Increasing points, from the median to where the tail ends or is negligible.
        chances: ``survival`` at the knots.
        noise: The absolute error of ``survival``.
        ends: Whether the last knot is the end of the support.
    """

    survival: Curve
    knots: FloatArray
    chances: FloatArray
    noise: float
    ends: bool

    @cached_property
    def decay(self) -> tuple[float, float]:
        """The α of P(X > x) ≈ x^−α, over the last doubling of x and over the one before."""
        if not self.chances[-1] or self.ends or len(self.knots) <= 2 * _KNOTS_A_DOUBLING + 1:
            return math.inf, math.inf
        last = -1 - _KNOTS_A_DOUBLING * np.arange(3)
        distances = np.log(self.knots[last] - self.knots[0])
        newer, older = -np.diff(np.log(self.chances[last])) / np.diff(distances)
        return float(newer), float(older)

    @cached_property
    def remainder(self) -> tuple[float, float]:
        """The integral beyond the last knot, and its error, by continuing the tail as a power."""
        if self.ends:
            return 0.0, 0.0
        area = float((self.chances[-1] + self.noise) * (self.knots[-1] - self.knots[0]))
        newer, older = (area / (power - 1) if power > 1 else area for power in self.decay)
        if self.chances[-1] <= 1e3 * self.noise:
            return newer, max(newer, older, area, _LEAST_REMAINDER)
        roughness = 1e-9 + 8 * self.noise / self.chances[-1] * (1 + newer / area)
        return newer, 2 * abs(newer - older) + roughness * newer

    @cached_property
    def table(self) -> WithError:
        """The premium at each knot."""
        return self._accumulate(self.knots, *self.remainder)

    def premium(self, points: FloatArray) -> WithError:
        """E[(X − x)₊] at a 1-D array of points that are at least the median."""
        if not points.size:
            return WithError(points, points)
        within = np.minimum(points, self.knots[-1])
        first, last = np.searchsorted(self.knots, [within.min(), within.max()])
        nodes = np.union1d(within, self.knots[first : last + 1])
        found = self._accumulate(nodes, self.table.value[last], self.table.error[last])
        at = np.searchsorted(nodes, within)
        past = points > within
        return WithError(
            np.where(past, 0.0, found.value[at]), np.where(past, found.upper[at], found.error[at])
        )

    def _accumulate(self, nodes: FloatArray, value: float, error: float) -> WithError:
        cells = integrate(self.survival, nodes, self.noise)
        values = np.cumsum(np.append(cells.value, value)[::-1])[::-1]
        errors = np.cumsum(np.append(cells.error, error)[::-1])[::-1]
        return WithError(values, errors + len(nodes) * EPSILON * values)


def tabulate(survival: Curve, median: float, scale: float, end: float) -> RightTail:
    """Follow a tail from the median until it ends, vanishes or can no longer be trusted."""
    steps = np.arange(_KNOTS_A_DOUBLING * _DOUBLINGS) / _KNOTS_A_DOUBLING
    with np.errstate(over="ignore"):
        knots = np.unique(median + scale / 16 * np.expm1(math.log(2) * steps))
    knots = knots[knots < min(end, 1e300)]
    if math.isfinite(end):
        knots = np.append(knots, end)
        chances = survival(knots)
        return RightTail(survival, knots, chances, _noise(chances), ends=True)
    chances = np.empty(0)
    for batch in np.array_split(knots, len(knots) // 32 + 1):
        chances = np.append(chances, survival(batch))
        noise = _noise(chances)
        last = chances <= (_SMALLEST_IF_COARSE if noise else _SMALLEST)
        last[:-1] |= chances[1:] > chances[:-1] + noise
        if last.any():
            chances = chances[: int(last.argmax()) + 1]
            break
    return RightTail(survival, knots[: len(chances)], chances, noise, ends=False)


def _noise(chances: FloatArray) -> float:
    """The absolute error of small chances that betray, by their last bits, a subtraction from 1."""
    small = chances[(chances > 0) & (chances < 1e-3)]
    return 4 * EPSILON if len(small) > 2 and (1 - (1 - small) == small).all() else 0.0
