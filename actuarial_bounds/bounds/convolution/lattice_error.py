"""How far a computed sum can be from the true one, and the bounds that follow from it."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from attrs import frozen

from actuarial_bounds.numerics.arrays import EPSILON, BoolArray, FloatArray
from actuarial_bounds.numerics.atoms import Atoms

#: Rare noise is charged up to the level that it passes with probability e^(−depth).
_DEPTH = 30.0
#: Distances in units of the noise, and weights with exp(−x) ≤ Σ weight·1{x < distance} + the rest.
_RUNGS = np.concatenate([np.arange(1, 25) / 4, np.arange(7.0, 37.0)])
_WEIGHTS = -np.diff(np.exp(-np.append(0, _RUNGS)))
_REST = math.exp(-_RUNGS[-1])
#: Distances in the same units, and bounds on the chance that the noise is further to one side.
_DISTANCES = np.arange(2, 19) / 2
_MISSES = np.exp(-(_DISTANCES**2) / 2)


class LatticeError(NamedTuple):
    """The computed sum is S + N + D + J: the splits' noise, a small slip and a rare jump.

    Attributes
    ----------
    noise
        σ, where E[exp(λN) | S] ≤ exp(λ²σ²/2) outside an event that ``astray`` covers.
    likely_noise
        About the standard deviation of N. It serves only the estimate.
    slip
        A bound on |D|.
    astray
        A bound on the probability that J is not 0, or that σ fails.
    shift
        A bound on what those events add to a stop-loss premium, or take from it.
    """

    noise: float
    likely_noise: float
    slip: float
    astray: float
    shift: float


class ErrorBounds(NamedTuple):
    """What has been charged to each of several partial sums.

    A split to a lattice of step h adds noise of variance at most h²/4. It adds none to a sum whose
    contracts all have their likeliest outcomes, since that sum is 0, a node of every lattice.

    Attributes
    ----------
    claims
        The mean number of contracts with any other outcome.
    variance
        Σ h²/4 over all the splits.
    usual
        The same over the splits of sums that usually have a claim.
    rare
        The same over the other splits, each times its sum's ``claims``.
    peak
        The most that one claim can add through those other splits.
    slip
        A bound on the round-off in the values.
    astray
        A bound on the probability that trimming and round-off have moved.
    shift
        The same, each part times the furthest that it can have been moved.
    """

    claims: FloatArray
    variance: FloatArray
    usual: FloatArray
    rare: FloatArray
    peak: FloatArray
    slip: FloatArray
    astray: FloatArray
    shift: FloatArray

    @classmethod
    def of_contracts(cls, claims: FloatArray, slip: FloatArray) -> Self:
        """That of single contracts."""
        none = np.zeros_like(claims)
        return cls(claims, none, none, none, none, slip, none, none)

    @classmethod
    def stacked(cls, error_bounds: Sequence["ErrorBounds"]) -> Self:
        """The rows of several batches."""
        return cls(*map(np.concatenate, zip(*error_bounds, strict=True)))

    def take(self, rows: slice | BoolArray) -> "ErrorBounds":
        """Some of the rows."""
        return ErrorBounds(*(entry[rows] for entry in self))

    def plus(self, other: "ErrorBounds") -> "ErrorBounds":
        """That of the sums of independent pairs."""
        total = ErrorBounds(*map(np.add, self, other))
        return total._replace(peak=np.maximum(self.peak, other.peak))

    def split(self, steps: FloatArray, slip: FloatArray) -> "ErrorBounds":
        """After a split to lattices of these steps."""
        variance = steps**2 / 4
        if_claim = np.where(self.claims < 0.5, variance, 0.0)
        return self._replace(
            variance=self.variance + variance,
            usual=self.usual + (variance - if_claim),
            rare=self.rare + self.claims * if_claim,
            peak=self.peak + if_claim,
            slip=self.slip + slip,
        )

    def moved(self, probability: FloatArray, distance: FloatArray) -> "ErrorBounds":
        """After so much probability has moved by at most that distance."""
        return self._replace(
            astray=self.astray + probability, shift=self.shift + probability * distance
        )

    def lattice_error(self, unit: float) -> LatticeError:
        """What the only row's charges come to, for values that were measured in this unit."""
        _, variance, usual, rare, peak, slip, astray, shift = (entry.item() for entry in self)
        # Bernstein's inequality, for a sum over the independent contracts.
        likely_most = usual + rare + math.sqrt(2 * _DEPTH * peak * rare) + 2 * _DEPTH * peak / 3
        astray += math.exp(-_DEPTH)
        return LatticeError(
            noise=unit * math.sqrt(min(variance, likely_most)),
            likely_noise=unit * math.sqrt(2 / 3 * (usual + rare)),
            slip=unit * slip,
            astray=astray,
            shift=unit * (shift + 2 * astray * math.sqrt(variance)),
        )


@frozen(eq=False)
class ConvolvedLaw:
    """The bounds that follow from one computed law, which is that of ``origin`` plus the atoms.

    ``at_zero`` is a lower bound on P(S = 0) and an upper bound on P(S ≤ 0). The noise would hide on
    which side of 0 that atom lies.
    """

    origin: float
    atoms: Atoms
    lattice_error: LatticeError
    at_zero: tuple[float, float]

    def upper(self, retentions: FloatArray) -> FloatArray:
        """Noise whose mean is 0 can only raise a premium."""
        premiums = self._totals(retentions, -1)[0, :, 0]
        return np.asarray(premiums * (1 + self._rounding) + self.lattice_error.shift)

    def lower(self, retentions: FloatArray) -> FloatArray:
        """The noise raises it by at most σ·√e·E exp(−|S + N − d|/σ)."""
        noise, astray = self.lattice_error.noise, self.lattice_error.astray
        beyond = self._totals(retentions, -1, _RUNGS)[1] * (1 + self._rounding)
        near = (beyond - self._totals(retentions, +1, _RUNGS)[1]) @ _WEIGHTS + _REST + astray
        premiums = self._totals(retentions, +1)[0, :, 0] * (1 - self._rounding)
        gap = noise * np.minimum(math.sqrt(math.e) * near, 0.5)
        return np.asarray(np.maximum(premiums - gap - self.lattice_error.shift, 0))

    def most(self, retentions: FloatArray) -> FloatArray:
        """An upper bound on P(S > d): if S is above d, then S + N is seldom far below."""
        astray = self.lattice_error.astray
        beyond = self._totals(retentions, -1, _DISTANCES)[1] * (1 + self._rounding)
        chances = (beyond + astray) / (1 - _MISSES)
        return self._within_reason(chances.min(axis=1) + astray, retentions)

    def least(self, retentions: FloatArray) -> FloatArray:
        """A lower bound on P(S > d), by the same argument for P(S ≤ d)."""
        astray = self.lattice_error.astray
        beyond = self._totals(retentions, +1, _DISTANCES)[1] * (1 - self._rounding)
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
        offsets = self.lattice_error.likely_noise * np.array([-1, 0, 1])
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
        slip = self.lattice_error.slip + 4 * EPSILON * (np.abs(retentions) + abs(self.origin))
        away = slip[:, None] + self.lattice_error.noise * distances
        return self.atoms.totals((retentions - self.origin)[:, None] + side * away)
