"""A present value: payments times discount factors."""

from functools import cached_property

import numpy as np
from attrs import frozen

from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.discounts import Discounts
from actuarial_bounds.sums.payments import Payments, certain_payments


@frozen(eq=False, slots=False)
class DiscountedSum(RandomSum):
    """S = Σ Cᵢ·Vᵢ, with the payments C independent of the discount factors V.

    Attributes:
        times: The dates, strictly increasing. There is at least one.
        payments: The law of C.
        discounts: The law of V.
    """

    times: FloatArray
    payments: Payments
    discounts: Discounts

    def mean(self) -> float:
        return float(self.payments.mean @ self.discounts.mean)

    def variance(self) -> float:
        return self.investment_variance() + self.payment_variance()

    def investment_variance(self) -> float:
        """Var E[S | V]: the variance of the diversified sum."""
        return self._variances[0]

    def payment_variance(self) -> float:
        """E Var(S | V): what the payments' own randomness adds."""
        return self._variances[1]

    @cached_property
    def _variances(self) -> tuple[float, float]:
        means, factors = self.payments.mean, self.discounts
        investment = max(float(means @ factors.covariance @ means), 0.0)
        if self.payments.is_certain:
            return investment, 0.0
        covariance = self.payments.covariance
        lives = np.vdot(covariance, factors.covariance) + factors.mean @ covariance @ factors.mean
        return investment, max(float(lives), 0.0)

    def support(self) -> tuple[float, float]:
        least, most = self.payments.limits
        certain, factors = self.discounts.certain, self.discounts.mean
        return (
            -np.inf if (least[~certain] < 0).any() else float((least * certain) @ factors),
            np.inf if (most[~certain] > 0).any() else float((most * certain) @ factors),
        )

    def magnitude(self) -> float:
        return float((np.abs(self.payments.mean) + self.payments.deviation) @ self.discounts.mean)

    def diversified(self) -> "DiscountedSum":
        """The sum with each payment replaced by its mean, which is below S in convex order."""
        if self.payments.is_certain:
            return self
        return self.memo(
            "diversified",
            None,
            lambda: DiscountedSum(self.times, certain_payments(self.payments.mean), self.discounts),
        )

    def sample(self, size: int, generator: np.random.Generator) -> FloatArray:
        """Independent draws of S."""
        factors = self.discounts.sample(size, generator)
        return np.asarray((self.payments.sample(size, generator) * factors).sum(axis=1))
