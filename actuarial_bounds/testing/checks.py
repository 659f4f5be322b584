"""The checks: of return models, mortality models, cash flows, conditioning and bounds."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from attrs import astuple
from numpy.typing import ArrayLike

from actuarial_bounds.books.policy import Policy
from actuarial_bounds.bounds.base import BoundMethod, Settings
from actuarial_bounds.cashflows.base import CashFlow, schedule_of
from actuarial_bounds.cashflows.fixed import FixedPayments
from actuarial_bounds.cashflows.schedule import SAME_TIME, Schedule
from actuarial_bounds.conditioning import ConditioningStrategy, Summands
from actuarial_bounds.errors import BracketWarning, CrossedBoundsError, InputError, PluginError
from actuarial_bounds.measures.applied_method import AppliedMethod
from actuarial_bounds.mortality.base import MortalityModel
from actuarial_bounds.mortality.makeham import GompertzMakeham
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.returns.base import ReturnModel
from actuarial_bounds.returns.brownian import Brownian
from actuarial_bounds.risks.discounting import describe_discounts
from actuarial_bounds.risks.portfolio import Portfolio
from actuarial_bounds.sums.discounts import Discounts
from actuarial_bounds.sums.tail import Tail
from actuarial_bounds.testing.cases import KnownCase, known_cases
from actuarial_bounds.validation import as_array, as_number

#: A sample mean may be this many standard errors from the model's own figure.
_STANDARD_ERRORS = 6.0
_ROUND_OFF = 1e-9


class CheckError(AssertionError):
    """A model or a bound failed a check. The message says which, where and by how much."""


def demand(holds: ArrayLike, complaint: str | Callable[..., str]) -> None:
    """Fail unless all holds. A function is given the indices of the first place that does not."""
    broken = ~np.asarray(holds, dtype=bool)
    if broken.any():
        first = np.unravel_index(broken.argmax(), broken.shape)
        raise CheckError(complaint if isinstance(complaint, str) else complaint(*first))


@contextmanager
def checking(subject: str) -> Iterator[None]:
    """Name the subject in a failure. The library's own refusals count as failures too."""
    try:
        # A bracket that is wide is not wrong.
        with warnings.catch_warnings(action="ignore", category=BracketWarning):
            yield
    except (CheckError, CrossedBoundsError, InputError, PluginError) as error:
        raise CheckError(f"{subject}: {error}") from error


def check_return_model(
    model: ReturnModel,
    times: ArrayLike = (0, 0.25, 1, 2, 3.5, 8),
    size: int = 200_000,
    seed: int = 0,
) -> None:
    """Check a return model's moments against its own samples, and its brackets against both.

    A figure fails if it is over six standard errors from the sample's. That needs discount factors
    with four moments: for a heavier tail, pass shorter times.

    Parameters
    ----------
    model
        The model.
    times
        The dates to check.
    size
        The number of paths.
    seed
        The seed of the generator.

    Examples
    --------
    >>> import actuarial_bounds as ab
    >>> check_return_model(ab.Brownian(drift=0.05, volatility=0.1))
    """
    dates = np.unique(as_array(times, "times", at_least=0))
    size = int(as_number(size, "size", at_least=100, whole=True))
    demand(isinstance(model, ReturnModel), f"{model!r} is not an instance of ReturnModel.")
    with checking(type(model).__name__):
        discounts = describe_discounts(model, dates)
        _check_moments(model, dates, discounts)
        once, again = [model.sample(dates, 10, np.random.default_rng(seed)) for _ in range(2)]
        demand(
            np.array_equal(once, again),
            "sample must draw only from the generator that it is given.",
        )
        returns = as_array(model.sample(dates, size, np.random.default_rng(seed)), "sample")
        demand(returns.shape == (size, len(dates)), "sample must have the shape (size, times).")
        factors = np.exp(-returns)
        _check_samples(dates, discounts, factors)
        _check_brackets(model, dates, factors.sum(axis=1))


def _check_moments(model: ReturnModel, dates: FloatArray, discounts: Discounts) -> None:
    mean, covariance = discounts.mean, discounts.covariance
    slack = _ROUND_OFF * (np.outer(mean, mean) + np.abs(covariance))
    demand(mean > 0, "the mean discount factors must be positive.")
    demand(np.abs(covariance - covariance.T) <= slack, "the covariance must be symmetric.")
    demand(
        np.linalg.eigvalsh(covariance)[0] >= -slack.max(),
        "the covariance must be positive semi-definite.",
    )
    if dates[0] == 0:
        certain = abs(mean[0] - 1) <= _ROUND_OFF and abs(covariance[0, 0]) <= _ROUND_OFF
        demand(certain, "the discount factor at time 0 must be 1 for certain.")
    keep = slice(len(dates) // 2, None, 2)
    fewer = describe_discounts(model, dates[keep])
    demand(
        np.isclose(fewer.mean, mean[keep], rtol=_ROUND_OFF, atol=0).all()
        and (np.abs(fewer.covariance - covariance[keep, keep]) <= slack[keep, keep]).all(),
        "the moments at a time must not depend on which other times are asked for.",
    )


def _check_samples(dates: FloatArray, discounts: Discounts, factors: FloatArray) -> None:
    mean, covariance, size = discounts.mean, discounts.covariance, len(factors)
    centred = factors - mean
    error = _STANDARD_ERRORS * centred.std(axis=0) / size**0.5 + _ROUND_OFF * mean
    demand(
        np.abs(centred.mean(axis=0)) <= error,
        lambda at: (
            f"the mean discount factor at time {dates[at]:g} is {mean[at]:.6g}, but the samples "
            f"give {factors[:, at].mean():.6g} ± {error[at]:.2g}."
        ),
    )
    products = centred.T @ centred / size
    spreads = np.maximum((centred**2).T @ centred**2 / size - products**2, 0)
    errors = _STANDARD_ERRORS * np.sqrt(spreads / size) + _ROUND_OFF * np.outer(mean, mean)
    demand(
        np.abs(products - covariance) <= errors,
        lambda one, other: (
            f"the covariance of the discount factors at times {dates[one]:g} and {dates[other]:g} "
            f"is {covariance[one, other]:.6g}, but the samples give {products[one, other]:.6g} "
            f"± {errors[one, other]:.2g}."
        ),
    )


def _check_brackets(model: ReturnModel, dates: FloatArray, values: FloatArray) -> None:
    """The moments can be right while ``increments`` describes another law."""
    retentions = np.quantile(values, [0.1, 0.5, 0.9, 0.99])
    found = Portfolio([FixedPayments(dates, np.ones(len(dates)))], model).stop_loss(retentions)
    excesses = np.maximum(values[:, None] - retentions, 0)
    premiums = excesses.mean(axis=0)
    error = _STANDARD_ERRORS * excesses.std(axis=0) / len(values) ** 0.5 + _ROUND_OFF * retentions
    lower, upper = found.lower.to_numpy(), found.upper.to_numpy()
    demand(
        (lower <= premiums + error) & (premiums - error <= upper),
        lambda at: (
            f"for a payment of 1 on each date, the stop-loss premium at {retentions[at]:.6g} is "
            f"bracketed in [{lower[at]:.6g}, {upper[at]:.6g}], but the samples give "
            f"{premiums[at]:.6g} ± {error[at]:.2g}. Do increments and sample describe one law?"
        ),
    )


def check_mortality_model(
    model: MortalityModel, ages: ArrayLike | None = None, *, by_age_alone: bool = True
) -> None:
    """Check that survival curves start at 1, never rise, and agree with each other.

    Parameters
    ----------
    model
        The model.
    ages
        By default whole and fractional ages across the model's range.
    by_age_alone
        Whether mortality depends only on the attained age, so that surviving s + t
        years is surviving s and then t more. Pass False for a select, generational or
        scenario model.

    Examples
    --------
    >>> import actuarial_bounds as ab
    >>> check_mortality_model(ab.GompertzMakeham.belgian("MR"))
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

    Parameters
    ----------
    cash_flow
        One that pays on dates.
    total_paid
        From a time of death to the total paid, without interest, worked out your own
        way. It is compared with the schedule.

    Examples
    --------
    >>> import actuarial_bounds as ab
    >>> check_cash_flow(ab.LifeAnnuity(100), total_paid=lambda death: 100 * int(death))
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


def check_bound(
    method: BoundMethod, cases: Sequence[KnownCase] | None = None, efforts: int = 2
) -> None:
    """Check that a method is on its side of the truth, on every case to which it applies.

    Its ``exceedance_bound`` and its claim to be ``supporting`` are checked too, and that its answer
    does not depend on the order of the retentions. It need not be registered. Passing is evidence,
    not proof.

    Parameters
    ----------
    method
        The method. For an approximation, only the form of its answers is checked.
    cases
        By default ``known_cases()``. It must apply to at least one.
    efforts
        How many levels of effort to try, if it can refine.

    Examples
    --------
    >>> import actuarial_bounds as ab
    >>> check_bound(ab.MonteCarlo(samples=1000), known_cases()[:2])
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


def check_conditioning_strategy(
    strategy: ConditioningStrategy, cases: Sequence[KnownCase] | None = None
) -> None:
    """Check that a strategy gives usable weights, and that the brackets which use them are true.

    The weights must be finite and one for each date, also with one date, a date at time 0, mixed
    signs or no volatility. They must be repeatable, leave their argument alone, and for an
    ordinary annuity give a Λ that is not constant.

    Parameters
    ----------
    strategy
        The strategy.
    cases
        The risks on which its brackets are checked. By default ``known_cases()``.

    Examples
    --------
    >>> import actuarial_bounds as ab
    >>> check_conditioning_strategy(ab.Taylor(), known_cases()[:2])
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
    for case in known_cases() if cases is None else cases:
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
