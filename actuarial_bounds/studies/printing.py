"""Results as text: a table for people, and CSV or JSON for programs."""

import json
import math
from typing import Any

import xarray as xr

from actuarial_bounds.measures.formatting import outward, width_text
from actuarial_bounds.studies.running.question import BRACKET
from actuarial_bounds.studies.storage.delimited import csv_text
from actuarial_bounds.studies.storage.layout import labels_of, number_text, records


def as_table(results: xr.Dataset) -> str:
    """Aligned columns, with the bounds rounded outward."""
    labels = list(labels_of(results))
    rows = [[*labels, "measure", "at", *BRACKET, "width"]]
    for record in records(results):
        bracket = [record[name] for name in BRACKET]
        figures = ["", "failed", "", ""] if record["error"] else _figures(*bracket)
        names = [_label(record[name]) for name in [*labels, "measure"]]
        rows.append([*names, _point(record["at"]), *figures])
    return aligned(rows, left=len(labels) + 1)


def as_csv(results: xr.Dataset) -> str:
    """``measure,at,lower,estimate,upper`` at full precision, after a column for each dimension."""
    rows = _records(results)
    return csv_text([rows[0].keys(), *(row.values() for row in rows)])


def as_json(results: xr.Dataset) -> str:
    """The same records as a JSON list. JSON has no NaN or infinity, so those are null."""
    lines = [
        json.dumps({name: _finite_or_none(value) for name, value in row.items()}, allow_nan=False)
        for row in _records(results)
    ]
    return "[\n  " + ",\n  ".join(lines) + "\n]\n"


PRINTERS = {"table": as_table, "csv": as_csv, "json": as_json}


def aligned(rows: list[list[str]], left: int) -> str:
    """Columns of text: the first ``left`` set to the left, and the rest to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    fields = [f"{{:{'<' if at < left else '>'}{width}}}" for at, width in enumerate(widths)]
    return "".join("  ".join(fields).format(*row).rstrip() + "\n" for row in rows)


def _records(results: xr.Dataset) -> list[dict[str, Any]]:
    names = [*labels_of(results), "measure", "at", *BRACKET]
    return [{name: record[name] for name in names} for record in records(results)]


def _figures(lower: float, estimate: float, upper: float) -> list[str]:
    return [*outward(lower, estimate, upper), width_text(lower, estimate, upper)]


def _finite_or_none(value: object) -> object:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _point(at: float) -> str:
    return f"{at:,}".removesuffix(".0")


def _label(label: object) -> str:
    if isinstance(label, bool):
        return str(label).lower()
    if isinstance(label, float):
        return number_text(label)
    # A line break or an escape code in a name must not reach the terminal as one.
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(label))
