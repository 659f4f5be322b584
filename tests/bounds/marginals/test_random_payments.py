import numpy as np
import pytest
from scipy import integrate, optimize, stats

import actuarial_bounds as ab
from tests.bounds.compound.exact import contains

BROWNIAN = ab.Brownian(0.05, 0.1)


def black(log_mean, deviation, retention):
    score = (log_mean - np.log(retention)) / deviation
    mean = np.exp(log_mean + deviation**2 / 2)
    return mean * stats.norm.cdf(score + deviation) - retention * stats.norm.cdf(score)


def test_the_two_factor_bound_is_the_papers_double_integral():
    times, retention = np.array([1.0, 4.0, 9.0]), 12.0
    payments = [stats.gamma(2), stats.uniform(1, 4), stats.lognorm(0.5, scale=3)]
    slopes = 0.1 * np.sqrt(times)

    def given(score):
        amounts = np.exp(-0.05 * times) * [law.isf(stats.norm.sf(score)) for law in payments]
        root = optimize.brentq(lambda z: amounts @ np.exp(slopes * z) - retention, -60, 60)
        premium = amounts * np.exp(slopes**2 / 2) @ stats.norm.sf(root - slopes)
        return (premium - retention * stats.norm.sf(root)) * stats.norm.pdf(score)

    truth = integrate.quad(given, -7, 8, epsrel=1e-6)[0]
    found = ab.RandomPayments(times, payments, BROWNIAN).stop_loss(retention, ["comonotonic"])
    assert truth <= found.upper <= 1.005 * truth


@pytest.mark.parametrize(("factors", "variance"), [(None, 0.13), ([stats.lognorm(0.25)], 0.1925)])
def test_a_product_of_lognormals_attains_the_upper_bound(factors, variance):
    risk = ab.RandomPayments([4], [stats.lognorm(0.3)], BROWNIAN, factors)
    retentions = np.array([0.5, 1, 2])
    truth, found = black(-0.2, variance**0.5, retentions), risk.stop_loss(retentions)
    assert risk.mean() == pytest.approx(np.exp(variance / 2 - 0.2))
    assert contains(found, truth)
    assert found.upper.values == pytest.approx(truth, rel=0.03)
    assert found.lower.values == pytest.approx(black(np.log(risk.mean()) - 0.02, 0.2, retentions))


@pytest.mark.parametrize(
    "returns", [BROWNIAN, ab.NormalMixture([0.9, 0.1], [0.07, -0.1], [0.1, 0.2])]
)
def test_simulations_under_three_dependences_are_contained(returns):
    generator, size = np.random.default_rng(1), 60_000
    times = np.array([3, 0, 1, 3])
    payments = [stats.gamma(3), stats.poisson(2), stats.norm(-1, 2), stats.uniform(0, 4)]
    factors = np.exp(-returns.sample(np.array([0.0, 1, 3]), size, generator))[:, [2, 0, 1, 2]]
    risk, retentions = ab.RandomPayments(times, payments, returns), np.array([2.0, 6.0, 14.0])
    premium, below, quantile = risk.stop_loss(retentions), risk.cdf(retentions), risk.quantile(0.9)
    shared = generator.random(size)
    for levels in ([shared] * 4, [shared, 1 - shared] * 2, generator.random((4, size))):
        paid = np.array([law.ppf(level) for law, level in zip(payments, levels, strict=True)])
        values = (paid.T * factors).sum(axis=1)
        excess = np.maximum(values[:, None] - retentions, 0)
        error = 4 * excess.std(axis=0) / size**0.5 + 1e-4
        assert (premium.lower - error <= excess.mean(axis=0)).all()
        assert (excess.mean(axis=0) <= premium.upper + error).all()
        assert contains(below, (excess == 0).mean(axis=0))
        assert contains(quantile, np.quantile(values, 0.9))


def test_survival_indicators_give_one_lifes_annuity():
    """A life's payments are comonotonic, so they are the worst case for their marginals."""
    table = ab.LifeTable([60, 61, 62, 63], [0.1, 0.2, 0.5, 1])
    life = ab.Portfolio([ab.Policy(ab.LifeAnnuity(), 60, table)], BROWNIAN)
    risk = ab.RandomPayments([1, 2, 3], [stats.bernoulli(p) for p in (0.9, 0.72, 0.36)], BROWNIAN)
    ours, its = (one.stop_loss([1, 3], ["comonotonic"]).upper.values for one in (risk, life))
    assert ours == pytest.approx(its, rel=1e-8)


def test_a_heavy_tail_is_charged_to_the_upper_bound():
    risk = ab.RandomPayments([1], [stats.lomax(1.1)], ab.Brownian(0, 0))
    retentions = np.array([1, 1e3, 1e12])
    assert contains(risk.stop_loss(retentions), 10 * (1 + retentions) ** -0.1)
