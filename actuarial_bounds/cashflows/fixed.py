"""Payments that depend on no life."""

from typing import Any

from attrs import field, frozen

from actuarial_bounds.cashflows.arguments import AMOUNT
from actuarial_bounds.cashflows.base import CashFlow
from actuarial_bounds.cashflows.schedule import Schedule
from actuarial_bounds.errors import InputError
from actuarial_bounds.validation import numbers, to_tuples


@frozen(repr=False)
class FixedPayments(CashFlow):
    """Certain payments of either sign. They need no life, and stand directly in a portfolio.

    Args:
        times: Years from now, 0 included, in any order. Payments on one date add up.
        amounts: One amount for each time.

    Examples:
        >>> FixedPayments(times=[1, 2, 3], amounts=[5, 5, 105])
        FixedPayments(times=(1, 2, 3), amounts=(5, 5, 105))
    """

    times: tuple[float, ...] = field(converter=to_tuples, validator=numbers(at_least=0))
    amounts: tuple[float, ...] = field(converter=to_tuples, validator=numbers(**AMOUNT))

    @amounts.validator
    def _one_for_each_time(self, _: Any, amounts: tuple[float, ...]) -> None:
        if len(amounts) != len(self.times):
            raise InputError(
                f"amounts must have one entry for each of the {len(self.times)} times, "
                f"not {len(amounts)}."
            )

    def schedule(self, horizon: float) -> Schedule:
        return Schedule.certain(self.times, self.amounts)

    def __repr__(self) -> str:
        if len(self.times) <= 6:
            return f"FixedPayments(times={self.times}, amounts={self.amounts})"
        span = f"from {min(self.times):g} to {max(self.times):g} years"
        return f"FixedPayments({len(self.times):,} payments {span}, total {sum(self.amounts):g})"
