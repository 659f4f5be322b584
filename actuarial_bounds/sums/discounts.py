"""The law of the discount factors V₁, …, Vₙ."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from attrs import frozen

from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.numerics.increments import Increments, gaussian_increments
from actuarial_bounds.numerics.normal import (
    lognormal_covariance,
    lognormal_mean,
    principal_loadings,
)


class Discounts(ABC):
    """Positive random discount factors on n dates."""

    @property
    @abstractmethod
    def mean(self) -> FloatArray:
        """E[Vᵢ]."""

    @property
    @abstractmethod
    def covariance(self) -> FloatArray:
        """The matrix Cov(Vᵢ, Vⱼ)."""

    @abstractmethod
    def sample(self, size: int, generator: np.random.Generator) -> FloatArray:
        """Independent draws of the factors, of shape ``(size, n)``."""

    @property
    def certain(self) -> np.typing.NDArray[np.bool_]:
        """Which factors equal their means."""
        return np.asarray(np.diag(self.covariance) == 0)

    @property
    def increments(self) -> Increments | None:
        """The steps of −log V, if they are independent given a Markov regime."""
        return None


@frozen(eq=False, slots=False)
class GaussianDiscounts(Discounts):
    """Vᵢ = exp(Zᵢ), where Z is normal with the given mean and covariance."""

    log_mean: FloatArray
    log_covariance: FloatArray

    @cached_property
    def mean(self) -> FloatArray:
        return lognormal_mean(self.log_mean, self.log_covariance)

    @cached_property
    def covariance(self) -> FloatArray:
        return lognormal_covariance(self.log_mean, self.log_covariance)

    @property
    def certain(self) -> np.typing.NDArray[np.bool_]:
        return np.asarray(np.diag(self.log_covariance) == 0)

    @cached_property
    def increments(self) -> Increments | None:
        return gaussian_increments(-self.log_mean, self.log_covariance)

    @cached_property
    def loadings(self) -> FloatArray:
        """A with Z = log_mean + A·N for independent standard normals N, largest column first."""
        return principal_loadings(self.log_covariance)

    def sample(self, size: int, generator: np.random.Generator) -> FloatArray:
        normals = generator.standard_normal((size, len(self.log_mean)))
        return np.asarray(np.exp(self.log_mean + normals @ self.loadings.T))
