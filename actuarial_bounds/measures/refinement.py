"""Working harder until a bracket is as narrow as asked."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from attrs import evolve

from actuarial_bounds.errors import CrossedBoundsError
from actuarial_bounds.measures.bracket import Bracket, Figure
from actuarial_bounds.measures.routes import Route
from actuarial_bounds.measures.runs import Run
from actuarial_bounds.numerics.arrays import BoolArray, FloatArray

#: The most work for one call, in the nominal seconds of ``BoundMethod.cost``.
BUDGET = 30.0
#: Methods that cannot refine go first, and only if they cost less than this.
_CHEAP = 0.02

Measure = Callable[[Sequence[Run], FloatArray], Bracket]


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
    figures = {run.name: bracket.figures[run.name] for run in runs if run.name in bracket.figures}
    limits = [] if bracket.meets(rtol).all() else _limits(first, routes)
    return evolve(bracket, figures=figures), limits


def _sort_runs(runs: Sequence[Run], points: int, run_all: bool) -> tuple[list[Run], list[Route]]:
    """The runs to make at once, and the routes to choose among afterwards."""
    first: list[Run] = []
    families: dict[str, list[Run]] = {}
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
    return first, [Route(family) for family in families.values()]


def _next_step(
    routes: Sequence[Route], rtol: float, bracket: Bracket, points: int, spent: float
) -> tuple[Route, int] | None:
    """The cheapest step predicted to reach the width, or failing that the most promising."""
    widths = bracket.relative_width()
    steps = [(route.next_step(rtol, widths, points, BUDGET - spent), route) for route in routes]
    if offers := [(step, route) for step, route in steps if step]:
        step, route = min(offers, key=lambda offer: offer[0])
        return route, step.effort
    # Asking for a width must never give less than not asking, whatever the budget.
    defaults = (r for r in routes if not r.tried and r.runs[0].runs_by_default())
    overdue = next(defaults, None if bracket.figures else routes[0])
    return (overdue, 0) if overdue else None


def _latest(routes: Sequence[Route], but: Route) -> list[Run]:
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


def _limits(first: Sequence[Run], routes: Sequence[Route]) -> list[str]:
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
