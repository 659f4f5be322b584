"""Every outcome of a policy: as a list with probabilities, or as a Markov chain.

At each check a policy is paid in full, reduced to the survivor's share, or ended. That status is
Markov: while the policyholder lives, the payments reveal nothing about the spouse. The state on a
date is the status at each of that date's checks.
"""

from collections.abc import Iterator
from itertools import combinations_with_replacement

import numpy as np

from actuarial_bounds.books.cohorts import CohortBatch, PolicyCohorts
from actuarial_bounds.books.lives import Survival
from actuarial_bounds.books.products import joined
from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray, IntArray
from actuarial_bounds.sums.chain import PaymentChain
from actuarial_bounds.sums.couples import CoupleValues, pair_chances
from actuarial_bounds.sums.payments import PresentValues

#: Policies times outcomes times sets of discount factors in one list of present values.
_LISTED_CELLS = 2**17
#: For a couple given by lifetime, each lifetime counts as this many outcomes.
_LIFETIME_CELLS = 16
_FULL, _REDUCED, _ENDED = _STATUSES = range(3)
#: The most checks on one date of a chain, which keeps its states to ten.
_MOST_CHECKS = 3
#: A bound on the round-off in one date's chances.
_ASTRAY = 2.0**-48


def list_outcomes(
    batch: CohortBatch, cohort: int, size: float, most: int
) -> tuple[FloatArray, FloatArray] | None:
    """Probabilities and payments by outcome, shortest lifetime first. None if over ``most``."""
    survival, steps = batch.survival, batch.steps
    own, last = _lifetimes(batch)
    chances = _chances(survival, np.array([cohort]), own, last)[0]
    if np.count_nonzero(chances) > most:
        return None
    own, last = own[chances > 0], last[chances > 0]
    paid = steps.by_lifetime(size * batch.mixes[cohort])[own]
    if survival.spouse is not None:
        reversion = steps.by_lifetime(size * batch.reversions[cohort])
        paid += reversion[last] - reversion[own]
    return chances[chances > 0], paid


def list_present_values(batch: CohortBatch, factors: FloatArray) -> Iterator[PresentValues]:
    """The laws of the policies' present values, a few policies at a time."""
    own, last = _lifetimes(batch)
    for rows, counts, errors, values, reversion in _values(batch, factors, len(own)):
        pays = np.abs(batch.mixes[rows]) @ batch.steps.pays > 0
        if reversion is None:
            chances = _deaths(batch.survival.alive[rows])
        else:
            couples = _couples(batch, rows, counts, errors, values, reversion)
            chances, values = couples.outcomes(own, last)
            reverts = np.abs(batch.reversions[rows]) @ batch.steps.pays > 0
            pays = pays.take(own, axis=1) | (reverts.take(last, axis=1) & (last > own))
        if factors.ndim == 1:
            values, errors = values[..., 0], errors[:, 0]
        yield PresentValues(chances, values, counts, errors, chances.sum(axis=1, where=~pays))


def list_couples(batch: CohortBatch, factors: FloatArray) -> Iterator[CoupleValues]:
    """The present values, by lifetime, of policies with a survivor's share."""
    for some in _values(batch, factors, _LIFETIME_CELLS * len(batch.steps.checks)):
        yield _couples(batch, *some)


def _values(
    batch: CohortBatch, factors: FloatArray, outcomes: int
) -> Iterator[tuple[IntArray, IntArray, FloatArray, FloatArray, FloatArray | None]]:
    """A few policies' cohorts, counts and errors; and their values and reversions by lifetime."""
    by_leg, sizes = batch.steps.present_values(factors.reshape(len(factors), -1))
    cohorts, errors = batch.cohorts(), ROUND_OFF * batch.gross_mixes @ sizes
    step = max(_LISTED_CELLS // (outcomes * by_leg.shape[2]), 1)
    for start in range(0, len(cohorts), step):
        policies = slice(start, start + step)
        rows, amounts = cohorts[policies], batch.sizes[policies, None]
        values, reversion = np.tensordot(amounts * batch.mixes[rows], by_leg, 1), None
        if batch.survival.spouse is not None:
            reversion = np.tensordot(amounts * batch.reversions[rows], by_leg, 1)
        yield rows, batch.counts[policies], amounts * errors[rows], values, reversion


def _couples(
    batch: CohortBatch,
    rows: IntArray,
    counts: IntArray,
    errors: FloatArray,
    values: FloatArray,
    reversion: FloatArray | None,
) -> CoupleValues:
    assert batch.survival.spouse is not None
    assert reversion is not None
    own, spouse = _deaths(batch.survival.alive[rows]), _deaths(batch.survival.spouse[rows])
    return CoupleValues(own, spouse, values - reversion, reversion, counts, errors)


def count_lifetimes(cohorts: PolicyCohorts) -> FloatArray:
    """For each policy, about how many checks can be the last that it passes."""
    horizons = cohorts.basis.horizons(cohorts.rows)
    terms = joined(*cohorts.legs).until(float(horizons.max()))
    _, first = np.unique(terms.alive_at + terms.lapse_dates, return_index=True)
    return np.repeat(
        1.0 + np.searchsorted(terms.alive_at[first], horizons), np.diff(cohorts.starts)
    )


def _lifetimes(batch: CohortBatch) -> tuple[IntArray, IntArray]:
    """By outcome, the last check that the policyholder passes, and that either life passes."""
    checks = np.arange(len(batch.steps.checks))
    if batch.survival.spouse is None:
        return checks, checks
    own, last = np.triu_indices(len(checks))
    return own, last


def _chances(survival: Survival, rows: IntArray, own: IntArray, last: IntArray) -> FloatArray:
    """The probabilities of those outcomes, for some of the cohorts."""
    deaths = _deaths(survival.alive[rows])
    if survival.spouse is None:
        return deaths
    return pair_chances(deaths, _deaths(survival.spouse[rows]), own, last)


def _deaths(alive: FloatArray) -> FloatArray:
    """The probability that each check is the last one passed."""
    return -np.diff(np.minimum.accumulate(alive, axis=-1), append=0.0)


def policy_chain(
    batch: CohortBatch, cohort: int, size: float, certain: FloatArray
) -> PaymentChain | None:
    """The chain of one policy plus the ``certain`` payments, on the dates of those.

    None unless each date's checks follow those of the dates before it, as they do for any annuity
    and for insurance with premiums of its own frequency.
    """
    steps, dates = batch.steps, batch.steps.dates
    at = np.zeros((len(steps.at), len(certain)), dtype=np.intp)
    at[:, dates] = steps.at
    known = np.append(0, np.maximum.accumulate(at[-1])[:-1])
    if len(at) > _MOST_CHECKS or ((at[0] > 0) & (at[0] < known)).any():
        return None
    at = np.maximum(np.vstack([known, at]), known)

    states = np.array(list(combinations_with_replacement(_STATUSES, len(steps.at))))
    changes = _changes(batch, cohort, at)
    moves = changes[0][:, states[:, -1, None], states[:, 0]]
    for check, change in enumerate(changes[1:]):
        moves *= change[:, None, states[:, check], states[:, check + 1]]

    levels, reversions = np.zeros((2, len(at), len(certain)))
    levels[:, dates] = size * batch.mixes[cohort] @ steps.levels
    reversions[:, dates] = size * batch.reversions[cohort] @ steps.levels
    own, either = (states == _FULL).sum(axis=1), (states != _ENDED).sum(axis=1)
    amounts = levels[own] + (reversions[either] - reversions[own]) + certain
    return _pruned(amounts.T, moves)


def certain_chain(amounts: FloatArray) -> PaymentChain:
    """Certain payments as a chain with one state."""
    return _pruned(amounts[:, None], np.ones((len(amounts), 1, 1)))


def _changes(batch: CohortBatch, cohort: int, at: IntArray) -> FloatArray:
    """By step and date, the chances of each status at a check given that at the check before."""
    survival = batch.survival
    own = np.minimum.accumulate(survival.alive[cohort])[at]
    spouse = np.zeros_like(own)
    if survival.spouse is not None:
        spouse = np.minimum.accumulate(survival.spouse[cohort])[at]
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
