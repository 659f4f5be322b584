"""The abstract risk and its four measures."""

from abc import abstractmethod

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from actuarial_bounds.conditioning import ConditioningStrategy
from actuarial_bounds.errors import BracketWarning, warn
from actuarial_bounds.measures.applied_method import Methods
from actuarial_bounds.measures.dataset import to_dataset
from actuarial_bounds.measures.risk_measure import CDF, QUANTILE, STOP_LOSS, TVAR, RiskMeasure
from actuarial_bounds.subclassing import Model, cached_until_changed
from actuarial_bounds.sums.base import RandomSum


class Risk(Model):
    """A random amount S whose tail can be bracketed.

    Each measure returns a Dataset with ``lower`` and ``upper``, proven bounds on the true value;
    ``estimate``, which lies between them; ``value``, each method's own figure; and ``converged``.
    Each takes the same options:

    - ``methods``: None for a good bracket at interactive speed, ``"all"`` for every method that
      applies, or a list of names or ``BoundMethod`` instances.
    - ``conditioning``: the choice of Λ for the conditional bounds.
    - ``rtol``: the width to work toward, as (upper − lower)/|estimate|. Where it cannot be met the
      bracket is still true, and a ``BracketWarning`` says what limits it.
    """

    @abstractmethod
    def describe(self) -> RandomSum:
        """Build the plain description that bound methods work on."""

    @cached_until_changed
    def description(self) -> RandomSum:
        """``describe()``, kept so that all measures of this risk share their work."""
        return self.describe()

    def mean(self) -> float:
        """E[S]."""
        return float(self.description.mean())

    def variance(self) -> float:
        """Var S."""
        return float(self.description.variance())

    def stop_loss(
        self,
        retentions: ArrayLike,
        methods: Methods = None,
        conditioning: ConditioningStrategy | None = None,
        rtol: float | None = None,
    ) -> xr.Dataset:
        """The stop-loss premium E[(S − d)₊], along the dimension ``retention``."""
        return ask(self, STOP_LOSS, retentions, methods, conditioning, rtol)

    def quantile(
        self,
        levels: ArrayLike,
        methods: Methods = None,
        conditioning: ConditioningStrategy | None = None,
        rtol: float | None = None,
    ) -> xr.Dataset:
        """The value at risk inf{x : P(S ≤ x) ≥ level}, along the dimension ``level``.

        Convex order does not bound quantiles, so each method's own ``value`` is an approximation.
        """
        return ask(self, QUANTILE, levels, methods, conditioning, rtol)

    def tvar(
        self,
        levels: ArrayLike,
        methods: Methods = None,
        conditioning: ConditioningStrategy | None = None,
        rtol: float | None = None,
    ) -> xr.Dataset:
        """The mean of the quantiles above each level, along the dimension ``level``."""
        return ask(self, TVAR, levels, methods, conditioning, rtol)

    def cdf(
        self,
        values: ArrayLike,
        methods: Methods = None,
        conditioning: ConditioningStrategy | None = None,
        rtol: float | None = None,
    ) -> xr.Dataset:
        """P(S ≤ x), along the dimension ``threshold``.

        Convex order does not bound probabilities, so each method's ``value`` is an approximation.
        """
        return ask(self, CDF, values, methods, conditioning, rtol)


def ask(
    risk: Risk,
    question: RiskMeasure,
    given: ArrayLike,
    methods: Methods,
    conditioning: ConditioningStrategy | None,
    rtol: float | None,
) -> xr.Dataset:
    """Put a question to a risk, and label the answer."""
    points = question.points(given)
    bracket = question.answer(risk.description, np.atleast_1d(points), methods, conditioning, rtol)
    attributes = {
        "measure": question.name,
        "risk": repr(risk),
        "methods": ", ".join(bracket.by_method),
        "conditioning": "default" if conditioning is None else repr(conditioning),
    }
    if bracket.limit:
        warn(bracket.limit, BracketWarning)
        attributes["limit"] = bracket.limit
    return to_dataset(bracket, question.dimension, points, rtol, attributes)
