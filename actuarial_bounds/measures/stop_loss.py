"""The best proven bounds on the premium E[(S − d)₊] and on its slope, −P(S > d)."""

from collections.abc import Sequence

import numpy as np
from attrs import frozen

from actuarial_bounds.errors import CrossedBoundsError
from actuarial_bounds.measures.applied_method import AppliedMethod
from actuarial_bounds.measures.bracket import (
    Bracket,
    MethodValue,
    choose_estimate,
    gaps_to_other_side,
)
from actuarial_bounds.numerics.arrays import ROUND_OFF, BoolArray, FloatArray
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.tail import Side, Tail

_ELEMENTARY = "the sum's mean and range"
#: The squares of smaller amounts underflow, so a method may take them for certain.
_UNDERFLOW = 1e-145


@frozen(eq=False)
class TailBounds:
    """lower ≤ E[(S − d)₊] ≤ upper and least ≤ P(S > d) ≤ most, at each retention d."""

    lower: FloatArray
    upper: FloatArray
    least: FloatArray
    most: FloatArray


def best_bounds(
    total: RandomSum,
    methods: Sequence[AppliedMethod],
    retentions: FloatArray,
    tails: Sequence[Tail],
) -> TailBounds:
    """Combine the methods' bounds with what the mean and the range of the sum alone prove."""
    plain = _elementary(total, retentions)
    # The range settles a certain sum's chances, and a method may have rounded it another way.
    varies = total.support()[0] < total.support()[1] and total.magnitude() * ROUND_OFF > _UNDERFLOW
    premiums = {"lower": {_ELEMENTARY: plain.lower}, "upper": {_ELEMENTARY: plain.upper}}
    chances = {"lower": {_ELEMENTARY: plain.least}, "upper": {_ELEMENTARY: plain.most}}
    for method, tail in zip(methods, tails, strict=True):
        if method.side == "approximation":
            continue
        premiums[method.side][repr(method.name)] = _widened(tail.stop_loss, method.side)
        if tail.exceedance_bound is not None and varies:
            chances[method.side][repr(method.name)] = tail.exceedance_bound
    lower, upper = _best(premiums, retentions, "stop-loss premium")
    least, most = _best(chances, retentions, "tail probability")
    return TailBounds(lower, upper, least, most)


def contenders(methods: Sequence[AppliedMethod], tails: Sequence[Tail]) -> list[AppliedMethod]:
    """The methods worth asking about nearby retentions: a slow one must be best somewhere."""
    kept = []
    for method, tail in zip(methods, tails, strict=True):
        rivals = np.array(
            [t.stop_loss for r, t in zip(methods, tails, strict=True) if r.side == method.side]
        )
        best = rivals.max(axis=0) if method.side == "lower" else rivals.min(axis=0)
        useful = tail.exceedance_bound is not None or (tail.stop_loss == best).any()
        if useful or method.runs_by_default():
            kept.append(method)
    return kept


def _widened(premiums: FloatArray, side: Side) -> FloatArray:
    """A plugin's closed form is exact but for its last digits."""
    outward = 1 if side == "upper" else -1
    with np.errstate(over="ignore"):
        widened = premiums * (1 + outward * np.sign(premiums) * ROUND_OFF)
    return np.asarray(widened + outward * _UNDERFLOW)


def _elementary(total: RandomSum, retentions: FloatArray) -> TailBounds:
    """Jensen's and Markov's inequalities, and that S lies within its support."""
    mean, (lowest, highest) = total.mean(), total.support()
    slack, error = ROUND_OFF * total.magnitude(), total.mean_error()
    lower = np.maximum((mean - retentions) * (1 - ROUND_OFF) - error, 0)
    upper = np.minimum(
        mean + max(error - slack, 0) - np.minimum(retentions, lowest),
        np.maximum(highest - retentions, 0),
    )
    upper = np.maximum(upper, 0) * (1 + ROUND_OFF) + slack * (retentions < highest + slack)
    if highest == 0:  # Negative payments alone: no rounding can lift the sum above 0.
        upper = np.where(retentions >= 0, 0.0, upper)
    # Within round-off of an end of the range, which side of it a retention lies on is open.
    # Only a certain sum is taken to be at most its computed value, which is what `mean()` gives.
    below = lowest - (slack if lowest else 0)
    above = highest + (slack if 0 != highest != lowest else 0)
    most = _markov(mean + error - below, retentions - below) * (retentions < above)
    return TailBounds(lower, upper, 1.0 * (retentions < below), most)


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


class StopLossCurve:
    """Rows of retentions, each row sorted, with bounds on π(d) and P(S > d) at every one.

    A row serves one level or threshold. The slope of π is −P(S > d), so for
    a < b the secant (π(a) − π(b))/(b − a) lies between P(S > b) and P(S > a).
    """

    retentions: FloatArray
    lower: FloatArray
    upper: FloatArray
    least: FloatArray
    most: FloatArray

    def __init__(self, methods: Sequence[AppliedMethod], retentions: FloatArray) -> None:
        self._total = methods[0].total
        self._methods = [method for method in methods if method.side != "approximation"]
        self._names = ", ".join(repr(method.name) for method in self._methods)
        self._table = np.empty((5, len(retentions), 0))
        self.extend(retentions)

    def extend(self, retentions: FloatArray, active: BoolArray | None = None) -> None:
        """Evaluate the bounds at further retentions of the active rows."""
        rows = np.ones(len(retentions), dtype=bool) if active is None else active
        points, back = np.unique(retentions[rows], return_inverse=True)
        tails = [method.tail(points) for method in self._methods]
        found = best_bounds(self._total, self._methods, points, tails)
        if not self._table.size:
            self._methods = contenders(self._methods, tails)
        added = np.empty((5, *retentions.shape))
        if not rows.all():
            added[:] = self._table[:, :, :1]
        columns = np.array([points, found.lower, found.upper, found.least, found.most])
        added[:, rows] = columns[:, back.reshape(-1, retentions.shape[1])]
        table = np.concatenate([self._table, added], axis=2)
        self._table = np.take_along_axis(table, np.argsort(table[0], axis=1)[None], axis=2)
        self._apply_secants()

    def _apply_secants(self) -> None:
        retentions, lower, upper, least, most = self._table
        # Axis 1 is a secant's left end and axis 2 its right end.
        length = retentions[:, None, :] - retentions[:, :, None]
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            gentlest = np.where(length > 0, (lower[:, :, None] - upper[:, None, :]) / length, 0)
            steepest = np.where(length > 0, (upper[:, :, None] - lower[:, None, :]) / length, 1)
        least = np.maximum(least, gentlest.max(axis=2) * (1 - ROUND_OFF))
        most = np.minimum(most, steepest.min(axis=1) * (1 + ROUND_OFF))
        self._table[3] = np.maximum.accumulate(least[:, ::-1], axis=1)[:, ::-1]
        self._table[4] = np.minimum.accumulate(most, axis=1)
        self.retentions, self.lower, self.upper, self.least, self.most = self._table
        if (crossed := self.least > self.most).any():
            raise CrossedBoundsError(
                f"No stop-loss curve fits the bounds near {retentions[crossed][0]:.12g}, so one "
                f"of these methods is wrong: {self._names}."
            )


def bracket_stop_loss(methods: Sequence[AppliedMethod], retentions: FloatArray) -> Bracket:
    """The best of the methods' bounds at each retention."""
    tails = [method.tail(retentions) for method in methods]
    found = best_bounds(methods[0].total, methods, retentions, tails)
    values = np.array([tail.stop_loss for tail in tails])
    guesses = np.array([t.stop_loss if t.estimate is None else t.estimate for t in tails])
    gaps = gaps_to_other_side(methods, values, found.lower, found.upper)
    estimate = choose_estimate(methods, tails, gaps, guesses, (found.lower, found.upper))
    by_method = {
        method.name: MethodValue(method.side, tail.stop_loss, tail.standard_error).as_proven(
            found.lower, found.upper
        )
        for method, tail in zip(methods, tails, strict=True)
    }
    return Bracket(found.lower, estimate, found.upper, by_method)
