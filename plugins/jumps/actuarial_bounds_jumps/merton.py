"""Merton's jump-diffusion."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
from attrs import field, frozen
from numpy.typing import NDArray
from scipy.special import gammaln, xlogy

import actuarial_bounds as ab

Array = NDArray[np.floating[Any]]

#: Numbers of jumps whose part in a probability or a mean is below this are lost in round-off.
_NEGLIGIBLE = 1e-18
#: The largest |log| of a discount factor's moment with which products stay finite.
_LARGEST_EXPONENT = 300


def _between(least: float, most: float) -> Callable[[Any, Any, Any], None]:
    def check(_: object, attribute: Any, value: object) -> None:
        if isinstance(value, bool) or not (
            isinstance(value, Real) and least <= float(value) <= most
        ):
            raise ab.InputError(
                f"{attribute.name} must be a number from {least:g} to {most:g}, not {value!r}."
            )

    return check


@frozen
class Merton(ab.ReturnModel):
    """Brownian log returns, plus normal jumps at the times of a Poisson process N.

    Y(t) = (drift − intensity·jump_mean)·t + volatility·B(t) + J₁ + … + J_N(t).

    Args:
        drift: The mean yearly log return, jumps included.
        volatility: The yearly standard deviation of the Brownian part. It may be 0.
        intensity: The mean number of jumps in a year.
        jump_mean: The mean log return of a jump: negative for crashes.
        jump_volatility: Its standard deviation. It may be 0.

    Examples:
        >>> crashes = Merton(0.05, 0.08, intensity=0.1, jump_mean=-0.25, jump_volatility=0.1)
        >>> crashes.discount_mean(np.array([1, 10])).round(4)
        array([0.9581, 0.6521])
    """

    drift: float = field(validator=_between(-10, 10))
    volatility: float = field(validator=_between(0, 10))
    intensity: float = field(validator=_between(0, 1000))
    jump_mean: float = field(validator=_between(-10, 10))
    jump_volatility: float = field(validator=_between(0, 10))

    def sample(self, times: Array, size: int, generator: np.random.Generator) -> Array:
        years = np.diff(times, prepend=0)
        jumps = generator.poisson(self.intensity * years, (size, len(years)))
        means, variances = self._given_jumps(years, jumps)
        return np.cumsum(generator.normal(means, np.sqrt(variances)), axis=1)

    def discount_mean(self, times: Array) -> Array:
        return np.exp(self._exponents(times)[0])

    def discount_covariance(self, times: Array) -> Array:
        means, excess = self._exponents(times)
        return np.exp(np.add.outer(means, means)) * np.expm1(np.minimum.outer(excess, excess))

    def increments(self, times: Array) -> ab.Increments:
        self._exponents(times)
        return ab.Increments.independent(times, self._step)

    def _step(self, years: float) -> ab.NormalStep:
        """The log return over a stretch of time: normal, given its number of jumps."""
        rate = self.intensity * years
        # Weighted by the discount factor, the number is still Poisson, at another rate.
        rates = np.array([[rate], [rate * self._jump_factor()]])
        jumps = np.arange(math.ceil(rates.max() + 10 * math.sqrt(rates.max()) + 30))
        chances = np.exp(xlogy(jumps, rates) - rates - gammaln(jumps + 1))
        matter = chances.max(axis=0) > _NEGLIGIBLE
        means, variances = self._given_jumps(years, jumps[matter])
        return ab.NormalStep(means, variances, chances[0, matter])

    def _given_jumps(self, years: float | Array, jumps: NDArray[Any]) -> tuple[Array, Array]:
        """The mean and variance of a log return with this many jumps."""
        return (
            (self.drift - self.intensity * self.jump_mean) * years + jumps * self.jump_mean,
            self.volatility**2 * years + jumps * self.jump_volatility**2,
        )

    def _jump_factor(self) -> float:
        """E[exp(−J)]."""
        return math.exp(self.jump_volatility**2 / 2 - self.jump_mean)

    def _exponents(self, times: Array) -> tuple[Array, Array]:
        """log E[V] and log(E[V²]/E[V]²) for the discount factor V at each time."""
        change = math.expm1(self.jump_volatility**2 / 2 - self.jump_mean)
        mean = self.volatility**2 / 2 - self.drift + self.intensity * (change + self.jump_mean)
        # E[(exp(−J) − 1)²], in a form in which nothing cancels.
        square = change**2 + self._jump_factor() ** 2 * math.expm1(self.jump_volatility**2)
        excess = self.volatility**2 + self.intensity * square
        if (2 * abs(mean) + excess) * np.max(times) > _LARGEST_EXPONENT:
            raise ab.InputError(
                f"returns: the discount factors of {self!r} are too extreme to compute with over "
                f"{np.max(times):g} years. Rates are decimals: 5% is 0.05."
            )
        return np.multiply(mean, times), np.multiply(excess, times)
