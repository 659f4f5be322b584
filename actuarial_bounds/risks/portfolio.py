"""The present value of a book of policies."""

from collections.abc import Sequence
from typing import Literal, Self

import numpy as np
import xarray as xr
from attrs import field, frozen

from actuarial_bounds.books.book import PolicyBook, PolicyList, as_policies
from actuarial_bounds.books.products import KINDS
from actuarial_bounds.books.valuation import Valuation
from actuarial_bounds.cashflows.schedule import locate, merge_times
from actuarial_bounds.errors import InputError, unknown_name
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.returns.base import ReturnModel
from actuarial_bounds.returns.inflation import (
    GaussianInflation,
    Indexation,
    inflation_of,
    mean_growth,
)
from actuarial_bounds.returns.interest import YieldCurve
from actuarial_bounds.returns.scenarios import ScenarioSet
from actuarial_bounds.risks.base import Risk
from actuarial_bounds.risks.continuous import describe_continuous, expected_payments
from actuarial_bounds.risks.discounting import describe_discounts
from actuarial_bounds.subclassing.caching import cached_until_changed
from actuarial_bounds.subclassing.copies import replace
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.discounted import DiscountedSum
from actuarial_bounds.sums.discounts import Discounts
from actuarial_bounds.sums.mixture import MixtureSum
from actuarial_bounds.sums.payments import certain_payments
from actuarial_bounds.validation import instance_of


@frozen(repr=False)
class Portfolio(Risk):
    """The present value S = Σ Cᵢ·exp(−Y(tᵢ)) of what a book pays.

    The payments C are random because people die and policies lapse, and the returns Y are
    independent of both. See Hoedemakers, Darkiewicz and Goovaerts, *Approximations for life annuity
    contracts in a stochastic financial environment*.

    Parameters
    ----------
    policies : PolicyBook or list
        A book, or a list of ``Policy`` objects, books and ``FixedPayments``.
    returns : ReturnModel
        The model of the returns that discount the payments.
    inflation : float, YieldCurve or GaussianInflation, optional
        The price index, for increases, revaluation and expenses that follow inflation. A
        ``ScenarioSet`` that has inflation of its own needs none.
    is_diversified : bool, default False
        Whether payments are replaced by their means. See ``diversified``.

    Examples
    --------
    >>> import actuarial_bounds as ab
    >>> policy = ab.Policy(ab.LifeAnnuity(), 65, ab.GompertzMakeham.belgian("MR"), group="men")
    >>> portfolio = Portfolio([policy], ab.Brownian(drift=0.05, volatility=0.1))
    >>> round(portfolio.mean(), 4), round(portfolio.variance(), 2)
    (11.0944, 27.48)
    >>> portfolio.diversified().variance() < portfolio.variance()
    True
    >>> round(portfolio.scaled(100).mean())
    1109
    >>> list(portfolio.groups())
    ['men']
    """

    policies: PolicyBook | PolicyList = field(converter=as_policies)
    returns: ReturnModel = field(validator=instance_of(ReturnModel))
    inflation: float | YieldCurve | GaussianInflation | None = field(default=None, kw_only=True)
    is_diversified: bool = field(default=False, kw_only=True, validator=instance_of(bool))

    def __attrs_post_init__(self) -> None:
        inflation_of(self.returns, self.inflation)

    def describe(self) -> RandomSum:
        if isinstance(self.policies, PolicyList) and self.policies.continuous:
            if self.policies.is_indexed:
                raise InputError(
                    "policies: payments made continuously cannot be valued together with payments "
                    "that follow inflation. In their place, use LifeAnnuity(frequency=12)."
                )
            return describe_continuous(self.policies, self.returns, self.is_diversified)
        valuation = self.valuation()
        times = valuation.times
        discounts = self.discounts(times, valuation.indexations)
        sums = tuple(
            DiscountedSum(
                times,
                certain_payments(payments.expected) if self.is_diversified else payments,
                discounts,
            )
            for payments in valuation.payments
        )
        return sums[0] if len(sums) == 1 else MixtureSum(valuation.weights, sums)

    def valuation(self) -> Valuation:
        """The dates and the law of the payments that fall on dates. For the library's own use."""
        return self.policies.valuation(inflation_of(self.returns, self.inflation))

    def discounts(self, times: FloatArray, indexations: Sequence[Indexation] | None) -> Discounts:
        """The law of the factors that value payments on these dates. For the library's own use."""
        end = self.returns.times[-1] if isinstance(self.returns, ScenarioSet) else np.inf
        if times[-1] > end and not getattr(self.policies, "continuous", ()):
            # A set of scenarios need not reach the last dates if nobody can be alive for them.
            valuation = self.valuation()
            is_paid = np.any([one.limits for one in valuation.payments], axis=(0, 1))
            last = max(end, valuation.times[is_paid].max(initial=0))
            indexations = indexations and [
                one if time <= last else Indexation()
                for one, time in zip(indexations, times, strict=True)
            ]
            times = np.minimum(times, last)
        return describe_discounts(self.returns, times, indexations, self.inflation)

    def mean(self) -> float:
        # The mean needs none of the payments' covariances.
        return self.diversified().description.mean()

    def diversified(self) -> Self:
        """The limit of many lives: the same book with each payment replaced by its mean.

        Under mortality scenarios it is the mean within each, since longevity risk does not
        diversify.

        Returns
        -------
        Portfolio
            It has the same mean, and no stop-loss premium or TVaR above the book's.
        """
        return self if self.is_diversified else self._diversified  # type: ignore[return-value]

    @cached_until_changed
    def _diversified(self) -> "Portfolio":
        return replace(self, is_diversified=True)

    def expected_cash_flows(self, by: Literal["kind"] | None = None) -> xr.DataArray:
        """The mean payment on each date, undiscounted.

        What is paid continuously is added up for each year, and shown at its middle.

        Parameters
        ----------
        by : "kind", optional
            Split the payments into benefits, surrenders, expenses, commission and premiums. They
            are signed as the book pays them, so premiums are negative. In a ``Policy``, whatever is
            subtracted from the cash flow counts as premiums, and so do negative ``FixedPayments``.

        Returns
        -------
        xarray.DataArray
            On the dimension ``time``, in years from now, and on ``kind`` if that is asked for.

        Examples
        --------
        >>> import actuarial_bounds as ab
        >>> columns = {"age": 40, "product": "term", "term": 2, "amount": 1e5, "premium": 300}
        >>> book = ab.PolicyBook.from_columns(columns, ab.GompertzMakeham.belgian("MR"))
        >>> flows = Portfolio(book, ab.Brownian(0.03, 0.05)).expected_cash_flows(by="kind")
        >>> flows.sel(kind="premiums").round().values
        array([-300., -299.,    0.])
        """
        if by not in (None, "kind"):
            raise unknown_name("by", by, ["kind"])
        if isinstance(self.policies, PolicyList) and self.policies.continuous:
            if by:
                raise InputError("by: payments that are made continuously cannot be split by kind.")
            times, means = expected_payments(self.diversified().description)
        else:
            valuation = self.valuation()
            by_term = np.tensordot(
                valuation.weights, [one.expected_by_kind for one in valuation.payments], 1
            )
            if valuation.indexations:
                index = inflation_of(self.returns, self.inflation)
                by_term *= mean_growth(valuation.indexations, index)
            times = merge_times(valuation.times)
            means = np.zeros((len(times), len(KINDS)))
            np.add.at(means, locate(valuation.times, times), by_term.T)
            means = means if by else means.sum(axis=1)
        time = xr.Variable("time", times, {"long_name": "years from now"})
        coordinates = {"time": time, **({"kind": list(KINDS)} if by else {})}
        return xr.DataArray(means, coordinates, list(coordinates), name="expected_cash_flow")

    def groups(self) -> dict[str, Self]:
        """Split the policies by their ``group``.

        Returns
        -------
        dict of Portfolio
            One for each group, under the same returns. Whatever names none is ``"ungrouped"``.
        """
        return {name: replace(self, policies=book) for name, book in self.policies.groups.items()}

    def scaled(self, lives_factor: float) -> Self:
        """The portfolio with more or fewer lives. ``FixedPayments`` stay as they are.

        Parameters
        ----------
        lives_factor : float
            It multiplies every policy's ``count``, and must leave it a whole number.

        Returns
        -------
        Portfolio
        """
        return replace(self, policies=self.policies.scaled(lives_factor))

    def __repr__(self) -> str:
        inflation = "" if self.inflation is None else f", inflation={self.inflation!r}"
        diversified = ".diversified()" * self.is_diversified
        return f"Portfolio({self.policies!r}, {self.returns!r}{inflation}){diversified}"
