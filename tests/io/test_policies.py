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


def test_a_count_of_zero_adds_nothing(faults):
    book = ab.read_policies(faults / "count-zero.csv", LAWS)
    expected = [ab.Policy(ab.LifeAnnuity(1000), 61, MALE, 2)]
    assert same(book, expected)
    assert same(list(book), expected)


def test_frequencies_as_letters(faults):
    book = ab.read_policies(faults / "frequency-letters.csv", LAWS)
    assert [policy.cash_flow.frequency for policy in book] == [12, 4, 1]


def test_a_retirement_age_is_not_dropped(read):
    book = read("sex,age,amount,NRA\nM,45,10000,65\nF,70,900,65\n")
    assert same(book, [ab.Policy(ab.LifeAnnuity(10000, deferral=20), 45, MALE), POLICIES[1]])


@pytest.mark.parametrize("born", ["DOB\nM,1,{},1965-12-31", "age\nM,1,{},60"])
@pytest.mark.parametrize(
    ("date", "months"), [("2030-12-31", 60), ("2031-01-02", 61), ("2020-01-01", 0)]
)
def test_a_pension_starts_on_the_first_payment_date_from_retirement(read, born, date, months):
    book = read("sex,amount,NRD," + born.format(date), defaults={"frequency": "M"}, **TODAY)
    assert book[0].cash_flow.deferral == months / 12


def test_retirement_on_any_day_shares_the_payment_dates():
    days = pd.date_range("2026-01-01", periods=9000)
    frame = pd.DataFrame({"age": 40, "amount": 1, "frequency": 12, "retirement_date": days[::29]})
    flows = ab.Portfolio(ab.read_policies(frame, MALE, **TODAY), ab.Brownian(0, 0))
    assert (12 * flows.expected_cash_flows().time).round(6).astype(int).diff("time").max() == 1
    assert len(flows.expected_cash_flows()) <= 12 * 80


def test_an_increase_may_follow_inflation(read):
    book = read("sex,age,amount,Pension increase,Cap\nF,70,900,CPI,3%\nF,70,900,3%,\n")
    pension = ab.Policy(ab.LifeAnnuity(900, escalation=0.03), 70, FEMALE, 2)
    linked = ab.Portfolio(book, ab.Brownian(0.04, 0.08), inflation=0.05)
    assert linked.mean() == pytest.approx(mean([pension]), rel=1e-12)


def test_the_book_says_what_was_used(read):
    text = "Ref,Sex,age,Pension,Pension increase,frequency,Lapsed\n1,M,65,1,2%,12,\n2,F,60,1,0,,\n"
    defaults = {"escalation": 0.01, "frequency": 4, "timing": "advance", "revaluation": 0.02}
    used = read(text, defaults=defaults, ignore=["Lapsed"]).scaled(2).columns_used
    assert used.read["amount"] == "Pension"
    assert used.defaults == {"frequency": 4, "timing": "advance"}
    assert used.default_rows == {"frequency": 1, "timing": 2}
    assert (used.left_out, used.warnings) == (("Ref", "Lapsed"), ())
    assert "frequency = 4 (on 1 of 2 rows)" in str(used)


@pytest.mark.parametrize(
    ("heading", "name"),
    [
        ("Target Ret. Age", "retirement_age"),
        ("RETIREMENTDT", "retirement_age"),
        ("Deferred reval", "revaluation"),
        ("Inflation", "escalation"),
        ("Lapse", "lapse_rate"),
        ("Expenses", "expense"),
        ("Init exp", "initial_expense"),
        ("SP_PCT", "survivor_share"),
        ("Pre 97 pension", "amount"),
        ("Pension", "amount"),
        ("PCLS", "lump_sum"),
        ("Comm", "commission"),
    ],
)
def test_a_warning_says_how_to_map_or_ignore_a_column(read, heading, name):
    text = f"sex,age,amount,{heading}\nF,70,900,1\n"
    with pytest.warns(ab.InputWarning) as caught:
        book = read(text)
    assert book.columns_used.warnings == (str(caught[0].message),)
    assert f"columns={{{name!r}: {heading!r}}}" in book.columns_used.warnings[0]
    assert same(read(text, ignore=[heading]), POLICIES[1:])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("escalation,revaluation,NRA\nM,50,1,CPI,RPI,65", {}, "CPI and RPI are valued alike"),
        ("lump sum\nM,70,1,5", {}, "'lump sum' has no effect on 1 of the rows"),
        ("NRA,Early retirement factor\nM,50,1,65,0.9", {}, "'Early retirement factor' is not used"),
        ("product,premium,Frequency\nM,50,1,insurance,1,12", {}, "premiums are taken once a year"),
        (
            "product,premium,Mode\nM,50,1,insurance,1,Monthly",
            {"columns": {"premium_frequency": "Mode"}},
            "not as one instalment",
        ),
        ("revaluation\nM,50,1,2%", {}, "'revaluation' has no effect"),
        ("id\nM,70,1,a", {"lapses": ab.LapseTable(0.1)}, "Nothing lapses"),
        ("id\nM,70,1,a", {"defaults": {"proportion_married": 0.8}}, "without a survivor_share"),
        ("NRA,NRD\nM,50,1,65,2030-01-01", TODAY, "The date is used"),
        ("NRA,NRD\nM,50,1,65,2030-01-01", {}, "no valuation_date"),
        ("product,prem pm\nM,50,1,insurance,1", {"columns": {"premium": "prem pm"}}, "once a year"),
    ],
)
def test_what_has_no_effect_gets_a_warning(read, text, options, message):
    with pytest.warns(ab.InputWarning, match=message):
        read("sex,age,amount," + text, **options)


@pytest.mark.parametrize(
    ("headings", "good", "bad", "message"),
    [
        ("product,Lapse rate", "insurance,0.1", "insurance,1.5", "'Lapse rate': must be at most 1"),
        ("NRD", "2040-01-01", "1950-01-01", "'NRD': this is before the member's birth"),
        ("escalation,Cap,Floor", "CPI,5%,0%", "CPI,1%,2%", "'Cap': is below the floor"),
        ("escalation,Cap", "CPI,5%", ",5%", "'Cap': limits an increase that follows inflation"),
        ("escalation", "CPI", "CPI max 5%", "'escalation': must be a number or the word inflation"),
        ("Member No,Tranche", "1,Pre 97", ",Post 97", "'Member No': is blank, but a tranche"),
        ("Member No", "1", "", "'Member No': is blank, but a tranche"),
        ("Tranche", "", "Post 97", "'member': is blank, but a tranche"),
        ("member,count", "1,1", "1,2", "'count': differs from row 2, which has the same member"),
        ("member,group", "1,a", "1,b", "'group': differs from row 2.*one group"),
        ("status,NRA", "Deferred,65", "Deferred,", "'NRA': is blank"),
        ("deferral,NRA", ",65", "5,65", "'deferral': must be blank or 0"),
        ("status,deferral", "Pensioner,0", "Pensioner,5", "'deferral': must be 0"),
        ("product,lump_sum", ",0", "insurance,5", "'lump_sum': must be blank or 0"),
        ("Spouse %", "0", "50", "'spouse_age': is blank.*proportion_married"),
    ],
)
def test_a_bad_cell_of_a_scheme_is_named(read, headings, good, bad, message):
    with pytest.raises(ab.InputError, match=f"csv, row 3, column {message}"):
        read(f"sex,age,amount,{headings}\nM,50,1,{good}\nM,50,1,{bad}\n", **TODAY)


@pytest.mark.parametrize(
    ("defaults", "message"),
    [
        ({"escalation": 1}, "would be 100%"),
        ({"revaluation": 2.5}, "would be 250%"),
        ({"proportion_married": 1.2}, "at most 1"),
        ({"frequency": 0.5}, "at least 1"),
        ({"member": "all"}, "needs a column"),
    ],
)
def test_a_default_is_checked_like_a_cell_even_if_it_is_not_needed(read, defaults, message):
    with pytest.raises(ab.InputError, match=message):
        read(CLEAN, defaults=defaults)


def test_a_default_gives_a_dependant_no_spouse(read):
    text = "sex,age,amount,status\nF,70,1,Dependant\nF,70,1,Pensioner\n"
    book = read(text, defaults={"survivor_share": "50%", "husband_older_by": 3})
    assert [policy.spouse_age for policy in book] == [None, 73]
    assert book[1].spouse_mortality == MALE


def test_a_reference_that_repeats_may_be_a_member(read):
    text = "sex,age,amount,Employee No,Name,Section,Valuation\nF,70,1,7,Jo,A,x\nF,70,1,{},Jo,A,x\n"
    assert read(text.format(8)).columns_used.warnings == ()
    with pytest.warns(ab.InputWarning, match="'Employee No' is not used, but may hold the member"):
        read(text.format(7))


@pytest.mark.parametrize(
    ("heading", "cells", "message"),
    [
        ("Category", ("Deferred", "Pensioner"), "may hold the status"),
        ("Paid", ("Monthly", "Quarterly"), "may hold the payments a year"),
        ("Basis", ("CPI", "Fixed"), "may hold the increases in payment"),
        ("NPD", ("2030-01-01", ""), "may hold the retirement date"),
        ("Date retired", ("2020-01-01", ""), "columns={'retirement_date': "),
        ("Start date", ("15/01/2020", ""), "It holds dates: work out 'duration'"),
        ("Ref", (7, 7), "may hold the member"),
        ("ERF", (0.9, 1), "No policy column stands for it"),
        ("Commutation factor", (18, 18), "No policy column stands for it"),
        ("Date of death", ("", "2024-01-01"), "No policy column stands for it"),
        ("Shape", ("Level", "Decreasing"), "No policy column stands for it"),
        ("Post 97", (0, "£250"), "holds figures or flags"),
        ("Pensioenleeftijd", (68, 68), "holds figures or flags"),
        ("WOP", ("Y", "N"), "holds figures or flags"),
    ],
)
def test_a_column_that_may_matter_is_found_whatever_its_heading(read, heading, cells, message):
    text = "sex,age,amount,{}\nF,70,900,{}\nF,70,900,{}\n".format(heading, *cells)
    with pytest.warns(ab.InputWarning, match=message) as caught:
        read(text)
    assert len(caught) == 1
    assert f"ignore=[{heading!r}]" in str(caught[0].message)
    assert same(read(text, ignore=[heading]), 2 * POLICIES[1:])


def test_references_and_empty_columns_are_left_out_quietly(read):
    text = "sex,age,amount,#,POL_NUMBER,point_id,ZIP,Phone,Extracted,AVC,Date of death\n"
    rows = (f"F,70,900,{n},8{n},{n}7,9021{n},012345{n},2025-12-31,0,\n" for n in (1, 2, 3))
    assert len(read(text + "".join(rows)).columns_used.left_out) == 8


def test_figures_far_down_a_column_are_noticed():
    frame = pd.DataFrame({"sex": "F", "age": 70, "amount": 1, "XS": np.arange(9000) // 8000})
    with pytest.warns(ab.InputWarning, match="'XS' holds figures"):
        ab.read_policies(frame, LAWS)


@pytest.mark.parametrize(
    ("word", "meaning"),
    [("DEF", "deferred"), ("Terminated vested", "deferred"), ("Retiree", "pensioner")],
)
def test_administrators_words_for_a_status(read, word, meaning):
    text = "sex,age,amount,NRA,status\nF,55,900,65,{}\nF,70,1,65,In force\n".format
    assert same(read(text(word)), read(text(meaning)))


IN_FORCE = "Sex,Age,Amount,{},Duration\nM,45,1000,20,{}\n".format


def test_a_term_beside_a_duration_may_be_the_original_one(read):
    with pytest.warns(ab.InputWarning, match="'Term' is read as the years that are left"):
        assert read(IN_FORCE("Term", 5))[0].cash_flow.term == 20
    with pytest.warns(ab.InputWarning, match="'Entry age' is read as today's age"):
        read("Sex,Entry age,Amount,Duration\nM,45,1000,5\n", columns={"age": "Entry age"})


@pytest.mark.parametrize(
    "text",
    [
        IN_FORCE("Remaining term", 5),
        IN_FORCE("Term", 0),
        IN_FORCE("Term", 25),
        IN_FORCE("Term", 5).lower(),
    ],
)
def test_a_term_that_is_surely_the_remaining_one(read, text):
    assert read(text)[0].cash_flow.term == 20


@pytest.mark.parametrize(
    "text",
    [
        ",,Monthly,Months\nSex,Age,Pension,Term\nM,65,1000,60\n",
        "Sex,Age,Pension,Term\nM,65,1000,5\n\nNote: pensions are per month\nSource: the payroll\n",
        "Sex,Age,Pension (mensuelle),Term\nM,65,1000,5\n",
        "Sex,Age,Pension (lakhs),Term\nM,65,0.12,5\n",
    ],
)
def test_units_over_and_under_the_table(read, text):
    [policy] = read(text, defaults={"frequency": 12})
    assert policy.cash_flow == ab.LifeAnnuity(12000, frequency=12, term=5)


def test_a_repeated_heading_and_its_twin_can_both_be_mapped(read):
    columns = {"sex": "Sex", "spouse_sex": "Sex (column 3)", "spouse_age": "Age (column 4)"}
    [policy] = read("Sex,Age,Sex,Age,Pension,Spouse fraction\nM,65,F,62,900,2/3\n", columns=columns)
    assert (policy.age, policy.spouse_age, policy.survivor_share) == (65, 62, 2 / 3)


def test_a_row_with_a_starred_name_is_no_footnote(read):
    with pytest.raises(ab.InputError, match="row 3"):
        read("Name,Sex,Age,Pension\nAl,M,65,900\n*Jo Smith,F,,\n")


@pytest.mark.parametrize(
    "text",
    [
        "a,M,70,100\nb,F,72,200\nc,M,60,50\nTotal,,,350\n",
        "a,M,70,100\nb,F,72,200\nc,M,60,50\n,,,350\n",
        "a,M,70,100\nb,F,72,200\nSubtotal,M,71,300\nc,M,60,50\nTOTAL:,M,67,350\n",
    ],
)
def test_a_row_that_is_surely_a_total_is_left_out(read, text):
    with pytest.warns(UserWarning, match="the total in rows? .* is left out"):
        book = read("name,sex,age,amount\n" + text)
    assert [one.cash_flow.amount for one in book] == [100, 200, 50]


def test_a_row_that_does_not_add_up_is_kept(read):
    text = "name,sex,age,amount\na,M,70,100\nb,F,72,200\n"
    with pytest.warns(UserWarning, match="row 4 is valued as a policy"):
        assert len(read(text + "Total,M,71,400\n")) == 3
    with pytest.raises(ab.InputError, match="row 4, column 'age': is blank"):
        read(text + ",M,,400\n")


def test_words_and_fractions_in_a_member_file(read):
    book = read(
        "Sex,Age,Pension,Pension increase,Spouse %,Marital status\n"
        "M,70,100,Nil,2/3,Married\nF,70,100,2%,50,Single\n",
        {"proportion_married": "Marital status"},
    )
    spouse = {"spouse_age": 70, "spouse_mortality": FEMALE, "survivor_share": 2 / 3}
    widow = ab.Policy(ab.LifeAnnuity(100, escalation=0.02), 70, FEMALE)
    assert same(book, [ab.Policy(ab.LifeAnnuity(100), 70, MALE, **spouse), widow])


def test_a_blank_status_is_that_of_the_members_other_tranches(read):
    text = "Member,Sex,Age,Pension,Status,NRA\n1,M,55,100,Pensioner,65\n1,,,200,,65\n"
    assert same(read(text), [ab.Policy(ab.LifeAnnuity(300), 55, MALE)])
    with pytest.raises(ab.InputError, match="row 3, column 'Status': is blank"):
        read(text + "1,,,50,Deferred,65\n")


@pytest.mark.parametrize(("stated", "charged"), [("", 50), ("30", 30)])
def test_a_default_expense_is_charged_once_for_a_member(read, stated, charged):
    text = f"member,sex,age,amount,term,expense\n1,M,70,100,5,\n1,M,70,200,,{stated}\n"
    book = read(text, defaults={"expense": 50, "initial_expense": 7})
    flows = ab.Portfolio(book, ab.Brownian(0, 0)).expected_cash_flows(by="kind")
    expenses = flows.sel(kind="expenses", time=[0, 10])
    assert expenses.values == pytest.approx([charged + 7, charged * MALE.survival(70, 10)])


def test_a_tranche_that_has_ended_has_no_surrender_value():
    rows = {"member": 1, "age": 0, "product": "term", "term": [2, 4], "surrender_value": [100, 10]}
    immortal = ab.LifeTable(range(9), [0] * 8 + [1])
    book = ab.PolicyBook.from_columns(rows | {"amount": 1}, immortal, ab.LapseTable(0.5))
    flows = ab.Portfolio(book, ab.Brownian(0, 0)).expected_cash_flows(by="kind")
    assert flows.sel(kind="surrenders", time=[1, 2, 3]).values == pytest.approx([55, 2.5, 1.25])


def test_model_points_without_a_product_are_asked_for_one(read):
    with pytest.raises(ab.InputError, match="row 2, column 'product': is needed"):
        read("Sex,Age,Sum assured,Term,Premium\nM,40,100000,10,200\n")


def test_defaults_for_pensions_pass_over_insurance(read):
    rules = {"escalation": 0.03, "guarantee": 5, "survivor_share": 0.5, "husband_older_by": 3}
    book = read("sex,age,amount,product,term\nM,40,900,term,10\nM,70,10,annuity,\n", defaults=rules)
    assert book[0] == ab.Policy(ab.LifeInsurance(900, term=10), 40, MALE)
    assert (book[1].cash_flow.guarantee, book[1].spouse_age) == (5, 67)


@pytest.mark.parametrize(
    ("headings", "rows", "warning"),
    [
        ("NRA", "65|", "row 3, 'NRA' is blank, so the pension is valued as in payment"),
        ("NRA", "6.5", "row 2, 'NRA' means retirement as a child"),
        ("Status,Guarantee", "Pensioner,5", "'Guarantee' counts from now"),
        ("Member,Spouse %,Married %", "1,50,80|1,,80", "row 3, 'Spouse %' is blank"),
        ("term,premium,premium_term", "10,5,20", "'premium_term' outlasts the term"),
        ("deferral,Premium,Premium frequency", "9,5,Monthly", "not as one instalment"),
        ("product,term,Lapse rate", "term,9,5%|term,9,", "row 3, 'Lapse rate' is blank"),
        ("Initial commission", "50%", "no effect without any premium"),
        ("Renewal commission", "2%", "No policy column stands for it"),
        ("Date of leaving", "2001-05-31", "No policy column stands for it"),
        ("Spouse's pension", "1250.50", "It holds amounts: work out 'survivor_share'"),
        ("Basis", "LPI5", "It holds words: work out 'escalation'"),
    ],
)
def test_rows_that_may_not_mean_what_they_say(read, headings, rows, warning):
    text = "".join(f"M,50,100,{row}\n" for row in rows.split("|"))
    with pytest.warns(UserWarning, match=warning):
        read(f"sex,age,amount,{headings}\n{text}")
