"""The ``[vary]`` section of a study file, whose keys are paths to the file's other keys."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from actuarial_bounds.books.columns import COLUMNS
from actuarial_bounds.errors import InputError
from actuarial_bounds.studies.file.models import fitter
from actuarial_bounds.studies.file.mortality_section import is_one_model
from actuarial_bounds.studies.running.axes import Axis, check_distinct, labelled_axis
from actuarial_bounds.studies.running.keys import UnknownKeyError, keywords, leaves, unknown_key
from actuarial_bounds.studies.running.parameters import CONDITIONING, DIVERSIFIED, SCALE, SPECIAL

Document = dict[str, Any]

_MODEL_SECTIONS = ("returns", "inflation", "mortality", "policies")
_SHORT_NAMES = {
    CONDITIONING: ["measures", CONDITIONING],
    DIVERSIFIED: ["policies", DIVERSIFIED],
    SCALE: [SCALE],
}
#: What it means to leave a key out.
_UNSAID: dict[str, object] = {
    **dict.fromkeys([SCALE, "scaled", "count", "frequency", "premium_frequency", "period"], 1),
    **dict.fromkeys(["age_shift", "deferral", "duration", "escalation", "guarantee", "premium"], 0),
    **dict.fromkeys(["revaluation", "lump_sum", "proportion_married", "husband_older_by"], 0),
    **dict.fromkeys(["expense", "initial_expense", "expense_inflation", "commission"], 0),
    **dict.fromkeys([DIVERSIFIED, "close"], False),
    "product": "annuity",
    "timing": "arrears",
    "within_year": "uniform_deaths",
}


def read_axes(section: dict[str, Any]) -> list[Axis]:
    """An axis for each key. A dotted key means the same with or without quotes."""
    axes = [_axis(name, values) for name, values in leaves(section)]
    for name, count in Counter(axis.name for axis in axes).items():
        if count > 1:
            raise InputError(f"{name} is given twice, with and without quotes. Vary it once.")
    return axes


def paths_of(axes: Sequence[Axis], document: Document) -> dict[str, list[str]]:
    """Where each axis points in the document, wholes before their parts."""
    paths = {axis.name: _path(axis, document) for axis in axes}
    check_distinct({name: list(_keys(document, path)) for name, path in paths.items()})
    return dict(sorted(paths.items(), key=lambda item: len(item[1])))


def with_value(document: Document, path: Sequence[str], value: object) -> Document:
    """A copy with a value set. ``mortality.scaled`` sets that key for every sex."""
    for place in _places(document, path):
        document = with_item(document, place, value)
    return document


def value_at(document: Document, path: Sequence[str]) -> object:
    """What the file says there or leaves unsaid: a list if the sexes differ, None if nothing."""
    found = [_get(document, place) for place in _places(document, path)]
    if any(value != found[0] for value in found):
        return found
    return None if found[0] == {} else found[0]


def _axis(name: str, values: object) -> Axis:
    if not isinstance(values, list):
        raise InputError(f"To vary {name}, give a list of values, such as [{_text(values)}].")
    labels, plain = [], []
    for value in values:
        if isinstance(value, dict):
            value = dict(value)
            label = value.pop("label") if "label" in value else value
        else:
            label = value
        labels.append(label if isinstance(label, int | float) else _text(label))
        plain.append(value)
    return labelled_axis(name, labels, plain)


def _text(value: object) -> str:
    """A short label for any TOML value: ``max_variance(horizon=24)``."""
    if isinstance(value, list):
        return f"[{', '.join(map(_text, value))}]"
    if not isinstance(value, dict):
        return str(value)
    keys = ", ".join(f"{key}={_text(item)}" for key, item in value.items() if key != "model")
    return f"{value.get('model', '')}({keys})".removesuffix("()")


def _path(axis: Axis, document: Document) -> list[str]:
    name, path = axis.name, axis.name.split(".")
    if name in _SHORT_NAMES:
        return _SHORT_NAMES[name]
    if path[0] == "policies" and path[1:-1] in ([], ["defaults"]) and path[-1] in COLUMNS:
        # A default may stand in either of two places, and is varied where it stands.
        is_gathered = path[-1] in _children(document["policies"].get("defaults"))
        return ["policies", *["defaults"] * is_gathered, path[-1]]
    if path == ["inflation"] and not isinstance(axis.values[0], dict):
        return ["inflation", "rate"]
    if path[0] in _MODEL_SECTIONS or path == _SHORT_NAMES[CONDITIONING]:
        return path
    returns = document["returns"]
    fitted = "fit" in returns and fitter(returns.get("model"))
    if path[0] in returns or (fitted and path[0] in keywords(fitted)):
        return ["returns", *path]
    if path[0] == "lapses":
        return ["policies", *path]
    written = leaves({section: document[section] for section in _MODEL_SECTIONS})
    raise unknown_key("key", name, [*SPECIAL, *(key for key, _ in written)])


def _places(document: Document, path: Sequence[str]) -> list[Sequence[str]]:
    by_sex = document["mortality"]
    if len(path) < 2 or path[0] != "mortality" or path[1] in by_sex or is_one_model(by_sex):
        return [path]
    return [["mortality", sex, *path[1:]] for sex in by_sex] or [path]


def _children(value: object) -> dict[str, Any]:
    if isinstance(value, list):
        return {str(at): item for at, item in enumerate(value)}
    return value if isinstance(value, dict) else {}


def _key(container: object, step: str) -> str:
    """An item of a list is known by its position, or by a ``name`` that it alone has."""
    items = _children(container) if isinstance(container, list) else {}
    named = [at for at, item in items.items() if _children(item).get("name") == step]
    return named[0] if len(named) == 1 and step not in items else step


def _keys(container: object, path: Sequence[str]) -> Iterator[str]:
    for step in path:
        yield (key := _key(container, step))
        container = _children(container).get(key)


def _get(container: object, path: Sequence[str]) -> object:
    first, rest, children = _key(container, path[0]), path[1:], _children(container)
    return _get(children.get(first), rest) if rest else children.get(first, _UNSAID.get(first))


def with_item(container: object, path: Sequence[str], value: object) -> Any:
    """A copy of nested tables and lists, with a value set."""
    if not path:
        return value
    first, children = _key(container, path[0]), _children(container)
    if isinstance(container, list) and first not in children:
        raise unknown_key("position", first, children)
    if not isinstance(container, list | dict):
        raise UnknownKeyError(f"{container!r} is not a table, so it has no key {first!r}.")
    changed = children | {first: with_item(children.get(first, {}), path[1:], value)}
    return changed if isinstance(container, dict) else list(changed.values())
