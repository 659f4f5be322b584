"""Asian, basket and spread options under Black–Scholes: stop-loss premiums of lognormal sums."""

import math
import reprlib
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, Literal

import numpy as np
import xarray as xr
from attrs import field, frozen

from actuarial_bounds.cashflows.base import AMOUNT
from actuarial_bounds.conditioning import ConditioningStrategy
from actuarial_bounds.errors import InputError
from actuarial_bounds.measures.applied_method import Methods
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.risks.lognormal_sum import LARGEST_EXPONENT, LognormalSum, check_covariance
from actuarial_bounds.validation import as_array, number, numbers, one_of, to_tuples

Kind = Literal["call", "put"]
Numbers = float | tuple[float, ...]


def _number_or_list(_: object, attribute: Any, values: Any) -> None:
    array = as_array(values, attribute.alias, **AMOUNT)
    if array.ndim > 1 or not array.size:
        raise InputError(f"{attribute.alias} must be a number or a non-empty list of numbers.")


class _Option(ABC):
    """A call or put on a known amount plus a sum of lognormal prices."""

    strike: Numbers
    rate: float
    kind: Kind

    @abstractmethod
    def _expiry(self) -> float:
        """When it pays."""

    @abstractmethod
    def _terms(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The prices' weighted values today, their forward log growth, and its covariance."""

    def _known(self) -> float:
        return 0.0

    def price(
        self,
        methods: Methods = None,
        conditioning: ConditioningStrategy | None = None,
        rtol: float | None = None,
    ) -> xr.Dataset:
        """A bracket on today's price, along ``strike``.

        A put is bracketed as a call on the negated sum, not through parity, so that ``rtol``
        refers to its own price however far out of the money it is.

        Parameters
        ----------
        methods
            None for a good bracket quickly, ``"all"``, or a list of the methods' names.
        conditioning
            The choice of the variable that the conditional bounds condition on.
        rtol
            The width to work toward, as a share of the price.

        Returns
        -------
        xarray.Dataset
            The proven ``lower`` and ``upper``, and an ``estimate`` between them.
        """
        strikes = np.asarray(self.strike, dtype=float)
        retentions = self._scale() * (strikes - self._known())
        result = self._payoff.stop_loss(
            retentions, methods=methods, conditioning=conditioning, rtol=rtol
        )
        result = result.rename(retention="strike")
        result = result.assign_coords(strike=(result["strike"].dims, strikes))
        return result.assign_attrs(measure="price", risk=repr(self))

    def _scale(self) -> float:
        return math.exp(-self.rate * self._expiry()) * (1 if self.kind == "call" else -1)

    @cached_property
    def _payoff(self) -> LognormalSum:
        weights, growth, covariance = self._terms()
        return LognormalSum(self._scale() * weights, growth - np.diag(covariance) / 2, covariance)

    def _check_size(self, dividend: float, volatility: float) -> None:
        exponent = (2 * abs(self.rate) + dividend + 1.5 * volatility**2) * self._expiry()
        if 2 * exponent > LARGEST_EXPONENT:
            raise InputError(
                f"rate, dividend and volatility are too large to compute with over "
                f"{self._expiry():g} years. They are decimals (5% is 0.05) and times are in years."
            )


@frozen(slots=False)
class AsianOption(_Option):
    """An option on the arithmetic average of one price, paid at the last fixing.

    A call pays (A − strike)₊ and a put (strike − A)₊, where A averages the past fixings and the
    future ones, all with equal weight. The price follows a geometric Brownian motion.

    Parameters
    ----------
    spot
        The price today.
    strike
        One strike, or a list of them.
    rate
        The continuously compounded risk-free rate.
    volatility
        The yearly volatility. It may be 0.
    fixings
        The times of the remaining fixings, in years from today. One at 0 is the spot.
    dividend
        The continuous dividend yield.
    kind
        ``"call"`` or ``"put"``.
    past_fixings
        The prices already fixed.

    Examples
    --------
    >>> monthly = [30 * month / 365 for month in range(1, 13)]
    >>> price = AsianOption(100, 110, 0.04, 0.3, monthly).price(rtol=2e-4)
    >>> round(float(price.lower), 2), round(float(price.upper), 2)
    (4.32, 4.32)
    """

    spot: float = field(validator=number(above=0))
    strike: Numbers = field(converter=to_tuples, validator=_number_or_list, repr=reprlib.repr)
    rate: float = field(validator=number())
    volatility: float = field(validator=number(at_least=0))
    fixings: tuple[float, ...] = field(converter=to_tuples, validator=numbers(), repr=reprlib.repr)
    dividend: float = field(default=0, validator=number())
    kind: Kind = field(default="call", validator=one_of("call", "put"))
    past_fixings: tuple[float, ...] = field(default=(), converter=to_tuples, repr=reprlib.repr)

    def __attrs_post_init__(self) -> None:
        if min(self.fixings) < 0:
            raise InputError(
                f"fixings must be at least 0, not {min(self.fixings):g}. "
                "Give the prices already fixed as past_fixings."
            )
        if as_array(self.past_fixings, "past_fixings", above=0).ndim != 1:
            raise InputError("past_fixings must be a list of prices.")
        self._check_size(abs(self.dividend), self.volatility)

    def _expiry(self) -> float:
        return max(self.fixings)

    def _count(self) -> int:
        return len(self.fixings) + len(self.past_fixings)

    def _known(self) -> float:
        return math.fsum(self.past_fixings) / self._count()

    def _terms(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        times, repeats = np.unique(np.array(self.fixings, dtype=float), return_counts=True)
        return (
            self.spot * repeats / self._count(),
            (self.rate - self.dividend) * times,
            self.volatility**2 * np.minimum.outer(times, times),
        )


@frozen(slots=False)
class BasketOption(_Option):
    """A European option on Σ wᵢ·Sᵢ(maturity). Weights of both signs make it a spread option.

    The prices follow correlated geometric Brownian motions.

    Parameters
    ----------
    spots
        The prices today.
    weights
        How much of each asset the basket holds, of any sign.
    strike
        One strike, or a list of them, of any sign.
    rate
        The continuously compounded risk-free rate.
    volatilities
        The yearly volatility of each asset, or one for all.
    correlation
        The correlation matrix of the log returns, or one correlation for all pairs.
    maturity
        When it pays, in years.
    dividends
        The continuous dividend yield of each asset, or one for all.
    kind
        ``"call"`` or ``"put"``.

    Examples
    --------
    Set S1 of Choi (2018), "Sum of all Black-Scholes-Merton models":

    >>> spread = BasketOption([100, 96], [1, -1], 2, 0.1, [0.2, 0.1], 0.5, 1, dividends=0.05)
    >>> round(float(spread.price(rtol=1e-4).estimate), 3)
    7.542
    """

    spots: tuple[float, ...] = field(
        converter=to_tuples, validator=numbers(above=0), repr=reprlib.repr
    )
    weights: tuple[float, ...] = field(converter=to_tuples, validator=numbers(), repr=reprlib.repr)
    strike: Numbers = field(converter=to_tuples, validator=_number_or_list, repr=reprlib.repr)
    rate: float = field(validator=number())
    volatilities: Numbers = field(converter=to_tuples, repr=reprlib.repr)
    correlation: float | tuple[tuple[float, ...], ...] = field(
        converter=to_tuples, repr=reprlib.repr
    )
    maturity: float = field(validator=number(at_least=0))
    dividends: Numbers = field(default=0, converter=to_tuples, repr=reprlib.repr)
    kind: Kind = field(default="call", validator=one_of("call", "put"))

    def __attrs_post_init__(self) -> None:
        self._per_asset(as_array(self.weights, "weights"), "weights")
        volatilities = as_array(self.volatilities, "volatilities", at_least=0)
        dividends = as_array(self.dividends, "dividends")
        self._check_size(
            np.abs(self._per_asset(dividends, "dividends")).max(),
            float(self._per_asset(volatilities, "volatilities").max()),
        )
        correlations = self._correlations()
        check_covariance(correlations, "correlation", len(self.spots))
        if not np.allclose(np.diag(correlations), 1, rtol=0, atol=1e-12):
            raise InputError("correlation must have 1 all along its diagonal.")

    def _per_asset(self, values: FloatArray, name: str) -> FloatArray:
        count = len(self.spots)
        if values.shape not in ((), (count,)):
            raise InputError(f"{name} must have one entry for each of the {count} spots.")
        return np.broadcast_to(values, count)

    def _correlations(self) -> FloatArray:
        if np.isscalar(self.correlation):
            common = as_array(self.correlation, "correlation", at_least=-1, at_most=1)
            return np.where(np.eye(len(self.spots), dtype=bool), 1.0, common)
        return as_array(self.correlation, "correlation")

    def _expiry(self) -> float:
        return self.maturity

    def _terms(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        ones = np.ones(len(self.spots))
        volatilities = ones * self.volatilities
        return (
            np.multiply(self.weights, self.spots, dtype=float),
            (self.rate - ones * self.dividends) * self.maturity,
            np.outer(volatilities, volatilities) * self._correlations() * self.maturity,
        )
