"""The envelope of a whole sum: every stratum at every retention, added up."""

from functools import lru_cache

import numpy as np
from attrs import frozen

from actuarial_bounds.bounds.envelope.cells import Cells, bound_with_cells, build_cells
from actuarial_bounds.bounds.envelope.grid import MASSES, NODES, growth
from actuarial_bounds.bounds.envelope.plan import CELL_THRESHOLD, TABLE_BYTES
from actuarial_bounds.bounds.envelope.profile import Profile, build_profile, open_book, stack, steer
from actuarial_bounds.bounds.envelope.rows import Rows
from actuarial_bounds.bounds.envelope.strata import Banding, stratify
from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray, IntArray
from actuarial_bounds.sums.discounted import DiscountedSum
from actuarial_bounds.sums.discounts import GaussianDiscounts

#: Retentions share the factor that suits the nearest of these points along it.
_ANCHORS = np.arange(-8, 11) / 2
_ANCHOR_OF_NODE = np.abs(NODES[:, None] - _ANCHORS).argmin(axis=1)
#: A stratum with less than this share of the average gap is not worth sharper bounds.
_NEGLIGIBLE = 0.02
_MOST_ROWS = 2048
_LEAST_CELLS = 128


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

    def figures(self, retentions: FloatArray, cells: int | None) -> Figures:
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
        return Figures(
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
        rows = Rows(stack([self._profile(int(key)) for key in distinct]).take(back), retentions)
        if cells is None:
            return rows.figures()
        gaps = rows.bound_by_moments()
        rows.bound_at_crossings(self._shares(rows.widths) * len(self._strata) >= _NEGLIGIBLE)
        allowance = cells * self._shares(rows.widths)
        for row in np.flatnonzero(allowance >= _LEAST_CELLS).tolist():
            key = int(keys[row])
            table = self._cell_table(key, allowance[row])
            if table and (
                finer := bound_with_cells(table, self._profile(key), retentions[row], gaps[row])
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

    def _build_profile(self, key: int) -> Profile:
        stratum, anchor = divmod(key, len(_ANCHORS))
        book = open_book(self._strata[stratum].payments(), self._discounts)
        return build_profile(book, _ANCHORS[anchor])

    def _cell_table(self, key: int, allowance: float) -> Cells | None:
        """The cells of a stratum and anchor, unless the lives' randomness would swamp the gain."""
        profile = self._profile(key)
        stratum, anchor = divmod(key, len(_ANCHORS))
        node = np.searchsorted(NODES, _ANCHORS[anchor])
        if profile.lives_variance[node] >= 2 * CELL_THRESHOLD * profile.norms[0, node] ** 2:
            return None
        # Rounding the number lets neighbouring retentions share a table.
        count, held = 2 ** round(np.log2(allowance)), self._cells
        if (key, count) not in held:
            while sum(c.deviations.nbytes + c.terms.nbytes for c in held.values()) > TABLE_BYTES:
                del held[next(iter(held))]
            book = open_book(self._strata[stratum].payments(), self._discounts)
            held[key, count] = build_cells(book, profile, _ANCHORS[anchor], count)
        return held[key, count]
