"""Bounds on the moments of what the first factor leaves unexplained.

The residual is Δ = Σ uᵢ·(Cᵢ·Uᵢ − E[Cᵢ]), where Uᵢ = exp(Rᵢ − Var Rᵢ/2) for a normal vector R, and the
coefficients u depend on the factor. It splits into the returns' part Σ uᵢ·E[Cᵢ]·(Uᵢ − 1) and the
lives' part, which given R is a sum of independent, bounded terms with mean 0.
"""

from collections.abc import Callable
from math import comb

import numpy as np
from attrs import frozen
from scipy.special import roots_hermitenorm

from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray

#: The moments that are bounded. Norms have a row for each.
ORDERS = (2, 4, 8)
_HERMITE_NODES, _HERMITE_WEIGHTS = roots_hermitenorm(9)
_HERMITE_WEIGHTS = _HERMITE_WEIGHTS / _HERMITE_WEIGHTS.sum()


@frozen(eq=False)
class Book:
    """A stratum's payments on the dates where it pays, times the mean discount factors."""

    terms: FloatArray
    covariance: FloatArray | None
    deviation: FloatArray
    total_deviation: float
    discounts: FloatArray
    log_covariance: FloatArray


@frozen(eq=False)
class Norms:
    """Upper bounds on ‖Δ‖ₚ by order and row. The first order is within ``variance_error`` of exact."""

    bounds: FloatArray
    variance_error: FloatArray
    lives_variance: FloatArray


class Residual:
    """The residual of a book once a factor with these loadings is known."""

    def __init__(self, book: Book, loadings: FloatArray) -> None:
        self.book, self.loadings = book, loadings
        self.covariance = book.log_covariance - np.outer(loadings, loadings)

    def trend(self, coefficients: FloatArray) -> float:
        """The regression on the residual of its derivative along the factor."""
        grown = np.expm1(self.covariance)
        covariances = self.book.terms * (grown @ (self.book.terms * coefficients))
        if self.book.covariance is not None:
            covariances += (self.book.covariance * (grown + 1)) @ coefficients
        variance = covariances @ coefficients
        slope = covariances @ (self.loadings * coefficients) / variance if variance > 0 else 0.0
        return float(np.clip(slope, self.loadings.min(), self.loadings.max()))

    def norms(self, coefficients: FloatArray) -> tuple[Norms, FloatArray]:
        """The norms for each row of coefficients, and by order the norms of each date's term."""
        count = len(coefficients)
        sizes = np.abs(coefficients)

        def form(matrix: FloatArray) -> FloatArray:
            whole = np.einsum("ki,ki->k", coefficients @ matrix, coefficients)
            return np.concatenate([whole, np.diag(matrix)])

        def spread(weights: FloatArray) -> FloatArray:
            return np.concatenate([sizes @ weights, weights])

        def peak(weights: FloatArray) -> FloatArray:
            # The largest of n terms is at most their 16-norm, whose moments Minkowski bounds.
            scaled = sizes * weights
            top = np.maximum(scaled.max(axis=1), np.finfo(float).tiny)
            powers = np.square(np.square(np.square(np.square(scaled / top[:, None]))))
            return np.concatenate([top * powers.sum(axis=1) ** (1 / 16), weights])

        with np.errstate(over="ignore", invalid="ignore"):
            bounds, error, lives = self._bounds(form, spread, peak)
        bounds[np.isnan(bounds)] = np.inf
        return Norms(bounds[:, :count], error[:count], lives[:count]), bounds[:, count:]

    def _bounds(
        self,
        form: Callable[[FloatArray], FloatArray],
        spread: Callable[[FloatArray], FloatArray],
        peak: Callable[[FloatArray], FloatArray],
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        book, residual = self.book, self.covariance
        products = np.outer(book.terms, book.terms)
        variances, before = np.diag(residual), np.diag(book.log_covariance)
        linear, square = form(products * residual), form(products * residual**2 / 2)
        rows, errors, lives_variances = [], [], []
        for order in ORDERS:
            # Hypercontractivity: the p-norm is at most the 2-norm with covariance (p − 1) times R's.
            stretched = (order - 1) * residual
            inflation = np.exp((order - 1) * variances / 2)
            grown = np.expm1(stretched)
            sizes = np.abs(book.terms) * np.sqrt((order - 1) * before) * inflation
            lives = np.zeros_like(linear)
            if book.covariance is not None:
                lives = form(book.covariance * (grown + 1))
                sizes = sizes + np.sqrt(np.abs(np.diag(book.covariance))) * inflation
            error = ROUND_OFF * spread(sizes) ** 2
            returns = np.abs(form(products * grown)) + error
            errors.append(2 * error)
            lives_variances.append(lives)
            if order == 2:
                rows.append(np.sqrt(returns + np.abs(lives)))
                continue
            higher = np.abs(returns - (order - 1) * linear - (order - 1) ** 2 * square) + error
            parabola = _parabola_norm(np.abs(linear) + errors[0], np.abs(square) + errors[0], order)
            norm = np.minimum(np.sqrt(returns), parabola + np.sqrt(higher))
            if book.covariance is not None:
                largest = np.fmin(
                    spread(book.deviation * inflation),
                    book.total_deviation * peak(book.discounts * np.exp(7.5 * variances)),
                )
                norm = _with_lives(norm, np.sqrt(np.abs(lives) + error), largest, order)
            rows.append(norm)
        return np.array(rows), errors[0], lives_variances[0]


def _parabola_norm(linear: FloatArray, square: FloatArray, order: int) -> FloatArray:
    """The largest norm of a centred quadratic in normals whose two parts have these variances.

    Every cumulant is largest when both parts load on one normal: l·N + λ·(N² − 1).
    """
    scale = np.sqrt(linear + square) + np.finfo(float).tiny
    slope, curve = np.sqrt(linear) / scale, np.sqrt(square / 2) / scale
    # This rule is exact for polynomials of degree 17.
    values = slope[:, None] * _HERMITE_NODES + curve[:, None] * (_HERMITE_NODES**2 - 1)
    powers = np.square(np.square(values))
    moment = (powers if order == 4 else np.square(powers)) @ _HERMITE_WEIGHTS
    return np.asarray(scale * moment ** (1 / order))


def _with_lives(
    returns: FloatArray, deviation: FloatArray, largest: FloatArray, order: int
) -> FloatArray:
    """The norm of both parts together, from the returns' norm and the lives' variance and bound."""
    scale = np.maximum(returns, np.maximum(deviation, largest)) + np.finfo(float).tiny
    returns, variance, largest = returns / scale, (deviation / scale) ** 2, largest / scale
    # Independent centred terms have the k-th moment of at most Σ over partitions of the products
    # of variance·bound^(size − 2), which is the recursion from cumulants to moments.
    moments = [np.ones_like(scale), np.zeros_like(scale)]
    cumulants = [variance * largest**k for k in range(order - 1)]
    for k in range(2, order + 1):
        moments.append(
            sum(comb(k - 1, j + 1) * cumulants[j] * moments[k - 2 - j] for j in range(k - 1))
        )
    moment = sum(comb(order, k) * returns ** (order - k) * moments[k] for k in range(order + 1))
    return np.asarray(scale * moment ** (1 / order))
