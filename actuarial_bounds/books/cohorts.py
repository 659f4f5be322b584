"""Policies sorted into cohorts, and valued a batch of cohorts at a time.

A *cohort* is the policies that differ only in size. With T for the policyholder's time in force, U
for the spouse's lifetime, and f for the legs, a policy of size 1 pays

    mix·f(T) + reversion·(f(max(T, U)) − f(T)),

where the mix is its weights on the legs, and the reversion what of each goes on to the spouse.
"""

from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

from actuarial_bounds.books.lives import Basis, Rows, Survival
from actuarial_bounds.books.products import LegPayments, Product
from actuarial_bounds.books.steps import Dates, PaymentSteps
from actuarial_bounds.numerics.arrays import FloatArray, IntArray

#: Cohorts times steps in one batch: small enough that its arrays stay in the cache.
_BATCH_CELLS = 2**17
#: Batches whose survival is asked for at once, since a table is faster for many lives together.
_BATCHES_AHEAD = 6
_LIFE_FIELDS = ("age", "duration", "spouse_age", "spouse_duration", "married")


@frozen(eq=False)
class CohortBatch:
    """Some cohorts with one product.

    Attributes
    ----------
    steps
        The product, as far as these lives can reach.
    survival, mixes, reversions
        A row for each cohort. Reversions are 0 unless ``survival`` has a spouse.
    shares
        As a column, the share that each cohort's spouse gets, if it is the same for all the legs.
    sizes
        The policies' sizes, which are positive, cohort after cohort.
    counts
        The number of equal lives of each size.
    starts
        Where each cohort starts in ``sizes`` and ``counts``.
    """

    product: Product
    steps: PaymentSteps
    survival: Survival
    mixes: FloatArray
    reversions: FloatArray
    shares: FloatArray | None
    sizes: FloatArray
    counts: IntArray
    starts: IntArray

    @property
    def gross_mixes(self) -> FloatArray:
        """The sizes of the weights on f(T) and on f(max(T, U)), added."""
        return np.abs(self.mixes - self.reversions) + np.abs(self.reversions)

    def total(self, power: int) -> FloatArray:
        """Σ count·size^power for each cohort."""
        return np.add.reduceat(self.counts * self.sizes**power, self.starts)

    def policies(self) -> Iterator[tuple[int, float, int]]:
        """Each distinct policy's cohort, size and count."""
        return zip(self.cohorts().tolist(), self.sizes.tolist(), self.counts.tolist(), strict=True)

    def cohorts(self) -> IntArray:
        """The cohort of each policy."""
        lengths = np.diff(self.starts, append=len(self.sizes))
        return np.repeat(np.arange(len(self.starts)), lengths)


@frozen(eq=False)
class PolicyCohorts:
    """Policies with the same product and basis, equal ones merged, the longest-lived first.

    ``rows``, ``mixes`` and ``shares`` have a row for each cohort, and the last two a column for
    each leg. The rest is as in ``CohortBatch``, and ``starts`` ends with the number of policies.
    """

    product: Product
    legs: Sequence[LegPayments]
    basis: Basis
    rows: Rows
    mixes: FloatArray
    shares: FloatArray
    sizes: FloatArray
    counts: IntArray
    starts: IntArray

    @classmethod
    def of(
        cls,
        product: Product,
        legs: Sequence[LegPayments],
        basis: Basis,
        rows: Rows,
        weights: FloatArray,
        shares: FloatArray,
    ) -> Self:
        """The cohorts of these policies, none of which has all its weights 0."""
        sizes = np.abs(weights).max(axis=1)
        mixes = weights / sizes[:, None]
        keys = [*(rows[name] for name in _LIFE_FIELDS), *shares.T, *mixes.T]
        if basis.status != "single":
            # By whole years, so that a batch's couples are close in both their ages.
            keys.insert(0, -np.ceil(basis.horizons(rows)))
        order, cohorts = sort_into_runs(keys, sizes)
        sizes = sizes[order]
        is_new = np.diff(sizes, prepend=0.0) != 0
        is_new[cohorts] = True
        policies = np.flatnonzero(is_new)
        counts = np.add.reduceat(rows["count"][order], policies)
        starts = np.append(np.cumsum(is_new)[cohorts] - 1, len(policies))
        first = order[cohorts]
        by_cohort = rows.take(first), mixes[first], shares[first]
        return cls(product, legs, basis, *by_cohort, sizes[policies], counts, starts)

    def batches(self, dates: Dates) -> Iterator[CohortBatch]:
        """The cohorts a few at a time, leaving out those that can be paid nothing."""
        horizons = np.maximum.accumulate(self.basis.horizons(self.rows)[::-1])[::-1]
        last_check = max(leg.alive_at.max(initial=0) for leg in self.legs)
        start, horizon, ahead = 0, np.inf, range(0)
        while start < len(self.rows):
            if not start or horizons[start] < min(horizon - 1, last_check):
                horizon = horizons[start]
                steps = PaymentSteps.of(self.legs, horizon, dates)
            if not len(steps.dates):
                return
            size = max(_BATCH_CELLS // sum(part.at.size for part in steps.parts), 16)
            if start == ahead.stop:
                ahead = range(start, min(start + _BATCHES_AHEAD * size, len(self.rows)))
                survival = self.basis.survival(self.rows[start : ahead.stop], steps, self.product)
            stop = min(start + size, ahead.stop)
            cohorts = slice(start - ahead.start, stop - ahead.start)
            yield self._batch(start, stop, steps, survival.part(cohorts, len(steps.checks)))
            start = stop

    def _batch(self, start: int, stop: int, steps: PaymentSteps, survival: Survival) -> CohortBatch:
        policies = slice(self.starts[start], self.starts[stop])
        mixes, shares = self.mixes[start:stop], self.shares[start:stop]
        for_member = np.array([not leg.for_spouse for leg in self.product.legs])
        is_even = for_member.all() and (shares == shares[:, :1]).all()
        return CohortBatch(
            self.product,
            steps,
            survival,
            mixes * for_member,
            mixes * shares,
            shares[:, :1] if is_even else None,
            self.sizes[policies],
            self.counts[policies],
            self.starts[start:stop] - policies.start,
        )


def weighted(mixes: FloatArray, by_leg: FloatArray) -> FloatArray:
    """From (step, leg, date) to (step, cohort, date), with one row if all cohorts agree."""
    if (mixes == mixes[0]).all():
        return mixes[:1] @ by_leg
    return mixes * by_leg if mixes.shape[1] == 1 else mixes @ by_leg


def sort_into_runs(
    keys: Sequence[NDArray[Any]], then: NDArray[Any] | None = None
) -> tuple[IntArray, IntArray]:
    """The order that sorts by the keys and ``then``, and the start of each run of equal keys.

    A key with a single entry holds for every row.
    """
    length = max(map(len, keys))
    keys = [key for key in keys if (key != key[0]).any()]
    by = keys if then is None else [*keys, then]
    order = np.lexsort(by[::-1]) if by else np.arange(length)
    is_new = np.arange(length) == 0
    for key in keys:
        ordered = key[order]
        is_new[1:] |= ordered[1:] != ordered[:-1]
    return order, np.flatnonzero(is_new)
