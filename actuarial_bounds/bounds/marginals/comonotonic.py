"""The comonotonic upper bound for any marginals."""

import numpy as np

from actuarial_bounds.bounds.base import Settings, TailMethod
from actuarial_bounds.bounds.comonotonic import Comonotonic
from actuarial_bounds.numerics.arrays import FloatArray, IntArray
from actuarial_bounds.numerics.laws.base import EPSILON
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.marginals import Marginals
from actuarial_bounds.sums.tail import Tail

#: The log-odds at which the search for a retention's level starts.
_LADDER = np.arange(-96.0, 96.5, 0.5)
#: Each round cuts the interval into this many. scipy's cost is mostly by the call.
_SECTIONS, _ROUNDS = 16, 4


@Comonotonic.variant(lambda total: isinstance(total, Marginals))
class ComonotonicMarginals(TailMethod):
    """(S − d)₊ ≤ Σ (Xᵢ − dᵢ)₊ whenever Σ dᵢ ≤ d, and the least such bound has dᵢ = Fᵢ⁻¹(p).

    Any split of d gives a bound, so an error in finding p can only loosen it.
    """

    def why_not(self, total: RandomSum) -> str | None:
        return None

    def limit(self, total: RandomSum) -> str | None:
        return "the dependence between the marginals is unknown"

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
