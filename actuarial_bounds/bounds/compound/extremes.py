"""Extreme laws for a claim of which only the range and some moments are known.

The formulas are Table 1 and equations 11 to 13 of Kaas and Goovaerts, *Bounds on stop-loss
premiums for compound distributions*, written for survival functions.
"""

import math
from functools import cached_property

import numpy as np
from attrs import frozen

from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.numerics.laws.base import Law
from actuarial_bounds.numerics.laws.continuous import continuous_law
from actuarial_bounds.numerics.laws.discrete import atoms
from actuarial_bounds.numerics.laws.integrals import Curve


@frozen(slots=False)
class RangeClass:
    """All claims in [0, maximum] with this mean."""

    maximum: float
    mean: float

    @cached_property
    def safest(self) -> Law:
        """A law below them all in convex order."""
        return atoms([self.mean], [1.0])

    @cached_property
    def riskiest(self) -> Law:
        """A law above them all in convex order."""
        return atoms([0.0, self.maximum], [self.maximum - self.mean, self.mean])

    @cached_property
    def smallest(self) -> Law:
        """A law stochastically below them all."""
        return self._law(self._least)

    @cached_property
    def largest(self) -> Law:
        """A law stochastically above them all."""
        return self._law(self._most)

    def _least(self, points: FloatArray) -> FloatArray:
        """The least that P(X > x) can be, for 0 ≤ x < maximum."""
        return np.asarray(np.maximum(self.mean - points, 0) / (self.maximum - points))

    def _most(self, points: FloatArray) -> FloatArray:
        """The most that P(X ≥ x) can be."""
        return np.asarray(self.mean / np.maximum(points, self.mean))

    def _law(self, inside: Curve) -> Law:
        def survival(points: FloatArray) -> FloatArray:
            chances = inside(np.clip(points, 0, np.nextafter(self.maximum, 0)))
            return np.where(points < 0, 1.0, np.clip(chances, 0, 1) * (points < self.maximum))

        # Only the planning of a lattice uses the inverse, so a table serves.
        shares = np.union1d(np.linspace(0, 1, 1025), np.geomspace(1e-15, 1, 1025))
        nodes = self.maximum * shares
        table = survival(nodes)

        def exceeded(chances: FloatArray) -> FloatArray:
            return np.asarray(nodes[np.minimum(np.searchsorted(-table, -chances), len(nodes) - 1)])

        return continuous_law(
            survival,
            lambda points: 1 - survival(points),
            exceeded,
            lambda levels: exceeded(1 - levels),
            (0.0, self.maximum),
        )


@frozen(slots=False)
class VarianceClass(RangeClass):
    """Those of them with this variance, which lies strictly between its limits."""

    variance: float

    @cached_property
    def safest(self) -> Law:
        """Z⁻: the greatest survival function below the mean, and the least above it."""
        return self._law(lambda x: np.where(x < self.mean, self._most(x), self._least(x)))

    @cached_property
    def riskiest(self) -> Law:
        """Z⁺: the least survival function up to α, level up to β, and then the greatest."""
        deviation = math.sqrt(self.variance)
        slant = deviation * (self.maximum - 2 * self.mean)
        slant /= self.variance + self.mean * (self.maximum - self.mean)
        alpha = self.mean + deviation * (slant - math.hypot(slant, 1))
        return self._law(lambda x: np.minimum(self._least(np.minimum(x, alpha)), self._most(x)))

    def _least(self, points: FloatArray) -> FloatArray:
        square = np.maximum(self.mean - points, 0) ** 2
        middle = (self.mean - self._room / (self.maximum - points)) / self.maximum
        first = points * (self.maximum - self.mean) <= self._room
        return np.where(first, square / (square + self.variance), np.maximum(middle, 0))

    def _most(self, points: FloatArray) -> FloatArray:
        certain = self._room / (self.maximum - self.mean)
        middle = (self.mean + self._room / np.maximum(points, certain)) / self.maximum
        last = (self.maximum - points) * self.mean <= self._room
        return np.where(last, self.variance / (self.variance + (points - self.mean) ** 2), middle)

    @property
    def _room(self) -> float:
        """E[X·(maximum − X)]."""
        return self.mean * (self.maximum - self.mean) - self.variance
