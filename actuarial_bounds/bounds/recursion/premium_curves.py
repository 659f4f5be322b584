"""The stop-loss curves that one pass proves, which serve every retention."""

from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from attrs import frozen

from actuarial_bounds.bounds.recursion.lattice import (
    CHANCE_ERROR,
    MEAN,
    MOMENT_ERROR,
    MOVED,
    UNIT,
    Lattice,
)
from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray
from actuarial_bounds.numerics.atoms import Atoms
from actuarial_bounds.sums.tail import Side

#: The lengths of the secants tried, as shares of the sum's size near a retention.
_SECANTS = 2.0 ** np.concatenate([np.arange(-33, -18, 3), np.arange(-18, 1, 0.5)])
#: Where the truth lies between the bounds for a smooth law. In units of spacing²/48, a date's
#: splits add a variance of 16 to the upper curve and take 18 from the lower.
_TRUTH = 9 / 17


@frozen(eq=False)
class Polyline:
    """A stop-loss curve: straight between its knots, of slope −1 before them and flat after."""

    knots: FloatArray
    values: FloatArray

    @classmethod
    def of_law(cls, points: FloatArray, chances: FloatArray) -> Self:
        """The curve of masses at points in any order."""
        atoms = Atoms.of(points, chances)
        return cls(atoms.points, atoms.premiums)

    def __call__(self, retentions: FloatArray) -> FloatArray:
        before = np.maximum(self.knots[0] - retentions, 0)
        return np.asarray(np.interp(retentions, self.knots, self.values) + before)


@frozen(eq=False, slots=False)
class PremiumCurves:
    """Bounds on, and estimates of, the whole tail of a sum S.

    Attributes
    ----------
    lower
        Below E[(S − d)₊] everywhere.
    upper
        Above it everywhere.
    points
        With ``chances``, masses that approximate the law of S apart from its atom.
    chances
        Their probabilities.
    origin
        The value of S when nothing is paid after time 0.
    atom
        A lower bound on P(S = origin).
    size
        The sum's magnitude.
    """

    lower: Polyline
    upper: Polyline
    points: FloatArray
    chances: FloatArray
    origin: float
    atom: float
    size: float

    @cached_property
    def estimate(self) -> Polyline:
        """A point value of the premium."""
        return Polyline.of_law(
            np.append(self.points, self.origin), np.append(self.chances, self.atom)
        )

    @cached_property
    def beyond(self) -> tuple[FloatArray, FloatArray]:
        """The points in order, and the mass above each plus half its own, as for a smooth law."""
        order = np.argsort(self.points, kind="stable")
        chances = self.chances[order]
        return self.points[order], np.cumsum(chances[::-1])[::-1] - chances / 2

    def exceedance(self, retentions: FloatArray) -> FloatArray:
        """A point value of P(S > d)."""
        chance = np.interp(retentions, *self.beyond, left=1 - self.atom, right=0)
        return np.asarray(chance + self.atom * (retentions < self.origin))

    def exceedance_bound(self, side: Side, retentions: FloatArray) -> FloatArray:
        """The best secant from the lower curve at d to the upper one on either side.

        The true curve is convex with slope −P(S > d), and stays convex without its known atom.
        """
        outward = 1 if side == "upper" else -1
        start = retentions[:, None]
        ends = start - outward * (self.size + np.abs(start - self.origin)) * _SECANTS
        low, high = self.lower(start), self.upper(ends)
        kink = np.maximum(self.origin - ends, 0) - np.maximum(self.origin - start, 0)
        error = 8 * UNIT * (np.abs(low) + high + np.abs(kink))
        run = start - ends
        slopes = np.divide(
            high - low - self.atom * kink + error,
            run,
            out=np.full_like(run, outward),
            where=run != 0,
        )
        best = slopes.min(axis=1) if side == "upper" else slopes.max(axis=1)
        best = best + self.atom * (retentions < self.origin)
        return np.asarray(np.clip(best * (1 + outward * ROUND_OFF), 0, 1))


class NodeLaw(NamedTuple):
    """One regime of a ``Lattice``, in money.

    Attributes
    ----------
    nodes
        The values of X̃, the last of which is 0.
    means
        E[X | node].
    chances
        P(node).
    shortfall
        A bound on how far trimming and round-off have lowered X̃'s premiums.
    surplus
        One on how far round-off has raised those of E[X | node].
    """

    nodes: FloatArray
    means: FloatArray
    chances: FloatArray
    shortfall: float
    surplus: float

    @classmethod
    def read(cls, law: Lattice, regime: int, scale: float) -> Self:
        """The law of scale·X, rid of the negative masses and wild means that round-off leaves."""
        totals = law.totals[:, 0, regime]
        nodes = np.append(np.outer(law.signs, law.sizes()), 0)
        weighted, moments = law.moments[:, 0, regime].reshape(2, -1)
        chances = weighted / np.abs(nodes[:-1])
        chances = np.append(chances, 1 - chances.sum())
        moments = np.append(moments, totals[MEAN] - moments.sum())
        negative = np.maximum(-chances, 0)
        chances += negative
        gross = np.abs(weighted).sum()
        # The bound on round-off needs |E[X | node]| ≤ 2|node| + gross.
        leeway = (np.abs(nodes) + gross) * chances
        offsets = np.clip(moments - nodes * chances, -leeway, leeway)
        means = nodes + offsets / np.maximum(chances, np.finfo(float).tiny)

        surplus = totals[MOMENT_ERROR] + gross * totals[CHANCE_ERROR]
        surplus += np.abs(moments - means * chances).sum() + negative @ (2 * np.abs(nodes) + gross)
        return cls(scale * nodes, scale * means, chances, scale * totals[MOVED], scale * surplus)

    def bounds(self, origin: float, slack: float) -> tuple[Polyline, Polyline]:
        """Curves below and above the premiums of origin + X, further apart by ``slack`` each."""
        summing = UNIT * (2 * len(self.nodes) + 64) + abs(self.chances.sum() - 1)
        lower, upper = (Polyline.of_law(at, self.chances) for at in (self.means, self.nodes))
        return (
            Polyline(origin + lower.knots, lower.values * (1 - summing) - self.surplus - slack),
            Polyline(origin + upper.knots, upper.values * (1 + summing) + self.shortfall + slack),
        )

    def curves(self, origin: float, slack: float, atom: float, size: float) -> PremiumCurves:
        """The curves of S = origin + X."""
        points = origin + _TRUTH * self.nodes + (1 - _TRUTH) * self.means
        others = np.append(self.chances[:-1], max(self.chances[-1] - atom, 0))
        return PremiumCurves(*self.bounds(origin, slack), points, others, origin, atom, size)
