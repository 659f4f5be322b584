"""Where a file has its curves: in columns beside the maturities, or in rows beside the dates."""

import itertools
import re

import numpy as np
import pandas as pd
from attrs import evolve

from actuarial_bounds.errors import InputError, unknown_name, warn
from actuarial_bounds.io.life_tables.layout import is_age
from actuarial_bounds.io.sheets import units
from actuarial_bounds.io.sheets.cells import (
    MISSING,
    as_text,
    date_argument,
    holds_figures,
    is_calendar_year,
    is_date,
    is_number,
    is_remark,
    key,
    parse_number,
    words_of,
)
from actuarial_bounds.io.sheets.sheet import Row, Sheet
from actuarial_bounds.io.sheets.table import Table, matching, written_name
from actuarial_bounds.numerics.arrays import BoolArray, FloatArray
from actuarial_bounds.problems import Problems

_MATURITY = re.compile(
    r"(t|n|(timeto)?maturity|maturities|maturité|term|tenor|time|duration|end|to|(rest)?laufzeit"
    rf"|looptijd|plazo)?(in)?({units.PERIOD})?"
)
_START = re.compile(rf"(start|from)(in)?({units.PERIOD})?")
_TENOR = re.compile(
    rf"(?<![\d.,])(^\d_\d+|\d*[.,]\d+|\d+)[ _-]?({units.PERIOD})(?![a-z])", re.IGNORECASE
)
_UNIT_FIRST = re.compile(rf"^(?!q\d)({units.PERIOD})[ _]?(\d{{1,3}})$", re.IGNORECASE)
_THREE_DIGITS = re.compile(r"(?i)(?<![\d.,])\d{3,4}[ _-]?y")
_NOT_INTEREST = re.compile(r"^[lqpm]x$|lapse|mortality")

_LONGEST = 1000


def find_curve(
    sheet: Sheet, column: str | None, date: object, day_first: bool | None, kind: str | None
) -> tuple[Table, FloatArray, units.Convention, str | None]:
    """The curve asked for as a table of one column, its maturities, and the file's conventions.

    Last comes the kind of rate that such a layout holds unless it says otherwise. ``kind`` is a
    pattern that picks a column, where none is asked for.
    """
    across = _maturities_across(sheet)
    header = across.number if across else _header_down(sheet)
    table = sheet.table(header, sheet.start_of_notes(header), stacked=not across)
    known = units.convention(table.title, table.names)
    if across:
        return *_one_row(table, across, column, date, day_first), known, None
    if _has_eiopa_parameters(sheet):  # They stand between the header and the rates.
        table = table.select(np.cumsum(table.text(table.names[0]) == "1") > 0)
    return *_one_column(table, column, date, day_first, kind), known, "spot"


def _years(text: str, periods: float = 1) -> float | None:
    """A maturity such as 10, 0,5, 6M or 1Y6M in years. A bare number counts ``periods`` a year."""
    if key(text) in ("on", "overnight"):
        return 1 / 365
    text = _UNIT_FIRST.sub(r"\2 \1", text)
    tenors = _TENOR.findall(text)
    if not tenors or re.search(r"\w", _TENOR.sub("", text)):
        value = parse_number(text.replace(",", "."), ".")
        return None if value is None or np.isnan(value) else value / periods
    counts = {_periods(word): float(re.sub("[,_]", ".", count)) for count, word in tenors}
    if len(counts) < len(tenors) or list(counts) != sorted(counts):
        return None  # 5Y5Y and 3M1Y are periods that start later.
    return sum(count / periods for periods, count in counts.items())


def _periods(heading: str) -> float:
    """How many of a heading's periods make a year. The money market's week is seven days."""
    periods = units.periods_a_year(heading) or 1
    return 365 / 7 if periods == 52 else periods


def tenor_in(heading: str) -> tuple[float | None, str]:
    """The maturity that a heading such as "AAA 10-year spot rate (code)" names, and the rest."""
    words = re.sub(r"\(\S{12,}\)$", "", _UNIT_FIRST.sub(r"\2 \1", written_name(heading)))
    found = re.search(rf"(?:{_TENOR.pattern}[ -]*)+", words, re.IGNORECASE)
    if not found:
        return None, words
    return _years(found[0]), " ".join(words.replace(found[0], " ", 1).split())


def _is_maturity(heading: str) -> bool:
    return bool(key(heading) and _MATURITY.fullmatch(key(heading)))


def has_curves(sheet: Sheet) -> bool:
    return bool(_maturities_across(sheet)) or _header_down(sheet) is not None


def _maturities_across(sheet: Sheet) -> Row | None:
    """The row that heads each column with a maturity, if the curves lie in rows."""
    found = None
    for row, below in itertools.pairwise(
        row
        for row in sheet.head
        if not (row.is_title or (row.is_units and not _is_maturity(row.words[0])))
    ):
        corner, *others = row.words
        is_data = row.figures and (is_date(corner) or (is_number(corner) and row.cells[0] != ""))
        if is_data or (found and not _is_maturity(corner)):
            break
        has_tenors = sum(tenor_in(word)[0] is not None for word in row.words) > 1
        has_numbers = len(others) > 1 and all(map(is_number, others))
        if _is_maturity(corner) or (has_tenors and tenor_in(corner)[0] is None):
            is_header = (has_tenors or has_numbers) and _years(below.words[0]) is None
        else:
            is_header = has_tenors or (has_numbers and is_date(below.words[0]))
        if is_header and (below.figures > 1 or is_date(below.words[0])):
            found = row
    return found


def _one_row(
    table: Table, header: Row, column: str | None, date: object, day_first: bool | None
) -> tuple[Table, FloatArray]:
    """The curve asked for as a table of one column, without its blanks, and its maturities."""
    corner = header.words[0] if units.periods_a_year(header.words[0]) else "maturity, term or tenor"
    periods = _stated_periods(table, corner) if any(map(is_number, table.names)) else None
    tenors = {name: tenor_in(name) for name in table.names}
    tenors |= {name: (_years(name, periods or 1), "") for name in table.names if is_number(name)}
    if repeats := len(set(map(written_name, tenors))) < len(tenors):
        tenors = {n: (years, f"{table.group_of(n)} {rest}") for n, (years, rest) in tenors.items()}
    others = [name for name, (years, _) in tenors.items() if years is None]
    dated = [name for name in others if any(map(is_date, table.columns[name][:5]))]
    labels = [name for name in others if name not in dated and not is_remark(name)]
    rows = np.full(len(table.rows), "", dtype=object)
    for name in labels:
        if holds_figures(table.columns[name][:5]):
            warn(f"{table.source}: the column {name!r} names no maturity, and is left out.")
        else:
            rows += table.text(name) + " "
    curves = {
        f"{row}{rest}".strip(): (row, rest)
        for row in dict.fromkeys(rows.tolist())
        for years, rest in tenors.values()
        if years is not None
    }
    name = _choose_curve(table, column, list(curves))
    row, rest = curves[name]
    kept = {n: years for n, (years, other) in tenors.items() if years is not None and other == rest}
    if all(_THREE_DIGITS.search(n) and years % 25 == 0 for n, years in kept.items()):
        # No curve has only every 25th year, so 025Y, 050Y and 1000Y have lost their decimal points.
        kept = {n: years / 100 for n, years in kept.items()}
    maturities = np.array(list(kept.values()))
    if not periods and all(map(is_number, kept)):
        _check_years(table, "its row of maturities", maturities)
    if kept[longest := max(kept, key=kept.__getitem__)] > _LONGEST:
        raise InputError(f"{table.source}: {longest!r} is no maturity. Write them as 6M or 10Y.")
    cells = np.array([table.columns[n] for n in kept], dtype=object).T
    filled = np.array(
        [any(as_text(cell).lower() not in MISSING for cell in line) for line in cells]
    )
    chosen = _on_date(table, next(iter(dated), None), (rows == row) & filled, date, day_first)
    table.reject(chosen & (np.cumsum(chosen) > 1), table.names[0], "this curve is repeated")
    if not chosen.any():
        raise InputError(f"{table.source} has no rates.")
    [line] = cells[chosen]
    given = np.array([as_text(cell).lower() not in MISSING for cell in line])
    number = np.repeat(table.rows[chosen], given.sum())
    table = table.about(longest) if repeats else table
    curve = evolve(table, columns={name or "rate": line[given]}, rows=number)
    return curve, maturities[given]


def _on_date(
    table: Table, name: str | None, usable: BoolArray, date: object, day_first: bool | None
) -> BoolArray:
    """Which of the usable rows are of the day asked for, given the column of dates."""
    if name is None:
        if date is not None:
            raise InputError(f"{table.source} has no dates such as 2025-12-31. Leave date out.")
        return usable
    if date is None and len(set(table.text(name)[usable])) < 2:
        return usable
    cells = np.where(usable, table.columns[name], "")
    days = evolve(table, columns={name: cells}).dates(name, day_first=day_first)
    table.reject(usable & np.isnat(days), name, "the date is missing")
    listed = np.unique(days[usable])
    if not len(listed):
        return usable
    span = f"Its curves run from {listed[0]} to {listed[-1]}."
    if date is None:
        raise InputError(f"{table.source} is a history. {span} Choose one with date, or 'latest'.")
    day = listed[-1] if date == "latest" else np.datetime64(date_argument(date, "date", day_first))
    if day not in listed:
        earlier = listed[listed < day]
        hint = f"The last one before it is of {earlier[-1]}." if len(earlier) else span
        raise InputError(f"{table.source} has no curve for {day}. {hint}")
    return np.asarray(usable & (days == day))


def _choose_curve(table: Table, column: str | None, names: list[str]) -> str:
    found = names if column is None else matching(column, names)
    if not found:
        raise InputError(f"{table.source}: {unknown_name('column', column, names)}")
    if len(found) > 1:
        raise InputError(
            f"{table.source} has several curves: {', '.join(found)}. Choose one with column."
        )
    return found[0]


def _has_eiopa_parameters(sheet: Sheet) -> bool:
    return any(key(row.words[0]) == "llp" for row in sheet.head)


def _header_down(sheet: Sheet) -> int | None:
    if _has_eiopa_parameters(sheet):
        return sheet.find_header(lambda heading: heading == "euro")
    found = sheet.header_above_numbers(lambda cell: _years(cell) is not None)
    found = sheet.header_above_numbers(is_date) if found is None else found
    if not found:
        return found
    # A first row whose maturity cannot be read, such as "T/N", must not pass for the header.
    above = [row for row in sheet.head if row.number <= found and not row.is_units]
    headers = [row for row in above if _may_be_header(row.words)]
    if len(headers) > 1 and headers[-1].figures and _is_maturity(headers[-2].words[0]):
        headers.pop()
    return headers[-1].number if headers else 0


def _may_be_header(words: list[str]) -> bool:
    """Headings may be whole numbers, such as years or scenarios, but not rates."""
    return len(words) > 1 and all(word.isdecimal() or not is_number(word) for word in words)


def _one_column(
    table: Table, column: str | None, date: object, day_first: bool | None, kind: str | None
) -> tuple[Table, FloatArray]:
    """The curve asked for as a table of one column, and its maturities."""
    if age := next(filter(is_age, table.names), None):
        raise InputError(f"{table.source} is not a curve of spot rates: it has ages, in {age!r}.")
    dates = (name for name, cells in table.columns.items() if all(map(is_date, cells[:5])))
    dated = next((name for name in dates if "matur" not in key(name)), None)
    # EIOPA heads its maturities "Country".
    eiopa = [name for name in table.names if key(name) == "country" and table.find("Euro")]
    others = [name for name in table.names if name != dated]
    terms = [name for name in others if _is_maturity(written_name(name))]
    terms.sort(key=lambda name: is_calendar_year(table.text(name)[0]))
    term = [*terms, *eiopa, *others, *table.names][0]
    starts = [name for name in others if _START.fullmatch(key(name)) and name != term]
    if dated and len(set(table.text(dated))) == len(table.rows):
        if not _is_maturity(term):
            raise InputError(
                f"{table.source} has a row for each date. Head its columns with maturities such as "
                "6M or 10Y."
            )
        dated = dated if date else None  # They are the days on which the maturities fall.
    # Unnamed columns before the maturities are row labels.
    serial = [name for name in table.names[: table.names.index(term)] if name.startswith("column ")]
    stem = term.partition(" (")[0]
    twins = [name for name in others if name.partition(" (")[0] == stem and _is_maturity(stem)]
    # One letter, such as T or M, may as well name a curve.
    used = term, *twins, *serial, *starts, *(name for name in terms if len(name) > 1)
    others = [name for name in others if name not in used and not is_remark(name)]
    names = [name for name in others if holds_figures(table.columns[name])]
    labels = [name for name in others if name not in names]
    if not names:
        raise InputError(f"{table.source} needs a column of maturities and a column of rates.")
    if column is None and date is not None and all(map(is_date, names)):
        days = Table(table.source, {"date": np.array(names, object)}, np.arange(len(names)))
        names = np.array(names)[_on_date(days, "date", days.rows >= 0, date, day_first)].tolist()
    else:
        table = table.select(_on_date(table, dated, table.rows > -1, date, day_first))
    table, column = _labelled_rows(table, term, labels, column)
    of_kind = [name for name in names if kind and column is None and re.search(kind, name.lower())]
    name = (column is not None and table.find(column)) or _choose_curve(
        table, column, of_kind or names
    )
    if name == term or _NOT_INTEREST.search(key(name)):
        raise InputError(
            f"{table.source}: column {name!r} by {term!r} is not a curve of spot rates or "
            "discount factors by maturity."
        )
    # Curves that stand side by side may each have maturities of their own.
    term = [term, *(one for one in table.names[: table.names.index(name)] if one in twins)][-1]
    table = table.select((table.text(term) != "") | (table.text(name) != ""))
    maturities = _maturities(table, term)
    for start in starts:
        is_apart = _maturities(table, start) != np.append(0, maturities[:-1])
        table.reject(is_apart, start, "each period must start where the last ends, the first at 0")
    return evolve(table.about(name), columns={name: table.columns[name]}), maturities


def _labelled_rows(
    table: Table, term: str, labels: list[str], column: str | None
) -> tuple[Table, str | None]:
    """The rows of one curve, and what is still to be chosen with ``column``.

    A column of text may hold the maturities' units, or name the curves, or say what the rates are.
    """
    for label in labels:
        texts = table.text(label)
        words = list(dict.fromkeys(texts.tolist()))
        follows = table.names.index(label) == table.names.index(term) + 1
        if (follows or "unit" in key(label)) and all(
            _TENOR.fullmatch("1" + word) for word in words
        ):
            table = evolve(table, columns={**table.columns, term: table.text(term) + texts})
            continue
        asked = set() if column is None or table.find(column) else words_of(column)
        chosen = [word for word in words if set() < words_of(word) <= asked]
        if chosen or (len(words) > 1 and 1.5 * len(set(table.text(term))) <= len(texts)):
            words = [max(chosen, key=len) if chosen else _choose_curve(table, None, words)]
            table = table.select(texts == words[0])
            column = " ".join(sorted(asked - words_of(words[0]))) or None
        said = [f"{label} {word}" for word in words] if "compound" in key(label) else words
        table = evolve(table, title=(*table.title, *said))
    return table, column


def _stated_periods(table: Table, heading: str) -> float | None:
    """How many of the maturities' units make a year, if the heading or the title says."""
    if units.periods_a_year(heading):
        return _periods(heading)
    return table.unit(heading, "years").periods


def _check_years(table: Table, what: str, years: FloatArray) -> None:
    """Maturities with no unit are years, unless they look like months or days."""
    long = years[(years >= 12) & ~((years > 1900) & (years < 2200))]  # Not calendar years.
    longest = long.max(initial=0)
    is_months = len(set(long)) > 1 and not np.any(long % 12)
    if is_months or (longest > 150 and not all(longest % days for days in (12, 91, 365))):
        raise InputError(
            f"{table.source}: {what} runs to {longest:g}. Add (months) or (years) to its heading, "
            "or (days)."
        )


def _maturities(table: Table, name: str) -> FloatArray:
    cells, problems = table.text(name), Problems(table.source)
    if any(_years(cell) and not is_number(cell) for cell in cells):
        years = np.array([_years(cell, _periods(name)) for cell in cells], dtype=float)
    else:
        periods = _stated_periods(table, name)
        years = table.numbers(name, problems, small=periods in (None, 1)) / (periods or 1)
        if not periods:
            _check_years(table, repr(name), years)
    bad = ~((years >= 0) & (years <= _LONGEST))
    wording = "{!r} is not a maturity from 0 to {:,} years".format
    table.reject(bad, name, (wording(cell, _LONGEST) for cell in cells[bad]), problems)
    table.reject(pd.Index(years).duplicated() & ~bad, name, "this maturity is repeated", problems)
    problems.check()
    return years
