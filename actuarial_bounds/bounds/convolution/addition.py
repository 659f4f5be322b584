"""Adding a book's independent contracts in pairs, many pairs at a time.

A sum of depth k holds about 2⁻ᵏ of the book, and two of them make one of depth k − 1. Its noise is
in proportion to its share over the square of its nodes, so for a given amount of work the noise is
least when the nodes grow as the cube root of the share.
"""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np
from attrs import frozen
from scipy import fft

from actuarial_bounds.bounds.convolution.lattice_error import ErrorBounds
from actuarial_bounds.numerics.arrays import EPSILON, BoolArray, FloatArray, IntArray
from actuarial_bounds.numerics.fourier import transform_error, transform_length
from actuarial_bounds.sums.payments import Census

#: A lattice is trimmed in whole blocks, so that round-off all but never decides where.
BLOCKS = 32
#: The most probability that is trimmed from each end of a sum.
_TRIMMED = 2.0**-43
#: A lattice starts this many steps early: no round number, lest round-off decide where.
_LEAD = 1 / math.pi
#: The nodes that two laws need beyond their widths.
_SPARE_NODES = 6
_LEAST_STEP = 1e-100
#: At effort 0 the deepest sums get so many nodes, or else all sums together get from and to these.
_DEEPEST_NODES, _ALL_NODES = 512, (2**19, 2**22)
#: The nodes of one sum: the least, the most at effort 0, and the most at any.
_LEAST_NODES, _FIRST_NODES, _MOST_NODES = 2 * BLOCKS, 2**16, 2**22
#: Sums wait until they have this many nodes, and are added in batches of about that size.
_BATCH_NODES = 2**16
#: Nominal seconds for a node, for an outcome and for a batch of contracts.
_NODE_COST, _OUTCOME_COST, _BATCH_COST = 4.5e-8, 5e-8, 8e-4


@frozen(eq=False)
class DiscreteLaws:
    """Discrete laws, a row for each.

    Attributes
    ----------
    points
        The values.
    masses
        Their probabilities.
    low
        Mass below this is moved up to it, and has been charged for.
    high
        Likewise, mass above this is moved down.
    spacing
        The least distance between two points, or 0 if it is not known.
    error
        The errors so far.
    """

    points: FloatArray
    masses: FloatArray
    low: FloatArray
    high: FloatArray
    spacing: FloatArray
    error: ErrorBounds

    @classmethod
    def of(cls, points: FloatArray, masses: FloatArray, errors: FloatArray) -> Self:
        """Contracts whose values, each known to within its error, are 0 where likeliest."""
        possible = points * (masses > 0)
        error = ErrorBounds.of_contracts((masses * (points != 0)).sum(axis=1), errors)
        low, high = possible.min(axis=1), possible.max(axis=1)
        return cls(points, masses, low, high, np.zeros_like(low), error)

    def __len__(self) -> int:
        return len(self.low)

    def take(self, rows: slice | BoolArray) -> "DiscreteLaws":
        """Some of the rows."""
        arrays = self.points, self.masses, self.low, self.high, self.spacing
        points, masses, low, high, spacing = (array[rows] for array in arrays)
        return DiscreteLaws(points, masses, low, high, spacing, self.error.take(rows))


def add_pairs(batches: Sequence[DiscreteLaws], nodes: int) -> DiscreteLaws:
    """The laws of the sums of rows 0 and 1, 2 and 3, and so on through the batches."""
    widths = np.concatenate([batch.high - batch.low for batch in batches])
    steps = _steps(widths[::2] + widths[1::2], nodes)
    by_batch = np.split(steps.repeat(2), np.cumsum([len(batch) for batch in batches[:-1]]))
    masses, starts, error_bounds = zip(
        *(_split(batch, own, nodes) for batch, own in zip(batches, by_batch, strict=False)),
        strict=True,
    )
    stacked = masses[0] if len(masses) == 1 else np.concatenate(masses)
    terms = stacked, np.concatenate(starts), ErrorBounds.stacked(error_bounds)
    return _convolve(*terms, steps, slice(0, None, 2), slice(1, None, 2))


def add_copies(laws: DiscreteLaws, nodes: int) -> DiscreteLaws:
    """The laws of the sums of two independent copies of each row."""
    steps = _steps(2 * (laws.high - laws.low), nodes)
    return _convolve(*_split(laws, steps, nodes), steps, slice(None), slice(None))


def _steps(widths: FloatArray, nodes: int) -> FloatArray:
    """Steps so long that the whole sum fits its lattice, and nothing wraps round."""
    return np.maximum(widths / (nodes - _SPARE_NODES), _LEAST_STEP)


def _split(
    laws: DiscreteLaws, steps: FloatArray, nodes: int
) -> tuple[FloatArray, FloatArray, ErrorBounds]:
    """Share each mass between the multiples of the step on either side, keeping its mean.

    Returns the masses at the nodes, the first node's multiple of the step, and the errors.
    """
    starts = np.floor(laws.low / steps - _LEAD)
    places = np.maximum(laws.points, laws.low[:, None])
    np.minimum(places, laws.high[:, None], out=places)
    places /= steps[:, None]
    places -= starts[:, None]
    cells = places.astype(np.intp)
    places -= cells
    cells += np.arange(0, len(laws) * nodes, nodes)[:, None]
    upward = np.multiply(places, laws.masses, out=places)
    masses = np.bincount(cells.ravel(), (laws.masses - upward).ravel(), len(laws) * nodes)
    masses[1:] += np.bincount(cells.ravel(), upward.ravel(), len(masses))[:-1]

    terms = steps / np.maximum(laws.spacing, steps / laws.points.shape[1])
    error = laws.error.split(steps, 4 * EPSILON * (abs(laws.low) + abs(laws.high) + 2 * steps))
    error = error.moved(2 * EPSILON * (terms + 4), nodes * steps)
    return masses.reshape(-1, nodes).astype(float, copy=False), starts, error


def _convolve(
    masses: FloatArray,
    starts: FloatArray,
    error: ErrorBounds,
    steps: FloatArray,
    one: slice,
    other: slice,
) -> DiscreteLaws:
    """The sums of the rows ``one`` and the rows ``other``, which share their steps."""
    nodes = masses.shape[1]
    spectra, norms = fft.rfft(masses), np.sqrt(np.einsum("ij,ij->i", masses, masses))
    sums = fft.irfft(spectra[one] * spectra[other], nodes, overwrite_x=True)
    np.maximum(sums, 0, out=sums)
    blocks = sums.reshape(len(sums), BLOCKS, -1).sum(axis=2)
    sums /= blocks.sum(axis=1, keepdims=True)
    # No spectrum exceeds 1, and a sum's Euclidean norm is at most that of either term.
    round_off = 2 * transform_error(nodes) * math.sqrt(nodes) * (norms[one] + norms[other])

    (below, under), (above, over) = _negligible(blocks), _negligible(blocks[:, ::-1])
    first, last = below * (nodes // BLOCKS), nodes - above * (nodes // BLOCKS) - 1
    start = starts[one] + starts[other]
    error = error.take(one).plus(error.take(other))
    # Trimmed mass counts twice, since adding it to an end can round by as much again.
    error = error.moved(round_off + 2 * (under + over), nodes * steps)
    points = start[:, None] + np.arange(nodes)
    points *= steps[:, None]
    return DiscreteLaws(points, sums, (start + first) * steps, (start + last) * steps, steps, error)


def _negligible(blocks: FloatArray) -> tuple[IntArray, FloatArray]:
    """How many of each row's first blocks may be trimmed, and their mass."""
    running = blocks.cumsum(axis=1)
    is_trimmed = running <= _TRIMMED
    return is_trimmed.sum(axis=1), (running * is_trimmed).max(axis=1)


@frozen
class LatticeSizes:
    """The size of the work for one book at one effort.

    Attributes
    ----------
    top
        The nodes of the last sum.
    deepest
        The depth of a contract with no more than its equal share of the variance.
    cost
        Nominal seconds.
    """

    top: float
    deepest: int
    cost: float

    @classmethod
    def of(cls, census: Census, effort: int) -> Self | None:
        """Each effort doubles the nodes. None if they would be too many."""
        kinds = len(census.counts)
        deepest = round(math.log2(kinds))
        # All the sums' nodes, as a multiple of the last sum's.
        growth, doublings = 2 ** (deepest / 3), float(np.log2(census.counts).sum())
        size = 1.5 * (kinds - 1 + doublings) / growth + 1
        top = float(np.clip(_DEEPEST_NODES * growth * size, *_ALL_NODES)) / size
        top = max(min(top, _FIRST_NODES), _LEAST_NODES * growth) * 2**effort
        listing = _OUTCOME_COST * census.outcomes + _BATCH_COST * census.batches
        return None if top > _MOST_NODES else cls(top, deepest, listing + _NODE_COST * size * top)

    def nodes(self, depth: int) -> int:
        """The nodes for adding two sums of this depth."""
        blocks = round(self.top / 2 ** (depth / 3) / BLOCKS)
        return BLOCKS * transform_length(blocks)

    def depths(self, shares: FloatArray) -> IntArray:
        """The depths of sums with these shares of the book's variance."""
        return np.rint(-np.log2(np.clip(shares, 2.0**-self.deepest, 1))).astype(np.intp)


class PartialSums:
    """Partial sums that wait, by depth, for others to be added to."""

    def __init__(self, sizes: LatticeSizes) -> None:
        self._sizes = sizes
        self._waiting: list[list[DiscreteLaws]] = [[] for _ in range(sizes.deepest + 1)]

    def add(self, laws: DiscreteLaws, counts: IntArray, shares: FloatArray) -> None:
        """Take in ``counts`` copies of each law, where one copy has this share of the variance."""
        depths = self._sizes.depths(counts * shares)
        for depth in np.unique(depths).tolist():
            rows = depths == depth
            chosen, copies, parts = laws.take(rows), counts[rows], shares[rows]
            size = max(_BATCH_NODES // self._sizes.nodes(depth), 1)
            for start in range(0, len(chosen), size):
                some = slice(start, start + size)
                self._add_powers(chosen.take(some), copies[some], parts[some], depth)

    def total(self) -> DiscreteLaws:
        """The law of all that was taken in, on a lattice."""
        for depth in range(self._sizes.deepest, 0, -1):
            self._pair(depth)
            self._waiting[depth - 1] += self._waiting[depth]
        while self._rows(0) > 1:
            self._pair(0)
        last = self._waiting[0][0]
        if last.spacing.item():
            return last
        nothing = DiscreteLaws.of(np.zeros((1, 1)), np.ones((1, 1)), np.zeros(1))
        return add_pairs([last, nothing], self._sizes.nodes(0))

    def _add_powers(
        self, laws: DiscreteLaws, counts: IntArray, shares: FloatArray, depth: int
    ) -> None:
        """Double each law again and again, and keep it where its count has a binary 1."""
        while (counts > 1).any():
            depths = np.where(counts % 2, self._sizes.depths(shares), -1)
            for own in np.unique(depths[depths >= 0]).tolist():
                self._wait(laws.take(depths == own), own)
            more = counts > 1
            laws = add_copies(laws.take(more), self._sizes.nodes(depth))
            counts, shares = counts[more] // 2, 2 * shares[more]
        self._wait(laws, depth)

    def _wait(self, laws: DiscreteLaws, depth: int) -> None:
        self._waiting[depth].append(laws)
        held = sum(batch.masses.size for batch in self._waiting[depth])
        is_full = max(held, self._rows(depth) * self._sizes.nodes(depth)) >= _BATCH_NODES
        if is_full or len(self._waiting[depth]) > 32:
            self._pair(depth)

    def _pair(self, depth: int) -> None:
        """Add the sums of this depth in pairs. An odd one goes on waiting."""
        rows, batches = self._rows(depth), self._waiting[depth]
        if rows < 2:
            return
        self._waiting[depth] = []
        if rows % 2:
            last = batches.pop()
            self._waiting[depth].append(last.take(slice(-1, None)))
            batches += [last.take(slice(-1))] * (len(last) > 1)
        self._wait(add_pairs(batches, self._sizes.nodes(depth)), max(depth - 1, 0))

    def _rows(self, depth: int) -> int:
        return sum(map(len, self._waiting[depth]))
