"""The value of the remaining payments, held on nodes that are even in its logarithm.

X is the true value. X̃ is its stand-in on the nodes: every rounding splits a mass between two
neighbours and keeps its mean. So X̃ is above X in convex order, and E[X | X̃] is below it.
"""

import math
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.fft import irfft, rfft

from actuarial_bounds.bounds.recursion.kernel import Kernel
from actuarial_bounds.numerics.arrays import FloatArray, IntArray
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
#: The roundings that one date's arithmetic makes in a figure, besides those of its sums.
_ROUNDINGS = 64
#: If a cell may hold more points than this, they are counted.
_CROWD = 512


class Lattice(NamedTuple):
    """The joint law of X and X̃, for each state of the payments and each regime.

    The nodes are sign·exp(k·spacing) for k from ``first`` on, and 0, which holds whatever
    probability and mean the others do not. Masses are weighted by their node, so that round-off
    is relative to the mean however long the tail is.

    Attributes
    ----------
    moments
        E[|X̃|; node] and E[X; node], of shape (2, states, regimes, signs, nodes).
    totals
        E[X] and the bounds on error, of shape (4, states, regimes).
    signs
        Those that the nodes have, in increasing order.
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


class Masses(NamedTuple):
    """A law like a ``Lattice``'s, at any points.

    Attributes
    ----------
    points
        The values of X̃, by state and point.
    weights
        P(point) and E[X; point], of shape (2, states, regimes, points).
    totals
        As in a ``Lattice``.
    paid
        The size of the payment just added, of shape (states, 1).
    signs
        Those of the points.
    low
        The logarithm of the least size that needs a node.
    high
        That of the greatest.
    density
        A bound on the number of points in a unit of log size.
    """

    points: FloatArray
    weights: FloatArray
    totals: FloatArray
    paid: FloatArray
    signs: tuple[int, ...]
    low: float
    high: float
    density: float


def pay(law: Lattice, amounts: FloatArray, chances: FloatArray, tolerance: float) -> Masses:
    """The law of X + amount. The last point is where the node 0 goes."""
    _, states, regimes, signs, count = law.moments.shape
    sizes, amounts = law.sizes(), amounts[:, None]
    points = np.empty((states, signs * count + 1))
    weights = np.empty((2, states, regimes, signs * count + 1))
    for side, sign in enumerate(law.signs):
        part = slice(side * count, (side + 1) * count)
        (np.add if sign > 0 else np.subtract)(amounts, sizes, out=points[:, part])
        np.divide(law.moments[0, :, :, side], sizes, out=weights[0, ..., part])
        weights[1, ..., part] = law.moments[1, :, :, side]
    held = weights[..., :-1].sum(axis=-1)
    points[:, -1:] = amounts
    weights[0, ..., -1], weights[1, ..., -1] = 1 - held[0], law.totals[MEAN] - held[1]

    totals, paid = law.totals.copy(), np.abs(amounts)
    totals[MEAN] += amounts
    totals[MOMENT_ERROR] += 4 * paid * totals[CHANCE_ERROR]
    if not held[0].all():
        empty = ~held[0].any(axis=1)
        points[empty] = amounts[empty]
    # A mere trace at 0, left by trimming, would stretch the nodes down to the amount: it stays.
    trace = np.abs(weights[0, ..., -1]) * paid
    idle = chances * trace.sum(axis=1) <= tolerance * np.abs(chances @ held[1]).sum()
    if idle.any():
        weights[:, idle, :, -1] = 0
        points[idle, -1] = points[idle, 0]
        totals[MOVED, idle] += trace[idle]
    weights[1] += amounts[..., None] * weights[0]

    density = signs * (1 + float(paid.max() / sizes[0])) / law.spacing
    return Masses(points, weights, totals, paid, *_extent(points, amounts, law), density)


def _extent(
    points: FloatArray, amounts: FloatArray, law: Lattice
) -> tuple[tuple[int, ...], float, float]:
    """The signs that need nodes, and the logarithms of the least and greatest sizes that do."""
    least, most = float(points.min()), float(points.max())
    signs = (1,) if least >= 0 else (-1,) if most <= 0 else (-1, 1)
    low, high = max(least, -most), max(-least, most) or 1.0
    if low <= 4 * law.spacing * high:
        low = float(np.abs(points).min(where=points != 0, initial=high))
        # Where a payment cancels the value, nodes much finer than the old ones are no use.
        cancelling = np.abs(amounts[(np.sign(amounts) == np.negative(law.signs)).any(axis=1)])
        if cancelling.size:
            low = min(max(low, 4 * law.spacing * float(cancelling.min())), high)
    return signs, math.log(low), math.log(high)


def split(masses: Masses, spacing: float) -> Lattice:
    """Each mass shared between the nodes on either side of it, so that it keeps its mean."""
    _, states, regimes, _ = masses.weights.shape
    # Place 0 of a row stands for the node 0, and the next is spare in case a logarithm rounds down.
    origin = math.floor(masses.low / spacing) - 2
    count = math.floor(masses.high / spacing) - origin + 3
    sizes = np.exp(np.arange(origin + 1, origin + count) * spacing)
    places, shares = _locate(masses, spacing, origin, float(sizes[0]))
    if len(masses.signs) == 2:
        places += count * (masses.points > 0)
    row = len(masses.signs) * count
    places = places[:, None] + (row * np.arange(states * regimes) - origin).reshape(states, -1, 1)

    moments = np.empty((2, states * regimes * row))
    for moment, weights in zip(moments, masses.weights, strict=True):
        raised = np.bincount(places.ravel(), (weights * shares[:, None]).ravel(), len(moment))
        np.subtract(np.bincount(places.ravel(), weights.ravel(), len(moment)), raised, out=moment)
        moment[1:] += raised[:-1]
    moments = moments.reshape(2, states, regimes, len(masses.signs), count)[..., 1:]
    moments[0] *= sizes

    logarithms = 4 * max(-masses.low, masses.high, 0)
    roundings = _ROUNDINGS + 3 * _crowd(masses, places, spacing) + logarithms + states + regimes
    totals, gross = masses.totals, moments[0].sum(axis=(-2, -1)) + masses.paid
    totals[MOVED] += UNIT * roundings * gross
    totals[MOMENT_ERROR] += 4 * UNIT * roundings * gross
    totals[CHANCE_ERROR] += UNIT * roundings
    return Lattice(moments, totals, masses.signs, origin + 1, spacing)


def _locate(
    masses: Masses, spacing: float, origin: int, lowest: float
) -> tuple[IntArray, FloatArray]:
    """For each point, the index of the node inside it, and the share that goes to the next."""
    sizes = masses.points if masses.signs == (1,) else np.abs(masses.points)
    near_zero = sizes.min() < lowest
    shares = np.log(np.maximum(sizes, lowest) if near_zero else sizes)
    shares *= 1 / spacing
    floors = np.floor(shares)
    shares -= floors
    shares *= spacing
    np.expm1(shares, out=shares)
    shares *= 1 / math.expm1(spacing)
    places = floors.astype(np.intp)
    if near_zero:
        below = sizes < lowest
        places[below], shares[below] = origin, sizes[below] / lowest
    return places, shares


def _crowd(masses: Masses, places: IntArray, spacing: float) -> float:
    """How many terms the cells' sums have, on average by weight, which scales their round-off."""
    most = min(2 + 2 * spacing * masses.density, places.shape[-1])
    if most <= _CROWD:
        return most
    terms, chances = np.bincount(places.ravel())[places], np.abs(masses.weights[0])
    weighted = chances * (np.abs(masses.points) + masses.paid)[:, None]
    by_value = np.vecdot(weighted, terms) / np.maximum(weighted.sum(axis=-1), np.finfo(float).tiny)
    return float(max(np.vecdot(chances, terms).max(), by_value.max()))
