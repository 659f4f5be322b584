"""Interest rates: a yield curve, and random rates that agree with it."""

import math
from typing import Any, Self

import numpy as np
from attrs import field, frozen
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike
from scipy.special import exprel

from actuarial_bounds.errors import InputError, without_warnings
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.returns.base import GaussianReturnModel
from actuarial_bounds.returns.curve_building import bootstrap_par, smith_wilson
from actuarial_bounds.returns.shocks import Exposure, Shock
from actuarial_bounds.validation import (
    as_array,
    as_number,
    instance_of,
    not_a_percentage,
    number,
    numbers,
    to_tuples,
    warn_if_percentage,
)

#: A rate above this is more likely a percentage.
_HIGH_RATE = 0.49
# Taylor's coefficients of (2x − 3 + 4e⁻ˣ − e⁻²ˣ)/2x³, enough for full precision up to x = 1.
_SERIES = [(-1) ** k * (2 ** (k + 2) - 2) / math.factorial(k + 3) for k in range(24)]


def as_rate(rate: object, name: str) -> float:
    """A yearly rate of interest or inflation."""
    if (value := as_number(rate, name, above=-1)) > 1:
        raise InputError(
            f"{name} must be at most 1, not {value:g}. Rates are decimals: 5% is 0.05."
        )
    warn_if_percentage(value, name, above=_HIGH_RATE)
    return value


@frozen(repr=False)
class YieldCurve(GaussianReturnModel):
    """Annually compounded spot rates: a payment at maturity t is worth (1 + rate)⁻ᵗ.

    The forward rate is constant between maturities, and the last one goes on for ever. As a return
    model the curve is certain; ``HullWhite`` makes it random.

    Parameters
    ----------
    maturities : list of float
        Years, above 0 and strictly increasing.
    rates : list of float
        The spot rate at each maturity, as a decimal. It may be negative.

    Examples
    --------
    >>> curve = YieldCurve(maturities=[1, 10], rates=[0.02, 0.03])
    >>> curve.discount([0, 1, 10]).round(4)
    array([1.    , 0.9804, 0.7441])
    """

    maturities: tuple[float, ...] = field(converter=to_tuples, validator=numbers(above=0))
    rates: tuple[float, ...] = field(
        converter=to_tuples, validator=[numbers(above=-1, at_most=1), not_a_percentage(_HIGH_RATE)]
    )

    @rates.validator
    def _check_pairs(self, _: Any, rates: tuple[float, ...]) -> None:
        if len(rates) != len(self.maturities):
            raise InputError(
                f"rates must have one entry for each of the {len(self.maturities)} maturities, "
                f"not {len(rates)}."
            )
        if (np.diff(self.maturities) <= 0).any():
            raise InputError("maturities must be strictly increasing.")

    @classmethod
    def from_par(cls, maturities: ArrayLike, rates: ArrayLike, frequency: int = 1) -> Self:
        """The curve on which bonds with these coupons, or swaps at these rates, are worth par.

        Coupon dates are counted back from the maturity. A first period that is short earns its
        share of a coupon, so a bill's rate is simple interest.

        Parameters
        ----------
        maturities : array_like
            Years, above 0 and strictly increasing.
        rates : array_like
            The par yields or swap rates: a year's coupons, as a decimal.
        frequency : int, default 1
            Coupons a year: 2 for US Treasuries and gilts.

        Returns
        -------
        YieldCurve

        Examples
        --------
        >>> curve = YieldCurve.from_par([1, 2], [0.02, 0.04])
        >>> (curve.discount([1, 2]) @ [0.04, 1.04]).round(12)
        np.float64(1.0)
        """
        count = as_number(frequency, "frequency", at_least=1, at_most=365, whole=True)
        quotes = YieldCurve(maturities, rates)
        years = np.array(quotes.maturities, dtype=float)
        return cls._from_growth(years, bootstrap_par(years, np.array(quotes.rates), count))

    @classmethod
    def from_forwards(cls, maturities: ArrayLike, rates: ArrayLike) -> Self:
        """The curve with these forward rates.

        Parameters
        ----------
        maturities : array_like
            The year in which each forward period ends. It starts at the maturity before, or now.
        rates : array_like
            The annually compounded rate over each period, as a decimal.

        Returns
        -------
        YieldCurve

        Examples
        --------
        >>> YieldCurve.from_forwards([1, 3], [0.0, 0.25]).discount([1, 2, 3])
        array([1.  , 0.8 , 0.64])
        """
        quotes = YieldCurve(maturities, rates)
        years = np.array(quotes.maturities, dtype=float)
        return cls._from_growth(
            years, np.cumsum(np.diff(years, prepend=0) * np.log1p(quotes.rates))
        )

    def smith_wilson(
        self,
        ultimate_rate: float,
        alpha: float | None = None,
        *,
        last_liquid_point: float | None = None,
        convergence_point: float | None = None,
    ) -> Self:
        """This curve, extended so that its forward rate tends to an ultimate rate.

        The method of Smith and Wilson, which EIOPA uses for Solvency II. The result keeps the
        liquid maturities' rates, and has Smith-Wilson's at every other whole year up to 150.

        Parameters
        ----------
        ultimate_rate : float
            The ultimate forward rate, annually compounded, as a decimal.
        alpha : float, optional
            The speed of convergence. By default it is EIOPA's: the least, from 0.05 up, that
            brings the forward rate within a basis point of the ultimate rate at the convergence
            point.
        last_liquid_point : float, optional
            Maturities past this one are left out. By default all are used.
        convergence_point : float, optional
            By default 40 years past the last liquid maturity, and at least 60.

        Returns
        -------
        YieldCurve

        Examples
        --------
        >>> curve = YieldCurve([1, 10, 20], [0.035, 0.03, 0.028]).smith_wilson(0.0345)
        >>> (curve.discount(100) / curve.discount(101) - 1).round(4)
        np.float64(0.0345)
        """
        ultimate = as_rate(ultimate_rate, "ultimate_rate")
        liquid = np.array(self.maturities, dtype=float)
        if last_liquid_point is not None:
            last = as_number(last_liquid_point, "last_liquid_point", at_least=liquid[0])
            liquid = liquid[liquid <= last]
        if alpha is not None:
            alpha = as_number(alpha, "alpha", at_least=0.001, at_most=5)
        if convergence_point is None:
            convergence_point = max(liquid[-1] + 40, 60)
        point = as_number(convergence_point, "convergence_point", above=liquid[-1], at_most=1000)
        force = math.log1p(ultimate)
        return self._from_growth(*smith_wilson(liquid, self.mean(liquid), force, alpha, point))

    @classmethod
    def _from_growth(cls, maturities: FloatArray, growth: FloatArray) -> Self:
        """The curve whose log discount factors are −growth."""
        return without_warnings(cls, maturities, np.expm1(growth / maturities))

    def discount(self, times: ArrayLike) -> FloatArray:
        """The price today of 1 paid at each time.

        Parameters
        ----------
        times : array_like
            Years from now.

        Returns
        -------
        ndarray

        Examples
        --------
        >>> YieldCurve([1], [0.25]).discount([0, 1, 2])
        array([1.  , 0.8 , 0.64])
        """
        return np.asarray(np.exp(-self.mean(as_array(times, "times", at_least=0))))

    def mean(self, times: FloatArray) -> FloatArray:
        knots = np.array([0.0, *self.maturities])
        growth = knots * np.log1p([0.0, *self.rates])
        last_forward = (growth[-1] - growth[-2]) / (knots[-1] - knots[-2])
        beyond = np.maximum(np.asarray(times, dtype=float) - knots[-1], 0)
        return np.asarray(np.interp(times, knots, growth) + last_forward * beyond)

    def covariance(self, times: FloatArray) -> FloatArray:
        return np.zeros((len(times), len(times)))

    def _exposure(self) -> Exposure:
        return Exposure((Shock(),))

    def __repr__(self) -> str:
        if len(self.rates) <= 4:
            return f"YieldCurve(maturities={self.maturities}, rates={self.rates})"
        first, last = (f"{self.rates[i]:.3%} at {self.maturities[i]:g}" for i in (0, -1))
        return f"YieldCurve({len(self.rates)} maturities, {first} to {last} years)"


@frozen
class HullWhite(GaussianReturnModel):
    """Y(t) = ∫₀ᵗ r, where dr = (θ(t) − reversion·r) dt + volatility·dB.

    θ is such that E[exp(−Y(t))] is the curve's discount factor. With a the reversion, σ the
    volatility and B(t) = (1 − e⁻ᵃᵗ)/a, the variance is V(t) = σ²∫₀ᵗ B², the mean is
    V(t)/2 − log P(t), and for s ≤ t the covariance is V(s) + σ²·B(s)²·B(t − s)/2.

    The model of Hull and White (1990), "Pricing interest-rate-derivative securities".

    Parameters
    ----------
    curve : YieldCurve
        Today's spot rates.
    reversion : float
        The yearly rate at which a shock to r decays. With 0 it never does.
    volatility : float
        The absolute volatility of r: 0.01 is one percentage point a year.

    Examples
    --------
    >>> curve = YieldCurve([1, 10], [0.02, 0.03])
    >>> HullWhite(curve, reversion=0.1, volatility=0.01).discount_mean([1, 10]).round(4)
    array([0.9804, 0.7441])
    """

    curve: YieldCurve = field(validator=instance_of(YieldCurve))
    reversion: float = field(validator=number(at_least=0))
    volatility: float = field(validator=[number(at_least=0), not_a_percentage(0.099)])

    def mean(self, times: FloatArray) -> FloatArray:
        return self.curve.mean(times) + self._variance(times) / 2

    def covariance(self, times: FloatArray) -> FloatArray:
        times = np.asarray(times, dtype=float)
        variance = self._variance(times)
        with_rate = (self.volatility * self._response(times)) ** 2 / 2  # Cov(Y(s), r(s))
        gaps = np.subtract.outer(times, times)
        # Both terms are positive, so nothing cancels and the matrix stays positive semi-definite.
        from_column = variance + with_rate * self._response(np.abs(gaps))
        return np.asarray(np.where(gaps >= 0, from_column, from_column.T))

    def _response(self, times: FloatArray) -> FloatArray:
        """B(t): how far a unit shock to r has moved Y after t years."""
        return np.asarray(times * exprel(-self.reversion * times))

    def _variance(self, times: FloatArray) -> FloatArray:
        times = np.asarray(times, dtype=float)
        decay = self.reversion * times
        # The closed form cancels to nothing as the reversion goes to 0, so a series takes over.
        large = np.maximum(decay, 1)
        closed = (1 - 2 * exprel(-large) + exprel(-2 * large)) / large / large
        shape = np.where(decay < 1, polyval(np.minimum(decay, 1), _SERIES), closed)
        return np.asarray(self.volatility**2 * times**3 * shape)

    def _exposure(self) -> Exposure:
        return Exposure((Shock(0, self.volatility, self.reversion),))
