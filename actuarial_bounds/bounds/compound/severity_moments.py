"""The bounds of Kaas and Goovaerts, from the range and the moments of a claim.

The extreme laws are Table 1 and equations 11 to 13 of *Bounds on stop-loss premiums for compound
distributions*, written for survival functions.
"""

import math
from abc import abstractmethod
from functools import cached_property

import numpy as np
from attrs import frozen

from actuarial_bounds.bounds.base import Settings, TailMethod
from actuarial_bounds.bounds.compound.known_severity import BandLattice, Lattices, lattice_points
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.numerics.integration import Function
from actuarial_bounds.numerics.laws.base import Law
from actuarial_bounds.numerics.laws.continuous import LawFunctions, continuous_law
from actuarial_bounds.numerics.laws.discrete import atoms
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.compound import CompoundClaims, Severity
from actuarial_bounds.sums.tail import Tail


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

    def _law(self, inside: Function) -> Law:
        def survival(points: FloatArray) -> FloatArray:
            chances = inside(np.clip(points, 0, np.nextafter(self.maximum, 0)))
            return np.where(points < 0, 1.0, np.clip(chances, 0, 1) * (points < self.maximum))

        # Only the planning of a lattice uses the inverse, so a table serves.
        shares = np.union1d(np.linspace(0, 1, 1025), np.geomspace(1e-15, 1, 1025))
        nodes = self.maximum * shares
        table = survival(nodes)

        def exceeded(chances: FloatArray) -> FloatArray:
            return np.asarray(nodes[np.minimum(np.searchsorted(-table, -chances), len(nodes) - 1)])

        functions = LawFunctions(
            survival, lambda x: 1 - survival(x), None, exceeded, lambda levels: exceeded(1 - levels)
        )
        return continuous_law(functions, exceeded(np.array([0.75, 0.5, 0.25])), (0.0, self.maximum))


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


@frozen
class _ClassBound(TailMethod):
    """Compounding keeps the convex and the stochastic order, so extreme claims give bounds."""

    @abstractmethod
    def _claims(self, severity: Severity) -> RangeClass:
        """The class of claims that the method knows the severity to be in."""

    def why_not(self, total: RandomSum) -> str | None:
        if not isinstance(total, CompoundClaims):
            return "it needs a compound sum"
        return "it needs a severity with a maximum" if math.isinf(total.severity.maximum) else None

    def runs_by_default(self, total: RandomSum) -> bool:
        return isinstance(total, CompoundClaims) and total.severity.law is None

    def limit(self, total: RandomSum) -> str | None:
        return "the severity is known only by its range and moments"

    def tail(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        assert isinstance(total, CompoundClaims)
        given = self._claims(total.severity)
        claims = total.memo("claim classes", given, lambda: given)
        is_lower, points = self.side == "lower", lattice_points(total) // 2
        law = self._extreme(claims, total.severity)
        extreme = Lattices(total, total.count, law, points, close_in=False)
        premiums = extreme.premium(BandLattice.lower if is_lower else BandLattice.upper, retentions)
        # A known law's mean may have been integrated.
        doubt = total.count.mean * total.severity.law.mean_error if total.severity.law else 0.0
        premiums = np.maximum(premiums + (-doubt if is_lower else doubt), 0)
        chances: FloatArray | None = None
        if total.severity.law is None:
            law = claims.smallest if is_lower else claims.largest
            envelope = Lattices(total, total.count, law, points // 4, close_in=False)
            chances = envelope.chance(
                BandLattice.least if is_lower else BandLattice.most, retentions
            )
        return Tail(premiums, extreme.chance(BandLattice.exceedance, retentions), chances)

    def _extreme(self, claims: RangeClass, severity: Severity) -> Law:
        return claims.safest if self.side == "lower" or not claims.mean else claims.riskiest


class _RangeBound(_ClassBound):
    def _claims(self, severity: Severity) -> RangeClass:
        return RangeClass(severity.maximum, severity.mean)


class RangeLower(_RangeBound):
    """X⁻: every claim equals the mean. It is the best bound from the range and the mean."""

    name = "range_lower"
    side = "lower"

    def why_not(self, total: RandomSum) -> str | None:
        return None if isinstance(total, CompoundClaims) else "it needs a compound sum"


class RangeUpper(_RangeBound):
    """X⁺: every claim is 0 or the maximum. It is the best bound from the range and the mean."""

    name = "range_upper"
    side = "upper"


class _VarianceBound(_ClassBound):
    def why_not(self, total: RandomSum) -> str | None:
        if isinstance(total, CompoundClaims) and total.severity.variance is None:
            return "it needs the severity's variance"
        return super().why_not(total)

    def _claims(self, severity: Severity) -> RangeClass:
        assert severity.variance is not None
        return VarianceClass(severity.maximum, severity.mean, severity.variance)

    def _extreme(self, claims: RangeClass, severity: Severity) -> Law:
        assert severity.variance is not None
        widest = severity.mean * (severity.maximum - severity.mean)
        # At a limit of the variance the class is one law, and the formulas divide by 0.
        if severity.law and not 1e-14 * widest < severity.variance < (1 - 1e-12) * widest:
            return severity.law
        return super()._extreme(claims, severity)


class VarianceLower(_VarianceBound):
    """Z⁻: the most dangerous law that is less dangerous than every claim with these moments."""

    name = "variance_lower"
    side = "lower"


class VarianceUpper(_VarianceBound):
    """Z⁺: the least dangerous law that is more dangerous than every claim with these moments."""

    name = "variance_upper"
    side = "upper"
