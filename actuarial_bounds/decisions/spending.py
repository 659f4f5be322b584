"""Spending from an invested account for life.

An account that starts with the capital K holds (K − Sₜ)/V(t) after the payment at t, where Sₜ is
the present value of the payments so far. If no money comes in once spending has begun, the account
runs dry exactly when the whole present value S exceeds K. See section 4 of Hoedemakers, Darkiewicz
and Goovaerts, *Approximations for life annuity contracts in a stochastic financial environment*.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr
from attrs import evolve
from numpy.typing import ArrayLike

from actuarial_bounds.conditioning import ConditioningStrategy
from actuarial_bounds.decisions.derived import discrete_sums, mapped
from actuarial_bounds.errors import InputError
from actuarial_bounds.measures.applied_method import AppliedMethod, Methods
from actuarial_bounds.measures.bracket import Bracket
from actuarial_bounds.measures.risk_measure import CDF, QUANTILE
from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray
from actuarial_bounds.risks.base import ask
from actuarial_bounds.risks.portfolio import Portfolio
from actuarial_bounds.validation import as_number, check_kind

_SUCCESS = evolve(QUANTILE, argument="probabilities", dimension="probability")


def required_capital(
    plan: Portfolio,
    probabilities: ArrayLike,
    methods: Methods = None,
    conditioning: ConditioningStrategy | None = None,
    rtol: float | None = None,
) -> xr.Dataset:
    """The least capital that funds a plan with each probability, along ``probability``.

    It is the quantile of the plan's present value, or 0 if that is negative.

    Parameters
    ----------
    plan
        What is spent, on whose life, and how the account is invested. Negative payments are
        savings, and must all come before the spending.
    probabilities
        The chances that the money lasts.
    methods, conditioning
        As for ``Risk.tvar``.
    rtol
        The relative width to work toward.

    Returns
    -------
    xarray.Dataset
        ``lower``, ``estimate`` and ``upper`` for the capital, along ``probability``.

    Examples
    --------
    >>> import actuarial_bounds as ab
    >>> retiree = ab.Policy(ab.LifeAnnuity(10_000), 65, ab.GompertzMakeham.belgian("MR"))
    >>> plan = ab.Portfolio([retiree], ab.Brownian(0.05, 0.1))
    >>> round(float(required_capital(plan, 0.95).estimate), -3)
    200000.0
    """
    _check_plan(plan)
    question = evolve(_SUCCESS, name="required_capital", bracket=_capital)
    return ask(plan, question, probabilities, methods, conditioning, rtol)


def safe_spending(
    plan: Portfolio,
    capital: float,
    probabilities: ArrayLike,
    methods: Methods = None,
    conditioning: ConditioningStrategy | None = None,
    rtol: float | None = None,
) -> xr.Dataset:
    """The largest multiple of a plan that a capital funds with each probability.

    For a plan of 1 a year that is the yearly spending: capital / ``required_capital``. It is
    infinite if, with that probability, nothing is ever paid. The dimension is ``probability``.

    Parameters
    ----------
    plan
        The pattern of spending, as for ``required_capital``.
    capital
        What the account holds now.
    probabilities
        The chances that the money lasts.
    methods, conditioning
        As for ``Risk.tvar``.
    rtol
        The relative width to work toward.

    Returns
    -------
    xarray.Dataset
        ``lower``, ``estimate`` and ``upper`` for the multiple, along ``probability``.

    Examples
    --------
    >>> import actuarial_bounds as ab
    >>> retiree = ab.Policy(ab.LifeAnnuity(), 65, ab.GompertzMakeham.belgian("MR"))
    >>> plan = ab.Portfolio([retiree], ab.Brownian(0.05, 0.1))
    >>> round(float(safe_spending(plan, 500_000, 0.95).estimate), -3)
    25000.0
    """
    _check_plan(plan)
    capital = as_number(capital, "capital", above=0)
    measure = partial(_multiple, capital)
    question = evolve(
        _SUCCESS,
        name="safe_spending",
        bracket=measure,
        rising=False,
        size=lambda _, estimates: np.abs(estimates),
    )
    with np.errstate(invalid="ignore"):  # The width of a bracket on unlimited spending is ∞ − ∞.
        result = ask(plan, question, probabilities, methods, conditioning, rtol)
    return result.assign_attrs(capital=capital)


def ruin_probability(
    plan: Portfolio,
    capitals: ArrayLike,
    methods: Methods = None,
    conditioning: ConditioningStrategy | None = None,
    rtol: float | None = None,
) -> xr.Dataset:
    """The probability of outliving each capital, P(S > capital), along ``capital``.

    Parameters
    ----------
    plan
        What is spent, as for ``required_capital``.
    capitals
        What the account holds now.
    methods, conditioning
        As for ``Risk.tvar``.
    rtol
        The width to work toward, relative to the probability of ruin.

    Returns
    -------
    xarray.Dataset
        ``lower``, ``estimate`` and ``upper`` for the probability, along ``capital``.

    Examples
    --------
    >>> import actuarial_bounds as ab
    >>> retiree = ab.Policy(ab.LifeAnnuity(10_000), 65, ab.GompertzMakeham.belgian("MR"))
    >>> plan = ab.Portfolio([retiree], ab.Brownian(0.05, 0.1))
    >>> round(float(ruin_probability(plan, 200_000).estimate), 2)
    0.05
    """
    _check_plan(plan)
    question = evolve(
        CDF,
        name="ruin_probability",
        argument="capitals",
        dimension="capital",
        limits={**CDF.limits, "at_least": 0},
        bracket=_ruin,
        rising=False,
    )
    return ask(plan, question, capitals, methods, conditioning, rtol)


def _capital(methods: Sequence[AppliedMethod], probabilities: FloatArray) -> Bracket:
    return mapped(
        QUANTILE.bracket(methods, probabilities), lambda value: np.where(value > 0, value, 0)
    )


def _multiple(
    capital: float, methods: Sequence[AppliedMethod], probabilities: FloatArray
) -> Bracket:
    with np.errstate(divide="ignore", over="ignore"):
        return mapped(_capital(methods, probabilities), lambda value: capital / value, falling=True)


def _ruin(methods: Sequence[AppliedMethod], capitals: FloatArray) -> Bracket:
    return mapped(CDF.bracket(methods, capitals), lambda value: 1 - value, falling=True)


def _check_plan(plan: Portfolio) -> None:
    check_kind(plan, Portfolio, "plan")
    for total in discrete_sums(plan.description):
        least, most = total.payments.limits
        noise = ROUND_OFF * np.maximum(np.abs(least), np.abs(most))
        spent, received = total.times[most > noise], total.times[least < -noise]
        if spent.size and received.size and received.max() > spent.min():
            raise InputError(
                f"plan: money comes in at time {received.max():g}, after spending has begun at "
                f"{spent.min():g}. The account could run dry in between, which the present value "
                "does not show. Net the income against the spending of the same date."
            )
