"""Work that is kept until a user's model has changed, and how such a change is noticed."""

import dis
import hashlib
import inspect
import pickle
import sys
from collections.abc import Callable, Hashable, Iterator
from functools import cache, cached_property, lru_cache
from pathlib import PurePath
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any, Generic, Self, TypeVar, overload

import attrs

from actuarial_bounds.errors import InputError
from actuarial_bounds.subclassing.base import (
    CACHE,
    OWN,
    PLAIN,
    Model,
    built_in_base,
    is_fixed,
    package_of,
)

Value = TypeVar("Value")


class cached_until_changed(Generic[Value]):
    """A ``cached_property`` that is worked out again once a user's object inside has changed.

    The class needs a ``__dict__``. The values are neither copied nor pickled. Each reading takes a
    snapshot if there are users' objects inside, so read it once, before a loop.
    """

    def __init__(self, build: Callable[[Any], Value]) -> None:
        self._build, self.__doc__ = build, build.__doc__

    @overload
    def __get__(self, holder: None, kind: type) -> Self: ...
    @overload
    def __get__(self, holder: object, kind: type) -> Value: ...
    def __get__(self, holder: object, kind: type) -> Value | Self:
        if holder is None:
            return self
        work = _work_on(holder)
        now = Snapshot(*work.changeable) if work.changeable else None
        then, value = work.values.get(self, (False, None))
        if then != now:
            value = self._build(holder)
            work.values[self] = now, value
        return value  # type: ignore[no-any-return]

    def __set__(self, holder: object, value: object) -> None:
        raise AttributeError(
            f"{type(holder).__name__}.{self._build.__name__} is worked out by the library. "
            "Give your own attribute another name."
        )


@attrs.define(eq=False)
class _CachedWork:
    holder: int = 0
    changeable: list[object] = attrs.Factory(list)
    values: dict[object, tuple[object, Any]] = attrs.Factory(dict)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), ()


def _work_on(holder: object) -> _CachedWork:
    work: _CachedWork | None = vars(holder).get(CACHE)
    if work is None or work.holder != id(holder):  # A shallow copy shares the original's.
        work = vars(holder)[CACHE] = _CachedWork(id(holder), _changeable_in(holder))
    return work


def _changeable_in(root: object) -> list[object]:
    """The users' objects and functions that a built-in one holds, however deep."""
    found, seen = [], set()
    waiting: list[Any] = [root]
    while waiting:
        one = waiting.pop()
        if id(one) in seen:
            continue
        seen.add(id(one))
        kind: Any = type(one)
        names = _fields_to_search(kind)
        if names is None:
            _check_initialised(one)
            found.append(one)
        elif one is not root and _keeps_work(kind):
            found += _work_on(one).changeable  # A large book is searched only once.
        elif names:
            waiting += [part for name in names if type(part := getattr(one, name)) not in PLAIN]
        elif isinstance(one, dict):
            waiting += one.values()
        elif isinstance(one, tuple | list | frozenset):
            waiting += () if set(map(type, one)) <= PLAIN else one
    return found


@cache
def _fields_to_search(kind: Any) -> tuple[str, ...] | None:
    """Those of a built-in class; none for plain data; and None for a class that can change."""
    if is_fixed(kind):
        return tuple(one.name for one in attrs.fields(kind) if one.init) if attrs.has(kind) else ()
    plain = kind in PLAIN or kind in (tuple, list, frozenset, dict)
    return () if plain or package_of(kind) in ("numpy", "scipy", "pandas", "datetime") else None


@cache
def _keeps_work(kind: Any) -> bool:
    return any(isinstance(getattr(kind, name, None), cached_until_changed) for name in dir(kind))


def _check_initialised(model: object) -> None:
    base = built_in_base(type(model))
    if base and not all(hasattr(model, one.name) for one in attrs.fields(base) if one.init):
        raise InputError(
            f"{type(model).__name__} extends {base.__name__} but never gave it its arguments. "
            "Call super().__init__(...), or decorate the class with @attrs.frozen, not @dataclass."
        )


class Snapshot:
    """The state of some objects at one moment, to tell within one process whether they changed.

    It covers their attributes, their classes' attributes, and the variables that their code reads.
    What cannot be pickled cannot be seen into, so it is taken to have changed every time.
    """

    def __init__(self, *values: object) -> None:
        checksum = hashlib.sha256()
        self._pickler = _IdentityPickler(SimpleNamespace(write=checksum.update))
        try:
            self._pickler.dump(values)
            self._checksum: Hashable = checksum.digest()
        except Exception:  # Pickling runs the objects' own code, which may raise anything.
            self._checksum = object()
        self._pickler.clear_memo()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Snapshot) and self._checksum == other._checksum

    def __hash__(self) -> int:
        return hash(self._checksum)


class _IdentityPickler(pickle.Pickler):
    """Writes code and built-in models as their identity, with whatever in them can change."""

    def __init__(self, file: Any) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self._held: list[object] = []  # So that no other object is given the same id.

    def reducer_override(self, one: Any) -> Any:
        if one is int or isinstance(one, _CachedWork):
            return NotImplemented
        if isinstance(one, type | FunctionType | ModuleType):
            is_model = isinstance(one, type) and issubclass(one, Model) and package_of(one) != OWN
            state = list(_read_by(one)) if is_model or not is_installed(one) else []
        elif is_fixed(type(one)):
            state = _changeable_in([one])
        else:
            return NotImplemented
        self._held.append(one)
        return int, (id(one),), state


def _read_by(code: Any) -> Iterator[object]:
    """The attributes of a user's class, or the outer variables that a user's function reads."""
    if isinstance(code, type):
        yield code.__bases__
        for name, member in vars(code).items():
            if name == "__call__" or not name.startswith(("__", "_abc_")):
                yield name, _function_behind(member)
    elif isinstance(code, FunctionType):
        read = [code.__globals__.get(name) for name in _names_in(code.__code__, "LOAD_GLOBAL")]
        read += [cell.cell_contents for cell in code.__closure__ or ()]
        yield code.__defaults__, code.__kwdefaults__, list(map(_function_behind, read))
        for module in read:
            if isinstance(module, ModuleType) and not is_installed(module):
                names = _names_in(code.__code__, "LOAD_ATTR", "LOAD_METHOD")
                yield [_function_behind(vars(module).get(name)) for name in names]


@lru_cache(maxsize=1024)
def _names_in(code: CodeType, *operations: str) -> list[str]:
    names = [one.argval for one in dis.get_instructions(code) if one.opname in operations]
    inner = [_names_in(one, *operations) for one in code.co_consts if isinstance(one, CodeType)]
    return sorted(set(names).union(*inner))


def _function_behind(member: Any) -> object:
    if isinstance(member, property):
        return member.fget
    if isinstance(member, cached_property):
        return member.func
    if inspect.ismemberdescriptor(member) or inspect.isgetsetdescriptor(member):
        return None
    return member if isinstance(member, FunctionType) else getattr(member, "__wrapped__", member)


def is_installed(code: Any) -> bool:
    """Whether a class, function or module is a package's, and not from the user's own scripts."""
    return _is_installed(package_of(code))


@cache
def _is_installed(package: str) -> bool:
    if package == OWN or package in sys.stdlib_module_names:
        return True
    folders = PurePath(getattr(sys.modules.get(package), "__file__", None) or "").parts
    return package != "__main__" and bool({"site-packages", "dist-packages"} & set(folders))


def as_key(key: Hashable) -> Hashable:
    """A cache's key, made safe where it is, or is a tuple with, a model that can change."""
    if isinstance(key, tuple):
        return tuple(map(as_key, key))
    return Snapshot(key) if isinstance(key, Model) and _changeable_in(key) else key
