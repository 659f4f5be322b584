import math

import numpy as np
import pytest
from scipy.stats import norm

import actuarial_bounds as ab

MALE = ab.GompertzMakeham.belgian("MR")
RETURNS = ab.Brownian(0.05, 0.1)
PLAN = ab.Portfolio([ab.Policy(ab.LifeAnnuity(), 65, MALE)], RETURNS)
RECURSION = ["recursion_lower", "recursion_upper"]
RETIREES = 400_000


def share_ruined(capital, withdrawal, age=65):
    """Follow each retiree's account from year to year, under the Belgian MR law."""
    s, g, c = 0.999441703848, 0.999733441115, 1.101077536030
    generator = np.random.default_rng(7)
    accounts, ruined = np.full(RETIREES, float(capital)), 0
    for year in range(120 - age):
        survives = s * g ** (c ** (age + year) * (c - 1))
        accounts = accounts[generator.random(len(accounts)) < survives]
        accounts = accounts * generator.lognormal(0.05, 0.1, len(accounts)) - withdrawal(year)
        ruined += np.count_nonzero(accounts < 0)
        accounts = accounts[accounts >= 0]
    return ruined / RETIREES


def near(chance):
    return pytest.approx(chance, abs=4 * math.sqrt(chance * (1 - chance) / RETIREES))


@pytest.mark.parametrize("probability", [0.9, 0.99])
def test_safe_spending_lasts_as_often_as_promised(probability):
    spending = ab.safe_spending(PLAN, 500_000, probability, rtol=1e-3)
    assert spending.upper - spending.lower <= 1e-3 * spending.estimate
    assert share_ruined(500_000, lambda year: float(spending.estimate)) == near(1 - probability)


def test_capital_funds_saving_and_then_rising_spending():
    flows = ab.LifeAnnuity(30, deferral=10, escalation=0.02) - ab.LifeAnnuity(10, term=10)
    plan = ab.Portfolio([ab.Policy(flows, 55, MALE)], RETURNS)
    capital = float(ab.required_capital(plan, 0.95).estimate)

    def withdrawal(year):
        return -10 if year < 10 else 30 * 1.02 ** (year - 10)

    assert share_ruined(capital, withdrawal, age=55) == near(0.05)
    assert float(ab.required_capital(plan, 0.01).upper) == 0


def test_the_chance_of_ruin_is_that_of_the_account():
    ruin = ab.ruin_probability(PLAN, [15, 25], rtol=1e-2)
    assert (ruin.upper - ruin.lower <= 1e-2 * ruin.estimate).all()
    for capital in (15, 25):
        assert share_ruined(capital, lambda year: 1) == near(
            float(ruin.estimate.sel(capital=capital))
        )


def test_one_payment_has_closed_forms():
    plan = ab.Portfolio([ab.FixedPayments([4], [100])], RETURNS)
    needed = 100 * math.exp(-0.2 + 0.2 * norm.ppf(0.95))
    for bracket, truth in [
        (ab.required_capital(plan, 0.95, rtol=1e-6), needed),
        (ab.safe_spending(plan, 50, 0.95, rtol=1e-6), 50 / needed),
        (ab.ruin_probability(plan, needed, rtol=1e-6), 0.05),
    ]:
        assert bracket.lower <= truth <= bracket.upper
        assert set(bracket.side.values) == {"approximation"}


def test_spending_is_unlimited_if_dying_before_the_first_payment_is_enough():
    spending = ab.safe_spending(PLAN, 100, [0.001, 0.5], rtol=1e-2)
    assert np.isinf(spending.lower[0])
    assert np.isinf(spending.upper).values.tolist() == [True, False]
    nothing = ab.Portfolio([ab.FixedPayments([1], [0])], RETURNS)
    unlimited = ab.safe_spending(nothing, 100, 0.9, rtol=1e-3)
    assert np.isinf(unlimited.lower)
    assert unlimited.converged


def test_continuous_spending_lies_between_yearly_in_advance_and_in_arrears():
    flows = ab.LifeAnnuity(timing="advance"), ab.ContinuousLifeAnnuity(), ab.LifeAnnuity()
    early, steady, late = (
        ab.safe_spending(ab.Portfolio([ab.Policy(flow, 85, MALE)], RETURNS), 100, 0.9, RECURSION)
        for flow in flows
    )
    assert early.upper < steady.estimate < late.lower


def test_an_rtol_out_of_reach_warns():
    with pytest.warns(ab.BracketWarning):
        spending = ab.safe_spending(
            PLAN, 100, 0.9, methods=["conditional", "comonotonic"], rtol=1e-4
        )
    assert not spending.converged
    assert spending.method.values.tolist() == ["conditional", "comonotonic"]


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: ab.required_capital(PLAN, 95), "probabilities"),
        (lambda: ab.required_capital(ab.LifeAnnuity(), 0.9), "plan must be a Portfolio"),
        (lambda: ab.safe_spending(PLAN, 0, 0.9), "capital"),
        (lambda: ab.ruin_probability(PLAN, -1), "capitals"),
        (
            lambda: ab.ruin_probability(
                ab.Portfolio([ab.FixedPayments([1, 2], [5, -5])], RETURNS), 1
            ),
            "could run dry in between",
        ),
    ],
)
def test_bad_input_is_named(ask, message):
    with pytest.raises(ab.InputError, match=message):
        ask()
