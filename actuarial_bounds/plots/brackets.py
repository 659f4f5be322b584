"""Pictures of one measure's result: its bracket, its methods, and those against a simulation."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from actuarial_bounds import canvas
from actuarial_bounds.errors import InputError
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.validation import as_array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
_SIDES = {
    "lower": {"marker": "^", "linestyle": "-"},
    "upper": {"marker": "v", "linestyle": "--"},
    "approximation": {"marker": "o", "linestyle": ":"},
}


def plot_bracket(
    result: xr.Dataset, ax: Axes | None = None, *, log: bool | None = None, **line: Any
) -> Axes:
    """Draw a bracket as a band round its estimate. Only the points computed are proven.

    Parameters
    ----------
    result
        What a measure returned.
    ax
        The axes to draw on. By default new ones.
    log
        Whether to put the tail on a log scale: the premium of ``stop_loss``, and for ``cdf``
        the chance of exceeding. It is the default for both. Levels are always spread so.
    **line
        Options for the estimate's line, such as ``label`` and ``color``.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import actuarial_bounds as ab
    >>> book = ab.Portfolio([ab.FixedPayments([1, 2], [50, 50])], ab.Brownian(0.04, 0.1))
    >>> plot_bracket(book.stop_loss([90, 100, 110, 120])).get_yscale()
    'log'
    """
    result, dimension = _along_one_dimension(result)
    measure = result.attrs.get("measure", "")
    lower, estimate, upper = (result[name].values for name in ("lower", "estimate", "upper"))
    name = canvas.MEASURES.get(measure, measure.replace("_", " ").capitalize())
    log = measure in ("stop_loss", "cdf") if log is None else log
    if measure == "cdf":
        name = "Probability of exceeding" if log else "Probability of not exceeding"
        lower, estimate, upper = (
            1 - np.array([upper, estimate, lower]) if log else (lower, estimate, upper)
        )
    ax = canvas.prepare(ax)
    if log and (estimate > 0).any():
        ax.set_yscale("log")
    _label_points(ax, result, dimension)
    canvas.draw_band(ax, result[dimension].values, lower, estimate, upper, **line)
    if measure == "cdf":
        ax.yaxis.set_major_formatter(lambda value, _: canvas.percent(value))
    else:
        canvas.show_amounts(ax.yaxis)
    ax.set_ylabel(name)
    ax.legend(frameon=False)
    return ax


def plot_methods(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Draw each method's figure as a share above or below the estimate, with the bracket shaded.

    The scale is logarithmic on either side of 0, so that near and far methods both show. Points at
    which the estimate is 0 are left out.

    Parameters
    ----------
    result
        What a measure returned, best with ``methods="all"``.
    ax
        The axes to draw on. By default new ones.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import actuarial_bounds as ab
    >>> book = ab.Portfolio([ab.FixedPayments([1, 2], [50, 50])], ab.Brownian(0.04, 0.1))
    >>> ax = plot_methods(book.tvar(0.995))
    """
    result, dimension = _along_one_dimension(result, "value")
    result = result.isel({dimension: result["estimate"].values != 0})
    if not result.sizes[dimension]:
        raise InputError("result has no estimate other than 0 to measure distances from.")
    shares = (result[["lower", "upper", "value"]] - result["estimate"]) / abs(result["estimate"])
    shares = shares.where(np.isfinite(shares)).transpose(dimension, "method")
    ax = canvas.prepare(ax)
    if result.sizes[dimension] == 1:
        _methods_at_one_point(ax, shares.isel({dimension: 0}))
    else:
        _label_points(ax, result, dimension)
        _methods_along(ax, shares, result[dimension].values)
    return ax


def _along_one_dimension(result: object, *needed: str) -> tuple[xr.Dataset, str]:
    """A measure's result, sorted along its dimension, which is restored if it was a scalar."""
    names = ("lower", "estimate", "upper", *needed)
    if not isinstance(result, xr.Dataset) or any(name not in result for name in names):
        raise InputError(f"result must be a measure's Dataset, with {', '.join(names)}.")
    dimensions = result["estimate"].dims or tuple(result["estimate"].coords)[:1]
    if len(dimensions) != 1 or not result["estimate"].size:
        raise InputError("result must have one dimension besides method: select along the others.")
    dimension = str(dimensions[0])
    if not result["estimate"].dims:
        result = result.expand_dims(dimension)
    return result.sortby(dimension), dimension


def _label_points(ax: Axes, result: xr.Dataset, dimension: str) -> None:
    """Scale and name the horizontal axis for a result's dimension."""
    points = result[dimension].values
    names = {"level": "Confidence level", "threshold": "Present value"}
    if dimension == "level":
        canvas.show_levels(ax, points)
    elif points.dtype.kind in "iuf":
        canvas.show_amounts(ax.xaxis)
    ax.set_xlabel(canvas.literal(names.get(dimension, dimension.replace("_", " ").capitalize())))


def _methods_at_one_point(ax: Axes, shares: xr.Dataset) -> None:
    shares = shares.sortby("value")
    rows = np.arange(shares.sizes["method"])
    _distance_scale(ax, "x", shares)
    for (side, style), colour in zip(_SIDES.items(), canvas.COLOURS, strict=False):
        own = shares["side"].values == side
        if own.any():
            marker = {"^": ">", "v": "<"}.get(style["marker"], "o")
            label = side.capitalize() + " bound" * (side != "approximation")
            ax.plot(shares["value"][own], rows[own], marker, color=colour, label=label, zorder=3)
    ends = np.where(np.isnan(ends := [shares["lower"], shares["upper"]]), ax.get_xlim(), ends)
    ax.axvspan(*ends, color=canvas.BAND, alpha=0.6, linewidth=0, label="Proven bounds")
    ax.axvline(0, color=canvas.INK, linewidth=0.8)
    ax.set_yticks(rows, map(canvas.literal, shares["method"].values))
    ax.set(ylim=(-0.6, len(rows) - 0.4), xlabel="Distance from the estimate")
    ax.legend(frameon=False, fontsize="small")


def _methods_along(ax: Axes, shares: xr.Dataset, points: Any) -> None:
    _distance_scale(ax, "y", shares)
    methods = zip(
        shares["method"].values, shares["side"].values, shares["value"].values.T, strict=True
    )
    for (name, side, values), colour in zip(methods, itertools.cycle(canvas.COLOURS)):
        style: dict[str, Any] = {"color": colour, "markersize": 4, "linewidth": 1.1, **_SIDES[side]}
        ax.plot(points, values, label=canvas.literal(name), **style)
    bottom, top = ax.get_ylim()
    low, high = shares["lower"].fillna(bottom), shares["upper"].fillna(top)
    ax.fill_between(points, low, high, color=canvas.BAND, alpha=0.6, lw=0, label="Proven bounds")
    ax.axhline(0, color=canvas.INK, linewidth=0.8)
    ax.set_ylabel("Distance from the estimate")
    ax.legend(frameon=False, fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5))


def _distance_scale(ax: Axes, which: str, shares: xr.Dataset) -> None:
    """Make an axis linear near 0 and logarithmic beyond, over at most six powers of ten."""
    values = np.concatenate([shares[name].values.ravel() for name in shares.data_vars])
    values = values[np.isfinite(values) & (values != 0)]
    values = values if len(values) else np.array([0.01])
    top = math.ceil(math.log10(np.abs(values).max()))
    least = min(max(math.floor(math.log10(np.abs(values).min())), top - 6), top - 1)
    (ax.set_xscale if which == "x" else ax.set_yscale)("symlog", linthresh=10.0**least)
    powers = 10.0 ** np.arange(top, least - 1, -2 if which == "x" and top - least > 2 else -1)
    ticks = np.sort([0, *powers, *-powers])
    ends = 2 * min(values.min(), -(10.0**least) / 4), 2 * max(values.max(), 10.0**least / 4)
    axis = ax.xaxis if which == "x" else ax.yaxis
    signs = {-1: "−", 0: "", 1: "+"}
    axis.set_ticks(ticks, [signs[np.sign(tick)] + canvas.percent(abs(tick)) for tick in ticks])
    ax.set(**{f"{which}lim": ends})


def plot_distribution(
    result: xr.Dataset, ax: Axes | None = None, *, simulated: ArrayLike | None = None
) -> Axes:
    """Draw each method's distribution function, the proven bounds and a simulation.

    Parameters
    ----------
    result
        What ``cdf`` returned.
    ax
        The axes to draw on. By default new ones.
    simulated
        Simulated present values of your own. By default the simulation is the method in
        the result that has a standard error.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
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
    _label_points(ax, result, dimension)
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

    Parameters
    ----------
    result
        What ``quantile`` returned.
    ax
        The axes to draw on. By default new ones.
    simulated
        Simulated present values of your own. By default the simulation is the method in
        the result that has a standard error.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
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
    result, dimension = _along_one_dimension(result, "value")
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
