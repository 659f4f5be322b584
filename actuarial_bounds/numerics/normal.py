"""The normal law, accurate in both tails, and the moments of a normal vector's exponential."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from actuarial_bounds.numerics.arrays import FloatArray

#: Crossings are sought this many standard deviations out. Further on, Φ underflows.
REACH = 37.0


def density(points: FloatArray) -> FloatArray:
    """φ at each point."""
    return np.asarray(np.exp(-0.5 * points**2) / np.sqrt(2 * np.pi))


def mass(start: ArrayLike, end: ArrayLike) -> FloatArray:
    """P(start < Z ≤ end), taken from the nearer tail so that small masses keep their digits."""
    start, end = np.asarray(start), np.asarray(end)
    right = start > 0
    return np.asarray(ndtr(np.where(right, -start, end)) - ndtr(np.where(right, -end, start)))


def cell_masses(scores: FloatArray) -> FloatArray:
    """The normal masses between neighbours on the last axis, with Φ taken once at each."""
    nearer = ndtr(-np.abs(scores))
    right = scores > 0
    return np.asarray(np.diff(np.where(right, -nearer, nearer)) + np.diff(right))


def lognormal_mean(mean: FloatArray, covariance: FloatArray) -> FloatArray:
    """E[exp(Z)] for a normal vector Z."""
    return np.asarray(np.exp(mean + np.diag(covariance) / 2))


def lognormal_covariance(mean: FloatArray, covariance: FloatArray) -> FloatArray:
    """The covariance of exp(Z) for a normal vector Z."""
    expected = lognormal_mean(mean, covariance)
    # In place, since each temporary of a monthly book's size is a trip to memory.
    products: FloatArray = np.expm1(np.asarray(covariance, dtype=float))
    products *= np.outer(expected, expected)
    return products


def principal_loadings(covariance: FloatArray) -> FloatArray:
    """A matrix A with A·Aᵀ = covariance, largest column first. The covariance may be singular."""
    variances, directions = np.linalg.eigh(covariance)
    return np.asarray((directions * np.sqrt(np.maximum(variances, 0)))[:, ::-1])


def is_covariance(matrix: FloatArray) -> bool:
    """Whether a matrix is symmetric and positive semi-definite, up to round-off."""
    slack = 8 * len(matrix) * np.finfo(float).eps * np.abs(matrix).sum(axis=1).max(initial=0)
    if np.abs(matrix - matrix.T).max(initial=0) > slack:
        return False
    try:
        np.linalg.cholesky(matrix + (slack or 1) * np.eye(len(matrix)))
    except np.linalg.LinAlgError:
        return False
    return True
