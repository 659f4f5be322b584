"""Books under a set of yearly scenarios, against simulating the lives within each scenario."""

from collections.abc import Iterable
from functools import partial

import numpy as np

import actuarial_bounds as ab
from benchmarks.harness import (
    INTERVAL,
    Row,
    at_most,
    at_most_times,
    faster,
    memory,
    timed,
    width,
    with_peak_memory,
)
from benchmarks.large_books import LEVEL, RETURNS, pensions

#: Each file, and the sets of lives from which the nested simulation's noise and time are found.
BOOKS = {"ordinary/scheme-100.csv": 2000, "ordinary/term-2000.csv": 2000, "annuitants.csv": 200}


def _returns(count: int, years: int) -> np.ndarray:
    generator = np.random.default_rng(0)
    return np.expm1(generator.normal(RETURNS.drift, RETURNS.volatility, (count, years)))


def _tvar(file: str, returns: np.ndarray):
    book = ab.Portfolio(pensions(file).policies, ab.ScenarioSet.from_returns(returns))
    return book, book.tvar(LEVEL)


def _nested(book: ab.Portfolio, draws: int, quantile: float, allowed: float) -> float:
    """The time to a 99% interval on the set's own TVaR, with fresh lives in every scenario."""
    total = book.description
    seconds, paid = timed(partial(total.payments.sample, draws, np.random.default_rng(1)), 1)
    excess = np.maximum(total.discounts.present_values(paid.T) - quantile, 0) / (1 - LEVEL)
    once = INTERVAL * np.sqrt(excess.var(axis=1, ddof=1).mean() / len(excess))
    return seconds / draws * len(excess) * max((once / allowed) ** 2, 1)


def _time(count: int) -> float:
    return timed(partial(_tvar, "ordinary/scheme-100.csv", _returns(count, 100)), 1)[0]


def run() -> Iterable[Row]:
    returns = _returns(10_000, 122)  # One of the annuitants is newly born.
    for file, draws in BOOKS.items():
        ours, (book, tvar) = timed(partial(_tvar, file, returns), 1)
        quantile = book.quantile(LEVEL)
        yield at_most(f"{file}: width of the 99.5% TVaR", width(tvar), 0.003)
        yield at_most(f"{file}: width of the 99.5% quantile", width(quantile), 0.01)
        yield Row(f"{file}: sampling error", f"{float(tvar.sampling_error / tvar.estimate):.1%}")
        theirs = _nested(book, draws, float(quantile.estimate), float(tvar.upper - tvar.lower))
        yield faster(f"{file}: against nested simulation", ours, theirs, 10)
    (few, _), (many, peak) = (with_peak_memory(partial(_time, n)) for n in (10_000, 100_000))
    yield memory("100,000 scenarios of 100 years", peak, 2e9)
    yield at_most_times("100,000 scenarios, against 10,000", many, few, 12)
