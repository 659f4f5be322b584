"""True values by scrambled Sobol' points, with an error taken from independent scrambles.

All discount factors after time 0 share a lognormal multiplier, so S = now + e^(βZ)·later with Z
independent of the rest. The formula of Black and Scholes integrates Z out for any signs.
"""

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

SCRAMBLES = 16
#: Student's t with 15 degrees of freedom exceeds this with a chance of 2 in a million.
STANDARD_ERRORS = 7


class Oracle:
    """Each measure returns a value and a margin within which the truth lies."""

    def __init__(self, case, thorough=False):
        generator, points = np.random.default_rng(int(thorough)), 2**14 if thorough else 1024
        draw = regime_discounts if case.crisis else gaussian_discounts
        times, means = case.times, case.mean_payments()
        self._now = means[0]
        later, weights, spreads = [], [], []
        for _ in range(SCRAMBLES):
            uniforms = qmc.Sobol(len(times), seed=generator).random(points).clip(1e-15, 1 - 1e-15)
            discounts, weight, spread = draw(case, times[1:], means[1:], uniforms, generator)
            chances, values = _present_values(case, discounts, generator)
            later.append(values)
            weights.append(weight[:, None] / weight.sum() * chances)
            spreads.append(np.broadcast_to(spread, values.shape))
        self._later, self._weights, self._spreads = (
            np.reshape(rows, (SCRAMBLES, -1)) for rows in (later, weights, spreads)
        )
        self.scale = abs(self._now) + (self._weights * np.abs(self._later)).sum(axis=1).mean()
        # Events rarer than one point in the whole sample leave no trace in the standard error.
        sampled = case.crisis or (case.lives and not case.diversified and not _is_one_life(case))
        self._unseen = (8 if sampled else 0.2 * (case.volatility > 0)) / (SCRAMBLES * points)
        self._reach = np.abs(self._later).max() if sampled else self.scale

    def stop_loss(self, retention):
        value, margin = summary(self._by_scramble(retention)[0])
        return value, margin + self._unseen * self._reach + 1e-11 * (self.scale + abs(retention))

    def exceedance(self, threshold):
        value, margin = summary(self._by_scramble(threshold)[1])
        return value, margin + self._unseen + 1e-11

    def tvar(self, level):
        """The least value of d + π(d)/(1 − level)."""

        def miss(retention):
            return self._by_scramble(retention)[1].mean() - (1 - level)

        reach = self.scale + 1e-300
        while miss(-reach) < 0 or miss(reach) > 0:
            reach *= 4
        quantile = brentq(miss, -reach, reach, xtol=1e-12 * reach, maxiter=200)
        premium, margin = self.stop_loss(quantile)
        return quantile + premium / (1 - level), margin / (1 - level)

    def _by_scramble(self, retention):
        later, spread, strike = self._later, self._spreads, retention - self._now
        with np.errstate(all="ignore"):
            crossing = np.log(strike / later) / spread
        crosses = (later * strike > 0) & (spread > 0)
        side = np.sign(later)
        always = np.where(spread > 0, (later > 0) | ((strike < 0) & (later == 0)), later > strike)
        crossing = np.where(crosses, crossing, 0)
        chance = np.where(crosses, ndtr(-side * crossing), always)
        tilted = np.where(crosses, ndtr(side * (spread - crossing)), always)
        premium = later * np.exp(spread**2 / 2) * tilted - strike * chance
        return (self._weights * premium).sum(axis=1), (self._weights * chance).sum(axis=1)


def summary(values):
    return values.mean(), STANDARD_ERRORS * values.std(ddof=1) / np.sqrt(len(values))


def _is_one_life(case):
    return sum(lives.count for lives in case.lives) == 1


def _present_values(case, discounts, generator):
    """Chances, and values by point and outcome. One life's outcomes are listed, not sampled."""
    if case.diversified or not case.lives:
        return np.ones(1), (discounts @ case.mean_payments()[1:])[:, None]
    paid = case.certain_payments()
    if _is_one_life(case):
        chances, outcomes = case.lives[0].outcomes(case.times)
        return chances, discounts @ (paid + outcomes)[:, 1:].T
    for lives in case.lives:
        chances, outcomes = lives.outcomes(case.times)
        paid = paid + generator.multinomial(lives.count, chances, len(discounts)) @ outcomes
    return np.ones(1), (paid[:, 1:] * discounts).sum(axis=1, keepdims=True)


def gaussian_discounts(case, times, means, uniforms, generator):
    s, t, rate = times[:, None], times[None, :], case.reversion
    if rate:
        shape = (np.exp(-rate * abs(s - t)) - np.exp(-rate * (s + t))) / (2 * rate)
    else:
        shape = np.minimum(s, t)
    common = 1 / np.linalg.solve(shape, np.ones(len(times))).sum()
    sizes = np.sqrt(np.abs(means) * np.exp((case.volatility**2 / 2 - case.drift) * times))
    sizes = sizes + 1e-3 * sizes.max() + 1e-12
    variances, directions = np.linalg.eigh(sizes[:, None] * (shape - common) * sizes)
    loadings = (directions * np.sqrt(variances.clip(0)) / sizes[:, None])[:, ::-1]
    # Overdispersing the leading components reaches the tails, and keeps the payoffs bounded.
    widths = np.r_[2.0, 1.4, 1.2, np.ones(len(times))][: len(times)]
    widths = np.where(variances[::-1] > 1e-9 * sizes.max() ** 2, widths, 1)
    plain = ndtri(uniforms[:, : len(times)])
    weight = np.exp((plain**2 * (1 - widths**2)).sum(axis=1) / 2)
    logs = -case.drift * times + case.volatility * (plain * widths) @ loadings.T
    return np.exp(logs), weight, case.volatility * np.sqrt(common)


def regime_discounts(case, times, means, uniforms, generator):
    cuts = np.unique(np.r_[times, np.arange(np.ceil(times[-1]))])
    points, years = len(uniforms), int(np.ceil(times[-1]))
    crisis = np.empty((points, years), dtype=bool)
    crisis[:, 0] = uniforms[:, 0] < case.INITIAL[1]
    for year in range(1, years):
        chance = np.where(crisis[:, year - 1], case.TRANSITION[1][1], case.TRANSITION[0][1])
        crisis[:, year] = generator.random(points) < chance
    crisis, lengths = crisis[:, cuts[:-1].astype(int)], np.diff(cuts)
    drifts = np.where(crisis, case.crisis[0], case.drift) * lengths
    deviations = np.where(crisis, case.crisis[1], case.volatility) * np.sqrt(lengths)
    shocks = deviations * generator.standard_normal(crisis.shape)
    shocks[:, 0] = 0
    logs = -np.cumsum(drifts + shocks, axis=1)[:, np.searchsorted(cuts[1:], times)]
    return np.exp(logs), np.ones(points), deviations[:, :1]
