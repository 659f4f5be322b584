"""Bad cells, gathered so that one error can list several."""

from collections.abc import Iterable

from attrs import define, field

from actuarial_bounds.errors import InputError

#: How many bad cells an error lists.
LISTED = 8


@define
class Problems:
    """The bad cells of one file.

    Examples:
        >>> problems = Problems("book.csv")
        >>> problems.add(7, "age", "'old' is not a number")
        >>> problems.check()
        Traceback (most recent call last):
        actuarial_bounds.errors.InputError: book.csv, row 7, column 'age': 'old' is not a number.
    """

    source: str
    _found: dict[tuple[int, str | None], str] = field(factory=dict, init=False)
    _unlisted: int = field(default=0, init=False)

    def add(self, row: int, column: str | None, problem: str) -> None:
        """Note a problem. Only the first one of a cell is kept: the rest follow from it."""
        self._found.setdefault((int(row), column), problem.rstrip("."))

    def add_many(self, rows: Iterable[int], column: str | None, problems: Iterable[str]) -> None:
        """Note a problem in each row. Only as many as can be listed are worded."""
        remaining = iter(rows)
        for _, problem, row in zip(range(LISTED), problems, remaining, strict=False):
            self.add(row, column, problem)
        self._unlisted += sum(1 for _ in remaining)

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
