"""The abstract mortality model."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from actuarial_bounds.errors import InputError
from actuarial_bounds.numerics.arrays import ROUND_OFF, BoolArray, FloatArray
from actuarial_bounds.validation import as_array, as_number

if TYPE_CHECKING:
    from actuarial_bounds.mortality.improvement import ImprovementScale

#: Ages this close are the same age: 65.1 + 54.9 is 120, whatever floating point makes of it.
AGE_TOLERANCE = 1e-9
#: No model reaches past this age.
OLDEST_AGE = 200


class MortalityModel(ABC):
    """The law of a remaining lifetime. A subclass writes ``survival``.

    Attributes:
        min_age: The youngest age that can be valued; 0 unless a subclass says otherwise.
        max_age: A life may be paid at exactly this age, and nobody lives past it; 120 unless a
            subclass says otherwise, with a class attribute, a field or a property.

    Examples:
        >>> class DeMoivre(MortalityModel):
        ...     max_age = 100
        ...
        ...     def survival(self, age, times):
        ...         return 1 - times / (100 - age)
        >>> DeMoivre().survival_matrix(np.array([60.0, 80.0]), np.array([10.0, 30.0]))
        array([[0.75, 0.25],
               [0.5 , 0.  ]])
    """

    if TYPE_CHECKING:

        @property
        def min_age(self) -> float: ...
        @property
        def max_age(self) -> float: ...

    else:  # A property here would stop a subclass from assigning to the name.
        min_age = 0.0
        max_age = 120.0

    @abstractmethod
    def survival(self, age: float, times: FloatArray) -> FloatArray:
        """The probability that a life of this age is alive at each of the times."""

    def survival_matrix(
        self, ages: FloatArray, times: FloatArray, durations: FloatArray | None = None
    ) -> FloatArray:
        """``survival`` with a row for each age, and 0 past ``max_age``. Books call only this.

        Args:
            ages: The lives' ages.
            times: Years from now, in any order.
            durations: Each life's years since selection, 0 by default. Only select tables use it.
        """
        self.check_ages(np.asarray(ages), durations)
        distinct, row_of_life = np.unique(ages, return_inverse=True)
        ordered, column_of_time = np.unique(np.maximum(times, 0.0), return_inverse=True)
        rows = np.zeros((len(distinct), len(ordered)))
        ends = np.searchsorted(ordered, self.max_age + AGE_TOLERANCE - distinct, side="right")
        for row, age, end in zip(rows, distinct.tolist(), ends, strict=True):
            if end:
                # The subclass is never asked about a time past its last age.
                row[:end] = _ask(self, age, np.minimum(ordered[:end], self.max_age - age))
        return _checked(self, rows, distinct, ordered)[np.ix_(row_of_life, column_of_time)]

    def covers(self, ages: FloatArray, durations: FloatArray | None = None) -> BoolArray:
        """Which of these lives the model can value."""
        oldest = as_number(self.max_age, "max_age", above=0, at_most=OLDEST_AGE)
        return (ages >= self.min_age) & (ages <= oldest)

    def refusal(self, age: float, duration: float = 0.0) -> str:
        """Why a life that the model does not cover cannot be valued."""
        return f"age {age:g} is outside the model's ages, {self.min_age:g} to {self.max_age:g}"

    def check_ages(self, ages: FloatArray, durations: FloatArray | None = None) -> None:
        """Raise an ``InputError`` for the first life that the model does not cover."""
        covered = self.covers(ages, durations)
        if not covered.all():
            life = covered.argmin()
            duration = 0.0 if durations is None else durations[life]
            raise InputError(f"{self.refusal(ages[life], duration)}.")

    def check_lives(
        self,
        ages: FloatArray,
        horizons: FloatArray,
        counts: FloatArray,
        durations: FloatArray | None = None,
    ) -> None:
        """Raise an ``InputError`` unless the model can value these lives, taken together.

        Args:
            ages: The lives' ages.
            horizons: The last time at which each cash flow depends on survival; inf for life.
            counts: The number of lives at each age.
            durations: Each life's years since selection.
        """
        self.check_ages(ages, durations)

    def scenarios(self) -> "tuple[FloatArray, tuple[MortalityModel, ...]] | None":
        """The weights and models of the scenarios that all lives share, if there are any."""
        return None

    # The adjusted models are subclasses, so each method imports its own.

    def scaled(self, factor: float) -> "MortalityModel":
        """This mortality under a percentage loading: 1.1 is 110% of it, and 0.8 is 80%.

        The factor multiplies a table's rates, up to 1, and any other model's force of mortality.
        """
        from actuarial_bounds.mortality.adjusted_models import ScaledModel

        return ScaledModel(self, factor)

    def shifted(self, years: float) -> "MortalityModel":
        """This mortality with every life taken as ``years`` older; a setback is negative."""
        from actuarial_bounds.mortality.adjusted_models import ShiftedModel

        return ShiftedModel(self, years)

    def improved(
        self, scale: "ImprovementScale | float", base_year: int, valuation_year: int
    ) -> "MortalityModel":
        """This mortality, improving from year to year as each generation ages.

        A life aged x has the rate q(x + k)·Π(1 − scale(x + k, year)) in its k-th year of age from
        now, the product being over the years from ``base_year + 1`` to ``valuation_year + k``.
        A law is first reduced to its one-year rates at whole ages.

        Args:
            scale: The yearly falls in the rates, or one figure for every age and year.
            base_year: The calendar year to which this model's own rates belong.
            valuation_year: The calendar year in which the lives have their stated ages.
        """
        from actuarial_bounds.mortality.life_table import tabulate

        return tabulate(self).improved(scale, base_year, valuation_year)


class VectorisedModel(MortalityModel):
    """A built-in model, which values many lives at once and gets ``survival`` from that."""

    @abstractmethod
    def _survival(
        self, ages: FloatArray, times: FloatArray, durations: FloatArray | None
    ) -> FloatArray:
        """``survival_matrix`` for covered lives and times from 0 to just past the oldest age."""

    def survival(self, age: float, times: ArrayLike, duration: float = 0.0) -> FloatArray:
        """The probability that a life of this age is alive at each of the times.

        Args:
            age: The life's age, which may be fractional.
            times: Years from now, in any shape.
            duration: Years since selection. Only select tables use it.
        """
        ages = np.array([as_number(age, "age")])
        durations = np.array([as_number(duration, "duration", at_least=0)])
        when = as_array(times, "times", at_least=0)
        self.check_lives(ages, np.array([when.max(initial=0.0)]), np.ones(1), durations)
        alive = self._survival(ages, np.minimum(when.ravel(), OLDEST_AGE + 2.0), durations)
        return alive.reshape(when.shape)[()]

    def survival_matrix(
        self, ages: FloatArray, times: FloatArray, durations: FloatArray | None = None
    ) -> FloatArray:
        ages = np.asarray(ages, dtype=float)
        if type(self).survival is not VectorisedModel.survival:  # A user's subclass rewrote it.
            return super().survival_matrix(ages, times, durations)
        self.check_ages(ages, durations)
        if not len(ages) or not len(times):
            return np.zeros((len(ages), len(times)))
        return self._survival(ages, np.clip(times, 0.0, OLDEST_AGE + 2.0), durations)


def _ask(model: MortalityModel, age: float, times: FloatArray) -> FloatArray:
    answer = np.asarray(model.survival(age, times))
    if answer.shape != times.shape or answer.dtype.kind not in "biuf":
        raise InputError(
            f"{type(model).__name__}.survival must return a number for each of the {len(times)} "
            f"times, but at age {age:g} it returned {answer.dtype} values of shape {answer.shape}."
        )
    return answer


def _checked(
    model: MortalityModel, rows: FloatArray, ages: FloatArray, times: FloatArray
) -> FloatArray:
    """A subclass's answers at increasing times, rid of round-off, if they are a survival law."""
    faults = {
        "be a probability": ~((rows >= -ROUND_OFF) & (rows <= 1 + ROUND_OFF)),
        "be 1 at time 0": (times == 0) & (rows < 1 - ROUND_OFF),
        "not rise with time": np.diff(rows, prepend=1.0) > ROUND_OFF,
    }
    for rule, broken in faults.items():
        if broken.any():
            row, column = np.argwhere(broken)[0]
            raise InputError(
                f"{type(model).__name__}.survival must {rule}, but at age {ages[row]:g} and time "
                f"{times[column]:g} it is {rows[row, column]:.6g} (max_age is {model.max_age:g})."
            )
    return np.minimum.accumulate(np.clip(rows, 0.0, 1.0), axis=1)
