"""Draws of the payments, tilted toward a high present value."""

import numpy as np
from scipy import sparse

from actuarial_bounds.bounds.simulation.tilting import (
    DEPTHS,
    REPLICATES,
    Draws,
    ScoreLaw,
    TailPoint,
)
from actuarial_bounds.numerics.arrays import FloatArray, IntArray
from actuarial_bounds.sums.payments import Census, Payments

#: The most outcomes of one contract that are taken whole.
_MOST_LISTED = 2048
#: Beyond this many kinds of contract, or outcomes times coordinates, lives are drawn plainly.
_MOST_KINDS, _MOST_VALUES = 20_000, 6e8
#: About how many lifetimes may be drawn for each set of lives allowed, and how many at once.
_LIFETIMES, _BATCH = 2**11, 2**21


def draw_payments(
    payments: Payments, point: TailPoint, most: int, generator: np.random.Generator
) -> Draws:
    """At most ``most`` draws of C·basis, and fewer if they matter little."""
    listed = payments.outcomes
    if listed is not None and len(listed.probabilities) <= _MOST_LISTED:
        return Draws.listed(listed.amounts @ point.basis, listed.probabilities)
    census, wanted = payments.census(), max(4 * most * point.lives**2, most / 4)
    lifetimes = 1000 if census is None else np.minimum(census.counts, 100).sum()
    size = 1 << int(np.log2(max(min(wanted, most, most * _LIFETIMES / lifetimes), 4 * REPLICATES)))
    if (
        census is None
        or len(census.counts) > _MOST_KINDS
        or census.outcomes * point.basis.shape[1] > _MOST_VALUES
        or not point.factors @ payments.covariance @ point.factors > 0
    ):
        sizes = np.diff(np.r_[0 : size : 1 + _BATCH // len(point.factors), size])
        paid = [payments.sample(count, generator) @ point.basis for count in sizes]
        return Draws.equally_likely(np.vstack(paid))

    scoring, law = _score(payments, census, point)
    totals = np.zeros((size, 1 + point.basis.shape[1]))
    for batch in payments.present_values(np.column_stack([scoring, point.basis])):
        values = np.array(batch.values)
        scores = values[..., 0] = np.rint(values[..., 0])
        relative = scores - scores.max(
            axis=1, keepdims=True, where=batch.probabilities > 0, initial=-np.inf
        )
        for tilt, part in zip(law.tilts, np.split(totals, len(DEPTHS)), strict=True):
            chances = batch.probabilities * np.exp(tilt * np.minimum(relative, 0))
            chances /= chances.sum(axis=1, keepdims=True)
            part += _add_up(chances, values, batch.counts, len(part), generator)
    return law.stratify(totals[:, 0].astype(np.int64), totals[:, 1:], generator)


def _score(payments: Payments, census: Census, point: TailPoint) -> tuple[FloatArray, ScoreLaw]:
    """Factors in lattice steps, and the law of the total of the contracts' rounded values."""
    factors = point.factors
    deviation = np.sqrt(factors @ payments.covariance @ factors)
    jump = min(payments.deviation @ factors, payments.total_deviation * factors.max())
    fine = max(4096, 100 * np.sqrt(census.counts.sum()))
    length = 1 << int(np.log2(min(fine, 2**25 / len(census.counts), 2**17)))
    below, above = 7 * deviation + jump, 11 * deviation + 3 * jump
    scoring = factors * (length / (below + above))

    transform, mean = np.ones(length // 2 + 1, dtype=complex), 0.0
    for batch in payments.present_values(scoring):
        scores = np.rint(batch.values).astype(np.int64)
        mean += batch.counts @ np.vecdot(batch.probabilities, scores)
        for rows in np.array_split(np.arange(len(scores)), 1 + len(scores) * length // 2**18):
            cells = (scores[rows] & (length - 1)) + length * np.arange(len(rows))[:, None]
            laws = np.bincount(cells.ravel(), batch.probabilities[rows].ravel(), len(rows) * length)
            each, counts = np.fft.rfft(laws.reshape(-1, length)), batch.counts[rows]
            each[counts > 1] **= counts[counts > 1, None]
            transform *= each.prod(axis=0)
            transform[np.abs(transform) < 1e-30] = 0  # Subnormal numbers are slow.
    start = round(mean - length * below / (below + above))
    return scoring, ScoreLaw.of(transform, start, point.lives)


def _add_up(
    chances: FloatArray,
    values: FloatArray,
    counts: IntArray,
    size: int,
    generator: np.random.Generator,
) -> FloatArray:
    """Draws of the total of the contracts' vectors, each contract taken ``counts`` times."""
    outcomes, totals = chances.shape[1], np.zeros((size, values.shape[2]))
    is_large = counts > 2 * outcomes
    for row in np.flatnonzero(is_large):
        totals += generator.multinomial(counts[row], chances[row], size) @ values[row]
    lives = np.repeat(np.flatnonzero(~is_large), counts[~is_large])
    step = max(_BATCH // max(size, outcomes), 1)
    for rows in (lives[start : start + step] for start in range(0, len(lives), step)):
        # A Latin hypercube: each life has each outcome as often as is due, in a random order.
        reached = np.cumsum(chances[rows], axis=1) * size + generator.random((len(rows), 1))
        reached[:, -1] = size
        often = np.diff(np.minimum(reached.astype(np.int64), size), axis=1, prepend=0)
        places = (outcomes * rows[:, None] + np.arange(outcomes)).ravel()
        drawn = np.repeat(places, often.ravel()).reshape(len(rows), size)
        generator.permuted(drawn, axis=1, out=drawn)
        # A row for each life and a column for each draw picks out the outcomes' vectors.
        picks = sparse.csr_array(
            (np.ones(drawn.size), drawn.T.ravel(), len(rows) * np.arange(size + 1)),
            shape=(size, chances.size),
        )
        totals += picks @ values.reshape(chances.size, -1)
    return totals
