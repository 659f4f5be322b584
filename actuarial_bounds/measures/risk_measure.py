"""The four risk measures, from the points asked about to the bracket."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from attrs import evolve, frozen

from actuarial_bounds.bounds.base import Settings
from actuarial_bounds.conditioning import ConditioningStrategy
from actuarial_bounds.errors import InputError
from actuarial_bounds.measures.applied_method import (
    AppliedMethod,
    Methods,
    has_one_law,
    select,
    spread,
)
from actuarial_bounds.measures.bracket import Bracket, MethodValue
from actuarial_bounds.measures.cdf import bracket_cdf
from actuarial_bounds.measures.quantile_and_tvar import bracket_quantile, bracket_tvar
from actuarial_bounds.measures.refinement import WIDE, Bracketing, Refinement
from actuarial_bounds.measures.sampling_error import sampling_error
from actuarial_bounds.measures.stop_loss import bracket_stop_loss
from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray
from actuarial_bounds.sums.base import CompositeSum, RandomSum
from actuarial_bounds.validation import Limits, as_array, as_number


def size_of_amount(total: RandomSum, estimates: FloatArray) -> FloatArray:
    """An amount near 0, as of a hedged book, is judged against the standard deviation."""
    return np.maximum(np.abs(estimates), spread(total))


def size_of_premium(total: RandomSum, estimates: FloatArray) -> FloatArray:
    """A far premium is judged against about that at the 95% quantile of a normal law."""
    return np.maximum(estimates, 0.02 * spread(total))


def size_of_probability(total: RandomSum, estimates: FloatArray) -> FloatArray:
    """A probability is judged against the standard deviation of the event's indicator."""
    return np.asarray(np.sqrt(np.maximum(estimates * (1 - estimates), 1e-3)))


@frozen
class RiskMeasure:
    """One of the measures.

    Attributes
    ----------
    name
        The method of ``Risk`` that asks for it.
    argument
        The name of that method's first argument.
    dimension
        The result's dimension.
    limits
        The valid points.
    bracket
        Brackets it with given methods.
    rising
        Whether the true value rises with the point.
    calls
        About how many retentions are evaluated for each point.
    useful
        The width that a default call aims for, as a share of the size.
    size
        Given the sum and the estimates, what a default bracket's width is judged against.
    probabilities
        Whether it rests on bounds on P(S > d), rather than on premiums alone.
    """

    name: str
    argument: str
    dimension: str
    limits: Limits
    bracket: Bracketing
    rising: bool
    calls: int
    useful: float
    size: Callable[[RandomSum, FloatArray], FloatArray] = size_of_amount
    probabilities: bool = True

    def points(self, given: object) -> FloatArray:
        """The checked points: one number, or a list of them."""
        points = as_array(given, self.argument, **self.limits)
        if points.ndim > 1 or not points.size:
            raise InputError(f"{self.argument} must be a number or a non-empty, flat list of them.")
        return points

    def answer(
        self,
        total: RandomSum,
        points: FloatArray,
        methods: Methods = None,
        conditioning: ConditioningStrategy | None = None,
        rtol: float | None = None,
    ) -> Bracket:
        """The bracket at a 1-D array of points."""
        if not isinstance(conditioning, ConditioningStrategy | None):
            raise InputError(f"conditioning must be a ConditioningStrategy, not {conditioning!r}.")
        rtol = None if rtol is None else as_number(rtol, "rtol", above=0)
        is_default = methods is None and rtol is None
        settings = Settings(conditioning, probabilities=self.probabilities, rough=is_default)
        offered = select(total, methods, settings)
        if not offered:
            raise InputError("No registered method applies to this risk.")
        if methods is None and isinstance(total, CompositeSum):
            offered = _leading(offered, total.leading_family())
        bracketing = partial(_in_batches, self.bracket, 20_000 // self.calls**2 * self.calls)
        search = Refinement(bracketing, offered, points, self.calls, partial(self._judge, total))
        if rtol is not None:
            bracket = search.to_tolerance(rtol, use_all=methods is not None)
        elif methods is None:
            defaults = [method for method in offered if method.runs_by_default()]
            bracket = search.until_useful(defaults or offered, self.useful)
        elif isinstance(methods, str) and methods == "all":
            bracket = search.until_useful(offered, self.useful)
        else:
            bracket = bracketing(offered, points)
        bracket = bracket.monotone(points, rising=self.rising)
        if methods is None:
            bracket = search.with_sound_estimate(bracket, self.useful)
        if rtol is not None:
            bracket = evolve(bracket, limit=_tolerance_missed(bracket, rtol, search))
        elif methods is None:
            bracket = evolve(bracket, limit=_too_wide(bracket, search))
        used = [method.name for method in offered if method.name in bracket.by_method]
        by_method = {name: bracket.by_method[name] for name in used}
        errors = sampling_error(bracketing, total, points)
        return evolve(bracket, by_method=by_method, sampling_error=errors)

    def _judge(self, total: RandomSum, bracket: Bracket) -> FloatArray:
        return bracket.relative_width(self.size(total, bracket.estimate))


def _leading(offered: list[AppliedMethod], family: str | None) -> list[AppliedMethod]:
    """A family that leaves the other bounds nothing to add is used without them."""
    if not any(method.family == family and method.runs_by_default() for method in offered):
        return offered
    return [m for m in offered if m.family == family or m.side == "approximation"]


def _tolerance_missed(bracket: Bracket, rtol: float, search: Refinement) -> str | None:
    wide = ~bracket.meets(rtol)
    if not wide.any():
        return None
    reasons = search.obstacles()
    if rtol < 8 * ROUND_OFF:
        reasons = ["floating-point round-off alone is wider than that"]
    elif ((bracket.lower <= 0) & (bracket.upper >= 0))[wide].all():
        reasons = ["the value is too near 0 for a relative width", *reasons]
    return (
        f"rtol={rtol:g} was not met at {wide.sum()} of {wide.size} points, where the relative "
        f"width reaches {bracket.relative_width()[wide].max():.2g}: {'; '.join(reasons)}. "
        "The bracket is still true."
    )


def _too_wide(bracket: Bracket, search: Refinement) -> str | None:
    widths = search.judge(bracket)
    # Where no method can be refined, only a few moments are given, and the width is the answer.
    if widths.max() <= WIDE or not any(method.can_refine for method in search.offered):
        return None
    if not has_one_law(search.offered[0].total):
        return None
    width = "unlimited" if np.isinf(widths.max()) else f"up to {widths.max():.0%} of the figure"
    if (search.judge(bracket) < bracket.relative_width())[widths.argmax()]:
        width = width.replace("the figure", "the size that the standard deviation sets")
    advice = f"No method can narrow it: {'; '.join(search.obstacles())}."
    if search.could_go_on():
        advice = "To have it worked on for longer, ask for a width, such as rtol=0.05."
    return (
        f"The default bracket is true but wide at {(widths > WIDE).sum()} of {widths.size} "
        f"points: its width is {width}. The estimate is not proven, but is usually far nearer "
        f"the truth than the ends are. {advice}"
    )


def _in_batches(
    bracketing: Bracketing, size: int, methods: Sequence[AppliedMethod], points: FloatArray
) -> Bracket:
    """Secants take memory as the square of the retentions evaluated, so long lists are cut up."""
    if len(points) <= size:
        return bracketing(methods, points)
    parts = [bracketing(methods, points[at : at + size]) for at in range(0, len(points), size)]
    by_method = {}
    for name, first in parts[0].by_method.items():
        own = [part.by_method[name] for part in parts]
        errors = [one.standard_error for one in own if one.standard_error is not None]
        value = np.concatenate([one.value for one in own])
        by_method[name] = MethodValue(first.side, value, np.concatenate(errors) if errors else None)
    lower, estimate, upper = np.concatenate([[p.lower, p.estimate, p.upper] for p in parts], axis=1)
    return Bracket(lower, estimate, upper, by_method)


_AMOUNTS: Limits = {"at_least": -1e308, "at_most": 1e308}
_LEVELS: Limits = {"above": 0, "below": 1}

STOP_LOSS = RiskMeasure(
    "stop_loss",
    "retentions",
    "retention",
    _AMOUNTS,
    bracket_stop_loss,
    rising=False,
    calls=1,
    useful=0.02,
    size=size_of_premium,
    probabilities=False,
)
QUANTILE = RiskMeasure(
    "quantile", "levels", "level", _LEVELS, bracket_quantile, rising=True, calls=30, useful=0.05
)
TVAR = evolve(QUANTILE, name="tvar", bracket=bracket_tvar, useful=0.01, probabilities=False)
CDF = RiskMeasure(
    "cdf",
    "values",
    "threshold",
    _AMOUNTS,
    bracket_cdf,
    rising=True,
    calls=10,
    useful=0.04,
    size=size_of_probability,
)
