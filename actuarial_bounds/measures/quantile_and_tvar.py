"""The brackets on the quantile and the TVaR.

With α = 1 − level, the convex function f(d) = d + π(d)/α is least at the quantile, and its least
value is the TVaR (Rockafellar and Uryasev, 2002). Both brackets follow from bounds on π.
"""

from collections.abc import Sequence

import numpy as np

from actuarial_bounds.errors import CrossedBoundsError
from actuarial_bounds.measures.applied_method import AppliedMethod, spread
from actuarial_bounds.measures.bracket import (
    Bracket,
    MethodValue,
    choose_estimate,
    gaps_to_other_side,
)
from actuarial_bounds.measures.own_quantile import OwnQuantile, contending, own_quantiles
from actuarial_bounds.measures.stop_loss import StopLossCurve
from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray
from actuarial_bounds.sums.base import RandomSum

#: A search stops once more retentions could narrow the bracket by no more than this share.
_SLACK = 0.05
#: The same for a quantile's bracket wider than a tenth of the spread, where more is at stake.
_FINE_SLACK = 0.01
_MOST_ROUNDS = 12
#: 1 − level is rounded by at most this much.
_LEVEL_ERROR = 2.0**-53


def bracket_quantile(methods: Sequence[AppliedMethod], levels: FloatArray) -> Bracket:
    """The quantile lies above every d with P(S > d) > α, and at or below every other d."""
    excess = _excess(levels)
    own = own_quantiles(methods, excess)
    best = contending(own)
    quantiles = np.array([found.quantile for found in best])
    curve = _first_curve([found.method for found in best], best, _choose(best, quantiles), excess)
    total = methods[0].total
    for _ in range(_MOST_ROUNDS):
        lower, upper = _quantile_bounds(curve, total, excess)
        probes, doubt = _probe_ends(curve, lower, upper, spread(total))
        slack = np.where(upper - lower > 0.1 * spread(total), _FINE_SLACK, _SLACK)
        active = doubt > np.maximum(slack * (upper - lower), 4 * ROUND_OFF * total.magnitude())
        active |= np.isinf(doubt) & np.isfinite(curve.upper).any(axis=1)
        if not active.any():
            break
        curve.extend(probes, active)
    lower, upper = _quantile_bounds(curve, total, excess)
    by_method = {
        found.method.name: MethodValue("approximation", found.quantile, found.quantile_error())
        for found in own
    }
    return Bracket(lower, _choose(best, quantiles, (lower, upper)), upper, by_method)


def bracket_tvar(methods: Sequence[AppliedMethod], levels: FloatArray) -> Bracket:
    """Any value of f bounds the TVaR above. Below, its minimum is bounded between the points."""
    excess = _excess(levels)
    own = own_quantiles(methods, excess)
    total = methods[0].total
    curve = _first_curve(methods, own, _choose(own, np.array([f.quantile for f in own])), excess)
    floors = [_tangent_floor(found) for found in own if found.method.side == "lower"]
    floor = np.max([np.full_like(excess, total.mean() - total.mean_error()), *floors], 0)
    # A supporting line is already the most that its method can prove.
    attainable = np.max(
        [floor, *(f.tvar for f in own if f.method.side == "lower" and not f.tail.supporting)],
        axis=0,
    )
    ceiling = _range(total)[1]
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        objectives = _objective(curve.retentions, curve.upper, excess[:, None], +1)
        upper = objectives.min(axis=1, initial=ceiling)
        between, beyond = _objective_floors(curve, total, excess)
        lower = np.maximum(floor, np.minimum(between.min(axis=1), beyond))
        room = np.minimum(upper - attainable, 0.1 * spread(total))
        active = attainable - lower > np.maximum(_SLACK * room, 16 * ROUND_OFF * np.abs(lower))
        if not rounds_left or not active.any():
            break
        curve.extend(_probe_lowest(curve, between, beyond, spread(total)), active)
    if (lower > upper).any():
        raise CrossedBoundsError(
            f"The bounds on the TVaR at {levels[lower > upper][0]:g} cross, so one of these "
            f"methods is wrong: {', '.join(repr(method.name) for method in methods)}."
        )
    by_method = {}
    for found in own:
        error = found.tail.standard_error
        # A lower curve's local minimum is a bound only as far as it has been proven one.
        figure = MethodValue(
            found.method.side, found.tvar, None if error is None else error / excess
        )
        by_method[found.method.name] = figure.as_proven(lower, upper)
    estimate = _choose(own, np.array([found.tvar_estimate for found in own]), (lower, upper))
    return Bracket(lower, estimate, upper, by_method)


def _excess(levels: FloatArray) -> FloatArray:
    return np.minimum(1 - levels, 1 - _LEVEL_ERROR)


def _choose(
    own: Sequence[OwnQuantile],
    candidates: FloatArray,
    ends: tuple[FloatArray, FloatArray] | None = None,
) -> FloatArray:
    methods, values = [found.method for found in own], np.array([found.tvar for found in own])
    sides = np.array([method.side for method in methods])
    lower = values[sides == "lower"].max(axis=0, initial=methods[0].total.mean())
    upper = values[sides == "upper"].min(axis=0, initial=np.inf)
    gaps = gaps_to_other_side(methods, values, lower, upper) * own[0].excess
    return choose_estimate(methods, [found.tail for found in own], gaps, candidates, ends)


def _first_curve(
    methods: Sequence[AppliedMethod],
    own: Sequence[OwnQuantile],
    centre: FloatArray,
    excess: FloatArray,
) -> StopLossCurve:
    """The best upper bound's minimiser, and points round the estimate as far as the gap asks."""
    uppers = [found for found in own if found.method.side == "upper"] or own
    best = np.argmin([found.tvar for found in uppers], axis=0)[None]
    minimiser = np.take_along_axis(np.array([found.quantile for found in uppers]), best, 0)[0]
    # A quantile on an atom at the bottom of the range is pinned down by that very point.
    lowest, scale = methods[0].total.support()[0], spread(methods[0].total)
    centre = np.where(centre - lowest < 1e-7 * scale, lowest, centre)
    curve = StopLossCurve(methods, np.stack([centre, minimiser], axis=1))
    at_centre = (curve.retentions == centre[:, None]).argmax(axis=1)[:, None]
    premium_gap, chance_gap = (
        np.take_along_axis(gap, at_centre, 1)[:, 0] / np.minimum(excess, 1 - excess)
        for gap in (curve.upper - curve.lower, curve.most - curve.least)
    )
    # The density near the quantile is about 2·min(α, 1 − α)/spread.
    distance = np.minimum(np.sqrt(premium_gap * scale), chance_gap * scale / 4)
    distance = np.clip(distance, 4e-8 * scale, scale)
    curve.extend(centre[:, None] + distance[:, None] * [-2.5, -1, -0.3, 0.3, 1, 2.5])
    return curve


def _range(total: RandomSum) -> tuple[float, float]:
    """The support, rounded outward. Exact zeros come from signs, not from arithmetic."""
    lowest, highest = total.support()
    slack = ROUND_OFF * total.magnitude()
    return lowest - slack * (lowest != 0), highest + slack * (highest != 0)


def _quantile_bounds(
    curve: StopLossCurve, total: RandomSum, excess: FloatArray
) -> tuple[FloatArray, FloatArray]:
    error = np.where(excess > 0.5, _LEVEL_ERROR, 0)
    below = np.where(curve.least > (excess + error)[:, None], curve.retentions, -np.inf)
    above = np.where(curve.most <= (excess - error)[:, None], curve.retentions, np.inf)
    lowest, highest = _range(total)
    lower, upper = np.maximum(below.max(axis=1), lowest), np.minimum(above.min(axis=1), highest)
    if total.support()[0] == total.support()[1]:
        return np.full_like(lower, lowest), np.full_like(upper, highest)
    return lower, upper


def _probe_ends(
    curve: StopLossCurve, lower: FloatArray, upper: FloatArray, scale: float
) -> tuple[FloatArray, FloatArray]:
    """Retentions that could move either end of the quantile bracket in, and by how much."""
    points = curve.retentions
    span = np.maximum(points[:, -1] - points[:, 0], 1e-3 * scale)[:, None]
    probes, doubts = [], []
    for end, inward in ((lower, 1), (upper, -1)):
        distance = inward * (points - end[:, None])
        distance = np.where(distance > 0, distance, np.inf).min(axis=1)
        doubt = np.minimum(distance, upper - lower)
        outermost = points[:, :1] if inward > 0 else points[:, -1:]
        outward = outermost - inward * span * [1, 4, 16]
        # An end of the range that no point has reached yet is best approached from the points.
        unreached = inward * (outward[:, -1] - end) > 0
        step = np.where(unreached[:, None], 0, np.minimum(doubt[:, None], 64 * span)) * [
            0.25,
            0.5,
            0.75,
        ]
        probes.append(np.where(unreached[:, None], outward, end[:, None] + inward * step))
        doubts.append(doubt)
    return np.concatenate(probes, axis=1), np.maximum(*doubts)


def _objective(
    retentions: FloatArray, premiums: FloatArray, excess: FloatArray, outward: int
) -> FloatArray:
    """d + π/α, rounded outward."""
    rounding = 2.0**-50 * outward
    with np.errstate(over="ignore"):
        return retentions + rounding * np.abs(retentions) + premiums / excess * (1 + rounding)


def _tangent_floor(found: OwnQuantile) -> FloatArray:
    """Where the supporting lines on the two sides of a lower bound's minimum meet."""
    if not found.tail.supporting:
        return np.full_like(found.quantile, -np.inf)
    points, excess = found.neighbours(), found.excess[:, None]
    tail = found.method.tail(points.ravel())
    premiums = tail.stop_loss.reshape(points.shape) * (1 - ROUND_OFF)
    values = _objective(points, premiums, excess, -1)
    slopes = 1 - found.method.exceedance(points.ravel(), tail).reshape(points.shape) / excess
    meeting = _lowest_of_two_lines(points, values, slopes[:, :1], slopes[:, 1:])[:, 0]
    return np.where((slopes[:, 0] <= 0) & (slopes[:, 1] >= 0), meeting, -np.inf)


def _lowest_of_two_lines(
    points: FloatArray, values: FloatArray, leaving: FloatArray, arriving: FloatArray
) -> FloatArray:
    """Between neighbouring points, the least value of the higher of a line from each end."""
    length = np.diff(points, axis=1)
    falling, rising = np.minimum(leaving, 0), np.maximum(arriving, 0)
    from_left, from_right = values[:, :-1] + falling * length, values[:, 1:] - rising * length
    # The mix of the two lines that is level lies below the higher of them everywhere.
    share = np.divide(rising, rising - falling, out=np.ones_like(rising), where=rising > falling)
    level = share * values[:, :-1] + (1 - share) * from_right
    return np.asarray(np.max([from_left, from_right, level], axis=0))


def _objective_floors(
    curve: StopLossCurve, total: RandomSum, excess: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Lower bounds on f where the quantile may lie: between neighbouring points, and beyond all."""
    points, alpha = curve.retentions, excess[:, None]
    lower, upper = _quantile_bounds(curve, total, excess)
    values = _objective(points, curve.lower, alpha, -1)
    leaving, arriving = 1 - curve.most[:, :-1] / alpha, 1 - curve.least[:, 1:] / alpha
    between = _lowest_of_two_lines(points, values, leaving, arriving)
    possible = (points[:, 1:] >= lower[:, None]) & (points[:, :-1] <= upper[:, None])
    # To the right f(d) ≥ d. To the left f is at least Jensen's line, which falls.
    first, last = points[:, 0], points[:, -1]
    jensen = _objective(first, total.mean() - total.mean_error() - first, excess, -1)
    monotone = np.maximum(lower, -np.finfo(float).max / 2) + values[:, 0] - first
    left = np.where(lower < first, np.maximum(jensen, monotone), np.inf)
    right = np.where(upper > last, last, np.inf)
    return np.where(possible, between, np.inf), np.minimum(left, right)


def _probe_lowest(
    curve: StopLossCurve, between: FloatArray, beyond: FloatArray, scale: float
) -> FloatArray:
    """Midpoints of the intervals where f might be lowest, or points further out."""
    points = curve.retentions
    worst = np.argsort(np.where(np.diff(points, axis=1) > 0, between, np.inf), axis=1)[:, :4]
    probes = np.take_along_axis((points[:, 1:] + points[:, :-1]) / 2, worst, axis=1)
    span = np.maximum(points[:, -1] - points[:, 0], 1e-3 * scale)
    outside = beyond <= between.min(axis=1)
    probes[outside, -2:] = np.stack([points[:, 0] - span, points[:, -1] + span], axis=1)[outside]
    return probes
