"""The statistical error that the size of a set of scenarios leaves."""

import numpy as np
import pytest
from scipy import stats

import actuarial_bounds as ab

FACTORS = np.random.default_rng(0).lognormal(0, 0.1, 4000)
TABLE = ab.LifeTable([60, 61], [0.02, 1])
ROUGH = [ab.MonteCarlo(samples=256)]


def book(holding, factors=FACTORS):
    return ab.Portfolio([holding], ab.ScenarioSet([1], factors[:, None]))


def test_certain_payments_have_the_textbook_errors():
    risk, level = book(ab.FixedPayments([1], [1])), 0.95
    quantile, root = np.quantile(FACTORS, level), np.sqrt(len(FACTORS))
    premium = np.maximum(FACTORS - quantile, 0).std(ddof=1) / root
    chance = np.sqrt(level * (1 - level)) / root
    assert risk.stop_loss(quantile).sampling_error == pytest.approx(premium, rel=1e-9)
    assert risk.tvar(level).sampling_error == pytest.approx(premium / (1 - level), rel=0.01)
    assert risk.cdf(quantile).sampling_error == pytest.approx(chance, rel=0.01)
    density = stats.lognorm(0.1).pdf(quantile)
    assert risk.quantile(level).sampling_error == pytest.approx(chance / density, rel=0.35)
    assert ab.risk_capital(risk, level).sampling_error > 0


def test_the_lives_own_randomness_is_no_sampling_error():
    claims = np.arange(501)
    by_path = stats.binom.pmf(claims, 500, 0.02) @ np.maximum(np.outer(claims, FACTORS) - 17, 0)
    risk = book(ab.Policy(ab.LifeInsurance(1, term=1), 60, TABLE, count=500))
    truth = by_path.std(ddof=1) / np.sqrt(len(FACTORS))
    assert risk.stop_loss(17, ROUGH).sampling_error == pytest.approx(truth, rel=0.05)


def test_only_a_set_of_several_paths_has_one():
    payment = ab.FixedPayments([1], [1])
    assert "sampling_error" not in book(payment, FACTORS[:1]).tvar(0.9)
    assert "sampling_error" not in ab.Portfolio([payment], ab.Brownian(0, 0.1)).tvar(0.9)


@pytest.mark.slow
def test_it_is_the_spread_over_independent_sets():
    policy = ab.Policy(ab.LifeAnnuity(), 85, ab.GompertzMakeham.belgian("MR"), count=30)
    generator, simulation = np.random.default_rng(1), [ab.MonteCarlo(samples=4096)]
    results = []
    for _ in range(40):
        returns = ab.ScenarioSet.from_returns(np.expm1(generator.normal(0.04, 0.1, (1000, 40))))
        results.append(ab.Portfolio([policy], returns).tvar(0.95, simulation))
    spread = np.std([result.estimate for result in results], ddof=1)
    assert 0.7 < spread / np.mean([result.sampling_error for result in results]) < 1.4
