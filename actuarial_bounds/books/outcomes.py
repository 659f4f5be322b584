"""Every outcome of one policy, with its probability."""

import numpy as np

from actuarial_bounds.books.blocks import Chunk
from actuarial_bounds.numerics.arrays import FloatArray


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

    # The outcome is the policyholder's last check, and the last that either life passes.
    spouse = _deaths(survival.second[cohort])
    chances = np.triu(np.outer(deaths, spouse), 1) + np.diag(deaths * spouse.cumsum())
    own, last = np.nonzero(chances)
    if len(own) > most:
        return None
    paid = terms.by_lifetime(weights, np.arange(len(deaths)))
    return chances[own, last], paid[own] + share * (paid[last] - paid[own])


def _deaths(alive: FloatArray) -> FloatArray:
    """The probability that each check is the last one passed."""
    return -np.diff(np.minimum.accumulate(alive), append=0.0)
