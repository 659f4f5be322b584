import math

import numpy as np
import openpyxl
import pytest

import actuarial_bounds as ab
from actuarial_bounds.io.sheets.loader import load_sheet
from actuarial_bounds.io.sheets.table import Table, as_quantity
from actuarial_bounds.io.sheets.units import compounding, payments_a_year, without_units


def measure(heading, cell, quantity, *title):
    table = Table("file", {heading: np.array([cell], object)}, np.array([2]), title, ".")
    return table.measure(heading, quantity)[0]


@pytest.mark.parametrize(
    ("quantity", "cell", "value", "headings"),
    [
        ("few years", 60, 5, "guarantee_mths|GuaranteeMonths|Guar. (mos)|gtee in months|gtee_m"),
        ("years", 260, 5, "Term (weeks)|term_wks"),
        ("years", 60, 5, "termmonths|TERMMTHS|term_month|Laufzeit Monate"),
        ("money a year", 10, 120, "MONTHLYPENSION|Monatsrente|Pension 2025 monthly"),
        ("growth", "2.5 % p.a.", 0.025, "escalation"),
        ("years", "60 months", 5, "term|Term (years)"),
        ("years", "5y", 5, "Term (months)"),
        ("years", 240, 240, "Term (years)"),
        ("age", 65, 65, "age_m|Age at month end|Age last birth day|Age (years)"),
        ("age", 780, 65, "Age (months)"),
        ("money a year", 10, 120, "Monthly pension|Pension per month|pension_pm|Pension (£/month)"),
        ("money a year", 10, 520, "Weekly amount|Pension p.w."),
        ("money a year", 10, 20, "Half-yearly premium|Semi-annual premium"),
        ("money a year", 10, 10, "Pension p.a. (paid monthly)|Annual pension|Pension 2000|pay (£)"),
        ("money a year", 10, 1e4, "Pension (£000)|Pension '000s|amount_k|Amount in thousands|kEUR"),
        ("money a year", "10k", 12e4, "Monthly pension|Monthly pension (£000)"),
        ("money", 2, 2e6, "Sum assured (£m)|Cover in millions"),
        ("money", 250, 2.5, "amount_cents"),
        ("share", 50, 0.5, "Spouse %|share_pct|SharePct"),
        ("share", "0.5%", 0.005, "Spouse %|share"),
        ("growth", 250, 0.025, "Escalation (bps)"),
        ("growth", "60%", 0.6, "escalation"),
    ],
)
def test_a_unit_is_converted(quantity, cell, value, headings):
    for heading in headings.split("|"):
        assert measure(heading, cell, quantity) == value, heading


@pytest.mark.parametrize(
    ("heading", "cell", "quantity", "message"),
    [
        ("share_pct", 0.5, "share", "0.5%, which is unlikely"),
        ("Escalation %", 0.03, "growth", "0.03%, which is unlikely"),
        ("escalation", 1.03, "growth", "would be 103%"),
        ("share", 50, "share", "would be 5000%"),
        ("guarantee", 60, "few years", "60 years is unlikely"),
        ("term", 240, "years", "240 years is unlikely"),
        ("Term (years and months)", 5, "years", "two units"),
        ("Amount paid monthly", 5, "money a year", "per year"),
        ("Premium per instalment", 5, "money a year", "per year"),
        ("amount_m", 5, "money a year", "per year"),
        ("Six-monthly premium", 5, "money a year", "two units"),
        ("pension_month", 5, "money a year", "per year"),
        ("Monthly increase", 0.002, "growth", "per year"),
        ("Frequency (months)", 1, "number", "not a length of time"),
        ("term", "5%", "years", "not a number"),
        ("term", "5 apples", "years", "not a number"),
    ],
)
def test_a_doubtful_unit_is_asked_about(heading, cell, quantity, message):
    with pytest.raises(ab.InputError, match=message):
        measure(heading, cell, quantity)


@pytest.mark.parametrize(
    ("title", "value"),
    [
        ("All amounts in £000", 1e4),
        ("Amounts in thousands", 1e4),
        ("Book K of Minneapolis MN, with 000 as prefix", 10),
        ("Pensions per month", 120),
        ("Monthly report on 1,000 members, assets of £2.5 million", 10),
        ("Scheme 2000, 12 months to June", 10),
    ],
)
def test_a_title_gives_a_unit_to_the_columns_that_it_is_about(title, value):
    assert measure("Pension", 10, "money a year", title) == value


@pytest.mark.parametrize(
    ("title", "quantity", "choices"),
    [
        ("Cover in thousands", "money a year", {"in thousands": 12e3, "in full per year": 12}),
        ("Periods in months", "years", {"in months": 1, "years": 12}),
    ],
)
def test_a_title_that_may_be_about_a_column_offers_choices_that_work(title, quantity, choices):
    with pytest.raises(ab.InputError, match="may or may not") as error:
        measure("premium", 12, quantity, title)
    for unit, value in choices.items():
        assert f"({unit})" in str(error.value)
        assert measure(f"premium ({unit})", 12, quantity, title) == value
        assert without_units(f"premium ({unit})") == "premium"


@pytest.mark.parametrize(
    ("heading", "number_format", "stored", "quantity", "value"),
    [
        ("rate", '0.00%" p.a."', 0.03, "growth", 0.03),
        ("rate (%)", "0.0%;[Red]-0.0%", 0.03, "growth", 0.03),
        ("rate", '0.0" % p.a."', 3, "growth", 0.03),
        ("rate", r"0.0\%", 3, "growth", 0.03),
        ("rate", '0 "bps"', 300, "growth", 0.03),
        ("rate", "0.00_%", 0.03, "growth", 0.03),
        ("term", '0 "months"', 60, "years", 5),
        ("amount (£000)", "#,##0,", 12_000, "money", 12_000),
        ("amount", '#,##0.00 [$€-407];"n/a"', 12, "money", 12),
    ],
)
def test_a_cells_format(tmp_path, heading, number_format, stored, quantity, value):
    book = openpyxl.Workbook()
    book.active.append(["age", heading])
    book.active.append([65, stored])
    book.active["B2"].number_format = number_format
    book.save(tmp_path / "book.xlsx")
    assert load_sheet(tmp_path / "book.xlsx").table().measure(heading, quantity) == [value]


def test_one_value_is_checked_as_a_column_is():
    assert as_quantity(0.02, "escalation", "growth") == 0.02
    for value, message in (1, "would be 100%"), (True, "must be a number"), ("", "be a number"):
        with pytest.raises(ab.InputError, match=message):
            as_quantity(value, "escalation", "growth")


@pytest.mark.parametrize(
    ("times", "texts"),
    [
        (math.inf, "compounded continuously|Compounding: continuous|cont. comp.|rate_continuous"),
        (2, "semi-annual compounding|compounded semi-annually|Semiannually compounded|"
         "Bond-equivalent yields|convertible half-yearly"),
        (12, "Daily rates, in % p.a., compounded monthly|Annual rates with monthly compounding"),
        (1, "annually compounded|Annual compounding"),
        (None, "Monthly report|Daily rates|Spot rates|Company curve"),
    ],
)  # fmt: skip
def test_compounding(times, texts):
    assert {compounding(text) for text in texts.split("|")} == {times}


@pytest.mark.parametrize("text", ["Semi-annual report", "Compounded as agreed"])
def test_unclear_compounding(text):
    assert math.isnan(compounding(text))


def test_frequencies_in_words():
    words = ["M", "q", "A", "Y", "H", "semi-annually", "Half Yearly", "Annual", "fortnightly"]
    assert list(map(payments_a_year, words)) == [12, 4, 1, 1, 2, 2, 2, 1, 26]
