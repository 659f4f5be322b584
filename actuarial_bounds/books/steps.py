"""A product's payment on each date, as a step function of the time in force."""

from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np
from attrs import frozen
from scipy.sparse import coo_array

from actuarial_bounds.cashflows.schedule import SAME_TIME, Schedule, locate, merge_times
from actuarial_bounds.numerics.arrays import BoolArray, FloatArray, IntArray

_EPSILON = np.finfo(float).eps


@frozen(eq=False, slots=False)
class Terms:
    """Leg l pays base[l, i] + Σ_d steps[d, l, i]·1{alive at checks[at[d, i]]} on date i.

    A policy is a weighted sum of the legs: its benefit and its premium, say.

    Attributes:
        dates: The positions, among the book's dates, of those on which something can be paid.
        checks: The times at which it matters whether the life is alive, starting with 0.
        at: For each date, the positions in ``checks`` of its steps, earliest first. Dates with
            fewer steps than others repeat their last, with a step of 0.
        steps: The rise in the payment for being alive at that check.
        base: What is paid even on immediate death.
    """

    dates: IntArray
    checks: FloatArray
    at: IntArray
    steps: FloatArray
    base: FloatArray

    @classmethod
    def of(cls, legs: Sequence[Schedule], horizon: float, times: FloatArray) -> Self:
        """The terms for lives that end by the ``horizon``, in a book that pays at ``times``."""
        kept = [is_live(leg, horizon) for leg in legs]
        leg = np.repeat(np.arange(len(legs)), [mask.sum() for mask in kept])
        paid, alive_at, amounts = (
            np.concatenate([getattr(one, name)[mask] for one, mask in zip(legs, kept, strict=True)])
            for name in ("times", "alive_at", "amounts")
        )
        dates, date = np.unique(locate(paid, times), return_inverse=True)
        checks = merge_times(np.append(alive_at, 0.0))
        check = locate(alive_at, checks)

        base = np.zeros((len(legs), len(dates)))
        sure = check == 0
        np.add.at(base, (leg[sure], date[sure]), amounts[sure])

        cells, cell = np.unique((date * len(checks) + check)[~sure], return_inverse=True)
        cell_date, cell_check = np.divmod(cells, len(checks))
        depth = np.arange(len(cells)) - np.searchsorted(cell_date, cell_date)
        at = np.zeros((depth.max(initial=0) + 1, len(dates)), dtype=np.intp)
        at[depth, cell_date] = cell_check
        steps = np.zeros((len(at), *base.shape))
        np.add.at(steps, (depth[cell], leg[~sure], date[~sure]), amounts[~sure])
        return cls(dates, checks, np.maximum.accumulate(at), steps, base)

    @cached_property
    def levels(self) -> FloatArray:
        """``levels[d, l, i]`` is what leg l pays on date i if the life passes just d steps."""
        rises = np.concatenate([self.base[None], self.steps])
        levels = rises.cumsum(axis=0)
        # A benefit that is switched on and off again must come back to exactly nothing.
        noise = 4 * _EPSILON * np.abs(rises).cumsum(axis=0)
        return np.where(np.abs(levels) <= noise, 0.0, levels)

    @cached_property
    def gross(self) -> FloatArray:
        """For each leg, the most that its payments' sizes can add up to over a lifetime."""
        return np.asarray(self._over_dates(np.abs(self.levels)).max(axis=1))

    @cached_property
    def pays(self) -> BoolArray:
        """Whether each leg pays anything at all, by the last check passed."""
        return self._over_dates(1.0 * (self.levels != 0)) > 0

    def by_lifetime(self, weights: FloatArray, lifetimes: IntArray) -> FloatArray:
        """What a policy pays on each date (columns) if these are the last checks passed (rows)."""
        passed = (self.at <= lifetimes[:, None, None]).sum(axis=1)
        return np.take_along_axis(weights @ self.levels, passed, axis=0)

    def present_values(self, factors: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Present values by leg, last check passed and column, and the sizes of their terms."""
        own, rises = factors[self.dates], np.diff(self.levels, axis=0)
        changes = np.zeros((len(self.base), len(self.checks), own.shape[1]))
        changes[:, 0] = self.levels[0] @ own
        dates = np.broadcast_to(np.arange(len(own)), self.at.shape).ravel()
        for leg, change in enumerate(changes):
            entries = rises[:, leg].ravel(), (self.at.ravel(), dates)
            change += coo_array(entries, shape=(len(self.checks), len(own))) @ own
        return changes.cumsum(axis=1), 2 * np.abs(self.levels).sum(axis=0) @ np.abs(own)

    @cached_property
    def crossings(self) -> tuple[IntArray, IntArray]:
        """The pairs of steps whose first is paid no later than the second, but checked later.

        Steps are numbered as in ``at.ravel()``. An annuity has no such pair.
        """
        real = np.flatnonzero(self.steps.any(axis=1))
        real = real[np.argsort(real % len(self.dates), kind="stable")]
        date, check = real % len(self.dates), self.at.ravel()[real]
        # Only steps between these two can pair with a given first: usually one or none.
        start = np.searchsorted(date, date)
        stop = np.searchsorted(np.minimum.accumulate(check[::-1])[::-1], check)
        lengths = np.maximum(stop - start, 0)
        first = np.repeat(np.arange(len(real)), lengths)
        second = np.arange(len(first)) + np.repeat(start - lengths.cumsum() + lengths, lengths)
        crossed = check[first] > check[second]
        return real[first[crossed]], real[second[crossed]]

    def _over_dates(self, by_level: FloatArray) -> FloatArray:
        """Figures shaped like ``levels``, added over the dates, by leg and last check passed."""
        changes = np.zeros((len(self.checks), len(self.base)))
        changes[0] = by_level[0].sum(axis=1)
        np.add.at(changes, self.at, np.diff(by_level, axis=0).transpose(0, 2, 1))
        return changes.cumsum(axis=0).T


def is_live(schedule: Schedule, horizon: float) -> BoolArray:
    """Which of the schedule's terms can pay anything on a life that ends by the horizon."""
    return np.asarray((schedule.alive_at <= horizon + SAME_TIME) & (schedule.amounts != 0))
