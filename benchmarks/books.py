"""Real books: monthly couples, term insurance, and a million policies from CSV to bracket."""

import tempfile
from collections.abc import Iterable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import actuarial_bounds as ab
from benchmarks.harness import SAMPLES, Row, timed, width, with_peak_memory
from tests.books import simulation

LEVEL = 0.995
SCENARIOS = 10_000
RETURNS = ab.Brownian(simulation.DRIFT, simulation.VOLATILITY)


def run() -> Iterable[Row]:
    yield from _couples()
    yield from _term_policies()
    yield from _million_policies()


def _annuitant_tables():
    files = {"M": "soa-2585.xml", "F": "soa-2586.xml"}
    return {sex: ab.read_life_table(SAMPLES / "tables" / name) for sex, name in files.items()}


def _bracket(path, mortality, **options):
    return ab.Portfolio(ab.read_policies(path, mortality, **options), RETURNS).tvar(LEVEL)


def _simulated(name, book, bracket):
    """The time that the simulation takes, and a row that compares its TVaR with the bracket."""
    generator = np.random.default_rng(1)
    seconds, values = timed(lambda: simulation.present_values(book, SCENARIOS, generator), 1)
    quantile = np.quantile(values, LEVEL)
    excess = np.maximum(values - quantile, 0) / (1 - LEVEL)
    tvar, margin = quantile + excess.mean(), 2.576 * excess.std() / np.sqrt(SCENARIOS)
    agrees = bool(bracket.lower - margin <= tvar <= bracket.upper + margin)
    measured = f"{tvar:.4g} ± {margin / tvar:.1%}, against {float(bracket.estimate):.4g}"
    return seconds, Row(f"{name}: simulated TVaR, 99% interval", measured, "agrees", agrees)


def _couples() -> Iterable[Row]:
    tables = _annuitant_tables()
    ours, bracket = timed(lambda: _bracket(SAMPLES / "books" / "couples.csv", tables))
    theirs, agreement = _simulated("couples.csv", simulation.Couples(SAMPLES), bracket)
    gap, ratio = width(bracket), theirs / ours
    yield Row("couples.csv: width of the 99.5% TVaR", f"{gap:.3%}", "≤ 0.25%", gap <= 0.0025)
    yield agreement
    measured = f"{ratio:.0f} times faster ({ours:.2f} s, {theirs:.1f} s)"
    yield Row("couples.csv: against 10,000 scenarios", measured, "≥ 20 times", ratio >= 20)


def _term_policies() -> Iterable[Row]:
    bracket = _bracket(
        SAMPLES / "books" / "term-model-points.xlsx",
        ab.read_life_table(SAMPLES / "tables" / "term-select.xlsx"),
        columns=simulation.TERM_COLUMNS,
        defaults={"product": "insurance"},
    )
    yield Row("term-model-points.xlsx: width of the 99.5% TVaR", f"{width(bracket):.2%}")
    yield _simulated("term-model-points.xlsx", simulation.TermPolicies(SAMPLES), bracket)[1]


def _million_policies() -> Iterable[Row]:
    with tempfile.TemporaryDirectory() as folder:
        small, large = (_write_book(Path(folder), size) for size in (100_000, 1_000_000))
        reading, _ = timed(lambda: pd.read_csv(large))
        (short, _), (long, peak) = (
            with_peak_memory(partial(_time_to_bracket, path)) for path in (small, large)
        )
    case = "A million policies, CSV to bracket"
    yield Row(f"{case}: peak memory", f"{peak / 1e9:.2f} GB", "< 2 GB", peak < 2e9)
    for baseline, seconds, most in (("100,000 policies", short, 12), ("pandas' read", reading, 20)):
        measured = f"{long / seconds:.1f} times ({long:.2f} s, {seconds:.2f} s)"
        yield Row(
            f"{case}: against {baseline}", measured, f"≤ {most} times", long <= most * seconds
        )


def _write_book(folder: Path, size: int) -> Path:
    generator = np.random.default_rng(size)
    columns = {
        "id": np.char.add("P", np.arange(size).astype(str)),
        "sex": generator.choice(["M", "F"], size),
        "age": generator.permutation(np.linspace(55, 95, size)).round(6),
        "amount": generator.integers(1_000, 30_000, size),
    }
    path = folder / f"{size}.csv"
    pd.DataFrame(columns).to_csv(path, index=False)
    return path


def _time_to_bracket(path: Path) -> float:
    tables = _annuitant_tables()
    return timed(lambda: _bracket(path, tables))[0]
