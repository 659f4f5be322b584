"""Lapse rates by policy year."""

from numbers import Real
from typing import Any, Self

import numpy as np
from attrs import evolve, field, frozen
from attrs.validators import optional

from actuarial_bounds.cashflows.schedule import SAME_TIME
from actuarial_bounds.errors import InputError
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.subclassing.base import Model
from actuarial_bounds.validation import (
    as_array,
    as_number,
    not_a_percentage,
    numbers,
    to_tuples,
    warn_if_percentage,
)


def _by_year(values: Any) -> Any:
    return to_tuples([values] if isinstance(values, Real) else values)


@frozen
class LapseTable(Model):
    """The yearly rates at which policyholders give up their policies, by policy year.

    With m premiums a year and a yearly rate w, a policy lapses at the end of each premium period,
    after that period's deaths, with probability 1 − (1 − w)^(1/m). Its premiums and benefits then
    stop. Lapses are random, and independent of deaths, of returns and of each other.

    Parameters
    ----------
    rates : float or list of float
        The rate in the first policy year, the second, and so on. The last one goes on for ever.
    surrender_values : float or list of float, optional
        What a lapse in each policy year pays, as a share of the policy's ``amount``. The last one
        goes on for ever. A policy's own ``surrender_value`` takes its place.

    Examples
    --------
    >>> LapseTable([0.10, 0.05]).persistency(np.zeros(1), frequency=1, periods=3)
    array([[1.     , 0.9    , 0.855  , 0.81225]])
    """

    rates: tuple[float, ...] = field(converter=_by_year, validator=numbers())
    surrender_values: tuple[float, ...] | None = field(
        default=None,
        converter=_by_year,
        validator=optional([numbers(at_least=0, at_most=1000), not_a_percentage(2)]),
    )

    def __attrs_post_init__(self) -> None:
        for year, rate in enumerate(self.rates, 1):
            if not 0 <= rate <= 1:
                raise InputError(
                    f"rates: the lapse rate of policy year {year} must be from 0 to 1, not "
                    f"{rate:g}. Rates are decimals: 5% is 0.05."
                )

    def scaled(self, factor: float) -> Self:
        """The table under a stress, with every rate multiplied by a factor, up to 1.

        Parameters
        ----------
        factor : float
            1.5 is half as many lapses again.

        Returns
        -------
        LapseTable

        Examples
        --------
        >>> LapseTable([0.8, 0.25]).scaled(1.5).rates
        (1.0, 0.375)
        """
        warn_if_percentage(as_number(factor, "factor", at_least=0), "factor", above=10)
        return evolve(self, rates=np.minimum(np.multiply(self.rates, factor), 1))

    def persistency(self, durations: FloatArray, frequency: int, periods: int) -> FloatArray:
        """The probability that a policy has not lapsed, leaving deaths aside.

        Parameters
        ----------
        durations : array of float
            The years for which each policy has been in force.
        frequency : int
            Premium periods a year.
        periods : int
            How many periods to look ahead.

        Returns
        -------
        ndarray
            A row for each duration, and a column for 0, 1, ..., ``periods`` periods from now.

        Examples
        --------
        >>> LapseTable([0.5, 0.19]).persistency([1], frequency=2, periods=2)
        array([[1.  , 0.9 , 0.81]])
        """
        years = np.minimum(as_array(durations, "durations", at_least=0).ravel(), len(self.rates))
        elapsed = whole_periods(years, frequency)
        distinct, row = np.unique(elapsed, return_inverse=True)
        year = (distinct[:, None] + np.arange(periods)) // frequency
        staying = np.take(np.subtract(1, self.rates) ** (1 / frequency), year, mode="clip")
        return np.pad(staying.cumprod(axis=1), ((0, 0), (1, 0)), constant_values=1)[row]


def whole_periods(years: Any, frequency: Any) -> Any:
    """How many whole periods of 1/frequency there are in these years, round-off aside."""
    return np.floor((years + SAME_TIME) * frequency).astype(int)
