"""A present value whose payments have known laws and an unknown dependence."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from attrs import frozen
from scipy.special import ndtr

from actuarial_bounds.errors import InputError
from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray
from actuarial_bounds.numerics.laws.base import Law
from actuarial_bounds.sums.base import CompositeSum, RandomSum
from actuarial_bounds.sums.discounted import DiscountedSum
from actuarial_bounds.sums.discounts import Discounts
from actuarial_bounds.sums.payments import Contract, ListedPayments, certain_payments
from actuarial_bounds.sums.tail import Side, Tail

#: How many cells of U there are for the payments alone, and for each of two factors.
_CELLS_ALONE, _CELLS_EACH = 96, 48
#: The cells' ends are even in normal scores, over this range of P(X > x).
_SCORES = (-6.0, 4.0)


class QuantileSteps(NamedTuple):
    """Scenarios that, with a certain excess, are riskier than any joint law with some marginals.

    Attributes
    ----------
    probabilities
        Those of the scenarios.
    values
        Each variable's value, by scenario.
    excess
        For each variable, a mean that the scenarios leave out.
    """

    probabilities: FloatArray
    values: FloatArray
    excess: FloatArray


@frozen(eq=False, slots=False)
class ProductSum(CompositeSum):
    """S = Σ Xᵢ·Zᵢ·Vᵢ, where the vectors X, Z and V are independent of each other.

    Given V, the sum is at least its mean and at most its comonotonic version, in convex order. Both
    are present values of listed payments, so every method for those serves.

    Attributes
    ----------
    times
        The distinct dates, increasing.
    dates
        For each term, the place of its date in ``times``.
    payments
        The law of each X. It may be of any sign if there are no factors.
    factors
        The law of each Z ≥ 0, or None if they are all 1.
    discounts
        The joint law of V on the dates.
    """

    times: FloatArray
    dates: np.typing.NDArray[np.intp]
    payments: Sequence[Law]
    factors: Sequence[Law] | None
    discounts: Discounts

    def mean(self) -> float:
        return self._expected.mean()

    def mean_error(self) -> float:
        return super().mean_error() + self._doubt

    def variance(self) -> float:
        raise InputError(
            "The variance of RandomPayments is not fixed by their marginals: it depends on their "
            "dependence, which is unknown."
        )

    def support(self) -> tuple[float, float]:
        lowest, highest = zip(*(law.support for law in self.payments), strict=True)
        return -math.inf if min(lowest) < 0 else 0.0, math.inf if max(highest) > 0 else 0.0

    def magnitude(self) -> float:
        return self._magnitude

    def parts(self, side: Side, effort: int) -> Sequence[RandomSum]:
        return [self._expected if side == "lower" else self._comonotonic[0]]

    def assemble(
        self,
        side: Side,
        effort: int,
        retentions: FloatArray,
        evaluate: Callable[[RandomSum, FloatArray], Tail],
    ) -> Tail:
        # A part's bounds on probabilities do not carry over: convex order does not keep them.
        tail = evaluate(self.parts(side, effort)[0], retentions)
        if side == "lower":
            return Tail(tail.stop_loss - self._doubt, tail.exceedance, supporting=tail.supporting)
        return Tail(
            tail.stop_loss + self._comonotonic[1],
            tail.exceedance,
            estimate=tail.stop_loss if tail.estimate is None else tail.estimate,
            standard_error=tail.standard_error,
            exceedance_error=tail.exceedance_error,
        )

    @cached_property
    def _factor_means(self) -> FloatArray:
        return np.array([law.mean for law in self.factors] if self.factors else [1.0])

    @cached_property
    def _doubt(self) -> float:
        """What the errors of the laws' means can do to the sum's."""
        means, errors = np.array([(abs(law.mean), law.mean_error) for law in self.payments]).T
        factor_errors = [law.mean_error for law in self.factors] if self.factors else [0.0]
        return self._value(errors * self._factor_means + (means + errors) * factor_errors)

    @cached_property
    def _magnitude(self) -> float:
        sizes = {law: law.magnitude for law in set(self.payments)}
        return self._value(self._factor_means * [sizes[law] for law in self.payments])

    @cached_property
    def _expected(self) -> DiscountedSum:
        means = self._factor_means * [law.mean for law in self.payments]
        return DiscountedSum(self.times, certain_payments(self._by_date(means)), self.discounts)

    @cached_property
    def _comonotonic(self) -> tuple[DiscountedSum, float]:
        """The riskiest present value, and what must be added to its premiums."""
        if self.factors is None:
            probabilities, amounts, excess = comonotonic_steps(self.payments, _CELLS_ALONE)
        else:
            paid = comonotonic_steps(self.payments, _CELLS_EACH)
            factors = comonotonic_steps(self.factors, _CELLS_EACH)
            probabilities = np.outer(paid.probabilities, factors.probabilities).ravel()
            amounts = (paid.values[:, None] * factors.values).reshape(len(probabilities), -1)
            excess = paid.excess * (self._factor_means + [law.mean_error for law in self.factors])
            excess += paid.probabilities @ paid.values * factors.excess
        payments = ListedPayments((Contract(probabilities, self._by_date(amounts)),))
        return DiscountedSum(self.times, payments, self.discounts), self._value(excess)

    def _by_date(self, amounts: FloatArray) -> FloatArray:
        totals = np.zeros((*amounts.shape[:-1], len(self.times)))
        np.add.at(totals.T, self.dates, amounts.T)
        return totals

    def _value(self, amounts: FloatArray) -> float:
        return float(self._by_date(amounts) @ self.discounts.mean)


def comonotonic_steps(laws: Sequence[Law], cells: int) -> QuantileSteps:
    """Step functions of one uniform U whose integrals from the top lie above the quantiles' own.

    The integral of the highest quantiles, over a share a, is below E[(X − m)₊] + a·m for every m.
    Each cell takes that line for its middle quantile, and each end of a cell the higher of two.
    """
    ends = _cell_ends(laws, cells)
    columns = {}
    for law in set(laws):
        middles = law.exceeded((ends[1:] + ends[:-1]) / 2)
        heights = law.premium(middles).upper
        middles = middles + ROUND_OFF * np.abs(middles)
        tops = np.maximum(
            np.append(heights + ends[:-1] * middles, -np.inf),
            np.append(-np.inf, heights + ends[1:] * middles),
        )
        columns[law] = np.append(np.maximum(np.diff(tops) / np.diff(ends), law.support[0]), tops[0])
    table = np.array([columns[law] for law in laws]).T
    return QuantileSteps(np.diff(ends), table[:-1], table[-1])


def _cell_ends(laws: Sequence[Law], cells: int) -> FloatArray:
    """From 0 to 1. Where the laws have few atoms in all, no cell straddles one's edge."""
    even = ndtr(np.linspace(*_SCORES, cells - 1))
    jumps = np.unique(np.concatenate([law.jumps for law in set(laws)]))
    jumps = jumps[(jumps > even[0]) & (jumps < even[-1])]
    ends = np.union1d(even, jumps) if len(jumps) <= cells else even
    apart = np.diff(ends, prepend=0) > 1e-6 * ends
    return np.concatenate([[0.0], ends[apart], [1.0]])
