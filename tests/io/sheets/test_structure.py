"""Formats, merged cells, formulas, blanks in aligned text, short rows, quotes and hidden sheets."""

import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pytest
import xlsxwriter
import xlwt

import actuarial_bounds as ab
from actuarial_bounds.io.sheets import workbook
from actuarial_bounds.io.sheets.contents import check_size
from actuarial_bounds.io.sheets.loader import load_sheet
from tests.io.sheets.writers import FORMATS, WORKBOOKS, Percent, xlsx

pytestmark = pytest.mark.filterwarnings("error")

MALE = ab.GompertzMakeham.belgian("MR")
LAWS = {"M": MALE, "F": ab.GompertzMakeham.belgian("FR")}


def mean(path, mortality=MALE, **options):
    book = ab.read_policies(path, mortality, **options)
    return ab.Portfolio(book, ab.YieldCurve([1], [0.03])).mean()


@pytest.mark.parametrize(
    ("name", "columns", "value"),
    [
        ("merged-cells.xlsx", None, 6_946.52),
        ("guarantee-in-mths.csv", {"guarantee": "guarantee_mths"}, 13_069.65),
        ("monthly-amount.csv", {"amount": "Monthly pension"}, 159_684.21),
        ("policies-aligned-with-blanks.txt", None, 13_954.95),
    ],
)
def test_books_that_were_misread(faults, name, columns, value):
    assert mean(faults / name, columns=columns) == pytest.approx(value, abs=0.005)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("formulas-never-calculated.xlsx", "row 2, column 'deferral'.*never calculated"),
        ("share-fraction-under-pct.csv", "row 2.*0.5%"),
        ("escalation-fraction-under-percent.csv", "row 2.*0.03%"),
        ("last-row-cut.csv", "row 3: it has 2 cells"),
        ("stray-quote.csv", "row 2: a quotation mark"),
    ],
)
def test_books_that_must_stop(faults, name, message):
    with pytest.raises(ab.InputError, match=message):
        mean(faults / name)


@pytest.mark.parametrize("form", FORMATS)
def test_every_format_gives_the_same_cells(saved, form):
    rows = [["age", "term", "rise (%)"], [65.5, None, Percent(0.025)], [70, 10, Percent(0.03)]]
    table = load_sheet(saved(FORMATS[form](rows))).table()
    np.testing.assert_array_equal(
        [table.numbers(name) for name in table.names], [[65.5, 70], [np.nan, 10], [0.025, 0.03]]
    )


@pytest.mark.parametrize("form", WORKBOOKS)
def test_merged_cells_and_errors(saved, form):
    rows = [
        ["Our book", None, None],
        ["age", "product", "term"],
        [None, None, "months"],
        [40, "insurance", 12],
        [41, None, "#N/A"],
        [42, "annuity", 24],
        [None, None, None],
    ]
    ranges = [(0, 0, 0, 2), (1, 2, 0, 0), (1, 2, 1, 1), (3, 4, 1, 1), (5, 6, 0, 0), (5, 6, 1, 1)]
    table = load_sheet(saved(WORKBOOKS[form](rows, ranges))).table(2)
    assert table.text("product").tolist() == ["insurance", "insurance", "annuity"]
    with pytest.raises(ab.InputError, match=r"row 5, column 'term \(months\)': '#N/A'"):
        table.numbers("term (months)")


@pytest.mark.parametrize("mode", ["auto", "manual"])
def test_only_a_formula_that_was_calculated_is_read(saved, mode):
    with xlsxwriter.Workbook(out := io.BytesIO()) as book:
        book.set_calc_mode(mode)
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["age", "given", "not given"])
        sheet.write_row(1, 0, [0, None, "=65-A2"])
        sheet.write_formula(1, 1, "=65-A2", None, 65)
    table = load_sheet(saved(out.getvalue())).table()
    assert (table.numbers("age"), table.numbers("given")) == ([0], [65])
    with pytest.raises(ab.InputError, match="never calculated"):
        table.numbers("not given")


def test_a_formula_that_was_never_calculated_in_the_old_format(saved):
    rows = [["age", "note", "deferral"], [45, "", xlwt.Formula("65-A2")]]
    table = load_sheet(saved(WORKBOOKS["xls"](rows))).table()
    assert table.text("note") == [""]
    with pytest.raises(ab.InputError, match="never calculated"):
        table.numbers("deferral")


def two_sheets(state):
    book = openpyxl.load_workbook(io.BytesIO(xlsx([["Alter", "Rente"], [70, 5]])))
    other = book.create_sheet("Old")
    other.append(["age", "amount"])
    other.append([60, 1])
    other.sheet_state = state
    book.save(out := io.BytesIO())
    return out.getvalue()


def test_a_hidden_sheet_does_not_win_over_a_visible_table(saved):
    path = saved(two_sheets("hidden"))
    with pytest.raises(ab.InputError, match=r"'Sheet', 'Old' \(hidden\). Choose one with sheet"):
        ab.read_policies(path, MALE)
    assert ab.read_policies(path, MALE, sheet="Old")[0].age == 60
    assert ab.read_policies(path, MALE, {"age": "Alter", "amount": "Rente"})[0].age == 70


def test_a_visible_table_that_is_passed_over_is_named(saved):
    with pytest.warns(ab.InputWarning, match="sheet 'Old' is read, and not 'Sheet'"):
        ab.read_policies(saved(two_sheets("visible")), MALE)


def test_only_the_sheet_asked_for_is_parsed(faults, monkeypatch):
    parsed = []
    monkeypatch.setattr(workbook, "_fill_merged", lambda _, __, source: parsed.append(source))
    table = ab.read_life_table(faults / "workbook-80-sheets.xlsx", sheet="2000")
    assert (table.qx, len(parsed)) == ((0.31, 0.34, 1), 1)


MANY = "65,1000,10,a\n" * 300


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (MANY + "66,10", "row 302: it has 2 cells"),
        (MANY + "66,10,5\n" + MANY, "row 302: it has 3 cells"),
        (MANY + '65,1,2,"b, c"\n\n66,10,5\n', "row 304: it has 3 cells"),
        ("65,1000,,\n66,10\n67,10\n", "row 3: it has 2 cells"),
        (MANY + '65,1,2,"b\n66,1,2,"c" d\n', "row 302: a quotation mark"),
        (MANY + '65,1,2,"\n66,1,2,"\n', "row 302: a quotation mark"),
        ("65,1,2,a\n\nage,amount,term,count\n70,1,2,3\n", "two tables, under rows 1 and 4"),
    ],
    ids=range(7),
)
def test_damaged_rows_are_refused(saved, rows, message):
    with pytest.raises(ab.InputError, match=message):
        ab.read_policies(saved("age,amount,term,address\n" + rows), MALE, ignore=["address"])


@pytest.mark.parametrize(
    "rows", ["65,1\n66,1,2,a\n67,1\n", '65,1,,"1 High St,\nTown, Shire"\n66,1,2,a\n67,1,,']
)
def test_last_blanks_left_out_by_habit_and_cells_of_several_lines(saved, rows):
    book = ab.read_policies(saved("age,amount,term,address\n" + rows), MALE, ignore=["address"])
    assert [policy.cash_flow.term for policy in book] == [None, 2, None]


def test_text_that_is_not_aligned_cannot_have_blanks(saved):
    with pytest.raises(ab.InputError, match=r"row 3.*Write NA"):
        ab.read_policies(saved("age amount term deferral\n65 1000 10 0\n45 1000 20\n"), MALE)


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (gzip.compress(b"age,amount\n" + MANY.encode())[:-9], "cannot be read"),
        (gzip.compress(b"1,1\n" * 3_000_000), "once unpacked"),
        (b"BZh91AY&SY", "a bzip2 archive"),
        (FORMATS["parquet"]([["age"], [1]])[:-9], "not a readable Parquet"),
        (FORMATS["xls"]([["age"], [1]])[:900], "not a readable"),
    ],
    ids=range(5),
)
def test_what_cannot_be_unpacked_is_named(saved, contents, message):
    with pytest.raises(ab.InputError, match=message):
        load_sheet(saved(contents))


def test_a_backslash_that_became_a_tab_is_named():
    with pytest.raises(ab.InputError, match="backslash"):
        check_size("data\tiny.csv")


@pytest.mark.parametrize("shown", ["#DIV/0!", "Err:502", ""])
def test_the_zero_that_ods_stores_for_a_failed_formula_is_no_rate(tmp_path, shown):
    data = WORKBOOKS["ods"]([["term", "rate"], [1, 0.02], [2, 0], [3, 0.03]])
    xml = zipfile.ZipFile(io.BytesIO(data)).read("content.xml").decode()
    xml = xml.replace('office:value="0"', 'office:value="0" table:formula="of:=[.B2]/0"')
    with zipfile.ZipFile(tmp_path / "curve.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        shown = shown and f"<text:p>{shown}</text:p>"
        archive.writestr("content.xml", xml.replace("<text:p>0</text:p>", shown))
    with pytest.raises(ab.InputError, match="row 3"):
        ab.read_yield_curve(tmp_path / "curve.ods")


def test_only_the_ods_sheet_asked_for_is_parsed(saved):
    xml = zipfile.ZipFile(io.BytesIO(WORKBOOKS["ods"]([["age", "qx"], [99, 1]]))).read(
        "content.xml"
    )
    damaged = b'<table:table table:name="Other"><unclosed></table:table><table:table '
    with zipfile.ZipFile(out := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "")
        archive.writestr("content.xml", xml.replace(b"<table:table ", damaged))
    path = saved(out.getvalue())
    assert [row.cells for row in load_sheet(path, sheet="Data").rows()] == [["age", "qx"], [99, 1]]
    with pytest.raises(ab.InputError, match="'Other' is not a readable"):
        load_sheet(path, sheet="Other")


def test_words_over_one_group_of_columns_say_nothing_of_another(saved):
    table = saved(
        ",Rates (%),,Rates per 1000,px\nAge,A,B,C,D\n97,20,10,200,0.8\n98,30,20,300,0.7\n"
    )
    for column in "ACD":
        assert ab.read_life_table(table, column).qx == pytest.approx([0.2, 0.3])
    history = saved(",Returns (%),Log returns\nYear,A,B\n2020,5,0.05\n2021,-8,0\n")
    assert list(ab.read_history(history, "A").returns) == pytest.approx([0.05, -0.08])
    assert list(ab.read_history(history, "B").returns) == pytest.approx([0.05127109637, 0])
    paths = saved(",,Returns,Log returns\nScenario,Year,A,B\n1,1,0.25,0.1\n2,1,0,0.1\n")
    assert ab.read_scenarios(paths, column="A").discount_factors[:, 0] == pytest.approx([0.8, 1])
