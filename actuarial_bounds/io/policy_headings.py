"""Which column of a file holds each policy column."""

import re
import reprlib
import warnings
from collections.abc import Iterable, Mapping
from difflib import SequenceMatcher

from actuarial_bounds.books.columns import COLUMNS
from actuarial_bounds.errors import InputError, unknown_name
from actuarial_bounds.io.sheets.cells import key
from actuarial_bounds.io.sheets.table import Table, written_name
from actuarial_bounds.io.sheets.units import without_units

#: The column of dates that may stand in for each column of ages.
BIRTH_DATES = {"age": "date_of_birth", "spouse_age": "spouse_date_of_birth"}
NAMES = (*COLUMNS, *BIRTH_DATES.values())

_SYNONYMS = {"gender": "sex", "dob": "date_of_birth", "birthdate": "date_of_birth"}
_BY_KEY = {
    **{key(name): name for name in NAMES},
    **_SYNONYMS,
    "cashflow": "product",
    **{f"spouse{word}": f"spouse_{name}" for word, name in _SYNONYMS.items()},
}

# Words that hint at a column without being sure enough to be taken for it.
_HINTS = {
    "count": "count lives",
    "deferral": "deferral deferment deferred",
    "duration": "duration",
    "escalation": "escalation esc indexation increase",
    "frequency": "frequency freq",
    "guarantee": "guarantee guaranteed",
    "premium": "premium",
    "product": "product type kind contract",
    "spouse_age": "spouse partner",
    "survivor_share": "survivor reversion reversionary",
    "term": "term",
    "timing": "timing",
}
_NOT_MISSPELT = {"county", "country", "producer", "team", "states"}


def policy_name(heading: str) -> str | None:
    """The policy column that a heading names, if any.

    Examples:
        >>> policy_name("Survivor share (%)"), policy_name("Age (years)"), policy_name("Postcode")
        ('survivor_share', 'age', None)
    """
    return _BY_KEY.get(key(without_units(written_name(heading))))


def match_headings(
    table: Table, columns: Mapping[str, str], ignore: Iterable[str]
) -> dict[str, str]:
    """By policy column, the heading that holds it. Look-alikes are not passed over."""
    mapped = {name: table.require(heading) for name, heading in _directed(table, columns).items()}
    is_list = isinstance(ignore, Iterable) and not isinstance(ignore, str)
    ignored = set(map(key, ignore)) if is_list else {key(ignore)}
    free = [
        heading
        for heading in table.names
        if heading not in mapped.values() and key(written_name(heading)) not in ignored
    ]
    headings = dict(mapped)
    for heading in free:
        name = policy_name(heading)
        if name and name not in mapped and headings.setdefault(name, heading) != heading:
            raise InputError(
                f"{table.source} has two columns for {name}: {headings[name]!r} and {heading!r}. "
                "Rename one, or choose with columns."
            )
    for heading in free:
        if not policy_name(heading):
            _check_unused(table.source, heading, headings)
    return headings


def _directed(table: Table, columns: Mapping[str, str]) -> dict[str, str]:
    """The map from policy columns to headings, turned round if it only fits the other way."""
    ways = [list(columns.items()), [(two, one) for one, two in columns.items()]]
    fits = [sum(bool(policy_name(one)) + bool(table.find(two)) for one, two in way) for way in ways]
    directed: dict[str, str] = {}
    for given, heading in ways[fits[1] > fits[0]]:
        name = policy_name(given)
        if name is None:
            raise InputError(f"columns: {unknown_name('policy column', given, NAMES)}")
        if directed.setdefault(name, heading) != heading:
            raise InputError(f"columns gives {name} twice: {directed[name]!r} and {heading!r}.")
    return directed


def _check_unused(source: str, heading: str, headings: Mapping[str, str]) -> None:
    found = {*headings, *(age for age, birth in BIRTH_DATES.items() if birth in headings)}
    absent = [name for name in NAMES if name not in found and name != "id"]
    advice = "Use it with columns={{{!r}: {!r}}}, or leave it out with ignore=[{!r}].".format
    likeness = {name: _likeness(key(heading), key(name)) for name in absent}
    if any(likeness.values()) and key(heading) not in _NOT_MISSPELT:
        name = max(likeness, key=likeness.__getitem__)
        raise InputError(
            f"{source}: the column {heading!r} looks like a misspelling of {name!r}. "
            + advice(name, heading, heading)
        )
    words = {word.lower() for word in re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", heading)}
    for name in absent:
        if words.intersection(_HINTS.get(name, "").split()):
            message = f"{source}: the column {heading!r} is not used, but may hold the {name}. "
            warnings.warn(message + advice(name, heading, heading), stacklevel=4)
            return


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
