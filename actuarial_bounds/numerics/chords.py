"""Upper bounds on normal expectations of convex functions, which lie below their chords."""

from collections.abc import Callable

import numpy as np

from actuarial_bounds.numerics.arrays import FloatArray, IntArray
from actuarial_bounds.numerics.normal import REACH, density, mass

#: The first cells. Outer ones are split only if the integral lies that far out.
_EDGES = np.array([-REACH, -12, -6, -3, -1, 0, 1, 2, 4, 7, 12, 20, REACH])

#: No cell is split below this width, where the weights start to lose their digits.
_NARROWEST = 1e-3
#: Their relative round-off at that width, with room to spare.
CHORD_ROUND_OFF = 1e-9

Integrand = Callable[[IntArray, FloatArray], FloatArray]


def chord_weights(left: FloatArray, right: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The weights on f(left) and f(right) that integrate the chord against φ over each cell."""
    whole = mass(left, right)
    moment = density(left) - density(right) - left * whole
    upper = np.clip(moment / np.where(right > left, right - left, 1), 0, whole)
    return whole - upper, upper


def convex_integrals(
    function: Integrand,
    ends: FloatArray,
    tolerance: Callable[[FloatArray], FloatArray],
) -> FloatArray:
    """∫ f·φ from −REACH to each end, by chords on cells that are halved where it pays.

    Parameters
    ----------
    function
        Given problems' indices and a point for each, a stack of values. The first is
        convex and not negative, and its result is an upper bound. The others are carried along.
    ends
        The upper limit for each problem.
    tolerance
        Given the present bounds on the first integrals, the error that one cell of each
        problem may keep. It steers the work, and has no part in the proof.
    """
    count, cells = len(ends), _first_cells(function, ends)
    problems = np.repeat(np.arange(count), len(_EDGES) - 1)
    gaps = cells[:, 2].max(axis=0)
    while True:
        shares = (cells[:, 1:2] * cells[:, 2:]).sum(axis=0)
        integrals = np.array([np.bincount(problems, share, count) for share in shares], dtype=float)
        loose = gaps * cells[:, 1].sum(axis=0) > tolerance(integrals[0])[problems]
        split = np.flatnonzero(loose & (cells[1, 0] - cells[0, 0] > 2 * _NARROWEST))
        if not len(split):
            return integrals
        first, second = cells[:, :, split], cells[:, :, split]
        middles = first[:, 0].mean(axis=0)
        middle = np.concatenate([[middles, middles], function(problems[split], middles)])
        gaps[split] = (first[:, 2].mean(axis=0) - middle[2]) / 2
        first[1] = second[0] = middle
        first[:, 1], second[:, 1] = chord_weights(*first[:, 0]), chord_weights(*second[:, 0])
        cells[:, :, split] = first
        cells = np.concatenate([cells, second], axis=2)
        problems, gaps = np.append(problems, problems[split]), np.append(gaps, gaps[split])


def _first_cells(function: Integrand, ends: FloatArray) -> FloatArray:
    """A table by end of the cell, field and cell. The fields are point, weight, and the values."""
    edges = np.minimum(_EDGES, np.clip(ends, -REACH, REACH)[:, None])
    values = function(np.repeat(np.arange(len(ends)), len(_EDGES)), edges.ravel())
    fields = np.concatenate([[edges, edges], values.reshape(-1, *edges.shape)])
    cells = np.stack([fields[:, :, :-1], fields[:, :, 1:]]).reshape(2, len(fields), -1)
    cells[:, 1] = chord_weights(*cells[:, 0])
    return cells
