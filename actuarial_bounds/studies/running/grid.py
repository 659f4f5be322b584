"""Building the cells of a grid, so that those with the same book share it."""

import itertools
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

from actuarial_bounds.errors import InputError
from actuarial_bounds.extras import MissingExtraError
from actuarial_bounds.studies.running.axes import Axis, check_size
from actuarial_bounds.studies.running.cells import Cell
from actuarial_bounds.studies.running.keys import Built, UnknownKeyError
from actuarial_bounds.studies.running.question import Answer
from actuarial_bounds.studies.storage.layout import RESERVED

#: What can be varied besides the models' own parameters.
CONDITIONING, SCALE, DIVERSIFIED = SPECIAL = ("conditioning", "scale", "diversified")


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
