"""Holding the library's brackets against the oracle."""

import warnings

import numpy as np

import actuarial_bounds as ab
from tests.oracle.simulation import Oracle

LEVELS = (0.05, 0.5, 0.995)


def portfolio_of(case):
    """The oracle's case in the library's terms."""
    holdings = [_policy(lives) for lives in case.lives]
    if case.fixed:
        holdings.append(ab.FixedPayments(*zip(*case.fixed, strict=True)))
    if case.crisis:
        drifts, volatilities = zip((case.drift, case.volatility), case.crisis, strict=True)
        returns = ab.MarkovRegimeMixture(drifts, volatilities, case.TRANSITION, case.INITIAL)
    elif case.reversion:
        returns = ab.OrnsteinUhlenbeck(case.drift, case.volatility, case.reversion)
    else:
        returns = ab.Brownian(case.drift, case.volatility)
    portfolio = ab.Portfolio(holdings, returns)
    return portfolio.diversified() if case.diversified else portfolio


def _policy(lives):
    timing = "advance" if lives.advance else "arrears"
    flow = ab.LifeAnnuity(lives.annuity, timing=timing, term=lives.term)
    if lives.death_benefit:
        flow += ab.LifeInsurance(lives.death_benefit, term=lives.term)
    return ab.Policy(flow, lives.age, ab.GompertzMakeham.belgian(lives.law), lives.count)


def misses(case, levels=LEVELS, **options):
    """Every bracket of the four measures that the oracle contradicts, in words."""
    portfolio = portfolio_of(case)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ab.BracketWarning)
        quantiles, tvars = portfolio.quantile(levels, **options), portfolio.tvar(levels, **options)
        # Off the quantile itself, which may be an atom that round-off puts on either side.
        points = quantiles.estimate.values * (1 + 1e-6) + 1e-9
        premiums, cdfs = portfolio.stop_loss(points, **options), portfolio.cdf(points, **options)
    found = _contradictions(Oracle(case), levels, points, quantiles, tvars, premiums, cdfs)
    # A suspect gets a second hearing, with fresh points and sixteen times as many.
    return found and _contradictions(
        Oracle(case, points=2**14, seed=1), levels, points, quantiles, tvars, premiums, cdfs
    )


def _contradictions(oracle, levels, points, quantiles, tvars, premiums, cdfs):
    found = []

    def hold(what, lower, upper, truth):
        value, margin = truth
        if not (lower <= value + margin and upper >= value - margin):
            found.append(f"{what}: [{lower!r}, {upper!r}] misses {value!r} ± {margin:.2g}")

    def ends(result, index):
        lower, estimate, upper = (
            result[name].values[index] for name in ("lower", "estimate", "upper")
        )
        if not lower <= estimate <= upper:
            found.append(f"{result.measure}: {lower}, {estimate}, {upper} are out of order")
        return float(lower), float(upper)

    nudge = 1e-10 * oracle.scale + 1e-200
    for index, (level, point) in enumerate(zip(levels, points, strict=True)):
        hold(f"stop_loss({point})", *ends(premiums, index), oracle.stop_loss(point))
        hold(f"tvar({level})", *ends(tvars, index), oracle.tvar(level))
        lower, upper = ends(cdfs, index)
        hold(f"1 - cdf({point})", 1 - upper, 1 - lower, oracle.exceedance(point))
        lower, upper = ends(quantiles, index)
        if np.isfinite(lower):
            hold(
                f"P(S > {lower}), below level {level}",
                1 - level,
                1,
                oracle.exceedance(lower - nudge),
            )
        if np.isfinite(upper):
            hold(
                f"P(S > {upper}), above level {level}",
                0,
                1 - level,
                oracle.exceedance(upper + nudge),
            )
    return found
