"""A family of methods as a route to a narrower bracket: what its next step would cost and gain."""

from collections import ChainMap
from typing import NamedTuple

import numpy as np
from attrs import define, field

from actuarial_bounds.measures.runs import Run
from actuarial_bounds.numerics.arrays import ROUND_OFF, BoolArray, FloatArray

#: The most nominal seconds for one step toward a width that is predicted to be out of reach.
_FORLORN_STEP = 8.0
#: The same where round-off, or a value lost in its own bracket, rules the width out.
_HOPELESS_STEP = 0.5
#: Some methods need a run-up before they gain, but a step this costly with no gain is final.
_COSTLY_STALL = 2.0
_MOST_STALLS = 3
_MOST_EFFORT = 40
#: Stands in for an infinite relative width.
_WIDEST = 1e6


class Step(NamedTuple):
    """Steps sort best first: those that should succeed by cost, then the others by promise."""

    forlorn: bool
    rank: float
    effort: int


@define
class Route:
    """The runs of one family, and how narrow their own bracket was at the last effort tried."""

    runs: list[Run]
    effort: int = -1
    widths: FloatArray = field(factory=lambda: np.empty(0))
    narrowing: float = 0.0
    stalls: int = 0

    @property
    def tried(self) -> bool:
        return self.effort >= 0

    def at(self, effort: int) -> list[Run]:
        return [run.at_effort(effort) for run in self.runs]

    def cost(self, effort: int, points: int) -> float:
        """A family shares its work on one sum, but a composite's two sides may be two sums."""
        runs = self.at(effort)
        costs = [run.costs(points) for run in runs]
        return sum(max(own.get(key, 0.0) for own in costs) for key in ChainMap(*costs))

    def next_step(self, rtol: float, best: FloatArray, points: int, budget: float) -> Step | None:
        """The step worth taking, given the best relative widths so far by any route."""
        if not self.tried:
            cost = self.cost(0, points)
            return Step(False, cost, 0) if cost <= budget else None
        if self.stalls >= _MOST_STALLS:
            return None
        wanted = best > rtol
        widths = np.clip(self.widths[wanted], rtol, _WIDEST)
        steps = np.ceil((np.log(1.1 * widths) - np.log(rtol)) / np.log(self.narrowing))
        needs = self.effort + np.maximum(steps, 1 + 2 * self.stalls)
        costs: dict[int, float] = {}
        for effort in range(self.effort + 1, min(int(needs.max()), _MOST_EFFORT) + 1):
            if (cost := self.cost(effort, points)) > budget:
                break
            costs[effort] = cost
        if not costs:
            return None
        # A prediction is rough, so a near miss is still worth the most that can be afforded.
        if (within := needs[needs <= max(costs) + 1]).size:
            effort = min(int(within.max()), max(costs))
            return Step(False, costs[effort], effort)
        hopeless = rtol < 8 * ROUND_OFF or (widths > 1e3).all()
        allowed = _HOPELESS_STEP if hopeless else _FORLORN_STEP
        effort = max((e for e, cost in costs.items() if cost <= allowed), default=self.effort)
        hoped = (
            widths / self.narrowing ** (effort - self.effort) / np.minimum(best[wanted], _WIDEST)
        )
        promising = effort > self.effort and hoped.min() < 0.8
        return Step(True, float(hoped.min()), effort) if promising else None

    def record(self, effort: int, cost: float, wanted: BoolArray, widths: FloatArray) -> None:
        """Note a step's outcome at the wanted points, and learn how fast the route narrows."""
        declared = max(self.runs[0].method.narrowing, 1.05)
        if self.tried:
            before, after = (np.clip(w, 1e-300, _WIDEST) for w in (self.widths[wanted], widths))
            gain = float(np.max(before / after))
            setback = _MOST_STALLS if cost > _COSTLY_STALL else 1
            self.stalls = 0 if gain > 1.02 else self.stalls + setback
            observed = max(gain, 1) ** (1 / (effort - self.effort))
            self.narrowing = float(np.clip(observed, declared**0.5, declared))
        else:
            self.widths, self.narrowing = np.full(len(wanted), np.inf), declared
        self.effort = effort
        self.widths[wanted] = widths
