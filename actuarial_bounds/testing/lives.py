"""Checks of mortality models and cash flows."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from actuarial_bounds.books.policy import Policy
from actuarial_bounds.cashflows.base import CashFlow, schedule_of
from actuarial_bounds.cashflows.schedule import SAME_TIME, Schedule
from actuarial_bounds.mortality.base import MortalityModel
from actuarial_bounds.mortality.makeham import GompertzMakeham
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.returns.brownian import Brownian
from actuarial_bounds.risks.portfolio import Portfolio
from actuarial_bounds.testing.failure import checking, demand
from actuarial_bounds.validation import as_array

_ROUND_OFF = 1e-9


def check_mortality_model(
    model: MortalityModel, ages: ArrayLike | None = None, *, by_age_alone: bool = True
) -> None:
    """Check that survival curves start at 1, never rise, and agree with each other.

    Args:
        model: The model.
        ages: By default whole and fractional ages across the model's range.
        by_age_alone: Whether mortality depends only on the attained age, so that surviving s + t
            years is surviving s and then t more. Pass False for a select, generational or
            scenario model.
    """
    demand(isinstance(model, MortalityModel), f"{model!r} is not an instance of MortalityModel.")
    if ages is None:
        spaced = model.min_age + (model.max_age - model.min_age) * np.array([0.2, 0.55, 0.8])
        chosen = np.concatenate([[model.min_age], spaced + 0.01, np.floor(spaced)])
        chosen = chosen[model.covers(chosen)]
    else:
        chosen = np.atleast_1d(as_array(ages, "ages"))
    for age in chosen.tolist():
        with checking(f"{type(model).__name__} at age {age:g}"):
            _check_curve(model, age, by_age_alone)


def _check_curve(model: MortalityModel, age: float, by_age_alone: bool) -> None:
    def curve(start: float, times: FloatArray) -> FloatArray:
        # This is what books call. It refuses a subclass's curve that is not a survival function.
        return np.asarray(model.survival_matrix(np.array([start]), times)[0])

    times = np.arange(0, model.max_age - age + SAME_TIME, 1 / 12)
    alive = curve(age, times)
    demand(abs(alive[0] - 1) <= _ROUND_OFF, f"survival must be 1 at time 0, not {alive[0]:.6g}.")
    demand((alive >= 0) & (np.diff(alive, prepend=1) <= _ROUND_OFF), "survival must fall to 0.")
    some = slice(len(times) // 7, len(times) // 2 + 1, 17)
    demand(
        np.abs(model.survival(age, times[some]) - alive[some]) <= _ROUND_OFF,
        "survival to a time must not depend on which other times are asked for, and must agree "
        "with survival_matrix.",
    )
    for step in (7, 60) if by_age_alone else ():
        if step < len(times) - 1 and alive[step] > 0:
            onward = curve(age + times[step], times[: len(times) - step])
            _check_product(times[step:], alive[step:], alive[step] * onward)


def _check_product(times: FloatArray, direct: FloatArray, in_two_steps: FloatArray) -> None:
    demand(
        np.abs(direct - in_two_steps) <= _ROUND_OFF,
        lambda at: (
            f"survival to time {times[at]:.4g} is {direct[at]:.9g}, but {in_two_steps[at]:.9g} by "
            f"way of the age at time {times[0]:.4g}. If that is meant, pass by_age_alone=False."
        ),
    )


def check_cash_flow(
    cash_flow: CashFlow, total_paid: Callable[[float], float] | None = None
) -> None:
    """Check that a cash flow's schedule is well formed, and pays what it is meant to.

    What a life is paid must not depend on the horizon, which is only a place to stop listing.

    Args:
        cash_flow: One that pays on dates.
        total_paid: From a time of death to the total paid, without interest, worked out your own
            way. It is compared with the schedule.
    """
    name = type(cash_flow).__name__
    demand(isinstance(cash_flow, CashFlow), f"{cash_flow!r} is not an instance of CashFlow.")
    with checking(name):
        demand(not cash_flow.is_continuous, "it pays continuously, so it has no schedule to check.")
        longest = _well_formed(cash_flow, 130.0)
        for horizon in (0.6, 10.0, 37.3, 120.0):
            schedule = _well_formed(cash_flow, horizon)
            # Irrational shares of the horizon, so that nobody dies on a payment date.
            for death in horizon * np.append(np.arange(1, 60) * 0.6180339887 % 1, 0.99991):
                _check_death(schedule, longest, horizon, float(death), total_paid)
        Portfolio(
            [Policy(cash_flow, 50, GompertzMakeham.belgian("MR"))], Brownian(0.04, 0.1)
        ).mean()


def _well_formed(cash_flow: CashFlow, horizon: float) -> Schedule:
    schedule = schedule_of(cash_flow, horizon)
    times = as_array(schedule.times, "times", at_least=0)
    alive_at = as_array(schedule.alive_at, "alive_at", at_least=0)
    amounts = as_array(schedule.amounts, "amounts")
    demand(times.shape == alive_at.shape == amounts.shape, "its arrays must be equally long.")
    demand(alive_at <= times + SAME_TIME, "a payment must not depend on being alive after it.")
    return schedule


def _check_death(
    schedule: Schedule,
    longest: Schedule,
    horizon: float,
    death: float,
    total_paid: Callable[[float], float] | None,
) -> None:
    def value(terms: Schedule, rate: float) -> float:
        return float((terms.amounts * (terms.alive_at < death)) @ np.exp(-rate * terms.times))

    slack = _ROUND_OFF * float(np.abs(longest.amounts[longest.alive_at < death]).sum())
    demand(
        all(abs(value(schedule, rate) - value(longest, rate)) <= slack for rate in (0, 0.05)),
        f"a life that dies at time {death:.6g} is paid differently with a horizon of {horizon:g} "
        "than with a longer one.",
    )
    if total_paid is not None:
        demand(
            abs(value(schedule, 0) - total_paid(death)) <= slack,
            f"a life that dies at time {death:.6g} is paid {value(schedule, 0):.9g} in all, but "
            f"total_paid gives {total_paid(death):.9g}.",
        )
