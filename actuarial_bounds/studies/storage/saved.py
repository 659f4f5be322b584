"""Finished cells on disk, each named by the checksum of its inputs."""

import copyreg
import dis
import hashlib
import json
import reprlib
import sys
from collections.abc import Iterator, Mapping, Set
from functools import cached_property
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MemberDescriptorType, ModuleType
from typing import Any

import attrs
import numpy as np
from attrs import frozen

from actuarial_bounds.errors import InputError
from actuarial_bounds.studies.running.question import Answer
from actuarial_bounds.studies.storage.files import write_atomically

FORMAT = 1


@frozen
class SavedCells:
    """The folder that holds a study's finished cells, and the key of each cell by its number."""

    folder: Path
    keys: dict[int, str]

    def resume(self) -> dict[int, Answer]:
        """The answers saved so far. It makes the folder, so that a refusal precedes any work."""
        try:
            self.folder.mkdir(exist_ok=True)
        except OSError as error:
            message = f"{self.folder} cannot hold the finished cells: {error.strerror}."
            raise InputError(message) from error
        return {index: found for index, key in self.keys.items() if (found := self._load(key))}

    def save(self, index: int, answer: Answer) -> None:
        """Keep an answer. Numbers are written as text, since JSON has no infinity."""
        key = self.keys[index]
        cell = {
            "format": FORMAT,
            "key": key,
            "groups": answer.groups,
            "brackets": _to_text(answer.brackets.tolist()),
            "expected_values": _to_text(answer.expected_values.tolist()),
            "methods": answer.methods,
            "note": answer.note,
        }
        content = json.dumps({**cell, "sha256": _checksum(cell)})
        write_atomically(self.folder / f"{key}.json", content.encode())

    def _load(self, key: str) -> Answer | None:
        """The answer saved under this key, or None if there is none or it is damaged."""
        try:
            cell = json.loads((self.folder / f"{key}.json").read_bytes())
        except (OSError, ValueError):
            return None
        if not isinstance(cell, dict) or cell.pop("sha256", None) != _checksum(cell):
            return None
        if (cell["format"], cell["key"]) != (FORMAT, key):
            return None
        return Answer(
            groups=tuple(cell["groups"]),
            brackets=np.array(cell["brackets"], float),
            expected_values=np.array(cell["expected_values"], float),
            methods=cell["methods"],
            note=cell["note"],
        )


def _to_text(values: Any) -> Any:
    return list(map(_to_text, values)) if isinstance(values, list) else repr(values)


def _checksum(cell: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(cell, sort_keys=True).encode()).hexdigest()


_PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes)
# attrs keeps the cached properties of a slotted class behind __getattr__.
_WRITTEN = ("__call__", "__getattr__")


class Fingerprints:
    """Checksums of objects. One that many share, such as a large book, is read once."""

    def __init__(self) -> None:
        # The object is kept so that its id is not reused.
        self._known: dict[int, tuple[object, str]] = {}

    def of(self, value: object) -> str:
        """The SHA-256 of everything in ``value`` that can change a result."""
        if type(value) in _PLAIN:
            return hashlib.sha256(repr(value).encode()).hexdigest()
        if id(value) not in self._known:
            self._known[id(value)] = value, "cycle"
            checksum = hashlib.sha256()
            for part in self._parts(value):
                checksum.update(self.of(part).encode())
            self._known[id(value)] = value, checksum.hexdigest()
        return self._known[id(value)][1]

    def _parts(self, value: Any) -> Iterator[object]:
        if isinstance(value, type | FunctionType):
            yield from _definition(value)
            return
        yield type(value)
        if isinstance(value, np.ndarray):
            yield from _array(value)
        elif attrs.has(type(value)):
            # Fields that take no part in equality and are not arguments are caches.
            fields = attrs.fields(type(value))
            yield [getattr(value, f.name) for f in fields if f.init or f.eq]
        elif isinstance(value, list | tuple):
            yield from value
        elif isinstance(value, Mapping):
            yield from value.items()
        elif isinstance(value, Set):
            yield from sorted(self.of(item) for item in value)
        elif isinstance(value, CodeType):
            yield from (value.co_code, value.co_consts, value.co_names)
        elif isinstance(value, ModuleType):
            yield value.__name__
        elif value is not _NUMPY_GLOBAL_STATE:
            yield from _state(value)


# Every scipy.stats distribution holds this generator, which each process seeds afresh.
_NUMPY_GLOBAL_STATE = getattr(np.random.random, "__self__", None)


def _array(array: np.ndarray[Any, Any]) -> Iterator[object]:
    yield from (str(array.dtype), array.shape)
    if array.dtype.names:
        # The padding between a record's fields holds whatever was in memory.
        yield from (array[name] for name in array.dtype.names)
    elif array.dtype.kind in "OT":
        items = array.ravel().tolist()
        yield repr(items) if set(map(type, items)) <= set(_PLAIN) else items
    else:
        yield hashlib.sha256(array.tobytes()).digest()


def _state(value: object) -> Iterator[object]:
    """What pickling would save of any other object."""
    try:
        reducer = copyreg.dispatch_table.get(type(value))
        reduced = reducer(value) if reducer else value.__reduce_ex__(4)
    except TypeError as error:
        raise InputError(
            f"The study cannot be saved: there is no telling whether {reprlib.repr(value)} "
            f"changes between runs ({error})."
        ) from error
    for part in [reduced] if isinstance(reduced, str) else reduced:
        if isinstance(part, dict):
            part = {k: v for k, v in part.items() if not _is_cached(value, k)} or None
        yield list(part) if isinstance(part, Iterator) else part


def _is_cached(value: object, name: object) -> bool:
    return isinstance(getattr(type(value), str(name), None), cached_property)


def _definition(defined: type | FunctionType) -> Iterator[object]:
    """Installed code is known by its name and version; a script's by the code itself."""
    yield from (defined.__module__, defined.__qualname__)
    if _is_installed(defined.__module__):
        package = sys.modules.get(defined.__module__.partition(".")[0])
        yield str(getattr(package, "__version__", ""))
    elif isinstance(defined, type):
        yield defined.__bases__
        for name, member in vars(defined).items():
            generated = name.startswith(("__", "_abc_")) and name not in _WRITTEN
            if not generated and not isinstance(member, MemberDescriptorType):
                yield name, _unwrapped(member)
    else:
        yield from (defined.__code__, defined.__defaults__, defined.__kwdefaults__)
        yield [cell.cell_contents for cell in defined.__closure__ or ()]
        yield from _globals_used(defined.__code__, defined.__globals__)


def _unwrapped(member: object) -> object:
    if isinstance(member, property):
        return member.fget
    if isinstance(member, cached_property):
        return member.func
    return getattr(member, "__wrapped__", member)


def _globals_used(code: CodeType, namespace: dict[str, Any]) -> Iterator[object]:
    for instruction in dis.get_instructions(code):
        if isinstance(instruction.argval, CodeType):
            yield from _globals_used(instruction.argval, namespace)
        elif instruction.opname == "LOAD_GLOBAL":
            used = namespace.get(instruction.argval)
            yield _unwrapped(used)
            if isinstance(used, ModuleType) and not _is_installed(used.__name__):
                yield [_unwrapped(vars(used).get(name)) for name in code.co_names]


def _is_installed(module: str | None) -> bool:
    package = (module or "").partition(".")[0]
    if package == "actuarial_bounds" or package in sys.stdlib_module_names:
        return True
    folders = PurePath(getattr(sys.modules.get(package), "__file__", None) or "").parts
    return package != "__main__" and bool({"site-packages", "dist-packages"} & set(folders))
