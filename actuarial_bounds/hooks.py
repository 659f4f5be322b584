"""The hooks that plugins implement, and the manager that finds them.

A plugin is a module or an object with functions marked ``@hookimpl``. It is found through the
entry-point group ``actuarial_bounds``, or given to ``register`` within a script.
"""

import importlib
import importlib.metadata
import importlib.util
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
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
    """The hook specifications. Names must be unique among all plugins."""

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


def register(plugin: object) -> None:
    """Add a plugin: an object or module with ``@hookimpl`` functions."""
    if isinstance(plugin, type):
        plugin = plugin()
    if _manager().is_registered(plugin):
        return
    _add(_manager(), plugin, f"{getattr(plugin, '__name__', type(plugin).__name__)}")
    try:
        if not _manager().get_hookcallers(plugin):
            raise PluginError(f"{plugin!r} has no function marked with @hookimpl.")
        for hook in _manager().get_hookcallers(plugin) or ():
            registered(hook.name)
    except Exception:
        unregister(plugin)
        raise


def unregister(plugin: object) -> None:
    """Remove a plugin that ``register`` added."""
    for known in _manager().get_plugins():
        if known is plugin or type(known) is plugin:
            _manager().unregister(known)


@contextmanager
def pinned(hook: str, offered: Offered) -> Iterator[None]:
    """Answer a hook with what another process had registered, so that a worker agrees with it."""
    token = _pinned.set({**(_pinned.get() or {}), hook: offered})
    try:
        yield
    finally:
        _pinned.reset(token)


def registered(hook: str) -> Offered:
    """What the plugins offer through a hook: by name, the thing and the plugin it came from."""
    if hook in (fixed := _pinned.get() or {}):
        return fixed[hook]
    found: Offered = {}
    for implementation in getattr(_manager().hook, hook).get_hookimpls():
        source = implementation.plugin_name
        offered: Any = implementation.function() or {}
        named = offered.items() if isinstance(offered, Mapping) else _by_name(offered, source)
        for name, thing in named:
            if name in found:
                raise PluginError(
                    f"The name {name!r} is registered twice: by {found[name][1]} and by {source}."
                )
            found[name] = thing, source
    return found


def _by_name(methods: Iterable[object], source: str) -> Iterable[tuple[str, BoundMethod]]:
    for method in methods:
        if not isinstance(method, BoundMethod):
            raise PluginError(f"{source} gave {method!r}, which is not a BoundMethod instance.")
        if not isinstance(getattr(method, "name", None), str):
            raise PluginError(f"{source} gave a {type(method).__name__} with no name.")
        if getattr(method, "side", None) not in ("lower", "upper", "approximation"):
            raise PluginError(f"The side of {method.name!r} must be lower, upper or approximation.")
        yield method.name, method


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
        f"{PROJECT}.io.formats",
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
