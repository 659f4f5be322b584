"""Bad cells, gathered so that one error can list several."""

from collections.abc import Iterable

import numpy as np
from attrs import define, field
from numpy.typing import ArrayLike

from actuarial_bounds.errors import InputError
from actuarial_bounds.numerics.arrays import BoolArray, IntArray

#: How many bad cells an error lists.
LISTED = 8


@define
class Problems:
    """The bad cells of one file.

    Examples
    --------
    >>> problems = Problems("book.csv")
    >>> problems.add(7, "age", "'old' is not a number")
    >>> problems.check()
    Traceback (most recent call last):
    actuarial_bounds.errors.InputError: book.csv, row 7, column 'age': 'old' is not a number.
    """

    source: str
    _found: dict[tuple[int, str | None], str] = field(factory=dict, init=False)
    _unlisted_rows: list[IntArray] = field(factory=list, init=False)
    _unlisted: int = field(default=0, init=False)

    def add(self, row: int, column: str | None, problem: str) -> None:
        """Note a problem. Only the first one of a cell is kept: the rest follow from it."""
        self._found.setdefault((int(row), column), problem.rstrip("."))

    def add_many(self, rows: ArrayLike, column: str | None, problems: Iterable[str]) -> None:
        """Note a problem in each row. Only as many as can be listed are worded."""
        numbers = np.asarray(rows, dtype=int)
        for row, problem in zip(numbers[:LISTED], problems, strict=False):
            self.add(row, column, problem)
        self._unlisted_rows.append(numbers[LISTED:])
        self.count_unlisted(len(numbers[LISTED:]))

    def count_unlisted(self, count: int) -> None:
        """Note problems of which only the number is known."""
        self._unlisted += count

    def concern(self, rows: IntArray) -> BoolArray:
        """Which of these rows have a problem."""
        listed = np.array([row for row, _ in self._found], dtype=int)
        return np.isin(rows, np.concatenate([listed, *self._unlisted_rows]))

    def check(self) -> None:
        """Raise an ``InputError`` that lists the first problems, if there are any."""
        found = sorted(self._found.items(), key=lambda entry: entry[0][0])
        lines = [
            f"row {row}{'' if column is None else f', column {column!r}'}: {problem}."
            for (row, column), problem in found[:LISTED]
        ]
        count = len(found) + self._unlisted
        if count == 1:
            raise InputError(f"{self.source}, {lines[0]}")
        if count > len(lines):
            lines.append(f"… and {count - len(lines):,} more.")
        if count:
            raise InputError("\n  ".join([f"{self.source} has {count:,} problems:", *lines]))
