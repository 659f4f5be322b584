"""A discount factor that is a mixture of lognormals, as a term of a comonotonic sum."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from actuarial_bounds.bounds.regimes.base import ALLOWANCE, spanning_points
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.numerics.lognormal import batches

#: A log deviation is raised to this, which spreads the law and so keeps the bound true.
_LEAST_DEVIATION = 1e-9
_NEGLIGIBLE = 1e-14


class Split(NamedTuple):
    """Quantiles x of a discount factor V, with bounds on the premiums of V and of −V there.

    The quantiles need not be accurate: any split of a retention over the terms gives a true bound.
    """

    quantiles: FloatArray
    calls: FloatArray
    puts: FloatArray


def split_mixture(
    weights: FloatArray,
    log_means: FloatArray,
    deviations: FloatArray,
    scores: FloatArray,
    count: int,
) -> Split:
    """The quantiles at the given normal scores.

    The premiums are exact at ``count`` strikes. They are convex, so chords bound them in between.

    Args:
        weights: The probabilities of the lognormals.
        log_means: The logs of their means.
        deviations: The standard deviations of their logs.
        scores: The levels, as rising normal scores.
        count: The number of strikes.
    """
    deviations = np.maximum(deviations, _LEAST_DEVIATION)
    medians, means = log_means - deviations**2 / 2, weights * np.exp(log_means)
    # A lognormal that is left out is charged its whole mean.
    kept = (weights > _NEGLIGIBLE) | (means > _NEGLIGIBLE * means.sum())
    mean, left_out = means.sum(), means[~kept].sum()
    weights, means = weights[kept], means[kept]
    medians, deviations = medians[kept], deviations[kept]
    logs = spanning_points(weights, medians, deviations, scores[-1], count)
    above, received = np.zeros((2, count))
    for part in batches(len(weights), count):
        distances = (medians[part, None] - logs) / deviations[part, None]
        above += weights[part] @ ndtr(distances)
        received += means[part] @ ndtr(distances + deviations[part, None])
    strikes = np.exp(logs)
    calls = left_out + received - strikes * above + ALLOWANCE * (received + strikes * above)
    found = np.maximum.accumulate(-ndtri(np.clip(above, 1e-300, 1 - 1e-15)))
    quantiles = np.exp(np.interp(scores, found, logs))
    calls = np.interp(quantiles, strikes, calls)
    return Split(quantiles, calls, calls + quantiles * (1 + ALLOWANCE) - mean)
