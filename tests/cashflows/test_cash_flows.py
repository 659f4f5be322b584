import pickle

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose

import actuarial_bounds as ab

MALE = ab.GompertzMakeham.belgian("MR")
RETURNS = ab.Brownian(0.05, 0.1)


def on_a_man(cash_flow, age=65):
    return ab.Portfolio([ab.Policy(cash_flow, age, MALE)], RETURNS)


def test_cash_flows_add_subtract_and_scale():
    annuity, cover = ab.LifeAnnuity(), ab.LifeInsurance(10)
    a, b = on_a_man(annuity).mean(), on_a_man(cover).mean()
    for cash_flow, expected in [
        (annuity + cover, a + b),
        (cover - 2 * annuity, b - 2 * a),
        (-annuity / 4, -a / 4),
        (np.float64(3) * (annuity - cover) * 2, 6 * (a - b)),
        (sum([annuity, cover, annuity]), 2 * a + b),
        (sum([annuity] * 20), 20 * a),
    ]:
        assert on_a_man(cash_flow).mean() == pytest.approx(expected, rel=1e-13)


def test_parts_of_a_sum_share_one_life():
    nothing = on_a_man(ab.LifeAnnuity() - ab.LifeAnnuity())
    assert (nothing.mean(), nothing.variance()) == (0, 0)


@pytest.mark.parametrize("other", [1, "a", None])
def test_only_cash_flows_add(other):
    with pytest.raises(TypeError):
        ab.LifeAnnuity() + other


def test_a_subclass_writes_only_its_schedule():
    @attrs.define  # It cannot be hashed.
    class RefundOnDeath(ab.CashFlow):
        premium: float

        def schedule(self, horizon):
            years = np.arange(1, 11)
            refund = ab.Schedule.on_death(years - 1, years, self.premium * years, paid=10)
            return refund + ab.Schedule.if_alive(10, 100)

    alive = MALE.survival(65, np.arange(11.0))
    chances = np.append(-np.diff(alive), alive[-1])
    amounts = np.append(3.0 * np.arange(1, 11), 100)
    portfolio = on_a_man(RefundOnDeath(3))
    mean = chances @ amounts * np.exp(-0.5 + 0.05)
    assert portfolio.mean() == pytest.approx(mean, rel=1e-13)
    second_moment = chances @ amounts**2 * np.exp(-1 + 0.2)
    assert portfolio.variance() == pytest.approx(second_moment - mean**2, rel=1e-12)


def test_a_subclass_of_a_built_in_need_not_be_proportional():
    class Capped(ab.LifeAnnuity):
        def schedule(self, horizon):
            return ab.LifeAnnuity(min(self.amount, 5)).schedule(horizon)

    assert on_a_man(Capped(100)).mean() == pytest.approx(on_a_man(ab.LifeAnnuity(5)).mean())


def test_a_subclass_that_returns_no_schedule_is_told():
    class Wrong(ab.CashFlow):
        def schedule(self, horizon):
            return [1], [1]

    with pytest.raises(ab.InputError, match=r"Wrong\.schedule must return a Schedule"):
        on_a_man(Wrong())


def test_fixed_payments_come_in_any_order_and_add_up_on_a_date():
    fixed = ab.FixedPayments([2, 0.1 + 0.2, 0, 0.3, 5], [1, 2, -4, 8, 0])
    flows = ab.Portfolio([fixed], RETURNS).expected_cash_flows()
    assert flows.time.values.tolist() == [0, 0.3, 2]
    assert flows.values.tolist() == [-4, 10, 1]


def test_one_fixed_amount_serves_all_the_times():
    assert ab.FixedPayments(range(1, 4), 5) == ab.FixedPayments([1, 2, 3], [5, 5, 5])
    assert ab.FixedPayments(2, 5) == ab.FixedPayments([2], [5])


def test_numpy_scalars_are_stored_as_plain_numbers():
    annuity = ab.LifeAnnuity(np.float32(0.5), np.int8(100))
    assert repr(annuity) == "LifeAnnuity(amount=0.5, frequency=100)"


def test_escalation_steps_up_on_anniversaries_of_the_first_payment():
    schedule = ab.LifeAnnuity(200, 2, term=2.5, deferral=3, escalation=0.1).schedule(50)
    assert_allclose(schedule.times, [3.5, 4, 4.5, 5, 5.5])
    assert_allclose(schedule.amounts, [100, 100, 110, 110, 121])


def test_a_guarantee_outlasts_the_oldest_age():
    flows = on_a_man(ab.LifeAnnuity(guarantee=10), age=118).expected_cash_flows()
    assert flows.values.tolist() == [1] * 10


@pytest.mark.parametrize(
    ("build", "named"),
    [
        (lambda: ab.LifeAnnuity(amount=np.nan), "amount"),
        (lambda: ab.LifeAnnuity(amount="1"), "amount"),
        (lambda: ab.LifeAnnuity(amount=1e300), "amount"),
        (lambda: ab.LifeAnnuity(frequency=0), "frequency"),
        (lambda: ab.LifeAnnuity(frequency=2.5), "frequency"),
        (lambda: ab.LifeAnnuity(timing="advanced"), "Did you mean 'advance'"),
        (lambda: ab.LifeAnnuity(term=-1), "term"),
        (lambda: ab.LifeAnnuity(deferral=-1), "deferral"),
        (lambda: ab.LifeAnnuity(escalation=3), "escalation"),
        (lambda: ab.LifeAnnuity(guarantee=np.inf), "guarantee"),
        (lambda: ab.LifeInsurance(term=-1), "term"),
        (lambda: ab.PureEndowment(1, None), "term"),
        (lambda: ab.FixedPayments([-1], [1]), "times"),
        (lambda: ab.FixedPayments([], []), "times"),
        (lambda: ab.FixedPayments([1, 2], [1]), "amounts"),
        (lambda: ab.FixedPayments([1], [np.nan]), "amounts"),
        (lambda: ab.LifeAnnuity() * np.nan, "factor"),
        (lambda: ab.LifeAnnuity() * 1e50 * 1e50, "factor"),
        (lambda: ab.LifeAnnuity() / 0, "divisor"),
        (lambda: ab.Schedule.if_alive(1, 1, at=2), "at must not be after"),
        (lambda: ab.Schedule.on_death(2, 1, 1), "start"),
        (lambda: ab.Schedule.certain([1, 2], [1, 2, 3]), "amounts has 3"),
    ],
)
def test_bad_arguments_are_named(build, named):
    with pytest.raises(ab.InputError, match=named):
        build()


def test_cash_flows_are_values_with_short_reprs():
    def build():
        fixed = ab.FixedPayments(np.arange(100), np.ones(100))
        return ab.LifeInsurance(5, term=9) - 2 * ab.LifeAnnuity(timing="advance") + fixed

    assert pickle.loads(pickle.dumps(build())) == build()
    assert hash(build()) == hash(build())
    assert repr(build()) == (
        "LifeInsurance(amount=5, term=9) - 2 * LifeAnnuity(amount=1, timing='advance') "
        "+ FixedPayments(100 payments from 0 to 99 years, total 100)"
    )
