"""The abstract description of a random sum."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from threading import RLock
from typing import Any, TypeVar

from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray
from actuarial_bounds.subclassing.caching import as_key
from actuarial_bounds.sums.tail import Side, Tail

Result = TypeVar("Result")


class RandomSum(ABC):
    """A random variable S with a finite mean, described without any model's classes.

    It is what a bound method is given. A risk's own is ``risk.description``.

    Examples
    --------
    >>> import actuarial_bounds as ab
    >>> total = ab.Portfolio([ab.FixedPayments([1, 2], [5, -3])], ab.Brownian(0, 0)).description
    >>> total.mean(), total.variance(), total.support(), total.magnitude()
    (2.0, 0.0, (2.0, 2.0), 8.0)
    >>> total.memo("my_method", None, lambda: total.mean() ** 2)
    4.0
    """

    @abstractmethod
    def mean(self) -> float:
        """The expected value.

        Returns
        -------
        float
            E[S].
        """

    @abstractmethod
    def variance(self) -> float:
        """The variance. It raises ``InputError`` if the description leaves it open.

        Returns
        -------
        float
            Var S, which may be infinite.
        """

    def support(self) -> tuple[float, float]:
        """An interval that is certain to contain S.

        Returns
        -------
        tuple of float
            Its ends, which may be infinite.
        """
        return -math.inf, math.inf

    def magnitude(self) -> float:
        """The scale of round-off.

        Returns
        -------
        float
            The size of the terms before they cancel.
        """
        return abs(self.mean())

    def mean_error(self) -> float:
        """A bound on the error of ``mean()``. For the library's own use."""
        return ROUND_OFF * self.magnitude()

    def memo(self, topic: str, key: Hashable, build: Callable[[], Result], keep: int = 4) -> Result:
        """Remember some work, so that retentions, measures and methods share it.

        Parameters
        ----------
        topic
            A name for the kind of work.
        key
            Whatever else the work depends on. A model is taken as it is now.
        build
            Does the work, if it is not remembered.
        keep
            How many of the topic's most recently used keys are held.

        Returns
        -------
        object
            What ``build()`` gave.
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
    """A sum that is bounded through simpler ones, so that it gets every method that they get.

    Examples
    --------
    >>> import actuarial_bounds as ab
    >>> class Doubled(ab.CompositeSum):
    ...     def __init__(self, half):
    ...         self.half = half
    ...
    ...     def mean(self):
    ...         return 2 * self.half.mean()
    ...
    ...     def variance(self):
    ...         return 4 * self.half.variance()
    ...
    ...     def parts(self, side, effort):
    ...         return [self.half]
    ...
    ...     def assemble(self, side, effort, retentions, evaluate):
    ...         return ab.Tail(2 * evaluate(self.half, retentions / 2).stop_loss)
    >>> bond = ab.Portfolio([ab.FixedPayments([10], [1000])], ab.Brownian(0.05, 0.1))
    >>> round(Doubled(bond.description).mean())
    1275
    """

    @abstractmethod
    def parts(self, side: Side, effort: int) -> Sequence[RandomSum]:
        """List the simpler sums that a method is run on.

        Parameters
        ----------
        side, effort
            Those of the method.

        Returns
        -------
        sequence of RandomSum
            The same objects each time, so that their work is shared.
        """

    @abstractmethod
    def assemble(
        self,
        side: Side,
        effort: int,
        retentions: FloatArray,
        evaluate: Callable[[RandomSum, FloatArray], Tail],
    ) -> Tail:
        """Put this sum's figures together from those of its parts.

        Parameters
        ----------
        side, effort
            Those of the method.
        retentions
            Where the figures are wanted.
        evaluate
            ``evaluate(part, retentions)`` runs the method on a part.

        Returns
        -------
        Tail
            The figures, on the method's side.
        """

    def limit(self, effort: int) -> str | None:
        """How the choice of parts keeps a bracket wide, if it does. For the library's own use."""
        return None

    def leading_family(self) -> str | None:
        """A family of methods that leaves the others nothing to add by default, if there is one.

        For the library's own use.
        """
        return None
