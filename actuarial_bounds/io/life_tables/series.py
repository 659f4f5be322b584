"""From figures by age, whatever file they came from, to models."""

from collections.abc import Mapping, Sequence

import numpy as np
from attrs import evolve, frozen

from actuarial_bounds.errors import InputError, warn
from actuarial_bounds.mortality.adjustments import ImprovementScale
from actuarial_bounds.mortality.base import OLDEST_AGE
from actuarial_bounds.mortality.life_table import AbridgedTable, LifeTable, SelectTable
from actuarial_bounds.numerics.arrays import BoolArray, FloatArray, IntArray
from actuarial_bounds.problems import LISTED, Problems

#: Survivors that have dwindled to this share of the first count have run out.
_LAST_SURVIVORS = 1e-4
#: Nowhere has mortality fallen this fast year after year, while every life table's rates pass it.
_FASTEST_IMPROVEMENT = 0.2
_SET_UNIT = "If the figures are in percent or per mille, set unit='percent' or unit='per mille'"


@frozen(eq=False)
class Series:
    """A column of figures by age, with NaN for a blank.

    Attributes
    ----------
    source
        The file, for messages.
    column
        The column's name, for messages.
    ages
        The ages, in any order.
    values
        The figure at each age.
    rows
        The file's row for each age, if it has rows.
    """

    source: str
    column: str
    ages: FloatArray
    values: FloatArray
    rows: IntArray | None = None

    def reject(self, bad: BoolArray, why: str) -> None:
        """Raise an error that lists the marked figures. ``why`` may show {age} and {value}."""
        reasons = (why.format(age=self.ages[i], value=self.values[i]) for i in np.flatnonzero(bad))
        if self.rows is not None:
            problems = Problems(self.source)
            problems.add_many(self.rows[bad], self.column, reasons)
            problems.check()
        elif bad.any():
            listed = zip(self.ages[bad][:LISTED], reasons, strict=False)
            lines = "".join(f"\n  age {age:g}: {reason}." for age, reason in listed)
            raise InputError(f"{self.source}, {self.column}:{lines}")

    def part(self, index: IntArray | slice) -> "Series":
        """The figures at these positions."""
        rows = None if self.rows is None else self.rows[index]
        return evolve(self, ages=self.ages[index], values=self.values[index], rows=rows)

    def filled(self) -> "Series":
        """The figures in order of age, without the blanks before and after them."""
        valid = (self.ages >= 0) & (self.ages < OLDEST_AGE - 1) & (self.ages == self.ages.round())
        self.reject(~valid, f"the age {{age:g}} is not a whole number from 0 to {OLDEST_AGE - 2}")
        ordered = self.part(np.argsort(self.ages, kind="stable"))
        ordered.reject(np.diff(ordered.ages, prepend=-1) == 0, "age {age:g} comes twice")
        given = np.flatnonzero(~np.isnan(ordered.values))
        if not len(given):
            raise InputError(f"{self.source}: {self.column!r} holds no figures.")
        return ordered.part(slice(given[0], given[-1] + 1))

    def require_unbroken(self, abridged: bool = False, advice: str = "") -> None:
        """Refuse blanks, and unless the table is abridged, missing ages."""
        self.reject(np.isnan(self.values), "there is no figure for age {age:g}")
        skipped = np.diff(self.ages, prepend=self.ages[0] - 1) > 1
        self.reject(skipped & (not abridged), "the age before {age:g} is missing" + advice)


def life_table(series: Series, values: str, name: str) -> LifeTable:
    """The table whose qx, nqx, px, mx or lx, as ``values`` says, are these figures."""
    series = _closed_at_a_late_gap(series.filled(), values, name)
    series.reject(series.values < 0, "{value:g} is negative")
    if values == "lx":
        return _from_survivors(series, name)
    if values == "mx":
        # Central rates pass 1 at the very oldest ages only.
        series.reject((series.values > 1) & (series.ages < 95), _above_one("central rate"))
        series = evolve(series, values=np.minimum(series.values / (1 + series.values / 2), 1.0))
    series.reject(series.values > 1, _above_one("probability"))
    if values == "px":
        series = evolve(series, values=1 - series.values)
    series = _without_padding(series)
    stepped = len(series.ages) > 2 and bool(np.all(np.diff(series.ages)[-2:] > 1))
    advice = ". If each rate spans the years up to the next age, set values='nqx'"
    series.require_unbroken(values == "nqx", advice if stepped else "")
    widths = np.diff(series.ages)
    widths = np.append(widths, widths[-1:] if len(widths) else 1)
    table = _spread(series.ages[0], widths, series.values, name)
    if widths[-1] == 1 or series.values[-1] < 1:
        return table
    return AbridgedTable(table.ages, table.qx, int(widths[-1]), name=name)


def over_age_groups(central: Series, is_open_ended: bool) -> Series:
    """The probability of dying within each group of ages, at a constant force."""
    central = central.filled()
    central.reject((central.values > 1) & (central.ages < 95), _above_one("central rate"))
    widths = np.diff(central.ages)
    last = [np.inf] if is_open_ended or not len(widths) else widths[-1:]
    with np.errstate(invalid="ignore"):
        return evolve(central, values=-np.expm1(-central.values * np.append(widths, last)))


def select_table(
    durations: Sequence[Series], ultimate: LifeTable, by_attained_age: bool, name: str
) -> SelectTable:
    """The table with these select rates: a series for each duration, all at the same ages."""
    ages = durations[0].ages
    index = evolve(durations[0], values=np.zeros(len(ages))).filled()
    index.require_unbroken()
    for series in durations:
        series.reject(series.values < 0, "{value:g} is negative")
        series.reject(series.values > 1, _above_one("probability"))
        series.filled().require_unbroken()
    grid = np.stack([series.values[np.argsort(ages)] for series in durations], axis=1)
    first = int(index.ages[0])
    if by_attained_age:
        earlier = min(len(durations) - 1, first)
        padded = np.pad(grid, ((earlier, len(durations)), (0, 0)), constant_values=np.nan)
        along = np.arange(len(durations))
        grid, first = (
            padded[np.arange(len(grid) + earlier)[:, None] + along, along],
            first - earlier,
        )
    return SelectTable(np.arange(first, first + len(grid)), grid, ultimate, name=name)


def improvement_scale(
    by_year: Mapping[int | None, Series], negated: bool | None, name: str
) -> ImprovementScale:
    """The scale with these rates for each year, or for the one year None."""
    years = sorted(year for year in by_year if year is not None)
    columns = [by_year[year].filled() for year in years] or [by_year[None].filled()]
    first = columns[0]
    for series in columns:
        series.require_unbroken()
        why = f"{{value:g}} is too large for a yearly improvement. {_SET_UNIT}"
        series.reject(abs(series.values) > _FASTEST_IMPROVEMENT, why)
        if not np.array_equal(series.ages, first.ages):
            raise InputError(f"{first.source}: the years do not all have rates at the same ages.")
    if years and years[-1] - years[0] >= len(years):
        raise InputError(f"{first.source}: the years from {years[0]} to {years[-1]} have gaps.")
    rates = np.stack([series.values for series in columns], axis=1)
    if negated is None and rates.min() < 0 >= rates.max():
        raise InputError(
            f"{first.source} has no positive rate. Set negated=True if a negative figure means "
            "that mortality falls, or negated=False if it means that mortality rises."
        )
    rates = -rates if negated else rates
    ages = first.ages.astype(int)
    return ImprovementScale(ages, rates if years else rates[:, 0], years or None, name=name)


def _above_one(what: str) -> str:
    return f"the {what} {{value:g}} is above 1. {_SET_UNIT}"


def _closed_at_a_late_gap(series: Series, values: str, name: str) -> Series:
    """The figures up to a centenarian's age that has none, where nobody was left to observe."""
    gaps = np.flatnonzero(np.isnan(series.values))
    if not len(gaps) or series.ages[gaps[0]] < 100:
        return series
    kept = series.part(slice(gaps[0] + 1))
    warn(f"{name} has no figure for age {kept.ages[-1]:g}, so the table is closed there.")
    certain_death = {"lx": 0.0, "px": 0.0, "mx": 2.0}.get(values, 1.0)
    return evolve(kept, values=np.append(kept.values[:-1], certain_death))


def _without_padding(series: Series) -> Series:
    """The rates without the zeros and blanks that fill a column after the table has ended."""
    positive = np.flatnonzero(series.values > 0)
    if len(positive) and series.values[positive[-1]] > 0.25:
        return series.part(slice(positive[-1] + 1))
    return series


def _from_survivors(series: Series, name: str) -> LifeTable:
    gone = np.flatnonzero(series.values == 0)
    rising = series.values > np.fmin.accumulate(series.values)
    series.reject(rising, "the survivors rise to {value:g} at age {age:g}")
    series = series.part(slice(gone[0] + 1 if len(gone) else None))
    series.require_unbroken(abridged=True)
    alive, widths = series.values, np.diff(series.ages)
    if len(alive) < 2:
        raise InputError(f"{series.source}: {series.column!r} needs survivors at two ages.")
    rates = -np.diff(alive) / alive[:-1]
    if 0 < alive[-1] <= _LAST_SURVIVORS * alive[0]:
        rates, widths = np.append(rates, 1.0), np.append(widths, widths[-1])
    # Survivors mean the same at any ages, but one missing row in a full table is a slip.
    if widths[-1] == 1 or np.sum(widths > 1) == 1 < len(widths):
        series.require_unbroken()
    return _spread(series.ages[0], widths, rates, name)


def _spread(first_age: float, widths: FloatArray, rates: FloatArray, name: str) -> LifeTable:
    """One-year rates from rates over several years: a constant force, or for 1, uniform deaths."""
    spans = widths.astype(int)
    width, rate = np.repeat(spans, spans), np.repeat(rates, spans)
    years_left = np.repeat(np.cumsum(spans), spans) - np.arange(len(rate))
    yearly = np.where(rate == 1, 1 / years_left, 1 - (1 - rate) ** (1 / width))
    ages = int(first_age) + np.arange(len(rate))
    return LifeTable(ages, np.where(width == 1, rate, yearly), name=name)
