"""A default TVaR of ordinary books, against plain and tilted simulation at equal width.

The plain simulation draws every life and a path for each scenario, through the library's own
vectorised sampler. Its time is scaled from one run to a 99% interval as wide as the bracket. The
tilted one is ``monte_carlo``, whose samples are raised until its 99% interval is that narrow.
"""

from collections.abc import Iterable
from functools import partial

import numpy as np

import actuarial_bounds as ab
from benchmarks.harness import (
    INTERVAL,
    SAMPLES,
    Row,
    at_most_times,
    faster,
    memory,
    simulated_tvar,
    timed,
    with_peak_memory,
)
from benchmarks.large_books import LEVEL, pensions
from tests.containment.references import ordinary_book

NAMES = [
    "scheme-10, brownian",
    "scheme-100, brownian",
    "scheme-100, regimes",
    "spouses-100, hull_white",
    "monthly-spouses-50, brownian",
    "term-200, brownian",
    "term-2000, brownian",
    "term-2000, regimes",
    "mixed-1050, hull_white",
]
BATCH, BATCHES = 2000, 10


def _tvar(name: str, methods=None):
    return ordinary_book(name, SAMPLES).tvar(LEVEL, methods)


def _plain(name: str, width: float) -> float:
    total, generator = ordinary_book(name, SAMPLES).description, np.random.default_rng(1)
    seconds, draws = timed(lambda: [total.sample(BATCH, generator) for _ in range(BATCHES)], 1)
    return seconds * (simulated_tvar(np.concatenate(draws), LEVEL)[1] / width) ** 2


def _tilted(name: str, width: float) -> float:
    for samples in 4 ** np.arange(5, 11):
        seconds, result = timed(partial(_tvar, name, [ab.MonteCarlo(samples=int(samples))]), 1)
        if (excess := INTERVAL * result.standard_error.item() / width) <= 1:
            break
    return seconds * max(excess, 1) ** 2


def run() -> Iterable[Row]:
    usual, _ = timed(lambda: pensions("annuitants.csv").tvar(LEVEL), 5)
    for name in NAMES:
        ours, result = timed(partial(_tvar, name), 2)
        width, lives = float(result.upper - result.lower), int(name.split(",")[0].split("-")[-1])
        case = f"{name}, {width / float(result.estimate):.2%} wide: against"
        yield faster(
            f"{case} plain simulation", ours, _plain(name, width), 5 if lives >= 100 else 1
        )
        yield faster(f"{case} tilted simulation", ours, _tilted(name, width))
        yield at_most_times(f"{case} annuitants.csv", ours, usual, 30 if "monthly" in name else 10)
    for name in ("monthly-spouses-50, brownian", "term-10000, regimes"):
        yield memory(name, with_peak_memory(partial(_tvar, name))[1], 1e9)
