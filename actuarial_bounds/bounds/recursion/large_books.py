"""A bracket for a book with too many states, from its diversified sum and its exact moments.

S = D + N, where D is the diversified sum and the lives' noise N has mean 0 given the returns. So D
is below S in convex order. Above, the average of (x − t)₊ over t within h of d is at least
(x − d)₊ and has a second derivative of at most 1/2h, so that

    E[(S − d)₊] ≤ the average of E[(D − t)₊] over [d − h, d + h], plus E[N²]/4h.
"""

import numpy as np
from attrs import evolve

from actuarial_bounds.bounds.recursion.curves import Curves, Polyline
from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray
from actuarial_bounds.sums.discounted import DiscountedSum

#: The half-widths h that are tried, in standard deviations of the noise.
_WIDTHS = 2.0 ** np.concatenate([np.arange(-12, -1, 1), np.arange(-1, 9, 0.5), np.arange(9, 20)])
#: The trapezoid rule on [−1, 1], which overstates the average of a convex function.
_POINTS, _WEIGHTS = np.linspace(-1, 1, 9), np.array([1, 2, 2, 2, 2, 2, 2, 2, 1]) / 16
_MOST_KNOTS = 4096


def widen(diversified: Curves, total: DiscountedSum) -> Curves:
    """The book's curves, from those of its diversified sum."""
    variances, rests = _noise(total)
    knots = diversified.upper.knots
    knots = knots[:: 4 + len(knots) // _MOST_KNOTS]
    deviation, size = np.sqrt(variances[-1]), total.magnitude()
    outward = (min(deviation, size) + ROUND_OFF * size) * 2.0 ** np.arange(-6, 24, 0.25)
    knots = np.unique(np.concatenate([knots[0] - outward, knots, knots[-1] + outward]))

    upper = diversified.upper(knots) + rests[0]
    for width in (min(deviation, rests[0]) + ROUND_OFF * size) * _WIDTHS:
        average = _WEIGHTS @ diversified.upper(knots + width * _POINTS[:, None])
        np.minimum(upper, average + (variances / (4 * width) + rests).min(), out=upper)
    upper += ROUND_OFF * (upper + size)

    estimate = _estimate(diversified.estimate, total, min(deviation, 2.5 * rests[0]))
    falls = -np.gradient(estimate(knots), knots)
    return evolve(
        diversified,
        upper=Polyline(knots, upper),
        estimate=Polyline(knots, estimate(knots)),
        beyond=np.minimum.accumulate(np.clip(falls, 0, 1)),
        atom=0.0,
        size=size,
    )


def _noise(total: DiscountedSum) -> tuple[FloatArray, FloatArray]:
    """For each k: E[N²] over the first k dates, and a bound on E[N₊] over the others.

    Where the returns are wild, late dates make the variance huge but add little to the mean.
    """
    factors, payments = total.discounts, total.payments
    terms = payments.covariance * (factors.covariance + np.outer(factors.mean, factors.mean))
    terms += ROUND_OFF * np.abs(terms)
    added = 2 * np.tril(terms, -1).sum(axis=1) + np.diag(terms)
    deviations = np.sqrt(np.maximum(np.diag(payments.covariance), 0)) * factors.mean
    return (
        np.maximum(np.concatenate([[0], np.cumsum(added)]), 0),
        np.concatenate([np.cumsum(deviations[::-1])[::-1], [0]]) / 2,
    )


def _estimate(diversified: Polyline, total: DiscountedSum, deviation: float) -> Polyline:
    """The diversified curve, blurred by noise that grows with the sum as the returns make it."""
    knots, mean = diversified.knots, total.mean()
    cancelled = total.diversified().magnitude() - abs(mean)
    typical = np.sqrt(mean**2 + cancelled**2 + total.investment_variance())
    blur = deviation * np.hypot(knots, cancelled) / (typical or 1) * np.sqrt(3)
    values = (diversified(knots - blur) + 4 * diversified.values + diversified(knots + blur)) / 6
    return Polyline(knots, values)
