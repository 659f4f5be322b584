"""Bounds for compound sums."""

from actuarial_bounds.bounds.base import BoundMethod
from actuarial_bounds.bounds.compound.known import LatticeLower, LatticeUpper
from actuarial_bounds.bounds.compound.moments import (
    RangeLower,
    RangeUpper,
    VarianceLower,
    VarianceUpper,
)
from actuarial_bounds.hooks import hookimpl


@hookimpl
def bound_methods() -> list[BoundMethod]:
    return [
        LatticeLower(),
        LatticeUpper(),
        RangeLower(),
        RangeUpper(),
        VarianceLower(),
        VarianceUpper(),
    ]
