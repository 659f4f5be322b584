"""The figure and the cases of a study that its pictures and its report lead with."""

import json
from typing import Any

import xarray as xr

from actuarial_bounds.plots import canvas


def leading_figure(results: xr.Dataset) -> str:
    """The figure at the highest confidence level, TVaR before value at risk, or else the first."""
    ranks = [
        (at, measure == "tvar") if measure in ("quantile", "tvar") else (0, False)
        for measure, at in zip(results["measure"].values, results["at"].values, strict=True)
    ]
    return str(results["figure"].values[ranks.index(max(ranks))])


def figure_name(measure: str, at: float) -> str:
    """A study's figure in words.

    Examples:
        >>> figure_name("tvar", 0.995), figure_name("stop_loss", 6.2e9)
        ('Tail value at risk at 99.5%', 'Stop-loss premium above 6,200,000,000')
    """
    if measure in ("quantile", "tvar"):
        return f"{canvas.MEASURES[measure]} at {canvas.percent(at)}"
    link = "above" if measure == "stop_loss" else "of a value at most"
    return f"{canvas.MEASURES[measure]} {link} {at:,.15g}"


def base_cell(results: xr.Dataset) -> dict[str, Any]:
    """The label of the base case on each varied dimension, or the first where it is left out."""
    base = json.loads(results.attrs.get("base", "{}"))
    labels = {str(name): results[name].values.tolist() for name in results["error"].dims}
    return {name: base[name] if base.get(name) in own else own[0] for name, own in labels.items()}


def one_at_a_time(results: xr.Dataset, dimension: str) -> xr.Dataset:
    """The cells that differ from the base case on this dimension alone."""
    return results.sel({k: label for k, label in base_cell(results).items() if k != dimension})
