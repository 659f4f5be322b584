"""The abstract return models."""

from abc import abstractmethod

import numpy as np

from actuarial_bounds.errors import InputError
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.numerics.increments import Increments
from actuarial_bounds.numerics.normal import (
    lognormal_covariance,
    lognormal_mean,
    principal_loadings,
)
from actuarial_bounds.returns.shocks import Exposure
from actuarial_bounds.subclassing import Model


class ReturnModel(Model):
    """The law of the cumulative log return Y. A payment at t is discounted by exp(−Y(t)).

    A subclass writes a sampler and the discount factors' first two moments. In every method
    ``times`` is a strictly increasing array of years, which may start at 0.
    """

    @abstractmethod
    def sample(self, times: FloatArray, size: int, generator: np.random.Generator) -> FloatArray:
        """Independent paths of Y, of shape ``(size, len(times))``."""

    @abstractmethod
    def discount_mean(self, times: FloatArray) -> FloatArray:
        """E[exp(−Y(t))] at each time."""

    @abstractmethod
    def discount_covariance(self, times: FloatArray) -> FloatArray:
        """The covariance matrix of the discount factors."""

    def increments(self, times: FloatArray) -> Increments | None:
        """The steps of Y, if they are independent given a Markov regime.

        A model that writes this gets the recursion, whose brackets are as narrow as asked.
        """
        return None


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

    def _exposure(self) -> Exposure | None:
        """The Brownian shocks that drive Y, if they are known: inflation may share in them."""
        return None


def too_extreme(model: ReturnModel, years: float) -> InputError:
    """The error for discount factors whose moments would overflow."""
    return InputError(
        f"returns: the discount factors of {model!r} are too extreme to compute with over "
        f"{years:g} years. Rates are decimals: 5% is 0.05."
    )
