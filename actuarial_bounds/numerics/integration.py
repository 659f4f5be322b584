"""Gauss–Legendre quadrature on panels that are split until it has converged."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from actuarial_bounds.errors import InputError
from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray

Function = Callable[[FloatArray], FloatArray]

_ORDER = 8
_MOST_PANELS = 50_000
_BATCH = 96


def legendre(order: int) -> tuple[FloatArray, FloatArray]:
    """The Gauss–Legendre nodes and weights on (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


_NODES, _WEIGHTS = legendre(_ORDER)


def panel_rule(edges: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Increasing nodes, and their weights, that integrate over the panels between the edges."""
    widths = np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * _NODES).ravel(), (widths * _WEIGHTS).ravel()


def in_batches(function: Function, times: FloatArray) -> FloatArray:
    """A function at any times, asked a few increasing ones at once, as it may build a matrix."""
    distinct, back = np.unique(times, return_inverse=True)
    values = [function(distinct[k : k + _BATCH]) for k in range(0, len(distinct), _BATCH)]
    return np.concatenate([[], *values])[back]


def smooth_panels(function: Function, edges: FloatArray, name: str) -> FloatArray:
    """The edges, with more added until ``panel_rule`` integrates the function to round-off.

    A panel is halved while the rule disagrees with Lobatto's. That one has nodes at the ends,
    just inside them here, so a jump close to an edge is noticed too.
    """
    found, starts, widths, tolerance = [edges], edges[:-1], np.diff(edges), None
    while len(starts):
        if len(starts) > _MOST_PANELS:
            raise InputError(f"{name} varies too irregularly to be integrated.")
        times = starts[:, None] + widths[:, None] * _BOTH_NODES
        values = function(times.ravel()).reshape(times.shape) * widths[:, None]
        if tolerance is None:
            tolerance = ROUND_OFF / 64 * (np.abs(values[:, :_ORDER]) @ _WEIGHTS).sum()
        rough = (np.abs(values @ _DIFFERENCE) > tolerance) & (widths > ROUND_OFF * (1 + starts))
        middles = starts[rough] + widths[rough] / 2
        found.append(middles)
        starts, widths = np.concatenate([starts[rough], middles]), np.tile(widths[rough] / 2, 2)
    return np.unique(np.concatenate(found))


def sign_changes(function: Function, edges: FloatArray) -> FloatArray:
    """Where the function changes sign between the nodes of ``panel_rule``."""
    times = panel_rule(edges)[0]
    signs = np.sign(function(times))
    times, signs = times[signs != 0], signs[signs != 0]

    def at(time: float) -> float:
        return float(function(np.array([time]))[0])

    changes = np.flatnonzero(np.diff(signs))
    return np.array([brentq(at, times[k], times[k + 1], xtol=1e-14) for k in changes])


def _lobatto(order: int) -> tuple[FloatArray, FloatArray]:
    polynomial = np.polynomial.Legendre.basis(order - 1)
    nodes = np.concatenate([[-1], polynomial.deriv().roots().real, [1]])
    weights = 1 / (order * (order - 1) * polynomial(nodes) ** 2)
    return np.clip((nodes + 1) / 2, 1e-13, 1 - 1e-13), weights


_LOBATTO_NODES, _LOBATTO_WEIGHTS = _lobatto(_ORDER + 1)
_BOTH_NODES = np.concatenate([_NODES, _LOBATTO_NODES])
_DIFFERENCE = np.concatenate([_WEIGHTS, -_LOBATTO_WEIGHTS])
