"""Interest rates: a yield curve, and random rates that agree with it."""

import math
from typing import Any

import numpy as np
from attrs import field, frozen
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike
from scipy.special import exprel

from actuarial_bounds.errors import InputError
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.returns.base import GaussianReturnModel
from actuarial_bounds.returns.shocks import Exposure, Shock
from actuarial_bounds.validation import as_array, instance_of, number, numbers, to_tuples


@frozen(repr=False)
class YieldCurve(GaussianReturnModel):
    """Annually compounded spot rates: a payment at maturity t is worth (1 + rate)⁻ᵗ.

    The forward rate is constant between maturities, and the last one goes on for ever. As a return
    model the curve is certain; ``HullWhite`` makes it random.

    Args:
        maturities: Years, above 0 and strictly increasing.
        rates: The spot rate at each maturity, as a decimal. It may be negative.

    Examples:
        >>> curve = YieldCurve(maturities=[1, 10], rates=[0.02, 0.03])
        >>> curve.discount([0, 1, 10]).round(4)
        array([1.    , 0.9804, 0.7441])
    """

    maturities: tuple[float, ...] = field(converter=to_tuples, validator=numbers(above=0))
    rates: tuple[float, ...] = field(converter=to_tuples, validator=numbers(above=-1, at_most=1))

    @rates.validator
    def _check_pairs(self, _: Any, rates: tuple[float, ...]) -> None:
        if len(rates) != len(self.maturities):
            raise InputError(
                f"rates must have one entry for each of the {len(self.maturities)} maturities, "
                f"not {len(rates)}."
            )
        if (np.diff(self.maturities) <= 0).any():
            raise InputError("maturities must be strictly increasing.")

    def discount(self, times: ArrayLike) -> FloatArray:
        """The price today of 1 paid at each time."""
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

    def _exposure(self) -> Exposure:
        return Exposure((Shock(0, self.volatility, self.reversion),))
