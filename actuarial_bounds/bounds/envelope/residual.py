"""Bounds on the moments of what the first factor leaves unexplained.

The residual is Δ = Σ uᵢ·(Cᵢ·Uᵢ − E[Cᵢ]), where Uᵢ = exp(Rᵢ − Var Rᵢ/2) for a normal vector R, and
the coefficients u depend on the factor. It splits into the returns' part Σ uᵢ·E[Cᵢ]·(Uᵢ − 1) and
the lives' part, which given R is a sum of independent, bounded terms with mean 0.
"""

from math import comb

import numpy as np
from attrs import frozen
from scipy.special import roots_hermitenorm

from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray

#: The moments that are bounded. Norms have a row for each.
ORDERS = (2, 4, 8)
_BLOCK = 96
#: Smaller variances are lost, as when one lifetime pays next to nothing.
_UNDERFLOW = 1e-300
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
    """Upper bounds on ‖Δ‖ₚ by order and row. ‖Δ‖₂² is exact but for ``variance_error``."""

    bounds: FloatArray
    variance_error: FloatArray
    lives_variance: FloatArray


class Residual:
    """The residual of a book once a factor with these loadings is known."""

    def __init__(self, book: Book, loadings: FloatArray) -> None:
        self.book, self.loadings = book, loadings
        self._variances = np.diag(book.log_covariance) - loadings**2

    def trend(self, coefficients: FloatArray) -> float:
        """The regression on the residual of its derivative along the factor."""
        rows = np.array([coefficients * (1 + way * self.loadings) for way in (0, 1, -1)])
        variance, more, less = self._forms(rows, ORDERS[:1])[2:, :3].sum(axis=0)
        slope = (more - less) / (4 * variance) if variance > 0 else 0.0
        return float(np.clip(slope, self.loadings.min(), self.loadings.max()))

    def norms(self, coefficients: FloatArray) -> tuple[Norms, FloatArray]:
        """The norms for each row of coefficients, and by order the norms of each date's term."""
        count = len(coefficients)
        with np.errstate(over="ignore", invalid="ignore"):
            sizes = np.abs(coefficients)
            linear, square, *rest = np.abs(self._forms(coefficients, ORDERS))
            errors = [self._round_off(sizes, order) for order in ORDERS]
            rows = [np.sqrt(rest[0] + rest[1] + errors[0])]
            for index, order in enumerate(ORDERS[1:], start=1):
                returns, lives = (
                    rest[2 * index] + errors[index],
                    rest[2 * index + 1] + errors[index],
                )
                higher = np.abs(returns - (order - 1) * linear - (order - 1) ** 2 * square)
                parabola = _parabola_norm(linear + errors[0], square + errors[0], order)
                norm = np.minimum(np.sqrt(returns), parabola + np.sqrt(higher + errors[index]))
                if self.book.covariance is not None:
                    norm = _with_lives(
                        norm, np.sqrt(lives), self._largest_life(sizes, order), order
                    )
                rows.append(norm)
        bounds = np.nan_to_num(rows, nan=np.inf, posinf=np.inf)
        return Norms(bounds[:, :count], 2 * errors[0][:count], rest[1][:count]), bounds[:, count:]

    def _forms(self, coefficients: FloatArray, orders: tuple[int, ...]) -> FloatArray:
        """Quadratic forms, with a column for each row of coefficients and then for each date alone.

        The first two are the variances of the returns' linear and quadratic parts. Then, for each
        order p, come the returns' and the lives' variances with R's covariance stretched p − 1
        times, which by hypercontractivity bound their squared p-norms.
        """
        book, count = self.book, len(coefficients)
        weighted = coefficients * book.terms
        forms = np.zeros((2 + 2 * len(orders), count + len(book.terms)))
        # Blocks of rows stay in the cache, and symmetry spares the columns before each.
        for start in range(0, len(book.terms), _BLOCK):
            rows, columns = slice(start, start + _BLOCK), slice(start, None)
            block = book.log_covariance[rows, columns]
            block = block - np.outer(self.loadings[rows], self.loadings[columns])
            matrices = {0: block, 1: block * block / 2}
            for index, order in enumerate(orders, start=1):
                matrices[2 * index] = grown = np.expm1((order - 1) * block)
                if book.covariance is not None:
                    matrices[2 * index + 1] = book.covariance[rows, columns] * (grown + 1)
            for index, matrix in matrices.items():
                of_lives = index > 1 and index % 2
                vectors = coefficients if of_lives else weighted
                forms[index, count:][rows] = np.diag(matrix) * (
                    1 if of_lives else book.terms[rows] ** 2
                )
                matrix[:, _BLOCK:] *= 2
                forms[index, :count] += np.vecdot(vectors[:, columns] @ matrix.T, vectors[:, rows])
        return forms

    def _round_off(self, sizes: FloatArray, order: int) -> FloatArray:
        """What rounding can do to this order's forms: |Mᵢⱼ| ≤ √(Mᵢᵢ·Mⱼⱼ) bounds their terms."""
        book = self.book
        roots = np.abs(book.terms) * np.sqrt((order - 1) * np.diag(book.log_covariance))
        if book.covariance is not None:
            roots += np.sqrt(np.abs(np.diag(book.covariance)))
        return ROUND_OFF * _added(sizes, roots * self._growth_norms(order)) ** 2 + _UNDERFLOW

    def _largest_life(self, sizes: FloatArray, order: int) -> FloatArray:
        """The norm of a bound on one contract's part: by its dates, or by the largest factor."""
        by_date = _added(sizes, self.book.deviation * self._growth_norms(order))
        # The largest of n terms is at most their 16-norm, whose own 16-norm is known exactly.
        weights = self.book.discounts * self._growth_norms(16)
        terms = sizes * weights
        top = np.maximum(terms.max(axis=1), np.finfo(float).tiny)
        powers = np.square(np.square(np.square(np.square(terms / top[:, None]))))
        peak = np.concatenate([top * powers.sum(axis=1) ** (1 / 16), weights])
        return np.fmin(by_date, self.book.total_deviation * peak)

    def _growth_norms(self, order: int) -> FloatArray:
        """‖Uᵢ‖ₚ for each date."""
        return np.exp((order - 1) * self._variances / 2)


def _added(sizes: FloatArray, weights: FloatArray) -> FloatArray:
    """Σ |uᵢ|·weightsᵢ for each row of coefficients, and then for each date alone."""
    return np.concatenate([sizes @ weights, weights])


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
            np.sum(
                [comb(k - 1, j + 1) * cumulants[j] * moments[k - 2 - j] for j in range(k - 1)], 0
            )
        )
    moment = sum(comb(order, k) * returns ** (order - k) * moments[k] for k in range(order + 1))
    return np.asarray(scale * moment ** (1 / order))
