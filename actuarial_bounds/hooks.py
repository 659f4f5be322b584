"""The hooks that plugins implement, and the manager that finds them.

A plugin is a module or an object with functions marked ``@hookimpl``. It is found through the
entry-point group ``actuarial_bounds``, or given to ``register`` within a script.
"""

import importlib
import importlib.metadata
import reprlib
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, lru_cache
from typing import Any

import pluggy

from actuarial_bounds.bounds.base import BoundMethod
from actuarial_bounds.errors import PluginError, PluginWarning

PROJECT = "actuarial_bounds"

hookimpl = pluggy.HookimplMarker(PROJECT)
hookspec = pluggy.HookspecMarker(PROJECT)

Offered = dict[str, tuple[Any, str]]
_pinned: ContextVar[Mapping[str, Offered] | None] = ContextVar("pinned", default=None)


class Hooks:
    """The hook specifications. Names must be unique among all plugins.

    A wrapper, marked ``@hookimpl(wrapper=True)``, is given a list of each plugin's answer and
    returns such a list. That is how a plugin removes or replaces what another offers.
    """

    @hookspec
    def bound_methods(self) -> Iterable[BoundMethod]:
        """Return instances of ``BoundMethod``."""
        return ()

    @hookspec
    def return_models(self) -> Mapping[str, Callable[..., Any]]:
        """Return, by name, the return models that a study file may use under ``[returns]``.

        The table's other keys are passed as keyword arguments.
        """
        return {}

    @hookspec
    def mortality_models(self) -> Mapping[str, Callable[..., Any]]:
        """Return, by name, the mortality models that a study file may use under ``[mortality]``."""
        return {}

    @hookspec
    def table_readers(self) -> Mapping[str, Any]:
        """Return, by the format's name, the ``TableReader``s that ``read_life_table`` may try."""
        return {}


_HOOKS = [name for name in vars(Hooks) if not name.startswith("_")]


class _SingleMethod:
    """The plugin that ``register`` makes of a bound method."""

    def __init__(self, method: BoundMethod) -> None:
        self.method = method

    @hookimpl
    def bound_methods(self) -> Iterable[BoundMethod]:
        return [self.method]


def register(plugin: object) -> None:
    """Add a bound method or a plugin, for the rest of this Python session.

    Parameters
    ----------
    plugin
        A ``BoundMethod``, or an object or module with functions marked ``@hookimpl``. A bound
        method replaces an earlier one of the same class name and ``name``, so that a notebook's
        cell can be run again.

    Raises
    ------
    PluginError
        If it offers nothing, or a name that is taken.

    Examples
    --------
    >>> import actuarial_bounds as ab
    >>> class Jensen(ab.BoundMethod):
    ...     name, side = "jensen", "lower"
    ...
    ...     def why_not(self, total):
    ...         return None
    ...
    ...     def stop_loss(self, total, retentions, settings):
    ...         return (total.mean() - retentions).clip(min=0)
    >>> ab.register(Jensen())
    >>> bond = ab.Portfolio([ab.FixedPayments([10], [1000])], ab.Brownian(0.05, 0.1))
    >>> round(float(bond.stop_loss(600).bracket.method("jensen")), 2)
    37.63
    >>> ab.unregister(Jensen)
    """
    manager = _manager()
    if isinstance(plugin, type):
        plugin = plugin()
    if manager.is_registered(plugin):
        return
    source = getattr(plugin, "__name__", type(plugin).__name__)
    if isinstance(plugin, BoundMethod) and not any(hasattr(plugin, hook) for hook in _HOOKS):
        for known in manager.get_plugins():
            if isinstance(known, _SingleMethod) and _names(known.method) == _names(plugin):
                manager.unregister(known)
        plugin = _SingleMethod(plugin)
    _add(manager, plugin, source)
    try:
        if not (hooks := manager.get_hookcallers(plugin)):
            raise PluginError(
                f"{plugin!r} is no BoundMethod, and has no function marked with @hookimpl."
            )
        for hook in hooks:
            registered(hook.name)
    except Exception:
        manager.unregister(plugin)
        raise


def unregister(plugin: object) -> None:
    """Remove what ``register`` added.

    Parameters
    ----------
    plugin
        The bound method or plugin that was registered, or its class.

    Examples
    --------
    >>> import actuarial_bounds as ab
    >>> class MyModels:
    ...     @ab.hookimpl
    ...     def return_models(self):
    ...         return {"my_brownian": ab.Brownian}
    >>> ab.register(MyModels)
    >>> ab.unregister(MyModels)
    """
    for known in _manager().get_plugins():
        given = known.method if isinstance(known, _SingleMethod) else known
        if given is plugin or type(given) is plugin:
            _manager().unregister(known)


def _names(method: BoundMethod) -> tuple[str, object]:
    return type(method).__name__, getattr(method, "name", None)


@contextmanager
def pinned(hook: str, offered: Offered) -> Iterator[None]:
    """Answer a hook with what another process had registered, so that a worker agrees with it."""
    token = _pinned.set({**(_pinned.get() or {}), hook: offered})
    try:
        yield
    finally:
        _pinned.reset(token)


def registered(hook: str) -> Offered:
    """What the plugins offer through a hook: by name, the thing and the plugin it came from.

    What pluggy calls first comes last, as the last item of one plugin's answer takes precedence.
    """
    if hook in (fixed := _pinned.get() or {}):
        return fixed[hook]
    caller = getattr(_manager().hook, hook)
    sources = _sources(hook, tuple(caller.get_hookimpls()))
    wrappers = [one.plugin_name for one in caller.get_hookimpls() if one.wrapper or one.hookwrapper]
    otherwise = " or ".join(wrappers) or "a plugin"
    answers = caller()
    if not isinstance(answers, list | tuple):
        raise PluginError(
            f"{otherwise} wraps {hook}, so it must return a list with an item for each plugin, "
            f"as its yield gave it, and not {reprlib.repr(answers)}."
        )
    found: Offered = {}
    for answer in reversed(answers):
        for name, thing in _named(hook, answer, otherwise):
            if name in found:
                both = [
                    one for (known, _), these in sources.items() if known == name for one in these
                ]
                first, second, *_ = [*both, otherwise, otherwise]
                raise PluginError(
                    f"The name {name!r} is registered twice: by {first} and by {second}."
                )
            found[name] = thing, sources.get((name, type(thing)), [otherwise])[0]
    return found


@lru_cache(maxsize=16)
def _sources(
    hook: str, implementations: tuple[pluggy.HookImpl, ...]
) -> dict[tuple[str, type], list[str]]:
    """The plugins that offer each name. A call does not say, so each is asked on its own."""
    sources: dict[tuple[str, type], list[str]] = {}
    for one in implementations:
        if not (one.wrapper or one.hookwrapper):
            others = _manager().get_plugins() - {one.plugin}
            for answer in _manager().subset_hook_caller(hook, others)():
                for name, thing in _named(hook, answer, one.plugin_name):
                    sources.setdefault((name, type(thing)), []).append(one.plugin_name)
    return sources


def _named(hook: str, answer: Any, source: str) -> Iterable[tuple[str, Any]]:
    """One plugin's answer as names and things, checked."""
    if isinstance(answer, Mapping):
        return answer.items()
    if hook != "bound_methods" and answer:
        raise PluginError(f"{source}: {hook} must give a mapping from names, not {answer!r}.")
    methods = list(answer) if isinstance(answer, Iterable) else [answer]
    for method in methods:
        if not isinstance(method, BoundMethod):
            raise PluginError(f"{source} gave {method!r}, which is not a BoundMethod instance.")
        if not isinstance(getattr(method, "name", None), str):
            raise PluginError(f"{source} gave a {type(method).__name__} with no name.")
        if getattr(method, "side", None) not in ("lower", "upper", "approximation"):
            raise PluginError(f"The side of {method.name!r} must be lower, upper or approximation.")
    return [(method.name, method) for method in methods]


def _add(manager: pluggy.PluginManager, plugin: object, name: str) -> None:
    while manager.has_plugin(name):
        name += "'"
    try:
        manager.register(plugin, name)
        manager.check_pending()
    except pluggy.PluginValidationError as error:
        manager.unregister(name=name)
        raise PluginError(str(error)) from error


@cache
def _manager() -> pluggy.PluginManager:
    manager = pluggy.PluginManager(PROJECT)
    manager.add_hookspecs(Hooks)
    for name in [
        f"{PROJECT}.bounds.catalogue",
        f"{PROJECT}.io.life_tables.readers",
        f"{PROJECT}.studies.file.models",
    ]:
        _add(manager, importlib.import_module(name), name)
    for entry in importlib.metadata.entry_points(group=PROJECT):
        source = f"{entry.dist.name} {entry.dist.version}" if entry.dist else entry.name
        try:
            _add(manager, entry.load(), source)
        except Exception as error:  # One broken plugin must not take the others down.
            message = f"The plugin {entry.name!r} ({source}) was left out: {error!r}"
            warnings.warn(message, PluginWarning, stacklevel=2)
    return manager
