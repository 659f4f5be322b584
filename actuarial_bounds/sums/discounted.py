"""A present value: payments times discount factors."""

import math
from functools import cached_property

import numpy as np
from attrs import frozen

from actuarial_bounds.numerics.arrays import EPSILON, ROUND_OFF, FloatArray
from actuarial_bounds.numerics.paths import row_blocks
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.discounts import Discounts, ScenarioDiscounts
from actuarial_bounds.sums.payments import Census, Payments, certain_payments


@frozen(eq=False, slots=False)
class DiscountedSum(RandomSum):
    """S = Σ Cᵢ·Vᵢ, with the payments C independent of the discount factors V.

    Parameters
    ----------
    times : ndarray
        The terms' dates, of which there is at least one. They increase, and repeat only where
        payments follow a random price index in different ways.
    payments : Payments
        The law of C.
    discounts : Discounts
        The law of V.

    Examples
    --------
    >>> import actuarial_bounds as ab
    >>> life = ab.Policy(ab.LifeAnnuity(), 65, ab.GompertzMakeham.belgian("MR"))
    >>> total = ab.Portfolio([life], ab.Brownian(0.05, 0.1)).description
    >>> round(total.investment_variance() + total.payment_variance(), 2)
    27.48
    >>> total.diversified().payment_variance()
    0.0
    >>> total.sample(5, np.random.default_rng(0)).shape
    (5,)
    """

    times: FloatArray
    payments: Payments
    discounts: Discounts

    def mean(self) -> float:
        return float(self.payments.mean @ self.discounts.mean)

    def variance(self) -> float:
        return self.investment_variance() + self.payment_variance()

    def investment_variance(self) -> float:
        """Var E[S | V]: the variance of the diversified sum.

        Returns
        -------
        float
            The part of the variance that is due to returns.
        """
        return self._variances[0]

    def payment_variance(self) -> float:
        """E Var(S | V): what the payments' own randomness adds.

        Returns
        -------
        float
            The part of the variance that is due to the lives.
        """
        return self._variances[1]

    @cached_property
    def _variances(self) -> tuple[float, float]:
        means, factors = self.payments.mean, self.discounts
        if isinstance(factors, ScenarioDiscounts):
            values, variances = self.moments_by_path
            spreads = (values - factors.weights @ values) ** 2
            return float(factors.weights @ spreads), float(factors.weights @ variances)
        investment = max(float(means @ factors.covariance @ means), 0.0)
        if self.payments.is_certain:
            return investment, 0.0
        covariance = self.payments.covariance
        lives = np.vdot(covariance, factors.covariance) + factors.mean @ covariance @ factors.mean
        return investment, max(float(lives), 0.0)

    @cached_property
    def moments_by_path(self) -> tuple[FloatArray, FloatArray]:
        """The mean and the variance of S on each of a set of scenarios.

        For the library's own use.
        """
        assert isinstance(self.discounts, ScenarioDiscounts)
        means, variances = np.zeros((2, len(self.discounts.weights)))
        for rows, block in row_blocks(self.discounts.factors):
            means[rows] = block @ self.payments.mean
            if not self.payments.is_certain:
                variances[rows] = np.vecdot(block @ self.payments.covariance, block)
        return means, np.maximum(variances, 0)

    @cached_property
    def census(self) -> Census | None:
        """The payments' ``census``, worked out once. For the library's own use."""
        return self.payments.census()

    @cached_property
    def at_zero(self) -> tuple[float, float]:
        """A lower bound on P(S = 0), and an upper bound on P(S ≤ 0). It needs a ``census``.

        For the library's own use.
        """
        logarithm = error = 0.0
        for batch in self.payments.present_values(self.discounts.mean):
            with np.errstate(divide="ignore"):
                logarithm += float((batch.counts * np.log(batch.unpaid)).sum())
            if not logarithm >= -700:
                return 0.0, 1.0
            error += EPSILON * (batch.probabilities.shape[1] + 8) * float(batch.counts.sum())
            error += EPSILON * abs(logarithm)  # The running total's own rounding.
        error += ROUND_OFF * (1 + abs(logarithm))
        # Every contract can pay nothing. So if the total is never negative, then no contract is.
        is_never_negative = self.payments.limits[0].min() >= 0 and self.discounts.mean.all()
        most = math.exp(min(logarithm + error, 0)) if is_never_negative else 1.0
        return math.exp(logarithm - error), most

    @cached_property
    def _scenario_support(self) -> tuple[float, float]:
        assert isinstance(self.discounts, ScenarioDiscounts)
        limits = np.column_stack(self.payments.limits)
        lowest, highest, *sizes = self.discounts.present_values(np.hstack([limits, abs(limits)])).T
        # A path can be far larger than the mean, so its round-off is not that of ``magnitude``.
        slack = ROUND_OFF * np.array(sizes)
        return float((lowest - slack[0]).min()), float((highest + slack[1]).max())

    def support(self) -> tuple[float, float]:
        if isinstance(self.discounts, ScenarioDiscounts):
            return self._scenario_support
        least, most = self.payments.limits
        certain, factors = self.discounts.certain, self.discounts.mean
        return (
            -np.inf if (least[~certain] < 0).any() else float((least * certain) @ factors),
            np.inf if (most[~certain] > 0).any() else float((most * certain) @ factors),
        )

    def magnitude(self) -> float:
        return float((np.abs(self.payments.mean) + self.payments.deviation) @ self.discounts.mean)

    def diversified(self) -> "DiscountedSum":
        """The sum with each payment replaced by its mean, which is below S in convex order.

        Returns
        -------
        DiscountedSum
            The same object each time.
        """
        if self.payments.is_certain:
            return self
        return self.memo(
            "diversified",
            None,
            lambda: DiscountedSum(self.times, certain_payments(self.payments.mean), self.discounts),
        )

    def sample(self, size: int, generator: np.random.Generator) -> FloatArray:
        """Independent draws of S.

        Parameters
        ----------
        size : int
            The number of draws.
        generator : numpy.random.Generator
            The only source of randomness.

        Returns
        -------
        ndarray
            One value for each draw.
        """
        factors = self.discounts.sample(size, generator)
        return np.asarray((self.payments.sample(size, generator) * factors).sum(axis=1))
