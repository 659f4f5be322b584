"""The errors and warnings that the library raises."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """An argument or a file cannot be used. The message says which, and why."""


class CrossedBoundsError(RuntimeError):
    """A lower bound exceeded an upper one, so one of the two methods named is wrong."""


class PluginError(RuntimeError):
    """A plugin broke its contract, for instance by reusing a name."""


class BracketWarning(UserWarning):
    """A bracket is true but wider than the ``rtol`` asked for."""


class PluginWarning(UserWarning):
    """An installed plugin could not be loaded and was left out."""


def unknown_name(kind: str, name: object, valid: Iterable[str]) -> InputError:
    """The error for a misspelt name, with the nearest valid one."""
    names = sorted(valid)
    folded = {valid_name.casefold(): valid_name for valid_name in names}
    nearest = get_close_matches(str(name).casefold(), folded, n=1, cutoff=0.4)
    hint = f" Did you mean {folded[nearest[0]]!r}?" if nearest else ""
    return InputError(f"Unknown {kind} {name!r}.{hint} Valid: {', '.join(names)}.")
