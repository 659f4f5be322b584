"""Brownian returns, with or without reversion to their trend."""

import math
from typing import Self

import numpy as np
from attrs import field, frozen
from scipy.special import exprel

from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.returns.base import GaussianReturnModel
from actuarial_bounds.returns.shocks import Exposure, Shock
from actuarial_bounds.validation import as_number, number


@frozen
class Brownian(GaussianReturnModel):
    """Y(t) = drift·t + volatility·B(t): independent, normal log returns.

    Args:
        drift: The mean yearly log return.
        volatility: The standard deviation of the yearly log return. It may be 0.

    Examples:
        >>> Brownian(drift=0.05, volatility=0.1).discount_mean([1, 10]).round(4)
        array([0.956 , 0.6376])
    """

    drift: float = field(validator=number())
    volatility: float = field(validator=number(at_least=0))

    @classmethod
    def from_annual(cls, mean: float, standard_deviation: float) -> Self:
        """The model whose simple yearly return has this mean and standard deviation."""
        growth = 1 + as_number(mean, "mean", above=-1)
        deviation = as_number(standard_deviation, "standard_deviation", at_least=0)
        variance = math.log1p((deviation / growth) ** 2)
        return cls(math.log1p(mean) - variance / 2, math.sqrt(variance))

    @classmethod
    def from_rate(cls, rate: float) -> Self:
        """Certain returns at a fixed, annually compounded rate."""
        return cls(math.log1p(as_number(rate, "rate", above=-1)), 0.0)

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

    Args:
        drift: The mean yearly log return.
        volatility: The volatility of X.
        reversion: The yearly rate at which X decays. With 0 the model is Brownian.

    Examples:
        >>> OrnsteinUhlenbeck(0.05, 0.1, reversion=0.1).covariance([50]).round(4)
        array([[0.05]])
    """

    drift: float = field(validator=number())
    volatility: float = field(validator=number(at_least=0))
    reversion: float = field(validator=number(at_least=0))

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
