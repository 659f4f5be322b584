"""The simulation method, and its standard error from independent replicates."""

from collections.abc import Iterable
from typing import ClassVar

import numpy as np
from attrs import field, frozen

from actuarial_bounds.bounds.base import Settings, TailMethod
from actuarial_bounds.bounds.lifetimes import is_gaussian
from actuarial_bounds.bounds.simulation.draws import (
    MOST_HELD,
    REPLICATES,
    Batch,
    plain_batches,
    sobol_batches,
)
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.discounted import DiscountedSum
from actuarial_bounds.sums.tail import Side, Tail
from actuarial_bounds.validation import as_number, number

#: Plain draws are all held, sorted, at 24 bytes each.
MOST_SAMPLES = 10_000_000


def _check_samples(_: object, __: object, samples: int | None) -> None:
    if samples is not None:
        as_number(samples, "samples", whole=True, at_least=REPLICATES, at_most=MOST_SAMPLES)


@frozen
class MonteCarlo(TailMethod):
    """A seeded simulation, to pass in ``methods=[...]``. Its figures are approximations.

    Under Gaussian returns the leading factor is integrated in closed form, and the others take
    scrambled Sobol' points along their principal components. Any other risk that can be sampled
    is sampled plainly. The standard error comes from 32 independent replicates.

    Args:
        seed: The same seed gives the same draws, whatever is asked of them.
        samples: The number of scenarios, from 32 to ten million. It is rounded up to fill the
            replicates, and for Sobol' points to a power of 2. The default is 8,192 Sobol' points
            (fewer beyond 128 dates) or 65,536 plain draws.

    Examples:
        >>> import actuarial_bounds as ab
        >>> book = ab.Portfolio([ab.FixedPayments([1, 2, 3], [1, 1, 1])], ab.Brownian(0.05, 0.1))
        >>> result = book.stop_loss(3, methods=[MonteCarlo(seed=1)])
        >>> round(result.estimate.item(), 4), bool(result.standard_error.item() < 1e-5)
        (0.049, True)
    """

    name: ClassVar[str] = "monte_carlo"
    side: ClassVar[Side] = "approximation"

    seed: int = field(default=0, validator=number(whole=True, at_least=0))
    samples: int | None = field(default=None, validator=_check_samples)

    def why_not(self, total: RandomSum) -> str | None:
        return None if hasattr(total, "sample") else "it needs a risk that can be sampled"

    def runs_by_default(self, total: RandomSum) -> bool:
        # Only where nothing else would give an estimate.
        if not isinstance(total, DiscountedSum) or is_gaussian(total):
            return False
        return total.discounts.increments is None

    def cost(self, total: RandomSum, effort: int, points: int) -> float | None:
        each = 1e-7 * (1 + points) if is_gaussian(total) else 5e-8
        return None if effort else 0.02 + each * REPLICATES * self._size(total) * _dates(total)

    def tail(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        figures = np.zeros((REPLICATES, 2, len(retentions)))
        for replicate, batch in self._batches(total):
            figures[replicate] += batch.totals(retentions) / self._size(total)
        premiums, exceedance = figures.mean(axis=0)
        errors = np.hypot.reduce(figures - [premiums, exceedance], axis=0)
        errors /= np.sqrt(REPLICATES * (REPLICATES - 1))
        return Tail(
            stop_loss=premiums,
            exceedance=exceedance,
            estimate=premiums,
            standard_error=errors[0],
            exceedance_error=errors[1],
        )

    def _size(self, total: RandomSum) -> int:
        """The scenarios in each replicate."""
        if not is_gaussian(total):
            return -(-int(self.samples or 2**16) // REPLICATES)
        samples = self.samples or np.clip(2**20 // _dates(total), 2**10, 2**13)
        return 1 << int(np.ceil(np.log2(samples / REPLICATES)))

    def _batches(self, total: RandomSum) -> Iterable[tuple[int, Batch]]:
        """The draws, kept for the next call unless they are too many, and then drawn again."""
        size, draw = self._size(total), sobol_batches if is_gaussian(total) else plain_batches
        batches = draw(total, size, np.random.default_rng(int(self.seed)))
        if is_gaussian(total) and REPLICATES * size * _dates(total) > MOST_HELD:
            return batches
        return total.memo("monte_carlo", self, lambda: list(batches), keep=1)


def _dates(total: RandomSum) -> int:
    return len(total.times) if isinstance(total, DiscountedSum) else 1
