"""Files as people save them give the figures of the clean file, or an error that says why."""

import datetime as dt
import io
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import actuarial_bounds as ab
from actuarial_bounds.io.sheets import contents as readable
from actuarial_bounds.io.sheets.cells import key, parse_number
from actuarial_bounds.io.sheets.delimited import DelimitedSheet
from actuarial_bounds.io.sheets.loader import load_sheet
from actuarial_bounds.io.sheets.units import unit_places

CLEAN = "age,amount,fund\n65.5,12000.25,Zoë\n70,950,NA\n"


def is_numeric(name):
    return key(name) != "fund"


@pytest.fixture(params=[None, is_numeric], ids=["cell by cell", "pandas"])
def load(request, tmp_path):
    def load_table(contents, **options):
        path = tmp_path / "file.csv"
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        sheet = load_sheet(path, **options)
        return sheet.table(sheet.find_header({"age", "amount"}.__contains__), None, request.param)

    return load_table


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


def saved(book):
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def with_sheet_xml(change):
    """A small workbook whose sheet's XML has been edited."""
    source = zipfile.ZipFile(io.BytesIO(saved(workbook(Data=[["age", "amount"], [65, 1]]))))
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name in source.namelist():
            data = source.read(name)
            archive.writestr(name, change(data) if name.endswith("sheet1.xml") else data)
    return buffer.getvalue()


ROWS = [["age", "amount", "fund"], [65.5, 12000.25, "Zoë"], [70, 950, "NA"]]
FORMS = {
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
    },
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "separate accent": CLEAN.replace("ë", "e\u0308"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "aligned": "Book one, as sent\n\n age   amount fund\n 65.5  12000.25  Zoë\n 70 950 NA\n",
    "declared delimiter": "sep=;\n" + CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": 'age,amount,fund\n"65,5","12000,25",Zoë\n70,950,NA\n',
    "thousands commas": CLEAN.replace("12000.25", '"12,000.25"'),
    "thousands points": "age;amount;fund\n65,5;12.000,25;Zoë\n70;950;NA\n",
    "thousands spaces": "age;amount;fund\n65,5;12\u202f000,25 €;Zoë\n70;950 €;NA\n",
    "thousands apostrophes": CLEAN.replace("12000", "12'000"),
    "spaces": CLEAN.replace(",", " , "),
    "headings": CLEAN.replace("age,amount", " AGE ,Amount "),
    "titles with commas": "Book, all\nSent, late\n\n" + CLEAN.replace(",", ";").replace(".", ","),
    "row of units": CLEAN.replace("fund\n", "fund\n(years),€,-\n"),
    "title with an open quote": 'Book "one\n\n' + CLEAN,
    "title on two lines": '"Book\none",,\n' + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,\n  \n"),
    "empty columns": CLEAN.replace("\n", ",,\n"),
    "one spare comma": CLEAN.replace("NA", "NA,"),
    "workbook": saved(workbook(Data=ROWS)),
    "workbook with notes": saved(
        workbook(Notes=[["Sent in May"]], Data=[[], ["Title"], *[[None, *row] for row in ROWS]])
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_saved_forms_give_the_clean_figures(load, form):
    table = load(FORMS[form])
    assert len(table.names) == 3
    assert table.numbers(table.require("age")).tolist() == [65.5, 70]
    assert table.numbers(table.require("amount")).tolist() == [12000.25, 950]
    assert table.text("fund").tolist() == ["Zoë", "NA"]


def test_rows_keep_their_numbers_in_the_file(load):
    assert load("Title\n\nage,amount\n1,2\n\n,\n3,4\n").rows.tolist() == [4, 7]


def test_one_error_lists_the_first_bad_rows(load):
    with pytest.raises(ab.InputError) as error:
        load("age,amount\n\n" + "old,1\n" * 1000).numbers("age")
    lines = str(error.value).splitlines()
    assert lines[0].endswith("file.csv has 1,000 problems:")
    assert lines[1] == "  row 3, column 'age': 'old' is not a number."
    assert lines[-1] == "  … and 992 more."


@pytest.mark.parametrize("cell", ["inf", "1e999", "TRUE", "1_000", "#N/A", "12,5", "1.2.3", "6 5"])
def test_a_bad_cell_far_down_a_file_is_found(load, cell):
    with pytest.raises(ab.InputError, match="row 302, column 'amount'"):
        load("age,amount\n" + "65,1.5\n65,2.5\n" * 150 + f'65,"{cell}"\n').numbers("amount")


@pytest.mark.parametrize(
    ("text", "options", "amount"),
    [
        ("age,amount\n65,65.125\n", {}, 65.125),
        ('age,amount\n65.5,"1,234"\n', {}, 1234),
        ('age,amount\n65,"1,234"\n', {"decimal": "."}, 1234),
        ('age,amount\n65,"1,234"\n', {"decimal": ","}, 1.234),
        ('age,amount\n"65,5",1.234\n', {}, 1234),
        ("age;amount\n65,5;1.234\n", {}, 1234),
        ("age;amount\n65,5;1,234\n", {}, 1.234),
        ("age;amount\n65;1,234\n65;1,234,567\n", {}, 1234),
        ("age;amount\n65;0,125\n", {}, 0.125),
    ],
)
def test_the_file_or_the_argument_settles_the_decimal_mark(load, text, options, amount):
    assert load(text, **options).numbers("amount")[0] == amount


@pytest.mark.parametrize("text", ['age,amount\n65,"1,234"\n', "age;amount\n65;12.000\n"])
def test_an_unsettled_decimal_mark_is_refused(load, text):
    with pytest.raises(ab.InputError, match=r"row 2, column 'amount'.*ambiguous.*Set decimal"):
        load(text).numbers("amount")


def test_small_numbers_have_no_thousands(load):
    assert load("age;amount\n65,125;1\n").numbers("age", small=True) == [65.125]


def test_missing_values(load):
    table = load("age,amount\n109,NA\n110+,\n")
    assert np.isnan(table.numbers("amount")).all()


@pytest.mark.parametrize(
    ("heading", "places"),
    [
        ("qx (%)", 2),
        ("qx_pct", 2),
        ("qx in percent", 2),
        ("qx ‰", 3),
        ("qx per mille", 3),
        ("qx (per 1,000)", 3),
        ("1000qx", 3),
        ("qx x 1000", 3),
        ("qx per 100,000", 5),
    ],
)
def test_units_in_headings(heading, places):
    assert (key(heading), unit_places(heading)) == ("qx", places)


@pytest.mark.parametrize("heading", ["a(x) at 4%", "PMA92", "1000", "per million", "percentile"])
def test_headings_without_units(heading):
    assert unit_places(heading) == 0


def test_a_unit_is_applied_once(load):
    assert load("age,amount (%)\n1,2.5\n2,2.5%\n").numbers("amount (%)").tolist() == [0.025] * 2
    assert load("age,amount\n,‰\n1,2.5\n").numbers("amount (‰)") == [0.0025]
    book = workbook(Data=[["age", "amount (%)"], [1, 0.025]])
    book["Data"]["B2"].number_format = "0.0%"
    assert load(saved(book)).numbers("amount (%)") == [0.025]


@given(st.integers(-(10**12), 10**12), st.sampled_from([",.", ".,", " ,", "'.", "\u00a0,"]))
def test_grouped_numbers(cents, marks):
    text = f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert parse_number(text, marks[1]) == cents / 100


@pytest.mark.parametrize(
    "cells",
    [
        "1958-04-03;1950-11-23",
        "1958/4/3;1950-11-23T00:00:00",
        "03/04/1958;23/11/1950",
        "4/3/1958;11/23/1950 12:00:00 AM",
        "03.04.1958;23.11.1950",
        "3 Apr 1958;November 23rd, 1950",
        "19580403;23NOV1950",
    ],
)
def test_dates(load, cells):
    table = load("age;fund\n" + "".join(f"1;{cell}\n" for cell in cells.split(";")))
    assert table.dates("fund").tolist() == [dt.date(1958, 4, 3), dt.date(1950, 11, 23)]


def test_day_and_month_order_is_never_guessed(load):
    table = load("age,fund\n1,01/01/1950\n1,03/04/1958\n")
    with pytest.raises(ab.InputError, match=r"row 3.*'03/04/1958' is ambiguous.*day_first"):
        table.dates("fund")
    assert table.dates("fund", day_first=False)[1] == np.datetime64("1958-03-04")
    with pytest.raises(ab.InputError, match="day_first"):
        table.dates("fund", day_first="no")


@pytest.mark.parametrize("cell", ["23/04/58", "21278", "1958", "1958-02-30"])
def test_what_is_not_a_date(load, cell):
    with pytest.raises(ab.InputError, match=r"row 2.*not a date"):
        load(f"age,fund\n1,{cell}\n").dates("fund")


def test_other_code_pages_need_their_name(load):
    data = "age,fund\n1,Север\n".encode("cp1251")
    with pytest.raises(ab.InputError, match=r"row 2.*encoding"):
        load(data)
    assert load(data, encoding="cp1251").text("fund") == ["Север"]


def test_several_sheets_need_a_name(load):
    data = saved(workbook(Men=ROWS, Women=[["age", "amount"], [80, 1]]))
    with pytest.raises(ab.InputError, match=r"'Men', 'Women'\. Choose one with sheet"):
        load(data)
    assert load(data, sheet="women").numbers("age") == [80]


def test_a_formula_without_a_value_is_not_a_blank(load):
    with pytest.raises(ab.InputError, match=r"row 2.*formula"):
        load(saved(workbook(Data=[["age", "amount"], [65, "=2*3"]]))).numbers("amount")


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (b"", "is empty"),
        (b"\xef\xbb\xbf\r\n,,\n", "is empty"),
        ("age,amount\n", "no rows"),
        ("age,amount\n65,1,234\n", "row 2: it has 3 cells"),
        ("age,amount\n" + "65,1\n" * 300 + "65,1,234\n", "row 302: it has 3 cells"),
        ("age,amount,term\n65,900,\n65,1,234,\n", "row 3: it has 4 cells"),
        ('age,fund\n65,"North\n66,South\n', "row 2: a quotation mark is never closed"),
        (bytes(range(256)), "neither"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), r"\.xls workbook"),
        (saved(workbook(Data=ROWS))[:900], "not a readable .xlsx"),
    ],
    ids=range(10),
)
def test_damaged_files(load, contents, message):
    with pytest.raises(ab.InputError, match=message):
        load(contents)


def test_paths_that_cannot_be_read(tmp_path):
    for path in [tmp_path, tmp_path / "absent.csv", None]:
        with pytest.raises(ab.InputError, match=r"cannot be read|must be the path"):
            load_sheet(path)


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(readable.MAX_BYTES + 1)
    with pytest.raises(ab.InputError, match="limit is 500,000,000 bytes"):
        load_sheet(tmp_path / "huge.csv")


def test_limits_on_rows_and_columns(load):
    with pytest.raises(ab.InputError, match="limit is 5,000,000 rows"):
        load("age,amount\n" + "1,1\n" * (readable.MAX_ROWS + 1))
    with pytest.raises(ab.InputError, match="limit is 2,000 columns"):
        load("age" + ",x" * 3000 + "\n1" + ",1" * 3000)


def test_a_workbook_that_unpacks_out_of_proportion_is_refused(load):
    with pytest.raises(ab.InputError, match="once unpacked"):
        load(with_sheet_xml(lambda xml: xml + b" " * 12_000_000))


def test_entities_in_a_workbook_are_not_expanded(load):
    declaration = b'<!DOCTYPE worksheet [<!ENTITY age "65">]>'
    with pytest.raises(ab.InputError, match="not a readable"):
        load(with_sheet_xml(lambda xml: declaration + xml.replace(b">65<", b">&age;<")))


def test_a_wrong_dimension_cuts_no_row_off(load):
    assert load(with_sheet_xml(lambda xml: xml.replace(b"A1:B2", b"A1:A1"))).numbers("age") == [65]


@pytest.mark.parametrize("text", ["age,fund\n65.5,007\n", "Title\n\nage;fund\n65,5;007\n\n"])
def test_plain_files_are_parsed_by_pandas(text):
    sheet = DelimitedSheet.from_text(text, "file.csv", None)
    table = sheet.table(numeric=is_numeric)
    assert table.columns["age"].dtype == float
    assert (table.numbers("age"), table.text("fund")) == ([65.5], ["007"])
