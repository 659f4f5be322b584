import math

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from scipy.integrate import quad

import actuarial_bounds as ab

MALE = ab.GompertzMakeham.belgian("MR")
RETURNS = ab.Brownian(0.05, 0.1)
LOGNORMAL, LAW = ab.LognormalSum([1], [0], [[0.25]]), stats.lognorm(0.5)


def annuitants(count, age=65, mortality=MALE, **options):
    return ab.Policy(ab.LifeAnnuity(), age, mortality, count, **options)


def test_capital_above_the_mean_of_a_lognormal():
    above = LAW.expect(lb=LAW.ppf(0.995), conditional=True)
    for measure, whole in [("quantile", LAW.ppf(0.995)), ("tvar", above)]:
        capital = ab.risk_capital(LOGNORMAL, 0.995, measure, rtol=1e-6)
        assert capital.lower - 1e-8 <= whole - LAW.mean() <= capital.upper + 1e-8
        assert capital.attrs["best_estimate"] == pytest.approx(LAW.mean())


def test_rtol_refers_to_the_capital_and_not_to_the_whole_reserve():
    book = ab.Portfolio([annuitants(1), ab.FixedPayments([0], [1000])], RETURNS)
    capital = ab.risk_capital(book, 0.995, rtol=1e-3)
    assert capital.upper - capital.lower <= 1e-3 * capital.estimate < 0.02


def test_a_certain_sum_needs_no_capital():
    book = ab.Portfolio([ab.FixedPayments([1, 2], [3, 4])], ab.Brownian(0.03, 0))
    assert ab.risk_capital(book, 0.99, rtol=1e-6).upper == 0


@pytest.mark.parametrize("limit", [1e-9, 0.01, 1, 1e9])
@pytest.mark.parametrize("retention", [-2, 1, 4])
def test_a_layer_is_the_integral_of_the_tail(retention, limit):
    truth = quad(lambda x: LAW.sf(retention + x), 0, min(limit, 200), epsabs=0, epsrel=1e-11)[0]
    layer = ab.layer_premium(LOGNORMAL, retention, limit)
    assert layer.lower <= truth * (1 + 1e-10)
    assert layer.upper >= truth * (1 - 1e-10)
    assert layer.upper - layer.lower < 1e-4 * truth


def test_a_thin_layer_is_narrower_than_the_difference_of_two_brackets():
    book = ab.Portfolio([annuitants(1000)], RETURNS)
    layer, ends = ab.layer_premium(book, 16_000, 10), book.stop_loss([16_000, 16_010])
    assert layer.upper - layer.lower < (ends.upper - ends.lower).sum() / 5
    chance = 1 - float(book.cdf(16_005).estimate)
    assert layer.lower < 10 * chance < layer.upper
    assert float(layer.estimate) == pytest.approx(10 * chance, rel=0.02)


def test_rtol_refers_to_the_layer():
    layer = ab.layer_premium(ab.Portfolio([annuitants(1)], RETURNS), [15, 20], 0.5, rtol=1e-3)
    assert (layer.upper - layer.lower <= 1e-3 * layer.estimate).all()


def test_the_variance_split_of_an_endowment_under_two_scenarios(tmp_path):
    tables = [ab.LifeTable([60, 61], [rate, 1]) for rate in (0.1, 0.3)]
    policy = ab.Policy(ab.PureEndowment(1, 1), 60, ab.MortalityScenarios([0.5, 0.5], tables), 100)
    book = ab.Portfolio([policy], RETURNS)
    first, second = math.exp(-0.045), math.exp(-0.08)
    truth = [(90**2 + 70**2) / 2 * (second - first**2), 100 * first**2, (9 + 21) / 2 * second]
    split = ab.variance_split(book)
    assert split.source.values.tolist() == ["investment", "longevity", "individual"]
    assert (split.lower <= truth).all()
    assert (split.upper >= truth).all()
    assert split.upper.values == pytest.approx(split.lower.values, rel=1e-9)
    assert float(split.estimate.sum()) == pytest.approx(book.variance(), rel=1e-13)
    assert ab.variance_split(book.diversified()).share[2] == 0
    split.to_netcdf(tmp_path / "split.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "split.nc"), split)


@pytest.mark.parametrize(
    ("returns", "shares"), [(ab.Brownian(0.03, 0.2), 1), (ab.Brownian(1, 0), 0)]
)
def test_an_infinite_or_zero_variance_splits_without_nan(returns, shares):
    split = ab.variance_split(ab.Portfolio([ab.ContinuousPayments()], returns))
    assert split.share.values.tolist() == [shares, 0, 0]
    assert not split[["lower", "estimate", "upper"]].to_dataarray().isnull().any()


def test_allocation_is_eulers_rule_and_adds_up():
    """Two endowments on lives that cannot die: a bivariate lognormal, integrated on a grid."""
    immortal = ab.LifeTable(range(31), [0] * 30 + [1])
    policies = [
        ab.Policy(ab.PureEndowment(amount, term), 0, immortal, group=name)
        for name, amount, term in [("short", 1, 4), ("long", 2, 20)]
    ]
    shares = ab.allocate_tvar(ab.Portfolio(policies, RETURNS), [0.9, 0.99], rtol=1e-4)
    early, late = np.meshgrid(*[np.linspace(-7, 7, 701)] * 2)
    short = np.exp(-0.2 + 0.2 * early).ravel()
    long = 2 * short * np.exp(-0.8 + 0.4 * late).ravel()
    order = np.argsort(-short - long)
    weights = np.exp(-(early**2 + late**2) / 2).ravel()[order]
    tail = np.cumsum(weights) <= 0.01 * weights.sum()
    truth = [np.average(one[order][tail], weights=weights[tail]) for one in (short, long)]
    at = shares.sel(level=0.99)
    assert (abs(at.estimate - truth) < 4 * at.standard_error).all()
    assert (at.standard_error < 0.01 * at.estimate).all()
    assert shares.estimate.sum("group").values == pytest.approx(shares.total.values, rel=1e-12)
    assert shares.side == "approximation"
    assert "lower" not in shares


def test_allocation_shares_scenarios_and_leaves_a_certain_group_at_its_mean():
    scenarios = ab.MortalityScenarios([0.9, 0.1], [MALE, ab.GompertzMakeham.belgian("FR")])
    twins = [annuitants(10_000, mortality=scenarios, group=name) for name in "ab"]
    book = ab.Portfolio([*twins, ab.FixedPayments([1], [50])], ab.Brownian(0.03, 0))
    shares = ab.allocate_tvar(book, 0.95, samples=4000)
    female = ab.Portfolio([annuitants(10_000, mortality=scenarios.models[1])], book.returns)
    assert shares.estimate.values[:2] == pytest.approx(female.mean(), rel=5e-3)
    assert float(shares.estimate.sel(group="ungrouped")) == pytest.approx(50 * math.exp(-0.03))


def test_allocation_takes_continuous_groups_and_is_seeded():
    steady = ab.Policy(ab.ContinuousLifeAnnuity(), 80, MALE, 100, group="steady")
    book = ab.Portfolio([steady, annuitants(100, 80, group="yearly")], RETURNS)
    first, again = (ab.allocate_tvar(book, 0.9, samples=2000) for _ in range(2))
    xr.testing.assert_identical(first, again)
    assert first.estimate[0] > first.estimate[1] > first["mean"][1]


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda book: ab.risk_capital(book, 0.9, "var"), "measure"),
        (lambda book: ab.risk_capital(book, 1), "levels"),
        (lambda book: ab.layer_premium(book, 10, 0), "limit"),
        (lambda book: ab.layer_premium(None, 10, 1), "risk must be a Risk"),
        (lambda book: ab.variance_split(LOGNORMAL), "portfolio must be a Portfolio"),
        (lambda book: ab.allocate_tvar(book, 0.99999), "samples must be at least 2,000,000"),
    ],
)
def test_bad_input_is_named(ask, message):
    with pytest.raises(ab.InputError, match=message):
        ask(ab.Portfolio([annuitants(1)], RETURNS))
