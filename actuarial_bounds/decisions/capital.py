"""What it costs to carry a tail: capital above the best estimate, or a layer of reinsurance."""

from collections.abc import Sequence
from functools import partial
from typing import Literal

import numpy as np
import xarray as xr
from attrs import evolve
from numpy.typing import ArrayLike

from actuarial_bounds.conditioning import ConditioningStrategy
from actuarial_bounds.decisions.derived import mapped
from actuarial_bounds.errors import unknown_name
from actuarial_bounds.measures.applied_method import AppliedMethod, Methods, spread
from actuarial_bounds.measures.bracket import Bracket, MethodValue
from actuarial_bounds.measures.risk_measure import QUANTILE, STOP_LOSS, TVAR, RiskMeasure
from actuarial_bounds.measures.stop_loss import StopLossCurve
from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray
from actuarial_bounds.risks.base import Risk, ask
from actuarial_bounds.validation import as_number, check_kind

_MEASURES = {"quantile": QUANTILE, "tvar": TVAR}
#: Points within the layer, as shares of it, and outside, as multiples of the best secant's length.
_INSIDE = np.linspace(0, 1, 9)
_OUTSIDE = np.array([0.25, 0.6, 1.2, 3.0])


def risk_capital(
    risk: Risk,
    levels: ArrayLike,
    measure: Literal["quantile", "tvar"] = "quantile",
    methods: Methods = None,
    conditioning: ConditioningStrategy | None = None,
    rtol: float | None = None,
) -> xr.Dataset:
    """Capital above the best estimate: the quantile or TVaR less E[S], along ``level``.

    Parameters
    ----------
    risk
        Any risk.
    levels
        The confidence levels.
    measure
        ``"quantile"`` or ``"tvar"``.
    methods, conditioning
        As for ``Risk.tvar``.
    rtol
        The width to work toward, relative to the capital and not to the whole measure.

    Returns
    -------
    xarray.Dataset
        ``lower``, ``estimate`` and ``upper`` for the capital, along ``level``. The mean is in
        ``attrs["best_estimate"]``.

    Examples
    --------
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


def layer_premium(
    risk: Risk,
    retentions: ArrayLike,
    limit: float,
    methods: Methods = None,
    conditioning: ConditioningStrategy | None = None,
    rtol: float | None = None,
) -> xr.Dataset:
    """The net premium E[min((S − d)₊, limit)] of a layer, along ``retention``.

    It is π(d) − π(d + limit), and also the integral of P(S > x) over the layer. The bracket takes
    the better of the two, so a thin layer's does not drown in the two premiums' widths.

    Parameters
    ----------
    risk
        Any risk.
    retentions
        Where the layer starts.
    limit
        The most that it pays.
    methods, conditioning
        As for ``Risk.tvar``.
    rtol
        The width to work toward, relative to the layer's premium.

    Returns
    -------
    xarray.Dataset
        ``lower``, ``estimate`` and ``upper`` for the premium, along ``retention``.

    Examples
    --------
    >>> import actuarial_bounds as ab
    >>> policy = ab.Policy(ab.LifeAnnuity(), 65, ab.GompertzMakeham.belgian("MR"))
    >>> book = ab.Portfolio([policy], ab.Brownian(0.05, 0.1))
    >>> round(float(layer_premium(book, 15, limit=5).estimate), 2)
    0.55
    """
    check_kind(risk, Risk, "risk")
    limit = as_number(limit, "limit", above=0, at_most=1e150)
    calls = len(_INSIDE) + 2 * len(_OUTSIDE)
    question = evolve(STOP_LOSS, name="layer_premium", bracket=partial(_layer, limit), calls=calls)
    result = ask(risk, question, retentions, methods, conditioning, rtol)
    return result.assign_attrs(limit_of_cover=limit)


def _layer(limit: float, methods: Sequence[AppliedMethod], retentions: FloatArray) -> Bracket:
    ends = np.concatenate([retentions, retentions + limit])
    premiums = STOP_LOSS.bracket(methods, ends)

    def difference(first: FloatArray, second: FloatArray) -> FloatArray:
        start, end = first[: len(retentions)], second[len(retentions) :]
        return np.subtract(start, end, out=np.full_like(start, limit), where=np.isfinite(start))

    # Rounding the layer's end moves its premium by that much times the chance of reaching it.
    moved = np.abs((retentions + limit) - retentions - limit)
    chance = np.minimum(premiums.upper[: len(retentions)], limit / 2) / (limit / 2)
    rounding = moved * np.where(moved < limit / 2, chance, 1)
    lower = difference(premiums.lower, premiums.upper) * (1 - ROUND_OFF) - rounding
    upper = difference(premiums.upper, premiums.lower) * (1 + ROUND_OFF) + rounding
    estimate = difference(premiums.estimate, premiums.estimate)

    gap = (premiums.upper - premiums.lower)[: len(retentions)]
    least, most = _by_probabilities(methods, retentions, limit, gap, estimate)
    lower, upper = np.maximum(lower, least), np.minimum(upper, most)
    figures = {
        name: MethodValue(
            "approximation", difference(one.value, one.value), _added(one.standard_error)
        )
        for name, one in premiums.by_method.items()
    }
    return Bracket(lower, np.clip(estimate, lower, upper), upper, figures)


def _by_probabilities(
    methods: Sequence[AppliedMethod],
    retentions: FloatArray,
    limit: float,
    gap: FloatArray,
    estimate: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """Sums of rectangles under and over P(S > x), whose own bounds gain from points outside."""
    scale = spread(methods[0].total)
    chance = np.clip(np.minimum(estimate, limit - estimate) / limit, 1e-12, 1)
    reach = np.clip(np.sqrt(np.minimum(gap, scale) / scale / chance), 1e-8, 1)[:, None] * scale
    start = retentions[:, None]
    points = [
        start - reach * _OUTSIDE[::-1],
        start + limit * _INSIDE,
        start + limit + reach * _OUTSIDE,
    ]
    curve = StopLossCurve(methods, np.concatenate(points, axis=1))
    inside = slice(len(_OUTSIDE), -len(_OUTSIDE))
    step = limit / (len(_INSIDE) - 1)
    least = curve.least[:, inside][:, 1:].sum(axis=1)
    most = curve.most[:, inside][:, :-1].sum(axis=1)
    return step * least * (1 - ROUND_OFF), np.minimum(step * most * (1 + ROUND_OFF), limit)


def _added(errors: FloatArray | None) -> FloatArray | None:
    return None if errors is None else errors.reshape(2, -1).sum(axis=0)
