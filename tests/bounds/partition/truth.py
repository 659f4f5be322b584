"""True values, by listing every outcome of the lives and integrating over the returns.

Nothing here imports the library. A contract is a count and a list of (chance, amounts).
"""

import itertools

import numpy as np
from scipy.special import ndtr
from scipy.stats import multinomial


def random_contracts(generator, dates, counts=(1, 1, 2), outcomes=3, centre=1.0):
    """Contracts of uneven sizes. Some of their amounts are negative unless ``centre`` is large."""
    shape = outcomes, dates
    return [
        (count, list(zip(chances, size * generator.normal(centre, 1, shape), strict=True)))
        for count, size, chances in zip(
            counts,
            generator.lognormal(0, 0.7, len(counts)),
            generator.dirichlet(np.ones(outcomes), len(counts)),
            strict=True,
        )
    ]


def every_outcome(contracts):
    """The chances of the whole book's outcomes, and what each pays by date."""
    chances, paid = np.ones(1), np.zeros((1, 1))
    for count, outcomes in contracts:
        own, amounts = (np.array(column, float) for column in zip(*outcomes, strict=True))
        picks = itertools.combinations_with_replacement(range(len(own)), count)
        numbers = np.array([np.bincount(pick, minlength=len(own)) for pick in picks])
        chances = np.outer(chances, multinomial.pmf(numbers, count, own)).ravel()
        paid = (paid[:, None] + numbers @ amounts).reshape(len(chances), -1)
    return chances, paid


def normal_nodes(mean, covariance, spacing=0.4, reach=7.6):
    """The trapezium rule for a normal vector. For smooth integrands its error is exponential."""
    variances, axes = np.linalg.eigh(covariance)
    loadings = axes[:, variances > 1e-14] * np.sqrt(variances[variances > 1e-14])
    line = np.arange(-reach, reach + spacing / 2, spacing)
    scores = np.array(list(itertools.product(line, repeat=loadings.shape[1])))
    weights = np.exp(-np.sum(scores**2, axis=1) / 2)
    return weights / weights.sum(), mean + scores @ loadings.T


def lognormal_tail(chances, paid, laws, retentions, spacing=0.4):
    """E[(S − d)₊] and P(S > d), where the log factors follow a mixture of normal ``laws``.

    For each outcome, the date that matters most given the others is taken in closed form.
    """
    figures, retentions = np.zeros((2, len(retentions))), np.asarray(retentions)[:, None]
    for weight, mean, covariance in laws:
        precision = np.linalg.inv(covariance)
        deviations = np.diag(precision) ** -0.5
        leading = np.argmax(np.abs(paid) * deviations, axis=1)
        for date in np.unique(leading):
            rest, sigma = np.arange(len(mean)) != date, deviations[date]
            masses, logs = normal_nodes(mean[rest], covariance[np.ix_(rest, rest)], spacing)
            median = np.exp(mean[date] - sigma**2 * (logs - mean[rest]) @ precision[date, rest])
            for chance, amounts in zip(
                chances[leading == date], paid[leading == date], strict=True
            ):
                strikes = retentions - np.exp(logs) @ amounts[rest]
                figures += weight * chance * _call(amounts[date] * median, sigma, strikes) @ masses
    return figures


def _call(medians, sigma, strikes):
    crossing, means = medians * strikes > 0, medians * np.exp(sigma**2 / 2)
    sign = np.sign(medians)
    score = sign * np.log(np.where(crossing, medians, 1) / np.where(crossing, strikes, 1)) / sigma
    above = np.where(crossing, ndtr(score), medians > strikes)
    gross = np.where(crossing, ndtr(score + sign * sigma), above)
    return np.array([means * gross - strikes * above, above])


def discrete_tail(chances, values, retentions):
    """The same two figures for a finite law."""
    excess = values.ravel() - np.asarray(retentions)[:, None]
    return np.array([np.maximum(excess, 0), excess > 0]) @ chances.ravel()


def regime_laws(paths):
    """The log factors' normal law on each path of the regimes."""
    for chance, means, variances in paths:
        yield chance, -np.cumsum(means), np.minimum.outer(*2 * [np.cumsum(variances)])
