"""A book given the first factor: its mean at every node, and bounds on its residual's moments.

The residual is Δ = Σ uᵢ·(Cᵢ·Uᵢ − E[Cᵢ]), where Uᵢ = exp(Rᵢ − Var Rᵢ/2) for a normal vector R, and
the coefficients u depend on the factor. It splits into the returns' part Σ uᵢ·E[Cᵢ]·(Uᵢ − 1) and
the lives' part, which given R is a sum of independent, bounded terms with mean 0.
"""

from collections.abc import Sequence
from math import comb
from typing import Any

import numpy as np
from attrs import fields, frozen
from scipy.special import ndtr, roots_hermitenorm

from actuarial_bounds.bounds.envelope.first_factor import NODES, bending, growth
from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray, IntArray
from actuarial_bounds.sums.discounts import GaussianDiscounts
from actuarial_bounds.sums.payments import Payments

#: The moments that are bounded. Norms have a row for each.
ORDERS = (2, 4, 8)
_BLOCK = 96
#: Smaller variances are lost, as when one lifetime pays next to nothing.
_UNDERFLOW = 1e-300
_HERMITE_NODES, _HERMITE_WEIGHTS = roots_hermitenorm(9)
_HERMITE_WEIGHTS = _HERMITE_WEIGHTS / _HERMITE_WEIGHTS.sum()
_GRADIENT_STEPS = 4


@frozen(eq=False)
class DiscountedPayments:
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


class ResidualMoments:
    """The residual of a book once a factor with these loadings is known."""

    def __init__(self, book: DiscountedPayments, loadings: FloatArray) -> None:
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


@frozen(eq=False)
class ConditionalMoments:
    """Figures for one book and factor. Stacked, every array gains a first axis of rows.

    Attributes
    ----------
    terms
        Each date's mean present value.
    loadings
        Each date's loading on the factor Z.
    means
        E[S | Z] at the nodes.
    sag
        By interval, how far E[S | Z] can be from its chord.
    norms
        By order and node, bounds on the norms of the residual S − E[S | Z].
    bends
        By order and interval, the same for the residual's distance from its chord.
    trend
        The rate β at which the residual grows with Z near the anchor.
    steps
        By order and interval, bounds on the change in the residual times exp(−β·Z).
    detrended_bends
        By interval, the 8-norm of that product's distance from its chord.
    variance_error
        By node and then by interval, the round-off in the squared 2-norms.
    lives_variance
        By node, the part of the residual's variance that the lives cause.
    outside
        A bound on E[|S|; Z beyond the nodes].
    """

    terms: FloatArray
    loadings: FloatArray
    means: FloatArray
    sag: FloatArray
    norms: FloatArray
    bends: FloatArray
    trend: FloatArray
    steps: FloatArray
    detrended_bends: FloatArray
    variance_error: FloatArray
    lives_variance: FloatArray
    outside: FloatArray

    def take(self, rows: IntArray) -> "ConditionalMoments":
        return ConditionalMoments(
            *(getattr(self, field.name)[rows] for field in fields(ConditionalMoments))
        )


def stack(listed: Sequence[ConditionalMoments]) -> ConditionalMoments:
    """The moments as rows. Books with fewer dates are padded with terms of zero."""
    dates = max(len(given.terms) for given in listed)
    columns: list[Any] = [np.zeros((len(listed), dates)) for _ in range(2)]
    for row, given in enumerate(listed):
        columns[0][row, : len(given.terms)] = given.terms
        columns[1][row, : len(given.terms)] = given.loadings
    rest = fields(ConditionalMoments)[2:]
    return ConditionalMoments(
        *columns, *(np.array([getattr(p, field.name) for p in listed]) for field in rest)
    )


def discount_payments(payments: Payments, discounts: GaussianDiscounts) -> DiscountedPayments:
    """The payments up to their last date, in present values."""
    paying = np.flatnonzero((payments.mean != 0) | (payments.deviation != 0))
    dates = slice(0, paying[-1] + 1 if len(paying) else 1)
    factors = discounts.mean[dates]
    covariance = None
    if not payments.is_certain:
        covariance = payments.covariance[dates, dates] * np.outer(factors, factors)
    return DiscountedPayments(
        terms=payments.mean[dates] * factors,
        covariance=covariance,
        deviation=payments.deviation[dates] * factors,
        total_deviation=payments.total_deviation,
        discounts=factors,
        log_covariance=discounts.log_covariance[dates, dates],
    )


def gradient_factor(terms: FloatArray, log_covariance: FloatArray, anchor: float) -> FloatArray:
    """The loadings of the factor along the sum's gradient, at the point ``anchor`` along it.

    There the residual has no linear part. Any other factor would give true, but wider, bounds.
    """
    weights = terms / (np.abs(terms).max() or 1)
    loadings = _loadings(weights, log_covariance)
    for _ in range(_GRADIENT_STEPS):
        gradient = terms * growth(loadings, np.array([anchor]))[0]
        gradient = gradient / (np.abs(gradient).max() or 1)
        # Averaging stops the iteration from swinging when the terms have both signs.
        weights = gradient if (terms >= 0).all() else (weights + 2 * gradient) / 3
        loadings = _loadings(weights, log_covariance)
    return loadings


def _loadings(weights: FloatArray, log_covariance: FloatArray) -> FloatArray:
    covariances = log_covariance @ weights
    variance = weights @ covariances
    deviations = np.sqrt(np.diag(log_covariance))
    if variance > 1e-4 * (np.abs(weights) @ deviations) ** 2 > 0:
        return np.asarray(covariances / np.sqrt(variance))
    # The terms hedge each other to first order, so follow the most variable one.
    date = np.argmax((np.abs(weights) + 1e-9) * deviations)
    return np.asarray(log_covariance[date] / (deviations[date] or 1))


def conditional_moments(book: DiscountedPayments, anchor: float) -> ConditionalMoments:
    """The moments along the factor that suits retentions near the anchor."""
    loadings = gradient_factor(book.terms, book.log_covariance, anchor)
    growths = growth(loadings)
    bends = bending(loadings, growths)
    residual = ResidualMoments(book, loadings)
    trend = residual.trend(growth(loadings, np.array([anchor]))[0])
    detrended = growths * np.exp(-trend * NODES)[:, None]
    norms, by_date = residual.norms(np.vstack([growths, np.diff(detrended, axis=0)]))
    sizes = growths @ np.abs(book.terms)
    # An unbounded norm must not meet a weight of zero.
    unbounded = np.where(np.isfinite(by_date).all(axis=1, keepdims=True), 0, np.inf)
    finite = np.where(unbounded, 0, by_date)
    beyond = ndtr(loadings - NODES[-1]) + ndtr(NODES[0] - loadings)
    return ConditionalMoments(
        terms=book.terms,
        loadings=loadings,
        means=growths @ book.terms,
        sag=bends @ np.abs(book.terms) + 2 * ROUND_OFF * np.maximum(sizes[:-1], sizes[1:]),
        norms=norms.bounds[:, : len(NODES)],
        bends=finite @ bends.T + unbounded,
        trend=np.asarray(trend),
        steps=norms.bounds[:, len(NODES) :],
        detrended_bends=bending(loadings - trend, detrended) @ finite[2] + unbounded[2],
        variance_error=norms.variance_error,
        lives_variance=norms.lives_variance[: len(NODES)],
        outside=np.asarray((np.abs(book.terms) + by_date[0]) @ beyond),
    )
