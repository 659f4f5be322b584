"""What every benchmark shares. A benchmark is a module with ``run() -> Iterable[Row]``."""

import multiprocessing
import resource
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
import xarray as xr

import actuarial_bounds as ab

SAMPLES = Path(__file__).resolve().parents[2] / "shared" / "samples"

LAW = ab.GompertzMakeham.belgian("MR")
BROWNIAN = ab.Brownian(0.05, 0.1)
REGIMES = ab.MarkovRegimeMixture([0.08, -0.04], [0.08, 0.2], [[0.9, 0.1], [0.4, 0.6]], [0.8, 0.2])
#: The width of a 99% interval, in standard errors.
INTERVAL = 2 * 2.576

Result = TypeVar("Result")


class Row(NamedTuple):
    """One line of the printed table."""

    case: str
    measured: str
    target: str = ""
    met: bool | None = None


def at_most(case: str, share: float, most: float) -> Row:
    return Row(case, f"{share:.3%}", f"≤ {most:.2%}", share <= most)


def faster(case: str, ours: float, theirs: float, target: float | None = None) -> Row:
    ratio = f"{theirs / ours:,.0f}" if theirs >= 10 * ours else f"{theirs / ours:.2g}"
    measured = f"{ratio} times as fast ({ours:.3g} s, {float(f'{theirs:.3g}'):,g} s)"
    if target is None:
        return Row(case, measured)
    return Row(case, measured, f"≥ {target:g} times", theirs >= target * ours)


def at_most_times(case: str, ours: float, baseline: float, most: float) -> Row:
    measured = f"{ours / baseline:.1f} times ({ours:.3g} s, {baseline:.3g} s)"
    return Row(case, measured, f"≤ {most:g} times", ours <= most * baseline)


def memory(case: str, peak: float, most: float) -> Row:
    return Row(
        f"{case}: peak memory", f"{peak / 1e6:,.0f} MB", f"< {most / 1e6:,.0f} MB", peak < most
    )


def annuitants(
    count: int = 1, returns: ab.ReturnModel = BROWNIAN, frequency: int = 1
) -> ab.Portfolio:
    """Men of 65 with 1 a year for life."""
    return ab.Portfolio([ab.Policy(ab.LifeAnnuity(frequency=frequency), 65, LAW, count)], returns)


def simulated_tvar(values: np.ndarray, level: float) -> tuple[float, float]:
    """The TVaR of independent draws, and the width of its 99% interval."""
    quantile = np.quantile(values, level)
    excess = np.maximum(values - quantile, 0) / (1 - level)
    return quantile + excess.mean(), INTERVAL * excess.std() / np.sqrt(len(values))


def timed(work: Callable[[], Result], repeats: int = 3) -> tuple[float, Result]:
    """The best wall-clock time of several runs. ``work`` must build its portfolio afresh."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ab.BracketWarning)  # The rows give the widths.
            result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def width(bracket: xr.Dataset) -> float:
    """The largest (upper − lower)/|estimate| in a result."""
    return float(((bracket.upper - bracket.lower) / abs(bracket.estimate)).max())


def with_peak_memory(work: Callable[[], Result]) -> tuple[Result, float]:
    """Run picklable work in a fresh process. Returns its result, and that process's peak bytes."""
    # A process forked from a small server does not inherit this one's peak memory.
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(_and_peak, work).result()


def _and_peak(work: Callable[[], Result]) -> tuple[Result, float]:
    result, unit = timed(work, 1)[1], 1 if sys.platform == "darwin" else 1024
    return result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
