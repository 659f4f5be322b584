"""Bounds for a sum with given marginals, whatever their dependence."""

import numpy as np
from attrs import frozen
from scipy.special import logit

from actuarial_bounds.bounds.base import Settings, TailMethod
from actuarial_bounds.numerics.arrays import EPSILON, ROUND_OFF, FloatArray, IntArray
from actuarial_bounds.numerics.laws.base import Law
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.marginals import Marginals
from actuarial_bounds.sums.tail import Tail

#: The log-odds at which the search for a retention's level starts.
_LADDER = np.arange(-96.0, 96.5, 0.5)
#: Each round cuts the interval into this many. scipy's cost is mostly by the call.
_SECTIONS, _ROUNDS = 16, 4


class _MarginalsMethod(TailMethod):
    def why_not(self, total: RandomSum) -> str | None:
        return None if isinstance(total, Marginals) else "it needs a sum of given marginals"

    def limit(self, total: RandomSum) -> str | None:
        return "the dependence between the marginals is unknown"


class ComonotonicMarginals(_MarginalsMethod):
    """(S − d)₊ ≤ Σ (Xᵢ − dᵢ)₊ whenever Σ dᵢ ≤ d, and the least such bound has dᵢ = Fᵢ⁻¹(p).

    Any split of d gives a bound, so an error in finding p can only loosen it.
    """

    name = "comonotonic"
    side = "upper"

    def tail(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        assert isinstance(total, Marginals)
        copies = np.array(list(total.copies.values()), dtype=float)
        shares, free = _split(total, copies, retentions)
        safe = _not_above(shares, free, copies, retentions)
        premiums = [law.premium(x) for law, x in zip(total.copies, safe, strict=True)]
        chances = [
            law.survival([x, y]) for law, x, y in zip(total.copies, shares, safe, strict=True)
        ]
        return Tail(
            stop_loss=copies @ [premium.upper for premium in premiums],
            # The comonotonic sum exceeds d just when some term exceeds its share.
            exceedance=np.max([chance.value[0] for chance in chances], axis=0),
            exceedance_bound=np.minimum(copies @ [chance.upper[1] for chance in chances], 1),
            estimate=copies @ [premium.value for premium in premiums],
        )


def _split(
    total: Marginals, copies: FloatArray, retentions: FloatArray
) -> tuple[FloatArray, IntArray]:
    """Each distinct law's share of each retention, and one law whose share is not on an atom."""
    if len(copies) == 1:
        return (retentions / copies[0])[None], np.zeros(len(retentions), dtype=int)

    def quantiles(log_odds: FloatArray) -> FloatArray:
        return np.array([law.quantile(log_odds) for law in total.copies])

    table = total.memo("comonotonic quantiles", None, lambda: quantiles(_LADDER))
    after = np.searchsorted(copies @ table, retentions, side="right")
    before = np.clip(after - 1, 0, len(_LADDER) - 2)
    level, width = _LADDER[before], _LADDER[1] - _LADDER[0]
    low, high, rows = table[:, before], table[:, before + 1], np.arange(len(retentions))
    for _ in range(_ROUNDS):
        width /= _SECTIONS
        inner = quantiles(level[:, None] + width * np.arange(1, _SECTIONS))
        passed = (np.tensordot(copies, inner, 1) <= retentions[:, None]).sum(axis=1)
        points = np.concatenate([low[..., None], inner, high[..., None]], axis=2)
        low, high = points[:, rows, passed], points[:, rows, passed + 1]
        level = level + width * passed
    # Going part of the way from one vector of quantiles to the next also crosses any jump.
    rise = np.maximum(copies @ (high - low), np.finfo(float).tiny)
    shares = low + (high - low) * (np.clip(retentions - copies @ low, 0, rise) / rise)
    # Beyond the ladder the rest is shared out evenly.
    outside = (after == 0) | (after == len(_LADDER))
    shares += outside * (retentions - copies @ shares) / copies.sum()
    return shares, np.argmax(high - low, axis=0)


def _not_above(
    shares: FloatArray, free: IntArray, copies: FloatArray, retentions: FloatArray
) -> FloatArray:
    """The shares, with the free one lowered in case round-off lifted their sum too high."""
    if copies.sum() == 1:
        return shares
    # Binary fractions with few digits, such as whole numbers, add up exactly.
    exact = ((np.abs(shares) < 2**30) & (shares * 2**10 % 1 == 0)).all(axis=0)
    rounding = (len(copies) + 2) * EPSILON * (copies @ np.abs(shares)) * ~exact
    over = np.maximum(copies @ shares - retentions + rounding, 0)
    lowered = shares.copy()
    lowered[free, np.arange(len(retentions))] -= 2 * over / copies[free]
    return lowered


#: The ends of the cells on each half of (0, 1), as distances from the nearer end.
_CHANCES = 1 / (1 + np.exp(4 * np.sinh(np.linspace(0, 3.5, 3001))))
_MOST_JUMPS = 20_000


class Countermonotonic(_MarginalsMethod):
    """X + Y ≥cx F⁻¹(U) + G⁻¹(1 − U), which is in turn above its mean on each cell of U."""

    name = "countermonotonic"
    side = "lower"

    def why_not(self, total: RandomSum) -> str | None:
        is_pair = isinstance(total, Marginals) and len(total.laws) == 2
        return None if is_pair else "it needs a sum of exactly two given marginals"

    def tail(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        assert isinstance(total, Marginals)
        means, heights, chances = total.memo("countermonotonic", None, lambda: _table(*total.laws))
        above = np.searchsorted(-means, -retentions)
        lifted = retentions + ROUND_OFF * np.abs(retentions)
        premiums = heights[above] - lifted * chances[above]
        positive = premiums > 0
        return Tail(premiums * positive + 0.0, chances[above] * positive, supporting=True)


def _table(first: Law, second: Law) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The cells' means, falling, and E[S; A] and P(A) when A is the first so many cells."""
    halves = _half(first, second), _half(second, first)
    sums, errors, chances = (np.concatenate(pair) for pair in zip(*halves, strict=True))
    order = np.argsort(-sums / chances)
    heights = np.cumsum((sums - errors - 8 * ROUND_OFF * np.abs(sums))[order])
    return (sums / chances)[order], np.append(0.0, heights), np.append(0.0, chances[order].cumsum())


def _half(high: Law, low: Law) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Where one term is above its median and the other below: E[S; cell], its error, P(cell)."""
    jumps = np.union1d(high.jumps, low.mirrored.jumps)
    jumps = jumps[(jumps < 0.5) & (jumps > _CHANCES[-1])][-_MOST_JUMPS:]
    ends = np.union1d(np.append(_CHANCES, 0.0), jumps)
    least, most = high.top(ends)
    mirrored_least, mirrored_most = low.mirrored.top(ends)
    least, most = least - mirrored_most, most - mirrored_least
    errors = (most - least) / 2
    return np.diff((least + most) / 2), errors[1:] + errors[:-1], np.diff(ends)


#: The log-odds on which each law's quantiles are tabulated: closest where most questions fall.
_LOG_ODDS = 8 * np.sinh(np.linspace(-2.8, 2.8, 1401))
_ITERATIONS = 40
#: The chances that each of the other terms is allowed of falling below its floor.
_SHORTFALLS = np.append(0.0, np.geomspace(1e-14, 0.5, 90))


class ExclusiveTails(_MarginalsMethod):
    """E[(S − d)₊] ≥ E[S − d; A], where A holds the highest values of every term.

    On the rest of A a term is no less than its lowest values. The worst case is that the terms are
    never large together, and that while one is large the others are as small as they can be. The
    same argument for −S covers retentions below the mean.
    """

    name = "exclusive_tails"
    side = "lower"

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
    mean = total.mean() - total.mean_error()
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
    for _ in range(_ITERATIONS):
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
