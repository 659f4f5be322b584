"""The largest expectation of a function, given a variable's first moments."""

import numpy as np

from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray

_STEP = float(np.arcsinh(1.0)) / 12
_HALF = 54
#: Where functions are given: even in asinh, symmetric, and including −1, 0 and 1.
NODES = np.sinh(_STEP * np.arange(-_HALF, _HALF + 1))
_POWERS = np.stack([NODES**0, NODES, NODES**2, NODES**4])
#: The nodes' columns in the linear program, then the slack in the fourth moment.
_COLUMNS = np.column_stack([_POWERS, [0, 0, 0, 1]])
_START = np.array([_HALF - 12, _HALF, _HALF + 12, len(NODES)])
_PIVOTS = 10


def largest_expectation(
    values: FloatArray,
    ceiling: FloatArray,
    variance_error: FloatArray,
    fourth: FloatArray,
    eighth: FloatArray,
) -> FloatArray:
    """For each row, an upper bound on E[f(X)] over all X with mean 0 and variance 1.

    Any quartic q ≥ f with no cubic term gives E[f(X)] ≤ E[q(X)]. A few simplex pivots propose one
    and it is then checked, so the bound does not depend on their having converged.

    Parameters
    ----------
    values
        f lies below the broken line through these values at ``NODES``.
    ceiling
        Beyond the last node x, f(X) ≤ ceiling·(X/x)⁸.
    variance_error
        How far the variance may be from 1.
    fourth
        An upper bound on E[X⁴].
    eighth
        An upper bound on E[X⁸].
    """
    quartic = _propose(values, fourth)
    quartic[:, 3] = np.maximum(quartic[:, 3], 0)
    rounding = ROUND_OFF * (np.abs(values) + np.abs(quartic) @ np.abs(_POWERS))
    quartic[:, 0] += (values - quartic @ _POWERS + rounding).max(axis=1)
    constant, _, square, biquadrate = quartic.T
    expected = constant + square + np.abs(square) * variance_error + biquadrate * fourth
    # Between nodes h ≤ step·e^step·√(1 + X²) apart, q dips below its chord by at most q''·h²/8.
    curvature = 4 * np.maximum(square, 0) + 12 * biquadrate * (3 + fourth)
    dip = _STEP**2 * np.exp(4 * _STEP) / 8 * curvature * (1 + variance_error)
    beyond = (ceiling + np.abs(quartic[:, :3]) @ _POWERS[:3, -1]) * eighth / NODES[-1] ** 8
    return np.asarray(expected + dip + beyond)


def _propose(values: FloatArray, fourth: FloatArray) -> FloatArray:
    """The dual prices of the linear program over laws on the nodes."""
    rows = np.arange(len(values))
    payoffs = np.column_stack([values, np.zeros(len(values))])
    basic = payoffs[:, _START].copy()
    inverse = np.repeat(np.linalg.inv(_COLUMNS[:, _START])[None], len(values), axis=0)
    moments = np.column_stack([np.tile([1.0, 0.0, 1.0], (len(values), 1)), fourth])
    # The most weight that a law can put on each column ranks the gains.
    room = 1 / (_COLUMNS[0] + _COLUMNS[2] + _COLUMNS[3] / fourth[:, None])
    for _ in range(_PIVOTS):
        prices = np.einsum("ri,rij->rj", basic, inverse)
        entering = ((payoffs - prices @ _COLUMNS) * room).argmax(axis=1)
        direction = np.einsum("rij,jr->ri", inverse, _COLUMNS[:, entering])
        weights = np.maximum(np.einsum("rij,rj->ri", inverse, moments), 0)
        usable = direction > 1e-9 * direction.max(axis=1, keepdims=True)
        leaving = np.where(usable, weights / np.where(usable, direction, 1), np.inf).argmin(axis=1)
        pivot_row = inverse[rows, leaving] / direction[rows, leaving, None]
        inverse -= direction[:, :, None] * pivot_row[:, None, :]
        inverse[rows, leaving] = pivot_row
        basic[rows, leaving] = payoffs[rows, entering]
    return np.asarray(np.einsum("ri,rij->rj", basic, inverse))
