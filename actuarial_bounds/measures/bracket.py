"""A bracket at a list of points, before it is labelled."""

from collections.abc import Sequence

import numpy as np
from attrs import evolve, field, frozen

from actuarial_bounds.errors import CrossedBoundsError
from actuarial_bounds.measures.applied_method import AppliedMethod
from actuarial_bounds.numerics.arrays import BoolArray, FloatArray
from actuarial_bounds.sums.tail import Side, Tail


@frozen(eq=False)
class MethodValue:
    """One method's own figure at each point."""

    side: Side
    value: FloatArray
    standard_error: FloatArray | None = None

    def as_proven(self, lower: FloatArray, upper: FloatArray) -> "MethodValue":
        """A bound claims no more than the bracket, which allows for round-off on top of it."""
        if self.side == "lower":
            return evolve(self, value=np.minimum(self.value, lower))
        return evolve(self, value=np.maximum(self.value, upper)) if self.side == "upper" else self


@frozen(eq=False)
class Bracket:
    """Proven bounds, an estimate between them, and the methods' own figures by name."""

    lower: FloatArray
    estimate: FloatArray
    upper: FloatArray
    by_method: dict[str, MethodValue] = field(factory=dict)

    def meets(self, rtol: float | None) -> BoolArray:
        """Where upper − lower ≤ rtol·|estimate|."""
        if rtol is None:
            return np.ones(self.lower.shape, dtype=bool)
        return np.asarray(self.relative_width() <= rtol)

    def relative_width(self) -> FloatArray:
        """(upper − lower)/|estimate|, which is infinite for a gap round an estimate of 0."""
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            width = (self.upper - self.lower) / np.abs(self.estimate)
        return np.where(self.lower == self.upper, 0.0, np.where(np.isnan(width), np.inf, width))

    def monotone(self, points: FloatArray, *, rising: bool) -> "Bracket":
        """Tightened by the fact that the true quantity is monotone in the points."""
        order = np.argsort(points if rising else -points, kind="stable")
        lower, upper = np.empty_like(self.lower), np.empty_like(self.upper)
        lower[order] = np.maximum.accumulate(self.lower[order])
        upper[order[::-1]] = np.minimum.accumulate(self.upper[order[::-1]])
        if (lower > upper).any():
            raise CrossedBoundsError(
                f"The bounds at {points[lower > upper][0]:g} contradict those at another point, "
                f"so one of these methods is wrong: {', '.join(self.by_method)}."
            )
        return evolve(self, lower=lower, upper=upper, estimate=np.clip(self.estimate, lower, upper))


def choose_estimate(
    runs: Sequence[AppliedMethod], tails: Sequence[Tail], gaps: FloatArray, candidates: FloatArray
) -> FloatArray:
    """The most trustworthy of the runs' point values, a row each, at every point.

    ``gaps`` is how far each run's premium lies from the other side's best bound. Declared
    estimates come first, by their likely error; then approximations; then the best lower bound,
    which for conditional bounds lies much nearer the truth than the best upper one.
    """
    ranks, doubts = [], []
    for run, tail, gap in zip(runs, tails, gaps, strict=True):
        # Declared estimates compete with each other whatever their side.
        kind = run.side if tail.estimate is None else "declared"
        ranks.append(("declared", "approximation", "lower", "upper").index(kind))
        if tail.standard_error is not None:
            doubts.append(tail.standard_error)
        else:
            doubts.append(np.full_like(gap, np.inf) if run.side == "approximation" else gap / 10)
    tiers = np.broadcast_to(np.array(ranks)[:, None], gaps.shape)
    best = np.lexsort((np.array(doubts), tiers), axis=0)[:1]
    return np.asarray(np.take_along_axis(candidates, best, axis=0)[0])


def gaps_to_other_side(
    runs: Sequence[AppliedMethod], values: FloatArray, lower: FloatArray, upper: FloatArray
) -> FloatArray:
    """For each run, the width of the bracket that its family's figures would leave."""
    gaps = np.empty_like(values)
    for row, run in enumerate(runs):
        ends = {"lower": lower, "upper": upper}
        for other, value in zip(runs, values, strict=True):
            if other is run or (run.method.family and other.method.family == run.method.family):
                ends[other.side] = value
        gaps[row] = ends["upper"] - ends["lower"]
    return gaps
