"""The residual's effect near a crossing, bounded on both sides to second order.

Near the point where the conditional mean crosses the retention, the residual hardly depends on the
factor: Δ(z) = δ + D(z), with δ its value at the crossing and D small. Integrating over the factor
first leaves a smooth function of the one variable δ, whose variance is known exactly. Its
expectation is far better determined than the kinked function at each node, and it has a lower
bound too. D is allowed a margin, and Markov's inequality charges for its exceeding that.
"""

import numpy as np
from attrs import frozen

from actuarial_bounds.bounds.envelope.grid import LENGTHS, MASSES, NODES
from actuarial_bounds.bounds.envelope.moment_gap import markov_constant
from actuarial_bounds.bounds.envelope.profile import Profile
from actuarial_bounds.numerics import moment_problem
from actuarial_bounds.numerics.arrays import ROUND_OFF, BoolArray, FloatArray, IntArray
from actuarial_bounds.numerics.normal import mass

#: D's margin and the window's reach, in 8-norms of D and of δ. Both only tune the width.
_MARGIN = 1.7
_REACH = 1.8
_MOST_INTERVALS = 32
_SHIFTS = moment_problem.NODES


@frozen(eq=False)
class CrossingGap:
    """What the intervals in ``window`` add to E[(S − d)·1_A] and to P(A), for the usable rows."""

    rows: IntArray
    window: BoolArray
    least_premium: FloatArray
    most_premium: FloatArray
    least_chance: FloatArray
    most_chance: FloatArray


@frozen(eq=False)
class _Flank:
    """One side of the crossing.

    ``most`` and ``least`` bound, for each shift δ, the mass on which δ overcomes x.
    """

    intervals: IntArray
    kept: BoolArray
    most: FloatArray
    least: FloatArray
    mass: FloatArray
    premium_charge: FloatArray
    usable: BoolArray


def bound_crossing_gap(
    profile: Profile, excess: FloatArray, intervals: IntArray, shares: FloatArray
) -> CrossingGap:
    """Bound the gap round one crossing of each row, at ``shares`` of the way along ``intervals``."""
    each = np.arange(len(excess))
    before, after = profile.norms[each, :, intervals], profile.norms[each, :, intervals + 1]
    errors = profile.variance_error[each[:, None], intervals[:, None] + [0, 1, len(NODES)]]
    with np.errstate(all="ignore"):
        variance = (
            (1 - shares) * before[:, 0] ** 2
            + shares * after[:, 0] ** 2
            - shares * (1 - shares) * profile.steps[each, 0, intervals] ** 2
        )
        deviation = np.sqrt(variance)
        ratios = (before + shares[:, None] * (after - before)) / deviation[:, None]
        variance_error = errors.sum(axis=1) / variance
        # Beyond these limits the nodes of the moment problem do not cover δ.
        rows = np.flatnonzero((ratios[:, 2] < 20) & (variance_error < 0.1) & (variance > 0))
        place = (profile.take(rows), excess[rows], intervals[rows], shares[rows])
        flanks = [_flank(*place, deviation[rows], ratios[rows, 2], way) for way in (-1, 1)]
    rising = (excess[rows, intervals[rows] + 1] > 0)[:, None]
    usable = flanks[0].usable & flanks[1].usable

    def sides(name: str) -> tuple[FloatArray, FloatArray]:
        """A flank figure outside A, which δ > 0 pushes in, and inside A, which δ < 0 pushes out."""
        left, right = (getattr(flank, name) for flank in flanks)
        return np.where(rising, left, right)[usable], np.where(rising, right, left)[usable]

    rows, window_mass = rows[usable], (flanks[0].mass + flanks[1].mass)[usable]
    targets = _targets(*sides("most"), *sides("least"))
    zero = np.zeros_like(window_mass)
    ceilings = [2 * _SHIFTS[-1] * window_mass, zero, window_mass, window_mass]
    moments = (variance_error[rows], ratios[rows, 1] ** 4, ratios[rows, 2] ** 8)
    most_premium, minus_least_premium, most_chance, minus_least_chance = (
        moment_problem.largest_expectation(
            np.concatenate(targets), np.concatenate(ceilings), *(np.tile(m, 4) for m in moments)
        ).reshape(4, -1)
        if len(rows)
        else np.empty((4, 0))
    )
    window = np.zeros((len(usable), len(MASSES)), dtype=bool)
    for flank in flanks:
        window[np.nonzero(flank.kept)[0], flank.intervals[flank.kept]] = True
    premium_charge = (flanks[0].premium_charge + flanks[1].premium_charge)[usable]
    chance_charge = window_mass * (_MARGIN**-8 + ROUND_OFF)
    return CrossingGap(
        rows,
        window[usable],
        -minus_least_premium * deviation[rows] - premium_charge,
        most_premium * deviation[rows] + premium_charge,
        -minus_least_chance - chance_charge,
        most_chance + chance_charge,
    )


def _targets(
    most_in: FloatArray, most_out: FloatArray, least_in: FloatArray, least_out: FloatArray
) -> list[FloatArray]:
    """Broken lines above the premium gap, its negative, the change in chance and its negative.

    The masses rise with the shift, so between nodes they lie between their values at the ends.
    """

    def integral(heights: FloatArray) -> FloatArray:
        areas = np.cumsum(heights * np.diff(_SHIFTS), axis=1)
        return np.column_stack([np.zeros(len(areas)), areas])

    rise, fall = most_in - least_out[:, ::-1], least_in - most_out[:, ::-1]
    return [
        integral(most_in[:, 1:]) + integral(most_out[:, 1:])[:, ::-1],
        -integral(least_in[:, :-1]) - integral(least_out[:, :-1])[:, ::-1],
        np.column_stack([rise[:, 1:], rise[:, -1]]),
        -np.column_stack([fall[:, 0], fall[:, :-1]]),
    ]


def _flank(
    profile: Profile,
    excess: FloatArray,
    crossing: IntArray,
    shares: FloatArray,
    deviation: FloatArray,
    eighth_norm: FloatArray,
    way: int,
) -> _Flank:
    each = np.arange(len(excess))[:, None]
    walk = crossing[:, None] + way * np.arange(_MOST_INTERVALS)
    intervals = np.clip(walk, 0, len(LENGTHS) - 1)
    parts = np.ones(walk.shape)
    parts[:, 0] = shares if way < 0 else 1 - shares
    sign = way * np.where(excess[each, crossing[:, None] + 1] > 0, 1, -1)

    def from_crossing(ends: FloatArray) -> FloatArray:
        return np.column_stack([np.zeros(len(ends)), ends])

    # At the ends of the intervals: |x|, and the length of the residual's path, which bounds ‖D‖.
    heights = from_crossing(sign * excess[each, intervals + (way > 0)])
    path = from_crossing(np.cumsum(parts * profile.steps[each, 2, intervals], axis=1))
    climbing = (np.diff(heights - _MARGIN * path, axis=1) > 0) | (parts == 0)
    wanted = heights[:, :-1] <= (_REACH * eighth_norm * deviation)[:, None]
    kept = np.logical_and.accumulate(climbing & wanted & (walk == intervals), axis=1)
    count = max(int(kept.sum(axis=1).max(initial=0)), 1)
    intervals, kept = intervals[:, :count], kept[:, :count]
    heights, path = heights[:, : count + 1], path[:, : count + 1]
    lengths = np.where(kept, parts[:, :count] * LENGTHS[intervals], 0)

    bend = np.where(kept, profile.bends[each, 2, intervals], 0).max(axis=1, keepdims=True)
    sag = np.where(kept, profile.sag[each, intervals], 0).max(axis=1, keepdims=True)
    margin = sag + _MARGIN * (path + bend)
    place = (NODES[crossing] + shares * LENGTHS[crossing])[:, None]

    def mass_within(distances: FloatArray) -> FloatArray:
        return mass(-way * place - distances, -way * place)

    def overcome(barrier: FloatArray) -> FloatArray:
        barrier = barrier / deviation[:, None]
        start = np.where(lengths > 0, barrier[:, :-1], 0)[:, None, :]
        climb = np.where(lengths > 0, np.diff(barrier, axis=1), 1)[:, None, :]
        covered = np.clip((_SHIFTS[:, None] - start) / climb, 0, 1)
        return mass_within(np.einsum("rsk,rk->rs", covered, lengths))

    masses = np.diff(mass_within(from_crossing(np.cumsum(lengths, axis=1))), axis=1)
    exposure = np.where(kept, masses * (path[:, 1:] + bend), 0).sum(axis=1)
    total = masses.sum(axis=1)
    return _Flank(
        intervals,
        kept,
        most=overcome(heights - margin),
        least=overcome(heights + margin),
        mass=total,
        premium_charge=markov_constant(8) / _MARGIN**7 * exposure,
        usable=kept[:, 0] & (margin[:, 0] < _SHIFTS[-2] * deviation),
    )
