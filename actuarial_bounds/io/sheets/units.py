"""What a heading, a title or a cell's format says about units. Nothing else decides that."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple, TypeVar

import numpy as np

from actuarial_bounds.errors import InputError, unknown_name
from actuarial_bounds.numerics.arrays import BoolArray, FloatArray
from actuarial_bounds.validation import as_number

#: What a column measures. That says which units it may be given in, and which figures are odd.
Quantity = Literal[
    "number", "age", "years", "few years", "money", "money a year", "share", "growth"
]
Meaning = TypeVar("Meaning")


def _words(patterns: Mapping[Meaning, str]) -> dict[Meaning, re.Pattern[str]]:
    return {
        meaning: re.compile(rf"(?<![a-z])(?:{pattern})(?![a-z])", re.IGNORECASE)
        for meaning, pattern in patterns.items()
    }


_PER = r"(?:per|(?<![a-z])(?:pour|por|pro|pr\.?|je))[ _-]?"


def _scale(places: int) -> str:
    """The ways to write a power of ten as a scale: per 1,000, × 1000, 1000 qx and 10^3 qx."""
    digits = f"{10**places:,}".replace(",", "[,. ]?")
    power = rf"(?:{digits}(?![,.]?\d| 000)|10(?:\^{places}|{'⁰¹²³⁴⁵'[places]}))"
    return rf"(?:{_PER}|[*×] ?|(?<![a-z])(?<!l )x ?){power}|^{power}[ _*×·]*(?=\(?q)"


_FRACTIONS = {
    5: _scale(5),
    4: _scale(4) + r"|(?<![a-z])(?:bps?|basis[ _]points)(?![a-z])",
    3: _scale(3) + rf"|‰|(?<!\d)[0o]/(?:00|oo)(?!\d)|{_PER}(?:mill?e?(?![a-z])|thousand)|promille",
    # A figure before the sign, as in "AM92 at 4%", is a title and not a unit.
    2: r"(?<!\d)(?<!\d )%|(?<=[x)] )[*×x] ?100(?![,. ]?\d)|^100[ *×]*(?=q)"
    rf"|(?<!\d )(?<![a-z\d])(?:{_PER}(?:ci?ent(?:age|o)?|zent)|pct)(?![a-z])",
}
_PLACES = {
    places: re.compile(rf"(?:(?<![a-z])in[ _])?(?:{pattern})", re.IGNORECASE)
    for places, pattern in _FRACTIONS.items()
}
_CURRENCY = r"[$€£¥]|eur|usd|gbp|chf|cad|aud|jpy"
_MULTIPLES = _words(
    {
        1.0: "in full",
        1e-2: "(?<!per )cents|pence",
        1e2: "hundreds",
        1e3: r"(?<!per )thousands?|tsd|(?<![\d,.])(?<!\d )['’]?000['’]?s?(?!\d)|k\)?$"
        rf"|(?:in |\()1[,.]?000s?(?!\d)|(?:{_CURRENCY}) ?k|[kt](?:{_CURRENCY})",
        1e5: "lakhs?",
        1e6: rf"(?<!per )millions?|mn|mio|(?:{_CURRENCY}) ?mm?|m(?:{_CURRENCY})",
        1e7: "crores?",
        1e9: "billions?|bn",
    }
)
#: The words for a length of time, by how many of it make a year.
_PERIODS = {
    1.0: r"years?|yrs?|jahr(?:en?)?|jaar|jaren|années?|ans|(?<=\d )an|años?|ann[oi]",
    4.0: r"quarters?|qtrs?",
    12.0: r"months?|mo?n?ths?|mos?|monat(?:en?)?|maand(?:en)?|mois|mes(?:es?|i)?",
    52.0: r"weeks?|wks?",
    365.0: r"days?",
}
_INITIALS = {"y": 1.0, "q": 4.0, "m": 12.0, "w": 52.0, "d": 365.0}
#: A pattern for any word or letter that names a length of time.
PERIOD = "|".join([*_PERIODS.values(), *_INITIALS])
_LENGTHS = _words(_PERIODS)
_POINT_IN_TIME = re.compile(r"(?<!\()\b(?:day|week|quarter)\b|\bmonth(?= )|(?:at|of) month\b")
_PER_PERIOD = _words(
    {
        count: rf"(?:p[ae]r |pro |por |al? |each |[a-z]*/ ?)(?:{word})"
        for count, word in _PERIODS.items()
    }
)
_ADVERBS = {
    1.0: r"(?<!half.)(?<!semi.)(?<!four.)(?:yearly|annual(?:ly|i[sz]ed)?)|annum|p\.? ?a\.?",
    2.0: r"half.?year(?:ly)?|semi.?annual(?:ly)?|halbjährlich|semestr[ai]\w+",
    4.0: r"quarterly|vierteljährlich|trimestr[ai]\w+",
    12.0: r"mo?n?thly|monatliche?|mtl|mens(?:u[ae]l|il)\w*|maand(?!en)\w+|pcm|p\.?m\.?",
    # Having "monthly" in them, these state two frequencies, and so are always asked about.
    6.0: r"(?:bi|semi|two|three|six|\b\d).?monthly",
    13.0: r"(?:four|4).?weekly",
    26.0: r"fortnight(?:ly)?|bi.?weekly",
    52.0: r"(?<!four.)(?<!4.)(?<!bi.)weekly|p\.?w\.?",
    365.0: r"daily",
}
_FREQUENCIES = _words(_ADVERBS)
_FREQUENCY_LETTERS = {"a": 1, "y": 1, "h": 2, "hy": 2, "s": 2, "sa": 2, "q": 4, "m": 12, "w": 52}
_PAID = re.compile(r"(?:paid|payable) (?:half |semi )?\w+", re.IGNORECASE)
_PER_PAYMENT = re.compile(r"per (?:payment|period)|instal+ment|modal", re.IGNORECASE)
_COMPOUNDED = re.compile(r"compound|convertible|\bcomp\b", re.IGNORECASE)
_CONTINUOUS = re.compile(r"(?i)continuous|\b(?:cont|cts|c\.?c|stetig\w*)\b|force of interest")
#: The market's shorthand. NACS is "nominal annual, compounded semi-annually".
_SHORTHAND = _words(
    {
        1.0: "naca",
        2.0: r"nacs|bey|bond equivalent|(?<=[(%]) ?s\.a\.?",
        4.0: "nacq",
        12.0: "nacm",
        math.inf: "nacc",
    }
)
_SAYS_NOTHING = re.compile(rf"years?|yrs|{_CURRENCY}|p\.?a\.?|-", re.IGNORECASE)
_ALL_AMOUNTS = re.compile(r"\b(?:all|amounts|figures|values)\b|^\W*in ", re.IGNORECASE)

#: Unless a cell has its own percent sign, a rate outside these is likelier to be in another unit.
_USUAL_RATES = {"share": (0.01, 3.0), "growth": (0.001, 0.5)}
#: Unless it is marked as years, a multiple of 12 above this is likelier to count months.
_USUAL_YEARS = {"age": 200, "years": 120, "few years": 50}


class Convention(NamedTuple):
    """What a publisher's files leave unsaid, and a pattern in their title or headings."""

    signature: str
    kind: str | None = None
    unit: str | None = None
    compounding: float | None = None


_PUBLISHERS = {
    "US Treasury": Convention(
        r"^Date .*(?:6 Mo 1 Yr 2 Yr 3 Yr|5 YR 7 YR 10 YR) ", "par", "percent", 2
    ),
    "European Central Bank": Convention(r"\bYC\.B\.U2\.\S*\.(?:SR|IF)_", None, "percent", math.inf),
    "Bank of England": Convention(
        r"^UK (?:instantaneous |implied )*(?:nominal|real|inflation|OIS) (?:spot|forward) curve",
        unit="percent",
        compounding=math.inf,
    ),
    "Kenneth French": Convention(r"\bMkt-RF\b", "returns", "percent"),
}


def convention(title: Sequence[str], headings: Sequence[str]) -> Convention:
    """The conventions of a file's publisher, if it is one that is known not to state them."""
    text = "\n".join([*title, " ".join(headings)])
    known = (one for one in _PUBLISHERS.values() if re.search(one.signature, text, re.MULTILINE))
    return next(known, Convention(""))


def _spaced(text: str) -> str:
    """``GuaranteeMths``, ``guarantee_mths`` and ``TERMMONTHS`` as words."""
    joints = r"(?<=[a-z]{2})(?=[A-Z])|[_-]|(?i:(?<=[a-z])(?=mo?n?ths|monthly)|(?<=thly)(?=[a-z]))"
    return re.sub(joints, " ", re.sub("(?i)monats", "monthly", text.replace('"', "")))


def _stated(text: str, *vocabularies: Mapping[float, re.Pattern[str]]) -> set[float]:
    words = _spaced(text)
    return {size for known in vocabularies for size, word in known.items() if word.search(words)}


def unit_places(text: str) -> int:
    """How many places a heading's unit moves the decimal mark: 2 for percent, 3 for per mille.

    Examples
    --------
    >>> [unit_places(heading) for heading in ("qx", "Rate (%)", "1000 qx", "AM92 at 4%")]
    [0, 2, 3, 0]
    """
    words = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text.replace('"', ""))
    return next((places for places, unit in _PLACES.items() if unit.search(words)), 0)


def unit_argument(unit: object) -> int:
    """The places that a reader's ``unit`` argument stands for."""
    if unit is None or unit == "decimal":
        return 0
    if not isinstance(unit, str) or not unit_places(unit):
        raise unknown_name("unit", unit, ["decimal", "percent", "per mille"])
    return unit_places(unit)


def without_places(heading: str) -> str:
    """A heading without its mark of percent, per mille or the like."""
    for unit in _PLACES.values():
        heading = unit.sub("", heading)
    return heading


def without_units(heading: str) -> str:
    """A heading without the units that stand in brackets, or after "in" or "per".

    Examples
    --------
    >>> without_units("Term (months)"), without_units("Pension per month"), without_units("q (m)")
    ('Term', 'Pension', 'q (m)')
    """
    ending = r"[(\[][^()\[\]]*[)\]]|(?<![a-z])(?:in|per)[ _].*"
    kept = re.sub(ending, lambda unit: "" if is_unit(unit[0]) else unit[0], heading, flags=re.I)
    return kept.strip(" _")


def is_unit(cell: str) -> bool:
    """Whether a cell is a unit and no more, or a dash for none."""
    whole = _spaced(cell)
    rest = without_places(whole)
    for known in _MULTIPLES, _FREQUENCIES, _LENGTHS:
        for word in known.values():
            rest = word.sub("", rest)
    rest = _SAYS_NOTHING.sub("", rest)
    return changes_nothing(cell) or (
        rest != whole and not re.sub(r"(?i)\b(?:in|per|a)\b|\W", "", rest)
    )


def changes_nothing(unit: str) -> bool:
    """Whether a unit leaves figures as they are, as years, euros and a column's number do."""
    return bool(_SAYS_NOTHING.fullmatch(unit.strip("()[]")) or re.fullmatch(r"\(\d\d?\)", unit))


def periods_a_year(text: str) -> float | None:
    """How many of the periods that a heading counts in make a year, if it names just one kind.

    Examples
    --------
    >>> [periods_a_year(text) for text in ("guarantee_mths", "Term (years)", "M", "term")]
    [12.0, 1.0, 12.0, None]
    """
    stated = _lengths(text)
    return stated.pop() if len(stated) == 1 else None


def _lengths(text: str, initials: bool = True) -> set[float]:
    """The periods that a text counts in. "Age at month end" and "age_m" count in none."""
    words = _spaced(text).lower()
    if len(words.split()) > 1:
        words = _POINT_IN_TIME.sub("", words)
    initial = re.search(r"(?:^|[ (\[])([yqmwd])[)\]]?$" if initials else "^([yqmwd])$", words)
    return _stated(words, _LENGTHS) or ({_INITIALS[initial[1]]} if initial else set())


def payments_a_year(word: str) -> int | None:
    """The frequency that a word or a letter stands for, if any.

    Examples
    --------
    >>> [payments_a_year(word) for word in ("Monthly", "half-yearly", "Q", "A", "often")]
    [12, 2, 4, 1, None]
    """
    words = _spaced(word).strip().lower()
    named = (int(count) for count, adverb in _FREQUENCIES.items() if adverb.fullmatch(words))
    return next(named, _FREQUENCY_LETTERS.get(words))


def compounding(text: str, is_heading: bool = False) -> float | None:
    """How many times a year a title or a heading says that rates are compounded.

    It is infinite for continuous compounding, and None if the text does not say. It is NaN if the
    text names several, or names a frequency that may be something else's.

    Examples
    --------
    >>> [compounding(text) for text in ("compounded continuously", "semi-annual compounding", "r")]
    [inf, 2.0, None]
    """
    words = _spaced(text)
    if short := _stated(words, _SHORTHAND):
        return short.pop() if len(short) == 1 else math.nan
    if not _COMPOUNDED.search(words):
        often = _stated(words, _FREQUENCIES, _PER_PERIOD) - {1.0}
        if is_heading and often == {2.0}:
            return 2.0
        if _CONTINUOUS.search(words):
            return math.nan if re.search(r"(?i)continuously \w+ed", words) else math.inf
        return math.nan if 2.0 in often or (is_heading and often) else None
    # Only the words next to it count: "Daily rates, in % p.a., compounded monthly".
    beside = r"(?:(?:semi|half) )?\w+"
    mark = rf"(?:{_COMPOUNDED.pattern})\w*"
    before = re.findall(rf"({beside})\.? {mark}", words, re.IGNORECASE)
    after = re.findall(rf"{mark}(?: (?:frequency|basis|is))*\W+({beside})", words, re.IGNORECASE)
    near = ", ".join(before + after)
    stated = _stated(near, _FREQUENCIES) | ({math.inf} if _CONTINUOUS.search(near) else set())
    return stated.pop() if len(stated) == 1 else math.nan


def compounding_argument(given: object) -> float | None:
    """A reader's ``compounding`` argument as times a year, which is infinite for continuous."""
    if given is None:
        return None
    if isinstance(given, str):
        times = math.inf if _CONTINUOUS.match(given) else payments_a_year(given)
        if times is None:
            raise unknown_name("compounding", given, ["annual", "semi-annual", "continuous"])
        return times
    return as_number(given, "compounding", at_least=1, at_most=365, whole=True)


def stated_compounding(source: str, heading: str, lines: Sequence[str]) -> float | None:
    """The compounding that a heading states, or else the title and notes. Doubt is an error."""
    own, around = compounding(heading, is_heading=True), compounding("; ".join(lines))
    if own is None and around not in (None, 1) and _FREQUENCIES[1.0].search(_spaced(heading)):
        around = math.nan
    stated = around if own is None else own
    if stated is not None and math.isnan(stated):
        raise InputError(
            f"{source} does not make clear how the yearly rates in {heading!r} are compounded. Set "
            "compounding to 'annual', 'semi-annual', 'monthly' or 'continuous'."
        )
    return stated


def force(rates: FloatArray, compounding: float) -> FloatArray:
    """The continuously compounded form of rates that are compounded so many times a year."""
    return rates if math.isinf(compounding) else compounding * np.log1p(rates / compounding)


def step_argument(step: object) -> float | None:
    """A reader's ``step`` argument, such as 0.25 or "monthly", in years."""
    if not isinstance(step, str):
        years = None if step is None else as_number(step, "step", above=0, at_most=100)
        return 1 / 12 if years and abs(years - 1 / 12) < 5e-4 else years
    if (times := payments_a_year(step)) is None:
        raise unknown_name("step", step, ["yearly", "quarterly", "monthly"])
    return 1 / times


def stated_step(text: str) -> float | None:
    """The years in a step, if a heading or a title speaks of "monthly returns" or the like."""
    said = re.findall(r"(?i)(\w+) (?:log )?(?:return|step|scenario)", _spaced(text))
    stated = _stated(" ".join(said), _FREQUENCIES)
    return 1 / stated.pop() if len(stated) == 1 else None


def rate_period(heading: str, title: Sequence[str] = ()) -> float | None:
    """The years that a rate or a return is for, if its heading or else the title says.

    Examples
    --------
    >>> rate_period("Return (% p.a.)"), rate_period("Rate", ["Quarterly lapse rates"])
    (1.0, 0.25)
    """
    if re.search(r"(?i)\b12 ?m(?:onths?)? return|\byoy\b|year on year", _spaced(heading)):
        return 1.0
    titled = re.findall(r"(?i)(\w+) (?:\w+ )?rates\b", _spaced("; ".join(title)))
    # "PM" and "PA" also name tables and funds, so only whole words count.
    words = re.sub(r"(?i)\bp[mw]\b|(?<![%(] )(?<![%(])\bpa\b", "", _spaced(heading))
    stated = _stated(words, _FREQUENCIES, _PER_PERIOD) or _stated(" ".join(titled), _FREQUENCIES)
    return 1 / stated.pop() if len(stated) == 1 else None


def is_cumulative(text: str) -> bool:
    """Whether a heading or a title says that each figure takes in the ones before it."""
    return bool(
        re.search(r"(?i)\b(?:cumulative|cum\W*ret\w*|ytd|to date|since incep\w+)\b", _spaced(text))
    )


def is_logarithm(text: str) -> bool:
    """Whether a heading or a title says that returns are log returns."""
    return (
        bool(re.search(r"(?i)\b(?:log|ln|logarithmic) ?ret", _spaced(text)))
        or compounding(text) == math.inf
    )


def noted_units(notes: Sequence[str]) -> list[str]:
    """The notes under a table that give a unit, as "Rates are per 1,000" does."""
    worded = re.compile(rf"(?i)(?!source).*\b(?:in |{_PER})")
    return [note for note in notes if worded.match(note) and unit_places(note)]


def usual_return(years: float) -> float:
    """A typical return over this long that is any larger is likelier to be a percentage."""
    return 0.5 * math.sqrt(years)


def format_unit(number_format: str) -> tuple[str, bool]:
    """The unit that a workbook's number format shows, and whether it scales the value to suit.

    Examples
    --------
    >>> format_unit('0.00%" p.a."'), format_unit('0.0"%"'), format_unit('0 "months"')
    (('%', True), ('%', False), ('months', False))
    """
    literal = r'"([^"]*)"|\\(.)|[_*].|\[[^\]]*\]'
    first = re.match(rf"(?:{literal}|[^;])*", number_format)
    section = first[0] if first else ""
    printed = "".join(map("".join, re.findall(literal, section))).strip()
    code = re.sub(literal, "", section)
    if "%" in code:
        return "%", True
    if commas := re.search(r"[0#](,+)(?![,0#])", code):
        return ("thousands" if len(commas[1]) == 1 else "millions"), True
    states = unit_places(printed) or _stated(printed, _MULTIPLES, _LENGTHS, _FREQUENCIES)
    return (printed if states or printed.lower() in _INITIALS else ""), False


class Unit(NamedTuple):
    """What is stated of a quantity's unit, apart from percent and the like.

    ``multiple`` is 1,000 for thousands. ``periods`` is 12 for a time in months, and for an amount
    per month. Each is None where nothing is stated.
    """

    multiple: float | None = None
    periods: float | None = None

    def or_else(self, other: "Unit") -> "Unit":
        """This unit, completed from another."""
        return Unit(self.multiple or other.multiple, self.periods or other.periods)

    def factors(self, quantity: Quantity) -> tuple[float, float]:
        """What to multiply a figure by, and then divide it by: 60 / 12 is exact."""
        multiple, periods = self.multiple or 1.0, self.periods or 1.0
        return (multiple, periods) if quantity in _USUAL_YEARS else (multiple * periods, 1.0)


def stated_unit(text: str, quantity: Quantity) -> Unit:
    """The unit that a heading or a cell states. One that does not suit the quantity is an error.

    Examples
    --------
    >>> stated_unit("Monthly pension (£000)", "money a year")
    Unit(multiple=1000.0, periods=12.0)
    """
    words = _spaced(text)
    if unit_places(text) and quantity not in _USUAL_RATES:
        raise InputError("give it in full, with no scale")
    if quantity in _USUAL_YEARS:
        return Unit(periods=_only(_lengths(text, initials=quantity != "age")))
    multiple = None if quantity in _USUAL_RATES else _only(_stated(text, _MULTIPLES))
    named = _lengths(text, initials=quantity.startswith("money") and not multiple)
    if quantity == "number" and named - {1.0}:
        raise InputError("give a number, such as the payments in a year, and not a length of time")
    if quantity in ("number", "share"):
        return Unit(multiple)
    per = _stated(_PAID.sub("", words), _FREQUENCIES, _PER_PERIOD)
    often = named | per | _stated(words, _FREQUENCIES)
    is_unclear = often - {1.0} and (not per or quantity != "money a year")
    if is_unclear or _PER_PAYMENT.search(words):
        raise InputError("its heading must say that it is per year, and it must be so")
    return Unit(multiple, _only(per))


def _only(stated: set[float]) -> float | None:
    if len(stated) > 1:
        raise InputError("it names two units. Leave the one that the figures are in")
    return next(iter(stated), None)


def column_unit(heading: str, title: Sequence[str], quantity: Quantity) -> Unit:
    """The unit that a column's heading states, completed from the title.

    A title is about a column if it names it, or speaks of all amounts. If it states a unit but not
    what for, that is an error.
    """
    unit, is_money = stated_unit(heading, quantity), quantity.startswith("money")
    if not is_money and quantity not in _USUAL_YEARS:
        return unit
    names = [rf"\b{word[:6]}" for word in re.findall(r"[^\W\d]{3,}", _spaced(heading))]
    for phrase in re.split(r"[;,] |\. |\n", "\n".join(title)):
        said = " ".join(_units_in_title(phrase, is_money))
        completed = unit.or_else(stated_unit(said, "money a year" if is_money else quantity))
        if quantity == "money":
            completed = completed._replace(periods=None)
        if completed.factors(quantity) == unit.factors(quantity):
            continue
        named = any(re.search(name, phrase, re.IGNORECASE) for name in names)
        if named or (is_money and _ALL_AMOUNTS.search(phrase)):
            unit = completed
        elif quantity != "age":
            raise InputError(
                f"the title says {phrase.strip()!r}, which may or may not be about it. Add its "
                f"unit to the heading: ({said}), or ({'in full per year' if is_money else 'years'})"
            )
    return unit


def states_multiple(text: str) -> bool:
    """Whether a heading or a title speaks of thousands, millions or the like."""
    return bool(_stated(text, _MULTIPLES))


def _units_in_title(phrase: str, is_money: bool) -> list[str]:
    """Of "Monthly report", "10 months to June" and "Assets of £2.5 million", none is a unit."""
    periods = "|".join(_PERIODS.values())
    if not is_money:
        return re.findall(rf"(?i)\bin (?:{periods})\b(?! \d)|\((?:{periods})\)", phrase)
    amounts = r"\b\w+ly(?= (?:amount|pension|premium|benefit|annuit|payment))"
    found = re.findall(rf"(?i)\bper (?:{periods})\b|{amounts}|(?<=are )\w+ly\b", phrase)
    in_words = r"\bin (?:\S{1,3} )?(?:thousands|millions|1?[,.]?000s?\b)"
    in_signs = rf"(?:{_CURRENCY}) ?(?:['’]?000s?|k|mn?|thousands?|millions?)\b|['’(]000s?\b"
    return found + re.findall(rf"(?i){in_signs}|{in_words}|\((?:thousands|millions)\)", phrase)


def doubts(values: FloatArray, quantity: Quantity, stated: bool) -> tuple[BoolArray, str]:
    """Which figures are likelier to be in another unit, and a template that says so.

    ``stated`` is whether the heading gave the unit. A cell with its own unit is never in doubt.
    """
    size = np.abs(values)
    if quantity in _USUAL_RATES:
        least, most = _USUAL_RATES[quantity]
        if stated:
            return (size >= most) | ((size > 0) & (size <= least)), (
                "by its heading this is {percent:g}%, which is unlikely. Write it with a % sign, "
                "or if the column holds decimals, take the unit out of the heading"
            )
        why = "{value:g} would be {percent:g}%: write it as a decimal, or with a % sign"
        return size >= most, why
    longest = math.inf if stated else _USUAL_YEARS.get(quantity, math.inf)
    return (size > longest) & (size % 12 == 0), (
        "{value:g} years is unlikely. Write its unit, months or years, after it or in the heading"
    )
