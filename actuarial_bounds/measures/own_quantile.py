"""Where a method's own tail probability equals 1 − level."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from attrs import evolve, frozen
from scipy.optimize.elementwise import find_root
from scipy.special import ndtri

from actuarial_bounds.measures.applied_method import AppliedMethod, spread
from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray
from actuarial_bounds.sums.tail import Tail

#: How near a root must be, as a share of the sum's spread and in normal scores.
_TOLERANCE, _SCORE_TOLERANCE = 1e-8, 5e-10
#: A simulation's probability is a step function, whose steps are wider than this.
_SIMULATED = 1e-5
_MOST_WIDENINGS = 40
#: An estimate made for a search is trusted to be no further above the proven premium than this.
_MARGIN = 0.98


@frozen(eq=False, slots=False)
class OwnQuantile:
    """A method's quantile at each level, and its figures there."""

    method: AppliedMethod
    quantile: FloatArray
    excess: FloatArray

    @cached_property
    def tail(self) -> Tail:
        return self.method.tail(self.quantile)

    @property
    def tvar(self) -> FloatArray:
        """d + π(d)/(1 − level) at the quantile, where it is least."""
        return self.quantile + self.tail.stop_loss / self.excess

    @property
    def tvar_estimate(self) -> FloatArray:
        given = self.tail.estimate
        return self.tvar if given is None else self.quantile + given / self.excess

    def neighbours(self) -> FloatArray:
        """For each level, a retention just below the exact root and one just above."""
        step = 4 * _TOLERANCE * spread(self.method.total) + ROUND_OFF * np.abs(self.quantile)
        return np.asarray(self.quantile[:, None] + step[:, None] * [-1, 1])

    def quantile_error(self) -> FloatArray | None:
        """A simulation's standard error: that of its probability, over its density."""
        if self.method.side != "approximation" or self.tail.exceedance_error is None:
            return None
        margin = np.minimum(
            self.tail.exceedance_error, np.minimum(self.excess, 1 - self.excess) / 2
        )
        below, above = (
            _solve(self.method, self.excess + s * margin, self.quantile) for s in (1, -1)
        )
        return np.abs(above - below) / 2 * self.tail.exceedance_error / np.maximum(margin, 1e-300)


def own_quantiles(methods: Sequence[AppliedMethod], excess: FloatArray) -> list[OwnQuantile]:
    """Each method's quantiles, where ``excess`` is 1 − level. One root starts the next search."""
    total = methods[0].total
    start: FloatArray = np.clip(total.mean() - spread(total) * ndtri(excess), *total.support())
    by_family: dict[str, FloatArray] = {}
    found = []
    for method in methods:
        quantile = _solve(method, excess, by_family.get(method.family, start))
        found.append(OwnQuantile(method, quantile, excess))
        if method.side == "lower":
            by_family[method.family] = start = quantile
    return found


def contending(own: Sequence[OwnQuantile]) -> list[OwnQuantile]:
    """Those worth proving: all but the slow upper bounds whose own estimates are far behind."""
    quick = [one.tvar for one in own if one.method.side == "upper" and one.method.runs_by_default()]
    if not quick:
        return list(own)
    best = np.min(quick, axis=0)

    def is_behind(one: OwnQuantile) -> bool:
        if one.method.side != "upper" or one.method.runs_by_default():
            return False
        searching = evolve(one.method, settings=evolve(one.method.settings, searching=True))
        rough = searching.tail(one.quantile)
        if rough.estimate is None or np.isfinite(rough.stop_loss).any():
            return False
        return bool((one.quantile + _MARGIN * rough.estimate / one.excess > best).all())

    return [one for one in own if not is_behind(one)]


def _solve(method: AppliedMethod, excess: FloatArray, start: FloatArray) -> FloatArray:
    lowest, highest = method.total.support()
    if lowest == highest:
        return np.full_like(excess, lowest)
    scale = spread(method.total)
    # The root finder starts by asking again for the two ends that were found for it.
    known: dict[float, float] = {}

    def miss(retentions: FloatArray, target: FloatArray) -> FloatArray:
        points = retentions.ravel().tolist()
        if new := [point for point in points if point not in known]:
            known.update(zip(new, method.exceedance(np.array(new)).tolist(), strict=True))
        # In normal scores most tails are nearly straight, so few steps are needed.
        chance = np.clip([known[point] for point in points], 1e-300, 1 - 2.0**-53)
        return np.asarray(ndtri(chance).reshape(retentions.shape) - target)

    # Between two atoms the probability may equal the level. The quantile is the lower atom.
    target = ndtri(excess) + 2 * _SCORE_TOLERANCE
    near, near_miss = start.copy(), miss(start, target)
    far = near.copy()
    step = 1.5 * scale * np.clip(near_miss, -1, 1)
    unbracketed = searching = np.abs(near_miss) > _SCORE_TOLERANCE
    for _ in range(_MOST_WIDENINGS):
        if not unbracketed.any():
            break
        rows = np.flatnonzero(unbracketed)
        near[rows] = far[rows]
        far[rows] += step[rows]
        step[rows] *= 4
        unbracketed = unbracketed.copy()
        unbracketed[rows] = miss(far[rows], target[rows]) * near_miss[rows] > 0
        # A curve that never reaches the level leaves the quantile at the end of the range.
        unbracketed &= (lowest <= far) & (far <= highest)
    if (searching := searching & ~unbracketed).any():
        ends = np.minimum(near, far)[searching], np.maximum(near, far)[searching]
        limits = {"xatol": _TOLERANCE * scale, "xrtol": ROUND_OFF / 4, "fatol": _SCORE_TOLERANCE}
        if method.side == "approximation" and method.tail(start).exceedance_error is not None:
            limits["xatol"] = _SIMULATED * scale
        root = find_root(miss, ends, args=(target[searching],), tolerances=limits)  # type: ignore[call-overload,unused-ignore]
        far[searching] = np.where(np.isfinite(root.x), root.x, far[searching])
    return np.clip(np.where(unbracketed, start, far), lowest, highest)
