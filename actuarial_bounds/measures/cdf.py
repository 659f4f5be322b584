"""The bracket on P(S ≤ x)."""

from collections.abc import Sequence

import numpy as np

from actuarial_bounds.measures.applied_method import AppliedMethod, spread
from actuarial_bounds.measures.bracket import (
    Bracket,
    MethodValue,
    choose_estimate,
    gaps_to_other_side,
)
from actuarial_bounds.measures.stop_loss import StopLossCurve, best_bounds, contenders
from actuarial_bounds.numerics.arrays import FloatArray

#: Secant lengths to try, as multiples of the one that a smooth law would call for.
_LADDER = np.array([0.05, 0.2, 0.4, 0.7, 1.1, 1.8, 3.0, 8.0])


def bracket_cdf(methods: Sequence[AppliedMethod], thresholds: FloatArray) -> Bracket:
    """The methods' direct bounds, and the secants of the stop-loss bracket where those help."""
    tails = [method.tail(thresholds) for method in methods]
    found = best_bounds(methods[0].total, methods, thresholds, tails)
    chances = np.array(
        [method.exceedance(thresholds, t) for method, t in zip(methods, tails, strict=True)]
    )
    premiums = np.array([tail.stop_loss for tail in tails])
    gaps = gaps_to_other_side(methods, premiums, found.lower, found.upper)
    chance = choose_estimate(methods, tails, gaps, chances)

    # A secant of length h errs by gap/h from the bracket and by density·h/2 from the curvature.
    # All three are in units of the spread, so that no product of amounts underflows.
    scale = spread(methods[0].total)
    gap = np.clip(found.upper - found.lower, 1e-15 * scale, 1e3 * scale) / scale
    density = np.maximum(2 * np.minimum(chance, 1 - chance), gap / 1e3)
    length = np.sqrt(2 * gap / density)
    least, most = found.least.copy(), found.most.copy()
    useful = most - least > np.minimum(gap / length, 0.5)
    if useful.any():
        centre = thresholds[useful, None]
        steps = scale * length[useful, None] * np.r_[-_LADDER, 0, _LADDER]
        curve = StopLossCurve(contenders(methods, tails) or methods, centre + steps)
        least[useful] = np.where(curve.retentions >= centre, curve.least, 0).max(axis=1)
        most[useful] = np.where(curve.retentions <= centre, curve.most, 1).min(axis=1)

    lower, upper = _complement(most, toward=0), _complement(least, toward=1)
    by_method = {
        method.name: MethodValue("approximation", 1 - own, tail.exceedance_error)
        for method, tail, own in zip(methods, tails, chances, strict=True)
    }
    estimate = choose_estimate(methods, tails, gaps, 1 - chances, (lower, upper))
    return Bracket(lower, estimate, upper, by_method)


def _complement(chance: FloatArray, toward: int) -> FloatArray:
    """1 − chance, rounded outward."""
    rest = 1 - chance
    return np.where(1 - rest == chance, rest, np.nextafter(rest, toward))
