"""Loadings and age shifts for models that need not be tables."""

from typing import TYPE_CHECKING

import numpy as np
from attrs import evolve, field, frozen

from actuarial_bounds.errors import InputError
from actuarial_bounds.mortality.base import OLDEST_AGE, MortalityModel, VectorisedModel
from actuarial_bounds.mortality.rates import RateTable
from actuarial_bounds.numerics.arrays import BoolArray, FloatArray
from actuarial_bounds.validation import as_number, instance_of, number

if TYPE_CHECKING:
    from actuarial_bounds.mortality.improvement import ImprovementScale


@frozen(repr=False)
class ScaledModel(VectorisedModel):
    """A model's force of mortality times a factor, which raises survival to that power."""

    model: MortalityModel = field(validator=instance_of(MortalityModel))
    factor: float = field(validator=number(at_least=0))

    def __repr__(self) -> str:
        return f"{self.model!r}.scaled({self.factor:g})"

    @property
    def min_age(self) -> float:
        return self.model.min_age

    @property
    def max_age(self) -> float:
        return self.model.max_age

    def _survival(
        self, ages: FloatArray, times: FloatArray, durations: FloatArray | None
    ) -> FloatArray:
        alive = self.model.survival_matrix(ages, times, durations)
        return np.power(alive, self.factor, out=alive, where=alive > 0)


@frozen(repr=False)
class ShiftedModel(VectorisedModel):
    """A model in which every life is some years older."""

    model: MortalityModel = field(validator=instance_of(MortalityModel))
    years: float = field(validator=number())

    def __attrs_post_init__(self) -> None:
        oldest = self.model.max_age
        as_number(self.years, "years", at_least=oldest - OLDEST_AGE, below=oldest)

    def __repr__(self) -> str:
        return f"{self.model!r}.shifted({self.years:g})"

    @property
    def min_age(self) -> float:
        return max(self.model.min_age - self.years, 0.0)

    @property
    def max_age(self) -> float:
        return self.model.max_age - self.years

    def covers(self, ages: FloatArray, durations: FloatArray | None = None) -> BoolArray:
        return (ages >= 0) & self.model.covers(ages + self.years, durations)

    def refusal(self, age: float, duration: float = 0.0) -> str:
        if age < 0:
            return super().refusal(age, duration)
        return f"age {age:g} is shifted, and {self.model.refusal(age + self.years, duration)}"

    def check_lives(
        self,
        ages: FloatArray,
        horizons: FloatArray,
        counts: FloatArray,
        durations: FloatArray | None = None,
    ) -> None:
        self.check_ages(ages, durations)
        self.model.check_lives(ages + self.years, horizons, counts, durations)

    def scaled(self, factor: float) -> MortalityModel:
        return evolve(self, model=self.model.scaled(factor))

    def shifted(self, years: float) -> MortalityModel:
        return self.model.shifted(self.years + as_number(years, "years"))

    def improved(
        self, scale: "ImprovementScale | float", base_year: int, valuation_year: int
    ) -> MortalityModel:
        if isinstance(self.model, RateTable):
            raise InputError("Improve a table before shifting it by a fraction of a year.")
        return super().improved(scale, base_year, valuation_year)

    def _survival(
        self, ages: FloatArray, times: FloatArray, durations: FloatArray | None
    ) -> FloatArray:
        return self.model.survival_matrix(ages + self.years, times, durations)
