"""Yield curves from EIOPA's files and from plain tables."""

import re

import numpy as np
import pandas as pd

from actuarial_bounds.errors import InputError
from actuarial_bounds.io.life_tables.headings import is_age
from actuarial_bounds.io.sheets.cells import is_number, key, parse_number
from actuarial_bounds.io.sheets.contents import FilePath
from actuarial_bounds.io.sheets.loader import load_sheet
from actuarial_bounds.io.sheets.sheet import Sheet
from actuarial_bounds.io.sheets.table import Table
from actuarial_bounds.io.sheets.units import unit_argument, unit_places
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.problems import Problems
from actuarial_bounds.returns.interest import YieldCurve

_MATURITY = re.compile(
    r"(t|n|(timeto)?maturity|maturities|term|tenor|time|duration)?(in)?(years?|y|yrs|months?|days?)?"
)
_PERIODS_A_YEAR = {"y": 1, "m": 12, "w": 365 / 7, "d": 365}
_TENOR = re.compile(r"([\d.,]+) ?(y|yrs?|years?|m|mo|months?|w|wks?|weeks?|d|days?)", re.I)
_DISCOUNT = re.compile(r"discountfactor|price|^(discount|df|v|vt|p0?t)$")
_NOT_SPOT = re.compile(r"forward|fwd|^par(yield|rate|$)|swap|^[lqpm]x$|lapse|mortality")
_SPOT = re.compile(r"spot|zero")

_LONGEST = 1000
#: A last rate above the first, or any rate below the second, is likelier to be a percentage.
_LARGEST_LONG_RATE, _LOWEST_RATE = 0.25, -0.05


def read_yield_curve(
    path: FilePath,
    column: str | None = None,
    *,
    unit: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> YieldCurve:
    r"""Read annually compounded spot rates by maturity, from CSV, text or .xlsx.

    Maturities are years, or tenors such as ``6M``. Discount factors and continuously compounded
    rates are converted, if the heading or title says that they are.

    Parameters
    ----------
    path
        The file.
    column
        The heading of the rates, such as ``"Euro"``, if the file has several curves.
    unit
        ``"decimal"``, ``"percent"`` or ``"per mille"``, for rates that are not marked.
    sheet
        The sheet of a workbook, if several hold tables.
    decimal
        ``"."`` or ``","``, if the numbers do not show which is the decimal mark.
    encoding
        The code page of text that is neither Unicode nor Windows-1252.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "curve.csv")
    ...     _ = path.write_text("Maturity;Rate (%)\n1;2,5\n10;3,1\n")
    ...     read_yield_curve(path)
    YieldCurve(maturities=(1.0, 10.0), rates=(0.025, 0.031))
    """
    table = _curve_table(
        load_sheet(
            path,
            sheet=sheet,
            decimal=decimal,
            encoding=encoding,
            wanted=lambda found: _header(found) is not None,
        )
    )
    term = _maturity_column(table)
    name = _rate_column(table, term, column)
    problems = Problems(table.source)
    maturities = _maturities(table, term, problems)
    unit = unit or _marked_unit(table, name)
    values = table.numbers(name, problems, small=True, places=unit_argument(unit))
    # The rate at maturity 0 says nothing, and a curve may stop before the others in its file.
    given = ~np.isnan(values)
    used = (maturities != 0) & (maturities <= np.nanmax(maturities[given], initial=0))
    table.reject(used & ~given, name, "the rate is missing", problems)
    problems.check()
    if not used.any():
        raise InputError(f"{table.source}, column {name!r} has no rate at a maturity above 0.")
    order = np.argsort(maturities[used])
    rates = _spot_rates(table.select(used), name, maturities[used], values[used], unit)
    return YieldCurve(tuple(maturities[used][order].tolist()), tuple(rates[order].tolist()))


def _is_maturity(heading_key: str) -> bool:
    return bool(heading_key and _MATURITY.fullmatch(heading_key))


def _has_eiopa_parameters(sheet: Sheet) -> bool:
    return any(key(row.words[0]) == "llp" for row in sheet.head)


def _header(sheet: Sheet) -> int | None:
    if _has_eiopa_parameters(sheet):
        return sheet.find_header(lambda heading: heading == "euro")
    found = sheet.header_above_numbers(lambda cell: _years(cell, 1) is not None)
    if not found:
        return found
    # A first row whose maturity cannot be read, such as "O/N", must not pass for the header.
    above = [row for row in sheet.head if row.number <= found and not row.is_units]
    return max((row.number for row in above if _may_be_header(row.words)), default=0)


def _may_be_header(words: list[str]) -> bool:
    """Headings may be whole numbers, such as years or scenarios, but not rates."""
    return len(words) > 1 and all(word.isdecimal() or not is_number(word) for word in words)


def _curve_table(sheet: Sheet) -> Table:
    header = _header(sheet)
    table = sheet.table(header, sheet.start_of_notes(header))
    if not _has_eiopa_parameters(sheet):
        return table
    # EIOPA's workbook lists each curve's parameters between the header and the rates.
    return table.select(np.cumsum(table.text(table.names[0]) == "1") > 0)


def _maturity_column(table: Table) -> str:
    """The column headed as one, or ``Country`` as in EIOPA's files, or else the first."""
    headed = [name for name in table.names if _is_maturity(key(name))]
    eiopa = [name for name in table.names if key(name) == "country" and table.find("Euro")]
    return [*headed, *eiopa, *table.names][0]


def _rate_column(table: Table, term: str, column: str | None) -> str:
    if age := next(filter(is_age, table.names), None):
        raise InputError(f"{table.source} is not a curve of spot rates: it has ages, in {age!r}.")
    # Unnamed columns before the maturities are row labels.
    labels = [name for name in table.names[: table.names.index(term)] if name.startswith("column ")]
    names = [
        name
        for name, cells in table.columns.items()
        if name not in [term, *labels] and any(map(is_number, cells))
    ]
    if not names:
        raise InputError(f"{table.source} needs a column of maturities and a column of rates.")
    if column is None and len(names) > 1:
        raise InputError(
            f"{table.source} has several curves: {', '.join(names)}. Choose one with column."
        )
    name = names[0] if column is None else table.require(column)
    if name == term or _NOT_SPOT.search(key(name)):
        raise InputError(
            f"{table.source}: column {name!r} by {term!r} is not a curve of spot rates or "
            "discount factors by maturity."
        )
    title = " ".join(table.title).lower()
    is_spot = _SPOT.search(f"{title} {key(name)}") or _DISCOUNT.search(key(name))
    if re.search(r"forward|\bpar (yield|rate)", title) and not is_spot:
        raise InputError(
            f"{table.source} is not a curve of spot rates, to judge by its title. If {name!r} does "
            "hold them, add 'spot' to its heading."
        )
    return name


def _marked_unit(table: Table, name: str) -> str | None:
    """The unit of a column's unmarked cells, if the file has any mark of percent or the like."""
    if unit_places(name) or any("%" in cell for cell in table.text(name)):
        return "decimal"
    if unit_places(" ".join(table.title)) != 2 or _DISCOUNT.search(key(name)):
        return None
    if not np.any(np.abs(table.numbers(name, small=True)) > _LARGEST_LONG_RATE):
        raise InputError(
            f"{table.source}: the title says percent, but {name!r} could hold decimals. Set unit "
            "to 'percent' or 'decimal'."
        )
    return "percent"


def _years(cell: str, periods: float) -> float | None:
    """A maturity such as 10, 0,5 or 6M in years. A bare number counts ``periods`` to the year."""
    if tenor := _TENOR.fullmatch(cell):
        cell, periods = tenor[1], _PERIODS_A_YEAR[tenor[2][0].lower()]
    value = parse_number(cell.replace(",", "."), ".")
    return None if value is None or np.isnan(value) else value / periods


def _maturities(table: Table, name: str, problems: Problems) -> FloatArray:
    period = re.search("month|day", key(name))
    periods = _PERIODS_A_YEAR[period[0][0]] if period else 1
    cells = table.text(name)
    if any(map(_TENOR.fullmatch, cells)):
        years = np.array([_years(cell, periods) for cell in cells], dtype=float)
    else:
        years = table.numbers(name, problems, small=not period) / periods
    bad = ~((years >= 0) & (years <= _LONGEST))
    wording = "{!r} is not a maturity from 0 to {:,} years".format
    table.reject(bad, name, (wording(cell, _LONGEST) for cell in cells[bad]), problems)
    table.reject(pd.Index(years).duplicated() & ~bad, name, "this maturity is repeated", problems)
    problems.check()
    return years


def _is_continuous(table: Table, name: str) -> bool:
    in_title = re.search(
        "continuous(ly)?compound|compoundingcontinuous", key(" ".join(table.title))
    )
    return "continuous" in key(name) or bool(in_title and "annual" not in key(name))


def _spot_rates(
    table: Table, name: str, maturities: FloatArray, values: FloatArray, unit: str | None
) -> FloatArray:
    if _DISCOUNT.search(key(name)):
        outside = (values <= 0) | (values > 3)
        table.reject(outside, name, "a discount factor is the price of 1: see unit if it is of 100")
        rates = np.expm1(-np.log(values) / maturities)
    else:
        high = (maturities == maturities.max()) & (values > _LARGEST_LONG_RATE)
        doubtful = (np.abs(values) >= 1) | ((high | (values < _LOWEST_RATE)) & (unit is None))
        if doubtful.any():
            raise InputError(
                f"{table.source}, row {table.rows[doubtful][0]}, column {name!r}: it reads as "
                f"{values[doubtful][0]:.0%} a year. Set unit to 'percent' if the rates are "
                "percentages, or to 'decimal' if they are meant so and are below 100%."
            )
        rates = np.expm1(values) if _is_continuous(table, name) else values
    table.reject(np.abs(rates) >= 1, name, "this is a rate of 100% a year or more")
    return np.asarray(rates)
