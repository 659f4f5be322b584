"""A portfolio's expected payments."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

import numpy as np

from actuarial_bounds import canvas
from actuarial_bounds.decisions.derived import discrete_sums
from actuarial_bounds.errors import require
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.risks.continuous import scenarios_of
from actuarial_bounds.risks.portfolio import Portfolio
from actuarial_bounds.validation import check_kind

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The view ends at the last bar that is this share of the tallest.
_VISIBLE = 1e-4


def plot_cash_flows(
    portfolio: Portfolio, ax: Axes | None = None, *, by: Literal["kind"] | None = None
) -> Axes:
    """Draw the expected payments of each year, and within them their expected present value.

    The bar at year n holds the payments after n − 1 and up to n, so that at 0 holds today's.

    Parameters
    ----------
    portfolio
        The book and its returns.
    ax
        The axes to draw on. By default new ones.
    by
        ``"kind"`` splits each year's payments into benefits, expenses, premiums and the like, in
        place of showing their present value. What the book receives is drawn below the axis.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import actuarial_bounds as ab
    >>> book = ab.Portfolio([ab.FixedPayments([1, 2], [50, 50])], ab.Brownian(0.04, 0.1))
    >>> ax = plot_cash_flows(book)
    """
    check_kind(portfolio, Portfolio, "portfolio")
    flows = portfolio.expected_cash_flows(by=by)
    years = np.unique(_year(flows["time"].values))
    ax = canvas.prepare(ax)
    if by is None:
        paid = _by_year(years, flows["time"].values, flows.values)
        today = _by_year(years, *_discounted(portfolio, flows["time"].values, flows.values))
        ax.bar(years, paid, 0.86, color=canvas.BAND, label="As paid")
        ax.bar(years, today, 0.5, color=canvas.INK, label="Discounted to today")
        sizes = np.maximum(abs(paid), abs(today))
    else:
        above, below = np.zeros((2, len(years)))
        for kind, colour in zip(flows["kind"].values, canvas.COLOURS, strict=False):
            paid = _by_year(years, flows["time"].values, flows.sel(kind=kind).values)
            if paid.any():
                start = np.where(paid > 0, above, below)
                ax.bar(years, paid, 0.86, start, color=colour, label=kind.capitalize())
                above, below = above + paid.clip(min=0), below + paid.clip(max=0)
        ax.plot(years, above + below, "_", color="black", label="Net")
        ax.use_sticky_edges = False
        sizes = above - below
    ax.axhline(0, color=canvas.GREY, linewidth=0.8)
    ax.grid(False, axis="x")
    ax.xaxis.set_major_locator(
        require("matplotlib.ticker", "plot").MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10])
    )
    canvas.show_amounts(ax.yaxis)
    ax.set(xlabel="Year", ylabel="Expected payments")
    ax.set_xlim(years[0] - 1, years[sizes >= _VISIBLE * sizes.max()][-1] + 1)
    # Bars can fill every corner, so the legend stands above them.
    ax.legend(frameon=False, fontsize="small", loc="lower left", bbox_to_anchor=(0, 1), ncols=3)
    return ax


def _year(times: FloatArray) -> FloatArray:
    return np.ceil(times.round(9))


def _by_year(years: FloatArray, times: FloatArray, amounts: FloatArray) -> FloatArray:
    return np.bincount(np.searchsorted(years, _year(times)), amounts, len(years)).astype(float)


def _discounted(
    portfolio: Portfolio, times: FloatArray, amounts: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Dates, and the expected present value of what is paid on them."""
    if not portfolio.policies.is_indexed:
        return times, amounts * portfolio.returns.discount_mean(times)
    # A random index moves with the returns, so the mean of their product is needed.
    weights, _ = scenarios_of(portfolio.diversified().description)
    sums = discrete_sums(portfolio.diversified().description)
    return sums[0].times, weights @ np.array(
        [one.payments.mean * one.discounts.mean for one in sums]
    )
