"""From a return model to the plain description of its discount factors."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from attrs import frozen

from actuarial_bounds.errors import InputError
from actuarial_bounds.numerics.arrays import FloatArray, IntArray
from actuarial_bounds.numerics.increments import RESOLUTION, Increments, has_uncorrelated_steps
from actuarial_bounds.numerics.normal import is_covariance
from actuarial_bounds.numerics.paths import LazyPaths, kept_if_small, row_blocks
from actuarial_bounds.returns.base import GaussianReturnModel, ReturnModel, too_extreme
from actuarial_bounds.returns.inflation import (
    GaussianInflation,
    Indexation,
    IndexedTerms,
    Inflation,
    check_indexed,
    inflation_of,
    log_growth_moments,
)
from actuarial_bounds.returns.interest import YieldCurve
from actuarial_bounds.returns.scenarios import ScenarioSet
from actuarial_bounds.sums.discounts import Discounts, GaussianDiscounts, ScenarioDiscounts
from actuarial_bounds.validation import as_array

#: The largest |log| of a discount factor's second moment: products of two stay finite.
_LARGEST_EXPONENT = 300.0


def describe_discounts(
    model: ReturnModel,
    times: FloatArray,
    indexations: Sequence[Indexation | None] | None = None,
    inflation: object = None,
) -> Discounts:
    """The joint law of the factors that value a sum's terms.

    A term's factor is the discount factor at its time, times its growth with the price index. The
    times increase, and repeat only where terms differ in their indexations.
    """
    terms = IndexedTerms(indexations) if indexations and any(indexations) else None
    index = None if terms is None else check_indexed(terms, inflation_of(model, inflation))
    if isinstance(model, ScenarioSet):
        return _scenario_discounts(model, times, terms, index)
    if terms is None:
        if isinstance(model, GaussianReturnModel):
            return _moderate(model, times, *_gaussian_moments(model, times))
        return _ModelDiscounts(model, times)
    assert isinstance(index, YieldCurve | GaussianInflation)
    assert isinstance(model, GaussianReturnModel), "certain inflation belongs in the payments"
    dates, places = np.unique(times, return_inverse=True)
    growth, spread = log_growth_moments(terms, index)
    mean, covariance = _gaussian_moments(model, dates)
    covariance = covariance[np.ix_(places, places)] + spread
    if isinstance(index, GaussianInflation):
        both = np.union1d(dates, terms.dates)
        rows, columns = np.searchsorted(both, times), np.searchsorted(both, terms.dates)
        cross = terms.log_growth(index.covariance_with(model, both)[np.ix_(rows, columns)])
        covariance = (covariance + covariance.T) / 2 - (cross + cross.T)
        # Where the index offsets the return exactly, only round-off of either sign is left.
        random = np.diag(covariance) > RESOLUTION * (np.diag(spread) + np.abs(np.diag(cross)))
        covariance *= np.outer(random, random)
    return _moderate(model, times, mean[places] + growth, covariance, is_indexed=True)


def _gaussian_moments(
    model: GaussianReturnModel, times: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The mean and the covariance matrix of the log discount factors."""
    count = len(times)
    mean = _checked(model, "mean", model.mean(times), (count,))
    covariance = _checked(model, "covariance", model.covariance(times), (count, count))
    # Independent increments prove it a covariance, and are far quicker to check.
    if not has_uncorrelated_steps(covariance) and not is_covariance(covariance):
        raise InputError(f"{type(model).__name__}.covariance is not positive semi-definite.")
    return -mean, covariance


def _moderate(
    model: ReturnModel,
    times: FloatArray,
    mean: FloatArray,
    covariance: FloatArray,
    is_indexed: bool = False,
) -> GaussianDiscounts:
    if (2 * np.abs(mean) + 2 * np.diag(covariance)).max() > _LARGEST_EXPONENT:
        raise too_extreme(model, times[-1])
    return GaussianDiscounts(mean, covariance, is_indexed=is_indexed)


def _scenario_discounts(
    model: ScenarioSet, times: FloatArray, terms: IndexedTerms | None, index: Inflation | None
) -> Discounts:
    weights = model.probabilities()
    possible = np.flatnonzero(weights)

    def factors(rows: slice | IntArray) -> FloatArray:
        logs = model.log_returns(times, possible[rows])
        if terms is not None and isinstance(index, YieldCurve):
            logs -= log_growth_moments(terms, index)[0]
        elif terms is not None:
            logs -= terms.log_growth(model.log_index(terms.dates, possible[rows]))
        if max(logs.max(initial=0), -logs.min(initial=0)) > _LARGEST_EXPONENT / 2:
            raise too_extreme(model, times[-1])
        return np.asarray(np.exp(np.negative(logs, out=logs), out=logs))

    first = factors(slice(1))[0]
    paths = kept_if_small(LazyPaths(factors, (len(possible), len(times))))
    if all((block == first).all() for _, block in row_blocks(paths)):
        certain = np.zeros((len(times), len(times)))
        return GaussianDiscounts(np.log(first), certain, is_indexed=terms is not None)
    return ScenarioDiscounts(paths, weights[possible])


@frozen(eq=False, slots=False)
class _ModelDiscounts(Discounts):
    model: ReturnModel
    times: FloatArray

    @cached_property
    def mean(self) -> FloatArray:
        given = self.model.discount_mean(self.times)
        return _checked(self.model, "discount_mean", given, self.times.shape)

    @cached_property
    def covariance(self) -> FloatArray:
        given = self.model.discount_covariance(self.times)
        return _checked(self.model, "discount_covariance", given, 2 * self.times.shape)

    @cached_property
    def increments(self) -> Increments | None:
        return self.model.increments(self.times)

    def sample(self, size: int, generator: np.random.Generator) -> FloatArray:
        given = self.model.sample(self.times, size, generator)
        return np.exp(-_checked(self.model, "sample", given, (size, len(self.times))))


def _checked(model: ReturnModel, method: str, given: object, shape: tuple[int, ...]) -> FloatArray:
    name = f"{type(model).__name__}.{method}"
    array = as_array(given, name)
    if array.shape != shape:
        raise InputError(f"{name} must return shape {shape}, not {array.shape}.")
    return array
