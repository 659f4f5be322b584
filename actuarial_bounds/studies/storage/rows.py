"""Results as one long table, which the CSV and xlsx formats share."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from actuarial_bounds.errors import InputError
from actuarial_bounds.studies.storage.about import Stored
from actuarial_bounds.studies.storage.layout import (
    BY_CELL,
    BY_FIGURE,
    FIGURE,
    VARIABLES,
    constant_along,
    figures_of,
    labels_of,
    make_results,
    records,
)


def to_rows(stored: Stored) -> tuple[list[list[Any]], dict[str, Any]]:
    """The table under its headings, and what else is needed to rebuild the Dataset."""
    table = records(stored.results)
    about = {
        "labels": labels_of(stored.results),
        "figures": figures_of(stored.results),
        "attrs": stored.results.attrs,
        "stamp": stored.stamp,
    }
    return [list(table[0]), *(list(record.values()) for record in table)], about


def from_rows(rows: Sequence[Sequence[Any]], about: Mapping[str, Any]) -> Stored:
    """The inverse of ``to_rows``. Cells may be text, and rows may have been sorted since."""
    labels, figures = about["labels"], [tuple(figure) for figure in about["figures"]]
    kinds = {name: type(along[0]) for name, along in labels.items()}
    kinds |= {"measure": str, "at": float, **BY_FIGURE, "expected_value": float}
    kinds |= dict.fromkeys(BY_CELL, str)
    if list(rows[0]) != list(kinds):
        raise InputError(f"its columns should be {', '.join(kinds)}")
    readers = [_READERS[kind] for kind in kinds.values()]
    typed = [tuple(read(cell) for read, cell in zip(readers, row, strict=True)) for row in rows[1:]]
    found = {row[: -len(VARIABLES)]: row[-len(VARIABLES) :] for row in typed}
    places = [(*place, *figure) for *place, figure in itertools.product(*labels.values(), figures)]
    if len(typed) != len(places) or found.keys() != set(places):
        raise InputError(f"some of its {len(places):,} rows are missing, repeated or relabelled")
    values = np.array([found[place] for place in places], object)
    values = values.reshape(*map(len, labels.values()), len(figures), len(VARIABLES))
    variables = {}
    for column, name in enumerate(VARIABLES):
        first = [0 if dim in constant_along(name) else slice(None) for dim in [*labels, FIGURE]]
        variables[name] = values[(*first, column)]
    return Stored(make_results(labels, figures, variables, about["attrs"]), about["stamp"])


_READERS: dict[type, Callable[[Any], Any]] = {
    bool: lambda cell: {"true": True, "false": False}[str(cell).lower()],
    int: int,
    float: lambda cell: math.nan if cell == "" else float(cell),
    str: str,
}
