"""Working harder until a bracket is as narrow as asked, or by default until it is useful."""

import sys
from collections import ChainMap
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from attrs import define, evolve, field

from actuarial_bounds.measures.applied_method import AppliedMethod, has_one_law
from actuarial_bounds.measures.bracket import MIDDLE, Bracket
from actuarial_bounds.numerics.arrays import ROUND_OFF, BoolArray, FloatArray

#: The most work toward an ``rtol``, in the nominal seconds of ``BoundMethod.cost``.
BUDGET = 30.0
#: The most that a default call adds: usually, and to try a new family or to mend a poor bracket.
DEFAULT_BUDGET, DEFAULT_LIMIT = 1.2, 7.0
#: A bracket whose width is more than this share of its figure is of little use.
WIDE = 0.1
#: A wide bracket is poor if it is also this many times the width aimed for.
_POOR = 5
#: A default bracket that is one step short of a fair width, or of ceasing to be ``WIDE``, gets
#: that step if it costs at most so many times what has been spent.
_FAIR, _STRETCH = 0.04, 3.0

#: A wide bracket's ends take about this many times the usual retentions to find.
_LONGER_SEARCH = 3

#: Methods that cannot be refined go first, and only if they cost less than this.
_CHEAP = 0.02
#: The most for one step toward a width that is predicted to be out of reach, and the same where
#: round-off, or a value lost in its own bracket, rules the width out.
_UNLIKELY_STEP, _HOPELESS_STEP = 8.0, 0.5
#: Some methods need a few steps before they gain, but a step this costly with no gain is final.
_COSTLY_STALL = 2.0
_MOST_STALLS = 3
_LEAST_GAIN = 1.02
_MOST_EFFORT = 40
#: Stands in for an infinite relative width.
_WIDEST = 1e6

#: Brackets a quantity at some points with the given methods.
Bracketing = Callable[[Sequence[AppliedMethod], FloatArray], Bracket]


class Proposal(NamedTuple):
    """An effort to try. Those that should succeed sort first, by cost; the others by promise."""

    falls_short: bool
    rank: float
    effort: int


@define
class Family:
    """Methods that are refined together, and their own bracket's widths at the last effort."""

    methods: list[AppliedMethod]
    effort: int = -1
    widths: FloatArray = field(factory=lambda: np.empty(0))
    narrowing: float = 0.0
    stalls: int = 0

    @property
    def tried(self) -> bool:
        return self.effort >= 0

    def at(self, effort: int) -> list[AppliedMethod]:
        return [method.at_effort(effort) for method in self.methods]

    def cost(self, effort: int, points: int) -> float:
        """A family shares its work on one sum, but a composite's two sides may be two sums."""
        costs = [method.costs(points) for method in self.at(effort)]
        return sum(max(own.get(key, 0.0) for own in costs) for key in ChainMap(*costs))

    def propose(self, goal: float, best: FloatArray, points: int, budget: float) -> Proposal | None:
        """The effort worth trying, given the best relative widths so far by any family."""
        if not self.tried:
            cost = self.cost(0, points)
            return Proposal(False, cost, 0) if cost <= budget else None
        if self.stalls >= _MOST_STALLS:
            return None
        wanted = best > goal
        widths = np.clip(self.widths[wanted], goal, _WIDEST)
        steps = np.ceil((np.log(1.1 * widths) - np.log(goal)) / np.log(self.narrowing))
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
            return Proposal(False, costs[effort], effort)
        hopeless = goal < 8 * ROUND_OFF or (widths > 1e3).all()
        allowed = _HOPELESS_STEP if hopeless else _UNLIKELY_STEP
        effort = max((e for e, cost in costs.items() if cost <= allowed), default=self.effort)
        hoped = (
            widths / self.narrowing ** (effort - self.effort) / np.minimum(best[wanted], _WIDEST)
        )
        promising = effort > self.effort and hoped.min() < 0.8
        return Proposal(True, float(hoped.min()), effort) if promising else None

    def record(self, effort: int, cost: float, wanted: BoolArray, widths: FloatArray) -> None:
        """Note the outcome at the wanted points, and learn how fast the family narrows."""
        declared = max(self.methods[0].method.narrowing, 1.05)
        if self.tried:
            before, after = (np.clip(w, 1e-300, _WIDEST) for w in (self.widths[wanted], widths))
            gain = float(np.max(before / after))
            setback = _MOST_STALLS if cost > _COSTLY_STALL else 1
            self.stalls = 0 if gain > _LEAST_GAIN else self.stalls + setback
            observed = max(gain, 1) ** (1 / (effort - self.effort))
            self.narrowing = float(np.clip(observed, declared**0.5, declared))
        else:
            self.widths, self.narrowing = np.full(len(wanted), np.inf), declared
        self.effort = effort
        self.widths[wanted] = widths


@define
class Refinement:
    """The search for one narrow bracket, among the methods on offer.

    Attributes
    ----------
    bracketing
        Brackets the quantity with given methods.
    offered
        The methods that may be used.
    points
        The retentions, levels or thresholds.
    calls
        About how many retentions are evaluated for each point.
    judge
        A bracket's widths as shares of its figures, or of a usual size where those are near 0.
    """

    bracketing: Bracketing
    offered: Sequence[AppliedMethod]
    points: FloatArray
    calls: int
    judge: Callable[[Bracket], FloatArray]
    _fixed: list[AppliedMethod] = field(factory=list, init=False)
    _families: list[Family] = field(factory=list, init=False)
    _spent: float = field(default=0.0, init=False)

    def to_tolerance(self, rtol: float, *, use_all: bool) -> Bracket:
        """Work toward a relative width. With ``use_all``, every method runs at least once."""
        self._sort(use_all)
        bracket = Bracket.unknown(len(self.points))
        if self._fixed:
            bracket = self.bracketing(self._fixed, self.points)
        unused = list(self._families) if use_all else []
        with _progress() as report:
            while (widths := bracket.relative_width()).max() > rtol or unused:
                left = BUDGET - self._spent
                step = (unused.pop(0), 0) if unused else self._choose(rtol, widths, left, left)
                if not (step := step or self._overdue(bracket)):
                    break
                report(f"{step[0].methods[0].family}, effort {step[1]}")
                bracket = self._take(*step, bracket, widths > rtol, Bracket.relative_width)
        return bracket

    def until_useful(self, first: Sequence[AppliedMethod], useful: float) -> Bracket:
        """Run the ``first`` methods, and spend a little more where the width is over ``useful``."""
        bracket = self.bracketing(first, self.points)
        if (widths := self.judge(bracket)).max() <= useful or not has_one_law(first[0].total):
            return bracket
        bounds = [method for method in self.offered if method.side != "approximation"]
        self._families = _grouped([method for method in bounds if method.can_refine])
        self._fixed = [method for method in first if not method.can_refine]
        for family in self._families:
            if family.methods[0] in first:
                family.record(0, 0.0, np.ones(len(widths), dtype=bool), widths)
        poor, gain = max(WIDE, _POOR * useful), 1.0
        self.calls *= _LONGER_SEARCH
        while (worst := (widths := self.judge(bracket)).max()) > useful:
            left, step = DEFAULT_LIMIT - self._spent, None
            marks = [mark for mark in (WIDE, max(useful, _FAIR)) if mark < worst < gain * mark]
            if worst > poor:
                step = self._choose(poor, widths, left, left)
            elif marks:
                step = self._choose(marks[0], widths, 0, min(left, _STRETCH * self._spent))
            step = step or self._choose(useful, widths, left, DEFAULT_BUDGET - self._spent)
            if not step:
                break
            bracket = self._take(*step, bracket, widths > useful, self.judge)
            gain = step[0].methods[0].method.narrowing
            if (widths <= _LEAST_GAIN * self.judge(bracket))[widths > useful].all():
                # There is no time for a family that gains only later, nor for a costly second try.
                step[0].stalls, poor = _MOST_STALLS, np.inf
        return bracket

    def with_sound_estimate(self, bracket: Bracket, useful: float) -> Bracket:
        """Where the bounds leave the estimate in doubt, replace it if a simulation disagrees.

        It is in doubt in a wide bracket, and in one that is not narrow if it lies on an end or in
        the ``MIDDLE``, for then no method gave a value inside. Any approximation that can be
        refined, and so tends to the true value, serves as a simulation.
        """
        widths = self.judge(bracket)
        is_end = (bracket.estimate_is_at(0) | bracket.estimate_is_at(1)) & (widths > useful)
        is_middle = (
            bracket.estimate_is_at(MIDDLE) & ~bracket.meets(useful) & (widths > useful / 100)
        )
        doubtful = (widths > WIDE) | is_end | is_middle
        if not doubtful.any() or not has_one_law(self.offered[0].total):
            return bracket
        simulations = (m for m in self.offered if m.side == "approximation" and m.can_refine)
        if (method := next(simulations, None)) is None or method.name in bracket.by_method:
            return bracket
        rough = evolve(method, settings=evolve(method.settings, rough=True))
        found = self.bracketing([rough], self.points)
        errors = found.by_method[method.name].standard_error
        errors = np.zeros(len(widths)) if errors is None else errors
        with np.errstate(invalid="ignore", over="ignore"):
            width = bracket.upper - bracket.lower
            agreement = 2 * errors * ~(is_end | is_middle)
            agreement += np.where(np.isfinite(width), 1e-4 * width, 0)
            doubtful &= (np.abs(found.estimate - bracket.estimate) > agreement) & (
                errors < width / 10
            )
        # Outside the bracket, an error of 0 is that of a tail that no draw has reached.
        doubtful &= (errors > 0) | (
            (bracket.lower < found.estimate) & (found.estimate < bracket.upper)
        )
        estimate = np.where(doubtful, found.estimate, bracket.estimate)
        return evolve(
            bracket,
            estimate=np.clip(estimate, bracket.lower, bracket.upper),
            by_method={**bracket.by_method, **found.by_method},
        )

    def obstacles(self) -> list[str]:
        """What stops the family that came nearest, or else the methods that cannot be refined."""
        if tried := [family for family in self._families if family.tried]:
            best = min(tried, key=lambda family: float(family.widths.max()))
            method = best.at(best.effort)[0]
            return [method.limit() or f"{method.family} has spent its budget of work"]
        reasons = dict.fromkeys(filter(None, (method.limit() for method in self._fixed)))
        return list(reasons) or ["none of the methods that apply can be refined within the budget"]

    def could_go_on(self) -> bool:
        """Whether some family has a further effort that the budget for an ``rtol`` allows."""
        count = self.calls * len(self.points)
        return any(family.cost(family.effort + 1, count) <= BUDGET for family in self._families)

    def _sort(self, use_all: bool) -> None:
        """Into the methods to run at once, and the families to choose among afterwards."""
        later = []
        for method in self.offered:
            bounding = method.side != "approximation"
            if bounding and method.can_refine:
                later.append(method)
            elif use_all or method.runs_by_default():
                cost = method.cost(self.calls * len(self.points)) or 0
                (self._fixed if use_all or not bounding or cost < _CHEAP else later).append(method)
        self._families = _grouped(later)
        if not self._fixed and not later:
            self._fixed = list(self.offered)

    def _choose(
        self, goal: float, widths: FloatArray, first: float, further: float
    ) -> tuple[Family, int] | None:
        """The cheapest step predicted to reach the goal, or failing that the most promising.

        ``first`` is the budget for a family's first effort, and ``further`` that for a later one.
        """
        count = self.calls * int((widths > goal).sum())
        offers = [
            (proposal, family)
            for family in self._families
            if (proposal := family.propose(goal, widths, count, further if family.tried else first))
        ]
        if not offers:
            return None
        proposal, family = min(offers, key=lambda offer: offer[0])
        return family, proposal.effort

    def _overdue(self, bracket: Bracket) -> tuple[Family, int] | None:
        """Asking for a width must never give less than not asking, whatever the budget."""
        due = (f for f in self._families if not f.tried and f.methods[0].runs_by_default())
        family = next(due, None if bracket.by_method else self._families[0])
        return (family, 0) if family else None

    def _take(
        self,
        family: Family,
        effort: int,
        bracket: Bracket,
        wanted: BoolArray,
        widths_of: Callable[[Bracket], FloatArray],
    ) -> Bracket:
        cost = family.cost(effort, self.calls * int(wanted.sum()))
        wanted = wanted | (not family.tried)  # A method has a figure at every point or at none.
        methods = family.at(effort)
        if len({method.side for method in methods}) < 2:
            others = [other for other in self._families if other is not family and other.tried]
            methods += [*self._fixed, *(m for other in others for m in other.at(other.effort))]
        found = self.bracketing(methods, self.points[wanted])
        self._spent += cost
        family.record(effort, cost, wanted, widths_of(found))
        return bracket.overlap(found, wanted)


def _grouped(methods: Sequence[AppliedMethod]) -> list[Family]:
    families: dict[str, list[AppliedMethod]] = {}
    for method in methods:
        families.setdefault(method.family, []).append(method)
    return [Family(members) for members in families.values()]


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
