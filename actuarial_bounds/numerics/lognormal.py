"""What the formulas for sums of lognormal terms share: their figures and their error."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.numerics.normal import density

#: Crossings are sought this many standard deviations out. Further on, Φ underflows.
REACH = 37.0

#: Elements in one temporary array: few enough to stay in the processor's cache.
_BLOCK = 2**16


class Premiums(NamedTuple):
    """Figures of a variable g(Z), by row and retention d.

    Attributes:
        value: E[(g(Z) − d)·1{Z ∈ A}], where A is the set found for {g > d}.
        error: The round-off in ``value``. For a monotone row it covers the error in A too.
        exceedance: P(Z ∈ A).
        doubt: For a monotone row, how far ``exceedance`` can be from P(g(Z) > d).
    """

    value: FloatArray
    error: FloatArray
    exceedance: FloatArray
    doubt: FloatArray


def round_off(terms: int) -> float:
    """The relative error allowed for in a sum of this many lognormal terms, inputs included."""
    return (128 + terms) * 2.0**-52


def tail_round_off(terms: int, scores: FloatArray) -> FloatArray:
    """The same for tails beyond the scores: rounding z by one part moves Φ(−z) by z² parts."""
    return np.asarray(round_off(terms) + np.clip(scores, 0, REACH) ** 2 * 2.0**-51)


def root_doubt(
    roots: FloatArray, miss: FloatArray, gradient: FloatArray, steepest: FloatArray
) -> FloatArray:
    """A bound on the probability between the root found for a monotone g and the true root.

    Within δ of a point, g′ falls by at most the factor exp(−δ·max|b|). So the true root is within
    δ = 2·miss/g′, provided that δ·max|b| is below log 2.

    Args:
        roots: The roots found.
        miss: A bound on |g − d| there.
        gradient: g′ there.
        steepest: The largest |b| among the terms.
    """
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        distance = 2 * miss / np.abs(gradient)
        between = distance * density(np.maximum(np.abs(roots) - distance, 0))
        return np.where(distance * steepest < 0.5, np.minimum(between, 1), 1)


def batches(count: int, width: int) -> Iterator[slice]:
    """Runs of ``count`` items, each ``width`` elements wide, that keep temporary arrays small."""
    size = max(1, _BLOCK // max(width, 1))
    return (slice(start, start + size) for start in range(0, count, size))
