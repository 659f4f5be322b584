import pickle

import attrs
import numpy as np
import pytest

import actuarial_bounds as ab
from actuarial_bounds import FixedPayments, LifeAnnuity, Policy, PolicyBook, Portfolio

MALE, FEMALE = ab.GompertzMakeham.belgian("MR"), ab.GompertzMakeham.belgian("FR")
RETURNS = ab.Brownian(0.05, 0.1)
MAN = Policy(LifeAnnuity(), 65, MALE)
BOND = FixedPayments([0.5, 10], [-3, 20])
STOPS_AT_90 = ab.LifeTable(range(50, 91), np.full(41, 0.05))


def small_book():
    columns = {"sex": ["M", "F", "M"], "age": [60, 70, 80.5], "amount": [1, 2, 3]}
    return PolicyBook.from_columns({**columns, "group": ["b", "a", ""]}, {"M": MALE, "F": FEMALE})


def test_one_life_has_the_published_moments():
    """Hoedemakers, Darkiewicz and Goovaerts, "Approximations for life annuity contracts"."""
    portfolio = Portfolio([MAN], RETURNS)
    assert portfolio.mean() == pytest.approx(11.0944, abs=1e-4)
    assert portfolio.variance() == pytest.approx(27.4816, abs=1e-4)


def test_only_the_lives_own_variance_diversifies():
    one = Portfolio([MAN], RETURNS)
    investment = one.diversified().variance()
    expected = 1000**2 * investment + 1000 * (one.variance() - investment)
    assert one.scaled(1000).variance() == pytest.approx(expected, rel=1e-13)
    assert Portfolio([MAN] * 1000, RETURNS).variance() == pytest.approx(expected, rel=1e-13)


def test_scenarios_are_shared_by_all_lives_and_do_not_diversify():
    weights, factors = np.array([0.25, 0.75]), [0.7, 1.1]

    def book(male, female):
        lives = [Policy(LifeAnnuity(), 65, male, 10), Policy(LifeAnnuity(2), 60, female, 5), MAN]
        return Portfolio([*lives, BOND], RETURNS)

    uncertain = book(
        *(
            ab.MortalityScenarios(weights, [law.scaled(f) for f in factors])
            for law in (MALE, FEMALE)
        )
    )
    known = [book(MALE.scaled(f), FEMALE.scaled(f)) for f in factors]
    for view in (lambda portfolio: portfolio, Portfolio.diversified):
        means = np.array([view(one).mean() for one in known])
        within = weights @ [view(one).variance() for one in known]
        assert view(uncertain).mean() == pytest.approx(weights @ means, rel=1e-13)
        between = weights @ (means - weights @ means) ** 2
        assert view(uncertain).variance() == pytest.approx(within + between, rel=1e-12)
    flows = uncertain.expected_cash_flows()
    assert flows.values @ RETURNS.discount_mean(flows.time.values) == pytest.approx(
        uncertain.mean()
    )


def test_scenarios_must_have_the_same_weights():
    book = [
        Policy(LifeAnnuity(), 65, ab.MortalityScenarios(weights, [MALE, FEMALE]))
        for weights in ([0.5, 0.5], [0.4, 0.6])
    ]
    with pytest.raises(ab.InputError, match="same weights"):
        Portfolio(book, RETURNS).mean()


def test_books_policies_and_fixed_payments_mix():
    mixed = Portfolio([small_book(), MAN, BOND, small_book()], RETURNS)
    listed = Portfolio([*small_book(), MAN, BOND, *small_book()], RETURNS)
    assert mixed.mean() == pytest.approx(listed.mean(), rel=1e-14)
    assert mixed.variance() == pytest.approx(listed.variance(), rel=1e-14)


def test_a_slice_of_a_book_is_a_book():
    assert list(small_book()[1:]) == list(small_book())[1:]


def test_groups_add_up():
    whole = Portfolio([small_book(), attrs.evolve(MAN, group="a"), BOND], RETURNS).diversified()
    groups = whole.groups()
    assert list(groups) == ["b", "a", "ungrouped"]
    assert sum(group.mean() for group in groups.values()) == pytest.approx(whole.mean(), rel=1e-14)
    expected = Portfolio([Policy(LifeAnnuity(2), 70, FEMALE), MAN], RETURNS).diversified()
    assert groups["a"].variance() == pytest.approx(expected.variance(), rel=1e-14)


def test_scaling_needs_whole_lives():
    portfolio = Portfolio([attrs.evolve(MAN, count=10), BOND], RETURNS)
    assert portfolio.scaled(0.3) == Portfolio([attrs.evolve(MAN, count=3), BOND], RETURNS)
    assert Portfolio(small_book(), RETURNS).scaled(7).policies[2].count == 7
    for factor in (0.25, 0, -1, 1e30):
        with pytest.raises(ab.InputError, match="lives_factor"):
            portfolio.scaled(factor)


@pytest.mark.parametrize("others", [None, [], [BOND, MAN]])
def test_other_returns_reuse_the_moments(others, monkeypatch):
    model, calls, survival = MALE, [], ab.GompertzMakeham.survival_matrix

    def counted(*arguments):
        calls.append(1)
        return survival(*arguments)

    monkeypatch.setattr(ab.GompertzMakeham, "survival_matrix", counted)
    book = PolicyBook.from_columns({"age": [60, 70], "amount": 1}, model)
    portfolio = Portfolio(book if others is None else [book, *others], RETURNS)
    portfolio.variance(), portfolio.mean()
    before = len(calls)
    attrs.evolve(portfolio, returns=ab.Brownian(0.03, 0.2)).variance()
    portfolio.diversified().variance()
    assert len(calls) == before > 0


def test_a_book_can_be_put_on_another_basis():
    book = attrs.evolve(small_book(), mortality={"M": FEMALE, "F": FEMALE})
    assert [policy.mortality for policy in book] == [FEMALE] * 3
    assert book != small_book()
    with pytest.raises(ab.InputError, match="no model for the sex 'F'"):
        attrs.evolve(book, mortality={"M": MALE})


@pytest.mark.parametrize("build", [small_book, lambda: [small_book(), MAN, BOND]])
def test_portfolios_are_values_and_pickle_without_their_caches(build):
    portfolio = Portfolio(build(), RETURNS)
    fresh = len(pickle.dumps(portfolio))
    variance = portfolio.variance()
    copy = pickle.loads(pickle.dumps(portfolio))
    assert copy == Portfolio(build(), RETURNS) != portfolio.diversified()
    assert hash(copy) == hash(portfolio)
    assert copy.variance() == variance
    assert len(pickle.dumps(portfolio)) == fresh


def test_reprs_are_short():
    book = PolicyBook.from_columns({"age": np.linspace(50, 90, 200_000), "amount": 1}, MALE)
    assert repr(Portfolio(book, RETURNS).diversified()) == (
        "Portfolio(PolicyBook(200,000 policies, ages 50 to 90), "
        "Brownian(drift=0.05, volatility=0.1)).diversified()"
    )
    assert len(repr(Portfolio([MAN] * 1000, RETURNS))) < 250


def test_a_life_that_can_be_paid_nothing_is_worth_nothing():
    for policy in (Policy(LifeAnnuity(), 120, MALE), Policy(LifeAnnuity(0), 65, MALE)):
        tvar = Portfolio([policy], RETURNS).tvar(0.99)
        assert tvar.lower == tvar.upper == 0


@pytest.mark.parametrize("annuity", [LifeAnnuity(), LifeAnnuity(term=30), LifeAnnuity(deferral=45)])
def test_a_cash_flow_may_not_run_past_an_open_table(annuity):
    with pytest.raises(ab.InputError, match="stops at age 90"):
        Portfolio([Policy(annuity, 70, STOPS_AT_90)], RETURNS)
    couple = Policy(annuity, 70, MALE, spouse_age=70, spouse_mortality=STOPS_AT_90, status="joint")
    with pytest.raises(ab.InputError, match="stops at age 90"):
        Portfolio([couple], RETURNS)


def test_a_cash_flow_within_an_open_table_is_valued():
    portfolio = Portfolio([Policy(LifeAnnuity(term=21), 70, STOPS_AT_90)], ab.Brownian(0, 0))
    assert portfolio.mean() == pytest.approx((0.95 ** np.arange(1, 22)).sum())


def test_an_open_table_is_judged_on_the_whole_book_and_not_on_its_groups():
    table = ab.LifeTable(range(50, 91), np.full(41, 0.2))
    columns = {"age": [50, 89], "amount": 1, "count": [1000, 1], "group": ["young", "old"]}
    book = PolicyBook.from_columns(columns, table)
    for policies in (book, list(book)):
        old = Portfolio(policies, ab.Brownian(0, 0)).groups()["old"]
        assert pickle.loads(pickle.dumps(old)).mean() == pytest.approx(0.8 + 0.64)


def test_too_many_dates_are_refused_with_a_remedy():
    ages = np.linspace(40, 60, 300)
    book = PolicyBook.from_columns({"age": ages, "amount": 1, "deferral": 65 - ages}, MALE)
    with pytest.raises(ab.InputError, match=r"limit is 6,000\. Round deferrals"):
        Portfolio(book, RETURNS).mean()


@pytest.mark.parametrize(
    ("build", "named"),
    [
        (lambda: Portfolio([], RETURNS), "policies is empty"),
        (lambda: Portfolio([MAN, 3], RETURNS), "policies must be"),
        (lambda: Portfolio("book.csv", RETURNS), "policies must be"),
        (lambda: Portfolio([LifeAnnuity()], RETURNS), "depends on a life"),
        (lambda: Portfolio([MAN], 0.05), "returns"),
        (lambda: Portfolio([attrs.evolve(MAN, count=10**15)] * 2, RETURNS).mean(), "count"),
        (lambda: small_book()[3:], "empty"),
        (lambda: Policy(1, 65, MALE), "cash_flow"),
        (lambda: Policy(BOND, np.nan, MALE), "age"),
        (lambda: Policy(BOND, 65, "MR"), "mortality"),
        (lambda: Policy(BOND, 65, MALE, 0), "count"),
        (lambda: Policy(BOND, 65, MALE, 1.5), "count"),
        (lambda: attrs.evolve(MAN, duration=-1), "duration"),
        (lambda: attrs.evolve(MAN, survivor_share=0.5), "spouse_age and spouse_mortality"),
        (lambda: attrs.evolve(MAN, spouse_age=60, spouse_mortality=FEMALE), "status"),
        (lambda: attrs.evolve(MAN, spouse_age=160, spouse_mortality=FEMALE), "spouse_age"),
        (lambda: attrs.evolve(MAN, survivor_share=60), "survivor_share"),
    ],
)
def test_bad_arguments_are_named(build, named):
    with pytest.raises(ab.InputError, match=named):
        build()


@pytest.mark.parametrize("hold", [lambda book: book, lambda book: [book, MAN]])
def test_a_changed_mortality_model_never_gives_a_stale_figure(hold):
    class Constant(ab.MortalityModel):
        force = 0.05

        def survival(self, age, times):
            return np.exp(-self.force * times)

    def figures(portfolio):
        return portfolio.mean(), portfolio.variance(), portfolio.groups()["a"].mean()

    def build(model):
        book = PolicyBook.from_columns({"age": 60, "amount": 1, "group": "a"}, model)
        return Portfolio(hold(book), RETURNS)

    model = Constant()
    portfolio = build(model)
    before = figures(portfolio)
    model.force = 0.1
    assert figures(portfolio) == figures(build(model)) != before


def test_a_changed_cash_flow_never_gives_a_stale_figure():
    class Bonus(ab.CashFlow):
        def __init__(self, amount):
            self.amount = amount

        def schedule(self, horizon):
            return ab.Schedule.certain(1, self.amount)

    bonus = Bonus(3)
    portfolio = Portfolio([Policy(2 * bonus, 65, MALE), bonus], ab.Brownian(0, 0))
    assert portfolio.mean() == 9
    bonus.amount = 5
    assert portfolio.mean() == portfolio.expected_cash_flows().sum() == 15


def test_scenarios_need_only_reach_the_last_date_that_can_be_paid():
    policy = Policy(LifeAnnuity(timing="advance"), 60, ab.LifeTable([60, 61, 62], [0.1, 0.2, 1]))
    portfolio = Portfolio(policy, ab.ScenarioSet([1, 2], [[0.5, 0.25]]))
    assert portfolio.mean() == pytest.approx(1 + 0.9 * 0.5 + 0.72 * 0.25)
    assert portfolio.tvar(0.5).estimate == pytest.approx(1.75, rel=1e-6)
    with pytest.raises(ab.InputError, match="go on for 2"):
        Portfolio(policy, ab.ScenarioSet([1], [[0.5]])).mean()
