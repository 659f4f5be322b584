"""The errors and warnings that the library raises."""

import importlib
import sys
import warnings
from collections.abc import Callable, Iterable
from contextvars import ContextVar
from difflib import get_close_matches
from types import FrameType, ModuleType
from typing import Any, TypeVar

Built = TypeVar("Built")

_OWN_FRAMES = ("actuarial_bounds", "attr", "contextlib", "functools")
_derived = ContextVar("derived", default=False)


class InputError(ValueError):
    """An argument or a file cannot be used. The message says which, and why."""


class CrossedBoundsError(RuntimeError):
    """A lower bound exceeded an upper one, so one of the two methods named is wrong."""


class PluginError(RuntimeError):
    """A plugin broke its contract, for instance by reusing a name."""


class MissingExtraError(ImportError):
    """An optional dependency is not installed. The message gives the command that installs it."""


class BracketWarning(UserWarning):
    """A bracket is true but wider than the ``rtol`` asked for."""


class InputWarning(UserWarning):
    """An input was used as given, but may not be what was meant.

    For instance, a rate looks like a percentage, a column of a file was left out, or a life table
    was closed at its last age.
    """


class PluginWarning(UserWarning):
    """An installed plugin could not be loaded and was left out."""


def unknown_name(kind: str, name: object, valid: Iterable[str]) -> InputError:
    """The error for a misspelt name, with the nearest valid one."""
    names = sorted(valid)
    folded = {valid_name.casefold(): valid_name for valid_name in names}
    nearest = get_close_matches(str(name).casefold(), folded, n=1, cutoff=0.4)
    hint = f" Did you mean {folded[nearest[0]]!r}?" if nearest else ""
    return InputError(f"Unknown {kind} {name!r}.{hint} Valid: {', '.join(names)}.")


def warn(message: str, category: type[Warning] = InputWarning) -> None:
    """Warn, pointing at the user's own line however deep in the library the warning arises."""
    if category is InputWarning and _derived.get():
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    # The ``__init__`` that attrs writes runs with the globals of the class's module.
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _OWN_FRAMES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def without_warnings(kind: Callable[..., Built], *arguments: Any, **named: Any) -> Built:
    """Build a model from figures that were worked out, and so cannot be mistyped percentages."""
    token = _derived.set(True)
    try:
        return kind(*arguments, **named)
    finally:
        _derived.reset(token)


def require(module: str, extra: str) -> ModuleType:
    """Import a module that the given extra installs, or raise ``MissingExtraError``."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"This needs {module.partition('.')[0]}, from the {extra!r} extra. Install it with "
            f'pip install "actuarial-bounds[{extra}]", or pip install ".[{extra}]" in a checkout.'
        ) from error
