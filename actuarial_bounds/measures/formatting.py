"""Brackets as text for people. Bounds are rounded outward, so what is printed is still true."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

FEWEST_DIGITS = 5
MOST_DIGITS = 12

# A context of our own: the caller's may have any precision.
_DECIMALS = Context(prec=40, rounding=ROUND_CEILING)


def outward(lower: float, estimate: float, upper: float) -> tuple[str, str, str]:
    """The three figures, to a last digit that shows the bracket's width to about three digits.

    Examples
    --------
    >>> outward(6_204_118_377.2, 6_205_003_120.9, 6_211_870_004.5)
    ('6,204,110,000', '6,205,000,000', '6,211,880,000')
    >>> outward(0.1, 0.1, float("inf"))
    ('0.10000', '0.10000', 'inf')
    """
    place = _last_place(lower, estimate, upper)
    return (
        _rounded(lower, place, ROUND_FLOOR),
        _rounded(estimate, place, ROUND_HALF_EVEN),
        _rounded(upper, place, ROUND_CEILING),
    )


def width_text(lower: float, estimate: float, upper: float) -> str:
    """(upper − lower)/|estimate| as a percentage, rounded up; empty where it has no meaning.

    Examples
    --------
    >>> width_text(99.95, 100, 100.0712)
    '0.13%'
    """
    if lower == upper:
        return "0%"
    width = 100 * (float(upper) - float(lower)) / abs(float(estimate)) if estimate else math.inf
    if not math.isfinite(width):
        return ""
    if width < 1e-6:
        return "<0.000001%"
    return _rounded(width, _decimal(width).adjusted() - 1, ROUND_CEILING) + "%"


def number_text(value: float) -> str:
    """A number in full, with no trailing ``.0``."""
    return repr(float(value)).removesuffix(".0")


def label_text(label: object) -> str:
    """A label of a row, which may be the user's own text."""
    if isinstance(label, bool):
        return str(label).lower()
    if isinstance(label, float):
        return number_text(label)
    # A line break or an escape code in a name must not reach the terminal as one.
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(label))


def aligned(rows: list[list[str]], left: int) -> str:
    """Columns of text: the first ``left`` set to the left, and the rest to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    fields = [f"{{:{'<' if at < left else '>'}{width}}}" for at, width in enumerate(widths)]
    return "".join("  ".join(fields).format(*row).rstrip() + "\n" for row in rows)


def _last_place(lower: float, estimate: float, upper: float) -> int:
    """The power of ten of the last digit to print."""
    sizes = [abs(value) for value in (lower, estimate, upper) if math.isfinite(value) and value]
    if not sizes:
        return 0
    largest = _decimal(max(sizes)).adjusted()
    # A far upper bound must not round the estimate away.
    leading = _decimal(estimate).adjusted() if math.isfinite(estimate) and estimate else largest
    place = leading - FEWEST_DIGITS + 1
    if 0 < upper - lower < math.inf:
        place = min(place, _decimal(upper - lower).adjusted() - 2)
    return max(place, largest - MOST_DIGITS + 1)


def _rounded(value: float, place: int, rounding: str) -> str:
    if not math.isfinite(value):
        return "" if math.isnan(value) else str(float(value))
    rounded = _decimal(value).quantize(Decimal(f"1e{place}"), rounding, _DECIMALS)
    if not rounded:
        return "0"
    return f"{rounded:,f}" if -7 < rounded.adjusted() < 18 else f"{rounded:e}"


def _decimal(value: float) -> Decimal:
    """The shortest decimal that reads back as this float, so that 0.1 is not rounded up."""
    return Decimal(repr(float(value)))
