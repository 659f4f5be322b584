"""Two dask workers against one, on a study of a minute or more."""

import math
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import xarray as xr

import actuarial_bounds as ab
from actuarial_bounds.studies.running.cluster import local_cluster
from benchmarks.harness import Row, timed

POLICIES = Path(__file__).parents[1] / "examples" / "annuity-book" / "policies.csv"
VOLATILITIES = np.linspace(0.05, 0.15, 6)
TARGET = 1.6


def study(drifts: int, executor: object = None) -> xr.Dataset:
    """The example book over a grid of drifts and volatilities."""
    mortality = {"M": ab.GompertzMakeham.belgian("MR"), "F": ab.GompertzMakeham.belgian("FR")}
    portfolio = ab.Portfolio(ab.read_policies(POLICIES, mortality), ab.Brownian(0.04, 0.08))
    vary = {"drift": np.linspace(0.02, 0.06, drifts), "volatility": VOLATILITIES}
    levels = [0.95, 0.995]
    return ab.sweep(portfolio, vary, quantile=levels, tvar=levels, executor=executor)


def on_workers(size: int, drifts: int) -> tuple[float, xr.Dataset]:
    """The time includes starting and stopping the cluster, as ``--workers`` does."""

    def work() -> xr.Dataset:
        with local_cluster(size) as client:
            return study(drifts, client)

    return timed(work, repeats=1)


def run(seconds: float = 70) -> Iterable[Row]:
    """Size the grid so that one worker needs about this long, then time one and two."""
    three_drifts, _ = timed(lambda: study(3), repeats=2)
    drifts = math.ceil(3 * seconds / three_drifts)
    (alone, first), (paired, second) = on_workers(1, drifts), on_workers(2, drifts)
    case = f"A study of {first.error.size} cells"
    yield Row(f"{case}, one worker", f"{alone:.0f} s", "60 s or more", alone >= 60)
    ratio = alone / paired
    yield Row(f"{case}, two workers", f"{ratio:.2f} times faster", f"{TARGET}", ratio >= TARGET)
    same = first.identical(second) and bool((first.error == "").all())
    yield Row(f"{case}, results", "identical" if same else "different", "identical", same)
