"""The abstract cash flow, sums and multiples of cash flows, and the ranges of their arguments."""

import operator
from abc import abstractmethod
from functools import reduce
from numbers import Real
from typing import Any

import numpy as np
from attrs import fields, frozen

from actuarial_bounds.cashflows.schedule import LARGEST_AMOUNT, Schedule
from actuarial_bounds.errors import InputError
from actuarial_bounds.subclassing.base import Model
from actuarial_bounds.validation import Limits, as_number

AMOUNT = Limits(at_least=-LARGEST_AMOUNT, at_most=LARGEST_AMOUNT)
FREQUENCY = Limits(at_least=1, at_most=366, whole=True)
TERM = Limits(above=0, at_most=1000)
YEARS = Limits(at_least=0, at_most=1000)
ESCALATION = Limits(above=-1, at_most=1)
TIMINGS = ("arrears", "advance")


def plain_numbers(_: type, declared: list[Any]) -> list[Any]:
    """An attrs field transformer that stores NumPy's scalars as Python's, in full precision."""

    def plain(value: object) -> object:
        return value.item() if isinstance(value, np.number) else value

    return [one.evolve(converter=plain) for one in declared]


def short_repr(model: Any) -> str:
    """A repr that leaves out the arguments, other than ``amount``, that are at their defaults."""
    given = (
        f"{field.name}={getattr(model, field.name)!r}"
        for field in fields(type(model))
        if field.name == "amount" or getattr(model, field.name) != field.default
    )
    return f"{type(model).__name__}({', '.join(given)})"


class CashFlow(Model):
    """What is paid when, alive or on death. A subclass writes ``schedule``.

    Cash flows add, subtract, negate and scale, and ``sum`` works on them. The parts of a sum hang
    on the same life, so an endowment or premiums less benefits keep their dependence.

    Examples
    --------
    >>> class BirthdayBonus(CashFlow):
    ...     def schedule(self, horizon):
    ...         return Schedule.if_alive(times=[10, 20, 30], amounts=500)
    >>> (2 * BirthdayBonus()).schedule(120).amounts
    array([1000., 1000., 1000.])
    """

    # Makes NumPy's scalars leave `factor * cash_flow` to this class.
    __array_ufunc__ = None

    @property
    def is_continuous(self) -> bool:
        """Whether it pays at a rate rather than on dates. Such a cash flow has no schedule."""
        return False

    @abstractmethod
    def schedule(self, horizon: float) -> Schedule:
        """List the payments to one life.

        Parameters
        ----------
        horizon
            The life is sure to be dead after this many years, so a lifelong contract may stop
            listing payments there. Nothing else may depend on it.

        Returns
        -------
        Schedule
            What is paid, when, and on what condition.
        """

    def __add__(self, other: "CashFlow") -> "CashFlow":
        if not isinstance(other, CashFlow):
            return NotImplemented
        return Combination(parts_of(self) + parts_of(other))

    def __radd__(self, other: int) -> "CashFlow":
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def __sub__(self, other: "CashFlow") -> "CashFlow":
        return self + -other if isinstance(other, CashFlow) else NotImplemented

    def __neg__(self) -> "CashFlow":
        return self * -1

    def __mul__(self, factor: float) -> "CashFlow":
        if not isinstance(factor, Real):
            return NotImplemented
        scale = as_number(factor, "A cash flow's factor")
        parts = tuple((scale * weight, part) for weight, part in parts_of(self))
        as_number(max(abs(weight) for weight, _ in parts), "A cash flow's factor", **AMOUNT)
        return Combination(parts)

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> "CashFlow":
        if as_number(divisor, "A cash flow's divisor") == 0:
            raise InputError("A cash flow's divisor must not be 0.")
        return self * (1 / divisor)


@frozen(repr=False)
class Combination(CashFlow):
    """Σ weight·part, all on one life. The arithmetic of cash flows builds it."""

    parts: tuple[tuple[float, CashFlow], ...]

    @property
    def is_continuous(self) -> bool:
        return any(part.is_continuous for _, part in self.parts)

    def schedule(self, horizon: float) -> Schedule:
        scaled = (schedule_of(part, horizon) * weight for weight, part in self.parts)
        return reduce(operator.add, scaled)

    def __repr__(self) -> str:
        shown = [
            f"{'-' if weight < 0 else '+'} {f'{abs(weight):g} * ' * (abs(weight) != 1)}{part!r}"
            for weight, part in self.parts[:4]
        ]
        rest = f" + {len(self.parts) - 4} more" * (len(self.parts) > 4)
        return " ".join(shown).removeprefix("+ ") + rest


def parts_of(cash_flow: CashFlow) -> tuple[tuple[float, CashFlow], ...]:
    """A cash flow as weights and parts, none of which is itself a sum."""
    return cash_flow.parts if isinstance(cash_flow, Combination) else ((1.0, cash_flow),)


def schedule_of(cash_flow: CashFlow, horizon: float) -> Schedule:
    """The cash flow's schedule, with a clear error if a subclass returns something else."""
    schedule = cash_flow.schedule(horizon)
    if not isinstance(schedule, Schedule):
        raise InputError(
            f"{type(cash_flow).__name__}.schedule must return a Schedule, such as "
            f"Schedule.if_alive(times, amounts), not a {type(schedule).__name__}."
        )
    return schedule
