"""Reading files, against the libraries that only parse them."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd

import actuarial_bounds as ab
from benchmarks.harness import Row, at_most_times, timed

WORKBOOK = Path(__file__).parents[1] / "tests" / "io" / "faults" / "workbook-80-sheets.xlsx"


def one_sheet() -> list[tuple[object, ...]]:
    return list(openpyxl.load_workbook(WORKBOOK, read_only=True, data_only=True)["2000"].values)


def run() -> Iterator[Row]:
    ours, _ = timed(lambda: ab.read_life_table(WORKBOOK, sheet="2000"), 15)
    yield at_most_times("One sheet of 80, against openpyxl", ours, timed(one_sheet, 15)[0], 2)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "scenarios.csv")
        np.savetxt(path, np.random.default_rng(0).normal(0.05, 0.1, (100_000, 100)), "%.6f", ",")
        ours, _ = timed(lambda: ab.read_scenarios(path, "returns", 1))
        theirs, _ = timed(lambda: pd.read_csv(path, header=None))
    measured = f"{ours / theirs:.1f} times ({ours:.3g} s, {theirs:.3g} s)"
    yield Row("100,000 scenarios of 100 years from CSV, against pandas", measured)
