import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import actuarial_bounds as ab
from actuarial_bounds import LifeAnnuity, LifeInsurance, Policy, PolicyBook, PureEndowment
from actuarial_bounds.books import tabulation

MALE, FEMALE = ab.GompertzMakeham.belgian("MR"), ab.GompertzMakeham.belgian("FR")
LAWS = {"M": MALE, "F": FEMALE}
RETURNS = ab.Brownian(0.05, 0.1)
MAN = {"sex": "M", "age": 50.5, "amount": 100}
WIFE = {"spouse_sex": "female", "spouse_age": 48}
SPOUSE = {"spouse_age": 48, "spouse_mortality": FEMALE}
ANNUITY = {"frequency": 4, "term": 20, "deferral": 2, "escalation": 0.03, "guarantee": 5}


def premiums(amount, term, frequency=1):
    return LifeAnnuity(amount, frequency, "advance", term)


# What a row adds to MAN, and the cash flow and the other arguments of the policy that it means.
ROWS = [
    ({}, LifeAnnuity(100), {}),
    ({"count": 7, "group": "a"}, LifeAnnuity(100), {"count": 7, "group": "a"}),
    ({**ANNUITY, "timing": "In Advance"}, LifeAnnuity(100, timing="advance", **ANNUITY), {}),
    ({"product": "insurance", "deferral": 3, "frequency": 2}, LifeInsurance(100, None, 3, 2), {}),
    ({"product": "Term assurance", "term": 7}, LifeInsurance(100, 7), {}),
    ({"product": "Whole-life"}, LifeInsurance(100), {}),
    ({"product": "Pure endowment", "term": 9.5}, PureEndowment(100, 9.5), {}),
    ({"product": "endowment", "term": 10}, LifeInsurance(100, 10) + PureEndowment(100, 10), {}),
    ({"product": "insurance", "premium": 2}, LifeInsurance(100) - premiums(2, None), {}),
    (
        {"product": "insurance", "term": 20, "premium": 3, "premium_frequency": 4},
        LifeInsurance(100, 20) - premiums(3, 20, 4),
        {},
    ),
    ({"deferral": 15, "premium": 40}, LifeAnnuity(100, deferral=15) - premiums(40, 15), {}),
    ({"premium": 900, "premium_term": 1}, LifeAnnuity(100) - premiums(900, 1), {}),
    ({**WIFE, "status": "joint"}, LifeAnnuity(100), {**SPOUSE, "status": "joint"}),
    ({**WIFE, "status": "last-survivor"}, LifeAnnuity(100), {**SPOUSE, "status": "last_survivor"}),
    ({**WIFE, "survivor_share": 0.6}, LifeAnnuity(100), {**SPOUSE, "survivor_share": 0.6}),
    ({**WIFE, "survivor_share": 0}, LifeAnnuity(100), {}),
    ({"status": "single", "survivor_share": 0.5}, LifeAnnuity(100), {}),
]


def from_rows(rows, mortality=LAWS):
    return PolicyBook.from_columns(pd.DataFrame([{**MAN, **row} for row in rows]), mortality)


def assert_same_value(book, policies):
    found, expected = ab.Portfolio(book, RETURNS), ab.Portfolio(policies, RETURNS)
    assert found.mean() == pytest.approx(expected.mean(), rel=1e-12)
    assert found.variance() == pytest.approx(expected.variance(), rel=1e-12)


@pytest.mark.parametrize(("row", "cash_flow", "others"), ROWS)
def test_a_row_means_its_policy(row, cash_flow, others):
    assert_same_value(from_rows([row]), [Policy(cash_flow, 50.5, MALE, **others)])


def test_all_products_mix_in_one_book_with_blanks():
    book = from_rows([row for row, _, _ in ROWS])
    assert_same_value(book, [Policy(flow, 50.5, MALE, **others) for _, flow, others in ROWS])
    assert_same_value(book, list(book))
    assert book[1] == Policy(LifeAnnuity(100), 50.5, MALE, 7, group="a")
    assert book[-3] == Policy(LifeAnnuity(100), 50.5, MALE, **SPOUSE, survivor_share=0.6)


def test_durations_reach_a_select_table(samples):
    table = ab.read_life_table(samples / "tables" / "soa-1152.xml")
    book = from_rows([{"age": 50, "duration": 5}], table)
    alive = table.survival(50, np.arange(1, 72), duration=5)
    assert ab.Portfolio(book, ab.Brownian(0, 0)).mean() == pytest.approx(100 * alive.sum())
    assert alive.sum() < table.survival(50, np.arange(1, 72)).sum()


@pytest.mark.parametrize(
    ("row", "column", "problem"),
    [
        ({"age": np.nan}, "age", "is blank"),
        ({"age": 130}, "age", "outside"),
        ({"age": "old"}, "age", "must be a number, not 'old'"),
        ({"sex": "X"}, "sex", "'X' has no mortality"),
        ({"sex": None}, "sex", "is blank"),
        ({"amount": None}, "amount", "is blank"),
        ({"amount": np.inf}, "amount", "finite"),
        ({"amount": True}, "amount", "must be a number"),
        ({"count": 1.5}, "count", "whole"),
        ({"count": -1}, "count", "at least 0"),
        ({"frequency": 0}, "frequency", "at least 1"),
        ({"timing": "{late}"}, "timing", "arrears, advance, not '{late}'"),
        ({"product": "bond"}, "product", "annuity, insurance"),
        ({"term": 0}, "term", "above 0"),
        ({"escalation": 3}, "escalation", "at most 1"),
        ({"product": "endowment"}, "term", "needs one"),
        ({"product": "term"}, "term", "needs one"),
        ({"product": "whole life", "term": 5}, "term", "must be blank"),
        ({"product": "endowment", "term": 5, "deferral": 1}, "deferral", "endowment"),
        ({"product": "insurance", "guarantee": 5}, "guarantee", "only an annuity"),
        ({"premium": 5}, "premium_term", "single premium"),
        ({"product": "insurance", "premium": -5}, "premium", "at least 0"),
        ({"survivor_share": 0.5}, "spouse_age", "is blank"),
        (WIFE, "survivor_share", "there is a spouse"),
        ({**WIFE, "survivor_share": 50}, "survivor_share", "at most 1"),
        ({**WIFE, "status": "joint", "survivor_share": 0.5}, "survivor_share", "contradicts"),
        ({"spouse_age": 48, "survivor_share": 0.5}, "spouse_sex", "is blank"),
        ({**WIFE, "spouse_age": -4, "survivor_share": 0.5}, "spouse_age", "outside"),
    ],
)
def test_a_bad_cell_is_named(row, column, problem):
    with pytest.raises(ab.InputError, match=f"0\\), row 1, column '{column}': ") as caught:
        from_rows([{}, row, {}])
    assert problem in str(caught.value)


def test_one_error_lists_the_first_bad_rows_in_order():
    with pytest.raises(ab.InputError, match="has 40 problems") as caught:
        from_rows([{"amount": None}, {"age": 200}] * 20)
    *listed, rest = str(caught.value).splitlines()[1:]
    assert [line.split(",")[0].strip() for line in listed] == [f"row {n}" for n in range(8)]
    assert "and 32 more" in rest


@pytest.mark.parametrize(
    ("columns", "mortality", "named"),
    [
        ({**MAN, "frequncy": 12}, LAWS, "Did you mean 'frequency'"),
        ({"age": 60, "amount": 1}, LAWS, "column 'sex'"),
        ({"age": 60}, MALE, "column 'amount'"),
        ({"age": [60, 61], "amount": [1, 2, 3]}, MALE, "one length"),
        ({"age": [], "amount": []}, MALE, "empty"),
        (MAN, {"M": "table.xml"}, "mortality must be"),
        ([MAN], LAWS, "columns must map"),
    ],
)
def test_bad_columns_are_refused(columns, mortality, named):
    with pytest.raises(ab.InputError, match=named):
        PolicyBook.from_columns(columns, mortality)


def test_too_many_kinds_of_contract_are_refused():
    rates = np.linspace(0, 0.05, tabulation.MOST_PRODUCTS + 1)
    with pytest.raises(ab.InputError, match="kinds of contract"):
        PolicyBook.from_columns({**MAN, "escalation": rates}, LAWS)


def test_a_book_keeps_its_own_copy_of_the_columns():
    ages, amounts = np.array([60.0, 70.0]), np.ones(2)
    book = PolicyBook.from_columns({"age": ages, "amount": amounts}, MALE)
    ages[:], amounts[:] = 0, 0
    assert book[0] == Policy(LifeAnnuity(), 60, MALE)


def test_the_manuals_table_is_that_of_the_columns():
    script = runpy.run_path(Path(__file__).parents[2] / "docs" / "policy_columns.py")
    page = script["PAGE"].read_text(encoding="utf-8")
    assert "| `commission` |" in page
    assert page == script["with_current_table"](page), "run python docs/policy_columns.py"


def test_a_spouse_aged_0_is_pointed_out_only_where_one_is_paid():
    columns = {"age": [70, 71, 72], "amount": 1, "spouse_age": [0, 0, 68]}
    law = ab.GompertzMakeham.belgian("MR")
    with pytest.warns(ab.InputWarning, match="spouse_age is 0 in 1 of the rows"):
        ab.PolicyBook.from_columns(columns | {"survivor_share": [0, 0.5, 0.5]}, law)
