"""From bounds on a discrete sum X to bounds on X + R, where R is a ``Residual``.

Every shift and half-width gives a true bound. They are only tuned on a rough law of X.
"""

from collections.abc import Callable

import numpy as np

from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.sums.continuous.residual import Residual
from actuarial_bounds.sums.tail import Tail

Evaluate = Callable[[FloatArray], Tail]


def widen_lower(
    evaluate: Evaluate, retentions: FloatArray, residual: Residual, mean: float, spread: float
) -> Tail:
    """π(d) ≥ π_X(d + η) − E[(−bias − η)₊] for any η. The noise only raises the premium."""
    tail = evaluate(retentions)
    if tail.supporting and tail.exceedance is not None:
        chance = np.clip(tail.exceedance, 0, 1)
        loss = residual.bias * np.sqrt(chance * (1 - chance))
        return Tail(tail.stop_loss - loss, tail.exceedance, supporting=True, estimate=tail.estimate)
    premium = tail.stop_loss
    if residual.bias:
        shift, _ = _tune(retentions, residual, mean, spread)
        premium = evaluate(retentions + shift).stop_loss - _most_excess(residual.bias, shift)
    return Tail(premium, tail.exceedance, estimate=tail.estimate)


def widen_upper(
    evaluate: Evaluate, retentions: FloatArray, residual: Residual, mean: float, spread: float
) -> Tail:
    """π(d) ≤ the mean of π_X over d − η ± δ, plus noise²/4δ, plus E[(bias − η)₊]."""
    if not (residual.bias or residual.noise):
        tail = evaluate(retentions)
        return Tail(tail.stop_loss, tail.exceedance, estimate=tail.estimate)
    shift, reach = _tune(retentions, residual, mean, spread)
    count = len(retentions)
    tail = evaluate(np.r_[retentions, retentions - shift - reach, retentions - shift + reach])
    centre, before, after = tail.stop_loss.reshape(3, count)
    # π_X is convex, so the trapezium rule through the three points overstates its mean.
    left = (1 + shift / reach) / 2
    premium = (centre + left * before + (1 - left) * after) / 2
    premium += residual.noise**2 / (4 * reach) + _most_excess(residual.bias, shift)
    return Tail(
        premium,
        None if tail.exceedance is None else tail.exceedance[:count],
        estimate=None if tail.estimate is None else tail.estimate[:count],
    )


def _most_excess(deviation: float, shift: FloatArray) -> FloatArray:
    """The largest E[(Z − shift)₊] for Z with mean 0 and this standard deviation."""
    root = np.hypot(shift, deviation)
    if not deviation:
        return np.maximum(-shift, 0)
    return np.where(shift > 0, deviation**2 / (root + np.abs(shift)), root - shift) / 2


def _tune(
    retentions: FloatArray, residual: Residual, mean: float, spread: float
) -> tuple[FloatArray, FloatArray]:
    """The best η and δ > |η| if X had Student's law with three degrees of freedom."""
    score = np.clip((retentions - mean) / spread, -1e12, 1e12)
    density = 2 / (np.pi * spread * (1 + score**2) ** 2)
    furthest = spread * (1 + np.abs(score)) / 3
    # In its tails that law's (1 − 2P)/2√(P(1 − P)) is about |score|^1.5.
    shift = np.clip(residual.bias * score * (1 + score**2) ** 0.25, -furthest, furthest)
    reach = np.minimum(np.cbrt(residual.noise**2 / (2 * density)), furthest)
    return shift, np.maximum(reach, 1.01 * np.abs(shift) + 1e-3 * residual.bias)
