"""Lapse tables in files."""

import re

import numpy as np
import pandas as pd

from actuarial_bounds.books.lapses import LapseTable
from actuarial_bounds.errors import InputError, warn
from actuarial_bounds.io.sheets import units
from actuarial_bounds.io.sheets.cells import key
from actuarial_bounds.io.sheets.contents import FilePath
from actuarial_bounds.io.sheets.loader import as_decimal_mark, load_sheet
from actuarial_bounds.io.sheets.sheet import Row, Sheet
from actuarial_bounds.io.sheets.table import Table
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.problems import Problems

_YEAR = re.compile("(policy|pol)?(years?|yr|duration|dur)(inforce|years)?|t")
_SURRENDER_VALUE = re.compile("(surrender|cash)value|^c?sv$")
_PAID_ON_LAPSE = re.compile("value|benefit|payout|refund|charge|penalty|^surrender$")
_LAPSES = re.compile("(?i)lapse|withdraw|surrender|terminat|discontinu")
_NOT_LAPSES = re.compile(r"(?i)persisten|retention|surviv|^in.?force\W*$")
_SPAN = re.compile(
    r"(?i)(?:(?:years?|yr) ?)?(\d{1,3})(?:[.,]0+)?(?: ?(?:-|–|to) ?(\d{1,3}))?(?: years?)?"
)
_OPEN_ENDED = re.compile(r"(?i)\s*(\+|(and|or) (over|more|later|above|after)|onwards?)$")
_THE_REST = re.compile(r"(?i)thereafter|ult(imate)?|later|subsequent( years)?")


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
    may group them as in ``3-5``, and may end with ``6+`` or ``Thereafter``. A column headed
    ``surrender value`` is read as shares of a policy's ``amount``.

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
        table = _only_table(load_sheet(path, sheet=sheet, decimal=decimal, encoding=encoding))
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
        if name not in (*years, *values) and _has_figures(table.text(name).tolist())
    ]
    heading = table.choose(column, others, "columns of rates")
    _check_meaning(table, heading)
    for name in others:
        if name != heading and _PAID_ON_LAPSE.search(key(name)):
            warn(
                f"{table.source}: the column {name!r} is not used. If it is the share of the "
                "amount that a lapse pays, head it 'Surrender value'."
            )

    problems = Problems(table.source)
    spans = _spans(table, years[0])
    rates = table.rates(heading, unit, lambda rates: bool(0.005 < np.nanmax(rates, initial=0) <= 1))
    table.reject(np.isnan(rates), heading, "is blank", problems)
    wrong = (rates < 0) | (rates > 1)
    wording = "a lapse rate must be from 0 to 1, not {:g}. For percentages, use unit='percent'"
    table.reject(wrong, heading, map(wording.format, rates[wrong]), problems)
    if len(values) > 1:
        raise InputError(f"{table.source} has several columns of surrender values. Keep one.")
    shares = np.repeat(_surrender_values(table, values[0], problems), spans) if values else None
    problems.check()
    return LapseTable(np.repeat(rates, spans), shares)


def _has_figures(cells: list[str]) -> bool:
    """Whether the column starts with a figure, or has one further down that is no remark."""
    starts, figure = r"[-.,]?\d", r"[\d.,]+ ?%?"
    return bool(re.match(starts, cells[0])) or any(re.fullmatch(figure, cell) for cell in cells)


def _surrender_values(table: Table, heading: str, problems: Problems) -> FloatArray:
    if re.search("(?i)premium|reserve|fund", heading):
        raise InputError(f"{table.source}: {heading!r} must be a share of the policy's amount.")
    shares = table.measure(heading, "share", problems)
    table.reject(shares < 0, heading, "must be at least 0", problems)
    is_gap = (table.text(heading) == "") & (np.nancumsum(shares) > 0)
    table.reject(is_gap, heading, "is blank: write 0 if nothing is paid", problems)
    return np.nan_to_num(shares)


def _only_table(sheet: Sheet) -> Table:
    def is_data(row: Row) -> bool:
        return bool(row.figures) and not (row.is_note or row.is_summary)

    header = sheet.find_header(lambda heading: bool(_YEAR.fullmatch(heading)))
    (_, table), *others = sheet.sections(header or sheet.head[0].number, is_data, lambda _: False)
    if others:
        raise InputError(
            f"{sheet.source} has a second table, from row {others[0][1].rows[0]}. Put the tables "
            "side by side, and choose one with column."
        )
    return table


def _check_meaning(table: Table, heading: str) -> None:
    """Refuse figures that their heading or title shows not to be the lapses of one year."""
    try:
        units.stated_unit(heading, "growth")
    except InputError as error:
        raise InputError(f"{table.source}, column {heading!r}: {error}.") from None
    if units.rate_period(heading, table.title) not in (None, 1):
        raise InputError(
            f"{table.source}: by its title the rates are not per year, as they must be."
        )
    title = " ".join(table.title)
    said = heading if _LAPSES.search(heading) or _NOT_LAPSES.search(heading) else title
    is_opposite = _NOT_LAPSES.search(said) and not _LAPSES.search(said)
    if units.is_cumulative(f"{heading} {title}") or is_opposite:
        raise InputError(
            f"{table.source}: {heading!r} must be the share of the policies in force that lapse in "
            "each year, and not a persistency or a cumulative rate. Convert it, and head it "
            "'Lapse rate'."
        )


def _spans(table: Table, heading: str) -> list[int]:
    """How many policy years each row stands for."""
    cells = table.text(heading).tolist()
    cells[-1] = _OPEN_ENDED.sub("", cells[-1])
    # "0-1, 1-2" are the times at which years start and end, and "1-2, 3-5" are the years.
    are_times = cells[0].replace(" ", "") in ("0-1", "0–1") and "".join(cells[1:2])[:1] != "2"
    year, spans = int(not cells[0].lower().lstrip("year ").startswith("0")), []
    for at, cell in enumerate(cells):
        is_rest = 0 < at == len(cells) - 1 and (
            _THE_REST.fullmatch(cell) or cell.replace(" ", "") == f">{year - 1}"
        )
        found = _SPAN.fullmatch(str(year) if is_rest else cell)
        following = int(found[2]) + (not are_times) if found and found[2] else year + 1
        if not found or int(found[1]) != year or following <= year:
            why = f"must be {year}: the table needs each policy year in turn"
            table.reject(np.arange(len(cells)) == at, heading, why)
        spans.append(following - year)
        year = following
    return spans
