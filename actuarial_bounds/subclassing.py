"""How users' subclasses live beside the built-in models.

One rule holds throughout: **a figure is that of the models as they are when it is asked for.**
Built-in models cannot be changed, so work on them is kept for good. A user's own object can, so
work that rests on one is kept with a snapshot of it, and is done again when the snapshot differs.
"""

import copy
import dataclasses
import dis
import hashlib
import inspect
import pickle
import reprlib
import sys
from abc import ABC
from collections.abc import Callable, Hashable, Iterator, Mapping
from functools import cache, cached_property, lru_cache
from pathlib import PurePath
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any, Generic, Self, SupportsIndex, TypeVar, overload

import attrs
import numpy as np

from actuarial_bounds.errors import InputError

Value = TypeVar("Value")

#: The entry of an object's ``__dict__`` in which ``cached_until_changed`` keeps its values.
CACHE = "_cached_work"
#: Metadata for an attrs field whose own parameters count as those of the model that holds it.
INLINE = {"inline": True}
_PLAIN = frozenset({type(None), bool, int, float, complex, str, bytes})
_OWN = "actuarial_bounds"


class Model(ABC):  # noqa: B024
    """The base of every class that users subclass."""

    def __repr__(self) -> str:
        shown = (f"{k}={reprlib.repr(v)}" for k, v in vars(self).items() if not k.startswith("_"))
        return f"{type(self).__name__}({', '.join(shown)})"

    @classmethod
    def __attrs_init_subclass__(cls) -> None:
        if _built_in_base(cls):
            cls.__setattr__ = _refuse_change  # type: ignore[assignment]

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if _package(cls) != _OWN and (base := _built_in_base(cls)):
            _compare_added_attributes(_owner(base, "__eq__"))

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        reduced = super().__reduce_ex__(protocol)
        added = _added_attributes(self)  # attrs would save only its own fields.
        return (_new_with, (type(self), added), *reduced[2:]) if added else reduced


def _added_attributes(model: object) -> dict[str, Any]:
    """What a subclass of a built-in model holds besides its fields."""
    kind: Any = type(model)
    if _is_fixed(kind) or not _built_in_base(kind):
        return {}
    known = {CACHE, *attrs.fields_dict(kind)}
    return {k: v for k, v in vars(model).items() if k not in known and not _is_cached(kind, k)}


@cache
def _compare_added_attributes(kind: Any) -> None:
    """Stop a book from taking two such models for one, because their fields are equal."""
    by_fields = kind.__eq__

    def equal(one: object, other: object) -> Any:
        return one is other if _added_attributes(one) else by_fields(one, other)

    if kind is not object:
        kind.__eq__ = equal


def _new_with(kind: Any, attributes: Mapping[str, Any]) -> Any:
    new = object.__new__(kind)
    vars(new).update(attributes)
    return new


def _refuse_change(model: Model, name: str, value: object) -> None:
    """The refusal of a frozen class, in words that say what to do instead."""
    kind: Any = type(model)
    if name not in attrs.fields_dict(kind):
        advice = (
            f"To give a subclass the attribute {name!r}, decorate it with @attrs.frozen and "
            f"declare `{name}: {type(value).__name__}` in its body, in place of an __init__."
        )
    elif hasattr(model, name):
        advice = f"Make a changed copy with attrs.evolve(model, {name}=...)."
    else:  # A subclass's own __init__ is setting the field for the first time.
        return object.__setattr__(model, name, value)
    error = attrs.exceptions.FrozenInstanceError()
    error.args = (f"A {_built_in_base(kind).__name__} cannot be changed. {advice}",)
    raise error


def _owner(kind: type, name: str) -> type:
    return next((base for base in kind.__mro__ if name in vars(base)), object)


def _built_in_base(kind: type) -> Any:
    """The nearest of the library's frozen classes that this one is or extends, if any."""
    return next((base for base in kind.__mro__ if _package(base) == _OWN and attrs.has(base)), None)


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
            waiting += [part for name in names if type(part := getattr(one, name)) not in _PLAIN]
        elif isinstance(one, dict):
            waiting += one.values()
        elif isinstance(one, tuple | list | frozenset):
            waiting += () if set(map(type, one)) <= _PLAIN else one
    return found


@cache
def _fields_to_search(kind: Any) -> tuple[str, ...] | None:
    """Those of a built-in class; none for plain data; and None for a class that can change."""
    if _is_fixed(kind):
        return tuple(one.name for one in attrs.fields(kind) if one.init) if attrs.has(kind) else ()
    plain = kind in _PLAIN or kind in (tuple, list, frozenset, dict)
    return () if plain or _package(kind) in ("numpy", "scipy", "pandas", "datetime") else None


@cache
def _keeps_work(kind: Any) -> bool:
    return any(isinstance(getattr(kind, name, None), cached_until_changed) for name in dir(kind))


def _is_fixed(kind: type) -> bool:
    return _package(kind) == _OWN and (attrs.has(kind) or not issubclass(kind, Model))


def _check_initialised(model: object) -> None:
    base = _built_in_base(type(model))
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
            is_model = isinstance(one, type) and issubclass(one, Model) and _package(one) != _OWN
            state = list(_read_by(one)) if is_model or not is_installed(one) else []
        elif _is_fixed(type(one)):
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
    return _is_installed(_package(code))


@cache
def _is_installed(package: str) -> bool:
    if package == _OWN or package in sys.stdlib_module_names:
        return True
    folders = PurePath(getattr(sys.modules.get(package), "__file__", None) or "").parts
    return package != "__main__" and bool({"site-packages", "dist-packages"} & set(folders))


def _package(code: Any) -> str:
    module = code.__name__ if isinstance(code, ModuleType) else code.__module__
    return str(module).partition(".")[0]


def as_key(key: Hashable) -> Hashable:
    """A cache's key, made safe where it is, or is a tuple with, a model that can change."""
    if isinstance(key, tuple):
        return tuple(map(as_key, key))
    return Snapshot(key) if isinstance(key, Model) and _changeable_in(key) else key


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
        own = [name for name in numbers if _package(_owner(kind, name)) != _OWN and name[0] != "_"]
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
        is_attrs = "__attrs_attrs__" in vars(_owner(kind, "__init__"))
        return (attrs.evolve if is_attrs else dataclasses.replace)(model, **changes)  # type: ignore
    arguments = {name: changes.pop(name) for name in _arguments(kind) if name in changes}
    new = _rebuilt(model, arguments) if arguments else copy.copy(model)
    if base := _built_in_base(kind):
        fields = {one.alias: getattr(new, one.name) for one in attrs.fields(base) if one.init}
        new = _new_with(kind, _added_attributes(new))
        base.__init__(new, **{name: changes.pop(name, old) for name, old in fields.items()})
    elif changes and _owner(kind, "__init__") is not object:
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
        new = _new_with(kind, {k: v for k, v in attributes.items() if not _is_cached(kind, k)})
        kind.__init__(new, **arguments)
        return new

    try:
        old, again = vars(model), vars(build(given, preset))
        names = [name for name in {*old, *again} if name != CACHE and not _is_cached(kind, name)]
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
    if isinstance(one, np.ndarray | np.generic | list | tuple) or type(one) in _PLAIN:
        return Snapshot(one) == Snapshot(other) or bool(np.array_equal(one, other))
    return type(one) is type(other)


def _is_cached(kind: type, name: str) -> bool:
    return isinstance(getattr(kind, name, None), cached_property)


def _is_plain(kind: type) -> bool:
    """Whether its ``__init__`` is not one that attrs or dataclasses wrote."""
    marks = {"__attrs_attrs__", "__dataclass_fields__"}
    return marks.isdisjoint(vars(_owner(kind, "__init__")))


def _arguments(kind: Any) -> list[str]:
    _, *named = inspect.signature(kind.__init__).parameters.values()
    return [one.name for one in named if one.kind in (one.POSITIONAL_OR_KEYWORD, one.KEYWORD_ONLY)]
