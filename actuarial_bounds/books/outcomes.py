"""Every outcome of a policy: as a list with probabilities, or as a Markov chain."""

from collections.abc import Iterator
from itertools import combinations_with_replacement

import numpy as np

from actuarial_bounds.books.cohorts import Block, Chunk
from actuarial_bounds.books.lives import Survival
from actuarial_bounds.books.steps import is_live
from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray, IntArray
from actuarial_bounds.sums.chain import PaymentChain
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


_FULL, _REDUCED, _ENDED = _STATUSES = range(3)
#: The most checks on one date, which keeps the states to ten.
_MOST_CHECKS = 3
#: A bound on the round-off in one date's chances.
_ASTRAY = 2.0**-48


def policy_chain(
    chunk: Chunk, cohort: int, weights: FloatArray, certain: FloatArray
) -> PaymentChain | None:
    """The chain of one policy plus the ``certain`` payments, on the dates of those.

    None unless each date's checks follow those of the dates before it, as they do for any annuity
    and for insurance with premiums of its own frequency.
    """
    terms, dates = chunk.terms, chunk.terms.dates
    at = np.zeros((len(terms.at), len(certain)), dtype=np.intp)
    at[:, dates] = terms.at
    known = np.append(0, np.maximum.accumulate(at[-1])[:-1])
    if len(at) > _MOST_CHECKS or ((at[0] > 0) & (at[0] < known)).any():
        return None
    at = np.maximum(np.vstack([known, at]), known)

    states = np.array(list(combinations_with_replacement(_STATUSES, len(terms.at))))
    changes = _changes(chunk, cohort, at)
    moves = changes[0][:, states[:, -1, None], states[:, 0]]
    for check, change in enumerate(changes[1:]):
        moves *= change[:, None, states[:, check], states[:, check + 1]]

    levels = np.zeros((len(at), len(certain)))
    levels[:, dates] = weights @ terms.levels
    own, either = levels[(states == _FULL).sum(axis=1)], levels[(states != _ENDED).sum(axis=1)]
    amounts = own + chunk.survival.shares[cohort, 0] * (either - own) + certain
    return _pruned(amounts.T, moves)


def certain_chain(amounts: FloatArray) -> PaymentChain:
    """Certain payments as a chain with one state."""
    return _pruned(amounts[:, None], np.ones((len(amounts), 1, 1)))


def _changes(chunk: Chunk, cohort: int, at: IntArray) -> FloatArray:
    """By step and date, the chances of each status at a check given that at the check before."""
    survival = chunk.survival
    own = np.minimum.accumulate(survival.first[cohort])[at]
    spouse = np.zeros_like(own)
    if survival.second is not None:
        spouse = np.minimum.accumulate(survival.second[cohort])[at]
    lives, outlives = (
        np.divide(alive[1:], alive[:-1], out=np.zeros_like(alive[1:]), where=alive[:-1] > 0)
        for alive in (own, spouse)
    )
    changes = np.zeros((*lives.shape, len(_STATUSES), len(_STATUSES)))
    changes[..., _FULL, _FULL] = lives
    changes[..., _FULL, _REDUCED] = (1 - lives) * spouse[1:]
    changes[..., _FULL, _ENDED] = (1 - lives) * (1 - spouse[1:])
    changes[..., _REDUCED, _REDUCED] = outlives
    changes[..., _REDUCED, _ENDED] = 1 - outlives
    changes[..., _ENDED, _ENDED] = 1
    return changes


def _pruned(amounts: FloatArray, moves: FloatArray) -> PaymentChain:
    """The chain from state 0, without the states that cannot be reached or will pay nothing."""
    possible = moves > 0
    kept = np.vstack([np.arange(amounts.shape[1]) == 0, amounts != 0])
    for date in range(len(amounts) - 1, 0, -1):
        kept[date] |= possible[date] @ kept[date + 1]
    for date in range(len(amounts)):
        kept[date + 1] &= kept[date] @ possible[date]
    return PaymentChain(
        tuple(paid[after] for paid, after in zip(amounts, kept[1:], strict=True)),
        tuple(move[kept[date]][:, kept[date + 1]] for date, move in enumerate(moves)),
        np.full(len(amounts), _ASTRAY),
    )
