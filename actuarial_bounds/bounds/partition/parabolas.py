"""Parabolas above the chance that a lognormal factor W carries a value past a point.

If a function lies below a parabola, then its mean is at most the parabola's, which needs only two
moments. Without W the best such parabola gives Cantelli's inequality.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray
from actuarial_bounds.numerics.normal import density

#: The chance is monotone, so it lies below a staircase that steps at these normal scores.
_SCORES = np.linspace(-7, 7, 2801)
#: Where the parabolas touch it, as distances from its middle in standard deviations of log W.
_DISTANCES = np.geomspace(1, 60, 128)


class Parabolas(NamedTuple):
    """Several functions floor + curvature·(x − vertex)², with neither coefficient below 0."""

    floors: FloatArray
    curvatures: FloatArray
    vertices: FloatArray

    def least_mean(self, means: FloatArray, variances: FloatArray) -> FloatArray:
        """The least of their means, for variables with these moments, and at most 1."""
        least = np.ones_like(means)
        for floor, curvature, vertex in zip(*self, strict=True):
            np.minimum(least, floor + curvature * ((means - vertex) ** 2 + variances), out=least)
        return least


@lru_cache(maxsize=8)
def parabolas_above(sigma: float, turn: int) -> Parabolas:
    """Above P(W·x > 1) if ``turn`` is 1, and above P(W·x ≤ 1) if it is −1, for every real x.

    W has the mean 1, and its logarithm has the standard deviation ``sigma``.
    """
    nodes, steps = np.exp(sigma * (turn * _SCORES + sigma / 2)), np.append(ndtr(_SCORES), 1)
    middle = np.exp(sigma**2 / 2)

    # Each is a tangent, bent just enough to clear the far steps. Any other choice would be true.
    touching = middle * (1 - turn * sigma * _DISTANCES)[:, None]
    positive = np.maximum(touching, 1e-100)
    scores = np.maximum(turn * (np.log(positive) / sigma - sigma / 2), -40)
    slopes, away = turn * density(scores) / (sigma * positive), nodes - touching
    bends = (steps[1:] - ndtr(scores) - slopes * away) / (away**2 + 1e-100)
    curvatures = np.max(bends, axis=1, where=turn * away > sigma * middle / 2, initial=1e-6)
    vertices = touching[:, 0] - slopes[:, 0] / (2 * curvatures)

    # The proof is here: each floor lifts its parabola over every step.
    edges = np.concatenate([[-np.inf], turn * nodes, [np.inf]]) - turn * vertices[:, None]
    nearest = np.clip(0, edges[:, :-1], edges[:, 1:])
    floors = np.max(steps - curvatures[:, None] * nearest**2, axis=1)
    return Parabolas(floors + ROUND_OFF, curvatures, vertices)
