"""Bounds beside a simulation, as Hoedemakers, Darkiewicz and Goovaerts draw them."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from actuarial_bounds.errors import InputError
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.plots import canvas
from actuarial_bounds.plots.brackets import along_one_dimension, label_points
from actuarial_bounds.validation import as_array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_distribution(
    result: xr.Dataset, ax: Axes | None = None, *, simulated: ArrayLike | None = None
) -> Axes:
    """Draw each method's distribution function, the proven bounds and a simulation.

    Args:
        result: What ``cdf`` returned.
        ax: The axes to draw on. By default new ones.
        simulated: Simulated present values of your own. By default the simulation is the method in
            the result that has a standard error.

    Examples:
        >>> import actuarial_bounds as ab
        >>> book = ab.Portfolio([ab.FixedPayments([1, 2], [50, 50])], ab.Brownian(0.04, 0.1))
        >>> ax = plot_distribution(book.cdf([90, 100]), simulated=[85, 93, 97, 104])
    """
    result, dimension = _result_of("cdf", result)
    points = result[dimension].values
    reference, others = _split(
        result, simulated, lambda sample: np.searchsorted(sample, points, "right") / len(sample)
    )
    ax = canvas.prepare(ax)
    label_points(ax, result, dimension)
    _draw(ax, points, result, others, {"linewidth": 1.2})
    ax.plot(points, reference, "o", color="black", markersize=3, label="Simulation")
    ax.yaxis.set_major_formatter(lambda value, _: canvas.percent(value))
    ax.set_ylabel("Probability of not exceeding")
    ax.legend(frameon=False, fontsize="small")
    return ax


def plot_quantiles(
    result: xr.Dataset, ax: Axes | None = None, *, simulated: ArrayLike | None = None
) -> Axes:
    """Draw each method's quantiles against simulated ones. Agreement lies on the diagonal.

    Args:
        result: What ``quantile`` returned.
        ax: The axes to draw on. By default new ones.
        simulated: Simulated present values of your own. By default the simulation is the method in
            the result that has a standard error.

    Examples:
        >>> import actuarial_bounds as ab
        >>> book = ab.Portfolio([ab.FixedPayments([1, 2], [50, 50])], ab.Brownian(0.04, 0.1))
        >>> ax = plot_quantiles(book.quantile([0.25, 0.75]), simulated=[85, 93, 97, 104])
    """
    result, dimension = _result_of("quantile", result)
    levels = result[dimension].values
    reference, others = _split(
        result, simulated, lambda sample: np.quantile(sample, levels, method="inverted_cdf")
    )
    ax = canvas.prepare(ax)
    _draw(ax, reference, result, others, {"marker": "o", "markersize": 3.5, "linestyle": ""})
    ax.plot(reference, reference, color="black", linewidth=0.8, label="Simulation")
    for axis in (ax.xaxis, ax.yaxis):
        canvas.show_amounts(axis)
    ax.set(xlabel="Simulated quantile", ylabel="Each method's quantile")
    ax.legend(frameon=False, fontsize="small")
    return ax


def _result_of(measure: str, result: xr.Dataset) -> tuple[xr.Dataset, str]:
    result, dimension = along_one_dimension(result, "value")
    if result.attrs.get("measure", measure) != measure:
        raise InputError(f"result must come from {measure}, not {result.attrs['measure']}.")
    return result.transpose("method", dimension), dimension


def _split(
    result: xr.Dataset, simulated: ArrayLike | None, summary: Callable[[FloatArray], Any]
) -> tuple[FloatArray, xr.DataArray]:
    """The simulation's figures, and those of the other methods."""
    values = result["value"]
    if simulated is not None:
        sample = np.sort(as_array(simulated, "simulated"), axis=None)
        if not len(sample):
            raise InputError("simulated is empty.")
        return summary(sample), values
    if "standard_error" not in result:
        raise InputError(
            'result holds no simulation. Ask for one among its methods, or for methods="all", or '
            "give your own present values as simulated."
        )
    # Where every error is 0 the sum is certain, and the last method serves as well as any.
    errors = result["standard_error"].values.max(axis=1)
    place = len(errors) - 1 - int(np.argmax(errors[::-1]))
    return values.values[place], values.drop_isel(method=place)


def _draw(
    ax: Axes, points: FloatArray, result: xr.Dataset, others: xr.DataArray, style: dict[str, Any]
) -> None:
    for method, colour in zip(others, itertools.cycle(canvas.COLOURS)):
        label = canvas.literal(method["method"].item())
        ax.plot(points, method.values, color=colour, label=label, **style)
    low, high = result["lower"].values, result["upper"].values
    ax.fill_between(points, low, high, color=canvas.BAND, alpha=0.5, lw=0, label="Proven bounds")
