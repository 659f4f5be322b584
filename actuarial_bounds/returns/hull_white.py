"""A Gaussian short rate fitted to a yield curve."""

import math

import numpy as np
from attrs import field, frozen
from numpy.polynomial.polynomial import polyval
from scipy.special import exprel

from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.returns.curve import YieldCurve
from actuarial_bounds.returns.gaussian import GaussianReturnModel
from actuarial_bounds.validation import instance_of, number

# Taylor's coefficients of (2x − 3 + 4e⁻ˣ − e⁻²ˣ)/2x³, enough for full precision up to x = 1.
_SERIES = [(-1) ** k * (2 ** (k + 2) - 2) / math.factorial(k + 3) for k in range(24)]


@frozen
class HullWhite(GaussianReturnModel):
    """Y(t) = ∫₀ᵗ r, where dr = (θ(t) − reversion·r) dt + volatility·dB.

    θ is such that E[exp(−Y(t))] is the curve's discount factor. With a the reversion, σ the
    volatility and B(t) = (1 − e⁻ᵃᵗ)/a, the variance is V(t) = σ²∫₀ᵗ B², the mean is
    V(t)/2 − log P(t), and for s ≤ t the covariance is V(s) + σ²·B(s)²·B(t − s)/2.

    The model of Hull and White (1990), "Pricing interest-rate-derivative securities".

    Args:
        curve: Today's spot rates.
        reversion: The yearly rate at which a shock to r decays. With 0 it never does.
        volatility: The absolute volatility of r: 0.01 is one percentage point a year.

    Examples:
        >>> curve = YieldCurve([1, 10], [0.02, 0.03])
        >>> HullWhite(curve, reversion=0.1, volatility=0.01).discount_mean([1, 10]).round(4)
        array([0.9804, 0.7441])
    """

    curve: YieldCurve = field(validator=instance_of(YieldCurve))
    reversion: float = field(validator=number(at_least=0))
    volatility: float = field(validator=number(at_least=0))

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
