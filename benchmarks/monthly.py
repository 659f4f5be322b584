"""One life paid monthly, on 660 dates, against the same life paid yearly."""

import warnings
from collections.abc import Iterable
from functools import partial

import actuarial_bounds as ab
from benchmarks.harness import Row, timed, with_peak_memory

RECURSION = ["recursion_lower", "recursion_upper"]
RETENTION = 27.7


def premium(frequency: int, **options):
    policy = ab.Policy(ab.LifeAnnuity(frequency=frequency), 65, ab.GompertzMakeham.belgian("MR"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ab.BracketWarning)
        return ab.Portfolio([policy], ab.Brownian(0.05, 0.1)).stop_loss(RETENTION, **options)


def run() -> Iterable[Row]:
    for label, rtol in (("default effort", None), ("to 1e-3", 1e-3), ("to 1e-4", 1e-4)):
        yearly, monthly = (
            timed(partial(premium, n, methods=RECURSION, rtol=rtol))[0] for n in (1, 12)
        )
        measured = f"{monthly / yearly:.1f} times yearly ({monthly:.2f} s, {yearly * 1e3:.0f} ms)"
        yield Row(f"Monthly recursion, {label}", measured, "≤ 20 times", monthly <= 20 * yearly)
    for label, options in (("every method", {"methods": "all"}), ("rtol=1e-9", {"rtol": 1e-9})):
        _, peak = with_peak_memory(partial(premium, 12, **options))
        yield Row(f"Monthly, {label}: peak memory", f"{peak / 1e6:.0f} MB", "< 1 GB", peak < 1e9)
    seconds, _ = timed(partial(premium, 1, rtol=1e-15))
    yield Row("Yearly, rtol=1e-15: time to give up", f"{seconds:.1f} s")
