"""The envelope of a whole sum: every stratum at every retention, added up."""

from functools import lru_cache

import numpy as np
from attrs import frozen

from actuarial_bounds.bounds.envelope.cells import Cells, bound_with_cells, build_cells
from actuarial_bounds.bounds.envelope.crossing_gap import bound_crossing_gap
from actuarial_bounds.bounds.envelope.grid import (
    MASSES,
    NODES,
    Crossings,
    exercise,
    find_crossings,
    growth,
)
from actuarial_bounds.bounds.envelope.moment_gap import MomentGap
from actuarial_bounds.bounds.envelope.plan import CELL_THRESHOLD
from actuarial_bounds.bounds.envelope.point_value import point_values
from actuarial_bounds.bounds.envelope.profile import Profile, build_profile, open_book, stack, steer
from actuarial_bounds.bounds.envelope.strata import Banding, stratify
from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray, IntArray
from actuarial_bounds.numerics.normal import mass
from actuarial_bounds.sums.discounted import DiscountedSum
from actuarial_bounds.sums.discounts import GaussianDiscounts

#: Retentions share the factor that suits the nearest of these points along it.
_ANCHORS = np.arange(-8, 11) / 2
_ANCHOR_OF_NODE = np.abs(NODES[:, None] - _ANCHORS).argmin(axis=1)
_OUTSIDE = 2 * float(mass(NODES[-1], np.inf))
#: A stratum with less than this share of a retention's gap is not worth sharper bounds.
_NEGLIGIBLE = 0.02
_MOST_ROWS = 2048
_LEAST_CELLS = 256


@frozen(eq=False)
class Figures:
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
                guides.append(growth(steer(terms, self._discounts.log_covariance, 1.0)) @ terms)
        self._certain = np.array(certain).reshape(-1, 3).T
        self._guides = np.array(guides)
        self._probabilities = np.array([stratum.probability for stratum in self._strata])
        self._profile = lru_cache(maxsize=max(2 * len(self._strata), 1024))(self._build_profile)
        self._cells: dict[tuple[int, int], Cells] = {}

    def figures(self, retentions: FloatArray, cells: int) -> Figures:
        """The figures at each retention, spending up to that many cells on each."""
        totals = self._certain_part(retentions)
        size = max(_MOST_ROWS // max(len(self._strata), 1), 1)
        order = np.argsort(retentions) if self._strata else np.empty(0, dtype=int)
        for chunk in (order[start : start + size] for start in range(0, len(order), size)):
            rows = self._rows(retentions[chunk], cells)
            totals[:, chunk] += rows.reshape(6, len(chunk), -1) @ self._probabilities
        lower, upper, least, most, estimate, chance = totals
        # The strata's probabilities and these sums are rounded too.
        down, up = 1 - 4 * ROUND_OFF, 1 + 4 * ROUND_OFF
        return Figures(
            lower * down, upper * up, least * down, np.minimum(most * up, 1), estimate, chance
        )

    def _certain_part(self, retentions: FloatArray) -> FloatArray:
        probabilities, values, sizes = self._certain
        excess = values - retentions[:, None]
        low, high = excess - ROUND_OFF * sizes, excess + ROUND_OFF * sizes
        parts = [np.maximum(low, 0), np.maximum(high, 0), low > 0, high > 0, np.maximum(excess, 0)]
        return np.asarray(np.array([*parts, excess > 0]) @ probabilities)

    def _rows(self, points: FloatArray, cells: int) -> FloatArray:
        """The six figures for each retention and stratum."""
        retentions = np.repeat(points, len(self._strata))
        keys = self._keys(points)
        distinct, back = np.unique(keys, return_inverse=True)
        profile = stack([self._profile(int(key)) for key in distinct]).take(back)
        excess = profile.means - retentions[:, None]
        crossings = find_crossings(excess)
        found = exercise(profile.terms, profile.loadings, retentions, excess, crossings)

        norms = np.maximum(profile.norms[:, :, :-1], profile.norms[:, :, 1:]) + profile.bends
        moments = MomentGap(excess, profile.sag, norms.swapaxes(0, 1))
        gaps, (lost, gained) = moments.premium(), moments.chances()
        change = np.array([0 * retentions, gaps.sum(axis=1), -lost.sum(axis=1), gained.sum(axis=1)])

        rows, chosen = _main_crossings(crossings, self._shares(change[1]) * len(self._strata))
        near = bound_crossing_gap(
            profile.take(rows), excess[rows], crossings.intervals[chosen], crossings.shares[chosen]
        )
        rows, far = rows[near.rows], ~near.window
        far_gap, far_lost, far_gained = (
            np.where(far, x[rows], 0).sum(1) for x in (gaps, lost, gained)
        )
        change[::2, rows] = np.fmax(
            change[::2, rows], [near.least_premium, near.least_chance - far_lost]
        )
        change[1::2, rows] = np.fmin(
            change[1::2, rows], [near.most_premium + far_gap, near.most_chance + far_gained]
        )

        allowance = cells * self._shares(change[1] - change[0])
        for row in np.flatnonzero(allowance >= _LEAST_CELLS / 2):
            if finer := self._with_cells(
                int(keys[row]), allowance[row], retentions[row], gaps[row]
            ):
                change[:2, row] = (
                    np.fmax(change[0, row], finer[0]),
                    np.fmin(change[1, row], finer[1]),
                )

        # Beyond the nodes the gap is at most |S| + |d|, and d matters only if the line has passed it.
        passed = np.minimum(np.abs(retentions), np.abs(profile.means[:, [0, -1]]).max(axis=1))
        rounding = ROUND_OFF * np.bincount(
            crossings.rows, mass(crossings.places, np.inf), len(keys)
        )
        rounding += ROUND_OFF * (excess[:, 0] > 0) + _OUTSIDE
        bounds = [
            np.maximum(found.premium - found.error + change[0], 0),
            found.premium + found.error + change[1] + profile.outside + passed * _OUTSIDE,
            np.maximum(found.chance - rounding + change[2], 0),
            np.minimum(found.chance + rounding + change[3], 1),
        ]
        estimate, chance = point_values(profile, retentions, excess, crossings, found)
        return np.array([*bounds, np.clip(estimate, *bounds[:2]), np.clip(chance, *bounds[2:])])

    def _shares(self, gaps: FloatArray) -> FloatArray:
        """Each row's share of its retention's weighted gap."""
        weighted = np.clip(gaps, 0, 1e290).reshape(-1, len(self._strata)) * self._probabilities
        return np.ravel(weighted / (weighted.sum(axis=1, keepdims=True) + 1e-300))

    def _keys(self, retentions: FloatArray) -> IntArray:
        """For each retention and stratum, the stratum and the anchor nearest its likeliest crossing."""
        above = self._guides > retentions[:, None, None]
        likelihood = (above[:, :, 1:] != above[:, :, :-1]) * MASSES
        uncrossed = np.where(above[:, :, 0], 0, len(NODES) - 1)
        nodes = np.where(likelihood.any(axis=2), likelihood.argmax(axis=2), uncrossed)
        return np.ravel(np.arange(len(self._strata)) * len(_ANCHORS) + _ANCHOR_OF_NODE[nodes])

    def _build_profile(self, key: int) -> Profile:
        stratum, anchor = divmod(key, len(_ANCHORS))
        book = open_book(self._strata[stratum].payments(), self._discounts)
        return build_profile(book, _ANCHORS[anchor])

    def _with_cells(
        self, key: int, allowance: float, retention: float, gaps: FloatArray
    ) -> tuple[float, float] | None:
        profile = self._profile(key)
        stratum, anchor = divmod(key, len(_ANCHORS))
        node = np.searchsorted(NODES, _ANCHORS[anchor])
        if profile.lives_variance[node] >= 2 * CELL_THRESHOLD * profile.norms[0, node] ** 2:
            return None
        # Rounding the number lets neighbouring retentions share a table.
        count = 2 ** round(np.log2(allowance))
        if (key, count) not in self._cells:
            while (
                self._cells
                and sum(c.means.size * 3 + c.terms.size for c in self._cells.values()) > 2**24
            ):
                del self._cells[next(iter(self._cells))]
            book = open_book(self._strata[stratum].payments(), self._discounts)
            self._cells[key, count] = build_cells(book, profile, _ANCHORS[anchor], count)
        distance = np.abs(profile.means - retention)
        deviation = profile.norms[0, :-1] + np.abs(np.diff(profile.means)) / 8 + 1e-300
        crude = MASSES / (2 * (distance[:-1] + distance[1:]) + 2 * deviation)
        return bound_with_cells(self._cells[key, count], profile, retention, gaps, crude)


def _main_crossings(crossings: Crossings, importance: FloatArray) -> tuple[IntArray, IntArray]:
    """The rows that matter and have a crossing, and the index of each one's likeliest crossing."""
    order = np.lexsort((np.abs(crossings.places), crossings.rows))
    rows, first = np.unique(crossings.rows[order], return_index=True)
    matters = importance[rows] >= _NEGLIGIBLE
    return rows[matters], order[first][matters]
