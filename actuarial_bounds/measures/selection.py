"""Which methods answer a question."""

from collections.abc import Iterable
from typing import Literal

from actuarial_bounds.bounds.base import BoundMethod, Settings
from actuarial_bounds.errors import InputError, unknown_name
from actuarial_bounds.hooks import registered
from actuarial_bounds.measures.runs import Run
from actuarial_bounds.sums.base import RandomSum

Methods = Literal["all"] | str | BoundMethod | Iterable[str | BoundMethod] | None

_SIDES = ("lower", "upper", "approximation")


def select(total: RandomSum, methods: Methods, settings: Settings) -> list[Run]:
    """The runs that ``methods`` asks for. With None, that is every method that applies."""
    known: dict[str, BoundMethod] = {
        name: method for name, (method, _) in registered("bound_methods").items()
    }
    if methods is None or (isinstance(methods, str) and methods == "all"):
        runs = [Run(method, total, settings) for method in known.values()]
        applicable = [run for run in runs if run.why_not() is None]
        return sorted(applicable, key=lambda run: (_SIDES.index(run.side), run.name))
    single = isinstance(methods, str) or not isinstance(methods, Iterable)
    chosen: dict[str, Run] = {}
    for given in [methods] if single else methods:  # type: ignore[union-attr]
        if not isinstance(given, BoundMethod) and not (isinstance(given, str) and given in known):
            raise unknown_name("method", given, known)
        run = Run(known[given] if isinstance(given, str) else given, total, settings)
        if reason := run.why_not():
            raise InputError(f"The method {run.name!r} does not apply: {reason.rstrip('.')}.")
        if (
            earlier := chosen.setdefault(run.name, run)
        ) is not run and earlier.method != run.method:
            raise InputError(f"methods holds two different methods named {run.name!r}.")
    if not chosen:
        raise InputError("methods must name at least one method, or be None for the default.")
    return list(chosen.values())
