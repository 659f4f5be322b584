"""Adding a date's payment, which moves the masses off the nodes, and splitting them back on."""

import math
from typing import NamedTuple

import numpy as np

from actuarial_bounds.bounds.recursion.lattice import (
    CHANCE_ERROR,
    MEAN,
    MOMENT_ERROR,
    MOVED,
    UNIT,
    Lattice,
)
from actuarial_bounds.numerics.arrays import FloatArray, IntArray

#: The roundings that one date's arithmetic makes in a figure, besides those of its sums.
_ROUNDINGS = 64
#: If a cell may hold more points than this, they are counted.
_CROWD = 512


class Masses(NamedTuple):
    """A law like a ``Lattice``'s, at any points.

    Attributes:
        points: The values of X̃, by state and point.
        weights: P(point) and E[X; point], of shape (2, states, regimes, points).
        totals: As in a ``Lattice``.
        paid: The size of the payment just added, of shape (states, 1).
        signs: Those of the points.
        low: The logarithm of the least size that needs a node.
        high: That of the greatest.
        density: A bound on the number of points in a unit of log size.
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
