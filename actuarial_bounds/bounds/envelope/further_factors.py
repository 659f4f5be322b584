"""Conditioning on further factors, by the cell of a grid that they fall in.

Moments given a cell are in closed form, so there is no quadrature and no error to estimate: more
cells only leave a smaller residual.
"""

import math
from functools import reduce

import numpy as np
from attrs import frozen
from scipy.special import ndtri

from actuarial_bounds.bounds.envelope.conditional_moments import (
    ConditionalMoments,
    DiscountedPayments,
)
from actuarial_bounds.bounds.envelope.first_factor import (
    LENGTHS,
    MASSES,
    NODES,
    Crossings,
    Exercised,
    bending,
    exercise,
    find_crossings,
    growth,
)
from actuarial_bounds.bounds.envelope.moment_gap import MomentGap
from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray
from actuarial_bounds.numerics.normal import density, mass

#: Cells pay only where the lives cause less than this share of the residual's variance.
CELL_THRESHOLD = 0.25
#: The most bytes in one table of cells.
TABLE_BYTES = 2**27
_MOST_FACTORS = 8
_MOST_SLICES = 256
_CHUNK = 2_000_000


@frozen(eq=False)
class FactorCells:
    """A row for each cell, and a column for each date or for each interval from ``first`` on.

    Attributes
    ----------
    first
        The first interval covered.
    probabilities
        The cells'.
    terms
        Each date's mean present value, given the cell.
    deviations
        Bounds on the residual's standard deviation, in multiples of ``unit``.
    unit
        Keeps ``deviations`` within single precision, which halves the table.
    mean_variance
        By interval, the mean of the bounds' squares.
    """

    first: int
    probabilities: FloatArray
    terms: FloatArray
    deviations: FloatArray
    unit: FloatArray
    mean_variance: FloatArray


def build_cells(
    book: DiscountedPayments, given: ConditionalMoments, anchor: float, count: int
) -> FactorCells:
    """At most ``count`` cells, for retentions whose crossing is near the anchor."""
    residual = book.log_covariance - np.outer(given.loadings, given.loadings)
    weights = np.abs(book.terms) * growth(given.loadings, np.array([anchor]))[0]
    factors = _slice_factors(residual, weights, count)
    first, last = _window(given, anchor)
    growths = growth(given.loadings, NODES[first : last + 1])
    bends = bending(given.loadings, growths, LENGTHS[first:last])

    dates = len(book.terms)
    probabilities = _product([mass(cuts[:-1], cuts[1:])[:, None] for _, cuts in factors], 1)[:, 0]
    terms = book.terms * _tilts(factors, dates)
    products = np.outer(book.terms, book.terms) + (
        0 if book.covariance is None else book.covariance
    )
    products = products * np.exp(residual)
    squares = np.diag(products) * _tilts([(2 * b, cuts) for b, cuts in factors], dates)
    by_date = np.sqrt(np.abs(squares - terms**2) + 4 * ROUND_OFF * squares)

    unit = growths[:-1] @ np.sqrt(np.diag(products))
    deviations, mean_variance = np.empty((len(terms), len(unit)), np.float32), np.empty(len(unit))
    size = max(2 * _CHUNK // len(terms), 1)
    for start in range(0, len(unit), size):
        block, nodes = slice(start, start + size), growths[start : start + size + 1]
        variances = np.abs(_second_moments(factors, products, nodes) - (terms @ nodes.T) ** 2)
        ends = np.sqrt(variances + 4 * ROUND_OFF * (np.sqrt(squares) @ nodes.T) ** 2)
        bounds = np.maximum(ends[:, :-1], ends[:, 1:]) + by_date @ bends[block].T
        deviations[:, block] = np.nextafter((bounds / unit[block]).astype(np.float32), np.inf)
        mean_variance[block] = probabilities @ bounds**2
    return FactorCells(first, probabilities, terms, deviations, unit, mean_variance)


def bound_with_cells(
    cells: FactorCells, given: ConditionalMoments, retention: float, gaps: FloatArray
) -> tuple[float, float, float] | None:
    """What the premium adds to the one-factor E[(S − d)·1_A]: two bounds, and an estimate.

    ``gaps`` are the one-factor bounds by interval. They stand wherever cells would not do better.
    """
    distance = np.abs(given.means - retention)
    softening = given.norms[0, :-1] + np.abs(np.diff(given.means)) / 8 + 1e-300
    gap_by_variance = MASSES / (2 * (distance[:-1] + distance[1:] + softening))
    covered = slice(cells.first, cells.first + len(cells.unit))
    better = np.flatnonzero(gaps[covered] > gap_by_variance[covered] * cells.mean_variance)
    if not len(better):
        return None
    columns = slice(better[0], better[-1] + 1)
    window = slice(cells.first + columns.start, cells.first + columns.stop)
    nodes = NODES[window.start : window.stop + 1]
    growths = growth(given.loadings, nodes)
    sags = bending(given.loadings, growths, LENGTHS[window])
    sags += 4 * ROUND_OFF * np.maximum(growths[:-1], growths[1:])

    def exercised(terms: FloatArray, excess: FloatArray, crossings: Crossings) -> Exercised:
        retentions, ends = np.full(len(excess), retention), (nodes[0], nodes[-1])
        return exercise(terms, given.loadings, retentions, excess, crossings, ends)

    whole = given.means[None, window.start : window.stop + 1] - retention
    replaced = exercised(given.terms[None], whole, find_crossings(whole, nodes))
    gain, error = -replaced.premium[0], replaced.error[0]
    gap, likely = gaps[: window.start].sum() + gaps[window.stop :].sum(), 0.0
    size = max(_CHUNK // 64 // max(len(nodes), len(given.terms) // 4), 1)
    for rows in (slice(k, k + size) for k in range(0, len(cells.probabilities), size)):
        terms, chances = cells.terms[rows], cells.probabilities[rows]
        excess = terms @ growths.T - retention
        crossings = find_crossings(excess, nodes)
        found = exercised(terms, excess, crossings)
        deviations = cells.deviations[rows, columns] * cells.unit[columns]
        moments = MomentGap(excess, np.abs(terms) @ sags.T, deviations[None], window)
        bounds = moments.premium().sum(axis=1)
        gain += chances @ found.premium
        error += 4 * chances @ found.error
        gap += float(chances @ bounds)
        guesses = _likely_gaps(excess, nodes, deviations, crossings)
        likely += float(chances @ np.minimum(guesses, bounds))
    return gain - error, gain + error + gap, gain + likely


def _likely_gaps(
    excess: FloatArray, nodes: FloatArray, deviations: FloatArray, crossings: Crossings
) -> FloatArray:
    """To second order, each crossing adds the density of the mean times half the variance."""
    at = crossings.rows, crossings.intervals
    slopes = np.abs(excess[at[0], at[1] + 1] - excess[at]) / np.diff(nodes)[at[1]]
    gaps = density(crossings.places) * deviations[at] * (deviations[at] / (2 * slopes))
    return np.bincount(crossings.rows, gaps, len(excess)).astype(float)


#: A factor's loadings, and the cuts between its slices.
Factor = tuple[FloatArray, FloatArray]


def _slice_factors(residual: FloatArray, weights: FloatArray, count: int) -> list[Factor]:
    """The residual's leading factors, each cut into as many slices as pays best."""
    roots = np.sqrt(weights / weights.max())
    strengths, directions = np.linalg.eigh(roots[:, None] * residual * roots)
    strengths, directions = strengths[::-1][:_MOST_FACTORS], directions[:, ::-1]
    # A weaker factor's loadings would be mostly round-off.
    strengths = strengths[strengths > max(1e-3 * strengths[0], 0)]
    slices = [1] * len(strengths)

    def left(number: int) -> float:
        """About what share of the variance of Z² that many slices leave."""
        return min(1.0, 9 / (number**2 + 4 * number))

    while True:
        offers = []
        for factor, now in enumerate(slices):
            more = 3 if now == 1 else now + 2 * (1 + now // 32)
            if math.prod(slices) // now * more <= count and more <= _MOST_SLICES:
                gain = strengths[factor] ** 2 * (left(now) - left(more))
                offers.append((gain / math.log(more / now), factor, more))
        if not offers:
            break
        _, factor, more = max(offers)
        slices[factor] = more
    # The residual is about quadratic in these factors, so the slices reach well into the tails.
    return [
        (
            residual @ (roots * directions[:, factor]) / np.sqrt(strengths[factor]),
            1.9 * ndtri(np.arange(number + 1) / number) * (1 + 0.5 / number),
        )
        for factor, number in enumerate(slices)
        if number > 1
    ]


def _window(given: ConditionalMoments, anchor: float) -> tuple[int, int]:
    """The first and last nodes at which the residual can matter to a crossing near the anchor."""
    near = given.means[np.abs(NODES - anchor) <= 0.4]
    distance = np.maximum(given.means - near.max(), near.min() - given.means)
    extent = np.minimum(4 * given.norms[2], 300 * given.norms[0])
    nodes = np.flatnonzero((distance <= extent) & (np.abs(NODES) <= 7.5))
    return int(nodes[0]) - 1, int(nodes[-1]) + 1


def _product(tables: list[FloatArray], columns: int) -> FloatArray:
    """The product of one row from each table, for every choice of rows."""
    return reduce(lambda a, b: (a[:, None] * b).reshape(-1, columns), tables, np.ones((1, columns)))


def _tilts(factors: list[Factor], columns: int) -> FloatArray:
    """By cell, the mean of exp(b·Z − b²/2) over the factors, for each of their loadings b."""
    tables: list[FloatArray] = []
    for loadings, cuts in factors:
        shifted = cuts[:, None] - loadings
        tables.append(mass(shifted[:-1], shifted[1:]) / mass(cuts[:-1], cuts[1:])[:, None])
    return _product(tables, columns)


def _second_moments(factors: list[Factor], products: FloatArray, growths: FloatArray) -> FloatArray:
    """E[S² | cell] at each node: a sum over pairs of dates, arranged as one matrix product."""
    earlier, later = np.triu_indices(len(products))
    weights = products[earlier, later] * np.where(earlier == later, 1, 2)
    # The cells form the columns, but the first factor rides with the nodes if that is less work.
    riding = int(math.prod(len(cuts) - 1 for _, cuts in factors[1:]) > len(growths))
    head, rest = factors[:riding], factors[riding:]
    rows, columns = (math.prod(len(cuts) - 1 for _, cuts in part) for part in (head, rest))
    moments = np.zeros((len(growths) * rows, columns))
    size = max(_CHUNK // max(moments.shape), 1)
    for pairs in (slice(k, k + size) for k in range(0, len(weights), size)):
        i, j = earlier[pairs], later[pairs]
        left, right = (
            _tilts([(b[i] + b[j], cuts) for b, cuts in part], len(i)) for part in (head, rest)
        )
        moments += (
            _product([weights[pairs] * growths[:, i] * growths[:, j], left], len(i)) @ right.T
        )
    return np.ascontiguousarray(moments.reshape(len(growths), -1).T)
