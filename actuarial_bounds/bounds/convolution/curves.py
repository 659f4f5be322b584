"""From the computed law and its allowance to bounds on the true premium and tail."""

import math

import numpy as np
from attrs import frozen

from actuarial_bounds.bounds.convolution.ledger import Allowance
from actuarial_bounds.numerics.arrays import EPSILON, FloatArray
from actuarial_bounds.numerics.atoms import Atoms

#: Distances in units of the noise, and weights with exp(−x) ≤ Σ weight·1{x < distance} + the rest.
_RUNGS = np.concatenate([np.arange(1, 25) / 4, np.arange(7.0, 37.0)])
_WEIGHTS = -np.diff(np.exp(-np.append(0, _RUNGS)))
_REST = math.exp(-_RUNGS[-1])
#: Distances in the same units, and bounds on the chance that the noise is further to one side.
_REACHES = np.arange(2, 19) / 2
_MISSES = np.exp(-(_REACHES**2) / 2)


@frozen(eq=False)
class Curves:
    """The bounds that follow from one computed law, which is that of ``origin`` plus the atoms.

    ``at_zero`` is a lower bound on P(S = 0) and an upper bound on P(S ≤ 0). The noise would hide on
    which side of 0 that atom lies.
    """

    origin: float
    atoms: Atoms
    allowance: Allowance
    at_zero: tuple[float, float]

    def upper(self, retentions: FloatArray) -> FloatArray:
        """Noise whose mean is 0 can only raise a premium."""
        premiums = self._totals(retentions, -1)[0, :, 0]
        return np.asarray(premiums * (1 + self._rounding) + self.allowance.shift)

    def lower(self, retentions: FloatArray) -> FloatArray:
        """The noise raises it by at most σ·√e·E exp(−|S + N − d|/σ)."""
        noise, astray = self.allowance.noise, self.allowance.astray
        beyond = self._totals(retentions, -1, _RUNGS)[1] * (1 + self._rounding)
        near = (beyond - self._totals(retentions, +1, _RUNGS)[1]) @ _WEIGHTS + _REST + astray
        premiums = self._totals(retentions, +1)[0, :, 0] * (1 - self._rounding)
        gap = noise * np.minimum(math.sqrt(math.e) * near, 0.5)
        return np.asarray(np.maximum(premiums - gap - self.allowance.shift, 0))

    def most(self, retentions: FloatArray) -> FloatArray:
        """An upper bound on P(S > d): if S is above d, then S + N is seldom far below."""
        astray = self.allowance.astray
        beyond = self._totals(retentions, -1, _REACHES)[1] * (1 + self._rounding)
        chances = (beyond + astray) / (1 - _MISSES)
        return self._within_reason(chances.min(axis=1) + astray, retentions)

    def least(self, retentions: FloatArray) -> FloatArray:
        """A lower bound on P(S > d), by the same argument for P(S ≤ d)."""
        astray = self.allowance.astray
        beyond = self._totals(retentions, +1, _REACHES)[1] * (1 - self._rounding)
        chances = (beyond - astray - _MISSES) / (1 - _MISSES)
        return self._within_reason(chances.max(axis=1) - astray, retentions)

    def exceedance(self, retentions: FloatArray) -> FloatArray:
        """The computed P(S > d), with each node's mass spread over its cell."""
        points, above = self.atoms.points, self.atoms.above
        half_step = (points[-1] - points[0]) / (2 * len(points) - 2)
        chances = np.interp(retentions - self.origin + half_step, points, above, 1.0, 0.0)
        return self._within_reason(chances, retentions)

    def estimate(self, retentions: FloatArray) -> FloatArray:
        """The computed premium, less what a second dose of the noise would add to it."""
        offsets = self.allowance.likely_noise * np.array([-1, 0, 1])
        before, at, after = self.atoms.totals((retentions - self.origin)[:, None] + offsets)[0].T
        return np.asarray(np.maximum(at - ((before - at) + (after - at)) / 2, 0))

    def _within_reason(self, chances: FloatArray, retentions: FloatArray) -> FloatArray:
        """Tail probabilities, kept to the range that the atom at 0 proves for the true ones."""
        atom, up_to = self.at_zero
        least = np.maximum(atom * (retentions < 0), (1 - up_to - EPSILON) * (retentions <= 0))
        return np.clip(chances, least, np.minimum(1 - atom * (retentions >= 0) + EPSILON, 1))

    @property
    def _rounding(self) -> float:
        """The relative error of the atoms' running sums."""
        return 2 * EPSILON * (len(self.atoms.points) + 64)

    def _totals(
        self, retentions: FloatArray, side: int, distances: FloatArray | float = 0.0
    ) -> FloatArray:
        """The premium and tail, by retention and distance to one side of it, plus the slip."""
        slip = self.allowance.slip + 4 * EPSILON * (np.abs(retentions) + abs(self.origin))
        away = slip[:, None] + self.allowance.noise * distances
        return self.atoms.totals((retentions - self.origin)[:, None] + side * away)
