"""The nodes along the first factor, and integrals over where a broken line is positive."""

import numpy as np
from attrs import frozen
from scipy.special import ndtr

from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray, IntArray
from actuarial_bounds.numerics.normal import density, mass

STEP = 0.125
_OUTER = np.array([6.5, 7.25, 8.25, 9.5, 11.5, 15.0])
NODES = np.r_[-_OUTER[::-1], np.arange(-48, 49) * STEP, _OUTER]
LENGTHS = np.diff(NODES)
MASSES = mass(NODES[:-1], NODES[1:])
#: Each interval's length times the normal density's largest value in it.
PEAK_MASSES = LENGTHS * density(np.minimum(np.abs(NODES[:-1]), np.abs(NODES[1:])))


def growth(loadings: FloatArray, nodes: FloatArray = NODES) -> FloatArray:
    """exp(b·z − b²/2), by node and date: what the factor multiplies each term by."""
    return np.asarray(np.exp(nodes[:, None] * loadings - loadings**2 / 2))


def bending(loadings: FloatArray, growths: FloatArray, lengths: FloatArray = LENGTHS) -> FloatArray:
    """By interval and date, how far ``growth`` can be from its chord: h²/8 times its curvature."""
    return lengths[:, None] ** 2 / 8 * loadings**2 * np.maximum(growths[:-1], growths[1:])


@frozen(eq=False)
class Crossings:
    """Every change of sign in the rows of a broken line."""

    rows: IntArray
    intervals: IntArray
    shares: FloatArray
    places: FloatArray
    directions: FloatArray


def find_crossings(excess: FloatArray, nodes: FloatArray = NODES) -> Crossings:
    """Where the broken line through ``excess`` at the nodes turns positive (+1) or stops being."""
    positive = excess > 0
    rows, intervals = np.nonzero(positive[:, 1:] != positive[:, :-1])
    before, after = excess[rows, intervals], excess[rows, intervals + 1]
    shares = before / (before - after)
    places = nodes[intervals] + shares * (nodes[intervals + 1] - nodes[intervals])
    return Crossings(rows, intervals, shares, places, np.where(after > 0, 1.0, -1.0))


@frozen(eq=False)
class Exercised:
    """E[(S − d)·1_A] within ``error``, and P(A). A is where the broken line is positive."""

    premium: FloatArray
    error: FloatArray
    chance: FloatArray


def exercise(
    terms: FloatArray,
    loadings: FloatArray,
    retentions: FloatArray,
    excess: FloatArray,
    crossings: Crossings,
    ends: tuple[float, float] = (-np.inf, np.inf),
) -> Exercised:
    """Integrate Σ termsᵢ·exp(bᵢ·z − bᵢ²/2) − d in closed form over A, between two ends.

    ``terms`` and ``retentions`` have a row for each row of ``excess``; so may ``loadings``.
    """
    count = len(excess)
    at_start, at_end = np.flatnonzero(excess[:, 0] > 0), np.flatnonzero(excess[:, -1] > 0)
    at_end = at_end[: len(at_end) * np.isfinite(ends[1])]
    premium, size, chance = np.zeros((3, count))
    for rows, places, signs in (
        (crossings.rows, crossings.places, crossings.directions),
        (at_start, np.array([ends[0]]), 1.0),
        (at_end, np.array([ends[1]]), -1.0),
    ):
        shifted = (loadings[rows] if loadings.ndim > 1 else loadings) - places[:, None]
        parts, beyond = terms[rows] * ndtr(shifted), ndtr(-places) * np.ones(len(rows))
        kept = retentions[rows] * beyond
        premium += np.bincount(rows, signs * (parts.sum(axis=1) - kept), count)
        size += np.bincount(rows, np.abs(parts).sum(axis=1) + np.abs(kept), count)
        chance += np.bincount(rows, signs * beyond, count)
    return Exercised(premium, ROUND_OFF * size, chance)
