"""The split of a portfolio's variance by source."""

import numpy as np
import xarray as xr

from actuarial_bounds.decisions.derived import check_kind
from actuarial_bounds.measures.bracket import Bracket, MethodValue
from actuarial_bounds.measures.results import to_dataset
from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray
from actuarial_bounds.risks.continuous import scenarios_of
from actuarial_bounds.risks.portfolio import Portfolio
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.continuous.total import ContinuousSum
from actuarial_bounds.sums.discounted import DiscountedSum

SOURCES = ("investment", "longevity", "individual")


def variance_split(portfolio: Portfolio) -> xr.Dataset:
    """The variance from investment, longevity and individual mortality, along ``source``.

    With K for the mortality scenario and V for the returns, the law of total variance gives

        Var S = E Var(E[S | K, V] | K) + Var E[S | K] + E Var(S | K, V),

    in that order. The parts are exact, so ``lower`` and ``upper`` differ only by numerical error.
    ``share`` is each part over their sum.

    Examples:
        >>> import actuarial_bounds as ab
        >>> policy = ab.Policy(ab.LifeAnnuity(), 65, ab.GompertzMakeham.belgian("MR"), count=100)
        >>> split = variance_split(ab.Portfolio([policy], ab.Brownian(0.05, 0.1)))
        >>> split.share.round(2).values
        array([0.97, 0.  , 0.03])
    """
    check_kind(portfolio, Portfolio, "portfolio")
    weights, sums = scenarios_of(portfolio.description)
    (investment, individual), errors = np.tensordot(weights, [_within(one) for one in sums], 1)
    means = np.array([one.mean() for one in sums])
    deviations = means - means[0] - weights @ (means - means[0])
    longevity = weights @ deviations**2
    slack = 2 * ROUND_OFF * portfolio.description.magnitude() * (len(sums) > 1)
    parts = np.array([investment, longevity, individual])
    error = np.array([errors[0], slack * (2 * longevity**0.5 + slack), errors[1]])
    bracket = Bracket(
        np.maximum(parts - error, 0),
        parts,
        parts + error,
        {"moments": MethodValue("approximation", parts)},
    )
    attributes = {"measure": "variance_split", "risk": repr(portfolio), "methods": "moments"}
    result = to_dataset(bracket, "source", np.array(SOURCES), None, attributes)
    sizes = np.isinf(parts) * 1.0 if np.isinf(parts).any() else parts
    return result.assign(share=("source", sizes / (sizes.sum() or 1)))


def _within(total: RandomSum) -> tuple[FloatArray, FloatArray]:
    """One scenario's investment and individual variance, and their numerical errors."""
    if isinstance(total, ContinuousSum):
        return total.variances
    assert isinstance(total, DiscountedSum)
    # Round-off scales with the variances that the terms would have if nothing cancelled.
    spreads = np.sqrt(np.diag(total.discounts.covariance))
    sizes = np.hypot(spreads, total.discounts.mean)
    own = 0 * sizes if total.payments.is_certain else np.diag(total.payments.covariance)
    uncancelled = np.array([np.abs(total.payments.mean) @ spreads, np.sqrt(np.abs(own)) @ sizes])
    variances = np.array([total.investment_variance(), total.payment_variance()])
    return variances, 4 * ROUND_OFF * uncancelled**2
