"""Lapse tables in files."""

import re

import numpy as np
import pandas as pd
from attrs import evolve

from actuarial_bounds.books.lapses import LapseTable
from actuarial_bounds.errors import InputError
from actuarial_bounds.io.sheets.cells import key
from actuarial_bounds.io.sheets.contents import FilePath
from actuarial_bounds.io.sheets.loader import as_decimal_mark, load_sheet
from actuarial_bounds.io.sheets.table import Table
from actuarial_bounds.io.sheets.units import stated_unit
from actuarial_bounds.problems import Problems

_YEAR = re.compile("(policy|pol)?(years?|yr|duration|dur)(inforce|years)?|t")
_SURRENDER_VALUE = re.compile("(surrender|cash)value|^c?sv$")
_OPEN_ENDED = re.compile(r"(?i)\s*(\+|(and|or) (over|more|later|above)|onwards?)$")


def read_lapse_table(
    path: FilePath | pd.DataFrame,
    column: str | None = None,
    *,
    unit: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> LapseTable:
    """Read yearly lapse rates, with a row for each policy year.

    One column, headed ``policy year``, ``year`` or ``duration``, counts the years from 0 or from 1,
    and may end with an entry such as ``5+``. A column headed ``surrender value`` is read as shares
    of a policy's ``amount``.

    Parameters
    ----------
    path : str, Path or DataFrame
        Delimited text such as CSV, a workbook or a Parquet file.
    column : str, optional
        The heading of the rates, if the file has several columns of them.
    unit : {"decimal", "percent", "per mille"}, optional
        The unit of the rates, if neither their cells nor their heading gives it.
    sheet : str, optional
        The sheet of a workbook, if several hold tables.
    decimal : {".", ","}, optional
        The decimal mark, if the numbers do not show it.
    encoding : str, optional
        The code page of text that is neither Unicode nor Windows-1252.

    Returns
    -------
    LapseTable

    Examples
    --------
    >>> read_lapse_table(pd.DataFrame({"Policy year": [1, 2, "3+"], "Lapse %": [10, 8, 5]})).rates
    (0.1, 0.08, 0.05)
    """
    if isinstance(path, pd.DataFrame):
        table = Table.from_frame(path, as_decimal_mark(decimal))
    else:
        found = load_sheet(path, sheet=sheet, decimal=decimal, encoding=encoding)
        header = found.find_header(lambda heading: bool(_YEAR.fullmatch(key(heading))))
        table = found.table(header or found.head[0].number)
    years = [name for name in table.names if _YEAR.fullmatch(key(name))]
    if not years or not len(table.rows):
        raise InputError(
            f"{table.source} needs a column headed 'policy year' and a column of rates, with a row "
            f"for each year. Its columns are {', '.join(map(repr, table.names[:30]))}."
        )
    values = [name for name in table.names if _SURRENDER_VALUE.search(key(name))]
    others = [
        name
        for name in table.names
        if name not in (*years, *values) and re.match(r"[-.,]?\d", table.text(name)[0])
    ]
    heading = table.choose(column, others, "columns of rates")
    try:
        stated_unit(heading, "growth")
    except InputError as error:
        raise InputError(f"{table.source}, column {heading!r}: {error}.") from None

    problems = Problems(table.source)
    _check_years(table, years[0], problems)
    rates = table.rates(heading, unit, lambda rates: bool(np.nanmax(rates, initial=0) <= 1))
    table.reject(np.isnan(rates), heading, "is blank", problems)
    wrong = (rates < 0) | (rates > 1)
    wording = "a lapse rate must be from 0 to 1, not {:g}. For percentages, use unit='percent'"
    table.reject(wrong, heading, map(wording.format, rates[wrong]), problems)
    if len(values) > 1:
        raise InputError(f"{table.source} has several columns of surrender values. Keep one.")
    shares = np.nan_to_num(table.measure(values[0], "share", problems)) if values else None
    if shares is not None:
        table.reject(shares < 0, values[0], "must be at least 0", problems)
    problems.check()
    return LapseTable(rates, shares)


def _check_years(table: Table, heading: str, problems: Problems) -> None:
    cells = table.text(heading).copy()
    cells[-1] = _OPEN_ENDED.sub("", cells[-1])
    years = evolve(table, columns={heading: cells}).measure(heading, "years", problems)
    expected = np.arange(len(years)) + (years[0] != 0)
    wrong = (years != expected) & (np.cumsum(years != expected) == 1)
    why = (f"must be {year}: the table needs each policy year in turn" for year in expected[wrong])
    table.reject(wrong, heading, why, problems)
