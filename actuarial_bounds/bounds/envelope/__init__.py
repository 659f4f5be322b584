"""The envelope: bounds for any book under any Gaussian returns.

One normal factor is integrated in closed form. What it leaves, the lives' randomness included, is
bounded through its moments. See docs/methods/envelope.md for the proofs.
"""

from actuarial_bounds.bounds.base import Settings, TailMethod
from actuarial_bounds.bounds.envelope.assembly import Envelope, Figures
from actuarial_bounds.bounds.envelope.plan import make_plan
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.discounted import DiscountedSum
from actuarial_bounds.sums.discounts import GaussianDiscounts
from actuarial_bounds.sums.tail import Tail


class _EnvelopeMethod(TailMethod):
    family = "envelope"
    narrowing = 1.35

    def why_not(self, total: RandomSum) -> str | None:
        if isinstance(total, DiscountedSum) and isinstance(total.discounts, GaussianDiscounts):
            return None
        return "it needs a present value under Gaussian returns"

    def cost(self, total: RandomSum, effort: int, points: int) -> float | None:
        assert isinstance(total, DiscountedSum)
        plan = make_plan(total, effort)
        if effort and make_plan(total, effort - 1) == make_plan(total, effort + 12):
            return None
        return plan.cost(len(total.times), points)

    def limit(self, total: RandomSum) -> str | None:
        assert isinstance(total, DiscountedSum)
        if make_plan(total, 12).cells:
            return "the envelope cannot afford to condition on more of the returns' factors"
        return "the envelope knows the lives' own randomness only through its moments"

    def tail(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        found = self._figures(total, retentions, settings)
        if self.side == "lower":
            return Tail(found.lower, found.chance, found.least, estimate=found.estimate)
        return Tail(found.upper, found.chance, found.most, estimate=found.estimate)

    def _figures(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Figures:
        assert isinstance(total, DiscountedSum)
        plan = make_plan(total, settings.effort)

        cells = None if settings.searching else plan.cells

        def evaluate() -> Figures:
            envelope = total.memo(
                "envelope", plan.banding, lambda: Envelope(total, plan.banding), 2
            )
            return envelope.figures(retentions, cells)

        # The two sides are asked in turn for the same retentions.
        return total.memo(
            "envelope figures", (plan.banding, cells, retentions.tobytes()), evaluate, keep=32
        )


class EnvelopeLower(_EnvelopeMethod):
    """The premium given the returns' main factor, plus the least that the rest can add."""

    name = "envelope_lower"
    side = "lower"


class EnvelopeUpper(_EnvelopeMethod):
    """The premium given the returns' main factor, plus the most that the rest can add."""

    name = "envelope_upper"
    side = "upper"
