"""Payments that depend on no life."""

from numbers import Real
from typing import Any

from attrs import Converter, field, frozen

from actuarial_bounds.cashflows.base import AMOUNT, CashFlow
from actuarial_bounds.cashflows.schedule import Schedule
from actuarial_bounds.errors import InputError
from actuarial_bounds.validation import numbers, to_tuples


def _to_times(times: Any) -> Any:
    return to_tuples([times] if isinstance(times, Real) else times)


def _to_amounts(amounts: Any, payments: Any) -> Any:
    fills = isinstance(amounts, Real) and isinstance(payments.times, tuple)
    return to_tuples([amounts] * len(payments.times) if fills else amounts)


@frozen(repr=False)
class FixedPayments(CashFlow):
    """Certain payments of either sign. They need no life, and stand directly in a portfolio.

    Parameters
    ----------
    times
        Years from now, 0 included, in any order. Payments on one date add up.
    amounts
        One amount for each time, or one number for all.

    Examples
    --------
    >>> FixedPayments(times=[1, 2, 3], amounts=[5, 5, 105])
    FixedPayments(times=(1, 2, 3), amounts=(5, 5, 105))
    """

    times: tuple[float, ...] = field(converter=_to_times, validator=numbers(at_least=0))
    amounts: tuple[float, ...] = field(
        converter=Converter(_to_amounts, takes_self=True),  # type: ignore[misc]
        validator=numbers(**AMOUNT),
    )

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
