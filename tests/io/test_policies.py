import datetime as dt

import numpy as np
import pandas as pd
import pytest

import actuarial_bounds as ab
from actuarial_bounds.io.policies import exact_ages

pytestmark = pytest.mark.filterwarnings("error")

MALE, FEMALE = ab.GompertzMakeham.belgian("MR"), ab.GompertzMakeham.belgian("FR")
LAWS = {"M": MALE, "F": FEMALE}
CLEAN = "sex,age,amount,escalation,frequency\nM,65.125,12000.5,0.02,12\nF,70,900,,\n"
POLICIES = [
    ab.Policy(ab.LifeAnnuity(12000.5, escalation=0.02, frequency=12), 65.125, MALE),
    ab.Policy(ab.LifeAnnuity(900), 70, FEMALE),
]


def mean(policies):
    return ab.Portfolio(policies, ab.Brownian(0.04, 0.08)).mean()


def same(book, policies):
    return mean(book) == pytest.approx(mean(policies), rel=1e-12)


@pytest.fixture
def read(tmp_path):
    def read_text(text, *args, **options):
        (tmp_path / "book.csv").write_text(text, encoding="utf-8")
        return ab.read_policies(tmp_path / "book.csv", LAWS, *args, **options)

    return read_text


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace("M,", "male,").replace("F,", " f ,"),
        CLEAN.replace("0.02", "2%").replace(",12\n", ",Monthly\n").replace(",,", ",NA,"),
        "Age,of the book\n\n" + CLEAN.replace("sex,age,amount", "Gender,Age (years),Amount (€)"),
        "SEX;AGE;AMOUNT;Escalation %;Frequency\nM;65,125;12.000,5;2;12\n;;;;\nF;70;900\n",
        "sex,age,amount,escalation,frequency,country,account\n"
        "M,65.125,12000.5,0.02,12,BE,1\nF,70,900,0,1,NL,2\n",
    ],
)
def test_one_book_in_many_forms(read, text):
    assert same(read(text), POLICIES)


def test_an_age_shows_which_mark_groups_thousands(read):
    assert same(read('sex,age,amount\nF,70.000,"1,800"\n'), POLICIES[1:] * 2)
    assert same(read("sex;age;amount\nF;70,000;1.800\n"), POLICIES[1:] * 2)


def test_a_dataframe_with_missing_values_and_an_index():
    frame = pd.DataFrame(
        {
            "sex": pd.Categorical(["M", "F"]),
            "age": [65.125, 70],
            "amount": ["12,000.5", 900],
            "escalation": [0.02, None],
            "frequency": pd.array([12, None], dtype="Int64"),
            "timing": pd.array([None, "arrears"], dtype="string"),
        }
    ).set_index("age")
    before = frame.copy()
    assert same(ab.read_policies(frame, LAWS), POLICIES)
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize("columns", [{"amount": "Pension"}, {"pension": "amount"}])
def test_a_map_is_read_the_way_that_fits(read, columns):
    assert same(read(CLEAN.replace("amount", "Pension"), columns), POLICIES)


def test_a_map_that_fits_both_ways_runs_from_our_names_to_the_headings(read):
    book = read("sex,age,amount,premium\nF,70,1,900\n", {"amount": "premium"})
    assert same(book, POLICIES[1:])


def test_defaults_fill_blanks_and_absent_columns(read):
    book = read("age,amount,term\n60,1,5\n70,1,\n", defaults={"sex": "F", "term": 9, "count": 3})
    expected = [ab.Policy(ab.LifeAnnuity(term=n), x, FEMALE, 3) for x, n in [(60, 5), (70, 9)]]
    assert same(book, expected)


def test_months_become_years(read):
    book = read("sex,age,amount,Term (months)\nM,60,1,120\n", {"term": "Term (months)"})
    assert same(book, [ab.Policy(ab.LifeAnnuity(term=10), 60, MALE)])


def test_groups_stay_as_written(read):
    book = read("sex,age,amount,group\n" + "".join(f"M,65,1,{g}\n" for g in ["007", "NA", "=1+1"]))
    assert [policy.group for policy in book] == ["007", "NA", "=1+1"]


@pytest.mark.parametrize(
    "today",
    ["2025-12-31", "31/12/2025", dt.date(2025, 12, 31), pd.Timestamp("2025-12-31 09:00")],
)
def test_dates_of_birth(read, today):
    book = read("sex,DOB,amount\nM,31/12/1960,1\nF,02/07/1959,1\n", valuation_date=today)
    assert [policy.age for policy in book] == pytest.approx([65, 66 + 182 / 365])


def test_a_spouse_born_on_a_date_in_a_dataframe():
    births = pd.to_datetime(["1962-12-31", None])
    frame = pd.DataFrame({"age": 65, "amount": 1, "spouse_dob": births, "survivor_share": [0.5, 0]})
    book = ab.read_policies(frame, MALE, valuation_date="2025-12-31")
    assert [policy.spouse_age for policy in book] == [63, None]


def test_born_on_a_leap_day():
    birth = np.array(["1960-02-29"], dtype="datetime64[D]")
    days = ["2024-02-29", "2025-02-28", "2025-03-01"]
    assert [exact_ages(birth, np.datetime64(day))[0] for day in days] == [64, 64 + 365 / 366, 65]


def test_one_error_lists_unreadable_and_refused_cells_by_the_files_rows_and_headings(read):
    text = "Title\n\nSex,Alter,amount\nM,old,1\n\nX,65,1\nM,65,\nF,300,1\nF,60,1\n"
    with pytest.raises(ab.InputError) as error:
        read(text, {"age": "Alter"})
    first, *lines = str(error.value).splitlines()
    assert first.endswith("book.csv has 4 problems:")
    assert [line.split(":")[0].strip() for line in lines] == [
        "row 4, column 'Alter'",
        "row 6, column 'Sex'",
        "row 7, column 'amount'",
        "row 8, column 'Alter'",
    ]


def test_every_bad_row_is_counted_once(read):
    with pytest.raises(ab.InputError, match="has 70 problems"):
        read("sex,age,amount\n" + "M,old,1\n" * 30 + "X,65,1\n" * 40)


@pytest.mark.parametrize(
    "heading", ["escalaton", "trem", "Frequncy", "garantee", "cont", "deferal", "surviver_share"]
)
def test_a_misspelt_column_is_refused_unless_ignored(read, heading):
    text = f"sex,age,amount,{heading}\nF,70,900,1\n"
    with pytest.raises(ab.InputError, match=f"'{heading}' looks like a misspelling"):
        read(text)
    assert same(read(text, ignore=[heading]), POLICIES[1:])


@pytest.mark.parametrize("heading", ["policy_term", "PaymentFrequency", "Indexation"])
def test_a_column_that_may_matter_gets_a_warning(read, heading):
    with pytest.warns(UserWarning, match=f"'{heading}' is not used"):
        read(f"sex,age,amount,{heading}\nF,70,900,1\n")


def test_groups_that_differ_only_in_case_get_a_warning(read):
    with pytest.warns(UserWarning, match="'North' and 'NORTH'"):
        read("sex,age,amount,group\nF,70,1,North\nF,70,1,NORTH\n")


def test_a_sum_assured_is_not_quietly_an_annuity(read):
    with pytest.warns(UserWarning, match="valued as a yearly annuity"):
        read("sex,age,sum_assured\nF,70,900\n", {"amount": "sum_assured"})


BORN = "sex,date_of_birth,amount\nM,03/04/1958,1\n"
TODAY = {"valuation_date": "2025-12-31"}


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("sex,age,amount\n", {}, "no rows"),
        ("sex,age,benefit\nM,65,1\n", {}, "no column 'amount'. Its columns are 'sex', 'age', 'ben"),
        ("M,65,1\nF,60,1\n", {}, "no column 'sex' or 'age' or 'amount'"),
        ("sex,age,Age,amount\nM,65,66,1\n", {}, "two columns for age"),
        ("sex,age,age,amount\nM,65,66,1\n", {}, "two columns for age"),
        ("sex,age,amount x1000\nM,65,1\n", {}, "with no scale"),
        ("id,sex,age,amount\n1,M,65,1\nTotal,,65,1\n", {}, "row 3: this is a total"),
        ('sex,age,amount\nM,65,"1,234"\n', {}, "ambiguous.*decimal"),
        ("sex,age,amount,escalation\nM,65,1,1\n", {}, "'escalation': 1 would be 100%"),
        (CLEAN, {"columns": {"amount": "Pension"}}, "Unknown column 'Pension'"),
        (CLEAN, {"columns": {"amonut": "age"}}, "Did you mean 'amount'"),
        (CLEAN, {"columns": ["age"]}, "columns must map"),
        (CLEAN, {"defaults": {"timming": "advance"}}, "Did you mean 'timing'"),
        (CLEAN, {"defaults": {"term": "long"}}, "defaults: term must be a number"),
        (CLEAN, {"defaults": {"timing": "late"}}, r"'late' \(from defaults\)"),
        (BORN, {}, "Give valuation_date"),
        (BORN, TODAY, "ambiguous.*day_first"),
        (BORN, {"valuation_date": "01/02/2025"}, "valuation_date must be"),
        (BORN, {"valuation_date": "1950-01-01", "day_first": True}, "after the valuation date"),
        ("sex,age,dob,amount\nM,50,1960-12-31,1\n", TODAY, "age of 65.00.*says 50"),
    ],
)
def test_refusals_say_why(read, text, options, message):
    with pytest.raises(ab.InputError, match=message):
        read(text, **options)


def test_an_empty_dataframe():
    with pytest.raises(ab.InputError, match="empty"):
        ab.read_policies(pd.DataFrame(columns=["sex", "age", "amount"]), LAWS)


def test_sample_books(samples):
    books = samples / "books"
    assert len(ab.read_policies(books / "annuitants.csv", LAWS)) == 29_778
    couples = ab.read_policies(books / "couples.csv", LAWS)
    first = ab.Policy(
        ab.LifeAnnuity(3384, frequency=12, timing="advance"),
        60.6749,
        MALE,
        spouse_age=62.1217,
        spouse_mortality=FEMALE,
        survivor_share=0.5,
    )
    assert len(couples) == 14_889
    assert same([couples[0]], [first])
    columns = {
        "age": "age_at_entry",
        "term": "policy_term",
        "count": "policy_count",
        "amount": "sum_assured",
    }
    points = ab.read_policies(
        books / "term-model-points.xlsx", LAWS, columns, defaults={"product": "insurance"}
    )
    assert len(points) == 10_000
    assert same([points[0]], [ab.Policy(ab.LifeInsurance(622_000, term=10), 47, MALE)])


def test_periods_are_rounded_to_months_on_request():
    ages = np.linspace(40, 64.9, 307)
    frame = pd.DataFrame({"sex": "M", "age": ages, "amount": 1, "deferral": 65 - ages})
    with pytest.raises(ab.InputError, match="round_to_months=True"):
        mean(ab.read_policies(frame, LAWS))
    months = [ab.LifeAnnuity(deferral=round(12 * (65 - age)) / 12) for age in ages]
    expected = [ab.Policy(flow, age, MALE) for flow, age in zip(months, ages, strict=True)]
    assert same(ab.read_policies(frame, LAWS, round_to_months=True), expected)


def test_rounding_keeps_short_terms_and_hides_no_fault():
    frame = pd.DataFrame({"sex": "M", "age": 60, "amount": 1, "term": [0.01, np.nan]})
    book = ab.read_policies(frame, LAWS, round_to_months=True)
    assert [book[row].cash_flow.term for row in (0, 1)] == [1 / 12, None]
    with pytest.raises(ab.InputError, match="deferral"):
        ab.read_policies(frame.assign(deferral=-0.01), LAWS, round_to_months=True)
    with pytest.raises(ab.InputError, match="round_to_months must be True or False"):
        ab.read_policies(frame, LAWS, round_to_months="no")


def test_a_cash_flow_column_names_the_product():
    frame = pd.DataFrame({"sex": ["M"], "age": 60, "amount": 9, "cash_flow": "LifeInsurance"})
    assert same(ab.read_policies(frame, LAWS), [ab.Policy(ab.LifeInsurance(9), 60, MALE)])
