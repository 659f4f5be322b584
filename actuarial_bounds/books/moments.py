"""The exact mean, range and covariance of a book's payments, added up batch by batch."""

from typing import NamedTuple

import numpy as np
from attrs import frozen

from actuarial_bounds.books.cohorts import Chunk
from actuarial_bounds.books.lives import Factors
from actuarial_bounds.cashflows.schedule import as_slice
from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray, IntArray

#: Some dates, and two matrices on them whose product leftᵀ·right is to be added.
Piece = tuple[IntArray, FloatArray, FloatArray]

#: Rows gathered before a matrix product, so that small blocks share the cost of adding it in.
_PRODUCT_ROWS = 768
#: Dates in one strip of a product, of which only the upper triangle is needed.
_STRIP = 96


@frozen(eq=False)
class Moments:
    """What ``Payments`` asks of a book, and the number of distinct policies that are random."""

    mean: FloatArray
    lowest: FloatArray
    highest: FloatArray
    deviation: FloatArray
    total_deviation: float
    covariance: FloatArray | None
    random_policies: int


class Accumulator:
    """Adds up the moments of independent policies, starting from the certain payments."""

    def __init__(self, certain: FloatArray, with_covariance: bool) -> None:
        self._mean, self._lowest, self._highest = (certain.copy() for _ in range(3))
        self._deviation = np.zeros_like(certain)
        self._total_deviation = 0.0
        self._random_policies = 0
        self._upper = np.zeros((len(certain), len(certain))) if with_covariance else None
        self._waiting: list[Piece] = []
        self._waiting_rows = 0

    def add(self, chunk: Chunk) -> None:
        """Take in a chunk's policies."""
        dates = chunk.terms.dates
        in_force, factors = chunk.survival.moments()
        ranges = chunk_ranges(chunk, in_force)
        self._mean[dates] += ranges.mean
        self._lowest[dates] += ranges.lowest
        self._highest[dates] += ranges.highest
        self._deviation[dates] = np.maximum(self._deviation[dates], ranges.deviation)
        self._total_deviation = max(self._total_deviation, ranges.total_deviation)
        self._random_policies += ranges.random_policies
        if self._upper is not None:
            self._add_covariance(self._upper, chunk, dates, factors)

    def result(self) -> Moments:
        """The moments of all that was added."""
        covariance = None
        if self._upper is not None:
            self._multiply(self._upper)
            covariance = _mirrored(self._upper)
            # What is known exactly, that variances are not negative and that certain payments
            # have none, is not left to round-off.
            np.fill_diagonal(covariance, np.maximum(covariance.diagonal(), 0))
            covariance[self._deviation == 0] = covariance[:, self._deviation == 0] = 0
        mean = np.clip(self._mean, self._lowest, self._highest)
        return Moments(
            mean,
            self._lowest,
            self._highest,
            self._deviation,
            self._total_deviation,
            covariance,
            self._random_policies,
        )

    def _add_covariance(
        self, upper: FloatArray, chunk: Chunk, dates: IntArray, factors: Factors
    ) -> None:
        """For dates i ≤ j, Cov(Cᵢ, Cⱼ) = Σ (steps·u)ᵢ·(steps·v)ⱼ if i's checks precede j's.

        The few pairs of steps for which they do not are then put right, one by one.
        """
        terms, squares = chunk.terms, chunk.total(2)
        steps = chunk.weighted(terms.steps)
        random = slice(int(np.argmax(terms.at[-1] > 0)), None)  # The first dates may be certain.
        at, rises = terms.at[:, random], steps[:, :, random]
        is_level = len(rises) == 1 and (rises == rises[:, :, :1]).all()
        for weight, earlier, later in factors:
            scale = weight * squares[:, None]
            left: FloatArray
            if is_level:  # The amount joins the scale, which saves two passes.
                checks = as_slice(at[0])
                left, right = earlier[:, checks] * (scale * rises[0, :, :1] ** 2), later[:, checks]
            else:
                left, right = (_sum_steps(one, at, rises) for one in (earlier, later))
                left *= scale
            self._waiting.append((dates[random], left, right))
            self._waiting_rows += len(left)
            if self._waiting_rows >= _PRODUCT_ROWS:
                self._multiply(upper)

        first, second = terms.crossings
        for start in range(0, len(first), terms.at.size):
            (d, i), (e, j) = (
                np.divmod(step[start : start + terms.at.size], len(dates))
                for step in (first, second)
            )
            a, b = terms.at[d, i], terms.at[e, j]
            change = sum(w * (u[:, b] * v[:, a] - u[:, a] * v[:, b]) for w, u, v in factors)
            change = change * (steps[d, :, i] * steps[e, :, j]).T
            np.add.at(upper, (dates[i], dates[j]), squares @ change)

    def _multiply(self, upper: FloatArray) -> None:
        """Add leftᵀ·right for all the waiting rows, on and above the diagonal."""
        if not self._waiting:
            return
        dates, left, right = _stacked(self._waiting)
        run = as_slice(dates)
        for start in range(0, len(dates), _STRIP):
            strip = slice(start, start + _STRIP)
            product = left[:, strip].T @ right[:, start:]
            if isinstance(run, slice):
                upper[run, run][strip, start:] += product
            else:
                upper[np.ix_(dates[strip], dates[start:])] += product
        self._waiting, self._waiting_rows = [], 0


def _stacked(pieces: list[Piece]) -> Piece:
    """The pieces' rows, on all of their dates."""
    if len(pieces) == 1:
        return pieces[0]
    dates = np.unique(np.concatenate([own for own, _, _ in pieces]))
    left, right = np.zeros((2, sum(len(rows) for _, rows, _ in pieces), len(dates)))
    row = 0
    for own, own_left, own_right in pieces:
        place = slice(row, row + len(own_left)), as_slice(np.searchsorted(dates, own))
        left[place], right[place] = own_left, own_right
        row += len(own_left)
    return dates, left, right


def _sum_steps(by_check: FloatArray, at: IntArray, steps: FloatArray) -> FloatArray:
    total: FloatArray = by_check[:, as_slice(at[0])] * steps[0]
    for checks, step in zip(at[1:], steps[1:], strict=True):
        total += by_check[:, as_slice(checks)] * step
    return total


def _mirrored(upper: FloatArray) -> FloatArray:
    """The matrix itself, once its upper triangle has been copied into its lower."""
    for start in range(0, len(upper), _STRIP):
        strip = slice(start, start + _STRIP)
        corner = upper[strip, strip]
        corner[...] = np.triu(corner) + np.triu(corner, 1).T
        upper[strip, :start] = upper[:start, strip].T
    return upper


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
