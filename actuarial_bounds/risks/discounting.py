"""From a return model to the plain description of its discount factors."""

from functools import cached_property

import numpy as np
from attrs import frozen

from actuarial_bounds.errors import InputError
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.numerics.increments import Increments, has_uncorrelated_steps
from actuarial_bounds.numerics.normal import is_covariance
from actuarial_bounds.returns.base import GaussianReturnModel, ReturnModel
from actuarial_bounds.sums.discounts import Discounts, GaussianDiscounts
from actuarial_bounds.validation import as_array

#: The largest |log| of a discount factor's second moment: products of two stay finite.
_LARGEST_EXPONENT = 300.0


def describe_discounts(model: ReturnModel, times: FloatArray) -> Discounts:
    """The law of the model's discount factors at strictly increasing times."""
    if not isinstance(model, GaussianReturnModel):
        return _ModelDiscounts(model, times)
    count = len(times)
    mean = _checked(model, "mean", model.mean(times), (count,))
    covariance = _checked(model, "covariance", model.covariance(times), (count, count))
    discounts = GaussianDiscounts(-mean, covariance)
    # Independent increments prove it a covariance, and are far quicker to check.
    if not has_uncorrelated_steps(covariance) and not is_covariance(covariance):
        raise InputError(f"{type(model).__name__}.covariance is not positive semi-definite.")
    if (2 * np.abs(mean) + 2 * np.diag(covariance)).max() > _LARGEST_EXPONENT:
        raise InputError(
            f"returns: the discount factors of {model!r} are too extreme to compute with over "
            f"{times[-1]:g} years. Rates are decimals: 5% is 0.05."
        )
    return discounts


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
