"""The one shape of Dataset that every question returns."""

import inspect
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from actuarial_bounds.errors import BracketWarning
from actuarial_bounds.measures import results  # noqa: F401
from actuarial_bounds.measures.bracket import Bracket
from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray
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
    variables = {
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
    coordinates = {
        dimension: np.atleast_1d(points),
        "method": list(bracket.by_method),
        "side": ("method", [figure.side for figure in figures]),
    }
    settings = {} if rtol is None else {"rtol": rtol}
    result = xr.Dataset(variables, coordinates, {**attributes, **settings, "version": __version__})
    return result.isel({dimension: 0}) if points.ndim == 0 else result


def warn_if_wide(bracket: Bracket, rtol: float | None, limits: Sequence[str]) -> dict[str, str]:
    """Say where a bracket is wider than asked, and why. Returns the same words as attributes."""
    wide = ~bracket.meets(rtol)
    if rtol is None or not wide.any():
        return {}
    if rtol < 8 * ROUND_OFF:
        limits = ["floating-point round-off alone is wider than that"]
    elif ((bracket.lower <= 0) & (bracket.upper >= 0))[wide].all():
        limits = ["the value is too near 0 for a relative width", *limits]
    message = (
        f"rtol={rtol:g} was not met at {wide.sum()} of {wide.size} points, where the relative "
        f"width reaches {bracket.relative_width()[wide].max():.2g}: {'; '.join(limits)}. "
        "The bracket is still true."
    )
    warnings.warn(message, BracketWarning, stacklevel=_first_frame_outside())
    return {"limit": message}


def _first_frame_outside() -> int:
    package, frame, level = str(Path(__file__).parents[1]), inspect.currentframe(), 0
    while frame and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    return level
