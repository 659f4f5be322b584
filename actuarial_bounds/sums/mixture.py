"""A sum that is one of several, with known probabilities."""

from collections.abc import Callable, Sequence

import numpy as np
from attrs import frozen

from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.sums.base import CompositeSum, RandomSum
from actuarial_bounds.sums.tail import Side, Tail


@frozen(eq=False, slots=False)
class MixtureSum(CompositeSum):
    """S is ``components[k]`` with probability ``weights[k]``, so bounds average over them."""

    weights: FloatArray
    components: tuple[RandomSum, ...]

    def mean(self) -> float:
        return float(self.weights @ [part.mean() for part in self.components])

    def variance(self) -> float:
        mean = self.mean()
        spreads = [part.variance() + (part.mean() - mean) ** 2 for part in self.components]
        return float(self.weights @ spreads)

    def support(self) -> tuple[float, float]:
        lowest, highest = zip(*(part.support() for part in self.components), strict=True)
        return min(lowest), max(highest)

    def magnitude(self) -> float:
        return float(self.weights @ [part.magnitude() for part in self.components])

    def parts(self, side: Side, effort: int) -> Sequence[RandomSum]:
        return self.components

    def assemble(
        self,
        side: Side,
        effort: int,
        retentions: FloatArray,
        evaluate: Callable[[RandomSum, FloatArray], Tail],
    ) -> Tail:
        tails = [evaluate(part, retentions) for part in self.components]

        def average(name: str) -> FloatArray | None:
            figures = [getattr(tail, name) for tail in tails]
            return None if any(row is None for row in figures) else self.weights @ np.array(figures)

        # The parts' simulations share a seed, so their standard errors add rather than cancel.
        return Tail(
            stop_loss=self.weights @ np.array([tail.stop_loss for tail in tails]),
            exceedance=average("exceedance"),
            exceedance_bound=average("exceedance_bound"),
            supporting=all(tail.supporting for tail in tails),
            estimate=average("estimate"),
            standard_error=average("standard_error"),
            exceedance_error=average("exceedance_error"),
        )
