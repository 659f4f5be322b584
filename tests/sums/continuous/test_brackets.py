import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import quad
from scipy.optimize import brentq

import actuarial_bounds as ab
from tests.sums.continuous.truth import (
    ConstantForce,
    DeMoivre,
    dufresne,
    exponential_life_premium,
    premium_of,
    temporary_premium,
)

RETURNS = ab.Brownian(0.05, 0.1)
MALE = ab.GompertzMakeham.belgian("MR")
#: Written as a function, the unit rate is not recognised, so the closed form takes no part.
UNRECOGNISED = ab.ContinuousPayments(np.ones_like)


def assert_contains(bracket, truth, error=0.0):
    assert np.all(bracket.lower.values <= np.add(truth, error))
    assert np.all(bracket.upper.values >= np.subtract(truth, error))


def width(bracket):
    return float(((bracket.upper - bracket.lower) / abs(bracket.estimate)).max())


@pytest.mark.parametrize(("drift", "volatility"), [(0.05, 0.1), (0.07, 0.2)])
def test_the_time_grid_brackets_dufresnes_premium_to_half_a_percent(drift, volatility):
    law, book = (
        dufresne(drift, volatility),
        ab.Portfolio([UNRECOGNISED], ab.Brownian(drift, volatility)),
    )
    bracket = book.stop_loss(law.ppf(0.99), rtol=5e-3)
    assert "dufresne_upper" not in bracket.method
    assert_contains(bracket, premium_of(law, law.ppf(0.99)))
    assert width(bracket) <= 5e-3


@pytest.mark.parametrize(
    ("payments", "drift", "volatility"),
    [
        (ab.ContinuousPayments(), 0.05, 0.1),
        (UNRECOGNISED, 0.05, 0.1),
        pytest.param(UNRECOGNISED, 0.035, 0.2, marks=pytest.mark.slow),
    ],
)
def test_every_measure_contains_dufresnes_law(payments, drift, volatility):
    law, levels = dufresne(drift, volatility), np.array([0.05, 0.5, 0.99])
    book, points = ab.Portfolio([payments], ab.Brownian(drift, volatility)), law.ppf(levels)
    premiums = np.array([premium_of(law, point) for point in points])
    assert_contains(book.stop_loss(points), premiums)
    assert_contains(book.cdf(points), levels)
    assert_contains(book.quantile(levels), points)
    assert_contains(book.tvar(levels), points + premiums / (1 - levels))


@pytest.mark.parametrize("amount", [3, -3])
def test_the_closed_form_covers_escalation_either_sign_and_infinite_variance(amount):
    book = ab.Portfolio([ab.ContinuousPayments(amount, escalation=0.02)], ab.Brownian(0.05, 0.2))
    law = dufresne(0.05 - math.log(1.02), 0.2)
    call = 3 * premium_of(law, 40)
    bracket = book.stop_loss(40 * amount, rtol=1e-7)
    assert_contains(bracket, call if amount > 0 else call - 3 * (law.mean() - 40), 1e-8)
    assert_contains(book.stop_loss(-1e4 * amount), max(amount * (law.mean() + 1e4), 0))


@pytest.mark.parametrize(("drift", "volatility", "rtol"), [(0.05, 0.1, 5e-3), (0.1, 0.4, 3e-2)])
def test_a_life_annuity_contains_yors_law(drift, volatility, rtol):
    policy = ab.Policy(ab.ContinuousLifeAnnuity(), 0, ConstantForce())
    book, retentions = ab.Portfolio([policy], ab.Brownian(drift, volatility)), [0.5, 3, 8, 14]
    truth = [exponential_life_premium(drift, volatility, point) for point in retentions]
    assert_contains(book.stop_loss(retentions), truth)
    narrow = book.stop_loss(8, rtol=rtol)
    assert_contains(narrow, truth[2])
    assert float(narrow.estimate) == pytest.approx(truth[2], rel=rtol / 5)


def test_at_a_fixed_rate_the_time_of_death_costs_the_square_of_a_cell():
    book = ab.Portfolio([ab.Policy(ab.ContinuousLifeAnnuity(), 60, DeMoivre())], ab.Brownian(0, 0))
    retentions = np.linspace(1, 39, 23)
    bracket = book.stop_loss(retentions)
    assert_contains(bracket, (40 - retentions) ** 2 / 80)
    assert float((bracket.upper - bracket.lower).max()) < (40 / 128) ** 2 / 40
    assert_contains(book.quantile([0.3, 0.9]), [12, 36])
    assert float(book.stop_loss(40.001).upper) == 0


def test_two_lives_contain_the_triangular_law():
    policy = ab.Policy(ab.ContinuousLifeAnnuity(), 60, DeMoivre(), count=2)
    bracket = ab.Portfolio([policy], ab.Brownian(0, 0)).stop_loss([45, 60, 75])
    assert_contains(bracket, (80 - np.array([45, 60, 75])) ** 3 / (6 * 1600))


def test_certain_payments_at_a_fixed_rate_are_exact():
    book = ab.Portfolio([ab.ContinuousPayments(deferral=2)], ab.Brownian(0.05, 0))
    for bracket in (book.quantile(0.9), book.tvar(0.9), book.stop_loss(0)):
        assert_contains(bracket, 20 * math.exp(-0.1))
        assert width(bracket) < 1e-10


@settings(max_examples=4)
@given(
    start=st.floats(-1, 1),
    slope=st.floats(0.05, 0.3),
    volatility=st.floats(0.05, 0.3),
    score=st.floats(-1, 2),
)
def test_rates_of_either_sign_contain_the_solution_of_the_pricing_equation(
    start, slope, volatility, score
):
    def rate(times):
        return start - slope * times

    book = ab.Portfolio([ab.ContinuousPayments(rate, term=8)], ab.Brownian(0.04, volatility))
    spread = book.variance() ** 0.5
    retention = book.mean() + score * spread
    coarse, fine = (
        temporary_premium(rate, 8, 0.04, volatility, retention, 30 * spread, 1000 * k + 1, 200 * k)
        for k in (1, 2)
    )
    assert_contains(book.stop_loss(retention), fine, abs(fine - coarse) + 2e-5 * spread)


def test_comonotonic_is_the_papers_bound():
    """Section 5.1: P(W > x) = Φ(ν), where ∫ exp(−δτ − σ√τ·ν) dτ = x."""

    def quantile(score):
        return quad(lambda t: math.exp(-0.05 * t + 0.1 * math.sqrt(t) * score), 0, 20)[0]

    book = ab.Portfolio([ab.ContinuousPayments(term=20)], RETURNS)
    own = book.quantile(0.99, methods=["comonotonic"]).value
    assert own.item() == pytest.approx(quantile(stats.norm.ppf(0.99)), rel=1e-7)
    root = brentq(lambda score: quantile(score) - 18, 0, 5)
    premium = quad(lambda score: (quantile(score) - 18) * stats.norm.pdf(score), root, 12)[0]
    assert book.stop_loss(18, methods=["comonotonic"]).value.item() == pytest.approx(premium, 1e-7)


def simulate(returns, rate_at, size, seed=1, term=12, steps=144):
    """Present values by the midpoint rule, where ``rate_at`` gives each path's rates."""
    generator = np.random.default_rng(seed)
    times = (np.arange(steps) + 0.5) * term / steps
    factors = np.exp(-returns.sample(times, size, generator))
    return (rate_at(times, generator) * factors).sum(axis=1) * term / steps


@pytest.mark.parametrize(
    "returns",
    [
        ab.OrnsteinUhlenbeck(0.05, 0.2, 0.5),
        ab.HullWhite(ab.YieldCurve([1, 10], [0.02, 0.04]), 0.1, 0.02),
        ab.MarkovRegimeMixture([0.08, -0.02], [0.08, 0.25], [[0.9, 0.1], [0.3, 0.7]], [1, 0]),
    ],
)
def test_other_returns_and_a_book_agree_with_a_simulation(returns):
    size = 10_000
    book = ab.Portfolio(
        [
            ab.Policy(ab.ContinuousLifeAnnuity(), 88, DeMoivre(), count=3),
            ab.ContinuousPayments(2, term=5),
            ab.FixedPayments([0], [1]),
        ],
        returns,
    )

    def rate_at(times, generator):
        return (generator.uniform(0, 12, (size, 3, 1)) > times).sum(axis=1) + 2 * (times < 5)

    values = 1 + simulate(returns, rate_at, size)
    excesses = np.maximum(values[:, None] - [20, 30], 0)
    error = 4 * excesses.std(axis=0) / size**0.5
    assert_contains(book.stop_loss([20, 30]), excesses.mean(axis=0), error)
    assert book.variance() == pytest.approx(values.var(), rel=0.07)


@pytest.mark.parametrize("returns", [RETURNS, ab.OrnsteinUhlenbeck(0.05, 0.2, 2)])
def test_the_residual_is_bounded_but_not_by_much_more(returns):
    """Simulate what interpolation leaves out of two lives' annuities, on a grid 16 times finer."""
    size, steps = 4000, 16
    book = ab.Portfolio([ab.Policy(ab.ContinuousLifeAnnuity(), 90, DeMoivre(), 2)], returns)
    coarse = book.description._on(np.linspace(0, 10, 21))
    times, generator = np.linspace(0, 10, 20 * steps + 1), np.random.default_rng(3)
    means = returns.discount_mean(times)
    relative = np.exp(-returns.sample(times, size, generator)) / means
    missed = relative - [np.interp(times, coarse.grid, path[::steps]) for path in relative]
    alive = (generator.uniform(0, 10, (size, 2, 1)) > times).sum(axis=1)
    deviation = np.trapezoid(alive * means * missed, times).std()
    assert deviation < coarse.residual.noise < 1.6 * deviation
    assert coarse.residual.bias < deviation / 3


def test_the_grid_stops_growing_and_says_so():
    total = ab.Portfolio([ab.ContinuousPayments(term=1)], RETURNS).description
    assert total.limit(0) is None
    assert "finest grid" in total.limit(3)
    assert total.parts("upper", 3) == total.parts("upper", 30)


def test_scenarios_average_their_premiums():
    scenarios = ab.MortalityScenarios([0.25, 0.75], [DeMoivre(), ConstantForce()])
    policy = ab.Policy(ab.ContinuousLifeAnnuity(), 0, scenarios)
    bracket = ab.Portfolio([policy], ab.Brownian(0, 0)).stop_loss(5)
    assert_contains(bracket, 0.25 * 95**2 / 200 + 0.75 * math.exp(-1.5) / 0.3)
    assert width(bracket) < 1e-2


@pytest.mark.parametrize(
    "holding",
    [
        ab.ContinuousPayments(0),
        ab.ContinuousPayments() - ab.ContinuousPayments(),
        ab.Policy(ab.ContinuousLifeAnnuity(), 120, MALE),
        ab.Policy(ab.ContinuousLifeAnnuity(deferral=70), 65, MALE),
    ],
)
def test_what_pays_nothing_is_worth_nothing(holding):
    book = ab.Portfolio([holding], RETURNS)
    assert (book.mean(), book.variance()) == (0, 0)
    assert_contains(book.stop_loss([-1, 1]), [1, 0])
    assert float(book.tvar(0.9).upper) == pytest.approx(0, abs=1e-12)


def test_the_bound_on_the_fourth_moment_of_the_noise():
    book = ab.Portfolio([ab.ContinuousPayments(term=4)], ab.Brownian(0.05, 0.3))
    bound = book.description._on(np.arange(5.0)).residual.fourth
    # Given the yearly returns, the log discount factor is a Brownian bridge within each year.
    times = np.arange(1, 161) / 40
    logs = 0.3 * np.random.default_rng(0).normal(0, 40**-0.5, (20_000, 160)).cumsum(axis=1)
    ends = np.c_[np.zeros(len(logs)), logs[:, 39::40]]
    share, year = np.tile(np.arange(1, 41) / 40, 4), np.arange(160) // 40
    given = (1 - share) * ends[:, year] + share * ends[:, year + 1] + 0.045 * share * (1 - share)
    noise = (np.exp(logs) - np.exp(given)) @ np.exp(-0.05 * times) / 40
    simulated = np.mean(noise**4) ** 0.25
    assert simulated < bound < 1.8 * simulated


def test_continuous_payments_on_a_scenario_set():
    returns = np.random.default_rng(0).normal(0.04, 0.1, (50, 10))
    scenarios = ab.ScenarioSet.from_returns(returns)
    # Within a year the discount factor is exponential.
    factors = np.c_[np.ones(50), 1 / np.cumprod(1 + returns, axis=1)]
    values = (-np.diff(factors) / np.log1p(returns)).sum(axis=1)
    book = ab.Portfolio([ab.ContinuousPayments(term=10)], scenarios)
    found = book.stop_loss(9)
    assert book.mean() == pytest.approx(values.mean(), rel=1e-11)
    assert found.lower <= np.maximum(values - 9, 0).mean() <= found.upper
    with pytest.raises(ab.InputError, match="perpetuity cannot be valued on a scenario set"):
        ab.Portfolio([ab.ContinuousPayments()], scenarios.extended(0.03)).mean()
    with pytest.raises(ab.InputError, match="scenarios end after 10 years"):
        ab.Portfolio([ab.ContinuousPayments(term=11)], scenarios).mean()
