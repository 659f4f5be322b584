"""The abstract Gaussian return model."""

from abc import abstractmethod

import numpy as np

from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.numerics.normal import (
    lognormal_covariance,
    lognormal_mean,
    principal_loadings,
)
from actuarial_bounds.returns.base import ReturnModel


class GaussianReturnModel(ReturnModel):
    """A cumulative log return Y that is a Gaussian process.

    A subclass writes ``mean`` and ``covariance``. Independent increments are recognised from the
    covariance, so such a subclass gets the recursion too.
    """

    @abstractmethod
    def mean(self, times: FloatArray) -> FloatArray:
        """E[Y(t)] at each time."""

    @abstractmethod
    def covariance(self, times: FloatArray) -> FloatArray:
        """The matrix Cov(Y(s), Y(t)) over the times."""

    def sample(self, times: FloatArray, size: int, generator: np.random.Generator) -> FloatArray:
        loadings = principal_loadings(self.covariance(times))
        return self.mean(times) + generator.standard_normal((size, len(times))) @ loadings.T

    def discount_mean(self, times: FloatArray) -> FloatArray:
        return lognormal_mean(-np.asarray(self.mean(times)), self.covariance(times))

    def discount_covariance(self, times: FloatArray) -> FloatArray:
        return lognormal_covariance(-np.asarray(self.mean(times)), self.covariance(times))
