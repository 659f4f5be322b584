"""The law of a small book's value, from every joint outcome on every path."""

from typing import Self

import numpy as np
from attrs import frozen

from actuarial_bounds.bounds.scenarios.path_moments import PathTails
from actuarial_bounds.numerics.arrays import EPSILON, ROUND_OFF
from actuarial_bounds.numerics.atoms import Atoms
from actuarial_bounds.sums.discounted import DiscountedSum
from actuarial_bounds.sums.discounts import ScenarioDiscounts

#: The most joint outcomes times paths.
MOST_ATOMS = 2**20


@frozen(eq=False)
class Enumeration:
    """Every value moved down by its round-off, and up. ``precision`` is that of sums over them."""

    below: Atoms
    above: Atoms
    precision: float

    @classmethod
    def of(cls, total: DiscountedSum, unit: float) -> Self | None:
        """In units of ``unit``, or None if there are too many. It needs a ``census``."""
        discounts, census = total.discounts, total.census
        assert isinstance(discounts, ScenarioDiscounts)
        assert census
        paths = len(discounts.weights)
        most = MOST_ATOMS / paths
        held = max(census.outcomes, len(discounts.mean) / 8)  # Before any are combined.
        if held > most or _log_outcomes(total) > np.log(most):
            return None
        values, errors, chances = np.zeros((1, paths)), np.zeros(paths), np.ones(1)
        sizes, terms = np.zeros(paths), 0
        factors = np.ascontiguousarray(discounts.factors[:].T) / unit
        for batch in total.payments.present_values(factors):
            errors += batch.counts @ batch.errors
            for own, outcomes, count in zip(
                batch.probabilities, batch.values, batch.counts, strict=True
            ):
                own, outcomes = own[own > 0], outcomes[own > 0]
                if len(own) == 1:
                    outcomes, count = count * outcomes, 1
                for _ in range(count):
                    values = (values[:, None] + outcomes).reshape(-1, paths)
                    chances = np.outer(chances, own).ravel()
                    sizes, terms = sizes + np.abs(outcomes).max(axis=0), terms + 1
        errors = 2 * errors + EPSILON * (terms + 4) * sizes
        masses = np.outer(chances, discounts.weights).ravel()
        below, above = (Atoms.of((values + side * errors).ravel(), masses) for side in (-1, 1))
        return cls(below, above, ROUND_OFF * terms + 2 * EPSILON * masses.size)

    def tails(self, retention: float) -> PathTails:
        """The figures of all the paths together."""
        low, high = (law.totals(np.array(retention)) for law in (self.below, self.above))
        lower, least = low * (1 - self.precision)
        upper, most = high * (1 + self.precision)
        return PathTails(lower, upper, low[0], least, most, np.minimum(low[1], 1))


def _log_outcomes(total: DiscountedSum) -> float:
    """The logarithm of the number of the contracts' joint outcomes."""
    return sum(
        float(batch.counts @ np.log(np.count_nonzero(batch.probabilities, axis=1)))
        for batch in total.payments.present_values(total.discounts.mean)
    )
