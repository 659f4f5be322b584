"""The abstract bound method."""

from abc import abstractmethod
from typing import ClassVar

from attrs import frozen

from actuarial_bounds.conditioning import ConditioningStrategy
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.subclassing import Model
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.tail import Side, Tail


@frozen
class Settings:
    """How a method is asked to run.

    Attributes:
        conditioning: The caller's choice of Λ, if any.
        effort: 0 by default. With ``rtol`` it rises for methods that can refine.
        probabilities: Whether ``Tail.exceedance_bound`` is worth extra work.
        searching: Whether only ``Tail.exceedance`` will be read, so that any true bound will do.
    """

    conditioning: ConditioningStrategy | None = None
    effort: int = 0
    probabilities: bool = True
    searching: bool = False


class BoundMethod(Model):
    """A bound on, or an approximation to, the stop-loss premiums of a sum.

    A subclass sets ``name`` and ``side`` and writes ``why_not`` and ``stop_loss``. The library
    derives brackets for TVaR, quantiles and probabilities from those.

    Attributes:
        name: What users call it in ``methods=[...]``.
        side: ``"lower"`` or ``"upper"`` for a proven bound, else ``"approximation"``.
        family: Methods of one family share their work, and are refined together.
        narrowing: About how many times narrower one more step of effort makes the bracket.
    """

    name: ClassVar[str]
    side: ClassVar[Side]
    family: ClassVar[str | None] = None
    narrowing: ClassVar[float] = 2.0

    @abstractmethod
    def why_not(self, total: RandomSum) -> str | None:
        """None if the method applies to this sum, else the reason, as in "it needs …"."""

    @abstractmethod
    def stop_loss(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> FloatArray:
        """The figure for E[(S − d)₊] at each of a 1-D array of finite retentions, in any order."""

    def tail(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        """``stop_loss``, with whatever else the method knows. This is what the library calls."""
        return Tail(self.stop_loss(total, retentions, settings))

    def runs_by_default(self, total: RandomSum) -> bool:
        """Whether it joins in when the caller names no methods and no ``rtol``."""
        return self.side != "approximation"

    def cost(self, total: RandomSum, effort: int, points: int) -> float | None:
        """Rough seconds for this many retentions, or None if it cannot work this hard.

        A formula, never a clock: results must not depend on the machine.
        """
        return 0.0 if effort == 0 else None

    def limit(self, total: RandomSum) -> str | None:
        """What stops its bracket from narrowing further, for the ``BracketWarning``."""
        return None


class TailMethod(BoundMethod):
    """A method that works out more than the premium, and so writes ``tail`` instead."""

    @abstractmethod
    def tail(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        """All of the method's figures at a 1-D array of retentions."""

    def stop_loss(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> FloatArray:
        return self.tail(total, retentions, settings).stop_loss
