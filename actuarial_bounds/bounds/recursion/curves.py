"""The stop-loss curves that one pass proves, which serve every retention."""

from typing import Self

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
from actuarial_bounds.sums.tail import Side, Tail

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
        """The curve of masses at increasing points, summed from the top so that nothing cancels."""
        rises = np.cumsum(chances[:0:-1]) * np.diff(points)[::-1]
        return cls(points, np.concatenate([np.cumsum(rises)[::-1], [0.0]]))

    def __call__(self, retentions: FloatArray) -> FloatArray:
        before = np.maximum(self.knots[0] - retentions, 0)
        return np.asarray(np.interp(retentions, self.knots, self.values) + before)


@frozen(eq=False)
class Curves:
    """Bounds on, and estimates of, the whole tail of a sum S.

    Attributes:
        lower: Below E[(S − d)₊] everywhere.
        upper: Above it everywhere.
        estimate: A point value of it.
        beyond: At the estimate's knots, a point value of P(S > d, S ≠ origin).
        origin: The value of S when nothing is paid after time 0.
        atom: A lower bound on P(S = origin).
        size: The sum's magnitude.
    """

    lower: Polyline
    upper: Polyline
    estimate: Polyline
    beyond: FloatArray
    origin: float
    atom: float
    size: float

    def tail(self, side: Side, retentions: FloatArray) -> Tail:
        """The figures of the bound on one side."""
        chance = np.interp(retentions, self.estimate.knots, self.beyond, 1 - self.atom, 0)
        bound = self.upper(retentions) if side == "upper" else self.lower(retentions)
        return Tail(
            stop_loss=np.maximum(bound, 0),
            exceedance=chance + self.atom * (retentions < self.origin),
            exceedance_bound=self._exceedance_bound(side, retentions),
            estimate=self.estimate(retentions),
        )

    def _exceedance_bound(self, side: Side, retentions: FloatArray) -> FloatArray:
        """The best secant from the lower curve at d to the upper one on either side.

        The true curve is convex with slope −P(S > d), and stays convex without its known atom.
        """
        outward = 1 if side == "upper" else -1
        start = np.clip(retentions, -1e150, 1e150)[:, None]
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


def read_curves(
    law: Lattice, *, scale: float, origin: float, atom: float, size: float, astray: float
) -> Curves:
    """The curves of S = origin + scale·X, given ``astray``: E|error| of the payments' chain."""
    mean, moved, moment_error, chance_error = law.totals[
        [MEAN, MOVED, MOMENT_ERROR, CHANCE_ERROR], 0, 0
    ]
    nodes = np.append(np.outer(law.signs, law.sizes()), 0)
    chances, moments = law.moments.reshape(2, -1)
    chances = chances / np.abs(nodes[:-1])
    chances, moments = (
        np.append(chances, 1 - chances.sum()),
        np.append(moments, mean - moments.sum()),
    )

    # Round-off leaves traces of negative mass, and conditional means that are noise.
    negative = np.minimum(chances, 0)
    chances -= negative
    leeway = np.abs(nodes) + size / scale
    offsets = np.clip(moments - nodes * chances, -leeway * chances, leeway * chances)
    means = nodes + offsets / np.maximum(chances, np.finfo(float).tiny)
    moment_error += np.abs(moments - means * chances).sum()
    chance_error += 64 * UNIT - negative.sum()

    by_node, by_mean = np.argsort(nodes, kind="stable"), np.argsort(means, kind="stable")
    upper = Polyline.of_law(scale * nodes[by_node], chances[by_node])
    lower = Polyline.of_law(scale * means[by_mean], chances[by_mean])
    estimate = _TRUTH * upper.values + (1 - _TRUTH) * lower(upper.knots)
    chances[-1] = max(chances[-1] - atom, 0)
    beyond = _TRUTH * _beyond(chances[by_node]) + (1 - _TRUTH) * np.interp(
        upper.knots, lower.knots, _beyond(chances[by_mean])
    )

    summing, slack = UNIT * (2 * len(nodes) + 16), astray + ROUND_OFF * size
    least = lower.values * (1 - summing) - chance_error * np.abs(lower.knots) - scale * moment_error
    return Curves(
        lower=Polyline(origin + lower.knots, least - slack),
        upper=Polyline(origin + upper.knots, upper.values * (1 + summing) + scale * moved + slack),
        estimate=Polyline(origin + upper.knots, estimate),
        beyond=beyond,
        origin=origin,
        atom=atom,
        size=size,
    )


def _beyond(chances: FloatArray) -> FloatArray:
    """The mass above each point and half of its own, which suits a smooth law."""
    return np.cumsum(chances[::-1])[::-1] - chances / 2
