"""Working harder until a bracket is as narrow as asked."""

from __future__ import annotations

import sys
from collections import ChainMap
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from attrs import define, evolve, field

from actuarial_bounds.errors import CrossedBoundsError
from actuarial_bounds.measures.applied_method import AppliedMethod
from actuarial_bounds.measures.bracket import Bracket, MethodValue
from actuarial_bounds.numerics.arrays import ROUND_OFF, BoolArray, FloatArray

#: The most work for one call, in the nominal seconds of ``BoundMethod.cost``.
BUDGET = 30.0
#: Methods that cannot refine go first, and only if they cost less than this.
_CHEAP = 0.02

Bracketing = Callable[[Sequence[AppliedMethod], FloatArray], Bracket]


def refine(
    measure: Bracketing,
    runs: Sequence[AppliedMethod],
    points: FloatArray,
    rtol: float,
    *,
    run_all: bool,
    calls: int,
) -> tuple[Bracket, list[str]]:
    """The bracket, and what limits it where it is still too wide.

    Args:
        measure: Brackets the quantity with given runs.
        runs: The methods on offer.
        points: The retentions, levels or thresholds.
        rtol: The relative width to reach.
        run_all: Whether every method must run at least once.
        calls: About how many retentions the measure evaluates for each point.
    """
    first, routes = _sort_runs(runs, calls * len(points), run_all)
    bracket = measure(first, points) if first else _unknown(len(points))
    unrun = list(routes) if run_all else []
    spent = 0.0
    with _progress() as report:
        while unrun or not bracket.meets(rtol).all():
            wanted = ~bracket.meets(rtol)
            count = calls * int(wanted.sum())
            step = (unrun.pop(0), 0) if unrun else _next_step(routes, rtol, bracket, count, spent)
            if step is None:
                break
            route, effort = step
            report(f"{route.runs[0].method.family or route.runs[0].name}, effort {effort}")
            wanted |= not route.tried  # A method has a figure at every point or at none.
            one_sided = len({run.side for run in route.runs}) < 2
            partners = [*first, *_latest(routes, but=route)] if one_sided else []
            found = measure([*route.at(effort), *partners], points[wanted])
            spent += (cost := route.cost(effort, count))
            route.record(effort, cost, wanted, found.relative_width())
            bracket = _intersect(bracket, found, wanted)
    figures = {
        run.name: bracket.by_method[run.name] for run in runs if run.name in bracket.by_method
    }
    limits = [] if bracket.meets(rtol).all() else _limits(first, routes)
    return evolve(bracket, by_method=figures), limits


def _sort_runs(
    runs: Sequence[AppliedMethod], points: int, run_all: bool
) -> tuple[list[AppliedMethod], list[Family]]:
    """The runs to make at once, and the routes to choose among afterwards."""
    first: list[AppliedMethod] = []
    families: dict[str, list[AppliedMethod]] = {}
    for run in runs:
        bounding = run.side != "approximation"
        refinable = bounding and run.at_effort(1).cost(1) is not None
        if not (refinable or run_all or run.runs_by_default()):
            continue
        if not refinable and (run_all or not bounding or (run.cost(points) or 0) < _CHEAP):
            first.append(run)
        else:
            families.setdefault(run.method.family or run.name, []).append(run)
    if not first and not families:
        return list(runs), []
    return first, [Family(family) for family in families.values()]


def _next_step(
    routes: Sequence[Family], rtol: float, bracket: Bracket, points: int, spent: float
) -> tuple[Family, int] | None:
    """The cheapest step predicted to reach the width, or failing that the most promising."""
    widths = bracket.relative_width()
    steps = [(route.next_step(rtol, widths, points, BUDGET - spent), route) for route in routes]
    if offers := [(step, route) for step, route in steps if step]:
        step, route = min(offers, key=lambda offer: offer[0])
        return route, step.effort
    # Asking for a width must never give less than not asking, whatever the budget.
    defaults = (r for r in routes if not r.tried and r.runs[0].runs_by_default())
    overdue = next(defaults, None if bracket.by_method else routes[0])
    return (overdue, 0) if overdue else None


def _latest(routes: Sequence[Family], but: Family) -> list[AppliedMethod]:
    tried = [route for route in routes if route is not but and route.tried]
    return [run for route in tried for run in route.at(route.effort)]


def _unknown(count: int) -> Bracket:
    return Bracket(np.full(count, -np.inf), np.zeros(count), np.full(count, np.inf))


def _intersect(old: Bracket, new: Bracket, where: BoolArray) -> Bracket:
    """Both brackets are true, so their overlap is. The narrower one gives the estimate."""
    lower, estimate, upper = old.lower.copy(), old.estimate.copy(), old.upper.copy()
    narrower = new.upper - new.lower <= (old.upper - old.lower)[where]
    estimate[where] = np.where(narrower, new.estimate, estimate[where])
    lower[where], upper[where] = (
        np.maximum(lower[where], new.lower),
        np.minimum(upper[where], new.upper),
    )
    if (lower > upper).any():
        raise CrossedBoundsError(
            f"The bracket from {', '.join(map(repr, new.by_method))} does not overlap that from "
            f"{', '.join(map(repr, old.by_method))}. One of them is wrong."
        )
    figures = dict(old.by_method)
    for name, figure in new.by_method.items():
        if name in figures:
            value = figures[name].value.copy()
            pick = {"lower": np.maximum, "upper": np.minimum}.get(figure.side)
            value[where] = pick(value[where], figure.value) if pick else figure.value
            figure = MethodValue(figure.side, value, figures[name].standard_error)
        figures[name] = figure
    return Bracket(lower, np.clip(estimate, lower, upper), upper, figures)


def _limits(first: Sequence[AppliedMethod], routes: Sequence[Family]) -> list[str]:
    """What stops the route that came nearest, or else the methods that cannot be refined."""
    if tried := [route for route in routes if route.tried]:
        best = min(tried, key=lambda route: float(route.widths.max()))
        run = best.at(best.effort)[0]
        return [run.limit() or f"{run.method.family or run.name} has spent its budget of work"]
    reasons = dict.fromkeys(filter(None, (run.limit() for run in first)))
    return list(reasons) or ["none of the methods that apply can be refined within the budget"]


@contextmanager
def _progress() -> Iterator[Callable[[str], None]]:
    """Shows the step in hand on a terminal, once the work has lasted a moment."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield lambda _: None
        return
    from tqdm import tqdm

    layout = "Narrowing the bracket: step {n}, {desc} [{elapsed}]"
    with tqdm(bar_format=layout, delay=0.2, leave=False, mininterval=0) as bar:

        def report(step: str) -> None:
            bar.set_description_str(step, refresh=False)
            bar.update()

        yield report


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


class NextEffort(NamedTuple):
    """Steps sort best first: those that should succeed by cost, then the others by promise."""

    forlorn: bool
    rank: float
    effort: int


@define
class Family:
    """The runs of one family, and how narrow their own bracket was at the last effort tried."""

    runs: list[AppliedMethod]
    effort: int = -1
    widths: FloatArray = field(factory=lambda: np.empty(0))
    narrowing: float = 0.0
    stalls: int = 0

    @property
    def tried(self) -> bool:
        return self.effort >= 0

    def at(self, effort: int) -> list[AppliedMethod]:
        return [run.at_effort(effort) for run in self.runs]

    def cost(self, effort: int, points: int) -> float:
        """A family shares its work on one sum, but a composite's two sides may be two sums."""
        runs = self.at(effort)
        costs = [run.costs(points) for run in runs]
        return sum(max(own.get(key, 0.0) for own in costs) for key in ChainMap(*costs))

    def next_step(
        self, rtol: float, best: FloatArray, points: int, budget: float
    ) -> NextEffort | None:
        """The step worth taking, given the best relative widths so far by any route."""
        if not self.tried:
            cost = self.cost(0, points)
            return NextEffort(False, cost, 0) if cost <= budget else None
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
            return NextEffort(False, costs[effort], effort)
        hopeless = rtol < 8 * ROUND_OFF or (widths > 1e3).all()
        allowed = _HOPELESS_STEP if hopeless else _FORLORN_STEP
        effort = max((e for e, cost in costs.items() if cost <= allowed), default=self.effort)
        hoped = (
            widths / self.narrowing ** (effort - self.effort) / np.minimum(best[wanted], _WIDEST)
        )
        promising = effort > self.effort and hoped.min() < 0.8
        return NextEffort(True, float(hoped.min()), effort) if promising else None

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
