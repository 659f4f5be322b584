"""Many bracketed roots at once."""

from collections.abc import Callable

import numpy as np

from actuarial_bounds.numerics.arrays import FloatArray, IntArray

_MOST_STEPS = 100


def rising_roots(
    function: Callable[[IntArray, FloatArray], tuple[FloatArray, FloatArray]],
    low: FloatArray,
    high: FloatArray,
    start: FloatArray,
    tolerance: float = 1e-8,
) -> FloatArray:
    """Where each of many functions passes from negative to positive, by Newton's method.

    A step that leaves the bracket, or fails to halve the step before last, becomes a bisection.
    With a slope to hand this needs a third of the calls of ``scipy.optimize.elementwise``.

    Parameters
    ----------
    function
        Given the indices of the problems still open and a point for each, their values
        and slopes. Infinite values are allowed.
    low
        Points at which the functions are negative.
    high
        Points at which they are positive.
    start
        First guesses.
    tolerance
        The Newton step that ends the search. The error left is about its square.
    """
    roots = np.clip(start, low, high)
    unsolved, points = np.arange(len(roots)), roots.copy()
    last = before_last = 2 * (high - low)
    for _ in range(_MOST_STEPS):
        if not len(unsolved):
            break
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            values, slopes = function(unsolved, points)
            step = np.where(values == 0, 0.0, values / slopes)
        low, high = np.where(values < 0, points, low), np.where(values > 0, points, high)
        newton = points - step
        trusted = (newton >= low) & (newton <= high) & (2 * np.abs(step) <= before_last)
        following = np.where(trusted, newton, (low + high) / 2)
        before_last, last = last, np.abs(following - points)
        roots[unsolved] = points = following
        going = last > np.where(trusted, tolerance, tolerance**2)
        if not going.all():
            unsolved, points, low, high = unsolved[going], points[going], low[going], high[going]
            last, before_last = last[going], before_last[going]
    return roots
