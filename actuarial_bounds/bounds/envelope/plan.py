"""How a given effort is spent, and what it costs."""

import numpy as np
from attrs import frozen

from actuarial_bounds.bounds.envelope.profile import steer
from actuarial_bounds.bounds.envelope.strata import Banding, choose_bands
from actuarial_bounds.sums.discounted import DiscountedSum
from actuarial_bounds.sums.discounts import GaussianDiscounts

#: Cells pay only where the lives cause less than this share of the residual's variance.
CELL_THRESHOLD = 0.25
_MOST_STRATA = 8192
#: The most bytes in one table of cells.
TABLE_BYTES = 2**27


@frozen
class Plan:
    """The strata of the lives, and the cells of the further factors for each retention."""

    banding: Banding
    cells: int

    def cost(self, dates: int, points: int) -> float:
        """Rough seconds. Retentions that lie close together share their tables."""
        tables = min(1 + points / 20, 8)
        profile = 7e-4 + 8e-8 * dates**2
        strata = self.banding.strata * (tables * profile + points * (1e-4 + 2e-7 * dates))
        building = 3e-6 + 3e-8 * dates + 1.2e-9 * dates**2
        cells = self.cells * (tables * building + points * (2.5e-6 + 3e-8 * dates))
        slicing = tables * (2e-3 + 1e-6 * dates**2) * min(self.banding.strata, self.cells / 128)
        return 1e-3 * min(points, 20) + strata + cells + slicing


def make_plan(total: DiscountedSum, effort: int) -> Plan:
    """Each step of effort doubles the strata, and the cells, while they still help."""
    dates = len(total.times)
    lives, returns = total.memo("envelope variances", None, lambda: _residual_variances(total))
    affordable = int(np.clip(1e6 / dates**2, 12, 64)) * 2 ** min(effort, 10)
    banding = Banding()
    for limit in (min(affordable >> k, _MOST_STRATA) for k in reversed(range(min(effort, 10) + 1))):
        if lives * banding.variance_left > 0.02 * returns:
            banding = choose_bands(total, limit)
    if not effort or lives * banding.variance_left >= CELL_THRESHOLD * returns:
        return Plan(banding, 0)
    return Plan(banding, min(256 * 2**effort, TABLE_BYTES // (8 * dates + 400)))


def _residual_variances(total: DiscountedSum) -> tuple[float, float]:
    """What the lives and the returns leave unexplained by one factor, on average over it."""
    discounts = total.discounts
    assert isinstance(discounts, GaussianDiscounts)
    # It only guides the plan, so a long list of dates is thinned.
    starts = np.arange(0, len(total.times), 1 + len(total.times) // 150)
    terms = np.add.reduceat(total.payments.mean * discounts.mean, starts)
    covariance = discounts.log_covariance[np.ix_(starts, starts)]
    loadings = steer(terms, covariance, 0.0)
    explained = np.outer(loadings, loadings)
    left = np.exp(explained) * np.expm1(covariance - explained)
    return total.payment_variance(), max(float(terms @ left @ terms), 0.0)
