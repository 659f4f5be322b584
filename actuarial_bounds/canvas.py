"""What all pictures share: axes, colours, scales and labels. No global setting is changed."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, cast

import numpy as np
from scipy.special import expit, logit

from actuarial_bounds.errors import InputError, require
from actuarial_bounds.numerics.arrays import FloatArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

INK, BAND, ACCENT, GREY = "#17406b", "#a9c8e8", "#c2571a", "#5c6672"
#: Colours that stay apart for colour-blind readers.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6b4c9a", "#444444")

MEASURES = {
    "stop_loss": "Stop-loss premium",
    "quantile": "Value at risk",
    "tvar": "Tail value at risk",
    "cdf": "Probability",
}
_MULTIPLES = ((1e12, "tn"), (1e9, "bn"), (1e6, "m"))


def prepare(ax: Axes | None) -> Axes:
    """The axes to draw on, with a light grid and no box."""
    if ax is None:
        ax = cast("Axes", require("matplotlib.pyplot", "plot").subplots(layout="constrained")[1])
    elif not isinstance(ax, require("matplotlib.axes", "plot").Axes):
        raise InputError(f"ax must be matplotlib axes, not a {type(ax).__name__}.")
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#e3e7eb", linewidth=0.7)
    ax.set_axisbelow(True)
    return ax


def literal(label: object) -> str:
    """A label that matplotlib will not take for a formula."""
    return str(label).replace("$", r"\$")


def percent(share: float) -> str:
    """0.995 as 99.5%."""
    return f"{100 * share:.10g}%"


def amount(value: float, largest: float = 0) -> str:
    """A short amount, in the unit that suits it or the largest one on its axis.

    Examples
    --------
    >>> amount(6.25e9), amount(12500), amount(-250_000, largest=2e6)
    ('6.25bn', '12,500', '−0.25m')
    """
    reach = max(abs(value), largest) if value else 0
    size, suffix = next((unit for unit in _MULTIPLES if 1 <= reach / unit[0] < 1e3), (1, ""))
    return f"{'−' if value < 0 else ''}{abs(value) / size:,.10g}{suffix}"


def show_amounts(axis: Axis) -> None:
    """Label an axis in full amounts, never with an offset or a power in its corner."""
    ticker = require("matplotlib.ticker", "plot")
    if axis.get_scale() == "log":
        axis.set_major_formatter(lambda value, _: amount(value))
        axis.set_minor_formatter(ticker.NullFormatter())
        return
    axis.set_major_formatter(lambda value, _: amount(value, np.abs(axis.get_view_interval()).max()))
    # Amounts are wider than the labels that matplotlib allows for along the bottom.
    bins = "auto" if axis is axis.axes.yaxis else min(max(axis.get_tick_space() * 2 // 3, 3), 8)
    axis.set_major_locator(ticker.MaxNLocator(bins, steps=[1, 2, 5, 10]))


def show_levels(ax: Axes, levels: FloatArray) -> None:
    """Spread confidence levels so that 99% and 99.9% are as far apart as 90% and 99%."""
    ax.set_xscale("logit")
    tails = [10.0**-power for power in range(1, 16)]
    usual = np.array([0.5, *tails, *(1 - tail for tail in tails)])
    ticks = np.sort(usual[(usual >= levels.min() - 1e-16) & (usual <= levels.max() + 1e-16)])
    if len(levels) <= 6 or len(ticks) < 2:
        ticks = levels
    gap, kept = np.ptp(logit(levels)) / 6, [ticks[-1]]
    for tick in ticks[-2::-1]:
        if logit(kept[0]) - logit(tick) > gap:
            kept.insert(0, tick)
    ax.set_xticks(kept, [percent(tick) for tick in kept])
    ax.set_xticks([], minor=True)
    if len(levels) == 1:
        # The space on the right is the legend's.
        ax.set_xlim(*expit(logit(levels[0]) + np.array([-1, 4])))


def draw_band(
    ax: Axes, points: Any, lower: FloatArray, estimate: FloatArray, upper: FloatArray, **line: Any
) -> None:
    """Shade a bracket round its estimate. A bound that is off the scale runs to the frame."""
    is_log = ax.get_yscale() == "log"
    shown = [np.where(np.isfinite(v) & ((v > 0) | (not is_log)), v, np.nan) for v in (lower, upper)]
    few = len(points) <= 12
    style = {"color": INK, "linewidth": 1.4, "marker": "o" * few, "markersize": 3.5, **line}
    drawn = np.where((estimate > 0) | (not is_log), estimate, np.nan)
    ax.plot(points, drawn, **{"label": "Estimate", **style}, zorder=3)
    for bound in shown:
        ax.plot(points, bound, color=style["color"], linewidth=0.5, alpha=0.45)
    (bottom, top), extent = ax.get_ylim(), ax.dataLim.frozen()
    reach = 100 * (top - bottom)
    far = (bottom / 1e6, top * 1e6) if is_log else (bottom - reach, top + reach)
    low, high = np.clip([lower, upper], *far)
    shade, alpha = (BAND, 0.75) if style["color"] == INK else (style["color"], 0.22)
    label = "" if "label" in line else "Proven bounds"
    if len(points) == 1:
        ax.vlines(points, low, high, color=shade, alpha=alpha, linewidth=10, label=label)
    else:
        ax.fill_between(points, low, high, color=shade, alpha=alpha, linewidth=0, label=label)
    ax.dataLim.set(extent)  # The lines set the view: shading that runs off must not widen it.
