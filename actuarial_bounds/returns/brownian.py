"""Brownian motion with drift."""

import math
from typing import Self

import numpy as np
from attrs import field, frozen

from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.returns.gaussian import GaussianReturnModel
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
