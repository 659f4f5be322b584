"""The two methods.

Each bound is the mean of a quadratic that lies above, or below, the payoff on the sum's range. So
it stays true when the moments are moved by their round-off in the unfavourable direction.
"""

import math

import numpy as np
from numpy.typing import NDArray

import actuarial_bounds as ab
from actuarial_bounds_moments.moments import ROUND_OFF, Moments, moments_of

Array = NDArray[np.floating]

_TINY = float(np.finfo(float).tiny)


class _MomentBound(ab.TailMethod):
    def why_not(self, total: ab.RandomSum) -> str | None:
        found = moments_of(total)
        return found if isinstance(found, str) else None

    def limit(self, total: ab.RandomSum) -> str | None:
        return "two moments do not fix the law"

    @staticmethod
    def _moments(total: ab.RandomSum) -> Moments:
        found = moments_of(total)
        if isinstance(found, str):
            raise ab.InputError(f"The moment bounds do not apply: {found}.")
        return found


class MomentsUpper(_MomentBound):
    """The greatest premium of any law with the sum's mean, variance and range.

    With x = E[S] − d it is (x + √(x² + Var S))/2, unless the law that attains this would leave the
    range. For S ≥ 0 and d ≤ E[S²]/(2·E[S]) it is E[S] − d·E[S]²/E[S²] instead.
    """

    name = "moments_upper"
    side = "upper"

    def tail(self, total: ab.RandomSum, retentions: Array, settings: ab.Settings) -> ab.Tail:
        known = self._moments(total)
        mean, variance = known.mean + known.mean_error, known.variance + known.variance_error
        excess = mean - retentions
        # Written so that nothing cancels far above the mean.
        root = np.maximum(np.hypot(excess, math.sqrt(variance)), _TINY)
        premium = np.maximum(excess, 0) + variance / (2 * (root + np.abs(excess)))
        chance = np.where(excess < 0, (math.sqrt(variance) / root) ** 2, 1.0)
        if math.isfinite(known.lowest):
            room = retentions - known.lowest
            shortfall = _shortfall(known, known.mean - known.lowest, room)
            # The excess may be negative and cancel, so its own round-off is added.
            premium = np.minimum(
                premium, excess + shortfall * (1 + ROUND_OFF) + ROUND_OFF * abs(excess)
            )
            beyond = (excess < 0) & (room > 0)
            markov = np.divide(mean - known.lowest, room, out=np.ones_like(room), where=beyond)
            chance = np.minimum(chance, markov)
        if math.isfinite(known.highest):
            room = known.highest - retentions
            premium = np.minimum(premium, _shortfall(known, known.highest - known.mean, room))
            chance = chance * (room > 0)
        outward = 1 + ROUND_OFF
        return ab.Tail(premium * outward, exceedance_bound=np.minimum(chance * outward, 1))


def _shortfall(known: Moments, mean: float, room: Array) -> Array:
    """A bound on E[(k − Y)₊] for Y ≥ 0, since (k − y)₊ ≤ k·(1 − y/c)² whenever c ≥ 2k."""
    room, variance = np.maximum(room, 0), known.variance + known.variance_error
    best = mean + variance / mean if mean > 0 else math.sqrt(variance) + known.mean_error
    zero = np.maximum(2 * room, max(best, _TINY))
    deviation = np.abs(zero - mean) + known.mean_error + ROUND_OFF * abs(mean)
    return np.asarray(room * (np.hypot(math.sqrt(variance), deviation) / zero) ** 2)


class MomentsLower(_MomentBound):
    """The least premium of any law with the sum's mean, variance and range.

    On a range [a, b], (s − d)₊ ≥ (s − a)(s − d)/(b − a). On an unbounded one, only Jensen's bound
    holds for the premium, but Cantelli's inequality still bounds probabilities and quantiles.
    """

    name = "moments_lower"
    side = "lower"

    def tail(self, total: ab.RandomSum, retentions: Array, settings: ab.Settings) -> ab.Tail:
        known = self._moments(total)
        excess = np.maximum(known.mean - known.mean_error - retentions, 0)
        deviation = math.sqrt(known.variance + known.variance_error)
        premium, chance = excess, (excess / np.maximum(np.hypot(excess, deviation), _TINY)) ** 2
        if math.isfinite(known.highest):
            # Markov's inequality for b − S.
            chance = np.maximum(chance, excess / np.maximum(known.highest - retentions, _TINY))
        width = known.highest - known.lowest
        if 0 < width < math.inf:
            inside = np.clip(retentions, known.lowest, known.highest)
            above, beyond = known.mean - known.lowest, known.mean - inside
            error = ROUND_OFF * np.abs(above * beyond)
            error += known.variance_error + 2 * width * known.mean_error
            bounded = (known.variance + above * beyond - error) / width
            premium = np.maximum(premium, bounded * (retentions < known.highest))
        inward = 1 - ROUND_OFF
        return ab.Tail(premium * inward, exceedance_bound=chance * inward)
