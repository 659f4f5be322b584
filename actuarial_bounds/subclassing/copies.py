"""A model's parameters by name, and copies of it in which some are changed."""

import copy
import dataclasses
import inspect
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from actuarial_bounds.errors import InputError
from actuarial_bounds.subclassing.base import (
    CACHE,
    OWN,
    PLAIN,
    Model,
    added_attributes,
    built_in_base,
    is_cached,
    new_with,
    owner,
    package_of,
)
from actuarial_bounds.subclassing.caching import Snapshot, Value

#: Metadata for an attrs field whose own parameters count as those of the model that holds it.
INLINE = {"inline": True}


def parameters_of(model: Any) -> dict[str, Any]:
    """What ``replace`` can change in a model, by name. It is empty for what is no model.

    Those of a plain class are the arguments of its ``__init__`` that it keeps under the same names,
    and the numbers that stand in the body of the class.
    """
    kind = type(model)
    found = {}
    if attrs.has(kind):
        fields = [one for one in attrs.fields(kind) if one.init and one.name[0] != "_"]
        found = {str(one.alias): getattr(model, one.name) for one in fields}
        for name in _inline(kind):
            found |= parameters_of(found.pop(name))
    if dataclasses.is_dataclass(kind):
        found |= {
            one.name: getattr(model, one.name) for one in dataclasses.fields(kind) if one.init
        }
    elif isinstance(model, Model) and _is_plain(kind):
        numbers = [name for name in dir(kind) if type(getattr(kind, name, None)) in (int, float)]
        own = [name for name in numbers if package_of(owner(kind, name)) != OWN and name[0] != "_"]
        found |= {n: getattr(model, n) for n in [*_arguments(kind), *own] if hasattr(model, n)}
    return found


def replace(model: Value, /, **changes: Any) -> Value:
    """A copy of a model with some of ``parameters_of`` it changed, checked as a new one is."""
    kind: Any = type(model)
    for name in _inline(kind):
        part = getattr(model, name)
        inner = {key: changes.pop(key) for key in parameters_of(part) if key in changes}
        changes[name] = replace(part, **inner) if inner else part
    if not _is_plain(kind):
        is_attrs = "__attrs_attrs__" in vars(owner(kind, "__init__"))
        return (attrs.evolve if is_attrs else dataclasses.replace)(model, **changes)  # type: ignore
    arguments = {name: changes.pop(name) for name in _arguments(kind) if name in changes}
    new = _rebuilt(model, arguments) if arguments else copy.copy(model)
    if base := built_in_base(kind):
        fields = {one.alias: getattr(new, one.name) for one in attrs.fields(base) if one.init}
        new = new_with(kind, added_attributes(new))
        base.__init__(new, **{name: changes.pop(name, old) for name, old in fields.items()})
    elif changes and owner(kind, "__init__") is not object:
        # Whatever __init__ works out from a class's attribute must see the new value.
        new = _rebuilt(new, {}, changes)
    vars(new).update(changes)
    return new


def _inline(kind: type) -> list[str]:
    fields = attrs.fields(kind) if attrs.has(kind) else ()
    return [one.name for one in fields if one.metadata == INLINE]


def _rebuilt(model: Any, arguments: dict[str, Any], attributes: Mapping[str, Any] = {}) -> Any:
    """A plain class's instance made anew, provided that its ``__init__`` gives it back as it is."""
    kind = type(model)
    given = {name: getattr(model, name) for name in _arguments(kind) if hasattr(model, name)}
    preset = {k: v for k, v in vars(model).items() if hasattr(kind, k) and k not in given}

    def build(arguments: Mapping[str, Any], attributes: Mapping[str, Any]) -> Any:
        new = new_with(kind, {k: v for k, v in attributes.items() if not is_cached(kind, k)})
        kind.__init__(new, **arguments)
        return new

    try:
        old, again = vars(model), vars(build(given, preset))
        names = [name for name in {*old, *again} if name != CACHE and not is_cached(kind, name)]
        faithful = all(_same(old.get(name), again.get(name)) for name in names)
    except TypeError:
        faithful = False
    if not faithful:
        raise InputError(
            f"There is no telling how to make a {kind.__name__} with another "
            f"{' or '.join([*arguments, *attributes])}. Write the class as a dataclass, or let its "
            "__init__ keep each argument unchanged under the same name, as in self.rate = rate."
        )
    return build(given | arguments, {**preset, **attributes})


def _same(one: Any, other: Any) -> bool:
    """Whether an attribute came out the same. Only numbers and arrays of them can be compared."""
    if isinstance(one, np.ndarray | np.generic | list | tuple) or type(one) in PLAIN:
        return Snapshot(one) == Snapshot(other) or bool(np.array_equal(one, other))
    return type(one) is type(other)


def _is_plain(kind: type) -> bool:
    """Whether its ``__init__`` is not one that attrs or dataclasses wrote."""
    marks = {"__attrs_attrs__", "__dataclass_fields__"}
    return marks.isdisjoint(vars(owner(kind, "__init__")))


def _arguments(kind: Any) -> list[str]:
    _, *named = inspect.signature(kind.__init__).parameters.values()
    return [one.name for one in named if one.kind in (one.POSITIONAL_OR_KEYWORD, one.KEYWORD_ONLY)]
