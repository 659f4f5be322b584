"""The discrete sums that stand in for a continuous one on one grid."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from attrs import evolve, frozen

from actuarial_bounds.numerics.arrays import FloatArray, IntArray
from actuarial_bounds.sums.continuous.residual import DiscountLaw, Residual
from actuarial_bounds.sums.continuous.streams import CellIntegrals, Stream, nearest
from actuarial_bounds.sums.discounted import DiscountedSum
from actuarial_bounds.sums.discounts import Discounts
from actuarial_bounds.sums.payments import Contract, ListedPayments, Payments, certain_payments


@frozen(eq=False, slots=False)
class JoinedPayments(Payments):
    """``listed``, plus ``other``, which pays only on the dates at ``positions``."""

    listed: ListedPayments
    other: Payments
    positions: IntArray

    @cached_property
    def mean(self) -> FloatArray:
        return self._total(lambda payments: payments.mean)

    @cached_property
    def covariance(self) -> FloatArray:
        return self.listed.covariance + self._placed(self._placed(self.other.covariance).T)

    @cached_property
    def deviation(self) -> FloatArray:
        return np.maximum(self.listed.deviation, self._placed(self.other.deviation))

    @cached_property
    def total_deviation(self) -> float:
        return max(self.listed.total_deviation, self.other.total_deviation)

    @cached_property
    def limits(self) -> tuple[FloatArray, FloatArray]:
        lowest, highest = self._total(lambda payments: np.array(payments.limits))
        return lowest, highest

    def sample(self, size: int, generator: np.random.Generator) -> FloatArray:
        return self._total(lambda payments: payments.sample(size, generator))

    def contracts(self, limit: int) -> Sequence[Contract] | None:
        if self.listed.contracts(limit) is None or (others := self.other.contracts(limit)) is None:
            return None
        placed = (evolve(one, amounts=self._placed(one.amounts)) for one in others)
        return ListedPayments((*self.listed.listed, *placed)).contracts(limit)

    def _total(self, figure: Callable[[Payments], FloatArray]) -> FloatArray:
        return figure(self.listed) + self._placed(figure(self.other))

    def _placed(self, values: FloatArray) -> FloatArray:
        placed = np.zeros((*values.shape[:-1], len(self.listed.mean)))
        placed[..., self.positions] = values
        return placed


@frozen(eq=False, slots=False)
class Discretisation:
    """The streams' payments, split between the dates on either side so as to keep their mean.

    Attributes
    ----------
    grid
        The dates. They hold the streams' own, and those of the other payments.
    streams
        The continuous payments.
    law
        Gives the law of the discount factors at any increasing times.
    others
        The dates and the law of independent discrete payments, if there are any.
    is_diversified
        Whether the streams' payments are replaced by their means.
    """

    grid: FloatArray
    streams: tuple[Stream, ...]
    law: DiscountLaw
    others: tuple[FloatArray, Payments] | None
    is_diversified: bool

    @cached_property
    def below(self) -> DiscountedSum:
        """The sum whose times of death are averaged over their cells."""
        if self._is_certain:
            return self.diversified
        return self._sum([one.averaged() for one in self._cells])

    @cached_property
    def above(self) -> DiscountedSum:
        """The sum whose times of death are spread to their cells' ends."""
        if self._is_certain:
            return self.diversified
        return self._sum([one.spread() for one in self._cells])

    @cached_property
    def diversified(self) -> DiscountedSum:
        """The sum with the streams' payments replaced by their means."""
        mean = np.sum([one.mean() for one in self._cells], axis=0)
        return self._sum([Contract(np.ones(1), mean[None, :])])

    @cached_property
    def residual(self) -> Residual:
        """What interpolating the discount factors leaves out."""
        return Residual.of(self._cells, self.law, self._discounts, self.is_diversified)

    @cached_property
    def _cells(self) -> list[CellIntegrals]:
        return [stream.on(self.grid) for stream in self.streams]

    @cached_property
    def _discounts(self) -> Discounts:
        return self.law(self.grid)

    @property
    def _is_certain(self) -> bool:
        return self.is_diversified or all(one.alive[-1] == 1 for one in self._cells)

    def _sum(self, contracts: list[Contract]) -> DiscountedSum:
        listed = ListedPayments(tuple(contracts))
        payments: Payments = listed
        if self.others:
            payments = JoinedPayments(listed, self.others[1], nearest(self.others[0], self.grid))
        if payments.is_certain:
            payments = certain_payments(payments.mean)
        return DiscountedSum(self.grid, payments, self._discounts)
