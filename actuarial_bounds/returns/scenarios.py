"""A finite set of economic scenarios as a return model."""

import reprlib
from collections.abc import Sized
from functools import partial
from numbers import Real
from typing import Any, Self

import numpy as np
from attrs import cmp_using, evolve, field, frozen
from numpy.typing import ArrayLike

from actuarial_bounds.errors import InputError, unknown_name, warn, without_warnings
from actuarial_bounds.numerics.arrays import BoolArray, FloatArray, IntArray
from actuarial_bounds.numerics.paths import LazyPaths, path_covariance, path_mean
from actuarial_bounds.numerics.probabilities import as_probabilities
from actuarial_bounds.returns.base import ReturnModel
from actuarial_bounds.validation import as_array, as_number, warn_if_percentage

#: A date this many years past the last time is that time but for rounding: half a minute.
_ROUNDING = 1e-6
#: The largest |log| of a factor: products of four stay finite.
_LARGEST_EXPONENT = 150.0
_EXTENSIONS = ("average", "last")
_ARRAY: dict[str, Any] = {"eq": cmp_using(np.array_equal), "hash": False}


def _as_paths(values: Any, name: str) -> FloatArray:
    """A read-only matrix with a row for each path, which no caller can change afterwards."""
    if isinstance(values, np.ndarray) and values.dtype == object:
        values = values.tolist()
    if isinstance(values, list | tuple) and values and isinstance(values[0], Sized):
        lengths = [len(row) if isinstance(row, Sized) else 1 for row in values]
        if uneven := [place for place, length in enumerate(lengths) if length != lengths[0]]:
            raise InputError(
                f"{name}: path {uneven[0] + 1} has {lengths[uneven[0]]} figures, but path 1 has "
                f"{lengths[0]}. All paths must be equally long."
            )
    try:
        if np.asarray(values).dtype.kind not in "iufO" or values is None:
            raise TypeError
        paths = np.array(values, dtype=float, order="C", ndmin=2)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers, not {reprlib.repr(values)}.") from None
    if paths.ndim != 2 or not paths.size:
        raise InputError(f"{name} must be a non-empty matrix with a row for each path.")
    _demand(np.isfinite(paths), paths, name, "No figure may be missing or infinite")
    paths.flags.writeable = False
    return paths


def _demand(holds: BoolArray, paths: FloatArray, name: str, rule: str) -> None:
    if not holds.all():
        path, step = np.unravel_index(np.argmin(holds), holds.shape)
        raise InputError(
            f"{name}: path {path + 1} has {paths[path, step]:.6g} at step {step + 1}. {rule}."
        )


def _as_times(values: ArrayLike) -> tuple[float, ...]:
    times = np.atleast_1d(as_array(values, "times", at_least=0))
    if times.ndim != 1 or not times.any() or (np.diff(times) <= 0).any():
        raise InputError("times must be a strictly increasing list of years that goes past 0.")
    return tuple(times.tolist())


def _as_weights(values: ArrayLike | None) -> FloatArray | None:
    if values is None:
        return None
    weights = np.atleast_1d(as_array(values, "weights"))
    if (weights < 0).any():
        place = int(np.argmax(weights < 0))
        raise InputError(f"weights: path {place + 1} has {weights.flat[place]:g}, below 0.")
    weights.flags.writeable = False
    return weights


def _as_index(values: ArrayLike | None) -> FloatArray | None:
    return None if values is None else _as_paths(values, "inflation")


def _as_factors(values: ArrayLike) -> FloatArray:
    return _as_paths(values, "discount_factors")


def _check_extension(_: object, attribute: Any, rule: float | str | None) -> None:
    name = "rate" if attribute.name == "beyond" else "inflation"
    if isinstance(rule, str) and rule not in _EXTENSIONS:
        raise unknown_name(name, rule, _EXTENSIONS)
    if not isinstance(rule, str | None):
        warn_if_percentage(as_number(rule, name, above=-1), name, above=0.3)


def _compounded(rates: ArrayLike, name: str, step: float) -> FloatArray:
    """What 1 has grown to after each step."""
    growth = _as_paths(rates, name)
    rule = "It must be above −1, which is −100%, and a decimal: 5% is 0.05"
    _demand(growth > -1, growth, name, rule)
    if len(growth) > 2 and (np.diff(growth[:, 0]) == 1).all():
        warn(f"the first column of {name} seems to number the paths, but was taken as a step.")
    elif (typical := float(np.median(np.abs(growth[:1000])))) > 0.5 * max(step, step**0.5):
        warn(
            f"the typical figure in {name} is {typical:.3g}, which means {typical:,.0%} in one "
            "step. Write 5% as 0.05, and not as 5 or 1.05."
        )
    with np.errstate(over="ignore"):
        return np.cumprod(1 + growth, axis=1).clip(1e-300, 1e300)


@frozen(repr=False)
class ScenarioSet(ReturnModel):
    """Returns that follow one of finitely many paths, such as a scenario generator's output.

    Brackets are proven for the law that gives each path its weight, with the lives taken exactly.
    Between a path's times its log discount factor is linear, and so is its log price index.

    Parameters
    ----------
    times : array_like
        Years from now, strictly increasing. They may start at 0.
    discount_factors : array_like
        A row for each path and a column for each time: what 1 paid then is worth today.
    weights : array_like, optional
        The paths' probabilities, which sum to 1. By default they are equal.
    inflation : array_like, optional
        The level of a price index, in the shape of ``discount_factors``. The index is 1 today,
        unless ``times`` starts at 0, where it may have any level.
    beyond, inflation_beyond : float or str, optional
        How the paths go on past the last time. See ``extended``.

    Examples
    --------
    >>> scenarios = ScenarioSet([1, 2], [[0.95, 0.90], [0.99, 1.02]], weights=[0.75, 0.25])
    >>> scenarios.discount_mean([1, 2])
    array([0.96, 0.93])
    """

    times: tuple[float, ...] = field(converter=_as_times)
    discount_factors: FloatArray = field(converter=_as_factors, **_ARRAY)
    weights: FloatArray | None = field(default=None, converter=_as_weights, **_ARRAY)
    inflation: FloatArray | None = field(default=None, converter=_as_index, **_ARRAY)
    beyond: float | str | None = field(default=None, kw_only=True, validator=_check_extension)
    inflation_beyond: float | str | None = field(
        default=None, kw_only=True, validator=_check_extension
    )

    def __attrs_post_init__(self) -> None:
        factors, index = self.discount_factors, self.inflation
        count, width = factors.shape
        if width != len(self.times):
            hint = " Transpose it." * (count == len(self.times))
            raise InputError(
                f"discount_factors must have a row for each path and a column for each of the "
                f"{len(self.times)} times, not {count} rows of {width}.{hint}"
            )
        if self.weights is not None and self.weights.shape != (count,):
            raise InputError(
                f"weights must have one entry for each of the {count} paths, "
                f"not the shape {self.weights.shape}."
            )
        self.probabilities()
        self._check_levels(factors, "discount_factors", "A discount factor")
        if not self.times[0]:
            today = np.abs(factors[:, :1] - 1) <= 1e-12
            _demand(today, factors, "discount_factors", "At time 0 the factor must be 1")
        if index is not None:
            if index.shape != factors.shape:
                raise InputError(
                    f"inflation must have {count} paths of {width} figures, as the returns have, "
                    f"not {index.shape[0]} of {index.shape[1]}."
                )
            self._check_levels(index, "inflation", "The level of a price index")

    def _check_levels(self, paths: FloatArray, name: str, what: str) -> None:
        hint = "For rates over each step, use ScenarioSet.from_returns"
        _demand(paths > 0, paths, name, f"{what} must be above 0. {hint}")
        usable = (paths > np.exp(-_LARGEST_EXPONENT)) & (paths < np.exp(_LARGEST_EXPONENT))
        _demand(usable, paths, name, "That is too extreme. Rates are decimals: 5% is 0.05")
        first = float(np.median(paths[:, 0]))
        if not self.times[0] or abs(np.log(first)) <= max(self.times[0], 1):
            return
        if name == "inflation":
            raise InputError(
                f"inflation must be the level of a price index that is 1 today, but at time "
                f"{self.times[0]:g} it is typically {first:.4g}. {hint}."
            )
        warn(
            f"discount_factors at time {self.times[0]:g} are typically {first:.4g}, but should be "
            f"what 1 paid then is worth today. {hint}."
        )

    @classmethod
    def from_returns(
        cls,
        returns: ArrayLike,
        step: float = 1,
        weights: ArrayLike | None = None,
        inflation: ArrayLike | None = None,
    ) -> Self:
        """The set whose paths earn these simple returns, one step after another.

        Parameters
        ----------
        returns : array_like
            A row for each path and a column for each step, as decimals: 5% is 0.05.
        step : float, default 1
            The length of a step in years: 1/12 for monthly returns.
        weights : array_like, optional
            The paths' probabilities.
        inflation : array_like, optional
            The rise in prices over each step, in the shape of ``returns`` or as one number.

        Returns
        -------
        ScenarioSet

        Examples
        --------
        >>> ScenarioSet.from_returns([[0.25, 0.0], [0.0, -0.2]]).discount_factors
        array([[0.8 , 0.8 ],
               [1.  , 1.25]])
        """
        step = as_number(step, "step", above=0)
        factors = 1 / _compounded(returns, "returns", step)
        if isinstance(inflation, Real):
            inflation = np.full(factors.shape, inflation)
        index = None if inflation is None else _compounded(inflation, "inflation", step)
        times = step * np.arange(1, factors.shape[1] + 1)
        return without_warnings(cls, times, factors, weights, index)

    def extended(self, rate: float | str, inflation: float | str | None = None) -> Self:
        """The same paths, going on for ever past their last time.

        Nothing random is added, so the risk of the later years is left out.

        Parameters
        ----------
        rate : float, "average" or "last"
            The yearly return from the last time on: one rate for all paths, each path's own
            average over its whole length, or each path's return in its last year.
        inflation : float, "average" or "last", optional
            The same for the price index, if the paths have one. A word given as ``rate`` serves
            for the index too, unless this says otherwise.

        Returns
        -------
        ScenarioSet

        Examples
        --------
        >>> ScenarioSet.from_returns([[0.0], [0.25]]).extended(rate=0.25).discount_mean([1, 2])
        array([0.9 , 0.72])
        """
        if inflation is not None and self.inflation is None:
            warn("These scenarios have no inflation to extend, so its later rate is not used.")
        if inflation is None and isinstance(rate, str):
            inflation = rate
        return evolve(self, beyond=rate, inflation_beyond=inflation)

    def probabilities(self) -> FloatArray:
        """The probability of each path.

        For the library's own use.
        """
        count = len(self.discount_factors)
        if self.weights is None:
            return np.full(count, 1 / count)
        return as_probabilities(self.weights, "weights")

    def log_returns(self, times: FloatArray, rows: slice | IntArray = slice(None)) -> FloatArray:
        """The cumulative log return Y at each time, with a row for each of the paths chosen.

        For the library's own use.
        """
        return self._interpolated(-np.log(self.discount_factors[rows]), times, self.beyond, "rate")

    def log_index(self, times: FloatArray, rows: slice | IntArray = slice(None)) -> FloatArray:
        """The log of the price index's growth to each time, for each of the paths chosen.

        For the library's own use.
        """
        if self.inflation is None:
            raise InputError("These scenarios have no inflation.")
        logs = np.log(self.inflation[rows])
        return self._interpolated(logs, times, self.inflation_beyond, "inflation")

    def _interpolated(
        self, logs: FloatArray, times: FloatArray, beyond: float | str | None, name: str
    ) -> FloatArray:
        knots, times = np.array(self.times), as_array(times, "times", at_least=0)
        if knots[0]:
            knots, logs = np.append(0, knots), np.pad(logs, ((0, 0), (1, 0)))
        else:
            logs = logs - logs[:, :1]
        last, needed = knots[-1], times.max(initial=0)
        slopes = np.diff(logs, axis=1, append=0) / np.diff(knots, append=np.inf)

        def at(dates: FloatArray) -> FloatArray:
            before = np.searchsorted(knots, dates, side="right") - 1
            found = slopes.take(before, axis=1)
            found *= dates - knots[before]
            found += logs.take(before, axis=1)
            return found

        if isinstance(beyond, str):
            years = last if beyond == "average" else min(last, 1)
            slopes[:, -1] = (logs[:, -1] - at(np.array([last - years]))[:, 0]) / years
        elif beyond is not None:
            slopes[:, -1] = np.log1p(beyond)
        elif needed > last + _ROUNDING:
            given = "rate=0.03" + ", inflation=0.02" * (self.inflation is not None)
            raise InputError(
                f"The scenarios{' of inflation' * (name == 'inflation')} end after {last:g} years, "
                f"but payments go on for {needed:g}. Say how they go on: "
                f"scenarios.extended({given}) continues every path at a rate that you choose, and "
                'scenarios.extended("average") continues each at its own average.'
            )
        return at(times)

    def _factors(self, times: FloatArray, rows: slice | IntArray) -> FloatArray:
        return np.exp(-self.log_returns(times, rows))

    def _paths(self, times: FloatArray) -> LazyPaths:
        times = np.atleast_1d(times)
        return LazyPaths(partial(self._factors, times), (len(self.discount_factors), len(times)))

    def sample(self, times: FloatArray, size: int, generator: np.random.Generator) -> FloatArray:
        weights = self.probabilities()
        return self.log_returns(times, generator.choice(len(weights), size, p=weights))

    def discount_mean(self, times: FloatArray) -> FloatArray:
        return path_mean(self._paths(times), self.probabilities())

    def discount_covariance(self, times: FloatArray) -> FloatArray:
        return path_covariance(self._paths(times), self.probabilities(), self.discount_mean(times))

    def __repr__(self) -> str:
        count = len(self.discount_factors)
        paths = f"{count:,} {'weighted ' * (self.weights is not None)}path{'s' * (count > 1)}"
        text = f"ScenarioSet({paths} of {self.times[-1]:g} years"
        text += ", with inflation)" if self.inflation is not None else ")"
        if self.beyond is None:
            return text
        index = f", inflation={self.inflation_beyond!r}" * (self.inflation is not None)
        return f"{text}.extended({self.beyond!r}{index})"
