"""A book seen along one factor: its conditional mean and its residual's norms at every node."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from attrs import fields, frozen
from scipy.special import ndtr

from actuarial_bounds.bounds.envelope.grid import NODES, bending, growth
from actuarial_bounds.bounds.envelope.residual import Book, Residual
from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray, IntArray
from actuarial_bounds.sums.discounts import GaussianDiscounts
from actuarial_bounds.sums.payments import Payments

_STEERING_STEPS = 4


@frozen(eq=False)
class Profile:
    """Figures for one book and factor. Stacked, every array gains a first axis of rows.

    Attributes:
        terms: Each date's mean present value.
        loadings: Each date's loading on the factor Z.
        means: E[S | Z] at the nodes.
        sag: By interval, how far E[S | Z] can be from its chord.
        norms: By order and node, bounds on the norms of the residual S − E[S | Z].
        bends: By order and interval, the same for the residual's distance from its chord.
        trend: The rate β at which the residual grows with Z near the anchor.
        steps: By order and interval, bounds on the change in the residual times exp(−β·Z).
        detrended_bends: By interval, the 8-norm of that product's distance from its chord.
        variance_error: By node and then by interval, the round-off in the squared 2-norms.
        lives_variance: By node, the part of the residual's variance that the lives cause.
        outside: A bound on E[|S|; Z beyond the nodes].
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

    def take(self, rows: IntArray) -> "Profile":
        return Profile(*(getattr(self, field.name)[rows] for field in fields(Profile)))


def stack(profiles: Sequence[Profile]) -> Profile:
    """The profiles as rows. Books with fewer dates are padded with terms of zero."""
    dates = max(len(profile.terms) for profile in profiles)
    columns: list[Any] = [np.zeros((len(profiles), dates)) for _ in range(2)]
    for row, profile in enumerate(profiles):
        columns[0][row, : len(profile.terms)] = profile.terms
        columns[1][row, : len(profile.terms)] = profile.loadings
    rest = fields(Profile)[2:]
    return Profile(
        *columns, *(np.array([getattr(p, field.name) for p in profiles]) for field in rest)
    )


def open_book(payments: Payments, discounts: GaussianDiscounts) -> Book:
    """The payments up to their last date, in present values."""
    paying = np.flatnonzero((payments.mean != 0) | (payments.deviation != 0))
    dates = slice(0, paying[-1] + 1 if len(paying) else 1)
    factors = discounts.mean[dates]
    covariance = None
    if not payments.is_certain:
        covariance = payments.covariance[dates, dates] * np.outer(factors, factors)
    return Book(
        terms=payments.mean[dates] * factors,
        covariance=covariance,
        deviation=payments.deviation[dates] * factors,
        total_deviation=payments.total_deviation,
        discounts=factors,
        log_covariance=discounts.log_covariance[dates, dates],
    )


def steer(terms: FloatArray, log_covariance: FloatArray, anchor: float) -> FloatArray:
    """The loadings of the factor along the sum's gradient, at the point ``anchor`` along it.

    There the residual has no linear part. Any other factor would give true, but wider, bounds.
    """
    weights = terms / (np.abs(terms).max() or 1)
    loadings = _loadings(weights, log_covariance)
    for _ in range(_STEERING_STEPS):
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


def build_profile(book: Book, anchor: float) -> Profile:
    """The profile along the factor that suits retentions near the anchor."""
    loadings = steer(book.terms, book.log_covariance, anchor)
    growths = growth(loadings)
    bends = bending(loadings, growths)
    residual = Residual(book, loadings)
    trend = residual.trend(growth(loadings, np.array([anchor]))[0])
    detrended = growths * np.exp(-trend * NODES)[:, None]
    norms, by_date = residual.norms(np.vstack([growths, np.diff(detrended, axis=0)]))
    sizes = growths @ np.abs(book.terms)
    # An unbounded norm must not meet a weight of zero.
    unbounded = np.where(np.isfinite(by_date).all(axis=1, keepdims=True), 0, np.inf)
    finite = np.where(unbounded, 0, by_date)
    beyond = ndtr(loadings - NODES[-1]) + ndtr(NODES[0] - loadings)
    return Profile(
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
