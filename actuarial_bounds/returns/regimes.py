"""Returns whose drift and volatility switch between regimes."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Self

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike

from actuarial_bounds.errors import InputError
from actuarial_bounds.fitting.fit import Fit
from actuarial_bounds.fitting.history import LogReturns
from actuarial_bounds.fitting.regimes import fit_regimes
from actuarial_bounds.numerics.arrays import FloatArray, IntArray
from actuarial_bounds.numerics.increments import (
    RESOLUTION,
    Increments,
    NormalStep,
    Step,
    differences,
)
from actuarial_bounds.numerics.probabilities import as_probabilities
from actuarial_bounds.returns.base import ReturnModel, too_extreme
from actuarial_bounds.validation import not_a_percentage, number, numbers, to_tuples

#: The most periods up to the last date: daily regimes for over a century.
_MOST_PERIODS = 50_000
#: The largest |log| of a discount factor's second moment, were its worst regime to last for ever.
_LARGEST_EXPONENT = 600
_DRIFTS = [numbers(), not_a_percentage()]
_VOLATILITIES = [numbers(at_least=0), not_a_percentage()]


class _Regimes(ReturnModel):
    """Brownian motion whose drift and volatility follow a Markov chain from period to period."""

    drifts: tuple[float, ...]
    volatilities: tuple[float, ...]
    period: float

    @abstractmethod
    def _chain(self) -> tuple[FloatArray, FloatArray]:
        """The law of the first regime, and the transition matrix."""

    def increments(self, times: FloatArray) -> Increments:
        initial, transition = self._chain()
        lengths, switches, reached = self._stretches(times)
        laws = {
            length: tuple(
                NormalStep([drift * length], [volatility**2 * length])
                for drift, volatility in zip(self.drifts, self.volatilities, strict=True)
            )
            for length in set(lengths)
        }
        steps = (
            Step(laws[length], transition if switch else None)
            for length, switch in zip(lengths, switches, strict=True)
        )
        return Increments(tuple(steps), reached, initial)

    def sample(self, times: FloatArray, size: int, generator: np.random.Generator) -> FloatArray:
        initial, transition = self._chain()
        lengths, switches, reached = self._stretches(times)
        drifts, volatilities = np.array(self.drifts), np.array(self.volatilities)
        thresholds = np.cumsum(transition, axis=1)[:, :-1]
        regimes = generator.choice(len(initial), size, p=initial)
        total, paths = np.zeros(size), np.zeros((len(reached), size))
        for done, (length, switch) in enumerate(zip(lengths, switches, strict=True), start=1):
            noise = np.sqrt(length) * generator.standard_normal(size)
            total += drifts[regimes] * length + volatilities[regimes] * noise
            paths[reached == done] = total
            if switch:
                regimes = (generator.random((size, 1)) >= thresholds[regimes]).sum(axis=1)
        return paths.T

    def discount_mean(self, times: FloatArray) -> FloatArray:
        initial, transition = self._chain()
        times = np.asarray(times, dtype=float)
        self._check_horizon(last := float(times.max()))
        periods, rest = np.divmod(times, self.period)
        rates = np.square(self.volatilities) / 2 - np.array(self.drifts)
        # Row k is E[V; regime] after k periods. Each pass doubles the rows.
        starts, power = initial[None], np.exp(rates * min(self.period, last))[:, None] * transition
        while len(starts) <= periods.max():
            starts, power = np.vstack([starts, starts @ power]), power @ power
        means = np.vecdot(starts[periods.astype(int)], np.exp(np.outer(rest, rates)))
        return np.where(times > 0, means, 1.0)

    def discount_covariance(self, times: FloatArray) -> FloatArray:
        # Moments are centred as they go, so that small variances keep their digits and certain
        # factors get exact zeros. With V the running factor and Vᵢ a date's, and by regime:
        # offset = E[V − EV], spread = E[(V − EV)²], held = E[Vᵢ − EVᵢ], and joint is that of
        # (Vᵢ − EVᵢ)(V − EV).
        chance, _ = self._chain()
        reached = self._stretches(times)[2]
        mean, (offset, spread) = 1.0, np.zeros((2, len(chance)))
        held, joint = np.zeros((2, len(reached), len(chance)))
        lower = np.zeros((len(reached), len(reached)))
        for done, (factor, variance, move) in enumerate(self._factors(times), start=1):
            apart = factor - factor[chance.argmax()]
            shift = mean * apart - (mean * chance + offset) @ apart
            spread = (
                spread * (factor**2 + variance)
                + 2 * offset * (mean * variance + factor * shift)
                + chance * (mean**2 * variance + shift**2)
            ) @ move
            mean = float((mean * chance + offset) @ factor)
            offset, chance = (offset * factor + chance * shift) @ move, chance @ move
            held, joint = held @ move, (joint * factor + held * shift) @ move
            now = reached == done
            held[now], joint[now] = offset, spread
            lower[now] = joint.sum(axis=1)
        return np.tril(lower) + np.tril(lower, -1).T

    def _factors(self, times: FloatArray) -> Iterator[tuple[FloatArray, FloatArray, FloatArray]]:
        """For each stretch: its discount factor's mean and variance by regime, and the move."""
        _, transition = self._chain()
        stay = np.eye(len(transition))
        drifts, variances = np.array(self.drifts), np.square(self.volatilities)
        for length, switch in zip(*self._stretches(times)[:2], strict=True):
            factor = np.exp((variances / 2 - drifts) * length)
            yield factor, factor**2 * np.expm1(variances * length), transition if switch else stay

    def _stretches(self, times: FloatArray) -> tuple[list[float], list[bool], IntArray]:
        """Time cut at the dates and the periods' ends.

        It gives each stretch's length, whether it ends a period, and how many end by each date.
        """
        self._check_horizon(float(np.max(times)))
        periods = np.asarray(times, dtype=float) / self.period
        whole = np.round(periods)
        periods = np.where(np.abs(periods - whole) <= RESOLUTION * whole, whole, periods)
        cuts = np.union1d(periods, np.arange(np.ceil(periods.max()) or 1))
        lengths = differences(cuts)[1:] * self.period
        return lengths.tolist(), (cuts[1:] % 1 == 0).tolist(), np.searchsorted(cuts, periods)

    def _check_horizon(self, years: float) -> None:
        if years / self.period > _MOST_PERIODS:
            raise InputError(
                f"period is too short: {years:g} years hold over {_MOST_PERIODS:,} periods of "
                f"{self.period:g} years."
            )
        exponents = (
            2 * (abs(drift) + volatility * volatility) * years
            for drift, volatility in zip(self.drifts, self.volatilities, strict=True)
        )
        if max(exponents) > _LARGEST_EXPONENT:
            raise too_extreme(self, years)

    def _check_count(self, **lists: tuple[object, ...]) -> None:
        for name, values in lists.items():
            if len(values) != len(self.drifts):
                raise InputError(
                    f"{name} must have an entry for each of the {len(self.drifts)} regimes in "
                    f"drifts, not {len(values)}."
                )


@frozen
class NormalMixture(_Regimes):
    """Each period draws its regime afresh, so that its log return is a mixture of normals.

    In regime k, which has probability ``weights[k]``, dY = drifts[k]·dt + volatilities[k]·dB.
    The model of Kukush and Pupashenko, "Bounds for a sum of random variables under a mixture of
    normals".

    Parameters
    ----------
    weights : list of float
        The regimes' probabilities.
    drifts : list of float
        The mean yearly log return in each regime.
    volatilities : list of float
        Its standard deviation in each. It may be 0.
    period : float, default 1
        How many years a regime lasts.

    Examples
    --------
    >>> returns = NormalMixture([0.25, 0.75], drifts=[0.04, 0.08], volatilities=[0.25, 0.1])
    >>> returns.discount_mean([1, 10]).round(4)
    array([0.9436, 0.5598])
    """

    weights: tuple[float, ...] = field(converter=to_tuples, validator=numbers())
    drifts: tuple[float, ...] = field(converter=to_tuples, validator=_DRIFTS)
    volatilities: tuple[float, ...] = field(converter=to_tuples, validator=_VOLATILITIES)
    period: float = field(default=1, validator=number(above=0))

    def __attrs_post_init__(self) -> None:
        self._check_count(weights=self.weights, volatilities=self.volatilities)
        self._chain()

    @classmethod
    def fit(
        cls,
        returns: ArrayLike | None = None,
        prices: ArrayLike | None = None,
        step: float | None = None,
        regimes: int = 2,
    ) -> Fit[Self]:
        """Estimate the regimes from a history, by maximum likelihood.

        The regimes come in order of volatility, and ``period`` is the history's step.

        Parameters
        ----------
        returns : array_like, optional
            Simple returns over successive steps, oldest first, as decimals; or what
            ``read_history`` returns.
        prices : array_like, optional
            In their place, the levels of a total return index.
        step : float, optional
            The length of a step in years: 1/12 for a monthly history. By default it is 1, or the
            step that ``read_history`` found.
        regimes : int, default 2
            The number of regimes, from 2 to 5.

        Returns
        -------
        Fit
            The ``model``, its ``standard_errors`` and ``log_likelihood``, and ``plot()``.

        Examples
        --------
        >>> noise = np.random.default_rng(0).standard_normal(400)
        >>> history = np.expm1(0.05 + noise * np.tile(np.repeat([0.05, 0.25], [30, 10]), 10))
        >>> np.round(NormalMixture.fit(history).model.volatilities, 2)
        array([0.04, 0.25])
        """
        return fit_regimes(cls, LogReturns.of(returns, prices, step), regimes, is_markov=False)

    def _chain(self) -> tuple[FloatArray, FloatArray]:
        weights = as_probabilities(self.weights, "weights")
        return weights, np.tile(weights, (len(weights), 1))


@frozen
class MarkovRegimeMixture(_Regimes):
    """The regime follows a Markov chain from period to period, so bad years can come in runs.

    In regime k, dY = drifts[k]·dt + volatilities[k]·dB. The model of Kukush and Pupashenko,
    "Bounds for a sum of random variables under a mixture of normals".

    Parameters
    ----------
    drifts : list of float
        The mean yearly log return in each regime.
    volatilities : list of float
        Its standard deviation in each. It may be 0.
    transition : array_like
        Row j gives the probabilities of the next period's regime after regime j.
    initial : list of float
        The probabilities of the first period's regime.
    period : float, default 1
        How many years a regime lasts.

    Examples
    --------
    >>> returns = MarkovRegimeMixture(
    ...     drifts=[0.08, -0.04],
    ...     volatilities=[0.08, 0.2],
    ...     transition=[[0.9, 0.1], [0.4, 0.6]],
    ...     initial=[0.8, 0.2],
    ... )
    >>> returns.discount_mean([1, 10]).round(4)
    array([0.9532, 0.6367])
    """

    drifts: tuple[float, ...] = field(converter=to_tuples, validator=_DRIFTS)
    volatilities: tuple[float, ...] = field(converter=to_tuples, validator=_VOLATILITIES)
    transition: tuple[tuple[float, ...], ...] = field(converter=to_tuples, validator=numbers(2))
    initial: tuple[float, ...] = field(converter=to_tuples, validator=numbers())
    period: float = field(default=1, validator=number(above=0))

    def __attrs_post_init__(self) -> None:
        self._check_count(volatilities=self.volatilities, initial=self.initial)
        count, shape = len(self.drifts), np.shape(self.transition)
        if shape != (count, count):
            raise InputError(
                f"transition must have a row and a column for each of the {count} regimes in "
                f"drifts, not {shape[0]} by {shape[1]}."
            )
        self._chain()

    @classmethod
    def fit(
        cls,
        returns: ArrayLike | None = None,
        prices: ArrayLike | None = None,
        step: float | None = None,
        regimes: int = 2,
    ) -> Fit[Self]:
        """Estimate the regimes from a history, by maximum likelihood.

        The regimes come in order of volatility, ``period`` is the history's step, and ``initial``
        is the share of time that the chain spends in each regime in the long run.

        Parameters
        ----------
        returns : array_like, optional
            Simple returns over successive steps, oldest first, as decimals; or what
            ``read_history`` returns.
        prices : array_like, optional
            In their place, the levels of a total return index.
        step : float, optional
            The length of a step in years: 1/12 for a monthly history. By default it is 1, or the
            step that ``read_history`` found.
        regimes : int, default 2
            The number of regimes, from 2 to 5.

        Returns
        -------
        Fit
            The ``model``, its ``standard_errors`` and ``log_likelihood``, and ``plot()``.

        Examples
        --------
        >>> noise = np.random.default_rng(0).standard_normal(400)
        >>> history = np.expm1(0.05 + noise * np.tile(np.repeat([0.05, 0.25], [30, 10]), 10))
        >>> np.round(MarkovRegimeMixture.fit(history).model.volatilities, 2)
        array([0.05, 0.26])
        """
        return fit_regimes(cls, LogReturns.of(returns, prices, step), regimes, is_markov=True)

    def _chain(self) -> tuple[FloatArray, FloatArray]:
        rows = [
            as_probabilities(row, f"transition: row {place}")
            for place, row in enumerate(self.transition, start=1)
        ]
        return as_probabilities(self.initial, "initial"), np.array(rows)
