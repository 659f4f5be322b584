"""Policy files and DataFrames."""

import datetime as dt
import re
import reprlib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from attrs import evolve
from numpy.typing import NDArray

from actuarial_bounds.books.book import PolicyBook
from actuarial_bounds.books.columns import (
    COLUMNS,
    CheckedColumns,
    Column,
    ColumnsUsed,
    Mortality,
)
from actuarial_bounds.books.lapses import LapseTable
from actuarial_bounds.books.tabulation import tabulate_columns
from actuarial_bounds.errors import InputError, unknown_name, warn
from actuarial_bounds.io.policy_headings import DATES, as_mapping, match_headings, policy_name
from actuarial_bounds.io.sheets.cells import MISSING, date_argument, key
from actuarial_bounds.io.sheets.contents import FilePath
from actuarial_bounds.io.sheets.loader import as_decimal_mark, load_sheet
from actuarial_bounds.io.sheets.sheet import Row, Sheet
from actuarial_bounds.io.sheets.table import CellArray, Table, as_quantity
from actuarial_bounds.io.sheets.units import column_unit, payments_a_year, unit_places
from actuarial_bounds.numerics.arrays import FloatArray, IntArray
from actuarial_bounds.problems import Problems

Days = NDArray[np.datetime64]

_PERIODS = ("deferral", "guarantee", "term", "premium_term")
_SUM_ASSURED = re.compile("sum(assured|insured)|faceamount|deathbenefit")
_FOOTNOTE = re.compile(r"(?i)(?:(?:source|note|nb|quelle)s?(?: \d)?[:.]|[*©]|\(\d\)) ?\w+\W* \w")
_TOTALS = {
    case(word) + end
    for word in ("total", "totals", "subtotal", "sub-total", "grand total", "grandtotal")
    for case in (str, str.capitalize, str.title, str.upper)
    for end in ("", ":", " ")
}
_FRACTIONS = {f"{part}/{whole}": part / whole for whole in (2, 3, 4) for part in range(1, whole)}
_AT_ISSUE = re.compile("entry|issue|inception|commencement")
_REMAINING = re.compile("^rem|remaining|outstanding|unexpired|residual|left|tomaturity|torun|rest")


def read_policies(
    path: FilePath | pd.DataFrame,
    mortality: Mortality,
    columns: Mapping[str, str] | None = None,
    *,
    defaults: Mapping[str, Any] | None = None,
    ignore: Iterable[str] = (),
    lapses: LapseTable | None = None,
    valuation_date: dt.date | str | None = None,
    day_first: bool | None = None,
    round_to_months: bool = False,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> PolicyBook:
    """Read a book of policies, or a pension scheme's members, from a file or a DataFrame.

    The file needs ``sex``, ``age`` and ``amount``. With no more than that, each row is a yearly
    life annuity in arrears. The manual's page on policy files lists the other columns. A column
    that is left out, but may change the value, gets a warning.

    Parameters
    ----------
    path : str, Path or DataFrame
        Delimited text such as CSV, a workbook or a Parquet file.
    mortality : MortalityModel or dict
        The model for each ``sex``, or one model for all.
    columns : dict, optional
        For a policy column, the file's heading, as in ``{"age": "age_at_entry"}``. A map that fits
        the file only the other way round is read that way.
    defaults : dict, optional
        For a policy column, its value where the file has a blank or no such column.
    ignore : list of str, optional
        Headings to leave out without a warning, although they are or look like policy columns.
    lapses : LapseTable, optional
        The rates at which insurance policies, and annuities with premiums, are given up.
    valuation_date : date or str, optional
        The day from which dates of birth and of retirement are measured.
    day_first : bool, optional
        Whether 03/04/1958 is in April, if no date in its column shows the order.
    round_to_months : bool, default False
        Whether to round the file's deferrals, terms and guarantees to the nearest whole month, so
        that policies share their payment dates. A term keeps at least one.
    sheet : str, optional
        The sheet of a workbook, if several hold policies.
    decimal : {".", ","}, optional
        The decimal mark, if the numbers do not show it.
    encoding : str, optional
        The code page of text that is neither Unicode nor Windows-1252.

    Returns
    -------
    PolicyBook
        Its ``columns_used`` says how the file was read.

    Raises
    ------
    InputError
        It lists the first several bad rows. No policy is ever left out.

    Examples
    --------
    >>> import actuarial_bounds as ab
    >>> frame = pd.DataFrame({"Name": ["Al", "Jo"], "Sex": ["M", "F"], "Age": [55, 71.5]})
    >>> frame = frame.assign(Pension=[900, 400], NRA=65)
    >>> laws = {"M": ab.GompertzMakeham.belgian("MR"), "F": ab.GompertzMakeham.belgian("FR")}
    >>> book = read_policies(frame, laws, defaults={"frequency": 12})
    >>> print(book.columns_used)
    Read: 'Sex' as sex, 'Age' as age, 'Pension' as amount, 'NRA' as retirement_age
    Defaults: frequency = 12
    Left out: 'Name'
    """
    renamed = {name: str(heading) for name, heading in as_mapping(columns, "columns").items()}
    given = dict(_named_defaults(defaults))
    fallback = {name: _read_default(COLUMNS[name], value) for name, value in given.items()}
    if not isinstance(round_to_months, bool):
        raise InputError(f"round_to_months must be True or False, not {round_to_months!r}.")
    today = None
    if valuation_date is not None:
        today = np.datetime64(date_argument(valuation_date, "valuation_date", day_first))
    if isinstance(path, pd.DataFrame):
        table = Table.from_frame(path, as_decimal_mark(decimal))
    else:
        table = _load(path, renamed, sheet, decimal, encoding)
    read, notes = match_headings(table, renamed, ignore, today is not None)
    _check_complete(table, read, fallback, mortality, today)

    table, problems = evolve(table, witness=read.get("age")), Problems(table.source)
    table, totals = _without_totals(table, read, problems)
    notes += totals
    values = {
        name: _read_column(table, COLUMNS[name], heading, problems)
        for name, heading in read.items()
        if COLUMNS[name].kind != "date" and name != "id"
    }
    headings = {age: read[date] for age, date in DATES.items() if date in read} | read
    if today is not None:
        dates = {
            age: table.dates(read[date], problems, day_first=day_first)
            for age, date in DATES.items()
            if date in read
        }
        notes += _dates_to_ages(table, read, dates, today, values, fallback, problems)
    if round_to_months:
        values |= {name: _whole_months(name, values[name]) for name in _PERIODS if name in values}
    try:
        cells = CheckedColumns(values, problems, fallback, table.rows, headings)
        notes += _doubts(table, read, cells)
        book = PolicyBook(*tabulate_columns(cells, mortality, lapses), mortality)
    except InputError as error:
        problems.check()
        raise InputError(f"{table.source}: {error}") from None
    filled = {name: count for name in given if (count := cells.default_rows.get(name))}
    used = ColumnsUsed(
        read,
        {name: given[name] for name in filled},
        filled,
        cells.length,
        tuple(heading for heading in table.names if heading not in read.values()),
        tuple(f"{table.source}: {note}" for note in (*notes, *cells.warnings)),
    )
    for message in used.warnings:
        warn(message)
    object.__setattr__(book, "columns_used", used)  # A copy would check all the lives again.
    return book


def _named_defaults(defaults: object) -> Iterator[tuple[str, Any]]:
    for given, value in as_mapping(defaults, "defaults").items():
        name = policy_name(given)
        if name is None:
            raise InputError(f"defaults: {unknown_name('policy column', given, COLUMNS)}")
        if COLUMNS[name].kind == "date" or name == "member":
            raise InputError(f"defaults: {name} differs from life to life, so it needs a column.")
        if value is not None:
            yield name, value


def _read_default(column: Column, value: Any) -> Any:
    """A default, with the units and the checks of a cell in its column."""
    if column.is_numeric:
        named = _meaning(column, str(value))
        return named or as_quantity(value, f"defaults: {column.name}", column.quantity)
    if not isinstance(value, str):
        raise InputError(f"defaults: {column.name} must be text, not {value!r}.")
    return value


def _meaning(column: Column, word: str) -> int | str | None:
    """What a word stands for in a column of numbers: a frequency, or a price index."""
    if column.name.endswith("frequency"):
        return payments_a_year(word)
    is_word = column.words and word[:1].isalpha() and word.lower() not in MISSING
    return word if is_word else None


def _load(
    path: FilePath,
    columns: Mapping[str, str],
    sheet: str | None,
    decimal: str | None,
    encoding: str | None,
) -> Table:
    # Which way round the map runs is not known until the header is found.
    partners = {key(one): two for pair in columns.items() for one, two in (pair, pair[::-1])}

    def is_known(heading: str) -> bool:
        return key(heading) in partners or policy_name(heading) is not None

    def has_policies(found: Sheet) -> bool:
        return any(sum(map(is_known, row.words)) > 1 for row in found.head)

    def is_numeric(heading: str) -> bool:
        names = policy_name(partners.get(key(heading), "")), policy_name(heading)
        return {COLUMNS[name].is_numeric for name in names if name} == {True}

    found = load_sheet(path, sheet=sheet, decimal=decimal, encoding=encoding, wanted=has_policies)
    widest = max(found.head, key=lambda row: len(row.words))
    header = found.find_header(is_known) or widest.number
    return _without_notes(found.table(header, numeric=is_numeric, units_above=True))


def _without_notes(table: Table) -> Table:
    """The table without the notes under it. They may state units, as a title does."""
    notes: list[str] = []
    for at in range(len(table.rows) - 1, 0, -1):
        row = Row(at, [cells[at] for cells in table.columns.values()])
        # A name may be marked with a star, but then its row has other cells.
        text = " ".join(row.words)
        if row.figures or not _FOOTNOTE.match(text) or (row.words[1:] and not text[0].isalpha()):
            break
        notes.insert(0, text)
    kept = table.select(np.arange(len(table.rows) - len(notes))) if notes else table
    return evolve(kept, title=(*table.title, *notes))


def _check_complete(
    table: Table,
    headings: Mapping[str, str],
    defaults: Mapping[str, Any],
    mortality: Mortality,
    today: np.datetime64 | None,
) -> None:
    given = {*headings, *defaults}
    for age, birth in DATES.items():
        if birth in headings and age not in headings and today is None:
            raise InputError(
                f"{table.source} has dates, in column {headings[birth]!r}. Give "
                "valuation_date to turn them into ages."
            )
        given |= {age} if birth in headings else set()
    needs_sex = isinstance(mortality, Mapping) and len(mortality) > 1
    missing = [name for name in ["sex"] * needs_sex + ["age", "amount"] if name not in given]
    if missing:
        raise InputError(
            f"{table.source} has no column {' or '.join(map(repr, missing))}. Its columns are "
            f"{', '.join(map(repr, table.names[:30])) or 'none'}. Say which to use, as in "
            f"columns={{{missing[0]!r}: 'its heading'}}, or give one value for all in defaults."
        )


def _without_totals(
    table: Table, read: Mapping[str, str], problems: Problems
) -> tuple[Table, list[str]]:
    """The table without the rows that are surely totals, and warnings about them.

    Such a row says so, or comes last and has no life. And its amount is the sum of the policies'
    above it: all of them, or those since the last total.
    """
    if not len(table.rows):
        return table, []
    marked = {row for cells in table.columns.values() for row in _labelled_totals(cells)}
    end = len(table.rows) - 1
    last = {heading: key(cells[end]) for heading, cells in table.columns.items()}
    lives = [last[read[name]] for name in ("age", "date_of_birth", "member") if name in read]
    is_lifeless = bool(lives) and not any(lives) and end > 1
    totals: list[int] = []
    if "amount" in read and (marked or is_lifeless):
        amounts = np.nan_to_num(table.numbers(read["amount"], Problems(table.source)))
        running, dropped, start = np.append(0, amounts.cumsum()), 0.0, 0
        for row in sorted(marked | {end} if is_lifeless else marked):
            sums = np.array([running[row] - dropped, running[row] - running[start]])
            # A total may be rounded, and that of a single policy is no evidence.
            if row > 1 and amounts[row] and abs(sums - amounts[row]).min() <= 0.5:
                totals, dropped, start = [*totals, row], dropped + amounts[row], row + 1
    notes = []
    if end not in totals and "" in last.values() and _TOTALS.intersection(last.values()):
        problems.add(table.rows[end], None, "this is a total and not a policy: delete it")
    elif doubtful := marked.difference(totals):
        row = table.rows[min(doubtful)]
        notes.append(f"row {row} is valued as a policy. If it is a total, delete it.")
    if totals:
        rows = reprlib.repr(table.rows[totals].tolist())[1:-1]
        notes.append(f"the total in row{'s' * (len(totals) > 1)} {rows} is left out.")
        table = table.select(np.delete(np.arange(end + 1), totals))
    return table, notes


def _labelled_totals(cells: CellArray) -> list[int]:
    """The rows that say that they are totals. A word that most rows have is no such label."""
    if cells.dtype != object:
        return []
    rows = np.flatnonzero(pd.Series(cells, dtype=object).isin(_TOTALS))
    return rows.tolist() if 2 * len(rows) <= len(cells) else []


def _read_column(table: Table, column: Column, heading: str, problems: Problems) -> CellArray:
    if column.name in ("group", "sex"):
        return table.text(heading)
    cells = table.columns[heading]
    if column.kind == "share" and cells.dtype == object and unit_places(heading):
        # A share of 2/3 is two thirds, even under a heading in percent.
        unit, (codes, words) = 10 ** unit_places(heading), pd.factorize(table.text(heading))
        shares = np.array([unit * _FRACTIONS.get(word, np.nan) for word in words])[codes]
        cells = np.where(np.isnan(shares), cells, shares)
        table = evolve(table, columns={**table.columns, heading: cells})
    if column.is_numeric and (cells.dtype != object or not (column.words or "freq" in column.name)):
        return table.measure(heading, column.quantity, problems)
    codes, words = pd.factorize(table.text(heading))
    if not column.is_numeric:
        return np.array(["" if word.lower() in MISSING else word for word in words], object)[codes]
    meanings = np.array([_meaning(column, word) for word in words], object)[codes]
    is_word = pd.notna(meanings)
    figures = evolve(table, columns={**table.columns, heading: np.where(is_word, "", cells)})
    values = figures.measure(heading, column.quantity, problems)
    return np.where(is_word, meanings, values) if is_word.any() else values


def _whole_months(name: str, years: FloatArray) -> FloatArray:
    """Positive periods rounded. Any others stay as they are, to be read or refused as usual."""
    months = np.maximum(np.rint(12 * years), 1 if name.endswith("term") else 0)
    return np.where(years > 0, months / 12, years)


def _doubts(table: Table, read: Mapping[str, str], cells: CheckedColumns) -> Iterator[str]:
    """Warnings about columns that were read, but perhaps not as they were meant."""
    if "product" not in cells.given and _SUM_ASSURED.search(key(read.get("amount", ""))):
        yield (
            f"{read['amount']!r} is valued as a yearly annuity, since no product is given. For "
            "insurance, use defaults={'product': 'insurance'}."
        )
    for name, frequency in (("amount", "frequency"), ("premium", "premium_frequency")):
        unit = column_unit(read[name], table.title, "money a year") if name in read else None
        if unit and (unit.periods or 1) != 1:
            if name == "amount":
                problem = "is for part of a year, which a sum insured cannot be"
                cells.reject(~cells.among("product", "annuity"), name, problem)
            if frequency not in cells.given:
                yield (
                    f"{read[name]!r} is added up and paid once a year, since no {frequency} is "
                    f"given. Use defaults={{{frequency!r}: {unit.periods:g}}}."
                )
    if (
        {"frequency", "premium"} <= read.keys()
        and "premium_frequency" not in cells.given
        and not cells.among("product", "annuity").any()
        and (cells("frequency") != 1).any()
    ):
        yield (
            f"{read['frequency']!r} says when claims are paid, and premiums are taken once a year. "
            f"If it is for premiums, use columns={{'premium_frequency': {read['frequency']!r}}}."
            " If not, give a premium_frequency in defaults."
        )
    if "duration" in read and (cells("duration") > 0).any():
        yield from _doubts_of_policies_in_force(read, cells)
    if not _REMAINING.search(key(read.get("guarantee", ""))) and "guarantee" in cells.given:
        in_payment = cells.among("status", "pensioner", "dependant")
        cells.doubt(
            cells("guarantee", in_payment & cells.among("product", "annuity")) > 0,
            "guarantee",
            "counts from now for a pension in payment, and not from retirement. Give the years "
            "that are left, in a column headed 'Remaining guarantee'",
        )
    if "premium" in read and read.get("premium_frequency") not in (None, "premium_frequency"):
        unit = column_unit(read["premium"], table.title, "money a year")
        if unit.periods is None and (cells("premium_frequency", cells("premium") != 0) != 1).any():
            yield (
                f"{read['premium']!r} is read as a year's premiums, not as one instalment. If that "
                "is right, say so in its heading, as in 'Premium per year'."
            )
    seen: dict[str, str] = {}
    for group in cells.labels["group"]:
        if (first := seen.setdefault(group.casefold().rstrip("."), group)) != group:
            yield f"{first!r} and {group!r} are kept as two groups."
            break
    if len(indexes := sorted(cells.words_used - {"inflation", "index", "indexed"})) > 1:
        yield f"{' and '.join(map(str.upper, indexes))} are valued alike: there is one inflation."


def _doubts_of_policies_in_force(read: Mapping[str, str], cells: CheckedColumns) -> Iterator[str]:
    """Files often give the age and the terms at issue, where the library needs today's."""
    duration, elapsed = read["duration"], cells("duration")
    if _AT_ISSUE.search(key(read.get("age", ""))):
        yield f"{read['age']!r} is read as today's age. If it is at issue, add {duration!r}."
    # Policies do not outlast their original terms, though a file may keep a few that have expired.
    if "term" in read and np.mean(cells("term") < elapsed) > 0.02:
        return
    for name in ("term", "premium_term"):
        if name not in read or _REMAINING.search(key(read[name])):
            continue
        is_own = (read[name], duration) == (name, "duration")  # It was written for the library.
        if not is_own and (cells.stated(name) & (elapsed > 0)).any():
            yield (
                f"{read[name]!r} is read as the years that are left. If it counts from issue, "
                f"subtract {duration!r} from it. Then, or if it is right already, head it "
                f"'Remaining {COLUMNS[name].label}'."
            )


def _dates_to_ages(
    table: Table,
    read: Mapping[str, str],
    dates: dict[str, Days],
    today: np.datetime64,
    values: dict[str, CellArray],
    defaults: Mapping[str, Any],
    problems: Problems,
) -> list[str]:
    """Put the ages that the dates give into ``values``, and return any warning."""
    blank, retirement = np.full(len(table.rows), np.nan), dates.pop("retirement_age", None)
    for age, births in dates.items():
        exact, stated, heading = exact_ages(births, today), values.get(age, blank), read[DATES[age]]
        table.reject(exact < 0, heading, "this is after the valuation date", problems)
        clash = np.abs(exact - stated) > 1  # A stated age may be last, nearest or next birthday.
        wording = "this gives an age of {:.2f} at the valuation date, but the file says {:g}".format
        table.reject(clash, heading, map(wording, exact[clash], stated[clash]), problems)
        values[age] = np.where(np.isnan(exact), stated, exact)
    if retirement is None:
        return []
    ages, stated = values.get("age", blank), values.get("retirement_age", blank)
    ages = np.where(np.isnan(ages), defaults.get("age", np.nan), ages)
    exact = ages + exact_ages(today, retirement)
    if "age" in dates:  # Then a date on the 65th birthday is the age of 65 exactly.
        exact = np.where(np.isnat(dates["age"]), exact, exact_ages(dates["age"], retirement))
    heading = read["retirement_date"]
    table.reject(exact <= 0, heading, "this is before the member's birth", problems)
    values["retirement_age"] = np.where(np.isnan(exact), stated, exact)
    count = np.count_nonzero((np.abs(exact - stated) > 1) & (exact > ages))
    note = f"on {count:,} of the rows {heading!r} is over a year from the retirement age."
    return [f"{note} The date is used."] if count else []


def exact_ages(births: Days | np.datetime64, today: Days | np.datetime64) -> FloatArray:
    """Whole years, plus the share gone by of the year between two birthdays. NaT gives NaN.

    In other years, the birthday of 29 February is 1 March.

    Examples:
        >>> births = np.array(["1960-12-31", "1959-07-02"], dtype="datetime64[D]")
        >>> exact_ages(births, np.datetime64("2025-12-31")).round(3)
        array([65.   , 66.499])
    """
    is_known = ~np.isnat(births) & ~np.isnat(today)
    known, today = (np.where(is_known, days, np.datetime64(0, "D")) for days in (births, today))
    years = (today.astype("datetime64[Y]") - known.astype("datetime64[Y]")).astype(int)
    years -= _birthday(known, years) > today
    last, following = _birthday(known, years), _birthday(known, years + 1)
    return np.where(is_known, years + (today - last) / (following - last), np.nan)


def _birthday(births: Days, years: IntArray) -> Days:
    months = births.astype("datetime64[M]")
    return np.asarray(months + (12 * years).astype("timedelta64[M]") + (births - months))
