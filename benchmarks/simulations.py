"""The three simulations to time the library against, for yearly payments and Brownian returns.

Each takes a number of paths and returns estimates and the widths of their 99% intervals.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import qmc, t

from benchmarks.harness import BROWNIAN

DRIFT, VOLATILITY = BROWNIAN.drift, BROWNIAN.volatility
SCRAMBLES = 12
BATCH = 2048

Estimates = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Annuity:
    """1 a year in arrears: to one life, to ``count`` lives, or in the diversified limit."""

    survival: np.ndarray
    count: int = 1
    diversified: bool = False

    @property
    def deaths(self):
        """The chance of exactly 1, 2, … payments."""
        return -np.diff(self.survival, append=0)

    @property
    def covariance(self):
        years = np.arange(1, len(self.survival) + 1)
        return VOLATILITY**2 * np.minimum.outer(years, years)

    @property
    def log_means(self):
        return -DRIFT * np.arange(1, len(self.survival) + 1)

    def payoffs(self, discounts, retentions, generator):
        """By path and retention. One life's lifetime is averaged over rather than drawn."""
        if self.diversified:
            values = discounts @ self.survival
        elif self.count == 1:
            sums = np.cumsum(discounts, axis=1)
            return np.column_stack([np.maximum(sums - d, 0) @ self.deaths for d in retentions])
        else:
            chances = np.r_[1 - self.survival[0], self.deaths]
            dying = generator.multinomial(self.count, chances, len(discounts))[:, 1:]
            values = np.einsum("pk,pk->p", dying, np.cumsum(discounts, axis=1))
        return np.maximum(values[:, None] - retentions, 0)


def antithetic(annuity: Annuity, retentions: np.ndarray, paths: int) -> Estimates:
    generator, pairs = np.random.default_rng(0), []
    trend = np.exp(2 * annuity.log_means)
    for _ in range(max(paths // (2 * BATCH), 1)):
        shocks = generator.standard_normal((BATCH, len(trend)))
        discounts = np.exp(np.cumsum(VOLATILITY * shocks - DRIFT, axis=1))
        both = [annuity.payoffs(d, retentions, generator) for d in (discounts, trend / discounts)]
        pairs.append((both[0] + both[1]) / 2)
    pairs = np.concatenate(pairs)
    return pairs.mean(axis=0), 2 * ndtri(0.995) * pairs.std(axis=0) / np.sqrt(len(pairs))


def sobol(annuity: Annuity, retentions: np.ndarray, paths: int) -> Estimates:
    """Scrambled Sobol' points on the principal components, weighted by the payments."""
    generator = np.random.default_rng(0)
    loadings = _components(annuity.covariance, annuity.survival * np.exp(annuity.log_means))
    means = np.zeros((SCRAMBLES, len(retentions)))
    for row in means:
        points = qmc.Sobol(len(loadings), seed=generator)
        for _ in range(max(paths // BATCH, 1)):
            normals = ndtri(points.random(min(paths, BATCH)) + 2.0**-31)
            discounts = np.exp(annuity.log_means + normals @ loadings.T)
            row += annuity.payoffs(discounts, retentions, generator).sum(axis=0) / paths
    return _interval(means)


def conditional_sobol(annuity: Annuity, retentions: np.ndarray, paths: int) -> Estimates:
    """The factor along the gradient in closed form, and Sobol' points for the rest.

    All retentions share the points. One life is stratified by lifetime, and each lifetime gets
    points in proportion to its share of the premium.
    """
    dates = len(annuity.survival)
    strata = [(1.0, annuity.survival)]
    if not annuity.diversified:
        strata = [(chance, np.ones(k + 1)) for k, chance in enumerate(annuity.deaths)]
    plans = [_Factor(annuity, amounts, retentions) for _, amounts in strata]
    shares = np.array(
        [chance * plan.rough for (chance, _), plan in zip(strata, plans, strict=True)]
    )
    sizes = (paths * 2 ** np.round(np.log2(shares / shares.max() + 1e-9))).astype(int).clip(4)
    generator, means = np.random.default_rng(0), np.zeros((SCRAMBLES, len(retentions)))
    for row in means:
        normals = ndtri(qmc.Sobol(dates, seed=generator).random(paths) + 2.0**-31)
        for (chance, _), plan, size in zip(strata, plans, sizes, strict=True):
            for start in range(0, size, BATCH):
                row += chance / size * plan.premiums(normals[start : min(start + BATCH, size)])
    return _interval(means)


class _Factor:
    def __init__(self, annuity, amounts, retentions):
        dates = len(amounts)
        covariance, self.retentions = annuity.covariance[:dates, :dates], retentions
        self.medians = weights = amounts * np.exp(annuity.log_means[:dates])
        middle, root = retentions[len(retentions) // 2], 0.0
        for _ in range(4):
            self.slopes = covariance @ weights / np.sqrt(weights @ covariance @ weights)
            root = np.clip(self._roots(self.medians[None], middle, np.array([root]))[0], -6, 6)
            weights = self.medians * np.exp(self.slopes * root)
        self.loadings = _components(covariance - np.outer(self.slopes, self.slopes), weights)
        self.starts = [self._roots(self.medians[None], d, np.zeros(1), 6) for d in retentions]
        self.rough = self.premiums(np.zeros((1, dates))).sum()

    def _roots(self, terms, retention, roots, steps=2):
        # Newton's method on the logarithm. The premium's error is the square of the root's.
        for _ in range(steps):
            grown = terms * np.exp(roots[:, None] * self.slopes)
            total = grown.sum(axis=1)
            roots = roots - np.log(total / retention) * total / (grown @ self.slopes)
        return roots

    def premiums(self, normals):
        """Their sum over the points, for each retention."""
        terms = self.medians * np.exp(normals[:, : len(self.slopes)] @ self.loadings.T)
        means, sums = terms * np.exp(self.slopes**2 / 2), []
        for retention, start in zip(self.retentions, self.starts, strict=True):
            roots = self._roots(terms, retention, start)
            gains = np.vdot(means, ndtr(self.slopes - roots[:, None]))
            sums.append(gains - retention * ndtr(-roots).sum())
        return np.array(sums)


def _components(covariance, weights):
    roots = np.sqrt(weights)
    variances, directions = np.linalg.eigh(roots[:, None] * covariance * roots)
    return (directions * np.sqrt(variances.clip(0)) / roots[:, None])[:, ::-1]


def _interval(means):
    errors = means.std(axis=0, ddof=1) / np.sqrt(len(means))
    return means.mean(axis=0), 2 * t.ppf(0.995, len(means) - 1) * errors


@dataclass(frozen=True)
class Timing:
    """How long a simulation takes to reach a width, and what it found."""

    seconds: float
    extrapolated: bool
    estimates: np.ndarray
    widths: np.ndarray


def time_to_width(
    simulate: Callable[[int], Estimates], allowed: np.ndarray, paths: int, patience: float = 8
) -> Timing:
    """Double the paths until every interval is as narrow as allowed. Only the last run is timed.

    After ``patience`` seconds the time is extrapolated from the rate of convergence so far.
    """
    history = []
    while True:
        start = time.perf_counter()
        estimates, widths = simulate(paths)
        seconds, excess = time.perf_counter() - start, np.max(widths / allowed)
        history.append((np.log(paths), np.log(excess)))
        if excess <= 1:
            return Timing(seconds, False, estimates, widths)
        if seconds > patience and len(history) > 2:
            rate = np.clip(-np.polyfit(*np.array(history).T, 1)[0], 0.5, 1)
            return Timing(seconds * excess ** (1 / rate), True, estimates, widths)
        paths *= 2
