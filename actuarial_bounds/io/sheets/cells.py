"""What one cell or heading says: a word, a number or a date."""

import contextlib
import datetime as dt
import math
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real
from typing import Literal

from attrs import frozen

from actuarial_bounds.errors import InputError
from actuarial_bounds.io.sheets.units import unit_places, without_places

DecimalMark = Literal[".", ","]

#: What people type, in lower case, where there is no number.
MISSING = frozenset({"", "na", "n/a", "n.a.", "nan", "null", "none", ".", "..", "-", "–", "—"})

_SPACES = " \u00a0\u202f\u2009'’"
_DRESSED = re.compile(
    r"(?P<sign>[-+−]?)(?:[$€£¥]\s*)?(?P<late_sign>[-−]?)"
    rf"(?P<digits>[.,]?\d(?:[\d.,{_SPACES}]*[\d.,])?)(?P<exponent>[eE][-+]?\d{{1,3}})?"
    r"\s*(?P<suffix>[%‰$€£¥]?)(?: ?p\.?a\.?)?"
)
_WORDED = re.compile(r"([-+−$€£¥]?[\d.,]*\d)[ -]?([^\W\d][^\d%‰]*)")
_DIGITS = {
    mark: re.compile(
        rf"(?:\d*|(?!0)\d{{1,3}}([{other}{_SPACES}])\d{{3}}(?:\1\d{{3}})*"
        rf"|(?!0)\d\d?(?:{re.escape(other)}\d\d)+{re.escape(other)}\d{{3}})"  # Lakhs: 12,34,567.
        rf"(?:{re.escape(mark)}\d*)?"
    )
    for mark, other in (".,", ",.")
}
_UNGROUP = {
    mark: str.maketrans({mark: "."} | dict.fromkeys(other + _SPACES, ""))
    for mark, other in (".,", ",.")
}

_MONTHS = "january february march april may june july august september october november december"
_YEAR = r"(?P<year>1[6-9]\d\d|2[0-2]\d\d)"
_PART = r"(?P<part>Q[1-4]|[a-z]{3,9}|\d\d?)"
_MONTH_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (rf"{_YEAR}(?:[-/: ]M?|M|(?=Q|\d\d$)){_PART}", rf"{_PART}[-/ ]{_YEAR}")
]
_CLOCK = re.compile(r"[T ]\d\d?:\d\d(?::\d\d(?:\.\d+)?)?\s*(?:[AP]M|Z|[-+]\d\d:?\d\d)?$", re.I)


@frozen
class Formatted:
    """A workbook's number whose format shows a unit, such as "%" or "months".

    If the format also ``scales`` it, as Excel's percentage does, the value is already plain.
    """

    value: float
    unit: str
    scales: bool

    def __str__(self) -> str:
        if self.unit == "%":
            return f"{self.value * (100 if self.scales else 1):.15g}%"
        return as_text(self.value) + ("" if self.scales else f" {self.unit}")


def as_text(cell: object) -> str:
    """A cell as trimmed text, with one spelling for each accent and kind of space."""
    if isinstance(cell, float):
        return "" if math.isnan(cell) else repr(float(cell)).removesuffix(".0")
    return unicodedata.normalize("NFC", str(cell)).replace("\u00a0", " ").strip()


def key(heading: object) -> str:
    """A heading without its case, spaces, punctuation and unit, for comparing names.

    Examples
    --------
    >>> key(" Date of birth"), key("q(x) in ‰")
    ('dateofbirth', 'qx')
    """
    words = without_places(unicodedata.normalize("NFKC", as_text(heading)))
    return "".join(filter(str.isalnum, words.casefold()))


def words_of(text: object) -> set[str]:
    """A text's words. A negated word is one word, so that "smoker" is not in "non-smoker"."""
    return set(re.findall(r"[^\W_]+", re.sub(r"\bnon[- ]", "non", str(text).casefold())))


def parse_number(cell: object, mark: DecimalMark, places: int = 0) -> float | None:
    """The finite number in a cell, NaN if it is blank, or None if it holds something else.

    ``mark`` is the decimal mark; the other one may group thousands. ``places`` is the column's
    unit, as from ``unit_places``, which a cell's own unit overrides.

    Examples
    --------
    >>> parse_number("1.234,5", ","), parse_number("2.5%", "."), parse_number("(80)", ".")
    (1234.5, 0.025, -80.0)
    """
    if isinstance(cell, str):
        value = _parse_text(cell.strip(), mark, places)
    elif isinstance(cell, Formatted):
        value = cell.value / (1 if cell.scales else 10 ** (unit_places(cell.unit) or places))
    elif isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
        value = float(cell) / 10**places
    else:
        return None
    return None if value is None or math.isinf(value) else value


def _parse_text(text: str, mark: DecimalMark, places: int) -> float | None:
    if not places and text.replace(mark, "", 1).isdecimal():
        return float(text.replace(",", "."))
    if text.lower() in MISSING:
        return math.nan
    if text[0] == "(" and text[-1] == ")":
        text = "-" + text[1:-1]
    parts = _DRESSED.fullmatch(text)
    if not parts or not _DIGITS[mark].fullmatch(parts["digits"]):
        return None
    sign = parts["sign"] + parts["late_sign"]
    if len(sign) > 1:
        return None
    places = {"%": 2, "‰": 3}.get(parts["suffix"], places)
    # Moving the exponent, not dividing, gives 2.3% the very float that 0.023 has.
    exponent = int((parts["exponent"] or "e0")[1:]) - places
    return float(f"{sign.replace('−', '-')}{parts['digits'].translate(_UNGROUP[mark])}e{exponent}")


def split_unit(cell: object) -> tuple[object, str]:
    """A cell as its figure, and the unit that it has of its own, or "".

    Examples
    --------
    >>> split_unit("60 months"), split_unit("2%"), split_unit(5.0)
    (('60', 'months'), ('2%', '%'), (5.0, ''))
    """
    if isinstance(cell, Formatted):
        return cell, "in full" if cell.scales and cell.unit != "%" else cell.unit
    if not isinstance(cell, str):
        return cell, ""
    if worded := _WORDED.fullmatch(cell.strip()):
        return worded[1], worded[2]
    return cell, "".join(sign for sign in "%‰" if sign in cell)


def is_number(cell: object) -> bool:
    """Whether a cell holds a number under either decimal mark. ``110+`` counts."""
    cell = cell.strip().removesuffix("+") if isinstance(cell, str) else cell
    values = parse_number(cell, "."), parse_number(cell, ",")
    return any(value is not None and not math.isnan(value) for value in values)


def holds_figures(cells: Iterable[object]) -> bool:
    """Whether a column has a number, or a formula or an error that stands where one should be."""
    return any(is_number(cell) or str(cell).startswith(("=", "#")) for cell in cells)


def is_calendar_year(text: str) -> bool:
    """Whether a cell's text is a year such as 2025."""
    return text.isdecimal() and len(text) == 4 and 1500 <= int(text) <= 2500


def is_remark(heading: str) -> bool:
    """Whether a column holds remarks, which bear on no figure."""
    return bool(re.search(r"(?i)\b(?:remark|(?:foot)?note|comment|flag|source|bemerkung)", heading))


def shown_mark(cell: object) -> DecimalMark | None:
    """The decimal mark that a cell proves: ``,`` for ``12,5``, but none for ``1,234``."""
    if not isinstance(cell, str) or ("." not in cell and "," not in cell):
        return None
    point, comma = parse_number(cell, "."), parse_number(cell, ",")
    if (point is None) == (comma is None):
        return None
    return "." if comma is None else ","


def parse_date(cell: object, day_first: bool) -> dt.date | None:
    """The date in a cell, or None. The year must have four digits, since 50 may be 1950 or 2050.

    Examples
    --------
    >>> parse_date("03/04/1958", day_first=True), parse_date("Apr 3, 1958", day_first=True)
    (datetime.date(1958, 4, 3), datetime.date(1958, 4, 3))
    """
    if isinstance(cell, dt.date):
        return cell.date() if isinstance(cell, dt.datetime) else cell
    text = _CLOCK.sub("", as_text(cell)).lower()
    if re.fullmatch(r"\d{8}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    parts = re.findall(r"\d+|[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    if len(parts) != 3:
        return None
    if len(parts[0]) == 4 and parts[0].isdigit():
        year, month, day = parts
    elif parts[1].isalpha() or (day_first and parts[0].isdigit()):
        day, month, year = parts
    else:
        month, day, year = parts
    try:
        return dt.date(int(year), _month_number(month), int(day)) if len(year) == 4 else None
    except (ValueError, OverflowError):
        return None


def date_argument(given: object, name: str, day_first: bool | None = None) -> dt.date:
    """An argument as a date. Text that may have the day or the month first is refused."""
    orders = (True, False) if day_first is None else (day_first,)
    readings = {date for order in orders if (date := parse_date(given, order))}
    if len(readings) != 1 or given != given:  # pandas' NaT is a date that differs from itself.
        raise InputError(f"{name} must be a date such as '2025-12-31', not {given!r}.")
    return readings.pop()


def is_date(cell: object) -> bool:
    """Whether a cell holds a date, with the day or the month first."""
    return bool(parse_date(cell, True) or parse_date(cell, False))


def parse_month(cell: object) -> int | None:
    """The months since the year 0 of a month, or of the last month of a quarter, or None.

    Examples
    --------
    >>> {parse_month(text) for text in ("200012", "2000-12", "Dec 2000", "12/2000", "2000Q4")}
    {24011}
    """
    for found in filter(None, (form.fullmatch(as_text(cell)) for form in _MONTH_FORMS)):
        part = found["part"].lower()
        with contextlib.suppress(ValueError):
            month = 3 * int(part[1:]) if part[0] == "q" else _month_number(part)
            return 12 * int(found["year"]) + month - 1 if 1 <= month <= 12 else None
    return None


def _month_number(month: str) -> int:
    for number, name in enumerate(_MONTHS.split(), 1):
        if len(month) >= 3 and name.startswith(month):
            return number
    return int(month)
