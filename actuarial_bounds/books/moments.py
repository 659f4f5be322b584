"""The exact mean, range and covariance of a book's payments, added up batch by batch."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np
from attrs import evolve, frozen

from actuarial_bounds.books.cohorts import CohortBatch, weighted
from actuarial_bounds.books.steps import PaymentSteps, as_slice
from actuarial_bounds.numerics.arrays import ROUND_OFF, BoolArray, FloatArray, IntArray

#: Some dates, and two matrices on them whose product leftᵀ·right is to be added.
_Piece = tuple[IntArray, FloatArray, FloatArray]
#: A sum of terms, each being weights by cohort and leg, and probabilities by cohort and check.
_Factor = Sequence[tuple[FloatArray, FloatArray]]

#: Rows gathered before a matrix product, so that small batches share the cost of adding it in.
_PRODUCT_ROWS = 768
#: Dates in one strip of a product, of which only the upper triangle is needed.
_STRIP = 96


def expected_by_leg(batch: CohortBatch) -> FloatArray:
    """The mean of what the batch's policies pay in all, by leg and the batch's own dates."""
    totals, survival = batch.total(1), batch.survival
    mixes, reversions = totals * batch.mixes.T, totals * batch.reversions.T
    means = np.zeros(batch.steps.base.shape)
    for part in batch.steps.parts:
        mean, passed = np.zeros(part.base.shape), _passed(survival.alive, part)
        # An annuity pays nothing to the dead, so their chance is not worked out.
        first = 0 if part.levels[0].any() else 1
        for level, chance in zip(part.levels[first:], _chances(passed, first), strict=True):
            mean += level * (mixes @ chance)
        if survival.spouse is not None:
            rises = np.diff(part.levels, axis=0)
            for rise, widowed in zip(rises, _passed(survival.widowed, part), strict=True):
                mean += rise * (reversions @ widowed)
        means[:, np.searchsorted(batch.steps.dates, part.dates)] = mean
    return means


@frozen(eq=False)
class PaymentMoments:
    """What ``Payments`` asks of a book, and the number of distinct policies that are random."""

    mean: FloatArray
    lowest: FloatArray
    highest: FloatArray
    deviation: FloatArray
    total_deviation: float
    covariance: FloatArray | None
    random_policies: int


def payment_moments(
    certain: FloatArray, batches: Iterable[CohortBatch], with_covariance: bool
) -> PaymentMoments:
    """The moments of certain payments plus independent policies."""
    totals, deviation = np.tile(certain, (3, 1)), np.zeros_like(certain)
    total_deviation, random_policies = 0.0, 0
    covariance = _Covariance(len(certain)) if with_covariance else None
    for batch in batches:
        in_force, factors = _factors(batch)
        largest, (distance, size) = _largest(batch), np.zeros((2, len(batch.starts)))
        for part in batch.steps.parts:
            ranges = _ranges(batch, part, in_force)
            totals[:, part.dates] += ranges[:3]
            deviation[part.dates] = np.maximum(deviation[part.dates], ranges.deviation)
            distance, size = distance + ranges.distance, size + ranges.size
        # Σ|C − E[C]| ≤ Σ|C| + Σ|E[C]|, which is far less for a benefit that is paid only once.
        farthest = largest * np.minimum(distance, batch.gross_mixes @ batch.steps.gross + size)
        total_deviation = max(total_deviation, float(farthest.max()) * (1 + ROUND_OFF))
        random_policies += int(np.count_nonzero(distance[batch.cohorts()]))
        if covariance:
            covariance.add(batch, factors)
    mean, lowest, highest = totals
    return PaymentMoments(
        np.clip(mean, lowest, highest),
        lowest,
        highest,
        deviation,
        total_deviation,
        covariance.result(deviation == 0) if covariance else None,
        random_policies,
    )


@frozen(eq=False)
class CovarianceProduct:
    """A covariance matrix too large to hold. It can be scaled, and multiplied by factors."""

    batches: Callable[[], Iterable[CohortBatch]]
    scale: float = 1.0
    __array_ufunc__ = None  # So NumPy leaves the product to this class.

    def __truediv__(self, divisor: float) -> Self:
        return evolve(self, scale=self.scale / divisor)

    def __matmul__(self, factors: FloatArray) -> FloatArray:
        return (factors.T @ self).T

    def __rmatmul__(self, factors: FloatArray) -> FloatArray:
        """As in ``_factors``, but with all that hangs on one check discounted and added first."""
        paths = np.atleast_2d(factors).T.copy()
        product = np.zeros(paths.shape)
        for batch in self.batches():
            steps, squares = batch.steps, self.scale * batch.total(2)[:, None]
            values = steps.changes @ paths[steps.dates]
            by_check = values.reshape(len(steps.base), len(steps.checks), -1).swapaxes(0, 1)
            weights = np.zeros(by_check.shape)
            for pair in _factors(batch)[1]:
                # By check, cohort and leg.
                left, right = (np.sum([m * p.T[..., None] for m, p in one], 0) for one in pair)
                left *= squares
                weights += left.mT @ (right @ by_check)[::-1].cumsum(axis=0)[::-1]
                weights[1:] += right[1:].mT @ (left @ by_check)[:-1].cumsum(axis=0)
            product[steps.dates] += steps.changes.T @ weights.swapaxes(0, 1).reshape(values.shape)
        return product.T.reshape(factors.shape)


def _factors(batch: CohortBatch) -> tuple[FloatArray | None, list[tuple[_Factor, _Factor]]]:
    """The mean share in force, if all legs have the same; and the factors of the covariance.

    Let p = 1 − q and y be the chances that the policyholder and the spouse pass a check. A step
    pays A to the policyholder or else G to the spouse. For checks a ≤ b, two steps' covariance is

        [(A − G)·q]ₐ·[p·(A − G·y)]_b + [G·q·(1 − y)]ₐ·[A·p + G·q·y]_b.
    """
    survival, own, shares = batch.survival, batch.mixes, batch.shares
    alive, dead, spouse = survival.alive, survival.dead, survival.spouse
    if spouse is None:
        return alive, [([(own, dead)], [(own, alive)])]
    reversions, both_dead = batch.reversions, 1 - spouse
    both_dead *= dead
    if shares is None:
        in_force = None
        alone = [(own, alive), (-reversions, alive * spouse)]
        paid = [(own, alive), (reversions, survival.widowed)]
    else:
        reduced = shares * spouse
        in_force = dead * reduced
        in_force += alive
        np.subtract(1, reduced, out=reduced)
        reduced *= alive
        alone, paid = [(own, reduced)], [(own, in_force)]
    return in_force, [([(own - reversions, dead)], alone), ([(reversions, both_dead)], paid)]


class _Covariance:
    """Adds up the covariance matrices of independent policies."""

    def __init__(self, dates: int) -> None:
        self._upper = np.zeros((dates, dates))
        self._waiting: list[_Piece] = []
        self._waiting_rows = 0

    def add(self, batch: CohortBatch, factors: list[tuple[_Factor, _Factor]]) -> None:
        """For dates i ≤ j, Cov(Cᵢ, Cⱼ) = Σ leftᵢ·rightⱼ if i's checks precede j's.

        The few pairs of steps for which they do not are then put right, one by one.
        """
        steps, squares = batch.steps.random, batch.total(2)
        for earlier, later in factors:
            scaled = [(mixes * squares[:, None], chances) for mixes, chances in earlier]
            self._waiting.append((steps.dates, _by_date(scaled, steps), _by_date(later, steps)))
            self._waiting_rows += len(squares)
            if self._waiting_rows >= _PRODUCT_ROWS:
                self._multiply()
        for start in range(0, steps.crossings.shape[2], 4 * steps.at.size):
            first, second = steps.crossings[..., start : start + 4 * steps.at.size]
            if batch.survival.spouse is None:
                change = _crossed_on_one_life(batch, steps, first, second)
            else:
                change = squares @ sum(
                    _by_step(earlier, steps, second) * _by_step(later, steps, first)
                    - _by_step(earlier, steps, first) * _by_step(later, steps, second)
                    for earlier, later in factors
                )
            np.add.at(self._upper, (steps.dates[first[1]], steps.dates[second[1]]), change)

    def result(self, is_certain: BoolArray) -> FloatArray:
        """The matrix. That no variance is negative, and certain dates have none, is made exact."""
        self._multiply()
        covariance = _mirrored(self._upper)
        np.fill_diagonal(covariance, np.maximum(covariance.diagonal(), 0))
        covariance[is_certain] = covariance[:, is_certain] = 0
        return covariance

    def _multiply(self) -> None:
        """Add leftᵀ·right for all the waiting rows, on and above the diagonal."""
        if not self._waiting:
            return
        dates, left, right = _stacked(self._waiting)
        run = as_slice(dates)
        for start in range(0, len(dates), _STRIP):
            strip = slice(start, start + _STRIP)
            product = left[:, strip].T @ right[:, start:]
            if isinstance(run, slice):
                self._upper[run, run][strip, start:] += product
            else:
                self._upper[np.ix_(dates[strip], dates[start:])] += product
        self._waiting, self._waiting_rows = [], 0


def _stacked(pieces: list[_Piece]) -> _Piece:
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


def _by_date(factor: _Factor, steps: PaymentSteps) -> FloatArray:
    """A factor added over each date's steps, by cohort and date."""
    if len(steps.parts) > 1:
        whole = np.empty((len(factor[0][0]), len(steps.dates)))
        for part in steps.parts:
            whole[:, np.searchsorted(steps.dates, part.dates)] = _summed(factor, part)
        return whole
    return _summed(factor, steps)


def _summed(factor: _Factor, steps: PaymentSteps) -> FloatArray:
    rises = steps.steps[..., :1] if steps.is_level else steps.steps
    total, *others = (
        passed * rise
        for mixes, chances in factor
        for passed, rise in zip(_passed(chances, steps), weighted(mixes, rises), strict=True)
    )
    for other in others:
        total += other
    return np.asarray(total)


def _by_step(factor: _Factor, steps: PaymentSteps, which: IntArray) -> FloatArray:
    """A factor at some steps, by cohort and step."""
    step, date = which
    rises, checks = steps.steps[step, :, date].T, steps.at[step, date]
    return np.asarray(sum(mixes @ rises * chances[:, checks] for mixes, chances in factor))


def _crossed_on_one_life(
    batch: CohortBatch, steps: PaymentSteps, first: IntArray, second: IntArray
) -> FloatArray:
    """The correction q_b·pₐ − qₐ·p_b is q_b − qₐ, so the cohorts can be added up beforehand."""
    products = np.einsum("c,cl,cm->clm", batch.total(2), batch.mixes, batch.mixes)
    dead = np.tensordot(batch.survival.dead, products, (0, 0))
    gaps = dead[steps.at[*second]] - dead[steps.at[*first]]
    rises = (steps.steps[step, :, date] for step, date in (first, second))
    return np.asarray(np.einsum("pl,pm,plm->p", *rises, gaps))


def _mirrored(upper: FloatArray) -> FloatArray:
    """The matrix itself, once its upper triangle has been copied into its lower."""
    for start in range(0, len(upper), _STRIP):
        strip = slice(start, start + _STRIP)
        corner = upper[strip, strip]
        corner[...] = np.triu(corner) + np.triu(corner, 1).T
        upper[strip, :start] = upper[:start, strip].T
    return upper


class _Ranges(NamedTuple):
    """By date, as in ``Payments``. Then, by cohort for size 1, Σ max|C − E[C]| and Σ|E[C]|."""

    mean: FloatArray
    lowest: FloatArray
    highest: FloatArray
    deviation: FloatArray
    distance: FloatArray
    size: FloatArray


def _ranges(batch: CohortBatch, steps: PaymentSteps, in_force: FloatArray | None) -> _Ranges:
    """The ranges on some of the batch's dates.

    If all legs have the same survivor's share, a policy pays an average of what two lifetimes would
    be paid, and ``in_force`` is the survival function of one of them picked at random.
    """
    levels = weighted(batch.mixes, steps.levels)
    if in_force is None:
        return _over_states(batch, _states_of_couples(batch, steps, levels))
    passed = _passed(in_force, steps)
    if levels.shape[:2] == (2, 1):
        return _one_step(batch, levels[0, 0], levels[1, 0], passed[0])
    return _over_states(batch, zip(levels, _chances(passed), strict=True))


def _states_of_couples(
    batch: CohortBatch, steps: PaymentSteps, levels: FloatArray
) -> Iterator[tuple[FloatArray, FloatArray]]:
    """For each number of steps that each life passes, the payment and its chance."""
    assert batch.survival.spouse is not None
    reversions, spouse = weighted(batch.reversions, steps.levels), batch.survival.spouse
    passed = _passed(spouse, steps)
    outlives = list(_chances(passed))
    for own, chance in enumerate(_chances(_passed(batch.survival.alive, steps))):
        for last in range(own + 1, len(levels)):
            yield levels[own] + (reversions[last] - reversions[own]), chance * outlives[last]
        yield levels[own], chance * (1 - passed[own]) if own < len(passed) else chance


def _over_states(batch: CohortBatch, states: Iterator[tuple[FloatArray, FloatArray]]) -> _Ranges:
    level, chance = next(states)
    mean, possible = chance * level, chance > 0
    lowest, highest = np.where(possible, level, np.inf), np.where(possible, level, -np.inf)
    for level, chance in states:
        where = True if chance.min() > 0 else chance > 0
        np.minimum(lowest, level, out=lowest, where=where)
        np.maximum(highest, level, out=highest, where=where)
        mean += chance * level
    np.minimum(np.maximum(mean, lowest, out=mean), highest, out=mean)
    total, distance = batch.total(1), np.maximum(highest - mean, mean - lowest)
    return _Ranges(
        total @ mean,
        total @ lowest,
        total @ highest,
        (distance * _largest(batch)[:, None]).max(axis=0),
        distance.sum(axis=1),
        np.abs(mean).sum(axis=1),
    )


def _one_step(
    batch: CohortBatch, dead: FloatArray, alive: FloatArray, chance: FloatArray
) -> _Ranges:
    """Each date pays one of two amounts that all cohorts share, as an annuity does."""
    total, step = batch.total(1), alive - dead
    possible, sure = np.ceil(chance), np.floor(chance)
    regardless = np.flatnonzero(dead)

    def paid(lives: FloatArray) -> FloatArray:
        amounts: FloatArray = alive * (total @ lives)
        amounts[regardless] += dead[regardless] * (total @ (1 - lives[:, regardless]))
        return amounts

    at_most, at_least, mean = paid(possible), paid(sure), paid(chance)
    possible -= chance
    distance = np.maximum(possible, np.subtract(chance, sure, out=sure), out=possible)
    summed = distance @ np.abs(step)
    distance *= _largest(batch)[:, None]
    return _Ranges(
        mean,
        np.where(step > 0, at_least, at_most),
        np.where(step > 0, at_most, at_least),
        distance.max(axis=0) * np.abs(step),
        summed,
        np.abs(dead).sum() + chance @ (np.abs(alive) - np.abs(dead)),
    )


def _largest(batch: CohortBatch) -> FloatArray:
    return np.maximum.reduceat(batch.sizes, batch.starts)


def _passed(by_check: FloatArray, steps: PaymentSteps) -> list[FloatArray]:
    """For each step, figures by cohort and date."""
    return [by_check[:, as_slice(checks)] for checks in steps.at]


def _chances(passed: list[FloatArray], first: int = 0) -> Iterator[FloatArray]:
    """The chances of passing no step (unless ``first`` is 1), just one, just two, and so on."""
    if not first:
        yield 1 - passed[0]
    yield from map(np.subtract, passed, passed[1:])
    yield passed[-1]
