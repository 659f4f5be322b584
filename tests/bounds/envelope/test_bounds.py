"""The envelope on two dates, where one quadrature gives the truth to ten digits."""

import itertools

import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import multinomial

import actuarial_bounds as ab
from actuarial_bounds.bounds.base import Settings
from actuarial_bounds.bounds.envelope import EnvelopeLower, EnvelopeUpper
from actuarial_bounds.sums.discounted import DiscountedSum
from actuarial_bounds.sums.discounts import GaussianDiscounts
from actuarial_bounds.sums.payments import Contract, ListedPayments
from tests.containment.checks import misses, portfolio_of
from tests.oracle.model import Case, Lives

ENVELOPE = ["envelope_lower", "envelope_upper"]


def exact_tail(contract, covariance, retention):
    """Given the first log factor the second term is lognormal, so Black and Scholes apply."""
    first = np.linspace(-9, 9, 6001)
    weights = np.exp(-(first**2) / 2) / np.sqrt(2 * np.pi) * (first[1] - first[0])
    slope = covariance[0, 1] / np.sqrt(covariance[0, 0])
    spread = np.sqrt(covariance[1, 1] - slope**2)
    premium = chance = 0.0
    kinds = range(len(contract.probabilities))
    for lived in itertools.combinations_with_replacement(kinds, contract.count):
        numbers = np.bincount(lived, minlength=len(kinds))
        paid = numbers @ contract.amounts
        strike = retention - paid[0] * np.exp(np.sqrt(covariance[0, 0]) * first)
        median, sign = paid[1] * np.exp(slope * first), np.sign(paid[1])
        score = np.log(np.maximum(strike / median, 1e-300)) / spread
        exceeds = ndtr(-sign * score)
        gain = median * np.exp(spread**2 / 2) * ndtr(sign * (spread - score)) - strike * exceeds
        share = multinomial.pmf(numbers, contract.count, contract.probabilities)
        premium, chance = premium + share * weights @ gain, chance + share * weights @ exceeds
    return premium, chance


@pytest.mark.parametrize("seed", range(24))
def test_both_bounds_hold_at_every_effort(seed):
    generator = np.random.default_rng(seed)
    deviations = generator.choice([0.03, 0.2, 0.6]) * generator.uniform(0.5, 1.5, 2)
    correlation = generator.uniform(-0.8, 0.9)
    covariance = np.outer(deviations, deviations) * [[1, correlation], [correlation, 1]]
    outcomes, count = [(1, 1), (2, 1), (2, 5), (2, 60)][seed % 4]
    amounts = generator.uniform(0.5, 2, (outcomes, 2)) * generator.choice([1, 1, -1], 2)
    contract = Contract(generator.dirichlet(2 * np.ones(outcomes)), amounts, count)
    discounts = GaussianDiscounts(np.zeros(2), covariance)
    total = DiscountedSum(np.array([1.0, 2.0]), ListedPayments((contract,)), discounts)
    retentions = total.mean() + np.sqrt(total.variance()) * np.array([-2, -0.5, 0.3, 1.5, 3])
    premiums, chances = np.array([exact_tail(contract, covariance, d) for d in retentions]).T
    for effort in (0, 1):
        lower = EnvelopeLower().tail(total, retentions, Settings(effort=effort))
        upper = EnvelopeUpper().tail(total, retentions, Settings(effort=effort))
        assert (lower.stop_loss <= premiums + 1e-10).all()
        assert (upper.stop_loss >= premiums - 1e-10).all()
        assert (lower.exceedance_bound <= chances + 1e-10).all()
        assert (upper.exceedance_bound >= chances - 1e-10).all()


@pytest.mark.parametrize(
    ("lives", "diversified", "rtol"),
    [
        ((Lives(65),), False, 5e-4),
        ((Lives(65),), True, 1.6e-4),
        ((Lives(75), Lives(70, law="FR", annuity=0.5)), False, 5e-3),
        ((Lives(65, 100),), False, 0.01),
    ],
)
def test_rtol_under_mean_reversion(lives, diversified, rtol):
    case = Case(0.05, 0.1, 0.1, lives=lives, diversified=diversified)
    assert portfolio_of(case).tvar(0.995, rtol=rtol).converged
    assert misses(case, [0.995], methods=ENVELOPE) == []


def test_a_hundred_different_lives_are_bracketed_to_two_percent():
    law = ab.GompertzMakeham.belgian("MR")
    policies = [ab.Policy(ab.LifeAnnuity(1 + k % 3), 60 + k / 7, law) for k in range(100)]
    assert ab.Portfolio(policies, ab.Brownian(0.05, 0.1)).tvar(0.995, rtol=0.02).converged


def test_a_retentions_figures_do_not_depend_on_what_was_asked_before():
    def fresh():
        return ab.Portfolio(
            [ab.FixedPayments([1, 5, 9], [1, -2, 3])], ab.OrnsteinUhlenbeck(0, 0.2, 0.1)
        )

    used = fresh()
    used.tvar([0.1, 0.9])
    used.stop_loss(3, rtol=1e-3)
    assert used.stop_loss(3, methods=ENVELOPE).identical(fresh().stop_loss(3, methods=ENVELOPE))


def test_only_a_default_call_does_without_strata_that_leave_the_bracket_wide():
    law = ab.GompertzMakeham.belgian("MR")
    policies = [ab.Policy(ab.LifeAnnuity(amount), 85, law) for amount in (1, 1.5, 3)]
    book = ab.Portfolio(policies, ab.Brownian(0.04, 0.08))
    default, asked = book.tvar(0.995), book.tvar(0.995, methods=ENVELOPE)
    assert default.bracket.method("envelope_upper") > 1.2 * asked.upper
    assert asked.lower < default.lower < default.upper < asked.upper
