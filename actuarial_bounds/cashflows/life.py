"""The standard contracts on a life: the annuity, insurance and the pure endowment."""

import math
from typing import Any

import numpy as np
from attrs import field, frozen
from attrs.validators import optional

from actuarial_bounds.cashflows.base import (
    AMOUNT,
    ESCALATION,
    FREQUENCY,
    TERM,
    TIMINGS,
    YEARS,
    CashFlow,
    Combination,
    plain_numbers,
    schedule_of,
    short_repr,
)
from actuarial_bounds.cashflows.schedule import LONGEST_LIFE, SAME_TIME, Schedule
from actuarial_bounds.validation import number, one_of


@frozen(repr=False, field_transformer=plain_numbers)
class LifeAnnuity(CashFlow):
    """Regular payments while the life is alive.

    With m = ``frequency``, payment k = 0, 1, … is amount/m·(1 + escalation)^⌊k/m⌋. It falls at
    deferral + k/m in advance, and at deferral + (k + 1)/m in arrears. See Dickson, Hardy and
    Waters, *Actuarial Mathematics for Life Contingent Risks*.

    Parameters
    ----------
    amount
        The total of the first year's payments, whatever the frequency.
    frequency
        Payments a year.
    timing
        ``"arrears"`` or ``"advance"``.
    term
        The longest time in payment, from the end of the deferral. None is for life.
    deferral
        Years until the first period starts.
    escalation
        The rise on each anniversary of the first payment, compounded.
    guarantee
        Years of payments, within the term, that are made even after death, provided
        that the life was alive at the end of the deferral.

    Examples
    --------
    >>> pension = LifeAnnuity(1000, frequency=2, timing="advance", term=2, escalation=0.1)
    >>> pension.schedule(horizon=50).amounts
    array([500., 500., 550., 550.])
    """

    amount: float = field(default=1, validator=number(**AMOUNT))
    frequency: int = field(default=1, validator=number(**FREQUENCY))
    timing: str = field(default="arrears", validator=one_of(*TIMINGS))
    term: float | None = field(default=None, validator=optional(number(**TERM)))
    deferral: float = field(default=0, validator=number(**YEARS))
    escalation: float = field(default=0, validator=number(**ESCALATION))
    guarantee: float = field(default=0, validator=number(**YEARS))

    def schedule(self, horizon: float) -> Schedule:
        longest = max(horizon - self.deferral + 1, self.guarantee, 0)
        periods = np.arange(self._payments_within(min(longest, self.term or math.inf)))
        times = self.deferral + (periods + (self.timing == "arrears")) / self.frequency
        growth = (1.0 + self.escalation) ** (periods // self.frequency)
        guaranteed = periods < self._payments_within(self.guarantee)
        at = np.where(guaranteed, self.deferral, times)
        return Schedule.if_alive(times, self.amount / self.frequency * growth, at)

    def _payments_within(self, years: float) -> int:
        if self.timing == "arrears":
            return math.floor((years + SAME_TIME) * self.frequency)
        return math.ceil((years - SAME_TIME) * self.frequency)

    __repr__ = short_repr


@frozen(repr=False, field_transformer=plain_numbers)
class LifeInsurance(CashFlow):
    """A lump sum at the end of the period of death.

    With m = ``frequency``, a covered death between deferral + k/m and deferral + (k + 1)/m is paid
    at the latter. See Dickson, Hardy and Waters, *Actuarial Mathematics for Life Contingent Risks*.

    Parameters
    ----------
    amount
        The sum insured.
    term
        Years of cover, from the end of the deferral. None is for life.
    deferral
        Years until cover starts.
    frequency
        Periods a year.

    Examples
    --------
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

    Parameters
    ----------
    amount
        The sum paid.
    term
        Years until it is paid.

    Examples
    --------
    >>> PureEndowment(amount=1000, term=20).schedule(horizon=50).times
    array([20.])
    """

    amount: float = field(validator=number(**AMOUNT))
    term: float = field(validator=number(**YEARS))

    def schedule(self, horizon: float) -> Schedule:
        return Schedule.if_alive(self.term, self.amount)


#: These are proportional to ``amount``, their first argument. A subclass may not be.
STANDARD = (LifeAnnuity, LifeInsurance, PureEndowment)


def cover_end(flow: Any) -> float:
    """The time at which a contract runs out, which is infinite for a lifelong one."""
    if type(flow) in STANDARD:
        term = math.inf if flow.term is None else flow.term
        return float(getattr(flow, "deferral", 0) + term)
    if isinstance(flow, Combination):
        return max(cover_end(part) for _, part in flow.parts)
    return float(schedule_of(flow, LONGEST_LIFE).times.max(initial=0))


def last_check(flow: CashFlow) -> float:
    """The last time at which it matters whether the life is alive, which may be infinite."""
    if type(flow) is LifeAnnuity and flow.term:
        payments = flow._payments_within(flow.term)
        if payments <= flow._payments_within(flow.guarantee):
            return flow.deferral * (payments > 0)
        return flow.deferral + (payments - (flow.timing == "advance")) / flow.frequency
    if type(flow) in STANDARD:
        return cover_end(flow)
    if isinstance(flow, Combination):
        return max(last_check(part) for _, part in flow.parts)
    return float(schedule_of(flow, LONGEST_LIFE).alive_at.max(initial=0))
