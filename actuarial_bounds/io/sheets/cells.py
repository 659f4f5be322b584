"""What one cell or heading says: a word, a unit, a number or a date."""

import datetime as dt
import math
import re
import unicodedata
from decimal import Decimal
from numbers import Real
from typing import Literal

from actuarial_bounds.errors import unknown_name

DecimalMark = Literal[".", ","]

#: What people type, in lower case, where there is no number.
MISSING = frozenset({"", "na", "n/a", "n.a.", "nan", "null", "none", ".", "..", "-", "–", "—"})

_UNITS = {
    5: r"per[ _]?100[,. ]?000(?![,. ]?\d)",
    4: r"per[ _]?10[,. ]?000(?![,. ]?\d)|(?<![a-z])(?:bps|basis[ _]points)(?![a-z])",
    3: r"‰|(?<!\d)[0o]/(?:00|oo)(?!\d)|per[ _-]?(?:mill?e?(?![a-z])|thousand|1[,. ]?000(?![,.]?\d))"
    r"|promille|^1[,. ]?000[ _*×·]*(?=\(?q)|[*×][ ]?1[,. ]?000(?![,.]?\d)|(?<![a-z])x ?1000(?!\d)",
    # A figure before the sign, as in "AM92 at 4%", is a title and not a unit.
    2: r"(?<!\d)(?<!\d )%|(?<!\d )(?<![a-z\d])(?:per[ _]?cent(?:age)?|pct)(?![a-z])",
}
_UNIT_PATTERNS = {
    places: re.compile(rf"(?:(?<![a-z])in[ _])?(?:{pattern})", re.IGNORECASE)
    for places, pattern in _UNITS.items()
}
#: Units, in lower case, that leave a number as it is.
PLAIN_UNITS = r"years?|yrs|[$€£¥]|eur|usd|gbp|chf|cad|aud|jpy|p\.?a\.?"
_SPACES = " \u00a0\u202f\u2009'’"
_DRESSED = re.compile(
    r"(?P<sign>[-+−]?)(?:[$€£¥]\s*)?(?P<late_sign>[-−]?)"
    rf"(?P<digits>[.,]?\d(?:[\d.,{_SPACES}]*[\d.,])?)(?P<exponent>[eE][-+]?\d{{1,3}})?"
    r"\s*(?P<suffix>[%‰$€£¥]?)"
)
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
_CLOCK = re.compile(r"[T ]\d\d?:\d\d(?::\d\d(?:\.\d+)?)?\s*(?:[AP]M|Z|[-+]\d\d:?\d\d)?$", re.I)


class Percentage(float):
    """A workbook's number shown as a percentage. Its value is already a decimal."""


def as_text(cell: object) -> str:
    """A cell as trimmed text, with one spelling for each accent and kind of space."""
    if isinstance(cell, float):
        return "" if math.isnan(cell) else repr(float(cell)).removesuffix(".0")
    return unicodedata.normalize("NFC", str(cell)).replace("\u00a0", " ").strip()


def unit_places(heading: str) -> int:
    """How many places a heading's unit moves the decimal mark: 2 for percent, 3 for per mille.

    Examples:
        >>> [unit_places(heading) for heading in ("qx", "Rate (%)", "1000 qx", "AM92 at 4%")]
        [0, 2, 3, 0]
    """
    return next((places for places, unit in _UNIT_PATTERNS.items() if unit.search(heading)), 0)


def unit_argument(unit: object) -> int:
    """The places that a reader's ``unit`` argument stands for."""
    if unit is None or unit == "decimal":
        return 0
    if not isinstance(unit, str) or not unit_places(unit):
        raise unknown_name("unit", unit, ["decimal", "percent", "per mille"])
    return unit_places(unit)


def key(heading: object) -> str:
    """A heading without its case, spaces, punctuation and unit, for comparing names.

    Examples:
        >>> key(" Date of birth"), key("q(x) in ‰")
        ('dateofbirth', 'qx')
    """
    words = unicodedata.normalize("NFKC", as_text(heading))
    for unit in _UNIT_PATTERNS.values():
        words = unit.sub("", words)
    return "".join(filter(str.isalnum, words.casefold()))


def is_unit(cell: str) -> bool:
    """Whether a cell is a unit and no more, or a dash for none."""
    word = cell.strip("()[]").lower()
    if re.fullmatch(f"{PLAIN_UNITS}|months|-", word):
        return True
    return bool(unit_places(word)) and not key(word)


def parse_number(cell: object, mark: DecimalMark, places: int = 0) -> float | None:
    """The finite number in a cell, NaN if it is blank, or None if it holds something else.

    Args:
        cell: Text, or a workbook's value.
        mark: The decimal mark. The other one may group thousands.
        places: The column's unit, as from ``unit_places``. A cell's own unit overrides it.

    Examples:
        >>> parse_number("1.234,5", ","), parse_number("2.5%", "."), parse_number("(80)", ".")
        (1234.5, 0.025, -80.0)
    """
    if isinstance(cell, str):
        value = _parse_text(cell.strip(), mark, places)
    elif isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
        value = float(cell) / (1 if isinstance(cell, Percentage) else 10**places)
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


def is_number(cell: object) -> bool:
    """Whether a cell holds a number under either decimal mark. ``110+`` counts."""
    cell = cell.strip().removesuffix("+") if isinstance(cell, str) else cell
    values = parse_number(cell, "."), parse_number(cell, ",")
    return any(value is not None and not math.isnan(value) for value in values)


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

    Examples:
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


def _month_number(month: str) -> int:
    for number, name in enumerate(_MONTHS.split(), 1):
        if len(month) >= 3 and name.startswith(month):
            return number
    return int(month)
