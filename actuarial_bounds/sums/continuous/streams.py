"""A stream of continuous payments, and the payments on a grid that stand in for it."""

from functools import cached_property

import numpy as np
from attrs import field, frozen

from actuarial_bounds.numerics.arrays import FloatArray, IntArray
from actuarial_bounds.numerics.integration import Function, panel_rule, sign_changes, smooth_panels
from actuarial_bounds.sums.payments import Contract


def nearest(times: FloatArray, grid: FloatArray) -> IntArray:
    """The position on the grid of each of the times."""
    return np.searchsorted((grid[1:] + grid[:-1]) / 2, times)


@frozen(eq=False, slots=False)
class Stream:
    """``count`` independent lives, each paid at the rate α(t) until death.

    Attributes
    ----------
    rate
        α. It is 0 outside the breaks.
    breaks
        The increasing times at which the rate starts, stops or is known to jump.
    discount
        m(t), the mean discount factor.
    survival
        p(t), which is 1 throughout for payments that need no life.
    kinks
        Times at which p may not be smooth. They only save work.
    count
        The number of lives.
    lumps
        Other payments to the same life, in rows: their times, the times at which it must
        be alive, and their amounts.
    """

    rate: Function
    breaks: FloatArray
    discount: Function
    survival: Function = np.ones_like
    kinks: FloatArray = field(factory=lambda: np.empty(0))
    count: int = 1
    lumps: FloatArray = field(factory=lambda: np.empty((3, 0)))

    @cached_property
    def panels(self) -> FloatArray:
        """Edges between which the integrands are smooth."""

        def integrand(times: FloatArray) -> FloatArray:
            return self.rate(times) * self.discount(times) * (1 + self.survival(times))

        edges = np.concatenate([self.breaks, self.kinks, np.arange(self.breaks[-1])])
        edges = np.unique(np.clip(edges, self.breaks[0], self.breaks[-1]))
        return smooth_panels(integrand, edges, "amount(t)")

    @cached_property
    def dates(self) -> FloatArray:
        """Times that every grid must hold. Between them the rate keeps its sign."""
        turns = sign_changes(self.rate, self.panels)
        return np.concatenate([self.breaks[:-1], turns, self.lumps[:2].ravel()])

    def extremes(self) -> FloatArray:
        """Rates and lump sums whose signs are all that a life can be paid."""
        times, checks, amounts = self.lumps
        grid = np.unique(np.r_[0, times, checks].round(9))
        paid = np.zeros((len(grid), len(grid)))
        np.add.at(paid, (nearest(checks, grid), nearest(times, grid)), amounts)
        paid = paid.cumsum(axis=0)
        return np.append(self.rate(panel_rule(self.panels)[0]), [paid.min(), paid.max()])

    def after(self, cut: float) -> FloatArray:
        """Terms, each of one sign, that add up to ∫ α·m dt from the cut to the last break."""
        edges = np.union1d(self.panels, np.r_[cut, self.dates])
        times, weights = panel_rule(edges[edges >= cut])
        return self.rate(times) * self.discount(times) * weights

    def on(self, grid: FloatArray) -> "CellIntegrals":
        """Its integrals over the cells of a grid. What is paid after the last date is left out."""
        edges = np.union1d(np.minimum(self.panels, grid[-1]), grid)
        times, weights = panel_rule(edges[(edges >= self.panels[0]) & (edges <= self.panels[-1])])
        cell = np.clip(np.searchsorted(grid, times) - 1, 0, len(grid) - 2)
        powers = ((times - grid[cell]) / np.diff(grid)[cell]) ** np.arange(3)[:, None]
        value, alive = self.rate(times) * self.discount(times), self.survival(times)

        def integrate(rows: FloatArray) -> FloatArray:
            return np.array([np.bincount(cell, row * weights, len(grid) - 1) for row in rows])

        squares = integrate(value**2 * np.array([alive**2, alive * (1 - alive), np.sqrt(alive)]))
        return CellIntegrals(
            self, grid, integrate(value * powers), integrate(value * alive * powers), *squares
        )


@frozen(eq=False, slots=False)
class CellIntegrals:
    """One life's integrals over each cell of a grid, in which u runs from 0 to 1.

    Attributes
    ----------
    stream
        The stream.
    grid
        The dates, from 0.
    if_alive
        ∫ α·m·uʲ dt, with a row for each of j = 0, 1, 2.
    expected
        ∫ α·m·p·uʲ dt likewise.
    mean_square
        ∫ (α·m·p)² dt.
    variance
        ∫ (α·m)²·p·(1 − p) dt.
    fourth_norm
        ∫ (α·m)²·√p dt, which is ∫ √E[c⁴] dt for the rate c that the life is paid.
    """

    stream: Stream
    grid: FloatArray
    if_alive: FloatArray
    expected: FloatArray
    mean_square: FloatArray
    variance: FloatArray
    fourth_norm: FloatArray

    @cached_property
    def alive(self) -> FloatArray:
        """p on the grid."""
        return np.minimum.accumulate(np.r_[1.0, self.stream.survival(self.grid[1:])])

    def averaged(self) -> Contract:
        """The payments given the cell of death, which lie below the true ones in convex order."""
        amounts, reached = self._steps
        alive, later = reached[:-1:3], reached[3::3]
        deaths = alive - later
        paid = np.cumsum(amounts, axis=0)[::3]
        cells = np.arange(len(deaths))
        for step in (1, 2):
            share = (reached[step::3] - later) / np.where(deaths > 0, deaths, 1)
            paid[cells, cells + step - 1] += share * amounts[3 * cells + step, cells + step - 1]
        return self._contract(np.r_[deaths, later[-1]], paid)

    def spread(self) -> Contract:
        """Each half of a cell's payment made whole or not at all, which lies above them."""
        amounts, reached = self._steps
        steps = np.r_[0, 1 + np.flatnonzero(amounts[1:].any(axis=1))]
        return self._contract(-np.diff(reached[steps], append=0), np.cumsum(amounts[steps], axis=0))

    def mean(self) -> FloatArray:
        """The mean of either on each date, for all the lives."""
        dates, checks, amounts = self._lumps
        first, second = _halves(self.expected)
        mean = (np.r_[first, 0] + np.r_[0, second]) / self._discount
        np.add.at(mean, dates, amounts * self.alive[checks])
        return np.asarray(self.stream.count * mean)

    @cached_property
    def _discount(self) -> FloatArray:
        return self.stream.discount(self.grid)

    @cached_property
    def _lumps(self) -> tuple[IntArray, IntArray, FloatArray]:
        times, checks, amounts = self.stream.lumps
        return nearest(times, self.grid), nearest(checks, self.grid), amounts

    @property
    def _steps(self) -> tuple[FloatArray, FloatArray]:
        """What a life adds to its payments at each step, by date, and its chance of that step.

        Step 3k is being alive on date k. The next two are the halves of the cell that follows.
        """
        size = len(self.grid)
        amounts, reached = np.zeros((3 * size - 2, size)), np.repeat(self.alive, 3)[:-2]
        dates, checks, lumps = self._lumps
        np.add.at(amounts, (3 * checks, dates), lumps)
        cells = np.arange(size - 1)
        for half, (whole, mean) in enumerate(
            zip(_halves(self.if_alive), _halves(self.expected), strict=True)
        ):
            amounts[3 * cells + half + 1, cells + half] = whole / self._discount[cells + half]
            chance = np.divide(mean, whole, out=self.alive[:-1].copy(), where=whole != 0)
            # The chances fall from step to step, but for round-off.
            reached[half + 1 :: 3] = np.clip(chance, self.alive[1:], reached[half:-1:3])
        return amounts, reached

    def _contract(self, probabilities: FloatArray, amounts: FloatArray) -> Contract:
        possible = probabilities > 0
        return Contract(probabilities[possible], amounts[possible], self.stream.count)


def _halves(moments: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The integrals against 1 − u and u, which go to the cell's first date and its last."""
    return moments[0] - moments[1], moments[1]
