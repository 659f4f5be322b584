"""Policy files and DataFrames."""

import datetime as dt
import re
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from attrs import evolve

from actuarial_bounds.books.book import PolicyBook
from actuarial_bounds.books.cells import BadRowsError
from actuarial_bounds.books.columns import COLUMNS, Mortality
from actuarial_bounds.errors import InputError, unknown_name
from actuarial_bounds.io.ages import as_valuation_date, exact_ages
from actuarial_bounds.io.policy_headings import BIRTH_DATES, as_mapping, match_headings, policy_name
from actuarial_bounds.io.sheets.cells import MISSING, key
from actuarial_bounds.io.sheets.contents import FilePath
from actuarial_bounds.io.sheets.loader import as_decimal_mark, load_sheet
from actuarial_bounds.io.sheets.sheet import Sheet
from actuarial_bounds.io.sheets.table import CellArray, Table, as_quantity
from actuarial_bounds.io.sheets.units import Quantity, payments_a_year
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.problems import Problems

_QUANTITIES: dict[str, Quantity] = {
    **dict.fromkeys(["age", "spouse_age"], "age"),
    **dict.fromkeys(["duration", "spouse_duration", "term", "premium_term", "deferral"], "years"),
    "guarantee": "few years",
    "amount": "money a year",
    "premium": "money a year",
    "escalation": "growth",
    "survivor_share": "share",
}
_PERIODS = ("deferral", "guarantee", "term", "premium_term")
_SUM_ASSURED = re.compile("sum(assured|insured)|faceamount|deathbenefit")


def read_policies(
    path: FilePath | pd.DataFrame,
    mortality: Mortality,
    columns: Mapping[str, str] | None = None,
    *,
    defaults: Mapping[str, Any] | None = None,
    ignore: Iterable[str] = (),
    valuation_date: dt.date | str | None = None,
    day_first: bool | None = None,
    round_to_months: bool = False,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> PolicyBook:
    """Read a book with a policy in each row, from CSV, .xlsx or a DataFrame.

    It needs ``sex``, ``age`` and ``amount``. The other columns are the arguments of ``Policy`` and
    of the cash flows, and ``product``. Without them a policy is a yearly life annuity in arrears.

    Args:
        path: The file, or a DataFrame.
        mortality: The model for each ``sex``, or one model for all.
        columns: For a policy column, the file's heading, as in ``{"age": "age_at_entry"}``. A map
            that fits the file only the other way round is read that way.
        defaults: For a policy column, its value where the file has a blank or no such column.
        ignore: Headings to leave out, although they are or look like policy columns.
        valuation_date: The day on which ``date_of_birth`` becomes an exact age.
        day_first: Whether 03/04/1958 is in April, if no date in its column shows the order.
        round_to_months: Whether to round the file's deferrals, terms and guarantees to the nearest
            whole month, so that policies share their payment dates. A term keeps at least one.
        sheet: The sheet of a workbook, if several hold policies.
        decimal: ``"."`` or ``","``, if the numbers do not show which is the decimal mark.
        encoding: The code page of text that is neither Unicode nor Windows-1252.

    Raises:
        InputError: It lists the first several bad rows. No row is ever left out.

    Examples:
        >>> import actuarial_bounds as ab
        >>> frame = pd.DataFrame({"Sex": ["M", "female"], "Age": [65, 71.5], "Pension": [900, 400]})
        >>> laws = {"M": ab.GompertzMakeham.belgian("MR"), "F": ab.GompertzMakeham.belgian("FR")}
        >>> read_policies(frame, laws, {"amount": "Pension"}, defaults={"frequency": 12})
        PolicyBook(2 policies, ages 65 to 71.5)
    """
    renamed = {name: str(heading) for name, heading in as_mapping(columns, "columns").items()}
    fallback = _checked_defaults(defaults)
    if not isinstance(round_to_months, bool):
        raise InputError(f"round_to_months must be True or False, not {round_to_months!r}.")
    today = None if valuation_date is None else as_valuation_date(valuation_date, day_first)
    if isinstance(path, pd.DataFrame):
        table = Table.from_frame(path, as_decimal_mark(decimal))
    else:
        table = _load(path, renamed, sheet, decimal, encoding)
    headings = match_headings(table, renamed, ignore)
    _check_complete(table, headings, fallback, mortality, today)

    table, problems = evolve(table, witness=headings.get("age")), Problems(table.source)
    _reject_total(table, problems)
    if "group" in headings:
        _warn_of_near_groups(table, headings["group"])
    values = {
        name: _read_column(table, name, heading, problems)
        for name, heading in headings.items()
        if name in COLUMNS and name != "id"
    }
    for age, birth in BIRTH_DATES.items():
        if today is not None and birth in headings:
            ages = exact_ages(table.dates(headings[birth], problems, day_first=day_first), today)
            values[age] = _merge_ages(table, headings[birth], ages, values.get(age), problems)
            headings.setdefault(age, headings[birth])
    if round_to_months:
        values |= {name: _whole_months(name, values[name]) for name in _PERIODS if name in values}
    return _build(table, headings, values, fallback, mortality, problems)


def _checked_defaults(defaults: object) -> dict[str, Any]:
    checked: dict[str, Any] = {}
    for given, value in as_mapping(defaults, "defaults").items():
        name = policy_name(given)
        if name is None or name not in COLUMNS:
            raise InputError(f"defaults: {unknown_name('policy column', given, COLUMNS)}")
        if value is None:
            continue
        if name.endswith("frequency"):
            value = payments_a_year(str(value)) or value
        if COLUMNS[name] != "text":
            value = as_quantity(value, f"defaults: {name}", _QUANTITIES.get(name, "number"))
        elif not isinstance(value, str):
            raise InputError(f"defaults: {name} must be text, not {value!r}.")
        checked[name] = value
    return checked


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
        return {COLUMNS.get(name, "text") == "text" for name in names if name} == {False}

    found = load_sheet(path, sheet=sheet, decimal=decimal, encoding=encoding, wanted=has_policies)
    widest = max(found.head, key=lambda row: len(row.words))
    return found.table(found.find_header(is_known) or widest.number, numeric=is_numeric)


def _check_complete(
    table: Table,
    headings: Mapping[str, str],
    defaults: Mapping[str, Any],
    mortality: Mortality,
    today: np.datetime64 | None,
) -> None:
    given = {*headings, *defaults}
    for age, birth in BIRTH_DATES.items():
        if birth in headings and age not in headings and today is None:
            raise InputError(
                f"{table.source} has dates of birth, in column {headings[birth]!r}. Give "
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
    if "product" not in given and _SUM_ASSURED.search(key(headings.get("amount", ""))):
        warnings.warn(
            f"{table.source}: {headings['amount']!r} is valued as a yearly annuity, since no "
            "product is given. For insurance, use defaults={'product': 'insurance'}.",
            stacklevel=3,
        )


def _reject_total(table: Table, problems: Problems) -> None:
    last = [key(cells[-1]) for cells in table.columns.values() if len(cells)]
    if "" in last and {"total", "totals", "grandtotal"}.intersection(last):
        problems.add(table.rows[-1], None, "this is a total and not a policy: delete it")


def _read_column(table: Table, name: str, heading: str, problems: Problems) -> CellArray:
    if name in ("group", "sex"):
        return table.text(heading)
    if COLUMNS[name] == "text":
        codes, words = pd.factorize(table.text(heading))
        return np.array(["" if word.lower() in MISSING else word for word in words], object)[codes]
    if name.endswith("frequency") and table.columns[heading].dtype == object:
        codes, words = pd.factorize(table.text(heading))
        counts = np.array([payments_a_year(word) or word for word in words], object)[codes]
        table = evolve(table, columns={**table.columns, heading: counts})
    return table.measure(heading, _QUANTITIES.get(name, "number"), problems)


def _whole_months(name: str, years: FloatArray) -> FloatArray:
    """Positive periods rounded. Any others stay as they are, to be read or refused as usual."""
    months = np.maximum(np.rint(12 * years), 1 if name.endswith("term") else 0)
    return np.where(years > 0, months / 12, years)


def _warn_of_near_groups(table: Table, heading: str) -> None:
    seen: dict[str, str] = {}
    for group in pd.unique(table.text(heading)):
        first = seen.setdefault(group.casefold().rstrip("."), group)
        if first != group:
            message = f"{table.source}: {first!r} and {group!r} are kept as two groups."
            warnings.warn(message, stacklevel=3)
            return


def _merge_ages(
    table: Table, heading: str, exact: FloatArray, stated: FloatArray | None, problems: Problems
) -> FloatArray:
    table.reject(exact < 0, heading, "this is after the valuation date", problems)
    if stated is None:
        return exact
    # A stated age may be the age last, nearest or next birthday.
    clash = np.abs(exact - stated) > 1
    wording = "this gives an age of {:.2f} at the valuation date, but the file says {:g}".format
    table.reject(clash, heading, map(wording, exact[clash], stated[clash]), problems)
    return np.where(np.isnan(exact), stated, exact)


def _build(
    table: Table,
    headings: Mapping[str, str],
    values: Mapping[str, CellArray],
    defaults: Mapping[str, Any],
    mortality: Mortality,
    problems: Problems,
) -> PolicyBook:
    """The book, or one error for the cells that could not be read and those that it refuses."""
    readable = ~problems.concern(table.rows)
    if not readable.any():
        problems.check()
    count = int(readable.sum())
    columns = {name: np.broadcast_to(value, count) for name, value in defaults.items()}
    blanks = {name: np.broadcast_to(True, count) for name in defaults}
    for name, cells in values.items():
        columns[name] = cells if readable.all() else cells[readable]
        if name in defaults:
            blanks[name] = columns[name] == "" if cells.dtype == object else np.isnan(columns[name])
            columns[name] = np.where(blanks[name], defaults[name], columns[name])
    try:
        book = PolicyBook.from_columns(columns, mortality)
    except BadRowsError as error:
        for row, name, problem in error.cells:
            if name in blanks and blanks[name][row]:
                problem = f"{problem} (from defaults)"
            problems.add(table.rows[readable][row], headings.get(name, name), problem)
        problems.count_unlisted(error.total - len(error.cells))
    except InputError as error:
        problems.check()
        raise InputError(f"{table.source}: {error}") from None
    problems.check()
    return book
