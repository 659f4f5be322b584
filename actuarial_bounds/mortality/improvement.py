"""Mortality improvement, applied by generation."""

from functools import cached_property

import numpy as np
from attrs import field, frozen, validators

from actuarial_bounds.errors import InputError
from actuarial_bounds.mortality.adjusted_tables import AdjustedTable, multiplied
from actuarial_bounds.mortality.life_table import consecutive, consecutive_ages
from actuarial_bounds.numerics.arrays import FloatArray, IntArray
from actuarial_bounds.validation import as_array, as_number, number, to_tuples

_calendar_year = number(at_least=1500, at_most=2500, whole=True)


@frozen(repr=False, cache_hash=True)
class ImprovementScale:
    """The yearly falls in death rates: q(x, year) = q(x, year − 1)·(1 − rate(x, year)).

    The first and last ages' rates hold at the ages beyond them, and the last year's for ever.

    Args:
        ages: Consecutive whole ages.
        rates: A figure for each age, or with ``years`` a row for each age. 0.01 is a fall of 1%.
        years: Consecutive calendar years, if the rates depend on them.
        name: A label for results. It plays no part in comparisons.

    Examples:
        >>> from actuarial_bounds import LifeTable
        >>> scale = ImprovementScale(ages=[70, 71], rates=[0.1, 0.5])
        >>> table = LifeTable([70, 71, 72], [0.1, 0.4, 1])
        >>> table.improved(scale, base_year=2020, valuation_year=2021).survival(70, [1, 2])
        array([0.91 , 0.819])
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


def _as_scale(scale: ImprovementScale | float) -> ImprovementScale:
    if isinstance(scale, ImprovementScale):
        return scale
    return ImprovementScale([0], [as_number(scale, "scale", above=-1, below=1)])


@frozen(repr=False)
class ImprovedTable(AdjustedTable):
    """A table in which each year of a life's age has the rates of its own calendar year."""

    scale: ImprovementScale | float
    base_year: int = field(validator=_calendar_year)
    valuation_year: int = field(validator=_calendar_year)

    def __attrs_post_init__(self) -> None:
        years = _as_scale(self.scale).years
        for name, year in ("base_year", self.base_year), ("valuation_year", self.valuation_year):
            if years and year < years[0] - 1:
                raise InputError(f"{name} is {year:g}, but the scale starts in {years[0]:g}.")

    def __repr__(self) -> str:
        return f"{self.table!r}.improved({self.scale!r}, {self.base_year}, {self.valuation_year})"

    def cohort_rates(self, ages: IntArray, durations: IntArray) -> FloatArray:
        attained = np.array(self.rate_ages)
        distinct, row = np.unique(ages, return_inverse=True)
        years = int(self.valuation_year) + np.maximum(attained - distinct[:, None], 0)
        factors = _as_scale(self.scale)._factors(attained, int(self.base_year), years)
        return multiplied(self.table.cohort_rates(ages, durations), factors[row])
