"""The upper bound that needs only the mean and the variance."""

import numpy as np

from actuarial_bounds.bounds.base import BoundMethod, Settings
from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.discounted import DiscountedSum
from actuarial_bounds.sums.discounts import GaussianDiscounts, ScenarioDiscounts


class TwoMomentUpper(BoundMethod):
    """The largest stop-loss premium that the present value's mean and variance allow.

    With x = E[S] − d it is (x + √(x² + Var S))/2, since E|S − d| ≤ √E[(S − d)²]. It is wide, but it
    gives a return model that states only two moments a finite bracket.
    """

    name = "two_moment_upper"
    side = "upper"

    def why_not(self, total: RandomSum) -> str | None:
        return None if isinstance(total, DiscountedSum) else "it needs a present value"

    def runs_by_default(self, total: RandomSum) -> bool:
        assert isinstance(total, DiscountedSum)
        if isinstance(total.discounts, ScenarioDiscounts):
            return False  # The scenario bounds are sharper, and need no covariance matrix.
        # Every method for one life's Gaussian present value is sharper.
        return not isinstance(total.discounts, GaussianDiscounts) or total.payments.outcomes is None

    def stop_loss(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> FloatArray:
        assert isinstance(total, DiscountedSum)
        variance = total.memo("largest variance", None, lambda: _largest_variance(total))
        excess = total.mean() + ROUND_OFF * total.magnitude() - retentions
        root = np.hypot(excess, np.sqrt(variance))
        # Written so that nothing cancels far above the mean.
        gap = variance / (2 * np.maximum(root + np.abs(excess), np.finfo(float).tiny))
        return np.asarray(np.maximum(excess, 0) + gap)


def _largest_variance(total: DiscountedSum) -> float:
    """The variance, plus the round-off of its terms before they cancel."""
    sizes = np.abs(total.payments.mean) + total.payments.deviation
    if isinstance(total.discounts, ScenarioDiscounts):
        # Their covariance matrix may be too large to hold. No deviation exceeds the range.
        spreads = np.ptp(total.discounts.limits, axis=0)
    else:
        spreads = np.sqrt(np.abs(np.diag(total.discounts.covariance)))
    terms = (sizes @ spreads) ** 2
    return total.variance() + ROUND_OFF * float(terms + total.payment_variance())
