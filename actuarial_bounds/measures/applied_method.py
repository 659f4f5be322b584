"""A bound method applied to one sum, and the choice of the methods to apply."""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Literal

import numpy as np
from attrs import evolve, frozen

from actuarial_bounds.bounds.base import BoundMethod, Settings
from actuarial_bounds.errors import InputError, PluginError, unknown_name
from actuarial_bounds.hooks import registered
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.sums.base import CompositeSum, RandomSum
from actuarial_bounds.sums.tail import Side, Tail

#: The step of a numerical slope, as a share of the sum's spread: near the cube root of epsilon.
_SLOPE_STEP = 1e-5
#: Searches take small shares of the spread, which must not underflow.
_LEAST_SPREAD = 1e-280
#: Methods may square a retention or divide it by the sum's size, so neither may pass this.
_FARTHEST = 1e150


def spread(total: RandomSum) -> float:
    """A positive length on the scale of the sum's variation. It only guides searches."""

    def measure() -> float:
        deviation, size = _rough_deviation(total), total.magnitude()
        length = min(max(deviation, 1e-9 * size), size) if size else min(deviation, 1.0)
        return max(length or 1.0, _LEAST_SPREAD)

    return total.memo("spread", None, measure)


def has_one_law(total: RandomSum) -> bool:
    """False where the description leaves even the variance open, so that a width is the answer."""
    try:
        total.variance()
    except InputError:
        return False
    return True


def _rough_deviation(total: RandomSum) -> float:
    if isinstance(total, CompositeSum):
        # Its own variance may be unknown, or take longer to find than the whole bracket.
        parts = total.parts("upper", 0)
        return max(math.hypot(spread(part), part.mean() - total.mean()) for part in parts)
    try:
        return math.sqrt(total.variance())
    except InputError:
        return math.inf


@frozen(eq=False, slots=False)
class AppliedMethod:
    """A method at one effort. It reaches through a composite sum and checks what comes back."""

    method: BoundMethod
    total: RandomSum
    settings: Settings

    @property
    def name(self) -> str:
        return self.method.name

    @property
    def side(self) -> Side:
        return self.method.side

    @property
    def family(self) -> str:
        return self.method.family or self.name

    @cached_property
    def can_refine(self) -> bool:
        """Whether more effort would improve its figures on this sum."""
        return self.at_effort(1).cost(1) is not None

    def at_effort(self, effort: int) -> "AppliedMethod":
        return evolve(self, settings=evolve(self.settings, effort=effort))

    def why_not(self) -> str | None:
        if self._parts is None:
            return self.method.why_not(self.total)
        return next(filter(None, (part.why_not() for part in self._parts)), None)

    def runs_by_default(self) -> bool:
        if self._parts is None:
            return self.method.runs_by_default(self.total)
        return all(part.runs_by_default() for part in self._parts)

    def limit(self) -> str | None:
        if self._parts is None:
            return self.method.limit(self.total)
        assert isinstance(self.total, CompositeSum)
        reasons = [self.total.limit(self.settings.effort), *(part.limit() for part in self._parts)]
        return next(filter(None, reasons), None)

    def cost(self, points: int) -> float | None:
        """Rough seconds, or None if the method cannot run at this effort."""
        cost = sum(self.costs(points).values())
        return None if math.isinf(cost) else cost

    def costs(self, points: int) -> dict[int, float]:
        """The same for each sum that it works on, by that sum's id, with infinity for None."""
        if self._parts is None:
            cost = self.method.cost(self.total, self.settings.effort, points)
            return {id(self.total): math.inf if cost is None else cost}
        if self.why_not():
            return {id(self.total): math.inf}
        return {key: cost for part in self._parts for key, cost in part.costs(points).items()}

    def tail(self, retentions: FloatArray) -> Tail:
        """The method's figures at a 1-D array of retentions."""
        if (np.abs(retentions) > self._farthest).any():
            return self._extended(retentions)
        if self._parts is None or not isinstance(self.total, CompositeSum):
            return self._checked(
                self.method.tail(self.total, retentions, self.settings), retentions
            )
        return self.total.assemble(
            self.side,
            self.settings.effort,
            retentions,
            lambda part, points: evolve(self, total=part).tail(points),
        )

    def exceedance(self, retentions: FloatArray, tail: Tail | None = None) -> FloatArray:
        """Its figure for P(S > d): the one it gives, or else its stop-loss curve's slope."""
        given = (tail or self._searching.tail(retentions)).exceedance
        if given is None:
            step = np.maximum(_SLOPE_STEP * spread(self.total), 1e-8 * np.abs(retentions))
            around = self.tail(np.concatenate([retentions - step, retentions + step])).stop_loss
            before, after = np.split(np.minimum(around, np.finfo(float).max / 4), 2)
            given = np.where(np.isinf(around[: len(before)]), 2 * step, before - after) / (2 * step)
        return np.clip(given, 0, 1)

    @cached_property
    def _farthest(self) -> float:
        return _FARTHEST * min(self.total.magnitude() or 1.0, 1.0)

    @cached_property
    def _searching(self) -> "AppliedMethod":
        return evolve(self, settings=evolve(self.settings, searching=True))

    @cached_property
    def _parts(self) -> list["AppliedMethod"] | None:
        if not isinstance(self.total, CompositeSum) or self.method.why_not(self.total) is None:
            return None
        parts = self.total.parts(self.side, self.settings.effort)
        return [evolve(self, total=part) for part in parts]

    def _extended(self, retentions: FloatArray) -> Tail:
        """Beyond the methods' range: the premium falls with a slope between −1 and 0."""
        near = np.clip(retentions, -self._farthest, self._farthest)
        tail, shift = self.tail(near), np.maximum(near - retentions, 0)
        premiums, chances = tail.stop_loss + shift, tail.exceedance_bound
        if self.side == "lower":
            jensen = np.maximum(self.total.mean() - self.total.mean_error() - retentions, 0)
            premiums = np.where(near == retentions, premiums, jensen)
        if chances is not None and self.side == "lower":
            chances = np.where(retentions > near, 0.0, chances)
        elif chances is not None:
            chances = np.where(retentions < near, 1.0, chances)
        estimate = None if tail.estimate is None else tail.estimate + shift
        return evolve(
            tail, stop_loss=premiums, exceedance_bound=chances, estimate=estimate, supporting=False
        )

    def _checked(self, tail: Tail, retentions: FloatArray) -> Tail:
        figures = {}
        for name in ("stop_loss", "exceedance", "exceedance_bound", "estimate"):
            if name != "stop_loss" and getattr(tail, name) is None:
                continue
            figures[name] = np.asarray(getattr(tail, name), dtype=float)
            if figures[name].shape != retentions.shape:
                raise PluginError(
                    f"The method {self.name!r} must give one {name} for each of "
                    f"{len(retentions)} retentions, not shape {figures[name].shape}."
                )
            if np.isnan(figures[name]).any():
                retention = retentions[np.isnan(figures[name])][0]
                raise PluginError(f"The method {self.name!r} gave NaN as {name} at {retention:g}.")
        return evolve(tail, **figures)  # type: ignore[arg-type]


Methods = Literal["all"] | str | BoundMethod | Iterable[str | BoundMethod] | None

_SIDES = ("lower", "upper", "approximation")


def select(total: RandomSum, methods: Methods, settings: Settings) -> list[AppliedMethod]:
    """The methods that ``methods`` asks for. With None, that is every method that applies."""
    known: dict[str, BoundMethod] = {
        name: method for name, (method, _) in registered("bound_methods").items()
    }
    if methods is None or (isinstance(methods, str) and methods == "all"):
        offered = [AppliedMethod(method, total, settings) for method in known.values()]
        applicable = [applied for applied in offered if applied.why_not() is None]
        return sorted(applicable, key=lambda applied: (_SIDES.index(applied.side), applied.name))
    single = isinstance(methods, str) or not isinstance(methods, Iterable)
    chosen: dict[str, AppliedMethod] = {}
    for given in [methods] if single else methods:  # type: ignore[union-attr]
        if not isinstance(given, BoundMethod) and not (isinstance(given, str) and given in known):
            raise unknown_name("method", given, known)
        applied = AppliedMethod(known[given] if isinstance(given, str) else given, total, settings)
        if reason := applied.why_not():
            raise InputError(f"The method {applied.name!r} does not apply: {reason.rstrip('.')}.")
        if (
            earlier := chosen.setdefault(applied.name, applied)
        ) is not applied and earlier.method != applied.method:
            raise InputError(f"methods holds two different methods named {applied.name!r}.")
    if not chosen:
        raise InputError("methods must name at least one method, or be None for the default.")
    return list(chosen.values())
