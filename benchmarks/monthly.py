"""One life paid monthly, on 660 dates, against the same life paid yearly."""

from collections.abc import Iterable
from functools import partial

from benchmarks.harness import Row, annuitants, at_most_times, memory, timed, with_peak_memory

RECURSION = ["recursion_lower", "recursion_upper"]
RETENTION = 27.7


def premium(frequency: int, **options):
    return annuitants(frequency=frequency).stop_loss(RETENTION, **options)


def run() -> Iterable[Row]:
    for label, rtol in (("default effort", None), ("to 1e-3", 1e-3), ("to 1e-4", 1e-4)):
        yearly, monthly = (
            timed(partial(premium, n, methods=RECURSION, rtol=rtol))[0] for n in (1, 12)
        )
        yield at_most_times(f"Monthly recursion against yearly, {label}", monthly, yearly, 20)
    for label, options in (("every method", {"methods": "all"}), ("rtol=1e-9", {"rtol": 1e-9})):
        yield memory(f"Monthly, {label}", with_peak_memory(partial(premium, 12, **options))[1], 1e9)
    seconds, _ = timed(partial(premium, 1, rtol=1e-15))
    yield Row("Yearly, rtol=1e-15: time to give up", f"{seconds:.1f} s")
