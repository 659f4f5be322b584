"""Sums of lognormal terms that are all driven by one standard normal variable."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from attrs import frozen
from scipy.special import ndtr

from actuarial_bounds.numerics.arrays import BoolArray, FloatArray, IntArray
from actuarial_bounds.numerics.normal import density, mass
from actuarial_bounds.numerics.roots import rising_roots

#: Crossings are sought this many standard deviations out. Further on, Φ underflows.
REACH = 37.0

#: Elements in one temporary array: few enough to stay in the processor's cache.
_BLOCK = 2**16

#: Where the slope's sign is read to find turning points: 0.09 apart near 0, wider further out.
_SEARCH = 2 * np.sinh(np.linspace(-1, 1, 161) * np.arcsinh(REACH / 2))


class Premiums(NamedTuple):
    """Figures by row and retention.

    Attributes:
        value: E[(g(Z) − d)·1{Z ∈ A}], where A is the set found for {g > d}.
        error: The round-off in ``value``. For a monotone row it covers the error in A too.
        exceedance: P(Z ∈ A).
        doubt: For a monotone row, how far ``exceedance`` can be from P(g(Z) > d).
    """

    value: FloatArray
    error: FloatArray
    exceedance: FloatArray
    doubt: FloatArray


def round_off(terms: int) -> float:
    """The relative error allowed for in a sum of this many lognormal terms, inputs included."""
    return (128 + terms) * 2.0**-52


@frozen(eq=False, slots=False)
class OneFactorSums:
    """For each row, the variable g(Z) = Σᵢ wᵢ·exp(bᵢ·Z − bᵢ²/2) with Z standard normal.

    Attributes:
        weights: The terms' means w, by row and term, of any sign.
        slopes: The b, of the same shape.
    """

    weights: FloatArray
    slopes: FloatArray

    def mean(self) -> FloatArray:
        """E[g(Z)] for each row."""
        return np.asarray(self.weights.sum(axis=1))

    def variance(self) -> FloatArray:
        """Var g(Z) = Σᵣ (Σᵢ wᵢ·bᵢʳ)²/r! over r ≥ 1, which avoids a matrix for each row."""
        steepest = np.abs(self.slopes).max(initial=0)
        total, terms = np.zeros(len(self.weights)), self.weights.copy()
        for power in range(1, int(steepest**2 + 10 * steepest) + 10):
            terms *= self.slopes / np.sqrt(power)
            total += terms.sum(axis=1) ** 2
        return total

    def terms(self, rows: IntArray, points: FloatArray) -> FloatArray:
        """The terms of each given row at its own point."""
        terms = self.slopes[rows] * points[:, None]
        np.exp(terms, out=terms)
        terms *= self._at_zero[rows]
        return np.asarray(terms)

    def premiums(self, retentions: FloatArray) -> Premiums:
        """E[(g(Z) − d)₊], in closed form between the points where g crosses d.

        Args:
            retentions: One list for all rows, or a matrix with a list for each row.
        """
        shape = len(self.weights), retentions.shape[-1]
        figures = np.zeros((len(Premiums._fields), *shape))
        for rows, block in self._blocks:
            own = np.broadcast_to(retentions, shape)[rows]
            for columns in batches(shape[1], block.weights.size):
                figures[:, rows, columns] = block._premiums(own[:, columns])
        return Premiums(*figures)

    @cached_property
    def _blocks(self) -> list[tuple[slice, "OneFactorSums"]]:
        """Runs of rows, each without the terms that none of them has, and turned to rise."""
        blocks = []
        for rows in batches(*self.weights.shape):
            used = self.weights[rows].any(axis=0)
            weights = self.weights[rows].compress(used, axis=1)
            slopes = np.where(weights != 0, self.slopes[rows].compress(used, axis=1), 0)
            slopes[(weights * slopes).sum(axis=1) < 0] *= -1
            blocks.append((rows, OneFactorSums(weights, slopes)))
        return blocks

    @cached_property
    def _at_zero(self) -> FloatArray:
        return np.asarray(self.weights * np.exp(-(self.slopes**2) / 2))

    @cached_property
    def _pieces(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """For each row, the points between which it is monotone, g there, and g's round-off."""
        count = len(self.weights)
        rows, turns = self._turning_points()
        rank = np.arange(len(rows)) - np.searchsorted(rows, rows)
        edges = np.full((count, rank.max(initial=-1) + 3), REACH)
        edges[:, 0], edges[rows, rank + 1] = -REACH, turns
        terms = np.stack([self.terms(np.arange(count), edge) for edge in edges.T], axis=1)
        return edges, terms.sum(axis=2), round_off(terms.shape[2]) * np.abs(terms).sum(axis=2)

    def _turning_points(self) -> tuple[IntArray, FloatArray]:
        """The zeros of g′, by row and then from left to right."""
        derivative = OneFactorSums(self.weights * self.slopes, self.slopes)
        mixed = np.flatnonzero((derivative.weights < 0).any(axis=1))
        if not len(mixed):
            return mixed, np.empty(0)
        rising = np.column_stack(
            [derivative.terms(mixed, np.array([point])).sum(axis=1) > 0 for point in _SEARCH]
        )
        found, cells = np.nonzero(rising[:, 1:] != rising[:, :-1])
        rows, low, high = mixed[found], _SEARCH[cells], _SEARCH[cells + 1]
        level = np.zeros(len(rows))
        return rows, derivative._crossings(rows, level, low, high, rising[found, cells + 1])

    def _crossings(
        self,
        rows: IntArray,
        levels: FloatArray,
        low: FloatArray,
        high: FloatArray,
        rising: BoolArray,
    ) -> FloatArray:
        """Where each row crosses its level between ``low`` and ``high``."""
        signed = (self.weights < 0).any()

        def log_ratio(which: IntArray, points: FloatArray) -> tuple[FloatArray, FloatArray]:
            # The log of what is received over what is paid is nearly straight, unlike g − d.
            terms, slopes = self.terms(rows[which], points), self.slopes[rows[which]]
            gains, losses = np.maximum(-levels[which], 0), np.maximum(levels[which], 0)
            falling = np.zeros_like(points)
            if signed:
                negative = np.minimum(terms, 0)
                terms -= negative
                losses -= negative.sum(axis=1)
                falling = np.vecdot(negative, slopes) / losses
            gains += terms.sum(axis=1)
            sign = np.where(rising[which], 1, -1)
            slope = np.vecdot(terms, slopes) / gains + falling
            return sign * np.log(gains / losses), sign * slope

        return rising_roots(log_ratio, low, high, np.zeros(len(rows)))

    def _premiums(self, retentions: FloatArray) -> FloatArray:
        edges, heights, slack = self._pieces
        figures = np.zeros((len(Premiums._fields), *retentions.shape))
        for piece in range(edges.shape[1] - 1):
            figures += self._piece(piece, retentions)
        value, error, _, doubt = figures
        # A retention that round-off cannot tell from an end of the range leaves everything open.
        for end in (0, -1):
            close = np.abs(retentions - heights[:, end, None]) < slack[:, end, None]
            doubt[close] = 1
            error += close * 2 * slack[:, end, None]
        out_of_reach = ndtr(np.abs(self.slopes) - REACH) * (self.slopes != 0)
        error += np.vecdot(np.abs(self.weights), out_of_reach)[:, None]
        np.maximum(value, 0, out=value)
        return figures

    def _piece(self, piece: int, retentions: FloatArray) -> FloatArray:
        """The share of each figure that comes from one monotone piece of the rows."""
        edges, heights = (table[:, piece : piece + 2] for table in self._pieces[:2])
        figures = np.zeros((len(Premiums._fields), *retentions.shape))
        rows, columns = np.nonzero(heights.max(axis=1)[:, None] > retentions)
        levels, (start, end) = retentions[rows, columns], edges[rows].T
        rising = heights[rows, 1] >= heights[rows, 0]
        cut = np.flatnonzero(heights.min(axis=1)[rows] <= levels)
        roots = self._crossings(rows[cut], levels[cut], start[cut], end[cut], rising[cut])
        start, end = (np.where(np.abs(edge) < REACH, edge, edge * np.inf) for edge in (start, end))
        start[cut] = np.where(rising[cut], roots, start[cut])
        end[cut] = np.where(rising[cut], end[cut], roots)

        weights, slopes = self.weights[rows], self.slopes[rows]
        if np.isposinf(end).all():
            shares, chance = ndtr(slopes - start[:, None]), ndtr(-start)
        else:
            shares, chance = mass(start[:, None] - slopes, end[:, None] - slopes), mass(start, end)
        # Rounding z by one part in 2⁵³ moves Φ(−z) by z² parts.
        far = np.minimum(np.maximum(np.maximum(start, -end), 0), REACH)
        allowance = round_off(weights.shape[1]) + far**2 * 2.0**-51
        error = allowance * (np.vecdot(np.abs(weights), shares) + np.abs(levels) * chance)
        doubt = allowance * chance
        miss, uncertain = self._root_error(rows[cut], levels[cut], roots)
        error[cut] += miss * uncertain
        doubt[cut] += uncertain
        value = np.vecdot(weights, shares) - levels * chance
        figures[:, rows, columns] = value, error, chance, doubt
        return figures

    def _root_error(
        self, rows: IntArray, levels: FloatArray, roots: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """A bound on |g − d| at the roots, and on the probability between them and true ones."""
        terms, slopes = self.terms(rows, roots), self.slopes[rows]
        miss = np.abs(terms.sum(axis=1) - levels)
        miss += round_off(terms.shape[1]) * np.abs(terms).sum(axis=1)
        steepest = np.abs(self.slopes).max(axis=1, initial=0)[rows]
        return miss, root_doubt(roots, miss, np.vecdot(terms, slopes), steepest)


def root_doubt(
    roots: FloatArray, miss: FloatArray, gradient: FloatArray, steepest: FloatArray
) -> FloatArray:
    """A bound on the probability between a root of a monotone row and the true root.

    Within δ of a point g′ falls by at most the factor exp(−δ·max|b|). So the true root is within
    δ = 2·miss/g′, provided that δ·max|b| is below log 2.
    """
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        distance = 2 * miss / np.abs(gradient)
        between = distance * density(np.maximum(np.abs(roots) - distance, 0))
        return np.where(distance * steepest < 0.5, np.minimum(between, 1), 1)


def batches(count: int, width: int) -> Iterator[slice]:
    """Runs of ``count`` items, each ``width`` elements wide, that keep temporary arrays small."""
    size = max(1, _BLOCK // max(width, 1))
    return (slice(start, start + size) for start in range(0, count, size))
