"""Rising one-factor sums at many retentions, from power series on a grid.

The terms are summed once for each cell of the grid that holds a root. After that a retention costs
a few polynomials, however many terms there are, and is as accurate as the closed form.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from actuarial_bounds.numerics.arrays import FloatArray, IntArray, batches, round_off
from actuarial_bounds.numerics.normal import REACH, density


class Premiums(NamedTuple):
    """Figures of a variable g(Z), by row and retention d.

    Attributes
    ----------
    value
        E[(g(Z) − d)·1{Z ∈ A}], where A is the set found for {g > d}.
    error
        The round-off in ``value``. For a monotone row it covers the error in A too.
    exceedance
        P(Z ∈ A).
    doubt
        For a monotone row, how far ``exceedance`` can be from P(g(Z) > d).
    """

    value: FloatArray
    error: FloatArray
    exceedance: FloatArray
    doubt: FloatArray


def tail_round_off(terms: int, scores: FloatArray) -> FloatArray:
    """The same for tails beyond the scores: rounding z by one part moves Φ(−z) by z² parts."""
    return np.asarray(round_off(terms) + np.clip(scores, 0, REACH) ** 2 * 2.0**-51)


def root_doubt(
    roots: FloatArray, miss: FloatArray, gradient: FloatArray, steepest: FloatArray
) -> FloatArray:
    """A bound on the probability between the root found for a monotone g and the true root.

    Within δ of a point, g′ falls by at most the factor exp(−δ·max|b|). So the true root is within
    δ = 2·miss/g′, provided that δ·max|b| is below log 2.

    Parameters
    ----------
    roots
        The roots found.
    miss
        A bound on |g − d| there.
    gradient
        g′ there.
    steepest
        The largest |b| among the terms.
    """
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        distance = 2 * miss / np.abs(gradient)
        between = distance * density(np.maximum(np.abs(roots) - distance, 0))
        return np.where(distance * steepest < 0.5, np.minimum(between, 1), 1)


#: A cell is this wide, over max(1, |b|).
_CELL = 0.5
#: With these many coefficients the remainders in a cell are below 4e-15 of the terms' magnitude.
_SUM_ORDER, _TAIL_ORDER = 12, 16
#: In a cell |g″| ≤ max|b|·g′, so Newton's error from a chord goes 3e-2, 5e-4, 1e-7, 5e-15.
_NEWTON_STEPS = 3


class Tabulated:
    """Rows g(z) = Σᵢ wᵢ·exp(bᵢ·z − bᵢ²/2) in which every wᵢ·bᵢ ≥ 0."""

    def __init__(self, weights: FloatArray, slopes: FloatArray) -> None:
        self._weights, self._slopes = weights, slopes
        self._at_zero = weights * np.exp(-(slopes**2) / 2)
        self._steepest = np.abs(slopes).max(axis=1)
        cells = int(np.ceil(2 * REACH * max(self._steepest.max(), 1) / _CELL))
        self._nodes, self._width = np.linspace(-REACH, REACH, cells + 1), 2 * REACH / cells
        heights = [
            at_zero[used] @ np.exp(own[used, None] * self._nodes)
            for at_zero, own, used in zip(self._at_zero, slopes, weights != 0, strict=True)
        ]
        self._heights = np.maximum.accumulate(heights, axis=1)

    def premiums(self, retentions: FloatArray) -> FloatArray:
        """The fields of ``Premiums``, stacked, for a matrix of retentions by row."""
        after = np.array(
            [np.searchsorted(g, d, "right") for g, d in zip(self._heights, retentions, strict=True)]
        )
        sure = (after == 0).astype(float)
        allowance = round_off(self._weights.shape[1])
        figures = np.empty((len(Premiums._fields), *retentions.shape))
        figures[0] = sure * (self._weights.sum(axis=1)[:, None] - retentions)
        figures[1] = sure * (np.abs(self._weights).sum(axis=1)[:, None] + np.abs(retentions))
        figures[1] *= allowance
        figures[2], figures[3] = sure, sure * allowance

        crossing = np.flatnonzero((after > 0) & (after < len(self._nodes)))
        starts = (after - 1 + len(self._nodes) * np.arange(len(after))[:, None]).ravel()[crossing]
        needed = np.zeros(self._heights.size, dtype=bool)
        needed[starts] = True
        table, cells = self._expand(np.flatnonzero(needed)), (np.cumsum(needed) - 1)[starts]
        levels, flat = retentions.ravel()[crossing], figures.reshape(len(figures), -1)
        for part in batches(len(cells), 8):
            flat[:, crossing[part]] = self._solve(table.take(cells[part], axis=1), levels[part])
        return figures

    def _expand(self, starts: IntArray) -> FloatArray:
        """A column for each cell: its particulars, then the series of g and of T about its centre.

        T(z)·φ(z) is the integral of g·φ over the nearer tail. So T′ = z·T ∓ g, which gives the
        coefficients of T from those of g.
        """
        rows, places = np.divmod(starts, len(self._nodes))
        centres = self._nodes[places] + self._width / 2
        side = np.where(centres < 0, -1.0, 1.0)
        sums, tails = np.empty((2, _TAIL_ORDER, len(rows)))
        size, tail_size = np.empty((2, len(rows)))
        for part in batches(len(rows), self._weights.shape[1]):
            weights, slopes = self._weights[rows[part]], self._slopes[rows[part]]
            shares = ndtr(side[part, None] * (slopes - centres[part, None]))
            tails[0, part] = np.vecdot(weights, shares) / density(centres[part])
            tail_size[part] = np.vecdot(np.abs(weights), shares) / density(centres[part])
            terms = self._at_zero[rows[part]] * np.exp(slopes * centres[part, None])
            size[part] = np.abs(terms).sum(axis=1)
            for power in range(_TAIL_ORDER):
                sums[power, part] = terms.sum(axis=1)
                terms *= slopes
        sums[1:] /= np.cumprod(np.arange(1.0, _TAIL_ORDER))[:, None]
        for power in range(1, _TAIL_ORDER):
            earlier = tails[power - 2] if power > 1 else 0
            tails[power] = (centres * tails[power - 1] + earlier - side * sums[power - 1]) / power
        left = centres < 0
        whole = [
            left * weights.sum(axis=1)[rows] for weights in (self._weights, abs(self._weights))
        ]
        ends = self._heights.ravel()[[starts, starts + 1]]
        # Across half a cell no term doubles.
        particulars = [centres, *whole, 2 * size, 2 * tail_size, self._steepest[rows], *ends]
        return np.concatenate([particulars, sums[:_SUM_ORDER], side * tails])

    def _solve(self, table: FloatArray, levels: FloatArray) -> tuple[FloatArray, ...]:
        particulars, sums, tails = np.split(table, [-_SUM_ORDER - _TAIL_ORDER, -_TAIL_ORDER])
        centres, whole, whole_size, size, tail_size, steepest, low, high = particulars
        offsets = self._width * ((levels - low) / (high - low) - 0.5)
        for _ in range(_NEWTON_STEPS):
            gradient = _horner(sums[1:6] * np.arange(1, 6)[:, None], offsets)
            step = np.zeros_like(offsets)
            np.divide(_horner(sums, offsets) - levels, gradient, out=step, where=gradient > 0)
            offsets = np.clip(offsets - step, -self._width / 2, self._width / 2)
        roots, terms = centres + offsets, self._weights.shape[1]
        miss = np.abs(_horner(sums, offsets) - levels) + round_off(terms) * size
        uncertain = root_doubt(roots, miss, gradient, steepest)
        chance, allowance = ndtr(-roots), tail_round_off(terms, roots)
        height = density(roots)
        value = whole + height * _horner(tails, offsets) - levels * chance
        # The recurrence lets an error in T at the centre grow by exp(|z·offset|).
        magnitude = whole_size + height * tail_size * np.exp(np.abs(centres * offsets))
        error = allowance * (magnitude + np.abs(levels) * chance) + miss * uncertain
        return value, error, chance, allowance * chance + uncertain


def _horner(coefficients: FloatArray, points: FloatArray) -> FloatArray:
    """Polynomials, lowest power first. In place, it is twice as fast as NumPy's ``polyval``."""
    total = coefficients[-1].copy()
    for coefficient in coefficients[-2::-1]:
        total *= points
        total += coefficient
    return np.asarray(total)
