"""The least of the papers' upper bounds, taken for each lifetime."""

from actuarial_bounds.bounds.base import BoundMethod, Settings
from actuarial_bounds.bounds.improved_comonotonic import comonotonic_below
from actuarial_bounds.bounds.lifetimes import least, mix
from actuarial_bounds.bounds.lognormal import (
    LognormalMethod,
    conditioned,
    lifetimes_of,
    strategies_to_try,
)
from actuarial_bounds.bounds.retention_error_bound import with_error_term
from actuarial_bounds.bounds.thresholds import thresholds
from actuarial_bounds.hooks import hookimpl
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.tail import Tail


class BestPerLifetime(LognormalMethod):
    """Section 5 of Darkiewicz and others, with the sharpest threshold.

    Only two bounds are worked out, since the partially exact one is below both comonotonic ones
    and the error term that depends on the retention is below the one that does not.
    """

    name = "best_per_lifetime"
    side = "upper"
    seconds, growth = (5e-2, 8e-4), 2 / 3

    def figures(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        candidates = []
        for strategy in strategies_to_try(settings):
            given = conditioned(total, strategy)
            candidates.append(comonotonic_below(given, retentions, thresholds(given, retentions)))
            candidates.append(with_error_term(total, given, retentions))
        return mix(lifetimes_of(total).probabilities, least(*candidates))


@hookimpl
def bound_methods() -> list[BoundMethod]:
    return [BestPerLifetime()]
