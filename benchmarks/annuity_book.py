"""The main job: 29,778 annuitants from file to bracket, against simulating every life."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

import actuarial_bounds as ab
from benchmarks.harness import SAMPLES, Row, timed, width, with_peak_memory
from tests.books import simulation

LEVEL = 0.995
BOOK = SAMPLES / "books" / "annuitants.csv"
TABLES = {"M": SAMPLES / "tables" / "soa-2585.xml", "F": SAMPLES / "tables" / "soa-2586.xml"}


class Annuitants:
    """Each life's age at death is drawn by inverting its table."""

    def __init__(self):
        book = pd.read_csv(BOOK)
        self.groups = [
            (simulation.survivors(TABLES[sex]), rows.age.to_numpy(), rows.amount.to_numpy(float))
            for sex, rows in book.groupby("sex")
        ]
        self.times = np.arange(1.0, 122)

    def payments(self, size, generator):
        ending = np.zeros((size, len(self.times) + 1))
        for table, ages, amounts in self.groups:
            whole = np.arange(len(table), dtype=float)
            left = generator.random((size, len(ages))) * np.interp(ages, whole, table)
            years = (np.interp(left, table[::-1], whole[::-1]) - ages).astype(np.intp)
            ending += [np.bincount(row, amounts, ending.shape[1]) for row in years]
        return np.cumsum(ending[:, :0:-1], axis=1)[:, ::-1]


def brackets():
    tables = {sex: ab.read_life_table(path) for sex, path in TABLES.items()}
    returns = ab.Brownian(simulation.DRIFT, simulation.VOLATILITY)
    book = ab.Portfolio(ab.read_policies(BOOK, tables), returns)
    return book.tvar(LEVEL), book.quantile(LEVEL)


def run() -> Iterable[Row]:
    ours, (tvar, quantile) = timed(brackets, 5)
    generator = np.random.default_rng(1)
    theirs, values = timed(lambda: simulation.present_values(Annuitants(), 10_000, generator), 1)
    excess = np.maximum(values - np.quantile(values, LEVEL), 0) / (1 - LEVEL)
    interval = 2 * 2.576 * excess.std() / np.sqrt(len(values)) / float(tvar.estimate)
    _, peak = with_peak_memory(brackets)
    for name, result, most in (("TVaR", tvar, 0.0025), ("quantile", quantile, 0.05)):
        case, gap = f"annuitants.csv: width of the 99.5% {name}", width(result)
        yield Row(case, f"{gap:.3%}", f"≤ {most:.2%}", gap <= most)
    yield Row("annuitants.csv: 99% interval of the TVaR from 10,000 scenarios", f"{interval:.1%}")
    measured = f"{theirs / ours:.0f} times faster ({ours:.2f} s, {theirs:.1f} s)"
    yield Row(
        "annuitants.csv: both brackets, from the files", measured, "≥ 20 times", theirs >= 20 * ours
    )
    yield Row("annuitants.csv: peak memory", f"{peak / 1e6:.0f} MB", "< 500 MB", peak < 5e8)
