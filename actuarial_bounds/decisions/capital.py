"""Capital above the best estimate."""

from collections.abc import Sequence
from functools import partial
from typing import Literal

import xarray as xr
from attrs import evolve
from numpy.typing import ArrayLike

from actuarial_bounds.conditioning import ConditioningStrategy
from actuarial_bounds.decisions.derived import check_kind, mapped
from actuarial_bounds.errors import unknown_name
from actuarial_bounds.measures.applied_method import AppliedMethod, Methods
from actuarial_bounds.measures.bracket import Bracket
from actuarial_bounds.measures.risk_measure import QUANTILE, TVAR, RiskMeasure
from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray
from actuarial_bounds.risks.base import Risk, ask

_MEASURES = {"quantile": QUANTILE, "tvar": TVAR}


def risk_capital(
    risk: Risk,
    levels: ArrayLike,
    measure: Literal["quantile", "tvar"] = "quantile",
    methods: Methods = None,
    conditioning: ConditioningStrategy | None = None,
    rtol: float | None = None,
) -> xr.Dataset:
    """Capital above the best estimate: the quantile or TVaR less E[S], along ``level``.

    Args:
        risk: Any risk.
        levels: The confidence levels.
        measure: ``"quantile"`` or ``"tvar"``.
        methods: As for every measure.
        conditioning: As for every measure.
        rtol: The width to work toward, relative to the capital and not to the whole measure.

    Examples:
        >>> import actuarial_bounds as ab
        >>> policy = ab.Policy(ab.LifeAnnuity(), 65, ab.GompertzMakeham.belgian("MR"))
        >>> book = ab.Portfolio([policy], ab.Brownian(0.05, 0.1))
        >>> round(float(risk_capital(book, 0.995).estimate), 1)
        16.6
    """
    check_kind(risk, Risk, "risk")
    if not isinstance(measure, str) or measure not in _MEASURES:
        raise unknown_name("measure", measure, _MEASURES)
    whole = _MEASURES[measure]
    question = evolve(whole, name=f"risk_capital({measure})", bracket=partial(_above_mean, whole))
    result = ask(risk, question, levels, methods, conditioning, rtol)
    return result.assign_attrs(best_estimate=risk.mean())


def _above_mean(
    whole: RiskMeasure, methods: Sequence[AppliedMethod], levels: FloatArray
) -> Bracket:
    total = methods[0].total
    mean, slack = total.mean(), ROUND_OFF * total.magnitude()
    bracket = mapped(whole.bracket(methods, levels), lambda value: value - mean)
    if total.support()[0] == total.support()[1]:
        nothing = 0 * bracket.estimate + 0.0
        return evolve(bracket, lower=nothing, estimate=nothing, upper=nothing)
    return evolve(bracket, lower=bracket.lower - slack, upper=bracket.upper + slack)
