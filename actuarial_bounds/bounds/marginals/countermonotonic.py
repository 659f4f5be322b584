"""The best lower bound for two marginals."""

import numpy as np

from actuarial_bounds.bounds.base import Settings, TailMethod
from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray
from actuarial_bounds.numerics.laws.base import Law
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.marginals import Marginals
from actuarial_bounds.sums.tail import Tail

#: The ends of the cells on each half of (0, 1), as distances from the nearer end.
_CHANCES = 1 / (1 + np.exp(4 * np.sinh(np.linspace(0, 3.5, 3001))))
_MOST_JUMPS = 20_000


class Countermonotonic(TailMethod):
    """X + Y ≥cx F⁻¹(U) + G⁻¹(1 − U), which is in turn above its mean on each cell of U."""

    name = "countermonotonic"
    side = "lower"

    def why_not(self, total: RandomSum) -> str | None:
        is_pair = isinstance(total, Marginals) and len(total.laws) == 2
        return None if is_pair else "it needs a sum of exactly two given marginals"

    def limit(self, total: RandomSum) -> str | None:
        return "the dependence between the marginals is unknown"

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
