"""The report's pictures, as SVG held in the page."""

import base64
import io
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from actuarial_bounds.extras import require
from actuarial_bounds.plots.brackets import plot_bracket
from actuarial_bounds.plots.canvas import ACCENT, GREY
from actuarial_bounds.plots.cases import base_cell, one_at_a_time
from actuarial_bounds.plots.cash_flows import plot_cash_flows
from actuarial_bounds.plots.sensitivities import plot_sensitivities
from actuarial_bounds.risks.portfolio import Portfolio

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


def of_portfolio(portfolio: Portfolio, headline: xr.Dataset) -> list[Picture]:
    """The base case's tail and payments. The curves use the default methods, for speed."""
    quantiles, mean = portfolio.quantile(_LEVELS), headline["expected_value"].item()
    tvars = portfolio.tvar(_LEVELS)

    def levels(ax: Any) -> None:
        plot_bracket(tvars, ax, label="Tail value at risk", color=ACCENT)
        plot_bracket(quantiles, ax, label="Value at risk")
        ax.axhline(mean, color=GREY, linewidth=1, linestyle="--", label="Expected value")
        ax.set_ylabel("Present value")
        ax.legend(frameon=False, loc="upper left")

    caption = (
        "The present value at each level of confidence. Lines join estimates and shading joins "
        "proven bounds; where no shading shows, the bounds are closer than the line is thick. "
        "Pictures use the default methods, so their bounds can differ from the table's."
    )
    drawn = [_picture("How much is needed, and how surely", caption, levels)]
    first, last = quantiles["estimate"].values[[0, -1]]
    if last - first > 1e-6 * abs(last):
        premiums = portfolio.stop_loss(np.linspace(first, last, 25))
        caption = (
            "The expected excess of the present value over each retention, on a logarithmic "
            "scale: the pure price of a cover that pays whatever the retention does not. The line "
            "hides bounds that are closer than it is thick."
        )
        drawn.append(
            _picture("The cost of the tail", caption, lambda ax: plot_bracket(premiums, ax))
        )
    caption = "The expected payments of each year. The dark bars add up to the expected value."
    drawn.append(_picture("When it is paid", caption, lambda ax: plot_cash_flows(portfolio, ax)))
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


def of_dimension(results: xr.Dataset, figure: str, name: str) -> Picture | None:
    """The leading figure along one varied dimension, unless its table says it better."""
    count = int(one_at_a_time(results, name)["estimate"].sel(figure=figure).count())
    is_numeric = results[name].dtype.kind in "iuf"
    if count < 3 or (count > _MOST_CATEGORIES and not is_numeric):
        return None
    return _picture(
        f"The figure as {name} changes",
        "",
        lambda ax: plot_sensitivities(results, ax, figure=figure, along=name),
        height=2.7 if is_numeric else 1.5 + 0.4 * count,
    )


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
