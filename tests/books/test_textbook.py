"""Textbook figures, and identities that hold whatever the table."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import actuarial_bounds as ab
from actuarial_bounds import LifeAnnuity, LifeInsurance, PureEndowment

# The standard ultimate model of Dickson, Hardy and Waters, "Actuarial Mathematics for Life
# Contingent Risks".
MAKEHAM = ab.GompertzMakeham(a=0.00022, b=2.7e-6, c=1.124)
TABLE = ab.LifeTable(range(20, 111), [*np.minimum(0.0004 * 1.085 ** np.arange(90), 0.9), 1])

models = st.sampled_from([MAKEHAM, TABLE, TABLE.with_constant_force(), TABLE.scaled(1.2)])
ages = st.floats(20, 110.9)
frequencies = st.sampled_from([1, 4, 12])
timings = st.sampled_from(["arrears", "advance"])


def portfolio(cash_flow, age, mortality, rate=0.05, **second):
    return ab.Portfolio(
        [ab.Policy(cash_flow, age, mortality, **second)], ab.Brownian.from_rate(rate)
    )


def value(*arguments, **options):
    return portfolio(*arguments, **options).mean()


@pytest.mark.parametrize(
    ("annuity", "at_20", "at_80"),
    [
        (LifeAnnuity(timing="advance"), 19.9664, 8.5484),
        (LifeAnnuity(timing="advance", frequency=4), 19.5876, 8.1671),
        (LifeAnnuity(frequency=4), 19.3376, 7.9171),
        (LifeAnnuity(term=10), 7.7114, 6.1280),
        (LifeAnnuity(timing="advance", frequency=4, term=10), 7.9523, 6.5385),
    ],
)
def test_dickson_hardy_and_waters(annuity, at_20, at_80):
    assert value(annuity, 20, MAKEHAM) == pytest.approx(at_20, abs=1e-4)
    assert value(annuity, 80, MAKEHAM) == pytest.approx(at_80, abs=1e-4)


@pytest.mark.parametrize(
    ("cash_flow", "age", "rate", "printed"),
    [
        (LifeInsurance(), 30, 0.06, "0.1024835"),
        (LifeInsurance(frequency=4), 30, 0.06, "0.104761"),
        (LifeInsurance(term=10), 30, 0.04, "0.015773"),
        (LifeAnnuity(timing="advance"), 65, 0.06, "9.89693"),
        (LifeAnnuity(timing="advance", frequency=12), 60, 0.06, "10.68036"),
    ],
)
def test_illustrative_life_table(samples, cash_flow, age, rate, printed):
    """Bowers and others, "Actuarial Mathematics"."""
    table = ab.read_life_table(samples / "tables" / "illustrative-lx.csv")
    digits = len(printed.partition(".")[2])
    assert f"{value(cash_flow, age, table, rate):.{digits}f}" == printed


def test_social_security_administration(samples):
    """The values that the 2020 Trustees Report prints beside its 2017 table."""
    table = ab.read_life_table(samples / "tables" / "ssa-males.csv", year=2017)
    assert value(LifeAnnuity(timing="advance"), 65, table, 0.023) == pytest.approx(
        14.6344, abs=1e-4
    )
    assert value(LifeInsurance(), 65, table, 0.023) == pytest.approx(0.6710, abs=1e-4)


@given(models, ages, frequencies)
@example(MAKEHAM, 120, 1)
@example(MAKEHAM, 119.99, 12)
@example(MAKEHAM, 65.1, 10)
@example(TABLE, 110, 1)
@example(TABLE, 110.999, 12)
def test_without_interest_whole_life_insurance_is_worth_one(mortality, age, frequency):
    insurance = portfolio(LifeInsurance(frequency=frequency), age, mortality, rate=0)
    assert insurance.mean() == pytest.approx(1, abs=1e-13)
    assert insurance.variance() == pytest.approx(0, abs=1e-13)


@given(models, ages, ages, st.sampled_from([LifeAnnuity(), LifeAnnuity(1, 2), LifeInsurance()]))
@example(MAKEHAM, 100, 102, LifeAnnuity())
@example(TABLE, 100, 102, LifeAnnuity(timing="advance"))
def test_last_survivor_is_both_lives_less_the_joint_one(mortality, x, y, cash_flow):
    def couple(**terms):
        return value(cash_flow, x, mortality, spouse_age=y, spouse_mortality=mortality, **terms)

    own, other = value(cash_flow, x, mortality), value(cash_flow, y, mortality)
    joint = couple(status="joint")
    assert couple(status="last_survivor") == pytest.approx(own + other - joint, abs=1e-12)
    assert couple(survivor_share=0.6) == pytest.approx(own + 0.6 * (other - joint), abs=1e-12)


@given(models, st.floats(85, 110.9), st.integers(1, 40), frequencies, timings)
@example(TABLE, 65.3, 10, 12, "arrears")
def test_temporary_plus_deferred_is_whole_life(mortality, age, years, frequency, timing):
    for contract in (
        lambda **terms: LifeAnnuity(1, frequency, timing, **terms),
        lambda **terms: LifeInsurance(frequency=frequency, **terms),
    ):
        whole = portfolio(contract(), age, mortality)
        split = portfolio(contract(term=years) + contract(deferral=years), age, mortality)
        assert split.mean() == pytest.approx(whole.mean(), rel=1e-12)
        assert split.variance() == pytest.approx(whole.variance(), rel=1e-10, abs=1e-14)


@given(models, ages, st.integers(1, 40))
def test_an_endowment_is_one_less_the_discount_on_an_annuity_in_every_outcome(mortality, age, term):
    endowment = LifeInsurance(term=term) + PureEndowment(1, term)
    interest = LifeAnnuity(0.05 / 1.05, timing="advance", term=term)
    together = portfolio(endowment + interest, age, mortality)
    assert together.mean() == pytest.approx(1, abs=1e-13)
    assert together.variance() == pytest.approx(0, abs=1e-13)


@given(st.integers(20, 100), st.floats(0.5, 1.1), st.floats(0, 0.06))
def test_a_loading_survives_escalation(age, loading, escalation):
    rates = np.append(loading * np.array(TABLE.qx[age - 20 : -1]), 1)
    years = np.arange(len(rates))
    expected = np.cumprod(1 - rates) @ ((1 + escalation) ** years / 1.05 ** (years + 1))
    annuity = LifeAnnuity(escalation=escalation)
    assert value(annuity, age, TABLE.scaled(loading)) == pytest.approx(expected, rel=1e-12)


def test_variance_of_whole_life_insurance_on_a_two_year_table():
    insurance = portfolio(LifeInsurance(), 40, ab.LifeTable([40, 41], [0.25, 1]))
    assert insurance.variance() == pytest.approx(0.000385641785, abs=5e-13)


@pytest.mark.parametrize("age", [19.99, 111, -1])
def test_an_age_outside_the_table_is_refused(age):
    with pytest.raises(ab.InputError, match=r"age .* outside the table"):
        ab.Policy(LifeAnnuity(), age, TABLE)
