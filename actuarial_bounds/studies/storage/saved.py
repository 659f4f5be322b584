"""Finished cells on disk, each named by a checksum of all that its answer depends on.

A cell is saved and reused only if it is made wholly of plain data, of SciPy's named distributions
and of classes from this library and its installed plugins, whose source joins the checksum. What
any other code does cannot be known for sure, so a cell that holds some is always worked out again.
"""

import datetime as dt
import hashlib
import json
import re
import sys
from collections.abc import Iterator
from functools import cache
from importlib.metadata import entry_points, version
from pathlib import Path
from types import FunctionType, MappingProxyType
from typing import Any, NamedTuple

import attrs
import numpy as np

from actuarial_bounds.errors import InputError
from actuarial_bounds.hooks import PROJECT
from actuarial_bounds.studies.storage.files import write_atomically
from actuarial_bounds.subclassing.base import CACHE, Model, is_cached, package_of
from actuarial_bounds.subclassing.copies import parameters_of

_PLAIN = {type(None), bool, int, float, complex, str, bytes, range, dt.date, dt.datetime}


class Fingerprint(NamedTuple):
    """A checksum, and the name of something in it that the checksum cannot vouch for, if any."""

    checksum: str
    unknown: str = ""


class Fingerprints:
    """Checksums of objects by content, the same in every process.

    Pickles will not serve, since their bytes depend on which objects are shared and which caches
    are full. An object that many share, such as a large book, is read once.
    """

    def __init__(self) -> None:
        # The object is kept so that its id is not reused.
        self._seen: dict[int, tuple[object, Fingerprint]] = {}

    def of(self, value: object) -> Fingerprint:
        """The SHA-256 of everything in ``value`` that can be seen to change a result."""
        if isinstance(value, Fingerprint):
            return value
        if type(value) in _PLAIN:
            return Fingerprint(hashlib.sha256(repr(value).encode()).hexdigest())
        if id(value) not in self._seen:
            self._seen[id(value)] = value, Fingerprint("", "an object that holds itself")
            parts = list(map(self.of, _parts(value)))
            whole = hashlib.sha256("".join(part.checksum for part in parts).encode()).hexdigest()
            unknown = next((part.unknown for part in parts if part.unknown), "")
            self._seen[id(value)] = value, Fingerprint(whole, unknown)
        return self._seen[id(value)][1]


def _parts(value: Any) -> Iterator[object]:
    kind = type(value)
    code = value if isinstance(value, type | FunctionType) else kind
    yield f"{code.__module__}.{code.__qualname__}"
    if kind is np.ndarray or isinstance(value, np.generic):
        yield from _array(np.asarray(value))
    elif kind in (list, tuple):
        yield from [repr(value)] if set(map(type, value)) <= _PLAIN else value
    elif kind in (dict, MappingProxyType):
        yield from value.items()
    elif kind in (set, frozenset):
        yield from sorted(map(Fingerprints().of, value))
    elif _is_named_distribution(value):
        settings = {name: own for name, own in vars(value.dist).items() if type(own) in _PLAIN}
        yield value.args, value.kwds, settings
    elif not _has_known_source(code):
        # The rest serves only to tell one sweep's results file from another's.
        yield Fingerprint("", code.__qualname__)
        yield parameters_of(value) or (isinstance(value, Model) or re.sub("0x.*", "", repr(value)))
    elif code is kind:
        yield from _attributes(value)


def _array(array: np.ndarray[Any, Any]) -> Iterator[object]:
    yield from (str(array.dtype), array.shape)
    if array.dtype.names:
        # The padding between a record's fields holds whatever was in memory.
        yield from (array[name] for name in array.dtype.names)
    elif array.dtype.kind in "OT":
        yield array.ravel().tolist()
    else:
        yield hashlib.sha256(array.tobytes()).digest()


def _attributes(value: Any) -> Iterator[object]:
    """All that an object holds, but for its caches."""
    kind = type(value)
    fields = attrs.fields(kind) if attrs.has(kind) else ()
    yield [getattr(value, one.name) for one in fields if one.init or one.eq]
    if isinstance(value, list | tuple | set | frozenset | dict):
        yield list(value.items() if isinstance(value, dict) else value)
    state: Any = getattr(value, "__dict__", None) if fields else object.__getstate__(value)
    listed = {CACHE, *(one.name for one in fields)}
    for held in state if isinstance(state, tuple) else [state]:
        for name, own in sorted((held or {}).items()):
            if name not in listed and not is_cached(kind, name):
                yield name, own


def _is_named_distribution(value: Any) -> bool:
    """Whether it is as ``scipy.stats.gamma(2)`` is: a family that SciPy ships, with parameters."""
    stats, family = sys.modules.get("scipy.stats"), getattr(value, "__dict__", {}).get("dist")
    named = getattr(stats, str(getattr(family, "name", "")), None)
    return named is not None and type(named) is type(family) and package_of(type(value)) == "scipy"


def _has_known_source(code: Any) -> bool:
    """Whether it stands at the top of a module that ``software`` covers, so holds no closure."""
    found = getattr(sys.modules.get(code.__module__), code.__qualname__, None)
    return found is code and package_of(code) in software()


@cache
def software() -> dict[str, str]:
    """For this library and each installed plugin that has loaded, a checksum of its files."""
    plugins = [entry.module.partition(".")[0] for entry in entry_points(group=PROJECT)]
    checksums = {}
    for name in sorted({PROJECT, *plugins} & set(sys.modules)):
        module = sys.modules[name]
        roots = map(Path, getattr(module, "__path__", None) or [str(module.__file__)])
        found = sorted(path for root in roots for path in [root, *root.rglob("*")])
        files = [path for path in found if path.is_file() and "__pycache__" not in path.parts]
        checksum = hashlib.sha256(" ".join(map(version, ["numpy", "scipy"])).encode())
        for path in files:
            checksum.update(hashlib.sha256(path.read_bytes()).digest())
        if files:
            checksums[name] = checksum.hexdigest()
    return checksums


@attrs.frozen
class SavedCells:
    """The folder that holds a study's finished cells, and by number the key of each that may."""

    folder: Path
    keys: dict[int, str]

    def resume(self) -> dict[int, dict[str, Any]]:
        """The answers saved so far. It makes the folder, so that a refusal precedes any work."""
        try:
            if self.keys:
                self.folder.mkdir(exist_ok=True)
        except OSError as error:
            message = f"{self.folder} cannot hold the finished cells: {error.strerror}."
            raise InputError(message) from error
        return {index: found for index, key in self.keys.items() if (found := self._load(key))}

    def save(self, index: int, answer: dict[str, Any]) -> None:
        """Keep an answer, if its cell has a key."""
        if key := self.keys.get(index):
            content = json.dumps({"answer": answer, "sha256": _checksum(key, answer)})
            write_atomically(self.folder / f"{key}.json", content.encode())

    def _load(self, key: str) -> dict[str, Any] | None:
        """The answer saved under this key, or None if there is none or it is damaged."""
        try:
            cell = json.loads((self.folder / f"{key}.json").read_bytes())
            return cell["answer"] if cell["sha256"] == _checksum(key, cell["answer"]) else None
        except (OSError, ValueError, LookupError, TypeError):
            return None


def _checksum(key: str, answer: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps([key, answer]).encode()).hexdigest()
