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
from actuarial_bounds.subclassing.base import Model


class ReturnModel(Model):
    """The law of the cumulative log return Y. A payment at t is discounted by exp(−Y(t)).

    A subclass writes a sampler and the discount factors' first two moments. In every method
    ``times`` is a strictly increasing array of years, which may start at 0.

    Examples
    --------
    A rate that is 1% or 5% for ever, with equal chances:

    >>> class TwoRates(ReturnModel):
    ...     def sample(self, times, size, generator):
    ...         return np.outer(generator.choice([0.01, 0.05], size), times)
    ...
    ...     def discount_mean(self, times):
    ...         return (np.exp(-0.01 * times) + np.exp(-0.05 * times)) / 2
    ...
    ...     def discount_covariance(self, times):
    ...         gap = (np.exp(-0.01 * times) - np.exp(-0.05 * times)) / 2
    ...         return np.outer(gap, gap)
    >>> TwoRates().discount_mean(np.array([10.0])).round(4)
    array([0.7557])
    """

    @abstractmethod
    def sample(self, times: FloatArray, size: int, generator: np.random.Generator) -> FloatArray:
        """Independent paths of Y.

        Parameters
        ----------
        times : ndarray
            Years from now.
        size : int
            The number of paths.
        generator : numpy.random.Generator
            The only source of randomness.

        Returns
        -------
        ndarray
            A row for each path and a column for each time.
        """

    @abstractmethod
    def discount_mean(self, times: FloatArray) -> FloatArray:
        """The mean discount factor E[exp(−Y(t))] at each time.

        Parameters
        ----------
        times : ndarray
            Years from now.

        Returns
        -------
        ndarray
        """

    @abstractmethod
    def discount_covariance(self, times: FloatArray) -> FloatArray:
        """The covariance matrix of the discount factors.

        Parameters
        ----------
        times : ndarray
            Years from now.

        Returns
        -------
        ndarray
        """

    def increments(self, times: FloatArray) -> Increments | None:
        """The steps of Y, if they are independent given a Markov regime.

        A model that writes this gets the recursion, whose brackets are as narrow as asked.

        Parameters
        ----------
        times : ndarray
            Years from now.

        Returns
        -------
        Increments or None

        Examples
        --------
        >>> from actuarial_bounds import NormalMixture
        >>> mixture = NormalMixture([0.8, 0.2], drifts=[0.08, -0.04], volatilities=[0.08, 0.2])
        >>> len(mixture.increments(np.array([0.5, 2])).steps)
        3
        """
        return None


class GaussianReturnModel(ReturnModel):
    """A cumulative log return Y that is a Gaussian process.

    A subclass writes ``mean`` and ``covariance``. Independent increments are recognised from the
    covariance, so such a subclass gets the recursion too.

    Examples
    --------
    >>> class UnknownRate(GaussianReturnModel):
    ...     def mean(self, times):
    ...         return 0.03 * times
    ...
    ...     def covariance(self, times):
    ...         return 0.01**2 * np.outer(times, times)
    >>> UnknownRate().discount_mean(np.array([10.0])).round(4)
    array([0.7445])
    """

    @abstractmethod
    def mean(self, times: FloatArray) -> FloatArray:
        """The mean log return E[Y(t)] at each time.

        Parameters
        ----------
        times : ndarray
            Years from now.

        Returns
        -------
        ndarray
        """

    @abstractmethod
    def covariance(self, times: FloatArray) -> FloatArray:
        """The matrix Cov(Y(s), Y(t)) over the times.

        Parameters
        ----------
        times : ndarray
            Years from now.

        Returns
        -------
        ndarray
        """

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
