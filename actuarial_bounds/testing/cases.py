"""Risks whose tails are known from formulas that share nothing with the bounds."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from attrs import field, frozen
from scipy import stats
from scipy.special import gammaincc, ndtr

from actuarial_bounds.books.policy import Policy
from actuarial_bounds.cashflows.fixed import FixedPayments
from actuarial_bounds.cashflows.life import LifeAnnuity
from actuarial_bounds.mortality.life_table import LifeTable
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.returns.brownian import Brownian
from actuarial_bounds.returns.regimes import NormalMixture
from actuarial_bounds.risks.base import Risk
from actuarial_bounds.risks.compound import CompoundSum, SeverityMoments
from actuarial_bounds.risks.marginals import MarginalSum
from actuarial_bounds.risks.portfolio import Portfolio
from actuarial_bounds.validation import numbers, to_tuples

Truth = Callable[[float], tuple[float, float]]


@frozen
class KnownCase:
    """A risk and its true tail.

    Parameters
    ----------
    name
        What to call it in a failure.
    risk
        The risk.
    truth
        From a retention d to E[(S − d)₊] and P(S > d). Where the risk stands for a class of
        laws, those of any one member.
    retentions
        Where to check.
    tolerance
        The absolute error of ``truth``.

    Examples
    --------
    >>> import actuarial_bounds as ab
    >>> sure = ab.Portfolio([ab.FixedPayments([1], [5])], ab.Brownian(0, 0))
    >>> case = KnownCase("five for sure", sure, lambda d: (max(5 - d, 0), d < 5), [4, 6])
    >>> ab.testing.check_bound(ab.MonteCarlo(samples=1000), [case])
    """

    name: str
    risk: Risk
    truth: Truth = field(repr=False)
    retentions: tuple[float, ...] = field(converter=to_tuples, validator=numbers())
    tolerance: float = 1e-10


def known_cases() -> list[KnownCase]:
    """The risks on which the checks try a bound.

    Returns
    -------
    list of KnownCase
        Present values of either sign, lives, regimes, compound sums and marginal sums.

    Examples
    --------
    >>> known_cases()[1].name
    'one payment'
    """
    return [*_present_values(), *_compound_sums(), *_marginal_sums()]


def _present_values() -> list[KnownCase]:
    retentions = (-30, -2.2, -0.4, 0.013, 0.3, 0.9, 1.3, 1.8, 2.4, 3.6, 5.5, 9, 40)
    cases = []
    for name, first, second, volatility in [
        ("a certain sum", 1, 1, 0.0),
        ("one payment", 0, 2, 0.2),
        ("one negative payment", 0, -2, 0.2),
        ("two payments", 1, 1, 0.1),
        ("two payments, volatile", 1, 2, 0.4),
        ("payments of mixed sign", 3, -2, 0.25),
    ]:
        risk = Portfolio([FixedPayments([1, 2], [first, second])], Brownian(0.05, volatility))
        cases.append(
            KnownCase(name, risk, _two_years([(1, first, second)], volatility), retentions)
        )

    table = LifeTable([60, 61, 62], [0.2, 0.25, 1.0])
    for lives in (1, 3):
        outcomes = [
            (stats.binom.pmf(one, lives, 0.8) * stats.binom.pmf(two, one, 0.75), one, two)
            for one in range(lives + 1)
            for two in range(one + 1)
        ]
        risk = Portfolio([Policy(LifeAnnuity(), 60, table, count=lives)], Brownian(0.05, 0.15))
        name = "one life" if lives == 1 else "three lives"
        cases.append(KnownCase(name, risk, _two_years(outcomes, 0.15), retentions))

    def regimes(retention: float) -> tuple[float, float]:
        calm, wild = (
            np.array(_lognormal(2, *law, retention)) for law in [(0.07, 0.1), (-0.1, 0.3)]
        )
        premium, chance = 0.8 * calm + 0.2 * wild
        return float(premium), float(chance)

    mixture = NormalMixture([0.8, 0.2], [0.07, -0.1], [0.1, 0.3])
    risk = Portfolio([FixedPayments([1], [2])], mixture)
    return [*cases, KnownCase("two regimes", risk, regimes, retentions)]


def _lognormal(
    amount: float | FloatArray, drift: float, volatility: float, retention: float | FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Black's formula for amount·exp(−Y), Y normal, with amount and retention of any sign."""
    mean = amount * math.exp(volatility**2 / 2 - drift)
    if not volatility:
        return np.maximum(mean - retention, 0.0), np.asarray(mean > retention, dtype=float)
    with np.errstate(divide="ignore"):
        score = (np.log(np.maximum(amount / np.asarray(retention), 0)) - drift) / volatility
    sign = np.sign(amount)
    score = np.where(amount * retention > 0, score, np.inf)
    chance = ndtr(sign * score)
    return mean * ndtr(sign * (score + volatility)) - retention * chance, chance


def _two_years(outcomes: Sequence[tuple[float, float, float]], volatility: float) -> Truth:
    """Outcomes are a probability and the payments at times 1 and 2, under a drift of 0.05.

    Given the first year's return the second is Black's formula, and the trapezoidal rule integrates
    that smooth function over the first to round-off.
    """
    scores = np.linspace(-10, 10, 4001)
    weights = np.exp(-(scores**2) / 2) / np.exp(-(scores**2) / 2).sum()
    factor = np.exp(-0.05 + volatility * scores)

    def truth(retention: float) -> tuple[float, float]:
        figures = np.zeros(2)
        for probability, first, second in outcomes:
            if second:
                given = _lognormal(second * factor, 0.05, volatility, retention - first * factor)
                figures += probability * (np.array(given) @ weights)
            else:
                spread = volatility if first else 0.0
                figures += probability * np.array(_lognormal(first, 0.05, spread, retention))
        return float(figures[0]), float(figures[1])

    return truth


def _compound_sums() -> list[KnownCase]:
    retentions = (-1, 0.01, 0.7, 2.5, 4.2, 7.7, 12.5, 20.5)
    counts = np.arange(1, 80)

    def exponential(retention: float) -> tuple[float, float]:
        if retention < 0:
            return 3 - retention, 1.0
        masses, beyond = stats.poisson.pmf(counts, 3), gammaincc(counts, retention)
        premiums = counts * gammaincc(counts + 1, retention) - retention * beyond
        return float(masses @ premiums), float(masses @ beyond)

    def ones_and_threes(retention: float) -> tuple[float, float]:
        amounts = np.add.outer(np.arange(40), 3 * np.arange(40))
        masses = np.outer(*2 * [stats.poisson.pmf(np.arange(40), 1)])
        excess = np.maximum(amounts - retention, 0)
        return float(np.vdot(masses, excess)), float(masses[excess > 0].sum())

    known = CompoundSum(stats.poisson(3), stats.expon())
    vague = CompoundSum(stats.poisson(2), SeverityMoments(maximum=4, mean=2, variance=1))
    return [
        KnownCase("exponential claims", known, exponential, retentions),
        KnownCase("claims known by their moments", vague, ones_and_threes, retentions),
    ]


def _marginal_sums() -> list[KnownCase]:
    def normal(deviation: float) -> Truth:
        def truth(retention: float) -> tuple[float, float]:
            score = (3 - retention) / deviation
            return deviation * (stats.norm.pdf(score) + score * ndtr(score)), float(ndtr(score))

        return truth

    risk, retentions = MarginalSum([stats.norm(1, 2), stats.norm(2, 1)]), (-9, 0, 2, 3, 5, 8, 15)
    return [
        KnownCase("normal marginals that move together", risk, normal(3), retentions),
        KnownCase("normal marginals that move apart", risk, normal(1), retentions),
    ]
