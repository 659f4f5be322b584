"""What a few bracketed points prove about the whole stop-loss curve, which is convex."""

from collections.abc import Sequence

import numpy as np

from actuarial_bounds.errors import CrossedBoundsError
from actuarial_bounds.measures.evidence import contenders, gather
from actuarial_bounds.measures.runs import Run
from actuarial_bounds.numerics.arrays import ROUND_OFF, BoolArray, FloatArray


class Curve:
    """Rows of retentions, each row sorted, with bounds on π(d) and P(S > d) at every one.

    A row gathers the evidence for one level or threshold. The slope of π is −P(S > d), so for
    a < b the secant (π(a) − π(b))/(b − a) lies between P(S > b) and P(S > a).
    """

    def __init__(self, runs: Sequence[Run], retentions: FloatArray) -> None:
        # With no bound among the runs, the sum's mean and range still prove something.
        self._runs = [run for run in runs if run.side != "approximation"] or [runs[0]]
        self._names = ", ".join(repr(run.name) for run in self._runs)
        self._table = np.empty((5, len(retentions), 0))
        self.extend(retentions)

    @property
    def retentions(self) -> FloatArray:
        return np.asarray(self._table[0])

    @property
    def lower(self) -> FloatArray:
        return np.asarray(self._table[1])

    @property
    def upper(self) -> FloatArray:
        return np.asarray(self._table[2])

    @property
    def least(self) -> FloatArray:
        return np.asarray(self._table[3])

    @property
    def most(self) -> FloatArray:
        return np.asarray(self._table[4])

    def extend(self, retentions: FloatArray, active: BoolArray | None = None) -> None:
        """Run the bounds at further retentions of the active rows."""
        rows = np.ones(len(retentions), dtype=bool) if active is None else active
        points, back = np.unique(retentions[rows], return_inverse=True)
        tails = [run.tail(points) for run in self._runs]
        found = gather(self._runs, points, tails)
        if not self._table.size:
            self._runs = contenders(self._runs, tails)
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
        run = retentions[:, None, :] - retentions[:, :, None]
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            gentlest = np.where(run > 0, (lower[:, :, None] - upper[:, None, :]) / run, 0)
            steepest = np.where(run > 0, (upper[:, :, None] - lower[:, None, :]) / run, 1)
        least = np.maximum(least, gentlest.max(axis=2) * (1 - ROUND_OFF))
        most = np.minimum(most, steepest.min(axis=1) * (1 + ROUND_OFF))
        self._table[3] = np.maximum.accumulate(least[:, ::-1], axis=1)[:, ::-1]
        self._table[4] = np.minimum.accumulate(most, axis=1)
        if (crossed := self.least > self.most).any():
            raise CrossedBoundsError(
                f"No stop-loss curve fits the bounds near {retentions[crossed][0]:.12g}, so one "
                f"of these methods is wrong: {self._names}."
            )
