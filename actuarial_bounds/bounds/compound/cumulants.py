"""Exponential tilting of a compound sum, and Chernoff's bound on where it can lie."""

import math
from typing import NamedTuple

import numpy as np
from attrs import frozen
from scipy.optimize import minimize_scalar

from actuarial_bounds.numerics.arrays import FloatArray

#: A window leaves out at most exp(−DEPTH) of the tilted law on each side.
DEPTH = 33.0


class Weights(NamedTuple):
    """Positive masses at some values, held as logarithms so that tilting cannot overflow."""

    values: FloatArray
    logs: FloatArray

    @classmethod
    def of(cls, values: FloatArray, masses: FloatArray) -> "Weights":
        return cls(values[masses > 0], np.log(masses[masses > 0]))

    def cumulant(self, tilt: float) -> float:
        """log Σ mass·exp(tilt·value)."""
        exponents = self.logs + tilt * self.values
        peak = exponents.max()
        # Terms this far down cannot matter, and would be slow subnormal numbers.
        return float(peak + math.log(np.exp(np.maximum(exponents - peak, -600)).sum()))

    def tilted(self, tilt: float) -> FloatArray:
        """The masses times exp(tilt·value), rescaled to add up to 1."""
        return np.exp(self.logs + tilt * self.values - self.cumulant(tilt))


class Window(NamedTuple):
    """An interval that holds nearly all of a law, and a bound on the mean overshoot beyond it."""

    start: float
    end: float
    overshoot: float


@frozen(eq=False)
class Compound:
    """A sum of finitely many claims, each with finitely many values."""

    counts: Weights
    claims: Weights

    def cumulant(self, tilt: float) -> float:
        """K(θ) = log E[exp(θS)]."""
        return self.counts.cumulant(self.claims.cumulant(tilt))

    def window(self, tilt: float) -> Window:
        """Where the tilted sum lies: P(±S ≥ ±x) ≤ exp(K(θ ± s) − K(θ) ∓ s·x) for any s > 0."""
        centre, largest = self.cumulant(tilt), float(self.claims.values[-1])
        if not largest:
            return Window(0.0, 0.0, 0.0)

        def reach(log_rate: float, sign: int) -> float:
            rate = math.exp(log_rate)
            return (self.cumulant(tilt + sign * rate) - centre + DEPTH) / rate

        rates = math.log(1 / (largest * self.counts.values[-1])), math.log(1e6 / largest)
        below, above = (
            minimize_scalar(reach, bounds=rates, args=(sign,), options={"xatol": 0.3})
            for sign in (-1, 1)
        )
        return Window(max(-float(below.fun), 0.0), float(above.fun), math.exp(-above.x))

    def tilt_for(self, start: float, end: float) -> float:
        """The least tilt that keeps nearly all the digits that any could, between two retentions.

        Round-off at d is in proportion to exp(K(θ) − θd). Tilting further than needed would only
        widen the window, above all for a heavy tail.
        """
        largest = self.claims.values[-1] or end
        tilts = np.append(0.0, np.geomspace(0.3 / end, 300 / largest, 48))
        cumulants = np.array([self.cumulant(tilt) for tilt in tilts])
        near, far = (cumulants - tilts * retention for retention in (start, end))
        allowed = math.log(8)
        enough = np.flatnonzero(far <= far.min() + allowed)[0]
        harmless = np.flatnonzero(near <= near.min() + allowed)[-1]
        return float(tilts[min(enough, harmless)])
