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
from actuarial_bounds.numerics.arrays import FloatArray

#: The roundings that one date's arithmetic makes in a figure, besides those of its sums.
_ROUNDINGS = 64


class Masses(NamedTuple):
    """A law like a ``Lattice``'s, at any points.

    Attributes:
        points: The values of X̃, by state and point.
        weights: P(point) and E[X; point], of shape (2, states, regimes, points).
        totals: As in a ``Lattice``.
        signs: Those of the points.
        low: The logarithm of the least size that needs a node.
        high: That of the greatest.
        crowding: A bound on the number of points in a unit of log size.
    """

    points: FloatArray
    weights: FloatArray
    totals: FloatArray
    signs: tuple[int, ...]
    low: float
    high: float
    crowding: float


def pay(law: Lattice, amounts: FloatArray, chances: FloatArray, tolerance: float) -> Masses:
    """The law of X + amount. The last point is where the node 0 goes."""
    _, states, regimes, signs, count = law.moments.shape
    sizes, paid, size_paid = law.sizes(), amounts[:, None], np.abs(amounts)
    points = np.empty((states, signs * count + 1))
    weights = np.empty((2, states, regimes, signs * count + 1))
    for side, sign in enumerate(law.signs):
        part = slice(side * count, (side + 1) * count)
        (np.add if sign > 0 else np.subtract)(paid, sizes, out=points[:, part])
        np.divide(law.moments[0, :, :, side], sizes, out=weights[0, ..., part])
        weights[1, ..., part] = law.moments[1, :, :, side]
    held = weights[..., :-1].sum(axis=-1)
    weights[0, ..., -1], weights[1, ..., -1] = 1 - held[0], law.totals[MEAN] - held[1]
    points[:, -1] = amounts
    totals = law.totals.copy()
    totals[MEAN] += paid
    totals[MOMENT_ERROR] += 2 * size_paid[:, None] * totals[CHANCE_ERROR]

    # A mere trace at 0, left by trimming, would stretch the nodes down to the amount: it stays.
    trace = np.abs(weights[0, ..., -1]) * size_paid[:, None]
    idle = chances * trace.sum(axis=1) <= tolerance * (chances @ np.abs(held[1]).sum(axis=1))
    if idle.any():
        weights[:, idle, :, -1] = 0
        points[idle, -1] = points[idle, 0]
        totals[MOVED, idle] += trace[idle]
    weights[1] += paid[..., None] * weights[0]

    if not law.moments[0, ..., count // 2].any() and not law.moments.any():
        points[:, :-1] = points[:, -1:] = np.where(
            paid == 0, amounts[size_paid.argmax()] or 1, paid
        )
    least, most = float(points.min()), float(points.max())
    low, high = max(least, -most, 0), max(-least, most)
    largest = float(size_paid.max())
    if low < law.spacing * largest:
        # Where a payment cancels the value, the old nodes are this far apart: finer is no use.
        cancelling = size_paid[(np.sign(paid) == np.negative(law.signs)).any(axis=1)]
        finest = min(law.spacing, 0.01) * cancelling.min() if cancelling.size else 0
        low = max(float(np.abs(points).min()), finest)
    return Masses(
        points,
        weights,
        totals,
        signs=(-1, 1) if least <= 0 <= most else (1,) if least > 0 else (-1,),
        low=math.log(low),
        high=math.log(max(low, high)),
        crowding=signs * (1 + largest / float(sizes[0])) / law.spacing,
    )


def split(masses: Masses, spacing: float) -> Lattice:
    """Each mass shared between the nodes on either side of it, so that it keeps its mean."""
    _, states, regimes, points = masses.weights.shape
    # Place 0 of a row stands for the node 0, and the next is spare in case a logarithm rounds down.
    origin = math.floor(masses.low / spacing) - 2
    count = math.floor(masses.high / spacing) - origin + 3
    sizes = np.exp(np.arange(origin + 1, origin + count) * spacing)
    distances = masses.points if masses.signs == (1,) else np.abs(masses.points)
    near_zero = distances.min() < sizes[0]

    shares = np.log(np.maximum(distances, sizes[0]) if near_zero else distances)
    shares *= 1 / spacing
    floors = np.floor(shares)
    shares -= floors
    shares *= spacing
    np.expm1(shares, out=shares)
    shares *= 1 / math.expm1(spacing)
    places = floors.astype(np.intp)
    if near_zero:
        below = distances < sizes[0]
        places[below], shares[below] = origin, distances[below] / sizes[0]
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

    crowd = min(points, 2 + 2 * spacing * masses.crowding)
    logarithms = 4 * max(-masses.low, masses.high, 0)
    error = UNIT * (_ROUNDINGS + 3 * crowd + logarithms + states + regimes)
    totals = masses.totals
    totals[MOVED : MOMENT_ERROR + 1] += 2 * error * moments[0].sum(axis=(-2, -1))
    totals[CHANCE_ERROR] += error
    return Lattice(moments, totals, masses.signs, origin + 1, spacing)
