"""Tables as statistics offices ship them."""

import math
import re

import pytest

import actuarial_bounds as ab
from tests.io.sheets.writers import WORKBOOKS

pytestmark = pytest.mark.filterwarnings("error")

WOMEN = ab.LifeTable([98, 99, 100], [0.27, 0.3, 1])


@pytest.mark.parametrize(
    ("name", "options", "qx"),
    [
        ("table-aligned-with-blanks.txt", {"column": "male"}, (0.3, 0.35, 1)),
        ("table-aligned-with-blanks.txt", {"column": "female"}, (0.25, 0.28, 0.31, 0.34, 1)),
        ("table-german-office-layout.csv", {"column": "weiblich"}, (0.27, 0.3, 0.33)),
        ("table-blank-corner.csv", {"year": 2021}, (0.3, 0.33, 1)),
        ("table-age-in-upper-header.csv", {"column": "Basic, Female"}, (0.27, 0.3, 1)),
        ("table-age-in-upper-header.csv", {"column": "Female (Loaded)"}, (0.24, 0.27, 1)),
        ("table-qx-qy-with-year.csv", {"column": "qy2020"}, (0.27, 0.3, 1)),
    ],
)
def test_the_right_column_is_read(faults, name, options, qx):
    assert ab.read_life_table(faults / name, **options).qx == qx


@pytest.mark.parametrize(
    ("name", "firsts"),
    [
        ("table-qx-qy-with-year.csv", [0.31, 0.27]),
        ("table-german-office-layout.csv", [0.31, 0.27]),
        ("table-age-in-upper-header.csv", [0.31, 0.27, 0.28, 0.24]),
    ],
)
def test_each_column_that_an_error_offers_can_be_taken(faults, name, firsts):
    with pytest.raises(ab.InputError, match="Choose one with column") as error:
        ab.read_life_table(faults / name)
    offered = re.findall("'(.*?)'", str(error.value))
    assert [ab.read_life_table(faults / name, column).qx[0] for column in offered] == firsts


def test_an_open_age_group_in_words(faults, saved):
    plain = saved("age,nqx\n75-79,0.2\n80-84,0.33\n85+,1\n")
    assert ab.read_life_table(faults / "table-85-plus-years.csv") == ab.read_life_table(plain)


def test_a_select_table_with_a_row_for_each_rate(faults, saved):
    path = faults / "select-long-format.csv"
    with pytest.warns(ab.InputWarning, match="age at selection.*select_by"):
        table = ab.read_life_table(path)
    ultimate = ab.LifeTable([61, 62], [0.005, 0.006])
    assert table == ab.SelectTable([60, 61], [[0.004], [0.0045]], ultimate)
    attained = ab.read_life_table(path, select_by="attained_age")
    assert attained.ultimate == ab.LifeTable([60, 61], [0.005, 0.006])
    rows = "M,60,1,9\nF,60,Ultimate,5\nF,60,1,4\nF,61,1,4.5\nF,61,Ultimate,6\n"
    assert ab.read_life_table(saved("sex,Issue age,Duration,1000 qx\n" + rows), table="F") == table
    with pytest.raises(ab.InputError, match="Set select_by"):
        ab.read_life_table(saved("age,duration,qx\n60,0,0.004\n61,0,0.0045\n61,1,0.005\n"))


@pytest.mark.parametrize(
    ("heading", "rate"),
    [
        ("qx (por mil)", 0.4),
        ("qx pour mille", 0.4),
        ("Gestorbene je 1 000", 0.4),
        ("10^3 qx", 0.4),
        ("qx x 100", 0.04),
        ("Quotient de mortalité pour 100 000", 40),
    ],
)
def test_scales_in_other_words(saved, heading, rate):
    assert ab.read_life_table(saved(f"Age;{heading}\n20;{rate}\n")).qx == pytest.approx([0.0004])


def test_a_scale_in_a_note_is_not_passed_over(saved):
    path = saved("Age,qx\n20,0.4\n21,0.5\nNote: rates per 1,000\n")
    with pytest.raises(ab.InputError, match="Set unit to 'per mille'"):
        ab.read_life_table(path)
    assert ab.read_life_table(path, unit="per mille").qx == (0.0004, 0.0005)


def test_a_year_whose_oldest_ages_were_not_observed_is_closed(saved):
    years = {2018: ["0.5", ".", ".", "1"], 2019: ["0.5", "0.6", "0.7", "1"]}
    lines = [
        f"  {year}   {age:>4}   {rate}"
        for year, rates in years.items()
        for age, rate in zip(["107", "108", "109", "110+"], rates, strict=True)
    ]
    path = saved("Erewhon, Life tables (period 1x1)\n\n  Year    Age    qx\n" + "\n".join(lines))
    assert ab.read_life_table(path, year=2019).qx == (0.5, 0.6, 0.7, 1)
    with pytest.warns(ab.InputWarning, match="2018 has no figure for age 108"):
        tables = ab.read_period_tables(path)
    assert (tables[2018].qx, len(tables[2019].qx)) == ((0.5, 1), 4)


ROWS = "98,0.27\n99,0.3\n100,1\n"
MEN = "98,0.31\n99,0.34\n100,1\n"
BOTH = "98,0.31,0.27\n99,0.34,0.3\n100,1,1\n"
LAYOUTS = {
    "a source in cells": ("age,qx\n" + ROWS + "Source,Our office,2021\n", {}),
    "a dated line": ("age,qx\n" + ROWS + "Last updated,2021\n(1) Provisional data\n", {}),
    "units in words": ("age,qx\ncompleted years,probability\n" + ROWS, {}),
    "units with a scale": ("Age,Rate\n(x),deaths per 1000\n98,270\n99,300\n100,1000\n", {}),
    "numbered columns": ("age,qx\n(1),(2)\n" + ROWS, {}),
    "remarks": ("age,rate,Remarks\n98,0.27,\n99,0.3,1\n100,1,set to 1\n", {}),
    "remarks left off": ("age,rate,note\n98,0.27,a\n99,0.3\n100,1,b\n", {}),
    "a blank column": ("age,rate,checked\n98,0.27,\n99,0.3,\n100,1,\n", {}),
    "French ages": ("Âge;q(x)\n98 ans;0,27\n99 ans;0,3\n100 ans et plus;1\n", {}),
    "coded ages": ("age,qx\nY98,0.27\nY99,0.3\nY_GE100,1\n", {}),
    "ranges of a year": ("Age (years),qx\n98–99,0.27\n99–100,0.3\n100 and over,1\n", {}),
    "a page break": ("age,qx\n98,0.27\n\nTable 1, continued\nage,qx\n99,0.3\n100,1\n", {}),
    "one under another": (f"Men\nage,qx\n{MEN}\nWomen\nage,qx\n{ROWS}", {"table": "women"}),
    "sections": (f"age,qx\nMen\n{MEN}Women\n{ROWS}", {"table": "women"}),
    "sections by year": (f"age,qx\n2020\n{MEN}2021\n{ROWS}", {"year": 2021}),
    "years under a heading": ("Age,Year,\n,2020,2021\n" + BOTH, {"year": 2021}),
    "years in headings": ("age,qx2020,qx2021\n" + BOTH, {"year": 2021}),
    "years down": (",98,99,100\n2020,0.31,0.34,1\n2021,0.27,0.3,1\n", {"year": 2021}),
    "sexes above": ("Age,Men,Women\nx,qx,qx\n" + BOTH, {"column": "women"}),
    "ruled": ("age   men  women\n---  ----  -----\n              %\n 98  0.31     27\n"
              " 99  0.34     30\n100     1    100\n", {"column": "women"}),
    "decimals under a percent sign": ("age,qx (%)\n" + ROWS, {"unit": "decimal"}),
}  # fmt: skip


@pytest.mark.parametrize(("text", "options"), LAYOUTS.values(), ids=LAYOUTS)
def test_one_table_in_many_layouts(saved, text, options):
    assert ab.read_life_table(saved(text), **options) == WOMEN
    if options:
        with pytest.raises(ab.InputError, match=next(iter(options))):
            ab.read_life_table(saved(text))


@pytest.mark.parametrize("form", WORKBOOKS)
def test_merged_headings(saved, form):
    rows = [
        ["Standard table"],
        [],
        ["Age", "Men", None, "Women", None],
        [None, "qx", "lx", "qx", "lx"],
        [98, 0.31, 100, 0.27, 100],
        [99, 0.34, 69, 0.3, 73],
        [100, 1, 45, 1, 51],
    ]
    merged = [(0, 0, 0, 4), (2, 3, 0, 0), (2, 2, 1, 2), (2, 2, 3, 4)]
    assert ab.read_life_table(saved(WORKBOOKS[form](rows, merged)), "women") == WOMEN


def test_a_column_of_formulas_that_were_never_calculated_is_still_a_table(saved):
    path = saved(WORKBOOKS["xlsx"]([["age", "men", "women"], [99, 0.4, "=B2*0.9"], [100, 1, "=1"]]))
    with pytest.raises(ab.InputError, match="several columns"):
        ab.read_life_table(path)
    with pytest.raises(ab.InputError, match="never calculated"):
        ab.read_life_table(path, "women")


def test_a_select_grid_under_a_spanning_heading(saved):
    text = "Issue age,Duration,,\n,0,1,2+\n60,0.1,0.25,0.5\n61,0.2,0.35,1\n"
    assert ab.read_life_table(saved(text)).survival(60, 3) == pytest.approx(0.3375)


def test_a_column_that_may_be_another_table_is_named(saved):
    with pytest.warns(ab.InputWarning, match="'qx' is read, and not 'women'"):
        ab.read_life_table(saved("age,qx,women\n" + BOTH))


@pytest.mark.parametrize(
    ("text", "qx"),
    [
        ("Central mortality rates\nAge,Men\n80,0.5\n", 0.4),
        ("Age,Deaths per 1000 population\n80,500\n", 0.4),
        ("Age,Indicator,Value\n80,mx,0.5\n", 0.4),
        ("Age,nMx\n80,0.5\n", 0.4),
        ("Max age 120\nAge,Men\n80,0.5\n", 0.5),
        ("From central death rates\nAge,qx\n80,0.5\nAll ages,0.1\n", 0.5),
    ],
)
def test_a_title_or_a_label_may_say_that_rates_are_central(saved, text, qx):
    assert ab.read_life_table(saved(text)).qx == pytest.approx([qx])


def test_yearly_rates_for_groups_of_ages(saved):
    path = saved("Age,Death rate\n60-64,0.01\n65-69,0.02\n70+,0.1\n")
    with pytest.raises(ab.InputError, match=r"values='mx'.*values='nqx'"):
        ab.read_life_table(path)
    assert ab.read_life_table(path, values="mx").survival(60, 10) == pytest.approx(math.exp(-0.15))
    assert ab.read_life_table(path, values="mx").qx[-1] == 1
    assert ab.read_life_table(path, values="nqx").survival(60, 10) == pytest.approx(0.99 * 0.98)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Age,Survival probability\n80,0.95\n81,0.94\n", "values='px'"),
        ("Force of mortality\nAge,Men\n80,0.05\n", "force of mortality"),
        ("Probabilities from central rates\nAge,Men\n80,0.05\n", "'mx' or 'qx'"),
        ("Age,Monthly qx\n80,0.005\n", "not for a year"),
    ],
)
def test_rates_that_are_no_yearly_probability_of_death(saved, text, message):
    with pytest.raises(ab.InputError, match=message):
        ab.read_life_table(saved(text))


def test_experience_without_its_open_age_and_its_total(saved):
    path = saved("Age,Deaths,Person-years\n80,5,100\n81 plus,9,50\nTotal,14,150\n")
    assert [one.to_dict() for one in ab.read_deaths_and_exposures(path)] == [{80: 5}, {80: 100}]


@pytest.mark.parametrize(
    ("title", "message"),
    [("Population in thousands", "Add the unit"), ("Initial exposed to risk", "is initial")],
)
def test_a_title_that_changes_the_exposure(saved, title, message):
    with pytest.raises(ab.InputError, match=message):
        ab.read_deaths_and_exposures(saved(f"{title}\nAge,Deaths,Exposure\n80,5,100\n"))
