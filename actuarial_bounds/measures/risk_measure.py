"""The four measures, from a question to its bracket."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from attrs import frozen

from actuarial_bounds.bounds.base import Settings
from actuarial_bounds.conditioning import ConditioningStrategy
from actuarial_bounds.errors import InputError
from actuarial_bounds.measures.applied_method import AppliedMethod, Methods, select
from actuarial_bounds.measures.bracket import Bracket, MethodValue
from actuarial_bounds.measures.cdf import bracket_cdf
from actuarial_bounds.measures.quantile_and_tvar import bracket_quantile, bracket_tvar
from actuarial_bounds.measures.refinement import Bracketing, refine
from actuarial_bounds.measures.stop_loss import bracket_stop_loss
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.validation import Limits, as_array, as_number


@frozen
class RiskMeasure:
    """One of the measures.

    Attributes:
        name: The method of ``Risk`` that asks it.
        argument: The name of that method's first argument.
        dimension: The result's dimension.
        limits: The valid points.
        bracket: Brackets it with given runs.
        rising: Whether the true value rises with the point.
        calls: About how many retentions are evaluated for each point.
        probabilities: Whether it rests on bounds on P(S > d), rather than on premiums alone.
    """

    name: str
    argument: str
    dimension: str
    limits: Limits
    bracket: Bracketing
    rising: bool
    calls: int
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
    ) -> tuple[Bracket, list[str]]:
        """The bracket at a 1-D array of points, and what limits it if ``rtol`` is not met."""
        if not isinstance(conditioning, ConditioningStrategy | None):
            raise InputError(f"conditioning must be a ConditioningStrategy, not {conditioning!r}.")
        runs = select(total, methods, Settings(conditioning, probabilities=self.probabilities))
        if not runs:
            raise InputError("No registered method applies to this risk.")
        measure = partial(_in_batches, self.bracket, 20_000 // self.calls**2 * self.calls)
        limits: list[str] = []
        if rtol is not None:
            rtol = as_number(rtol, "rtol", above=0)
            run_all = methods is not None
            bracket, limits = refine(measure, runs, points, rtol, run_all=run_all, calls=self.calls)
        else:
            defaults = [run for run in runs if methods is not None or run.runs_by_default()]
            bracket = measure(defaults or runs, points)
        return bracket.monotone(points, rising=self.rising), limits


def _in_batches(
    measure: Bracketing, size: int, runs: Sequence[AppliedMethod], points: FloatArray
) -> Bracket:
    """Secants take memory as the square of the retentions evaluated, so long lists are cut up."""
    if len(points) <= size:
        return measure(runs, points)
    parts = [measure(runs, points[start : start + size]) for start in range(0, len(points), size)]
    figures = {}
    for name, first in parts[0].by_method.items():
        own = [part.by_method[name] for part in parts]
        errors = [f.standard_error for f in own if f.standard_error is not None]
        value = np.concatenate([figure.value for figure in own])
        figures[name] = MethodValue(first.side, value, np.concatenate(errors) if errors else None)
    lower, estimate, upper = np.concatenate([[p.lower, p.estimate, p.upper] for p in parts], axis=1)
    return Bracket(lower, estimate, upper, figures)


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
    probabilities=False,
)
TVAR = RiskMeasure(
    "tvar", "levels", "level", _LEVELS, bracket_tvar, rising=True, calls=30, probabilities=False
)
QUANTILE = RiskMeasure(
    "quantile", "levels", "level", _LEVELS, bracket_quantile, rising=True, calls=30
)
CDF = RiskMeasure("cdf", "values", "threshold", _AMOUNTS, bracket_cdf, rising=True, calls=10)
