"""Adaptive quadrature on many cells at once."""

from collections.abc import Callable

import numpy as np

from actuarial_bounds.numerics.arrays import EPSILON, FloatArray
from actuarial_bounds.numerics.laws.base import WithError

Curve = Callable[[FloatArray], FloatArray]

# The 4-point Gauss-Lobatto rule and its 7-point Kronrod extension, on [0, 1]. They use a cell's
# ends, so a jump or a kink cannot hide between the last node and the end.
_OUTER, _INNER = np.sqrt(2 / 3), np.sqrt(1 / 5)
_NODES = (1 + np.array([-1, -_OUTER, -_INNER, 0, _INNER, _OUTER, 1])) / 2
_FINE = np.array([77, 432, 625, 672, 625, 432, 77]) / 2940
_COARSE = np.array([1, 0, 5, 0, 5, 0, 1]) / 12

_TOLERANCE = 1e-12
_PIECES = 4
_CHUNK = 2**15


def integrate(curve: Curve, nodes: FloatArray, noise: float = 0.0) -> WithError:
    """The integrals of a falling, non-negative curve between neighbouring nodes.

    The error is estimated: it is the difference between two rules, of which the better is used.
    Cells are split until that is negligible, or until a budget is spent on a rough curve.

    Args:
        curve: The integrand.
        nodes: Increasing points.
        noise: The absolute error of the curve's values, below which splitting gains nothing.
    """
    starts, ends = nodes[:-1], nodes[1:]
    cells = len(starts)
    owners = np.arange(cells)
    total, error = np.zeros(cells), np.zeros(cells)
    value, doubt = _rules(curve, starts, ends)
    allowed = _TOLERANCE * value + noise * (ends - starts)
    budget = 64 * min(cells, 4096) + 4096
    while True:
        split = (doubt > allowed[owners]) & (ends - starts > 64 * EPSILON * np.abs(ends))
        budget -= _PIECES * int(split.sum())
        if budget < 0:
            split[:] = False
        np.add.at(total, owners[~split], value[~split])
        np.add.at(error, owners[~split], doubt[~split])
        if not split.any():
            return WithError(total, error + noise * np.diff(nodes))
        cuts = np.linspace(starts[split], ends[split], _PIECES + 1, axis=1)
        starts, ends = cuts[:, :-1].ravel(), cuts[:, 1:].ravel()
        owners = np.repeat(owners[split], _PIECES)
        value, doubt = _rules(curve, starts, ends)


def _rules(curve: Curve, starts: FloatArray, ends: FloatArray) -> tuple[FloatArray, FloatArray]:
    value, doubt = np.empty(len(starts)), np.empty(len(starts))
    for first in range(0, len(starts), _CHUNK):
        part = slice(first, first + _CHUNK)
        widths = ends[part] - starts[part]
        heights = curve(starts[part, None] + widths[:, None] * _NODES)
        value[part] = widths * (heights @ _FINE)
        doubt[part] = widths * np.abs(heights @ (_FINE - _COARSE))
    return value, doubt
