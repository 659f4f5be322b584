"""True values for short sums, by listing every outcome and every path of the regimes.

Given both, the first step is integrated in closed form and the others by Gauss-Hermite quadrature.
Nothing here imports the library.
"""

import itertools
import math

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import ndtr


def regime_paths(times, drifts, volatilities, transition, initial, period=1):
    """Each path's probability, and the means and variances of the log returns between dates."""
    periods = max(math.ceil(times[-1] / period - 1e-9), 1)
    ends = period * np.arange(periods + 1)
    dates = np.concatenate([[0], times])
    overlap = np.minimum.outer(dates[1:], ends[1:]) - np.maximum.outer(dates[:-1], ends[:-1])
    overlap = np.where(overlap > 1e-12, overlap, 0)
    for path in itertools.product(range(len(drifts)), repeat=periods):
        chance = initial[path[0]] * math.prod(transition[a][b] for a, b in itertools.pairwise(path))
        if chance:
            yield (
                chance,
                overlap @ np.take(drifts, path),
                overlap @ np.take(volatilities, path) ** 2,
            )


def combined(*contracts):
    """The outcomes of independent contracts together. Each is a list of (chance, amounts)."""
    return [
        (math.prod(chance for chance, _ in picked), np.sum([paid for _, paid in picked], axis=0))
        for picked in itertools.product(*contracts)
    ]


def true_tail(outcomes, paths, retentions, order=48):
    """E[(S − d)₊] and P(S > d) at each retention."""
    retentions = np.asarray(retentions, dtype=float)[:, None]
    scores, masses = hermegauss(order)
    premium, chance = np.zeros((2, len(retentions)))
    for path_chance, means, variances in paths:
        # The first step that is random is the one taken in closed form.
        first = int(np.argmax(variances > 0))
        for outcome_chance, amounts in outcomes:
            values, weights = np.zeros(1), np.ones(1)
            for date in range(len(amounts) - 1, first, -1):
                noise, mass = (scores, masses / masses.sum()) if variances[date] else ([0], [1])
                factors = np.exp(-means[date] + np.sqrt(variances[date]) * np.asarray(noise))
                values = np.outer(factors, amounts[date] + values).ravel()
                weights = np.outer(mass, weights).ravel()
            sure = np.exp(-np.cumsum(means[: first + 1]))
            medians = sure[-1] * (amounts[first] + values)
            strikes = retentions - sure[:-1] @ amounts[:first]
            own = _lognormal_tail(medians, np.sqrt(variances[first]), strikes)
            premium += path_chance * outcome_chance * own[0] @ weights
            chance += path_chance * outcome_chance * own[1] @ weights
    return premium, chance


def _lognormal_tail(medians, deviation, strikes):
    """The same two figures for median·exp(deviation·Z), whatever the signs."""
    means = medians * np.exp(deviation**2 / 2)
    crossing = (medians * strikes > 0) & (deviation > 0)
    ratios = np.where(crossing, medians / np.where(crossing, strikes, 1), 1)
    score = np.sign(medians) * np.log(ratios) / (deviation or 1)
    premium = means * ndtr(score + np.sign(medians) * deviation) - strikes * ndtr(score)
    return (
        np.where(crossing, premium, np.maximum(means - strikes, 0)),
        np.where(crossing, ndtr(score), medians > strikes),
    )
