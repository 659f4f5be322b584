"""Reading policy columns, while noting every bad cell."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from actuarial_bounds.errors import InputError
from actuarial_bounds.numerics.arrays import BoolArray, FloatArray, IntArray
from actuarial_bounds.validation import Limits

#: Bad cells that an error keeps.
_KEPT = 10
_BREAKS: dict[str, Callable[[FloatArray, Any], BoolArray]] = {
    "at_least": np.less,
    "at_most": np.greater,
    "above": np.less_equal,
    "below": np.greater_equal,
}


class BadCell(NamedTuple):
    """A row counted from 0, its column, and what is wrong there."""

    row: int
    column: str
    problem: str


class BadRowsError(InputError):
    """Some rows of a book cannot be used.

    Attributes:
        cells: The first several bad cells, in row order.
        total: The number of bad cells.
    """

    def __init__(self, cells: Sequence[BadCell], total: int) -> None:
        super().__init__(cells, total)
        self.cells, self.total = tuple(cells), total

    def __str__(self) -> str:
        lines = [f"row {row}, column {column!r}: {problem}" for row, column, problem in self.cells]
        if self.total > len(lines):
            lines.append(f"and {self.total - len(lines):,} more")
        return "\n  ".join(["The policies cannot be used (rows count from 0):", *lines])


class Cells:
    """Columns of one length. A missing column is blank, and a single value fills its column."""

    def __init__(self, columns: Mapping[str, ArrayLike]) -> None:
        self._columns = {
            # NumPy would turn a list of words and NaN into words, with "nan" among them.
            name: np.asarray(values, dtype=object if isinstance(values, list | tuple) else None)
            for name, values in columns.items()
        }
        shapes = {name: array.shape for name, array in self._columns.items() if array.ndim}
        if len(set(shapes.values())) > 1 or any(len(shape) > 1 for shape in shapes.values()):
            found = ", ".join(f"{name} has shape {shape}" for name, shape in shapes.items())
            raise InputError(f"columns must be lists of one length, but {found}.")
        self.length: int = next(iter(shapes.values()), (1,))[0]
        self._bad: list[BadCell] = []
        self._total = 0

    def numbers(self, name: str, limits: Limits, default: float = np.nan) -> FloatArray:
        """The column as numbers within the limits. Blank and bad cells hold the default."""
        given = self._columns.get(name, np.array(np.nan))
        values = self._as_floats(name, given)
        rules = [(np.isinf(values), "finite")]
        for rule, limit in limits.items():
            if rule == "whole":
                rules.append((np.abs(np.modf(values)[0]) > 0, "a whole number"))
            else:
                words = f"{rule.replace('_', ' ')} {limit:.15g}"
                rules.append((_BREAKS[rule](values, limit), words))
        usable = ~np.isnan(values)
        for broken, words in rules:
            self.reject(broken & usable, name, f"must be {words}, not {{:.15g}}", values)
            usable = usable & ~broken
        return np.broadcast_to(np.where(usable, values, default), self.length)

    def labels(self, name: str) -> tuple[IntArray, list[str]]:
        """For each row a position in the list of the column's distinct texts. A blank is ""."""
        given = self._columns.get(name, np.array(""))
        codes, values = pd.factorize(np.atleast_1d(given), use_na_sentinel=False)
        texts = np.array(["" if pd.isna(value) else str(value).strip() for value in values], object)
        merged, distinct = pd.factorize(texts)
        return np.broadcast_to(merged[codes], self.length), list(distinct)

    def choices(self, name: str, meanings: Mapping[str, str]) -> dict[str, BoolArray]:
        """For each meaning, the rows whose word has it, whatever its case and spacing."""
        codes, texts = self.labels(name)
        read = [meanings.get("_".join(text.casefold().replace("-", " ").split())) for text in texts]
        valid = ", ".join(filter(None, dict.fromkeys(meanings.values())))
        unknown = np.array([meaning is None for meaning in read])[codes]
        self.reject(
            unknown, name, f"must be one of {valid}, not {{!r}}", np.array(texts, object)[codes]
        )
        return {one: (np.array(read, object) == one)[codes] for one in set(meanings.values())}

    def is_blank(self, name: str) -> BoolArray:
        """Which rows give nothing in this column."""
        given = self._columns.get(name, np.array(np.nan))
        blank = pd.isna(given) | (given == "") if given.dtype.kind in "OUT" else pd.isna(given)
        return np.broadcast_to(blank, self.length)

    def reject(
        self,
        rows: BoolArray,
        column: str,
        problem: str | Callable[[int], str],
        values: NDArray[Any] | None = None,
    ) -> None:
        """Note these rows as bad. The problem is a text, a template for the value, or by row."""
        if not rows.any():
            return
        bad = np.flatnonzero(np.broadcast_to(rows, self.length))
        self._total += len(bad)
        for row in bad[:_KEPT].tolist():
            text = problem if isinstance(problem, str) else problem(row)
            if values is not None:
                text = text.format(np.broadcast_to(values, self.length).item(row))
            self._bad.append(BadCell(row, column, text))

    def check(self) -> None:
        """Raise one error for all that was rejected."""
        if self._bad:
            raise BadRowsError(sorted(self._bad, key=lambda cell: cell.row)[:_KEPT], self._total)

    def _as_floats(self, name: str, given: NDArray[Any]) -> FloatArray:
        if given.dtype.kind in "iuf":
            return np.atleast_1d(given).astype(float, copy=False)
        cells = np.atleast_1d(given).astype(object if given.dtype.kind in "OUT" else str)
        values = np.array(pd.to_numeric(cells, errors="coerce"), dtype=float)
        values[[isinstance(cell, bool) for cell in cells]] = np.nan
        self.reject(
            np.isnan(values) & ~self.is_blank(name), name, "must be a number, not {!r}", cells
        )
        return values
