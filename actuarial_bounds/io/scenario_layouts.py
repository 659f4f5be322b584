"""Where a file has its paths and times: in rows, in columns, or a row for each path and time."""

import os
import re
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd
from attrs import evolve, frozen
from numpy.typing import ArrayLike, NDArray

from actuarial_bounds.errors import InputError
from actuarial_bounds.io.sheets import units
from actuarial_bounds.io.sheets.cells import (
    as_text,
    holds_figures,
    is_calendar_year,
    is_date,
    is_remark,
    key,
    parse_month,
    parse_number,
    split_unit,
)
from actuarial_bounds.io.sheets.contents import FilePath
from actuarial_bounds.io.sheets.loader import as_decimal_mark, load_sheet
from actuarial_bounds.io.sheets.sheet import SUMMARY, Row, Sheet
from actuarial_bounds.io.sheets.table import Table, column_names
from actuarial_bounds.numerics.arrays import BoolArray, FloatArray, IntArray

Source: TypeAlias = FilePath | pd.DataFrame | ArrayLike

_PATH = re.compile(
    r"(s[cz][eé]nario|escenario|scen|scn|path|pfad|pad|sim|simulation|trial|run|iteration|s|id)s?"
    r"(id|no|nr|number|num)?"
)
_TIME = re.compile(
    rf"(proj|projection|calendar)?(t|time|step|timestep|period|date|{units.PERIOD})"
    r"(?<!^[dw])(in)?(years|months)?"
)
_WEIGHT = re.compile(r"(scenario)?(weights?|prob|probability)")
_NUMBERED = re.compile(r"(\D*?)(\d+(?:\.\d+)?)(\D*)")
_UNNAMED = re.compile(r"column \d+|Unnamed: 0")
_RANK = re.compile(r"(?i)[pq] ?[\d.]+|[\d.]+ ?(?:%|th)")
#: A file may have a column for each path.
_MOST_COLUMNS = 100_000
_DAYS_A_MONTH = 365.25 / 12


class Clock(NamedTuple):
    """What a file says of its times: their numbers from today, and the years in one of those."""

    counts: FloatArray | None = None
    years: float | None = None

    @property
    def from_zero(self) -> bool:
        """Whether the first time is today."""
        return self.counts is not None and bool(self.counts[0] == 0)


@frozen(eq=False)
class PathGrid:
    """One variable's figures, with a row for each path.

    ``rows`` and ``columns`` broadcast to ``values``, and say where each figure is in ``table``.
    ``may_be_turned`` is true if nothing showed that the paths lie in the file's rows.
    """

    table: Table
    name: str
    values: FloatArray
    rows: IntArray
    columns: NDArray[np.object_]
    clock: Clock
    weights: FloatArray | None = None
    may_be_turned: bool = False

    @property
    def words(self) -> str:
        """What the file says about the figures."""
        return "; ".join([self.name, *self.table.title])

    @property
    def is_marked(self) -> bool:
        """Whether the cells or their heading have a percent sign, which is applied already."""
        heading = str(self.columns.flat[-1])
        signs = (split_unit(cell)[1] for cell in self.table.columns[heading][:20])
        return bool(units.unit_places(heading)) or any(signs)

    def after_today(self) -> Self:
        """The grid without its first time."""
        rows = np.broadcast_to(self.rows, self.values.shape)
        columns = np.broadcast_to(self.columns, self.values.shape)
        counts = self.clock.counts
        clock = self.clock._replace(counts=None if counts is None else counts[1:])
        return evolve(
            self, values=self.values[:, 1:], rows=rows[:, 1:], columns=columns[:, 1:], clock=clock
        )

    def require_filled(self) -> None:
        """Refuse a gap in a path, or the one path that goes on after most have ended."""
        filled = ~np.isnan(self.values)
        if filled.size and filled[:, -1].mean() < 0.5:
            self.require(
                ~filled | (filled.mean(axis=0) >= 0.5), "this path is longer than the others"
            )
        self.require(filled, "the figure is missing")

    def require(self, holds: BoolArray, problem: str) -> None:
        """Refuse the first figure of which something does not hold. ``problem`` may show it."""
        if not holds.all():
            at = np.unravel_index(np.argmin(holds), holds.shape)
            row, column = (np.broadcast_to(a, holds.shape)[at] for a in (self.rows, self.columns))
            raise InputError(
                f"{self.table.source}, row {row}, column {column!r}: "
                f"{problem.format(self.values[at])} (path {at[0] + 1})."
            )


@frozen(eq=False, slots=False)
class LongLayout:
    """A row for each path and time, and a column for each variable."""

    table: Table
    path: str
    time: str
    weight: str | None

    @property
    def variables(self) -> list[str]:
        """The names of the variables: the headings, or the words in a column that names them."""
        return list(dict.fromkeys(self.table.text(self._naming))) if self._naming else self._figures

    @cached_property
    def _others(self) -> list[str]:
        return [
            name
            for name in self.table.names
            if name not in (self.path, self.time, self.weight)
            and not (_TIME.fullmatch(key(name)) or _UNNAMED.fullmatch(name) or is_remark(name))
        ]

    @cached_property
    def _figures(self) -> list[str]:
        return [name for name in self._others if holds_figures(self.table.columns[name][:1000])]

    @cached_property
    def _naming(self) -> str | None:
        texts = [name for name in self._others if name not in self._figures]
        varied = (name for name in texts if len(set(self.table.columns[name])) > 1)
        return next(varied, None) if len(self._figures) == 1 else None

    def grid(self, name: str) -> PathGrid:
        """One of the variables."""
        table, heading = self.table, name
        if self._naming:
            table, heading = table.select(table.text(self._naming) == name), self._figures[0]
        table = table.about(heading)
        path, labels = pd.factorize(table.columns[self.path], use_na_sentinel=False)
        at, moments = pd.factorize(table.columns[self.time], use_na_sentinel=False)
        for label, codes, names in (self.path, path, labels), (self.time, at, moments):
            blank = np.array([not as_text(cell) for cell in names])
            table.reject(blank[codes], label, "it is blank")
        if labels.dtype == object:
            _reject_summaries(table, self.path)
        positions = _positions(table, moments.tolist())
        if positions is None:
            raise InputError(f"{table.source}: {self.time!r} must hold numbers or dates.")
        order = np.argsort(positions)
        at = np.argsort(order)[at]
        cell = path * len(order) + at
        table.reject(pd.Index(cell).duplicated(), self.time, "its path has this time twice")
        if len(cell) < len(labels) * len(order):
            short = int(np.argmin(np.bincount(path)))
            lacking = np.setdiff1d(np.arange(len(order)), at[path == short])[0]
            raise InputError(
                f"{table.source}: path {as_text(labels[short])} has no row for {self.time} "
                f"{as_text(moments[order[lacking]])}. All paths must have the same times."
            )
        place, weights = np.argsort(cell).reshape(len(labels), -1), None
        if self.weight:
            shares = table.numbers(self.weight, small=True)
            weights = np.fmax.reduce(shares[place], axis=1)
            table.reject(shares < weights[path], self.weight, "its path has two weights")
        clock = _clock(table, moments[order].tolist(), self.time)
        values, column = table.numbers(heading, small=True)[place], np.array(heading, dtype=object)
        return PathGrid(table, name, values, table.rows[place], column, clock, weights)


@frozen(eq=False)
class WideLayout:
    """A grid of figures, after the columns that label its rows."""

    table: Table
    labels: list[str]
    variable: str | None
    weight: str | None
    paths: str | None

    @property
    def variables(self) -> list[str]:
        """The names of the variables, or "" for the only one."""
        return list(dict.fromkeys(self.table.text(self.variable))) if self.variable else [""]

    def grid(self, name: str) -> PathGrid:
        """One of the variables."""
        table = self.table
        if self.variable:
            table = table.select(table.text(self.variable) == name)
        names = [n for n in table.names if n not in (*self.labels, self.variable, self.weight)]
        if not names:
            raise InputError(f"{table.source} has no figures beside its labels.")
        odd = [heading for heading in names if not re.search(r"\d", heading)]
        if 0 < len(odd) < len(names):
            raise InputError(
                f"{table.source}: the column {odd[0]!r} is neither a path nor a time. Delete it, "
                "or if it holds the paths' probabilities, set weights to its heading."
            )
        for labelled in (name for name in self.labels if table.columns[name].dtype == object):
            _reject_summaries(table, labelled)
        values = np.stack([table.numbers(heading, small=True) for heading in names], axis=1)
        rows, columns = table.rows[:, None], np.array(names, dtype=object)[None, :]
        name = name or re.sub(r"[\d.]+", "", names[0])
        direction = self.paths or self._direction(table, names[0], values)
        if direction == "columns":
            if self.weight:
                raise InputError(f"{table.source}: with a column for each path, pass the weights.")
            if not self.paths and (odd := [n for n in names if _stem(n) != _stem(names[0])]):
                raise InputError(
                    f"{table.source}: {names[0]!r} and {odd[0]!r} may be different variables. "
                    "Keep one variable's columns, or if all are its paths, set paths='columns'."
                )
            label = _column(table, _TIME) or next(
                (n for n in self.labels if not is_remark(n)), None
            )
            if label is None:
                return PathGrid(table, name, values.T, rows.T, columns.T, Clock())
            timed = np.array([not _WEIGHT.fullmatch(key(cell)) for cell in table.columns[label]])
            clock = _clock(table, table.columns[label][timed].tolist(), label)
            shares = None if timed.all() else values[~timed][0]
            return PathGrid(table, name, values[timed].T, rows[timed].T, columns.T, clock, shares)
        if serial := _column(table, _PATH):
            table.reject(
                table.text(serial) == "", serial, "it is blank: delete a row that is no path"
            )
            table.reject(pd.Index(table.text(serial)).duplicated(), serial, "this path comes twice")
        clock = Clock() if names[0].startswith("column ") else _clock(table, names)
        weights = table.numbers(self.weight, small=True) if self.weight else None
        return PathGrid(table, name, values, rows, columns, clock, weights, direction is None)

    def _direction(self, table: Table, heading: str, values: FloatArray) -> str | None:
        """Where the paths lie, by the labels, or else by the level that all paths start from."""
        down = [*self.labels, *(table.columns[label][0] for label in self.labels)]
        in_rows = any(map(_names_path, down)) or _names_time(heading) or bool(self.weight)
        in_columns = any(map(_names_time, down)) or _names_path(heading)
        if in_rows == in_columns and min(values.shape) > 1:
            in_rows, in_columns = np.ptp(values[:, 0]) == 0, np.ptp(values[0]) == 0
        if in_rows != in_columns:
            return "rows" if in_rows else "columns"
        # In memory a row is a path, as in ScenarioSet.
        return "rows" if table.source in ("The array", "The DataFrame") else None


def find_layout(
    source: Source,
    weight: str | None,
    paths: str | None,
    sheet: str | None,
    decimal: str | None,
    encoding: str | None,
) -> LongLayout | WideLayout:
    """The layout of a file, a DataFrame or a matrix. ``weight`` is the heading of the weights."""
    if isinstance(source, str | os.PathLike):
        loaded = load_sheet(
            source, sheet=sheet, decimal=decimal, encoding=encoding, max_columns=_MOST_COLUMNS
        )
        header, start = _header(loaded)
        end = loaded.start_of_notes(header)
        table = loaded.table(header, end, lambda name: key(name) not in ("date", "variable"), start)
    else:
        table = _in_memory(source, decimal)
    if not len(table.rows):
        raise InputError(f"{table.source} is empty.")
    weight = table.require(weight) if weight else _column(table, _WEIGHT)
    table = _with_months_counted(table)
    path, time = _long_labels(table)
    if path and time:
        return LongLayout(table, path, time, weight)
    labels, variable = [n for n in table.names if n in (path, time) or is_remark(n)], None
    for name in (name for name in table.names[:5] if name not in (weight, *labels)):
        cells = table.columns[name]
        is_text = not holds_figures(cells[:50]) and any(map(as_text, cells[:50]))
        if is_text and len(set(cells)) < len(cells):
            variable = name
        elif is_text or (name == table.names[0] and _is_serial(table)):
            labels.append(name)
        else:
            break
    return WideLayout(table, labels, variable, weight, paths)


def _in_memory(source: Any, decimal: str | None) -> Table:
    if isinstance(source, pd.Series) and any(source.index.names):
        source = source.to_frame(source.name or "value")
    if isinstance(source, pd.DataFrame):
        frame, index = source, source.index
        if frame.columns.name:
            frame = frame.add_prefix(f"{frame.columns.name} ")
        is_serial = index.dtype.kind in "iu" and not all(map(is_calendar_year, map(str, index)))
        if not any(index.names) and not is_serial:
            frame = frame.reset_index(names=[""] * index.nlevels)
        if any(index.names) or not frame.columns.equals(pd.RangeIndex(frame.shape[1])):
            return Table.from_frame(frame, as_decimal_mark(decimal))
    lengths = [np.size(row) for row in source] if isinstance(source, list | tuple) else []
    if uneven := [at for at, length in enumerate(lengths) if length != lengths[0]]:
        raise InputError(
            f"The array, row {uneven[0]}: it has {lengths[uneven[0]]} figures, but the first row "
            f"has {lengths[0]}."
        )
    matrix = np.atleast_2d(source)
    if matrix.dtype.kind not in "iuf" or matrix.ndim != 2 or not matrix.size:
        raise InputError("path must be the path of a file, a DataFrame or a matrix of numbers.")
    names = column_names([""] * matrix.shape[1])
    columns = dict(zip(names, matrix.astype(float, copy=False).T, strict=True))
    return Table("The array", columns, np.arange(len(matrix)))


def _header(sheet: Sheet) -> tuple[int, int | None]:
    """The header's row number, or 0 and the number of the first row of figures."""
    previous = None
    margin = min(row.indent for row in sheet.head if not row.is_title or row is sheet.head[-1])
    for row in sheet.head:
        sample = Row(row.number, row.cells[margin : margin + 50] or row.cells)
        is_alone = sample.is_title and len(sheet.head[-1].cells) > 1
        if sample.figures and not is_alone and not sample.is_note:
            if previous and 2 * len(previous.words) > len(row.words) and not previous.is_title:
                return previous.number, None
            return (row.number, None) if _is_of_labels(sample) else (0, row.number)
        previous = previous if sample.is_units and previous else row
    raise InputError(f"{sheet.source} holds no table of numbers.")


def _is_of_labels(row: Row) -> bool:
    """Whether a first row with numbers holds times or the paths' numbers, and not figures."""
    corner, *_ = cells = row.texts(len(row.cells))
    values = np.array([parse_number(cell.replace(",", "."), ".") for cell in cells], dtype=float)
    is_named = _PATH.fullmatch(key(corner)) or _TIME.fullmatch(key(corner))
    return bool(not corner or is_named or _is_count(values[~np.isnan(values)]))


def _is_serial(table: Table) -> bool:
    """Whether the first column has no heading, and numbers the rows."""
    first, *others = table.names
    is_corner = bool(others) and not _UNNAMED.fullmatch(others[0])
    return bool(_UNNAMED.fullmatch(first)) and (
        is_corner or _is_count(table.numbers(first, small=True))
    )


def _with_months_counted(table: Table) -> Table:
    """A column of years and one of months within them, as one column of months."""
    year, month = (_column(table, re.compile(word)) for word in ("years?", "months?"))
    if not (year and month and all(holds_figures(table.columns[n][:5]) for n in (year, month))):
        return table
    years, months = table.numbers(year), table.numbers(month)
    counts = 12 * (years - years.min()) + months
    needs_both = len(np.unique(counts)) > max(len(np.unique(years)), len(np.unique(months)))
    if not (needs_both and np.isin(months, range(1, 13)).all() and np.all(years % 1 == 0)):
        return table
    if is_calendar_year(as_text(years.min())):  # Like other dates, these show only the step.
        labels = [f"{one:.0f}-{other:02.0f}" for one, other in zip(years, months, strict=True)]
        counts = np.array(labels, dtype=object)
    elif years.min() > 1:
        return table
    kept = {name: cells for name, cells in table.columns.items() if name != year}
    return evolve(table, columns=kept | {month: counts})


def _long_labels(table: Table) -> tuple[str | None, str | None]:
    """The columns of paths and of times, by their headings, or one of them by its repeats."""
    path = _column(table, _PATH)
    times = [name for name in table.names if _TIME.fullmatch(key(name))]
    time = max(times, key=lambda name: len(set(table.columns[name])), default=None)
    pair = table.names[:2]
    sizes = [len(set(table.columns[name])) for name in pair]
    is_product = len(pair) == 2 and min(sizes) > 1 and sizes[0] * sizes[1] == len(table.rows)
    if (
        (path and time)
        or not is_product
        or not all(holds_figures(table.columns[n][:5]) for n in pair)
    ):
        return path, time
    if path in pair or time in pair:
        [other] = [name for name in pair if name not in (path, time)]
        return (path, time) if _WEIGHT.fullmatch(key(other)) else (path or other, time or other)
    if all(np.all(table.numbers(name) % 1 == 0) for name in pair):
        raise InputError(
            f"{table.source}: {pair[0]!r} and {pair[1]!r} seem to number paths and times. Head "
            "them 'scenario' and 'time', to say which is which."
        )
    return path, time


def _reject_summaries(table: Table, name: str) -> None:
    """Means and percentiles must not pass for paths. P50 is one only among numbered paths."""
    codes, texts = pd.factorize(table.text(name))
    is_numbered = texts[0].isdecimal()
    found = [bool(SUMMARY.fullmatch(t) or (is_numbered and _RANK.fullmatch(t))) for t in texts]
    table.reject(np.array(found)[codes], name, "this row is a summary: delete it")


def _is_count(values: FloatArray) -> bool:
    """Whether figures rise as times or serial numbers do, and as no path would."""
    gaps = np.diff(values)
    if len(values) < 2 or not np.all(gaps > 0):
        return False
    if np.all(values % 1 == 0):
        return bool(values[0] in (0, 1) or (values[0] > 100 and np.all(gaps == 1)))
    is_even = any(np.allclose(gaps, step, atol=1e-3, rtol=0) for step in (1 / 12, 1 / 4, 1 / 2))
    return is_even and len(values) > 2 and bool(values[0] < gaps[0] + 1e-3)


def _column(table: Table, meaning: re.Pattern[str]) -> str | None:
    return next((name for name in table.names if meaning.fullmatch(key(name))), None)


def _stem(label: object) -> str:
    return key(re.sub(r"[\d.]+", "", as_text(label)))


def _names_path(label: object) -> bool:
    return bool(_PATH.fullmatch(_stem(label)))


def _names_time(label: object) -> bool:
    is_dated = is_date(label) or parse_month(label) or is_calendar_year(as_text(label))
    return bool(is_dated or _TIME.fullmatch(_stem(label)))


def _positions(table: Table, labels: Sequence[object]) -> FloatArray | None:
    """The numbers in labels such as 3 or "Month 3", or the days of dates."""
    if all(map(is_date, labels)):
        dated = Table(table.source, {"date": np.array(labels, object)}, np.arange(len(labels)))
        return dated.dates("date").astype(float)
    if all(months := list(map(parse_month, labels))):
        return np.asarray(_DAYS_A_MONTH * np.array(months))
    parts = [_NUMBERED.fullmatch(as_text(label).replace(",", ".")) for label in labels]
    return np.array([float(part[2]) for part in parts if part]) if all(parts) else None


def _clock(table: Table, labels: Sequence[object], heading: str = "") -> Clock:
    """What labels say of the times. Dates and calendar years show only the step."""
    counts = _positions(table, labels)
    if counts is None:
        odd = [label for label in labels if _positions(table, [label]) is None]
        if len(odd) < len(labels):
            raise InputError(
                f"{table.source}: {as_text([*odd, *labels][0])!r} is not like the other times."
            )
        return Clock()
    is_dated = is_date(labels[0]) or parse_month(labels[0])
    is_calendar = is_dated or is_calendar_year(as_text(counts[0]))
    words = [re.sub(r"[\d.,_]+", " ", as_text(label)).strip() for label in labels]
    periods = [units.periods_a_year(word) or units.periods_a_year(heading) for word in words]
    if all(periods) and not is_calendar:
        counts = counts / np.array(periods, dtype=float)
    gaps = np.diff(counts)
    if np.any(gaps <= 0):
        later = as_text(labels[int(np.argmax(gaps <= 0)) + 1])
        raise InputError(f"{table.source}: the time {later!r} is out of order.")
    if is_calendar:
        months = np.rint(gaps / _DAYS_A_MONTH) if is_dated else 12 * gaps
        if len(set(months)) > 1 or 0 in months:
            raise InputError(f"{table.source}: the dates must rise by equal steps of months.")
        return Clock(None, months[0] / 12 if len(months) else None)
    if not all(periods) and not np.any(counts % 1):
        return Clock(counts)
    months = np.rint(12 * counts)  # 0.0833 is one month.
    return Clock(months / 12 if np.allclose(months / 12, counts, 0, 1e-3) else counts, 1.0)
