"""Who is alive, and whether the policy is in force."""

from functools import cached_property
from typing import Any, Literal

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

from actuarial_bounds.books.products import Product
from actuarial_bounds.books.steps import PaymentSteps
from actuarial_bounds.mortality.base import MortalityModel
from actuarial_bounds.numerics.arrays import FloatArray

#: A policy as a record. ``product``, ``group`` and the mortalities are positions in the book's
#: lists. ``married`` is the probability that the spouse exists.
ROW = np.dtype(
    [
        ("product", np.int32),
        ("group", np.int32),
        ("mortality", np.int32),
        ("spouse_mortality", np.int32),
        ("count", np.int64),
        ("age", float),
        ("duration", float),
        ("spouse_age", float),
        ("spouse_duration", float),
        ("married", float),
        ("joint", bool),
    ],
    align=True,
)
Rows = NDArray[Any]
#: The ``spouse_mortality`` of a single life.
NO_SPOUSE = -1

#: How a policy hangs on its lives. Only a survivor's share needs two lifetimes to describe it.
Status = Literal["single", "joint", "last_survivor", "survivor_share"]


@frozen(eq=False, slots=False)
class Survival:
    """Probabilities of passing each check, with a row for each cohort.

    Attributes
    ----------
    alive
        That the policy is paid in full.
    spouse
        That the spouse exists and is alive, where there is a survivor's share.
    both_dead
        For a last survivor, 1 − ``alive`` without its cancellation.
    """

    alive: FloatArray
    spouse: FloatArray | None = None
    both_dead: FloatArray | None = None

    def part(self, cohorts: slice, checks: int) -> "Survival":
        """That of some of the cohorts, at the first checks."""
        tables = self.spouse, self.both_dead
        others = (None if table is None else table[cohorts, :checks] for table in tables)
        return Survival(self.alive[cohorts, :checks], *others)

    @cached_property
    def dead(self) -> FloatArray:
        return 1 - self.alive if self.both_dead is None else self.both_dead

    @cached_property
    def widowed(self) -> FloatArray:
        assert self.spouse is not None
        return self.dead * self.spouse


@frozen(eq=False)
class Basis:
    """The mortality models of some policies, and how they hang on their lives."""

    mortality: MortalityModel
    spouse_mortality: MortalityModel
    status: Status

    def horizons(self, rows: Rows) -> FloatArray:
        """The longest that each policy can stay in force."""
        own = self.mortality.max_age - rows["age"]
        if self.status == "single":
            return np.asarray(own)
        other = self.spouse_mortality.max_age - rows["spouse_age"]
        return np.asarray((np.minimum if self.status == "joint" else np.maximum)(own, other))

    def survival(self, rows: Rows, steps: PaymentSteps, product: Product) -> Survival:
        """The policies' survival at the checks, of which the first is time 0."""
        alive, both_dead = _survival(self.mortality, rows["age"], rows["duration"], steps), None
        if self.status != "single":
            ages, durations = rows["spouse_age"], rows["spouse_duration"]
            spouse = _survival(self.spouse_mortality, ages, durations, steps)
            if (rows["married"] < 1).any():  # No spouse is as good as one who dies at once.
                spouse[:, 1:] *= rows["married"][:, None]
            if self.status == "survivor_share":
                return Survival(alive, spouse)
            if self.status == "joint":
                alive *= spouse
            else:
                dead = 1 - alive
                alive += dead * spouse
                both_dead = dead * (1 - spouse)
        if product.lapses is None:
            return Survival(alive, None, both_dead)
        passed = steps.lapse_dates
        staying = product.lapses.persistency(rows["duration"], product.lapse_frequency, passed[-1])
        return Survival(alive * staying.take(passed, axis=1))


def _survival(
    model: MortalityModel, ages: FloatArray, durations: FloatArray, steps: PaymentSteps
) -> FloatArray:
    times, column = np.unique(steps.checks, return_inverse=True)
    alive = model.survival_matrix(ages.copy(), times, durations.copy())
    alive[:, 0] = 1.0
    return alive if len(times) == len(column) else alive.take(column, axis=1)
