"""How a study's figure moves with each thing that was varied."""

from __future__ import annotations

import json
import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from actuarial_bounds import canvas
from actuarial_bounds.errors import InputError, unknown_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_sensitivities(
    results: xr.Dataset,
    ax: Axes | None = None,
    *,
    figure: str | None = None,
    along: str | None = None,
    names: Mapping[str, str] | None = None,
) -> Axes:
    """Draw how one figure of a study moves away from the base case. Failed cells are left out.

    With several varied dimensions, a bar for each spans its lowest and highest estimate, the others
    being held at the base case. With one, or with ``along``, every value gets its bracket.

    Parameters
    ----------
    results
        What a study returned.
    ax
        The axes to draw on. By default new ones.
    figure
        A label such as ``"tvar(0.995)"``. By default the one furthest into the tail.
    along
        The one dimension to draw.
    names
        Words for the dimensions, such as ``{"returns.drift": "Expected return"}``.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import actuarial_bounds as ab
    >>> book = ab.Portfolio([ab.FixedPayments([1, 2], [50, 50])], ab.Brownian(0.04, 0.1))
    >>> ax = plot_sensitivities(ab.sweep(book, {"drift": [0.03, 0.04]}, tvar=[0.995]))
    """
    if not isinstance(results, xr.Dataset) or not {"figure", "error"} <= set(results.variables):
        raise InputError("results must be a study's Dataset.")
    chosen = _whole_book_figure(results, figure)
    dimensions = [str(name) for name in chosen["estimate"].dims]
    if not dimensions:
        raise InputError("results has no sensitivities, since the study varies nothing.")
    if along is not None and along not in dimensions:
        raise unknown_name("dimension", along, dimensions)
    title = figure_name(chosen["measure"].item(), chosen["at"].item())
    words = {name: (names or {}).get(name, name) for name in dimensions}
    ax = canvas.prepare(ax)
    if along is None and len(dimensions) > 1:
        _tornado(ax, chosen, title, words)
    else:
        _one_dimension(ax, one_at_a_time(chosen, along or dimensions[0]), title, words)
    return ax


def _whole_book_figure(results: xr.Dataset, figure: str | None) -> xr.Dataset:
    if "group" in results.dims:
        results = results.isel(group=0)
    labels = np.atleast_1d(results["figure"].values).tolist()
    if figure is not None and figure not in labels:
        raise unknown_name("figure", figure, labels)
    if "figure" not in results.dims:
        return results
    return results.sel(figure=figure or leading_figure(results))


def _short(label: object, width: int = 22) -> str:
    text = canvas.amount(label) if type(label) in (int, float) else str(label)  # type: ignore[arg-type]
    return canvas.literal(textwrap.fill(text, width, max_lines=3, placeholder="…"))


def _one_dimension(ax: Axes, cells: xr.Dataset, title: str, words: Mapping[str, str]) -> None:
    ((dimension, base),) = base_cell(cells).items()
    cells = cells.dropna(dimension, subset=["estimate"])
    if not cells.sizes[dimension]:
        raise InputError(f"results has nothing to draw: every cell along {dimension} failed.")
    is_numeric = cells[dimension].dtype.kind in "iuf" and np.isfinite(cells[dimension]).all()
    cells = cells.sortby(dimension) if is_numeric else cells
    labels = cells[dimension].values
    lower, estimate, upper = (cells[name].values for name in ("lower", "estimate", "upper"))
    ring: dict[str, Any] = {"mfc": "none", "mec": canvas.ACCENT, "ms": 10, "label": "Base case"}
    if is_numeric:
        if labels.min() > 0 and labels.max() >= 100 * labels.min():
            ax.set_xscale("log")
        canvas.draw_band(ax, labels, lower, estimate, upper)
        ax.plot(base, estimate[labels == base], "o", **ring)
        canvas.show_amounts(ax.xaxis)
        if len(labels) <= 6 and np.all(np.diff(labels) > np.ptp(labels) / 8):
            ax.set_xticks(labels)
        canvas.show_amounts(ax.yaxis)
        ax.set(xlabel=canvas.literal(words[dimension]), ylabel=title)
    else:
        rows = np.arange(len(labels))
        ax.hlines(rows, lower, upper, color=canvas.BAND, linewidth=9, label="Proven bounds")
        ax.plot(estimate, rows, "o", color=canvas.INK, markersize=4, label="Estimate")
        ax.plot(estimate[labels == base], rows[labels == base], "o", **ring)
        ax.set_yticks(rows, map(_short, labels.tolist()))
        canvas.show_amounts(ax.xaxis)
        # The space above the first bar is the legend's.
        ax.set(xlabel=title, ylabel=canvas.literal(words[dimension]), ylim=(len(rows) - 0.5, -1.5))
    place: dict[str, Any] = {} if is_numeric else {"loc": "upper left", "ncols": 2}
    ax.legend(frameon=False, fontsize="small", **place)


def _tornado(ax: Axes, cells: xr.Dataset, title: str, words: Mapping[str, str]) -> None:
    base = base_cell(cells)
    centre = cells["estimate"].sel(base).item()
    lines = {name: one_at_a_time(cells, name)["estimate"].dropna(name) for name in base}
    order = sorted(
        (name for name in base if lines[name].size), key=lambda n: np.ptp(lines[n].values)
    )
    for row, name in enumerate(order):
        values, labels = lines[name].values, lines[name][name].values.tolist()
        for place, side, colour in (
            (values.argmin(), -1, canvas.BAND),
            (values.argmax(), 1, canvas.INK),
        ):
            if side * (values[place] - centre) > 0:
                ax.barh(row, values[place] - centre, 0.55, left=centre, color=colour)
                ax.annotate(
                    _short(labels[place], 12),
                    (values[place], row),
                    (4 * side, 0),
                    textcoords="offset points",
                    ha="left" if side > 0 else "right",
                    va="center",
                    fontsize="small",
                )
    ax.axvline(centre, color=canvas.ACCENT, linewidth=1.2)
    rows = [f"{_short(words[name])}\n(base {_short(base[name])})" for name in order]
    ax.set_yticks(range(len(order)), rows)
    ax.grid(False, axis="y")
    ax.use_sticky_edges = False
    ax.margins(x=0.28)
    ax.set_ylim(-0.6, len(order) - 0.4)
    canvas.show_amounts(ax.xaxis)
    ax.set_xlabel(title)


def leading_figure(results: xr.Dataset) -> str:
    """The figure at the highest confidence level, TVaR before value at risk, or else the first."""
    ranks = [
        (at, measure == "tvar") if measure in ("quantile", "tvar") else (0, False)
        for measure, at in zip(results["measure"].values, results["at"].values, strict=True)
    ]
    return str(results["figure"].values[ranks.index(max(ranks))])


def figure_name(measure: str, at: float) -> str:
    """A study's figure in words.

    Examples
    --------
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
