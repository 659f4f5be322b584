"""Reaching into a model along a path such as ``returns.volatility``.

A step names a field, a key or a position. Any other step is passed on to every item of a list or
mapping that has it, so ``policies.age`` is the age of every policy.
"""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from actuarial_bounds.studies.running.grid import SPECIAL
from actuarial_bounds.studies.running.keys import unknown_key

#: These may be left off the front of a path.
_PREFIXES: list[list[str]] = [[], ["returns"], ["policies"]]
_DEEPEST_SUGGESTION = 4


def full_path(risk: object, name: str) -> list[str]:
    """The steps to the parameter with this name."""
    for prefix in _PREFIXES:
        path = [*prefix, *name.split(".")]
        if _has(risk, path):
            return path
    raise unknown_key("parameter", name, {*_paths(risk, _DEEPEST_SUGGESTION), *SPECIAL})


def values_at(model: object, path: Sequence[str]) -> Iterator[Any]:
    """Whatever the path leads to."""
    parts = _parts(model) if path else {}
    if not path:
        yield model
    elif path[0] in parts:
        yield from values_at(parts[path[0]], path[1:])
    elif _is_collection(model):
        for part in parts.values():
            yield from values_at(part, path)


def changed(model: Any, path: Sequence[str], value: object) -> Any:
    """A copy of the model with a new value at the path. It is validated as any new model is."""
    if not path:
        return value
    parts = _parts(model)
    if path[0] in parts:
        new = {path[0]: changed(parts[path[0]], path[1:], value)}
    elif _has(model, path):
        new = {key: changed(part, path, value) for key, part in parts.items() if _has(part, path)}
    else:
        raise unknown_key(f"parameter of {type(model).__name__}", path[0], parts)
    if isinstance(model, Mapping):
        return {key: new.get(str(key), part) for key, part in model.items()}
    if _is_collection(model):
        return tuple((parts | new).values())
    return (attrs.evolve if attrs.has(type(model)) else dataclasses.replace)(model, **new)


def _has(model: object, path: Sequence[str]) -> bool:
    return any(True for _ in values_at(model, path))


def _is_collection(model: object) -> bool:
    return isinstance(model, Mapping | list | tuple | np.ndarray)


def _parts(model: Any) -> dict[str, Any]:
    if isinstance(model, np.ndarray):
        return _parts(model.tolist())
    if attrs.has(type(model)):
        fields = attrs.fields(type(model))
        return {f.alias: getattr(model, f.name) for f in fields if f.init and f.name[0] != "_"}
    if dataclasses.is_dataclass(model):
        return {f.name: getattr(model, f.name) for f in dataclasses.fields(model) if f.init}
    if isinstance(model, Mapping):
        return {str(key): part for key, part in model.items()}
    return {str(at): part for at, part in enumerate(model)} if _is_collection(model) else {}


def _paths(model: object, depth: int) -> Iterator[str]:
    """Paths to suggest. The first item speaks for a collection; a book's columns are private."""
    parts = _parts(model) if depth else {}
    if _is_collection(model):
        yield from _paths(next(iter(parts.values()), None), depth)
        return
    for name, part in parts.items():
        if not (name == "table" and "mortality" in parts):
            yield name
            yield from (f"{name}.{path}" for path in _paths(part, depth - 1))
