"""The abstract law of one random variable."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from actuarial_bounds.errors import InputError
from actuarial_bounds.numerics.arrays import FloatArray


class NoMeanError(InputError):
    """A law has no finite mean. It still has quantiles and probabilities."""


class WithError(NamedTuple):
    """Non-negative quantities, each within ``error`` of ``value``."""

    value: FloatArray
    error: FloatArray

    @property
    def lower(self) -> FloatArray:
        return np.maximum(self.value - self.error, 0.0)

    @property
    def upper(self) -> FloatArray:
        return self.value + self.error


class Law(ABC):
    """The law of a variable X with a finite mean.

    Only the right tail is described. The left tail is the right tail of ``mirrored``, so neither
    is ever formed as one less a number near 1.
    """

    @property
    @abstractmethod
    def mean(self) -> float:
        """E[X]."""

    @property
    @abstractmethod
    def mean_error(self) -> float:
        """The error of ``mean``, beyond round-off."""

    @property
    @abstractmethod
    def support(self) -> tuple[float, float]:
        """The least and the greatest value of X."""

    @property
    @abstractmethod
    def mirrored(self) -> "Law":
        """The law of −X."""

    @abstractmethod
    def survival(self, points: ArrayLike) -> WithError:
        """P(X > x)."""

    @abstractmethod
    def premium(self, points: ArrayLike) -> WithError:
        """E[(X − x)₊] at finite points."""

    @abstractmethod
    def layers(self, nodes: FloatArray) -> WithError:
        """The integral of P(X > x) between each two neighbours of the increasing nodes."""

    @abstractmethod
    def exceeded(self, chances: ArrayLike) -> FloatArray:
        """About the least x with P(X > x) ≤ a, always finite. No proof relies on its accuracy."""

    @abstractmethod
    def top(self, chances: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Lower and upper bounds on the most that E[X; A] can be when P(A) = a.

        That is the integral of the highest quantiles, and the minimum of E[(X − x)₊] + a·x.
        """

    @property
    def jumps(self) -> FloatArray:
        """The chances a at which ``exceeded`` is known to jump."""
        return np.empty(0)

    @property
    def magnitude(self) -> float:
        """E|X|."""
        return float(self.premium(0.0).value + self.mirrored.premium(0.0).value)

    def quantile(self, log_odds: FloatArray) -> FloatArray:
        """The quantile at level p, given as log(p/(1 − p)) so that both tails keep their digits."""
        chances = 1 / (1 + np.exp(np.abs(log_odds)))
        high = log_odds >= 0
        points = np.empty_like(chances)
        points[high] = self.exceeded(chances[high])
        points[~high] = -self.mirrored.exceeded(chances[~high])
        return np.asarray(points)
