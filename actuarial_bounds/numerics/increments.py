"""The steps of a log return that are independent given a Markov regime."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Self

import numpy as np
from attrs import field, frozen

from actuarial_bounds.errors import InputError
from actuarial_bounds.numerics.arrays import FloatArray, IntArray
from actuarial_bounds.numerics.normal import cell_masses
from actuarial_bounds.numerics.probabilities import as_probabilities
from actuarial_bounds.validation import numbers, to_tuples

#: Numbers this close, relative to those that they were computed from, differ by round-off alone.
RESOLUTION = 2.0**-50
#: A share of a sum that is far below its round-off.
_UNSEEN = 2.0**-60


class StepLaw(ABC):
    """The law of one step's log return ΔY. A subclass writes ``partial_moments``.

    Steps that use one object, or equal ones, share their work, so a law must be hashable.

    Examples
    --------
    >>> class FivePerCent(StepLaw):
    ...     def partial_moments(self, edges):
    ...         inside = (edges[:-1] < 0.05) & (0.05 <= edges[1:])
    ...         return 1.0 * inside, np.exp(-0.05) * inside
    >>> FivePerCent().partial_moments(np.array([-np.inf, 0, np.inf]))[0]
    array([0., 1.])
    """

    @abstractmethod
    def partial_moments(self, edges: FloatArray) -> tuple[FloatArray, FloatArray]:
        """P(a < ΔY ≤ b) and E[exp(−ΔY); a < ΔY ≤ b], for each two neighbours a, b in ``edges``.

        Parameters
        ----------
        edges : ndarray
            Log returns that increase from −inf to inf.

        Returns
        -------
        tuple of two ndarrays
            The probabilities and the partial means. They are taken to be exact to round-off, so
            take each from the nearer tail.
        """


@frozen(cache_hash=True)
class NormalStep(StepLaw):
    """A log return that is normal, or a finite mixture of normals.

    Parameters
    ----------
    means : list of float
        The mean of each normal.
    variances : list of float
        The variance of each. It may be 0.
    weights : list of float, default [1]
        The probability of each.

    Examples
    --------
    >>> step = NormalStep(means=[0.05], variances=[0.01])
    >>> probabilities, discounts = step.partial_moments(np.array([-np.inf, 0.05, np.inf]))
    >>> probabilities, discounts.sum().round(4)
    (array([0.5, 0.5]), np.float64(0.956))
    """

    means: tuple[float, ...] = field(converter=to_tuples, validator=numbers())
    variances: tuple[float, ...] = field(converter=to_tuples, validator=numbers(at_least=0))
    weights: tuple[float, ...] = field(default=(1.0,), converter=to_tuples, validator=numbers())

    def __attrs_post_init__(self) -> None:
        if not len(self.means) == len(self.variances) == len(self.weights):
            raise InputError("means, variances and weights must be equally long.")
        as_probabilities(self.weights, "weights")

    def partial_moments(self, edges: FloatArray) -> tuple[FloatArray, FloatArray]:
        probabilities, discounts = np.zeros((2, len(edges) - 1))
        means, variances = np.array(self.means), np.array(self.variances)
        weights = np.divide(self.weights, sum(self.weights))
        parts = weights * np.exp(variances / 2 - means)
        # A normal is followed only as far as its tails can show in the mixture's figures.
        shares = np.maximum(np.maximum(weights, parts / parts.sum()) / _UNSEEN, 1)
        margins = np.sqrt(2 * np.log(shares) * variances)
        starts = np.searchsorted(edges, means - variances - margins)
        stops = np.searchsorted(edges, means + margins)
        for weight, part, mean, deviation, start, stop in zip(
            weights, parts, means, np.sqrt(variances), starts, stops, strict=True
        ):
            scores = np.concatenate([[-np.inf], (edges[start:stop] - mean) / deviation, [np.inf]])
            probabilities[start - 1 : stop] += weight * cell_masses(scores)
            discounts[start - 1 : stop] += part * cell_masses(scores + deviation)
        return probabilities, discounts


@frozen(eq=False)
class Step:
    """A stretch of time in which the regime does not change.

    Parameters
    ----------
    laws : tuple of StepLaw
        The law of the step's log return in each regime.
    transition : ndarray, optional
        The matrix of probabilities with which the regime changes at the step's end,
        by old and new regime. None if it stays.

    Examples
    --------
    >>> calm, crisis = NormalStep([0.08], [0.01]), NormalStep([-0.04], [0.04])
    >>> len(Step((calm, crisis), np.array([[0.9, 0.1], [0.4, 0.6]])).laws)
    2
    """

    laws: tuple[StepLaw, ...]
    transition: FloatArray | None = None


@frozen(eq=False)
class Increments:
    """A cumulative log return as a sum of steps, which are independent given the regimes.

    Parameters
    ----------
    steps : tuple of Step
        The steps, in order of time.
    reached : ndarray of int
        For each date, how many steps have ended by then: 0 for time 0.
    initial : ndarray, default [1]
        The law of the regime in the first step.

    Examples
    --------
    >>> brownian = Increments.independent(
    ...     np.array([0.0, 1.0, 3.0]), lambda years: NormalStep([0.05 * years], [0.01 * years])
    ... )
    >>> brownian.reached, brownian.steps[1].laws[0].variances
    (array([0, 1, 2]), (0.02,))
    """

    steps: tuple[Step, ...]
    reached: IntArray
    initial: FloatArray = field(factory=lambda: np.ones(1))

    def __attrs_post_init__(self) -> None:
        regimes = len(as_probabilities(self.initial, "initial"))
        if any(len(step.laws) != regimes for step in self.steps):
            raise InputError(f"steps must each have a law for each of the {regimes} regimes.")
        if (np.diff(self.reached, prepend=0, append=len(self.steps)) < 0).any():
            raise InputError("reached must rise, from 0 or more to at most the number of steps.")

    @classmethod
    def independent(cls, times: FloatArray, law: Callable[[float], StepLaw]) -> Self:
        """The steps of a Lévy process, whose log return over any stretch has ``law(years)``.

        Parameters
        ----------
        times : array_like
            The payment dates in years, in increasing order.
        law : callable
            Gives the ``StepLaw`` of a stretch of so many years.

        Returns
        -------
        Increments
            A step up to each date, with one regime.
        """
        lengths = differences(np.asarray(times, dtype=float))
        steps = {length: Step((law(length),)) for length in set(lengths.tolist()) if length}
        return cls(tuple(steps[length] for length in lengths if length), np.cumsum(lengths > 0))


def is_normal_by_regime(increments: Increments) -> bool:
    """Whether every step is one normal, and no mixture, given its regime."""
    laws = (law for step in increments.steps for law in step.laws)
    return all(isinstance(law, NormalStep) and len(law.weights) == 1 for law in laws)


def differences(totals: FloatArray) -> FloatArray:
    """The steps from 0 through these totals, with those that differ by round-off made equal.

    Months are not equally long in floating point, and equal steps share their work.
    """
    steps = np.diff(totals, prepend=0.0)
    width = RESOLUTION * np.abs(totals).max()
    distinct, which = np.unique(steps, return_inverse=True)
    # Zeros stay apart, since they mark what is certain.
    starts = (np.diff(distinct) > width) | (distinct[1:] == 0) | (distinct[:-1] == 0)
    group = np.concatenate([[0], np.cumsum(starts)])[which]
    least = distinct[np.concatenate([[True], starts])][group]
    merged = least + (np.bincount(group, steps - least) / np.bincount(group))[group]
    return np.asarray(merged if np.abs(merged - steps).max() <= width else steps)


def has_uncorrelated_steps(covariance: FloatArray) -> bool:
    """Whether Cov(Yᵢ, Yⱼ) = Var Yᵢ for all i ≤ j."""
    rising = _rising_variances(covariance)
    for start in range(0, len(rising), 32):  # A few rows at a time stay in the cache.
        independent = np.minimum.outer(rising[start : start + 32], rising[start:])
        miss = np.abs(covariance[start : start + 32, start:] - independent)
        if (miss > 4 * RESOLUTION * independent).any():
            return False
    return True


def _rising_variances(covariance: FloatArray) -> FloatArray:
    return np.maximum.accumulate(np.maximum(np.diag(covariance), 0))


def gaussian_increments(mean: FloatArray, covariance: FloatArray) -> Increments | None:
    """The steps of a normal vector Y, or None unless they are independent."""
    if not has_uncorrelated_steps(covariance):
        return None
    spreads = differences(_rising_variances(covariance))
    pairs = list(zip(differences(mean).tolist(), spreads.tolist(), strict=True))
    steps = {pair: Step((NormalStep(pair[:1], pair[1:]),)) for pair in set(pairs) if any(pair)}
    return Increments(
        tuple(steps[pair] for pair in pairs if any(pair)), np.cumsum([any(pair) for pair in pairs])
    )
