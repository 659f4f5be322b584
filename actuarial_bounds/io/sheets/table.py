"""A table with named columns, read as text, numbers or dates."""

import itertools
import re
import reprlib
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, Self

import numpy as np
import pandas as pd
from attrs import evolve, field, frozen
from numpy.typing import NDArray

from actuarial_bounds.errors import InputError, unknown_name
from actuarial_bounds.io.sheets import units
from actuarial_bounds.io.sheets.cells import (
    MISSING,
    DecimalMark,
    as_text,
    key,
    parse_date,
    parse_number,
    shown_mark,
    split_unit,
    words_of,
)
from actuarial_bounds.io.sheets.contents import MAX_ROWS, check_limit
from actuarial_bounds.io.sheets.units import Quantity, Unit, unit_places
from actuarial_bounds.numerics.arrays import BoolArray, FloatArray, IntArray
from actuarial_bounds.problems import Problems

#: A column as the file gave it: floats, or objects with "" for a blank.
CellArray = NDArray[Any]

#: How many cells of a column are searched for a decimal mark.
_SEARCHED = 2000
_MARKS: tuple[DecimalMark, ...] = (".", ",")


@frozen(eq=False)
class Table:
    """The rows under a header, without the empty ones.

    Attributes
    ----------
    source
        The file's name, for messages.
    columns
        The cells by heading. A blank heading becomes ``column 3``, and a repeated one
        ``qx (column 3)``.
    rows
        Each row's number in the file, as a spreadsheet shows it.
    title, notes
        The lines above the header, and those under the table.
    decimal
        The decimal mark, if the user gave one.
    comma_separated
        If so, ``65.125`` has a decimal point unless other cells say otherwise.
    witness
        A column of values below 1,000, whose ``65.125`` shows the file's decimal mark.
    groups
        For each line of the title that heads several groups of columns, its words by column.
    """

    source: str
    columns: Mapping[str, CellArray] = field(repr=False)
    rows: IntArray = field(repr=False)
    title: tuple[str, ...] = ()
    decimal: DecimalMark | None = None
    comma_separated: bool = False
    witness: str | None = None
    notes: tuple[str, ...] = ()
    groups: Mapping[str, Mapping[str, str]] = field(factory=dict, repr=False)

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, decimal: DecimalMark | None = None) -> Self:
        """A DataFrame as a table whose rows are numbered by position, from 0."""
        check_limit("The DataFrame", len(frame), MAX_ROWS, "rows")
        if any(name is not None and name not in frame.columns for name in frame.index.names):
            frame = frame.reset_index(allow_duplicates=True)
        cells = [frame_cells(column) for _, column in frame.items()]
        columns = dict(zip(column_names(frame.columns), cells, strict=True))
        return cls("The DataFrame", columns, np.arange(len(frame)), (), decimal, True)

    @classmethod
    def joined(cls, tables: Sequence[Self]) -> Self:
        """Tables with the same headings, one after another."""
        names = tables[0].names
        columns = {name: np.concatenate([t.columns[name] for t in tables]) for name in names}
        return evolve(tables[0], columns=columns, rows=np.concatenate([t.rows for t in tables]))

    @property
    def names(self) -> list[str]:
        """The headings, trimmed."""
        return list(self.columns)

    def find(self, name: object) -> str | None:
        """The heading that is this name but for case, spaces, punctuation and unit, or None."""
        if as_text(name) in self.columns:
            matches = [n for n in self.columns if written_name(n) == as_text(name)]
        else:
            matches = [n for n in self.columns if key(written_name(n)) == key(name)]
        if len(matches) > 1:
            raise InputError(
                f"{self.source} has more than one column called {name!r}: "
                f"{', '.join(map(repr, matches))}. Rename all but one."
            )
        return as_text(name) if as_text(name) in self.columns else next(iter(matches), None)

    def require(self, name: object) -> str:
        """Like ``find``, but a missing column is an error that lists the others."""
        found = self.find(name)
        if found is None:
            raise InputError(f"{self.source}: {unknown_name('column', name, self.columns)}")
        return found

    def choose(self, wanted: object, among: Sequence[str], kind: str = "columns") -> str:
        """The only one of some columns, or the one that has the name or the words wanted."""
        found = list(among)
        if wanted is not None:
            found = matching(wanted, among) or [self.require(wanted)]
        if len(found) > 1:
            listing = ", ".join(map(repr, found[:60])) + ", …" * (len(found) > 60)
            raise InputError(
                f"{self.source} has several {kind}: {listing}. Choose one with column."
            )
        if not found:
            raise InputError(f"{self.source} has no column of figures.")
        return found[0]

    def group_of(self, name: str) -> str:
        """The words that stand over a column's own group."""
        return " ".join(filter(None, (words.get(name) for words in self.groups.values())))

    def about(self, name: str) -> Self:
        """The table, without the words of its title that stand over other columns than this."""
        title = (self.groups.get(line, {}).get(name, line) for line in self.title)
        return evolve(self, title=tuple(title), groups={})

    def select(self, keep: BoolArray | IntArray) -> Self:
        """The table with only the rows that are marked or listed."""
        columns = {name: cells[keep] for name, cells in self.columns.items()}
        return evolve(self, columns=columns, rows=self.rows[keep])

    def text(self, name: str) -> NDArray[np.object_]:
        """A column as trimmed strings, with "" for a blank. ``NA`` stays ``NA``."""
        cells = self.columns[name]
        if _is_trimmed_ascii(cells):
            return cells
        codes, distinct = _distinct(cells)
        return np.array([as_text(cell) for cell in distinct], dtype=object)[codes]

    def numbers(
        self,
        name: str,
        problems: Problems | None = None,
        *,
        small: bool = False,
        places: int = 0,
    ) -> FloatArray:
        """A column as decimals, with NaN for a blank or ``NA``. Percent and per mille are applied.

        Bad cells are noted in ``problems`` and become NaN, or without it raise at once. If the
        values are ``small``, below 1,000, then ``1,234`` cannot be thousands. ``places`` is the
        unit to apply where neither the heading nor the cell has one.
        """
        cells, places = self.columns[name], unit_places(name) or places
        if cells.dtype.kind == "f":
            values, bad = cells / 10.0**places, np.isinf(cells)
        else:
            codes, distinct = _distinct(cells)
            mark = self.decimal or self._decimal_mark(name, distinct, codes, small)
            parsed = [parse_number(cell, mark, places) for cell in distinct]
            values = np.array(parsed, dtype=float)[codes]
            bad = np.array([value is None for value in parsed], dtype=bool)[codes]
        self.reject(bad, name, map(_not_a_number, cells[bad]), problems)
        return np.where(bad, np.nan, values)

    def unit(self, name: str, quantity: Quantity) -> Unit:
        """The unit that a column's heading, or else the title, states."""
        try:
            return units.column_unit(written_name(name), self.title, quantity)
        except InputError as error:
            raise InputError(f"{self.source}, column {name!r}: {error}.") from None

    def measure(
        self, name: str, quantity: Quantity, problems: Problems | None = None
    ) -> FloatArray:
        """A column in years, in money by the year or as decimals, whatever unit it is given in.

        A cell's own unit comes first, then the heading's, then the title's. A figure that is
        likelier to be in another unit than the one stated is a bad cell.
        """
        cells, unit = self.columns[name], self.unit(name, quantity)
        table, marked = self, np.zeros(len(cells), dtype=bool)
        times, over = unit.factors(quantity)
        if cells.dtype == object and len(cells):
            codes, distinct = _distinct(cells)
            figures, own = zip(*(_own_unit(cell, quantity) for cell in distinct), strict=True)
            if any(own) or list(figures) != distinct:
                table = evolve(self, columns={**self.columns, name: _objects(figures)[codes]})
                factors = [(mine or unit).or_else(unit).factors(quantity) for mine in own]
                times, over = np.array(factors)[codes].T
                marked = np.array([mine is not None for mine in own])[codes]
        small = not quantity.startswith(("money", "number"))
        values = np.asarray(table.numbers(name, problems, small=small) * times / over)
        is_stated = unit_places(name) if quantity in ("share", "growth") else unit.periods
        odd, why = units.doubts(values, quantity, bool(is_stated))
        reasons = (why.format(value=v, percent=100 * v) for v in values[odd & ~marked])
        self.reject(odd & ~marked, name, reasons, problems)
        return values

    def stated_kind(self, name: str, kinds: Mapping[str, str]) -> list[str]:
        """The kinds whose patterns are in a column's heading, or failing that in the title."""
        found = (
            [kind for kind, pattern in kinds.items() if re.search(pattern, text.lower())]
            for text in (name.replace("_", " "), " ".join(self.title))
        )
        return next(filter(None, found), [])

    @property
    def titled_places(self) -> int:
        """The unit of rates that the title states, or else a note."""
        return unit_places("\n".join([*self.title, *units.noted_units(self.notes)]))

    def rates(
        self, name: str, unit: str | None, plausible: Callable[[FloatArray], bool]
    ) -> FloatArray:
        """A column of rates as decimals, in the unit of the cell, heading, argument or title.

        Where the figures are ``plausible`` as they stand, a title's unit is not taken on trust,
        and nor is a heading's that makes them implausible. Then only ``unit`` settles it.
        """
        bare = evolve(self, columns={**self.columns, "": self.columns[name]})
        headed, titled = unit_places(name), self.titled_places
        if not headed and (unit is not None or not titled):
            return self.numbers(name, small=True, places=units.unit_argument(unit))
        stated = self.numbers(name, small=True, places=titled)
        plain = bare.numbers("", small=True)
        if np.array_equal(plain, stated, equal_nan=True) or not plausible(plain):
            return stated
        if headed and plausible(stated):
            return stated
        if unit is not None:
            return bare.numbers("", small=True, places=units.unit_argument(unit))
        said = {2: "percent", 3: "per mille", 4: "per 10,000", 5: "per 100,000"}[headed or titled]
        raise InputError(
            f"{self.source}: the {'heading' if headed else 'title'} says {said}, but {name!r} "
            f"could hold decimals. Set unit to {said!r} or 'decimal'."
        )

    def dates(
        self, name: str, problems: Problems | None = None, *, day_first: bool | None = None
    ) -> NDArray[np.datetime64]:
        """A column as days, with NaT for a blank. Its other dates settle what 03/04/1958 is."""
        if day_first not in (None, True, False):
            raise InputError(f"day_first must be true or false, not {day_first!r}.")
        cells = self.columns[name]
        codes, distinct = _distinct(cells)
        readings = {order: [parse_date(c, order) for c in distinct] for order in (True, False)}
        if day_first is None:
            failures = {order: dates.count(None) for order, dates in readings.items()}
            day_first = failures[True] <= failures[False]
            differ = [one != other for one, other in zip(*readings.values(), strict=True)]
            if failures[True] == failures[False] and any(differ):
                raise self._ambiguous(
                    name,
                    int(np.argmax(codes == differ.index(True))),
                    "may have the day or the month first. Set day_first to true or false",
                )
        dates = np.array(readings[day_first], dtype="datetime64[D]")
        filled = np.array([as_text(cell).lower() not in MISSING for cell in distinct], dtype=bool)
        bad = (np.isnat(dates) & filled)[codes]
        self.reject(bad, name, map(_not_a_date, cells[bad]), problems)
        return dates[codes]

    def reject(
        self, bad: BoolArray, name: str, why: str | Iterable[str], problems: Problems | None = None
    ) -> None:
        """Note the marked cells in ``problems``, or raise at once. ``why`` may differ by cell."""
        found = problems or Problems(self.source)
        found.add_many(self.rows[bad], name, itertools.repeat(why) if isinstance(why, str) else why)
        if problems is None:
            found.check()

    def _decimal_mark(
        self, name: str, distinct: list[Any], codes: IntArray, small: bool
    ) -> DecimalMark:
        if own := count_marks(distinct):
            return own.most_common(1)[0][0]
        doubtful = [
            index
            for index, cell in enumerate(distinct)
            if isinstance(cell, str) and re.search(r"\d[.,]\d{3}", cell) and _reads_two_ways(cell)
        ]
        if not doubtful:
            return "."
        written: DecimalMark = "," if any("," in distinct[index] for index in doubtful) else "."
        if small:
            return written
        others = {
            mark for cells in self.columns.values() for mark in count_marks(cells[:_SEARCHED])
        }
        if not others and self.witness:
            texts = [c for c in self.columns[self.witness][:_SEARCHED] if isinstance(c, str)]
            others = {mark for mark in _MARKS if mark in "".join(texts)}
        if len(others) == 1:
            return others.pop()
        if written == "." and self.comma_separated and not others:
            return "."
        raise self._ambiguous(
            name,
            int(np.argmax(codes == next(i for i in doubtful if written in distinct[i]))),
            "may have a decimal mark or a thousands separator. Set decimal to '.' or ','",
        )

    def _ambiguous(self, name: str, index: int, doubt: str) -> InputError:
        return InputError(
            f"{self.source}, row {self.rows[index]}, column {name!r}: "
            f"{_quoted(self.columns[name][index])} is ambiguous: it {doubt}."
        )


def as_quantity(value: object, name: str, quantity: Quantity) -> float:
    """One value, such as a default, with the units and the checks that a column's cell has.

    Examples
    --------
    >>> as_quantity("2%", "escalation", "growth"), as_quantity("60 months", "guarantee", "years")
    (0.02, 5.0)
    """
    figure, own = _own_unit(value, quantity)
    number = parse_number(figure, ".")
    if number is None or np.isnan(number):
        raise InputError(f"{name} must be a number, not {reprlib.repr(value)}.")
    odd, why = units.doubts(np.array([number]), quantity, stated=False)
    if own is None and odd[0]:
        raise InputError(f"{name}: {why.format(value=number, percent=100 * number)}.")
    times, over = (own or Unit()).factors(quantity)
    return number * times / over


def _own_unit(cell: object, quantity: Quantity) -> tuple[object, Unit | None]:
    """A cell's figure, and the unit that it states. With an unfit unit it is no number."""
    if quantity == "share" and cell in ("1/2", "1/3", "2/3", "1/4", "3/4"):
        return float(Fraction(cell)), Unit()
    figure, said = split_unit(cell)
    if not said:
        return cell, None
    try:
        own = units.stated_unit(said, quantity)
    except InputError:
        return f"{as_text(cell)} (in this column)", None
    if figure is cell or ((units.is_unit(said) or len(said) == 1) and any(own)):
        return figure, own
    return (figure, None) if units.changes_nothing(said) else (cell, None)


def _objects(cells: Sequence[object]) -> CellArray:
    return np.fromiter(cells, dtype=object, count=len(cells))


def matching(wanted: object, names: Sequence[str]) -> list[str]:
    """The names that are the one wanted, or else the same but for spelling, or have its words."""
    return (
        [name for name in names if name == as_text(wanted)]
        or [name for name in names if key(name) == key(wanted)]
        or [name for name in names if words_of(name) == words_of(wanted)]
        or [name for name in names if set() < words_of(wanted) <= words_of(name)]
    )


def count_marks(cells: Iterable[object]) -> Counter[DecimalMark]:
    """How many cells prove each decimal mark, among the first that prove any."""
    return Counter(itertools.islice(filter(None, map(shown_mark, cells)), _SEARCHED))


def column_names(headings: Iterable[object]) -> list[str]:
    """The headings as distinct, non-empty names."""
    names: dict[str, None] = {}
    for position, heading in enumerate(headings, 1):
        name = " ".join(as_text(heading).split()) or f"column {position}"
        while name in names:
            name = f"{name} (column {position})"
        names[name] = None
    return list(names)


def written_name(name: str) -> str:
    """A column's name without the suffix that tells repeated headings apart."""
    return re.sub(r" \(column \d+\)$", "", name)


def frame_cells(column: "pd.Series[Any]") -> CellArray:
    """A DataFrame's column as a table's."""
    # Integers beyond 2⁵³, such as long policy numbers, would lose digits as floats.
    if column.dtype.kind == "f" or (column.dtype.kind in "iu" and not (abs(column) > 2**53).any()):
        return column.to_numpy(dtype=float, na_value=np.nan)
    return np.where(column.isna(), "", column.astype(object).to_numpy())


def _distinct(cells: CellArray) -> tuple[IntArray, list[Any]]:
    """Each cell's index in a list of the distinct ones, so that each is parsed once."""
    try:
        codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    except TypeError:  # A DataFrame may hold lists, which do not hash.
        return np.arange(len(cells)), cells.tolist()
    return codes, distinct.tolist()


def _is_trimmed_ascii(cells: CellArray) -> bool:
    try:
        joined = "".join(cells)
    except TypeError:
        return False
    return joined.isascii() and not any(space in joined for space in " \t\n")


def _reads_two_ways(cell: str) -> bool:
    return parse_number(cell, ".") is not None and parse_number(cell, ",") is not None


def _quoted(cell: object) -> str:
    return reprlib.repr(as_text(cell))


def _not_a_date(cell: object) -> str:
    if re.fullmatch(r"\d{5}", as_text(cell)):
        return f"{_quoted(cell)} is not a date: in the spreadsheet, format the column as dates"
    return f"{_quoted(cell)} is not a date with a four-digit year, such as 1958-04-23"


def _not_a_number(cell: object) -> str:
    if shown_mark(cell):
        return f"{_quoted(cell)} does not have this column's decimal mark (see decimal)"
    if as_text(cell).startswith("="):
        return f"{_quoted(cell)} is a formula that was never calculated: open the file and save it"
    return f"{_quoted(cell)} is not a number"
