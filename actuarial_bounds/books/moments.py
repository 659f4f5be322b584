"""The exact mean, range and covariance of a book's payments, accumulated chunk by chunk."""

import numpy as np
from attrs import frozen

from actuarial_bounds.books.blocks import Chunk
from actuarial_bounds.books.lives import Factors
from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray, IntArray

#: Some dates, and two matrices on them whose product leftᵀ·right is to be added.
Piece = tuple[IntArray, FloatArray, FloatArray]

#: Rows gathered before a matrix product, so that small blocks share the cost of adding it in.
_PRODUCT_ROWS = 128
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
        mean, lowest, highest = _mean_and_range(chunk, in_force)
        total = chunk.total(1)
        self._mean[dates] += total @ mean
        self._lowest[dates] += total @ lowest
        self._highest[dates] += total @ highest

        self._add_deviations(chunk, dates, mean, np.maximum(highest - mean, mean - lowest))
        if self._upper is not None:
            self._add_covariance(self._upper, chunk, dates, factors)

    def result(self) -> Moments:
        """The moments of all that was added."""
        covariance = None
        if self._upper is not None:
            self._multiply(self._upper)
            covariance = np.triu(self._upper)
            covariance += np.triu(covariance, 1).T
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

    def _add_deviations(
        self, chunk: Chunk, dates: IntArray, mean: FloatArray, reach: FloatArray
    ) -> None:
        """``reach`` is how far a policy of size 1 can be from its mean, by cohort and date."""
        largest = np.maximum.reduceat(chunk.sizes, chunk.starts)
        summed = reach.sum(axis=1)
        # Σ|C − E[C]| ≤ Σ|C| + Σ|E[C]|, which is far less for a benefit that is paid only once.
        gross = np.abs(chunk.mixes) @ chunk.terms.gross + np.abs(mean).sum(axis=1)
        total = float((largest * np.minimum(summed, gross)).max()) * (1 + ROUND_OFF)
        self._total_deviation = max(self._total_deviation, total)
        reach *= largest[:, None]
        self._deviation[dates] = np.maximum(self._deviation[dates], reach.max(axis=0))
        self._random_policies += int(np.count_nonzero(summed[chunk.cohorts()]))

    def _add_covariance(
        self, upper: FloatArray, chunk: Chunk, dates: IntArray, factors: Factors
    ) -> None:
        """For dates i ≤ j, Cov(Cᵢ, Cⱼ) = Σ (steps·u)ᵢ·(steps·v)ⱼ if i's checks precede j's.

        The few pairs of steps for which they do not are then put right, one by one.
        """
        terms, squares = chunk.terms, chunk.total(2)
        steps = _weighted(chunk.mixes, terms.steps)
        for earlier, later in factors:
            left = _sum_steps(earlier, terms.at, steps)
            left *= squares[:, None]
            self._waiting.append((dates, left, _sum_steps(later, terms.at, steps)))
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
            change = sum(u[:, b] * v[:, a] - u[:, a] * v[:, b] for u, v in factors)
            change = change * (steps[d, :, i] * steps[e, :, j]).T
            np.add.at(upper, (dates[i], dates[j]), squares @ change)

    def _multiply(self, upper: FloatArray) -> None:
        """Add leftᵀ·right for all the waiting rows, on and above the diagonal."""
        if not self._waiting:
            return
        dates, left, right = _stacked(self._waiting)
        for start in range(0, len(dates), _STRIP):
            strip = slice(start, start + _STRIP)
            upper[_submatrix(dates[strip], dates[start:])] += left[:, strip].T @ right[:, start:]
        self._waiting, self._waiting_rows = [], 0


def _stacked(pieces: list[Piece]) -> Piece:
    """The pieces' rows, on all of their dates."""
    if len(pieces) == 1:
        return pieces[0]
    dates = np.unique(np.concatenate([own for own, _, _ in pieces]))
    left, right = np.zeros((2, sum(len(rows) for _, rows, _ in pieces), len(dates)))
    row = 0
    for own, own_left, own_right in pieces:
        place = slice(row, row + len(own_left)), _as_slice(np.searchsorted(dates, own))
        left[place], right[place] = own_left, own_right
        row += len(own_left)
    return dates, left, right


def _mean_and_range(
    chunk: Chunk, in_force: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The mean, least and most that a policy of size 1 pays, by cohort and date.

    A contract with a survivor's share pays an average of what two lifetimes would be paid, and
    E[Z] is the survival function of one of them picked at random. So it needs no case of its own.
    """
    levels = _weighted(chunk.mixes, chunk.terms.levels)
    passed: list[FloatArray | float] = [
        1.0,
        *(in_force[:, _as_slice(at)] for at in chunk.terms.at),
        0.0,
    ]
    shape = len(in_force), len(chunk.terms.dates)
    mean, lowest, highest = np.zeros(shape), np.full(shape, np.inf), np.full(shape, -np.inf)
    for level, reached, beyond in zip(levels, passed, passed[1:], strict=False):
        chance = np.subtract(reached, beyond)
        possible = chance > 0
        np.minimum(lowest, level, out=lowest, where=possible)
        np.maximum(highest, level, out=highest, where=possible)
        chance *= level
        mean += chance
    return np.clip(mean, lowest, highest, out=mean), lowest, highest


def _weighted(mixes: FloatArray, by_leg: FloatArray) -> FloatArray:
    """From (step, leg, date) to (step, cohort, date), with one row if all cohorts agree."""
    return (mixes[:1] if (mixes == mixes[0]).all() else mixes) @ by_leg


def _sum_steps(by_check: FloatArray, at: IntArray, steps: FloatArray) -> FloatArray:
    total: FloatArray = by_check[:, _as_slice(at[0])] * steps[0]
    for checks, step in zip(at[1:], steps[1:], strict=True):
        total += by_check[:, _as_slice(checks)] * step
    return total


def _as_slice(positions: IntArray) -> slice | IntArray:
    """Consecutive positions as a slice, which NumPy reads without copying."""
    first = int(positions[0])
    is_run = (positions[1:] == positions[:-1] + 1).all()
    return slice(first, first + len(positions)) if is_run else positions


def _submatrix(rows: IntArray, columns: IntArray) -> tuple[slice | IntArray, ...]:
    across = _as_slice(columns)
    return (_as_slice(rows), across) if isinstance(across, slice) else np.ix_(rows, columns)
