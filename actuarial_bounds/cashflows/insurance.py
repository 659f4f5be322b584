"""Lump sums on death and on survival."""

import math

import numpy as np
from attrs import field, frozen
from attrs.validators import optional

from actuarial_bounds.cashflows.arguments import (
    AMOUNT,
    FREQUENCY,
    TERM,
    YEARS,
    plain_numbers,
    short_repr,
)
from actuarial_bounds.cashflows.base import CashFlow
from actuarial_bounds.cashflows.schedule import SAME_TIME, Schedule
from actuarial_bounds.validation import number


@frozen(repr=False, field_transformer=plain_numbers)
class LifeInsurance(CashFlow):
    """A lump sum at the end of the period of death.

    With m = ``frequency``, a covered death between deferral + k/m and deferral + (k + 1)/m is paid
    at the latter. See Dickson, Hardy and Waters, *Actuarial Mathematics for Life Contingent Risks*.

    Args:
        amount: The sum insured.
        term: Years of cover, from the end of the deferral. None is for life.
        deferral: Years until cover starts.
        frequency: Periods a year.

    Examples:
        >>> LifeInsurance(1000, term=20) + PureEndowment(1000, term=20)
        LifeInsurance(amount=1000, term=20) + PureEndowment(amount=1000, term=20)
    """

    amount: float = field(default=1, validator=number(**AMOUNT))
    term: float | None = field(default=None, validator=optional(number(**TERM)))
    deferral: float = field(default=0, validator=number(**YEARS))
    frequency: int = field(default=1, validator=number(**FREQUENCY))

    def schedule(self, horizon: float) -> Schedule:
        term = self.term or math.inf
        years = min(term, max(horizon - self.deferral + 1, 0))
        edges = np.arange(math.ceil((years - SAME_TIME) * self.frequency) + 1) / self.frequency
        return Schedule.on_death(
            start=self.deferral + edges[:-1],
            end=self.deferral + np.minimum(edges[1:], term),
            amounts=self.amount,
            paid=self.deferral + edges[1:],
        )

    __repr__ = short_repr


@frozen(field_transformer=plain_numbers)
class PureEndowment(CashFlow):
    """A lump sum at the end of the term, if the life is then alive.

    Args:
        amount: The sum paid.
        term: Years until it is paid.

    Examples:
        >>> PureEndowment(amount=1000, term=20).schedule(horizon=50).times
        array([20.])
    """

    amount: float = field(validator=number(**AMOUNT))
    term: float = field(validator=number(**YEARS))

    def schedule(self, horizon: float) -> Schedule:
        return Schedule.if_alive(self.term, self.amount)
