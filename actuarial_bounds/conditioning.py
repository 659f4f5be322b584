"""Choices of the variable Λ that the conditional bounds condition on."""

from abc import abstractmethod
from typing import Any, Literal

import numpy as np
from attrs import evolve, field, frozen

from actuarial_bounds import validation
from actuarial_bounds.errors import InputError
from actuarial_bounds.numerics.arrays import FloatArray, round_off
from actuarial_bounds.numerics.one_factor import OneFactorSums
from actuarial_bounds.subclassing.base import Model

#: The best horizon is sought among at most this many dates, evenly spread.
_MOST_HORIZONS = 128


@frozen(eq=False)
class Summands:
    """The terms of S = Σ Cᵢ·exp(Zᵢ), as a conditioning strategy sees them.

    Attributes
    ----------
    times
        The dates. One may repeat, where a book has both fixed and indexed payments.
    log_mean
        E[Zᵢ], where Zᵢ is the log of the discount factor.
    log_covariance
        The matrix Cov(Zᵢ, Zⱼ).
    probabilities
        Those of one life's lifetimes. Any other sum has a single outcome.
    outcomes
        The payments, or their means, by outcome and date.
    full_amounts
        The largest payment possible on each date: for an annuity, that if alive.

    Examples
    --------
    >>> one = np.ones((1, 2))
    >>> terms = Summands(np.array([1, 2]), np.zeros(2), 0.01 * np.eye(2), one[0, :1], one, one[0])
    >>> terms.slopes(np.array([[1, 0]])).round(3)
    array([[0.1, 0. ]])
    """

    times: FloatArray
    log_mean: FloatArray
    log_covariance: FloatArray
    probabilities: FloatArray
    outcomes: FloatArray
    full_amounts: FloatArray

    @property
    def amounts(self) -> FloatArray:
        """The expected payments E[Cᵢ]."""
        return self.probabilities @ self.outcomes

    @property
    def discounts(self) -> FloatArray:
        """The expected discount factors E[exp(Zᵢ)]."""
        return np.asarray(np.exp(self.log_mean + self.log_covariance.diagonal() / 2))

    def slopes(self, weights: FloatArray) -> FloatArray:
        """How strongly each log discount factor moves with Λ: Cov(Zᵢ, Λ)/sd(Λ).

        Parameters
        ----------
        weights
            A matrix with the weights of one Λ in each row.

        Returns
        -------
        ndarray
            A row for each Λ, which is 0 where that Λ is constant up to round-off.
        """
        largest = np.abs(weights).max(axis=1, keepdims=True)
        weights = weights / np.where(largest > 0, largest, 1)
        covariances = weights @ self.log_covariance
        variance = np.vecdot(covariances, weights)
        most = (np.abs(weights) @ np.sqrt(self.log_covariance.diagonal())) ** 2
        # Overstating the variance conditions on Λ plus independent noise, which is still valid.
        padded = variance + round_off(len(self.times)) * (most - variance)
        deviation = np.sqrt(np.where(variance > 1e-10 * most, padded, np.inf))
        return np.asarray(covariances / deviation[:, None])


class ConditioningStrategy(Model):
    """The weights γ of Λ = Σ γᵢ·Zᵢ on the log discount factors. A subclass writes ``weights``.

    Any weights give true bounds. The closer Λ follows the present value, the narrower they are.

    Examples
    --------
    >>> class LastDate(ConditioningStrategy):
    ...     def weights(self, terms):
    ...         return terms.times == terms.times[-1]
    """

    @abstractmethod
    def weights(self, terms: Summands) -> FloatArray:
        """Choose the weights of Λ.

        Parameters
        ----------
        terms
            The payments and the law of their discount factors.

        Returns
        -------
        ndarray
            One weight for each date.
        """

    @property
    def linearises(self) -> bool:
        """Whether the weights are the gradient of S at a point, so that Λ gives a tangent to S."""
        return False

    def weights_by_outcome(self, terms: Summands) -> FloatArray:
        """The weights as a matrix: one row for all outcomes, or one for each.

        For the library's own use.
        """
        name = f"{type(self).__name__}.weights"
        weights = np.asarray(self.weights(terms))
        weights = validation.as_array(weights * 1 if weights.dtype == bool else weights, name)
        if weights.shape != terms.times.shape:
            raise InputError(
                f"{name} must give one number for each of the {len(terms.times)} dates, "
                f"not an array of shape {weights.shape}."
            )
        return weights[None, :]


@frozen
class Taylor(ConditioningStrategy):
    """γᵢ = E[Cᵢ]·exp(E[Zᵢ]), which makes Λ the first-order expansion of S about the mean returns.

    Equation 27 of Darkiewicz and others, *Bounds for right tails of deterministic and stochastic
    sums of random variables*.

    Examples
    --------
    >>> LifetimeDependent(Taylor())
    LifetimeDependent(base=Taylor())
    """

    @property
    def linearises(self) -> bool:
        return True

    def weights(self, terms: Summands) -> FloatArray:
        return terms.amounts * np.exp(terms.log_mean)


def _check_horizon(_: object, attribute: Any, horizon: object) -> None:
    if isinstance(horizon, str):
        if horizon != "best":
            raise InputError(f"horizon must be a number of years, 'best' or None, not {horizon!r}.")
    elif horizon is not None:
        validation.as_number(horizon, attribute.alias, above=0)


@frozen
class MaxVariance(ConditioningStrategy):
    """γᵢ = E[Cᵢ]·E[exp(Zᵢ)], which maximises the variance of E[S | Λ] to first order.

    Section 4.1.2 of Hoedemakers, Darkiewicz and Goovaerts, *Approximations for life annuity
    contracts in a stochastic financial environment*.

    Parameters
    ----------
    horizon
        With a number of years, Λ weighs the dates up to then, by the payments if alive
        rather than by their means. ``"best"`` takes the horizon that gives the lower bound its
        greatest variance.

    Examples
    --------
    >>> MaxVariance(horizon="best")
    MaxVariance(horizon='best')
    """

    horizon: float | Literal["best"] | None = field(default=None, validator=_check_horizon)

    @property
    def linearises(self) -> bool:
        return True

    def weights(self, terms: Summands) -> FloatArray:
        if self.horizon is None:
            return terms.amounts * terms.discounts
        horizon = _best_horizon(terms) if isinstance(self.horizon, str) else self.horizon
        # Monthly dates are not exact in binary.
        return terms.full_amounts * terms.discounts * (terms.times <= horizon + 1e-9)


def _best_horizon(terms: Summands) -> float:
    dates = terms.times[terms.full_amounts != 0]
    if not len(dates):
        return 0.0
    horizons = dates[np.linspace(0, len(dates) - 1, min(len(dates), _MOST_HORIZONS)).astype(int)]
    slopes = terms.slopes(terms.full_amounts * terms.discounts * (terms.times <= horizons[:, None]))
    values = terms.outcomes / np.abs(terms.full_amounts).max() * terms.discounts
    variances = [terms.probabilities @ OneFactorSums(values, b[None, :]).variance() for b in slopes]
    return float(horizons[np.argmax(variances)])


@frozen
class Geometric(ConditioningStrategy):
    """γᵢ = 1 on every date with a payment, so that Λ is the log of the terms' geometric mean.

    Section 4.5 of Darkiewicz and others, *Bounds for right tails of deterministic and stochastic
    sums of random variables*.

    Examples
    --------
    >>> Geometric() == Geometric()
    True
    """

    def weights(self, terms: Summands) -> FloatArray:
        return np.where(terms.full_amounts != 0, 1.0, 0.0)


@frozen
class LifetimeDependent(ConditioningStrategy):
    """For one life, a Λ of its own for each lifetime. For any other sum, the same as ``base``.

    Section 4.1.3 of Hoedemakers, Darkiewicz and Goovaerts, *Approximations for life annuity
    contracts in a stochastic financial environment*.

    Parameters
    ----------
    base
        The strategy that is applied to the payments of each lifetime.

    Examples
    --------
    >>> LifetimeDependent()
    LifetimeDependent(base=MaxVariance(horizon=None))
    """

    base: ConditioningStrategy = field(
        factory=MaxVariance, validator=validation.instance_of(ConditioningStrategy)
    )

    @property
    def linearises(self) -> bool:
        return self.base.linearises

    def weights(self, terms: Summands) -> FloatArray:
        return self.base.weights(terms)

    def weights_by_outcome(self, terms: Summands) -> FloatArray:
        if len(terms.outcomes) == 1:
            return self.base.weights_by_outcome(terms)
        lifetimes = (
            evolve(terms, probabilities=np.ones(1), outcomes=paid[None, :], full_amounts=paid)
            for paid in terms.outcomes
        )
        return np.concatenate([self.base.weights_by_outcome(lifetime) for lifetime in lifetimes])
