"""Checks of bound methods and conditioning strategies."""

from collections.abc import Sequence

import numpy as np
from attrs import astuple

from actuarial_bounds.bounds.base import BoundMethod, Settings
from actuarial_bounds.conditioning import ConditioningStrategy, Summands
from actuarial_bounds.measures.applied_method import AppliedMethod
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.sums.tail import Tail
from actuarial_bounds.testing.cases import KnownCase, known_cases
from actuarial_bounds.testing.failure import checking, demand


def check_bound(
    method: BoundMethod, cases: Sequence[KnownCase] | None = None, efforts: int = 2
) -> None:
    """Check that a method is on its side of the truth, on every case to which it applies.

    Its ``exceedance_bound`` and its claim to be ``supporting`` are checked too, and that its answer
    does not depend on the order of the retentions. It need not be registered. Passing is evidence,
    not proof.

    Args:
        method: The method. For an approximation, only the form of its answers is checked.
        cases: By default ``known_cases()``. It must apply to at least one.
        efforts: How many levels of effort to try, if it can refine.
    """
    demand(isinstance(method, BoundMethod), f"{method!r} is not an instance of BoundMethod.")
    demand(isinstance(getattr(method, "name", None), str), f"{type(method).__name__} has no name.")
    sides = ("lower", "upper", "approximation")
    demand(getattr(method, "side", None) in sides, f"{method.name!r} needs a side among {sides}.")
    applied = False
    for case in known_cases() if cases is None else cases:
        with checking(f"{method.name!r} on {case.name}"):
            run = AppliedMethod(method, case.risk.description, Settings())
            reason = run.why_not()
            demand(reason is None or isinstance(reason, str), "why_not must give None or a reason.")
            for effort in range(efforts if reason is None else 0):
                if not effort or run.at_effort(effort).cost(len(case.retentions)) is not None:
                    _check_run(run.at_effort(effort), case)
                    applied = True
    demand(applied, f"{method.name!r} applies to none of the cases: pass some of your own.")


def _check_run(run: AppliedMethod, case: KnownCase) -> None:
    retentions = np.array(case.retentions, dtype=float)
    premiums, chances = np.array([case.truth(retention) for retention in retentions]).T
    given = retentions.copy()
    tail = run.tail(given)
    demand(given == retentions, "it must not change the array of retentions.")
    backward = run.tail(retentions[::-1].copy()).stop_loss[::-1]
    demand(
        np.isclose(backward, tail.stop_loss, rtol=1e-6, atol=case.tolerance),
        "its figures must not depend on the order of the retentions.",
    )
    if run.side == "approximation":
        return
    _check_side(run, case, "stop-loss premium", tail.stop_loss, premiums)
    if tail.exceedance_bound is not None:
        _check_side(run, case, "tail probability", tail.exceedance_bound, chances)
    if tail.supporting and run.side == "lower":
        _check_support(run, case, tail, premiums)


def _check_side(
    run: AppliedMethod, case: KnownCase, quantity: str, figures: FloatArray, truths: FloatArray
) -> None:
    margin = (figures - truths) * (1 if run.side == "upper" else -1)
    demand(
        margin >= -case.tolerance,
        lambda at: (
            f"its {run.side} bound on the {quantity} at {case.retentions[at]:g} is "
            f"{figures[at]:.12g}, but the true value is {truths[at]:.12g} "
            f"(effort {run.settings.effort})."
        ),
    )


def _check_support(run: AppliedMethod, case: KnownCase, tail: Tail, premiums: FloatArray) -> None:
    retentions = np.array(case.retentions, dtype=float)
    steps = retentions - retentions[:, None]
    lines = tail.stop_loss[:, None] - steps * run.exceedance(retentions, tail)[:, None]
    demand(
        lines <= premiums + case.tolerance * (1 + np.abs(steps)),
        lambda start, at: (
            f"it claims to be supporting, but its line from {retentions[start]:g} is above the "
            f"true premium at {retentions[at]:g}."
        ),
    )


def check_conditioning_strategy(strategy: ConditioningStrategy) -> None:
    """Check that a strategy gives usable weights, and that the brackets which use them are true.

    The weights must be finite and one for each date, also with one date, a date at time 0, mixed
    signs or no volatility. They must be repeatable, leave their argument alone, and for an
    ordinary annuity give a Λ that is not constant.
    """
    name = type(strategy).__name__
    demand(isinstance(strategy, ConditioningStrategy), f"{name} is not a ConditioningStrategy.")
    for label, terms in _sample_terms().items():
        with checking(f"{name} on {label}"):
            before = [array.copy() for array in astuple(terms, recurse=False)]
            weights = strategy.weights_by_outcome(terms)
            for old, new in zip(before, astuple(terms, recurse=False), strict=True):
                demand(old == new, "it must not change the terms that it is given.")
            demand(weights == strategy.weights_by_outcome(terms), "its weights must be repeatable.")
            if label == "an annuity":
                demand(terms.slopes(weights).any(), "its Λ is constant, so it tells nothing.")
    for case in known_cases():
        with checking(f"{name} on {case.name}"):
            found = case.risk.stop_loss(case.retentions, methods="all", conditioning=strategy)
            truths = np.array([case.truth(retention)[0] for retention in case.retentions])
            inside = (found.lower - case.tolerance <= truths) & (
                truths <= found.upper + case.tolerance
            )
            demand(inside, "a bracket that uses it misses the true premium.")


def _sample_terms() -> dict[str, Summands]:
    def terms(times: Sequence[float], amounts: Sequence[float], volatility: float) -> Summands:
        dates, paid = np.array(times, dtype=float), np.array(amounts, dtype=float)
        covariance = volatility**2 * np.minimum.outer(dates, dates)
        lifetimes = np.tri(len(dates) + 1, len(dates), -1) * paid
        probabilities = np.full(len(lifetimes), 1 / len(lifetimes))
        return Summands(dates, -0.05 * dates, covariance, probabilities, lifetimes, paid)

    return {
        "an annuity": terms(range(1, 41), [1] * 40, 0.1),
        "one date": terms([7.5], [100], 0.1),
        "a date at time 0": terms([0, 0.5, 1], [1, 1, 1], 0.1),
        "mixed signs": terms([1, 2, 3, 10], [-1, -1, 0, 3], 0.2),
        "no volatility": terms([1, 2, 3], [1, 1, 1], 0.0),
    }
