"""Adaptive quadrature over many intervals at once.

SciPy's integrators do not serve here. ``quad`` takes one interval at a time, ``quad_vec`` and
``cubature`` split every interval wherever one is rough, and ``tanhsinh`` needs a smooth integrand.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from actuarial_bounds.errors import InputError
from actuarial_bounds.numerics.arrays import EPSILON, ROUND_OFF, FloatArray, IntArray, batches

Function = Callable[[FloatArray], FloatArray]

#: The nodes of the usual Gauss–Legendre rule, and the pieces that a rough interval is cut into.
ORDER, _PIECES = 8, 4
_TOLERANCE = 1e-12
_MOST_PANELS = 500_000
_BATCH = 96


class _Pieces(NamedTuple):
    """The pieces that intervals were cut into: which interval each is of, and its integral."""

    intervals: IntArray
    starts: FloatArray
    values: FloatArray
    errors: FloatArray
    converged: bool


def legendre(order: int) -> tuple[FloatArray, FloatArray]:
    """The Gauss–Legendre nodes and weights on (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


_NODES, _WEIGHTS = legendre(ORDER)


def panel_rule(edges: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Increasing nodes, and their weights, that integrate over the panels between the edges."""
    widths = np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * _NODES).ravel(), (widths * _WEIGHTS).ravel()


def integrate(
    function: Function,
    edges: FloatArray,
    noise: FloatArray | float = 0.0,
    order: int = ORDER,
    *,
    adaptive: bool = True,
) -> tuple[FloatArray, FloatArray]:
    """The integrals of a non-negative function between neighbouring edges, and estimated errors.

    ``noise`` is the absolute error of the function in each interval, below which splitting gains
    nothing. A low ``order`` suits edges that are close together.
    """
    count, floor = len(edges) - 1, noise * np.diff(edges)
    budget = 64 * min(count, 4096) + 4096 if adaptive else 0
    found = _split(function, edges, order, 0.0, budget, lambda first: _TOLERANCE * first + floor)
    values, errors = (np.bincount(found.intervals, row, count) for row in found[2:4])
    return values.astype(float), errors + floor


def smooth_panels(function: Function, edges: FloatArray, name: str) -> FloatArray:
    """The edges, with more added until ``panel_rule`` integrates the function to round-off."""

    def allowed(first: FloatArray) -> FloatArray:
        return np.full_like(first, ROUND_OFF / 64 * np.abs(first).sum())

    # The function may jump at an edge itself, so the outer nodes lie just inside.
    found = _split(function, edges, ORDER, 1e-13, _MOST_PANELS, allowed)
    if not found.converged:
        raise InputError(f"{name} varies too irregularly to be integrated.")
    return np.union1d(found.starts, edges)


def _split(
    function: Function, edges: FloatArray, order: int, inset: float, budget: int, allow: Function
) -> _Pieces:
    """Cut up intervals while two rules differ by more than ``allow`` gives for their magnitudes."""
    nodes, weights = _rules(order, inset)
    starts, ends, intervals = edges[:-1], edges[1:], np.arange(len(edges) - 1)
    done, allowed = [], None
    while True:
        sums, widths = np.empty((3, len(starts))), ends - starts
        for part in batches(len(starts), len(nodes) // 4):
            points = starts[part, None] + widths[part, None] * nodes
            points[:, -1] = np.minimum(points[:, -1], ends[part])
            heights = function(points.ravel()).reshape(points.shape)
            with np.errstate(invalid="ignore", over="ignore"):
                sums[:, part] = widths[part] * [*weights @ heights.T, np.abs(heights) @ weights[0]]
        values, errors = sums[0], np.abs(sums[1])
        allowed = allow(sums[2]) if allowed is None else allowed
        rough = (errors > allowed[intervals]) & (widths > 64 * EPSILON * np.abs(ends))
        budget -= _PIECES * int(rough.sum())
        rough &= budget >= 0
        done.append([column[~rough] for column in (intervals, starts, values, errors)])
        if not rough.any():
            intervals, starts, values, errors = map(np.concatenate, zip(*done, strict=True))
            return _Pieces(intervals, starts, values, errors, budget >= 0)
        cuts = np.linspace(starts[rough], ends[rough], _PIECES + 1, axis=1)
        starts, ends = cuts[:, :-1].ravel(), cuts[:, 1:].ravel()
        intervals = np.repeat(intervals[rough], _PIECES)


@cache
def _rules(order: int, inset: float) -> tuple[FloatArray, FloatArray]:
    """The nodes of Gauss's and Lobatto's rules, with weights for their best mix and difference.

    Lobatto's rule has nodes at the ends, so a jump or a kink cannot hide close to one. Its error is
    about −(order + 1)/order times that of Gauss's rule, and the mix cancels the two.
    """
    polynomial = np.polynomial.Legendre.basis(order)
    outer = np.concatenate([[-1], polynomial.deriv().roots().real, [1]])
    lobatto = 1 / (order * (order + 1) * polynomial(outer) ** 2)
    inner, gauss = legendre(order)
    mixed = np.r_[(order + 1) * gauss, order * lobatto] / (2 * order + 1)
    nodes = np.r_[inner, np.clip((outer + 1) / 2, inset, 1 - inset)]
    return nodes, np.array([mixed, np.r_[gauss, -lobatto]])


def in_batches(function: Function, times: FloatArray) -> FloatArray:
    """A function at any times, asked a few increasing ones at once, as it may build a matrix."""
    distinct, back = np.unique(times, return_inverse=True)
    values = [function(distinct[k : k + _BATCH]) for k in range(0, len(distinct), _BATCH)]
    return np.concatenate([[], *values])[back]


def sign_changes(function: Function, edges: FloatArray) -> FloatArray:
    """Where the function changes sign between the nodes of ``panel_rule``."""
    times = panel_rule(edges)[0]
    signs = np.sign(function(times))
    times, signs = times[signs != 0], signs[signs != 0]

    def at(time: float) -> float:
        return float(function(np.array([time]))[0])

    changes = np.flatnonzero(np.diff(signs))
    return np.array([brentq(at, times[k], times[k + 1], xtol=1e-14) for k in changes])
