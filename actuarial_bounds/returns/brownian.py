"""Brownian returns, with or without reversion to their trend."""

import math
from typing import Self

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike
from scipy.special import exprel

from actuarial_bounds.errors import without_warnings
from actuarial_bounds.fitting.fit import Fit
from actuarial_bounds.fitting.history import LogReturns, fit_brownian, fit_ornstein_uhlenbeck
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.returns.base import GaussianReturnModel
from actuarial_bounds.returns.shocks import Exposure, Shock
from actuarial_bounds.validation import as_number, not_a_percentage, number, warn_if_percentage

#: Yearly figures above these are more likely percentages.
_HIGH_RETURN, _HIGH_VOLATILITY = 0.49, 0.99


@frozen
class Brownian(GaussianReturnModel):
    """Y(t) = drift·t + volatility·B(t): independent, normal log returns.

    Parameters
    ----------
    drift : float
        The mean yearly log return.
    volatility : float
        The standard deviation of the yearly log return. It may be 0.

    Examples
    --------
    >>> Brownian(drift=0.05, volatility=0.1).discount_mean([1, 10]).round(4)
    array([0.956 , 0.6376])
    """

    drift: float = field(validator=[number(), not_a_percentage(_HIGH_RETURN)])
    volatility: float = field(validator=[number(at_least=0), not_a_percentage(_HIGH_VOLATILITY)])

    @classmethod
    def from_annual(cls, mean: float, standard_deviation: float) -> Self:
        """The model whose simple yearly return has this mean and standard deviation.

        Parameters
        ----------
        mean, standard_deviation : float
            Decimals: 6% is 0.06.

        Returns
        -------
        Brownian

        Examples
        --------
        >>> fund = Brownian.from_annual(mean=0.06, standard_deviation=0.15)
        >>> round(fund.drift, 4), round(fund.volatility, 4)
        (0.0484, 0.1408)
        """
        growth = 1 + as_number(mean, "mean", above=-1)
        deviation = as_number(standard_deviation, "standard_deviation", at_least=0)
        warn_if_percentage(mean, "mean", above=_HIGH_RETURN)
        warn_if_percentage(deviation, "standard_deviation", above=_HIGH_VOLATILITY)
        variance = math.log1p((deviation / growth) ** 2)
        return without_warnings(cls, math.log1p(mean) - variance / 2, math.sqrt(variance))

    @classmethod
    def from_rate(cls, rate: float) -> Self:
        """Certain returns at a fixed rate: the textbook's present value.

        Parameters
        ----------
        rate : float
            The annually compounded rate, as a decimal: 4% is 0.04.

        Returns
        -------
        Brownian

        Examples
        --------
        >>> Brownian.from_rate(0.25).discount_mean([1, 2])
        array([0.8 , 0.64])
        """
        warn_if_percentage(as_number(rate, "rate", above=-1), "rate", above=_HIGH_RETURN)
        return without_warnings(cls, math.log1p(rate), 0.0)

    @classmethod
    def fit(
        cls,
        returns: ArrayLike | None = None,
        prices: ArrayLike | None = None,
        step: float | None = None,
    ) -> Fit[Self]:
        """Estimate the drift and the volatility from a history, by maximum likelihood.

        Parameters
        ----------
        returns : array_like, optional
            Simple returns over successive steps, oldest first, as decimals; or what
            ``read_history`` returns.
        prices : array_like, optional
            In their place, the levels of a total return index.
        step : float, optional
            The length of a step in years: 1/12 for a monthly history. By default it is 1, or the
            step that ``read_history`` found.

        Returns
        -------
        Fit
            The ``model``, its ``standard_errors`` and ``log_likelihood``, and ``plot()``.

        Examples
        --------
        >>> fit = Brownian.fit(returns=[0.12, -0.08, 0.21, 0.03, 0.09, -0.02])
        >>> round(fit.model.drift, 3), round(fit.standard_errors["drift"], 3)
        (0.053, 0.037)
        """
        return fit_brownian(cls, LogReturns.of(returns, prices, step))

    def mean(self, times: FloatArray) -> FloatArray:
        return np.asarray(np.multiply(self.drift, times), dtype=float)

    def covariance(self, times: FloatArray) -> FloatArray:
        return np.asarray(self.volatility**2 * np.minimum.outer(times, times), dtype=float)

    def _exposure(self) -> Exposure:
        return Exposure((Shock(self.volatility),))


@frozen
class OrnsteinUhlenbeck(GaussianReturnModel):
    """Y(t) = drift·t + X(t), where dX = −reversion·X dt + volatility·dB and X(0) = 0.

    The model of Hoedemakers, Darkiewicz and Goovaerts (2005), section 2.1.

    Parameters
    ----------
    drift : float
        The mean yearly log return.
    volatility : float
        The volatility of X.
    reversion : float
        The yearly rate at which X decays. With 0 the model is Brownian.

    Examples
    --------
    >>> OrnsteinUhlenbeck(0.05, 0.1, reversion=0.1).covariance([50]).round(4)
    array([[0.05]])
    """

    drift: float = field(validator=[number(), not_a_percentage(_HIGH_RETURN)])
    volatility: float = field(validator=[number(at_least=0), not_a_percentage(_HIGH_VOLATILITY)])
    reversion: float = field(validator=number(at_least=0))

    @classmethod
    def fit(
        cls,
        returns: ArrayLike | None = None,
        prices: ArrayLike | None = None,
        step: float | None = None,
    ) -> Fit[Self]:
        """Estimate the three parameters from a history, by maximum likelihood.

        As in the model, the history is taken to start on its trend.

        Parameters
        ----------
        returns : array_like, optional
            Simple returns over successive steps, oldest first, as decimals; or what
            ``read_history`` returns.
        prices : array_like, optional
            In their place, the levels of a total return index.
        step : float, optional
            The length of a step in years: 1/12 for a monthly history. By default it is 1, or the
            step that ``read_history`` found.

        Returns
        -------
        Fit
            The ``model``, its ``standard_errors`` and ``log_likelihood``, and ``plot()``.

        Examples
        --------
        >>> true = OrnsteinUhlenbeck(drift=0.05, volatility=0.1, reversion=0.5)
        >>> prices = np.exp(true.sample(np.arange(300.0), 1, np.random.default_rng(0))[0])
        >>> fit = OrnsteinUhlenbeck.fit(prices=prices)
        >>> abs(fit.model.reversion - 0.5) < 4 * fit.standard_errors["reversion"]
        True
        """
        return fit_ornstein_uhlenbeck(cls, LogReturns.of(returns, prices, step))

    def mean(self, times: FloatArray) -> FloatArray:
        return np.asarray(np.multiply(self.drift, times), dtype=float)

    def covariance(self, times: FloatArray) -> FloatArray:
        earlier = np.minimum.outer(times, times)
        decay = np.exp(-self.reversion * np.abs(np.subtract.outer(times, times)))
        # exprel keeps (1 − e^(−2at))/2a accurate as the reversion goes to 0.
        variance = self.volatility**2 * earlier * exprel(-2.0 * self.reversion * earlier)
        return np.asarray(variance * decay)

    def _exposure(self) -> Exposure:
        return Exposure(
            (Shock(self.volatility, -self.reversion * self.volatility, self.reversion),)
        )
