"""The scenarios of a simulation, in batches of bounded size."""

from collections.abc import Callable, Iterator
from typing import Any, Protocol

import numpy as np
from attrs import frozen
from scipy.special import ndtri

from actuarial_bounds.bounds.lifetimes import conditioned
from actuarial_bounds.conditioning import MaxVariance
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.numerics.atoms import Atoms
from actuarial_bounds.numerics.normal import principal_loadings
from actuarial_bounds.numerics.one_factor import OneFactorSums
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.discounted import DiscountedSum

REPLICATES = 32

#: The most numbers, by scenario and date, that are kept between calls.
MOST_HELD = 2**22
#: The most that are drawn at once.
_BATCH = 2**19
#: Further coordinates are pseudo-random: they matter little, and scrambling each takes time.
_SOBOL_DIMENSIONS = 24

_LEADING = MaxVariance()

#: Given a replicate and a uniform number for each scenario, the payments by scenario and date.
Payer = Callable[[int, FloatArray], FloatArray]


class Batch(Protocol):
    """Some of one replicate's scenarios."""

    def totals(self, retentions: FloatArray) -> FloatArray:
        """Their premiums stacked on their probabilities, each added over the scenarios."""


@frozen(eq=False)
class _Conditional:
    """Scenarios in which the leading factor is still to be integrated."""

    sums: OneFactorSums

    def totals(self, retentions: FloatArray) -> FloatArray:
        parts = np.array_split(retentions, 1 + len(retentions) * len(self.sums.weights) // _BATCH)
        found = map(self.sums.premiums, parts)
        return np.hstack([[part.value.sum(axis=0), part.exceedance.sum(axis=0)] for part in found])


def sobol_batches(
    total: RandomSum, size: int, generator: np.random.Generator
) -> Iterator[tuple[int, Batch]]:
    """Conditional Sobol' scenarios, with the replicate that each batch belongs to."""
    from scipy.stats import qmc  # It takes half a second to import, and nothing else needs it.

    assert isinstance(total, DiscountedSum)
    given = conditioned(total, _LEADING)
    terms, slopes, dates = given.lifetimes.terms, given.slopes[0], len(total.times)
    loadings = principal_loadings(terms.log_covariance - np.outer(slopes, slopes))
    importance = terms.amounts * terms.discounts / (total.magnitude() or 1)
    loadings = loadings @ np.linalg.svd(importance[:, None] * loadings)[2].T
    means = terms.discounts * np.exp(-np.vecdot(loadings, loadings) / 2)
    pay, leading = _payer(total, size, generator), min(dates, _SOBOL_DIMENSIONS)
    for replicate in range(REPLICATES):
        engine = qmc.Sobol(1 + leading, rng=generator)
        for count in _counts(size, dates):
            # The points are multiples of 2⁻³⁰, 0 among them: take the middles of their cells.
            points = engine.random(count) + 2.0**-31
            rest = generator.standard_normal((count, dates - leading))
            factors = means * np.exp(np.hstack([ndtri(points[:, 1:]), rest]) @ loadings.T)
            weights = pay(replicate, points[:, 0]) * factors
            sums = OneFactorSums(weights, np.broadcast_to(slopes, weights.shape))
            yield replicate, _Conditional(sums)


def plain_batches(
    total: Any, size: int, generator: np.random.Generator
) -> Iterator[tuple[int, Batch]]:
    """Independent draws of anything with ``sample(size, generator)``, a batch a replicate."""
    if not isinstance(total, DiscountedSum):
        for replicate in range(REPLICATES):
            draws = [total.sample(count, generator) for count in _counts(size, 128)]
            yield replicate, Atoms.of(np.concatenate(draws), np.ones(size))
        return
    pay = _payer(total, size, generator)
    for replicate in range(REPLICATES):
        draws = [
            np.vecdot(
                pay(replicate, generator.random(count)), total.discounts.sample(count, generator)
            )
            for count in _counts(size, len(total.times))
        ]
        yield replicate, Atoms.of(np.concatenate(draws), np.ones(size))


def _payer(total: DiscountedSum, size: int, generator: np.random.Generator) -> Payer:
    payments, listed = total.payments, total.payments.outcomes
    if listed is not None:
        edges = np.cumsum(listed.probabilities)[:-1]
        return lambda _, uniforms: listed.amounts[np.searchsorted(edges, uniforms)]
    # The lives of a large book cost the most to draw and add the least variance. So a replicate
    # reuses a few draws of them, which leaves it unbiased and independent of the others.
    share = total.payment_variance() / (total.variance() or 1)
    few = int(np.clip(64 * share * size, 8, max(8, MOST_HELD // (REPLICATES * len(total.times)))))
    if few >= size or payments.contracts(limit=8) is not None:
        return lambda _, uniforms: payments.sample(len(uniforms), generator)
    pool = payments.sample(REPLICATES * few, generator).reshape(REPLICATES, few, -1)
    return lambda replicate, uniforms: pool[replicate, (uniforms * few).astype(int)]


def _counts(size: int, width: int) -> list[int]:
    """Batch sizes that add up to ``size``. Sobol' points are balanced in powers of 2."""
    most = 1 << max(_BATCH // width, 1).bit_length() - 1
    return [min(most, size - start) for start in range(0, size, most)]
