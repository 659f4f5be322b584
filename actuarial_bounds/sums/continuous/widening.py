"""From bounds on a discrete sum to bounds on the continuous one, given the residual's moments."""

from collections.abc import Callable

import numpy as np

from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.sums.continuous.residual import Residual
from actuarial_bounds.sums.tail import Tail

#: The height at 0 of the smoothed (x)₊ that goes with a fourth moment, over its half-width.
_KINK = 2 ** (-4 / 3)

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
        shift = _tune(retentions, residual, mean, spread)[0]
        premium = evaluate(retentions + shift).stop_loss - _most_excess(residual.bias, shift)
    return Tail(premium, tail.exceedance, estimate=tail.estimate)


def widen_upper(
    evaluate: Evaluate, retentions: FloatArray, residual: Residual, mean: float, spread: float
) -> Tail:
    """π(d) ≤ a mean of π_X at d and d − η ± δ, plus a term for the noise, plus E[(bias − η)₊]."""
    if not (residual.bias or residual.noise):
        tail = evaluate(retentions)
        return Tail(tail.stop_loss, tail.exceedance, estimate=tail.estimate)
    shift, reach, height, noise = _tune(retentions, residual, mean, spread)
    count = len(retentions)
    tail = evaluate(np.r_[retentions, retentions - shift - reach, retentions - shift + reach])
    centre, before, after = tail.stop_loss.reshape(3, count)
    # The smoothed (x)₊ is convex, so it lies below the broken line through its height at d.
    first, second = height / (reach + shift), (reach - height) / (reach - shift)
    premium = first * before + (second - first) * centre + (1 - second) * after
    premium += noise + _most_excess(residual.bias, shift)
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


def _tune(retentions: FloatArray, residual: Residual, mean: float, spread: float) -> FloatArray:
    """η, δ > |η|, the smoothed (x)₊ at η, and what the noise adds, stacked.

    They are the best if X has Student's law with three degrees of freedom.
    """
    score = np.clip((retentions - mean) / spread, -1e12, 1e12)
    density = 2 / (np.pi * spread * (1 + score**2) ** 2)
    furthest = spread * (1 + np.abs(score)) / 3
    # In its tails that law's (1 − 2P)/2√(P(1 − P)) is about |score|^1.5.
    shift = np.clip(residual.bias * score * (1 + score**2) ** 0.25, -furthest, furthest)
    least = 1.01 * np.abs(shift) + 1e-3 * residual.bias
    reach = np.maximum(np.minimum(np.cbrt(residual.noise**2 / (2 * density)), furthest), least)
    second = np.array([reach, (reach + shift) ** 2 / (4 * reach), residual.noise**2 / (4 * reach)])
    if not 0 < residual.fourth < spread:
        return np.array([shift, *second])
    reach = residual.fourth * (0.4 / (density * residual.fourth)) ** 0.2
    reach = np.maximum(np.minimum(reach, furthest), least)
    height = _KINK * reach + shift * np.where(shift > 0, 1 - _KINK, _KINK)
    fourth = np.array([reach, height, 27 / 256 * residual.fourth * (residual.fourth / reach) ** 3])
    costs = [density * one[0] * one[1] + one[2] for one in (second, fourth)]
    return np.array([shift, *np.where(costs[0] < costs[1], second, fourth)])
