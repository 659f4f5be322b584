"""The one way in for tables: a file of any supported kind becomes a ``Sheet``."""

import io
import os
from collections.abc import Callable, Iterator
from typing import Any

from attrs import evolve, field, frozen

from actuarial_bounds.errors import InputError, require, unknown_name, warn
from actuarial_bounds.io.sheets.cells import DecimalMark, as_text
from actuarial_bounds.io.sheets.contents import (
    MAX_CELLS,
    MAX_COLUMNS,
    MAX_ROWS,
    ZIP,
    FilePath,
    check_limit,
    decode,
    read_bytes,
    unpacked,
)
from actuarial_bounds.io.sheets.delimited import DelimitedSheet
from actuarial_bounds.io.sheets.sheet import Row, Sheet
from actuarial_bounds.io.sheets.table import Table, column_names
from actuarial_bounds.io.sheets.workbook import OLD_EXCEL, WorkbookSheet, read_workbook

_PARQUET = b"PAR1"


def load_sheet(
    path: FilePath,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    wanted: Callable[[Sheet], bool] | None = None,
    max_columns: int = MAX_COLUMNS,
) -> Sheet:
    """Open delimited text, a workbook or Parquet. The contents, not the name, say which it is.

    ``sheet``, ``decimal`` and ``encoding`` are the readers' own arguments. ``wanted`` says whether
    a sheet holds what is sought, which by default is any table of numbers.
    """
    data, source, mark = read_bytes(path), os.fspath(path), as_decimal_mark(decimal)
    data = unpacked(data, source)
    loaded: Sheet
    if data.startswith((ZIP, OLD_EXCEL)):
        sheets = [evolve(one, max_columns=max_columns) for one in read_workbook(data, source, mark)]
        return _choose(sheets, source, sheet, wanted or _has_numbers)
    if sheet is not None:
        raise InputError(f"sheet is for workbooks, but {source} is not one.")
    if data.startswith(_PARQUET):
        loaded = ParquetSheet(source, mark, _read_parquet(data, source, max_columns))
    else:
        loaded = DelimitedSheet.from_text(decode(data, source, encoding), source, mark)
    if next(loaded.rows(), None) is None:
        raise InputError(f"{source} is empty.")
    return evolve(loaded, max_columns=max_columns)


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
    """The sheet named, or the only one wanted. A hidden one never wins over a visible table."""
    if name is not None:
        named = [s for s in sheets if s.name.strip().casefold() == as_text(name).casefold()]
        if not named:
            raise InputError(f"{source}: {unknown_name('sheet', name, (s.name for s in sheets))}")
        sheets = named[:1]
    visible = [sheet for sheet in sheets if not sheet.hidden and sheet.head]
    tables = list(filter(_has_numbers, visible))
    candidates = list(filter(wanted, visible))
    if not candidates:
        hidden = [sheet for sheet in sheets if sheet.hidden and sheet.head]
        candidates = [*tables, *filter(wanted, hidden)] or visible or hidden
    if not candidates:
        raise InputError(f"{sheets[0].source if name else source} is empty.")
    if len(candidates) > 1:
        names = ", ".join(repr(sheet.name) + " (hidden)" * sheet.hidden for sheet in candidates)
        raise InputError(f"{source} has several sheets: {names}. Choose one with sheet.")
    if others := ", ".join(repr(sheet.name) for sheet in tables if sheet is not candidates[0]):
        warn(f"{candidates[0].source} is read, and not {others}. Give sheet to say which is meant.")
    return candidates[0]


@frozen(eq=False, slots=False)
class ParquetSheet(Sheet):
    """A Parquet file, as a sheet whose first row has the names of its columns."""

    whole: Table = field(repr=False)

    def _scan(self) -> Iterator[Row]:
        yield Row(1, self.whole.names)
        for number, cells in enumerate(zip(*self.whole.columns.values(), strict=True), 2):
            if any(map(as_text, cells)):
                yield Row(number, [cell if as_text(cell) else "" for cell in cells])

    def header_above_numbers(self, is_label: Callable[[str], bool] = bool) -> int:
        return 1

    def start_of_notes(self, header: int | None) -> None:
        return None

    @property
    def _comma_separated(self) -> bool:
        return True

    def _body(
        self, written: Row, header: Row, end: int | None, numeric: Callable[[str], bool] | None
    ) -> tuple[list[str], Any, list[Any]]:
        if header.number != 1 or end is not None or numeric is None:
            return super()._body(written, header, end, numeric)
        return column_names(header.cells), self.whole.rows + 2, list(self.whole.columns.values())


def _read_parquet(data: bytes, source: str, max_columns: int) -> Table:
    arrow, parquet = require("pyarrow", "parquet"), require("pyarrow.parquet", "parquet")
    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        rows, columns = file.metadata.num_rows, file.metadata.num_columns
        check_limit(source, rows, MAX_ROWS, "rows")
        check_limit(source, columns, max_columns, "columns")
        check_limit(source, rows * columns, MAX_CELLS, "cells")
        frame = file.read().to_pandas()
    except (arrow.ArrowException, OSError) as error:
        raise InputError(f"{source} is not a readable Parquet file: {error}") from None
    return Table.from_frame(frame)
