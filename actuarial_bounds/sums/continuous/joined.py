"""Independent payments on different dates, taken together."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from attrs import evolve, frozen

from actuarial_bounds.numerics.arrays import FloatArray, IntArray
from actuarial_bounds.sums.payments import Contract, ListedPayments, Payments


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
