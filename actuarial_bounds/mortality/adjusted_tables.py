"""Tables whose rates are another table's, changed. ``RateTable``'s methods make them."""

import numpy as np
from attrs import field, frozen

from actuarial_bounds.errors import InputError
from actuarial_bounds.mortality.base import OLDEST_AGE
from actuarial_bounds.mortality.rates import RateTable
from actuarial_bounds.numerics.arrays import FloatArray, IntArray
from actuarial_bounds.validation import as_number, instance_of, number

#: How many of a table's last years set the growth of an extension.
_FITTED_YEARS = 10


@frozen(repr=False)
class AdjustedTable(RateTable):
    """A table that is like another in all that a subclass does not rewrite."""

    table: RateTable = field(validator=instance_of(RateTable))

    @property
    def rate_ages(self) -> range:
        return self.table.rate_ages

    @property
    def is_closed(self) -> bool:
        return self.table.is_closed

    @property
    def last_interval(self) -> int:
        return self.table.last_interval

    @property
    def select_period(self) -> int:
        return self.table.select_period

    @property
    def has_constant_force(self) -> bool:
        return self.table.has_constant_force

    def cohort_rates(self, ages: IntArray, durations: IntArray) -> FloatArray:
        return self.table.cohort_rates(ages, durations)


def multiplied(rates: FloatArray, factors: FloatArray | float) -> FloatArray:
    """Rates times factors, up to 1. A rate of 1 marks the end of life, and stays."""
    return np.where(rates == 1, 1.0, np.minimum(rates * factors, 1.0))


@frozen(repr=False)
class ScaledTable(AdjustedTable):
    """A table's rates times a factor."""

    factor: float = field(validator=number(at_least=0))

    def __repr__(self) -> str:
        return f"{self.table!r}.scaled({self.factor:g})"

    def cohort_rates(self, ages: IntArray, durations: IntArray) -> FloatArray:
        return multiplied(self.table.cohort_rates(ages, durations), self.factor)


@frozen(repr=False)
class ShiftedTable(AdjustedTable):
    """A table read a whole number of years later."""

    years: int = field(validator=number(whole=True))

    def __attrs_post_init__(self) -> None:
        last = self.table.rate_ages[-1]
        as_number(self.years, "years", at_least=last + 2 - OLDEST_AGE, at_most=last)

    def __repr__(self) -> str:
        return f"{self.table!r}.shifted({self.years:g})"

    @property
    def rate_ages(self) -> range:
        ages, years = self.table.rate_ages, int(self.years)
        return range(max(ages.start - years, 0), ages.stop - years)

    def cohort_rates(self, ages: IntArray, durations: IntArray) -> FloatArray:
        return self.table.cohort_rates(ages + int(self.years), durations)[:, -len(self.rate_ages) :]


@frozen(repr=False)
class ConstantForceTable(AdjustedTable):
    """A table with a constant force within each year of age."""

    def __repr__(self) -> str:
        return f"{self.table!r}.with_constant_force()"

    @property
    def has_constant_force(self) -> bool:
        return True


@frozen(repr=False)
class ExtendedTable(AdjustedTable):
    """An open table continued by Gompertz's law, to a rate of 1 at ``last_age``."""

    last_age: int = field(validator=number(below=OLDEST_AGE, whole=True))

    def __attrs_post_init__(self) -> None:
        as_number(self.last_age, "last_age", above=self.table.rate_ages[-1])
        self._growth()

    def __repr__(self) -> str:
        closing = self.last_age == self.table.rate_ages.stop
        return f"{self.table!r}.{'closed()' if closing else f'extended({self.last_age:g})'}"

    @property
    def rate_ages(self) -> range:
        return range(self.table.rate_ages.start, int(self.last_age) + 1)

    @property
    def is_closed(self) -> bool:
        return True

    def cohort_rates(self, ages: IntArray, durations: IntArray) -> FloatArray:
        rates = self.table.cohort_rates(ages, durations)
        added = 1 - (1 - rates[:, -1:]) ** self._growth()
        return np.hstack([rates, added, np.ones((len(rates), 1))])

    def _growth(self) -> FloatArray:
        """The force at each added age but the last, as a multiple of the table's last force."""
        years = np.arange(1.0, self.last_age - self.table.rate_ages[-1])
        if not len(years):
            return years
        fitted = self.table.rate_ages[-_FITTED_YEARS - 1 :]
        ultimate = self.table.cohort_rates(np.array(fitted[:1]), np.array([self.select_period]))
        first, last = ultimate[0, -len(fitted)], ultimate[0, -1]
        if not 0 < first < last < 1:
            raise InputError(
                f"The table cannot be extended, since its rates do not rise from age {fitted[0]} "
                f"to {fitted[-1]}. Close it instead, or give rates for the later ages."
            )
        return np.asarray((np.log1p(-last) / np.log1p(-first)) ** (years / (len(fitted) - 1)))
