"""The law of the discount factors V₁, …, Vₙ."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from attrs import field, frozen

from actuarial_bounds.numerics.arrays import BoolArray, FloatArray
from actuarial_bounds.numerics.increments import Increments, gaussian_increments
from actuarial_bounds.numerics.normal import (
    lognormal_covariance,
    lognormal_mean,
    principal_loadings,
)
from actuarial_bounds.numerics.paths import Paths, path_covariance, path_mean, row_blocks


class Discounts(ABC):
    """The joint law of n positive discount factors: one for each term of a sum.

    Examples
    --------
    >>> discounts = GaussianDiscounts(np.log([0.9, 0.8]), np.diag([0.0, 0.01]))
    >>> discounts.mean.round(3), discounts.certain
    (array([0.9  , 0.804]), array([ True, False]))
    >>> discounts.sample(5, np.random.default_rng(0)).shape
    (5, 2)
    """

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
        """Independent draws of the factors.

        Parameters
        ----------
        size : int
            The number of draws.
        generator : numpy.random.Generator
            The only source of randomness.

        Returns
        -------
        ndarray
            A row for each draw and a column for each term.
        """

    @property
    def certain(self) -> BoolArray:
        """Which factors equal their means."""
        return np.asarray(np.diag(self.covariance) == 0)

    @property
    def increments(self) -> Increments | None:
        """The steps of −log V, if they are independent given a Markov regime."""
        return None


@frozen(eq=False, slots=False)
class GaussianDiscounts(Discounts):
    """Lognormal discount factors: Vᵢ = exp(Zᵢ), where Z is a normal vector.

    Parameters
    ----------
    log_mean : ndarray
        The mean of Z.
    log_covariance : ndarray
        The covariance matrix of Z.
    is_indexed : bool, default False
        Whether some factors include the growth of a price index. They are then not the values of
        one process on successive dates, and have no ``increments``.

    Examples
    --------
    >>> GaussianDiscounts(np.array([-0.05]), np.array([[0.01]])).mean.round(4)
    array([0.956])
    """

    log_mean: FloatArray
    log_covariance: FloatArray
    is_indexed: bool = field(default=False, kw_only=True)

    @cached_property
    def mean(self) -> FloatArray:
        return lognormal_mean(self.log_mean, self.log_covariance)

    @cached_property
    def covariance(self) -> FloatArray:
        return lognormal_covariance(self.log_mean, self.log_covariance)

    @property
    def certain(self) -> BoolArray:
        return np.asarray(np.diag(self.log_covariance) == 0)

    @cached_property
    def increments(self) -> Increments | None:
        return None if self.is_indexed else gaussian_increments(-self.log_mean, self.log_covariance)

    @cached_property
    def loadings(self) -> FloatArray:
        """A with Z = log_mean + A·N for independent standard normals N, largest column first."""
        return principal_loadings(self.log_covariance)

    def sample(self, size: int, generator: np.random.Generator) -> FloatArray:
        normals = generator.standard_normal((size, len(self.log_mean)))
        return np.asarray(np.exp(self.log_mean + normals @ self.loadings.T))


@frozen(eq=False, slots=False)
class ScenarioDiscounts(Discounts):
    """Discount factors that follow one of finitely many paths.

    Parameters
    ----------
    factors : ndarray or LazyPaths
        A row for each path and a column for each term. A large matrix is never held whole, so
        take ``factors[rows]`` for a slice or an array of row numbers, or use ``present_values``.
    weights : ndarray
        The paths' probabilities, all above 0.

    Examples
    --------
    >>> discounts = ScenarioDiscounts(np.array([[1, 0.9], [1, 0.7]]), np.array([0.75, 0.25]))
    >>> discounts.mean, discounts.present_values(np.array([10, 100]))
    (array([1.  , 0.85]), array([100.,  80.]))
    """

    factors: Paths
    weights: FloatArray

    @cached_property
    def mean(self) -> FloatArray:
        return path_mean(self.factors, self.weights)

    @cached_property
    def covariance(self) -> FloatArray:
        return path_covariance(self.factors, self.weights, self.mean)

    @cached_property
    def limits(self) -> tuple[FloatArray, FloatArray]:
        """The least and the greatest value of each factor."""
        ends = np.array([(one.min(axis=0), one.max(axis=0)) for _, one in row_blocks(self.factors)])
        return ends[:, 0].min(axis=0), ends[:, 1].max(axis=0)

    @property
    def certain(self) -> BoolArray:
        return np.asarray(np.equal(*self.limits))

    def present_values(self, amounts: FloatArray) -> FloatArray:
        """The value of certain payments on each path: ``factors @ amounts``.

        Parameters
        ----------
        amounts : ndarray
            An amount for each term, or a matrix with a row for each term.

        Returns
        -------
        ndarray
            A figure, or a row, for each path.
        """
        return np.concatenate([block @ amounts for _, block in row_blocks(self.factors)])

    def sample(self, size: int, generator: np.random.Generator) -> FloatArray:
        return self.factors[generator.choice(len(self.weights), size, p=self.weights)]
