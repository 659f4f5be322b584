"""Text whose cells are parted by commas, semicolons, tabs, bars or runs of spaces."""

import csv
import io
import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Self

import numpy as np
import pandas as pd
from attrs import field, frozen

from actuarial_bounds.errors import InputError
from actuarial_bounds.io.sheets.cells import MISSING, DecimalMark, is_number
from actuarial_bounds.io.sheets.limits import MAX_CELLS, MAX_COLUMNS, MAX_ROWS, check_limit
from actuarial_bounds.io.sheets.sheet import HEAD_ROWS, Row, Sheet, filled_width
from actuarial_bounds.io.sheets.table import column_names, count_marks
from actuarial_bounds.problems import Problems

_DECLARED = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)
_LONGEST_LINE = 1_000_000


@frozen(eq=False, slots=False)
class DelimitedSheet(Sheet):
    """A text file. ``data`` is UTF-8 with plain line ends; a ``delimiter`` of " " is any space."""

    data: bytes = field(repr=False)
    delimiter: str

    @classmethod
    def from_text(cls, text: str, source: str, decimal: DecimalMark | None) -> Self:
        """The sheet of a decoded file, whose delimiter is declared in it or found."""
        check_limit(source, text.count("\n"), MAX_ROWS, "rows")
        if declared := _DECLARED.match(text):
            text, delimiter = text[declared.end() - 1 :], declared[1]
        else:
            lines = re.finditer(r"[^\n]+", text[: 2 * _LONGEST_LINE])
            delimiter = _find_delimiter([line[0] for line in itertools.islice(lines, HEAD_ROWS)])
        check_limit(source, text.count(delimiter) * (delimiter != " "), MAX_CELLS, "cells")
        return cls(source, decimal, text.encode(errors="replace"), delimiter)

    def rows(self) -> Iterator[Row]:
        number = 0
        try:
            for number, cells in enumerate(self._records(), 1):
                if "".join(cells).strip():
                    yield Row(number, cells)
        except csv.Error as error:
            raise InputError(
                f"{self.source}, row {number + 1}: a quotation mark is never closed, or a cell is "
                f"far too long ({error})."
            ) from None

    def _records(self) -> Iterator[list[str]]:
        lines = self._lines()
        if self.delimiter == " ":
            lines = (line.expandtabs().strip() + "\n" for line in lines)
        # The csv module takes all the rest of a file for a cell whose quote is left open. One more
        # line, which only such a cell can swallow, shows that up.
        for cells in _split(itertools.chain(lines, ["\0"]), self.delimiter):
            if cells == ["\0"]:
                return
            if cells and cells[-1].endswith("\0"):
                raise csv.Error("unexpected end of data")
            yield cells

    def _lines(self) -> Iterator[str]:
        stream = io.TextIOWrapper(io.BytesIO(self.data), encoding="utf-8")
        while line := stream.readline(_LONGEST_LINE + 1):
            check_limit(self.source, len(line), _LONGEST_LINE, "characters in a row")
            yield line

    @property
    def _comma_separated(self) -> bool:
        return self.delimiter == ","

    def _rows_under(self, header: Row, end: int | None) -> list[Row]:
        rows = super()._rows_under(header, end)
        width = len(header.cells)
        longer = [row for row in rows if len(row.cells) > width] if width else []
        # Spare empty cells are harmless, unless a split cell may have filled a blank last column.
        may_shift = longer and any(filled_width(r.cells) < len(r.cells) == width for r in rows)
        spilled = [row for row in longer if filled_width(row.cells) > width - bool(may_shift)]
        problems = Problems(self.source)
        problems.add_many(
            [row.number for row in spilled],
            None,
            (
                f"it has {len(row.cells)} cells but the header, in row {header.number}, has "
                f"{width}. A cell that holds {self.delimiter!r} must be in quotation marks"
                for row in spilled
            ),
        )
        problems.check()
        return rows

    def _body(
        self, header: Row, end: int | None, numeric: Callable[[str], bool] | None
    ) -> tuple[list[str], Any, list[Any]]:
        plain = self._plain_body(header, numeric) if numeric and end is None else None
        return plain or super()._body(header, end, numeric)

    def _plain_body(
        self, header: Row, numeric: Callable[[str], bool]
    ) -> tuple[list[str], Any, list[Any]] | None:
        """The body by pandas' parser, or None if its rows are ragged."""
        names = column_names(header.cells)
        first = [row.cells for row in self.head if row.number > header.number]
        regular = {len(cells) for cells in first} == {len(names)} and len(names) <= MAX_COLUMNS
        # The lines above are cut off by count, so no cell there may run over two.
        above = (cell for row in self.head if row.number <= header.number for cell in row.cells)
        if not regular or self.delimiter == " " or any("\n" in cell for cell in above):
            return None
        numbers = [i for i, name in enumerate(names) if numeric(name)]
        marks = count_marks(cells[i] for cells in first for i in numbers)
        if not all(is_number(cells[i]) or not cells[i] for cells in first for i in numbers):
            numbers = []  # pandas would take TRUE for 1.
        mark = self.decimal or ("." if self._comma_separated else next(iter(marks), None))
        # If one numeric column stays text they all do, so that each shows its decimal mark.
        columns = (
            mark and mark != self.delimiter and self._parse(header.number, names, numbers, mark)
        ) or self._parse(header.number, names, [], ".")
        if not columns:
            return None
        blank = np.ones(len(columns[0]), dtype=bool)
        for cells in sorted(columns, key=lambda cells: cells.dtype == object):
            rest = cells[blank]
            blank[blank] = [not c.strip() for c in rest] if rest.dtype == object else np.isnan(rest)
        rows = np.flatnonzero(~blank) + header.number + 1
        return names, rows, [cells[~blank] for cells in columns] if blank.any() else columns

    def _parse(
        self, skipped: int, names: list[str], numbers: list[int], mark: str
    ) -> list[Any] | None:
        try:
            frame = pd.read_csv(
                io.BytesIO(self.data.split(b"\n", skipped)[-1]),
                sep=self.delimiter,
                decimal=mark,
                header=None,
                names=names,
                dtype={name: float if i in numbers else object for i, name in enumerate(names)},
                keep_default_na=False,
                na_values={names[i]: [""] for i in numbers},
                skip_blank_lines=False,
                skipinitialspace=True,
            )
        except ValueError:
            return None
        columns = [frame[name].to_numpy() for name in names]
        return None if any(np.isinf(columns[i]).any() for i in numbers) else columns


def _split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _find_delimiter(lines: list[str]) -> str:
    """The delimiter that splits the longest run of lines.

    A decimal comma splits the rows but not the header above them, so it loses; in a tie the
    comma, being the likeliest to occur inside cells, loses too.
    """
    lines = [line[:10_000] for line in lines if line.strip(" \t,;|")]
    if not lines:
        return ","
    runs = {
        delimiter: _longest_run(
            sum(bool(cell.strip()) for cell in next(_split([line], delimiter))) > 1
            for line in lines
        )
        for delimiter in "\t;|,"
    }
    # Spaces split titles too, so only rows of numbers count for them.
    aligned = _longest_run(
        len(cells) > 1 and all(is_number(cell) or cell.lower() in MISSING for cell in cells)
        for cells in (re.split("[ \t]+", line.strip())[:5] for line in lines)
    )
    best = max(runs, key=runs.__getitem__)
    # A tab is a space too, so it wins a tie; with no delimiter at all only spaces are left.
    return " " if runs[best] < max(aligned + (best == ","), 1) else best


def _longest_run(marks: Iterable[bool]) -> int:
    return max((len(list(run)) for mark, run in itertools.groupby(marks) if mark), default=0)
