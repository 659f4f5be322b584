"""Policies sorted into cohorts, and valued a batch of cohorts at a time."""

from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

from actuarial_bounds.books.lives import Basis, Rows, Survival
from actuarial_bounds.books.steps import Terms
from actuarial_bounds.cashflows.schedule import Schedule
from actuarial_bounds.numerics.arrays import FloatArray, IntArray

#: Policies times terms in one chunk: small enough that its arrays stay in the cache.
_CHUNK_CELLS = 2**17
#: Chunks whose survival is asked for at once, since a table is faster for many lives together.
_CHUNKS_AHEAD = 6
_LIFE_FIELDS = ("age", "duration", "spouse_age", "spouse_duration", "share")


@frozen(eq=False)
class Chunk:
    """Some cohorts of a block: policies that differ only in size.

    Attributes:
        terms: The contract, as far as these lives can reach.
        survival: A row for each cohort.
        mixes: Each cohort's weights on the legs, for a policy of size 1.
        sizes: The policies' sizes, which are positive, cohort after cohort.
        counts: The number of equal lives of each size.
        starts: Where each cohort starts in ``sizes`` and ``counts``.
    """

    terms: Terms
    survival: Survival
    mixes: FloatArray
    sizes: FloatArray
    counts: IntArray
    starts: IntArray

    def total(self, power: int) -> FloatArray:
        """Σ count·size^power for each cohort."""
        return np.add.reduceat(self.counts * self.sizes**power, self.starts)

    def weighted(self, by_leg: FloatArray) -> FloatArray:
        """From (step, leg, date) to (step, cohort, date), with one row if all cohorts agree."""
        return (self.mixes[:1] if (self.mixes == self.mixes[0]).all() else self.mixes) @ by_leg

    def policies(self) -> Iterator[tuple[int, FloatArray, int]]:
        """Each distinct policy's cohort, weights on the legs and count."""
        for cohort, size, count in zip(self.cohorts(), self.sizes, self.counts, strict=True):
            yield int(cohort), size * self.mixes[cohort], int(count)

    def cohorts(self) -> IntArray:
        """The cohort of each policy."""
        lengths = np.diff(self.starts, append=len(self.sizes))
        return np.repeat(np.arange(len(self.starts)), lengths)


@frozen(eq=False)
class Block:
    """Policies with the same legs and basis, equal ones merged, the longest-lived first.

    ``rows`` and ``mixes`` have an entry for each cohort. The rest is as in ``Chunk``, and
    ``starts`` ends with the number of policies.
    """

    legs: Sequence[Schedule]
    basis: Basis
    rows: Rows
    mixes: FloatArray
    sizes: FloatArray
    counts: IntArray
    starts: IntArray

    @classmethod
    def of(cls, legs: Sequence[Schedule], basis: Basis, rows: Rows, weights: FloatArray) -> Self:
        """The block of these policies, none of which has all its weights 0."""
        sizes = np.abs(weights).max(axis=1)
        mixes = weights / sizes[:, None]
        keys = [*(rows[name] for name in _LIFE_FIELDS), *mixes.T]
        if basis.spouse_mortality is not None:
            # By whole years, so that a chunk's couples are close in both their ages.
            keys.insert(0, -np.ceil(basis.horizons(rows)))
        order, cohorts = sort_into_runs(keys, sizes)
        sizes = sizes[order]
        is_new = np.diff(sizes, prepend=0.0) != 0
        is_new[cohorts] = True
        policies = np.flatnonzero(is_new)
        counts = np.add.reduceat(rows["count"][order], policies)
        starts = np.append(np.cumsum(is_new)[cohorts] - 1, len(policies))
        first = order[cohorts]
        return cls(legs, basis, rows.take(first), mixes[first], sizes[policies], counts, starts)

    @property
    def horizon(self) -> float:
        """The longest that any of the policies can stay in force."""
        return float(self.basis.horizons(self.rows).max())

    def chunks(self, times: FloatArray) -> Iterator[Chunk]:
        """The cohorts a few at a time, leaving out those that can be paid nothing."""
        horizons = np.maximum.accumulate(self.basis.horizons(self.rows)[::-1])[::-1]
        start, reach, ahead = 0, np.inf, range(0)
        while start < len(self.rows):
            if horizons[start] < reach - 1:
                reach = horizons[start]
                terms = Terms.of(self.legs, reach, times)
            if not len(terms.dates):
                return
            size = max(_CHUNK_CELLS // terms.at.size, 16)
            if start == ahead.stop:
                ahead = range(start, min(start + _CHUNKS_AHEAD * size, len(self.rows)))
                survival = self.basis.survival(self.rows[start : ahead.stop], terms.checks)
            stop = min(start + size, ahead.stop)
            cohorts = slice(start - ahead.start, stop - ahead.start)
            yield self._chunk(start, stop, terms, survival.part(cohorts, len(terms.checks)))
            start = stop

    def _chunk(self, start: int, stop: int, terms: Terms, survival: Survival) -> Chunk:
        policies = slice(self.starts[start], self.starts[stop])
        sizes, counts = self.sizes[policies], self.counts[policies]
        starts = self.starts[start:stop] - policies.start
        return Chunk(terms, survival, self.mixes[start:stop], sizes, counts, starts)


def sort_into_runs(
    keys: Sequence[NDArray[Any]], then: NDArray[Any] | None = None
) -> tuple[IntArray, IntArray]:
    """The order that sorts by the keys and ``then``, and the start of each run of equal keys."""
    length = len(keys[0])
    keys = [key for key in keys if (key != key[0]).any()]
    by = keys if then is None else [*keys, then]
    order = np.lexsort(by[::-1]) if by else np.arange(length)
    is_new = np.arange(length) == 0
    for key in keys:
        ordered = key[order]
        is_new[1:] |= ordered[1:] != ordered[:-1]
    return order, np.flatnonzero(is_new)
