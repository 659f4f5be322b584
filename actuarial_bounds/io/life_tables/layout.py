"""A sheet's table as columns of figures by age."""

import contextlib
import re
from collections import Counter
from functools import cached_property
from typing import Self

import numpy as np
from attrs import evolve, frozen

from actuarial_bounds.errors import InputError
from actuarial_bounds.io.life_tables.headings import is_age, is_label, is_year, kind_of
from actuarial_bounds.io.life_tables.series import Series
from actuarial_bounds.io.sheets.cells import MISSING, as_text, is_number
from actuarial_bounds.io.sheets.sheet import Sheet
from actuarial_bounds.io.sheets.table import Table, column_names
from actuarial_bounds.io.sheets.units import unit_argument, unit_places
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.problems import Problems

_YEARS = r"(?:\s*(?:years?|yrs?))?"
_RANGE = re.compile(rf"(\d+)\s*(?:-|–|to)\s*\d+{_YEARS}")
_DRESSED = re.compile(
    rf"(?:\[|≤|<=)?\s*(\d+){_YEARS}\s*(?:\]|\+|(?:and|or|&) (?:over|older|more))?", re.IGNORECASE
)
# R and pandas write a first column that numbers the rows, and "x + 2" heads a select grid's ages.
_NO_FIGURES = re.compile(r"column 1|Unnamed: 0|x ?\+ ?\d+")


def whole_label(text: str) -> str:
    """The number that ``110+``, ``5-9``, ``[45]`` or ``≤ 20`` stands for, or else the text."""
    match = _RANGE.fullmatch(text) or _DRESSED.fullmatch(text)
    return match[1] if match else text


def find_table(sheet: Sheet) -> Table:
    """The table of a sheet, without the notes under it."""
    header = sheet.header_above_numbers()
    headed = [r.number for r in sheet.head if len(r.words) > 1 and any(map(is_age, r.words))]
    if headed and header not in headed:
        header = headed[-1]
    table = sheet.table(header, sheet.start_of_notes(header))
    names = _repeated_headings(sheet, header)
    return evolve(table, columns={names.get(n, n): cells for n, cells in table.columns.items()})


def _repeated_headings(sheet: Sheet, header: int | None) -> dict[str, str]:
    """New names, such as ``qx (Males)``, from the row above the header, or else from the place."""
    rows = {row.number: list(map(as_text, row.cells)) for row in sheet.head}
    if header is None or header not in rows:
        return {}
    headings = rows[header]
    above = [*rows.get(header - 1, []), *[""] * len(headings)]
    labels = [next(filter(None, above[at::-1]), "") for at in range(len(headings))]
    counts, pairs = Counter(headings), Counter(zip(headings, labels, strict=True))
    renamed = {}
    for at, (name, heading) in enumerate(zip(column_names(headings), headings, strict=True)):
        if heading and counts[heading] > 1 and not (is_age(heading) or is_year(heading)):
            label = labels[at] if pairs[heading, labels[at]] == 1 else ""
            renamed[name] = f"{heading} ({label or f'column {at + 1}'})"
    return renamed


@frozen(eq=False, slots=False)
class AgeColumns:
    """A table, and the name of its column of ages."""

    table: Table
    age: str

    @classmethod
    def of(cls, table: Table) -> Self:
        """The table with the ages that its headings show, or else with the first column."""
        age = next(filter(is_age, table.names), None)
        first = table.names[0]
        unnamed = first == "column 1" or any(map(kind_of, table.names[1:]))
        if age is None and (not unnamed or re.search("dur|year|term|month", first.lower())):
            listing = ", ".join(map(repr, table.names[:12]))
            raise InputError(
                f"{table.source} is not a life table: no column is headed 'age' or 'x'. Its "
                f"headings are {listing}."
            )
        return cls(table, age or first)

    def narrowed(self, name: str) -> "AgeColumns":
        """One column, its years, and the nearest ages on its left: each may have its own."""
        names = self.table.names
        age = next(filter(is_age, reversed(names[: names.index(name)])), self.age)
        kept = {n: self.table.columns[n] for n in (age, self.year, name) if n is not None}
        used = (self.table.text(age) != "") | (self.table.text(name) != "")
        return AgeColumns(evolve(self.table, columns=kept).select(used), age)

    @cached_property
    def ages(self) -> FloatArray:
        """The age of each row, or the first age of its range."""
        return self.whole_numbers(self.age)

    @property
    def has_age_ranges(self) -> bool:
        """Whether ages are written as ``5-9``."""
        return any(map(_RANGE.fullmatch, set(self.table.text(self.age))))

    @cached_property
    def year(self) -> str | None:
        """The column of calendar years."""
        return next(filter(is_year, self.table.names), None)

    @cached_property
    def labels(self) -> list[str]:
        """The columns of text, such as sex, that may tell tables apart."""
        others = [name for name in self.table.names if name not in (self.age, self.year)]
        return [name for name in others if is_label(name) or self._is_text(name)]

    @cached_property
    def figures(self) -> list[str]:
        """The columns that may hold rates or survivors."""
        names = [n for n in self.table.names if n not in (self.age, self.year, *self.labels)]
        return [name for name in names if not _NO_FIGURES.fullmatch(name) and not is_age(name)]

    def whole_numbers(self, name: str) -> FloatArray:
        """A column of ages or years, none of them blank."""
        labels = np.array(list(map(whole_label, self.table.text(name))), dtype=object)
        problems = Problems(self.table.source)
        numbers = evolve(self.table, columns={name: labels}).numbers(name, problems, small=True)
        self.table.reject(np.isnan(numbers), name, "it has no value", problems)
        self.table.reject(numbers % 1 > 0, name, "it is not a whole number", problems)
        self.table.reject(abs(numbers) > 9999, name, "it is too large", problems)
        problems.check()
        return numbers

    def series(self, name: str, places: int = 0) -> Series:
        """A column of rates. ``places`` is their unit, unless the column shows its own."""
        return self._series(name, self.table.numbers(name, small=True, places=places))

    def rates(self, name: str, unit: str | None) -> Series:
        """A column of rates in its own unit, or else the one given, or else that of the title."""
        series = self.series(name, unit_argument(unit))
        titled = unit_places(" ".join(self.table.title))
        if unit is not None or not titled:
            return series
        scaled = self.series(name, titled)
        if np.any(series.values > 1) or np.array_equal(
            scaled.values, series.values, equal_nan=True
        ):
            return scaled
        raise InputError(
            f"{self.table.source}: the title names a unit, but no figure in {name!r} is above 1. "
            "Set unit to 'decimal', 'percent' or 'per mille'."
        )

    def survivors(self, name: str) -> Series:
        """A column of survivors. Their never rising shows what ``99,112`` means."""
        for mark in () if self.table.decimal else (".", ","):
            with contextlib.suppress(InputError):
                alive = evolve(self.table, decimal=mark).numbers(name)
                rising = (np.diff(alive) > 0) & (np.diff(self.ages) > 0)
                if not rising.any():
                    return self._series(name, alive)
        return self._series(name, self.table.numbers(name))

    def _series(self, name: str, values: FloatArray) -> Series:
        return Series(self.table.source, name, self.ages, values, self.table.rows)

    def _is_text(self, name: str) -> bool:
        cells = {cell for cell in self.table.text(name)[:500] if cell.lower() not in MISSING}
        return bool(cells) and not kind_of(name) and not any(map(is_number, cells))
