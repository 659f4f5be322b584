"""A history of returns, and the Gaussian models fitted to it."""

import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from attrs import frozen
from scipy.optimize import minimize_scalar
from scipy.special import exprel

from actuarial_bounds.errors import InputError, warn, without_warnings
from actuarial_bounds.fitting.fit import (
    Fit,
    Fitted,
    ReturnDensity,
    Trend,
    normal_likelihood,
    standard_errors,
)
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.validation import as_number

_STEPS: dict[float, str] = {1: "yearly", 4: "quarterly", 12: "monthly", 52: "weekly", 252: "daily"}
#: The fastest reversion that is looked for, per step: a shock then keeps 0.25% of itself.
_FASTEST = 6.0


@frozen(eq=False)
class LogReturns:
    """Log returns over successive steps of equal length."""

    log_returns: FloatArray
    step: float

    @classmethod
    def of(cls, returns: Any, prices: Any, step: float | None) -> Self:
        """The history that a user gave as simple returns or as prices, checked."""
        if (returns is None) == (prices is None):
            raise InputError("Give either returns or prices.")
        name, given = ("prices", prices) if returns is None else ("returns", returns)
        if hasattr(given, "returns") and hasattr(given, "step"):  # From read_history.
            name, given, step = "returns", given.returns, given.step if step is None else step
        if step is None:
            step = getattr(given, "attrs", {}).get("step", 1)
        step = as_number(step, "step", above=0)
        try:
            values = np.array(given, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"{name} must be a list of numbers.") from None
        if values.ndim == 2 and values.shape[1] == 1:
            values = values[:, 0]
        if values.ndim != 1:
            raise InputError(f"{name} must be one list of numbers, not of shape {values.shape}.")
        labels = given.index if hasattr(given, "iloc") else None
        least = 0 if name == "prices" else -1
        if (wrong := ~(np.isfinite(values) & (values > least))).any():
            at = int(wrong.argmax())
            label = "" if labels is None or labels[at] == at else f" ({labels[at]})"
            rule = "A return must be above −1, which is −100%, and a decimal: 5% is 0.05"
            rule = "A price must be above 0" if name == "prices" else rule
            rule = rule if np.isfinite(values[at]) else "No figure may be missing or infinite"
            raise InputError(f"{name}: entry {at + 1}{label} is {values[at]:g}. {rule}.")
        _check_dates(labels, name, step)
        if name == "prices":
            return cls(np.diff(np.log(values)), step)
        if len(values) and (typical := np.median(np.abs(values))) > 0.5 * max(step, step**0.5):
            warn(
                f"returns are typically {typical:.3g}, which means {typical:,.0%}. Write 5% as "
                "0.05, and give the levels of an index as prices=."
            )
        return cls(np.log1p(values), step)

    @property
    def frequency(self) -> str:
        """The step in a word."""
        return _STEPS.get(round(1 / self.step, 3), f"{self.step:.3g}-year")

    def __str__(self) -> str:
        return f"{len(self.log_returns):,} {self.frequency} returns"

    def demand(self, fewest: int, what: str) -> None:
        """Refuse a history that cannot determine a model."""
        if (count := len(self.log_returns)) < fewest:
            raise InputError(
                f"The history is too short to fit {what}: it has {count} "
                f"return{'s' * (count != 1)}, and at least {fewest} are needed."
            )
        if np.ptp(self.log_returns) <= 1e-12:
            raise InputError(
                "The returns are all the same, so there is no volatility to fit. For a certain "
                "return, use Brownian.from_rate."
            )

    def histogram(self, weights: Any, means: Any, deviations: Any) -> ReturnDensity:
        """The picture of the returns against a mixture of normals."""
        label = f"{self.frequency.capitalize()} log return"
        weights, means, deviations = np.atleast_1d(weights, means, deviations)
        return ReturnDensity(self.log_returns, weights, means, deviations, label)


def _years_apart(labels: Any) -> FloatArray | None:
    """The time from each label to the next, if they are dates or falling years."""
    if labels.dtype.kind in "iuf":
        # Other numbers may be those of a table's rows, which say nothing of the time.
        falls = labels.is_monotonic_decreasing and 1600 < labels.min() <= labels.max() < 2200
        return np.diff(np.asarray(labels, dtype=float)) if falls else None
    try:
        dates = np.asarray(labels.values).astype("datetime64[s]")
    except (TypeError, ValueError):
        return None
    return np.asarray(np.diff(dates) / np.timedelta64(1, "D") / 365.25)


def _check_dates(labels: Any, name: str, step: float) -> None:
    """Where a Series has dates, they must agree with the order and the step that are assumed."""
    if hasattr(labels, "to_timestamp"):
        labels = labels.to_timestamp()
    if labels is None or (years := _years_apart(labels)) is None or not len(years):
        return
    if (years <= 0).any():
        raise InputError(
            f"{name} must be in order of time, oldest first, but "
            f"{labels[np.argmax(years <= 0) + 1]} is not later than the date before it."
        )
    usual = float(np.median(years))
    if not 0.6 < usual / step < 1.6:
        count = 252 if usual < 0.005 else round(1 / usual)
        advice = f"1/{count}" if count > 1 else f"{usual:.0f}"
        warn(f"The dates of {name} suggest step={advice}, but step is {step:.4g}, which was used.")
    elif (gaps := years > max(1.6 * usual, 0.03)).any():
        warn(f"{name} has a gap after {labels[gaps.argmax()]}, which was taken as one step.")


def fit_brownian(kind: Callable[..., Fitted], history: LogReturns) -> Fit[Fitted]:
    """The estimates and their errors are in closed form."""
    history.demand(4, "a drift and a volatility")
    logs, step, count = history.log_returns, history.step, len(history.log_returns)
    mean, deviation = float(logs.mean()), float(logs.std())
    volatility = deviation / math.sqrt(step)
    return Fit(
        without_warnings(kind, mean / step, volatility),
        {
            "drift": volatility / (count * step) ** 0.5,
            "volatility": volatility / (2 * count) ** 0.5,
        },
        normal_likelihood(count, deviation**2),
        count,
        str(history),
        history.histogram(1.0, mean, deviation),
    )


def fit_ornstein_uhlenbeck(kind: Callable[..., Fitted], history: LogReturns) -> Fit[Fitted]:
    """Given the reversion, the drift is a regression's slope; so only the reversion is searched.

    With φ = exp(−reversion·step), the errors Yₖ − φ·Yₖ₋₁ − drift·(tₖ − φ·tₖ₋₁) are independent.
    """
    history.demand(9, "a drift, a volatility and a reversion")
    logs, step, count = history.log_returns, history.step, len(history.log_returns)
    totals, times = np.append(0, logs.cumsum()), step * np.arange(count + 1)

    def regress(decay: float) -> tuple[float, float, FloatArray]:
        """The errors' variance, the drift and the regressor."""
        lost = -math.expm1(-decay)
        moves, spans = logs + lost * totals[:-1], step + lost * times[:-1]
        drift = float(moves @ spans / (spans @ spans))
        return float(np.mean((moves - drift * spans) ** 2)), drift, spans

    trials = np.append(0, np.geomspace(0.01 / count, _FASTEST, 100))
    best = int(np.argmin([regress(trial)[0] for trial in trials]))
    if best == len(trials) - 1:
        raise InputError(
            "The history returns to its trend within a single step, so its reversion is too fast "
            "to measure. If these are returns, give them as returns=, not as prices=."
        )
    near = (trials[max(best - 1, 0)], trials[best + 1])
    found = minimize_scalar(lambda x: regress(x)[0], bounds=near, options={"xatol": 1e-12})
    decay = float(found.x)  # Never 0: a little reversion to the fitted trend always fits better.
    variance, drift, spans = regress(decay)
    volatility, gaps = math.sqrt(variance / (step * exprel(-2 * decay))), totals - drift * times

    # The information about the drift, the log of the errors' deviation, and the decay per step.
    scores = np.array([spans, np.zeros(count), -math.exp(-decay) * gaps[:-1]])
    information = scores @ scores.T / variance + np.diag([0, 2.0 * count, 0])
    bend = 1 / (2 * decay) - 1 / math.expm1(2 * decay) if decay > 1e-6 else 0.5
    slopes = np.array([[1, 0, 0], [0, volatility, volatility * bend], [0, 0, 1 / step]])
    errors = standard_errors(information, slopes, np.ones(3, dtype=bool))
    spread = 1.96 * volatility * np.sqrt(times * exprel(-2 * decay / step * times))
    with np.errstate(over="ignore"):
        levels, trend, *band = np.exp([totals, *(drift * times + s * spread for s in (0, -1, 1))])
    return Fit(
        without_warnings(kind, drift, volatility, decay / step),
        dict(zip(("drift", "volatility", "reversion"), errors.tolist(), strict=True)),
        normal_likelihood(count, variance),
        count,
        str(history),
        Trend(times, levels, trend, ("Years", "Value of 1 invested"), (band[0], band[1])),
    )
