"""Working harder until a bracket is as narrow as asked."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from attrs import define, field

from actuarial_bounds.errors import CrossedBoundsError
from actuarial_bounds.measures.bracket import Bracket, Figure
from actuarial_bounds.measures.runs import Run
from actuarial_bounds.numerics.arrays import ROUND_OFF, BoolArray, FloatArray

#: The most work for one call, in the nominal seconds of ``BoundMethod.cost``.
BUDGET = 30.0
#: The most for one step toward a width that is predicted to be out of reach.
_FORLORN_STEP = 8.0
#: The same where round-off, or a value lost in its own bracket, rules the width out.
_HOPELESS_STEP = 0.5
#: Methods that cannot refine go first, and only if they cost less than this.
_CHEAP = 0.02
_MOST_EFFORT = 40

Measure = Callable[[Sequence[Run], FloatArray], Bracket]


@define
class _Route:
    """A family of methods, and how narrow its own bracket has become."""

    runs: list[Run]
    effort: int = -1
    widths: FloatArray = field(factory=lambda: np.empty(0))
    narrowing: float = 0.0
    stalls: int = 0

    def at(self, effort: int) -> list[Run]:
        return [run.at_effort(effort) for run in self.runs]

    def cost(self, effort: int, points: int) -> float:
        costs = [run.cost(points) for run in self.at(effort)]
        return max(np.inf if cost is None else cost for cost in costs)

    def plan(
        self, rtol: float, best: FloatArray, points: int, budget: float
    ) -> tuple[bool, float, int] | None:
        """Whether the next step is forlorn, what ranks it, and its effort. None if it is no use."""
        if self.effort < 0:
            cost = self.cost(0, points)
            return (False, cost, 0) if cost <= budget else None
        if self.stalls >= 3:
            return None
        wanted = best > rtol
        widths = np.minimum(self.widths[wanted], 1e6)
        needs = self.effort + np.maximum(
            np.ceil(np.log(1.1 * widths / rtol) / np.log(self.narrowing)), 1 + 2 * self.stalls
        )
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
            return False, costs[effort], effort
        hopeless = rtol < 8 * ROUND_OFF or (widths > 1e3).all()
        allowed = _HOPELESS_STEP if hopeless else _FORLORN_STEP
        effort = max((e for e, cost in costs.items() if cost <= allowed), default=self.effort)
        hoped = widths / self.narrowing ** (effort - self.effort) / np.minimum(best[wanted], 1e6)
        return (True, float(hoped.min()), effort) if hoped.min() < 0.8 else None

    def record(self, effort: int, cost: float, wanted: BoolArray, widths: FloatArray) -> None:
        declared = self.runs[0].method.narrowing
        if self.effort < 0:
            self.widths, self.narrowing = np.full(len(wanted), np.inf), declared
        else:
            gain = np.max(np.minimum(self.widths[wanted], 1e6) / np.clip(widths, 1e-300, 1e6))
            # Some methods need a run-up before they gain, but a costly stall is final.
            self.stalls = 0 if gain > 1.02 else self.stalls + (3 if cost > 4 * _HOPELESS_STEP else 1)
            observed = max(gain, 1) ** (1 / (effort - self.effort))
            self.narrowing = float(np.clip(observed, declared**0.5, declared))
        self.effort = effort
        self.widths[wanted] = widths


def refine(
    measure: Measure,
    runs: Sequence[Run],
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
    first: list[Run] = []
    families: dict[str, list[Run]] = {}
    for run in runs:
        refinable = run.side != "approximation" and run.at_effort(1).cost(1) is not None
        if not (refinable or run_all or run.runs_by_default()):
            continue
        cheap = (
            run_all or run.side == "approximation" or (run.cost(calls * len(points)) or 0) < _CHEAP
        )
        if cheap and not refinable:
            first.append(run)
        else:
            families.setdefault(run.method.family or run.name, []).append(run)
    routes = [_Route(family) for family in families.values()]
    first = first if first or routes else list(runs)
    bracket = measure(first, points) if first else _unknown(len(points))
    unrun = list(routes) if run_all else []
    spent = 0.0
    with _progress() as report:
        while unrun or not bracket.meets(rtol).all() or not bracket.figures:
            wanted = ~bracket.meets(rtol)
            count = calls * int(wanted.sum())
            step = (unrun.pop(0), 0) if unrun else _next_step(routes, rtol, bracket, count, spent)
            if step is None:
                break
            route, effort = step
            report(f"{route.runs[0].name}, effort {effort}")
            wanted |= route.effort < 0  # A method has a figure at every point or at none.
            one_sided = len({run.side for run in route.runs}) < 2
            partners = [*first, *_latest(routes, but=route)] if one_sided else []
            found = measure([*route.at(effort), *partners], points[wanted])
            spent += (cost := route.cost(effort, count))
            route.record(effort, cost, wanted, found.relative_width())
            bracket = _intersect(bracket, found, wanted)
    order = [run.name for run in runs if run.name in bracket.figures]
    figures = {name: bracket.figures[name] for name in order}
    return Bracket(bracket.lower, bracket.estimate, bracket.upper, figures), _limits(routes)


def _next_step(
    routes: Sequence[_Route], rtol: float, bracket: Bracket, points: int, spent: float
) -> tuple[_Route, int] | None:
    """The cheapest step predicted to reach the width, or failing that the most promising."""
    best = np.where(bracket.meets(rtol), 0, np.maximum(bracket.relative_width(), 1.01 * rtol))
    budget = BUDGET - spent if bracket.figures else np.finfo(float).max
    plans = [(plan, route) for route in routes if (plan := route.plan(rtol, best, points, budget))]
    if not plans:
        return None
    (_, _, effort), route = min(plans, key=lambda pair: pair[0])
    return route, effort


def _latest(routes: Sequence[_Route], but: _Route) -> list[Run]:
    tried = [route for route in routes if route is not but and route.effort >= 0]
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
            f"The bracket from {', '.join(map(repr, new.figures))} does not overlap that from "
            f"{', '.join(map(repr, old.figures))}. One of them is wrong."
        )
    figures = dict(old.figures)
    for name, figure in new.figures.items():
        if name in figures:
            value = figures[name].value.copy()
            pick = {"lower": np.maximum, "upper": np.minimum}.get(figure.side)
            value[where] = pick(value[where], figure.value) if pick else figure.value
            figure = Figure(figure.side, value, figures[name].standard_error)
        figures[name] = figure
    return Bracket(lower, np.clip(estimate, lower, upper), upper, figures)


def _limits(routes: Sequence[_Route]) -> list[str]:
    tried = sorted((route for route in routes if route.effort >= 0), key=lambda r: r.widths.max())
    if not tried:
        return ["none of the methods that apply can be refined within the budget of work"]
    run = tried[0].at(tried[0].effort)[0]
    return [run.limit() or f"{run.method.family or run.name} has spent its budget of work"]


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
