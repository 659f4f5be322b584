"""Finding a parameter within a model by its path, changing it, and listing a model's settings."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from actuarial_bounds.books.book import PolicyBook
from actuarial_bounds.risks.portfolio import Portfolio
from actuarial_bounds.studies.running.keys import unknown_key
from actuarial_bounds.subclassing.copies import parameters_of, replace

#: What can be varied besides the models' own parameters.
CONDITIONING, SCALE, DIVERSIFIED = SPECIAL = ("conditioning", "scale", "diversified")
#: These may be left off the front of a path.
_PREFIXES: list[list[str]] = [[], ["returns"], ["policies"]]
_DEEPEST_SUGGESTION = 4
_MOST_LISTED = 8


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
    return replace(model, **new)


def settings_of(model: Any) -> Any:
    """A model as a study file would give it, in plain data. A long list gives only its size."""
    if isinstance(model, np.ndarray | list | tuple):
        if len(model) > _MOST_LISTED or getattr(model, "size", 0) > _MOST_LISTED**2:
            return " by ".join(f"{n:,}" for n in getattr(model, "shape", [len(model)])) + " entries"
        return list(map(settings_of, model))
    if model is None or isinstance(model, bool | int | float | str | np.generic):
        return model.item() if isinstance(model, np.generic) else model
    parts = _parts(model)
    if isinstance(model, Mapping):
        return {name: settings_of(part) for name, part in parts.items()}
    if isinstance(model, PolicyBook):
        tables = model.mortality
        used = {sex: tables[sex] for sex in model.sexes} if isinstance(tables, Mapping) else tables
        return {"size": book_size(model), "mortality": settings_of(used)}
    if isinstance(model, Portfolio) and not model.policies.is_indexed:
        parts = {name: part for name, part in parts.items() if name != "inflation"}
    if hasattr(model, "dist") and hasattr(model, "kwds"):  # A SciPy distribution.
        return {"model": model.dist.name, "parameters": settings_of(model.args), **model.kwds}
    usual = {one.alias: one.default for one in getattr(model, "__attrs_attrs__", ())}
    given = {name: settings_of(part) for name, part in parts.items()}
    kind = re.sub("(?<=[a-z])(?=[A-Z])", "_", type(model).__name__).lower()
    return {"model": kind} | {name: own for name, own in given.items() if own != usual.get(name)}


def book_size(book: PolicyBook) -> str:
    """How many policies there are, and of what ages last birthday."""
    return re.sub(r"^PolicyBook\(|\.\d+|\)$", "", repr(book))


def _has(model: object, path: Sequence[str]) -> bool:
    return any(True for _ in values_at(model, path))


def _is_collection(model: object) -> bool:
    return isinstance(model, Mapping | list | tuple | np.ndarray)


def _parts(model: Any) -> dict[str, Any]:
    if isinstance(model, np.ndarray):
        return _parts(model.tolist())
    if isinstance(model, Mapping):
        return {str(key): part for key, part in model.items()}
    if _is_collection(model):
        return {str(at): part for at, part in enumerate(model)}
    return parameters_of(model)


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
