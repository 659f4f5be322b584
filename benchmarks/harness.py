"""What every benchmark shares. A benchmark is a module with ``run() -> Iterable[Row]``."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple, TypeVar

import xarray as xr

SAMPLES = Path(__file__).resolve().parents[2] / "shared" / "samples"

Result = TypeVar("Result")


class Row(NamedTuple):
    """One line of the printed table."""

    case: str
    measured: str
    target: str = ""
    met: bool | None = None


def timed(work: Callable[[], Result], repeats: int = 3) -> tuple[float, Result]:
    """The best wall-clock time of several runs. ``work`` must build its portfolio afresh."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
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
    result, unit = work(), 1 if sys.platform == "darwin" else 1024
    return result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
