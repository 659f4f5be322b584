"""Each adjustment of mortality, once: scaling, shifting, improving and ending a table.

An adjustment is a plain value that knows no model. ``base.AdjustedTable`` applies it to a table,
and ``base.AdjustedModel`` to any other model.
"""

from functools import cached_property
from itertools import pairwise
from typing import Any, Protocol

import numpy as np
from attrs import field, frozen, validators

from actuarial_bounds.errors import InputError
from actuarial_bounds.numerics.arrays import FloatArray, IntArray
from actuarial_bounds.validation import (
    as_array,
    as_number,
    not_a_percentage,
    number,
    numbers,
    to_tuples,
    warn_if_percentage,
)

#: No model reaches past this age.
OLDEST_AGE = 200
#: How many of a table's last years set the growth of an extension.
_FITTED_YEARS = 10
#: A yearly fall in mortality above this was probably meant as a percentage.
_LARGE_IMPROVEMENT = 0.1

_calendar_year = number(at_least=1500, at_most=2500, whole=True)


def consecutive(instance: object, attribute: Any, values: Any) -> None:
    """An attrs validator for whole numbers that rise by 1."""
    numbers(whole=True)(instance, attribute, values)
    for value, following in pairwise(values):
        if following != value + 1:
            raise InputError(
                f"{attribute.alias} must be consecutive, but {following:g} follows {value:g}."
            )


#: attrs validators for a table's ages, which leave room to close it.
consecutive_ages = [numbers(at_least=0, below=OLDEST_AGE - 1), consecutive]


class DeathRates(Protocol):
    """What an adjustment reads of a table. ``base.RateTable`` says what each member means."""

    @property
    def rate_ages(self) -> range: ...
    @property
    def select_period(self) -> int: ...
    def cohort_rates(self, ages: IntArray, durations: IntArray) -> FloatArray: ...


class Adjustment:
    """A change of mortality. This one changes nothing, and a subclass rewrites what it changes.

    On a model that is no table, a life has the survival of one ``years`` older, to the power
    ``factor``.
    """

    factor: float = 1.0
    years: float = 0.0

    def call(self, model: Any) -> str:
        """The call on the model that makes it, for a repr."""
        raise NotImplementedError

    def check(self, table: DeathRates) -> None:
        """Raise an ``InputError`` if it cannot be made to this table."""

    def ages(self, given: range) -> range:
        """The ages that have rates afterwards."""
        return given

    def rates(self, table: DeathRates, ages: IntArray, durations: IntArray) -> FloatArray:
        """The table's ``cohort_rates`` afterwards."""
        return table.cohort_rates(ages, durations)


@frozen
class Scaling(Adjustment):
    """A table's rates, or any other model's force of mortality, times a factor."""

    factor: float = field(validator=[number(at_least=0), not_a_percentage(above=10)])

    def call(self, model: Any) -> str:
        return f"scaled({self.factor:g})"

    def rates(self, table: DeathRates, ages: IntArray, durations: IntArray) -> FloatArray:
        return _multiplied(table.cohort_rates(ages, durations), self.factor)


@frozen
class Shift(Adjustment):
    """Every life taken as some years older. A table's rates shift by whole years only."""

    years: float = field(validator=number())

    def call(self, model: Any) -> str:
        return f"shifted({self.years:g})"

    def check(self, table: DeathRates) -> None:
        last = table.rate_ages[-1]
        as_number(self.years, "years", at_least=last + 2 - OLDEST_AGE, at_most=last, whole=True)

    def ages(self, given: range) -> range:
        return range(max(given.start - int(self.years), 0), given.stop - int(self.years))

    def rates(self, table: DeathRates, ages: IntArray, durations: IntArray) -> FloatArray:
        kept = len(self.ages(table.rate_ages))
        return table.cohort_rates(ages + int(self.years), durations)[:, -kept:]


@frozen
class ConstantForce(Adjustment):
    """A constant force of mortality within each year of age."""

    def call(self, model: Any) -> str:
        return "with_constant_force()"


@frozen
class Extension(Adjustment):
    """An open table continued by Gompertz's law, to a rate of 1 at ``last_age``."""

    last_age: int = field(validator=number(below=OLDEST_AGE, whole=True))

    def call(self, model: Any) -> str:
        closing = self.last_age == model.rate_ages.stop
        return "closed()" if closing else f"extended({self.last_age:g})"

    def check(self, table: DeathRates) -> None:
        as_number(self.last_age, "last_age", above=table.rate_ages[-1])
        self._growth(table)

    def ages(self, given: range) -> range:
        return range(given.start, int(self.last_age) + 1)

    def rates(self, table: DeathRates, ages: IntArray, durations: IntArray) -> FloatArray:
        rates = table.cohort_rates(ages, durations)
        added = 1 - (1 - rates[:, -1:]) ** self._growth(table)
        return np.hstack([rates, added, np.ones((len(rates), 1))])

    def _growth(self, table: DeathRates) -> FloatArray:
        """The force at each added age but the last, as a multiple of the table's last force."""
        years = np.arange(1.0, self.last_age - table.rate_ages[-1])
        if not len(years):
            return years
        fitted = table.rate_ages[-_FITTED_YEARS - 1 :]
        ultimate = table.cohort_rates(np.array(fitted[:1]), np.array([table.select_period]))
        first, last = ultimate[0, -len(fitted)], ultimate[0, -1]
        if not 0 < first < last < 1:
            raise InputError(
                f"The table cannot be extended, since its rates do not rise from age {fitted[0]} "
                f"to {fitted[-1]}. Close it instead, or give rates for the later ages."
            )
        return np.asarray((np.log1p(-last) / np.log1p(-first)) ** (years / (len(fitted) - 1)))


@frozen(repr=False, cache_hash=True)
class ImprovementScale:
    """The yearly falls in death rates: q(x, year) = q(x, year − 1)·(1 − rate(x, year)).

    The first and last ages' rates hold at the ages beyond them, and the last year's for ever.

    Parameters
    ----------
    ages
        Consecutive whole ages.
    rates
        A figure for each age, or with ``years`` a row for each age. 0.01 is a fall of 1%.
    years
        Consecutive calendar years, if the rates depend on them.
    name
        A label for results. It plays no part in comparisons.

    Examples
    --------
    >>> from actuarial_bounds import LifeTable
    >>> scale = ImprovementScale(ages=[70, 71], rates=[0.02, 0.1])
    >>> table = LifeTable([70, 71, 72], [0.1, 0.4, 1])
    >>> table.improved(scale, base_year=2020, valuation_year=2021).survival(70, [1, 2])
    array([0.902   , 0.609752])
    """

    ages: tuple[int, ...] = field(converter=to_tuples, validator=consecutive_ages)
    rates: tuple[float, ...] | tuple[tuple[float, ...], ...] = field(converter=to_tuples)
    years: tuple[int, ...] | None = field(
        default=None, converter=to_tuples, validator=validators.optional(consecutive)
    )
    name: str = field(default="", eq=False, kw_only=True)

    def __attrs_post_init__(self) -> None:
        shape = as_array(self.rates, "rates", above=-1, below=1).shape
        wanted = (len(self.ages),) if self.years is None else (len(self.ages), len(self.years))
        if shape != wanted:
            each = "age" if self.years is None else "age and year"
            raise InputError(f"rates must have a figure for each {each}: {wanted}, not {shape}.")
        if np.median(np.abs(self.rates)) > _LARGE_IMPROVEMENT:
            warn_if_percentage(self.rates, "The rate of improvement", above=_LARGE_IMPROVEMENT)

    def __repr__(self) -> str:
        name = f"{self.name!r}, " if self.name else ""
        years = f", years {self.years[0]:g} to {self.years[-1]:g}" if self.years else ""
        return f"ImprovementScale({name}ages {self.ages[0]:g} to {self.ages[-1]:g}{years})"

    @cached_property
    def _log_falls(self) -> FloatArray:
        rates: FloatArray = np.array(self.rates, dtype=float).reshape(len(self.ages), -1)
        return np.asarray(np.log1p(-rates))

    def _factors(self, ages: IntArray, base_year: int, years: IntArray) -> FloatArray:
        """The rates at each age in each year, as multiples of those in the base year."""
        falls = self._log_falls
        row = np.clip(ages - int(self.ages[0]), 0, len(falls) - 1)
        start = int(self.years[0]) - 1 if self.years else base_year
        level = np.hstack([np.zeros((len(falls), 1)), np.cumsum(falls, axis=1)])

        def log_level(year: IntArray | int) -> FloatArray:
            listed = np.clip(year - start, 0, falls.shape[1])
            return np.asarray(level[row, listed] + (year - start - listed) * falls[row, -1])

        # Beyond e⁷⁰⁰ every rate above 0 has long reached 1.
        return np.asarray(np.exp(np.minimum(log_level(years) - log_level(base_year), 700.0)))


@frozen
class Improvement(Adjustment):
    """Each year of a life's age with the rates of its own calendar year."""

    scale: ImprovementScale | float
    base_year: int = field(validator=_calendar_year)
    valuation_year: int = field(validator=_calendar_year)
    _table: ImprovementScale = field(init=False, eq=False)

    @_table.default
    def _as_table(self) -> ImprovementScale:
        if isinstance(self.scale, ImprovementScale):
            return self.scale
        return ImprovementScale([0], [as_number(self.scale, "scale", above=-1, below=1)])

    def __attrs_post_init__(self) -> None:
        years = self._table.years
        for name, year in ("base_year", self.base_year), ("valuation_year", self.valuation_year):
            if years and year < years[0] - 1:
                raise InputError(f"{name} is {year:g}, but the scale starts in {years[0]:g}.")

    def call(self, model: Any) -> str:
        return f"improved({self.scale!r}, {self.base_year}, {self.valuation_year})"

    def rates(self, table: DeathRates, ages: IntArray, durations: IntArray) -> FloatArray:
        attained = np.array(table.rate_ages)
        distinct, row = np.unique(ages, return_inverse=True)
        years = int(self.valuation_year) + np.maximum(attained - distinct[:, None], 0)
        factors = self._table._factors(attained, int(self.base_year), years)
        return _multiplied(table.cohort_rates(ages, durations), factors[row])


def _multiplied(rates: FloatArray, factors: FloatArray | float) -> FloatArray:
    """Rates times factors, up to 1. A rate of 1 marks the end of life, and stays."""
    return np.where(rates == 1, 1.0, np.minimum(rates * factors, 1.0))
