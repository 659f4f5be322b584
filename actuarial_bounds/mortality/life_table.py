"""A life table by age alone."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
from attrs import field, frozen

from actuarial_bounds.errors import InputError
from actuarial_bounds.mortality.base import OLDEST_AGE, MortalityModel
from actuarial_bounds.mortality.rates import RateTable
from actuarial_bounds.numerics.arrays import FloatArray, IntArray
from actuarial_bounds.validation import numbers, to_tuples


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


@frozen(repr=False, cache_hash=True)
class LifeTable(RateTable):
    """One-year death rates at consecutive whole ages, with uniform deaths within each year.

    Args:
        ages: Consecutive whole ages.
        qx: The probability that a life of each age dies within a year.
        name: A label for results. It plays no part in comparisons.

    Examples:
        >>> LifeTable(ages=[40, 41], qx=[0.25, 1]).survival(40, [0.5, 1, 1.5, 2])
        array([0.875, 0.75 , 0.375, 0.   ])
    """

    ages: tuple[int, ...] = field(converter=to_tuples, validator=consecutive_ages)
    qx: tuple[float, ...] = field(converter=to_tuples, validator=numbers(at_least=0, at_most=1))
    name: str = field(default="", eq=False, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if len(self.ages) != len(self.qx):
            raise InputError(f"There are {len(self.ages)} ages but {len(self.qx)} rates in qx.")

    def __repr__(self) -> str:
        name = f"{self.name!r}, " if self.name else ""
        return f"LifeTable({name}ages {self.ages[0]:g} to {self.ages[-1]:g})"

    @property
    def rate_ages(self) -> range:
        return range(int(self.ages[0]), int(self.ages[-1]) + 1)

    @property
    def is_closed(self) -> bool:
        return self.qx[-1] == 1

    def cohort_rates(self, ages: IntArray, durations: IntArray) -> FloatArray:
        return np.broadcast_to(np.array(self.qx, dtype=float), (len(ages), len(self.qx)))


@frozen(repr=False, cache_hash=True)
class AbridgedTable(LifeTable):
    """A table whose last ``years`` rates only spread one rate of 1, as that of "80+"."""

    years: int

    @property
    def last_interval(self) -> int:
        return self.years

    def extended(self, last_age: int = 120) -> RateTable:
        known = len(self.ages) - self.years
        return LifeTable(self.ages[:known], self.qx[:known], name=self.name).extended(last_age)


def tabulate(model: MortalityModel) -> RateTable:
    """A model's one-year rates at whole ages, ending with a rate of 1."""
    ages = np.arange(math.ceil(model.min_age), math.ceil(model.max_age))
    rates = 1 - model.survival_matrix(ages.astype(float), np.ones(1))[:, 0]
    return LifeTable(ages, rates, name=repr(model)).closed()
