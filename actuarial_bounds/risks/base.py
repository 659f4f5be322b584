"""The abstract risk and its four measures."""

from abc import abstractmethod

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from actuarial_bounds.conditioning import ConditioningStrategy
from actuarial_bounds.errors import BracketWarning, warn
from actuarial_bounds.measures.applied_method import Methods
from actuarial_bounds.measures.results import to_dataset
from actuarial_bounds.measures.risk_measure import CDF, QUANTILE, STOP_LOSS, TVAR, RiskMeasure
from actuarial_bounds.subclassing.base import Model
from actuarial_bounds.subclassing.caching import cached_until_changed
from actuarial_bounds.sums.base import RandomSum


class Risk(Model):
    """A random amount S whose tail can be bracketed. A subclass writes ``describe``.

    A subclass may be a plain class or a dataclass. If it, or a model of yours inside it, is changed
    later, the next figure is that of the changed risk.

    Examples
    --------
    >>> import actuarial_bounds as ab
    >>> class Bond(ab.Risk):
    ...     def __init__(self, rate):
    ...         self.rate = rate
    ...
    ...     def describe(self):
    ...         payment = ab.FixedPayments([1], [105])
    ...         return ab.Portfolio([payment], ab.Brownian.from_rate(self.rate)).description
    >>> bond = Bond(0.05)
    >>> round(bond.mean(), 2), bond.variance()
    (100.0, 0.0)
    >>> bond.rate = 0.04
    >>> round(bond.mean(), 2)
    100.96
    """

    @abstractmethod
    def describe(self) -> RandomSum:
        """Build the plain description that bound methods work on.

        Returns
        -------
        RandomSum
            The law of S, with no model's classes in it.
        """

    @cached_until_changed
    def description(self) -> RandomSum:
        """``describe()``, kept so that all measures of this risk share their work."""
        return self.describe()

    def mean(self) -> float:
        """The expected value, or best estimate.

        Returns
        -------
        float
            E[S].
        """
        return float(self.description.mean())

    def variance(self) -> float:
        """The variance.

        Returns
        -------
        float
            Var S.
        """
        return float(self.description.variance())

    def stop_loss(
        self,
        retentions: ArrayLike,
        methods: Methods = None,
        conditioning: ConditioningStrategy | None = None,
        rtol: float | None = None,
    ) -> xr.Dataset:
        """The stop-loss premium E[(S − d)₊]: the expected excess over a retention d.

        Parameters
        ----------
        retentions
            The retention d, or a list of them.
        methods
            By default the library chooses. ``"all"`` runs every method that applies. A list of
            names or of ``BoundMethod`` instances runs only those.
        conditioning
            The variable on which the conditional bounds condition. It is rarely needed.
        rtol
            The width to work toward, as a share of the estimate: 0.001 asks for 0.1%. If it cannot
            be reached the bracket is still true, and a ``BracketWarning`` says why.

        Returns
        -------
        xarray.Dataset
            Along ``retention``: the proven bounds ``lower`` and ``upper``, an ``estimate`` between
            them, and ``converged``, which says whether ``rtol`` was met. ``result.bracket`` is
            their table, and ``result.bracket.method(name)`` gives one method's own figure.

        Examples
        --------
        >>> import actuarial_bounds as ab
        >>> pensions = ab.Policy(ab.LifeAnnuity(), 65, ab.GompertzMakeham.belgian("MR"), count=1000)
        >>> book = ab.Portfolio([pensions], ab.Brownian(drift=0.05, volatility=0.1))
        >>> round(float(book.stop_loss(15_000).estimate))
        155
        """
        return ask(self, STOP_LOSS, retentions, methods, conditioning, rtol)

    def quantile(
        self,
        levels: ArrayLike,
        methods: Methods = None,
        conditioning: ConditioningStrategy | None = None,
        rtol: float | None = None,
    ) -> xr.Dataset:
        """The value at risk: the least amount x that is enough with probability ``level``.

        ``lower`` and ``upper`` are proven, but each method's own quantile is an approximation.

        Parameters
        ----------
        levels
            The confidence level, such as 0.995, or a list of them.
        methods
            By default the library chooses. ``"all"`` runs every method that applies. A list of
            names or of ``BoundMethod`` instances runs only those.
        conditioning
            The variable on which the conditional bounds condition. It is rarely needed.
        rtol
            The width to work toward, as a share of the estimate: 0.001 asks for 0.1%. If it cannot
            be reached the bracket is still true, and a ``BracketWarning`` says why.

        Returns
        -------
        xarray.Dataset
            Along ``level``: the proven bounds ``lower`` and ``upper``, an ``estimate`` between
            them, and ``converged``, which says whether ``rtol`` was met. ``result.bracket`` is
            their table, and ``result.bracket.method(name)`` gives one method's own figure.

        Examples
        --------
        >>> import actuarial_bounds as ab
        >>> pensions = ab.Policy(ab.LifeAnnuity(), 65, ab.GompertzMakeham.belgian("MR"), count=1000)
        >>> book = ab.Portfolio([pensions], ab.Brownian(drift=0.05, volatility=0.1))
        >>> round(float(book.quantile(0.995).estimate), -2)
        20300.0
        """
        return ask(self, QUANTILE, levels, methods, conditioning, rtol)

    def tvar(
        self,
        levels: ArrayLike,
        methods: Methods = None,
        conditioning: ConditioningStrategy | None = None,
        rtol: float | None = None,
    ) -> xr.Dataset:
        """The tail value at risk: the mean of the outcomes in the worst 1 − ``level`` of cases.

        Parameters
        ----------
        levels
            The confidence level, such as 0.995, or a list of them.
        methods
            By default the library chooses. ``"all"`` runs every method that applies. A list of
            names or of ``BoundMethod`` instances runs only those.
        conditioning
            The variable on which the conditional bounds condition. It is rarely needed.
        rtol
            The width to work toward, as a share of the estimate: 0.001 asks for 0.1%. If it cannot
            be reached the bracket is still true, and a ``BracketWarning`` says why.

        Returns
        -------
        xarray.Dataset
            Along ``level``: the proven bounds ``lower`` and ``upper``, an ``estimate`` between
            them, and ``converged``, which says whether ``rtol`` was met. ``result.bracket`` is
            their table, and ``result.bracket.method(name)`` gives one method's own figure.

        Examples
        --------
        >>> import actuarial_bounds as ab
        >>> pensions = ab.Policy(ab.LifeAnnuity(), 65, ab.GompertzMakeham.belgian("MR"), count=1000)
        >>> book = ab.Portfolio([pensions], ab.Brownian(drift=0.05, volatility=0.1))
        >>> result = book.tvar(0.995, rtol=0.001)
        >>> round(float(result.lower), -2), round(float(result.upper), -2)
        (22100.0, 22100.0)
        """
        return ask(self, TVAR, levels, methods, conditioning, rtol)

    def cdf(
        self,
        values: ArrayLike,
        methods: Methods = None,
        conditioning: ConditioningStrategy | None = None,
        rtol: float | None = None,
    ) -> xr.Dataset:
        """The probability P(S ≤ x) that an amount x is enough.

        ``lower`` and ``upper`` are proven, but each method's own probability is an approximation.

        Parameters
        ----------
        values
            The amount x, or a list of them.
        methods
            By default the library chooses. ``"all"`` runs every method that applies. A list of
            names or of ``BoundMethod`` instances runs only those.
        conditioning
            The variable on which the conditional bounds condition. It is rarely needed.
        rtol
            The width to work toward, as a share of the estimate: 0.001 asks for 0.1%. If it cannot
            be reached the bracket is still true, and a ``BracketWarning`` says why.

        Returns
        -------
        xarray.Dataset
            Along ``threshold``: the proven bounds ``lower`` and ``upper``, an ``estimate`` between
            them, and ``converged``, which says whether ``rtol`` was met. ``result.bracket`` is
            their table, and ``result.bracket.method(name)`` gives one method's own figure.

        Examples
        --------
        >>> import actuarial_bounds as ab
        >>> pensions = ab.Policy(ab.LifeAnnuity(), 65, ab.GompertzMakeham.belgian("MR"), count=1000)
        >>> book = ab.Portfolio([pensions], ab.Brownian(drift=0.05, volatility=0.1))
        >>> round(float(book.cdf(15_000).estimate), 2)
        0.92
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
