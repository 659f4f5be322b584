"""Results as netCDF, CSV or xlsx, which docs/studies-reference.md sets out."""

import csv
import io
import itertools
import json
import math
import re
import zipfile
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple
from urllib.parse import quote, unquote

import numpy as np
import openpyxl
import pandas as pd
import xarray as xr
from openpyxl.cell import WriteOnlyCell
from openpyxl.utils import get_column_letter

from actuarial_bounds.errors import InputError
from actuarial_bounds.studies.storage.dataset import (
    FIGURE,
    SAMPLING_ERROR,
    VARIABLES,
    checked,
    constant_along,
    figures_of,
    is_study,
    labels_of,
    make_results,
    records,
    to_json,
    variables_in,
)

FORMAT_NAME = "actuarial-bounds results"
#: Version 2 adds a study's sampling error, and the results of single measures and decisions.
VERSIONS = ("1", "2")

Rows = list[list[Any]]


class Stored(NamedTuple):
    """A file's results, and the stamp of the study that may replace it (empty for none)."""

    results: Any
    stamp: str


class Format(NamedTuple):
    """From results to a file's content, and back."""

    write: Callable[[Stored], bytes]
    read: Callable[[bytes], Stored]


def _declaration(results: Any) -> str:
    """The earliest version that holds these results, so that older releases read what they can."""
    return f"{FORMAT_NAME} {1 if is_study(results) and SAMPLING_ERROR not in results else 2}"


def _check_declaration(declared: object) -> None:
    name, _, version = str(declared).rpartition(" ")
    if name != FORMAT_NAME:
        raise InputError("it does not hold a study's results")
    if version not in VERSIONS:
        raise InputError(f"it is in format {version}, which needs a newer actuarial-bounds")


def _to_rows(stored: Stored) -> tuple[Rows, dict[str, Any]]:
    """The table under its headings, and what else is needed to rebuild the results."""
    results = stored.results
    if is_study(results):
        table: list[Any] = records(results)
        about = {"labels": labels_of(results), "figures": figures_of(results)}
        about |= {"attrs": results.attrs, "stamp": stored.stamp}
    else:
        whole = _as_dataset(results)
        shown = whole.drop_dims("method", errors="ignore")
        frame = (shown if shown.dims else shown.expand_dims("row")).to_dataframe()
        frame = frame.reset_index(drop=not shown.dims)
        table = frame[sorted(frame, key=lambda name: name in shown.data_vars)].to_dict("records")
        about = {"dataset": whole.to_dict()}
    return [list(table[0]), *(list(record.values()) for record in table)], about


def _from_rows(rows: Rows, about: Mapping[str, Any]) -> Stored:
    """The inverse of ``_to_rows``. Cells may be text, and rows may have been sorted since."""
    if "dataset" in about:
        return Stored(_as_given(xr.Dataset.from_dict(about["dataset"])), "")
    labels, figures = about["labels"], [tuple(figure) for figure in about["figures"]]
    names = variables_in(rows[0][len(labels) :])
    kinds = {name: type(along[0]) for name, along in labels.items()}
    kinds |= {"measure": str, "at": float, **{name: VARIABLES[name] for name in names}}
    if rows[0] != list(kinds):
        raise InputError(f"its columns should be {', '.join(kinds)}")
    readers = [_READERS[kind] for kind in kinds.values()]
    typed = [tuple(read(cell) for read, cell in zip(readers, row, strict=True)) for row in rows[1:]]
    found = {row[: -len(names)]: row[-len(names) :] for row in typed}
    places = [(*place, *figure) for *place, figure in itertools.product(*labels.values(), figures)]
    if len(typed) != len(places) or found.keys() != set(places):
        raise InputError(f"some of its {len(places):,} rows are missing, repeated or relabelled")
    values = np.array([found[place] for place in places], object)
    values = values.reshape(*map(len, labels.values()), len(figures), len(names))
    variables = {}
    for column, name in enumerate(names):
        first = [0 if dim in constant_along(name) else slice(None) for dim in [*labels, FIGURE]]
        variables[name] = values[(*first, column)]
    return Stored(make_results(labels, figures, variables, about["attrs"]), about["stamp"])


_READERS: dict[type, Callable[[Any], Any]] = {
    bool: lambda cell: {"true": True, "false": False}[str(cell).lower()],
    int: int,
    float: lambda cell: math.nan if cell == "" else float(cell),
    str: str,
}
#: The attribute that marks a stored DataArray, and holds its name.
_ARRAY = "data_array"


def _as_dataset(result: xr.Dataset | xr.DataArray) -> xr.Dataset:
    """A result that is no study's, as a Dataset of numbers and text."""
    if isinstance(result, xr.DataArray):
        name = "" if result.name is None else str(result.name)
        result = result.to_dataset(name=name or "value").assign_attrs({_ARRAY: name})
    if not result.data_vars or 0 in result.sizes.values():
        raise InputError("The results are empty.")
    for key, one in result.variables.items():
        if one.dtype.kind not in "biufU" and not all(type(v) is str for v in one.values.flat):
            raise InputError(f"The stored formats hold numbers and text, which {key} is not.")
    return result


def _as_given(result: xr.Dataset) -> xr.Dataset | xr.DataArray:
    name = result.attrs.get(_ARRAY)
    return result if name is None else result[name or "value"].rename(name or None)


def _write_netcdf(stored: Stored) -> bytes:
    results = stored.results if is_study(stored.results) else _as_dataset(stored.results)
    # Only plain ASCII is safe in a netCDF 3 name.
    results = _renamed(results, quote).drop_encoding()
    results = results.assign_attrs(format=_declaration(stored.results), stamp=stored.stamp)
    try:
        return bytes(results.to_netcdf(engine="scipy"))
    except (TypeError, ValueError) as error:
        message = f"netCDF cannot hold these results: {error}. Write them as .xlsx or .csv."
        raise InputError(message) from error


def _read_netcdf(content: bytes) -> Stored:
    results = _renamed(xr.load_dataset(io.BytesIO(content), engine="scipy"), unquote)
    _check_declaration(results.attrs.pop("format", None))
    stamp = results.attrs.pop("stamp")
    return Stored(checked(results) if is_study(results) else _as_given(results), stamp)


def _renamed(results: xr.Dataset, spell: Callable[[str], str]) -> xr.Dataset:
    names = map(str, {*results.dims, *results.variables})
    return results.rename({name: spell(name) for name in names if spell(name) != name})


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
    """Two last columns, filled in the first row only, describe it."""
    rows, about = _to_rows(stored)
    ends = [
        ["format", "about"],
        [_declaration(stored.results), to_json(about)],
        *[["", ""]] * (len(rows) - 2),
    ]
    # Excel reads UTF-8 only after a byte-order mark.
    return csv_text(row + end for row, end in zip(rows, ends, strict=True)).encode("utf-8-sig")


def _read_csv(content: bytes) -> Stored:
    table = pd.read_csv(io.BytesIO(content), header=None, dtype=str, na_filter=False)
    rows = [[cell.removeprefix("'") for cell in row] for row in table.to_numpy().tolist()]
    declared, about = next((row[-2:] for row in rows[1:] if len(row) > 2 and row[-1]), ("", ""))
    _check_declaration(declared)
    if not content.endswith(b"\n"):
        raise InputError("its last line is cut short")
    return _from_rows([row[:-2] for row in rows], json.loads(about))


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
    rows, about = _to_rows(stored)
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
    texts = {name: to_json(value) for name, value in about.items()}
    for name, text in {"format": _declaration(stored.results), **texts}.items():
        pieces = [text[start : start + _PIECE] for start in range(0, len(text), _PIECE)]
        description.append([_xlsx_cell(description, value) for value in (name, *pieces)])
    content = io.BytesIO()
    book.save(content)
    # The archive's comment is not compressed, so a seal can be set in it.
    with zipfile.ZipFile(content, "a") as archive:
        archive.comment = stored.stamp.encode()
    return content.getvalue()


def _read_xlsx(content: bytes) -> Stored:
    book = openpyxl.load_workbook(io.BytesIO(content))
    sheets = {
        name: [list(map(_value, row)) for row in book[name].values] if name in book else []
        for name in SHEETS
    }
    about = {name: "".join(map(str, pieces)) for name, *pieces in sheets["about"]}
    _check_declaration(about.pop("format", None))
    return _from_rows(sheets["results"], {name: json.loads(text) for name, text in about.items()})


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


FORMATS = {
    ".nc": Format(_write_netcdf, _read_netcdf),
    ".csv": Format(_write_csv, _read_csv),
    ".xlsx": Format(_write_xlsx, _read_xlsx),
}
