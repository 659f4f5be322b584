"""Life tables: by age alone, abridged, and select and ultimate."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from attrs import field, frozen

from actuarial_bounds.errors import InputError
from actuarial_bounds.mortality.adjustments import consecutive_ages
from actuarial_bounds.mortality.base import RateTable
from actuarial_bounds.numerics.arrays import FloatArray, IntArray
from actuarial_bounds.validation import as_array, instance_of, numbers, to_tuples


@frozen(repr=False, cache_hash=True)
class LifeTable(RateTable):
    """One-year death rates at consecutive whole ages, with uniform deaths within each year.

    Parameters
    ----------
    ages
        Consecutive whole ages.
    qx
        The probability that a life of each age dies within a year.
    name
        A label for results. It plays no part in comparisons.

    Examples
    --------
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


def _with_gaps(rates: Any) -> Any:
    """Nested tuples with None for NaN, which would never compare equal."""
    rates = to_tuples(rates)
    if isinstance(rates, tuple):
        return tuple(map(_with_gaps, rates))
    return None if isinstance(rates, float) and math.isnan(rates) else rates


@frozen(repr=False, cache_hash=True)
class SelectTable(RateTable):
    """Rates that depend on the years since selection at first, and then on age alone.

    At any moment a life has the rate for its age last birthday and its completed years since
    selection, so both may be fractional. A life selected after the last of ``ages`` has the
    ultimate rates. One selected before the first is refused until its select period is over.

    Parameters
    ----------
    ages
        Consecutive whole ages at selection.
    qx
        A row for each of those ages x: the rates q[x], q[x]+1, … of the select period. Where
        one is None or NaN, the ultimate rate applies if there is one.
    ultimate
        The rates after the select period, by attained age. The table ends with these.
    name
        A label for results. It plays no part in comparisons.

    Examples
    --------
    >>> ultimate = LifeTable([60, 61, 62, 63], [0.2, 0.2, 0.5, 1])
    >>> table = SelectTable(ages=[60, 61], qx=[[0.1], [0.15]], ultimate=ultimate)
    >>> table.survival(61, [1, 2]), table.survival(61, [1, 2], duration=1)
    (array([0.85 , 0.425]), array([0.8, 0.4]))
    """

    ages: tuple[int, ...] = field(converter=to_tuples, validator=consecutive_ages)
    qx: tuple[tuple[float | None, ...], ...] = field(converter=_with_gaps)
    ultimate: LifeTable = field(validator=instance_of(LifeTable))
    name: str = field(default="", eq=False, kw_only=True)

    def __attrs_post_init__(self) -> None:
        rows = self.qx if isinstance(self.qx, tuple) else ()
        widths = {len(row) if isinstance(row, tuple) else 0 for row in rows}
        if len(rows) != len(self.ages) or len(widths) != 1 or 0 in widths:
            raise InputError(f"qx must be {len(self.ages)} rows of equal length, one for each age.")
        given = [rate for row in rows for rate in row if rate is not None]
        if as_array(given, "qx", at_least=0, at_most=1).ndim != 1:
            raise InputError("qx must be a matrix of numbers.")

    def __repr__(self) -> str:
        name = f"{self.name!r}, " if self.name else ""
        return (
            f"SelectTable({name}selection at {self.ages[0]:g} to {self.ages[-1]:g}, "
            f"select period {self.select_period})"
        )

    @property
    def select_period(self) -> int:
        return len(self.qx[0])

    @cached_property
    def rate_ages(self) -> range:
        rows, durations = np.nonzero(~np.isnan(np.array(self.qx, dtype=float)))
        ultimate = self.ultimate.rate_ages
        first = np.min(int(self.ages[0]) + rows + durations, initial=ultimate.start)
        return range(int(first), ultimate.stop)

    @cached_property
    def is_closed(self) -> bool:
        durations = np.arange(self.select_period + 1)
        last = self.cohort_rates(np.full_like(durations, self.rate_ages[-1]), durations)[:, -1]
        return not np.any(last < 1)

    @cached_property
    def _by_duration(self) -> FloatArray:
        """The rates at ``rate_ages``, with a row for each duration and the ultimate rates last."""
        ages = np.array(self.rate_ages)
        ultimate = np.full(len(ages), np.nan)
        ultimate[-len(self.ultimate.qx) :] = self.ultimate.qx
        durations = np.arange(self.select_period)[:, None]
        row = ages - durations - int(self.ages[0])
        select = np.array(self.qx, dtype=float)[np.clip(row, 0, len(self.ages) - 1), durations]
        rates = np.where((row >= len(self.ages)) | np.isnan(select), ultimate, select)
        return np.vstack([np.where(row < 0, np.nan, rates), ultimate])

    def cohort_rates(self, ages: IntArray, durations: IntArray) -> FloatArray:
        attained = np.array(self.rate_ages)
        then = np.clip((durations - ages)[:, None] + attained, 0, self.select_period)
        return np.take_along_axis(self._by_duration, then, axis=0)
