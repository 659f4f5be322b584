"""Moments and samples of a normal vector and of its exponential."""

import numpy as np

from actuarial_bounds.numerics.arrays import FloatArray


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
