"""``Model``, which lets a user's subclass of a frozen class keep attributes of its own."""

import reprlib
from abc import ABC
from collections.abc import Mapping
from functools import cache, cached_property
from types import ModuleType
from typing import Any, SupportsIndex

import attrs

#: The entry of an object's ``__dict__`` in which ``cached_until_changed`` keeps its values.
CACHE = "_cached_work"

PLAIN = frozenset({type(None), bool, int, float, complex, str, bytes})
OWN = "actuarial_bounds"


class Model(ABC):  # noqa: B024
    """The base of every class that users subclass."""

    def __repr__(self) -> str:
        shown = (f"{k}={reprlib.repr(v)}" for k, v in vars(self).items() if not k.startswith("_"))
        return f"{type(self).__name__}({', '.join(shown)})"

    @classmethod
    def __attrs_init_subclass__(cls) -> None:
        if built_in_base(cls):
            cls.__setattr__ = _refuse_change  # type: ignore[assignment]

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if package_of(cls) != OWN and (base := built_in_base(cls)):
            _compare_added_attributes(owner(base, "__eq__"))

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        reduced = super().__reduce_ex__(protocol)
        added = added_attributes(self)  # attrs would save only its own fields.
        return (new_with, (type(self), added), *reduced[2:]) if added else reduced


def added_attributes(model: object) -> dict[str, Any]:
    """What a subclass of a built-in model holds besides its fields."""
    kind: Any = type(model)
    if is_fixed(kind) or not built_in_base(kind):
        return {}
    known = {CACHE, *attrs.fields_dict(kind)}
    return {k: v for k, v in vars(model).items() if k not in known and not is_cached(kind, k)}


@cache
def _compare_added_attributes(kind: Any) -> None:
    """Stop a book from taking two such models for one, because their fields are equal."""
    by_fields = kind.__eq__

    def equal(one: object, other: object) -> Any:
        return one is other if added_attributes(one) else by_fields(one, other)

    if kind is not object:
        kind.__eq__ = equal


def new_with(kind: Any, attributes: Mapping[str, Any]) -> Any:
    """An instance with these attributes, made without its ``__init__``."""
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
    error.args = (f"A {built_in_base(kind).__name__} cannot be changed. {advice}",)
    raise error


def owner(kind: type, name: str) -> type:
    """The class from which this one has the attribute."""
    return next((base for base in kind.__mro__ if name in vars(base)), object)


def built_in_base(kind: type) -> Any:
    """The nearest of the library's frozen classes that this one is or extends, if any."""
    return next(
        (base for base in kind.__mro__ if package_of(base) == OWN and attrs.has(base)), None
    )


def is_fixed(kind: type) -> bool:
    """Whether it is one of the library's own classes, whose instances never change."""
    return package_of(kind) == OWN and (attrs.has(kind) or not issubclass(kind, Model))


def package_of(code: Any) -> str:
    """The top-level package of a class, function or module."""
    module = code.__name__ if isinstance(code, ModuleType) else code.__module__
    return str(module).partition(".")[0]


def is_cached(kind: type, name: str) -> bool:
    """Whether the attribute is a ``cached_property``."""
    return isinstance(getattr(kind, name, None), cached_property)
