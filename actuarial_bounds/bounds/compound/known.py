"""The bracket for a compound sum whose claim law is known."""

from attrs import frozen

from actuarial_bounds.bounds.base import Settings, TailMethod
from actuarial_bounds.bounds.compound.lattice import Lattice, Lattices
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.compound import CompoundClaims
from actuarial_bounds.sums.tail import Tail

_MOST_POINTS = 2**22
_SECONDS_A_POINT = 1e-6


def lattice_points(total: RandomSum, effort: int = 0) -> int:
    """About how long a transform is. Each claim adds error, so many claims start finer."""
    assert isinstance(total, CompoundClaims)
    doublings = 15 + effort + (total.count.mean > 100) + (total.count.mean > 1000)
    return 1 << doublings


@frozen
class _LatticeBound(TailMethod):
    family = "lattice"
    narrowing = 4.0

    def why_not(self, total: RandomSum) -> str | None:
        known = isinstance(total, CompoundClaims) and total.severity.law is not None
        return None if known else "it needs a compound sum whose severity is a distribution"

    def cost(self, total: RandomSum, effort: int, points: int) -> float | None:
        length = lattice_points(total, effort)
        # Several retentions are likely to fall in several bands.
        return _SECONDS_A_POINT * length * min(points, 3) if length <= _MOST_POINTS else None

    def limit(self, total: RandomSum) -> str | None:
        return f"the lattice has at most about {_MOST_POINTS:,} points"

    def tail(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        assert isinstance(total, CompoundClaims)
        assert total.severity.law is not None
        points = lattice_points(total, settings.effort)
        lattices = Lattices(total, total.count, total.severity.law, points)
        lower = lattices.premium(Lattice.lower, retentions)
        upper = lattices.premium(Lattice.upper, retentions)
        is_lower = self.side == "lower"
        return Tail(
            stop_loss=lower if is_lower else upper,
            exceedance=lattices.chance(Lattice.exceedance, retentions),
            exceedance_bound=lattices.chance(
                Lattice.least if is_lower else Lattice.most, retentions
            ),
            estimate=(lower + upper) / 2,
        )


class LatticeLower(_LatticeBound):
    """Conditions on the sum of the claims rounded up to a lattice: E[S | T] ≤cx S."""

    name = "lattice_lower"
    side = "lower"


class LatticeUpper(_LatticeBound):
    """Splits each claim onto the two nodes round it, keeping its mean, which raises it in ≤cx."""

    name = "lattice_upper"
    side = "upper"
