"""Exact ages from dates of birth."""

import numpy as np
from numpy.typing import NDArray

from actuarial_bounds.errors import InputError
from actuarial_bounds.io.sheets.cells import parse_date
from actuarial_bounds.numerics.arrays import FloatArray, IntArray

Days = NDArray[np.datetime64]


def as_valuation_date(given: object, day_first: bool | None) -> np.datetime64:
    """The ``valuation_date`` argument as a day."""
    orders = (True, False) if day_first is None else (day_first,)
    readings = {parse_date(given, order) for order in orders} - {None}
    if len(readings) != 1 or given != given:  # pandas' NaT is a date that differs from itself.
        raise InputError(f"valuation_date must be a date such as '2025-12-31', not {given!r}.")
    return np.datetime64(readings.pop(), "D")


def exact_ages(births: Days, today: np.datetime64) -> FloatArray:
    """Whole years, plus the share gone by of the year between two birthdays. NaT gives NaN.

    In other years, the birthday of 29 February is 1 March.

    Examples:
        >>> births = np.array(["1960-12-31", "1959-07-02"], dtype="datetime64[D]")
        >>> exact_ages(births, np.datetime64("2025-12-31")).round(3)
        array([65.   , 66.499])
    """
    known = np.where(np.isnat(births), today, births)
    years = (today.astype("datetime64[Y]") - known.astype("datetime64[Y]")).astype(int)
    years -= _birthday(known, years) > today
    last, following = _birthday(known, years), _birthday(known, years + 1)
    return np.where(np.isnat(births), np.nan, years + (today - last) / (following - last))


def _birthday(births: Days, years: IntArray) -> Days:
    months = births.astype("datetime64[M]")
    return np.asarray(months + (12 * years).astype("timedelta64[M]") + (births - months))
