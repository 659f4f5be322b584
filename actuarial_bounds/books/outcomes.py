"""Every outcome of a policy, with its probability."""

from collections.abc import Iterator

import numpy as np

from actuarial_bounds.books.blocks import Block, Chunk
from actuarial_bounds.books.lives import Survival
from actuarial_bounds.books.terms import is_live
from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray, IntArray
from actuarial_bounds.sums.payments import PresentValues

#: Policies times outcomes in one batch of present values.
_BATCH_CELLS = 2**17


def list_outcomes(
    chunk: Chunk, cohort: int, weights: FloatArray, most: int
) -> tuple[FloatArray, FloatArray] | None:
    """Probabilities and payments by outcome, shortest lifetime first. None if over ``most``."""
    survival, terms = chunk.survival, chunk.terms
    first, share = survival.first[cohort], survival.shares[cohort, 0]
    if survival.second is not None and share == 1:
        first = first + (1 - first) * survival.second[cohort]
    deaths = _deaths(first)
    lifetimes = np.flatnonzero(deaths)
    if survival.second is None or share == 1:
        if len(lifetimes) > most:
            return None
        return deaths[lifetimes], terms.by_lifetime(weights, lifetimes)

    own, last = np.triu_indices(len(deaths))
    chances = _shared_chances(survival, np.array([cohort]), own, last)[0]
    if np.count_nonzero(chances) > most:
        return None
    own, last = own[chances > 0], last[chances > 0]
    paid = terms.by_lifetime(weights, np.arange(len(deaths)))
    return chances[chances > 0], paid[own] + share * (paid[last] - paid[own])


def list_present_values(chunk: Chunk, factors: FloatArray) -> Iterator[PresentValues]:
    """The laws of the policies' present values, a few policies at a time."""
    survival, cohorts = chunk.survival, chunk.cohorts()
    by_leg, sizes = chunk.terms.present_values(factors.reshape(len(factors), -1))
    lifetimes = by_leg.shape[1]
    is_shared = survival.second is not None and (survival.shares < 1).any()
    own, last = np.triu_indices(lifetimes) if is_shared else (np.arange(lifetimes),) * 2
    step = max(_BATCH_CELLS // (len(own) * by_leg.shape[2]), 1)
    for start in range(0, len(cohorts), step):
        policies = slice(start, start + step)
        rows = cohorts[policies]
        weights = chunk.sizes[policies, None] * chunk.mixes[rows]
        values = np.tensordot(weights, by_leg, 1)
        pays = np.abs(chunk.mixes[rows]) @ chunk.terms.pays > 0
        if is_shared:
            reduced = survival.shares[rows, None] * values
            values = (values - reduced).take(own, axis=1)
            values += reduced.take(last, axis=1)
            pays = pays.take(own, axis=1) | pays.take(last, axis=1)
            chances = _shared_chances(survival, rows, own, last)
        else:
            first, second = survival.first[rows], survival.second
            chances = _deaths(first if second is None else first + (1 - first) * second[rows])
        errors = ROUND_OFF * (np.abs(weights) @ sizes)
        unpaid = chances.sum(axis=1, where=~pays)
        if factors.ndim == 1:
            values, errors = values[..., 0], errors[:, 0]
        yield PresentValues(chances, values, chunk.counts[policies], errors, unpaid)


def count_outcomes(block: Block) -> tuple[float, float]:
    """About how many outcomes the block's longest-lived policy has, and all its policies."""
    horizons = block.basis.horizons(block.rows)
    checks = [leg.alive_at[is_live(leg, float(horizons.max()))] for leg in block.legs]
    outcomes = 1.0 + np.searchsorted(np.unique(np.concatenate(checks)), horizons)
    if block.basis.spouse_mortality is not None and not block.basis.joint:
        outcomes = np.where(block.rows["share"] < 1, outcomes * (outcomes + 1) / 2, outcomes)
    return float(outcomes.max()), float(outcomes @ np.diff(block.starts))


def _shared_chances(
    survival: Survival, rows: IntArray, own: IntArray, last: IntArray
) -> FloatArray:
    """The chances of the policyholder's last check, and the last that either life passes."""
    assert survival.second is not None
    deaths, spouse = _deaths(survival.first[rows]), _deaths(survival.second[rows])
    chances = deaths.take(own, axis=1) * spouse.take(last, axis=1)
    chances[:, own == last] = deaths * spouse.cumsum(axis=1)
    return chances


def _deaths(alive: FloatArray) -> FloatArray:
    """The probability that each check is the last one passed."""
    return -np.diff(np.minimum.accumulate(alive, axis=-1), append=0.0)
