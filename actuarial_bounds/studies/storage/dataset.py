"""The Dataset that a study returns, and the same figures as rows."""

import itertools
import json
from collections.abc import Container, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from actuarial_bounds.errors import InputError
from actuarial_bounds.measures.formatting import number_text
from actuarial_bounds.measures.results import STATISTICAL

GROUP = "group"
FIGURE = "figure"
WHOLE = "(all)"
SAMPLING_ERROR = "sampling_error"

#: Each variable and its type, in the order stored. Only a scenario set gives a sampling error.
VARIABLES: dict[str, type] = {
    **dict.fromkeys(["lower", "estimate", "upper"], float),
    **{"converged": bool, SAMPLING_ERROR: float, "expected_value": float},
    **dict.fromkeys(["methods", "note", "error"], str),
}
BY_FIGURE, BY_CELL = tuple(VARIABLES)[:5], tuple(VARIABLES)[6:]
RESERVED = (GROUP, FIGURE, "measure", "at", *VARIABLES, "format", "about")


def make_results(
    labels: Mapping[str, Sequence[Any]],
    figures: Sequence[tuple[str, float]],
    variables: Mapping[str, Any],
    attributes: Mapping[str, Any],
) -> xr.Dataset:
    """The one place where results get their shape and types, whether computed or read.

    ``labels`` are those of each varied dimension, then those of ``group`` if there is one. A figure
    is a measure and a point. A variable's values may have any shape that is in the right order.
    """
    sizes = {**{name: len(along) for name, along in labels.items()}, FIGURE: len(figures)}
    data = {}
    for name in variables_in(variables):
        dims = [dim for dim in sizes if dim not in constant_along(name)]
        values: Any = np.array(variables[name], object if name in BY_CELL else VARIABLES[name])
        remark = {"long_name": STATISTICAL} if name == SAMPLING_ERROR else {}
        data[name] = dims, values.reshape([sizes[dim] for dim in dims]), remark
    coordinates = {
        **{name: np.array(along) for name, along in labels.items()},
        FIGURE: np.array([f"{measure}({number_text(at)})" for measure, at in figures]),
        "measure": (FIGURE, np.array([measure for measure, _ in figures])),
        "at": (FIGURE, np.array([at for _, at in figures], float)),
    }
    return xr.Dataset(data, coordinates, dict(attributes))


def variables_in(names: Container[Any]) -> list[str]:
    """The variables that results with these names have, or should have."""
    return [name for name in VARIABLES if name != SAMPLING_ERROR or name in names]


def constant_along(variable: str) -> tuple[str, ...]:
    """The dimensions that a variable lacks."""
    if variable in BY_FIGURE:
        return ()
    return (GROUP, FIGURE) if variable in BY_CELL else (FIGURE,)


def is_study(results: object) -> bool:
    """Whether they are a study's results, or a selection from them with all their variables."""
    needed = (*variables_in(()), FIGURE, "measure", "at")
    return isinstance(results, xr.Dataset) and all(name in results for name in needed)


def varied(results: xr.Dataset) -> list[str]:
    """The names of the dimensions that the study varied."""
    return [str(dim) for dim in results["error"].dims]


def labels_of(results: xr.Dataset) -> dict[str, list[Any]]:
    """The labels of each varied dimension, then those of ``group`` if there is one."""
    names = varied(results) + [GROUP] * (GROUP in results.dims)
    return {name: results[name].values.tolist() for name in names}


def figures_of(results: xr.Dataset) -> list[tuple[str, float]]:
    """Each measure and the point at which it is taken."""
    return list(zip(results["measure"].values.tolist(), results["at"].values.tolist(), strict=True))


def records(results: xr.Dataset) -> list[dict[str, Any]]:
    """A row for each cell, group and figure: its labels, measure and point, then its values."""
    labels = labels_of(results)
    spread = xr.broadcast(*(results[name] for name in variables_in(results)))
    columns = [column.transpose(*labels, FIGURE).values.ravel().tolist() for column in spread]
    places = itertools.product(*labels.values(), figures_of(results))
    names = [*labels, "measure", "at", *variables_in(results)]
    return [
        dict(zip(names, (*place, *figure, *values), strict=True))
        for (*place, figure), *values in zip(places, *columns, strict=True)
    ]


def cells_with(results: xr.Dataset, variable: str) -> list[tuple[dict[str, Any], str]]:
    """The labels and the text of each cell whose ``error``, or ``note``, is not empty."""
    names = varied(results)
    places = itertools.product(*(results[name].values.tolist() for name in names))
    return [
        (dict(zip(names, place, strict=True)), text)
        for place, text in zip(places, results[variable].values.flat, strict=True)
        if text
    ]


def idle_dimensions(results: xr.Dataset) -> list[str]:
    """The varied dimensions along which no figure changes. Failed cells do not count."""
    figures = results[["lower", "estimate", "upper", "expected_value"]].to_dataarray()
    return [
        name
        for name in varied(results)
        if (figures.count(name) > 1).any() and not (figures.max(name) > figures.min(name)).any()
    ]


def checked(results: object) -> xr.Dataset:
    """A study's results or a selection from them, back in the standard shape."""
    if not isinstance(results, xr.Dataset) or not is_study(results):
        raise InputError("These are not a study's results: give what sweep or run_study returned.")
    if not results["lower"].size:
        raise InputError("The results are empty.")
    known = {*RESERVED, *results.dims}
    selected = [str(name) for name in results.coords if not results[name].ndim]
    added = [str(name) for name in results.variables if name not in {*known, *selected}]
    if added:
        raise InputError(f"The stored formats have no place for {', '.join(added)}.")
    lost = [name for name in selected if name not in ("measure", "at")]
    labels = {
        name: np.atleast_1d(results[name].values).tolist()
        for name in [*varied(results), *lost, GROUP]
        if name in results.coords and name != FIGURE
    }
    if GROUP in labels:
        labels[GROUP] = labels.pop(GROUP)
    order = [*labels, FIGURE]
    ordered = results.transpose(*order, missing_dims="ignore")
    variables = {name: ordered[name].values for name in variables_in(results)}
    points = [np.atleast_1d(results[name].values).tolist() for name in ("measure", "at")]
    return make_results(labels, list(zip(*points, strict=True)), variables, results.attrs)


def to_json(value: Any) -> str:
    """JSON that people can read in any language. Dates become text."""
    return json.dumps(value, ensure_ascii=False, default=str)
