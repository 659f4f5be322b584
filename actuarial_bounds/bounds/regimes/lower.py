"""The conditional lower bound under regimes."""

import numpy as np

from actuarial_bounds.bounds.base import Settings
from actuarial_bounds.bounds.regimes.paths import (
    ALLOWANCE,
    Horizon,
    RegimeMethod,
    discounts_in_cells,
    horizons,
    in_cells,
)
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.numerics.atoms import Atoms
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.tail import Tail

#: Evaluations of Φ to spend, within these limits on the cells of Λ.
_WORK, _FEWEST_CELLS, _MOST_CELLS = 2e7, 64, 2**15


class RegimeConditional(RegimeMethod):
    """Section 4 of Kukush and Pupashenko: Λ is the log return up to the last payment.

    It conditions on the narrow cell that Λ falls in. That is a conditional mean in its own right,
    with closed forms, so there is no quadrature and no crossing to find.
    """

    name = "conditional"
    side = "lower"
    serves_books = True
    seconds = 0.6, 3e-6

    def figures(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        def build() -> Atoms:
            return Atoms.of(*np.hstack([_conditional_means(part) for part in horizons(total)]))

        premiums, exceedance = total.memo("regime means", None, build).totals(retentions)
        premiums -= ALLOWANCE * (premiums + np.abs(retentions) * exceedance)
        return Tail(np.maximum(premiums, 0), np.minimum(exceedance, 1), supporting=True)


def _conditional_means(horizon: Horizon) -> FloatArray:
    """E[S | cell, lifetime], rounded down, stacked on its probabilities."""
    count = np.clip(
        horizon.work(_WORK), _FEWEST_CELLS, _MOST_CELLS // len(horizon.lifetimes) ** 0.5
    )
    edges = np.concatenate([[-np.inf], horizon.nodes(int(count), reach=8), [np.inf]])
    last = horizon.joints[-1]
    chances = in_cells(last.weights, last.mean_before, last.variance_before, edges)
    discounts = np.array([discounts_in_cells(joint, edges) for joint in horizon.joints])
    amounts = horizon.amounts - ALLOWANCE * np.abs(horizon.amounts)
    # Leaving out a cell can only lower the premium.
    kept = chances > 1e-200
    means = amounts @ discounts[:, kept] / chances[kept]
    return np.array([means.ravel(), np.outer(horizon.probabilities, chances[kept]).ravel()])
