"""What the decisions derive from a measure's bracket, and from a portfolio's description."""

from collections.abc import Callable

import numpy as np

from actuarial_bounds.measures.bracket import Bracket, MethodValue
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.sums.base import CompositeSum, RandomSum
from actuarial_bounds.sums.discounted import DiscountedSum


def mapped(
    bracket: Bracket, function: Callable[[FloatArray], FloatArray], *, falling: bool = False
) -> Bracket:
    """The bracket on a monotone function of the quantity, which one rounding must compute."""
    lower, upper = function(bracket.lower), function(bracket.upper)
    if falling:
        lower, upper = upper, lower
    figures = {}
    for name, figure in bracket.by_method.items():
        value, error = function(figure.value), figure.standard_error
        if error is not None:
            moved = function(figure.value + error)
            error = np.abs(
                np.subtract(moved, value, out=np.zeros_like(value), where=moved != value)
            )
        figures[name] = MethodValue("approximation" if falling else figure.side, value, error)
    return Bracket(
        _outward(lower, -np.inf), function(bracket.estimate), _outward(upper, np.inf), figures
    )


def _outward(values: FloatArray, toward: float) -> FloatArray:
    # Stepping off 0 or 1 would claim a chance below 0 or above 1, and infinity is no rounding.
    exact = (values == 0) | (values == 1) | np.isinf(values)
    return np.where(exact, values, np.nextafter(values, toward))


def discrete_sums(total: RandomSum) -> list[DiscountedSum]:
    """A portfolio's sum under each scenario, with continuous payments put on a grid."""
    if isinstance(total, CompositeSum):
        return [one for part in total.parts("approximation", 0) for one in discrete_sums(part)]
    assert isinstance(total, DiscountedSum)
    return [total]
