"""The regime models."""

import pickle

import numpy as np
import pytest

import actuarial_bounds as ab
from tests.bounds.recursion.helpers import MARKOV, annuities, assert_contains, fixed
from tests.bounds.recursion.listing import regime_paths, true_tail

THREE = {
    "drifts": [0.1, 0.02, -0.1],
    "volatilities": [0.05, 0.0, 0.3],
    "transition": [[0.7, 0.3, 0], [0.1, 0.6, 0.3], [0.5, 0, 0.5]],
    "initial": [0.2, 0, 0.8],
}
TIMES = np.array([0, 0.3, 0.5, 1, 3.6, 4])


@pytest.mark.parametrize("model", [THREE, {**MARKOV, "period": 0.5}, {**THREE, "period": 2.5}])
def test_moments_match_a_listing_of_the_paths(model):
    first = second = 0
    for chance, means, variances in regime_paths(TIMES, **model):
        factors = np.exp(np.cumsum(variances / 2 - means))
        shared = np.minimum.outer(np.cumsum(variances), np.cumsum(variances))
        first += chance * factors
        second += chance * np.outer(factors, factors) * np.exp(shared)
    returns = ab.MarkovRegimeMixture(**model)
    assert returns.discount_mean(TIMES) == pytest.approx(first, rel=1e-13)
    expected = second - np.outer(first, first)
    assert returns.discount_covariance(TIMES) == pytest.approx(expected, abs=1e-13)


def test_samples_match_the_moments():
    returns = ab.MarkovRegimeMixture(**THREE)
    factors = np.exp(-returns.sample(TIMES, 200_000, np.random.default_rng(0)))
    assert factors.mean(axis=0) == pytest.approx(returns.discount_mean(TIMES), rel=6e-3)
    assert np.cov(factors.T) == pytest.approx(returns.discount_covariance(TIMES), rel=0.05)


@pytest.mark.parametrize("volatility", [0, 1e-9, 0.1])
def test_equal_regimes_have_brownian_moments_to_the_last_digits(volatility):
    equal = ab.NormalMixture([0.3, 0.7], [0.05] * 2, [volatility] * 2, period=1 / 12)
    expected = ab.Brownian(0.05, volatility).discount_covariance(TIMES)
    assert equal.discount_covariance(TIMES) == pytest.approx(expected, rel=1e-12, abs=0)


def test_a_sticky_chain_matches_a_listing_of_its_paths():
    sticky = {**MARKOV, "transition": [[0.98, 0.02], [0.03, 0.97]], "initial": [0.5, 0.5]}
    times, amounts, retentions = [2, 5, 8], [1, 1, 1], [2, 4, 8]
    premiums, _ = true_tail([(1, amounts)], regime_paths(times, **sticky), retentions)
    portfolio = fixed(amounts, ab.MarkovRegimeMixture(**sticky), times)
    assert_contains(portfolio.stop_loss(retentions, rtol=1e-5), premiums, 1e-10)


def test_a_mixture_has_the_reference_values():
    # From the project's reference values, by scrambled Sobol' points.
    portfolio = fixed([1] * 5, ab.NormalMixture([0.25, 0.75], [0.04, 0.08], [0.07**0.5, 0.1]))
    assert portfolio.mean() == pytest.approx(4.2273815176, abs=1e-10)
    assert_contains(portfolio.quantile(0.95, rtol=1e-4), 6.11806912, 3.1e-4)


def test_models_compare_by_value_and_pickle():
    as_arrays = ab.MarkovRegimeMixture(**{name: np.array(given) for name, given in MARKOV.items()})
    assert {pickle.loads(pickle.dumps(as_arrays))} == {ab.MarkovRegimeMixture(**MARKOV)}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"transition": [[0.9, 0.1], [0.4, 0.5]]}, "transition: row 2 must sum to 1, not 0.9"),
        ({"transition": [[1.1, -0.1], [0.4, 0.6]]}, "transition: row 1 must be at least 0"),
        ({"transition": [[1]]}, "transition must have a row and a column for each"),
        ({"transition": [[1, 0], [1]]}, "transition must be numbers"),
        ({"initial": [0.8, 0.3]}, "initial must sum to 1"),
        ({"initial": [1]}, "initial must have an entry for each"),
        ({"volatilities": [0.1, -0.1]}, "volatilities"),
        ({"drifts": [0.1, np.nan]}, "drifts"),
        ({"drifts": 0.1}, "drifts"),
        ({"period": 0}, "period"),
        ({"period": 1e-6}, "period is too short"),
        ({"volatilities": [8, 20]}, "Rates are decimals"),
        ({"drifts": [8, 4]}, "Rates are decimals"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(ab.InputError, match=message):
        annuities(ab.MarkovRegimeMixture(**{**MARKOV, **change})).tvar(0.9)


def test_weights_must_sum_to_one():
    with pytest.raises(ab.InputError, match="weights must sum to 1"):
        ab.NormalMixture([25, 75], [0.04, 0.08], [0.2, 0.1])
