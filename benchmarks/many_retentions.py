"""The papers' two quick bounds at 1,000 retentions, against one retention."""

from collections.abc import Iterable
from functools import partial

import numpy as np

import actuarial_bounds as ab
from benchmarks.harness import Row, timed

METHODS = ["conditional", "comonotonic"]
TARGET = 30


def annuitant(diversified: bool) -> ab.Portfolio:
    policy = ab.Policy(ab.LifeAnnuity(), age=65, mortality=ab.GompertzMakeham.belgian("MR"))
    book = ab.Portfolio([policy], ab.Brownian(0.05, 0.1))
    return book.diversified() if diversified else book


def run() -> Iterable[Row]:
    for case, diversified in [("One life", False), ("Diversified", True)]:
        held = annuitant(diversified)
        books = {"new": partial(annuitant, diversified), "used": lambda held=held: held}
        for state, book in books.items():
            one, many = (
                timed(lambda d=d, book=book: book().stop_loss(d, methods=METHODS), repeats=9)[0]
                for d in (15, np.linspace(1, 35, 1000))
            )
            yield Row(
                f"{case}, {state} portfolio: conditional and comonotonic at 1,000 retentions",
                f"{many / one:.1f} times one retention ({many * 1e3:.0f} ms, {one * 1e3:.1f} ms)",
                f"at most {TARGET} times",
                many <= TARGET * one,
            )
