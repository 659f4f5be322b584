"""One method name that stands for different mathematics on different kinds of sum."""

from collections.abc import Callable
from typing import ClassVar, TypeVar

from actuarial_bounds.bounds.base import BoundMethod, Settings, TailMethod
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.tail import Tail

Variant = TypeVar("Variant", bound=BoundMethod)


class DispatchingMethod(TailMethod):
    """A method that hands each sum to the variant written for its kind.

    Attributes:
        needs: The reason given for a sum that no variant serves.
    """

    needs: ClassVar[str]
    _variants: ClassVar[list[tuple[Callable[[RandomSum], bool], BoundMethod]]]

    def __init_subclass__(cls) -> None:
        cls._variants = []

    @classmethod
    def variant(
        cls, serves: Callable[[RandomSum], bool]
    ) -> Callable[[type[Variant]], type[Variant]]:
        """A class decorator that adds a method for the sums that ``serves`` accepts.

        The variant takes this method's name and side. Of those that serve a sum, the last added
        is used.
        """

        def add(method: type[Variant]) -> type[Variant]:
            method.name, method.side = cls.name, cls.side
            cls._variants.insert(0, (serves, method()))
            return method

        return add

    def why_not(self, total: RandomSum) -> str | None:
        if not any(serves(total) for serves, _ in self._variants):
            return self.needs
        return self._chosen(total).why_not(total)

    def tail(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        return self._chosen(total).tail(total, retentions, settings)

    def runs_by_default(self, total: RandomSum) -> bool:
        return self._chosen(total).runs_by_default(total)

    def cost(self, total: RandomSum, effort: int, points: int) -> float | None:
        return self._chosen(total).cost(total, effort, points)

    def limit(self, total: RandomSum) -> str | None:
        return self._chosen(total).limit(total)

    def _chosen(self, total: RandomSum) -> BoundMethod:
        return next(method for serves, method in self._variants if serves(total))
