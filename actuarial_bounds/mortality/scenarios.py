"""Longevity risk, as weighted scenarios."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from attrs import evolve, field, frozen

from actuarial_bounds.errors import InputError
from actuarial_bounds.mortality.adjustments import ImprovementScale
from actuarial_bounds.mortality.base import MortalityModel, VectorisedModel
from actuarial_bounds.numerics.arrays import BoolArray, FloatArray
from actuarial_bounds.validation import instance_of, numbers, to_tuples


def _as_tuple(models: Any) -> Any:
    return tuple(models) if isinstance(models, Iterable) else (models,)


@frozen(repr=False)
class MortalityScenarios(VectorisedModel):
    """One of several models is the true one, for all lives at once.

    Lives are independent only given the scenario, so this risk does not diversify. In a book with
    several such models, say for men and for women, scenario k is the same event in all of them.
    ``survival`` is the weighted mean over the scenarios.

    Parameters
    ----------
    weights
        The scenarios' probabilities, which add up to 1.
    models
        The mortality in each scenario.

    Examples
    --------
    >>> from actuarial_bounds import LifeTable
    >>> table = LifeTable([70, 71], [0.2, 1])
    >>> MortalityScenarios([0.75, 0.25], [table, table.scaled(0.8)]).survival(70, [1])
    array([0.81])
    """

    weights: tuple[float, ...] = field(converter=to_tuples, validator=numbers(at_least=0))
    models: tuple[MortalityModel, ...] = field(converter=_as_tuple)

    @models.validator
    def _check(self, attribute: Any, models: tuple[MortalityModel, ...]) -> None:
        for model in models:
            instance_of(MortalityModel)(self, attribute, model)
            if model.scenarios() is not None:
                raise InputError("models cannot have scenarios of their own. List them all here.")
        if len(models) != len(self.weights):
            raise InputError(f"There are {len(self.weights)} weights but {len(models)} models.")
        if abs(math.fsum(self.weights) - 1) > 1e-9:
            raise InputError(f"weights must add up to 1, not {math.fsum(self.weights):.12g}.")

    def __repr__(self) -> str:
        if len(self.models) > 3:
            return f"MortalityScenarios({len(self.models)} scenarios, the first {self.models[0]!r})"
        return f"MortalityScenarios({list(self.weights)}, {list(self.models)})"

    def scenarios(self) -> tuple[FloatArray, tuple[MortalityModel, ...]]:
        return np.array(self.weights) / math.fsum(self.weights), self.models

    @property
    def min_age(self) -> float:
        return max(model.min_age for model in self.models)

    @property
    def max_age(self) -> float:
        return max(model.max_age for model in self.models)

    def covers(self, ages: FloatArray, durations: FloatArray | None = None) -> BoolArray:
        return np.asarray(np.all([model.covers(ages, durations) for model in self.models], axis=0))

    def refusal(self, age: float, duration: float = 0.0) -> str:
        life = np.array([age]), np.array([duration])
        return min(self.models, key=lambda model: model.covers(*life)[0]).refusal(age, duration)

    def check_lives(
        self,
        ages: FloatArray,
        horizons: FloatArray,
        counts: FloatArray,
        durations: FloatArray | None = None,
    ) -> None:
        for model in self.models:
            model.check_lives(ages, horizons, counts, durations)

    def scaled(self, factor: float) -> MortalityModel:
        return evolve(self, models=[model.scaled(factor) for model in self.models])

    def shifted(self, years: float) -> MortalityModel:
        return evolve(self, models=[model.shifted(years) for model in self.models])

    def improved(
        self, scale: ImprovementScale | float, base_year: int, valuation_year: int
    ) -> MortalityModel:
        models = [model.improved(scale, base_year, valuation_year) for model in self.models]
        return evolve(self, models=models)

    def _survival(
        self, ages: FloatArray, times: FloatArray, durations: FloatArray | None
    ) -> FloatArray:
        alive = np.zeros((len(ages), len(times)))
        for weight, model in zip(*self.scenarios(), strict=True):
            alive += weight * model.survival_matrix(ages, times, durations)
        alive[:, times == 0] = 1.0
        return np.minimum(alive, 1.0, out=alive)
