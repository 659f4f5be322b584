"""The order in which a book's contracts are added, and the nodes that each sum gets.

A sum of depth k holds about 2⁻ᵏ of the book, and two of them make one of depth k − 1. Its noise is
in proportion to its share over the square of its nodes, so for a given amount of work the noise is
least when the nodes grow as the cube root of the share.
"""

import math
from typing import Self

import numpy as np
from attrs import frozen

from actuarial_bounds.bounds.convolution.laws import BLOCKS, Laws, add_copies, add_pairs
from actuarial_bounds.numerics.arrays import FloatArray, IntArray
from actuarial_bounds.numerics.fourier import transform_length
from actuarial_bounds.sums.payments import Census

#: At effort 0 the deepest sums get so many nodes, or else all sums together get from and to these.
_DEEPEST_NODES, _ALL_NODES = 512, (2**19, 2**22)
#: The nodes of one sum: the least, the most at effort 0, and the most at any.
_LEAST_NODES, _FIRST_NODES, _MOST_NODES = 2 * BLOCKS, 2**16, 2**22
#: Sums wait until they have this many nodes, and are added in batches of about that size.
_BATCH_NODES = 2**16
#: Nominal seconds for a node, for an outcome and for a batch of contracts.
_NODE_COST, _OUTCOME_COST, _BATCH_COST = 4.5e-8, 5e-8, 8e-4


@frozen
class Plan:
    """The size of the work for one book at one effort.

    Attributes:
        top: The nodes of the last sum.
        deepest: The depth of a contract with no more than its equal share of the variance.
        cost: Nominal seconds.
    """

    top: float
    deepest: int
    cost: float

    @classmethod
    def of(cls, census: Census, effort: int) -> Self | None:
        """The plan, which doubles its nodes with each effort. None if they would be too many."""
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


class Tree:
    """Partial sums that wait, by depth, for others to be added to."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._waiting: list[list[Laws]] = [[] for _ in range(plan.deepest + 1)]

    def add(self, laws: Laws, counts: IntArray, shares: FloatArray) -> None:
        """Take in ``counts`` copies of each law, where one copy has this share of the variance."""
        depths = self._plan.depths(counts * shares)
        for depth in np.unique(depths).tolist():
            rows = depths == depth
            chosen, copies, parts = laws.take(rows), counts[rows], shares[rows]
            size = max(_BATCH_NODES // self._plan.nodes(depth), 1)
            for start in range(0, len(chosen), size):
                some = slice(start, start + size)
                self._add_powers(chosen.take(some), copies[some], parts[some], depth)

    def total(self) -> Laws:
        """The law of all that was taken in, on a lattice."""
        for depth in range(self._plan.deepest, 0, -1):
            self._pair(depth)
            self._waiting[depth - 1] += self._waiting[depth]
        while self._rows(0) > 1:
            self._pair(0)
        last = self._waiting[0][0]
        if last.spacing.item():
            return last
        nothing = Laws.of(np.zeros((1, 1)), np.ones((1, 1)), np.zeros(1))
        return add_pairs([last, nothing], self._plan.nodes(0))

    def _add_powers(self, laws: Laws, counts: IntArray, shares: FloatArray, depth: int) -> None:
        """Double each law again and again, and keep it where its count has a binary 1."""
        while (counts > 1).any():
            depths = np.where(counts % 2, self._plan.depths(shares), -1)
            for own in np.unique(depths[depths >= 0]).tolist():
                self._wait(laws.take(depths == own), own)
            more = counts > 1
            laws = add_copies(laws.take(more), self._plan.nodes(depth))
            counts, shares = counts[more] // 2, 2 * shares[more]
        self._wait(laws, depth)

    def _wait(self, laws: Laws, depth: int) -> None:
        self._waiting[depth].append(laws)
        held = sum(batch.masses.size for batch in self._waiting[depth])
        is_full = max(held, self._rows(depth) * self._plan.nodes(depth)) >= _BATCH_NODES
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
        self._wait(add_pairs(batches, self._plan.nodes(depth)), max(depth - 1, 0))

    def _rows(self, depth: int) -> int:
        return sum(map(len, self._waiting[depth]))
