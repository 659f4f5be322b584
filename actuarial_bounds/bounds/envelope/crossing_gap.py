"""The residual's effect near a crossing, bounded on both sides to second order.

Near the point z₀ where the conditional mean crosses the retention, the residual is almost one
random variable times a known trend: Δ(z) = e^(β(z − z₀))·(δ + D(z)), with D small. Integrating over
the factor first leaves a smooth function of δ, whose variance is known exactly. Its expectation is
far better determined than that of the kinked function at each node, and from below too. D is
allowed a margin, and Markov's inequality charges for its exceeding that.
"""

import numpy as np
from attrs import frozen

from actuarial_bounds.bounds.envelope.conditional_moments import ConditionalMoments
from actuarial_bounds.bounds.envelope.first_factor import LENGTHS, MASSES, NODES
from actuarial_bounds.bounds.envelope.moment_gap import markov_constant
from actuarial_bounds.numerics import moment_problem
from actuarial_bounds.numerics.arrays import ROUND_OFF, BoolArray, FloatArray, IntArray
from actuarial_bounds.numerics.normal import mass

#: D's margins and the window's extent, in 8-norms of D and of δ. They only tune the width.
_PREMIUM_MARGIN = 1.6
_CHANCE_MARGIN = 2.4
_WINDOW = 1.8
_MOST_INTERVALS = 40
_SHIFTS = moment_problem.NODES


@frozen(eq=False)
class CrossingGap:
    """Bounds on what the intervals in ``window`` add to E[(S − d)·1_A] and to P(A)."""

    rows: IntArray
    window: BoolArray
    least_premium: FloatArray
    most_premium: FloatArray
    least_chance: FloatArray
    most_chance: FloatArray


@frozen(eq=False)
class _CrossingResidual:
    """A crossing in each row, and δ there: its deviation, and its norms as multiples of that."""

    given: ConditionalMoments
    excess: FloatArray
    intervals: IntArray
    shares: FloatArray
    deviation: FloatArray
    norms: FloatArray
    variance_error: FloatArray

    @property
    def places(self) -> FloatArray:
        return np.asarray(NODES[self.intervals] + self.shares * LENGTHS[self.intervals])

    @property
    def rising(self) -> BoolArray:
        return np.asarray(self.excess[np.arange(len(self.excess)), self.intervals + 1] > 0)


@frozen(eq=False)
class _MassBounds:
    """By row and shift δ, bounds on the mass of a side where δ overcomes the conditional mean."""

    least: FloatArray
    most: FloatArray
    whole: FloatArray
    charge: FloatArray


def bound_crossing_gap(
    given: ConditionalMoments, excess: FloatArray, intervals: IntArray, shares: FloatArray
) -> CrossingGap:
    """Bound the gap round a crossing of each row, ``shares`` of the way along ``intervals``."""
    with np.errstate(all="ignore"):
        rows, crossing = _locate(given, excess, intervals, shares)
        left, right = _CrossingSide(crossing, -1), _CrossingSide(crossing, 1)
        usable = np.flatnonzero(left.usable & right.usable)
        premium = _by_side(crossing, left.premium(), right.premium(), usable)
        chance = _by_side(crossing, left.chance(), right.chance(), usable)
    moments = crossing.variance_error, crossing.norms[:, 1] ** 4, crossing.norms[:, 2] ** 8
    ceilings = [2 * _SHIFTS[-1] * (premium[0].whole + premium[1].whole), np.zeros(len(usable))]
    ceilings += [chance[0].whole + chance[1].whole] * 2
    most_premium, minus_least_premium, most_chance, minus_least_chance = (
        moment_problem.largest_expectation(
            np.concatenate([*_premium_lines(*premium), *_chance_lines(*chance)]),
            np.concatenate(ceilings),
            *(np.tile(moment[usable], 4) for moment in moments),
        ).reshape(4, len(usable))
    )
    window = np.zeros((len(rows), len(MASSES)), dtype=bool)
    for side in (left, right):
        window[np.nonzero(side.kept)[0], side.intervals[side.kept]] = True
    premium_charge, chance_charge = (a.charge + b.charge for a, b in (premium, chance))
    return CrossingGap(
        rows[usable],
        window[usable],
        (-minus_least_premium - premium_charge) * crossing.deviation[usable],
        (most_premium + premium_charge) * crossing.deviation[usable],
        -minus_least_chance - chance_charge,
        most_chance + chance_charge,
    )


def _locate(
    given: ConditionalMoments, excess: FloatArray, intervals: IntArray, shares: FloatArray
) -> tuple[IntArray, _CrossingResidual]:
    """The rows whose δ the moment problem can cover. δ is the detrended residual's chord."""
    each, ends = np.arange(len(excess))[:, None], np.column_stack([intervals, intervals + 1])
    places = NODES[intervals] + shares * LENGTHS[intervals]
    trend = np.exp(given.trend[:, None] * (places[:, None] - NODES[ends]))
    norms = given.norms[each, :, ends] * trend[:, :, None]
    weights = np.column_stack([1 - shares, shares])
    unit = np.exp(given.trend * places)
    step = given.steps[each[:, 0], 0, intervals] * unit
    variance = (weights * norms[:, :, 0] ** 2).sum(axis=1) - shares * (1 - shares) * step**2
    error = (given.variance_error[each, ends] * trend**2).sum(axis=1)
    error += given.variance_error[each[:, 0], len(NODES) + intervals] * unit**2
    deviation = np.sqrt(variance)
    ratios = (weights[:, :, None] * norms).sum(axis=1) / deviation[:, None]
    rows = np.flatnonzero((ratios[:, 2] < 20) & (error < 0.1 * variance))
    figures = (figure[rows] for figure in (shares, deviation, ratios, error / variance))
    return rows, _CrossingResidual(given.take(rows), excess[rows], intervals[rows], *figures)


def _by_side(
    crossing: _CrossingResidual, left: _MassBounds, right: _MassBounds, rows: IntArray
) -> tuple[_MassBounds, _MassBounds]:
    """The side outside A, which δ > 0 brings in, and that inside, which δ < 0 takes out."""
    rising = crossing.rising[rows]

    def pick(first: _MassBounds, second: _MassBounds) -> _MassBounds:
        return _MassBounds(
            np.where(rising[:, None], first.least[rows], second.least[rows]),
            np.where(rising[:, None], first.most[rows], second.most[rows]),
            np.where(rising, first.whole[rows], second.whole[rows]),
            np.where(rising, first.charge[rows], second.charge[rows]),
        )

    return pick(left, right), pick(right, left)


def _premium_lines(outside: _MassBounds, inside: _MassBounds) -> list[FloatArray]:
    """Broken lines above the gap and above its negative: Riemann sums of rising masses."""

    def integral(heights: FloatArray) -> FloatArray:
        return _from_zero(np.cumsum(heights * np.diff(_SHIFTS), axis=1))

    return [
        integral(outside.most[:, 1:]) + integral(inside.most[:, 1:])[:, ::-1],
        -integral(outside.least[:, :-1]) - integral(inside.least[:, :-1])[:, ::-1],
    ]


def _chance_lines(outside: _MassBounds, inside: _MassBounds) -> list[FloatArray]:
    """The same for the change in chance, which rises with δ and so is bounded by the next node."""
    most, least = outside.most - inside.least[:, ::-1], outside.least - inside.most[:, ::-1]
    return [
        np.column_stack([most[:, 1:], most[:, -1]]),
        -np.column_stack([least[:, 0], least[:, :-1]]),
    ]


def _from_zero(ends: FloatArray) -> FloatArray:
    return np.column_stack([np.zeros(len(ends)), ends])


class _CrossingSide:
    """The intervals on one side of the crossing. Amounts are detrended, in deviations of δ."""

    def __init__(self, crossing: _CrossingResidual, way: int) -> None:
        given, each = crossing.given, np.arange(len(crossing.excess))[:, None]
        walk = crossing.intervals[:, None] + way * np.arange(_MOST_INTERVALS)
        intervals = np.clip(walk, 0, len(LENGTHS) - 1)
        parts = np.ones(walk.shape)
        parts[:, 0] = crossing.shares if way < 0 else 1 - crossing.shares
        lengths = parts * LENGTHS[intervals]
        self._start, self._trend = way * crossing.places[:, None], way * given.trend[:, None]
        shrink = np.exp(-self._trend * _from_zero(np.cumsum(lengths, axis=1)))
        shrink /= crossing.deviation[:, None]
        unit = (np.exp(given.trend * crossing.places) / crossing.deviation)[:, None]

        # At the intervals' ends: |x|, and the length of the residual's path, which bounds ‖D‖.
        sign = way * np.where(crossing.rising, 1, -1)[:, None]
        plain = _from_zero(sign * crossing.excess[each, intervals + (way > 0)])
        heights = plain * shrink
        path = _from_zero(np.cumsum(parts * given.steps[each, 2, intervals], axis=1)) * unit
        climbing = (np.diff(heights - _CHANCE_MARGIN * path, axis=1) > 0) | (parts == 0)
        wanted = heights[:, :-1] <= _WINDOW * crossing.norms[:, 2:]
        kept = np.logical_and.accumulate(climbing & wanted & (walk == intervals), axis=1)

        # Detrending bends the line: (x·e^(−βz))'' is at most (2|β·x'| + β²|x|)·e^(−βz).
        turn = np.abs(self._trend) * lengths
        curve = (2 * np.abs(np.diff(plain)) + turn * np.maximum(plain[:, 1:], plain[:, :-1])) * turn
        sags = (given.sag[each, intervals] + curve / 8) * np.maximum(shrink[:, 1:], shrink[:, :-1])
        bends = given.detrended_bends[each, intervals] * unit
        self._sag, bend = (np.where(kept, x, 0).max(axis=1, keepdims=True) for x in (sags, bends))

        count = max(int(kept.sum(axis=1).max(initial=0)), 1)
        self.intervals, self.kept = intervals[:, :count], kept[:, :count]
        self._lengths = np.where(kept, lengths, 0)[:, :count]
        self._heights, self._strays = heights[:, : count + 1], path[:, : count + 1] + bend
        self.usable = kept[:, 0] & ((self._sag + _CHANCE_MARGIN * bend)[:, 0] < _SHIFTS[-2])

    def premium(self) -> _MassBounds:
        """Masses weighted by the trend, as the premium is."""
        masses = np.diff(self._mass(_from_zero(np.cumsum(self._lengths, axis=1)), self._trend))
        exposure = np.where(self.kept, masses * self._strays[:, 1:], 0).sum(axis=1)
        whole = masses.sum(axis=1)
        charge = markov_constant(8) / _PREMIUM_MARGIN**7 * exposure + 64 * ROUND_OFF * whole
        return _MassBounds(*self._overcome(_PREMIUM_MARGIN, self._trend), whole, charge)

    def chance(self) -> _MassBounds:
        """Plain masses."""
        flat = np.zeros_like(self._trend)
        whole = self._mass(self._lengths.sum(axis=1, keepdims=True), flat)[:, 0]
        return _MassBounds(*self._overcome(_CHANCE_MARGIN, flat), whole, whole / _CHANCE_MARGIN**8)

    def _overcome(self, margin: float, trend: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The mass where each shift exceeds the barrier at its highest, and at its lowest."""
        masses, real = [], self._lengths > 0
        for sign in (1, -1):
            barrier = self._heights + sign * (self._sag + margin * self._strays)
            start = np.where(real, barrier[:, :-1], 0)[:, None, :]
            climb = np.where(real, np.diff(barrier, axis=1), 1)[:, None, :]
            covered = np.clip((_SHIFTS[:, None] - start) / climb, 0, 1)
            masses.append(self._mass(np.einsum("rsk,rk->rs", covered, self._lengths), trend))
        return masses[0], masses[1]

    def _mass(self, distances: FloatArray, trend: FloatArray) -> FloatArray:
        """∫ e^(trend·u)·φ(start + u) du from the crossing out to each distance."""
        start = self._start - trend
        return np.exp(trend * (trend / 2 - self._start)) * mass(start, start + distances)
