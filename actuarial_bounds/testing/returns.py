"""Checks of return models."""

import numpy as np
from numpy.typing import ArrayLike

from actuarial_bounds.cashflows.fixed import FixedPayments
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.returns.base import ReturnModel
from actuarial_bounds.risks.discounting import describe_discounts
from actuarial_bounds.risks.portfolio import Portfolio
from actuarial_bounds.sums.discounts import Discounts
from actuarial_bounds.testing.failure import checking, demand
from actuarial_bounds.validation import as_array, as_number

#: A sample mean may be this many standard errors from the model's own figure.
_STANDARD_ERRORS = 6.0
_ROUND_OFF = 1e-9


def check_return_model(
    model: ReturnModel,
    times: ArrayLike = (0, 0.25, 1, 2, 3.5, 8),
    size: int = 200_000,
    seed: int = 0,
) -> None:
    """Check a return model's moments against its own samples, and its brackets against both.

    A figure fails if it is over six standard errors from the sample's. That needs discount factors
    with four moments: for a heavier tail, pass shorter times.

    Args:
        model: The model.
        times: The dates to check.
        size: The number of paths.
        seed: The seed of the generator.
    """
    dates = np.unique(as_array(times, "times", at_least=0))
    size = int(as_number(size, "size", at_least=100, whole=True))
    demand(isinstance(model, ReturnModel), f"{model!r} is not an instance of ReturnModel.")
    with checking(type(model).__name__):
        discounts = describe_discounts(model, dates)
        _check_moments(model, dates, discounts)
        once, again = [model.sample(dates, 10, np.random.default_rng(seed)) for _ in range(2)]
        demand(
            np.array_equal(once, again),
            "sample must draw only from the generator that it is given.",
        )
        returns = as_array(model.sample(dates, size, np.random.default_rng(seed)), "sample")
        demand(returns.shape == (size, len(dates)), "sample must have the shape (size, times).")
        factors = np.exp(-returns)
        _check_samples(dates, discounts, factors)
        _check_brackets(model, dates, factors.sum(axis=1))


def _check_moments(model: ReturnModel, dates: FloatArray, discounts: Discounts) -> None:
    mean, covariance = discounts.mean, discounts.covariance
    slack = _ROUND_OFF * (np.outer(mean, mean) + np.abs(covariance))
    demand(mean > 0, "the mean discount factors must be positive.")
    demand(np.abs(covariance - covariance.T) <= slack, "the covariance must be symmetric.")
    demand(
        np.linalg.eigvalsh(covariance)[0] >= -slack.max(),
        "the covariance must be positive semi-definite.",
    )
    if dates[0] == 0:
        certain = abs(mean[0] - 1) <= _ROUND_OFF and abs(covariance[0, 0]) <= _ROUND_OFF
        demand(certain, "the discount factor at time 0 must be 1 for certain.")
    keep = slice(len(dates) // 2, None, 2)
    fewer = describe_discounts(model, dates[keep])
    demand(
        np.isclose(fewer.mean, mean[keep], rtol=_ROUND_OFF, atol=0).all()
        and (np.abs(fewer.covariance - covariance[keep, keep]) <= slack[keep, keep]).all(),
        "the moments at a time must not depend on which other times are asked for.",
    )


def _check_samples(dates: FloatArray, discounts: Discounts, factors: FloatArray) -> None:
    mean, covariance, size = discounts.mean, discounts.covariance, len(factors)
    centred = factors - mean
    error = _STANDARD_ERRORS * centred.std(axis=0) / size**0.5 + _ROUND_OFF * mean
    demand(
        np.abs(centred.mean(axis=0)) <= error,
        lambda at: (
            f"the mean discount factor at time {dates[at]:g} is {mean[at]:.6g}, but the samples "
            f"give {factors[:, at].mean():.6g} ± {error[at]:.2g}."
        ),
    )
    products = centred.T @ centred / size
    spreads = np.maximum((centred**2).T @ centred**2 / size - products**2, 0)
    errors = _STANDARD_ERRORS * np.sqrt(spreads / size) + _ROUND_OFF * np.outer(mean, mean)
    demand(
        np.abs(products - covariance) <= errors,
        lambda one, other: (
            f"the covariance of the discount factors at times {dates[one]:g} and {dates[other]:g} "
            f"is {covariance[one, other]:.6g}, but the samples give {products[one, other]:.6g} "
            f"± {errors[one, other]:.2g}."
        ),
    )


def _check_brackets(model: ReturnModel, dates: FloatArray, values: FloatArray) -> None:
    """The moments can be right while ``increments`` describes another law."""
    retentions = np.quantile(values, [0.1, 0.5, 0.9, 0.99])
    found = Portfolio([FixedPayments(dates, np.ones(len(dates)))], model).stop_loss(retentions)
    excesses = np.maximum(values[:, None] - retentions, 0)
    premiums = excesses.mean(axis=0)
    error = _STANDARD_ERRORS * excesses.std(axis=0) / len(values) ** 0.5 + _ROUND_OFF * retentions
    lower, upper = found.lower.to_numpy(), found.upper.to_numpy()
    demand(
        (lower <= premiums + error) & (premiums - error <= upper),
        lambda at: (
            f"for a payment of 1 on each date, the stop-loss premium at {retentions[at]:.6g} is "
            f"bracketed in [{lower[at]:.6g}, {upper[at]:.6g}], but the samples give "
            f"{premiums[at]:.6g} ± {error[at]:.2g}. Do increments and sample describe one law?"
        ),
    )
