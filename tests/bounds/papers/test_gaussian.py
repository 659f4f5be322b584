"""The papers' bounds under Gaussian returns, against closed forms and plain quadrature."""

import tracemalloc

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import ndtr
from scipy.stats import norm

import actuarial_bounds as ab
from actuarial_bounds.bounds import lifetimes
from tests.bounds.papers.cases import MALE, annuitants, figure, payments

UPPER = [
    "comonotonic",
    "improved_comonotonic",
    "partially_exact",
    "error_bound",
    "retention_error_bound",
    "best_per_lifetime",
]
BOUNDS = ["conditional", *UPPER]
STRATEGIES = [None, ab.Taylor(), ab.MaxVariance(1.5), ab.MaxVariance("best"), ab.Geometric()]
RETURNS = ab.Brownian(0.05, 0.1)


def lognormal_premium(mean, deviation, retention):
    """E[(mean·L − retention)₊] for a lognormal L with mean 1, and any signs."""
    if mean * retention <= 0:
        return max(mean - retention, 0)
    sign, score = np.sign(mean), np.log(mean / retention) / deviation - deviation / 2
    return mean * ndtr(sign * (score + deviation)) - retention * ndtr(sign * score)


def two_payments(first, second, volatility, retention):
    """Payments at 1 and 4 years with no drift: exact given the first year, then integrated."""

    def given_first_year(score):
        discount = np.exp(volatility * score)
        later = second * discount * np.exp(1.5 * volatility**2)
        rest = retention - first * discount
        return lognormal_premium(later, 3**0.5 * volatility, rest) * np.exp(-(score**2) / 2)

    return quad(given_first_year, -9, 9, epsabs=1e-13, limit=200)[0] / np.sqrt(2 * np.pi)


AMOUNTS = st.sampled_from([-3, -1, -0.2, 0.2, 1, 3])


@given(AMOUNTS, AMOUNTS, st.floats(0.02, 0.4), st.floats(-2, 4), st.sampled_from(STRATEGIES))
def test_bounds_contain_the_truth_in_the_order_proven(first, second, volatility, score, strategy):
    book = payments([0, 1, 4], [0.5, first, second], ab.Brownian(0, volatility))
    retention = book.mean() + score * book.variance() ** 0.5
    result = book.stop_loss(retention, methods=BOUNDS, conditioning=strategy)
    found = dict(zip(BOUNDS, result.value.values, strict=True))
    truth = two_payments(first, second, volatility, retention - 0.5)
    assert found["conditional"] - 1e-9 <= truth <= found["best_per_lifetime"] + 1e-9
    assert min(found[name] for name in UPPER) >= truth - 1e-9
    assert found["improved_comonotonic"] <= found["comonotonic"] * (1 + 1e-12)
    assert found["retention_error_bound"] <= found["error_bound"] * (1 + 1e-12)
    assert found["best_per_lifetime"] <= min(found[name] for name in UPPER) * 1.001


@pytest.mark.parametrize("amount", [2.0, -2.0])
@pytest.mark.parametrize("method", BOUNDS)
def test_a_single_payment_is_exact(method, amount):
    book = payments([0, 3, 10], [1, 0, amount], RETURNS)
    mean, retentions = amount * np.exp(-0.45), np.array([-9, -1, 0, 0.5, 1, 2, 3, 9])
    expected = [lognormal_premium(mean, 0.1**0.5, retention - 1) for retention in retentions]
    found = figure(book.stop_loss, retentions, method)
    np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-12)


def test_a_single_payment_gets_exact_quantiles_and_a_relatively_accurate_far_tail():
    book, methods = payments([10], [1], RETURNS), ["conditional", "comonotonic"]
    levels = np.array([0.01, 0.995])
    quantiles = book.quantile(levels, methods=methods)
    far = book.stop_loss(200, methods=methods)
    for end in ("lower", "upper"):
        np.testing.assert_allclose(quantiles[end], np.exp(norm.ppf(levels, -0.5, 0.1**0.5)), 1e-6)
        np.testing.assert_allclose(far[end], lognormal_premium(np.exp(-0.45), 0.1**0.5, 200), 1e-9)


@pytest.mark.parametrize("method", [*BOUNDS, "moment_matched"])
def test_one_life_at_a_fixed_rate_is_exact(method):
    years, retentions = np.arange(1, 21), np.array([-1, 0, 0.5, 2, 6, 30])
    dies = -np.diff(MALE.survival(100, np.arange(21)), append=0)
    values = np.append(0, np.cumsum(np.exp(-0.05 * years)))
    found = figure(annuitants(ab.Brownian(0.05, 0), age=100).stop_loss, retentions, method)
    np.testing.assert_allclose(found, np.maximum(values - retentions[:, None], 0) @ dies, 1e-11)


def test_a_singular_covariance():
    # Perfect correlation: the sum is 3·exp(Z), or 0 when the terms cancel.
    covariance = np.full((2, 2), 0.04)
    for weights, mean in [([1, 2], 3 * np.exp(0.02)), ([1, -1], 0)]:
        result = ab.LognormalSum(weights, [0, 0], covariance).stop_loss(4, methods=BOUNDS)
        truth = lognormal_premium(mean, 0.2, 4)
        assert result.lower == pytest.approx(truth, rel=1e-9)
        assert truth <= result.upper <= truth + 1e-6


def test_error_term_against_quadrature_of_the_conditional_variance():
    times, amounts = np.array([1.0, 5, 9]), np.array([1.0, -1, 2])
    covariance, means = 0.04 * np.minimum.outer(times, times), amounts * np.exp(-0.03 * times)
    slopes = covariance @ means / np.sqrt(means @ covariance @ means)

    def deviation(score):
        terms = means * np.exp(slopes * score - slopes**2 / 2)
        return np.sqrt(terms @ np.expm1(covariance - np.outer(slopes, slopes)) @ terms)

    term = quad(lambda score: deviation(score) * norm.pdf(score), -10, 10)[0] / 2
    book = payments(times, amounts, ab.Brownian(0.05, 0.2))
    lower, upper = book.stop_loss(2, methods=["conditional", "error_bound"]).value.values
    assert term <= upper - lower <= term * 1.0001


def test_a_finite_book_gets_the_bounds_that_hold_for_it():
    # 100 lives: true premiums, to within 0.6%, from scrambled Sobol' points.
    book, retentions, truth = (
        annuitants(RETURNS, count=100),
        [1070, 1590, 2020],
        [122.7, 10.2, 1.08],
    )
    result = book.stop_loss(retentions, methods=["conditional", "retention_error_bound"])
    assert (result.lower < truth).all()
    assert (result.upper > truth).all()
    diversified = figure(book.diversified().stop_loss, retentions, "conditional")
    np.testing.assert_allclose(result.lower, diversified, rtol=1e-9)
    for method in ("comonotonic", "improved_comonotonic", "partially_exact", "best_per_lifetime"):
        with pytest.raises(ab.InputError, match="not one of a finite book"):
            book.stop_loss(retentions, methods=[method])


def test_the_error_term_of_a_finite_book_includes_its_lives():
    book = annuitants(ab.Brownian(0.05, 0), count=100)
    lower, upper = book.stop_loss(900, methods=["conditional", "error_bound"]).value.values
    assert upper - lower == pytest.approx(book.variance() ** 0.5 / 2, rel=1e-8)


def test_normal_power_needs_equal_lives():
    mixed = ab.Portfolio([ab.Policy(ab.LifeAnnuity(), age, MALE, 9) for age in (60, 70)], RETURNS)
    for book in (mixed, annuitants(RETURNS), annuitants(RETURNS, count=9).diversified()):
        with pytest.raises(ab.InputError, match="equal lives"):
            book.stop_loss(10, methods=["normal_power_matched"])


@pytest.mark.parametrize("method", ["conditional", "comonotonic"])
def test_many_retentions_agree_with_few(method):
    book, retentions = annuitants(RETURNS), np.linspace(-2, 80, 201)
    many, few = (figure(book.stop_loss, d, method) for d in (retentions, retentions[::20]))
    np.testing.assert_allclose(many[::20], few, rtol=1e-10)


@pytest.mark.parametrize("scale", [1e-12, 1e15])
def test_bounds_scale_with_the_amounts(scale):
    unit, scaled = (
        annuitants(RETURNS, age=105, cash_flow=ab.LifeAnnuity(k)).stop_loss(2 * k, methods=BOUNDS)
        for k in (1, scale)
    )
    np.testing.assert_allclose(scaled.value / scale, unit.value, rtol=1e-6)


def test_only_the_two_quick_bounds_run_by_default():
    ran = set(annuitants(RETURNS).stop_loss(15).method.values)
    assert ran & {*BOUNDS, "moment_matched", "monte_carlo"} == {"conditional", "comonotonic"}


def test_monthly_payments_take_little_memory():
    book = annuitants(RETURNS, cash_flow=ab.LifeAnnuity(frequency=12))
    tracemalloc.start()
    try:
        book.stop_loss(np.linspace(1, 30, 100), methods=["conditional", "comonotonic"])
        assert tracemalloc.get_traced_memory()[1] < 200e6
    finally:
        tracemalloc.stop()


def test_long_lists_of_retentions_are_worked_on_in_parts(monkeypatch):
    book, retentions = annuitants(RETURNS, cash_flow=ab.LifeInsurance()), np.linspace(0, 1, 9)
    whole = book.cdf(retentions, methods=["conditional", "comonotonic"])
    monkeypatch.setattr(lifetimes, "_MOST_PAIRS", 150)
    xr.testing.assert_allclose(book.cdf(retentions, methods=["conditional", "comonotonic"]), whole)
