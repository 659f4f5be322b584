"""The report's tables and pictures."""

import base64
import io
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from actuarial_bounds.canvas import ACCENT, GREY
from actuarial_bounds.errors import BracketWarning, require
from actuarial_bounds.measures.formatting import outward, width_text
from actuarial_bounds.plots.brackets import plot_bracket
from actuarial_bounds.plots.cash_flows import plot_cash_flows
from actuarial_bounds.plots.sensitivities import (
    base_cell,
    figure_name,
    one_at_a_time,
    plot_sensitivities,
)
from actuarial_bounds.risks.portfolio import Portfolio
from actuarial_bounds.studies.report import words
from actuarial_bounds.studies.storage.dataset import (
    GROUP,
    SAMPLING_ERROR,
    cells_with,
    records,
    varied,
)

#: The most rows of a table, and the most cells listed as having trouble.
MOST_ROWS = 250
MOST_LISTED = 20

Record = Mapping[str, Any]


class ExhibitRow(NamedTuple):
    """A row's label and figures. A failed cell has no figures."""

    label: str
    cells: Sequence[str]
    is_base: bool = False


class Exhibit(NamedTuple):
    """A table, and how many rows it had no room for."""

    caption: str
    headings: Sequence[str]
    rows: Sequence[ExhibitRow]
    left_out: int = 0


class Trouble(NamedTuple):
    """How many cells have an error or a note, and the first few with their texts."""

    total: int
    listed: Sequence[tuple[str, str]]


def figures(rows: Sequence[Record]) -> Exhibit:
    """Every figure of one cell."""
    lines, is_sampled = [], SAMPLING_ERROR in rows[0]
    for row in rows:
        width = width_text(row["lower"], row["estimate"], row["upper"]) or "n/a"
        cells = [*_bracket(row), width + " †" * (not row["converged"])]
        lines.append(ExhibitRow(_caption(row), cells + [sampling_error(row)] * is_sampled))
    return Exhibit("", ["Figure", *_BRACKET, "Width", *["Statistical error"] * is_sampled], lines)


def sampling_error(row: Record) -> str:
    """A scenario set's standard error to two digits, or nothing."""
    return words.exact(float(f"{row.get(SAMPLING_ERROR, math.nan):.2g}"))


def groups(cell: xr.Dataset, figure: str) -> Exhibit | None:
    """The leading figure for the whole book and for each group on its own."""
    if GROUP not in cell.dims:
        return None
    whole, *others = records(cell.sel(figure=[figure]))
    present = [row for row in others if not math.isnan(row["expected_value"])]
    lines = [
        ExhibitRow("Whole book", [*_bracket(whole), words.exact(whole["expected_value"])], True)
    ]
    for row in present[:MOST_ROWS]:
        lines.append(ExhibitRow(row[GROUP], [*_bracket(row), words.exact(row["expected_value"])]))
    headings = ["Group", *_BRACKET, "Expected value"]
    return Exhibit(_caption(whole), headings, lines, max(len(present) - MOST_ROWS, 0))


def along(results: xr.Dataset, figure: str, dimension: str) -> Exhibit:
    """The leading figure as one dimension moves and the others stay at the base case."""
    cells = one_at_a_time(results, dimension)
    return _against_base(cells, figure, dimension, lambda row: row[dimension])


def every_case(results: xr.Dataset, figure: str) -> Exhibit:
    """The leading figure in every cell."""
    names = varied(results)
    heading = " / ".join(names)
    return _against_base(results, figure, heading, lambda row: " / ".join(row[n] for n in names))


def troubled(results: xr.Dataset, variable: str) -> Trouble | None:
    """The cells whose ``error`` or ``note`` is not empty."""
    found = cells_with(results, variable)
    listed = [(words.case(labels), words.note(text)) for labels, text in found[:MOST_LISTED]]
    return Trouble(len(found), listed) if found else None


_BRACKET = ("Lower bound", "Estimate", "Upper bound")


def _bracket(row: Record) -> list[str]:
    texts = outward(row["lower"], row["estimate"], row["upper"])
    return ["none" if text.endswith("inf") else text for text in texts]


def _caption(row: Record) -> str:
    return figure_name(row["measure"], row["at"])


def _against_base(
    results: xr.Dataset, figure: str, heading: str, label: Callable[[Record], str]
) -> Exhibit:
    base, rows = base_cell(results), records(results.sel(figure=[figure]))
    centre = results["estimate"].sel(base).sel(figure=figure).item()
    lines = []
    for row in rows[:MOST_ROWS]:
        is_base = all(row[name] == value for name, value in base.items())
        change = f"{(row['estimate'] - centre) / abs(centre):+,.1%}" if abs(centre) > 0 else "n/a"
        cells = [] if row["error"] else [*_bracket(row), "base" if is_base else change]
        lines.append(ExhibitRow(label(row), cells, is_base))
    left_out = max(len(rows) - MOST_ROWS, 0)
    return Exhibit(_caption(rows[0]), [heading, *_BRACKET, "Change"], lines, left_out)


_LEVELS = [0.5, 0.65, 0.8, 0.9, 0.95, 0.975, 0.99, 0.995, 0.9975, 0.999]
#: Widths in inches. Each picture is drawn twice, so that its text is legible on a phone too.
_WIDE, _NARROW = 7.6, 3.7
_STYLE = {
    "font.size": 9.5,
    "axes.edgecolor": GREY,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "svg.fonttype": "none",  # The browser sets the text, so any script shows.
    "svg.hashsalt": "report",  # The same study gives the same bytes.
}
_MOST_CATEGORIES = 25


class Picture(NamedTuple):
    """A heading, a caption, and the picture at two widths as data addresses."""

    title: str
    caption: str
    wide: str
    narrow: str


def of_portfolio(portfolio: Portfolio, headline: xr.Dataset, rtol: float | None) -> list[Picture]:
    """The base case's tail and payments, with bounds as narrow as the study asked for."""

    def measured(measure: Callable[..., xr.Dataset], points: Any) -> xr.Dataset:
        # The shading shows any bounds that stay wide.
        with warnings.catch_warnings(action="ignore", category=BracketWarning):
            return measure(points, rtol=rtol)

    quantiles, tvars = measured(portfolio.quantile, _LEVELS), measured(portfolio.tvar, _LEVELS)
    mean = headline["expected_value"].item()

    def levels(ax: Any) -> None:
        plot_bracket(tvars, ax, label="Tail value at risk", color=ACCENT)
        plot_bracket(quantiles, ax, label="Value at risk")
        ax.axhline(mean, color=GREY, linewidth=1, linestyle="--", label="Expected value")
        ax.set_ylabel("Present value")
        ax.legend(frameon=False, loc="upper left")

    caption = (
        "The value at risk is the amount that is enough with each probability, and the tail value "
        "at risk is the average amount needed when it is not enough. The lines are estimates. "
        "Shading shows the proven bounds, unless they are closer than the line is thick."
    )
    drawn = [_picture("How much is needed, and how surely", caption, levels)]
    first, last = quantiles["estimate"].values[[0, -1]]
    if last - first > 1e-6 * abs(last):
        premiums = measured(portfolio.stop_loss, np.linspace(first, last, 13))
        caption = (
            "The shortfall to be expected if a given amount, the retention, is held today. It is "
            "the price, before any margin, of insuring the excess. The scale is logarithmic."
        )
        drawn.append(
            _picture("The cost of the tail", caption, lambda ax: plot_bracket(premiums, ax))
        )
    caption = (
        "The expected payments of each year, less anything that comes in. The dark bars show what "
        "they are worth today, and add up to the expected present value."
    )
    drawn.append(_picture("When it is paid", caption, lambda ax: plot_cash_flows(portfolio, ax)))
    if portfolio.expected_cash_flows(by="kind").any("time").sum() > 1:
        caption = "The expected payments of each year, by kind. What comes in is below the line."
        by_kind = partial(plot_cash_flows, portfolio, by="kind")
        drawn.append(_picture("What is paid and received", caption, by_kind))
    return drawn


def of_ranking(results: xr.Dataset, figure: str) -> Picture | None:
    """Which of several varied things matters most."""
    count = len(base_cell(results))
    if count < 2:
        return None
    return _picture(
        "Which assumption matters most",
        "Each bar runs from the base case to the lowest and highest estimate found by changing "
        "that assumption alone. Its ends are labelled with the values that give them.",
        lambda ax: plot_sensitivities(results, ax, figure=figure),
        height=0.9 + 0.65 * count,
    )


def of_dimension(
    results: xr.Dataset, worded: xr.Dataset, figure: str, path: str, name: str
) -> Picture | None:
    """The leading figure along one varied dimension, unless its table says it better."""
    count = int(one_at_a_time(worded, name)["estimate"].sel(figure=figure).count())
    is_numeric = results[path].dtype.kind in "iuf"
    if count < 3 or (count > _MOST_CATEGORIES and not is_numeric):
        return None

    def draw(ax: Any) -> None:
        if not is_numeric:
            plot_sensitivities(worded, ax, figure=figure, along=name)
            return
        plot_sensitivities(results, ax, figure=figure, along=path, names={path: name})
        ax.xaxis.set_major_formatter(lambda tick, _: words.value(path, float(tick)))

    title = f"The figure as the {words.small(name)} changes"
    return _picture(title, "", draw, height=2.7 if is_numeric else 1.5 + 0.4 * count)


def _picture(title: str, caption: str, draw: Callable[[Any], Any], height: float = 3.2) -> Picture:
    return Picture(title, caption, _svg(draw, _WIDE, height), _svg(draw, _NARROW, height))


def _svg(draw: Callable[[Any], Any], width: float, height: float) -> str:
    with (
        require("matplotlib.style", "plot").context(["default", _STYLE]),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = require("matplotlib.figure", "plot").Figure((width, height), layout="constrained")
        draw(figure.subplots())
        blank = dict.fromkeys(["Date", "Creator", "Format", "Type"])
        figure.savefig(svg := io.BytesIO(), format="svg", metadata=blank)
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
