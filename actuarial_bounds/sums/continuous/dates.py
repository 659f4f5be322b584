"""Where to put the dates that stand in for continuous time."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from attrs import frozen

from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.sums.continuous.residual import DiscountLaw
from actuarial_bounds.sums.continuous.streams import Stream

_PILOT_CELLS = 128
#: Roughly what each error adds to a premium's bracket: per unit of variance from the time of death
#: within a cell, against the returns' own; and per unit of the residual's standard deviation.
_COST_OF_DEATHS, _COST_OF_RESIDUAL = 0.005, 0.01
#: The share of the dates that is spaced evenly, so that no cell grows very long.
_EVEN_SHARE = 0.1
_RUNS = 24


def distinct(times: FloatArray) -> FloatArray:
    """The times in order, without those that differ from the last only by round-off."""
    times = np.unique(times)
    return times[np.diff(times, prepend=-np.inf) > 1e-9]


@frozen(eq=False)
class Spacing:
    """The need for dates along the time axis, measured once on a coarse grid.

    Attributes
    ----------
    required
        The dates that every grid holds, from 0.
    pilot
        The coarse grid.
    need
        Up to each of its times, Σ (a cell's squared error)^⅓. Spending n dates evenly on
        that scale leaves the least squared error, need³/n².
    later
        The mean absolute present value of the payments after each of its times.
    """

    required: FloatArray
    pilot: FloatArray
    need: FloatArray
    later: FloatArray

    @classmethod
    def of(cls, streams: Sequence[Stream], required: FloatArray, law: DiscountLaw) -> Self:
        end = max(stream.breaks[-1] for stream in streams)
        shape = np.linspace(0, 1, _PILOT_CELLS + 1) ** 1.5
        firm = min(required[-1], end)
        pilot = distinct(np.r_[end * shape, firm * shape[::4]])
        discounts = law(pilot)
        moments = 1 + discounts.covariance / np.outer(discounts.mean, discounts.mean)
        squares = np.diag(moments)
        roughness = np.maximum(squares[:-1] + squares[1:] - 2 * np.diag(moments, 1), 0)
        sizes, variances, deaths = np.zeros((3, len(pilot) - 1))
        for stream in streams:
            cells = stream.on(pilot)
            sizes += stream.count * np.sqrt(cells.mean_square * np.diff(pilot))
            variances += stream.count * cells.variance * np.diff(pilot)
            deaths -= stream.count * np.diff(cells.alive) * cells.if_alive[0] ** 2
        errors = (sizes**2 + variances) * roughness / 6 + _COST_OF_DEATHS * deaths * squares[:-1]
        need, later = np.cumsum(np.cbrt(errors)), np.cumsum(sizes[::-1])[::-1]
        return cls(required, pilot, np.r_[0, need], np.r_[later, 0])

    def cut_off(self, size: int) -> float:
        """Where dropping the rest of a perpetuity costs less than following it further."""
        cost = _COST_OF_RESIDUAL * self.need**1.5 / size + self.later
        allowed = (self.pilot >= self.required[-1]) & (self.pilot > 0)
        best = self.pilot[np.where(allowed, cost, np.inf).argmin()]
        return float(best if allowed.any() else self.required[-1])

    def grid(self, size: int, end: float, in_runs: bool = False) -> FloatArray:
        """The required dates and ``end``, with about ``size`` cells between them.

        With ``in_runs``, neighbouring cells have one length, and share work in the recursion.
        """
        fixed = distinct(np.r_[self.required, end])
        total = np.interp(end, self.pilot, self.need)
        scale = self.pilot / min(end, self.pilot[-1])
        if total > 0:
            scale = _EVEN_SHARE * scale + (1 - _EVEN_SHARE) * self.need / total
        marks = size * np.interp(fixed, self.pilot, scale)
        counts = np.maximum(np.round(np.diff(marks)), 1).astype(int)
        added = []
        for k in np.flatnonzero(counts > 1):
            places = np.r_[0 : counts[k] : max(in_runs * size // _RUNS, 1), counts[k]]
            wanted = marks[k] + (marks[k + 1] - marks[k]) * places / counts[k]
            times = np.interp(wanted, size * scale, self.pilot)
            added.append(np.interp(np.arange(1, counts[k]), places, times))
        return distinct(np.concatenate([fixed, *added]))
