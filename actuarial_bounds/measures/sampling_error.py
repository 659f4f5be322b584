"""How much the finite size of a set of scenarios leaves uncertain. It is no part of a bracket.

A premium or a probability is the weighted mean, over the paths, of its value on each path. If the
paths are independent draws from a generator, that mean has the usual standard error. The value on
a path need only be rough, so the book's value there is taken to have a translated gamma law.
"""

from typing import ClassVar

import numpy as np
from attrs import frozen
from scipy.special import gammaincc

from actuarial_bounds.bounds.base import Settings, TailMethod
from actuarial_bounds.measures.applied_method import AppliedMethod
from actuarial_bounds.measures.refinement import Bracketing
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.numerics.paths import row_blocks
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.discounted import DiscountedSum
from actuarial_bounds.sums.discounts import ScenarioDiscounts
from actuarial_bounds.sums.tail import Side, Tail

#: Where the lives' standardised law is tabulated.
_SCORES = np.sinh(np.linspace(-3, 5, 801))
#: The lives' skewness is left out where they cause less than this share of the variance.
_MINOR = 0.05


def sampling_error(
    bracketing: Bracketing, total: RandomSum, points: FloatArray
) -> FloatArray | None:
    """The standard error at each point, or None unless the returns are a set of scenarios."""
    # Put as a simulation's error, it reaches every measure and decision as that one does.
    method = AppliedMethod(_PathByPath(), total, Settings(probabilities=False))
    if method.why_not():
        return None
    return bracketing([method], points).by_method[method.name].standard_error


class _PathByPath(TailMethod):
    name: ClassVar[str] = "path_by_path"
    side: ClassVar[Side] = "approximation"

    def why_not(self, total: RandomSum) -> str | None:
        if isinstance(total, DiscountedSum) and isinstance(total.discounts, ScenarioDiscounts):
            return None
        return "it needs a set of scenarios"

    def tail(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        assert isinstance(total, DiscountedSum)
        laws = total.memo("laws by path", None, lambda: _LawsByPath.of(total))
        premium, chance, *errors = np.array([laws.at(retention) for retention in retentions]).T
        return Tail(premium, chance, None, False, premium, *errors)


@frozen(eq=False)
class _LawsByPath:
    """On each path the book's value is mean + deviation·Z, with one standardised law for Z."""

    weights: FloatArray
    means: FloatArray
    deviations: FloatArray
    chances: FloatArray
    premiums: FloatArray

    @classmethod
    def of(cls, total: DiscountedSum) -> "_LawsByPath":
        discounts, payments = total.discounts, total.payments
        assert isinstance(discounts, ScenarioDiscounts)
        means = discounts.present_values(payments.mean)
        variances = np.zeros_like(means)
        if not payments.is_certain:
            variances = _variances(discounts, payments.covariance)
        skewness = 0.0
        if variances.mean() > _MINOR * means.var() and payments.census() is not None:
            skewness = _skewness(total)
        # A gamma law's skewness is 2/√shape.
        shape, sign = 4 / max(skewness**2, 1e-4), np.copysign(1, skewness)
        beyond = gammaincc(shape, np.maximum(shape + sign * _SCORES * np.sqrt(shape), 0))
        chances = beyond if sign > 0 else 1 - beyond
        layers = (chances[1:] + chances[:-1]) / 2 * np.diff(_SCORES)
        premiums = np.r_[np.cumsum(layers[::-1])[::-1], 0]
        return cls(discounts.weights, means, np.sqrt(variances), chances, premiums)

    def at(self, retention: float) -> tuple[float, ...]:
        """The premium and the probability of exceeding the retention, then their errors."""
        distances = retention - self.means
        figures = np.array([np.maximum(-distances, 0), distances < 0])
        near = np.flatnonzero(
            (distances > _SCORES[0] * self.deviations) & (distances < _SCORES[-1] * self.deviations)
        )
        scores = distances[near] / self.deviations[near]
        figures[0, near] = self.deviations[near] * np.interp(scores, _SCORES, self.premiums)
        figures[1, near] = np.interp(scores, _SCORES, self.chances)
        means, count = figures @ self.weights, len(self.weights)
        terms = (figures - means[:, None]) * self.weights
        sizes = np.maximum(np.abs(terms).max(axis=1), np.finfo(float).tiny)
        errors = sizes * np.linalg.norm(terms / sizes[:, None], axis=1)
        return (*means, *errors * np.sqrt(count / max(count - 1, 1)))


def _variances(discounts: ScenarioDiscounts, covariance: FloatArray) -> FloatArray:
    """The lives' variance on each path, with a long list of dates taken in about 100 groups."""
    starts = np.arange(0, len(covariance), 1 + len(covariance) // 128)
    grouped = np.add.reduceat(np.add.reduceat(covariance, starts), starts, axis=1)
    variances = np.empty(len(discounts.weights))
    for rows, block in row_blocks(discounts.factors):
        factors = np.add.reduceat(block, starts, axis=1) / np.diff(starts, append=len(covariance))
        variances[rows] = np.vecdot(factors @ grouped, factors)
    return np.maximum(variances, 0)


def _skewness(total: DiscountedSum) -> float:
    """That of the book's value on the mean path."""
    second = third = 0.0
    for batch in total.payments.present_values(total.discounts.mean / total.magnitude()):
        centred = batch.values - np.vecdot(batch.probabilities, batch.values)[:, None]
        squares = batch.probabilities * centred * centred
        second += batch.counts @ squares.sum(axis=1)
        third += batch.counts @ np.vecdot(squares, centred)
    return float(third / second**1.5) if second > 0 else 0.0
