"""The papers' methods: many retentions, monthly payments, and regimes over 55 years."""

import tracemalloc
from collections.abc import Iterable
from functools import partial

import numpy as np

import actuarial_bounds as ab
from benchmarks.harness import Row, timed

QUICK = ["conditional", "comonotonic"]
SLOW = ["improved_comonotonic", "partially_exact", "error_bound", "best_per_lifetime"]
BROWNIAN = ab.Brownian(0.05, 0.1)
REGIMES = ab.MarkovRegimeMixture([0.08, -0.04], [0.08, 0.2], [[0.9, 0.1], [0.4, 0.6]], [0.8, 0.2])
BOOKS = {"One life": False, "Diversified": True}


def annuitant(returns: ab.ReturnModel, diversified: bool, frequency: int = 1) -> ab.Portfolio:
    policy = ab.Policy(ab.LifeAnnuity(frequency=frequency), 65, ab.GompertzMakeham.belgian("MR"))
    book = ab.Portfolio([policy], returns)
    return book.diversified() if diversified else book


def many_retentions(case: str) -> Row:
    # One portfolio serves every call, so that building it does not pad the baseline.
    premiums = partial(annuitant(BROWNIAN, BOOKS[case]).stop_loss, methods=QUICK)
    one, many = (timed(partial(premiums, d), repeats=9)[0] for d in (15, np.linspace(1, 35, 1000)))
    return Row(
        f"{case}: conditional and comonotonic at 1,000 retentions",
        f"{many / one:.1f} times one retention ({many * 1e3:.0f} ms, {one * 1e3:.1f} ms)",
        "at most 30 times",
        many <= 30 * one,
    )


def monthly() -> Row:
    book, methods = annuitant(BROWNIAN, False, 12), [*QUICK, *SLOW, "moment_matched", "monte_carlo"]
    tracemalloc.start()
    seconds, _ = timed(partial(book.stop_loss, 20, methods=methods), repeats=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    measured = f"{peak / 1e6:.0f} MB allocated, {seconds:.0f} s"
    return Row("One life, monthly: the papers' methods at once", measured, "under 1 GB", peak < 1e9)


def regimes(case: str) -> Row:
    book, methods = annuitant(REGIMES, BOOKS[case]), ["conditional", "improved_comonotonic"]
    seconds, _ = timed(partial(book.stop_loss, [10, 20, 30], methods=methods), repeats=1)
    case = f"{case}, two regimes, 55 years: the paper's two bounds"
    return Row(case, f"{seconds:.1f} s", "seconds, not minutes", seconds < 60)


def run() -> Iterable[Row]:
    yield from map(many_retentions, BOOKS)
    yield monthly()
    yield from map(regimes, BOOKS)
