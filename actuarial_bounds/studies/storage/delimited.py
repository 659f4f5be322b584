"""Results as CSV."""

import csv
import io
import json
import math
from collections.abc import Iterable
from typing import Any

import pandas as pd

from actuarial_bounds.errors import InputError
from actuarial_bounds.studies.storage.about import FORMAT, Stored, check_format, to_json
from actuarial_bounds.studies.storage.rows import from_rows, to_rows

# A spreadsheet takes text that starts with one of these for a formula. An apostrophe before it
# prevents that, and is doubled itself so that reading can always take one off.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "'")


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    """Rows as CSV, with numbers at full precision, NaN blank, and text that stays text."""
    lines = []
    for row in rows:
        line = io.StringIO()
        # With its default line end, the writer quotes a carriage return as well as a line feed.
        csv.writer(line).writerow(map(_cell, row))
        lines.append(line.getvalue().removesuffix("\r\n") + "\n")
    return "".join(lines)


def write(stored: Stored) -> bytes:
    """The file's content. Two last columns, filled in the first row only, describe it."""
    rows, about = to_rows(stored)
    ends = [["format", "about"], [FORMAT, to_json(about)], *[["", ""]] * (len(rows) - 2)]
    # Excel reads UTF-8 only after a byte-order mark.
    return csv_text(row + end for row, end in zip(rows, ends, strict=True)).encode("utf-8-sig")


def read(content: bytes) -> Stored:
    """The inverse of ``write``."""
    table = pd.read_csv(io.BytesIO(content), header=None, dtype=str, na_filter=False)
    rows = [[cell.removeprefix("'") for cell in row] for row in table.to_numpy().tolist()]
    declared, about = next((row[-2:] for row in rows[1:] if len(row) > 2 and row[-1]), ("", ""))
    check_format(declared)
    if not content.endswith(b"\n"):
        raise InputError("its last line is cut short")
    return from_rows([row[:-2] for row in rows], json.loads(about))


def _cell(value: Any) -> str:
    if isinstance(value, str):
        formula = value.startswith(_FORMULA_STARTS) or value.lstrip().startswith("=")
        return f"'{value}" if formula else value
    if isinstance(value, bool):
        return str(value).lower()
    return "" if math.isnan(value) else repr(value)
