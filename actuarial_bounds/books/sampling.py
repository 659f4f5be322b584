"""Simulation of a book's payments, in bounded memory whatever the number of lives."""

import numpy as np

from actuarial_bounds.books.cohorts import Chunk
from actuarial_bounds.books.lives import Survival
from actuarial_bounds.numerics.arrays import FloatArray, IntArray

#: Lifetimes drawn at once.
_BATCH = 2**17


def sample_chunk(chunk: Chunk, size: int, generator: np.random.Generator) -> FloatArray:
    """Independent draws of what the chunk's policies pay in all, by draw and date."""
    terms, cohorts = chunk.terms, chunk.cohorts()
    weights = chunk.sizes[:, None] * chunk.mixes[cohorts]
    # By leg, draw and check: the weight of the lives for which this is the last check passed.
    ended = np.zeros((weights.shape[1], size, len(terms.checks)))

    is_large = chunk.counts > 2 * len(terms.checks)
    for policy in np.flatnonzero(is_large):
        count = chunk.counts[policy]
        ends = _count_deaths(chunk.survival, cohorts[policy], count, size, generator)
        ended += weights[policy, :, None, None] * ends

    lives = np.repeat(np.flatnonzero(~is_large), chunk.counts[~is_large])
    batch = max(_BATCH // max(size, 1), 1)
    for start in range(0, len(lives), batch):
        policies = lives[start : start + batch]
        _draw_deaths(ended, chunk.survival, cohorts[policies], weights[policies], generator)

    paid = np.zeros((size, len(terms.dates)))
    for leg, totals in enumerate(ended.cumsum(axis=2)):
        # Differences of a running total are exactly 0 where nobody dies.
        before = np.pad(totals, ((0, 0), (1, 0)))
        edges = [before[:, :1], *(before[:, at] for at in terms.at), before[:, -1:]]
        for level, start_total, end_total in zip(terms.levels, edges, edges[1:], strict=False):
            paid += level[leg] * (end_total - start_total)
    return paid


def _draw_deaths(
    ended: FloatArray,
    survival: Survival,
    cohorts: IntArray,
    weights: FloatArray,
    generator: np.random.Generator,
) -> None:
    """Add lives to ``ended`` one by one."""
    _, size, checks = ended.shape
    own = _last_checks(survival.first[cohorts], size, generator)
    parts = [(own, weights)]
    if survival.second is not None:
        last = np.maximum(own, _last_checks(survival.second[cohorts], size, generator))
        shares = survival.shares[cohorts]
        parts = [(own, (1 - shares) * weights), (last, shares * weights)]
    for lifetimes, amounts in parts:
        cells = (lifetimes + checks * np.arange(size)).ravel()
        for totals, amount in zip(ended, amounts.T, strict=True):
            np.add.at(totals.reshape(-1), cells, np.repeat(amount, size))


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
    """By draw and check, how many of ``count`` equal policies end there, by binomial draws."""
    own_rates = _death_rates(survival.first[cohort])
    spouse_rates = None if survival.second is None else _death_rates(survival.second[cohort])
    share = survival.shares[cohort, 0]
    ended = np.empty((size, len(own_rates)))
    nobody, everybody = np.zeros(size, dtype=np.int64), np.full(size, count)
    alone, both = (everybody, nobody) if spouse_rates is None else (nobody, everybody)
    widowed = nobody
    for check, rate in enumerate(own_rates):
        last_deaths = generator.binomial(alone, rate)
        alone = alone - last_deaths
        ended[:, check] = last_deaths
        if spouse_rates is not None:
            bereaved = generator.binomial(both, rate)
            both, widowed = both - bereaved, widowed + bereaved
            lost, gone = generator.binomial([both, widowed], spouse_rates[check])
            both, alone, widowed = both - lost, alone + lost, widowed - gone
            ended[:, check] += (1 - share) * bereaved + share * gone
    return ended


def _death_rates(alive: FloatArray) -> FloatArray:
    """The probability of not passing the next check, having passed this one."""
    deaths = np.maximum(-np.diff(alive, append=0.0), 0)
    return np.divide(deaths, alive, out=np.ones_like(alive), where=alive > 0)
