"""A grid of cells, and the table that lies somewhere in it."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from attrs import frozen

from actuarial_bounds.errors import InputError
from actuarial_bounds.io.sheets.cells import (
    DecimalMark,
    as_text,
    is_number,
    is_unit,
    key,
    unit_places,
)
from actuarial_bounds.io.sheets.limits import MAX_CELLS, MAX_COLUMNS, check_limit
from actuarial_bounds.io.sheets.table import Table, column_names

#: How many rows are searched for a header.
HEAD_ROWS = 200


class Row(NamedTuple):
    """A row that is not empty: its number in the file, from 1, and its cells, "" where blank."""

    number: int
    cells: Sequence[Any]

    @property
    def words(self) -> list[str]:
        """The cells that are not blank, as text."""
        return [text for text in map(as_text, self.cells) if text]

    @property
    def is_units(self) -> bool:
        """Whether it holds nothing but units, as under the header of a printed table."""
        return all(map(is_unit, self.words))


@frozen(eq=False, slots=False)
class Sheet(ABC):
    """A text file or one sheet of a workbook.

    Attributes:
        source: Its name, for messages.
        decimal: The decimal mark, if the user gave one.
    """

    source: str
    decimal: DecimalMark | None

    @abstractmethod
    def rows(self) -> Iterator[Row]:
        """The rows that are not empty."""

    @cached_property
    def head(self) -> list[Row]:
        """The first rows that are not empty."""
        return list(itertools.islice(self.rows(), HEAD_ROWS))

    def find_header(self, known: Callable[[str], bool]) -> int | None:
        """The number of the first row with the most headings whose ``key`` is known, if any.

        A cell of digits alone is no heading.
        """
        best, most = None, 0
        for row in self.head:
            # Under the true header few rows have enough cells with a letter in them to beat it.
            words = [cell for cell in row.cells if not _is_digits(cell)]
            if len(words) > most and (score := sum(map(known, set(map(key, words)) - {""}))) > most:
                best, most = row.number, score
        return best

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
        return rows[start - 1].number if start else start

    def table(
        self,
        header: int | None = None,
        end: int | None = None,
        numeric: Callable[[str], bool] | None = None,
    ) -> Table:
        """The table under a header, without empty rows or unnamed empty columns.

        Args:
            header: The header's row number, or 0 for none. By default ``header_above_numbers``.
            end: The number of the first row that is past the table.
            numeric: Says which headings will only be read as numbers. That makes large files fast.
        """
        header = self.header_above_numbers() if header is None else header
        if header is None:
            raise InputError(f"{self.source} holds no table of numbers.")
        above = list(itertools.takewhile(lambda row: row.number <= header, self.rows()))
        headings = above.pop().cells if above and above[-1].number == header else ()
        names, numbers, columns = self._body(self._with_units(Row(header, headings)), end, numeric)
        if not len(numbers):
            raise InputError(f"{self.source} has no rows under its header.")
        named = [bool(as_text(heading)) for heading in headings]
        kept = {
            name: cells
            for name, cells, has_name in itertools.zip_longest(names, columns, named)
            if name and (has_name or any(map(as_text, cells)))
        }
        title = tuple(" ".join(row.words) for row in above)
        return Table(self.source, kept, numbers, title, self.decimal, self._comma_separated)

    def _with_units(self, header: Row) -> Row:
        """The header, joined with a row of units under it if there is one."""
        under = next((row for row in self.head if row.number == header.number + 1), None)
        if under is None or not header.cells or not under.is_units:
            return header
        units = [*map(as_text, under.cells), *[""] * len(header.cells)]
        cells = [
            f"{heading} ({unit})" if unit_places(unit) or "month" in unit.lower() else heading
            for heading, unit in zip(header.cells, units, strict=False)
        ]
        return Row(under.number, cells)

    @property
    def _comma_separated(self) -> bool:
        return False

    def _body(
        self, header: Row, end: int | None, numeric: Callable[[str], bool] | None
    ) -> tuple[list[str], Any, list[Any]]:
        """The columns' names, the rows' numbers and the columns' cells."""
        rows = self._rows_under(header, end)
        width = max(len(row.cells) for row in [header, *rows])
        if width > MAX_COLUMNS:  # Spreadsheets can pad rows with thousands of empty cells.
            width = max(filled_width(row.cells) for row in [header, *rows])
        check_limit(self.source, width, MAX_COLUMNS, "columns")
        check_limit(self.source, width * len(rows), MAX_CELLS, "cells")
        columns = [
            np.array([cells[i] if i < len(cells) else "" for _, cells in rows], dtype=object)
            for i in range(width)
        ]
        names = column_names([*header.cells, *[""] * width][:width])
        return names, np.array([row.number for row in rows], dtype=int), columns

    def _rows_under(self, header: Row, end: int | None) -> list[Row]:
        rows = itertools.takewhile(lambda row: end is None or row.number < end, self.rows())
        return [row for row in rows if row.number > header.number]


def _is_digits(cell: object) -> bool:
    return not str(cell).strip("0123456789.,+- ")


def filled_width(cells: Sequence[Any]) -> int:
    """The number of cells up to the last that is not blank."""
    return next(
        (i for i in range(len(cells), 0, -1) if cells[i - 1] != "" and as_text(cells[i - 1])), 0
    )
