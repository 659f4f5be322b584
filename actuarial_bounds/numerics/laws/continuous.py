"""A law given by its survival function."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from attrs import frozen
from numpy.typing import ArrayLike
from scipy.optimize.elementwise import find_root

from actuarial_bounds.numerics.arrays import EPSILON, ROUND_OFF, FloatArray
from actuarial_bounds.numerics.integration import Function, integrate
from actuarial_bounds.numerics.laws.base import Law, WithError
from actuarial_bounds.numerics.laws.right_tail import RightTail, tabulate

#: A noisy survival function would be bisected for long, and no proof needs the exact root.
_SEARCH: Any = {"tolerances": {"fatol": 1e-13, "xrtol": 1e-14}, "maxiter": 15}


class LawFunctions(NamedTuple):
    """A law's functions, by SciPy's names. Those that would be slow or inexact are left out."""

    sf: Function
    cdf: Function
    pdf: Function | None = None
    isf: Function | None = None
    ppf: Function | None = None


@frozen(eq=False, slots=False)
class ContinuousLaw(Law):
    """A law whose premiums are found by integrating its survival function.

    Attributes
    ----------
    right
        The tail of X above its median.
    left
        The tail of −X above its median.
    right_inverse
        An inverse of P(X > x), or None to find roots instead.
    left_inverse
        The same for P(−X > x).
    limits
        The least and the greatest value of X.
    stated_mean
        The mean from another source, or NaN, to check the integration by.
    is_formula
        Whether that is exact, and not itself an integral.
    """

    right: RightTail
    left: RightTail
    right_inverse: Function | None
    left_inverse: Function | None
    limits: tuple[float, float]
    stated_mean: float = math.nan
    is_formula: bool = False

    @property
    def support(self) -> tuple[float, float]:
        return self.limits

    @cached_property
    def mirrored(self) -> "ContinuousLaw":
        low, high = self.limits
        swapped = self.left, self.right, self.left_inverse, self.right_inverse
        return ContinuousLaw(*swapped, (-high, -low), -self.stated_mean, self.is_formula)

    @property
    def mean(self) -> float:
        return self.stated_mean if self._is_confirmed else self._integrated_mean[0]

    @property
    def mean_error(self) -> float:
        return 0.0 if self._is_confirmed else self._integrated_mean[1] + self._dispute

    @property
    def decay(self) -> float:
        """The α of P(|X| > x) ≈ x^−α far out. Moments of order α and above are infinite."""
        return min(self.right.decay[0], self.left.decay[0])

    def survival(self, points: ArrayLike) -> WithError:
        flat = np.asarray(points, dtype=float).ravel()
        possible = flat < self.limits[1]
        chances = self._chances(flat) * possible
        error = ROUND_OFF * chances + self._noise(flat) * possible
        return WithError(chances.reshape(np.shape(points)), error.reshape(np.shape(points)))

    def premium(self, points: ArrayLike) -> WithError:
        flat = np.asarray(points, dtype=float).ravel()
        median = self.right.knots[0]
        value, error = self.right.premiums.at(np.maximum(flat, median))
        low = flat < median
        if low.any():
            # Below the median, P(X > x) is one less the left tail.
            put, whole = self.left.premiums.at(-flat[low]), self.left.premiums.table
            value[low] += (median - flat[low]) - (whole.value[0] - put.value)
            error[low] += put.error + whole.error[0]
        error += ROUND_OFF * value + self._dispute * (flat < self.limits[1])
        return WithError(value.reshape(np.shape(points)), error.reshape(np.shape(points)))

    def layers(self, nodes: FloatArray) -> WithError:
        noise = self._noise(nodes)
        value, error = integrate(self._chances, nodes, np.maximum(noise[:-1], noise[1:]), order=3)
        return WithError(value, error + ROUND_OFF * value)

    def _chances(self, points: FloatArray) -> FloatArray:
        low = points < self.right.knots[0]
        if not low.any():
            return self.right.survival(points)
        chances = np.empty(points.shape)
        chances[low] = 1 - self.left.survival(-points[low])
        chances[~low] = self.right.survival(points[~low])
        return chances

    def _noise(self, points: FloatArray) -> FloatArray:
        low = points < self.right.knots[0]
        return np.where(low, self.left.error(-points), self.right.error(points))

    def exceeded(self, chances: ArrayLike) -> FloatArray:
        chances = np.asarray(chances, dtype=float)
        low, high = self._around(chances)
        wanted = np.maximum(chances, self.right.chances[-1])
        points = np.array(self.right_inverse(wanted) if self.right_inverse else wanted * np.nan)
        # An inverse formed from 1 − a fails far out, where the table still places the point.
        lost = ~((points >= low) & (points <= high)) & (low < high)
        if self.right_inverse is not None:
            lost &= (chances > 0) & (chances < 1e-9)
        if lost.any():
            ends = low[lost], high[lost]
            points[lost] = find_root(self._miss, ends, args=(wanted[lost],), **_SEARCH).x
        return np.asarray(np.clip(np.where(np.isnan(points), high, points), low, high))

    def top(self, chances: FloatArray) -> tuple[FloatArray, FloatArray]:
        points = self.exceeded(chances)
        premium, reached = self.premium(points), self.survival(points)
        low, high = self._around(chances)
        # By convexity, the minimum is at most slope × distance below the value at the point.
        slope = np.abs(reached.value - chances) + reached.error
        value = premium.value + chances * points
        error = premium.error + 4 * EPSILON * chances * np.abs(points)
        beyond = np.where(chances < self.right.chances[-1], premium.value, 0.0)
        return value - error - slope * (high - low) - beyond, value + error

    def _miss(self, points: FloatArray, chances: FloatArray) -> FloatArray:
        return self._chances(points.ravel()).reshape(points.shape) / np.maximum(chances, 1e-300) - 1

    def _around(self, chances: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Two knots between which P(X > x) passes each chance."""
        knots = np.concatenate([-self.left.knots[:0:-1], self.right.knots])
        passed = np.concatenate([1 - self.left.chances[:0:-1], self.right.chances])
        after = np.searchsorted(-passed, -chances)
        return knots[np.maximum(after - 1, 0)], knots[np.minimum(after, len(knots) - 1)]

    @cached_property
    def _integrated_mean(self) -> tuple[float, float]:
        median, right, left = (
            self.right.knots[0],
            self.right.premiums.table,
            self.left.premiums.table,
        )
        size = abs(median) + right.value[0] + left.value[0]
        error = right.error[0] + left.error[0] + ROUND_OFF * size
        return float(median + right.value[0] - left.value[0]), float(error)

    @property
    def _is_confirmed(self) -> bool:
        """Whether the stated mean is a formula that the integration bears out."""
        return self.is_formula and not self._dispute

    @cached_property
    def _dispute(self) -> float:
        """The disagreement with the stated mean. Its cause may lie anywhere in the support."""
        integrated, error = self._integrated_mean
        beyond = abs(self.stated_mean - integrated) - error
        return 2 * beyond if beyond > 0 else 0.0


def continuous_law(
    functions: LawFunctions, quartiles: FloatArray, limits: tuple[float, float]
) -> ContinuousLaw:
    """The law with these functions, whose values beyond the limits are moved to them."""

    def mirror(function: Function | None) -> Function | None:
        return None if function is None else lambda points: function(-points)

    survival, distribution, density, exceeded, quantile = functions
    low, median, high = np.clip(quartiles, *limits).tolist()
    scale = high - low or min(limits[1] - limits[0], abs(median) or 1.0)
    above, below = (max(gap or scale, 1e-300) for gap in (high - median, median - low))
    right = tabulate(survival, density, median, above, limits[1])
    left = tabulate(lambda x: distribution(-x), mirror(density), -median, below, -limits[0])
    mirrored = None if quantile is None else lambda chances: -quantile(chances)
    return ContinuousLaw(right, left, exceeded, mirrored, limits)
