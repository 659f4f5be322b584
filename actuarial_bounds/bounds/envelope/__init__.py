"""The envelope: bounds for any book under any Gaussian returns.

One normal factor is integrated in closed form. What it leaves, the lives' randomness included, is
bounded through its moments. See docs/methods/envelope.md for the proofs.
"""

import numpy as np
from attrs import frozen

from actuarial_bounds.bounds.base import Settings, TailMethod
from actuarial_bounds.bounds.envelope.assembly import Envelope, EnvelopeTail
from actuarial_bounds.bounds.envelope.conditional_moments import gradient_factor
from actuarial_bounds.bounds.envelope.further_factors import CELL_THRESHOLD, TABLE_BYTES
from actuarial_bounds.bounds.envelope.strata import Banding, choose_bands
from actuarial_bounds.bounds.lifetimes import is_gaussian
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.discounted import DiscountedSum
from actuarial_bounds.sums.discounts import GaussianDiscounts
from actuarial_bounds.sums.tail import Tail

_MOST_STRATA = 8192
#: Strata that leave more of the lives' variance give a wide bracket slowly, so effort 0 has none.
_MOST_LEFT = 0.15
#: A default call does without those that leave more of the whole variance: other methods do better.
_MOST_OF_WHOLE = 0.03


@frozen
class Fineness:
    """The strata of the lives, and the cells of the further factors for each retention."""

    banding: Banding
    cells: int

    def cost(self, dates: int, points: int) -> float:
        """Rough seconds. Retentions that lie close together share their tables."""
        tables = min(1 + points / 20, 8)
        moments = 7e-4 + 8e-8 * dates**2
        strata = self.banding.strata * (tables * moments + points * (4e-4 + 8e-7 * dates))
        building = 3e-6 + 3e-8 * dates + 1.2e-9 * dates**2
        cells = self.cells * (tables * building + points * (2.5e-6 + 3e-8 * dates))
        slicing = tables * (2e-3 + 1e-6 * dates**2) * min(self.banding.strata, self.cells / 128)
        return 1e-3 * min(points, 20) + strata + cells + slicing


def fineness_at(total: DiscountedSum, effort: int) -> Fineness:
    """Each step of effort doubles the strata, and the cells, while they still help."""
    dates = len(total.times)
    lives, returns = total.memo("envelope variances", None, lambda: _residual_variances(total))
    affordable = int(np.clip(1e6 / dates**2, 12, 64)) * 2 ** min(effort, 10)
    banding = Banding()
    for limit in (min(affordable >> k, _MOST_STRATA) for k in reversed(range(min(effort, 10) + 1))):
        if lives * banding.variance_left > 0.02 * returns:
            banding = choose_bands(total, limit)
    if not effort and banding.variance_left > _MOST_LEFT:
        banding = Banding()
    if not effort or lives * banding.variance_left >= CELL_THRESHOLD * returns:
        return Fineness(banding, 0)
    return Fineness(banding, min(256 * 2**effort, TABLE_BYTES // (8 * dates + 400)))


def _residual_variances(total: DiscountedSum) -> tuple[float, float]:
    """What the lives and the returns leave unexplained by one factor, on average over it."""
    discounts = total.discounts
    assert isinstance(discounts, GaussianDiscounts)
    # It only guides the choice, so a long list of dates is thinned.
    starts = np.arange(0, len(total.times), 1 + len(total.times) // 150)
    terms = np.add.reduceat(total.payments.mean * discounts.mean, starts)
    covariance = discounts.log_covariance[np.ix_(starts, starts)]
    loadings = gradient_factor(terms, covariance, 0.0)
    explained = np.outer(loadings, loadings)
    left = np.exp(explained) * np.expm1(covariance - explained)
    return total.payment_variance(), max(float(terms @ left @ terms), 0.0)


class _EnvelopeMethod(TailMethod):
    family = "envelope"
    narrowing = 1.35

    def why_not(self, total: RandomSum) -> str | None:
        return None if is_gaussian(total) else "it needs a present value under Gaussian returns"

    def cost(self, total: RandomSum, effort: int, points: int) -> float | None:
        assert isinstance(total, DiscountedSum)
        fineness = fineness_at(total, effort)
        if effort and fineness_at(total, effort - 1) == fineness_at(total, effort + 12):
            return None
        return fineness.cost(len(total.times), points)

    def limit(self, total: RandomSum) -> str | None:
        assert isinstance(total, DiscountedSum)
        if fineness_at(total, 12).cells:
            return "the envelope cannot afford to condition on more of the returns' factors"
        return "the envelope knows the lives' own randomness only through its moments"

    def tail(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        found = self._figures(total, retentions, settings)
        if self.side == "lower":
            return Tail(found.lower, found.chance, found.least, estimate=found.estimate)
        return Tail(found.upper, found.chance, found.most, estimate=found.estimate)

    def _figures(
        self, total: RandomSum, retentions: FloatArray, settings: Settings
    ) -> EnvelopeTail:
        assert isinstance(total, DiscountedSum)
        fineness = fineness_at(total, settings.effort)
        if settings.rough and not settings.effort and fineness.banding.bands:
            left = fineness.banding.variance_left * total.payment_variance()
            if left > _MOST_OF_WHOLE * total.variance():
                fineness = Fineness(Banding(), 0)
        cells = None if settings.searching else fineness.cells

        def evaluate() -> EnvelopeTail:
            envelope = total.memo(
                "envelope", fineness.banding, lambda: Envelope(total, fineness.banding), 2
            )
            return envelope.figures(retentions, cells)

        # The two sides are asked in turn for the same retentions.
        return total.memo(
            "envelope figures", (fineness.banding, cells, retentions.tobytes()), evaluate, keep=32
        )


class EnvelopeLower(_EnvelopeMethod):
    """Treats the returns' main source of risk exactly, and adds the least that the others can."""

    name = "envelope_lower"
    side = "lower"


class EnvelopeUpper(_EnvelopeMethod):
    """Treats the returns' main source of risk exactly, and adds the most that the others can."""

    name = "envelope_upper"
    side = "upper"
