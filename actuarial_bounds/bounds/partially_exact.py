"""The partially exact comonotonic upper bound."""

import numpy as np

from actuarial_bounds.bounds.base import BoundMethod, Settings
from actuarial_bounds.bounds.improved_comonotonic import comonotonic_below
from actuarial_bounds.bounds.lifetimes import least, mix
from actuarial_bounds.bounds.lognormal import LognormalMethod, conditioned, strategies_to_try
from actuarial_bounds.bounds.thresholds import thresholds
from actuarial_bounds.hooks import hookimpl
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.tail import Tail


class PartiallyExact(LognormalMethod):
    """Exact where Λ settles that S exceeds d, and comonotonic given Λ elsewhere.

    Theorem 4 of Darkiewicz and others, with their threshold (equation 28) so that their tables
    reproduce. ``best_per_lifetime`` uses the sharpest one.
    """

    name = "partially_exact"
    side = "upper"
    seconds, growth = (1e-2, 7e-4), 2 / 3

    def figures(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        tails = []
        for strategy in strategies_to_try(settings):
            given = conditioned(total, strategy)
            figures = comonotonic_below(
                given, retentions, thresholds(given, retentions, sharp=False)
            )
            tail = mix(given.lifetimes.probabilities, figures)
            tails.append(np.array([tail.stop_loss, tail.exceedance]))
        return Tail(*least(*tails))


@hookimpl
def bound_methods() -> list[BoundMethod]:
    return [PartiallyExact()]
