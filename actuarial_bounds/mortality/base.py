"""The abstract mortality model and the abstract table, with the adjusted ones that they make."""

import math
from abc import abstractmethod
from typing import TYPE_CHECKING

import numpy as np
from attrs import evolve, field, frozen
from numpy.typing import ArrayLike

from actuarial_bounds.errors import InputError, warn
from actuarial_bounds.mortality.adjustments import OLDEST_AGE as OLDEST_AGE
from actuarial_bounds.mortality.adjustments import (
    Adjustment,
    ConstantForce,
    Extension,
    Improvement,
    ImprovementScale,
    Scaling,
    Shift,
)
from actuarial_bounds.mortality.interpolation import AGE_TOLERANCE as AGE_TOLERANCE
from actuarial_bounds.mortality.interpolation import RatesAhead, since_selection
from actuarial_bounds.numerics.arrays import ROUND_OFF, BoolArray, FloatArray, IntArray
from actuarial_bounds.subclassing.base import Model
from actuarial_bounds.subclassing.caching import cached_until_changed
from actuarial_bounds.subclassing.copies import INLINE
from actuarial_bounds.validation import as_array, as_number, instance_of

#: An open table is closed without being asked if less than this share of the lives outlive it.
NEGLIGIBLE_SHARE = 0.01


class MortalityModel(Model):
    """The law of a remaining lifetime. A subclass writes ``survival``.

    Attributes
    ----------
    min_age
        The youngest age that can be valued; 0 unless a subclass says otherwise.
    max_age
        A life may be paid at exactly this age, and nobody lives past it; 120 unless a
        subclass says otherwise, with a class attribute, a field or a property.

    Examples
    --------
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
        """The probability that a life is alive at each of some times.

        Parameters
        ----------
        age
            The life's age, which may be fractional.
        times
            Years from now, in rising order. None is past ``max_age``.

        Returns
        -------
        numpy.ndarray
            A probability for each time.
        """

    def survival_matrix(
        self, ages: FloatArray, times: FloatArray, durations: FloatArray | None = None
    ) -> FloatArray:
        """``survival`` with a row for each age, and 0 past ``max_age``. Books call only this.

        Parameters
        ----------
        ages
            The lives' ages.
        times
            Years from now, in any order.
        durations
            Each life's years since selection, 0 by default. Only select tables use it.

        Returns
        -------
        numpy.ndarray
            The probabilities, by life and time.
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
        """Which of these lives the model can value. For the library's own use."""
        oldest = as_number(self.max_age, "max_age", above=0, at_most=OLDEST_AGE)
        return (ages >= self.min_age) & (ages <= oldest)

    def refusal(self, age: float, duration: float = 0.0) -> str:
        """Why a life that the model does not cover cannot be valued.

        For the library's own use.
        """
        return f"age {age:g} is outside the model's ages, {self.min_age:g} to {self.max_age:g}"

    def check_ages(self, ages: FloatArray, durations: FloatArray | None = None) -> None:
        """Raise an ``InputError`` for the first life that the model does not cover.

        For the library's own use.
        """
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

        For the library's own use. ``horizons`` holds the last time at which each cash flow depends
        on survival, and ``counts`` the number of lives at each age.
        """
        self.check_ages(ages, durations)

    def scenarios(self) -> "tuple[FloatArray, tuple[MortalityModel, ...]] | None":
        """The weights and models of the scenarios that all lives share, if there are any.

        For the library's own use.
        """
        return None

    def scaled(self, factor: float) -> "MortalityModel":
        """This mortality under a percentage loading.

        Parameters
        ----------
        factor
            1.1 gives 110% of the mortality, and 0.8 gives 80%. It multiplies a table's rates, up
            to 1, and any other model's force of mortality.

        Returns
        -------
        MortalityModel
            A new model. That of a table is a table.

        Examples
        --------
        >>> import actuarial_bounds as ab
        >>> table = ab.LifeTable([70, 71, 72], [0.1, 0.2, 1])
        >>> table.scaled(0.8).survival(70, [1])
        array([0.92])
        """
        return AdjustedModel(self, Scaling(factor))

    def shifted(self, years: float) -> "MortalityModel":
        """This mortality with every life taken as older or younger.

        Parameters
        ----------
        years
            How much older. A setback is negative.

        Returns
        -------
        MortalityModel
            A new model. That of a table is a table, if the years are whole.

        Examples
        --------
        >>> import actuarial_bounds as ab
        >>> table = ab.LifeTable([70, 71, 72], [0.1, 0.2, 1])
        >>> table.shifted(-2).survival(72, [1])
        array([0.9])
        """
        return AdjustedModel(self, Shift(years))

    def improved(
        self, scale: ImprovementScale | float, base_year: int, valuation_year: int
    ) -> "MortalityModel":
        """This mortality, improving from year to year as each generation ages.

        A life aged x has the rate q(x + k)·Π(1 − scale(x + k, year)) in its k-th year of age from
        now, the product being over the years from ``base_year + 1`` to ``valuation_year + k``.
        A law is first reduced to its one-year rates at whole ages.

        Parameters
        ----------
        scale
            The yearly falls in the rates, or one figure for every age and year.
        base_year
            The calendar year to which this model's own rates belong.
        valuation_year
            The calendar year in which the lives have their stated ages.

        Returns
        -------
        MortalityModel
            A new table.

        Examples
        --------
        >>> import actuarial_bounds as ab
        >>> table = ab.LifeTable([70, 71, 72], [0.1, 0.2, 1])
        >>> table.improved(0.02, base_year=2024, valuation_year=2025).survival(70, [1])
        array([0.902])
        """
        return TabulatedModel(self).improved(scale, base_year, valuation_year)


class VectorisedModel(MortalityModel):
    """A built-in model, which values many lives at once and gets ``survival`` from that."""

    @abstractmethod
    def _survival(
        self, ages: FloatArray, times: FloatArray, durations: FloatArray | None
    ) -> FloatArray:
        """``survival_matrix`` for covered lives and times from 0 to just past the oldest age."""

    def survival(self, age: float, times: ArrayLike, duration: float = 0.0) -> FloatArray:
        """The probability that a life of this age is alive at each of the times.

        Parameters
        ----------
        age
            The life's age, which may be fractional.
        times
            Years from now, in any shape.
        duration
            Years since selection. Only select tables use it.

        Returns
        -------
        numpy.ndarray
            The probabilities, in the shape of ``times``.

        Examples
        --------
        >>> import actuarial_bounds as ab
        >>> table = ab.LifeTable([70, 71, 72], [0.1, 0.2, 1])
        >>> table.survival(70, [1, 2])
        array([0.9 , 0.72])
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


@frozen(repr=False)
class AdjustedModel(VectorisedModel):
    """Any model's survival, scaled or shifted."""

    model: MortalityModel = field(validator=instance_of(MortalityModel))
    adjustment: Scaling | Shift = field(metadata=INLINE)

    def __attrs_post_init__(self) -> None:
        if years := self.adjustment.years:
            oldest = self.model.max_age
            as_number(years, "years", at_least=oldest - OLDEST_AGE, below=oldest)

    def __repr__(self) -> str:
        return f"{self.model!r}.{self.adjustment.call(self.model)}"

    @property
    def min_age(self) -> float:
        return max(self.model.min_age - self.adjustment.years, 0.0)

    @property
    def max_age(self) -> float:
        return self.model.max_age - self.adjustment.years

    def covers(self, ages: FloatArray, durations: FloatArray | None = None) -> BoolArray:
        return (ages >= 0) & self.model.covers(ages + self.adjustment.years, durations)

    def refusal(self, age: float, duration: float = 0.0) -> str:
        if age < 0 or not (years := self.adjustment.years):
            return super().refusal(age, duration)
        return f"age {age:g} is shifted, and {self.model.refusal(age + years, duration)}"

    def check_lives(
        self,
        ages: FloatArray,
        horizons: FloatArray,
        counts: FloatArray,
        durations: FloatArray | None = None,
    ) -> None:
        self.check_ages(ages, durations)
        self.model.check_lives(ages + self.adjustment.years, horizons, counts, durations)

    def scaled(self, factor: float) -> MortalityModel:
        if isinstance(
            self.adjustment, Shift
        ):  # A table inside has its rates scaled, not its force.
            return evolve(self, model=self.model.scaled(factor))
        return super().scaled(factor)

    def shifted(self, years: float) -> MortalityModel:
        if isinstance(self.adjustment, Shift):
            return self.model.shifted(self.adjustment.years + as_number(years, "years"))
        return super().shifted(years)

    def improved(
        self, scale: ImprovementScale | float, base_year: int, valuation_year: int
    ) -> MortalityModel:
        if isinstance(self.model, RateTable):
            raise InputError("Improve a table before shifting it by a fraction of a year.")
        return super().improved(scale, base_year, valuation_year)

    def _survival(
        self, ages: FloatArray, times: FloatArray, durations: FloatArray | None
    ) -> FloatArray:
        alive = self.model.survival_matrix(ages + self.adjustment.years, times, durations)
        factor = self.adjustment.factor
        return alive if factor == 1 else np.power(alive, factor, out=alive, where=alive > 0)


class RateTable(VectorisedModel):
    """A model given by a death rate for each year of age.

    A table is closed if its last rate is 1. An open one gets a rate of 1 a year later, and
    ``check_lives`` refuses lives for which that would matter.

    Examples
    --------
    >>> import actuarial_bounds as ab
    >>> table = ab.LifeTable([70, 71], [0.19, 0.2])
    >>> table.with_constant_force().survival(70, [0.5])
    array([0.9])
    >>> table.closed().max_age, table.extended(last_age=110).max_age
    (73.0, 111.0)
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
        For the library's own use.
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
            lives = self._cohorts(
                ages[covered], since_selection(ages[covered], durations[covered])[0]
            )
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
        warn(
            f"{self!r} is abridged, and its last rate of 1 lets nobody live to {self.max_age:g}. "
            f"That understates annuities. To continue its rates past {end} instead, call "
            "extended() on the table as read; in a study file, add extend = 120."
        )

    def _share_reaching(
        self, age: int, ages: FloatArray, counts: FloatArray, durations: FloatArray | None
    ) -> float:
        lives = self._cohorts(ages, since_selection(ages, durations)[0])
        birthdays = age - ages.astype(int)
        reaching = np.where(birthdays > 0, lives.reaching(np.maximum(birthdays, 1)), 1.0)
        weights = counts * np.ones(len(ages))
        return float(np.average(reaching, weights=weights)) if weights.any() else 0.0

    def scaled(self, factor: float) -> "RateTable":
        return AdjustedTable(self, Scaling(factor))

    def shifted(self, years: float) -> MortalityModel:
        whole = as_number(years, "years").is_integer()
        return AdjustedTable(self, Shift(int(years))) if whole else super().shifted(years)

    def improved(
        self, scale: ImprovementScale | float, base_year: int, valuation_year: int
    ) -> "RateTable":
        return AdjustedTable(self, Improvement(scale, base_year, valuation_year))

    def with_constant_force(self) -> "RateTable":
        """This table with a constant force of mortality within each year of age.

        A rate of 1 would need an infinite force, so deaths in that year stay uniform.

        Returns
        -------
        MortalityModel
            A new table.
        """
        return AdjustedTable(self, ConstantForce())

    def closed(self) -> "RateTable":
        """This table with a rate of 1 after its last age, unless it is closed already.

        Returns
        -------
        MortalityModel
            A table that nobody outlives.
        """
        return self if self.is_closed else self.extended(self.rate_ages.stop)

    def extended(self, last_age: int = 120) -> "RateTable":
        """This table continued to a rate of 1 at ``last_age``, unless it is closed already.

        The force of mortality goes on growing at its mean rate over the table's last ten years.

        Parameters
        ----------
        last_age
            The age at which the rate is 1.

        Returns
        -------
        MortalityModel
            A table that nobody outlives.
        """
        return self if self.is_closed else AdjustedTable(self, Extension(last_age))

    def _survival(
        self, ages: FloatArray, times: FloatArray, durations: FloatArray | None
    ) -> FloatArray:
        if not self.select_period:
            return self._cohorts(ages, np.zeros(len(ages), dtype=int)).survival(times)
        elapsed, anniversary = since_selection(ages, durations)
        alive = self._cohorts(ages, elapsed).survival(times)
        # Between a birthday and the next anniversary of selection, the duration is a year less.
        split = (anniversary > 0) & (elapsed <= self.select_period)
        if split.any():
            after = self._cohorts(ages[split], elapsed[split])
            before = self._cohorts(ages[split], elapsed[split] - 1)
            ratio = after.ratio(before, anniversary[split], self.select_period + 1, times)
            alive[split] = np.minimum(alive[split] * ratio, 1.0)
        return alive

    def _cohorts(self, ages: FloatArray, elapsed: IntArray) -> RatesAhead:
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
        return RatesAhead(
            rates, (np.cumsum(present) - 1)[keys], ages - whole, self.has_constant_force
        )


@frozen(repr=False)
class AdjustedTable(RateTable):
    """Another table's rates, adjusted."""

    table: RateTable = field(validator=instance_of(RateTable))
    adjustment: Adjustment = field(metadata=INLINE)

    def __attrs_post_init__(self) -> None:
        self.adjustment.check(self.table)

    def __repr__(self) -> str:
        return f"{self.table!r}.{self.adjustment.call(self.table)}"

    @property
    def rate_ages(self) -> range:
        return self.adjustment.ages(self.table.rate_ages)

    @property
    def is_closed(self) -> bool:
        return isinstance(self.adjustment, Extension) or self.table.is_closed

    @property
    def last_interval(self) -> int:
        return self.table.last_interval

    @property
    def select_period(self) -> int:
        return self.table.select_period

    @property
    def has_constant_force(self) -> bool:
        return isinstance(self.adjustment, ConstantForce) or self.table.has_constant_force

    def cohort_rates(self, ages: IntArray, durations: IntArray) -> FloatArray:
        return self.adjustment.rates(self.table, ages, durations)


@frozen(repr=False)
class TabulatedModel(RateTable):
    """Any model's one-year rates at whole ages, ending with a rate of 1."""

    model: MortalityModel
    is_closed = True

    def __repr__(self) -> str:
        return repr(self.model)

    @cached_until_changed
    def _rates(self) -> FloatArray:
        ages = np.arange(math.ceil(self.model.min_age), math.ceil(self.model.max_age), dtype=float)
        rates = 1 - self.model.survival_matrix(ages, np.ones(1))[:, 0]
        return rates if rates[-1] == 1 else np.append(rates, 1.0)

    @property
    def rate_ages(self) -> range:
        first = math.ceil(self.model.min_age)
        return range(first, first + len(self._rates))

    def cohort_rates(self, ages: IntArray, durations: IntArray) -> FloatArray:
        return np.tile(self._rates, (len(ages), 1))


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
