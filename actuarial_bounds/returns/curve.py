"""A term structure of interest rates."""

from typing import Any

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike

from actuarial_bounds.errors import InputError
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.returns.gaussian import GaussianReturnModel
from actuarial_bounds.validation import as_array, numbers, to_tuples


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

    def __repr__(self) -> str:
        if len(self.rates) <= 4:
            return f"YieldCurve(maturities={self.maturities}, rates={self.rates})"
        first, last = (f"{self.rates[i]:.3%} at {self.maturities[i]:g}" for i in (0, -1))
        return f"YieldCurve({len(self.rates)} maturities, {first} to {last} years)"
