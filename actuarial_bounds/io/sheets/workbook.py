"""The sheets of .xlsx, .xls and .ods workbooks. Each is parsed only when it is looked at.

The faster readers return bare values. These keep what changes a value's meaning: its format, a
merged range, an error, and whether its formula was ever calculated.
"""

import datetime as dt
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Any
from xml.etree.ElementTree import Element

from attrs import field, frozen
from defusedxml.ElementTree import fromstring

from actuarial_bounds.errors import InputError
from actuarial_bounds.io.sheets.cells import DecimalMark, Formatted, is_number
from actuarial_bounds.io.sheets.contents import (
    MAX_ROWS,
    MAX_SHEET_CELLS,
    XLSX_PART,
    ZIP,
    check_limit,
    open_archive,
)
from actuarial_bounds.io.sheets.sheet import Row, Sheet, filled_width
from actuarial_bounds.io.sheets.units import format_unit, is_unit

OLD_EXCEL = b"\xd0\xcf\x11\xe0"

#: A merged range: its first and last row, from 1, and its first and last column, from 0.
Merged = tuple[int, int, int, int]
#: Yields a sheet's rows, and adds its merged ranges to the list that it is given.
Parser = Callable[[list[Merged]], Iterator[Row]]
#: Each sheet's name, whether it is hidden, and its parser.
Contents = list[tuple[str, bool, Parser]]

# XlsxWriter and openpyxl cannot calculate, so they ask Excel to, and store 0 or nothing meanwhile.
_UNCALCULATED = re.compile(rb'fullCalcOnLoad="(?:1|true)"|calcId="124519" calcMode="manual"')
# Nor can xlwt, which stores empty text instead. This is the record of its default author.
_WRITTEN_BY_XLWT = b"\x5c\x00\x70\x00None    "
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_VALUELESS_FORMULA = re.compile(rb"<(?:/(?:\w+:)?f>|(?:\w+:)?f\b[^>]*/>)(?!<v>[^<])")
_MERGED = re.compile(rb"""mergeCell [^>]*?ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_ODS_SHEET = re.compile(rb"(?s)(<\w+:table\s[^<>]*(?<!/)>)(.*?)(</\w+:table>|\Z)")
_format_unit = cache(format_unit)


@frozen(eq=False, slots=False)
class WorkbookSheet(Sheet):
    """One sheet. Its cells are strings, numbers and dates, with formulas as last calculated."""

    name: str
    hidden: bool
    _parse: Parser = field(repr=False)

    def rows(self) -> Iterator[Row]:
        return iter(self.all_rows)

    def _scan(self) -> Iterator[Row]:
        grid: dict[int, list[Any]] = {}
        merged: list[Merged] = []
        count = 0
        with _reading(self.source):
            for number, cells in self._parse(merged):
                count += len(cells)
                check_limit(self.source, number, MAX_ROWS, "rows")
                check_limit(self.source, count, MAX_SHEET_CELLS, "cells in a sheet")
                if width := filled_width(cells):
                    grid[number] = list(cells[:width])
        _fill_merged(grid, merged, self.source)
        return itertools.starmap(Row, grid.items())


def read_workbook(data: bytes, source: str, decimal: DecimalMark | None) -> list[WorkbookSheet]:
    """The sheets of a workbook of any of the three formats."""
    with _reading(source):
        if not data.startswith(ZIP):
            contents = _xls(data)
        elif "content.xml" in (archive := open_archive(data, source)).namelist():
            contents = _ods(archive)
        elif "xl/workbook.bin" in archive.namelist():
            raise InputError(f"{source} is an .xlsb workbook. Save it as .xlsx or CSV.")
        elif XLSX_PART not in archive.namelist():
            raise InputError(f"{source} is an archive of several files. Unpack the one to read.")
        else:
            contents = _xlsx(data, archive)
    several = len(contents) > 1
    return [
        WorkbookSheet(
            f"{source}, sheet {name!r}" if several else source, decimal, name, hidden, parse
        )
        for name, hidden, parse in contents
    ]


@contextmanager
def _reading(source: str) -> Iterator[None]:
    try:
        # openpyxl warns of styles and extensions that have no bearing on values.
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:  # A damaged file fails in zipfile, zlib, XML, openpyxl or xlrd.
        raise InputError(
            f"{source} is not a readable .xlsx, .ods or .xls workbook, or it has a password: "
            f"{error.__cause__ or error}"
        ) from None


def _fill_merged(grid: dict[int, list[Any]], merged: list[Merged], source: str) -> None:
    """Repeat a merged value in each row, and a number or unit in each column, that has cells."""
    if not merged:
        return
    used = {at for cells in grid.values() for at, cell in enumerate(cells) if cell != ""}
    last_row, last_column, count = max(grid, default=0), max(used, default=0), 0
    for top, bottom, left, right in merged:
        if len(grid.get(top, ())) <= left:
            continue
        value, rows = grid[top][left], range(top, min(bottom, last_row) + 1)
        # A unit that starts in the first column is a title.
        spreads = is_number(value) or (is_unit(str(value)) and left > min(used))
        columns = range(left, min(right, last_column) + 1 if spreads else left + 1)
        count += len(rows) * len(columns)
        check_limit(source, count, MAX_SHEET_CELLS, "merged cells")
        for number, at in itertools.product(rows, columns):
            if number in grid and at in used:
                grid[number] += [""] * (at + 1 - len(grid[number]))
                grid[number][at] = value


def _cell(value: Any, number_format: str | None = None) -> Any:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float) and number_format:
        unit, scales = _format_unit(number_format)
        return Formatted(float(value), unit, scales) if unit else value
    return "" if value is None else value


def _xlsx(data: bytes, archive: zipfile.ZipFile) -> Contents:
    import openpyxl  # Slow to import, and most runs read no workbook.
    from openpyxl.utils.cell import coordinate_to_tuple

    def opened(values: bool) -> Any:
        file = io.BytesIO(data)
        return openpyxl.load_workbook(file, read_only=True, data_only=values, keep_links=False)

    def parse(sheet: Any, merged: list[Merged]) -> Iterator[Row]:
        xml = archive.read(sheet._worksheet_path)  # In read-only mode openpyxl skips the ranges.
        for corners in _MERGED.findall(xml):
            (top, left), (bottom, right) = map(coordinate_to_tuple, corners.decode().split(":"))
            merged.append((top, bottom, left - 1, right - 1))
        formulas: Iterator[Any] = itertools.repeat(())
        if (_FORMULA if uncalculated else _VALUELESS_FORMULA).search(xml):
            (written := opened(False)[sheet.title]).reset_dimensions()
            formulas = written.iter_rows()
        sheet.reset_dimensions()  # Some programs write wrong ones, which would cut rows off.
        for number, (cells, twins) in enumerate(zip(sheet.iter_rows(), formulas, strict=False), 1):
            values = [_cell(cell.value, cell.value and cell.number_format) for cell in cells]
            for at, (cell, twin) in enumerate(zip(cells, twins, strict=False)):
                is_unsaved = cell.value is None and cell.data_type == "n"
                if twin.data_type == "f" and (is_unsaved or (uncalculated and cell.value == 0)):
                    values[at] = twin.value if isinstance(twin.value, str) else "=…"
            yield Row(number, values)

    parts = [name for name in archive.namelist() if name.endswith("workbook.xml")]
    uncalculated = any(_UNCALCULATED.search(archive.read(name)) for name in parts)
    return [
        (sheet.title, sheet.sheet_state != "visible", partial(parse, sheet))
        for sheet in opened(True).worksheets
    ]


def _xls(data: bytes) -> Contents:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data, formatting_info=True, on_demand=True, logfile=io.StringIO()
    )

    uncalculated = _WRITTEN_BY_XLWT in data

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return _cell(bool(cell.value))
        if cell.ctype == xlrd.XL_CELL_TEXT and not cell.value and uncalculated:
            return "=…"
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return _cell(cell.value, style and style.format_str)

    def parse(index: int, merged: list[Merged]) -> Iterator[Row]:
        sheet = book.sheet_by_index(index)
        merged += [(top + 1, end, left, past - 1) for top, end, left, past in sheet.merged_cells]
        for number, cells in enumerate(sheet.get_rows(), 1):
            yield Row(number, list(map(value, cells)))

    # The public attribute is on the sheet, which would have to be parsed for it.
    named = enumerate(zip(book.sheet_names(), book._sheet_visibility, strict=True))
    return [(name, bool(hidden), partial(parse, index)) for index, (name, hidden) in named]


def _ods(archive: zipfile.ZipFile) -> Contents:
    # All the sheets are in one document, so each one's rows are set aside until they are wanted.
    bodies: list[bytes] = []

    def set_aside(sheet: re.Match[bytes]) -> bytes:
        bodies.append(sheet[2])
        return b"%b<aside>%d</aside>%b" % (sheet[1], len(bodies) - 1, sheet[3])

    def parse(table: Element, merged: list[Merged]) -> Iterator[Row]:
        if number := table.findtext("{*}aside"):
            table = fromstring(
                outline.replace(b"<aside>%d</aside>" % int(number), bodies[int(number)])
            )
        return _ods_rows(table, merged)

    outline = _ODS_SHEET.sub(set_aside, archive.read("content.xml"))
    root = fromstring(outline)
    hidden = {
        _attributes(style).get("name")
        for style in root.iterfind("{*}automatic-styles/{*}style")
        if any(_attributes(part).get("display") == "false" for part in style)
    }
    tables = [(_attributes(table), table) for table in root.iterfind(".//{*}spreadsheet/{*}table")]
    return [
        (said.get("name", ""), said.get("style-name", "") in hidden, partial(parse, table))
        for said, table in tables
    ]


def _attributes(element: Element) -> dict[str, str]:
    return {name.rpartition("}")[2]: value for name, value in element.items()}


def _ods_rows(table: Element, merged: list[Merged]) -> Iterator[Row]:
    number = 1
    for row in table.iterfind(".//{*}table-row"):
        cells: list[Any] = []
        at = 0
        for cell in row:
            said = _attributes(cell)
            across = int(said.get("number-columns-repeated", 1))
            if (value := _ods_cell(cell, said)) != "":
                check_limit("The sheet", at + across, 16_384, "columns")
                cells += [""] * (at - len(cells)) + [value] * across
                down, wide = (int(said.get(f"number-{n}-spanned", 1)) for n in ("rows", "columns"))
                if down * wide > 1:
                    merged.append((number, number + down - 1, at, at + wide - 1))
            at += across
        repeats = int(_attributes(row).get("number-rows-repeated", 1))
        yield from (Row(number + step, cells) for step in range(repeats if cells else 0))
        number += repeats


def _ods_cell(cell: Element, said: dict[str, str]) -> Any:
    for space in cell.iterfind(".//{*}s"):
        space.text = " "
    shown = "\n".join("".join(line.itertext()) for line in cell.iterfind("{*}p"))
    kind = said.get("value-type")
    if "formula" in said and not float(said.get("value", 0)):
        # Programs store 0 for an error, and for a formula that they cannot calculate.
        if re.match(r"#[A-Z]|Err:", shown):
            return shown
        if not len(cell) and (kind is None or "value" in said):
            return "=" + said["formula"].partition("=")[2]
    if kind == "percentage" and "value" in said:
        return Formatted(float(said["value"]), "%", True)
    if kind in ("float", "currency") and "value" in said:
        printed = re.sub(r'^.*\d|"', "", shown)
        return _cell(float(said["value"]), f'0"{printed}"')
    if kind == "date":
        return dt.datetime.fromisoformat(said["date-value"])
    return shown or said.get("string-value", "")
