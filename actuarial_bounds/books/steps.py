"""A product's payment on each date, as a step function of the time in force."""

from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np
from attrs import evolve, frozen
from scipy.sparse import csr_array

from actuarial_bounds.books.products import LegPayments, joined
from actuarial_bounds.cashflows.schedule import locate, merge_times
from actuarial_bounds.numerics.arrays import EPSILON, BoolArray, FloatArray, IntArray

#: More than the indexations that any book has.
_INDICES = 2**32


@frozen(eq=False, slots=False)
class Dates:
    """A book's payment dates. A time is listed once for each index that its payments follow."""

    distinct: FloatArray
    keys: IntArray

    @classmethod
    def of(cls, times: FloatArray, indices: IntArray) -> Self:
        distinct = merge_times(times)
        return cls(distinct, np.unique(locate(times, distinct) * _INDICES + indices))

    @cached_property
    def times(self) -> FloatArray:
        return self.distinct[self.keys // _INDICES]

    @property
    def indices(self) -> IntArray:
        return self.keys % _INDICES

    def positions(self, times: FloatArray, indices: IntArray) -> IntArray:
        """The date of each payment."""
        return np.searchsorted(self.keys, locate(times, self.distinct) * _INDICES + indices)


@frozen(eq=False, slots=False)
class PaymentSteps:
    """Leg l pays base[l, i] + Σ_d steps[d, l, i]·1{check at[d, i] is passed} on date i.

    A policy that fails one check fails all the later ones, whether by death or by lapse. So one
    number, the last check passed, settles all that a life is paid.

    Attributes
    ----------
    dates
        The positions, among the book's dates, of those on which something can be paid.
    checks
        The times at which it matters whether the life is alive, starting with 0. A lapse date
        comes twice: before its lapses, and after them.
    lapse_dates
        For each check, the number of lapse dates that come before it.
    at
        For each date, the positions in ``checks`` of its steps, earliest first. Dates with fewer
        steps than others repeat their last, with a step of 0.
    steps
        The rise in the payment for passing that check.
    base
        What is paid even on immediate death.
    """

    dates: IntArray
    checks: FloatArray
    lapse_dates: IntArray
    at: IntArray
    steps: FloatArray
    base: FloatArray

    @classmethod
    def of(cls, legs: Sequence[LegPayments], horizon: float, book_dates: Dates) -> Self:
        """The steps for lives that end by the ``horizon``."""
        live = [leg.until(horizon) for leg in legs]
        leg = np.repeat(np.arange(len(legs)), [len(one.times) for one in live])
        terms = joined(*live)
        dates, date = np.unique(
            book_dates.positions(terms.times, terms.indices), return_inverse=True
        )
        # Times and numbers of lapse dates rise together, so their sum puts the checks in order.
        times = merge_times(np.append(terms.alive_at, 0.0))
        time, passed = np.append(locate(terms.alive_at, times), 0), np.append(terms.lapse_dates, 0)
        _, first, check = np.unique(time + passed, return_index=True, return_inverse=True)
        check = check[:-1]

        base = np.zeros((len(legs), len(dates)))
        sure = check == 0
        np.add.at(base, (leg[sure], date[sure]), terms.amounts[sure])

        cells, cell = np.unique((date * len(first) + check)[~sure], return_inverse=True)
        cell_date, cell_check = np.divmod(cells, len(first))
        depth = np.arange(len(cells)) - np.searchsorted(cell_date, cell_date)
        at = np.zeros((depth.max(initial=0) + 1, len(dates)), dtype=np.intp)
        at[depth, cell_date] = cell_check
        steps = np.zeros((len(at), *base.shape))
        np.add.at(steps, (depth[cell], leg[~sure], date[~sure]), terms.amounts[~sure])
        return cls(dates, times[time[first]], passed[first], np.maximum.accumulate(at), steps, base)

    @cached_property
    def random(self) -> Self:
        """The steps from the first date that depends on a check."""
        start = int(np.argmax(self.at[-1] > 0))
        return self._on(slice(start, None), len(self.at)) if start else self

    @cached_property
    def parts(self) -> Sequence[Self]:
        """The steps, with the few dates that have many taken apart so as not to slow the rest."""
        depths = 1 + (self.at[1:] > self.at[:-1]).sum(axis=0)
        if len(self.at) <= 3 or len(self.at) <= 2 * (usual := int(np.median(depths))):
            return [self]
        return [self._on(depths <= usual, usual), self._on(depths > usual, len(self.at))]

    @cached_property
    def is_level(self) -> bool:
        """Whether every date has the same steps."""
        return bool((self.steps == self.steps[..., :1]).all())

    def _on(self, dates: slice | BoolArray, depth: int) -> Self:
        at, steps, base = self.at[:depth, dates], self.steps[:depth, :, dates], self.base[:, dates]
        return evolve(self, dates=self.dates[dates], at=at, steps=steps, base=base)

    @cached_property
    def levels(self) -> FloatArray:
        """``levels[d, l, i]`` is what leg l pays on date i if the life passes just d steps."""
        rises = np.concatenate([self.base[None], self.steps])
        levels = rises.cumsum(axis=0)
        # A benefit that is switched on and off again must come back to exactly nothing.
        noise = 4 * EPSILON * np.abs(rises).cumsum(axis=0)
        return np.where(np.abs(levels) <= noise, 0.0, levels)

    @cached_property
    def gross(self) -> FloatArray:
        """For each leg, the most that its payments' sizes can add up to over a lifetime."""
        return np.asarray(self._over_dates(np.abs(self.levels)).max(axis=1))

    @cached_property
    def pays(self) -> BoolArray:
        """Whether each leg pays anything at all, by the last check passed."""
        return self._over_dates(1.0 * (self.levels != 0)) > 0

    def by_lifetime(self, weights: FloatArray) -> FloatArray:
        """What a policy pays, by the last check passed (rows) and date (columns)."""
        passed = (self.at <= np.arange(len(self.checks))[:, None, None]).sum(axis=1)
        return np.take_along_axis(weights @ self.levels, passed, axis=0)

    def present_values(self, factors: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Present values by leg, last check passed and column, and the sizes of their terms."""
        own = factors[self.dates]
        changes = (self.changes @ own).reshape(len(self.base), len(self.checks), -1)
        return changes.cumsum(axis=1), 2 * np.abs(self.levels).sum(axis=0) @ np.abs(own)

    @cached_property
    def changes(self) -> csr_array:
        """What passing a check adds to each date's payment, with a row for each leg and check."""
        rises = np.diff(self.levels, axis=0, prepend=0)
        step, leg, date = np.nonzero(rises)
        rows = leg * len(self.checks) + np.vstack([0 * self.at[0], self.at])[step, date]
        shape = len(self.base) * len(self.checks), len(self.dates)
        return csr_array((rises[step, leg, date], (rows, date)), shape)

    @cached_property
    def crossings(self) -> IntArray:
        """The pairs of steps whose first is paid no later than the second, but checked later.

        The axes are first or second, step or date, and pair. An annuity has no such pair.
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
        return np.array([np.divmod(real[one[crossed]], len(self.dates)) for one in (first, second)])

    def _over_dates(self, by_level: FloatArray) -> FloatArray:
        """Figures shaped like ``levels``, added over the dates, by leg and last check passed."""
        changes = np.zeros((len(self.checks), len(self.base)))
        changes[0] = by_level[0].sum(axis=1)
        np.add.at(changes, self.at, np.diff(by_level, axis=0).transpose(0, 2, 1))
        return changes.cumsum(axis=0).T


def as_slice(positions: IntArray) -> slice | IntArray:
    """Evenly rising positions as a slice, which NumPy reads without copying."""
    first, last = int(positions[0]), int(positions[-1])
    step = int(positions[1]) - first if len(positions) > 1 else 1
    is_even = step > 0 and (np.diff(positions) == step).all()
    return slice(first, last + 1, step) if is_even else positions
