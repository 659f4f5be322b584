"""Exact tails of compound sums, by routes that share nothing with the library."""

import numpy as np
from scipy.special import gammaincc


def gamma_claims(count, shape, retentions, most=30_000):
    """Given N = n the sum is gamma. Returns premiums and tail probabilities at retentions ≥ 0."""
    counts = np.arange(1, most)
    masses = count.pmf(counts)
    shapes, masses = shape * counts[masses > 0, None], masses[masses > 0]
    beyond = gammaincc(shapes, retentions)
    return masses @ (
        shapes * gammaincc(shapes + 1, retentions) - retentions * beyond
    ), masses @ beyond


def whole_claims(count, masses, most=120):
    """P(S = k) by direct convolution, for claims with P(X = k) = masses[k]."""
    total, power = np.zeros(most * len(masses)), np.ones(1)
    for chance in count.pmf(np.arange(most)):
        total[: len(power)] += chance * power
        power = np.convolve(power, masses)
    return total


def contains(found, truth, error=1e-13):
    slack = error * np.abs(truth)
    return bool(((found.lower <= truth + slack) & (truth - slack <= found.upper)).all())


def width(found):
    return float(((found.upper - found.lower) / abs(found.estimate)).max())
