import math
import pickle

import numpy as np
import pytest
from scipy.integrate import dblquad, quad

import actuarial_bounds as ab
from tests.sums.continuous.truth import ConstantForce, DeMoivre, dufresne

NO_INTEREST = ab.Brownian(0, 0)
RETURNS = ab.Brownian(0.05, 0.1)
MALE = ab.GompertzMakeham.belgian("MR")


def one_life(cash_flow, age, mortality, returns, **options):
    return ab.Portfolio([ab.Policy(cash_flow, age, mortality, **options)], returns)


@pytest.mark.parametrize(
    "mortality", [DeMoivre(), ab.LifeTable(range(100), [1 / (100 - age) for age in range(100)])]
)
def test_ten_years_at_60_under_uniform_deaths_are_worth_8_75(mortality):
    book = one_life(ab.ContinuousLifeAnnuity(term=10), 60, mortality, NO_INTEREST)
    assert book.mean() == pytest.approx(8.75, rel=1e-13)
    # min(T, 10) for T uniform on (0, 40).
    assert book.variance() == pytest.approx(1000 / 120 + 75 - 8.75**2, rel=1e-9)


@pytest.mark.parametrize(("drift", "volatility"), [(0.05, 0.1), (0.05, 0.2), (1, 0.3)])
@pytest.mark.filterwarnings("ignore:drift is 1")
def test_a_perpetuity_has_dufresnes_moments(drift, volatility):
    book = ab.Portfolio([ab.ContinuousPayments()], ab.Brownian(drift, volatility))
    assert book.mean() == pytest.approx(dufresne(drift, volatility).mean(), rel=1e-12)
    assert book.variance() == pytest.approx(dufresne(drift, volatility).var(), rel=1e-7)


@pytest.mark.parametrize("drift", [0.04, 0.021])
def test_an_infinite_variance_is_reported_as_such(drift):
    book = ab.Portfolio([ab.ContinuousPayments()], ab.Brownian(drift, 0.2))
    assert book.mean() == pytest.approx(1 / (drift - 0.02), rel=1e-11)
    assert book.variance() == math.inf


@pytest.mark.parametrize(
    ("payments", "returns"),
    [
        (ab.ContinuousPayments(), ab.Brownian(0.02, 0.2)),
        (ab.ContinuousPayments(), NO_INTEREST),
        (ab.ContinuousPayments(-1), ab.Brownian(-0.3, 0.1)),
        (ab.ContinuousPayments(escalation=0.05), RETURNS),
        (ab.ContinuousPayments(escalation=1), RETURNS),
        (ab.ContinuousPayments(lambda t: 1 / (1 + t)), NO_INTEREST),
    ],
)
def test_a_perpetuity_with_no_finite_mean_says_so(payments, returns):
    with pytest.raises(ab.InputError, match=r"[Nn]o finite mean"):
        ab.Portfolio([payments], returns).stop_loss(10)


@pytest.mark.parametrize(
    "amount",
    [
        lambda t: np.sin(2 * np.pi * t) + 0.1,
        lambda t: 1 if t < 3.3337 else -2,
        lambda t: math.sqrt(t),
        lambda t: t > 7.001,
        lambda t: 3,
    ],
)
def test_a_rate_may_be_any_function_of_time(amount):
    book = ab.Portfolio([ab.ContinuousPayments(amount, term=10)], RETURNS)
    pieces = [3.3337, 7.001]
    mean = quad(lambda t: amount(t) * math.exp(-0.045 * t), 0, 10, points=pieces, limit=200)[0]
    assert book.mean() == pytest.approx(mean, rel=1e-9)


def test_a_perpetuity_may_pause_for_a_century():
    payments = ab.ContinuousPayments(lambda t: (t < 10) | (t > 150))
    expected = (1 - math.exp(-0.45) + math.exp(-0.045 * 150)) / 0.045
    assert ab.Portfolio([payments], RETURNS).mean() == pytest.approx(expected, rel=1e-11)


def test_the_variance_under_mean_reversion_is_the_double_integral():
    def covariance(s, t):
        first, second = (0.01 * -math.expm1(-0.4 * time) / 0.4 for time in (s, t))
        means = math.exp(-0.05 * (s + t) + (first + second) / 2)
        return means * math.expm1(first * math.exp(-0.2 * (t - s)))

    book = ab.Portfolio([ab.ContinuousPayments(term=20)], ab.OrnsteinUhlenbeck(0.05, 0.1, 0.2))
    assert book.variance() == pytest.approx(2 * dblquad(covariance, 0, 20, 0, lambda t: t)[0])


def test_many_lives_have_the_closed_form_variance():
    # E[V(s)·V(t)] = exp(−0.08·s − 0.045·(t − s)) for s < t.
    own, shared = 2 / (0.345 * 0.38), 2 / (0.345 * 0.68)
    book = one_life(ab.ContinuousLifeAnnuity(), 0, ConstantForce(), RETURNS, count=7)
    assert book.mean() == pytest.approx(7 / 0.345, rel=1e-12)
    assert book.variance() == pytest.approx(7 * own + 42 * shared - (7 / 0.345) ** 2, rel=1e-6)
    assert book.diversified().variance() == pytest.approx(49 * (shared - 0.345**-2), rel=1e-5)


@pytest.mark.parametrize("age", [0, 65.37, 119.5, 120])
def test_temporary_plus_deferred_is_whole_life(age):
    def mean(**terms):
        return one_life(ab.ContinuousLifeAnnuity(**terms), age, MALE, RETURNS).mean()

    assert mean(term=7.3) + mean(deferral=7.3) == pytest.approx(mean(), rel=1e-12)


def test_last_survivor_plus_joint_is_two_single_lives():
    annuity, spouse = ab.ContinuousLifeAnnuity(), {"spouse_age": 70, "spouse_mortality": DeMoivre()}
    both = [
        one_life(annuity, 60, DeMoivre(), NO_INTEREST, status=status, **spouse).mean()
        for status in ("joint", "last_survivor")
    ]
    assert both == pytest.approx([15 - 900 / 240, 20 + 900 / 240], rel=1e-12)


def test_discrete_payments_stand_on_the_same_life_and_beside_it():
    discrete = ab.LifeInsurance(5) - ab.LifeAnnuity(0.3, timing="advance", term=10)
    others = [ab.Policy(ab.LifeAnnuity(), 80.5, MALE, count=3), ab.FixedPayments([0, 70], [1, 2])]
    annuity = ab.ContinuousLifeAnnuity(2, deferral=10)
    book = ab.Portfolio([ab.Policy(annuity + discrete, 55, MALE), *others], RETURNS)
    rest = ab.Portfolio([ab.Policy(discrete, 55, MALE), *others], RETURNS)
    own = quad(lambda t: 2 * MALE.survival(55, t) * math.exp(-0.045 * t), 10, 65)[0]
    assert book.mean() == pytest.approx(rest.mean() + own, rel=1e-10)


def test_payments_on_one_life_keep_their_dependence():
    # The annuity less its monthly twin is under a twelfth, so its variance is that of a uniform.
    hedged = ab.ContinuousLifeAnnuity() - ab.LifeAnnuity(frequency=12)
    book = one_life(hedged, 90, DeMoivre(), NO_INTEREST)
    assert book.mean() == pytest.approx(1 / 24, rel=1e-9)
    assert book.variance() == pytest.approx(1 / 12**3, rel=1e-6)


def test_expected_cash_flows_add_up_each_year():
    annuity = ab.Policy(ab.ContinuousLifeAnnuity(term=2), 60, DeMoivre(), count=80)
    flows = ab.Portfolio([annuity, ab.FixedPayments([1], [5])], RETURNS).expected_cash_flows()
    assert flows.time.values.tolist() == [0.5, 1, 1.5]
    assert flows.values == pytest.approx([79, 5, 77])


def test_a_portfolio_pickles_and_compares_after_use():
    book = one_life(ab.ContinuousLifeAnnuity(term=5), 65, MALE, RETURNS)
    book.variance()
    assert pickle.loads(pickle.dumps(book)) == book


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: [ab.ContinuousPayments(math.nan)], "amount"),
        (lambda: [ab.ContinuousPayments("1")], "amount"),
        (lambda: [ab.ContinuousPayments(term=0)], "term"),
        (lambda: [ab.ContinuousPayments(lambda t: t * math.nan, term=1)], "amount.*finite"),
        (lambda: [ab.ContinuousPayments(lambda t: t * math.nan)], "amount.*finite"),
        (lambda: [ab.ContinuousPayments(lambda t: np.where(t < 90, 1, np.nan))], "amount.*finite"),
        (lambda: [ab.ContinuousPayments(lambda t: [1, 2], term=1)], "one number for each"),
        (lambda: [ab.ContinuousLifeAnnuity()], "depends on a life"),
        (lambda: [ab.ContinuousPayments() + ab.LifeAnnuity()], "depends on a life"),
        (
            lambda: [ab.Policy(ab.ContinuousLifeAnnuity(), 60, ab.LifeTable([60, 61], [0.1, 0.1]))],
            "last age|ends|stops",
        ),
        (
            lambda: [
                ab.Policy(
                    ab.ContinuousLifeAnnuity(),
                    60,
                    MALE,
                    spouse_age=60,
                    spouse_mortality=MALE,
                    survivor_share=0.5,
                )
            ],
            "survivor_share",
        ),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(ab.InputError, match=message):
        ab.Portfolio(build(), RETURNS).mean()
