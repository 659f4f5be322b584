"""Books that follow a price index, against each member's payments written out one by one."""

import itertools

import numpy as np
import pandas as pd
import pytest

import actuarial_bounds as ab

RATES = np.array([0.05, 0.1, 0.1, 0.2, 0.3, 0.5, 1.0])
TABLE = ab.LifeTable(range(60, 67), RATES)
MEMBERS = [
    {"age": 60, "amount": 100, "retirement_age": 62, "lump_sum": 300, "timing": "advance"},
    {"age": 62, "amount": 70, "retirement_age": 60, "lump_sum": 0, "timing": "arrears"},
]
LINKED = {"revaluation": "inflation", "escalation": "inflation"}
LIMITS = {"escalation_floor": 0.0, "escalation_cap": 0.04, "revaluation_cap": 0.03}
FUND = ab.Brownian(0.04, 0.1)


def scheme(**rules):
    return ab.read_policies(pd.DataFrame(MEMBERS), TABLE, defaults=LINKED | rules)


def payments(member, rises, rules):
    """What is paid at times 0 to 7 to a member who is alive, on each path of yearly inflation."""
    start = max(member["retirement_age"] - member["age"], 0)
    cap = (1 + rules.get("revaluation_cap", 9)) ** start
    level = np.minimum(np.prod(1 + rises[:, :start], axis=1), cap)
    increases = 1 + rises.clip(rules.get("escalation_floor", -1), rules.get("escalation_cap", 9))
    paid, first = np.zeros((len(rises), 8)), start + (member["timing"] == "arrears")
    for time in range(first, 8):
        years = time - (start if "escalation_timing" in rules else first)
        paid[:, time] = member["amount"] * level * increases[:, start : start + years].prod(axis=1)
    paid[:, start] += member["lump_sum"] * level
    return paid


def outcomes(returns, rises, rules):
    """The present value by path and pair of lifetimes, those pairs' chances, and the mean flows."""
    factors, laws, flows = (
        np.pad(1 / np.cumprod(1 + returns, 1), ((0, 0), (1, 0)), constant_values=1),
        [],
        0,
    )
    for member in MEMBERS:
        paid, rates = payments(member, rises, rules), RATES[member["age"] - 60 :]
        alive = np.append(1, np.cumprod(1 - rates))
        laws.append(list(zip((paid * factors).cumsum(axis=1).T, -np.diff(alive), strict=False)))
        flows = flows + paid.mean(axis=0) * np.pad(alive, (0, 8 - len(alive)))
    pairs = list(itertools.product(*laws))
    return (
        np.array([a + b for (a, _), (b, _) in pairs]).T,
        np.array([p * q for (_, p), (_, q) in pairs]),
        flows,
    )


def yearly_flows(book):
    flows = book.expected_cash_flows()
    assert flows.time.to_index().is_unique
    return flows.reindex(time=np.arange(8.0), fill_value=0).to_numpy()


def assert_exact(book, returns, rises, rules):
    values, chances, flows = outcomes(returns, rises, rules)
    mean = (values @ chances).mean()
    assert book.mean() == pytest.approx(mean, rel=1e-12)
    assert book.variance() == pytest.approx(((values - mean) ** 2 @ chances).mean(), rel=1e-10)
    assert yearly_flows(book) == pytest.approx(flows, rel=1e-12)
    found = book.stop_loss(1.2 * mean)
    assert found.lower <= (np.maximum(values - 1.2 * mean, 0) @ chances).mean() <= found.upper
    assert found.upper < 1.02 * found.lower


RULES = pytest.mark.parametrize("rules", [{}, LIMITS, LIMITS | {"escalation_timing": "continuous"}])


@RULES
def test_certain_inflation(rules):
    rises = np.array([[0.08, 0.0, -0.02, 0.06, 0.01, 0.03, 0.05]])
    curve = ab.YieldCurve.from_forwards(range(1, 8), rises[0])
    book = ab.Portfolio(scheme(**rules), ab.Brownian.from_rate(0.03), inflation=curve)
    assert_exact(book, np.full((1, 7), 0.03), rises, rules)


@RULES
@pytest.mark.parametrize("paths", [1, 40])
def test_scenarios_path_by_path(rules, paths):
    returns, rises = np.random.default_rng(0).normal(0.03, 0.05, (2, paths, 7))
    scenarios = ab.ScenarioSet.from_returns(returns, inflation=rises)
    assert_exact(ab.Portfolio(scheme(**rules), scenarios), returns, rises, rules)


def test_monthly_members_who_retire_in_any_month_under_scenarios():
    """The book is too large for a covariance matrix, but each of its paths is a certain basis."""
    law = ab.LifeTable(range(55, 80), np.append(np.linspace(0.02, 0.3, 24), 1))
    members = pd.DataFrame({"age": 57 + np.arange(36) / 12, "amount": 100, "lump_sum": 250})
    cover = {"age": 56, "amount": 900, "product": "term", "term": 9, "premium": 30, "expense": 5}
    rules = {"frequency": 12, "retirement_age": 60, "survivor_share": 0.5, "revaluation": 0.02}
    rules |= {"proportion_married": 0.8, "escalation": "CPI", "escalation_cap": 0.04}
    policies = ab.read_policies(
        pd.concat([members, pd.DataFrame([cover])]),
        law,
        defaults=rules | {"expense_inflation": "CPI"},
        lapses=ab.LapseTable(0.1, 0.02),
    )
    returns, rises = np.random.default_rng(0).normal(0.03, 0.05, (2, 2, 26))
    book = ab.Portfolio(policies, ab.ScenarioSet.from_returns(returns, inflation=rises))
    assert len(book.valuation().times) > 6000
    split = ab.variance_split(book).estimate.values
    curves = [ab.YieldCurve.from_forwards(range(1, 27), rates) for rates in (*returns, *rises)]
    paths = [ab.Portfolio(policies, curves[n], inflation=curves[n + 2]) for n in (0, 1)]
    means, variances = np.array([(one.mean(), one.variance()) for one in paths]).T
    assert split == pytest.approx([means.var(), 0, variances.mean()], rel=1e-10)


def test_a_gaussian_index_against_simulation():
    size = 100_000
    first, second = np.random.default_rng(1).standard_normal((2, size, 7))
    rises = 1.02 * np.exp(0.06 * (-0.6 * first + 0.8 * second) - 0.06**2 / 2) - 1
    values, chances, flows = outcomes(np.expm1(0.04 + 0.1 * first), rises, {})
    book = ab.Portfolio(scheme(), FUND, inflation=ab.GaussianInflation(0.02, 0.06, -0.6))
    mean, tail = book.mean(), book.stop_loss(1300)
    for lower, upper, figures in (
        (mean, mean, values),
        (book.variance(), book.variance(), (values - mean) ** 2),
        (tail.lower, tail.upper, np.maximum(values - 1300, 0)),
    ):
        by_path = figures @ chances
        error = 4 * by_path.std() / size**0.5
        assert lower - error <= by_path.mean() <= upper + error
    assert yearly_flows(book) == pytest.approx(flows, rel=4 * 0.06 * (6 / size) ** 0.5)


def test_expenses_follow_the_index():
    policy = pd.DataFrame([{"age": 60, "product": "insurance", "amount": 1, "term": 3}])
    flows = [
        ab.Portfolio(
            ab.read_policies(policy, TABLE, defaults={"expense": 10, "expense_inflation": rate}),
            FUND,
            inflation=ab.GaussianInflation(0.1, 0.02),
        )
        .expected_cash_flows(by="kind")
        .sel(kind="expenses")
        .to_numpy()
        for rate in ("inflation", 0.1)
    ]
    assert flows == [pytest.approx([10, 11 * 0.95, 12.1 * 0.95 * 0.9, 0])] * 2


@pytest.mark.parametrize("random", ["gaussian", "scenarios"])
def test_decisions_serve_an_indexed_book(random):
    members = pd.DataFrame(MEMBERS).assign(group=["deferred", "retired"])
    policies = ab.read_policies(members, TABLE, defaults=LINKED)
    book = ab.Portfolio(policies, FUND, inflation=ab.GaussianInflation(0.02, 0.03, 0.3))
    if random == "scenarios":
        returns, rises = np.random.default_rng(2).normal(0.03, 0.05, (2, 40, 7))
        book = ab.Portfolio(policies, ab.ScenarioSet.from_returns(returns, inflation=rises))
    split, shares = ab.variance_split(book).estimate, ab.allocate_tvar(book, 0.9)
    assert float(split.sel(source="investment")) == pytest.approx(book.diversified().variance())
    assert float(split.sum()) == pytest.approx(book.variance())
    assert shares["mean"].to_numpy() == pytest.approx([g.mean() for g in book.groups().values()])
    tvar = book.tvar(0.9)
    assert tvar.lower <= shares.estimate.sum() <= tvar.upper


def test_refusals():
    with pytest.raises(ab.InputError, match="inflation must be given"):
        ab.Portfolio(scheme(), FUND).mean()
    with pytest.raises(ab.InputError, match=r"cap or a floor.*ScenarioSet"):
        ab.Portfolio(scheme(**LIMITS), FUND, inflation=ab.GaussianInflation(0.02, 0.01)).mean()
