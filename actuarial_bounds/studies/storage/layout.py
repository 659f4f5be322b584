"""The Dataset that a study returns, and the same figures as rows."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from actuarial_bounds.errors import InputError

GROUP = "group"
FIGURE = "figure"
WHOLE = "(all)"

BY_FIGURE = {"lower": float, "estimate": float, "upper": float, "converged": bool}
BY_CELL = ("methods", "note", "error")
VARIABLES = (*BY_FIGURE, "expected_value", *BY_CELL)
RESERVED = (GROUP, FIGURE, "measure", "at", *VARIABLES, "format", "about")


def make_results(
    labels: Mapping[str, Sequence[Any]],
    figures: Sequence[tuple[str, float]],
    variables: Mapping[str, Any],
    attributes: Mapping[str, Any],
) -> xr.Dataset:
    """The one place where results get their shape and types, whether computed or read.

    Args:
        labels: Those of each varied dimension, then those of ``group`` if there is one.
        figures: Each measure and the point at which it is taken.
        variables: The values of each variable, in any shape that has the right order.
        attributes: The Dataset's ``attrs``.
    """
    sizes = {**{name: len(along) for name, along in labels.items()}, FIGURE: len(figures)}
    data = {}
    for name in VARIABLES:
        dims = [dim for dim in sizes if dim not in constant_along(name)]
        kind = object if name in BY_CELL else BY_FIGURE.get(name, float)
        data[name] = dims, np.array(variables[name], kind).reshape([sizes[dim] for dim in dims])
    coordinates = {
        **{name: np.array(along) for name, along in labels.items()},
        FIGURE: np.array([f"{measure}({number_text(at)})" for measure, at in figures]),
        "measure": (FIGURE, np.array([measure for measure, _ in figures])),
        "at": (FIGURE, np.array([at for _, at in figures], float)),
    }
    return xr.Dataset(data, coordinates, dict(attributes))


def constant_along(variable: str) -> tuple[str, ...]:
    """The dimensions that a variable lacks."""
    if variable in BY_FIGURE:
        return ()
    return (GROUP, FIGURE) if variable in BY_CELL else (FIGURE,)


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
    spread = xr.broadcast(*(results[name] for name in VARIABLES))
    columns = [column.transpose(*labels, FIGURE).values.ravel().tolist() for column in spread]
    places = itertools.product(*labels.values(), figures_of(results))
    names = [*labels, "measure", "at", *VARIABLES]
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
    """The varied dimensions along which no figure changes."""
    brackets = results[list(BY_FIGURE)].to_dataarray()
    return [
        name
        for name in varied(results)
        if results.sizes[name] > 1 and (brackets == brackets.isel({name: 0})).all()
    ]


def checked(results: object) -> xr.Dataset:
    """A study's results or a selection from them, back in the standard shape."""
    if not isinstance(results, xr.Dataset):
        raise InputError(f"results must be a study's Dataset, not a {type(results).__name__}.")
    missing = [name for name in (*VARIABLES, FIGURE, "measure", "at") if name not in results]
    if missing:
        raise InputError(f"These are not a study's results: they lack {', '.join(missing)}.")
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
    variables = {n: results[n].transpose(*order, missing_dims="ignore").values for n in VARIABLES}
    points = [np.atleast_1d(results[name].values).tolist() for name in ("measure", "at")]
    return make_results(labels, list(zip(*points, strict=True)), variables, results.attrs)


def number_text(value: float) -> str:
    """A number in full, with no trailing ``.0``."""
    return repr(float(value)).removesuffix(".0")
