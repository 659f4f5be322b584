"""Results as netCDF, CSV or xlsx. The manual sets the formats out."""

import csv
import io
import itertools
import json
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple
from urllib.parse import quote, unquote

import numpy as np
import openpyxl
import pandas as pd
import xarray as xr
from openpyxl.cell import WriteOnlyCell
from openpyxl.utils import get_column_letter

from actuarial_bounds.errors import InputError
from actuarial_bounds.studies.storage.layout import (
    BY_CELL,
    BY_FIGURE,
    FIGURE,
    VARIABLES,
    checked,
    constant_along,
    figures_of,
    labels_of,
    make_results,
    records,
)

FORMAT_NAME = "actuarial-bounds results"
FORMAT_VERSION = 1
FORMAT = f"{FORMAT_NAME} {FORMAT_VERSION}"


class Stored(NamedTuple):
    """A file's results, and the stamp of the study that may overwrite it (empty for none)."""

    results: xr.Dataset
    stamp: str


def check_format(declared: object) -> None:
    """Refuse a file that is not ours, or that a later version wrote."""
    name, _, version = str(declared).rpartition(" ")
    if name != FORMAT_NAME:
        raise InputError("it does not hold a study's results")
    if version != str(FORMAT_VERSION):
        raise InputError(f"it is in format {version}, which needs a newer actuarial-bounds")


def to_json(value: Any) -> str:
    """JSON that people can read in any language. Dates become text."""
    return json.dumps(value, ensure_ascii=False, default=str)


def to_rows(stored: Stored) -> tuple[list[list[Any]], dict[str, Any]]:
    """The table under its headings, and what else is needed to rebuild the Dataset."""
    table = records(stored.results)
    about = {
        "labels": labels_of(stored.results),
        "figures": figures_of(stored.results),
        "attrs": stored.results.attrs,
        "stamp": stored.stamp,
    }
    return [list(table[0]), *(list(record.values()) for record in table)], about


def from_rows(rows: Sequence[Sequence[Any]], about: Mapping[str, Any]) -> Stored:
    """The inverse of ``to_rows``. Cells may be text, and rows may have been sorted since."""
    labels, figures = about["labels"], [tuple(figure) for figure in about["figures"]]
    kinds = {name: type(along[0]) for name, along in labels.items()}
    kinds |= {"measure": str, "at": float, **BY_FIGURE, "expected_value": float}
    kinds |= dict.fromkeys(BY_CELL, str)
    if list(rows[0]) != list(kinds):
        raise InputError(f"its columns should be {', '.join(kinds)}")
    readers = [_READERS[kind] for kind in kinds.values()]
    typed = [tuple(read(cell) for read, cell in zip(readers, row, strict=True)) for row in rows[1:]]
    found = {row[: -len(VARIABLES)]: row[-len(VARIABLES) :] for row in typed}
    places = [(*place, *figure) for *place, figure in itertools.product(*labels.values(), figures)]
    if len(typed) != len(places) or found.keys() != set(places):
        raise InputError(f"some of its {len(places):,} rows are missing, repeated or relabelled")
    values = np.array([found[place] for place in places], object)
    values = values.reshape(*map(len, labels.values()), len(figures), len(VARIABLES))
    variables = {}
    for column, name in enumerate(VARIABLES):
        first = [0 if dim in constant_along(name) else slice(None) for dim in [*labels, FIGURE]]
        variables[name] = values[(*first, column)]
    return Stored(make_results(labels, figures, variables, about["attrs"]), about["stamp"])


_READERS: dict[type, Callable[[Any], Any]] = {
    bool: lambda cell: {"true": True, "false": False}[str(cell).lower()],
    int: int,
    float: lambda cell: math.nan if cell == "" else float(cell),
    str: str,
}


def _write_netcdf(stored: Stored) -> bytes:
    """The file's content."""
    # Only plain ASCII is safe in a netCDF 3 name.
    names = {dim: quote(str(dim)) for dim in stored.results.dims if quote(str(dim)) != dim}
    results = stored.results.rename(names).assign_attrs(format=FORMAT, stamp=stored.stamp)
    return bytes(results.to_netcdf(engine="scipy"))


def _read_netcdf(content: bytes) -> Stored:
    """The inverse of ``_write_netcdf``."""
    results = xr.load_dataset(io.BytesIO(content), engine="scipy")
    check_format(results.attrs.pop("format", None))
    stamp = results.attrs.pop("stamp")
    names = {dim: unquote(str(dim)) for dim in results.dims if unquote(str(dim)) != dim}
    return Stored(checked(results.rename(names)), stamp)


# A spreadsheet takes text that starts with one of these for a formula. An apostrophe before it
# prevents that, and is doubled itself so that reading can always take one off.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "'")


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    """Rows as CSV, with numbers at full precision, NaN blank, and text that stays text."""
    lines = []
    for row in rows:
        line = io.StringIO()
        # With its default line end, the writer quotes a carriage return as well as a line feed.
        csv.writer(line).writerow(map(_csv_cell, row))
        lines.append(line.getvalue().removesuffix("\r\n") + "\n")
    return "".join(lines)


def _write_csv(stored: Stored) -> bytes:
    """The file's content. Two last columns, filled in the first row only, describe it."""
    rows, about = to_rows(stored)
    ends = [["format", "about"], [FORMAT, to_json(about)], *[["", ""]] * (len(rows) - 2)]
    # Excel reads UTF-8 only after a byte-order mark.
    return csv_text(row + end for row, end in zip(rows, ends, strict=True)).encode("utf-8-sig")


def _read_csv(content: bytes) -> Stored:
    """The inverse of ``_write_csv``."""
    table = pd.read_csv(io.BytesIO(content), header=None, dtype=str, na_filter=False)
    rows = [[cell.removeprefix("'") for cell in row] for row in table.to_numpy().tolist()]
    declared, about = next((row[-2:] for row in rows[1:] if len(row) > 2 and row[-1]), ("", ""))
    check_format(declared)
    if not content.endswith(b"\n"):
        raise InputError("its last line is cut short")
    return from_rows([row[:-2] for row in rows], json.loads(about))


def _csv_cell(value: Any) -> str:
    if isinstance(value, str):
        formula = value.startswith(_FORMULA_STARTS) or value.lstrip().startswith("=")
        return f"'{value}" if formula else value
    if isinstance(value, bool):
        return str(value).lower()
    return "" if math.isnan(value) else repr(value)


SHEETS = ["results", "about"]
MOST_ROWS = 1_048_576
LONGEST_TEXT = 32_767

# XML cannot carry these characters, so workbooks spell them as _x0001_.
_UNSAFE = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")
_SPELT_OUT = re.compile("_x([0-9A-Fa-f]{4})_")
_PIECE = LONGEST_TEXT // len("_x0001_")


def _write_xlsx(stored: Stored) -> bytes:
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
        table.append([_xlsx_cell(table, value) for value in row])
    for name, text in {"format": FORMAT, **{k: to_json(v) for k, v in about.items()}}.items():
        pieces = [text[start : start + _PIECE] for start in range(0, len(text), _PIECE)]
        description.append([_xlsx_cell(description, value) for value in (name, *pieces)])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _read_xlsx(content: bytes) -> Stored:
    """The inverse of ``_write_xlsx``."""
    book = openpyxl.load_workbook(io.BytesIO(content))
    sheets = {
        name: [list(map(_value, row)) for row in book[name].values] if name in book else []
        for name in SHEETS
    }
    about = {name: "".join(map(str, pieces)) for name, *pieces in sheets["about"]}
    check_format(about.pop("format", None))
    stored = from_rows(sheets["results"], {name: json.loads(text) for name, text in about.items()})
    return stored if book.sheetnames == SHEETS else stored._replace(stamp="")


def _xlsx_cell(sheet: Any, value: Any) -> Any:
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


class Format(NamedTuple):
    """From results to a file's content, and back."""

    write: Callable[[Stored], bytes]
    read: Callable[[bytes], Stored]


FORMATS = {
    ".nc": Format(_write_netcdf, _read_netcdf),
    ".csv": Format(_write_csv, _read_csv),
    ".xlsx": Format(_write_xlsx, _read_xlsx),
}
