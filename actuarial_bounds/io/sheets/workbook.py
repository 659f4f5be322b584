"""The sheets of an .xlsx workbook."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from attrs import field, frozen

from actuarial_bounds.errors import InputError
from actuarial_bounds.io.sheets.cells import DecimalMark, Percentage
from actuarial_bounds.io.sheets.limits import (
    MAX_BYTES,
    MAX_EXPANSION,
    MAX_ROWS,
    MAX_SHEET_CELLS,
    check_limit,
)
from actuarial_bounds.io.sheets.sheet import Row, Sheet, filled_width

#: Below this many unpacked bytes a workbook is quick to read however well it packs.
_SMALL = 10_000_000


@frozen(eq=False, slots=False)
class WorkbookSheet(Sheet):
    """One sheet. Its cells are strings, numbers and dates."""

    name: str
    hidden: bool
    _rows: list[Row] = field(repr=False)

    def rows(self) -> Iterator[Row]:
        return iter(self._rows)


def read_workbook(data: bytes, source: str, decimal: DecimalMark | None) -> list[WorkbookSheet]:
    """Every sheet of a workbook, with the values that its formulas had when it was saved."""
    try:
        _check_unpacked_size(data, source)
        # openpyxl warns of styles and extensions that have no bearing on values.
        with warnings.catch_warnings(action="ignore"), closing(_open(data, True)) as book:
            several = len(book.worksheets) > 1
            return [
                WorkbookSheet(
                    f"{source}, sheet {sheet.title!r}" if several else source,
                    decimal,
                    sheet.title,
                    sheet.sheet_state != "visible",
                    _read_rows(sheet, data, source),
                )
                for sheet in book.worksheets
            ]
    except InputError:
        raise
    except Exception as error:  # A damaged archive fails in zipfile, zlib, XML or openpyxl.
        cause = error.__cause__ or error
        raise InputError(f"{source} is not a readable .xlsx workbook: {cause}") from None


def _check_unpacked_size(data: bytes, source: str) -> None:
    # zipfile never returns more than the size that a member declares.
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    check_limit(source, unpacked, MAX_BYTES, "bytes, once unpacked")
    if unpacked > _SMALL:
        check_limit(source, unpacked // len(data), MAX_EXPANSION, "times its size, once unpacked")


def _open(data: bytes, values: bool) -> Any:
    import openpyxl  # Slow to import, and most runs read no workbook.

    return openpyxl.load_workbook(
        io.BytesIO(data), read_only=True, data_only=values, keep_links=False
    )


def _read_rows(sheet: Any, data: bytes, source: str) -> list[Row]:
    sheet.reset_dimensions()  # Some programs write wrong ones, which would cut rows off.
    grid: dict[int, list[Any]] = {}
    valueless: list[tuple[int, int]] = []
    count = 0
    for number, cells in enumerate(sheet.iter_rows(), 1):
        count += len(cells)
        check_limit(source, number, MAX_ROWS, "rows")
        check_limit(source, count, MAX_SHEET_CELLS, "cells in a sheet")
        if cells:
            grid[number] = [_value(cell) for cell in cells]
            valueless += [(number, i) for i, cell in enumerate(cells) if _may_be_formula(cell)]
    if valueless:
        _restore_formulas(grid, valueless, data, sheet.title)
    trimmed = (Row(number, cells[: filled_width(cells)]) for number, cells in grid.items())
    return [row for row in trimmed if row.cells]


def _value(cell: Any) -> Any:
    value = cell.value
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float) and "%" in (style := cell.number_format or ""):
        # A quoted or escaped sign is only printed: the value has not been divided by 100.
        return Percentage(value / 100 if '%"' in style or "\\%" in style else value)
    return "" if value is None else value


def _may_be_formula(cell: Any) -> bool:
    return cell.value is None and cell.data_type == "n" and hasattr(cell, "row")


def _restore_formulas(
    grid: dict[int, list[Any]], valueless: list[tuple[int, int]], data: bytes, title: str
) -> None:
    """Put back formulas that were never calculated, which would otherwise pass for blanks."""
    with closing(_open(data, False)) as book:
        book[title].reset_dimensions()
        formulas = list(book[title].iter_rows(values_only=True))
    for number, index in valueless:
        formula = formulas[number - 1][index]
        if formula is not None:
            grid[number][index] = formula if isinstance(formula, str) else "=…"
