"""What the residual can add on each interval of the factor, from its moments alone.

Given the factor let x be the conditional mean less the retention. The premium exceeds x₊ by
E[(±Δ − |x|)₊], and S lies on the other side of the retention with probability P(±Δ ≥ |x|).
"""

from collections.abc import Callable

import numpy as np

from actuarial_bounds.bounds.envelope.first_factor import MASSES, PEAK_MASSES
from actuarial_bounds.numerics.arrays import BoolArray, FloatArray

_TINY = 1e-300


def markov_constant(order: int) -> float:
    """The least c with (y − t)₊ ≤ c·|y|^order/t^(order − 1) for all y and all t > 0."""
    return float((order - 1) ** (order - 1) / order**order)


class MomentGap:
    """Bounds by row and interval, where x is a broken line to within ``sag``.

    Parameters
    ----------
    excess
        x at the nodes.
    sag
        By interval, how far x can be from the broken line.
    norms
        By order (2, then optionally 4 and 8), row and interval, bounds on ‖Δ‖.
    window
        The intervals of the grid that the columns stand for.
    """

    def __init__(
        self, excess: FloatArray, sag: FloatArray, norms: FloatArray, window: slice = slice(None)
    ) -> None:
        self._start, self._end = excess[:, :-1], excess[:, 1:]
        self._sag, self._norms = sag, np.maximum(norms, 1e-9 * sag + _TINY)
        self._masses, self._peaks = MASSES[window], PEAK_MASSES[window]
        self._crossed = (self._start > 0) != (self._end > 0)
        nearest = np.where(self._crossed, 0, np.minimum(np.abs(self._start), np.abs(self._end)))
        self._distance = np.maximum(nearest - sag, 0)
        # Where x changes fast for its size, the worst point of an interval says too little.
        rise = np.abs(self._end - self._start)
        self._near: BoolArray = (nearest < 2.5 * rise) & (rise > 1e-4 * self._norms[0])

    def premium(self) -> FloatArray:
        """Bounds on E[(S − d)₊ − (S − d)·1_A; interval], for A where the line is positive."""
        distance, deviation = self._distance, self._norms[0]
        with np.errstate(all="ignore"):
            ratio = distance / deviation
            bound = deviation / (2 * (np.sqrt(ratio * ratio + 1) + ratio))
            for order, ratio in self._higher_ratios():
                bound = np.fmin(bound, markov_constant(order) * distance * ratio)
            bound = self._masses * (bound + np.where(distance > 0, 0, self._sag))
            above, below = self._integrals(_premium_integral)
        bound[self._near] = np.fmin(bound[self._near], above + below)
        return np.asarray(bound)

    def chances(self) -> tuple[FloatArray, FloatArray]:
        """Bounds on P(S ≤ d, A; interval) and on P(S > d, not A; interval)."""
        with np.errstate(all="ignore"):
            bound = 1 / (1 + (self._distance / self._norms[0]) ** 2)
            for _, ratio in self._higher_ratios():
                bound = np.fmin(bound, ratio)
            above, below = self._integrals(_chance_integral)
        inside = self._start > 0
        lost = np.where(inside | self._crossed, self._masses * bound, 0)
        gained = np.where(~inside | self._crossed, self._masses * bound, 0)
        lost[self._near] = np.fmin(lost[self._near], above)
        gained[self._near] = np.fmin(gained[self._near], below)
        return lost, gained

    def _higher_ratios(self) -> list[tuple[int, FloatArray]]:
        """(‖Δ‖ₚ/|x|)^p for p = 4 and 8, where those norms are known."""
        if len(self._norms) == 1:
            return []
        fourth, eighth = np.square(np.square(self._norms[1:] / self._distance))
        return [(4, fourth), (8, np.square(eighth))]

    def _integrals(
        self, antiderivative: Callable[[FloatArray, FloatArray, FloatArray], FloatArray]
    ) -> tuple[FloatArray, FloatArray]:
        """On the near intervals, a bound integrated over the line's positive and negative parts."""
        near = self._near
        ends, sag, norms = (
            np.array([self._start[near], self._end[near]]),
            self._sag[near],
            self._norms[:, near],
        )
        weight = np.broadcast_to(self._peaks, near.shape)[near] / np.abs(ends[1] - ends[0])
        first, second = antiderivative(np.abs(ends), sag, norms)
        crossed, inside = self._crossed[near], ends[0] > 0
        # Far out the two values nearly cancel, and their last digits count.
        same_side = np.abs(second - first) + 2.0**-48 * (first + second)
        above = np.where(crossed, np.where(inside, first, second), same_side * inside)
        below = np.where(crossed, np.where(inside, second, first), same_side * ~inside)
        return weight * above, weight * below


def _split(extent: FloatArray, sag: FloatArray, norms: FloatArray) -> tuple[FloatArray, FloatArray]:
    """A distance beyond the sag, cut where the eighth moment starts to say more than the second."""
    distance = np.maximum(extent - sag, 0)
    if len(norms) == 1:
        return distance, np.full_like(sag, np.inf)
    switch = 0.85 * norms[2] * np.cbrt(norms[2] / norms[0])
    return distance, switch


def _premium_integral(extent: FloatArray, sag: FloatArray, norms: FloatArray) -> FloatArray:
    distance, switch = _split(extent, sag, norms)
    ratio = np.minimum(distance, switch) / norms[0]
    total = norms[0] ** 2 / 4 * (ratio / (np.sqrt(ratio * ratio + 1) + ratio) + np.arcsinh(ratio))
    if len(norms) > 1:
        tail = norms[2] ** 2 * ((norms[2] / switch) ** 6 - (norms[2] / distance) ** 6)
        total += np.where(distance > switch, markov_constant(8) / 6 * tail, 0)
    # Within the sag even the sign of x is open.
    return np.asarray(total + np.minimum(extent, sag) * (norms[0] / 2 + sag))


def _chance_integral(extent: FloatArray, sag: FloatArray, norms: FloatArray) -> FloatArray:
    distance, switch = _split(extent, sag, norms)
    total = norms[0] * np.arctan(np.minimum(distance, switch) / norms[0])
    tail = norms[2] * ((norms[2] / switch) ** 7 - (norms[2] / distance) ** 7) / 7
    return np.asarray(total + np.where(distance > switch, tail, 0) + np.minimum(extent, sag))
