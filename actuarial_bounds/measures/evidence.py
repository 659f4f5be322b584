"""The best proven bounds on the premium and on the tail probability at given retentions."""

from collections.abc import Sequence

import numpy as np
from attrs import frozen

from actuarial_bounds.errors import CrossedBoundsError
from actuarial_bounds.measures.runs import Run
from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.tail import Side, Tail

_ELEMENTARY = "the sum's mean and range"
#: The squares of smaller amounts underflow, so a method may take them for certain.
_UNDERFLOW = 1e-145


@frozen(eq=False)
class Evidence:
    """lower ≤ E[(S − d)₊] ≤ upper and least ≤ P(S > d) ≤ most, at each retention d."""

    lower: FloatArray
    upper: FloatArray
    least: FloatArray
    most: FloatArray


def gather(runs: Sequence[Run], retentions: FloatArray, tails: Sequence[Tail]) -> Evidence:
    """Combine the runs' bounds with what the mean and the range of the sum alone prove."""
    total = runs[0].total
    plain = _elementary(total, retentions)
    # The range settles a certain sum's chances, and a method may have rounded it another way.
    varies = total.support()[0] < total.support()[1] and total.magnitude() * ROUND_OFF > _UNDERFLOW
    premiums = {"lower": {_ELEMENTARY: plain.lower}, "upper": {_ELEMENTARY: plain.upper}}
    chances = {"lower": {_ELEMENTARY: plain.least}, "upper": {_ELEMENTARY: plain.most}}
    for run, tail in zip(runs, tails, strict=True):
        if run.side == "approximation":
            continue
        premiums[run.side][repr(run.name)] = _widened(tail.stop_loss, run.side)
        if tail.exceedance_bound is not None and varies:
            chances[run.side][repr(run.name)] = tail.exceedance_bound
    lower, upper = _best(premiums, retentions, "stop-loss premium")
    least, most = _best(chances, retentions, "tail probability")
    return Evidence(lower, upper, least, most)


def contenders(runs: Sequence[Run], tails: Sequence[Tail]) -> list[Run]:
    """The runs worth asking about nearby retentions: a slow one must have been best somewhere."""
    kept = []
    for run, tail in zip(runs, tails, strict=True):
        rivals = np.array(
            [t.stop_loss for r, t in zip(runs, tails, strict=True) if r.side == run.side]
        )
        best = rivals.max(axis=0) if run.side == "lower" else rivals.min(axis=0)
        useful = tail.exceedance_bound is not None or (tail.stop_loss == best).any()
        if useful or run.runs_by_default():
            kept.append(run)
    return kept


def _widened(premiums: FloatArray, side: Side) -> FloatArray:
    """A plugin's closed form is exact but for its last digits."""
    outward = 1 if side == "upper" else -1
    with np.errstate(over="ignore"):
        widened = premiums * (1 + outward * np.sign(premiums) * ROUND_OFF)
    return np.asarray(widened + outward * _UNDERFLOW)


def _elementary(total: RandomSum, retentions: FloatArray) -> Evidence:
    """Jensen's and Markov's inequalities, and that S lies within its support."""
    mean, (lowest, highest) = total.mean(), total.support()
    slack = ROUND_OFF * total.magnitude()
    lower = np.maximum((mean - retentions) * (1 - ROUND_OFF) - slack, 0)
    upper = np.minimum(mean - np.minimum(retentions, lowest), np.maximum(highest - retentions, 0))
    upper = np.maximum(upper, 0) * (1 + ROUND_OFF) + slack * (retentions < highest + slack)
    if highest == 0:  # Negative payments alone: no rounding can lift the sum above 0.
        upper = np.where(retentions >= 0, 0.0, upper)
    # Within round-off of an end of the range, which side of it a retention lies on is open.
    # Only a certain sum is taken to be at most its computed value, which is what `mean()` gives.
    below = lowest - (slack if lowest else 0)
    above = highest + (slack if 0 != highest != lowest else 0)
    most = _markov(mean + slack - below, retentions - below) * (retentions < above)
    return Evidence(lower, upper, 1.0 * (retentions < below), most)


def _markov(mean: float, distances: FloatArray) -> FloatArray:
    """A bound on the chance that a variable ≥ 0 with this mean exceeds each distance."""
    chances = np.divide(mean, distances, out=np.ones_like(distances), where=distances > mean)
    return np.clip(chances * (1 + ROUND_OFF), np.finfo(float).tiny, 1)


def _best(
    bounds: dict[str, dict[str, FloatArray]], retentions: FloatArray, quantity: str
) -> tuple[FloatArray, FloatArray]:
    lowers, uppers = (np.array(list(bounds[side].values())) for side in ("lower", "upper"))
    lower, upper = lowers.max(axis=0), uppers.min(axis=0)
    if (lower > upper).any():
        at = int(np.argmax(lower > upper))
        raise CrossedBoundsError(
            f"The {quantity} at {retentions[at]:.12g} has the lower bound {lower[at]:.15g} from "
            f"{_culprit(bounds['lower'], lowers[:, at] - upper[at])} but the upper bound "
            f"{upper[at]:.15g} from {_culprit(bounds['upper'], lower[at] - uppers[:, at])}. "
            "One of them is wrong."
        )
    return lower, upper


def _culprit(bounds: dict[str, FloatArray], overshoots: FloatArray) -> str:
    """Every source that takes part in a crossing, worst first."""
    names = list(bounds)
    return " and ".join(names[k] for k in np.argsort(-overshoots) if overshoots[k] > 0)
