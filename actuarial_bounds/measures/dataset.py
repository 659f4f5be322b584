"""The one shape of Dataset that every question returns."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from actuarial_bounds.measures import results  # noqa: F401
from actuarial_bounds.measures.bracket import Bracket
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.version import __version__


def to_dataset(
    bracket: Bracket,
    dimension: str,
    points: FloatArray,
    rtol: float | None,
    attributes: Mapping[str, str | float],
) -> xr.Dataset:
    """Label a bracket. ``points`` with no dimension give a scalar coordinate."""
    figures = bracket.by_method.values()
    by_method = (dimension, "method")
    variables: dict[str, tuple[object, ...]] = {
        "lower": (dimension, bracket.lower),
        "estimate": (dimension, bracket.estimate),
        "upper": (dimension, bracket.upper),
        "converged": (dimension, bracket.meets(rtol)),
        "value": (by_method, np.stack([figure.value for figure in figures], axis=1)),
    }
    if any(figure.standard_error is not None for figure in figures):
        none = np.zeros_like(bracket.lower)
        errors = [none if f.standard_error is None else f.standard_error for f in figures]
        variables["standard_error"] = (by_method, np.stack(errors, axis=1))
    if bracket.sampling_error is not None:
        meaning = "statistical standard error from the number of scenarios; not part of the bracket"
        variables["sampling_error"] = (dimension, bracket.sampling_error, {"long_name": meaning})
    coordinates = {
        dimension: np.atleast_1d(points),
        "method": list(bracket.by_method),
        "side": ("method", [figure.side for figure in figures]),
    }
    settings = {} if rtol is None else {"rtol": rtol}
    result = xr.Dataset(variables, coordinates, {**attributes, **settings, "version": __version__})
    return result.isel({dimension: 0}) if points.ndim == 0 else result
