"""Narrow bounds on P(S > d), from the smoothing that the first step of the returns provides.

S = W·X, so P(S > d) is the average over W of P(X > d/W), and that lies between secants of X's
stop-loss curve. A short secant alone magnifies the gap between the bounding curves. In the average
the errors of neighbouring secants cancel, so the bracket narrows as the gap does, not as its root.
"""

import math
from collections.abc import Sequence

import numpy as np
from attrs import frozen
from scipy.fft import irfft, rfft

from actuarial_bounds.bounds.recursion.kernel import FactorRange, cell_moments, factor_range
from actuarial_bounds.bounds.recursion.lattice import UNIT, convolution_error
from actuarial_bounds.bounds.recursion.premium_curves import Polyline, PremiumCurves
from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray
from actuarial_bounds.numerics.increments import StepLaw
from actuarial_bounds.sums.tail import Side

#: The length of the transforms at effort 0, and at most.
_LENGTH, _MOST_LENGTH = 2**16, 2**20
#: At effort 0 the tables leave out this much probability at each end, to the plain secants.
_OMITTED = 1e-7


@frozen(eq=False)
class Branch:
    """One regime of the first step, in which S = origin + W·X.

    Attributes
    ----------
    chance
        The regime's probability.
    law
        That of the step.
    factor
        E[W].
    lower
        A curve below X's stop-loss premiums.
    upper
        One above them.
    """

    chance: float
    law: StepLaw
    factor: float
    lower: Polyline
    upper: Polyline


@frozen(eq=False)
class ChanceTable:
    """least ≤ P(S > d) ≤ most for each d below, between and above some increasing retentions."""

    retentions: FloatArray
    least: FloatArray
    most: FloatArray

    def bound(self, side: Side, retentions: FloatArray) -> FloatArray:
        """The bound on one side at any retentions."""
        bounds = self.most if side == "upper" else self.least
        return bounds[np.searchsorted(self.retentions, retentions)]


def tabulate_chances(branches: Sequence[Branch], curves: PremiumCurves, effort: int) -> ChanceTable:
    """The table for the sum that ``curves`` describe."""
    pieces: list[FloatArray] = [np.empty((3, 0))]
    length, omitted = min(int(_LENGTH * 2**effort), _MOST_LENGTH), _OMITTED / 2**effort
    points, beyond = curves.beyond
    likely = points[(beyond > omitted) & (beyond < 1 - curves.atom - omitted)]
    for unit in (-curves.size, curves.size):
        sizes = (likely - curves.origin) / unit
        if not branches or not (sizes > ROUND_OFF).any():
            continue
        # A sum of both signs has no least size.
        low = sizes.min() if sizes.min() > ROUND_OFF else np.median(sizes[sizes > ROUND_OFF]) / 16
        pieces.append(_one_sign(branches, unit, math.log(low), math.log(sizes.max()), length))
    retentions, least, most = np.hstack(pieces)
    return ChanceTable(
        retentions + curves.origin,
        np.maximum.accumulate(np.append(0, least[::-1]))[::-1],
        np.minimum.accumulate(np.append(1, most)),
    )


def _one_sign(
    branches: Sequence[Branch], unit: float, low: float, high: float, length: int
) -> FloatArray:
    """Retentions from unit·exp(low) to unit·exp(high), and the two bounds at each."""
    extent = factor_range(tuple(branch.law for branch in branches), ROUND_OFF)
    spacing = max((high - low + extent.high - extent.low) / (length - 16), 2.0**-30)
    first, count = math.floor(low / spacing) - 3, math.floor((high - low) / spacing) + 8
    average, error = np.zeros((2, count))
    for branch in branches:
        own = _averages(branch, extent, unit, spacing, range(first, first + count), length)
        average += branch.chance * own[0]
        error += branch.chance * own[1]
    # For retention n and W in cell k, d/W is in cell n − k − 1, between the secants on either side.
    inner, outer = slice(None, -2), slice(2, None)
    above, below = (inner, outer) if unit > 0 else (outer, inner)
    retentions = unit * np.exp(np.arange(first + 2, first + count) * spacing)
    table = np.array([retentions, (average - error)[below], (average + error)[above]])
    return table if unit > 0 else table[:, ::-1]


def _averages(
    branch: Branch, extent: FactorRange, unit: float, spacing: float, wanted: range, length: int
) -> tuple[FloatArray, FloatArray]:
    """Σₖ P(W in cell k)·(the secant over cell n − k) for each n, and a bound on its error."""
    lowest, highest = math.floor(extent.low / spacing), math.floor(extent.high / spacing)
    cells = cell_moments(branch.law, np.arange(lowest, highest + 2) * spacing)[0]
    chances, growth = cells[1:-1], math.expm1(spacing)
    logarithms = np.arange(wanted.start - highest, wanted.stop - lowest + 1) * spacing
    points = unit * np.exp(logarithms)
    lower, upper = branch.lower(points), branch.upper(points)
    secants = -np.diff(lower + upper) / (2 * growth * points[:-1])

    doubts = ((upper - lower) / 2 + 8 * UNIT * np.abs(upper)) / np.abs(points)
    doubts += UNIT * (8 + 2 * np.abs(logarithms).max())
    # Summing by parts moves the differences from the curve's error onto the law of W.
    bends = np.abs(np.append(chances * (1 + growth), 0) - np.append(0, chances)) / growth
    bends += 4 * UNIT * np.append(chances, 0) / growth
    average, first_error = _convolve(secants, chances, length)
    doubt, second_error = _convolve(doubts, bends, length)
    return average, doubt + (first_error + second_error + cells[0] + cells[-1] + ROUND_OFF)


def _convolve(values: FloatArray, weights: FloatArray, length: int) -> tuple[FloatArray, float]:
    """The convolution where the two overlap fully, and a bound on its round-off."""
    result = irfft(rfft(values, length) * rfft(weights, length), length)
    sums = [float(np.abs(array).sum()) for array in (values, weights)]
    norms = [float(np.linalg.norm(array)) for array in (values, weights)]
    error = convolution_error(sums[0], norms[0], sums[1], norms[1], length)
    return result[len(weights) - 1 : len(values)], error
