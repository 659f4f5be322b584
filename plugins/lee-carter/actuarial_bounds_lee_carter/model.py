"""The Lee-Carter model: its fit, and the scenarios that it projects."""

from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Self

import numpy as np
from attrs import field, frozen
from numpy.typing import NDArray

import actuarial_bounds as ab

Floats = NDArray[np.float64]

#: Above this age the published rates are mostly smoothing, so by default the fit stops here.
_LAST_FITTED_AGE = 100


def _as_tuple(values: Iterable[float]) -> tuple[float, ...]:
    return tuple(map(float, values))


@frozen
class LeeCarter:
    """ln μ(x, year) = a(x) + b(x)·k(year), where the index k is a random walk with drift.

    μ = −ln(1 − q) is the mean force of mortality in a year of age. Make one with ``fit``.

    Attributes:
        ages: The fitted ages.
        years: The fitted years.
        level: a, the mean log force at each age.
        sensitivity: b at each age. It adds up to 1.
        index: k in each year. It adds up to 0.
        latest: The last fitted year's own table, from which the projections start.

    Examples:
        >>> forces = {2000 + n: 0.98**n * np.array([0.01, 0.02]) for n in range(10)}
        >>> tables = {year: ab.LifeTable([70, 71], 1 - np.exp(-f)) for year, f in forces.items()}
        >>> fit = LeeCarter.fit(tables)
        >>> round(float(np.exp(fit.sensitivity[0] * fit.drift)), 6)
        0.98
    """

    ages: range
    years: range
    level: tuple[float, ...] = field(converter=_as_tuple, repr=False)
    sensitivity: tuple[float, ...] = field(converter=_as_tuple, repr=False)
    index: tuple[float, ...] = field(converter=_as_tuple, repr=False)
    latest: ab.LifeTable

    @classmethod
    def fit(
        cls,
        tables: Mapping[int, ab.LifeTable],
        *,
        first_year: int | None = None,
        last_year: int | None = None,
        first_age: int | None = None,
        last_age: int | None = None,
    ) -> Self:
        """The least-squares fit to the log forces: their leading singular vectors.

        Args:
            tables: A period table for each year, as from ``read_period_tables``.
            first_year: The first year to fit; by default the first there is.
            last_year: The last year to fit; by default the last there is.
            first_age: The first age to fit, and the youngest that the scenarios can value.
            last_age: The last age to fit; by default 100, or the last with rates below 1.
        """
        years = _years(tables, first_year, last_year)
        ages = _ages([tables[year] for year in years], first_age, last_age)
        log_force = np.array([_log_force(tables[year], ages, year) for year in years])
        level = log_force.mean(axis=0)
        by_year, sizes, by_age = np.linalg.svd(log_force - level, full_matrices=False)
        total = by_age[0].sum()
        if abs(total) < 1e-6:
            raise ab.InputError(
                "The rates rise at some ages as they fall at others: no common trend."
            )
        sensitivity, index = by_age[0] / total, by_year[:, 0] * sizes[0] * total
        return cls(ages, years, level, sensitivity, index, tables[years[-1]])

    @property
    def drift(self) -> float:
        """The mean yearly change of the index."""
        return float(np.diff(self.index).mean())

    @property
    def volatility(self) -> float:
        """The standard deviation of the index's yearly change."""
        return float(np.diff(self.index).std(ddof=1))

    def scenarios(
        self, valuation_year: int, *, count: int = 7, seed: int | None = None
    ) -> ab.MortalityScenarios:
        """Weighted paths of future mortality, each applied by generation.

        After h years the index has changed by a normal amount with mean h·drift and variance
        volatility²·(h + h²/n), where h²/n is the error of a drift estimated from n changes.

        Args:
            valuation_year: The calendar year in which the lives have their stated ages.
            count: The number of scenarios.
            seed: Without one, each path stays a fixed number of standard deviations from the
                mean, at the nodes and with the weights of Gauss-Hermite quadrature. With one, the
                paths are equally likely draws of the random walk.
        """
        base_year = self.years[-1]
        _whole(valuation_year, "valuation_year", base_year, base_year + 200)
        horizon = valuation_year - base_year + len(self.latest.ages)
        if seed is None:
            weights, shocks = self._quadrature(_whole(count, "count", 1, 25), horizon)
        else:
            seed = _whole(seed, "seed", 0, 2**63)
            weights, shocks = self._draws(_whole(count, "count", 1, 1000), horizon, seed)
        changes = self.drift * np.arange(horizon + 1) + self.volatility * shocks
        models = [self._projected(change, valuation_year) for change in changes]
        return ab.MortalityScenarios(weights.tolist(), models)

    def _quadrature(self, count: int, horizon: int) -> tuple[Floats, Floats]:
        nodes, weights = np.polynomial.hermite_e.hermegauss(count)
        ahead = np.arange(horizon + 1)
        deviation = np.sqrt(ahead + ahead**2 / (len(self.years) - 1))
        return weights / weights.sum(), np.outer(nodes, deviation)

    def _draws(self, count: int, horizon: int, seed: int) -> tuple[Floats, Floats]:
        # Drawn year by year, so that fits with one seed share their shocks whatever their horizons.
        normals = np.random.default_rng(seed).standard_normal((horizon + 1, count)).T
        steps = normals[:, 1:] + normals[:, :1] / np.sqrt(len(self.years) - 1)
        return np.full(count, 1 / count), np.pad(np.cumsum(steps, axis=1), ((0, 0), (1, 0)))

    def _projected(self, change: Floats, valuation_year: int) -> ab.MortalityModel:
        """The latest table, improved as the index changes by these amounts from its last value."""
        skipped = self.ages[0] - int(self.latest.ages[0])
        ages, latest = self.latest.ages[skipped:], np.array(self.latest.qx[skipped:])
        sensitivity = np.pad(self.sensitivity, (0, len(ages) - len(self.ages)), mode="edge")
        # Rates of 0 and 1 never change, so any rate in between will do for them here.
        force = -np.log1p(-np.where((latest > 0) & (latest < 1), latest, 0.5))
        rates = -np.expm1(-force[:, None] * np.exp(np.outer(sensitivity, change)))
        base_year = self.years[-1]
        years = range(base_year + 1, base_year + len(change))
        scale = ab.ImprovementScale(
            ages, 1 - rates[:, 1:] / rates[:, :-1], years, name="Lee-Carter"
        )
        table = ab.LifeTable(ages, latest, name=self.latest.name)
        return table.improved(scale, base_year, valuation_year)


def _whole(value: object, name: str, least: int, most: int) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        raise ab.InputError(f"{name} must be a whole number from {least} to {most}, not {value!r}.")
    return int(value)


def _years(tables: Mapping[int, ab.LifeTable], first: int | None, last: int | None) -> range:
    if not isinstance(tables, Mapping) or len(tables) < 3:
        raise ab.InputError("tables must map at least three years to their life tables.")
    earliest, latest = min(tables), max(tables)
    first = earliest if first is None else _whole(first, "first_year", earliest, latest - 2)
    last = latest if last is None else _whole(last, "last_year", first + 2, latest)
    for year in range(first, last + 1):
        if not isinstance(tables.get(year), ab.LifeTable):
            raise ab.InputError(f"There is no life table for {year}. Set first_year or last_year.")
    return range(first, last + 1)


def _ages(tables: list[ab.LifeTable], first: int | None, last: int | None) -> range:
    youngest = max(int(table.ages[0]) for table in tables)
    oldest = min(int(table.ages[-1]) - (table.qx[-1] == 1) for table in tables)
    first = _whole(youngest if first is None else first, "first_age", youngest, oldest)
    usual = max(first, min(oldest, _LAST_FITTED_AGE))
    return range(first, _whole(usual if last is None else last, "last_age", first, oldest) + 1)


def _log_force(table: ab.LifeTable, ages: range, year: int) -> Floats:
    rates = np.array(table.qx)[np.array(ages) - int(table.ages[0])]
    for age, rate in zip(ages, rates, strict=True):
        if not 0 < rate < 1:
            raise ab.InputError(
                f"The rate at age {age} in {year} is {rate:g}, which gives no finite log force. "
                "Leave it out with first_age, last_age, first_year or last_year."
            )
    return np.asarray(np.log(-np.log1p(-rates)))
