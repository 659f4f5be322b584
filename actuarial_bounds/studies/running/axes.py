"""What a study varies, and a cell for each combination of the values."""

import itertools
import math
import reprlib
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence, Set
from typing import Any, NamedTuple

import numpy as np

from actuarial_bounds.errors import InputError, MissingExtraError
from actuarial_bounds.studies.running.keys import Built, UnknownKeyError
from actuarial_bounds.studies.running.question import Answer, Cell
from actuarial_bounds.studies.storage.dataset import RESERVED

MOST_CELLS = 100_000

Label = bool | int | float | str


class Axis(NamedTuple):
    """One thing that is varied. Its labels are all numbers, all booleans or all text."""

    name: str
    labels: tuple[Label, ...]
    values: tuple[Any, ...]

    def place_of(self, value: object) -> int | None:
        """Where a value lies, if it is there."""
        return next((at for at, own in enumerate(self.values) if _same(own, value)), None)

    def nearest(self, value: object) -> int:
        """The place of a value, or else of the nearest number, or else the first."""
        if isinstance(value, int | float) and all(isinstance(v, int | float) for v in self.values):
            distances = [abs(own - value) for own in self.values]
            # Round-off must not decide between two values that are equally far.
            return int(np.argmax(np.isclose(distances, min(distances), atol=0)))
        return self.place_of(value) or 0


def make_axis(name: str, given: object) -> Axis:
    """From a list of values, or from a mapping of labels to values."""
    if isinstance(given, Mapping):
        return labelled_axis(name, list(given), list(given.values()))
    if hasattr(given, "__array__"):
        given = np.asarray(given).tolist()
    if isinstance(given, str | bytes | Set) or not isinstance(given, Iterable):
        raise InputError(f"To vary {name}, give a list of values, not {reprlib.repr(given)}.")
    values = [value.item() if isinstance(value, np.generic) else value for value in given]
    return labelled_axis(name, values, values)


def labelled_axis(name: str, labels: Sequence[object], values: Sequence[object]) -> Axis:
    """From the values and, for each, the thing that labels it."""
    if not values:
        raise InputError(f"To vary {name}, give at least one value.")
    plain = _of_one_kind(name, labels)
    label, count = Counter(plain).most_common(1)[0]
    if count > 1:
        raise InputError(f"The values of {name} must differ, but {count} are labelled {label!r}.")
    return Axis(name, plain, tuple(values))


def check_size(axes: Iterable[Axis]) -> None:
    """Refuse a grid that is far beyond any real use."""
    cells = math.prod(len(axis.values) for axis in axes)
    if cells > MOST_CELLS:
        raise InputError(f"The study has {cells:,} cells. The limit is {MOST_CELLS:,}.")


def _same(one: object, other: object) -> bool:
    """Models keep as a tuple what they were given as a list or an array."""
    if isinstance(one, list | tuple | np.ndarray) and isinstance(other, list | tuple | np.ndarray):
        return len(one) == len(other) and all(map(_same, one, other))
    return bool(np.all(one == other))


def _of_one_kind(name: str, given: Sequence[Any]) -> tuple[Label, ...]:
    labels = [label.item() if isinstance(label, np.generic) else label for label in given]
    kinds = set(map(type, labels))
    # netCDF 3 has no wider integer.
    if kinds == {bool} or (kinds == {int} and max(map(abs, labels)) < 2**31):
        return tuple(labels)
    if kinds <= {int, float} and all(abs(n) <= 2**53 for n in labels if isinstance(n, int)):
        if any(map(math.isnan, labels)):
            raise InputError(f"The values of {name} must not be NaN.")
        return tuple(map(float, labels))
    return tuple(map(str, labels))


class Once:
    """Builds each thing once, and remembers a failure too: a large file is not read twice."""

    def __init__(self) -> None:
        self._outcomes: dict[Hashable, Any] = {}

    def __call__(self, key: Hashable, build: Callable[..., Built], *arguments: Any) -> Built:
        if key not in self._outcomes:
            try:
                self._outcomes[key] = build(*arguments)
            except Exception as error:
                self._outcomes[key] = error
        if isinstance(self._outcomes[key], Exception):
            raise self._outcomes[key].with_traceback(None)
        outcome: Built = self._outcomes[key]
        return outcome


def build_cells(
    axes: Sequence[Axis], build: Callable[[Mapping[str, int]], Cell]
) -> tuple[Cell | Answer, ...]:
    """Call ``build`` with each combination of places on the axes, by name."""
    check_size(axes)
    names = [axis.name for axis in axes]
    for name in names:
        if name in RESERVED:
            raise InputError(f"{name!r} cannot be varied under that name: the results use it.")
    cells: list[Cell | Answer] = []
    for place in itertools.product(*(range(len(axis.values)) for axis in axes)):
        try:
            cells.append(build(dict(zip(names, place, strict=True))))
        except (UnknownKeyError, MissingExtraError):
            raise
        except Exception as error:
            cells.append(Answer.failure(error))
    return tuple(cells)


def check_distinct(paths: Mapping[str, Sequence[str]]) -> None:
    """Refuse two names for one parameter: the second would silently undo the first."""
    seen: dict[tuple[str, ...], str] = {}
    for name, path in paths.items():
        other = seen.setdefault(tuple(path), name)
        if other != name:
            raise UnknownKeyError(f"{other!r} and {name!r} are the same parameter. Vary it once.")
