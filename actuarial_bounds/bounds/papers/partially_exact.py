"""Upper bounds that are exact where Λ settles on which side of the retention the sum lies."""

import numpy as np

from actuarial_bounds.bounds.base import Settings
from actuarial_bounds.bounds.lifetimes import (
    LognormalMethod,
    conditioned,
    least,
    lifetimes_of,
    mix,
    strategies_to_try,
    thresholds,
)
from actuarial_bounds.bounds.papers.conditional import with_error_term
from actuarial_bounds.bounds.papers.improved_comonotonic import as_asked, comonotonic_below
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.tail import Tail


class PartiallyExact(LognormalMethod):
    """Exact where the returns' main source of risk settles the outcome, else the worst case.

    Exact where Λ settles that S exceeds d, and comonotonic given Λ elsewhere.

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
            levels = thresholds(given, retentions, sharp=False)
            figures = comonotonic_below(total, given, retentions, levels, settings)
            tail = mix(given.lifetimes.probabilities, figures)
            tails.append(np.array([tail.stop_loss, tail.exceedance]))
        return as_asked(Tail(*least(*tails)), settings)


class BestPerLifetime(LognormalMethod):
    """For each possible lifetime, the least of the classical upper bounds.

    Section 5 of Darkiewicz and others, with the sharpest threshold.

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
            levels = thresholds(given, retentions)
            candidates.append(comonotonic_below(total, given, retentions, levels, settings))
            candidates.append(with_error_term(total, given, retentions))
        return as_asked(mix(lifetimes_of(total).probabilities, least(*candidates)), settings)
