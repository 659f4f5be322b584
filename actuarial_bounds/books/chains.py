"""One policy's payments as a Markov chain, without listing its outcomes.

At each check a contract is paid in full, reduced to the survivor's share, or ended. That status is
Markov: while the policyholder lives, the payments reveal nothing about the spouse. The state on a
date is the status at each of that date's checks.
"""

from itertools import combinations_with_replacement

import numpy as np

from actuarial_bounds.books.blocks import Chunk
from actuarial_bounds.numerics.arrays import FloatArray, IntArray
from actuarial_bounds.sums.chain import PaymentChain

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
