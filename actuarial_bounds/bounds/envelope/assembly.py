"""The envelope of a whole sum: every stratum at every retention, added up."""

from functools import lru_cache

import numpy as np
from attrs import frozen
from scipy.special import ndtr

from actuarial_bounds.bounds.envelope.conditional_moments import (
    ConditionalMoments,
    conditional_moments,
    discount_payments,
    gradient_factor,
    stack,
)
from actuarial_bounds.bounds.envelope.crossing_gap import bound_crossing_gap
from actuarial_bounds.bounds.envelope.first_factor import (
    LENGTHS,
    MASSES,
    NODES,
    Crossings,
    Exercised,
    exercise,
    find_crossings,
    growth,
)
from actuarial_bounds.bounds.envelope.further_factors import (
    CELL_THRESHOLD,
    TABLE_BYTES,
    FactorCells,
    bound_with_cells,
    build_cells,
)
from actuarial_bounds.bounds.envelope.moment_gap import MomentGap
from actuarial_bounds.bounds.envelope.strata import Banding, stratify
from actuarial_bounds.numerics.arrays import ROUND_OFF, BoolArray, FloatArray, IntArray
from actuarial_bounds.numerics.normal import density, mass
from actuarial_bounds.sums.discounted import DiscountedSum
from actuarial_bounds.sums.discounts import GaussianDiscounts

#: Retentions share the factor that suits the nearest of these points along it.
_ANCHORS = np.arange(-8, 11) / 2
_ANCHOR_OF_NODE = np.abs(NODES[:, None] - _ANCHORS).argmin(axis=1)
#: A stratum with less than this share of the average gap is not worth sharper bounds.
_NEGLIGIBLE = 0.02
_MOST_ROWS = 2048
_LEAST_CELLS = 128
_OUTSIDE = 2 * float(mass(NODES[-1], np.inf))
_WEIGHTS = density(NODES) * np.gradient(NODES)


@frozen(eq=False)
class EnvelopeTail:
    """Bounds and point values for the premium and for P(S > d), at each retention."""

    lower: FloatArray
    upper: FloatArray
    least: FloatArray
    most: FloatArray
    estimate: FloatArray
    chance: FloatArray


class Envelope:
    """A sum cut into strata, with the tables that its retentions have needed so far."""

    def __init__(self, total: DiscountedSum, banding: Banding) -> None:
        assert isinstance(total.discounts, GaussianDiscounts)
        self._discounts = total.discounts
        self._strata, guides, certain = [], [], []
        for stratum in stratify(total, banding):
            payments = stratum.payments()
            terms = payments.mean * total.discounts.mean
            if payments.is_certain and not terms[~total.discounts.certain].any():
                certain.append((stratum.probability, terms.sum(), np.abs(terms).sum()))
            elif stratum.probability > 0:
                self._strata.append(stratum)
                guides.append(
                    growth(gradient_factor(terms, self._discounts.log_covariance, 1.0)) @ terms
                )
        self._certain = np.array(certain).reshape(-1, 3).T
        self._guides = np.array(guides)
        self._probabilities = np.array([stratum.probability for stratum in self._strata])
        self._given = lru_cache(maxsize=max(2 * len(self._strata), 1024))(self._conditional_moments)
        self._cells: dict[tuple[int, int], FactorCells] = {}

    def figures(self, retentions: FloatArray, cells: int | None) -> EnvelopeTail:
        """The figures at each retention, spending up to that many cells on each.

        With None for ``cells`` only the estimates are worked out, and the bounds are trivial.
        """
        totals = self._certain_part(retentions)
        size = max(_MOST_ROWS // max(len(self._strata), 1), 1)
        order = np.argsort(retentions) if self._strata else np.empty(0, dtype=int)
        for chunk in (order[start : start + size] for start in range(0, len(order), size)):
            rows = self._rows(retentions[chunk], cells)
            totals[:, chunk] += rows.reshape(6, len(chunk), -1) @ self._probabilities
        lower, upper, least, most, estimate, chance = totals
        # The strata's probabilities and these sums are rounded too.
        down, up = 1 - 4 * ROUND_OFF, 1 + 4 * ROUND_OFF
        return EnvelopeTail(
            lower * down, upper * up, least * down, np.minimum(most * up, 1), estimate, chance
        )

    def _certain_part(self, retentions: FloatArray) -> FloatArray:
        probabilities, values, sizes = self._certain
        excess = values - retentions[:, None]
        low, high = excess - ROUND_OFF * sizes, excess + ROUND_OFF * sizes
        parts = [np.maximum(low, 0), np.maximum(high, 0), low > 0, high > 0, np.maximum(excess, 0)]
        return np.asarray(np.array([*parts, excess > 0]) @ probabilities)

    def _rows(self, points: FloatArray, cells: int | None) -> FloatArray:
        """The six figures for each retention and stratum."""
        retentions = np.repeat(points, len(self._strata))
        keys = self._keys(points)
        distinct, back = np.unique(keys, return_inverse=True)
        rows = OneFactorBounds(
            stack([self._given(int(key)) for key in distinct]).take(back), retentions
        )
        if cells is None:
            return rows.figures()
        gaps = rows.bound_by_moments()
        rows.bound_at_crossings(self._shares(rows.widths) * len(self._strata) >= _NEGLIGIBLE)
        allowance = cells * self._shares(rows.widths)
        for row in np.flatnonzero(allowance >= _LEAST_CELLS).tolist():
            key = int(keys[row])
            table = self._cell_table(key, allowance[row])
            if table and (
                finer := bound_with_cells(table, self._given(key), retentions[row], gaps[row])
            ):
                rows.narrow(row, *finer)
        return rows.figures()

    def _shares(self, gaps: FloatArray) -> FloatArray:
        """Each row's share of its retention's weighted gap."""
        weighted = np.clip(gaps, 0, 1e290).reshape(-1, len(self._strata)) * self._probabilities
        return np.ravel(weighted / (weighted.sum(axis=1, keepdims=True) + 1e-300))

    def _keys(self, retentions: FloatArray) -> IntArray:
        """By retention and stratum, a key for it and the anchor nearest its likeliest crossing."""
        above = self._guides > retentions[:, None, None]
        likelihood = (above[:, :, 1:] != above[:, :, :-1]) * MASSES
        uncrossed = np.where(above[:, :, 0], 0, len(NODES) - 1)
        nodes = np.where(likelihood.any(axis=2), likelihood.argmax(axis=2), uncrossed)
        return np.ravel(np.arange(len(self._strata)) * len(_ANCHORS) + _ANCHOR_OF_NODE[nodes])

    def _conditional_moments(self, key: int) -> ConditionalMoments:
        stratum, anchor = divmod(key, len(_ANCHORS))
        book = discount_payments(self._strata[stratum].payments(), self._discounts)
        return conditional_moments(book, _ANCHORS[anchor])

    def _cell_table(self, key: int, allowance: float) -> FactorCells | None:
        """The cells of a stratum and anchor, unless the lives' randomness would swamp the gain."""
        given = self._given(key)
        stratum, anchor = divmod(key, len(_ANCHORS))
        node = np.searchsorted(NODES, _ANCHORS[anchor])
        if given.lives_variance[node] >= 2 * CELL_THRESHOLD * given.norms[0, node] ** 2:
            return None
        # Rounding the number lets neighbouring retentions share a table.
        count, held = 2 ** round(np.log2(allowance)), self._cells
        if (key, count) not in held:
            while sum(c.deviations.nbytes + c.terms.nbytes for c in held.values()) > TABLE_BYTES:
                del held[next(iter(held))]
            book = discount_payments(self._strata[stratum].payments(), self._discounts)
            held[key, count] = build_cells(book, given, _ANCHORS[anchor], count)
        return held[key, count]


class OneFactorBounds:
    """Bounds are held as what must be added to E[(S − d)·1_A] and to P(A), and only ever narrow."""

    def __init__(self, given: ConditionalMoments, retentions: FloatArray) -> None:
        self._given, self._retentions = given, retentions
        self._excess = given.means - retentions[:, None]
        self._crossings = find_crossings(self._excess)
        self._exercised = exercise(
            given.terms, given.loadings, retentions, self._excess, self._crossings
        )
        self._estimate, self._chance = point_values(
            given, retentions, self._excess, self._crossings, self._exercised
        )
        self._least_premium = np.zeros(len(retentions))
        self._most_premium: FloatArray = np.full(len(retentions), np.inf)
        self._most_chance: FloatArray = np.ones(len(retentions))
        self._least_chance: FloatArray = -self._most_chance

    @property
    def widths(self) -> FloatArray:
        """Those of the brackets on the premium."""
        return np.asarray(self._most_premium - self._least_premium)

    def bound_by_moments(self) -> FloatArray:
        """Bound every interval by the residual's moments there. Returns the gaps by interval."""
        norms = self._given.norms
        norms = np.maximum(norms[:, :, :-1], norms[:, :, 1:]) + self._given.bends
        moments = MomentGap(self._excess, self._given.sag, norms.swapaxes(0, 1))
        self._gaps, (self._lost, self._gained) = moments.premium(), moments.chances()
        self._most_premium = self._gaps.sum(axis=1)
        self._least_chance, self._most_chance = -self._lost.sum(axis=1), self._gained.sum(axis=1)
        return self._gaps

    def bound_at_crossings(self, wanted: BoolArray) -> None:
        """After ``bound_by_moments``, do better round the likeliest crossing of the wanted rows."""
        crossings = self._crossings
        order = np.lexsort((np.abs(crossings.places), crossings.rows))
        rows, first = np.unique(crossings.rows[order], return_index=True)
        rows, chosen = rows[wanted[rows]], order[first][wanted[rows]]
        near = bound_crossing_gap(
            self._given.take(rows),
            self._excess[rows],
            crossings.intervals[chosen],
            crossings.shares[chosen],
        )
        rows = rows[near.rows]
        gap, lost, gained = (
            np.where(near.window, 0, by_interval[rows]).sum(axis=1)
            for by_interval in (self._gaps, self._lost, self._gained)
        )
        np.fmax.at(self._least_premium, rows, near.least_premium)
        np.fmin.at(self._most_premium, rows, near.most_premium + gap)
        np.fmax.at(self._least_chance, rows, near.least_chance - lost)
        np.fmin.at(self._most_chance, rows, near.most_chance + gained)

    def narrow(self, row: int, least: float, most: float, likely: float) -> None:
        """Take in other bounds on what a row's premium adds, and their estimate if narrower."""
        if most - least < self.widths[row] / 2:
            self._estimate[row] = self._exercised.premium[row] + likely
        self._least_premium[row] = np.fmax(self._least_premium[row], least)
        self._most_premium[row] = np.fmin(self._most_premium[row], most)

    def figures(self) -> FloatArray:
        """By row: the premium's two bounds, the chance's two, and an estimate of each."""
        found, crossings, given = self._exercised, self._crossings, self._given
        # Beyond the nodes the gap is at most |S| + |d|, where d counts only if the line passed it.
        passed = np.minimum(np.abs(self._retentions), np.abs(given.means[:, [0, -1]]).max(axis=1))
        outside = given.outside + passed * _OUTSIDE
        sizes = np.bincount(crossings.rows, mass(crossings.places, np.inf), len(passed))
        rounding = ROUND_OFF * (sizes + (self._excess[:, 0] > 0)) + _OUTSIDE
        premiums = (
            np.maximum(found.premium - found.error + self._least_premium, 0),
            found.premium + found.error + self._most_premium + outside,
        )
        chances = (
            np.maximum(found.chance - rounding + self._least_chance, 0),
            np.minimum(found.chance + rounding + self._most_chance, 1),
        )
        return np.array([*premiums, *chances, np.clip(self._estimate, *premiums), self._chance])


def point_values(
    given: ConditionalMoments,
    retentions: FloatArray,
    excess: FloatArray,
    crossings: Crossings,
    exercised: Exercised,
) -> tuple[FloatArray, FloatArray]:
    """Each row's premium and P(S > d) if the residual were normal. They prove nothing."""
    rows, places = crossings.rows, crossings.places
    loadings = given.loadings[rows]
    terms = given.terms[rows] * np.exp(loadings * places[:, None] - loadings**2 / 2)
    before = given.norms[rows, 0, crossings.intervals]
    after = given.norms[rows, 0, crossings.intervals + 1]
    lengths = LENGTHS[crossings.intervals]
    rise = excess[rows, crossings.intervals + 1] - excess[rows, crossings.intervals]
    deviation = before + crossings.shares * (after - before)
    with np.errstate(all="ignore"):
        # A residual that is small beside one interval's rise needs an expansion at the crossing.
        slope = (terms * loadings).sum(axis=1)
        slope = np.where(slope / rise * lengths > 0.5, slope, rise / lengths)
        miss, width = (terms.sum(axis=1) - retentions[rows]) / slope, np.abs(deviation / slope)
        bend = (terms * loadings**2).sum(axis=1) / slope
        widening = (after - before) / lengths / np.abs(slope)
        premiums = density(places) * np.abs(slope) * (miss**2 + width**2) / 2
        drift = miss + width**2 * (places + bend) / 2 - width * widening
        chances = density(places) * np.sign(slope) * drift
        count = len(excess)
        premium = exercised.premium + np.bincount(rows, np.nan_to_num(premiums), count)
        chance = exercised.chance + np.bincount(rows, np.nan_to_num(chances), count)

        # Otherwise the integrand is smooth on the grid, and the trapezoid rule converges fast.
        sharp = np.bincount(rows, (width < 0.8 * lengths) & (np.abs(places) < 6), count) > 0
        deviations = np.maximum(given.norms[~sharp, 0], 1e-300)
        scores = np.clip(excess[~sharp] / deviations, -40, 40)
        premium[~sharp] = (excess[~sharp] * ndtr(scores) + deviations * density(scores)) @ _WEIGHTS
        chance[~sharp] = ndtr(scores) @ _WEIGHTS
    return premium, np.clip(chance, 0, 1)
