"""Large books from file to bracket, against simulating every life."""

from collections.abc import Iterable
from functools import partial

import numpy as np
import pandas as pd

import actuarial_bounds as ab
from benchmarks.harness import (
    SAMPLES,
    Row,
    at_most,
    faster,
    memory,
    simulated_tvar,
    timed,
    width,
    with_peak_memory,
)
from tests.books import simulation
from tests.containment.references import annuitant_tables

LEVEL = 0.995
SCENARIOS = 10_000
RETURNS = ab.Brownian(simulation.DRIFT, simulation.VOLATILITY)


class Annuitants:
    """Each life's age at death is drawn by inverting its table."""

    def __init__(self):
        book = pd.read_csv(SAMPLES / "books" / "annuitants.csv")
        files = {"M": SAMPLES / "tables" / "soa-2585.xml", "F": SAMPLES / "tables" / "soa-2586.xml"}
        self.groups = [
            (simulation.survivors(files[sex]), rows.age.to_numpy(), rows.amount.to_numpy(float))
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


def pensions(file: str) -> ab.Portfolio:
    return ab.Portfolio(
        ab.read_policies(SAMPLES / "books" / file, annuitant_tables(SAMPLES)), RETURNS
    )


def _both_brackets():
    book = pensions("annuitants.csv")
    return book.tvar(LEVEL), book.quantile(LEVEL)


def _term_bracket():
    policies = ab.read_policies(
        SAMPLES / "books" / "term-model-points.xlsx",
        ab.read_life_table(SAMPLES / "tables" / "term-select.xlsx"),
        columns=simulation.TERM_COLUMNS,
        defaults={"product": "insurance"},
    )
    return ab.Portfolio(policies, RETURNS).tvar(LEVEL)


def _compared(name, book, ours, bracket, most, target=None) -> Iterable[Row]:
    simulate = partial(simulation.present_values, book, SCENARIOS, np.random.default_rng(1))
    theirs, values = timed(simulate, 1)
    tvar, interval = simulated_tvar(values, LEVEL)
    agrees = bool(bracket.lower - interval / 2 <= tvar <= bracket.upper + interval / 2)
    yield at_most(f"{name}: width of the 99.5% TVaR", width(bracket), most)
    yield Row(f"{name}: 99% interval of the simulation", f"{interval / tvar:.1%}", "agrees", agrees)
    yield faster(f"{name}: against 10,000 scenarios", ours, theirs, target)


def run() -> Iterable[Row]:
    ours, (tvar, quantile) = timed(_both_brackets, 5)
    yield from _compared("annuitants.csv", Annuitants(), ours, tvar, 0.0025, 20)
    yield at_most("annuitants.csv: width of the 99.5% quantile", width(quantile), 0.05)
    yield memory("annuitants.csv", with_peak_memory(_both_brackets)[1], 5e8)
    found = timed(lambda: pensions("couples.csv").tvar(LEVEL))
    yield from _compared("couples.csv", simulation.Couples(SAMPLES), *found, 0.0025, 20)
    found = timed(_term_bracket, 1)
    yield from _compared("term-model-points.xlsx", simulation.TermPolicies(SAMPLES), *found, 0.04)
