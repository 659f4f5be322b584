"""From one-year death rates to survival between any two ages."""

import numpy as np
from attrs import frozen
from scipy.sparse import csr_array

from actuarial_bounds.numerics.arrays import FloatArray, IntArray

#: Ages this close are the same age: 65.1 + 54.9 is 120, whatever floating point makes of it.
AGE_TOLERANCE = 1e-9
#: Elements worked on at once, so that the temporaries stay in the cache.
_BLOCK = 2**14
#: A date this close before a birthday is that birthday, so survival ends with an exact 0.
_SAME_MOMENT = 2e-13


@frozen(eq=False)
class RatesAhead:
    """Lives grouped by the rates that lie ahead of them.

    Attributes
    ----------
    rates
        For each cohort, the rate in its present year of age and in each later one. Every
        row ends with two rates of 1.
    cohort
        Each life's row of ``rates``.
    fraction
        How much of its present year of age each life has lived.
    constant_force
        Whether the force is constant in a year whose rate is below 1. Otherwise
        deaths are uniform.
    """

    rates: FloatArray
    cohort: IntArray
    fraction: FloatArray
    constant_force: bool

    def survival(self, times: FloatArray) -> FloatArray:
        """The probability that each life is alive at each time."""
        phases = -times % 1.0
        _, distinct = np.unique(phases.round(13), return_index=True)
        kinks = np.union1d(phases[distinct], [0.0, 1.0])
        scale = 1 / self._within(self.rates[self.cohort, 0], self.fraction)
        if self.constant_force or len(self.rates) * len(kinks) >= len(self.cohort):
            alive = self._survivors(times)
            alive *= scale[:, None]
        else:
            alive = self._between_kinks(times, kinks, scale)
        # Rounding must not make it less than certain that a life is alive now, or more.
        alive[:, times == 0] = 1.0
        return np.minimum(alive, 1.0, out=alive)

    def reaching(self, birthdays: IntArray) -> FloatArray:
        """The probability that each life sees its own number of further birthdays, at least 1."""
        survivors = np.cumprod(1 - self.rates, axis=1)[self.cohort, birthdays - 1]
        return survivors / self._within(self.rates[self.cohort, 0], self.fraction)

    def ratio(
        self, other: "RatesAhead", until: FloatArray, years: int, times: FloatArray
    ) -> FloatArray:
        """How survival changes if each year of age starts on the other cohorts' rates.

        Parameters
        ----------
        other
            The same lives, with rates that differ only in the first ``years`` years.
        until
            For each life, the fraction of every year of age that is spent on those rates.
        years
            A number of years.
        times
            Years from now.
        """
        years = min(years, self.rates.shape[1] - 1)
        own = self.rates[self.cohort, : years + 1]
        theirs = other.rates[other.cohort, : years + 1]
        theirs = np.where(np.isnan(theirs), own, theirs)
        yearly = self._within(theirs, until[:, None]) / self._within(own, until[:, None])
        earlier = np.cumprod(yearly, axis=1) / yearly
        distinct, column = np.unique(np.append(np.minimum(times, years), 0.0), return_inverse=True)
        position = np.minimum(self.fraction[:, None] + distinct, years)
        year = position.astype(np.intp)
        part = np.minimum(position - year, until[:, None])
        year += np.arange(0, own.size, years + 1)[:, None]
        change = self._within(theirs.take(year), part) / self._within(own.take(year), part)
        change *= earlier.take(year)
        return np.asarray(change / change[:, :1])[:, column[:-1]]

    def _within(self, rates: FloatArray, part: FloatArray) -> FloatArray:
        """The probability of living through the first part of a year of age."""
        uniform = 1 - part * rates
        return np.where(rates < 1, (1 - rates) ** part, uniform) if self.constant_force else uniform

    def _between_kinks(self, times: FloatArray, kinks: FloatArray, scale: FloatArray) -> FloatArray:
        """``_survivors`` times ``scale`` under uniform deaths, as one sparse product.

        The survivors at age + t are linear in the age, but for a kink wherever age + t is whole.
        Regular dates make few kinks, and each life's row is exactly a weighted mean of the rows at
        the two kinks round its age.
        """
        at_end, deaths = self._life_table()
        year, ahead = self._place(kinks, times)
        at_kinks = deaths.take(year, axis=1)
        at_kinks *= ahead
        at_kinks += at_end.take(year, axis=1)
        at_kinks = at_kinks.reshape(-1, len(times))
        left = np.searchsorted(kinks, self.fraction, side="right") - 1
        weights = np.stack([kinks[left + 1] - self.fraction, self.fraction - kinks[left]], axis=1)
        weights *= (scale / np.diff(kinks)[left])[:, None]
        rows = (self.cohort * len(kinks) + left)[:, None] + np.arange(2)
        mixing = csr_array(
            (weights.ravel(), rows.ravel(), np.arange(0, rows.size + 1, 2)),
            shape=(len(self.cohort), len(at_kinks)),
        )
        return np.asarray(mixing @ at_kinks)

    def _survivors(self, times: FloatArray) -> FloatArray:
        """The survivors at each life's age + t, out of 1 at its last birthday."""
        rates, years = self.rates, self.rates.shape[1]
        at_end, uniform_deaths = self._life_table()
        force = -np.log1p(-np.where(rates < 1, rates, 0.0)) if self.constant_force else None
        alive = np.empty((len(self.cohort), len(times)))
        step = max(1, _BLOCK // len(times))
        for start in range(0, len(alive), step):
            lives = slice(start, start + step)
            year, left = self._place(self.fraction[lives], times)
            year += (self.cohort[lives] * years)[:, None]
            alive[lives] = at_end.take(year) + left * uniform_deaths.take(year)
            if force is not None:
                alive[lives] *= np.exp(left * force.take(year))
        return alive

    def _life_table(self) -> tuple[FloatArray, FloatArray]:
        """The survivors at the end of each year of age, and the deaths spread evenly over it."""
        rates = self.rates
        at_end = np.cumprod(1 - rates, axis=1)
        at_start = np.concatenate([np.ones((len(rates), 1)), at_end[:, :-1]], axis=1)
        return at_end, at_start * (np.floor(rates) if self.constant_force else rates)

    def _place(self, fractions: FloatArray, times: FloatArray) -> tuple[IntArray, FloatArray]:
        """By fraction and time, the year of age reached and how much of it is left."""
        position = np.minimum(fractions[:, None] + times, self.rates.shape[1] - 1)
        year = position.astype(np.intp)
        # Counting back from the next birthday adds positive terms, so nothing cancels.
        left = (year + 1) - position
        left[left < _SAME_MOMENT] = 0.0
        return year, left


def since_selection(ages: FloatArray, durations: FloatArray | None) -> tuple[IntArray, FloatArray]:
    """The birthdays since selection, and how far into a year of age its anniversary falls."""
    selected = ages if durations is None else ages - np.minimum(durations, 1000.0)
    whole = np.minimum(np.floor(selected + AGE_TOLERANCE), np.floor(ages))
    anniversary = np.where(selected - whole < AGE_TOLERANCE, 0.0, selected - whole)
    return (np.floor(ages) - whole).astype(np.intp), anniversary
