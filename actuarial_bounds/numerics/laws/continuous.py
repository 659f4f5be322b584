"""A law given by its survival function."""

from functools import cached_property
from typing import Any

import numpy as np
from attrs import frozen
from numpy.typing import ArrayLike
from scipy.optimize.elementwise import find_root

from actuarial_bounds.numerics.arrays import EPSILON, ROUND_OFF, FloatArray
from actuarial_bounds.numerics.laws.base import Law, WithError
from actuarial_bounds.numerics.laws.integrals import Curve, integrate
from actuarial_bounds.numerics.laws.tails import RightTail, tabulate

#: A noisy survival function would be bisected for long, and no proof needs the exact root.
_SEARCH: Any = {"tolerances": {"fatol": 1e-13, "xrtol": 1e-14}, "maxiter": 15}


@frozen(eq=False, slots=False)
class ContinuousLaw(Law):
    """A law whose premiums are found by integrating its survival function.

    Attributes:
        right: The tail of X above its median.
        left: The tail of −X above its median.
        right_inverse: An inverse of P(X > x), or None to find roots instead.
        left_inverse: The same for P(−X > x).
        limits: The least and the greatest value of X.
        stated_mean: The mean from another source, if any, to check the integration by.
    """

    right: RightTail
    left: RightTail
    right_inverse: Curve | None
    left_inverse: Curve | None
    limits: tuple[float, float]
    stated_mean: float | None

    @property
    def support(self) -> tuple[float, float]:
        return self.limits

    @cached_property
    def mirrored(self) -> "ContinuousLaw":
        low, high = self.limits
        stated = None if self.stated_mean is None else -self.stated_mean
        return ContinuousLaw(
            self.left, self.right, self.left_inverse, self.right_inverse, (-high, -low), stated
        )

    @cached_property
    def mean(self) -> float:
        integrated, error = self._integrated_mean
        if self.stated_mean is None or abs(self.stated_mean - integrated) > error + self._doubt:
            return integrated
        return self.stated_mean

    @property
    def decay(self) -> float:
        """The α of P(|X| > x) ≈ x^−α far out. Moments of order α and above are infinite."""
        return min(self.right.decay[0], self.left.decay[0])

    def survival(self, points: ArrayLike) -> WithError:
        chances = self.right.survival(np.asarray(points, dtype=float))
        possible = np.asarray(points) < self.limits[1]
        return WithError(chances, ROUND_OFF * chances + self.right.noise * possible)

    def premium(self, points: ArrayLike) -> WithError:
        flat = np.asarray(points, dtype=float).ravel()
        median = self.right.knots[0]
        value, error = self.right.premium(np.maximum(flat, median))
        low = flat < median
        if low.any():
            # Below the median, P(X > x) is one less the left tail.
            put, whole = self.left.premium(-flat[low]), self.left.table
            value[low] += (median - flat[low]) - (whole.value[0] - put.value)
            error[low] += put.error + whole.error[0] + self._doubt
        error += ROUND_OFF * value + (0.0 if self.right.ends else self._doubt)
        return WithError(value.reshape(np.shape(points)), error.reshape(np.shape(points)))

    def layers(self, nodes: FloatArray) -> WithError:
        value, error = integrate(self.right.survival, nodes, self.right.noise)
        return WithError(value, error + ROUND_OFF * value)

    def exceeded(self, chances: ArrayLike) -> FloatArray:
        chances = np.asarray(chances, dtype=float)
        low, high = self._around(chances)
        wanted = np.maximum(chances, self.right.chances[-1])
        points: FloatArray
        if self.right_inverse is None:
            points = np.asarray(find_root(self._miss, (low, high), args=(wanted,), **_SEARCH).x)
        else:
            points = self.right_inverse(wanted)
        # An inverse formed from 1 − a fails far out, where the table still places the point.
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
        return self.right.survival(points) / np.maximum(chances, 1e-300) - 1

    def _around(self, chances: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Two knots between which P(X > x) passes each chance."""
        knots = np.concatenate([-self.left.knots[:0:-1], self.right.knots])
        passed = np.concatenate([1 - self.left.chances[:0:-1], self.right.chances])
        after = np.searchsorted(-passed, -chances)
        return knots[np.maximum(after - 1, 0)], knots[np.minimum(after, len(knots) - 1)]

    @cached_property
    def _integrated_mean(self) -> tuple[float, float]:
        median, right, left = self.right.knots[0], self.right.table, self.left.table
        size = abs(median) + right.value[0] + left.value[0]
        error = right.error[0] + left.error[0] + ROUND_OFF * size
        return float(median + right.value[0] - left.value[0]), float(error)

    @cached_property
    def _doubt(self) -> float:
        """Disagreement with the stated mean, if a tail that was cut short may be to blame."""
        integrated, error = self._integrated_mean
        if self.stated_mean is None or not any(
            tail.noise and not tail.ends for tail in (self.right, self.left)
        ):
            return 0.0
        return 2 * max(abs(self.stated_mean - integrated) - error, 0.0)


def continuous_law(
    survival: Curve,
    distribution: Curve,
    exceeded: Curve | None,
    quantile: Curve,
    limits: tuple[float, float],
    mean: float | None = None,
) -> ContinuousLaw:
    """The law with these functions, which are scipy's ``sf``, ``cdf``, ``isf`` and ``ppf``.

    Without ``exceeded``, ``quantile`` is taken to be slow and is asked only for the quartiles.
    """

    def mirrored_survival(points: FloatArray) -> FloatArray:
        return distribution(-points)

    def mirrored_exceeded(chances: FloatArray) -> FloatArray:
        return -quantile(chances)

    low, median, high = (float(point) for point in quantile(np.array([0.25, 0.5, 0.75])))
    scale = high - low or min(limits[1] - limits[0], abs(median) or 1.0)
    right = tabulate(survival, median, high - median or scale, limits[1])
    left = tabulate(mirrored_survival, -median, median - low or scale, -limits[0])
    return ContinuousLaw(
        right, left, exceeded, mirrored_exceeded if exceeded else None, limits, mean
    )
