"""Where a sheet has its ages and figures, and what its headings and titles say they are."""

import contextlib
import re
from functools import cached_property
from typing import Self

import numpy as np
from attrs import evolve, frozen

from actuarial_bounds.errors import InputError
from actuarial_bounds.io.life_tables.request import TableRequest, choose_table
from actuarial_bounds.io.life_tables.series import Series
from actuarial_bounds.io.sheets.cells import (
    as_text,
    holds_figures,
    is_calendar_year,
    is_number,
    is_remark,
    key,
)
from actuarial_bounds.io.sheets.sheet import Row, Sheet
from actuarial_bounds.io.sheets.table import Table, written_name
from actuarial_bounds.io.sheets.units import periods_a_year, unit_places
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.problems import Problems

#: The kinds of column that give mortality, the most direct first, with their usual keys.
KINDS = {
    "qx": {"qx", "qy", "q"},
    "nqx": {"nqx"},
    "lx": {"lx", "ly", "l", "ix"},
    "px": {"px", "py", "p"},
    "mx": {"mx"},
}
_AGE = re.compile(
    r"(?:vollendetes|exact|attained|att|current|issue|entry|select|selection)?"
    r"(?:ages?|x|âge|alter|edad|età|idade|leeftijd|ålder|alder|wiek)"
    r"(?:x|years|inyears|injahren|yrs|exact|group|interval|anb|alb|(?:last|nearest|next)(?:birthday)?"
    r"|at(?:entry|issue|selection))?"
)
_YEAR = re.compile(
    r"(?:calendar|birth)?years?|(?:time)?period|cohort|yearofbirth|jahr|jaar|année|año|anno"
)
_DURATION = re.compile(r"(?:select|policy)?dur(?:ation)?|(?:policy|select)year|yearssinceselection")
_LABELS = {"sex", "gender", "smoker", "country", "table"}
# A life table's other columns, and the commutation functions.
_BY_PRODUCTS = re.compile(
    r"n?[adtencw]x|e|12ax|deaths|exposures?|population|.*(?:expect|marginof|standarderror).*"
)
_FORCE = re.compile(r"(?<![a-z])(?:mu|μ|µ)x?(?![a-z])|force.?of.?mort|hazard", re.IGNORECASE)
_OTHER_DECREMENTS = (
    "lapse|withdraw|surrender|persisten|turnover|remarr|incidence|morbid|fertility"
    "|(?<![a-z-])(?:disability|disablement|retirement|termination)[ _]rate"
)
_OTHER_RATES = re.compile(
    _OTHER_DECREMENTS + r"|improvement|(?<![a-z])(?:scale|spot)(?![a-z])|interest.?rate|yield"
    "|discount|premium|inflation|salary|annuity.?factor",
    re.IGNORECASE,
)
_WORDED = {
    "mx": re.compile(r"(?<![a-z])n?m[\W_]?x(?![a-z])|central"),
    "lx": re.compile(
        r"(?<![a-z])l.?[xy](?![a-z])|surviv(?:ors|ing to)|überlebende"
        r"|number.?(?:of.?)?(?:lives|living|alive)"
    ),
    "qx": re.compile(
        r"(?<![a-z])q(?:.?[xy])?(?![a-z])|mortality|sterbew|death.?(?:rate|prob)|dying|of.?death"
    ),
}
_RANGE = re.compile(r"(\d+)\s*(?:-|–|[^\W\d]+(?: [^\W\d]+)? )\s*\d+(?: ?[^\W\d]+)?")
_DRESSED = re.compile(r"(?:\[|[≤≥]|[<>]=|Y(?:_GE)?)?\s*(\d+)(?:\s*[]+]|y\w*)?(?:\s+\D+|\+)?")
_INFANTS = re.compile(r"(?:<|under|unter|less than|Y_LT)\s*1(?:\s\D+)?", re.IGNORECASE)
# R and pandas write a first column that numbers the rows, and "x + 2" heads a select grid's ages.
_NO_FIGURES = re.compile(r"column 1|Unnamed: 0|x ?\+ ?\d+")


def is_age(heading: str) -> bool:
    """Whether a column holds ages."""
    name = written_name(heading)
    plain = name.partition(" (")[0] if periods_a_year(name) in (None, 1) else name
    return bool(_AGE.fullmatch(key(name)) or _AGE.fullmatch(key(plain)))


def is_year(heading: str) -> bool:
    """Whether a column holds calendar years."""
    return bool(_YEAR.fullmatch(key(written_name(heading))))


def names_other_rates(text: str) -> bool:
    """Whether a heading or title speaks of rates that are not mortality."""
    return bool(_OTHER_RATES.search(text))


def is_not_mortality(heading: str) -> bool:
    """Whether a column is known to hold something other than mortality."""
    by_product = bool(_BY_PRODUCTS.fullmatch(key(written_name(heading))))
    # "Deaths" are a count, but "Deaths per 1,000" are a rate.
    return (by_product and not unit_places(heading)) or names_other_rates(heading)


def is_force(heading: str) -> bool:
    """Whether a column holds the force of mortality."""
    return bool(_FORCE.search(heading))


def title_denies_mortality(title: str, headed: bool = False) -> bool:
    """Whether a title shows that the figures are not mortality.

    If they are ``headed`` as rates such as qx, only another decrement can have been meant.
    """
    words = title.lower()
    if re.search("mortality (?:rates|table)|life table|death (?:rates|probab)", words):
        return False
    return bool(re.search(_OTHER_DECREMENTS, words)) if headed else names_other_rates(title)


def kind_of(heading: str) -> str | None:
    """Which of ``KINDS`` a heading says that its column is, if it says."""
    name = written_name(heading)
    exact = next((kind for kind, keys in KINDS.items() if key(name) in keys), None)
    return exact or next(
        (kind for kind, words in _WORDED.items() if words.search(name.lower())), None
    )


def whole_label(text: str) -> str:
    """The number that an age or a year in words stands for, or else the text.

    Examples
    --------
    >>> [whole_label(text) for text in ("85+ years", "5-9", "[45]", "98 Jahre", "<1", "6 months")]
    ['85', '5', '45', '98', '0', '6 months']
    """
    if text.isdecimal() or periods_a_year(text) not in (None, 1):
        return text
    match = _RANGE.fullmatch(text) or _DRESSED.fullmatch(text)
    return match[1] if match else "0" if _INFANTS.fullmatch(text) else text


def _is_label(cell: object) -> bool:
    label = whole_label(as_text(cell))
    return label.isdecimal() or (is_number(label) and not label.startswith("("))


def _heads_ages(row: Row) -> bool:
    return len(row.words) > 1 and not _is_label(row.words[0]) and any(map(is_age, row.words))


def find_tables(sheet: Sheet) -> list[tuple[str, Table]]:
    """A sheet's tables by their names. One that goes on after a break is joined up."""
    header, at = sheet.header_above_numbers(_is_label), None
    for row in sheet.head:
        if _heads_ages(row):
            header, at = row.number, list(map(is_age, map(as_text, row.cells))).index(True)
        elif at is not None and len(row.words) > 1 and _is_label(row.texts(at + 1)[at]):
            break
    if header is None:
        raise InputError(f"{sheet.source} holds no table of numbers.")
    if at is None:
        first = next((row for row in sheet.head if row.number > header and row.figures), None)
        at = first.indent if first else 0

    def is_data(row: Row) -> bool:
        label = row.texts(at + 1)[at]
        return _is_label(label) and not (is_calendar_year(label[:4]) and len(row.words) == 1)

    sections = sheet.sections(header, is_data, _heads_ages)
    names, tables = zip(*sections, strict=True)
    if len(sections) == 1 or any(table.names != tables[0].names for table in tables):
        return sections
    if all(map(is_calendar_year, names)) and not any(map(is_year, tables[0].names)):
        years = np.repeat(np.array(names, object), [len(table.rows) for table in tables])
        whole = Table.joined(tables)
        return [(names[0], evolve(whole, columns={**whole.columns, "year": years}))]
    joined = sections[:1]
    for name, table in sections[1:]:
        ages = AgeColumns.of(joined[-1][1]).places
        if ages.isdisjoint(AgeColumns.of(table).places):
            joined[-1] = joined[-1][0], Table.joined([joined[-1][1], table])
        else:
            joined.append((name, table))
    return joined


def chosen_table(request: TableRequest) -> "AgeColumns":
    """The one table of a file, or the one asked for among those that titles or labels name."""
    found: dict[str, tuple[str, AgeColumns]] = {}
    sections = find_tables(request.loaded_sheet)
    for number, (name, table) in enumerate(sections):
        grid = AgeColumns.of(_ages_down(table))
        labels = np.array(
            [" ".join(row) for row in zip(*map(grid.table.text, grid.labels), strict=True)]
        )
        is_asked = request.table is not None and len(sections) == 1
        if not grid.labels or not (is_asked or len(grid.places) < len(grid.table.rows)):
            found[str(number)] = name, grid
            continue
        keys = np.array([key(label) for label in labels])
        for label in dict.fromkeys(labels.tolist()):
            part = AgeColumns(grid.table.select(keys == key(label)), grid.age)
            found[f"{number} {key(label)}"] = f"{name}, " * (len(sections) > 1) + label, part
    if list(found) == ["0"]:
        request.allow("column", "year", "values", "unit", "select_by", "sheet")
    labelled = list(found.values())
    grid = labelled[choose_table(request, [name for name, _ in labelled])][1]
    # A column of text may say what the figures are, as a title would.
    texts = (set(grid.table.text(one)) for one in grid.table.names if one not in grid.figures)
    same = [words.pop() for words in texts if len(words) == 1]
    said = [text for text in same if len(text) > 1 and (kind_of(text) or unit_places(text))]
    return AgeColumns(evolve(grid.table, title=(*grid.table.title, *said)), grid.age)


def _ages_down(table: Table) -> Table:
    """A table with a row for each year and a column for each age, as a row for each of both."""
    year, *ages = table.names
    if len(ages) < 2 or any(map(is_age, table.names)):
        return table
    has_years = is_year(year) or all(map(is_calendar_year, table.text(year)))
    if not has_years or not all(whole_label(age).isdecimal() for age in ages):
        return table
    columns = {
        "year": np.tile(table.columns[year], len(ages)),
        "age": np.repeat(np.array(ages, dtype=object), len(table.rows)),
        "figures": np.concatenate([table.columns[age] for age in ages]),
    }
    return evolve(table, columns=columns, rows=np.tile(table.rows, len(ages)))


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
        """Whether ages are in groups, written as ``5-9``. ``5-6, 6-7`` are single years."""
        is_ranged = any(map(_RANGE.fullmatch, set(self.table.text(self.age))))
        return is_ranged and bool(np.any(np.diff(np.unique(self.ages)) > 1))

    @property
    def is_open_ended(self) -> bool:
        """Whether the last group of ages has no end, as ``85+`` has none."""
        return not _RANGE.fullmatch(self.table.text(self.age)[np.argmax(self.ages)])

    @cached_property
    def year(self) -> str | None:
        """The column of calendar years."""
        return next(filter(is_year, self.table.names), None)

    @cached_property
    def duration(self) -> str | None:
        """The column of years since selection, in a select table that has a row for each rate."""
        return next((name for name in self.table.names if _DURATION.fullmatch(key(name))), None)

    @cached_property
    def places(self) -> set[tuple[str, ...]]:
        """The distinct ages, with their years and durations."""
        return set(zip(*(self.table.text(name) for name in self._indices), strict=True))

    @cached_property
    def labels(self) -> list[str]:
        """The columns, such as sex, that may tell tables apart."""
        others = [name for name in self.table.names if name not in self._indices]
        texts = [n for n in others if self._is_text(n) and all(self.table.text(n))]
        return [n for n in others if key(n) in _LABELS or (n in texts and not is_remark(n))]

    @cached_property
    def figures(self) -> list[str]:
        """The columns that may hold rates or survivors."""
        return [
            name
            for name in self.table.names
            if name not in (*self._indices, *self.labels)
            and not (_NO_FIGURES.fullmatch(name) or is_age(name) or is_year(name))
            and not (is_remark(name) or self._is_text(name))
        ]

    @property
    def _indices(self) -> list[str]:
        return [name for name in (self.age, self.year, self.duration) if name]

    def by_year(self) -> dict[int | None, "AgeColumns"]:
        """The rows of each year, or all of them under None if there is no column of years."""
        if self.year is None:
            return {None: self}
        years = self.whole_numbers(self.year).astype(int)
        distinct = np.unique(years).tolist()
        return {year: AgeColumns(self.table.select(years == year), self.age) for year in distinct}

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
        """A column of death rates. Those of the oldest ages show if the stated unit is right."""

        def is_plausible(rates: FloatArray) -> bool:
            old = rates[(self.ages >= 80) & (rates > 0)]
            return not np.any(rates > 1) and (not len(old) or old.max() > 0.015)

        return self._series(name, self.table.rates(name, unit, is_plausible))

    def improvements(self, name: str, unit: str | None) -> Series:
        """A column of yearly improvements."""

        def is_plausible(rates: FloatArray) -> bool:
            return bool(5e-4 < np.nanmax(abs(rates), initial=0) <= 0.2)

        return self._series(name, self.table.rates(name, unit, is_plausible))

    def survivors(self, name: str) -> Series:
        """A column of survivors. Their never rising shows what ``99,112`` means."""
        for mark in () if self.table.decimal else (".", ","):
            with contextlib.suppress(InputError):
                alive = evolve(self.table, decimal=mark).numbers(name)
                rising = (np.diff(alive) > 0) & (np.diff(self.ages) > 0)
                if not rising.any():
                    return self._series(name, alive)
        return self._series(name, self.table.numbers(name))

    def counts(self, name: str) -> Series:
        """A column of deaths or of years lived."""
        return self._series(name, self.table.measure(name, "number"))

    def _series(self, name: str, values: FloatArray) -> Series:
        return Series(self.table.source, name, self.ages, values, self.table.rows)

    def _is_text(self, name: str) -> bool:
        is_only_rate = [other for other in self.table.names if kind_of(other)] == [name]
        return not is_only_rate and not holds_figures(self.table.columns[name])
