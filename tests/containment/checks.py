"""Holding the library's brackets against the oracle."""

import warnings

import numpy as np
import pandas as pd

import actuarial_bounds as ab
from tests.oracle.books import HORIZON, LAWS, Book, BookOracle
from tests.oracle.simulation import Oracle

LEVELS = (0.05, 0.5, 0.995)


def portfolio_of(case):
    """The oracle's case in the library's terms."""
    if isinstance(case, Book):
        return _book_portfolio(case)
    holdings = [_policy(lives) for lives in case.lives]
    if case.fixed:
        holdings.append(ab.FixedPayments(*zip(*case.fixed, strict=True)))
    portfolio = ab.Portfolio(holdings, _returns(case))
    return portfolio.diversified() if case.diversified else portfolio


def _returns(case):
    if case.crisis:
        drifts, volatilities = zip((case.drift, case.volatility), case.crisis, strict=True)
        return ab.MarkovRegimeMixture(drifts, volatilities, case.TRANSITION, case.INITIAL)
    if case.reversion:
        return ab.OrnsteinUhlenbeck(case.drift, case.volatility, case.reversion)
    return ab.Brownian(case.drift, case.volatility)


def _book_portfolio(book):
    mortality = {sex: ab.GompertzMakeham.belgian(law) for sex, law in LAWS.items()}
    columns = {name: values.to_numpy() for name, values in pd.DataFrame(book.rows).items()}
    lapses = {"lapses": ab.LapseTable(*book.lapses)} if book.lapses else {}
    policies = ab.PolicyBook.from_columns(columns, mortality, **lapses)
    if book.scenarios:
        factors, prices, weights = book.scenario_set()
        years = np.arange(1, HORIZON + 1)
        return ab.Portfolio(policies, ab.ScenarioSet(years, factors, weights, prices))
    if book.inflation is None:
        return ab.Portfolio(policies, _returns(book.market))
    is_random = isinstance(book.inflation, tuple)
    inflation = ab.GaussianInflation(*book.inflation) if is_random else book.inflation
    return ab.Portfolio(policies, _returns(book.market), inflation=inflation)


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

    def check(thorough):
        oracle = (BookOracle if isinstance(case, Book) else Oracle)(case, thorough)
        found = _contradictions(oracle, levels, points, quantiles, tvars, premiums, cdfs)
        # Under regimes the squares' tail is too heavy for a simulation's margin to be trusted.
        for name in ("mean", "variance") if isinstance(case, Book) else ():
            ours, (value, margin) = getattr(portfolio, name)(), getattr(oracle, name)()
            if abs(ours - value) > margin and not (case.market.crisis and name == "variance"):
                found.append(f"{name}: {ours!r} is not {value!r} ± {margin:.2g}")
        return found

    # A suspect is checked again, with fresh points and sixteen times as many.
    return check(thorough=False) and check(thorough=True)


def misses_of_simulation(case, levels):
    """Where a default bracket and the library's own simulation disagree.

    The two share the book's outcomes, so this is no independent check. But it is about thirty
    times sharper than the oracle.
    """
    portfolio, found = portfolio_of(case), []
    slack = 1e-3 * np.sqrt(portfolio.variance())
    for measure in (portfolio.tvar, portfolio.quantile):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ab.BracketWarning)
            bracket, simulated = measure(levels), measure(levels, [ab.MonteCarlo(samples=2**14)])
        value, margin = simulated.value[:, 0], 7 * simulated.standard_error[:, 0] + slack
        if ((value + margin < bracket.lower) | (value - margin > bracket.upper)).any():
            ends = bracket.lower.values, bracket.upper.values
            found.append(f"{bracket.measure}: {ends} misses {value.values} ± {margin.values}")
    return found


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
