"""Scenario sets against path-by-path arithmetic, certain interest and the model they came from."""

import pickle
import tracemalloc

import numpy as np
import pytest

import actuarial_bounds as ab
from actuarial_bounds.numerics import paths
from actuarial_bounds.risks.discounting import describe_discounts

RETURNS = np.random.default_rng(0).normal(0.04, 0.1, (300, 4))
WEIGHTS = np.random.default_rng(1).dirichlet(np.ones(300))
SET = ab.ScenarioSet.from_returns(RETURNS, weights=WEIGHTS)
LAW = ab.GompertzMakeham.belgian("MR")
BOOK = [ab.Policy(ab.LifeAnnuity(), 65, LAW)]


def by_hand(times):
    return np.array(
        [
            [np.prod((1 + path) ** -np.clip(t - np.arange(4), 0, 1)) for t in times]
            for path in RETURNS
        ]
    )


@pytest.mark.parametrize("kept", [True, False])
def test_moments_are_those_of_the_weighted_paths(monkeypatch, kept):
    monkeypatch.setattr(paths, "_BLOCK", 1)
    monkeypatch.setattr(paths, "_KEPT", 10**6 * kept)
    times = np.array([0, 0.25, 1, 2.5, 4])
    factors, discounts = by_hand(times), describe_discounts(SET, times)
    covariance = np.cov(factors.T, aweights=WEIGHTS, ddof=0)
    assert isinstance(discounts.factors, np.ndarray) == kept
    for mean in (SET.discount_mean(times), discounts.mean):
        assert mean == pytest.approx(WEIGHTS @ factors, rel=1e-13)
    for found in (SET.discount_covariance(times), discounts.covariance):
        assert found == pytest.approx(covariance, abs=1e-15)
        assert not found[0].any()
    assert discounts.certain.tolist() == [True, False, False, False, False]
    assert discounts.present_values(times) == pytest.approx(factors @ times, rel=1e-13)
    draws = discounts.sample(20_000, np.random.default_rng(0))[:, -1]
    assert draws.mean() == pytest.approx(WEIGHTS @ factors[:, -1], abs=5 * draws.std() / 141)


def test_passes_the_checks_for_return_models():
    ab.testing.check_return_model(SET.extended(0.03), size=20_000)


@pytest.mark.parametrize(
    "scenarios",
    [
        ab.ScenarioSet.from_returns(np.full(60, 0.03)),
        ab.ScenarioSet.from_returns(np.full((5, 6), 1.03**0.5 - 1), step=0.5).extended(0.03),
        ab.ScenarioSet([0, 60], [[1, 1.03**-60], [1, 2]], weights=[1, 0]),
    ],
    ids=repr,
)
def test_one_path_is_certain_interest(scenarios):
    found = ab.Portfolio(BOOK, scenarios).tvar(0.99)
    certain = ab.Portfolio(BOOK, ab.Brownian.from_rate(0.03)).tvar(0.99)
    for end in ("lower", "upper"):
        assert float(found[end]) == pytest.approx(float(certain[end]), rel=1e-9)


def test_a_set_drawn_from_a_model_has_its_mean():
    model, times = ab.Brownian(0.04, 0.08), np.arange(1.0, 56)
    factors = np.exp(-model.sample(times, 10_000, np.random.default_rng(2)))
    exact = ab.Portfolio(BOOK, model)
    error = (exact.diversified().variance() / 10_000) ** 0.5
    assert abs(ab.Portfolio(BOOK, ab.ScenarioSet(times, factors)).mean() - exact.mean()) < 4 * error


@pytest.mark.parametrize(
    ("rate", "yearly"), [(0.1, 1.1), ("average", (1.2 * 1.05) ** 0.5), ("last", 1.05)]
)
def test_extension(rate, yearly):
    scenarios = ab.ScenarioSet.from_returns([0.2, 0.05], inflation=[0.2, 0.05]).extended(rate, rate)
    expected = [1.2, 1.26 * yearly**3]
    assert 1 / scenarios.discount_mean(np.array([1.0, 5])) == pytest.approx(expected)
    assert np.exp(scenarios.log_index(np.array([1.0, 5]))[0]) == pytest.approx(expected)


def test_a_set_shorter_than_the_book_says_how_to_go_on():
    with pytest.raises(ab.InputError, match=r"end after 4 years.*for 55.*extended\(rate=0.03\)"):
        ab.Portfolio(BOOK, SET).mean()


def test_is_a_value_that_its_source_cannot_change():
    source = np.array([[0.9, 0.8]])
    scenarios = ab.ScenarioSet([1, 2], source)
    source[0, 0] = 0.5
    copy = pickle.loads(pickle.dumps(scenarios))
    assert (
        copy == scenarios == ab.ScenarioSet([1, 2], [[0.9, 0.8]]) != ab.ScenarioSet([1, 2], source)
    )
    assert hash(copy) == hash(scenarios)
    with pytest.raises(ValueError, match="read-only"):
        scenarios.discount_factors[0, 0] = 0.5


def test_a_monthly_book_never_holds_all_its_factors():
    scenarios = ab.ScenarioSet.from_returns(
        np.random.default_rng(0).normal(0, 0.1, (30_000, 1)), 100
    )
    tracemalloc.start()
    describe_discounts(scenarios, np.arange(1200) / 12).present_values(np.ones(1200))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30_000 * 1200 * 8 / 10


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"returns": [[0.1, 0.1], [0.1]]}, "path 2 has 1 figures, but path 1 has 2"),
        ({"returns": [[0.1, 0.1], [0.1, -1.2]]}, "path 2 has -1.2 at step 2.*−100%"),
        ({"returns": [[0.1, np.nan]]}, "path 1 has nan at step 2"),
        ({"returns": [["a"]]}, "returns must be numbers"),
        ({"returns": [[0.1], [0.2]], "weights": [0.5, 0.6]}, "sum to 1, not 1.1"),
        ({"returns": [[0.1], [0.2]], "weights": [1.5, -0.5]}, "path 2 has -0.5"),
        ({"returns": [[0.1], [0.2]], "weights": [1]}, "each of the 2 paths"),
        ({"returns": [[0.1], [0.2]], "inflation": [[0.1]]}, "inflation must have 2 paths"),
        ({"returns": np.array([[0.1], [0.2, 0.3]], dtype=object)}, "path 2 has 2 figures"),
    ],
)
def test_errors_in_returns_say_where(arguments, message):
    with pytest.raises(ab.InputError, match=message):
        ab.ScenarioSet.from_returns(**arguments)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ab.ScenarioSet([1, 2], [[0.9], [0.8]]), "Transpose"),
        (lambda: ab.ScenarioSet([2, 1], [[0.9, 0.8]]), "strictly increasing"),
        (lambda: ab.ScenarioSet([0, 1], [[0.9, 0.8]]), "At time 0"),
        (lambda: ab.ScenarioSet([1, 2], [[0.9, 0]]), "path 1 has 0 at step 2"),
        (lambda: ab.ScenarioSet([1], [[0.9]], inflation=[[0.02]]), "level of a price index"),
        (lambda: ab.ScenarioSet([1], [[0.9]], inflation=[[102]]), "1 today"),
        (lambda: SET.extended("mean"), "average"),
    ],
)
def test_other_errors(build, message):
    with pytest.raises(ab.InputError, match=message):
        build()


@pytest.mark.parametrize(
    ("returns", "step", "message"),
    [
        ([[1, 0.1, 0], [2, 0.2, 0], [3, 0, 0.1]], 1, "number the paths"),
        ([[0.4, 0.3, 0.5]], 1 / 12, "40% in one step"),
        ([[1.05, 0.98, 1.1]], 1, "not as 5 or 1.05"),
    ],
)
def test_figures_that_are_hardly_returns_are_pointed_out(returns, step, message):
    with pytest.warns(ab.InputWarning, match=message):
        ab.ScenarioSet.from_returns(returns, step)


def test_extending_inflation_that_is_not_there_is_pointed_out():
    with pytest.warns(ab.InputWarning, match="no inflation to extend"):
        ab.ScenarioSet.from_returns([[0.1], [0.2]]).extended(0.03, inflation=0.02)
