"""The Gompertz-Makeham law."""

import math
from typing import Self

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike
from scipy.special import exprel

from actuarial_bounds.errors import InputError, unknown_name
from actuarial_bounds.fitting.deaths import FEWEST_AGES, as_ages, fit_deaths, fit_table
from actuarial_bounds.fitting.fit import Fit
from actuarial_bounds.mortality.base import (
    AGE_TOLERANCE,
    OLDEST_AGE,
    MortalityModel,
    VectorisedModel,
)
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.validation import as_number, number

#: s, g and c of the Belgian analytic tables for annuitants.
_BELGIAN = {
    "MR": (0.999441703848, 0.999733441115, 1.101077536030),
    "FR": (0.999669730966, 0.999951440171, 1.116792453830),
}


@frozen
class GompertzMakeham(VectorisedModel):
    """A force of mortality a + b·cˣ at age x.

    A life aged x survives t years with probability exp(−a·t − b·cˣ·(cᵗ − 1)/ln c).

    Parameters
    ----------
    a : float
        The part of the force that does not depend on age.
    b : float
        The size of the part that grows with age.
    c : float
        Its yearly growth factor, from 1 to 2.
    max_age : float, default 120
        A life is paid at exactly this age, and nobody lives past it.

    Examples
    --------
    >>> GompertzMakeham(a=0.00022, b=2.7e-6, c=1.124).survival(65, [10, 20]).round(4)
    array([0.9009, 0.6469])
    """

    a: float = field(validator=number(at_least=0))
    b: float = field(validator=number(at_least=0))
    c: float = field(validator=number(at_least=1, at_most=2))
    max_age: float = field(default=120, validator=number(above=0, at_most=OLDEST_AGE))

    @classmethod
    def from_sgc(cls, s: float, g: float, c: float) -> Self:
        """The law under which a life aged x survives t years with probability sᵗ·g^(cˣ(cᵗ − 1)).

        Parameters
        ----------
        s, g, c : float
            Makeham's constants. ``s`` and ``g`` are just below 1, and ``c`` is above 1.

        Returns
        -------
        GompertzMakeham

        Examples
        --------
        >>> GompertzMakeham.from_sgc(s=0.9994, g=0.9997, c=1.1).survival(65, [10]).round(4)
        array([0.7862])
        """
        constant = abs(math.log(as_number(s, "s", above=0, at_most=1)))
        growing = abs(math.log(as_number(g, "g", above=0, at_most=1)))
        return cls(constant, growing * math.log(as_number(c, "c", above=1)), c)

    @classmethod
    def belgian(cls, law: str) -> Self:
        """The law of the Belgian tables for annuitants.

        Parameters
        ----------
        law : {"MR", "FR"}
            ``"MR"`` for men, ``"FR"`` for women.

        Returns
        -------
        GompertzMakeham

        Examples
        --------
        >>> round(GompertzMakeham.belgian("MR").c, 4)
        1.1011
        """
        if not isinstance(law, str) or law not in _BELGIAN:
            raise unknown_name("law", law, _BELGIAN)
        return cls.from_sgc(*_BELGIAN[law])

    @classmethod
    def fit(
        cls,
        table: MortalityModel | None = None,
        *,
        deaths: ArrayLike | None = None,
        exposures: ArrayLike | None = None,
        ages: ArrayLike | None = None,
    ) -> Fit[Self]:
        """Estimate a, b and c from a life table, or from deaths and exposures.

        Deaths are taken to be Poisson, and the fit is by maximum likelihood. A table is fitted by
        least squares on the logarithm of the force of mortality.

        Parameters
        ----------
        table : MortalityModel, optional
            A life table.
        deaths, exposures : array_like, optional
            In its place, the deaths and the years lived (central exposures), by age last birthday.
            Give pandas Series indexed by age, or lists together with ``ages``.
        ages : array_like, optional
            The ages to fit, such as ``range(60, 96)``. By default these are all the ages of the
            deaths, or a table's ages from 30 to 100.

        Returns
        -------
        Fit
            The ``model``, its ``standard_errors`` and ``log_likelihood``, and ``plot()``.

        Examples
        --------
        >>> fit = GompertzMakeham.fit(
        ...     deaths=[61, 139, 405, 1180, 3390], exposures=[20_000] * 5, ages=[50, 60, 70, 80, 90]
        ... )
        >>> round(fit.model.c, 3), round(fit.standard_errors["c"], 3)
        (1.114, 0.003)
        """
        if table is None and deaths is not None and exposures is not None:
            return fit_deaths(cls, deaths, exposures, ages)
        if not isinstance(table, MortalityModel) or deaths is not None or exposures is not None:
            raise InputError("Give either a life table, or both deaths= and exposures=.")
        if ages is None:
            ages = np.arange(math.ceil(table.min_age), math.floor(table.max_age))
            adult = ages[(ages >= 30) & (ages <= 100)]
            ages = adult if len(adult) >= FEWEST_AGES else ages
        chosen = as_ages(ages)
        # Long after selection, a select table gives its ultimate rates.
        survival = table.survival_matrix(chosen, np.ones(1), np.full(len(chosen), OLDEST_AGE))
        return fit_table(cls, chosen, survival[:, 0])

    def _survival(
        self, ages: FloatArray, times: FloatArray, durations: FloatArray | None
    ) -> FloatArray:
        growth = times * exprel(times * math.log(self.c))
        alive = np.multiply.outer(-self.b * np.power(float(self.c), ages), growth)
        alive -= self.a * times
        np.exp(alive, out=alive)
        alive *= times <= (self.max_age + AGE_TOLERANCE - ages)[:, None]
        return np.asarray(alive, dtype=float)
