"""Bounds on any sum from its mean, its variance and its range."""

import actuarial_bounds as ab
from actuarial_bounds_moments.bounds import MomentsLower, MomentsUpper

__all__ = ["MomentsLower", "MomentsUpper"]


@ab.hookimpl
def bound_methods() -> list[ab.BoundMethod]:
    return [MomentsLower(), MomentsUpper()]
