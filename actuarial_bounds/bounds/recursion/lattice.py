"""The value of the remaining payments, held on nodes that are even in its logarithm.

X is the true value. X̃ is its stand-in on the nodes: every rounding splits a mass between two
neighbours and keeps its mean. So X̃ is above X in convex order, and E[X | X̃] is below it.
"""

import math
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.fft import irfft, rfft

from actuarial_bounds.bounds.recursion.kernel import Kernel
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.numerics.fourier import transform_error

Size = TypeVar("Size", float, FloatArray)

#: The unit round-off.
UNIT = 2.0**-53
#: Finer nodes than this would be lost in the round-off of their logarithms.
FINEST_SPACING = 2.0**-36
#: No node is kept below this share of the mean, where dividing by it would magnify round-off.
_LOWEST_NODE = 2.0**-20

#: The rows of ``Lattice.totals``. After E[X] come three bounds, derived in the manual: on the mean
#: distance by which trimming and round-off have moved X̃, on what round-off can add to the lower
#: bound through the moments, and on the total error in the nodes' probabilities.
MEAN, MOVED, MOMENT_ERROR, CHANCE_ERROR = range(4)


class Lattice(NamedTuple):
    """The joint law of X and X̃, for each state of the payments and each regime.

    The nodes are sign·exp(k·spacing) for k from ``first`` on, and 0, which holds whatever
    probability and mean the others do not. Masses are weighted by their node, so that round-off
    is relative to the mean however long the tail is.

    Attributes:
        moments: E[|X̃|; node] and E[X; node], of shape (2, states, regimes, signs, nodes).
        totals: E[X] and the bounds on error, of shape (4, states, regimes).
        signs: Those that the nodes have, in increasing order.
    """

    moments: FloatArray
    totals: FloatArray
    signs: tuple[int, ...]
    first: int
    spacing: float

    def sizes(self) -> FloatArray:
        """The nodes' absolute values."""
        return np.exp(np.arange(self.first, self.first + self.moments.shape[-1]) * self.spacing)


def nothing(states: int, regimes: int) -> Lattice:
    """X = 0."""
    moments, totals = np.zeros((2, states, regimes, 1, 1)), np.zeros((4, states, regimes))
    return Lattice(moments, totals, (1,), 0, FINEST_SPACING)


def mix(law: Lattice, move: FloatArray | None, transition: FloatArray | None) -> Lattice:
    """The law given the state and the regime before they change. An ended chain has X = 0."""
    moments, totals = law.moments, law.totals
    _, states, regimes, *nodes = moments.shape
    if transition is not None:
        moments = transition @ moments.reshape(2, states, regimes, -1)
        totals = totals @ transition.T
    if move is not None:
        moments = moments * move[0, 0] if move.size == 1 else move @ moments.reshape(2, states, -1)
        totals = move @ totals
    moments = moments.reshape(2, *totals.shape[1:], *nodes)
    return Lattice(moments, totals, law.signs, law.first, law.spacing)


def discount(law: Lattice, kernel: Kernel, chances: FloatArray, tolerance: float) -> Lattice:
    """The law of W·X, without the nodes that hold under ``tolerance`` of its mean at either end.

    ``chances`` are the states' probabilities, which say how much each matters.
    """
    count = law.moments.shape[-1] + kernel.weights.shape[-1] - 1
    length = _length(count)
    spectra = rfft(law.moments, length)
    spectra *= kernel.spectra(length)
    moments = irfft(spectra, length, overwrite_x=True)[..., :count]

    rows = law.moments.reshape(*law.moments.shape[:3], -1)
    sums, norms = np.abs(rows).sum(axis=-1), np.sqrt(np.vecdot(rows, rows))
    noise = convolution_error(sums, norms, kernel.means, kernel.norms, length)
    noise *= math.sqrt(len(law.signs))
    first = law.first + kernel.first
    start, stop = _kept_nodes(moments[0], chances, tolerance, first, law.spacing)
    lowest = math.exp((first + start) * law.spacing)

    totals = law.totals.copy()
    totals[:CHANCE_ERROR] *= kernel.means
    lost = sums[0] * kernel.dropped + np.abs(moments[0, ..., stop:]).sum(axis=(-2, -1))
    totals[MOVED] += noise[0] * math.sqrt(count) + lost
    totals[MOMENT_ERROR] += (2 * noise[0] + noise[1]) * math.sqrt(count)
    # A probability is a moment over its node, and the nodes rise geometrically from the lowest.
    inverses = start + min(count, 1 + 0.5 / law.spacing)
    totals[CHANCE_ERROR] += noise[0] * (math.sqrt(inverses) / lowest)

    # Masses below the lowest node are split between it and 0. Those above the highest go to 0.
    moments[0, ..., start] += moments[0, ..., :start].sum(axis=-1)
    moments[1, ..., start] += moments[1, ..., :start] @ np.exp(np.arange(-start, 0) * law.spacing)
    return Lattice(moments[..., start:stop], totals, law.signs, first + start, law.spacing)


def _length(needed: int) -> int:
    """A length for the transforms that is quick, and likely to suit the next stage too."""
    unit: int = 2 ** max(needed.bit_length() - 4, 0)
    return next(times * unit for times in (8, 9, 10, 12, 15, 16) if times * unit >= needed)


def convolution_error(
    sums: Size, norms: Size, kernel_sums: Size, kernel_norms: Size, length: int
) -> Size:
    """A bound on the Euclidean norm of a convolution's round-off, from its factors' norms.

    Each of the three transforms errs by a share of its own norm, and no entry of a spectrum
    exceeds the sum of its factor's absolute values.
    """
    share = transform_error(length)
    return (2 * norms * kernel_sums + sums * kernel_norms) * share


def _kept_nodes(
    moments: FloatArray, chances: FloatArray, tolerance: float, first: int, spacing: float
) -> tuple[int, int]:
    """The range of nodes that matter."""
    count = moments.shape[-1]
    rows = moments.size // count
    profile = (
        moments if rows == 1 else chances.repeat(rows // len(chances)) @ moments.reshape(rows, -1)
    )
    stride = 1 + count // 512
    blocks = np.abs(np.add.reduceat(profile.ravel(), np.arange(0, count, stride))).cumsum()
    total = float(blocks[-1])
    if not total:
        return 0, 1
    start, stop = blocks.searchsorted([tolerance * total, (1 - tolerance) * total]).tolist()
    stop = min((stop + 1) * stride, count)
    mean = total if rows == 1 else total / float(chances.sum() * moments.shape[1])
    floor = math.floor(math.log(_LOWEST_NODE * mean) / spacing) - first
    return min(max(start * stride, floor), stop - 1), stop
