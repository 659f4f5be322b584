"""A million policies from CSV to bracket, against pandas only parsing the same file."""

import tempfile
from collections.abc import Iterable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import actuarial_bounds as ab
from benchmarks.harness import SAMPLES, Row, at_most_times, memory, timed, with_peak_memory
from benchmarks.large_books import LEVEL, RETURNS
from tests.containment.references import annuitant_tables

FORMS = {"semicolons and decimal commas": {"sep": ";", "decimal": ","}, "commas": {}}


def _policies(size: int) -> pd.DataFrame:
    generator = np.random.default_rng(size)
    columns = {
        "id": np.char.add("P", np.arange(size).astype(str)),
        "sex": generator.choice(["M", "F"], size),
        "age": generator.permutation(np.linspace(55, 95, size)).round(6),
        "amount": generator.integers(1_000, 30_000, size),
    }
    return pd.DataFrame(columns)


def _read(path: Path) -> ab.PolicyBook:
    return ab.read_policies(path, annuitant_tables(SAMPLES))


def _time_to_bracket(path: Path) -> float:
    return timed(lambda: ab.Portfolio(_read(path), RETURNS).tvar(LEVEL))[0]


def run() -> Iterable[Row]:
    policies = _policies(1_000_000)
    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "small.csv"), Path(folder, "large.csv")
        for form, options in FORMS.items():
            policies.to_csv(large, index=False, **options)
            parsing, _ = timed(partial(pd.read_csv, large, **options))
            reading, _ = timed(partial(_read, large))
            yield Row(f"Reading and checking, {form}", f"{reading / parsing:.1f} times pandas")
        _policies(100_000).to_csv(small, index=False)
        (short, _), (long, peak) = (
            with_peak_memory(partial(_time_to_bracket, path)) for path in (small, large)
        )
    yield memory("CSV to bracket", peak, 2e9)
    yield at_most_times("CSV to bracket, against 100,000 policies", long, short, 12)
    yield at_most_times("CSV to bracket, against pandas' read", long, parsing, 20)
