"""Past returns or prices, to fit a return model to."""

import datetime as dt
import itertools
import re
from collections.abc import Iterable
from functools import partial

import numpy as np
import pandas as pd
from attrs import evolve, frozen

from actuarial_bounds.errors import InputError, unknown_name, warn
from actuarial_bounds.io.life_tables.request import TableRequest, choose_table
from actuarial_bounds.io.sheets import units
from actuarial_bounds.io.sheets.cells import as_text, holds_figures, is_date, key, parse_month
from actuarial_bounds.io.sheets.contents import FilePath
from actuarial_bounds.io.sheets.loader import load_sheet
from actuarial_bounds.io.sheets.sheet import Row, Sheet
from actuarial_bounds.io.sheets.table import Table
from actuarial_bounds.numerics.arrays import FloatArray, IntArray

_KINDS = {
    "returns": r"^(?!.*return\W*(index|price)).*return",
    "prices": r"^(?!.*(change|growth|%|\b(log|ln)\b)).*(price|index|level|close|\bnav\b)",
}
_DATE = re.compile(r"(observation)?date|datum|month|quarter|year|(time)?period")
_DECIMAL_YEAR = re.compile(r"(1[6-9]\d\d|20\d\d)(?:[.,]\d+)?")
_STEPS = {1: "yearly", 4: "quarterly", 12: "monthly"}


@frozen(eq=False, repr=False)
class History:
    """A series of past returns, as ``read_history`` gives it and every model's ``fit`` takes it.

    Attributes
    ----------
    returns : pandas.Series
        The simple return over each step, as a decimal, by date.
    prices : pandas.Series or None
        The prices that the returns were worked out from, if the file had prices.
    step : float
        The length of a step in years.

    Examples
    --------
    >>> path = getfixture("tmp_path") / "fund.csv"
    >>> _ = path.write_text("Year,Price\\n2022,100\\n2023,125\\n2024,100\\n")
    >>> read_history(path)
    History(2 yearly returns, 2023 to 2024)
    """

    returns: "pd.Series[float]"
    prices: "pd.Series[float] | None"
    step: float

    def __repr__(self) -> str:
        first, last = (str(self.returns.index[at]).removesuffix(" 00:00:00") for at in (0, -1))
        return f"History({len(self.returns):,} {_in_words(self.step)} returns, {first} to {last})"


def _in_words(step: float) -> str:
    return _STEPS.get(round(1 / step), f"{1 / step:.3g}-a-year")


def read_history(
    path: FilePath,
    column: str | Iterable[str] | None = None,
    *,
    kind: str | None = None,
    table: str | int | None = None,
    start: dt.date | str | int | None = None,
    end: dt.date | str | int | None = None,
    unit: str | None = None,
    day_first: bool | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> History:
    r"""Read past returns or prices, with a row for each date, in order to fit a model to them.

    Parameters
    ----------
    path : str or path
        Text, a workbook or Parquet. It has a column of dates, months such as ``198710`` or
        ``1987.10``, quarters or years.
    column : str or list of str, optional
        The heading of the series, if there are several. The returns under a list of headings are
        added up, as an excess return and the risk-free rate must be: ``"Mkt-RF + RF"`` does too.
    kind : {"returns", "prices"}, optional
        What the figures are, if the heading does not say.
    table : str or int, optional
        One of several tables that follow each other: ``"monthly"`` or ``"yearly"``, words of its
        title, or its number from 1.
    start, end : str, int or datetime.date, optional
        The first and the last year, month or day to keep, such as ``1990`` or ``"1990-07"``.
    unit : str, optional
        ``"decimal"`` or ``"percent"``, for returns that are not marked.
    day_first : bool, optional
        Whether 03/04/2025 is in April, if no other date shows the order.
    sheet : str, optional
        The sheet of a workbook, if several hold tables.
    decimal : str, optional
        ``"."`` or ``","``, if the numbers do not show which is the decimal mark.
    encoding : str, optional
        The code page of text that is neither Unicode nor Windows-1252.

    Returns
    -------
    History

    Examples
    --------
    >>> path = getfixture("tmp_path") / "fund.csv"
    >>> _ = path.write_text("Month,Return (%)\n2024-01,2.5\n2024-02,-1\n")
    >>> history = read_history(path)
    >>> history.returns.tolist(), history.step == 1 / 12
    ([0.025, -0.01], True)
    """
    if kind not in (None, *_KINDS):
        raise unknown_name("kind", kind, _KINDS)
    loaded = load_sheet(
        path, sheet=sheet, decimal=decimal, encoding=encoding, wanted=lambda s: bool(_header(s))
    )
    found, dates, step = _chosen_history(loaded, TableRequest(path, table=table), day_first)
    if step and end is None and _ends_early(found, step, day_first):
        warn(
            f"{found.source}: its last date is well short of a whole step after the one before, "
            f"but counts as one. To leave it out set end to '{dates.max() - 1}', or to keep it "
            f"'{dates.max()}'."
        )
    order = np.argsort(dates)
    order = order[_within(dates[order], start, end)]
    found, dates = found.select(order), dates[order]

    figures = [name for name in found.names[1:] if holds_figures(found.columns[name])]
    if isinstance(column, str) and column not in figures:
        column = column.split(" + ")
    wanted = [column] if isinstance(column, str) or not isinstance(column, Iterable) else column
    names = [found.choose(one, figures) for one in wanted] or [found.choose(None, figures)]
    known = units.convention(found.title, found.names)
    kinds = (
        [kind]
        if kind
        else found.about(names[0]).stated_kind(names[0], _KINDS) or [known.kind or ""]
    )
    if kinds not in (["returns"], ["prices"]):
        raise InputError(
            f"{found.source} does not say what {names[0]!r} holds. Set kind to 'returns' or "
            "'prices'."
        )
    if len(names) == 1 and re.search(r"(?i)excess|[-−] ?rf\b", names[0]):
        warn(
            f"{found.source}: {names[0]!r} seems to leave out the risk-free return. To add that, "
            "give column a list of both headings."
        )
    if kinds == ["returns"]:
        values = sum(_returns(found.about(name), name, step, unit or known.unit) for name in names)
    elif len(names) > 1 or unit is not None:
        raise InputError("Prices are read from one column, with no unit.")
    else:
        values = found.numbers(names[0])
        found.reject(values <= 0, names[0], "a price must be above 0")
    series = _unbroken(found, names, np.asarray(values), dates, step)
    prices = series if kinds == ["prices"] else None
    returns = series if prices is None else prices.pct_change().iloc[1:]
    if returns.empty:
        raise InputError(f"{found.source} has no returns in {names[0]!r} for those dates.")
    if step is None:  # Trading days: a step is their mean distance.
        step = (series.index[-1] - series.index[0]).days / 365.25 / max(len(series) - 1, 1)
    series.attrs["step"] = returns.attrs["step"] = step
    return History(returns, prices, step)


def _is_period(cell: object) -> bool:
    return bool(_DECIMAL_YEAR.fullmatch(as_text(cell)) or parse_month(cell) or is_date(cell))


def _header(sheet: Sheet) -> tuple[int, int] | None:
    """The number of the row of headings above the first date, and the place of the dates."""
    rows = [row for row in sheet.head if not row.is_title and not row.is_units]
    for header, row in itertools.pairwise(rows):
        named = (at for at, cell in enumerate(header.cells) if _DATE.fullmatch(key(cell)))
        at = next(named, row.indent)
        if _is_dated(at, row):
            return header.number, at
    return None


def _is_dated(at: int, row: Row) -> bool:
    return len(row.cells) > max(at, 1) and _is_period(row.cells[at])


def _chosen_history(
    sheet: Sheet, request: TableRequest, day_first: bool | None
) -> tuple[Table, pd.Index, float | None]:
    if (found := _header(sheet)) is None:
        raise InputError(f"{sheet.source} needs a row of headings above a column of dates.")
    header, at = found
    sections = sheet.sections(header, partial(_is_dated, at), lambda row: False)
    tables = [_dates_first(table) for _, table in sections]
    histories = [(table, *_dates(table, day_first)) for table in tables]
    labels = [
        f"{_in_words(step or 1 / 365)}, {dates.min()} to {dates.max()}: {name}"
        for (name, _), (_, dates, step) in zip(sections, histories, strict=True)
    ]
    # French's files repeat their monthly returns by the year, further down.
    is_summed_up = [step for *_, step in histories] == [1 / 12, 1]
    if request.table is None and is_summed_up and units.convention([], tables[0].names).kind:
        warn(f"{sheet.source}: its monthly table is read. Set table to 'monthly' or 'yearly'.")
        return histories[0]
    return histories[choose_table(request, labels)]


def _dates_first(table: Table) -> Table:
    name = next((name for name in table.names if _DATE.fullmatch(key(name))), table.names[0])
    columns = {name: table.columns[name], **table.columns}
    year, month = table.find("year"), table.find("month")
    part = month or table.find("quarter")
    if name == year and part and not _is_period(columns[part][0]):
        within = [cell if month else "Q" + cell.lstrip("Qq") for cell in table.text(part)]
        columns[name] = table.text(name) + "-" + np.array(within, object)
        del columns[part]
    # A fund's fact sheet has a row for each year and a column for each month.
    across = [one for one in table.names if one.isalpha() and parse_month(f"2000-{one}")]
    if len(across) == 12:
        dates = np.concatenate([table.text(name) + "-" + one for one in across])
        figures = np.concatenate([table.columns[one] for one in across])
        return evolve(
            table, columns={name: dates, "figures": figures}, rows=np.tile(table.rows, 12)
        )
    return evolve(table, columns=columns)


def _dates(table: Table, day_first: bool | None) -> tuple[pd.Index, float | None]:
    """The first column as periods with their step in years, or as days with none."""
    name = table.names[0]
    texts = table.text(name)
    table.reject(
        np.array([not _is_period(cell) for cell in table.columns[name]]),
        name,
        "it is no date, such as 2025-12-31",
    )
    months = _months(texts)
    if months is None:
        days = table.dates(name, day_first=day_first)
        table.reject(pd.Index(days).duplicated(), name, "this date is repeated")
        if len(days) > 1 and np.median(np.diff(np.sort(days))).astype(int) < 25:
            return pd.DatetimeIndex(days), None
        months = days.astype("datetime64[M]").astype(int) + 12 * 1970
    table.reject(pd.Index(months).duplicated(), name, "this date is repeated")
    gap = int(np.diff(np.sort(months)).min()) if len(months) > 1 else 12
    periods = pd.PeriodIndex.from_ordinals(months - 12 * 1970, freq="M")
    return periods.asfreq({3: "Q", 12: "Y"}.get(gap, "M")), gap / 12


def _ends_early(table: Table, step: float, day_first: bool | None) -> bool:
    """A download of monthly or yearly prices often ends on the day that it was made."""
    if _months(table.text(table.names[0])) is not None:
        return False
    gaps = np.diff(np.sort(table.dates(table.names[0], day_first=day_first))).astype(int)
    return bool((gaps[-1:] < 0.8 * 365.25 * step).any())


def _months(texts: Iterable[str]) -> IntArray | None:
    """Months since the year 0, if all the cells are years, quarters or months."""
    texts = list(texts)
    if all(map(_DECIMAL_YEAR.fullmatch, texts)):
        years, parts = np.divmod([float(text.replace(",", ".")) for text in texts], 1)
        # Robert Shiller writes October 1871 as 1871.1, and others write it as 1871.79.
        is_numbered = np.allclose(100 * parts, np.clip(np.rint(100 * parts), 1, 12))
        within = np.rint(100 * parts) - 1 if is_numbered else np.floor(12 * parts + 0.1)
        return np.asarray(12 * years + within).astype(int)
    months = list(map(parse_month, texts))
    return np.array(months) if all(months) else None


def _within(dates: pd.Index, start: object, end: object) -> slice:
    places = pd.Series(np.arange(len(dates)), dates)
    first, last = (None if given is None else str(given) for given in (start, end))
    try:
        kept = places.loc[first:last]
    except (KeyError, TypeError, ValueError):
        raise InputError(f"start and end must be like '1990-07', not {start!r}, {end!r}.") from None
    if kept.empty:
        raise InputError(f"start and end leave nothing of {dates[0]} to {dates[-1]}.")
    return slice(kept.iloc[0], kept.iloc[-1] + 1)


def _returns(table: Table, name: str, step: float | None, unit: str | None) -> FloatArray:
    usual = units.usual_return(step or 1 / 52)

    def is_plausible(values: FloatArray) -> bool:
        sizes = np.abs(values[~np.isnan(values)])
        return not len(sizes) or bool(usual / 500 < sizes.mean() < usual)

    period = units.rate_period(name)
    is_longer = period and period > 1.5 * (step or 1 / 52)
    if is_longer or units.is_cumulative(name):
        raise InputError(
            f"{table.source}: by its heading, {name!r} is not the return from one date to the "
            "next. Convert it to that or to prices, under a heading that says so."
        )
    values = table.rates(name, unit, is_plausible)
    # Nothing that is worth fitting gains 60% a year for years on end.
    is_soaring = step and len(values) * step > 3 and np.nanmean(values) > 0.6 * step
    if unit is None and (is_soaring or np.nanmedian(np.abs(values)) > usual):
        raise InputError(
            f"{table.source}: the typical return in {name!r} reads as "
            f"{np.nanmedian(np.abs(values)):.0%}. Set unit to 'percent' or 'decimal', or kind to "
            "'prices'. A return is the gain alone: 0.05, and not 1.05."
        )
    if units.is_logarithm("; ".join([name, *table.title])):
        return np.expm1(values)
    # French marks a missing return as −99.99%.
    table.reject(values <= -0.9999 + 1e-12, name, "this is a loss of 100% or more, or marks a gap")
    return values


def _unbroken(
    table: Table, names: list[str], values: FloatArray, dates: pd.Index, step: float | None
) -> "pd.Series[float]":
    """The series from its first figure to its last. Only markets' holidays may lie between."""
    given = ~np.isnan(values)
    inside = np.maximum.accumulate(given) & np.maximum.accumulate(given[::-1])[::-1]
    if step is not None:
        table.reject(inside & ~given, names[0], "the figure is missing")
    table, dates = table.select(given), dates[given]
    days = dates.to_timestamp() if isinstance(dates, pd.PeriodIndex) else dates
    gaps = np.diff(days.to_numpy(), prepend=days.to_numpy()[:1]) / np.timedelta64(1, "D")
    longest = 20 if step is None else 365.25 * step + 10
    table.reject(gaps > longest, table.names[0], "the date before this one is missing")
    return pd.Series(values[given], dates, name=" + ".join(names))
