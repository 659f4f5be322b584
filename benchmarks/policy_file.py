"""Reading and checking a million policies, against pandas only parsing the same file."""

import tempfile
from collections.abc import Iterable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import actuarial_bounds as ab
from benchmarks.harness import Row, timed

POLICIES = 1_000_000
FORMS = {
    "commas": {},
    "semicolons and decimal commas": {"sep": ";", "decimal": ","},
}


def run() -> Iterable[Row]:
    random = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "id": [f"P{number}" for number in range(POLICIES)],
            "sex": random.choice(["M", "F"], POLICIES),
            "age": random.uniform(55, 95, POLICIES).round(6),
            "amount": random.integers(500, 50_000, POLICIES),
        }
    )
    mortality = {"M": ab.GompertzMakeham.belgian("MR"), "F": ab.GompertzMakeham.belgian("FR")}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "policies.csv")
        for form, options in FORMS.items():
            frame.to_csv(path, index=False, **options)
            baseline, _ = timed(partial(pd.read_csv, path, **options))
            ours, _ = timed(partial(ab.read_policies, path, mortality))
            yield Row(f"A million policies, {form}", f"{ours / baseline:.1f} times pandas")
