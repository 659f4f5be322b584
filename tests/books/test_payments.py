"""The law of a book's payments, against a listing of every lifetime."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import actuarial_bounds as ab
from actuarial_bounds import Policy
from actuarial_bounds.books import cohorts
from tests.books import enumeration
from tests.books.strategies import SHORT, SHORTER, books, policies, simple_cash_flows

RETURNS = ab.Brownian(0.05, 0.1)
MALE, FEMALE = ab.GompertzMakeham.belgian("MR"), ab.GompertzMakeham.belgian("FR")


def payments_of(book):
    return ab.Portfolio(book, RETURNS).description.payments


def listed(book):
    """The payments, and each policy's count and outcomes on the same dates."""
    total = ab.Portfolio(book, RETURNS).description
    dates = np.round(4 * total.times).astype(int)
    laws = []
    for policy in book:
        chances, amounts = enumeration.outcomes(policy)
        assert not np.delete(amounts, dates, axis=1).round(9).any(), "a date is missing"
        laws.append((policy.count, chances, amounts[:, dates]))
    return total.payments, laws


def total_moments(laws):
    parts = [(count, *enumeration.moments(chances, amounts)) for count, chances, amounts in laws]
    return sum(n * mean for n, mean, _ in parts), sum(n * spread for n, _, spread in parts)


def assert_same_moments(payments, laws):
    mean, covariance = total_moments(laws)
    size = max(np.abs(amounts).max() for _, _, amounts in laws) + 1
    lives = sum(count for count, _, _ in laws)
    assert_allclose(payments.mean, mean, rtol=0, atol=1e-13 * lives * size)
    assert_allclose(payments.covariance, covariance, rtol=0, atol=1e-13 * lives * size**2)


@settings(max_examples=80)
@given(books())
def test_moments_match_the_listing(book):
    assert_same_moments(*listed(book))


def test_moments_do_not_depend_on_the_chunks(monkeypatch):
    monkeypatch.setattr(cohorts, "_BATCH_CELLS", 1)
    premium = ab.LifeAnnuity(1, frequency=4, timing="advance")
    covers = [ab.LifeInsurance(amount) - premium for amount in (10, 11, 12)]
    book = [Policy(covers[k % 3], 60 + k / 20, SHORT) for k in range(150)]
    second = {"spouse_mortality": SHORT, "survivor_share": 0.6}
    book += [
        Policy(premium, 65 - k / 25, SHORTER, spouse_age=67 - k % 7, **second) for k in range(120)
    ]
    assert_same_moments(*listed(book))


@settings(max_examples=60)
@given(books())
def test_limits_and_deviations_hold_in_every_outcome(book):
    payments, laws = listed(book)
    slack = 1e-12 * sum(count * np.abs(amounts).max() for count, _, amounts in laws)
    lowest, highest = payments.limits
    assert (lowest <= sum(n * amounts.min(axis=0) for n, _, amounts in laws) + slack).all()
    assert (highest >= sum(n * amounts.max(axis=0) for n, _, amounts in laws) - slack).all()
    for _, chances, amounts in laws:
        distances = np.abs(amounts - chances @ amounts)
        assert (distances <= payments.deviation + slack).all()
        assert distances.sum(axis=1).max() <= payments.total_deviation + slack


@settings(max_examples=60)
@given(policies().filter(lambda policy: policy.survivor_share is None))
def test_limits_are_attained(policy):
    payments, [(count, _, amounts)] = listed([policy])
    attained = count * amounts.min(axis=0), count * amounts.max(axis=0)
    assert_allclose(payments.limits, attained, rtol=1e-12, atol=1e-9)


@given(books())
def test_contracts_have_the_same_law(book):
    payments, laws = listed(book)
    contracts = payments.contracts(limit=len(book))
    for contract in contracts:
        assert (contract.probabilities > 0).all()
        assert contract.probabilities.sum() == pytest.approx(1, abs=1e-14)
    assert_same_moments(payments, [(c.count, c.probabilities, c.amounts) for c in contracts])
    assert_same_moments(payments, laws)


@settings(max_examples=40)
@given(books())
def test_present_values_under_several_columns_have_the_listed_moments(book):
    payments, laws = listed(book)
    mean, covariance = total_moments(laws)
    factors = np.random.default_rng(0).normal(size=(len(mean), 3))
    batches = list(payments.present_values(factors))
    means = [np.einsum("co,cok->ck", one.probabilities, one.values) for one in batches]
    spread = sum(
        np.einsum("c,co,cok,col->kl", one.counts, one.probabilities, *[one.values - m[:, None]] * 2)
        for one, m in zip(batches, means, strict=True)
    )
    size = sum(count * np.abs(amounts).sum(axis=1).max() for count, _, amounts in laws) + 1
    total = sum(one.counts @ m for one, m in zip(batches, means, strict=True))
    assert_allclose(total, mean @ factors, rtol=0, atol=1e-12 * size)
    assert_allclose(spread, factors.T @ covariance @ factors, rtol=0, atol=1e-12 * size**2)


def chain_moments(chain):
    """The mean and covariance of a chain's payments, date by date."""
    dates = len(chain.amounts)
    mean = np.array([p @ paid for p, paid in zip(chain.chances, chain.amounts, strict=True)])
    products = np.zeros((dates, dates))
    for first in range(dates):
        weighted = chain.chances[first] * chain.amounts[first]
        for second in range(first, dates):
            weighted = weighted if second == first else weighted @ chain.moves[second]
            products[first, second] = products[second, first] = weighted @ chain.amounts[second]
    return mean, products - np.outer(mean, mean)


@settings(max_examples=60)
@given(st.lists(policies(simple_cash_flows), min_size=1, max_size=3))
def test_chains_have_the_same_law(book):
    portfolio = ab.Portfolio([*book, ab.FixedPayments([0.1, 3], [2, -1])], RETURNS)
    payments = portfolio.description.payments
    parts = [(count, *chain_moments(chain)) for chain, count in payments.chains(limit=3)]
    size = np.abs(payments.limits).max()
    assert_allclose(sum(n * mean for n, mean, _ in parts), payments.mean, atol=1e-13 * size)
    covariance = sum(n * spread for n, _, spread in parts)
    assert_allclose(covariance, payments.covariance, atol=1e-13 * size**2)


def test_a_survivor_annuity_has_two_states_and_crossed_checks_have_no_chain():
    second = {"spouse_age": 62, "spouse_mortality": FEMALE, "survivor_share": 0.6}
    pension = ab.LifeAnnuity(frequency=12)
    [(chain, _)] = payments_of(Policy(pension, 65, MALE, **second)).chains(limit=1)
    assert max(map(len, chain.amounts)) == 2
    assert payments_of(Policy(ab.LifeInsurance() - pension, 65, MALE)).chains(limit=1) is None


def test_equal_policies_are_one_contract_and_certain_ones_come_last():
    pension, sure = Policy(ab.LifeAnnuity(2), 65, MALE), ab.LifeAnnuity(term=3, guarantee=3)
    book = [pension, ab.FixedPayments([1], [7]), pension, Policy(sure, 70, MALE, 2), pension]
    lives, certain = payments_of(book).contracts(limit=1)
    assert lives.count == 3
    assert (np.diff(lives.amounts.sum(axis=1)) > 0).all()
    assert certain.amounts[0, :4].tolist() == [9, 2, 2, 0]
    assert payments_of([*book, Policy(ab.LifeAnnuity(3), 65, MALE)]).contracts(limit=1) is None


@pytest.mark.parametrize(
    ("frequency", "second", "is_listed"),
    [
        (1, {"survivor_share": 0.5}, True),
        (12, {"survivor_share": 0.5}, False),
        (12, {"status": "joint"}, True),
        (12, {"status": "last_survivor"}, True),
    ],
)
def test_couples_are_listed_while_the_table_fits(frequency, second, is_listed):
    pension = ab.LifeAnnuity(frequency=frequency)
    couple = Policy(pension, 65, MALE, spouse_age=62, spouse_mortality=FEMALE, **second)
    payments = ab.Portfolio(couple, RETURNS).valuation().payments[0]
    assert (payments.contracts(limit=1) is not None) == is_listed
    assert (payments.limits[0] == 0).all()


def test_certain_payments_have_no_deviation_at_all():
    payments = payments_of(Policy(ab.LifeAnnuity(0.1, 12, "advance", guarantee=5), 65.3, MALE))
    assert not payments.deviation[:60].any()
    assert not payments.covariance[:60].any()
    assert payments.deviation[60:].all()
    assert payments_of(Policy(ab.LifeInsurance(), 120, MALE, count=9)).is_certain
    assert payments_of(Policy(ab.LifeInsurance(term=1), 62, SHORT)).is_certain


def test_benefits_that_cancel_leave_no_negative_limit():
    cover = sum(ab.LifeInsurance(a, frequency=m) for a, m in [(0.1, 1), (0.2, 4), (0.7, 12)] * 3)
    deferred = ab.LifeAnnuity(0.3) - ab.LifeAnnuity(0.3, term=10)
    book = [Policy(cover, 40, MALE), Policy(deferred, 50, MALE)]
    assert (payments_of(book).limits[0] == 0).all()


def test_no_payment_is_lost_when_another_contract_bridges_two_dates():
    apart, between = ab.FixedPayments([1, 1 + 1.5e-9], 1), ab.FixedPayments(1 + 7.5e-10, 1)
    assert payments_of([Policy(apart, 65, MALE), between]).mean.tolist() == [3]


def test_a_monthly_couple_gets_a_narrow_bracket_that_agrees_with_a_simulation():
    second = {"spouse_age": 84, "spouse_mortality": FEMALE, "survivor_share": 0.6}
    couple = Policy(ab.LifeAnnuity(12, frequency=12), 85, MALE, **second)
    bracket = ab.Portfolio([couple], RETURNS).stop_loss(120)
    assert bracket.upper - bracket.lower < 0.01 * bracket.estimate

    generator, size, times = np.random.default_rng(3), 20_000, np.arange(1, 433) / 12
    his = generator.random((size, 1)) < MALE.survival(85, times)
    hers = generator.random((size, 1)) < FEMALE.survival(84, times)
    steps = generator.normal(0.05 / 12, 0.1 / np.sqrt(12), (size, len(times)))
    values = (np.where(his, 1, 0.6 * hers) * np.exp(-steps.cumsum(axis=1))).sum(axis=1)
    excess = np.maximum(values - 120, 0)
    margin = 4 * excess.std() / np.sqrt(size)
    assert bracket.lower - margin < excess.mean() < bracket.upper + margin


def test_insurance_deviates_on_one_date_only():
    payments = payments_of(Policy(ab.LifeInsurance(100, term=20), 30, MALE))
    assert 100 < payments.total_deviation < 110


def test_tiny_death_rates_keep_their_relative_accuracy():
    rate = 2.0**-30
    table = ab.LifeTable([0, 1, 2], [rate, 0.5, 1])
    for cash_flow in (ab.LifeAnnuity(term=1), ab.LifeInsurance(term=1)):
        variance = payments_of(Policy(cash_flow, 0, table)).covariance[0, 0]
        assert variance == pytest.approx(rate * (1 - rate), rel=1e-14, abs=0)


@pytest.mark.parametrize("count", [1, 4, 10**9])
@pytest.mark.parametrize("second", [None, {"status": "joint"}, {"survivor_share": 0.4}])
def test_samples_have_the_listed_moments(count, second):
    spouse = {"spouse_age": 61, "spouse_mortality": SHORTER, **second} if second else {}
    pension = ab.LifeAnnuity(deferral=1, guarantee=2)
    book = [
        Policy(ab.LifeInsurance(amount) - pension, age, SHORT, count, **spouse)
        for amount, age in [(5, 60), (3, 62.5)]
    ]
    payments, laws = listed(book)
    mean, covariance = total_moments(laws)
    size = 40_000
    draws = payments.sample(size, np.random.default_rng(1))
    assert (np.abs(draws.mean(axis=0) - mean) <= 5 * np.sqrt(covariance.diagonal() / size)).all()
    centred = draws - mean
    errors = np.sqrt((centred**2).T @ centred**2) / size
    assert (np.abs(centred.T @ centred / size - covariance) <= 5 * errors + 1e-9).all()
