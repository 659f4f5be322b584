"""What all tables of one-year death rates share: fractional ages, and the end of the table."""

from abc import abstractmethod

import numpy as np

from actuarial_bounds.errors import InputError
from actuarial_bounds.mortality.base import AGE_TOLERANCE, VectorisedModel
from actuarial_bounds.mortality.interpolation import constant_force, uniform_deaths
from actuarial_bounds.numerics.arrays import BoolArray, FloatArray, IntArray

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
    def cohort_rates(self, ages: IntArray, selection_ages: IntArray) -> FloatArray:
        """A row of rates at ``rate_ages`` for the lives now of each age, selected at each age.

        The rates at ages that a cohort has passed mean nothing, and may be NaN.
        """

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
        return (ages >= self.rate_ages.start) & (ages < self.rate_ages.stop)

    def refusal(self, age: float, duration: float = 0.0) -> str:
        first, last = self.rate_ages[0], self.rate_ages[-1]
        return f"age {age:g} is outside the table, whose rates run from age {first} to {last}"

    def check_lives(
        self,
        ages: FloatArray,
        horizons: FloatArray,
        counts: FloatArray,
        durations: FloatArray | None = None,
    ) -> None:
        self.check_ages(ages, durations)
        end = self.rate_ages.stop
        if self.is_closed or not np.any(ages + horizons > end + AGE_TOLERANCE):
            return
        rates, cohort, fraction = self._cohorts(ages, durations)
        # The rates past the table's end are 1, so the last survivors are those at that end.
        years_left = end - np.floor(ages).astype(np.intp)
        from_birthday = np.cumprod(1 - rates, axis=1)[cohort, years_left - 1]
        first = rates[cohort, 0]
        so_far = 1 - fraction * first
        if self.has_constant_force:
            so_far = np.where(first < 1, (1 - first) ** fraction, so_far)
        outliving, lives = (
            np.sum(counts * from_birthday / so_far),
            np.sum(counts * np.ones(len(ages))),
        )
        if lives and outliving >= NEGLIGIBLE_SHARE * lives:
            raise InputError(
                f"The table stops at age {end - 1} with a rate below 1, {outliving / lives:.1%} of "
                "the lives valued outlive it, and a cash flow runs past its end. Close it with "
                "table.closed(), which makes the next rate 1, or extend it with table.extended(); "
                "in a study file, add close = true or extend = 120."
            )

    def _survival(
        self, ages: FloatArray, times: FloatArray, durations: FloatArray | None
    ) -> FloatArray:
        interpolate = constant_force if self.has_constant_force else uniform_deaths
        return interpolate(*self._cohorts(ages, durations), times)

    def _cohorts(
        self, ages: FloatArray, durations: FloatArray | None
    ) -> tuple[FloatArray, IntArray, FloatArray]:
        """Each cohort's rates from its age on, each life's cohort, and its fraction of a year."""
        whole = ages.astype(np.intp)
        keys = whole
        present = np.bincount(keys) > 0
        cohort_ages = np.flatnonzero(present)
        rates = self.cohort_rates(cohort_ages, cohort_ages)
        years = len(self.rate_ages)
        ahead = (cohort_ages - self.rate_ages.start)[:, None] + np.arange(years + 1)
        closed = np.pad(rates, ((0, 0), (0, 1)), constant_values=1.0)
        rates = np.take_along_axis(closed, np.minimum(ahead, years), axis=1)
        return rates, (np.cumsum(present) - 1)[keys], ages - whole
