"""The papers' methods: many retentions, and regimes over 55 years."""

from collections.abc import Iterable
from functools import partial

import numpy as np

import actuarial_bounds as ab
from benchmarks.harness import BROWNIAN, REGIMES, Row, annuitants, at_most_times, timed

QUICK = ["conditional", "comonotonic"]
BOOKS = {"One life": False, "Diversified": True}


def annuitant(returns: ab.ReturnModel, diversified: bool) -> ab.Portfolio:
    book = annuitants(1, returns)
    return book.diversified() if diversified else book


def many_retentions(case: str) -> Row:
    # One portfolio serves every call, so that building it does not pad the baseline.
    premiums = partial(annuitant(BROWNIAN, BOOKS[case]).stop_loss, methods=QUICK)
    one, many = (timed(partial(premiums, d), repeats=9)[0] for d in (15, np.linspace(1, 35, 1000)))
    return at_most_times(f"{case}: two bounds at 1,000 retentions, against one", many, one, 30)


def regimes(case: str) -> Row:
    book, methods = annuitant(REGIMES, BOOKS[case]), ["conditional", "improved_comonotonic"]
    seconds, _ = timed(partial(book.stop_loss, [10, 20, 30], methods=methods), repeats=1)
    case = f"{case}, two regimes, 55 years: the paper's two bounds"
    return Row(case, f"{seconds:.1f} s", "seconds, not minutes", seconds < 60)


def run() -> Iterable[Row]:
    yield from map(many_retentions, BOOKS)
    yield from map(regimes, BOOKS)
