"""A compound sum's bracket, beside the 99% interval from simulating twenty million claims."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import stats

import actuarial_bounds as ab
from benchmarks.harness import INTERVAL, Row, timed, width

RTOL = 1e-4
CLAIMS_DRAWN = 20_000_000
# The mean count, the shape of the lognormal claims, and a retention near the 99.5% quantile.
CASES = [(10, 1.0, 50.0), (100, 2.0, 2_400.0), (10_000, 1.0, 17_200.0)]


def bracket(claims, shape, retention):
    risk = ab.CompoundSum(stats.poisson(claims), stats.lognorm(shape))
    return risk.stop_loss(retention, rtol=RTOL)


def simulate(claims, shape, retention):
    generator = np.random.default_rng(0)
    ends = np.cumsum(generator.poisson(claims, CLAIMS_DRAWN // claims))
    totals = np.append(0.0, np.cumsum(generator.lognormal(0, shape, ends[-1])))
    return np.maximum(np.diff(totals[ends], prepend=0.0) - retention, 0)


def run() -> Iterator[Row]:
    for case in CASES:
        ours, found = timed(partial(bracket, *case))
        theirs, excesses = timed(partial(simulate, *case), repeats=1)
        interval = INTERVAL * excesses.std() / len(excesses) ** 0.5 / float(found.estimate)
        yield Row(
            f"Poisson({case[0]:,}), lognormal({case[1]:g}) claims, stop-loss at {case[2]:,g}",
            f"{width(found):.1e} wide in {ours:.2f} s; simulation {interval:.1e} in {theirs:.2f} s",
            f"at most {RTOL:g} wide",
            width(found) <= RTOL,
        )
