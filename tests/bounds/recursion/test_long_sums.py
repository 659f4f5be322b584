"""The recursion over whole lifetimes: its truth, and the widths that it must reach."""

import numpy as np
import pytest

import actuarial_bounds as ab
from tests.bounds.recursion.helpers import (
    MARKOV,
    RECURSION,
    annuities,
    assert_contains,
    fixed,
    width,
)
from tests.bounds.recursion.quadrature import annuity_tail

BROWNIAN = ab.Brownian(0.05, 0.1)
REGIMES = ab.MarkovRegimeMixture(**MARKOV)
MAN = ab.GompertzMakeham.belgian("MR")
SURVIVAL = MAN.survival(65, np.arange(1.0, 56))


def single(drift, volatility):
    return {"drifts": [drift], "volatilities": [volatility], "transition": [[1]], "initial": [1]}


# Rows of point, value and error, from the project's reference values: an independent grid
# recursion, or scrambled Sobol' points.
@pytest.mark.parametrize(
    ("portfolio", "measure", "rtol", "rows"),
    [
        (
            annuities(ab.Brownian(0.07, 0.1)),
            "stop_loss",
            1e-5,
            [(5, 4.61912107, 9.2e-6), (15, 0.174500066, 3.5e-7), (30, 0.000415649347, 8.4e-10)],
        ),
        (
            annuities(BROWNIAN),
            "quantile",
            1e-4,
            [(0.5, 10.9394281, 2.2e-5), (0.995, 27.7028504, 5.5e-5)],
        ),
        (annuities(BROWNIAN), "tvar", 1e-5, [(0.5, 15.139132, 3e-5), (0.995, 31.2519692, 6.3e-5)]),
        (annuities(BROWNIAN).diversified(), "stop_loss", 1e-5, [(20.2, 0.00954411061, 1.5e-6)]),
        (annuities(BROWNIAN, 100), "tvar", 1e-3, [(0.995, 2234.2127, 1.0)]),
        (annuities(BROWNIAN, 1000), "quantile", 3e-3, [(0.995, 20267.3053, 2.9)]),
        (annuities(BROWNIAN, 100_000), "tvar", 3e-3, [(0.995, 2210837.73, 53)]),
        (annuities(BROWNIAN, 100_000), "quantile", 3e-3, [(0.995, 2024912.07, 45)]),
        (
            fixed([-1] * 10 + [1.5] * 15, BROWNIAN),
            "stop_loss",
            1e-4,
            [(0, 2.56755758, 1.4e-5), (12, 0.0395482959, 1.1e-5)],
        ),
        (
            annuities(REGIMES),
            "stop_loss",
            1e-4,
            [(10, 2.79521964, 5.6e-6), (45, 0.0608004943, 1.2e-7)],
        ),
        (annuities(REGIMES), "quantile", 1e-4, [(0.995, 42.8861056, 8.6e-5)]),
        (annuities(REGIMES).diversified(), "tvar", 1e-4, [(0.995, 43.3715782, 1e-4)]),
        (fixed([-1, -1, 1, 1, 1], REGIMES), "tvar", 1e-4, [(0.995, 4.38287393, 8.8e-4)]),
    ],
)
def test_reference_values_are_contained_at_the_width_asked(portfolio, measure, rtol, rows):
    points, values, errors = np.transpose(rows)
    result = getattr(portfolio, measure)(points, methods=RECURSION, rtol=rtol)
    assert_contains(result, values, errors)
    assert width(result) <= rtol


@pytest.mark.parametrize(
    ("model", "lives", "retentions", "top"),
    [
        (single(0.05, 0.4), 1, [1, 10, 400, 1e5], 40),
        (single(-0.02, 0.4), 3, [5, 100, 1e4], 45),
        (single(0.05, 0.1), 10, [80, 150, 250], 10),
        (MARKOV, 2, [5, 30, 200], 18),
    ],
)
def test_premiums_and_probabilities_match_quadrature(model, lives, retentions, top):
    premiums, chances = annuity_tail(SURVIVAL, retentions, **model, lives=lives, top=top)
    portfolio = annuities(ab.MarkovRegimeMixture(**model), lives)
    for rtol in (None, 1e-4):
        result = portfolio.stop_loss(retentions, methods=RECURSION, rtol=rtol)
        assert_contains(result, premiums, 1e-10 * premiums)
        assert (abs(result.estimate - premiums) <= (result.upper - result.lower) / 4).all()
    result = portfolio.cdf(retentions, methods=RECURSION)
    assert_contains(result, 1 - chances, 1e-11)
    assert (result.upper - result.lower < 3e-3).all()


def test_monthly_payments_match_quadrature():
    survival = MAN.survival(65, np.arange(1, 241) / 12)
    retentions = np.array([5, 12, 20])
    premiums, _ = annuity_tail(survival, 12 * retentions, **single(0.05 / 12, 0.1 / 12**0.5), top=8)
    portfolio = annuities(BROWNIAN, frequency=12, term=20)
    result = portfolio.stop_loss(retentions, methods=RECURSION, rtol=1e-3)
    assert_contains(result, premiums / 12, 1e-10)
    assert width(result) < 1e-3


def test_equal_regimes_give_the_brownian_figures():
    equal = ab.MarkovRegimeMixture([0.05] * 2, [0.1] * 2, [[0.2, 0.8], [1, 0]], [0.5, 0.5], 0.75)
    result = annuities(equal).stop_loss([10, 30], rtol=1e-4)
    assert_contains(result, [2.60778645, 0.0093666136], [5.2e-6, 1.9e-8])


@pytest.mark.parametrize(("timing", "origin"), [("arrears", 0), ("advance", 1)])
def test_the_atom_of_an_early_death_is_exact(timing, origin):
    portfolio = annuities(REGIMES, timing=timing)
    result = portfolio.cdf([origin - 1e-6, origin])
    assert_contains(result, [0, 1 - SURVIVAL[0]], 1e-15)
    assert (result.upper - result.lower < 1e-8).all()
    assert portfolio.quantile(0.01).upper == pytest.approx(origin, abs=1e-6)


def test_certain_returns_leave_the_lifetime_alone():
    values = np.cumsum(np.exp(-0.05 * np.arange(1, 56)))
    deaths = -np.diff(SURVIVAL, append=0)
    retentions = np.array([3, values[10], 16.5])
    result = annuities(ab.Brownian(0.05, 0)).stop_loss(retentions, methods=RECURSION, rtol=1e-4)
    assert_contains(result, np.maximum(values - retentions[:, None], 0) @ deaths, 1e-13)


def test_negative_payments_mirror_positive_ones():
    premiums, _ = annuity_tail(SURVIVAL, [4, 15], **single(0.05, 0.1), top=8)
    result = annuities(BROWNIAN, amount=-1).stop_loss([-4, -15], methods=RECURSION, rtol=1e-5)
    assert_contains(result, premiums + np.array([4, 15]) - annuities(BROWNIAN).mean(), 1e-10)


def test_retentions_far_outside_the_range_get_the_right_answer():
    portfolio = annuities(REGIMES)
    result = portfolio.stop_loss([-1e100, -5, 1e100], methods=RECURSION)
    assert result.estimate[1] == pytest.approx(portfolio.mean() + 5, rel=1e-9)
    assert result.lower[0] == pytest.approx(1e100)
    assert result.upper[2] < 1e-7


def test_a_large_book_under_regimes_gets_a_narrow_default_bracket():
    book = annuities(REGIMES, 10**6)
    assert_contains(book.tvar(0.995), 43.3715782e6, 5e3)
    assert width(book.tvar(0.995)) < 2e-3
    with pytest.warns(ab.BracketWarning, match="too large to follow"):
        book.tvar(0.995, rtol=1e-7)


def test_mean_reversion_is_declined_with_the_reason():
    with pytest.raises(ab.InputError, match="steps are independent"):
        annuities(ab.OrnsteinUhlenbeck(0.05, 0.1, 1e-6)).tvar(0.9, methods=RECURSION)


@pytest.mark.parametrize("factor", [1e-6, 3.7, 1e12])
@pytest.mark.parametrize("count", [1, 10**5])
def test_brackets_scale_with_the_amounts(factor, count):
    books = [annuities(REGIMES, count, amount=amount, term=10) for amount in (1, factor)]
    for measure in ("tvar", "quantile"):
        plain, scaled = (getattr(book, measure)([0.5, 0.99], methods=RECURSION) for book in books)
        assert scaled.lower.values == pytest.approx(factor * plain.lower.values, rel=1e-9)
        assert scaled.upper.values == pytest.approx(factor * plain.upper.values, rel=1e-9)


@pytest.mark.parametrize("amount", [1e-200, 1e-320])
def test_amounts_whose_squares_underflow_still_get_a_true_bracket(amount):
    book = annuities(BROWNIAN, 100_000, amount=amount)
    assert_contains(book.quantile(0.995, methods=RECURSION), 2024912.07 * amount, 45 * amount)
