"""The conditional lower bound E[S | Λ], and Rogers and Shi's upper bounds on its error."""

from functools import cached_property

import numpy as np
from attrs import frozen
from scipy.special import ndtr

from actuarial_bounds.bounds.base import Settings
from actuarial_bounds.bounds.lifetimes import (
    Conditioned,
    LognormalMethod,
    conditioned,
    from_above,
    is_listed,
    mix,
    thresholds,
)
from actuarial_bounds.numerics.arrays import FloatArray, round_off
from actuarial_bounds.numerics.chords import CHORD_ROUND_OFF, chord_weights
from actuarial_bounds.numerics.one_factor import OneFactorSums
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.discounted import DiscountedSum
from actuarial_bounds.sums.tail import Tail


class GaussianConditional(LognormalMethod):
    """Equations 13 to 15 of Darkiewicz and others, lifetime by lifetime.

    A finite book is bounded through its diversified sum, which is below it in convex order.
    """

    name = "conditional"
    side = "lower"
    serves_books = True
    by_default = True

    def figures(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        given = conditioned(total, settings.conditioning)
        exact = is_listed(total) and bool(given.exact.all())
        return given.lifetimes.tail(given.means, retentions, "lower", exact)


#: Multiplications to spend on the conditional variances, within these limits on the nodes.
_WORK, _FEWEST_NODES, _MOST_NODES = 2e8, 128, 1024


class ErrorBound(LognormalMethod):
    """The conditional lower bound, plus the most that the risk it leaves out can add.

    E[(S − d)₊] ≤ E[(E[S | Λ] − d)₊] + ½·E[sd(S | Λ)].

    Equations 16 to 18 of Darkiewicz and others. For a finite book the conditional variance
    includes that of the lives.
    """

    name = "error_bound"
    side = "upper"
    serves_books = True

    def figures(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        given = conditioned(total, settings.conditioning)
        figures = conditional_from_above(given, retentions)
        figures[0] += deviations(total, given).up_to(np.full((len(given.slopes), 1), np.inf)) / 2
        return mix(given.lifetimes.probabilities, figures)

    def cost(self, total: RandomSum, effort: int, points: int) -> float | None:
        # The conditional variances cost as much as this many retentions.
        return super().cost(total, effort, points + 100)


def conditional_from_above(given: Conditioned, retentions: FloatArray) -> FloatArray:
    """E[(E[S | Λ] − d)₊], rounded up, stacked on its probability, by lifetime and retention."""
    figures = from_above(given.means, retentions)
    for row in given.means.winding:
        figures[0, row] = _by_chords(given.means.weights[row], given.slopes[row], retentions)
    return figures


def _by_chords(values: FloatArray, slopes: FloatArray, retentions: FloatArray) -> FloatArray:
    """A bound that needs no crossings: with g = P − N, (g − d)₊ + N = max(P − d, N) is convex."""
    values, slopes = values[values != 0], slopes[values != 0]
    nodes = _nodes(slopes, _MOST_NODES)
    left, right = chord_weights(nodes[:-1], nodes[1:])
    weights = np.append(left, 0) + np.append(0, right)
    means = np.exp(slopes[:, None] * (nodes - slopes[:, None] / 2))
    paid, received = np.maximum(values, 0) @ means, np.maximum(-values, 0) @ means
    within = [weights @ np.maximum(paid - retention, received) for retention in retentions]
    # Beyond the nodes the maximum is at most P + N + (−d)₊.
    beyond = np.abs(values) @ (ndtr(nodes[0] - slopes) + ndtr(slopes - nodes[-1]))
    beyond += np.maximum(-retentions, 0) * 2 * ndtr(nodes[0])
    return np.asarray((within + beyond) * (1 + CHORD_ROUND_OFF) + np.minimum(values, 0).sum())


def _nodes(slopes: FloatArray, count: int) -> FloatArray:
    """Values of the standardised Λ that cover every term's mass, closest together near 0."""
    reach = 9 + np.abs(slopes).max()
    return np.asarray(3 * np.sinh(np.linspace(-1, 1, count) * np.arcsinh(reach / 3)))


@frozen(eq=False, slots=False)
class Deviations:
    """An upper bound on the integral of sd(S | Λ) over Λ, for each lifetime.

    The deviation is a norm ‖t(z)‖ of the vector of the terms' conditional means, and is at most
    the sum U(z) of the terms' own deviations. As ‖t″‖ ≤ U″, the function ‖t‖ + U is convex. So its
    chords bound it, and the integral of U has a closed form.

    Attributes
    ----------
    nodes
        Values of the standardised Λ.
    heights
        ‖t‖ + U, by lifetime and node.
    separate
        U.
    """

    nodes: FloatArray
    heights: FloatArray
    separate: OneFactorSums

    def up_to(self, thresholds: FloatArray) -> FloatArray:
        """E[sd(S | Λ); Λ < threshold], for a matrix of thresholds by lifetime."""
        nodes, heights = self.nodes, self.heights
        ends = np.clip(thresholds, nodes[0], nodes[-1])
        cells = np.clip(np.searchsorted(nodes, ends) - 1, 0, len(nodes) - 2)
        start, stop, before = (
            np.take_along_axis(table, cells, axis=1)
            for table in (heights, heights[:, 1:], self._to_nodes)
        )
        reached = start + (stop - start) * (ends - nodes[cells]) / np.diff(nodes)[cells]
        left, right = chord_weights(nodes[cells], ends)
        chords = (before + left * start + right * reached) * (1 + CHORD_ROUND_OFF)
        first, last = self._outside
        within = chords - (self.separate.below(ends) - first)
        outside = first * (thresholds > -np.inf) + last * (thresholds > nodes[-1])
        return np.asarray(np.maximum(within, 0) + outside)

    @cached_property
    def _to_nodes(self) -> FloatArray:
        """The integrals of the chords from the first node to each."""
        left, right = chord_weights(self.nodes[:-1], self.nodes[1:])
        cells = left * self.heights[:, :-1] + right * self.heights[:, 1:]
        return np.pad(cells, ((0, 0), (1, 0))).cumsum(axis=1)

    @cached_property
    def _outside(self) -> tuple[FloatArray, FloatArray]:
        """The integrals of U before the first node and after the last."""
        ends = np.tile(self.nodes[[0, -1]], (len(self.heights), 1))
        return self.separate.below(ends[:, :1]), self.separate.beyond(ends[:, 1:])


def deviations(total: RandomSum, given: Conditioned) -> Deviations:
    """The conditional deviations, worked out once."""
    return total.memo("deviations", given, lambda: _tabulate(total, given))


def _tabulate(total: RandomSum, given: Conditioned) -> Deviations:
    assert isinstance(total, DiscountedSum)
    terms, values = given.lifetimes.terms, given.lifetimes.values
    lives = None if is_listed(total) else total.payments.covariance
    paying = values != 0 if lives is None else (values != 0) | (lives.diagonal() > 0)
    count = np.clip(_WORK / max((paying.sum(axis=1) ** 2.0).sum(), 1), _FEWEST_NODES, _MOST_NODES)
    nodes = _nodes(given.slopes, int(count))
    heights, own = np.zeros((len(values), len(nodes))), np.zeros(values.shape)
    unit = total.magnitude() or 1.0
    for row in np.flatnonzero(~given.exact if lives is None else [True]):
        dates = np.flatnonzero(paying[row])
        slopes, amounts = given.slopes[row, dates], values[row, dates] / unit
        volatilities = given.lifetimes.volatilities[dates]
        # In place, since each temporary of a monthly life's size is a trip to memory.
        is_run = len(dates) and dates[-1] - dates[0] < len(dates)
        pairs = (slice(dates[0], dates[-1] + 1),) * 2 if is_run else np.ix_(dates, dates)
        matrix = np.outer(-slopes, slopes)
        matrix += terms.log_covariance[pairs]
        np.expm1(matrix, out=matrix)
        discounts = terms.discounts[dates] / unit
        added = 0 if lives is None else lives[pairs] * np.outer(discounts, discounts) * (1 + matrix)
        matrix *= amounts
        matrix *= amounts[:, None]
        matrix += added
        sizes = np.abs(amounts) * volatilities
        means = np.exp(slopes[:, None] * (nodes - slopes[:, None] / 2))
        allowance = round_off(2 * len(dates))
        separate = np.sqrt(np.abs(matrix.diagonal()) + allowance * sizes**2)
        slack = allowance * ((sizes + separate) @ means) ** 2
        together = np.sqrt(np.abs((matrix @ means * means).sum(axis=0)) + slack)
        heights[row], own[row, dates] = unit * (together + separate @ means), unit * separate
    return Deviations(nodes, heights, OneFactorSums(own, given.slopes))


class RetentionErrorBound(ErrorBound):
    """The conditional lower bound, plus what it leaves out where that can change the outcome.

    The error term counts only where Λ leaves it open whether S exceeds d.

    Equation 23 of Darkiewicz and others, with the sharpest threshold. In a finite book Λ settles
    nothing, since the lives may all die, and the bound equals ``error_bound``.
    """

    name = "retention_error_bound"

    def figures(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        if not is_listed(total):
            return super().figures(total, retentions, settings)
        given = conditioned(total, settings.conditioning)
        premiums = mix(
            given.lifetimes.probabilities, with_error_term(total, given, retentions)
        ).stop_loss
        return Tail(premiums)


def with_error_term(total: RandomSum, given: Conditioned, retentions: FloatArray) -> FloatArray:
    """The bound, stacked on the lower bound's probabilities, by lifetime and retention."""
    figures = conditional_from_above(given, retentions)
    figures[0] += deviations(total, given).up_to(thresholds(given, retentions)) / 2
    return figures
