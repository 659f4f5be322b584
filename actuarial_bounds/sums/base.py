"""The abstract description of a random sum."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from threading import RLock
from typing import Any, TypeVar

from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray
from actuarial_bounds.subclassing import as_key
from actuarial_bounds.sums.tail import Side, Tail

Result = TypeVar("Result")


class RandomSum(ABC):
    """A random variable S with a finite mean, described without any model's classes."""

    @abstractmethod
    def mean(self) -> float:
        """E[S]."""

    @abstractmethod
    def variance(self) -> float:
        """Var S, which may be infinite. Raises ``InputError`` if the description leaves it open."""

    def support(self) -> tuple[float, float]:
        """An interval that is certain to contain S."""
        return -math.inf, math.inf

    def magnitude(self) -> float:
        """The size of the terms before they cancel, which scales round-off."""
        return abs(self.mean())

    def mean_error(self) -> float:
        """A bound on the error of ``mean()``."""
        return ROUND_OFF * self.magnitude()

    def memo(self, topic: str, key: Hashable, build: Callable[[], Result], keep: int = 4) -> Result:
        """``build()``, remembered so that retentions, measures and methods share the work.

        Only the ``keep`` most recently used keys of each topic are held.
        """
        key = as_key(key)
        with self._lock:
            held = self._memos.setdefault(topic, {})
            result: Result = held.pop(key) if key in held else build()
            held[key] = result
            while len(held) > keep:
                del held[next(iter(held))]
            return result

    @cached_property
    def _memos(self) -> dict[str, dict[Hashable, Any]]:
        return {}

    @cached_property
    def _lock(self) -> RLock:
        return RLock()


class CompositeSum(RandomSum):
    """A sum that is bounded through simpler ones, so that it gets every method that they get."""

    @abstractmethod
    def parts(self, side: Side, effort: int) -> Sequence[RandomSum]:
        """The simpler sums that a method of this side is run on. Return the same objects again."""

    @abstractmethod
    def assemble(
        self,
        side: Side,
        effort: int,
        retentions: FloatArray,
        evaluate: Callable[[RandomSum, FloatArray], Tail],
    ) -> Tail:
        """This sum's figures, from those that ``evaluate(part, retentions)`` gives its parts."""

    def limit(self, effort: int) -> str | None:
        """How the choice of parts itself keeps a bracket wide at this effort, if it does."""
        return None
