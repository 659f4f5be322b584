"""Cumulative returns that revert to their trend."""

import numpy as np
from attrs import field, frozen
from scipy.special import exprel

from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.returns.gaussian import GaussianReturnModel
from actuarial_bounds.validation import number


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
