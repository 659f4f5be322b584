"""How far a continuous sum lies from the discrete one that stands in for it.

With M(t) = V(t)/E[V(t)], the discrete sum interpolates M linearly between its dates. What that
leaves out is R = ∫ c(t)·D(t) dt, where c is the payment rate times the mean discount factor and D
is M less its interpolant. R has mean 0. See ``docs/methods/continuous.md`` for the proofs.
"""

import math
from collections.abc import Callable, Sequence
from typing import Self

import numpy as np
from attrs import frozen
from scipy.linalg import LinAlgError, cholesky, solve_triangular

from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.numerics.increments import has_uncorrelated_steps
from actuarial_bounds.numerics.integration import legendre
from actuarial_bounds.sums.continuous.streams import CellIntegrals
from actuarial_bounds.sums.discounts import Discounts, GaussianDiscounts

DiscountLaw = Callable[[FloatArray], Discounts]

_NODES, _WEIGHTS = legendre(3)
#: From a cell's integrals against 1, u and u² to those against the nodes' Lagrange polynomials.
_TO_NODES = np.linalg.inv(np.vander(_NODES, increasing=True).T)
_CELLS_IN_A_BLOCK = 16


def has_independent_steps(discounts: Discounts) -> bool:
    """Whether the discount factors are Gaussian with independent increments."""
    if not isinstance(discounts, GaussianDiscounts):
        return False
    return has_uncorrelated_steps(discounts.log_covariance)


@frozen
class Residual:
    """R = bias + noise, where the noise has mean 0 given the lifetimes and the grid's returns.

    Attributes
    ----------
    bias
        A bound on the standard deviation of the first part.
    noise
        One on that of the second.
    fourth
        One on the fourth root of the second's fourth moment.
    """

    bias: float
    noise: float
    fourth: float = math.inf

    @classmethod
    def of(
        cls,
        cells: Sequence[CellIntegrals],
        law: DiscountLaw,
        discounts: Discounts,
        diversified: bool,
    ) -> Self:
        """The residual on the cells' grid, where the discount factors are ``discounts``."""
        if discounts.certain.all():
            return cls(0.0, 0.0)
        grid = cells[0].grid
        squares, earlier, later = _payment_moments(cells, diversified)
        # With independent increments the cells' residuals are uncorrelated, so blocks will do.
        independent = has_independent_steps(discounts)
        size = _CELLS_IN_A_BLOCK if independent else len(grid)
        variances, log_variances = np.zeros(2), np.empty(4 * len(grid) - 3)
        for start in range(0, len(grid) - 1, size):
            edges, nodes = grid[start : start + size + 1], slice(3 * start, 3 * (start + size))
            inner = edges[:-1, None] + np.diff(edges)[:, None] * np.r_[0, _NODES]
            within = law(np.append(inner, edges[-1]))
            weights = squares[start : start + size] * np.diff(edges)
            variances += _variances(within, weights, earlier[nodes], later[nodes])
            if isinstance(within, GaussianDiscounts):
                log_variances[4 * start : 4 * (start + size) + 1] = within.log_covariance.diagonal()
        whole, bias = np.sqrt(np.maximum(variances, 0)).tolist()
        if bias >= whole / 2:
            return cls(whole, 0.0)
        fourth = _fourth_norm(cells, log_variances, diversified) if independent else math.inf
        return cls(bias, whole, fourth)


def _fourth_norm(cells: Sequence[CellIntegrals], variances: FloatArray, diversified: bool) -> float:
    """E[noise⁴]^¼ for independent increments, from Var log V at each cell's edges and nodes."""
    starts, ends, inner = variances[:-1:4], variances[4::4], variances[:-1].reshape(-1, 4)[:, 1:].T
    steps = np.maximum(ends - starts, np.finfo(float).tiny)
    squares = [one.mean_square if diversified else one.fourth_norm for one in cells]
    rates = sum(one.stream.count * np.sqrt(own) for one, own in zip(cells, squares, strict=True))
    with np.errstate(over="ignore", invalid="ignore"):
        # Given the grid, the log factor is a Brownian bridge in each cell.
        bridges = _WEIGHTS @ np.expm1(np.abs((inner - starts) * (ends - inner)) / steps)
        norms = rates**2 * np.exp(3 * ends) * bridges * np.diff(cells[0].grid)
        growth = np.exp(steps / 4)
        excess_kurtosis = growth**4 + 2 * growth**3 + 3 * growth**2 - 6
        shares = norms / norms.sum()
        norm = float(np.sqrt(norms.sum()) * (3 + excess_kurtosis @ shares**2) ** 0.25)
    return norm if norm >= 0 else math.inf


def _payment_moments(
    cells: Sequence[CellIntegrals], diversified: bool
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """A bound on ∫ E[c²] dt in each cell, and the factors of E[c(s)·c(t)] for an earlier cell's s.

    That moment is ``earlier[s] @ later[t]``, with the nodes' weights included.
    """

    def at_nodes(moments: FloatArray) -> FloatArray:
        return (_TO_NODES @ moments).T.ravel()

    squares = np.sum([one.stream.count * np.sqrt(one.mean_square) for one in cells], axis=0) ** 2
    mean = np.sum([one.stream.count * at_nodes(one.expected) for one in cells], axis=0)
    earlier, later = [mean], [mean]
    for one in () if diversified else cells:
        squares += one.stream.count * one.variance
        earlier.append(one.stream.count * at_nodes(one.if_alive - one.expected))
        later.append(at_nodes(one.expected))
    return squares, np.transpose(earlier), np.transpose(later)


def _variances(
    discounts: Discounts, weights: FloatArray, earlier: FloatArray, later: FloatArray
) -> tuple[float, float]:
    """E[R²] and E[E[R | grid]²] for these cells. The first stands in if the second is unknown."""

    def second_moment(relative_covariance: FloatArray) -> float:
        kernel = _less_interpolant(_less_interpolant(relative_covariance).T)
        cell = np.arange(len(kernel)) // 3
        # Within a cell the kernel has a kink, so Cauchy–Schwarz takes the place of quadrature.
        within = weights @ (np.diag(kernel).reshape(-1, 3) @ _WEIGHTS)
        kernel *= cell[:, None] < cell
        return float(within + 2 * np.vdot(earlier, kernel @ later))

    if not isinstance(discounts, GaussianDiscounts):
        whole = second_moment(discounts.covariance / np.outer(discounts.mean, discounts.mean))
        return whole, whole
    whole = second_moment(np.expm1(discounts.log_covariance))
    explained = _explained_by_edges(discounts.log_covariance)
    return whole, whole if explained is None else second_moment(np.expm1(explained, out=explained))


def _less_interpolant(rows: FloatArray) -> FloatArray:
    """The rows at the nodes, less the straight line between those at their cells' edges."""
    edges = rows[::4]
    nodes = np.empty((len(edges) - 1, 3, rows.shape[1]))
    for index, place in enumerate(_NODES):
        nodes[:, index] = rows[index + 1 :: 4] - (1 - place) * edges[:-1] - place * edges[1:]
    return nodes.reshape(-1, rows.shape[1])


def _explained_by_edges(covariance: FloatArray) -> FloatArray | None:
    """The covariance of the log factors' means given those at the edges, if it can be found."""
    edges = 4 * np.flatnonzero(np.diag(covariance)[::4])
    try:
        root = cholesky(covariance[np.ix_(edges, edges)], lower=True)
    except LinAlgError:
        return None
    loadings = solve_triangular(root, covariance[edges], lower=True)
    return np.asarray(loadings.T @ loadings)
