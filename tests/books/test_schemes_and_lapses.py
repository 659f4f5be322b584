"""Tranches, spouses' pensions, lapses and expenses, against a listing of every fate."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import actuarial_bounds as ab
from tests.books import projection
from tests.books.test_payments import assert_same_moments, chain_moments, total_moments

TABLES = {
    "M": ab.LifeTable(range(58, 67), [0.03, 0.05, 0.1, 0, 0.2, 0.3, 0.4, 0.6, 1]),
    "F": ab.LifeTable(range(58, 66), [0.01, 0.02, 0.02, 0.2, 0.1, 0.5, 0.7, 1]),
}
LAPSES = ab.LapseTable([0.3, 0, 0.1], surrender_values=[0, 0.1, 0.2, 0.5])
RETURNS = ab.Brownian(0.04, 0.1)
MALE = ab.GompertzMakeham.belgian("MR")
LAWS = {"M": MALE, "F": ab.GompertzMakeham.belgian("FR")}


def draw(generator, **options):
    return {name: values[generator.integers(len(values))] for name, values in options.items()}


def random_scheme(seed, members=3):
    generator, rows, laws = np.random.default_rng(seed), [], []
    for member in range(members):
        life = draw(
            generator,
            member=[member],
            sex="MF",
            age=[60, 60.3, 61.5, 63],
            count=[1, 1, 2, 400],
            proportion_married=[0, 0.7, 1],
            husband_older_by=[0, 2],
        )
        life |= {"spouse_age": 59.5, "spouse_sex": "F"} if generator.random() < 0.3 else {}
        tranches = [
            life
            | draw(
                generator,
                status=["deferred", "active", "deferred", "pensioner"],
                retirement_age=[60, 62, 63.1],
                amount=[100, 7],
                frequency=[1, 2, 4],
                timing=["advance", "arrears"],
                revaluation=[0, 0.05],
                escalation=[0, 0.03],
                lump_sum=[0, 300],
                survivor_share=[0, 0.5, 0.5, 1],
                expense=[0, 0, 2],
            )
            for _ in range(generator.integers(1, 4))
        ]
        rows += tranches
        laws.append((life["count"], *projection.member_outcomes(tranches, TABLES)))
    frame = pd.DataFrame(rows).sample(frac=1, random_state=seed)
    return ab.PolicyBook.from_columns(frame, TABLES), laws


def random_protection(seed, policies=3):
    generator, rows = np.random.default_rng(seed), []
    for _ in range(policies):
        row = draw(
            generator,
            product=["term", "endowment", "pure_endowment"],
            age=[58, 60.3, 63],
            duration=[0, 0, 0.6, 2, 9],
            count=[1, 1, 2, 400],
            amount=[1000, 70],
            term=[1, 3.5, 6],
            frequency=[1, 4],
            premium=[0, 40, 90],
            premium_frequency=[1, 2, 4],
            expense=[0, 6],
            expense_inflation=[0, 0.04],
            initial_expense=[0, 30],
            commission=[0, 0.8],
        )
        row["premium_term"] = min(row["term"], generator.choice([2, 9]))
        rows.append(row | generator.choice([{}, {}, {"lapse_rate": 1}, {"surrender_value": 11}]))
    table = TABLES["M"]
    laws = [
        (
            row["count"],
            *projection.policy_outcomes(row, table, LAPSES.rates, LAPSES.surrender_values),
        )
        for row in rows
    ]
    return ab.PolicyBook.from_columns(pd.DataFrame(rows), table, LAPSES), laws


def on_dates(book, laws):
    """The portfolio, and each policy's count, chances and payments on its dates."""
    portfolio = ab.Portfolio(book, RETURNS)
    dates = np.round(4 * portfolio.description.times).astype(int)
    for _, chances, paid in laws:
        assert not np.delete(paid[chances > 0], dates, axis=2).any(), "a date is missing"
    return portfolio, [(n, p[p > 0], paid[p > 0].sum(axis=1)[:, dates]) for n, p, paid in laws]


each_book = pytest.mark.parametrize("build", [random_scheme, random_protection])
pytestmark = pytest.mark.filterwarnings("ignore::actuarial_bounds.InputWarning")


@each_book
@pytest.mark.parametrize("seed", range(15))
def test_every_description_of_the_payments_has_the_listed_law(build, seed):
    book, by_kind = build(seed)
    portfolio, laws = on_dates(book, by_kind)
    payments, (mean, covariance) = portfolio.description.payments, total_moments(laws)
    assert_same_moments(payments, laws)
    assert_same_moments(ab.Portfolio(list(book), RETURNS).description.payments, laws)
    listed = payments.contracts(limit=3)
    assert_same_moments(payments, [(c.count, c.probabilities, c.amounts) for c in listed])

    flows = portfolio.expected_cash_flows(by="kind")
    expected = sum(n * np.tensordot(chances, paid, 1) for n, chances, paid in by_kind)
    assert list(flows.kind) == projection.KINDS
    assert_allclose(flows.T, expected[:, np.round(4 * flows.time).astype(int)], atol=1e-8)

    lowest, highest = payments.limits
    assert (lowest <= sum(n * paid.min(axis=0) for n, _, paid in laws) + 1e-8).all()
    assert (highest >= sum(n * paid.max(axis=0) for n, _, paid in laws) - 1e-8).all()
    for _, chances, paid in laws:
        distances = np.abs(paid - chances @ paid)
        assert (distances <= payments.deviation + 1e-9).all()
        assert distances.sum(axis=1).max() <= payments.total_deviation + 1e-9

    factors, cumulants = np.random.default_rng(seed).normal(size=len(mean)), 0
    for one in payments.present_values(factors):
        for count, chances, values in zip(one.counts, one.probabilities, one.values, strict=True):
            cumulants += count * three_cumulants(chances, values)
    expected = sum(n * three_cumulants(chances, paid @ factors) for n, chances, paid in laws)
    assert_allclose(cumulants, expected, rtol=1e-9, atol=1e-6)

    if (chains := payments.chains(limit=3)) is not None:
        parts = [(count, *chain_moments(chain)) for chain, count in chains]
        assert_allclose(sum(n * one for n, one, _ in parts), mean, atol=1e-8)
        assert_allclose(sum(n * one for n, _, one in parts), covariance, atol=1e-5)


def three_cumulants(chances, values):
    mean = chances @ values
    return np.array([mean, chances @ (values - mean) ** 2, chances @ (values - mean) ** 3])


@each_book
@pytest.mark.parametrize("seed", range(4))
def test_samples_have_the_listed_moments(build, seed):
    portfolio, laws = on_dates(*build(seed))
    mean, covariance = total_moments(laws)
    factors, size = np.random.default_rng(0).random(len(mean)), 10_000
    values = portfolio.description.payments.sample(size, np.random.default_rng(1)) @ factors
    squares = (values - mean @ factors) ** 2
    assert abs(values.mean() - mean @ factors) < 5 * values.std() / size**0.5
    assert abs(squares.mean() - factors @ covariance @ factors) < 5 * squares.std() / size**0.5


@each_book
@pytest.mark.parametrize(("seed", "policies"), [(1, 1), (3, 3)])
def test_the_tail_agrees_with_a_simulation(build, seed, policies):
    portfolio, laws = on_dates(*build(seed, policies))
    generator, size, times = np.random.default_rng(5), 20_000, portfolio.description.times
    paid = sum(
        generator.multinomial(n, p / p.sum(), size) @ amounts
        if n > 2
        else amounts[generator.choice(len(p), (n, size), p=p / p.sum())].sum(axis=0)
        for n, p, amounts in laws
    )
    steps = np.diff(times, prepend=0)
    growth = generator.normal(0.04 * steps, 0.1 * np.sqrt(steps), (size, len(times)))
    values = (paid * np.exp(-growth.cumsum(axis=1))).sum(axis=1)
    retention = np.quantile(values, 0.9)
    excess, bracket = np.maximum(values - retention, 0), portfolio.stop_loss(retention)
    margin = 5 * excess.std() / size**0.5
    assert bracket.lower - margin <= excess.mean() <= bracket.upper + margin


def test_tranches_on_one_life_do_not_diversify():
    columns = {"age": 65, "amount": [1, 2, 4], "member": ["a", "b", "a"]}
    book = ab.PolicyBook.from_columns(columns, MALE)
    assert list(book) == [ab.Policy(ab.LifeAnnuity(amount), 65, MALE) for amount in (5, 2)]


def test_a_spouse_who_is_listed_on_one_tranche_is_the_spouse_on_all():
    columns = {"age": 65, "amount": [1, 2], "member": 7, "survivor_share": 0.5}
    [policy] = ab.PolicyBook.from_columns({**columns, "spouse_age": [None, 60]}, MALE)
    assert (policy.cash_flow, policy.spouse_age) == (ab.LifeAnnuity(3), 60)


def test_a_deferral_keeps_a_spouse_waiting_and_a_retirement_age_does_not():
    row = {"age": 60, "amount": 1, "spouse_age": 60, "survivor_share": 0.5, "timing": "advance"}
    early = [
        ab.Portfolio(ab.PolicyBook.from_columns(row | start, MALE), RETURNS)
        .expected_cash_flows()
        .sel(time=slice(0, 4))
        .sum()
        for start in ({"deferral": 5}, {"retirement_age": 65})
    ]
    alive = MALE.survival(60, np.arange(5))
    assert early == pytest.approx([0, 0.5 * (1 - alive) @ alive])


@pytest.mark.parametrize("sign", [1, -1])
def test_a_policy_lapses_as_a_row_does(sign):
    row = {"product": "endowment", "term": 10, "amount": 1000, "age": 40, "duration": 1.5}
    row |= {"premium": 80, "premium_frequency": 4}
    cover = ab.LifeInsurance(1000, 10) + ab.PureEndowment(1000, 10)
    flow = sign * (cover - ab.LifeAnnuity(80, 4, "advance", 10))
    policy = ab.Portfolio(ab.Policy(flow, 40, MALE, duration=1.5, lapses=LAPSES), RETURNS)
    book = ab.Portfolio(ab.PolicyBook.from_columns(row, MALE, LAPSES), RETURNS)
    assert policy.mean() == pytest.approx(sign * book.mean(), rel=1e-12)
    assert policy.variance() == pytest.approx(book.variance(), rel=1e-12)


@pytest.mark.parametrize("status", ["joint", "last_survivor"])
def test_cover_on_two_lives_lapses_as_one(status):
    second = {"spouse_age": 50, "spouse_mortality": MALE, "status": status}
    policy = ab.Policy(ab.LifeInsurance(term=20), 60, MALE, **second, lapses=ab.LapseTable(0.1))
    his, hers = (MALE.survival(age, np.arange(21)) for age in (60, 50))
    alive = his * hers if status == "joint" else his + hers - his * hers
    claims = ab.Portfolio(policy, RETURNS).expected_cash_flows()
    assert_allclose(claims, -np.diff(alive) * 0.9 ** np.arange(20), rtol=1e-10)


def test_an_annuity_lapses_only_while_it_is_being_bought():
    rows = {
        "age": 60,
        "amount": 1,
        "timing": "advance",
        "deferral": [0, 3, 3],
        "premium": [0, 0, 1],
    }
    book = ab.PolicyBook.from_columns(rows, MALE, ab.LapseTable(0.5))
    paid = [ab.Portfolio(one, RETURNS).expected_cash_flows().sel(time=20) for one in book]
    assert paid == pytest.approx(MALE.survival(60, 20) * np.array([1, 1, 0.25]))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ab.LapseTable([0.1, 8]), "policy year 2 must be from 0 to 1, not 8"),
        (lambda: ab.LapseTable([]), "rates"),
        (lambda: ab.PolicyBook.from_columns({"age": 9, "amount": 1}, MALE, 0.1), "LapseTable"),
        (lambda: ab.Policy(ab.LifeInsurance(), 40, MALE, surrender_value=1), "needs lapses"),
        (lambda: ab.Policy(ab.LifeAnnuity(), 40, MALE, proportion_married=0.5), "needs a spouse"),
        (lambda: ab.Policy(ab.ContinuousLifeAnnuity(), 40, MALE, lapses=LAPSES), "on dates"),
    ],
)
def test_bad_arguments_are_named(build, message):
    with pytest.raises(ab.InputError, match=message):
        build()


def test_a_real_member_file_has_its_reference_mean(samples):
    tables = samples / "tables"
    laws = {
        sex: ab.read_life_table(tables / f"soa-{n}.xml") for sex, n in [("M", 2585), ("F", 2586)]
    }
    defaults = {"frequency": 12, "timing": "advance", "proportion_married": 0.8}
    book = ab.read_policies(
        samples / "books" / "members.csv",
        laws,
        valuation_date="2025-12-31",
        defaults={**defaults, "husband_older_by": 3},
    )
    assert not book.columns_used.left_out
    assert not book.columns_used.warnings
    assert ab.Portfolio(book, ab.Brownian(0.04, 0.08)).mean() == pytest.approx(33827827.02, 1e-9)


def test_a_term_book_has_the_cash_flows_of_lifelibs_projection(samples):
    """lifelib 0.17.6, BasicTerm_M."""
    reference = json.loads((samples.parent / "reference" / "term-projection.json").read_text())
    columns = {"age": "age_at_entry", "term": "policy_term", "count": "policy_count"}
    defaults = {"product": "term", "frequency": 12, "premium_frequency": 12, "commission": 1.0}
    book = ab.read_policies(
        samples / "books" / "term-with-premiums.csv",
        ab.read_life_table(samples / "tables" / "term-select.xlsx").with_constant_force(),
        {**columns, "amount": "sum_assured", "premium": "monthly_premium"},
        defaults={**defaults, "initial_expense": 300, "expense": 60, "expense_inflation": 0.01},
        lapses=ab.LapseTable(reference["assumptions"]["lapse_by_policy_year"]),
    )
    totals = ab.Portfolio(book, RETURNS).expected_cash_flows(by="kind").sum("time")
    theirs = reference["results"]["undiscounted"]
    expected = [theirs["claims"], 0, theirs["expenses"], theirs["commissions"], -theirs["premiums"]]
    assert_allclose(totals, expected, rtol=1e-10)


@pytest.mark.parametrize(
    ("cap", "inflation", "message"),
    [
        (None, None, "inflation must be given"),
        (0.05, ab.GaussianInflation(0.02, 0.01), "Use a scenario set"),
        (None, ab.GaussianInflation(0.02, 0.01), "escalation_timing = 'continuous'"),
    ],
)
def test_a_monthly_indexed_scheme_is_refused_for_the_first_reason_that_applies(
    cap, inflation, message
):
    columns = {"age": 40 + np.arange(12) / 12, "amount": 1, "frequency": 12, "retirement_age": 65}
    columns |= {"revaluation": "CPI", "escalation": "CPI", "escalation_cap": cap}
    book = ab.PolicyBook.from_columns(columns, MALE)
    with pytest.raises(ab.InputError, match=message):
        ab.Portfolio(book, RETURNS, inflation=inflation).mean()
