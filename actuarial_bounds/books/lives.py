"""The survival of the one or two lives that a contract hangs on."""

from typing import Any

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

from actuarial_bounds.mortality.base import MortalityModel
from actuarial_bounds.numerics.arrays import FloatArray

#: A policy as a record. ``contract``, ``group`` and the mortalities are positions in the book's
#: lists. A single life has ``spouse_mortality`` NO_SPOUSE, and a last survivor has ``share`` 1.
ROW = np.dtype(
    [
        ("contract", np.int32),
        ("group", np.int32),
        ("mortality", np.int32),
        ("spouse_mortality", np.int32),
        ("count", np.int64),
        ("age", float),
        ("duration", float),
        ("spouse_age", float),
        ("spouse_duration", float),
        ("share", float),
        ("joint", bool),
    ],
    align=True,
)
Rows = NDArray[Any]
NO_SPOUSE = -1

Factors = list[tuple[FloatArray, FloatArray, FloatArray]]


@frozen(eq=False)
class Survival:
    """The law of the fraction Z(t) of a contract that is in force, by policy and check.

    For one life Z is 1 until death, then 0. So it is for a joint life, whose lifetime is the
    shorter of two. With a survivor's share s, Z = X + s·(1 − X)·Y for the lives' indicators X, Y.

    Attributes:
        first: P(X = 1).
        second: P(Y = 1), if there is a survivor's share.
        shares: s, as a column.
    """

    first: FloatArray
    second: FloatArray | None
    shares: FloatArray

    def part(self, policies: slice, checks: int) -> "Survival":
        """That of some of the policies, at the first checks."""
        second = None if self.second is None else self.second[policies, :checks]
        return Survival(self.first[policies, :checks], second, self.shares[policies])

    def moments(self) -> tuple[FloatArray, Factors]:
        """E[Z], and triples (w, u, v) with Cov(Z(a), Z(b)) = Σ w·u[a]·v[b] for checks a ≤ b.

        For one life that is q(a)·p(b). With a share it is
        s·qₓ(a)·qᵧ(a)·E[Z(b)] + (1 − s)·qₓ(a)·pₓ(b)·(1 − s·pᵧ(b)). No term is negative.
        """
        dead = 1 - self.first
        if self.second is None:
            return self.first, [(np.ones_like(self.shares), dead, self.first)]
        spouse = self.shares * self.second
        mean = dead * spouse
        mean += self.first
        both_dead = 1 - self.second
        both_dead *= dead
        factors: Factors = [(self.shares, both_dead, mean)]
        if (self.shares < 1).any():
            alone = np.subtract(1, spouse, out=spouse)
            alone *= self.first
            factors.append((1 - self.shares, dead, alone))
        return mean, factors


@frozen(eq=False)
class Basis:
    """The mortality models of some policies, and whether their two lives are joint."""

    mortality: MortalityModel
    spouse_mortality: MortalityModel | None
    joint: bool

    def horizons(self, rows: Rows) -> FloatArray:
        """The longest that each policy can stay in force."""
        own = self.mortality.max_age - rows["age"]
        if self.spouse_mortality is None:
            return np.asarray(own)
        other = self.spouse_mortality.max_age - rows["spouse_age"]
        return np.asarray(np.minimum(own, other) if self.joint else np.maximum(own, other))

    def survival(self, rows: Rows, checks: FloatArray) -> Survival:
        """The policies' survival at the checks, of which the first is time 0."""
        first = _survival(self.mortality, rows["age"], rows["duration"], checks)
        shares = rows["share"][:, None]
        if self.spouse_mortality is None:
            return Survival(first, None, shares)
        ages, durations = rows["spouse_age"], rows["spouse_duration"]
        second = _survival(self.spouse_mortality, ages, durations, checks)
        if self.joint:
            return Survival(first * second, None, shares)
        return Survival(first, second, shares)


def _survival(
    model: MortalityModel, ages: FloatArray, durations: FloatArray, checks: FloatArray
) -> FloatArray:
    alive = model.survival_matrix(ages.copy(), checks, durations.copy())
    alive[:, 0] = 1.0
    return alive
