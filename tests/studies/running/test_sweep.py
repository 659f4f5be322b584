import dataclasses
import json

import numpy as np
import pytest
from scipy.stats import norm

import actuarial_bounds as ab
from tests.studies.support import QUICK, certain_portfolio, small_portfolio

MALE, FEMALE = ab.GompertzMakeham.belgian("MR"), ab.GompertzMakeham.belgian("FR")
RETURNS = ab.Brownian(0.04, 0.1)


def means(risk, vary):
    return ab.sweep(risk, vary, stop_loss=0, methods="conditional").expected_value.values


def test_a_single_payment_has_its_lognormal_figures_in_every_cell():
    risk = ab.Portfolio([ab.FixedPayments([10], [100])], RETURNS)
    vary = {"returns.drift": [0.01, 0.02, 0.03], "volatility": np.array([0.05, 0.2])}
    results = ab.sweep(risk, vary, quantile=[0.5, 0.9], cdf=80)
    assert results.lower.dims == ("returns.drift", "volatility", "figure")
    assert list(results.figure) == ["quantile(0.5)", "quantile(0.9)", "cdf(80)"]
    drift, spread = results["returns.drift"], results.volatility * 10**0.5
    quantile = 100 * np.exp(-10 * drift + spread * norm.ppf(0.9))
    probability = norm.cdf((np.log(0.8) + 10 * drift) / spread)
    for name in ("lower", "estimate", "upper"):
        np.testing.assert_allclose(results[name].sel(figure="quantile(0.9)"), quantile, rtol=1e-4)
        np.testing.assert_allclose(results[name].sel(figure="cdf(80)"), probability, atol=1e-4)
    assert results.converged.all()
    assert (results.error == "").all()


def test_each_cell_is_what_a_direct_call_gives():
    strategies = {"first": ab.Taylor(), "second": ab.Geometric()}
    vary = {"scale": [1, 10], "conditioning": strategies, "diversified": [False, True]}
    results = ab.sweep(small_portfolio(), vary, tvar=0.99, methods="conditional")
    for diversified, risk in enumerate([small_portfolio(100), small_portfolio(100).diversified()]):
        for label, strategy in strategies.items():
            cell = results.sel(scale=10, conditioning=label, diversified=bool(diversified))
            assert cell.lower.item() == risk.tvar(0.99, "conditional", strategy).lower.item()


@pytest.mark.parametrize(
    ("name", "value", "ages", "amount", "c"),
    [
        ("policies.1.age", 50, (65, 50), 1, None),
        ("age", 50, (50, 50), 1, None),
        ("policies.cash_flow.amount", 3, (65, 70), 3, None),
        ("mortality.c", 1.11, (65, 70), 1, 1.11),
    ],
)
def test_paths_reach_into_policies(name, value, ages, amount, c):
    def portfolio(ages, amount, c):
        law = ab.GompertzMakeham(MALE.a, MALE.b, c or MALE.c)
        policies = [ab.Policy(ab.LifeAnnuity(amount), age, law) for age in ages]
        return ab.Portfolio([*policies, ab.FixedPayments([1], [2])], RETURNS)

    expected = portfolio(ages, amount, c).mean()
    assert means(portfolio((65, 70), 1, None), {name: [value]}) == pytest.approx([expected])


def test_paths_reach_into_a_book_and_wholes_come_before_parts():
    def portfolio(male, returns):
        columns = {"sex": ["M", "F"], "age": [65, 70], "amount": 1}
        return ab.Portfolio(ab.PolicyBook.from_columns(columns, {"M": male, "F": FEMALE}), returns)

    vary = {
        "returns.drift": [0.02],
        "mortality.M": [MALE.scaled(0.5)],
        "returns": [ab.OrnsteinUhlenbeck(0.05, 0.1, 0.2)],
    }
    expected = portfolio(MALE.scaled(0.5), ab.OrnsteinUhlenbeck(0.02, 0.1, 0.2)).mean()
    assert means(portfolio(MALE, RETURNS), vary).item() == pytest.approx(expected)


def test_a_function_builds_the_risk_and_a_dataclass_can_be_varied():
    @dataclasses.dataclass(frozen=True)
    class Flat(ab.GaussianReturnModel):
        rate: float

        def mean(self, times):
            return self.rate * times

        def covariance(self, times):
            return np.zeros((len(times), len(times)))

    def bond(term):
        return ab.Portfolio([ab.FixedPayments([term], [1])], Flat(0))

    found = means(bond, {"term": range(1, 3), "rate": [0.1, 0.2]})
    np.testing.assert_allclose(found, np.exp(-np.outer([1, 2], [0.1, 0.2])))


class Certain(ab.GaussianReturnModel):
    def mean(self, times):
        return self.force * times

    def covariance(self, times):
        return np.zeros((len(times), len(times)))


class PlainRate(Certain):
    def __init__(self, rate):
        self.rate, self.force = rate, np.log1p(rate)


@dataclasses.dataclass
class DataclassRate(Certain):
    rate: float

    def __post_init__(self):
        self.force = np.log1p(self.rate)


class Bond(ab.Risk):
    def __init__(self, returns):
        self.returns = returns

    def describe(self):
        return ab.Portfolio([ab.FixedPayments([2], [1])], self.returns).describe()


@pytest.mark.parametrize("kind", [PlainRate, DataclassRate])
def test_a_plain_class_is_varied_with_all_that_it_derives(kind):
    bond = Bond(kind(0.5))
    assert bond.mean() == pytest.approx(1.5**-2)
    assert means(bond, {"rate": [0.1, 0.2]}) == pytest.approx([1.1**-2, 1.2**-2])
    assert bond.returns.rate == 0.5


def test_a_class_that_cannot_be_made_again_says_what_to_do():
    class Percent(Certain):
        def __init__(self, force):
            self.force = force / 100

    with pytest.raises(ab.InputError, match="keep each argument unchanged"):
        means(Bond(Percent(4)), {"force": [3, 5]})


def test_any_risk_can_be_swept_down_to_one_entry_of_a_matrix():
    risk = ab.LognormalSum([1, 1], [0, 0], np.diag([0.1, 0.2]))
    found = means(risk, {"covariance.1.1": [0, 0.4]})
    np.testing.assert_allclose(found, np.exp(0.05) + np.exp([0, 0.2]))


def test_groups_are_bracketed_alone_after_the_whole():
    policies = [ab.Policy(ab.LifeAnnuity(term=5), 65, MALE, group=g) for g in ("(all)", "b", "b")]
    risk = ab.Portfolio(policies, RETURNS)
    results = ab.sweep(risk, tvar=0.9, groups=True, methods="conditional")
    assert list(results.group) == ["((all))", "(all)", "b"]
    np.testing.assert_allclose(results.expected_value, risk.mean() * np.array([3, 1, 2]) / 3)
    alone = ab.Portfolio(policies[1:], RETURNS).tvar(0.9, "conditional")
    assert results.lower.sel(group="b").item() == alone.lower.item()


def test_a_failed_cell_is_recorded_and_the_rest_go_on():
    with pytest.warns(ab.FailedCellWarning, match="1 of 3 cells failed:\n  volatility = -0.1"):
        results = ab.sweep(certain_portfolio(), {"volatility": [-0.1, 0.2, 0.3]}, stop_loss=3)
    assert "volatility must be at least 0" in results.error.values[0]
    assert np.isnan(results.estimate).values.ravel().tolist() == [True, False, False]
    assert not results.converged[0]
    assert json.loads(results.attrs["base"]) == {"volatility": 0.2}


def test_the_base_case_is_found_among_lists():
    results = ab.sweep(certain_portfolio(), {"amounts": [[2, 2, 2], [1, 1, 1]]}, stop_loss=3)
    assert json.loads(results.attrs["base"]) == {"amounts": "[1, 1, 1]"}
    assert results.attrs["departures"] == "{}"


def test_an_unmet_rtol_warns_once_and_is_noted():
    with pytest.warns(ab.BracketWarning, match="2 of 2 cells have wide brackets") as caught:
        results = ab.sweep(
            certain_portfolio(), {"drift": [0, 0.04]}, stop_loss=3, rtol=1e-15, methods=QUICK
        )
    assert len(caught) == 1
    assert not results.converged.any()
    assert "round-off" in results.note.values[0]
    assert json.loads(results.attrs["base"]) == {"drift": 0.04}


def test_each_wide_figure_is_named_and_a_long_list_is_cut_short():
    policies = [ab.Policy(ab.LifeAnnuity(term=2), 65, MALE, group=name) for name in "ab"]
    options = {"tvar": 0.9, "stop_loss": 1, "rtol": 1e-15, "methods": "conditional", "groups": True}
    with pytest.warns(ab.BracketWarning):
        note = ab.sweep(ab.Portfolio(policies, RETURNS), **options).note.item()
    assert [line.partition(":")[0] for line in note.splitlines()[2:]] == [
        "Tail value at risk of a",
        "Stop-loss premium of a",
        "And 2 more are wide.",
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"vary": {"returns.volatilty": [0.1]}}, "Did you mean 'returns.volatility'"),
        ({"vary": {"drift": 0.1}}, "list of values"),
        ({"vary": {"drift": []}}, "at least one value"),
        ({"vary": {"drift": [0.1, 0.1]}}, "must differ"),
        ({"vary": {"drift": [np.nan]}}, "NaN"),
        ({"vary": {"drift": [0], "returns.drift": [0]}}, "same parameter"),
        ({"vary": {"drift": range(1000), "volatility": range(1000)}}, "limit is 100,000"),
        ({"vary": {"volatility": [-1, -2]}}, "volatility must be at least 0"),
        ({"vary": {"scale": [0]}}, "scale must be above 0"),
        ({"vary": {"group": ["a"]}}, "the results use it"),
        ({"vary": {"conditioning": ["taylor"]}}, "conditioning"),
        ({"vary": ["drift"]}, "vary must map"),
        ({"tvar": []}, "Nothing is asked for"),
        ({"tvar": 99.5}, "tvar must be below 1"),
        ({"methods": ["comonotnic"]}, "Did you mean 'comonotonic'"),
        ({"rtol": -1}, "rtol"),
        ({"groups": "yes"}, "true or false"),
        ({"executor": 4}, "executor must be"),
        ({"output": "results.txt"}, "must end in"),
        ({"output": "no/such/folder/results.nc"}, "no folder"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ab.InputError, match=message):
        ab.sweep(small_portfolio(), **{"tvar": 0.9, **arguments})
