"""Price inflation, and the rules by which a payment follows it."""

import math
import reprlib
from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np
from attrs import evolve, field, frozen
from attrs.validators import optional
from scipy.sparse import csr_array

from actuarial_bounds.errors import InputError, without_warnings
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.numerics.paths import LazyPaths, path_mean
from actuarial_bounds.returns.base import GaussianReturnModel, ReturnModel
from actuarial_bounds.returns.brownian import Brownian
from actuarial_bounds.returns.interest import HullWhite, YieldCurve, as_rate
from actuarial_bounds.returns.scenarios import ScenarioSet
from actuarial_bounds.returns.shocks import Exposure, check_correlation, cross_covariance
from actuarial_bounds.validation import (
    as_array,
    not_a_percentage,
    number,
    to_tuples,
)

#: Dates are rounded to this many decimals of a year, so that equal periods compare equal.
_DECIMALS = 11


class Period(NamedTuple):
    """Years over which a payment follows the index, with the least and greatest yearly rise."""

    start: float
    end: float
    floor: float = -1.0
    cap: float = math.inf

    @property
    def is_limited(self) -> bool:
        return self.floor > -1 or self.cap < math.inf


def _joined(periods: Iterable[Period]) -> tuple[Period, ...]:
    kept: list[Period] = []
    for period in sorted(one for one in periods if one.end > one.start):
        if kept and kept[-1].end == period.start and not (kept[-1].is_limited or period.is_limited):
            kept[-1] = Period(kept[-1].start, period.end)
        else:
            kept.append(period)
    return tuple(kept)


@frozen(order=True, cache_hash=True)
class Indexation:
    """How a payment grows with a price index I.

    Over each period it grows by I(end)/I(start), but by at least (1 + floor)ⁿ and at most
    (1 + cap)ⁿ, where n is the period's length. ``a * b`` applies both. With no periods the payment
    is fixed.

    Examples
    --------
    >>> Indexation.over(0, 2.5) * Indexation.yearly(2.5, 3) == Indexation.over(0, 5.5)
    True
    """

    periods: tuple[Period, ...] = field(default=(), converter=_joined)

    @classmethod
    def over(
        cls, start: float, end: float, floor: float | None = None, cap: float | None = None
    ) -> Self:
        """One period, whose limits apply to the whole rise, as for revaluation in deferment."""
        return cls([_period(start, end, floor, cap)])

    @classmethod
    def yearly(
        cls, start: float, years: int, floor: float | None = None, cap: float | None = None
    ) -> Self:
        """Whole years from ``start``, each with its own limits, as for increases in payment."""
        if not (whole := _period(start, start + years, floor, cap)).is_limited:
            return cls([whole])
        return cls(_period(start + n, start + (n + 1), floor, cap) for n in range(int(years)))

    @property
    def is_limited(self) -> bool:
        """Whether any period has a cap or a floor."""
        return any(period.is_limited for period in self.periods)

    def __mul__(self, other: "Indexation") -> "Indexation":
        return Indexation(self.periods + other.periods)

    def __bool__(self) -> bool:
        return bool(self.periods)


@lru_cache(maxsize=4096)
def _period(start: float, end: float, floor: float | None, cap: float | None) -> Period:
    least, most = -1.0 if floor is None else float(floor), math.inf if cap is None else float(cap)
    if not least <= most or most <= -1:
        raise InputError(f"The cap, {most:g}, must be above −1 and at least the floor, {least:g}.")
    dates = (round(float(date), _DECIMALS) for date in (start, end))
    return Period(next(dates), next(dates), max(least, -1.0), most)


class IndexedTerms:
    """The indexations of a sum's terms, arranged to be worked out on many paths at once.

    Attributes
    ----------
    dates : ndarray
        The times at which the index is needed.
    is_limited : bool
        Whether any term has a cap or a floor.
    """

    def __init__(self, indexations: Sequence[Indexation | None]) -> None:
        rows: dict[Indexation, int] = {}
        fixed = Indexation()
        self._places = np.array([rows.setdefault(one or fixed, len(rows)) for one in indexations])
        columns: dict[Period, int] = {}
        used = [columns.setdefault(period, len(columns)) for one in rows for period in one.periods]
        starts = np.cumsum([0, *(len(one.periods) for one in rows)])
        self._uses = csr_array((np.ones(len(used)), used, starts), (len(rows), len(columns)))
        table = np.array(list(columns), dtype=float).reshape(-1, 4).T
        self.dates, ends = np.unique(table[:2], return_inverse=True)
        self._starts, self._ends = ends.reshape(2, -1)
        with np.errstate(divide="ignore"):
            self._least, self._most = np.log1p(table[2:]) * (table[1] - table[0])
        self.is_limited = any(period.is_limited for period in columns)

    def log_growth(self, log_index: FloatArray) -> FloatArray:
        """From the log index on ``dates`` to each term's log growth, with a row for each path.

        Without caps and floors this is linear, so it also maps means and covariances.
        """
        rises = log_index.take(self._ends, axis=1) - log_index.take(self._starts, axis=1)
        np.clip(rises, self._least, self._most, out=rises)
        return np.asarray((self._uses @ rises.T).T.take(self._places, axis=1))


@frozen(slots=False)
class GaussianInflation:
    """A price index whose logarithm is Gaussian, and which may be correlated with returns.

    Parameters
    ----------
    rate : float or YieldCurve
        Expected inflation. The mean of the index at time t is (1 + rate)ᵗ; a curve gives the rate
        for each t.
    volatility : float
        Without ``reversion``, the standard deviation of a year's log inflation. With it, the
        yearly volatility of the rate of inflation, as for the short rate of ``HullWhite``.
    correlation : float or list of float, default 0
        The correlation of the shocks to inflation with those to the return model, which for
        ``HullWhite`` are shocks to the short rate. With an ``AssetMix``, give one for each asset.
    reversion : float, optional
        The yearly rate at which a shock to the rate of inflation decays, so that high inflation
        comes in runs. By default different years' inflation is independent.

    Examples
    --------
    >>> prices = GaussianInflation(rate=0.025, volatility=0.01, correlation=0.3)
    >>> np.exp(prices.mean([10]) + prices.covariance([10])[0] / 2).round(4)
    array([1.2801])
    """

    rate: float | YieldCurve = field()
    volatility: float = field(validator=[number(at_least=0), not_a_percentage(0.099)])
    correlation: float | tuple[float, ...] = field(default=0, converter=to_tuples)
    reversion: float | None = field(default=None, validator=optional(number(at_least=0)))

    def __attrs_post_init__(self) -> None:
        as_curve(self.rate, "rate")
        if as_array(self.correlation, "correlation", at_least=-1, at_most=1).ndim > 1:
            raise InputError("correlation must be a number, or a list with one for each asset.")

    @cached_property
    def curve(self) -> YieldCurve:
        """Expected inflation to each date."""
        return (
            self.rate
            if isinstance(self.rate, YieldCurve)
            else without_warnings(YieldCurve, [1], [self.rate])
        )

    @cached_property
    def _noise(self) -> Brownian | HullWhite:
        """A return model with the covariance of the log index."""
        if self.reversion is None:
            return without_warnings(Brownian, 0, self.volatility)
        return without_warnings(HullWhite, self.curve, self.reversion, self.volatility)

    def mean(self, times: FloatArray) -> FloatArray:
        """The mean of the log index at each time.

        Parameters
        ----------
        times : array_like
            Years from now.

        Returns
        -------
        ndarray
            One figure for each time.
        """
        return np.asarray(self.curve.mean(times) - np.diag(self.covariance(times)) / 2)

    def covariance(self, times: FloatArray) -> FloatArray:
        """The covariance matrix of the log index over the times.

        Parameters
        ----------
        times : array_like
            Years from now.

        Returns
        -------
        ndarray
            A row and a column for each time.
        """
        return self._noise.covariance(times)

    def covariance_with(self, returns: GaussianReturnModel, times: FloatArray) -> FloatArray:
        """The matrix Cov(Y(s), log I(t)), with a row for each time s of the log return Y.

        For the library's own use.
        """
        times, given = np.asarray(times, dtype=float), np.atleast_1d(self.correlation)
        if not given.any():
            return np.zeros((len(times), len(times)))
        fund, own = returns._exposure(), returns.covariance(times[-2:])
        # A subclass may have changed the law that it inherits its shocks from.
        if fund is None or not np.allclose(cross_covariance(fund, fund, times[-2:]), own, 1e-9):
            raise InputError(
                f"inflation: the shocks of a {type(returns).__name__} are not known, so "
                "correlation must be 0. Or give returns and inflation together as a ScenarioSet."
            )
        count = len(fund.shocks)
        if given.shape != (count,):
            raise InputError(
                f"inflation: correlation must have one entry for each of the {count} assets, "
                f"not {given.size}."
            )
        matrix = np.block([[fund.correlation, given[:, None]], [given, np.ones(1)]])
        check_correlation(matrix, " Look at the correlations of inflation with the assets.")
        shocks = (*fund.shocks, *self._noise._exposure().shocks)
        assets = Exposure(shocks, matrix, fund.years, np.pad(fund.weights, ((0, 0), (0, 1))))
        index = evolve(assets, years=np.zeros(1), weights=np.eye(count + 1)[-1:])
        return cross_covariance(assets, index, times)


Inflation = YieldCurve | GaussianInflation | ScenarioSet


def as_curve(rate: Any, name: str) -> YieldCurve:
    """Certain inflation as a curve."""
    if isinstance(rate, YieldCurve):
        return rate
    if not isinstance(rate, Real):
        kinds = "a number or a YieldCurve" + ", or a GaussianInflation" * (name == "inflation")
        raise InputError(f"{name} must be {kinds}, not {reprlib.repr(rate)}.")
    return without_warnings(YieldCurve, [1], [as_rate(rate, name)])


def inflation_of(returns: ReturnModel, inflation: object) -> Inflation | None:
    """The inflation that goes with these returns. It is a ``YieldCurve`` if it is certain."""
    if isinstance(returns, ScenarioSet) and returns.inflation is not None:
        if inflation is not None and inflation is not returns:
            raise InputError(
                "inflation: these scenarios have inflation of their own. Leave the argument out, "
                "or read the scenarios without theirs."
            )
        return returns
    if not isinstance(inflation, GaussianInflation):
        return None if inflation is None else as_curve(inflation, "inflation")
    if not inflation.volatility:
        return inflation.curve
    if not isinstance(returns, GaussianReturnModel):
        raise InputError(
            f"inflation: a GaussianInflation needs Gaussian returns, not a "
            f"{type(returns).__name__}. Give a rate or a curve, or a ScenarioSet with inflation."
        )
    return inflation


def check_indexed(terms: IndexedTerms, inflation: Inflation | None) -> Inflation:
    """The inflation, if it can value these terms."""
    if inflation is None:
        raise InputError(
            "Some payments follow a price index, so inflation must be given: a rate such as "
            "inflation=0.025, a YieldCurve, a GaussianInflation, or a ScenarioSet with inflation."
        )
    if isinstance(inflation, GaussianInflation) and terms.is_limited:
        raise InputError(
            "inflation: increases with a cap or a floor cannot be valued under a random "
            "GaussianInflation, since they are not lognormal. Use a scenario set (ScenarioSet or "
            "read_scenarios) with inflation, which applies them exactly on each path, or give "
            "certain inflation as a rate or a curve."
        )
    return inflation


def log_growth_moments(
    terms: IndexedTerms, inflation: YieldCurve | GaussianInflation
) -> tuple[FloatArray, FloatArray]:
    """The mean and the covariance matrix of the terms' log growth, which is normal."""
    mean = terms.log_growth(inflation.mean(terms.dates)[None])[0]
    if isinstance(inflation, YieldCurve):
        return mean, np.zeros((1, 1))
    return mean, terms.log_growth(terms.log_growth(inflation.covariance(terms.dates)).T)


def mean_growth(
    indexations: Sequence[Indexation | None], inflation: Inflation | None
) -> FloatArray:
    """The expected growth under each indexation, for inflation as ``inflation_of`` gives it.

    Examples
    --------
    >>> mean_growth([None, Indexation.yearly(0, 2, cap=0.05)], YieldCurve([1], [0.1]))
    array([1.    , 1.1025])
    """
    if not any(indexations):
        return np.ones(len(indexations))
    terms = IndexedTerms(indexations)
    index = check_indexed(terms, inflation)
    if isinstance(index, ScenarioSet):
        growth = LazyPaths(
            lambda rows: np.exp(terms.log_growth(index.log_index(terms.dates, rows))),
            (len(index.discount_factors), len(indexations)),
        )
        return path_mean(growth, index.probabilities())
    mean, covariance = log_growth_moments(terms, index)
    return np.asarray(np.exp(mean + np.diag(covariance) / 2))
