"""Where a portfolio's risk comes from: the variance by source, and the TVaR by group."""

from collections.abc import Sequence
from itertools import chain

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from actuarial_bounds.books.book import PolicyBook
from actuarial_bounds.books.steps import Dates, as_slice
from actuarial_bounds.books.valuation import MOST_DATES
from actuarial_bounds.conditioning import ConditioningStrategy
from actuarial_bounds.decisions.derived import discrete_sums
from actuarial_bounds.errors import InputError
from actuarial_bounds.measures.applied_method import Methods
from actuarial_bounds.measures.bracket import Bracket, MethodValue
from actuarial_bounds.measures.results import to_dataset
from actuarial_bounds.measures.risk_measure import TVAR
from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray
from actuarial_bounds.returns.inflation import Indexation
from actuarial_bounds.risks.continuous import scenarios_of
from actuarial_bounds.risks.portfolio import Portfolio
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.continuous.total import ContinuousSum
from actuarial_bounds.sums.discounted import DiscountedSum
from actuarial_bounds.sums.discounts import ScenarioDiscounts
from actuarial_bounds.validation import as_number, check_kind

SOURCES = ("investment", "longevity", "individual")
#: The most paths times dates, and paths times groups, held at once.
_MOST_FACTORS, _MOST_VALUES = 10_000_000, 100_000_000
#: The most policies times draws of their lives, and the fewest draws. A group large enough to reach
#: the limit has little mortality risk left, so its draws are reused with fresh returns.
_MOST_LIFETIMES, _FEWEST_DRAWS = 20_000_000, 64
#: The most draws times the payments of the distinct products, which a draw works out one by one.
_MOST_PAYMENTS = 3_000_000_000
_FEWEST_IN_TAIL = 20


def variance_split(portfolio: Portfolio) -> xr.Dataset:
    """The variance from investment, longevity and individual mortality, along ``source``.

    With K for the mortality scenario and V for the returns, the law of total variance gives

        Var S = E Var(E[S | K, V] | K) + Var E[S | K] + E Var(S | K, V),

    in that order. The parts are exact, so ``lower`` and ``upper`` differ only by numerical error.
    ``share`` is each part over their sum.

    Parameters
    ----------
    portfolio
        The book and its returns. Inflation counts as investment, and lapses as individual.

    Returns
    -------
    xarray.Dataset
        The variance from each ``source`` as ``estimate``, with ``lower``, ``upper`` and ``share``.

    Examples
    --------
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
    payments, discounts = total.payments, total.discounts
    if isinstance(discounts, ScenarioDiscounts) and len(total.times) > MOST_DATES:
        # There are no matrices, but a standard deviation is at most half the range.
        spreads, own = (np.ptp(one.limits, axis=0) / 2 for one in (discounts, payments))
    else:
        spreads = np.sqrt(np.diag(discounts.covariance))
        own = 0 * spreads if payments.is_certain else np.sqrt(np.abs(np.diag(payments.covariance)))
    sizes = np.hypot(spreads, discounts.mean)
    uncancelled = np.array([np.abs(payments.mean) @ spreads, own @ sizes])
    variances = np.array([total.investment_variance(), total.payment_variance()])
    return variances, 4 * ROUND_OFF * uncancelled**2


def allocate_tvar(
    portfolio: Portfolio,
    levels: ArrayLike,
    methods: Methods = None,
    conditioning: ConditioningStrategy | None = None,
    rtol: float | None = None,
    *,
    samples: int = 100_000,
    seed: int = 0,
) -> xr.Dataset:
    """An **estimate** of each group's share of the TVaR, along ``level`` and ``group``.

    A group's share is E[S_g | S is in its tail], Euler's rule. Its excess over the group's exact
    mean is simulated, and scaled so that the shares add up to the estimate of the whole TVaR.

    Parameters
    ----------
    portfolio
        Its policies are grouped by their ``group``.
    levels
        The levels of the TVaR.
    methods, conditioning
        As for ``Risk.tvar``, which brackets the whole TVaR.
    rtol
        The relative width to work toward, for the whole TVaR.
    samples
        The number of simulated scenarios.
    seed
        Their seed.

    Returns
    -------
    xarray.Dataset
        ``estimate``, its ``standard_error`` and each group's ``mean``. The coordinate ``side`` is
        ``"approximation"``: there are no bounds on a share. The whole TVaR's bracket is
        ``total_lower``, ``total`` and ``total_upper``, to which ``converged`` refers.

    Examples
    --------
    >>> import actuarial_bounds as ab
    >>> male = ab.GompertzMakeham.belgian("MR")
    >>> young = ab.Policy(ab.LifeAnnuity(), 60, male, count=1000, group="young")
    >>> old = ab.Policy(ab.LifeAnnuity(), 85, male, count=1000, group="old")
    >>> book = ab.Portfolio([young, old], ab.Brownian(0.05, 0.1))
    >>> shares = allocate_tvar(book, 0.99, samples=5000)
    >>> bool(abs(shares.estimate.sum() - shares.total) < 1e-6)
    True
    """
    check_kind(portfolio, Portfolio, "portfolio")
    groups = portfolio.groups()
    points = np.atleast_1d(TVAR.points(levels))
    most = _MOST_VALUES // len(groups)
    size = int(as_number(samples, "samples", at_least=100, at_most=most, whole=True))
    generator = np.random.default_rng(int(as_number(seed, "seed", at_least=0, whole=True)))
    if (1 - points.max()) * size < _FEWEST_IN_TAIL - 1e-6:
        raise InputError(
            f"samples must be at least {_FEWEST_IN_TAIL / (1 - points.max()):,.0f} to see the tail "
            f"above the level {points.max():g}."
        )
    whole = portfolio.tvar(points, methods, conditioning, rtol)
    means = np.array([group.mean() for group in groups.values()])
    values = np.zeros((1, 1))  # A single group has it all.
    if len(groups) > 1:
        values = _simulate(portfolio, list(groups.values()), size, generator) - means
    values = values[np.argsort(-values.sum(axis=1), kind="stable")]
    noise = ROUND_OFF * portfolio.description.magnitude()
    shares, errors = np.swapaxes([_shares(values, level, noise) for level in points], 0, 1)
    excess = whole["estimate"].to_numpy()[:, None] - means.sum()
    by_group = ("level", "group")
    result = xr.Dataset(
        {
            "estimate": (by_group, means + shares * excess),
            "standard_error": (by_group, errors * np.abs(excess)),
            "mean": ("group", means),
            "total_lower": whole["lower"],
            "total": whole["estimate"],
            "total_upper": whole["upper"],
            "converged": whole["converged"],
        },
        {"group": list(groups), "side": "approximation"},
        {**whole.attrs, "measure": "allocate_tvar", "samples": size, "seed": seed},
    )
    return result.isel(level=0) if np.ndim(levels) == 0 else result


def _shares(ranked: FloatArray, level: float, noise: float) -> tuple[FloatArray, FloatArray]:
    """Each column's share of the mean total in the top rows, and that ratio's standard error."""
    tail = ranked[: max(round((1 - level) * len(ranked)), 1)] - ranked.mean(axis=0)
    totals = tail.sum(axis=1)
    if totals.mean() <= noise:  # A certain total has no excess to share.
        return np.full(tail.shape[1], 1 / tail.shape[1]), np.zeros(tail.shape[1])
    shares = tail.mean(axis=0) / totals.mean()
    spreads = (tail - totals[:, None] * shares).std(axis=0)
    return shares, spreads / (totals.mean() * len(tail) ** 0.5)


def _simulate(
    portfolio: Portfolio, groups: Sequence[Portfolio], size: int, generator: np.random.Generator
) -> FloatArray:
    """The groups' present values, a column each, under common returns and mortality scenarios."""
    weights, _ = scenarios_of(portfolio.description)
    sums = [discrete_sums(group.description) for group in groups]
    known, terms = {Indexation(): 0}, []
    for group, own in zip(groups, sums, strict=True):
        indexations = group.valuation().indexations if group.policies.is_indexed else None
        indices = [known.setdefault(one, len(known)) for one in indexations or ()]
        terms.append([(one.times, np.array(indices or [0] * len(one.times))) for one in own])
    dates = Dates.of(*map(np.concatenate, zip(*chain(*terms), strict=True)))
    times, listed = dates.times, list(known)
    indexations = [listed[index] for index in dates.indices]
    discounts = portfolio.discounts(times, indexations)
    places = [[as_slice(dates.positions(*one)) for one in own] for own in terms]
    draws = [_affordable_draws(group) / len(groups) for group in groups]
    batch, values = max(_MOST_FACTORS // len(times), 1), []
    for scenario, count in enumerate(generator.multinomial(size, weights / weights.sum())):
        for start in range(0, count, batch):
            factors = discounts.sample(min(batch, count - start), generator)
            values.append(
                [
                    _values(own[k], factors[:, place[k]], most / size, generator)
                    for own, place, most in zip(sums, places, draws, strict=True)
                    for k in [scenario % len(own)]
                ]
            )
    return np.concatenate(values, axis=1).T


def _values(
    total: DiscountedSum, factors: FloatArray, fresh: float, generator: np.random.Generator
) -> FloatArray:
    """The sum under each path of discount factors, a share ``fresh`` of them with new lives."""
    pool = min(max(int(fresh * len(factors)), _FEWEST_DRAWS), len(factors))
    paid = total.payments.sample(pool, generator)
    rounds = np.split(factors, range(pool, len(factors), pool))
    return np.concatenate([np.vecdot(paid[: len(paths)], paths) for paths in rounds])


def _affordable_draws(portfolio: Portfolio) -> int:
    """How many draws of the lives the limits allow, if this is the only group."""
    policies = portfolio.policies
    listed = [policies] if isinstance(policies, PolicyBook) else policies
    lives = sum(len(one) if isinstance(one, PolicyBook) else 1 for one in listed)
    cohorts = portfolio.valuation().payments[0].cohorts
    payments = sum(len(leg.times) for one in cohorts for leg in one.legs)
    return min(_MOST_LIFETIMES // lives, _MOST_PAYMENTS // max(payments, 1))
