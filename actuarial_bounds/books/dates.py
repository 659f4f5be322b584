"""The dates on which a book pays."""

import numpy as np

from actuarial_bounds.cashflows.schedule import SAME_TIME
from actuarial_bounds.errors import InputError
from actuarial_bounds.numerics.arrays import FloatArray, IntArray

#: The most distinct payment dates in a portfolio. A covariance matrix then takes 288 MB.
MOST_DATES = 6000


def merge_times(times: FloatArray) -> FloatArray:
    """The distinct times in order. Of those that differ only by round-off, the roundest stays."""
    times = np.unique(times)
    is_new = np.diff(times, prepend=-np.inf) > SAME_TIME
    if is_new.all():
        return times
    order = np.lexsort((np.abs(times - times.round(9)), np.cumsum(is_new)))
    return times[order[is_new]]


def locate(times: FloatArray, merged: FloatArray) -> IntArray:
    """The position of the nearest merged time to each of the times."""
    return np.searchsorted((merged[1:] + merged[:-1]) / 2, times)


def as_slice(positions: IntArray) -> slice | IntArray:
    """Consecutive positions as a slice, which NumPy reads without copying."""
    first = int(positions[0])
    is_run = (positions[1:] == positions[:-1] + 1).all()
    return slice(first, first + len(positions)) if is_run else positions


def check_dates(dates: FloatArray) -> None:
    """Refuse more dates than the covariance matrices can hold."""
    if len(dates) > MOST_DATES:
        raise InputError(
            f"The portfolio pays on at least {len(dates):,} distinct dates, and the limit is "
            f"{MOST_DATES:,}. Round deferrals, terms and payment times to whole months (multiples "
            "of 1/12), or lower the frequency, so that payments share their dates. For a policy "
            "file, read_policies(..., round_to_months=True) does that, as does round_to_months = "
            "true under [policies] in a study file."
        )
