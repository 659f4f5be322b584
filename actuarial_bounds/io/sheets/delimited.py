"""Text whose cells are parted by commas, semicolons, tabs, bars or runs of spaces."""

import csv
import io
import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from attrs import field, frozen

from actuarial_bounds.errors import InputError
from actuarial_bounds.io.sheets.cells import MISSING, DecimalMark, is_number, is_remark
from actuarial_bounds.io.sheets.contents import MAX_CELLS, MAX_ROWS, check_limit
from actuarial_bounds.io.sheets.sheet import HEAD_ROWS, Row, Sheet, filled_width
from actuarial_bounds.io.sheets.table import column_names, count_marks
from actuarial_bounds.problems import Problems

_DECLARED = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)
_LONGEST_LINE = 1_000_000
_WORD = re.compile(r'"[^"]*"|\S+')
_PHRASE = re.compile(r"\S+(?: \S+)*")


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

    def _scan(self) -> Iterator[Row]:
        number = 0
        try:
            for number, cells in enumerate(self._records(), 1):
                if "".join(cells).strip():
                    yield Row(number, cells)
        except csv.Error as error:
            raise InputError(
                f"{self.source}, row {number + 1}: a quotation mark is never closed or is out of "
                f"place, or a cell is far too long ({error})."
            ) from None

    def _records(self) -> Iterator[list[str]]:
        lines = self._lines()
        if self.delimiter == " ":
            lines = (line.expandtabs().strip() + "\n" for line in lines)
        taken: list[str] = []

        def noted() -> Iterator[str]:
            for line in lines:
                taken.append(line)
                yield line
            # The csv module takes all the rest of a file for a cell whose quote is left open. One
            # more line, which only such a cell can swallow, shows that up.
            yield "\0"

        for cells in _split(noted(), self.delimiter):
            if not taken:
                return
            if cells and cells[-1].endswith("\0"):
                raise csv.Error("unexpected end of data")
            if len(taken) > 1:
                self._check_lines_of_one_row(taken, len(cells))
            taken.clear()
            yield cells

    def _check_lines_of_one_row(self, lines: list[str], width: int) -> None:
        """A cell may run over several lines, but two stray quotation marks swallow whole rows."""
        list(csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=True))
        for line in lines[1:]:
            cells = next(_split([line.replace('"', "")], self.delimiter))
            if len(cells) == width == lines[0].count(self.delimiter) + 1 and Row(0, cells).figures:
                raise csv.Error("the cell would hold the rows below it")

    def _lines(self) -> Iterator[str]:
        stream = io.TextIOWrapper(io.BytesIO(self.data), encoding="utf-8")
        while line := stream.readline(_LONGEST_LINE + 1):
            check_limit(self.source, len(line), _LONGEST_LINE, "characters in a row")
            yield line

    @cached_property
    def _aligned_lines(self) -> list[str]:
        return self.data.decode().expandtabs().split("\n")

    @property
    def _comma_separated(self) -> bool:
        return self.delimiter == ","

    def start_of_notes(self, header: int | None) -> int | None:
        # A large file that ends in figures need not be parsed to see that it has no notes.
        ending = self.data[-_LONGEST_LINE:].decode(errors="replace").rstrip(f" \n{self.delimiter}")
        line = ending.rpartition("\n")[2][:10_000]
        last = Row(0, next(_split([line], self.delimiter), []))
        is_data = last.figures and not last.is_note
        return None if is_data else super().start_of_notes(header)

    def _headings(self, header: Row, under: list[Row]) -> list[str]:
        if self.delimiter == " " and under and header.cells:
            lines = self._aligned_lines
            middles = np.array([sum(w.span()) for w in _WORD.finditer(lines[header.number - 1])])
            under = [_under_nearest(row.number, lines[row.number - 1], middles) for row in under]
        return super()._headings(header, under)

    def _rows_under(self, written: Row, header: Row, end: int | None) -> tuple[Row, list[Row]]:
        header, rows = super()._rows_under(written, header, end)
        if self.delimiter == " " and rows:
            header, rows = self._by_position(written, header, rows)
        width = len(header.cells)
        longer = [row for row in rows if len(row.cells) > width] if width else []
        # Spare empty cells are harmless, unless a split cell may have filled a blank last column.
        padded = any(filled_width(row.cells) < len(row.cells) == width for row in rows)
        spilled = [row for row in longer if filled_width(row.cells) > width - padded]
        problems = Problems(self.source)
        for bad, advice in (
            (spilled, f"A cell that holds {self.delimiter!r} must be in quotation marks"),
            (
                self._cut_short(rows, header, padded),
                f"If nothing is lost, end it with a {self.delimiter!r} for each blank cell",
            ),
        ):
            said = f"the header, in row {written.number}, has {width}. {advice}"
            reasons = (f"it has {len(row.cells)} cells but {said}" for row in bad)
            problems.add_many([row.number for row in bad], None, reasons)
        problems.check()
        return header, rows

    def _cut_short(self, rows: list[Row], header: Row, padded: bool) -> list[Row]:
        """The rows that have lost cells, unless it is the file's habit to leave out last blanks."""
        width = filled_width(header.cells)
        short = [row for row in rows if len(row.cells) < width and not row.is_note]
        needed = filled_width([cell * (not is_remark(cell)) for cell in header.cells])
        if (padded or len(short) == 1 < len(rows) - 1) and needed == width:
            return short
        is_last = short and short[-1].number == self.all_rows[-1].number
        return short[-1:] if is_last and not self.data.endswith(b"\n") else []

    def _by_position(self, written: Row, header: Row, rows: list[Row]) -> tuple[Row, list[Row]]:
        """In aligned text a blank leaves no mark, so a cell belongs to the column it stands in."""
        lines = self._aligned_lines
        top = lines[written.number - 1] if written.cells else ""
        # Two spaces part the columns, and one the words of a cell, if that makes the rows fit.
        phrases = [_PHRASE.findall(lines[row.number - 1]) for row in rows[:HEAD_ROWS]]
        has_phrases = max(map(len, phrases)) == len(_PHRASE.findall(top)) > 1 and not any(
            Row(0, phrase.split()).figures > 1 or '"' in phrase for row in phrases for phrase in row
        )
        form = _PHRASE if has_phrases else _WORD
        if has_phrases:
            rows = [Row(row.number, form.findall(lines[row.number - 1])) for row in rows]
        width = max(len(row.cells) for row in rows)
        heads = [*_PHRASE.finditer(top)]
        heads = heads if len(heads) >= width else [*_WORD.finditer(top)]
        if len(heads) != len(written.cells):
            header = Row(header.number, [head[0].strip('"') for head in heads])
        width = len(heads) or width
        if all(len(row.cells) >= width for row in rows):
            return header, rows
        cells = {row.number: [*form.finditer(lines[row.number - 1])] for row in rows}
        full = [found for found in (heads, *cells.values()) if len(found) == width]
        spans = np.array([[cell.span() for cell in found] for found in full])
        left, right = spans[..., 0].min(axis=0), spans[..., 1].max(axis=0)
        placed = []
        for row in rows:
            if len(row.cells) < width and not row.is_note:
                under = [(left < c.end()) & (c.start() < right) for c in cells[row.number]]
                columns = np.nonzero(under)[1].tolist()
                is_clear = np.all(np.sum(under, axis=1) == 1) and len({*columns}) == len(columns)
                is_cut = row.number == len(lines) and width - 1 not in columns
                if is_cut or not is_clear or np.any(left[1:] < right[:-1]):
                    raise InputError(
                        f"{self.source}, row {row.number}: it has {len(row.cells)} cells for "
                        f"{width} columns, and does not show which are blank. Write NA in those."
                    )
                own = dict(zip(columns, row.cells, strict=True))
                row = Row(row.number, [own.get(at, "") for at in range(width)])
            placed.append(row)
        return header, placed

    def _body(
        self, written: Row, header: Row, end: int | None, numeric: Callable[[str], bool] | None
    ) -> tuple[list[str], Any, list[Any]]:
        plain = self._plain_body(header, numeric) if numeric and end is None else None
        return plain or super()._body(written, header, end, numeric)

    def _plain_body(
        self, header: Row, numeric: Callable[[str], bool]
    ) -> tuple[list[str], Any, list[Any]] | None:
        """The body by pandas' parser, or None if its rows are ragged."""
        first = [row.cells for row in self.head if row.number > header.number]
        names = column_names(header.cells or [""] * max(map(len, first), default=0))
        regular = {len(cells) for cells in first} == {len(names)} and len(names) <= self.max_columns
        # The lines above are cut off by count, so no cell there may run over two.
        above = (cell for row in self.head if row.number <= header.number for cell in row.cells)
        if not regular or self.delimiter == " " or any("\n" in cell for cell in above):
            return None
        numbers = [i for i, name in enumerate(names) if numeric(name)]
        first = first[: 2 + 20_000 // len(names)]
        marks = count_marks(cells[i] for cells in first for i in numbers)
        if not all(is_number(cells[i]) or not cells[i] for cells in first for i in numbers):
            numbers = []  # pandas would take TRUE for 1.
        mark = self.decimal or ("." if self._comma_separated else next(iter(marks), None))
        body = self.data.split(b"\n", header.number)[-1]
        # If one numeric column stays text they all do, so that each shows its decimal mark.
        columns = (
            mark and mark != self.delimiter and self._parse(body, names, numbers, mark)
        ) or self._parse(body, names, [], ".")
        if not columns or not self._is_complete(body, columns):
            return None
        blank = np.ones(len(columns[0]), dtype=bool)
        for cells in sorted(columns, key=lambda cells: cells.dtype == object):
            rest = cells[blank]
            blank[blank] = [not c.strip() for c in rest] if rest.dtype == object else np.isnan(rest)
        rows = np.flatnonzero(~blank) + header.number + 1
        return names, rows, [cells[~blank] for cells in columns] if blank.any() else columns

    def _is_complete(self, body: bytes, columns: list[Any]) -> bool:
        """Whether each line gave one row with all its cells, since pandas pads short ones."""
        lines = body.count(b"\n") + (not body.endswith(b"\n"))
        marks, expected = body.count(self.delimiter.encode()), len(columns) - 1
        if b'"' in body:
            marks -= sum("".join(c).count(self.delimiter) for c in columns if c.dtype == object)
        if len(columns[0]) != lines or marks == expected * lines:
            return len(columns[0]) == lines
        return marks == expected * (lines - len(re.findall(rb"(?m)^ *\n", body)))

    def _parse(
        self, body: bytes, names: list[str], numbers: list[int], mark: str
    ) -> list[Any] | None:
        numeric = {names[i] for i in numbers}
        try:
            frame = pd.read_csv(
                io.BytesIO(body),
                sep=self.delimiter,
                decimal=mark,
                header=None,
                names=names,
                dtype={name: float if name in numeric else object for name in names},
                keep_default_na=False,
                na_values={name: [""] for name in numeric},
                skip_blank_lines=False,
                skipinitialspace=True,
            )
        except ValueError:
            return None
        columns = [frame[name].to_numpy() for name in names]
        return None if any(np.isinf(columns[i]).any() for i in numbers) else columns


def _under_nearest(number: int, line: str, middles: Any) -> Row:
    """A line of aligned text, with each word under the nearest heading. Rules are left out."""
    cells = [""] * len(middles)
    for word in _WORD.finditer(line):
        at = int(np.abs(middles - sum(word.span())).argmin())
        cells[at] = f"{cells[at]} {word[0].strip('-=_')}".strip()
    return Row(number, cells)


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
