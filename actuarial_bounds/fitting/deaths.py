"""The Gompertz-Makeham law, fitted to deaths and exposures or to a life table.

Both are compared with the law's mean force over each year of age, a + b·cˣ·(c − 1)/ln c. The
search is over a, the log of the growing part at the mean age, and ln c.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import least_squares
from scipy.special import exprel, gammaln, xlogy

from actuarial_bounds.errors import InputError, warn
from actuarial_bounds.fitting.fit import Fit, Fitted, Trend, normal_likelihood, standard_errors
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.validation import as_array

FEWEST_AGES = 4
_LABELS = ("Age", "Force of mortality")
_FASTEST = math.log(2)

#: From the fitted forces to the residuals, and to their derivatives in those forces.
Residuals = Callable[[FloatArray], tuple[FloatArray, FloatArray]]


def as_ages(ages: Any) -> FloatArray:
    """A list of ages."""
    checked = as_array(ages, "ages", at_least=0, at_most=200)
    if checked.ndim != 1 or not checked.size:
        raise InputError("ages must be a non-empty list, such as range(60, 96).")
    return checked


def fit_table(kind: Callable[..., Fitted], ages: FloatArray, survival: FloatArray) -> Fit[Fitted]:
    """Least squares on the log force, from each age's probability of living a year."""
    usable = (survival > 0) & (survival < 1)  # The other rates have no log force.
    ages, forces = ages[usable], -np.log(survival[usable])
    _check_ages(ages, "a rate between 0 and 1")
    point = _search(ages, forces, np.ones(len(ages)), lambda fit: (np.log(fit / forces), 1 / fit))
    fitted, slopes = _forces(point, ages)
    squares = max(float(np.sum(np.log(fitted / forces) ** 2)), 1e-30)
    scores = slopes / fitted[:, None]
    return Fit(
        *_law(kind, point, ages, scores.T @ scores * (len(ages) - 3) / squares),
        normal_likelihood(len(ages), squares / len(ages)),
        len(ages),
        f"a life table at ages {ages.min():g} to {ages.max():g}",
        Trend(ages, forces, fitted, _LABELS),
    )


def fit_deaths(kind: Callable[..., Fitted], deaths: Any, exposures: Any, ages: Any) -> Fit[Fitted]:
    """Maximum likelihood for Poisson deaths, which is least squares on the deviance residuals."""
    ages, deaths, exposures = _experience(deaths, exposures, ages)
    _check_ages(ages[deaths > 0], "deaths")

    def residuals(forces: FloatArray) -> tuple[FloatArray, FloatArray]:
        expected = forces * exposures
        excess = expected - deaths
        # Close to the deaths the deviance cancels, and its series takes over.
        share = excess / expected
        deviance = 2 * (excess + xlogy(deaths, deaths / expected))
        near = np.abs(share) < 1e-4
        ratio = np.where(near, 1 + share / 3, deviance * expected / np.where(near, 1, excess**2))
        return excess * np.sqrt(ratio / expected), exposures / np.sqrt(ratio * expected)

    seen = deaths > 0
    point = _search(ages, np.where(seen, deaths / exposures, 1), deaths, residuals)
    fitted, slopes = _forces(point, ages)
    expected = fitted * exposures
    spread = 1.96 / (2 * np.sqrt(expected))  # The root of a Poisson count has deviation ½.
    band = fitted * np.maximum(1 - spread, 1e-3) ** 2, fitted * (1 + spread) ** 2
    return Fit(
        *_law(kind, point, ages, slopes.T @ (slopes * (exposures / fitted)[:, None])),
        float(np.sum(xlogy(deaths, expected) - expected - gammaln(deaths + 1))),
        len(ages),
        f"{deaths.sum():,.0f} deaths at ages {ages.min():g} to {ages.max():g}",
        Trend(ages, deaths / exposures, fitted, _LABELS, band),
    )


def _experience(deaths: Any, exposures: Any, ages: Any) -> tuple[FloatArray, ...]:
    """The ages at which anyone was exposed, in order, with their deaths and exposures."""
    labelled = [one for one in (deaths, exposures) if _has_ages(one)]
    if ages is None and not labelled:
        raise InputError("Give ages=, or deaths and exposures as pandas Series indexed by age.")
    if ages is None:
        ages = labelled[0].index
        if len(labelled) == 2 and len(odd := exposures.index.difference(ages)):
            raise InputError(f"deaths has no figure for age {odd[0]}.")
    ages = as_ages(ages)
    deaths, exposures = _by_age(deaths, "deaths", ages), _by_age(exposures, "exposures", ages)
    if (unexposed := (deaths > 0) & (exposures == 0)).any():
        at = unexposed.argmax()
        raise InputError(f"At age {ages[at]:g} there are {deaths[at]:g} deaths but no exposure.")
    if deaths.sum() > 2 * exposures.sum():
        raise InputError("There are far more deaths than years lived. Are the two swapped?")
    order = np.argsort(ages, kind="stable")
    kept = order[exposures[order] > 0]
    return ages[kept], deaths[kept], exposures[kept]


def _has_ages(values: Any) -> bool:
    """Whether this is a Series whose index is more than pandas' own numbering of the rows."""
    if not hasattr(values, "iloc"):
        return False
    index = values.index
    return index.name is not None or list(index) != list(range(len(index)))


def _by_age(values: Any, name: str, ages: FloatArray) -> FloatArray:
    if _has_ages(values) and not np.array_equal(values.index, ages):
        if not values.index.is_unique:
            raise InputError(f"{name} must have one figure for each age. Add up those that repeat.")
        if (places := values.index.get_indexer(ages)).min() < 0:
            raise InputError(f"{name} has no figure for age {ages[places.argmin()]:g}.")
        values = values.iloc[places]
    try:
        figures = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers.") from None
    if figures.shape != ages.shape:
        raise InputError(
            f"{name} must have one figure for each of the {len(ages)} ages, not {figures.size}."
        )
    if (wrong := ~(np.isfinite(figures) & (figures >= 0))).any():
        at = wrong.argmax()
        raise InputError(f"{name} at age {ages[at]:g} must be 0 or more, not {figures[at]:g}.")
    return figures


def _check_ages(ages: FloatArray, what: str) -> None:
    if (count := len(np.unique(ages))) < FEWEST_AGES:
        raise InputError(
            f"There are too few ages to fit a, b and c: {count} have {what}, and at least "
            f"{FEWEST_AGES} are needed."
        )
    if ages.min() < 10:
        warn(
            f"The fit starts at age {ages.min():g}, but the law does not describe childhood. "
            "Choose the ages that matter, such as ages=range(40, 100)."
        )


def _forces(point: FloatArray, ages: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The mean force in each year of age, and its derivatives in the three parameters."""
    apart = ages - ages.mean()
    growing = np.exp(point[1] + point[2] * apart)
    return point[0] + growing, np.column_stack([np.ones(len(ages)), growing, growing * apart])


def _search(
    ages: FloatArray, forces: FloatArray, weights: FloatArray, residuals: Residuals
) -> FloatArray:
    """The best point, from Gompertz's straight line with several shares of the least force as a."""
    apart, least = ages - ages.mean(), forces[weights > 0].min()

    def derivatives(point: FloatArray) -> FloatArray:
        fitted, slopes = _forces(point, ages)
        return slopes * residuals(fitted)[1][:, None]

    def misfit(point: FloatArray) -> FloatArray:
        return residuals(_forces(point, ages)[0])[0]

    def from_constant(constant: float) -> Any:
        logs = np.log(np.maximum(forces - constant, 1e-300))
        slope, level = np.polyfit(apart, logs, 1, w=np.sqrt(weights))
        return least_squares(
            misfit,
            [constant, np.clip(level, -49, 9), np.clip(slope, 0.01, 0.5)],
            derivatives,
            bounds=([0, -50, 0], [np.inf, 10, _FASTEST]),
            x_scale=[least, 1, 0.1],
            ftol=1e-14,
            xtol=1e-14,
            gtol=1e-14,
        )

    searches = [from_constant(share * least) for share in (0.01, 0.5, 0.9)]
    point: FloatArray = min(searches, key=lambda one: one.cost).x
    if not 1e-6 < point[2] < _FASTEST - 1e-6:
        raise InputError("Mortality at these ages does not grow as the law needs. Fit other ages.")
    point[0] *= point[0] > 1e-8 * least
    return point


def _law(
    kind: Callable[..., Fitted], point: FloatArray, ages: FloatArray, information: FloatArray
) -> tuple[Fitted, dict[str, float]]:
    """The law at a point of the search, and the standard errors of a, b and c."""
    a, level, growth = point.tolist()
    b, c = math.exp(level - growth * ages.mean()) / float(exprel(growth)), math.exp(growth)
    lever = ages.mean() + c / math.expm1(growth) - 1 / growth
    slopes = np.array([[1, 0, 0], [0, b, -b * lever], [0, 0, c]])
    errors = standard_errors(information, slopes, np.array([a > 0, True, True]))
    return kind(a, b, c), dict(zip("abc", errors.tolist(), strict=True))
