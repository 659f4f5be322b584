"""Sums of lognormal terms that are all driven by one standard normal variable."""

from functools import cached_property

import numpy as np
from attrs import frozen
from scipy.special import ndtr

from actuarial_bounds.numerics.arrays import BoolArray, FloatArray, IntArray, batches, round_off
from actuarial_bounds.numerics.normal import REACH, mass
from actuarial_bounds.numerics.roots import rising_roots
from actuarial_bounds.numerics.tabulated import Premiums, Tabulated, root_doubt, tail_round_off

#: Where the slope's sign is read to find turning points: 0.09 apart near 0, wider further out.
_SEARCH = 2 * np.sinh(np.linspace(-1, 1, 161) * np.arcsinh(REACH / 2))

#: From this many retentions and terms, a table is quicker than the closed form.
_MANY_RETENTIONS, _MANY_TERMS = 48, 6


@frozen(eq=False, slots=False)
class OneFactorSums:
    """For each row, the variable g(Z) = Σᵢ wᵢ·exp(bᵢ·Z − bᵢ²/2) with Z standard normal.

    Attributes
    ----------
    weights
        The terms' means w, by row and term, of any sign.
    slopes
        The b, of the same shape.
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

    @cached_property
    def winding(self) -> IntArray:
        """The rows that may turn more than once, so that the search could miss a crossing.

        By Descartes' rule, g′ has no more zeros than w·b has changes of sign in the order of b.
        """
        order = np.argsort(self.slopes, axis=1)
        signs = np.take_along_axis(np.sign(self.weights) * np.sign(self.slopes), order, axis=1)
        return np.flatnonzero([np.count_nonzero(np.diff(row[row != 0])) > 1 for row in signs])

    def terms(self, rows: IntArray, points: FloatArray) -> FloatArray:
        """The terms of each given row at its own point."""
        terms = self.slopes[rows] * points[:, None]
        np.exp(terms, out=terms)
        terms *= self._at_zero[rows]
        return np.asarray(terms)

    def beyond(self, points: FloatArray) -> FloatArray:
        """E[g(Z); Z > z] for a matrix of points z by row."""
        totals = np.empty(points.shape)
        for rows in batches(len(points), self.weights.shape[1]):
            weights, slopes = self.weights[rows, None], self.slopes[rows, None]
            for columns in batches(points.shape[1], weights.size):
                totals[rows, columns] = np.vecdot(
                    weights, ndtr(slopes - points[rows, columns, None])
                )
        return totals

    def below(self, points: FloatArray) -> FloatArray:
        """E[g(Z); Z < z] for a matrix of points z by row."""
        return OneFactorSums(self.weights, -self.slopes).beyond(-points)

    def premiums(self, retentions: FloatArray) -> Premiums:
        """E[(g(Z) − d)₊], in closed form between the points where g crosses d.

        Parameters
        ----------
        retentions
            One list for all rows, or a matrix with a list for each row.
        """
        shape = len(self.weights), retentions.shape[-1]
        figures = np.zeros((len(Premiums._fields), *shape))
        for rows, block in self._blocks:
            figures[:, rows] = block._premiums(np.broadcast_to(retentions, shape)[rows])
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
        many = retentions.shape[1] >= _MANY_RETENTIONS and self.weights.shape[1] >= _MANY_TERMS
        if many and (self.weights * self.slopes >= 0).all():
            figures = Tabulated(self.weights, self.slopes).premiums(retentions)
        else:
            figures = np.zeros((len(Premiums._fields), *retentions.shape))
            for columns in batches(retentions.shape[1], self.weights.size):
                for piece in range(edges.shape[1] - 1):
                    figures[:, :, columns] += self._piece(piece, retentions[:, columns])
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
        start, end = (edge * np.where(np.abs(edge) < REACH, 1, np.inf) for edge in (start, end))
        start[cut] = np.where(rising[cut], roots, start[cut])
        end[cut] = np.where(rising[cut], end[cut], roots)

        weights, slopes = self.weights[rows], self.slopes[rows]
        if np.isposinf(end).all():
            shares, chance = ndtr(slopes - start[:, None]), ndtr(-start)
        else:
            shares, chance = mass(start[:, None] - slopes, end[:, None] - slopes), mass(start, end)
        allowance = tail_round_off(weights.shape[1], np.maximum(start, -end))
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
