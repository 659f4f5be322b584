"""How much the finite size of a set of scenarios leaves uncertain. It is no part of a bracket.

A premium or a probability is the weighted mean, over the paths, of its value on each path. If the
paths are independent draws from a generator, that mean has the usual standard error. The value on
a path need only be rough, so the book's value there is taken to have a translated gamma law.
"""

from typing import ClassVar

import numpy as np

from actuarial_bounds.bounds.base import Settings, TailMethod
from actuarial_bounds.bounds.scenarios.path_moments import PathMoments
from actuarial_bounds.measures.applied_method import AppliedMethod
from actuarial_bounds.measures.refinement import Bracketing
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.discounted import DiscountedSum
from actuarial_bounds.sums.discounts import ScenarioDiscounts
from actuarial_bounds.sums.tail import Side, Tail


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
        paths = PathMoments.of(total)
        rows = np.array([_mean_and_error(paths, retention) for retention in retentions])
        premium, chance, *errors = (rows * [paths.unit, 1, paths.unit, 1]).T
        return Tail(premium, chance, None, False, premium, *errors)


def _mean_and_error(paths: PathMoments, retention: float) -> FloatArray:
    """The premium and the probability of exceeding the retention, then their standard errors."""
    figures, count = np.array(paths.approximate(retention / paths.unit)), len(paths.weights)
    means = figures @ paths.weights
    errors = np.linalg.norm((figures - means[:, None]) * paths.weights, axis=1)
    return np.concatenate([means, errors * np.sqrt(count / max(count - 1, 1))])
