"""A bracket for a book with too many states, from its diversified sum and its exact moments.

S = D + N, where D is the diversified sum and the lives' noise N has mean 0 given the returns. So D
is below S in convex order. Above, the average of (x − t)₊ over t within h of d is at least
(x − d)₊ and has a second derivative of at most 1/2h, so that

    E[(S − d)₊] ≤ the average of E[(D − t)₊] over [d − h, d + h], plus E[N²]/4h.
"""

import numpy as np
from attrs import evolve
from numpy.polynomial.hermite_e import hermegauss

from actuarial_bounds.bounds.recursion.first_step import Branch
from actuarial_bounds.bounds.recursion.premium_curves import Polyline, PremiumCurves
from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray
from actuarial_bounds.sums.discounted import DiscountedSum

#: The half-widths h that are tried, in standard deviations of the noise.
_WIDTHS = 2.0 ** np.concatenate([np.arange(-8, 0, 2), np.arange(0, 8, 0.5), np.arange(8, 20, 2)])
#: The trapezoid rule on [−1, 1], which overstates the average of a convex function.
_POINTS, _WEIGHTS = np.linspace(-1, 1, 9), np.array([1, 2, 2, 2, 2, 2, 2, 2, 1]) / 16
_MOST_KNOTS = 1500
_BLUR_POINTS = 7


def widen(diversified: PremiumCurves, total: DiscountedSum) -> PremiumCurves:
    """The book's curves, from those of its diversified sum."""
    variances, rests = _noise(total)
    size = max(total.magnitude(), diversified.size)
    upper = _raised(diversified.upper, variances, rests, size)
    points, chances = _blurred(diversified, total, min(np.sqrt(variances[-1]), 2.5 * rests[0]))
    return PremiumCurves(diversified.lower, upper, points, chances, diversified.origin, 0.0, size)


def widen_branch(diversified: Branch, total: DiscountedSum, size: float) -> Branch:
    """The same for the value after the first step, in one regime, which may hold all the noise."""
    variances, rests = _noise(total)
    chance, factor = diversified.chance, diversified.factor
    noise = variances / (chance * factor**2), rests / (chance * factor)
    return evolve(diversified, upper=_raised(diversified.upper, *noise, size / factor))


def _raised(curve: Polyline, variances: FloatArray, rests: FloatArray, size: float) -> Polyline:
    """The bound at some knots. The true curve is convex, so it holds on the chords between."""
    deviation = min(np.sqrt(variances[-1]), rests[0]) + ROUND_OFF * size
    knots = curve.knots[:: 1 + len(curve.knots) // _MOST_KNOTS]
    outward = deviation * 2.0 ** np.arange(-6, 24, 0.25)
    knots = np.unique(np.concatenate([knots[0] - outward, knots, knots[-1] + outward]))
    upper = curve(knots) + rests[0]
    for width in deviation * _WIDTHS:
        average = _WEIGHTS @ curve(knots + width * _POINTS[:, None])
        np.minimum(upper, average + (variances / (4 * width) + rests).min(), out=upper)
    return Polyline(knots, upper + ROUND_OFF * (upper + size))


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


def _blurred(
    diversified: PremiumCurves, total: DiscountedSum, deviation: float
) -> tuple[FloatArray, FloatArray]:
    """Masses that approximate the book's law, with normal noise that grows as the sum does."""
    mean = total.mean()
    cancelled = total.diversified().magnitude() - abs(mean)
    typical = np.sqrt(mean**2 + cancelled**2 + total.investment_variance())
    points = np.append(diversified.points, diversified.origin)
    chances = np.append(diversified.chances, diversified.atom)
    blur = deviation * (np.hypot(points, cancelled) / typical if typical else 1)
    scores, weights = hermegauss(_BLUR_POINTS)
    return (points + scores[:, None] * blur).ravel(), np.outer(
        weights / weights.sum(), chances
    ).ravel()
