"""Passing a table's keys to a function, with errors that say where a key is wrong."""

import inspect
import reprlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from actuarial_bounds.errors import InputError, unknown_name
from actuarial_bounds.hooks import registered

Built = TypeVar("Built")

#: Usual words for which the nearest spelling would mislead: var is not tvar.
_OTHER_WORDS = {
    "var": "quantile",
    "value_at_risk": "quantile",
    "loading": "scaled",
    "count": "scale",
    "markov_regime_mixture": "markov",
}


class UnknownKeyError(InputError):
    """A name is misspelt. That stops the study, whereas a bad value fails only its own cells."""


def unknown_key(kind: str, name: object, valid: Iterable[str]) -> UnknownKeyError:
    """The error for a misspelt name, with the nearest valid one."""
    names = set(valid)
    if (meant := _OTHER_WORDS.get(str(name).lower())) in names:
        return UnknownKeyError(f"Unknown {kind} {name!r}. Did you mean {meant!r}?")
    return UnknownKeyError(str(unknown_name(kind, name, names)))


def check_keys(keys: Iterable[str], valid: Iterable[str], kind: str = "key") -> None:
    """Raise for the first key that is not valid."""
    known = set(valid)
    for key in keys:
        if key not in known:
            raise unknown_key(kind, key, known)


def as_table(value: object, name: str, example: str) -> dict[str, Any]:
    """A copy of a TOML table."""
    if not isinstance(value, dict):
        raise InputError(f"{name} must be a table such as {example}, not {reprlib.repr(value)}.")
    return dict(value)


def as_flag(value: object, name: str) -> bool:
    """True or false, and nothing that merely passes for one."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, not {value!r}.")
    return bool(value)


def keywords(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """The parameters that can be passed by name."""
    parameters = inspect.signature(function).parameters.values()
    return {p.name: p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}


def takes_any_keyword(function: Callable[..., Any]) -> bool:
    """Whether it has ``**keywords``."""
    return any(p.kind is p.VAR_KEYWORD for p in inspect.signature(function).parameters.values())


def call(
    function: Callable[..., Built], table: Mapping[str, Any], *given: Any, also: Iterable[str] = ()
) -> Built:
    """``function(*given, **table)``, once the keys are known to be right.

    ``also`` names the keys that the caller has dealt with, so that they can be suggested.
    """
    parameters = dict(list(keywords(function).items())[len(given) :])
    if not takes_any_keyword(function):
        check_keys(table, [*parameters, *also])
    missing = [name for name, p in parameters.items() if p.default is p.empty and name not in table]
    if missing:
        raise InputError(f"{' and '.join(missing)} must be given.")
    return function(*given, **table)


def chosen(name: object, offered: Mapping[str, Built], key: str = "model") -> Built:
    """The thing that a key such as ``model`` names."""
    if name is None:
        raise InputError(f"{key} must be given. Valid: {', '.join(sorted(offered))}.")
    if not isinstance(name, str) or name not in offered:
        raise unknown_key(key, name, offered)
    return offered[name]


def plugin_model(hook: str, name: object) -> Callable[..., Any]:
    """The function registered through this hook under this name."""
    function: Callable[..., Any] = chosen(name, registered(hook))[0]
    return function


@contextmanager
def located(where: str) -> Iterator[None]:
    """Begin the message of any bad input with the place where it was found."""
    try:
        yield
    except InputError as error:
        kind = UnknownKeyError if isinstance(error, UnknownKeyError) else InputError
        raise kind(f"{where}: {error}") from error


def leaves(table: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Each value within nested tables, with its dotted key."""
    for key, value in table.items():
        if isinstance(value, dict) and value:
            yield from ((f"{key}.{name}", leaf) for name, leaf in leaves(value))
        else:
            yield key, value
