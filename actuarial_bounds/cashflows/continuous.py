"""Annuities that are paid continuously."""

import math
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from attrs import field, frozen
from attrs.validators import optional

from actuarial_bounds.cashflows.base import AMOUNT, ESCALATION, TERM, YEARS, CashFlow, short_repr
from actuarial_bounds.cashflows.schedule import Schedule
from actuarial_bounds.errors import InputError
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.validation import as_array, as_number, number


@frozen(repr=False)
class ContinuousFlow(CashFlow):
    """Pays at the rate amount(t)·(1 + escalation)^(t − deferral), from the deferral for a term."""

    needs_life: ClassVar[bool]

    amount: float | Callable[[Any], Any] = field(default=1)
    term: float | None = field(default=None, validator=optional(number(**TERM)))
    deferral: float = field(default=0, validator=number(**YEARS))
    escalation: float = field(default=0, validator=number(**ESCALATION))

    @amount.validator
    def _is_a_rate(self, _: Any, amount: object) -> None:
        if not callable(amount):
            as_number(amount, "amount", **AMOUNT)

    @property
    def is_continuous(self) -> bool:
        return True

    @property
    def end(self) -> float:
        """When payments stop at the latest, which may be infinite."""
        return self.deferral + (self.term or math.inf)

    def rate(self, times: FloatArray) -> FloatArray:
        """The yearly rate of payment at a 1-D array of times. For the library's own use."""
        paying = (times >= self.deferral) & (times < self.end)
        rates = np.zeros(times.shape)
        if paying.any():
            growth = (1.0 + self.escalation) ** (times[paying] - self.deferral)
            rates[paying] = self._amounts(times[paying]) * growth
        return rates

    def _amounts(self, times: FloatArray) -> FloatArray | float:
        if not callable(self.amount):
            return self.amount
        try:
            given = self.amount(times.copy())
        except (TypeError, ValueError):  # It is written for one time, with `if` or `math`.
            given = [self.amount(time) for time in times.tolist()]
        given = np.asarray(given)
        amounts = as_array(given * 1 if given.dtype == bool else given, "amount(t)")
        if amounts.shape not in ((), times.shape):
            raise InputError("amount(t) must return one number for each time.")
        return amounts

    def schedule(self, horizon: float) -> Schedule:
        raise InputError(f"{self!r} is paid continuously, so it has no schedule of dates.")

    __repr__ = short_repr


@frozen(repr=False)
class ContinuousPayments(ContinuousFlow):
    """A continuous annuity certain or a perpetuity, worth ∫ α(t)·exp(−Y(t)) dt.

    The rate is α(t) = amount(t)·(1 + escalation)^(t − deferral). It needs no life, and stands
    directly in a portfolio. See section 5.1 of Goovaerts, Dhaene and De Schepper, *Stochastic
    upper bounds for present value functions*.

    Parameters
    ----------
    amount
        The yearly rate, of either sign: a number, or a function of the years from now.
    term
        The time in payment, from the end of the deferral. None is for ever.
    deferral
        Years until payments start.
    escalation
        The yearly rise, which accrues continuously.

    Examples
    --------
    >>> import actuarial_bounds as ab
    >>> perpetuity = ab.Portfolio([ContinuousPayments()], ab.Brownian(0.07, 0.2))
    >>> round(perpetuity.mean(), 6)
    20.0
    """

    needs_life = False


@frozen(repr=False)
class ContinuousLifeAnnuity(ContinuousFlow):
    """Payments made continuously until the moment of death T, worth ∫₀ᵀ α(t)·exp(−Y(t)) dt.

    The rate is α(t) = amount(t)·(1 + escalation)^(t − deferral).

    Parameters
    ----------
    amount
        The yearly rate, of either sign: a number, or a function of the years from now.
    term
        The longest time in payment, from the end of the deferral. None is for life.
    deferral
        Years until payments start.
    escalation
        The yearly rise, which accrues continuously.

    Examples
    --------
    >>> import actuarial_bounds as ab
    >>> uniform = ab.LifeTable(range(100), [1 / (100 - age) for age in range(100)])
    >>> policy = ab.Policy(ContinuousLifeAnnuity(term=10), 60, uniform)
    >>> round(ab.Portfolio([policy], ab.Brownian(0, 0)).mean(), 9)
    8.75
    """

    needs_life = True
