"""Every decision, on schemes and lapsing books under a scenario set, against a full listing."""

import numpy as np
import pytest

import actuarial_bounds as ab

TABLE = ab.LifeTable([60, 61, 62], [0.1, 0.2, 1])
RANDOM = np.random.default_rng(3)
FACTORS = np.exp(-RANDOM.normal(0.03, 0.15, (7, 2)).cumsum(axis=1))
PRICES = np.exp(RANDOM.normal(0.02, 0.05, (7, 2)).cumsum(axis=1))
PATHS = ab.ScenarioSet([1, 2], FACTORS, inflation=PRICES)


def scheme():
    """One member's two tranches, of which one rises with prices a year after its first payment."""
    columns = {"member": 1, "age": 60, "amount": [60, 40], "escalation": [0, "inflation"]}
    book = ab.PolicyBook.from_columns(columns | {"timing": "advance"}, TABLE)
    paid = (60 + 40 * PRICES) * FACTORS
    values = 100 + np.column_stack([np.zeros(7), paid.cumsum(axis=1)])
    return ab.Portfolio(book, PATHS), values, np.array([0.1, 0.18, 0.72])


def term_policy():
    """It ends by death in the first year, a lapse after it, death in the second, or expiry."""
    columns = {"product": "term", "age": 60, "term": 2, "amount": 1000, "premium": [30]}
    book = ab.PolicyBook.from_columns(columns | {"lapse_rate": 0.1}, TABLE)
    values = -30 + FACTORS @ np.array([[1000, 0, -30, -30], [0, 0, 1000, 0]])
    return ab.Portfolio(book, PATHS), values, np.array([0.1, 0.09, 0.162, 0.648])


def quantile(values, chances, level):
    order = np.argsort(values, axis=None)
    below = np.cumsum(np.tile(chances / 7, 7)[order])
    return values.ravel()[order][np.searchsorted(below, level)]


def holds(result, truth):
    slack = 1e-9 * abs(truth)
    return bool(result.lower - slack <= truth <= result.upper + slack)


@pytest.mark.parametrize("case", [scheme, term_policy])
def test_capital_layers_and_their_sources(case):
    book, values, chances = case()
    mean = (values @ chances).mean()
    assert holds(ab.risk_capital(book, 0.95), quantile(values, chances, 0.95) - mean)
    assert holds(ab.layer_premium(book, 250, 30), (np.clip(values - 250, 0, 30) @ chances).mean())
    investment = (values @ chances).var()
    individual = ((values - mean) ** 2 @ chances).mean() - investment
    split = ab.variance_split(book).estimate.values
    assert split == pytest.approx([investment, 0, individual])
    cut = quantile(values, chances, 0.9)
    tvar = cut + (np.maximum(values - cut, 0) @ chances).mean() / 0.1
    shares = ab.allocate_tvar(book, 0.9, samples=1000)
    assert holds(shares.rename(total_lower="lower", total_upper="upper"), tvar)


def test_spending_that_follows_inflation():
    plan, values, chances = scheme()
    needed = quantile(values, chances, 0.8)
    assert holds(ab.required_capital(plan, 0.8), needed)
    assert holds(ab.safe_spending(plan, 1000, 0.8), 1000 / needed)
    assert holds(ab.ruin_probability(plan, 270), ((values > 270) @ chances).mean())


def test_premiums_that_come_in_no_later_than_claims_go_out_are_a_plan():
    plan, values, chances = term_policy()
    assert holds(ab.required_capital(plan, 0.9), quantile(values, chances, 0.9))
