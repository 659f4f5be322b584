"""A portfolio's expected payments."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from actuarial_bounds import canvas
from actuarial_bounds.errors import InputError
from actuarial_bounds.extras import require
from actuarial_bounds.risks.portfolio import Portfolio

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The view ends at the last bar that is this share of the tallest.
_VISIBLE = 1e-4


def plot_cash_flows(portfolio: Portfolio, ax: Axes | None = None) -> Axes:
    """Draw the expected payments of each year, and within them their expected present value.

    The bar at year n holds the payments after n − 1 and up to n, so that at 0 holds today's.

    Parameters
    ----------
    portfolio
        The book and its returns.
    ax
        The axes to draw on. By default new ones.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import actuarial_bounds as ab
    >>> book = ab.Portfolio([ab.FixedPayments([1, 2], [50, 50])], ab.Brownian(0.04, 0.1))
    >>> ax = plot_cash_flows(book)
    """
    if not isinstance(portfolio, Portfolio):
        raise InputError(f"portfolio must be a Portfolio, not a {type(portfolio).__name__}.")
    flows = portfolio.expected_cash_flows()
    times, amounts = flows["time"].values, flows.values
    years, bins = np.unique(np.ceil(times.round(9)), return_inverse=True)
    paid = np.bincount(bins, amounts)
    today = np.bincount(bins, amounts * portfolio.returns.discount_mean(times))
    ax = canvas.prepare(ax)
    ax.bar(years, paid, 0.86, color=canvas.BAND, label="As paid")
    ax.bar(years, today, 0.5, color=canvas.INK, label="Discounted to today")
    ax.axhline(0, color=canvas.GREY, linewidth=0.8)
    ax.grid(False, axis="x")
    ax.xaxis.set_major_locator(
        require("matplotlib.ticker", "plot").MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10])
    )
    canvas.show_amounts(ax.yaxis)
    ax.set(xlabel="Year", ylabel="Expected payments")
    sizes = np.maximum(abs(paid), abs(today))
    ax.set_xlim(years[0] - 1, years[sizes >= _VISIBLE * sizes.max()][-1] + 1)
    ax.legend(frameon=False)
    return ax
