"""The report's tables, as text. Bounds are rounded outward."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import xarray as xr

from actuarial_bounds.measures.formatting import outward, width_text
from actuarial_bounds.plots.cases import base_cell, figure_name, one_at_a_time
from actuarial_bounds.studies.report.words import exact, plain
from actuarial_bounds.studies.storage.layout import GROUP, cells_with, records, varied

#: The most rows of a table, and the most cells listed as having trouble.
MOST_ROWS = 250
MOST_LISTED = 20

Record = Mapping[str, Any]


class Row(NamedTuple):
    """A row's label and figures. A failed cell has no figures."""

    label: str
    cells: Sequence[str]
    is_base: bool = False


class Table(NamedTuple):
    """A table, and how many rows it had no room for."""

    caption: str
    headings: Sequence[str]
    rows: Sequence[Row]
    left_out: int = 0


class Trouble(NamedTuple):
    """How many cells have an error or a note, and the first few with their texts."""

    total: int
    listed: Sequence[tuple[str, str]]


def describe_cell(labels: Record) -> str:
    """A cell of a study by its labels."""
    return ", ".join(f"{name} = {plain(label)}" for name, label in labels.items())


def figures(rows: Sequence[Record]) -> Table:
    """Every figure of one cell."""

    def width(row: Record) -> str:
        text = width_text(row["lower"], row["estimate"], row["upper"]) or "n/a"
        return text if row["converged"] else f"{text} †"

    lines = [Row(figure_name(r["measure"], r["at"]), [*_bracket(r), width(r)]) for r in rows]
    return Table("", ["Figure", *_BRACKET, "Width"], lines)


def groups(cell: xr.Dataset, figure: str) -> Table | None:
    """The leading figure for the whole book and for each group on its own."""
    if GROUP not in cell.dims:
        return None
    whole, *others = records(cell.sel(figure=[figure]))
    present = [row for row in others if not math.isnan(row["expected_value"])]
    lines = [Row("Whole book", [*_bracket(whole), exact(whole["expected_value"])], True)]
    for row in present[:MOST_ROWS]:
        lines.append(Row(row[GROUP], [*_bracket(row), exact(row["expected_value"])]))
    headings = ["Group", *_BRACKET, "Expected value"]
    return Table(_caption(whole), headings, lines, max(len(present) - MOST_ROWS, 0))


def along(results: xr.Dataset, figure: str, dimension: str) -> Table:
    """The leading figure as one dimension moves and the others stay at the base case."""
    cells = one_at_a_time(results, dimension)
    return _against_base(cells, figure, dimension, lambda row: plain(row[dimension]))


def grid(results: xr.Dataset, figure: str) -> Table:
    """The leading figure in every cell."""
    names = varied(results)
    return _against_base(
        results, figure, " / ".join(names), lambda row: " / ".join(plain(row[n]) for n in names)
    )


def troubled(results: xr.Dataset, variable: str) -> Trouble | None:
    """The cells whose ``error`` or ``note`` is not empty."""
    found = cells_with(results, variable)
    listed = [(describe_cell(labels), text) for labels, text in found[:MOST_LISTED]]
    return Trouble(len(found), listed) if found else None


_BRACKET = ("Lower bound", "Estimate", "Upper bound")


def _bracket(row: Record) -> list[str]:
    texts = outward(row["lower"], row["estimate"], row["upper"])
    return ["none" if text.endswith("inf") else text for text in texts]


def _caption(row: Record) -> str:
    return figure_name(row["measure"], row["at"])


def _against_base(
    results: xr.Dataset, figure: str, heading: str, label: Callable[[Record], str]
) -> Table:
    base, rows = base_cell(results), records(results.sel(figure=[figure]))
    centre = results["estimate"].sel(base).sel(figure=figure).item()
    lines = []
    for row in rows[:MOST_ROWS]:
        is_base = all(row[name] == value for name, value in base.items())
        change = f"{(row['estimate'] - centre) / abs(centre):+,.1%}" if abs(centre) > 0 else "n/a"
        cells = [] if row["error"] else [*_bracket(row), "base" if is_base else change]
        lines.append(Row(label(row), cells, is_base))
    left_out = max(len(rows) - MOST_ROWS, 0)
    return Table(
        f"{_caption(rows[0])}, by {heading}", [heading, *_BRACKET, "Change"], lines, left_out
    )
