"""Indexed terms against closed forms and year-by-year arithmetic."""

import numpy as np
import pytest
from scipy.integrate import quad

import actuarial_bounds as ab
from actuarial_bounds.returns.inflation import Indexation, inflation_of, mean_growth
from actuarial_bounds.risks.discounting import describe_discounts

FUND = ab.Brownian(0.05, 0.1)
TIMES = np.array([2.0, 2.0, 3.5])
CAPPED = [None, Indexation.over(0, 2, cap=0.03), Indexation.yearly(0, 3, floor=0, cap=0.03)]
LINKED = [None, Indexation.over(0, 2), Indexation.over(1, 3)]


def test_equal_rules_are_one_term():
    monthly = Indexation.over(0, 7 / 12) * Indexation.yearly(7 / 12, 3)
    assert monthly == Indexation.over(0, 43 / 12)
    assert not Indexation.yearly(5, 0, cap=0.05)
    assert len((Indexation.over(0, 2, cap=0.05) * Indexation.yearly(2, 3, cap=0.05)).periods) == 4


def test_caps_and_floors_under_a_curve():
    curve = ab.YieldCurve.from_forwards([1, 2, 3], [0.06, -0.01, 0.02])
    assert mean_growth(CAPPED, curve) == pytest.approx([1, 1.06 * 0.99, 1.03 * 1.02], rel=1e-14)


def test_caps_and_floors_path_by_path():
    generator = np.random.default_rng(0)
    returns, rises = generator.normal(0.03, 0.04, (2, 50, 4))
    scenarios = ab.ScenarioSet.from_returns(returns, inflation=rises)
    growth = [
        np.ones(50),
        np.minimum(np.prod(1 + rises[:, :2], axis=1), 1.03**2),
        np.prod(1 + rises[:, :3].clip(0, 0.03), axis=1),
    ]
    factors = [np.prod((1 + returns) ** -np.clip(t - np.arange(4), 0, 1), axis=1) for t in TIMES]
    found = describe_discounts(scenarios, TIMES, CAPPED)
    assert pytest.approx(np.multiply(growth, factors), rel=1e-13) == found.factors.T
    assert mean_growth(CAPPED, scenarios) == pytest.approx(np.mean(growth, axis=1), rel=1e-13)


def test_an_index_that_starts_at_time_0_may_have_any_base():
    scenarios = ab.ScenarioSet([0, 1], [[1, 0.9]], inflation=[[250, 260]])
    for one in (scenarios, ab.ScenarioSet.from_returns([0.1], inflation=0.04)):
        assert mean_growth([Indexation.over(0, 1)], one) == pytest.approx([1.04])


def test_brownian_returns_and_index():
    found = describe_discounts(FUND, TIMES, LINKED, ab.GaussianInflation(0.02, 0.03, 0.4))
    drift, both = np.log(1.02) - 0.03**2 / 2, 0.4 * 0.1 * 0.03
    returns = 0.01 * np.minimum.outer(TIMES, TIMES)
    prices = 0.03**2 * np.array([[0, 0, 0], [0, 2, 1], [0, 1, 2]])
    cross = both * np.array([[0, 2, 1], [0, 2, 1], [0, 2, 2]])
    assert found.log_mean == pytest.approx(-0.05 * TIMES + drift * np.array([0, 2, 2]), rel=1e-13)
    assert found.log_covariance == pytest.approx(returns + prices - cross - cross.T, rel=1e-13)
    assert found.increments is None


@pytest.mark.parametrize("reversion", [None, 0, 0.5])
@pytest.mark.parametrize(
    ("model", "kernel"),
    [
        (FUND, lambda lag: 0.1),
        (ab.OrnsteinUhlenbeck(0.05, 0.1, 0.3), lambda lag: 0.1 * np.exp(-0.3 * lag)),
        (
            ab.HullWhite(ab.YieldCurve([1], [0.03]), 0.1, 0.01),
            lambda lag: 0.1 * (1 - np.exp(-0.1 * lag)),
        ),
    ],
)
def test_cross_covariances_are_itos_isometry(model, kernel, reversion):
    def own(lag):
        return {None: 1, 0: lag, 0.5: 2 * (1 - np.exp(-lag / 2))}[reversion]

    def expected(s, t):
        return -0.6 * 0.02 * quad(lambda u: kernel(s - u) * own(t - u), 0, min(s, t))[0]

    times = np.array([0, 0.5, 3, 30])
    found = ab.GaussianInflation(0.02, 0.02, -0.6, reversion).covariance_with(model, times)
    assert found == pytest.approx(np.vectorize(expected)(times[:, None], times), rel=1e-11)


@pytest.mark.parametrize("reversion", [None, 0.2])
def test_the_index_has_the_stated_mean(reversion):
    prices = ab.GaussianInflation(ab.YieldCurve([2, 5], [0.02, 0.03]), 0.02, reversion=reversion)
    growth = mean_growth([Indexation.over(0, 2), Indexation.over(0, 5)], prices)
    assert growth == pytest.approx([1.02**2, 1.03**5], rel=1e-13)


def test_a_fund_that_tracks_the_index_makes_indexed_payments_certain():
    times = np.arange(1, 50) / 12
    linked = [Indexation.over(0, t) for t in times]
    prices = ab.GaussianInflation(0.02, 0.03, 1)
    found = describe_discounts(ab.Brownian(0.04, 0.03), times, linked, prices)
    assert np.abs(found.log_covariance).max() < 1e-13
    assert np.diag(found.log_covariance).min() >= 0


def test_an_index_without_volatility_is_certain():
    assert inflation_of(FUND, ab.GaussianInflation(0.02, 0)) == ab.YieldCurve([1], [0.02])


class Calmer(ab.Brownian):
    def covariance(self, times):
        return super().covariance(times) / 2


@pytest.mark.parametrize(
    ("returns", "indexations", "inflation", "message"),
    [
        (FUND, LINKED, None, "inflation must be given"),
        (FUND, LINKED, 2.5, "5% is 0.05"),
        (FUND, LINKED, "cpi", "a number or a YieldCurve"),
        (FUND, CAPPED, ab.GaussianInflation(0.02, 0.01), "cap or a floor.*ScenarioSet"),
        (Calmer(0.05, 0.1), LINKED, ab.GaussianInflation(0.02, 0.01, 0.3), "correlation must be 0"),
        (ab.NormalMixture([1], [0], [0.1]), LINKED, ab.GaussianInflation(0, 0.01), "Gaussian ret"),
        (ab.ScenarioSet([5], [[0.9]], inflation=[[1.1]]), LINKED, 0.02, "of their own"),
        (ab.ScenarioSet([1], [[1]], inflation=[[1]]).extended(0), LINKED, None, "inflation=0.02"),
        (ab.AssetMix([FUND] * 2, [1, 0]), LINKED, ab.GaussianInflation(0, 0.01, 0.3), "2 assets"),
        (ab.AssetMix([FUND] * 2, [1, 0]), LINKED, ab.GaussianInflation(0, 0.01, [1, 1]), "impossi"),
    ],
)
def test_errors(returns, indexations, inflation, message):
    with pytest.raises(ab.InputError, match=message):
        describe_discounts(returns, TIMES, indexations, inflation)
