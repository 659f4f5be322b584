"""A grid of cells, and the table that lies somewhere in it."""

import itertools
import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from attrs import evolve, field, frozen

from actuarial_bounds.errors import InputError, warn
from actuarial_bounds.io.sheets.cells import DecimalMark, as_text, is_calendar_year, is_number, key
from actuarial_bounds.io.sheets.contents import MAX_CELLS, MAX_COLUMNS, check_limit
from actuarial_bounds.io.sheets.table import Table, column_names
from actuarial_bounds.io.sheets.units import changes_nothing, is_unit, states_multiple

#: How many rows are searched for a header.
HEAD_ROWS = 200
_MOST_TABLES = 500
# Unlike a mistyped row, a note has no digit, or has a word after at most a mark and a year.
_NOTE = re.compile(r"\D*$|(?:\(?\d\)|\d(?= ?[A-Z]\w* \w+ )|[a-z]\b)?\W*(?:\d{4}\W*)?[^\W\d]{3}")
_CREDIT = re.compile(r".*:|[©*]|source|note|quelle|copyright", re.IGNORECASE)
_PROPERTY = re.compile(r"(?i)(compounding|type|kind|basis|units?|measure|currency):?")
_ROW_LABEL = re.compile(r"(?i)(age|term|tenor|maturity|year|month|date|scenario)( \(\w+\))?")
SUMMARY = re.compile(
    r"(?:(?:sub|grand).?)?totals?|sum|all(?: ages| years)?|insgesamt|mean|average|avg\.?|median"
    r"|min(?:imum)?|max(?:imum)?|std?\.? ?(?:dev.*|err.*)?|standard (?:dev|err).*"
    r"|.*(?:percentile|quantile).*",
    re.IGNORECASE,
)


class Row(NamedTuple):
    """A row that is not empty: its number in the file, from 1, and its cells, "" where blank."""

    number: int
    cells: Sequence[Any]

    @property
    def words(self) -> list[str]:
        """The cells that are not blank, as text."""
        return [text for text in map(as_text, self.cells) if text]

    @property
    def figures(self) -> int:
        """How many of its cells are numbers."""
        return sum(map(is_number, self.cells))

    @property
    def indent(self) -> int:
        """How many blank cells it starts with."""
        return next(at for at, cell in enumerate(self.cells) if as_text(cell))

    @property
    def is_units(self) -> bool:
        """Whether it holds nothing but units, as under the header of a printed table."""
        return all(map(is_unit, self.words))

    @property
    def is_title(self) -> bool:
        """Whether it holds only its first cell, as a title or the name of a section does."""
        return filled_width(self.cells) == 1

    @property
    def is_wording(self) -> bool:
        """Whether it is a title, or headings that leave the first column blank, such as years."""
        if self.is_title:
            return not re.match(r"\d{1,3}(?!\d)", self.words[0])
        is_whole = all(word.rstrip("+").isdecimal() for word in self.words)
        return not as_text(self.cells[0]) and (is_whole or not self.figures)

    @property
    def is_note(self) -> bool:
        """Whether it reads as a line on the source, a footnote or the like."""
        words = self.words
        has_figures = any(is_number(word) and not is_calendar_year(word) for word in words)
        is_prose = not has_figures or _CREDIT.match(words[0])
        return bool(is_prose and _NOTE.match(" ".join(words)))

    @property
    def is_summary(self) -> bool:
        """Whether it is labelled as a total, an average or the like, and has figures."""
        return bool(SUMMARY.fullmatch(self.words[0]) and not self.is_note)

    def texts(self, width: int) -> list[str]:
        """Its first cells as text, with blanks to make up the width."""
        return [*map(as_text, self.cells[:width]), *[""] * (width - len(self.cells))]


@frozen(eq=False, slots=False)
class Sheet(ABC):
    """A text file or one sheet of a workbook.

    ``source`` is its name for messages, and ``decimal`` the decimal mark, if the user gave one.
    """

    source: str
    decimal: DecimalMark | None
    max_columns: int = field(default=MAX_COLUMNS, kw_only=True)

    @abstractmethod
    def _scan(self) -> Iterator[Row]:
        """The rows that are not empty, parsed afresh."""

    def rows(self) -> Iterator[Row]:
        """The rows that are not empty. Of a large file, only as many are parsed as are taken."""
        return iter(self.all_rows) if "all_rows" in vars(self) else self._scan()

    @cached_property
    def all_rows(self) -> list[Row]:
        """The rows that are not empty, kept."""
        return list(self._scan())

    @cached_property
    def head(self) -> list[Row]:
        """The first rows that are not empty."""
        return list(itertools.islice(self.rows(), HEAD_ROWS))

    def find_header(self, known: Callable[[str], bool]) -> int | None:
        """The number of the first row with the most headings whose ``key`` is known, if any.

        A cell of digits alone is no heading. A table above that row is not passed over in silence.
        """
        best, most, first = 0, 0, 0
        for row in self.head:
            # Under the true header few rows have enough cells with a letter in them to beat it.
            words = [cell for cell in row.cells if not _is_digits(cell)]
            if len(words) > most and (score := sum(map(known, set(map(key, words)) - {""}))) > most:
                best, most, first = row.number, score, first or row.number * (score > 1)
        above = [row for row in self.head if row.number < best and row.figures > 1]
        if above and 0 < first < above[-1].number:
            raise InputError(
                f"{self.source} has two tables, under rows {first} and {best}. Give each a file "
                "or a sheet of its own."
            )
        if len(above) > 1:
            warn(f"{self.source}: the figures above the header in row {best} are left out.")
        return best or None

    def header_above_numbers(self, is_label: Callable[[str], bool] = is_number) -> int | None:
        """The number of the row above the data: 0 if there is none, and None if there is no data.

        The data begin at the first row of several cells that starts with a number, or with
        whatever ``is_label`` accepts. Failing that, they begin at the first that holds two numbers.
        """
        rows = [row for row in self.head if len(row.words) > 1 and not row.is_units]
        starts = itertools.chain(
            (i for i, row in enumerate(rows) if is_label(row.words[0])),
            (i for i, row in enumerate(rows) if sum(map(is_number, row.words)) > 1),
        )
        start = next(starts, None)
        if start is not None and _has_blank_corner(*rows[start : start + 2]):
            return rows[start].number
        return rows[start - 1].number if start else start

    def start_of_notes(self, header: int | None) -> int | None:
        """The number of the first row of the notes that end the sheet, if there are any."""
        start = None
        for row in reversed(self.all_rows):
            if row.number <= (header or 0) or not row.is_note:
                break
            start = row.number
        return start

    def table(
        self,
        header: int | None = None,
        end: int | None = None,
        numeric: Callable[[str], bool] | None = None,
        start: int | None = None,
        *,
        stacked: bool = False,
        units_above: bool = False,
    ) -> Table:
        """The table under a header, without empty rows or unnamed empty columns.

        Parameters
        ----------
        header
            The header's row number, or 0 for none. By default ``header_above_numbers``.
        end
            The number of the first row that is past the table.
        numeric
            Says which headings will only be read as numbers. That makes large files fast.
        start
            The number of the first row of data. By default it follows the header and its units.
        stacked
            Whether repeated headings are named after the rows above them.
        units_above
            Whether a row of units just above the header is about the columns that they stand over.
        """
        header = self.header_above_numbers() if header is None else header
        if header is None:
            raise InputError(f"{self.source} holds no table of numbers.")
        above = [row for row in self.head if row.number < (header or start or 0)]
        onward = itertools.dropwhile(lambda row: row.number < header, self.rows())
        top = next(onward) if header else Row(0, ())
        # A cell merged over both rows stands in each.
        units = [
            row
            for row in itertools.islice(onward, bool(header))
            if row.number == header + 1
            and not row.figures
            and all(is_unit(word) or word in top.words for word in row.words)
        ]
        last = start - 1 if start else header + len(units)
        if units_above and above and above[-1].number == header - 1 and not units:
            units = [row for row in above[-1:] if _is_over_columns(row, top)]
        headings = self._headings(top, units)
        if stacked and len(set(top.words)) < len(top.words):
            headings = _with_rows_above(headings, top, above)
        return self._table(above, top, Row(last, headings), end, numeric)

    def sections(
        self, header: int, is_data: Callable[[Row], bool], is_header: Callable[[Row], bool]
    ) -> list[tuple[str, Table]]:
        """The tables that follow one another from a header on, each with the line that names it.

        Headings, titles and notes part them. Totals above and below are left out. Any other row
        that is not data stays in its table, to be reported there. Headings may take several rows.
        """
        title = [row for row in self.all_rows if row.number < header]
        top = next((row for row in self.all_rows if row.number == header), Row(0, ()))
        first, written = top, self._headings(top, [])

        def heads(row: Row) -> bool:
            return row.words == first.words or is_header(row)

        def is_text(row: Row) -> bool:
            return not is_data(row) and (
                row.is_note or row.is_wording or row.is_units or heads(row)
            )

        rest = self.all_rows[len(title) :]
        rest = [row for row in rest if row is first or is_data(row) or not row.is_summary]
        last = next((row.number for row in rest[::-1] if row.figures and not row.is_note), 0)
        parted = itertools.groupby(rest, lambda r: r is first or (r.number != last and is_text(r)))
        runs = [list(run) for _, run in parted]
        runs = runs if header or is_text(rest[0]) else [[], *runs]
        check_limit(self.source, len(runs) // 2, _MOST_TABLES, "tables")
        found: list[tuple[str, Table]] = []
        for text, data in zip(runs[::2], runs[1::2], strict=False):
            lines = text if found else title + text
            if headers := [row for row in text if heads(row)]:
                top = headers[-1]
                under = [row for row in text if row.number > top.number and not row.is_title]
                written = _with_rows_above(self._headings(top, under), top, lines)
                lines = [row for row in lines if row is not top and row not in under]
            end = data[-1].number + 1
            above = title + lines if found else lines
            table = self._table(above, top, Row(data[0].number - 1, written), end, None)
            named = [row for row in lines if row.is_title] or lines
            found.append((" ".join(named[-1].words) if named else f"row {data[0].number}", table))
        if not found:
            raise InputError(f"{self.source} has no rows under its header.")
        return found

    def _table(
        self,
        above: list[Row],
        written: Row,
        header: Row,
        end: int | None,
        numeric: Callable[[str], bool] | None,
    ) -> Table:
        names, numbers, columns = self._body(written, header, end, numeric)
        if not len(numbers):
            raise InputError(f"{self.source} has no rows under its header.")
        kept = {
            name: cells
            for name, cells, heading in itertools.zip_longest(names, columns, header.cells)
            if name and (heading or any(map(as_text, cells)))
        }
        after = (
            (row for row in self.rows() if row.number >= end and not row.is_summary) if end else ()
        )
        title, notes = (
            tuple(" ".join(row.words) for row in rows)
            for rows in (above, itertools.takewhile(lambda row: row.is_note, after))
        )
        table = Table(self.source, kept, numbers, title, self.decimal, self._comma_separated)
        return evolve(table, notes=notes, groups=dict(_groups(above, written, names)))

    def _headings(self, header: Row, under: list[Row]) -> list[str]:
        """Headings such as ``qx (‰)`` or ``Basic (Female)``, from a header and the rows below."""
        width = max([len(header.cells), *(filled_width(row.cells) for row in under)])
        *upper, lowest = rows = [row.texts(width) for row in [header, *under]]
        stacks = zip(*map(_spread, upper), lowest, strict=True)
        pairs = [
            (_joined(top, [*itertools.filterfalse(changes_nothing, labels)]), _joined(top, labels))
            if any(own)
            else ("", "")
            for own, (top, *labels) in zip(zip(*rows, strict=True), stacks, strict=True)
        ]
        # A currency changes no figure, but may be all that tells two columns apart.
        counts = Counter(short for short, _ in set(pairs))
        return [whole if counts[short] > 1 else short for short, whole in pairs]

    @property
    def _comma_separated(self) -> bool:
        return False

    def _body(
        self, written: Row, header: Row, end: int | None, numeric: Callable[[str], bool] | None
    ) -> tuple[list[str], Any, list[Any]]:
        """The columns' names, the rows' numbers and the columns' cells.

        ``written`` is the header's row as it stands, and ``header`` the last row above the data,
        with the complete headings.
        """
        header, rows = self._rows_under(written, header, end)
        width = max(len(row.cells) for row in [header, *rows])
        if width > self.max_columns:  # Spreadsheets can pad rows with thousands of empty cells.
            width = max(filled_width(row.cells) for row in [header, *rows])
        check_limit(self.source, width, self.max_columns, "columns")
        check_limit(self.source, width * len(rows), MAX_CELLS, "cells")
        columns = [
            np.array([cells[i] if i < len(cells) else "" for _, cells in rows], dtype=object)
            for i in range(width)
        ]
        names = column_names([*header.cells, *[""] * width][:width])
        return names, np.array([row.number for row in rows], dtype=int), columns

    def _rows_under(self, written: Row, header: Row, end: int | None) -> tuple[Row, list[Row]]:
        rows = itertools.takewhile(lambda row: end is None or row.number < end, self.rows())
        return header, [row for row in rows if row.number > header.number]


def _groups(
    above: list[Row], header: Row, names: list[str]
) -> Iterator[tuple[str, dict[str, str]]]:
    """Each row just above the header that heads several groups of columns, and its words by column.

    A title with commas in it also fills several cells, but starts with words of its own.
    """
    for distance, row in enumerate(reversed(above), 1):
        if row.number != header.number - distance or not header.words:
            return
        first = min(row.indent, header.indent)
        corner, *labels = row.texts(max(len(names), first + 1))[first:]
        is_property = bool(_PROPERTY.fullmatch(corner))
        is_over = is_property or not corner or _ROW_LABEL.fullmatch(corner)
        is_list = any(label.endswith(":") or _PROPERTY.fullmatch(label) for label in labels)
        if is_over and not is_list and len(set(labels) - {""}) > 1:
            own = zip(names[first + 1 :], _spread(labels), strict=True)
            start = f"{corner} " * is_property
            yield " ".join(row.words), {name: start + label for name, label in own if label}


def _is_over_columns(row: Row, header: Row) -> bool:
    """Whether a row has single columns' units. Thousands are often said of all the amounts."""
    return row.is_units and row.indent > header.indent and not any(map(states_multiple, row.words))


def _has_blank_corner(row: Row, below: Row | None = None) -> bool:
    """Whether a row of whole numbers heads a grid, with nothing above the labels of its rows."""
    if below is None or not all(word.rstrip("+").isdecimal() for word in row.words):
        return False
    return row.indent > below.indent


def _spread(cells: list[str]) -> list[str]:
    """Each blank as the cell on its left, since a heading over several columns stands once."""
    spread: Iterator[str] = itertools.accumulate(cells, lambda left, cell: cell or left)
    return list(spread)


def _joined(heading: str, labels: Sequence[str]) -> str:
    rest = " ".join(label for label in dict.fromkeys(labels) if label and label != heading)
    return f"{heading} ({rest})" if heading and rest else heading or rest


def _with_rows_above(headings: list[str], header: Row, above: list[Row]) -> list[str]:
    """Headings such as ``qx (Males)``, where the header alone does not tell columns apart."""
    upper: list[list[str]] = []
    for row in reversed([row for row in above if row.number < header.number]):
        is_apart = row.number != header.number - 1 - len(upper) or row.words[0].endswith(":")
        if is_apart or (row.is_title and (upper or not all(headings))):
            break
        upper.insert(0, row.texts(len(headings)))
    own, spread = (
        list(zip(*rows, strict=True)) or [()] * len(headings)
        for rows in (upper, map(_spread, upper))
    )
    named = list(headings)
    for heading, count in Counter(headings).items():
        twins = [at for at, other in enumerate(headings) if other == heading]
        is_enough = len({own[at] for at in twins if any(own[at])}) == count
        for at in twins if count > 1 or not heading else ():
            labels = own[at] if is_enough or not heading else spread[at]
            is_alike = heading and len({spread[twin] for twin in twins}) == 1
            named[at] = _joined(heading, [f"column {at + 1}"] if is_alike else labels)
    return named


def _is_digits(cell: object) -> bool:
    return not str(cell).strip("0123456789.,+- ")


def filled_width(cells: Sequence[Any]) -> int:
    """The number of cells up to the last that is not blank."""
    return next(
        (i for i in range(len(cells), 0, -1) if cells[i - 1] != "" and as_text(cells[i - 1])), 0
    )
