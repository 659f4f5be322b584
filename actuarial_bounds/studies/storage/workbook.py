"""Results as an xlsx workbook: the sheet ``results`` holds the table and ``about`` describes it."""

import io
import json
import math
import re
from typing import Any

import openpyxl
from openpyxl.cell import WriteOnlyCell
from openpyxl.utils import get_column_letter

from actuarial_bounds.errors import InputError
from actuarial_bounds.studies.storage.about import FORMAT, Stored, check_format, to_json
from actuarial_bounds.studies.storage.rows import from_rows, to_rows

SHEETS = ["results", "about"]
MOST_ROWS = 1_048_576
LONGEST_TEXT = 32_767

# XML cannot carry these characters, so workbooks spell them as _x0001_.
_UNSAFE = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")
_SPELT_OUT = re.compile("_x([0-9A-Fa-f]{4})_")
_PIECE = LONGEST_TEXT // len("_x0001_")


def write(stored: Stored) -> bytes:
    """The file's content."""
    rows, about = to_rows(stored)
    longest = max(len(_escaped(cell)) for row in rows for cell in row if isinstance(cell, str))
    if len(rows) > MOST_ROWS or longest > LONGEST_TEXT:
        raise InputError(
            f"A workbook holds {MOST_ROWS:,} rows and {LONGEST_TEXT:,} characters in a cell, "
            "which is too few for these results. Write them as .nc or .csv."
        )
    book = openpyxl.Workbook(write_only=True)
    table, description = map(book.create_sheet, SHEETS)
    table.freeze_panes = "A2"
    for column in range(1, len(rows[0]) + 1):
        table.column_dimensions[get_column_letter(column)].width = 18
    for row in rows:
        table.append([_cell(table, value) for value in row])
    for name, text in {"format": FORMAT, **{k: to_json(v) for k, v in about.items()}}.items():
        pieces = [text[start : start + _PIECE] for start in range(0, len(text), _PIECE)]
        description.append([_cell(description, value) for value in (name, *pieces)])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def read(content: bytes) -> Stored:
    """The inverse of ``write``. A workbook that has gained a sheet is no study's to replace."""
    book = openpyxl.load_workbook(io.BytesIO(content))
    sheets = {
        name: [list(map(_value, row)) for row in book[name].values] if name in book else []
        for name in SHEETS
    }
    about = {name: "".join(map(str, pieces)) for name, *pieces in sheets["about"]}
    check_format(about.pop("format", None))
    stored = from_rows(sheets["results"], {name: json.loads(text) for name, text in about.items()})
    return stored if book.sheetnames == SHEETS else stored._replace(stamp="")


def _cell(sheet: Any, value: Any) -> Any:
    if isinstance(value, int):
        return value
    if value == "" or (isinstance(value, float) and math.isnan(value)):
        return None
    # The type is set by hand: openpyxl would make a formula of "=1+1", and would write a float
    # to 16 digits, one too few to read it back.
    cell = WriteOnlyCell(sheet, _escaped(value) if isinstance(value, str) else repr(value))
    cell.data_type = "n" if isinstance(value, float) and math.isfinite(value) else "s"
    return cell


def _escaped(text: str) -> str:
    return _UNSAFE.sub(lambda match: f"_x{ord(match[0]):04X}_", text)


def _value(cell: Any) -> Any:
    if isinstance(cell, str):
        return _SPELT_OUT.sub(lambda match: chr(int(match[1], 16)), cell)
    return "" if cell is None else cell
