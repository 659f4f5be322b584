"""The characteristic function of the book's value on a few paths, with a bound on its error."""

import math
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np
from attrs import frozen

from actuarial_bounds.bounds.scenarios.path_moments import SHORTEST, bennett
from actuarial_bounds.numerics.arrays import EPSILON, ROUND_OFF, ComplexArray, FloatArray, IntArray
from actuarial_bounds.sums.payments import Payments, PresentValues

#: Elements in one temporary array.
_CACHED = 2**16
#: Taylor's series is used while no angle is larger than this, and has converged by this order.
_WIDEST_ANGLE, _HIGHEST_ORDER = 8.0, 48
#: Distances to try for the ends of the period, in standard deviations.
_REACHES = 1.06 ** np.arange(20, 200)[:, None]


class _Group(NamedTuple):
    """Some contracts. Their values, less their means, are by contract, outcome and path."""

    chances: FloatArray
    values: FloatArray
    counts: IntArray
    farthest: FloatArray
    priority: float


@frozen(eq=False)
class Spread:
    """How the value is spread on each path. Pairs of rows are for below the mean, then above.

    Attributes
    ----------
    means, variances
        Those of the value as it was computed.
    errors
        How far round-off can have moved the value.
    largest, total
        How far one contract, and all of them together, can be from the mean.
    """

    means: FloatArray
    variances: FloatArray
    errors: FloatArray
    largest: FloatArray
    total: FloatArray

    def outside(self, distances: FloatArray) -> tuple[FloatArray, FloatArray]:
        """``bennett`` on both sides, which is 0 past what is possible."""
        chances, rates = bennett(distances, self.variances * (1 + 1e-9), self.largest)
        return chances * (distances <= self.total), rates

    def periods(self, chance: float) -> FloatArray:
        """The length of a range that leaves out at most this probability at each end."""
        trials = _REACHES[:, None] * np.sqrt(self.variances)
        reaches = np.where(self.outside(trials)[0] <= chance, trials, np.inf).min(axis=0)
        return np.asarray(1.001 * np.minimum(reaches, self.total).sum(axis=0) + 1e3 * self.errors)


@frozen(eq=False)
class Characteristic:
    """E[exp(2πi·f·(S − mean)/period)], by path and frequency f = 0, 1, ….

    ``values`` stops where it has become negligible, and ``errors`` covers every frequency.
    ``seconds`` is the nominal time that a path took, worked out from the operations.
    """

    spread: Spread
    periods: FloatArray
    values: ComplexArray
    errors: FloatArray
    seconds: float

    @classmethod
    def of(cls, payments: Payments, factors: FloatArray, negligible: FloatArray) -> Self:
        """On the paths that are the rows of ``factors``, given what is negligible by frequency."""
        spread, groups = _centred(payments, factors)
        periods, shape = spread.periods(negligible[0]), (len(factors), len(negligible))
        values, errors, seconds = np.ones(shape, complex), np.zeros(shape), 0.0
        sizes = np.ones(len(negligible))
        for group in groups:
            kept, added = len(sizes), np.zeros(len(sizes))
            (contracts, outcomes, _), scales = group.values.shape, 2 * np.pi / periods
            widest = (kept - 1) * float((group.farthest * scales).max())
            step = max(2 * _CACHED // values.size, 1)
            for some in (slice(start, start + step) for start in range(0, contracts, step)):
                terms = group.chances[some], group.values[some] * scales, group.counts[some]
                if widest <= _WIDEST_ANGLE:
                    allowed = negligible[0] / len(groups) * len(terms[0]) / contracts
                    own, error = _by_series(*terms, sizes, widest, allowed)
                else:
                    own, error = _by_waves(*terms, kept)
                if (copies := terms[2] > 1).any():
                    own[copies] **= terms[2][copies, None, None]
                values *= own[0] if len(own) == 1 else own.prod(axis=0)
                added = added + error
            each = 70 + 3 * kept**0.5 + 0.3 * kept if widest > _WIDEST_ANGLE else 25
            seconds += 1e-9 * contracts * (outcomes * each + 3 * kept)
            # A true factor has modulus at most 1, so earlier errors do not grow.
            errors[:, :kept] += sizes * np.expm1(np.minimum(added, 50))
            sizes = np.sqrt((values.real**2 + values.imag**2).max(axis=0))
            # For the same reason a frequency that has become small can be charged for and dropped.
            if (left := int(np.flatnonzero(sizes > negligible[:kept]).max(initial=0)) + 1) < kept:
                errors[:, left:kept] += np.abs(values[:, left:])
                values, sizes = values[:, :left].copy(), sizes[:left]
        return cls(spread, periods, values, errors, seconds)


def _centred(payments: Payments, factors: FloatArray) -> tuple[Spread, list[_Group]]:
    """The contracts in groups, the most variable first, since those remove most frequencies."""
    means, variances, errors = np.zeros((3, len(factors)))
    largest, total = np.zeros((2, 2, len(factors)))
    groups: list[_Group] = []
    batches = 0
    for batch in payments.present_values(np.ascontiguousarray(factors.T)):
        chances, counts = batch.probabilities[:, None], batch.counts.astype(float)
        own = (chances @ batch.values)[:, 0]
        values = batch.values - own[:, None]
        values[batch.probabilities == 0] = 0
        ends = np.maximum([-values.min(axis=1), values.max(axis=1)], 0)
        spreads, farthest = (chances @ np.square(values))[:, 0], ends.max(axis=0)
        means, variances, batches = means + counts @ own, variances + counts @ spreads, batches + 1
        largest, total = np.maximum(largest, ends.max(axis=1)), total + counts @ ends
        roundings = EPSILON * (2 * values.shape[1] + len(counts) + 8)
        errors += counts @ (batch.errors + roundings * (np.abs(own) + farthest))
        groups += _groups(batch, values, farthest, spreads.sum(axis=1))
    errors *= 2 + batches / 4096  # For adding up the batches, and for chances that miss 1.
    spread = Spread(
        means,
        variances + SHORTEST**2,
        errors + SHORTEST,
        largest + errors + SHORTEST,
        total * (1 + ROUND_OFF) + errors,
    )
    return spread, sorted(groups, key=lambda group: -group.priority)


def _groups(
    batch: PresentValues, values: FloatArray, farthest: FloatArray, variances: FloatArray
) -> Iterator[_Group]:
    order = np.argsort(-variances)[: np.count_nonzero(farthest.any(axis=1))]
    most, start = max(_CACHED // values[0].size, 1), 0
    while start < len(order):
        rows = order[start : start + min(max(start // 2, 2), most)]
        priority = float(np.mean(variances[rows] * batch.counts[rows]))
        chances, counts = batch.probabilities[rows], batch.counts[rows]
        yield _Group(chances, values[rows], counts, farthest[rows].max(axis=0), priority)
        start += len(rows)


def _by_series(
    chances: FloatArray,
    angles: FloatArray,
    counts: IntArray,
    sizes: FloatArray,
    widest: float,
    allowed: float,
) -> tuple[ComplexArray, FloatArray]:
    """Each contract's factor from its moments, and a bound on the factors' errors added up.

    The series for exp(ix) errs by no more than its first term that is left out.
    """
    frequencies = np.arange(len(sizes), dtype=float)
    moments = np.empty((_HIGHEST_ORDER, len(angles), 1, angles.shape[2]))
    terms = np.ones((_HIGHEST_ORDER, len(sizes)))
    terms[1:] = frequencies / np.arange(1, _HIGHEST_ORDER)[:, None]
    np.cumprod(terms, axis=0, out=terms)
    moments[0], powers, weighted = 1, angles.copy(), (terms * sizes).max(axis=1)
    for order in range(1, _HIGHEST_ORDER - 1):
        np.matmul(chances[:, None], powers, out=moments[order])
        if order % 2 == 0:
            last = counts @ moments[order, :, 0]
            if last.max() * terms[order, -1] < 0.1 and last.max() * weighted[order] < allowed:
                break
        powers *= angles
    turned = terms[:order] * np.resize([1, 1j, -1, -1j], order)[:, None]
    own = moments[:order].reshape(order, -1).T @ turned.view(float)
    rounding = EPSILON * (angles.shape[1] + 4 * order + 16) * math.exp(widest) * counts.sum()
    error = np.outer(last * (1 + 1e-6), terms[order]) + rounding
    return own.view(complex).reshape(len(angles), -1, len(sizes)), error


def _by_waves(
    chances: FloatArray, angles: FloatArray, counts: IntArray, count: int
) -> tuple[ComplexArray, FloatArray]:
    """The same by direct summation. Writing f = a·width + b turns that into a matrix product."""
    contracts, outcomes, paths = angles.shape
    width = math.isqrt(count - 1) + 1
    height = -(-count // width)
    angles = angles.transpose(0, 2, 1).reshape(-1, outcomes)
    chances = np.repeat(chances, paths, axis=0)
    own = np.empty((len(angles), height, width), complex)
    slab = min(outcomes, max(_CACHED // (4 * width), 64))
    step = max(_CACHED // (2 * width * slab), 1)
    for start in range(0, len(angles), step):
        for first in range(0, outcomes, slab):
            part = slice(start, start + step), slice(first, first + slab)
            turns = np.exp(1j * angles[part])
            fine = powers_of(turns, width)
            coarse = powers_of(fine[-1] * turns, height, chances[part])
            sides = coarse.transpose(1, 0, 2), fine.transpose(1, 2, 0)
            if first:
                own[part[0]] += np.matmul(*sides)
            else:
                np.matmul(*sides, out=own[part[0]])
    rounding = EPSILON * (2 * outcomes + 16 + 16 * np.arange(count)) * float(counts.sum())
    return own.reshape(contracts, paths, -1)[..., :count], rounding


def powers_of(turns: ComplexArray, count: int, first: FloatArray | float = 1.0) -> ComplexArray:
    """first·turnsᵏ for each k below ``count``, on a new first axis, by repeated doubling."""
    powers = np.empty((count, *turns.shape), complex)
    powers[0], done = first, 1
    while done < count:
        more = min(done, count - done)
        np.multiply(powers[:more], turns, out=powers[done : done + more])
        turns, done = turns * turns, 2 * done
    return powers
