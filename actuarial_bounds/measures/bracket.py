"""A bracket at a list of points, before it is labelled, and the choice of its estimate."""

from collections.abc import Sequence

import numpy as np
from attrs import evolve, field, frozen

from actuarial_bounds.errors import CrossedBoundsError
from actuarial_bounds.measures.applied_method import AppliedMethod
from actuarial_bounds.numerics.arrays import BoolArray, FloatArray
from actuarial_bounds.sums.tail import Side, Tail

#: Where the estimate lies if no method gives one. Just off a half, it can be told from a real one.
MIDDLE = 0.4999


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
    """Proven bounds at each point, and an estimate between them.

    Attributes
    ----------
    by_method
        Each method's own figure, by its name.
    limit
        Sentences for the user, if the bracket is wider than asked for or too wide to be of use.
    sampling_error
        Under a set of scenarios, the standard error that the set's own size leaves in the figure.
    """

    lower: FloatArray
    estimate: FloatArray
    upper: FloatArray
    by_method: dict[str, MethodValue] = field(factory=dict)
    limit: str | None = None
    sampling_error: FloatArray | None = None

    @classmethod
    def unknown(cls, count: int) -> "Bracket":
        """The bracket that says nothing."""
        return cls(np.full(count, -np.inf), np.zeros(count), np.full(count, np.inf))

    def meets(self, rtol: float | None) -> BoolArray:
        """Where upper − lower ≤ rtol·|estimate|."""
        if rtol is None:
            return np.ones(self.lower.shape, dtype=bool)
        return np.asarray(self.relative_width() <= rtol)

    def relative_width(self, size: FloatArray | None = None) -> FloatArray:
        """(upper − lower)/size, where the size is |estimate| unless it is given."""
        size = np.abs(self.estimate) if size is None else size
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            width = (self.upper - self.lower) / size
        return np.where(self.lower == self.upper, 0.0, np.where(np.isnan(width), np.inf, width))

    def estimate_is_at(self, share: float) -> BoolArray:
        """Where the estimate lies this share of the way from the lower end to the upper."""
        with np.errstate(all="ignore"):
            position = (self.estimate - self.lower) / (self.upper - self.lower)
        return np.asarray(np.abs(position - share) < 1e-9)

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

    def overlap(self, new: "Bracket", where: BoolArray) -> "Bracket":
        """With another bracket at some of the points. The narrower one gives the estimate."""
        lower, estimate, upper = self.lower.copy(), self.estimate.copy(), self.upper.copy()
        narrower = new.upper - new.lower <= (upper - lower)[where]
        estimate[where] = np.where(narrower, new.estimate, estimate[where])
        lower[where] = np.maximum(lower[where], new.lower)
        upper[where] = np.minimum(upper[where], new.upper)
        if (lower > upper).any():
            raise CrossedBoundsError(
                f"The bracket from {', '.join(map(repr, new.by_method))} does not overlap that "
                f"from {', '.join(map(repr, self.by_method))}. One of them is wrong."
            )
        by_method = dict(self.by_method)
        for name, own in new.by_method.items():
            if name in by_method:
                value = by_method[name].value.copy()
                pick = {"lower": np.maximum, "upper": np.minimum}.get(own.side)
                value[where] = pick(value[where], own.value) if pick else own.value
                own = evolve(by_method[name], value=value)
            by_method[name] = own
        return Bracket(lower, np.clip(estimate, lower, upper), upper, by_method)


def choose_estimate(
    methods: Sequence[AppliedMethod],
    tails: Sequence[Tail],
    gaps: FloatArray,
    candidates: FloatArray,
    ends: tuple[FloatArray, FloatArray] | None = None,
) -> FloatArray:
    """The most trustworthy of the methods' point values, a row each, at every point.

    ``gaps`` is the width of the bracket on the premium that each method's family leaves. Declared
    estimates come first, by their likely error; then approximations; then the best lower bound,
    which for conditional bounds lies much nearer the truth than the best upper one.

    Given the bracket's ``ends``, the result lies between them, and a value that they refute comes
    last. A simulation is not refuted, nor is a value that misses by less than a tenth of the width.
    If all are refuted, the result is the ``MIDDLE``.
    """
    ranks, errors = [], []
    for method, tail, gap in zip(methods, tails, gaps, strict=True):
        # Declared estimates compete with each other whatever their side.
        kind = method.side if tail.estimate is None else "declared"
        ranks.append(("declared", "approximation", "lower", "upper").index(kind))
        if tail.standard_error is not None:
            errors.append(tail.standard_error)
        else:
            errors.append(np.full_like(gap, np.inf) if method.side == "approximation" else gap / 10)
    keys = [np.array(errors), np.broadcast_to(np.array(ranks)[:, None], gaps.shape)]
    if ends is None:
        return np.asarray(np.take_along_axis(candidates, np.lexsort(keys, axis=0)[:1], axis=0)[0])
    lower, upper = ends
    with np.errstate(invalid="ignore", over="ignore"):
        width, miss = upper - lower, np.maximum(lower - candidates, candidates - upper)
        refuted = ~np.isfinite(candidates) | (miss > np.where(np.isfinite(width), width / 10, 0))
        middle = np.where(np.isfinite(width), lower + MIDDLE * width, np.clip(0.0, lower, upper))
    refuted[[tail.standard_error is not None for tail in tails]] = False
    best = np.lexsort([*keys, refuted], axis=0)[:1]
    chosen = np.clip(np.take_along_axis(candidates, best, axis=0)[0], lower, upper)
    return np.where(refuted.all(axis=0), middle, chosen)


def gaps_to_other_side(
    methods: Sequence[AppliedMethod], values: FloatArray, lower: FloatArray, upper: FloatArray
) -> FloatArray:
    """For each method, the width of the bracket that its family's figures would leave."""
    gaps = np.empty_like(values)
    for row, method in enumerate(methods):
        ends = {"lower": lower, "upper": upper}
        for other, value in zip(methods, values, strict=True):
            if other.family == method.family:
                ends[other.side] = value
        gaps[row] = ends["upper"] - ends["lower"]
    return gaps
