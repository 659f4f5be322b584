"""The present value of a book of policies."""

from functools import cached_property
from typing import Self

import numpy as np
import xarray as xr
from attrs import evolve, field, frozen

from actuarial_bounds.books.book import Holdings, PolicyBook, as_holdings
from actuarial_bounds.returns.base import ReturnModel
from actuarial_bounds.risks.base import Risk
from actuarial_bounds.risks.continuous import describe_continuous, expected_payments
from actuarial_bounds.risks.discounting import describe_discounts
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.discounted import DiscountedSum
from actuarial_bounds.sums.mixture import MixtureSum
from actuarial_bounds.sums.payments import certain_payments
from actuarial_bounds.validation import instance_of


@frozen(repr=False)
class Portfolio(Risk):
    """The present value S = Σ Cᵢ·exp(−Y(tᵢ)) of what a book pays.

    The payments C are random because people die, and the returns Y are independent of them. See
    Hoedemakers, Darkiewicz and Goovaerts, *Approximations for life annuity contracts in a
    stochastic financial environment*.

    Args:
        policies: A ``PolicyBook``, or a list of policies, books and ``FixedPayments``.
        returns: The model of the returns that discount the payments.
        is_diversified: Whether payments are replaced by their means. See ``diversified``.

    Examples:
        >>> import actuarial_bounds as ab
        >>> policy = ab.Policy(ab.LifeAnnuity(), 65, ab.GompertzMakeham.belgian("MR"))
        >>> portfolio = Portfolio([policy], ab.Brownian(drift=0.05, volatility=0.1))
        >>> round(portfolio.mean(), 4), round(portfolio.variance(), 2)
        (11.0944, 27.48)
    """

    policies: PolicyBook | Holdings = field(converter=as_holdings)
    returns: ReturnModel = field(validator=instance_of(ReturnModel))
    is_diversified: bool = field(default=False, kw_only=True, validator=instance_of(bool))

    def describe(self) -> RandomSum:
        if isinstance(self.policies, Holdings) and self.policies.continuous:
            return describe_continuous(self.policies, self.returns, self.is_diversified)
        valuation = self.policies.valuation
        discounts = describe_discounts(self.returns, valuation.times)
        sums = tuple(
            DiscountedSum(
                valuation.times,
                certain_payments(payments.expected) if self.is_diversified else payments,
                discounts,
            )
            for payments in valuation.payments
        )
        return sums[0] if len(sums) == 1 else MixtureSum(valuation.weights, sums)

    def mean(self) -> float:
        """E[S], which needs none of the payments' covariances."""
        return self.diversified().description.mean()

    def diversified(self) -> Self:
        """The limit of many lives: the same book with each payment replaced by its mean.

        Under mortality scenarios it is the mean within each, since longevity risk does not
        diversify. The result is below the book in convex order.
        """
        return self if self.is_diversified else self._diversified

    @cached_property
    def _diversified(self) -> Self:
        return evolve(self, is_diversified=True)

    def expected_cash_flows(self) -> xr.DataArray:
        """The mean payment on each date, undiscounted, on the dimension ``time``.

        What is paid continuously is added up for each year, and shown at its middle.
        """
        if isinstance(self.policies, Holdings) and self.policies.continuous:
            times, means = expected_payments(self.diversified().description)
        else:
            valuation = self.policies.valuation
            times = valuation.times.copy()
            means = valuation.weights @ np.array([one.expected for one in valuation.payments])
        time = xr.Variable("time", times, {"long_name": "years from now"})
        return xr.DataArray(means, {"time": time}, "time", name="expected_cash_flow")

    def groups(self) -> dict[str, Self]:
        """A portfolio for each ``group``. Whatever names none is under ``"ungrouped"``."""
        return {name: evolve(self, policies=book) for name, book in self.policies.groups.items()}

    def scaled(self, lives_factor: float) -> Self:
        """The portfolio with this many times the lives. ``FixedPayments`` stay as they are."""
        return evolve(self, policies=self.policies.scaled(lives_factor))

    def __repr__(self) -> str:
        diversified = ".diversified()" * self.is_diversified
        return f"Portfolio({self.policies!r}, {self.returns!r}){diversified}"
