"""What all tables of one-year death rates share: fractional ages, and the end of the table."""

import warnings
from abc import abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from actuarial_bounds.errors import InputError
from actuarial_bounds.mortality.base import AGE_TOLERANCE, MortalityModel, VectorisedModel
from actuarial_bounds.mortality.interpolation import Cohorts
from actuarial_bounds.numerics.arrays import BoolArray, FloatArray, IntArray
from actuarial_bounds.validation import as_number

if TYPE_CHECKING:
    from actuarial_bounds.mortality.improvement import ImprovementScale

#: An open table is closed without being asked if less than this share of the lives outlive it.
NEGLIGIBLE_SHARE = 0.01


class RateTable(VectorisedModel):
    """A model given by a death rate for each year of age.

    A table is closed if its last rate is 1. An open one gets a rate of 1 a year later, and
    ``check_lives`` refuses lives for which that would matter.
    """

    @property
    @abstractmethod
    def rate_ages(self) -> range:
        """The whole ages that have rates."""

    @property
    @abstractmethod
    def is_closed(self) -> bool:
        """Whether the last rate is 1."""

    @abstractmethod
    def cohort_rates(self, ages: IntArray, durations: IntArray) -> FloatArray:
        """A row of rates at ``rate_ages`` for the lives of each whole age and duration.

        A rate that the table does not give is NaN. Those at ages already passed mean nothing.
        """

    @property
    def select_period(self) -> int:
        """The number of years for which the duration since selection matters."""
        return 0

    @property
    def last_interval(self) -> int:
        """The years over which an abridged table's last rate of 1 is spread; else 0."""
        return 0

    @property
    def has_constant_force(self) -> bool:
        """Whether the force is constant within a year of age; if not, deaths are uniform."""
        return False

    @property
    def min_age(self) -> float:
        return float(self.rate_ages.start)

    @property
    def max_age(self) -> float:
        return self.rate_ages.stop + (0.0 if self.is_closed else 1.0)

    def covers(self, ages: FloatArray, durations: FloatArray | None = None) -> BoolArray:
        covered = (ages >= self.rate_ages.start) & (ages < self.rate_ages.stop)
        if self.select_period and covered.any():
            durations = np.zeros(len(ages)) if durations is None else durations
            covered &= durations >= 0
            lives = self._cohorts(ages[covered], _elapsed(ages[covered], durations[covered])[0])
            covered[covered] = ~np.isnan(lives.rates.sum(axis=1))[lives.cohort]
        return covered

    def refusal(self, age: float, duration: float = 0.0) -> str:
        first, last = self.rate_ages[0], self.rate_ages[-1]
        if first <= age < last + 1:
            return (
                f"age {age:g} at duration {duration:g} is outside the select table, which lacks "
                f"rates for a life selected at {age - duration:g}"
            )
        return f"age {age:g} is outside the table, whose rates run from age {first} to {last}"

    def check_lives(
        self,
        ages: FloatArray,
        horizons: FloatArray,
        counts: FloatArray,
        durations: FloatArray | None = None,
    ) -> None:
        self.check_ages(ages, durations)
        end = self.rate_ages.stop - self.last_interval
        if self.is_closed and not self.last_interval:
            return
        if not np.any(ages + horizons > end + AGE_TOLERANCE):
            return
        share = self._share_reaching(end, ages, counts, durations)
        if share < NEGLIGIBLE_SHARE:
            return
        if not self.is_closed:
            raise InputError(
                f"{self!r} stops at age {end - 1} with a rate below 1, {share:.1%} of the lives "
                "valued outlive it, and a cash flow runs past its end. Close it with "
                "table.closed(), which makes the next rate 1, or extend it with table.extended(); "
                "in a study file, add close = true or extend = 120."
            )
        warnings.warn(
            f"{self!r} is abridged, and its last rate of 1 lets nobody live to {self.max_age:g}. "
            f"That understates annuities. To continue its rates past {end} instead, call "
            "extended() on the table as read; in a study file, add extend = 120.",
            stacklevel=2,
        )

    def _share_reaching(
        self, age: int, ages: FloatArray, counts: FloatArray, durations: FloatArray | None
    ) -> float:
        lives = self._cohorts(ages, _elapsed(ages, durations)[0])
        birthdays = age - ages.astype(int)
        reaching = np.where(birthdays > 0, lives.reaching(np.maximum(birthdays, 1)), 1.0)
        weights = counts * np.ones(len(ages))
        return float(np.average(reaching, weights=weights)) if weights.any() else 0.0

    # The adjusted tables are subclasses, so each method imports its own.

    def scaled(self, factor: float) -> "RateTable":
        from actuarial_bounds.mortality.adjusted_tables import ScaledTable

        return ScaledTable(self, factor)

    def shifted(self, years: float) -> MortalityModel:
        from actuarial_bounds.mortality.adjusted_tables import ShiftedTable

        whole = as_number(years, "years").is_integer()
        return ShiftedTable(self, int(years)) if whole else super().shifted(years)

    def improved(
        self, scale: "ImprovementScale | float", base_year: int, valuation_year: int
    ) -> "RateTable":
        from actuarial_bounds.mortality.improvement import ImprovedTable

        return ImprovedTable(self, scale, base_year, valuation_year)

    def with_constant_force(self) -> "RateTable":
        """This table with a constant force of mortality within each year of age.

        A rate of 1 would need an infinite force, so deaths in that year stay uniform.
        """
        from actuarial_bounds.mortality.adjusted_tables import ConstantForceTable

        return ConstantForceTable(self)

    def closed(self) -> "RateTable":
        """This table with a rate of 1 after its last age, unless it is closed already."""
        return self if self.is_closed else self.extended(self.rate_ages.stop)

    def extended(self, last_age: int = 120) -> "RateTable":
        """This table continued to a rate of 1 at ``last_age``, unless it is closed already.

        The force of mortality goes on growing at its mean rate over the table's last ten years.
        """
        from actuarial_bounds.mortality.adjusted_tables import ExtendedTable

        return self if self.is_closed else ExtendedTable(self, last_age)

    def _survival(
        self, ages: FloatArray, times: FloatArray, durations: FloatArray | None
    ) -> FloatArray:
        if not self.select_period:
            return self._cohorts(ages, np.zeros(len(ages), dtype=int)).survival(times)
        elapsed, anniversary = _elapsed(ages, durations)
        alive = self._cohorts(ages, elapsed).survival(times)
        # Between a birthday and the next anniversary of selection, the duration is a year less.
        split = (anniversary > 0) & (elapsed <= self.select_period)
        if split.any():
            after = self._cohorts(ages[split], elapsed[split])
            before = self._cohorts(ages[split], elapsed[split] - 1)
            ratio = after.ratio(before, anniversary[split], self.select_period + 1, times)
            alive[split] = np.minimum(alive[split] * ratio, 1.0)
        return alive

    def _cohorts(self, ages: FloatArray, elapsed: IntArray) -> Cohorts:
        """The lives grouped by whole age and duration, which may be −1."""
        whole, spread = ages.astype(np.intp), self.select_period + 2
        keys = whole * spread + np.minimum(elapsed, self.select_period) + 1
        present = np.bincount(keys) > 0
        cohort_ages, durations = np.divmod(np.flatnonzero(present), spread)
        rates = self.cohort_rates(cohort_ages, durations - 1)
        years = len(self.rate_ages)
        ahead = (cohort_ages - self.rate_ages.start)[:, None] + np.arange(years + 2)
        closed = np.concatenate([rates, np.ones((len(rates), 1))], axis=1)
        rates = np.take_along_axis(closed, np.minimum(ahead, years), axis=1)
        return Cohorts(rates, (np.cumsum(present) - 1)[keys], ages - whole, self.has_constant_force)


def _elapsed(ages: FloatArray, durations: FloatArray | None) -> tuple[IntArray, FloatArray]:
    """The birthdays since selection, and how far into a year of age its anniversary falls."""
    selected = ages if durations is None else ages - np.minimum(durations, 1000.0)
    whole = np.minimum(np.floor(selected + AGE_TOLERANCE), np.floor(ages))
    anniversary = np.where(selected - whole < AGE_TOLERANCE, 0.0, selected - whole)
    return (np.floor(ages) - whole).astype(np.intp), anniversary
