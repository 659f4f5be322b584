"""The one way in for tables: a file of any supported kind becomes a ``Sheet``."""

import os
from collections.abc import Callable

from actuarial_bounds.errors import InputError, unknown_name
from actuarial_bounds.io.sheets.cells import DecimalMark
from actuarial_bounds.io.sheets.delimited import DelimitedSheet
from actuarial_bounds.io.sheets.files import FilePath, decode, read_bytes
from actuarial_bounds.io.sheets.sheet import Sheet
from actuarial_bounds.io.sheets.workbook import WorkbookSheet, read_workbook

_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def load_sheet(
    path: FilePath,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    wanted: Callable[[Sheet], bool] | None = None,
) -> Sheet:
    """Open delimited text or a workbook. The contents, not the file's name, say which it is.

    Args:
        path: The file.
        sheet: The name of a workbook's sheet, needed if more than one is wanted.
        decimal: "." or ",", needed if the numbers do not show which is the decimal mark.
        encoding: The code page of text that is neither Unicode nor Windows-1252.
        wanted: Whether a sheet holds what is sought. By default, any table of numbers.
    """
    data, source, mark = read_bytes(path), os.fspath(path), as_decimal_mark(decimal)
    if data.startswith(_OLD_EXCEL):
        raise InputError(
            f"{source} is an .xls workbook, or one with a password. Save it as plain .xlsx or CSV."
        )
    if data.startswith(_ZIP):
        return _choose(read_workbook(data, source, mark), source, sheet, wanted or _has_numbers)
    if sheet is not None:
        raise InputError(f"sheet is for workbooks, but {source} is text.")
    loaded = DelimitedSheet.from_text(decode(data, source, encoding), source, mark)
    if not loaded.head:
        raise InputError(f"{source} is empty.")
    return loaded


def as_decimal_mark(decimal: object) -> DecimalMark | None:
    """The ``decimal`` argument of a reader, checked."""
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {decimal!r}.")
    return decimal


def _has_numbers(sheet: Sheet) -> bool:
    return sheet.header_above_numbers() is not None


def _choose(
    sheets: list[WorkbookSheet], source: str, name: str | None, wanted: Callable[[Sheet], bool]
) -> Sheet:
    if name is not None:
        for sheet in sheets:
            if sheet.name.strip().casefold() == str(name).strip().casefold():
                return sheet
        raise InputError(f"{source}: {unknown_name('sheet', name, (s.name for s in sheets))}")
    filled = [sheet for sheet in sheets if sheet.head]
    if not filled:
        raise InputError(f"{source} is empty.")
    candidates = [sheet for sheet in filled if wanted(sheet)] or filled
    candidates = [sheet for sheet in candidates if not sheet.hidden] or candidates
    if len(candidates) > 1:
        names = ", ".join(repr(sheet.name) for sheet in candidates)
        raise InputError(f"{source} has several sheets: {names}. Choose one with sheet.")
    return candidates[0]
