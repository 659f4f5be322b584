"""The account of how far a computed sum can be from the true one."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from actuarial_bounds.numerics.arrays import BoolArray, FloatArray

#: Rare noise is charged up to the level that it passes with probability e^(−depth).
_DEPTH = 30.0


class Allowance(NamedTuple):
    """The computed sum is S + N + D + J: the splits' noise, a small slip and a rare jump.

    Attributes:
        noise: σ, where E[exp(λN) | S] ≤ exp(λ²σ²/2) outside an event that ``astray`` covers.
        likely_noise: About the standard deviation of N. It serves only the estimate.
        slip: A bound on |D|.
        astray: A bound on the probability that J is not 0, or that σ fails.
        shift: A bound on what those events add to a stop-loss premium, or take from it.
    """

    noise: float
    likely_noise: float
    slip: float
    astray: float
    shift: float


class Ledger(NamedTuple):
    """What has been charged to each of several partial sums.

    A split to a lattice of step h adds noise of variance at most h²/4. It adds none to a sum whose
    contracts all have their likeliest outcomes, since that sum is 0, a node of every lattice.

    Attributes:
        claims: The mean number of contracts with any other outcome.
        variance: Σ h²/4 over all the splits.
        usual: The same over the splits of sums that usually have a claim.
        rare: The same over the other splits, each times its sum's ``claims``.
        peak: The most that one claim can add through those other splits.
        slip: A bound on the round-off in the values.
        astray: A bound on the probability that trimming and round-off have moved.
        shift: The same, each part times the furthest that it can have been moved.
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
    def opened(cls, claims: FloatArray, slip: FloatArray) -> Self:
        """That of single contracts."""
        none = np.zeros_like(claims)
        return cls(claims, none, none, none, none, slip, none, none)

    @classmethod
    def stacked(cls, ledgers: Sequence["Ledger"]) -> Self:
        """The rows of several ledgers."""
        return cls(*map(np.concatenate, zip(*ledgers, strict=True)))

    def take(self, rows: slice | BoolArray) -> "Ledger":
        """Some of the rows."""
        return Ledger(*(entry[rows] for entry in self))

    def plus(self, other: "Ledger") -> "Ledger":
        """That of the sums of independent pairs."""
        total = Ledger(*map(np.add, self, other))
        return total._replace(peak=np.maximum(self.peak, other.peak))

    def split(self, steps: FloatArray, slip: FloatArray) -> "Ledger":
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

    def moved(self, probability: FloatArray, distance: FloatArray) -> "Ledger":
        """After so much probability has moved by at most that distance."""
        return self._replace(
            astray=self.astray + probability, shift=self.shift + probability * distance
        )

    def allowance(self, unit: float) -> Allowance:
        """What the only row's charges come to, for values that were measured in this unit."""
        _, variance, usual, rare, peak, slip, astray, shift = (entry.item() for entry in self)
        # Bernstein's inequality, for a sum over the independent contracts.
        likely_most = usual + rare + math.sqrt(2 * _DEPTH * peak * rare) + 2 * _DEPTH * peak / 3
        astray += math.exp(-_DEPTH)
        return Allowance(
            noise=unit * math.sqrt(min(variance, likely_most)),
            likely_noise=unit * math.sqrt(2 / 3 * (usual + rare)),
            slip=unit * slip,
            astray=astray,
            shift=unit * (shift + 2 * astray * math.sqrt(variance)),
        )
