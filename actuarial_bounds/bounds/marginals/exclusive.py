"""A lower bound for any marginals, from the event that some term is large."""

import numpy as np
from attrs import frozen
from scipy.special import logit

from actuarial_bounds.bounds.base import Settings, TailMethod
from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray
from actuarial_bounds.numerics.laws.base import Law
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.marginals import Marginals
from actuarial_bounds.sums.tail import Tail

#: The log-odds on which each law's quantiles are tabulated: closest where most questions fall.
_LOG_ODDS = 8 * np.sinh(np.linspace(-2.8, 2.8, 1401))
_ROUNDS = 40
#: The chances that each of the other terms is allowed of falling below its floor.
_SHORTFALLS = np.append(0.0, np.geomspace(1e-14, 0.5, 90))


class ExclusiveTails(TailMethod):
    """E[(S − d)₊] ≥ E[S − d; A], where A holds the highest values of every term.

    On the rest of A a term is no less than its lowest values. The worst case is that the terms are
    never large together, and that while one is large the others are as small as they can be. The
    same argument for −S covers retentions below the mean.
    """

    name = "exclusive_tails"
    side = "lower"

    def why_not(self, total: RandomSum) -> str | None:
        return None if isinstance(total, Marginals) else "it needs a sum of given marginals"

    def limit(self, total: RandomSum) -> str | None:
        return "the dependence between the marginals is unknown"

    def tail(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        assert isinstance(total, Marginals)
        if len(total.laws) == 1:
            chance = total.laws[0].survival(retentions)
            return Tail(total.laws[0].premium(retentions).lower, chance.value, chance.lower)
        heights, chances = total.memo("exclusive tails", None, lambda: _both_tails(total))
        premiums, slopes = np.empty((2, len(retentions)))
        for first in range(0, len(retentions), 256):
            part = slice(first, first + 256)
            lifted = retentions[part] + ROUND_OFF * np.abs(retentions[part])
            lines = heights - np.outer(lifted, chances)
            premiums[part], slopes[part] = lines.max(axis=1), chances[lines.argmax(axis=1)]
        return Tail(premiums, slopes, _least_chance(total, retentions), supporting=True)


@frozen(eq=False)
class _Term:
    """A law, how many terms have it, and its quantiles by level for the search."""

    law: Law
    copies: int
    quantiles: FloatArray

    def floor(self, chances: FloatArray) -> FloatArray:
        """About the quantile at each level."""
        return np.asarray(np.interp(logit(np.clip(chances, 0, 1)), _LOG_ODDS, self.quantiles))

    def chance_above(self, points: FloatArray) -> FloatArray:
        """About P(X > x)."""
        return np.asarray(1 / (1 + np.exp(np.interp(points, self.quantiles, _LOG_ODDS))))

    def bottom(self, chances: FloatArray) -> FloatArray:
        """A lower bound on E[X; B] for any event B with each chance."""
        return -self.law.mirrored.top(chances)[1]


def _both_tails(total: Marginals) -> tuple[FloatArray, FloatArray]:
    """Lines d ↦ height − chance·d, all below the stop-loss curve."""
    right = [_Term(law, copies, law.quantile(_LOG_ODDS)) for law, copies in total.copies.items()]
    left = [_Term(term.law.mirrored, term.copies, -term.quantiles[::-1]) for term in right]
    heights, chances = _lines(right)
    # (S − d)₊ = S − d + (−S + d)₊, so the lines for −S give lines for S.
    left_heights, left_chances = _lines(left)
    mean = total.mean() - ROUND_OFF * total.magnitude()
    return (
        np.concatenate([[0.0, mean], heights, mean + left_heights]),
        np.concatenate([[0.0, 1.0], chances, 1 - left_chances]),
    )


def _lines(terms: list[_Term]) -> tuple[FloatArray, FloatArray]:
    """Lines for events on which only one term is large, and for those that the search finds."""
    copies = np.array([term.copies for term in terms])
    levels = 1 / (1 + np.exp(_LOG_ODDS))
    bottoms = np.array([term.bottom(levels) for term in terms])
    gains = np.array([term.law.top(levels)[0] for term in terms]) - bottoms
    alone = copies @ bottoms + gains.max(axis=0)
    alone -= ROUND_OFF * (copies @ np.abs(bottoms) + np.abs(gains).max(axis=0))

    shares = _search(terms, copies)
    chances = copies @ shares
    parts = np.array(
        [
            [term.law.top(share)[0], term.bottom(np.maximum(chances - share, 0))]
            for term, share in zip(terms, shares, strict=True)
        ]
    )
    together = copies @ (parts.sum(axis=1) - ROUND_OFF * np.abs(parts).sum(axis=1))
    return np.concatenate([alone, together]), np.concatenate([levels, chances])


def _search(terms: list[_Term], copies: FloatArray) -> FloatArray:
    """Each term's share of the event, for a ladder of retentions. Any shares give a bound.

    The best shares make each term's least large value, with the others at their floors, add up to
    the retention. Iterating that condition raises the shares toward the nearest optimum.
    """
    floors = np.array([term.floor(np.full(len(_LOG_ODDS), 0.5)) for term in terms])
    mean = copies @ [term.law.mean for term in terms]
    highest = np.max([term.quantiles for term in terms] - floors, axis=0) + copies @ floors
    retentions = np.maximum(mean + (highest - highest[len(highest) // 4]), mean)
    retentions = np.union1d(retentions, highest[highest > mean])
    floors = np.array([np.full(len(retentions), term.floor(np.array(1e-3))) for term in terms])
    for _ in range(_ROUNDS):
        room = retentions - copies @ floors + floors
        shares = np.array([term.chance_above(x) for term, x in zip(terms, room, strict=True)])
        shares /= np.maximum(copies @ shares * (1 + ROUND_OFF), 1)
        rests = copies @ shares - shares
        floors = np.array([term.floor(rest) for term, rest in zip(terms, rests, strict=True)])
    return shares


def _least_chance(total: Marginals, retentions: FloatArray) -> FloatArray:
    """P(S > d) ≥ P(Xⱼ > d − Σ yᵢ) − Σ P(Xᵢ < yᵢ), over the terms i other than j, for any yᵢ."""

    def tabulate() -> FloatArray:
        rows = []
        for law in total.copies:
            floors = -law.mirrored.exceeded(_SHORTFALLS)
            floors[0] = law.support[0] if np.isfinite(law.support[0]) else floors[0]
            rows.append([floors, law.mirrored.survival(-floors).upper])
        return np.array(rows)

    table = total.memo("floors", None, tabulate)
    copies = np.array(list(total.copies.values()))
    floors, shortfalls = np.tensordot(copies, table, 1)
    rounding = ROUND_OFF * (copies @ np.abs(table[:, 0]))
    best = np.zeros_like(retentions)
    for law, (own_floors, own_shortfalls) in zip(total.copies, table, strict=True):
        needed = retentions[:, None] - (floors - own_floors) + rounding
        needed += ROUND_OFF * np.abs(needed) * (floors != own_floors)
        chances = law.survival(needed).lower - (shortfalls * (1 + ROUND_OFF) - own_shortfalls)
        best = np.maximum(best, chances.max(axis=1))
    return best
