"""The mean of a chunk's payments, and how far they can stray from it."""

from typing import NamedTuple

import numpy as np

from actuarial_bounds.books.blocks import Chunk
from actuarial_bounds.books.dates import as_slice
from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray


class Ranges(NamedTuple):
    """As in ``Payments``, on the chunk's own dates, and the number of policies that are random."""

    mean: FloatArray
    lowest: FloatArray
    highest: FloatArray
    deviation: FloatArray
    total_deviation: float
    random_policies: int


def chunk_ranges(chunk: Chunk, in_force: FloatArray) -> Ranges:
    """The ranges, given E[Z] by cohort and check.

    A contract with a survivor's share pays an average of what two lifetimes would be paid, and
    E[Z] is the survival function of one of them picked at random. So it needs no case of its own.
    """
    levels = chunk.weighted(chunk.terms.levels)
    passed = [in_force[:, as_slice(at)] for at in chunk.terms.at]
    if levels.shape[:2] == (2, 1):
        return _one_step(chunk, levels[0, 0], levels[1, 0], passed[0])
    return _many_steps(chunk, levels, passed)


def _one_step(chunk: Chunk, dead: FloatArray, alive: FloatArray, chance: FloatArray) -> Ranges:
    """Each date pays one of two amounts that all cohorts share, as an annuity does."""
    total, step = chunk.total(1), alive - dead
    possible, sure = np.ceil(chance), np.floor(chance)
    regardless = np.flatnonzero(dead)

    def paid(lives: FloatArray) -> FloatArray:
        amounts: FloatArray = alive * (total @ lives)
        amounts[regardless] += dead[regardless] * (total @ (1 - lives[:, regardless]))
        return amounts

    at_most, at_least, mean = paid(possible), paid(sure), paid(chance)
    possible -= chance
    reach = np.maximum(possible, np.subtract(chance, sure, out=sure), out=possible)
    summed = reach @ np.abs(step)
    reach *= _largest(chunk)[:, None]
    return Ranges(
        mean,
        np.where(step > 0, at_least, at_most),
        np.where(step > 0, at_most, at_least),
        reach.max(axis=0) * np.abs(step),
        *_over_dates(chunk, summed, np.abs(dead).sum() + chance @ (np.abs(alive) - np.abs(dead))),
    )


def _many_steps(chunk: Chunk, levels: FloatArray, passed: list[FloatArray]) -> Ranges:
    shape = passed[0].shape
    mean, lowest, highest = np.zeros(shape), np.full(shape, np.inf), np.full(shape, -np.inf)
    ladder: list[FloatArray | float] = [1.0, *passed, 0.0]
    for level, reached, beyond in zip(levels, ladder, ladder[1:], strict=False):
        chance = np.subtract(reached, beyond)
        possible = chance > 0
        np.minimum(lowest, level, out=lowest, where=possible)
        np.maximum(highest, level, out=highest, where=possible)
        chance *= level
        mean += chance
    np.clip(mean, lowest, highest, out=mean)
    total, reach = chunk.total(1), np.maximum(highest - mean, mean - lowest)
    return Ranges(
        total @ mean,
        total @ lowest,
        total @ highest,
        (reach * _largest(chunk)[:, None]).max(axis=0),
        *_over_dates(chunk, reach.sum(axis=1), np.abs(mean).sum(axis=1)),
    )


def _over_dates(chunk: Chunk, reach: FloatArray, mean_size: FloatArray) -> tuple[float, int]:
    """The last two ranges, from each cohort's reach and |mean| for size 1, added over the dates."""
    # Σ|C − E[C]| ≤ Σ|C| + Σ|E[C]|, which is far less for a benefit that is paid only once.
    gross = np.abs(chunk.mixes) @ chunk.terms.gross + mean_size
    total = float((_largest(chunk) * np.minimum(reach, gross)).max()) * (1 + ROUND_OFF)
    return total, int(np.count_nonzero(reach[chunk.cohorts()]))


def _largest(chunk: Chunk) -> FloatArray:
    return np.maximum.reduceat(chunk.sizes, chunk.starts)
