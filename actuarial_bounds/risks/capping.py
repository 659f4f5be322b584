"""Quantiles and probabilities of sums whose terms have no finite mean.

Every bound rests on stop-loss premiums, which need a mean. So such a term is capped far beyond the
amount in question, and any chance that this changes the answer is added to the bracket.
"""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from attrs import frozen
from numpy.typing import ArrayLike

from actuarial_bounds.conditioning import ConditioningStrategy
from actuarial_bounds.errors import InputError
from actuarial_bounds.measures.applied_method import Methods
from actuarial_bounds.measures.risk_measure import CDF, QUANTILE, RiskMeasure
from actuarial_bounds.numerics.laws.base import NoMeanError
from actuarial_bounds.risks.base import Risk
from actuarial_bounds.sums.base import RandomSum


@frozen
class Capped(Risk):
    """A sum with its terms capped. ``doubt`` bounds the change in the probability in question."""

    total: RandomSum
    doubt: float

    def describe(self) -> RandomSum:
        return self.total


class RiskOfDistributions(Risk):
    """A risk built from SciPy's distributions, which may have no finite mean."""

    @abstractmethod
    def _capped(self, reach: float) -> Capped:
        """The sum that stands in for this one at amounts of up to ``reach`` in size."""

    @abstractmethod
    def _reach(self, level: float) -> float:
        """An amount beyond the size of the quantile at this level."""

    def quantile(
        self,
        levels: ArrayLike,
        methods: Methods = None,
        conditioning: ConditioningStrategy | None = None,
        rtol: float | None = None,
    ) -> xr.Dataset:
        def at(level: float) -> xr.Dataset:
            reach = self._reach(level)
            capped = self._capped(reach)
            levels = np.clip(level + capped.doubt * np.array([-1, 0, 1]), 0, 1)
            if not 0 < levels[0] <= levels[2] < 1:
                raise InputError(f"The level {level:g} is too extreme for a law with no mean.")
            found = capped.quantile(levels, methods, conditioning, rtol)
            # The cap was shown to be harmless only within its reach.
            lower, upper = float(found.lower[0]), float(found.upper[2])
            lower, upper = (
                -np.inf if lower < -reach else min(lower, reach),
                np.inf if upper > reach else max(upper, -reach),
            )
            return _with_ends(found.isel(level=1), lower, upper, rtol)

        if self._has_mean():
            return super().quantile(levels, methods, conditioning, rtol)
        return self._at_each(QUANTILE, levels, at)

    def cdf(
        self,
        values: ArrayLike,
        methods: Methods = None,
        conditioning: ConditioningStrategy | None = None,
        rtol: float | None = None,
    ) -> xr.Dataset:
        def at(value: float) -> xr.Dataset:
            capped = self._capped(max(abs(value), self._reach(0.5)))
            found = capped.cdf(value, methods, conditioning, rtol)
            lower, upper = float(found.lower) - capped.doubt, float(found.upper) + capped.doubt
            return _with_ends(found, max(lower, 0), min(upper, 1), rtol)

        if self._has_mean():
            return super().cdf(values, methods, conditioning, rtol)
        return self._at_each(CDF, values, at)

    def _has_mean(self) -> bool:
        try:
            return self.description is not None
        except NoMeanError:
            return False

    def _at_each(
        self, measure: RiskMeasure, given: ArrayLike, at: Callable[[float], xr.Dataset]
    ) -> xr.Dataset:
        points = measure.points(given)
        found = [at(point) for point in np.ravel(points).tolist()]
        options: Any = {"join": "inner", "data_vars": "all", "coords": "minimal"}
        whole = xr.concat(found, measure.dimension, **options) if points.ndim else found[0]
        return whole.transpose("method", ...).assign_attrs(risk=repr(self))


def _with_ends(found: xr.Dataset, lower: float, upper: float, rtol: float | None) -> xr.Dataset:
    met = rtol is None or upper - lower <= rtol * abs(float(found.estimate))
    ends = {"lower": lower, "upper": upper, "converged": bool(found.converged) and met}
    return found.assign({name: found[name].copy(data=end) for name, end in ends.items()})
