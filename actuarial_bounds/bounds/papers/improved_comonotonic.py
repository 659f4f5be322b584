"""The improved comonotonic upper bound: the terms rise together only given Λ."""

import numpy as np
from attrs import evolve
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import ndtr

from actuarial_bounds.bounds.base import Settings
from actuarial_bounds.bounds.lifetimes import (
    Conditioned,
    LognormalMethod,
    conditioned,
    from_above,
    least,
    mix,
)
from actuarial_bounds.numerics.arrays import FloatArray, IntArray, batches, round_off
from actuarial_bounds.numerics.chords import CHORD_ROUND_OFF, convex_integrals
from actuarial_bounds.numerics.normal import REACH
from actuarial_bounds.numerics.one_factor import OneFactorSums
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.tail import Tail

#: The error aimed at for each cell, as a share of the premium. The total is about 30 times this.
_CELL_ERROR = 1.5e-6
#: Beyond this many payments over all lifetimes, cells are wider so that the work grows slowly.
_MANY_TERMS = 4000
#: For a search: the nodes of the comonotonic factor and of Λ, or else how much more a cell may err.
_SCORES, _WEIGHTS = hermegauss(20)
_SEARCH_NODES, _SEARCH_SLACK = 257, 16


class GaussianImprovedComonotonic(LognormalMethod):
    """Equations 9 to 11 of Darkiewicz and others, lifetime by lifetime."""

    name = "improved_comonotonic"
    side = "upper"
    seconds, growth = (5e-3, 4e-4), 2 / 3

    def figures(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        given = conditioned(total, settings.conditioning)
        nowhere = np.full((len(given.slopes), len(retentions)), np.inf)
        figures = comonotonic_below(total, given, retentions, nowhere, settings)
        return as_asked(mix(given.lifetimes.probabilities, figures), settings)


def as_asked(tail: Tail, settings: Settings) -> Tail:
    """For a search the premium was only estimated, and so is not offered as a bound."""
    if not settings.searching:
        return tail
    return evolve(tail, stop_loss=np.full_like(tail.stop_loss, np.inf), estimate=tail.stop_loss)


def comonotonic_below(
    total: RandomSum,
    given: Conditioned,
    retentions: FloatArray,
    thresholds: FloatArray,
    settings: Settings,
) -> FloatArray:
    """An upper bound that is comonotonic given Λ below the thresholds, and exact above them.

    It gives the premiums stacked on the probabilities, by lifetime and retention. For a search
    they are only estimates.
    """
    if settings.searching and (
        table := total.memo("search", given, lambda: _SearchTable.of(given))
    ):
        return np.stack([table.at(*pair) for pair in zip(retentions, thresholds.T, strict=True)], 2)
    plain = from_above(given.lifetimes.comonotonic, retentions)
    if given.lifetimes.random.sum(axis=1).max() <= 1:  # Then it is the sum's own law.
        return plain
    figures = np.empty((2, *thresholds.shape))
    for part in batches(len(retentions), 64 * len(thresholds)):
        ends = np.clip(thresholds[:, part], -REACH, REACH)
        figures[:, :, part] = _below(given, retentions[part], ends, settings.searching)
        figures[:, :, part] += _above(given, retentions[part], thresholds[:, part])
    # The bound is below the plain comonotonic one, which has no quadrature to pay for.
    return least(figures, plain)


def _below(
    given: Conditioned, retentions: FloatArray, ends: FloatArray, searching: bool
) -> FloatArray:
    """The integral over Λ up to the ends.

    Write S = P − N for what is paid and received. Then (S − d)₊ + N = max(P − d, N) is convex in
    Λ, so chords bound its integral, and that of N has a closed form.
    """
    values, probabilities = given.lifetimes.values, given.lifetimes.probabilities
    received = OneFactorSums(np.maximum(-values, 0), given.slopes).below(ends)

    def integrand(problems: IntArray, points: FloatArray) -> FloatArray:
        rows, columns = np.divmod(problems, len(retentions))
        figures, order = np.empty((2, len(rows))), np.argsort(rows, kind="stable")
        # Neighbouring lifetimes lack the same payments, which are then skipped.
        for part in (order[run] for run in batches(len(rows), values.shape[1])):
            terms = given.means.terms(rows[part], points[part])
            sums = OneFactorSums(terms, np.sign(terms) * given.residuals[rows[part]])
            figures[:, part] = from_above(sums, retentions[columns[part], None])[..., 0]
            figures[0, part] -= np.minimum(terms, 0).sum(axis=1)
        return figures

    effective = 1 / (probabilities @ probabilities)
    share = _CELL_ERROR * max(1, np.count_nonzero(values) / _MANY_TERMS) / effective
    share *= _SEARCH_SLACK if searching else 1

    def tolerance(bounds: FloatArray) -> FloatArray:
        gross = probabilities @ bounds.reshape(ends.shape)
        allowed = share * np.maximum(gross - probabilities @ received, gross / 100)
        return np.ravel(allowed / np.maximum(probabilities, 1e-100)[:, None])

    found = convex_integrals(integrand, ends.ravel(), tolerance).reshape(2, *ends.shape)
    found[0] = found[0] * (1 + CHORD_ROUND_OFF) - received
    return found


def _above(given: Conditioned, retentions: FloatArray, thresholds: FloatArray) -> FloatArray:
    """The exact part above the thresholds, and a crude bound on what is out of reach."""
    values = given.lifetimes.values
    out_of_reach = np.vecdot(np.abs(values), ndtr(np.abs(given.slopes) - REACH))[:, None]
    figures = np.zeros((2, *thresholds.shape))
    figures[0] = 3 * (out_of_reach + np.maximum(-retentions, 0) * ndtr(-REACH))
    if (thresholds < REACH).any():
        starts = np.where(thresholds < REACH, thresholds, np.inf)
        chance, sizes = ndtr(-starts), OneFactorSums(np.abs(values), given.slopes).beyond(starts)
        excess = given.means.beyond(starts) - retentions * chance
        allowance = round_off(values.shape[1] + 2 * int(REACH) ** 2)
        figures[0] += np.maximum(excess, 0) + allowance * (sizes + np.abs(retentions) * chance)
        figures[1] = chance * (excess > 0)
    return figures


class _SearchTable:
    """The bound's variable on a grid, by lifetime, comonotonic factor and Λ.

    Where it rises with Λ, and mostly with Λ, a few values of the factor are enough. A search for a
    quantile then needs only to look up where each of those rows crosses the retention.
    """

    def __init__(self, given: Conditioned) -> None:
        values = given.lifetimes.values
        self._nodes = np.linspace(-8, 8 + given.slopes.max(), _SEARCH_NODES)
        self._heights = np.empty((len(values), len(_SCORES), _SEARCH_NODES))
        for row, paid in enumerate(values != 0):
            slopes, residuals = given.slopes[row, paid, None], given.residuals[row, paid]
            terms = values[row, paid] * np.exp(residuals * (_SCORES[:, None] - residuals / 2))
            # Single precision is enough for a search, and several times quicker.
            size, single = values[row].sum() or 1.0, slopes.astype(np.float32)
            growth = np.exp(single * (self._nodes.astype(np.float32) - single / 2))
            self._heights[row] = (terms / size).astype(np.float32) @ growth
            self._heights[row] *= size
        layers = np.diff(self._heights) * ndtr(-(self._nodes[1:] + self._nodes[:-1]) / 2)
        self._premiums = np.pad(
            layers[..., ::-1].cumsum(axis=2)[..., ::-1], [(0, 0), (0, 0), (0, 1)]
        )

    @classmethod
    def of(cls, given: Conditioned) -> "_SearchTable | None":
        values = given.lifetimes.values
        explained, left = (
            (values * given.slopes).sum(axis=1),
            (values * given.residuals).sum(axis=1),
        )
        rises = (values >= 0).all() and (values * given.slopes >= 0).all()
        return (
            cls(given)
            if rises and given.slopes.max() < 4 and (left <= 1.25 * explained).all()
            else None
        )

    def at(self, retention: float, thresholds: FloatArray) -> FloatArray:
        """The premium stacked on the probability, by lifetime."""
        step, last = self._nodes[1] - self._nodes[0], _SEARCH_NODES - 2
        passed = np.count_nonzero(self._heights <= retention, axis=2)
        low, high = self._either_side(self._heights, np.clip(passed - 1, 0, last))
        with np.errstate(divide="ignore", invalid="ignore"):
            share = np.clip(np.nan_to_num(np.log(retention / low) / np.log(high / low)), 0, 1)
        crossing = np.where(passed > last + 1, np.inf, passed - 1 + share)
        places = np.minimum(crossing, (thresholds[:, None] - self._nodes[0]) / step)
        chances = np.where((passed == 0) | (places <= 0), 1, ndtr(-self._nodes[0] - step * places))
        places = np.clip(places, 0, last + 1)
        cells = np.minimum(places.astype(int), last)
        height, premium = (
            before + (places - cells) * (after - before)
            for before, after in (
                self._either_side(t, cells) for t in (self._heights, self._premiums)
            )
        )
        figures = np.array([premium + (height - retention) * chances, chances])
        return np.asarray(np.maximum(figures @ (_WEIGHTS / _WEIGHTS.sum()), 0))

    @staticmethod
    def _either_side(table: FloatArray, cells: IntArray) -> tuple[FloatArray, FloatArray]:
        flat = cells + _SEARCH_NODES * np.arange(cells.size).reshape(cells.shape)
        return table.take(flat), table.take(flat + 1)
