"""Which column of a file holds each policy column, and which are left out."""

import re
import reprlib
from collections.abc import Iterable, Mapping
from difflib import SequenceMatcher

from actuarial_bounds.books.columns import COLUMNS, phrases, plain_word
from actuarial_bounds.errors import InputError, unknown_name
from actuarial_bounds.io.sheets.cells import MISSING, as_text, is_date, key
from actuarial_bounds.io.sheets.table import Table, written_name
from actuarial_bounds.io.sheets.units import payments_a_year, unit_places, without_units

#: The column of dates that may stand in for each column of ages.
DATES = {
    "age": "date_of_birth",
    "spouse_age": "spouse_date_of_birth",
    "retirement_age": "retirement_date",
}
_OWN_NAMES = {key(name): name for name in COLUMNS}
#: "Spouse %" is a survivor's share, but "Spouse" may be anything. So the percent sign counts here.
_OTHER_NAMES = {
    key(heading) + "%" * ("%" in heading): name
    for name, column in COLUMNS.items()
    for heading in column.headings
}
_NOT_MISSPELT = {"county", "country", "producer", "team", "states", "valuation", "evaluation"}
#: A hint with this many letters counts even inside a word, as in "ANNUALPREMIUM".
_LONG_HINT = 6
#: How many of a column's cells are looked at, and the most rows that a member usually has.
_SAMPLED, _MOST_TRANCHES = 5000, 8
_ADVICE = "Use it with columns={{{0!r}: {1!r}}}, or leave it out with ignore=[{1!r}].".format
#: What changes a value but has no policy column: words in a heading, and words in the cells.
_ADJUSTMENTS = phrases(
    "factor, erf, lrf, commutation, commuted, loading, rating, rated, multiplier, mult, smoker, "
    "smoking, bonus, vested, bridging, underpin, retention, reinsurance, reinsured, ceded, "
    "currency, ccy, date of death, death date, dod, died, deceased, suspended, in force, "
    "renewal commission, renewal comm, trail, clawback, date of leaving, leaving date, dol, "
    "date left, date of exit, exit date"
)
_INCREASE_CELLS = re.compile(r"([clr]pi|fixed)\D{0,6}\d.*|lpi")
_ADJUSTING_CELLS = re.compile(
    "deceased|dead|died|lapsed|surrendered|cancelled|suspended|paidup|transferredout|"
    "(de|in)creasing.*|(non)?smoker|illhealth.*|jointandsurvivor|js"
)
#: The end of a heading over references or addresses, whose digits are no figures.
_REFERENCE = re.compile(
    r"(\b(id|key|row|line|index|seq|policy|member|tel|fax|zip|batch|version|branch|region|agent|"
    r"broker|employer|scheme|section|account|notes?|comments?|unnamed)|"
    r"no|nr|num|number|ref|reference|code|phone|mobile|name|address)$"
)
_FIGURE = re.compile(r"[-+(£$€ ]*[\d.,' ]*\d[ %)£$€]*")
_SPOUSES_PENSION = re.compile("(spouse|widow|partner|dependant|survivor|sp)( ?s)? (pen|ben|annu).*")
_AMOUNT = re.compile(r"\D?(\d{3}|[1-9]\d?[,' ]\d{3})[^%]*")
_FLAGS = {"y", "n", "yes", "no", "true", "false"}
#: Cells that some policy column takes, but which do not show that a column is that one.
_VAGUE = _FLAGS | {"nil", "level"}


def policy_name(heading: str) -> str | None:
    """The policy column that a heading names, if any.

    Examples
    --------
    >>> policy_name("Spouse (%)"), policy_name("Age (years)"), policy_name("Postcode")
    ('survivor_share', 'age', None)
    """
    word = _key(heading)
    marked = word + "%" * bool(unit_places(heading))
    return _OWN_NAMES.get(word) or _OTHER_NAMES.get(marked) or _OTHER_NAMES.get(word)


def _key(heading: str) -> str:
    return key(without_units(written_name(heading)))


def _rank(heading: str) -> int:
    """2 for a policy column's own name, 1 for another heading that means one, and 0 otherwise."""
    return (_key(heading) in _OWN_NAMES) + (policy_name(heading) is not None)


def match_headings(
    table: Table, columns: Mapping[str, str], ignore: Iterable[str], reads_dates: bool
) -> tuple[dict[str, str], list[str]]:
    """By policy column, the heading that holds it; and warnings about headings that are left."""
    mapped = _directed(table, columns)
    # A heading that comes twice is no longer in doubt once its twin is mapped too.
    settled = {
        written_name(one) for one in {*mapped.values()} & {*table.names} if one != written_name(one)
    }
    mapped = {name: one if one in settled else table.require(one) for name, one in mapped.items()}
    is_list = isinstance(ignore, Iterable) and not isinstance(ignore, str)
    ignored = set(map(key, ignore)) if is_list else {key(ignore)}
    free = [
        heading
        for heading in table.names
        if heading not in mapped.values() and key(written_name(heading)) not in ignored
    ]
    found = dict(mapped)
    for heading in sorted(free, key=_rank, reverse=True):
        name = policy_name(heading)
        if name and name not in mapped:
            first = found.setdefault(name, heading)
            if first != heading and _rank(first) == _rank(heading):
                raise InputError(
                    f"{table.source} has two columns for {name}: {first!r} and {heading!r}. "
                    "Rename one, or choose with columns."
                )
    for age, date in DATES.items():
        if age in found and not reads_dates:
            found.pop(date, None)
    left = [heading for heading in free if heading not in found.values()]
    notes = [_left_out(table, heading, found) for heading in left]
    # No list of headings is complete, so figures that nothing explains are never passed over.
    if unknown := [
        h for h, note in zip(left, notes, strict=True) if not note and _may_count(table, h)
    ]:
        notes.append(
            f"{', '.join(map(repr, unknown))} {'hold' if unknown[1:] else 'holds'} figures or "
            "flags that are not used. Map any that is a policy column with columns, and leave "
            f"the rest out with ignore={unknown!r}."
        )
    in_order = sorted(found.items(), key=lambda item: table.names.index(item[1]))
    return dict(in_order), list(filter(None, notes))


def _directed(table: Table, columns: Mapping[str, str]) -> dict[str, str]:
    """The map from policy columns to headings, turned round if it only fits the other way."""
    ways = [list(columns.items()), [(two, one) for one, two in columns.items()]]
    present = {*map(key, table.names), *(key(written_name(name)) for name in table.names)}
    fits = [sum((_rank(one) == 2) + (key(two) in present) for one, two in way) for way in ways]
    directed: dict[str, str] = {}
    for given, heading in ways[fits[1] > fits[0]]:
        name = policy_name(given)
        if name is None:
            raise InputError(f"columns: {unknown_name('policy column', given, COLUMNS)}")
        if directed.setdefault(name, heading) != heading:
            raise InputError(f"columns gives {name} twice: {directed[name]!r} and {heading!r}.")
    return directed


def _left_out(table: Table, heading: str, found: Mapping[str, str]) -> str | None:
    """A warning, if a column that is not read could change a value. A misspelling is an error."""
    name = policy_name(heading)
    if name == "retirement_date" and name not in found:
        return f"the column {heading!r} is not used, since no valuation_date is given."
    present = {*found, *(age for age, date in DATES.items() if date in found)}
    present |= {date for age, date in DATES.items() if age in found}
    cells = _sample(table, heading)
    # A second column of figures may add to the first, or adjust it: another tranche, say.
    has_figures = any(re.search(r"\d", cell) for cell in cells)
    open_names = [
        name
        for name, column in COLUMNS.items()
        if name not in present
        or (has_figures and (column.is_numeric or name == "retirement_date") and not column.of_life)
    ]
    if "member" in open_names and not len(cells) / _MOST_TRANCHES <= len(set(cells)) < len(cells):
        open_names.remove("member")  # Only a reference that repeats a few times can join rows.
    if name:
        is_doubtful = _rank(heading) == 1 and name in open_names
    else:
        words, said = _words(heading), set(map(plain_word, set(cells))) - {""}
        name = max(open_names[::-1], key=lambda one: (_hinted(words, one), one not in present))
        is_doubtful = _hinted(words, name) > (0, 0)
        if not is_doubtful and (by_cells := _named_by_cells(said, present)):
            name, is_doubtful = by_cells, True
        if not is_doubtful and any(map(_INCREASE_CELLS.fullmatch, said)):
            name, is_doubtful = "escalation", True
        if (said and _matching(words, _ADJUSTMENTS)) or (
            not is_doubtful and any(map(_ADJUSTING_CELLS.fullmatch, said))
        ):
            return (
                f"the column {heading!r} is not used, but may change the value. No policy column "
                "stands for it: allow for it in the file's rows and amounts, or in the mortality, "
                f"and leave it out with ignore=[{heading!r}]."
            )
    if is_doubtful:
        return _advice(heading, name, [cell for cell in cells if cell.lower() not in MISSING])
    absent = [name for name in COLUMNS if name not in present and name != "id"]
    likeness = {name: _likeness(key(heading), key(name)) for name in absent}
    if any(likeness.values()) and key(heading) not in _NOT_MISSPELT and not _rank(heading):
        name = max(likeness, key=likeness.__getitem__)
        raise InputError(
            f"{table.source}: the column {heading!r} looks like a misspelling of {name!r}. "
            + _ADVICE(name, heading)
        )
    return None


def _advice(heading: str, name: str, cells: list[str]) -> str:
    """What to do with a column that suggests a policy column. Only one that fits can be mapped."""
    column, first, holds = COLUMNS[name], next(iter(cells), ""), None
    if _SPOUSES_PENSION.fullmatch(" ".join(_words(heading))):
        column = COLUMNS[name := "survivor_share"]
        if not unit_places(heading) and any(map(_AMOUNT.fullmatch, cells)):
            holds = "amounts"
    if column.is_numeric and len(first) > 7 and is_date(first):
        name, holds = (DATES[name], None) if name in DATES else (name, "dates")
    elif column.is_numeric and "frequency" not in name:
        said = {plain_word(cell) for cell in cells if cell[0].isalpha()}
        holds = "words" if said - column.words.keys() else holds
    note = f"the column {heading!r} is not used, but may hold the {column.label}. "
    if not holds:
        return note + _ADVICE(name, heading)
    return note + (
        f"It holds {holds}: work out {name!r} in a column of its own, and leave this one out "
        f"with ignore=[{heading!r}]."
    )


def _sample(table: Table, heading: str) -> list[str]:
    """The texts of a column's first cells, and of some from all the way down."""
    cells = table.columns[heading]
    later = cells[_SAMPLED :: max(len(cells) // (_SAMPLED // 10), 1)]
    return [as_text(cell) for cell in (*cells[:_SAMPLED], *later)]


def _words(heading: str) -> list[str]:
    return [word.lower() for word in re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", heading)]


def _may_count(table: Table, heading: str) -> bool:
    """Whether a column that is no reference holds figures other than 0, or both yes and no."""
    if policy_name(heading) or _REFERENCE.search(" ".join(_words(heading))):
        return False
    cells = [cell for cell in _sample(table, heading) if cell]
    if len(cells) > 2 and cells[:50] in (
        [str(n + at) for n in range(len(cells[:50]))] for at in (0, 1)
    ):
        return False  # The rows' numbers.
    said = {cell.lower() for cell in cells}
    figures = [cell for cell in cells if _FIGURE.fullmatch(cell)]
    is_figures = 2 * len(figures) > len(cells) and any(re.search("[1-9]", one) for one in figures)
    return is_figures or (len(said) > 1 and said <= _FLAGS)


def _named_by_cells(said: set[str], present: set[str]) -> str | None:
    """The policy column whose words most of a column's cells are, whatever its heading."""
    counts = {
        name: len(said & column.words.keys() - _VAGUE)
        for name, column in COLUMNS.items()
        if name not in present or column.is_numeric
    }
    for name in sorted({"frequency", "premium_frequency"} - present)[:1]:
        counts[name] = sum(len(word) > 1 and bool(payments_a_year(word)) for word in said)
    name = max(counts, key=counts.__getitem__)
    return name if 3 * counts[name] >= len(said) > 0 else None


def _matching(words: list[str], hints: Iterable[str]) -> list[str]:
    """The hints that a heading has."""
    spaced, joined = f" {' '.join(words)} ", "".join(words)
    return [
        hint
        for hint in hints
        if f" {hint} " in spaced or (len(hint) >= _LONG_HINT and hint.replace(" ", "") in joined)
    ]


def _hinted(words: list[str], name: str) -> tuple[int, int]:
    """The most words in one of a column's hints that a heading has, and how many hints it has."""
    hints = _matching(words, COLUMNS[name].hints)
    return max((len(hint.split()) for hint in hints), default=0), len(hints)


def _likeness(word: str, name: str) -> float:
    """From 0 to 1, how surely the word is a slip of the keyboard for the name."""
    ratio = 0.9 if sorted(word) == sorted(name) else SequenceMatcher(None, word, name).ratio()
    near = abs(len(word) - len(name)) <= 2 and ratio >= (0.75 if word[:1] == name[0] else 0.86)
    return ratio if near else 0


def as_mapping(given: object, argument: str) -> dict[str, object]:
    """An optional argument that maps names to values, checked."""
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"{argument} must map names to values, not {reprlib.repr(given)}.")
    return {str(name): value for name, value in (given or {}).items()}
