"""Yield curves: spot, par and forward rates, for one day or from a history."""

import datetime as dt
import re

import numpy as np
import pandas as pd
from attrs import evolve
from scipy.integrate import cumulative_trapezoid

from actuarial_bounds.errors import InputError, unknown_name, warn
from actuarial_bounds.io.curve_layouts import find_curve, has_curves, tenor_in
from actuarial_bounds.io.sheets import units
from actuarial_bounds.io.sheets.cells import split_unit
from actuarial_bounds.io.sheets.contents import FilePath
from actuarial_bounds.io.sheets.loader import load_sheet
from actuarial_bounds.io.sheets.table import Table
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.returns.interest import YieldCurve

_KINDS = {
    "discount_factors": r"discount.?factor|price|^\W*(discount|df|v|v\W?t|p\W?0?\W?t)\W*$",
    "spot": "spot|zero",
    "instantaneous_forward": r"instantaneous.*(forward|fwd)",
    "forward": "forward|fwd|terminzins",
    "par": r"\bpar(\b|yield|rate)",
    "swap": "swap",
}
#: These are no spot rates, and may or may not be par rates.
_BOND_YIELD = re.compile(
    r"(?i)yields? to maturity|constant.maturity|redemption yield|\b(ytm|cmt|irs)\b"
)
# A title may speak of prices, discounting and swaps in passing.
_TITLED = _KINDS | {
    "discount_factors": "^(?!.*(spot|zero)).*discount.?factors",
    "swap": "(?<!from )(?<!on )swap(?!.based)",
}

#: A last rate above the first, or any rate below the second, is likelier to be a percentage.
_LARGEST_LONG_RATE, _LOWEST_RATE = 0.25, -0.05
#: A curve that stays below this is likelier to be a hundred times too low.
_NEGLIGIBLE_RATE = 0.002


def read_yield_curve(
    path: FilePath,
    column: str | None = None,
    *,
    date: dt.date | str | None = None,
    kind: str | None = None,
    compounding: str | int | None = None,
    unit: str | None = None,
    day_first: bool | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> YieldCurve:
    r"""Read a yield curve, with its maturities down the file or across it.

    Maturities are years, or tenors such as ``6M``. Only ``path`` is needed unless the file is
    ambiguous, and then the error names the argument that settles it.

    Parameters
    ----------
    path : str or path
        Text, a workbook or Parquet.
    column : str, optional
        The name of the curve, such as ``"Euro"``, if the file has several.
    date : str or datetime.date, optional
        The day to take from a history, such as ``"2023-08-31"``, or ``"latest"``.
    kind : str, optional
        ``"spot"``, ``"par"``, ``"swap"``, ``"forward"``, ``"instantaneous_forward"`` or
        ``"discount_factors"``. By default it is what the heading or the title says. A plain
        column of rates holds spot rates.
    compounding : str or int, optional
        ``"annual"``, ``"semi-annual"``, ``"continuous"``, or the number of times a year. For par
        and swap rates it is the frequency of the coupons. By default it is what the file says, or
        its publisher's convention, or else annual.
    unit : str, optional
        ``"decimal"``, ``"percent"`` or ``"per mille"``, for rates that are not marked.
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
    YieldCurve
        The curve as annually compounded spot rates.

    Examples
    --------
    >>> path = getfixture("tmp_path") / "curve.csv"
    >>> _ = path.write_text("Maturity;Rate (%)\n1;2,5\n10;3,1\n")
    >>> read_yield_curve(path)
    YieldCurve(maturities=(1.0, 10.0), rates=(0.025, 0.031))
    """
    if kind not in (None, *_KINDS):
        raise unknown_name("kind", kind, _KINDS)
    times_a_year = units.compounding_argument(compounding)
    loaded = load_sheet(path, sheet=sheet, decimal=decimal, encoding=encoding, wanted=has_curves)
    table, maturities, known, default = find_curve(
        loaded, column, date, day_first, _KINDS.get(kind or "")
    )
    [name] = table.names
    kind = kind or _stated_kind(table, getattr(loaded, "name", ""), known.kind or default)
    if known.kind not in (None, kind):  # It only has the headings that the publisher uses.
        known = units.Convention("")
    table = evolve(table, title=(*table.title, known.unit or ""))
    table, maturities, values = _quotes(table, maturities, kind, unit)
    if kind == "discount_factors":
        rates = np.expm1(-np.log(values) / maturities)
        table.reject(np.abs(rates) >= 1, name, "this is a rate of 100% a year or more")
        return YieldCurve(maturities, rates)
    lines = [*table.title, *table.notes]
    times_a_year = times_a_year or units.stated_compounding(table.source, name, lines)
    return _curve(table, maturities, values, kind, times_a_year or known.compounding)


def _stated_kind(table: Table, sheet: str, default: str | None) -> str:
    """The first of ``_KINDS`` that the heading names, or else the title, or else the sheet."""
    heading, title = table.names[0].replace("_", " "), " ".join(table.title)
    kind = None if _BOND_YIELD.search(f"{heading} {title}") else default
    for text, kinds in (heading, _KINDS), (title, _TITLED), (sheet.replace("_", " "), _TITLED):
        if named := [one for one, pattern in kinds.items() if re.search(pattern, text.lower())]:
            is_vague = kinds is _TITLED and not re.search("(?i)swap (rate|quote)", text)
            kind = None if named[0] == "swap" and is_vague else named[0]
            break
    # One curve may run across several groups of columns, which must then be of one kind.
    grouped = " ".join(table.groups).lower()
    if kind is None or sum(bool(re.search(one, grouped)) for one in _TITLED.values()) > 1:
        raise InputError(
            f"{table.source} does not say what its rates are. Set kind to 'spot', 'par', 'swap' or "
            "'forward', and compounding if it is not annual."
        )
    return kind


def _is_plausible(rates: FloatArray) -> bool:
    return bool(_NEGLIGIBLE_RATE < np.nanmax(np.abs(rates), initial=0) <= _LARGEST_LONG_RATE)


def _quotes(
    table: Table, maturities: FloatArray, kind: str, unit: str | None
) -> tuple[Table, FloatArray, FloatArray]:
    """The rows that the curve uses, in order, with their maturities and figures as decimals."""
    [name] = table.names
    if kind == "discount_factors":
        values = table.numbers(name, small=True, places=units.unit_argument(unit))
    else:
        values = table.rates(name, unit, _is_plausible)
    # The rate at maturity 0 says nothing, and a curve may stop before the others in its file.
    given = ~np.isnan(values)
    used = maturities <= np.nanmax(maturities[given], initial=0)
    used &= (maturities > 0) | (given & kind.endswith("forward"))
    table.reject(used & ~given, name, "the rate is missing")
    table.reject(pd.Index(maturities).duplicated(), name, "a maturity is repeated")
    if not np.any(used & (maturities > 0)):
        raise InputError(f"{table.source}, column {name!r} has no rate at a maturity above 0.")
    order = np.flatnonzero(used)[np.argsort(maturities[used])]
    table, maturities, values = table.select(order), maturities[order], values[order]
    if kind == "discount_factors":
        outside = (values <= 0) | (values > 3)
        table.reject(outside, name, "a discount factor is the price of 1: see unit if it is of 100")
        return table, maturities, values
    is_stated = unit is not None or units.unit_places(name) or table.titled_places
    unmarked = np.array([not (is_stated or split_unit(cell)[1]) for cell in table.columns[name]])
    high = (values > _LARGEST_LONG_RATE) & ((maturities == maturities[-1]) | (not unmarked.all()))
    doubtful = (np.abs(values) >= 1) | ((high | (values < _LOWEST_RATE)) & unmarked)
    if doubtful.any():
        raise InputError(
            f"{table.source}, row {table.rows[doubtful][0]}, column {name!r}: it reads as "
            f"{values[doubtful][0]:.0%} a year. Set unit to 'percent' if the rates are "
            "percentages, or to 'decimal' if they are meant so and are below 100%."
        )
    return table, maturities, values


def _curve(
    table: Table, maturities: FloatArray, rates: FloatArray, kind: str, compounding: float | None
) -> YieldCurve:
    [name] = table.names
    if kind in ("par", "swap"):
        # Yearly coupons are the default of from_par, but maturities within a year cast doubt on it.
        if compounding == np.inf or (compounding is None and np.any(maturities % 1)):
            raise InputError(f"{table.source}: set compounding to the number of coupons a year.")
        if compounding is None:
            warn(f"{table.source}: coupons are taken as yearly. Set compounding to say how often.")
        return YieldCurve.from_par(maturities, rates, int(compounding or 1))
    if kind == "instantaneous_forward":
        force = units.force(rates, compounding or np.inf)
        growth = force[0] * maturities[0] + cumulative_trapezoid(force, maturities, initial=0)
        later = maturities > 0
        return YieldCurve(maturities[later], np.expm1(growth[later] / maturities[later]))
    if compounding not in (None, 1):
        rates = np.expm1(units.force(rates, compounding))
        table.reject(np.abs(rates) >= 1, name, "this is a rate of 100% a year or more")
    if kind == "spot":
        return YieldCurve(maturities, rates)
    if maturities[0] == 0:  # The periods are listed by their starts.
        maturities = np.append(maturities[1:], 2 * maturities[-1] - maturities[-2])
    span = tenor_in(name)[0]
    if span and not np.allclose(np.diff(maturities, prepend=0), span):
        raise InputError(
            f"{table.source}: {name!r} needs a rate for each period of {span:g} years, with no gap."
        )
    return YieldCurve.from_forwards(maturities, rates)
