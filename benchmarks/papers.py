"""The papers' methods: many retentions, and regimes over 55 years."""

from collections.abc import Iterable
from functools import partial

import numpy as np

import actuarial_bounds as ab
from benchmarks.harness import Row, timed

QUICK = ["conditional", "comonotonic"]
BROWNIAN = ab.Brownian(0.05, 0.1)
REGIMES = ab.MarkovRegimeMixture([0.08, -0.04], [0.08, 0.2], [[0.9, 0.1], [0.4, 0.6]], [0.8, 0.2])
BOOKS = {"One life": False, "Diversified": True}


def annuitant(returns: ab.ReturnModel, diversified: bool) -> ab.Portfolio:
    policy = ab.Policy(ab.LifeAnnuity(), 65, ab.GompertzMakeham.belgian("MR"))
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


def regimes(case: str) -> Row:
    book, methods = annuitant(REGIMES, BOOKS[case]), ["conditional", "improved_comonotonic"]
    seconds, _ = timed(partial(book.stop_loss, [10, 20, 30], methods=methods), repeats=1)
    case = f"{case}, two regimes, 55 years: the paper's two bounds"
    return Row(case, f"{seconds:.1f} s", "seconds, not minutes", seconds < 60)


def run() -> Iterable[Row]:
    yield from map(many_retentions, BOOKS)
    yield from map(regimes, BOOKS)
