"""The one-factor bounds for a batch of rows, each a stratum at a retention."""

import numpy as np

from actuarial_bounds.bounds.envelope.crossing_gap import bound_crossing_gap
from actuarial_bounds.bounds.envelope.grid import NODES, exercise, find_crossings
from actuarial_bounds.bounds.envelope.moment_gap import MomentGap
from actuarial_bounds.bounds.envelope.point_value import point_values
from actuarial_bounds.bounds.envelope.profile import Profile
from actuarial_bounds.numerics.arrays import ROUND_OFF, BoolArray, FloatArray
from actuarial_bounds.numerics.normal import mass

_OUTSIDE = 2 * float(mass(NODES[-1], np.inf))


class Rows:
    """Bounds are held as what must be added to E[(S − d)·1_A] and to P(A), and only ever narrow."""

    def __init__(self, profile: Profile, retentions: FloatArray) -> None:
        self._profile, self._retentions = profile, retentions
        self._excess = profile.means - retentions[:, None]
        self._crossings = find_crossings(self._excess)
        self._exercised = exercise(
            profile.terms, profile.loadings, retentions, self._excess, self._crossings
        )
        self._estimate, self._chance = point_values(
            profile, retentions, self._excess, self._crossings, self._exercised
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
        norms = self._profile.norms
        norms = np.maximum(norms[:, :, :-1], norms[:, :, 1:]) + self._profile.bends
        moments = MomentGap(self._excess, self._profile.sag, norms.swapaxes(0, 1))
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
            self._profile.take(rows),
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
        found, crossings, profile = self._exercised, self._crossings, self._profile
        # Beyond the nodes the gap is at most |S| + |d|, where d counts only if the line passed it.
        passed = np.minimum(np.abs(self._retentions), np.abs(profile.means[:, [0, -1]]).max(axis=1))
        outside = profile.outside + passed * _OUTSIDE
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
