"""The standard normal law, accurate in both tails."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from actuarial_bounds.numerics.arrays import FloatArray


def density(points: FloatArray) -> FloatArray:
    """φ at each point."""
    return np.asarray(np.exp(-0.5 * points**2) / np.sqrt(2 * np.pi))


def mass(start: ArrayLike, end: ArrayLike) -> FloatArray:
    """P(start < Z ≤ end), taken from the nearer tail so that small masses keep their digits."""
    start, end = np.asarray(start), np.asarray(end)
    right = start > 0
    return np.asarray(ndtr(np.where(right, -start, end)) - ndtr(np.where(right, -end, start)))
