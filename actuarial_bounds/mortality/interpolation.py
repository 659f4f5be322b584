"""From one-year death rates to survival between any two ages.

Each function takes ``rates[k, j]``, the rate in the j-th year of age from cohort k's present one,
and for each life its ``cohort`` and the ``fraction`` of that year that it has lived.
"""

import numpy as np
from scipy.sparse import csr_array

from actuarial_bounds.numerics.arrays import FloatArray, IntArray

#: Elements worked on at once, so that the temporaries stay in the cache.
_BLOCK = 2**14


def uniform_deaths(
    rates: FloatArray, cohort: IntArray, fraction: FloatArray, times: FloatArray
) -> FloatArray:
    """Survival when the number of survivors is linear within each year of age.

    The survivors at age + t are then linear in the age too, but for a kink wherever age + t is
    whole. Regular dates make few kinks, so each life's row is exactly a weighted mean of the rows
    at the two kinks round its age, and a whole book is one sparse product.
    """
    phases = -times % 1.0
    _, distinct = np.unique(phases.round(13), return_index=True)
    kinks = np.union1d(phases[distinct], [0.0, 1.0])
    scale = 1 / (1 - fraction * rates[cohort, 0])
    if len(rates) * len(kinks) >= len(cohort):
        alive = _survivors(rates, cohort, fraction, times, constant_force=False)
        alive *= scale[:, None]
        return _certain_at_first(alive, times)
    every_cohort = np.arange(len(rates)).repeat(len(kinks))
    at_kinks = _survivors(rates, every_cohort, np.tile(kinks, len(rates)), times, False)
    left = np.searchsorted(kinks, fraction, side="right") - 1
    scale /= np.diff(kinks)[left]
    weights = np.stack([(kinks[left + 1] - fraction) * scale, (fraction - kinks[left]) * scale], 1)
    rows = (cohort * len(kinks) + left)[:, None] + np.arange(2)
    mixing = csr_array(
        (weights.ravel(), rows.ravel(), np.arange(0, rows.size + 1, 2)),
        shape=(len(cohort), len(at_kinks)),
    )
    return _certain_at_first(mixing @ at_kinks, times)


def constant_force(
    rates: FloatArray, cohort: IntArray, fraction: FloatArray, times: FloatArray
) -> FloatArray:
    """Survival when the force is constant within each year of age.

    A rate of 1 would need an infinite force, so deaths in such a year are uniform.
    """
    alive = _survivors(rates, cohort, fraction, times, constant_force=True)
    alive /= _survivors(rates, cohort, fraction, np.zeros(1), constant_force=True)
    return _certain_at_first(alive, times)


def _survivors(
    rates: FloatArray,
    cohort: IntArray,
    fraction: FloatArray,
    times: FloatArray,
    constant_force: bool,
) -> FloatArray:
    """The survivors at each life's age + t, out of 1 at its last birthday."""
    years = rates.shape[1]
    rates = np.pad(rates, ((0, 0), (0, 1)), constant_values=1.0)
    at_end = np.cumprod(1 - rates, axis=1)
    at_start = np.roll(at_end, 1, axis=1)
    at_start[:, 0] = 1.0
    linear = at_start * (np.floor(rates) if constant_force else rates)
    log_living = np.log1p(-np.where(rates < 1, rates, 0.0)) if constant_force else None
    alive = np.empty((len(cohort), len(times)))
    step = max(1, _BLOCK // len(times))
    for start in range(0, len(cohort), step):
        lives = slice(start, start + step)
        position = np.minimum(fraction[lives, None] + times, years)
        year = position.astype(np.intp)
        # Counting back from the next birthday adds positive terms, so small values stay accurate.
        left = (year + 1) - position
        year += (cohort[lives] * (years + 1))[:, None]
        alive[lives] = at_end.take(year) + left * linear.take(year)
        if log_living is not None:
            alive[lives] *= np.exp(-left * log_living.take(year))
    return alive


def _certain_at_first(alive: FloatArray, times: FloatArray) -> FloatArray:
    """Remove the rounding that would make a life's being alive now other than certain."""
    alive[:, times == 0] = 1.0
    return np.minimum(alive, 1.0, out=alive)
