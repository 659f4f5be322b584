"""A weighted sum of dependent lognormal variables."""

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike

from actuarial_bounds.cashflows.schedule import LARGEST_AMOUNT
from actuarial_bounds.errors import InputError
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.numerics.normal import is_covariance
from actuarial_bounds.risks.base import Risk
from actuarial_bounds.sums.discounted import DiscountedSum
from actuarial_bounds.sums.discounts import GaussianDiscounts
from actuarial_bounds.sums.payments import certain_payments
from actuarial_bounds.validation import as_array

#: The largest |log| of a term's second moment: products of two stay finite.
LARGEST_EXPONENT = 300.0


def _read_only(values: object, name: str) -> FloatArray:
    # Adding 0 turns −0.0 into 0.0, so that equal arrays have equal bytes.
    array = as_array(values, name, at_least=-LARGEST_AMOUNT, at_most=LARGEST_AMOUNT)
    array = np.atleast_1d(array + 0.0)
    array.flags.writeable = False
    return array


def _weights(values: ArrayLike) -> FloatArray:
    return _read_only(values, "weights")


def _mean(values: ArrayLike) -> FloatArray:
    return _read_only(values, "mean")


def _covariance(values: ArrayLike) -> FloatArray:
    return _read_only(values, "covariance")


def _contents(array: FloatArray) -> bytes:
    return array.tobytes()


@frozen(repr=False)
class LognormalSum(Risk):
    """S = Σ wᵢ·exp(Zᵢ), where Z is a normal vector.

    It gets every method for certain payments under Gaussian returns. Where Z, in the order given,
    has independent increments, it gets the recursion too.

    Parameters
    ----------
    weights
        The wᵢ, of any sign.
    mean
        The mean of Z.
    covariance
        The covariance matrix of Z. It may be singular.

    Examples
    --------
    >>> total = LognormalSum([1, 1], mean=[0, 0], covariance=[[0.04, 0.01], [0.01, 0.09]])
    >>> round(total.mean(), 4)
    2.0662
    >>> round(float(total.stop_loss(2.5, rtol=1e-3).estimate), 2)
    0.04
    """

    weights: FloatArray = field(converter=_weights, eq=_contents)
    # The argument is called ``mean``, but that attribute is the method that every risk has.
    log_mean: FloatArray = field(converter=_mean, eq=_contents, alias="mean")
    covariance: FloatArray = field(converter=_covariance, eq=_contents)

    def __attrs_post_init__(self) -> None:
        count = len(self.weights)
        if self.weights.ndim != 1 or not count:
            raise InputError("weights must be a non-empty list of numbers.")
        if self.log_mean.shape != (count,):
            raise InputError(
                f"mean must have one entry for each of the {count} weights, "
                f"not shape {self.log_mean.shape}."
            )
        check_covariance(self.covariance, "covariance", count)
        if 2 * (np.abs(self.log_mean) + np.diag(self.covariance)).max() > LARGEST_EXPONENT:
            raise InputError(
                "mean and covariance are too large to compute with. They are those of the "
                "logarithms of the terms."
            )

    def __repr__(self) -> str:
        if len(self.weights) > 3:
            return f"LognormalSum({len(self.weights)} terms, expected value {self.mean():.6g})"
        return (
            f"LognormalSum(weights={self.weights.tolist()}, mean={self.log_mean.tolist()}, "
            f"covariance={self.covariance.tolist()})"
        )

    def describe(self) -> DiscountedSum:
        symmetric = (self.covariance + self.covariance.T) / 2
        return DiscountedSum(
            times=np.arange(1.0, len(self.weights) + 1),
            payments=certain_payments(self.weights),
            discounts=GaussianDiscounts(self.log_mean, symmetric),
        )


def check_covariance(matrix: FloatArray, name: str, count: int) -> None:
    """Raise an ``InputError`` that says why a matrix is not a covariance of ``count`` variables."""
    if matrix.shape != (count, count):
        raise InputError(f"{name} must be a {count} by {count} matrix, not shape {matrix.shape}.")
    if np.diag(matrix).min() >= 0 and is_covariance(matrix):
        return
    least = np.linalg.eigvalsh(matrix)[0]
    row, column = np.unravel_index(np.abs(matrix - matrix.T).argmax(), matrix.shape)
    if not is_covariance((matrix + matrix.T) / 2) or row == column:
        raise InputError(
            f"{name} is not positive semi-definite: its least eigenvalue is {least:.3g}."
        )
    raise InputError(
        f"{name} is not symmetric: entry [{row}, {column}] is {matrix[row, column]:.15g} "
        f"but entry [{column}, {row}] is {matrix[column, row]:.15g}."
    )
