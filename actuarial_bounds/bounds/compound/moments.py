"""The bounds of Kaas and Goovaerts, from the range and the moments of a claim."""

import math
from abc import abstractmethod

from attrs import frozen

from actuarial_bounds.bounds.base import Settings, TailMethod
from actuarial_bounds.bounds.compound.extremes import RangeClass, VarianceClass
from actuarial_bounds.bounds.compound.known import lattice_points
from actuarial_bounds.bounds.compound.lattice import Lattice, Lattices
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.numerics.laws.base import Law
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.compound import CompoundClaims, Severity
from actuarial_bounds.sums.tail import Tail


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
        premiums = extreme.premium(Lattice.lower if is_lower else Lattice.upper, retentions)
        chances: FloatArray | None = None
        if total.severity.law is None:
            law = claims.smallest if is_lower else claims.largest
            envelope = Lattices(total, total.count, law, points // 4, close_in=False)
            chances = envelope.chance(Lattice.least if is_lower else Lattice.most, retentions)
        return Tail(premiums, extreme.chance(Lattice.exceedance, retentions), chances)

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
