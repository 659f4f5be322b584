"""A figure is that of the models as they are when it is asked for, however they were written."""

import copy
import dataclasses
import math
import pickle
import threading

import attrs
import numpy as np
import pytest

import actuarial_bounds as ab
from actuarial_bounds.subclassing.copies import parameters_of, replace

NO_INTEREST = ab.Brownian(0, 0)
OUTER = {"rate": 0.0}


class Flat(ab.GaussianReturnModel):
    def __init__(self, rate):
        self.rate = rate

    def mean(self, times):
        return self.rate * times

    def covariance(self, times):
        return 0.0 * np.outer(times, times)


@dataclasses.dataclass
class FlatData(Flat):
    rate: float


@attrs.define
class FlatAttrs(Flat):
    rate: float


class Bond(ab.Risk):
    def __init__(self, rate):
        self.rate = rate

    def describe(self):
        return bond(ab.Brownian(self.rate, 0)).description


@dataclasses.dataclass
class BondData(Bond):
    rate: float


def bond(returns):
    return ab.Portfolio([ab.FixedPayments([10], [100])], returns)


def price(rate):
    return pytest.approx(100 * math.exp(-10 * rate))


@pytest.mark.parametrize("kind", [Bond, BondData])
def test_a_risk_follows_its_attributes(kind):
    risk = kind(0.01)
    assert risk.mean() == price(0.01)
    assert risk.description is risk.description
    twin = copy.copy(risk)
    risk.rate = 0.05
    assert risk.tvar(0.9).estimate.item() == price(0.05)
    twin.rate = 0.02
    assert twin.mean() == price(0.02)
    assert pickle.loads(pickle.dumps(risk)).mean() == price(0.05)
    assert repr(risk) == f"{kind.__name__}(rate=0.05)"


@pytest.mark.parametrize("kind", [Flat, FlatData, FlatAttrs])
def test_a_portfolio_follows_its_returns(kind):
    returns = kind(0.01)
    risk = bond(returns)
    assert risk.mean() == price(0.01)
    assert risk.description is risk.description
    returns.rate = 0.05
    assert risk.mean() == price(0.05)
    assert risk.quantile(0.5).estimate.item() == price(0.05)


def test_a_change_is_seen_wherever_the_figure_is_kept(monkeypatch):
    enclosed = 0.0

    class Scattered(Flat):
        in_the_class = 0.0

        def __init__(self):
            self.array = np.zeros(2000)

        @property
        def rate(self):
            return self.in_the_class + self.array[1000] + enclosed + OUTER["rate"]

    returns = Scattered()
    risk = bond(returns)
    assert risk.mean() == price(0)
    Scattered.in_the_class = 0.01
    assert risk.mean() == price(0.01)
    returns.array[1000] = 0.01
    assert risk.mean() == price(0.02)
    enclosed = 0.01
    assert risk.mean() == price(0.03)
    monkeypatch.setitem(OUTER, "rate", 0.01)
    assert risk.mean() == price(0.04)
    assert risk.description is risk.description


def test_a_model_that_cannot_be_seen_into_is_never_trusted():
    returns = Flat(0.01)
    returns.lock = threading.Lock()
    risk = bond(returns)
    assert risk.mean() == price(0.01)
    returns.rate = 0.05
    assert risk.mean() == price(0.05)


def test_a_bound_that_keeps_work_under_itself_follows_its_attributes():
    @dataclasses.dataclass
    class Guess(ab.BoundMethod):
        name, side = "guess", "approximation"
        premium: float

        def why_not(self, total):
            return None

        def stop_loss(self, total, retentions, settings):
            return 0 * retentions + total.memo("guess", self, lambda: self.premium)

    risk, method = bond(ab.Brownian(0, 0.1)), Guess(5.0)
    assert risk.stop_loss(120, methods=method).value.item() == 5
    method.premium = 6.0
    assert risk.stop_loss(120, methods=method).value.item() == 6


def test_the_description_cannot_be_shadowed():
    with pytest.raises(AttributeError, match="another name"):
        Bond(0.01).description = "A ten-year bond"


def test_a_built_in_model_says_how_to_change_it():
    class Named(ab.Portfolio):
        def __init__(self, name):
            super().__init__([ab.FixedPayments([1], [1])], NO_INTEREST)
            self.name = name

    with pytest.raises(attrs.exceptions.FrozenInstanceError, match=r"evolve\(model, returns="):
        bond(NO_INTEREST).returns = NO_INTEREST
    with pytest.raises(attrs.exceptions.FrozenInstanceError, match=r"@attrs.frozen.*name: str"):
        Named("mine")


@pytest.mark.parametrize("decorate", [attrs.frozen, attrs.define])
def test_a_built_in_model_can_be_extended_with_attrs(decorate):
    @decorate
    class Named(ab.Portfolio):
        name: str = "mine"

    assert Named([ab.FixedPayments([1], [7])], NO_INTEREST, "yours").mean() == 7


class Derived(Flat):
    spread = 0.0

    def __init__(self, percent):
        self.percent = percent
        self.rate = percent / 100 + self.spread


@pytest.mark.parametrize("kind", [Flat, FlatData, FlatAttrs])
def test_a_copy_can_have_another_parameter(kind):
    returns = kind(0.01)
    assert parameters_of(returns) == {"rate": 0.01}
    assert bond(replace(returns, rate=0.05)).mean() == price(0.05)
    assert returns.rate == 0.01


def test_a_copy_works_out_again_what_depends_on_the_parameter():
    assert parameters_of(Derived(1)) == {"percent": 1, "spread": 0}
    assert replace(Derived(1), percent=5).rate == 0.05
    assert replace(replace(Derived(1), spread=0.02), percent=2).rate == 0.04


def test_a_copy_is_refused_where_the_arguments_were_not_kept():
    class Converted(Flat):
        def __init__(self, rate, spread):
            self.rate, self.spread = rate / 100, spread

    with pytest.raises(ab.InputError, match="dataclass"):
        replace(Converted(5, 0), spread=1)


def test_a_copy_of_a_plain_extension_has_its_fields_checked():
    class TenYears(ab.Portfolio):
        def __init__(self, rate):
            super().__init__([ab.FixedPayments([10], [100])], ab.Brownian(rate, 0))

    changed = replace(TenYears(0.01), returns=ab.Brownian(0.05, 0))
    assert changed.description.mean() == price(0.05)
    with pytest.raises(ab.InputError, match="returns"):
        replace(TenYears(0.01), returns=0.05)


class WithBonus(ab.PureEndowment):
    bonus = 0

    def __init__(self, bonus):
        super().__init__(100, 0.5)
        object.__setattr__(self, "bonus", bonus)

    def schedule(self, horizon):
        return ab.Schedule.certain([1], [100 + self.bonus])


def test_an_attribute_forced_on_a_built_in_model_is_neither_merged_nor_lost():
    male = ab.GompertzMakeham.belgian("MR")
    book = ab.Portfolio([ab.Policy(WithBonus(bonus), 65, male) for bonus in (1, 20)], NO_INTEREST)
    assert book.mean() == pytest.approx(221)
    assert pickle.loads(pickle.dumps(book)).mean() == pytest.approx(221)
    assert replace(WithBonus(1), term=2).bonus == 1
    assert ab.PureEndowment(100, 1) == ab.PureEndowment(100, 1)


class Survivors(ab.MortalityModel):
    def __init__(self, share):
        self.share = share

    def survival(self, age, times):
        return self.share**times


class Prize(ab.CashFlow):
    def __init__(self, amount):
        self.amount = amount

    def schedule(self, horizon):
        return ab.Schedule.if_alive([1], [self.amount])


def test_policies_follow_their_mortality_and_cash_flow():
    mortality, prize = Survivors(0.9), Prize(100)
    risk = ab.Portfolio([ab.Policy(2 * prize, 65, mortality.scaled(2), group="a")], NO_INTEREST)
    assert risk.mean() == risk.groups()["a"].mean() == pytest.approx(162)
    mortality.share = 0.5
    assert ab.Portfolio(risk.policies, NO_INTEREST).mean() == pytest.approx(50)
    prize.amount = 10
    assert risk.mean() == risk.groups()["a"].mean() == pytest.approx(5)
    assert risk.stop_loss(10).estimate.item() == pytest.approx(2.5)


def test_a_book_of_columns_follows_its_mortality():
    mortality = Survivors(0.9)
    book = ab.PolicyBook.from_columns({"age": [65, 70], "amount": 100, "term": 1}, mortality)
    risk = ab.Portfolio(book, NO_INTEREST)
    assert risk.mean() == pytest.approx(180)
    mortality.share = 0.5
    assert risk.mean() == ab.Portfolio([book], NO_INTEREST).mean() == pytest.approx(100)


def test_a_bound_follows_its_conditioning_strategy():
    @dataclasses.dataclass
    class OneDate(ab.ConditioningStrategy):
        date: float

        def weights(self, terms):
            return terms.times == self.date

    risk = ab.Portfolio([ab.FixedPayments([1, 10], [1, 100])], ab.Brownian(0, 0.1))
    strategy = OneDate(1)
    poor = risk.stop_loss(130, "conditional", strategy).lower.item()
    strategy.date = 10
    good = risk.stop_loss(130, "conditional", strategy).lower.item()
    assert poor < good / 2
    assert good == pytest.approx(risk.stop_loss(130).estimate.item(), rel=1e-2)
