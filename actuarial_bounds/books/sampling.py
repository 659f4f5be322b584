"""Simulation of a book's payments, in bounded memory whatever the number of lives."""

import numpy as np

from actuarial_bounds.books.cohorts import CohortBatch
from actuarial_bounds.books.lives import Survival
from actuarial_bounds.books.steps import PaymentSteps, as_slice
from actuarial_bounds.numerics.arrays import FloatArray, IntArray

#: Lifetimes drawn at once.
_DRAWN = 2**17
#: Draws times checks that are paid at once, so that they stay in the cache.
_CACHED = 2**15
#: Up to so many lives for each leg, it is quicker to pay them one by one than to count deaths.
_FEW_LIVES = 3


def sample_batch(batch: CohortBatch, size: int, generator: np.random.Generator) -> FloatArray:
    """Independent draws of what the batch's policies pay in all, by draw and date."""
    steps, cohorts, survival = batch.steps, batch.cohorts(), batch.survival
    if batch.counts.sum() <= _FEW_LIVES * len(steps.base) and len(steps.base) > 1:
        return _pay_each_life(batch, size, generator)
    # The weights on the policyholder's lifetime and, with a spouse, on the longer of the two.
    mixes = np.array([batch.mixes - batch.reversions, batch.reversions])
    weights = batch.sizes[:, None] * mixes[: 1 if survival.spouse is None else 2, cohorts]
    # By leg, draw and check: the weight of the lives for which this is the last check passed.
    ended = np.zeros((len(steps.base), size, len(steps.checks)))

    is_large = batch.counts > 2 * len(steps.checks)
    for policy in np.flatnonzero(is_large):
        ends = _count_deaths(survival, cohorts[policy], batch.counts[policy], size, generator)
        ended += np.tensordot(weights[:, policy], ends, (0, 0))

    lives = np.repeat(np.flatnonzero(~is_large), batch.counts[~is_large])
    step = max(_DRAWN // max(size, 1), 1)
    for start in range(0, len(lives), step):
        policies = lives[start : start + step]
        drawn = _draw_deaths(survival, cohorts[policies], size, generator)
        for lifetimes, amounts in zip(drawn, weights[:, policies], strict=True):
            cells = (lifetimes + len(steps.checks) * np.arange(size)).ravel()
            for totals, amount in zip(ended, amounts.T, strict=True):
                np.add.at(totals.reshape(-1), cells, np.repeat(amount, size))

    return _pay_by_deaths(steps, ended)


def _pay_by_deaths(steps: PaymentSteps, ended: FloatArray) -> FloatArray:
    paid = np.zeros((ended.shape[1], len(steps.dates)))
    edges = [slice(1), *map(as_slice, steps.at), slice(-1, None)]
    tile = max(_CACHED // len(steps.checks), 1)
    running = np.zeros((tile, len(steps.checks) + 1))
    for leg, weights in enumerate(ended):
        levels = [(d, level[leg]) for d, level in enumerate(steps.levels) if level[leg].any()]
        for start in range(0, len(paid), tile):
            # Differences of a running total are exactly 0 where nobody dies.
            draws = slice(start, start + tile)
            before = running[: len(paid[draws])]
            np.cumsum(weights[draws], axis=1, out=before[:, 1:])
            for step, level in levels:
                paid[draws] += level * (before[:, edges[step + 1]] - before[:, edges[step]])
    return paid


def _pay_each_life(batch: CohortBatch, size: int, generator: np.random.Generator) -> FloatArray:
    steps, paid = batch.steps, np.zeros((size, len(batch.steps.dates)))
    edges = np.vstack(
        [0 * steps.at[0], steps.at, 0 * steps.at[0] + len(steps.checks)], dtype=np.int32
    )

    def pay(amounts: FloatArray, passed: IntArray, failed: IntArray, step: int, end: int) -> None:
        if amounts.any():
            where = (edges[step] <= passed.T.astype(np.int32)) & (
                edges[end] > failed.T.astype(np.int32)
            )
            np.add(paid, amounts, out=paid, where=where)

    for cohort, amount, count in batch.policies():
        levels = amount * batch.mixes[cohort] @ steps.levels
        rises = np.diff(amount * batch.reversions[cohort] @ steps.levels, axis=0)
        for _ in range(count):
            own, *last = _draw_deaths(batch.survival, np.array([cohort]), size, generator)
            for step, level in enumerate(levels):
                pay(level, own, own, step, step + 1)
            for step, rise in enumerate(rises if last else (), 1):
                pay(rise, last[0], own, step, step)
    return paid


def _draw_deaths(
    survival: Survival, cohorts: IntArray, size: int, generator: np.random.Generator
) -> list[IntArray]:
    """By life and draw, the last check passed and, with a spouse, the last that either passes."""
    own = _last_checks(survival.alive[cohorts], size, generator)
    if survival.spouse is None:
        return [own]
    return [own, np.maximum(own, _last_checks(survival.spouse[cohorts], size, generator))]


def _last_checks(alive: FloatArray, size: int, generator: np.random.Generator) -> IntArray:
    """By life and draw, the last check passed. Stacking the lives' laws makes it one search."""
    lives = np.arange(len(alive))[:, None]
    stacked = (2 * lives + (1 - alive)).ravel()
    uniform = 2 * lives + generator.random((len(alive), size))
    passed: IntArray = np.searchsorted(stacked, uniform, side="right") - lives * alive.shape[1]
    return passed - 1


def _count_deaths(
    survival: Survival, cohort: int, count: int, size: int, generator: np.random.Generator
) -> FloatArray:
    """For ``count`` equal policies, how many of ``_draw_deaths`` fall at each check, by draw."""
    own_rates = _death_rates(survival.alive[cohort])
    spouse_rates = None if survival.spouse is None else _death_rates(survival.spouse[cohort])
    ended = np.empty((1 if spouse_rates is None else 2, size, len(own_rates)))
    nobody, everybody = np.zeros(size, dtype=np.int64), np.full(size, count)
    alone, both = (everybody, nobody) if spouse_rates is None else (nobody, everybody)
    widowed = nobody
    for check, rate in enumerate(own_rates):
        last_deaths = generator.binomial(alone, rate)
        alone = alone - last_deaths
        ended[:, :, check] = last_deaths
        if spouse_rates is not None:
            bereaved = generator.binomial(both, rate)
            both, widowed = both - bereaved, widowed + bereaved
            lost, gone = generator.binomial([both, widowed], spouse_rates[check])
            both, alone, widowed = both - lost, alone + lost, widowed - gone
            ended[:, :, check] += bereaved, gone
    return ended


def _death_rates(alive: FloatArray) -> FloatArray:
    """The probability of not passing the next check, having passed this one."""
    deaths = np.maximum(-np.diff(alive, append=0.0), 0)
    return np.divide(deaths, alive, out=np.ones_like(alive), where=alive > 0)
