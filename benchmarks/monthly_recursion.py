"""Monthly payments (660 dates) against yearly ones under the recursion."""

from collections.abc import Iterable
from functools import partial

import xarray as xr

import actuarial_bounds as ab
from benchmarks.harness import Row, timed, width

#: Near the 99.5% quantile.
RETENTION = 27.7


def premium(frequency: int, rtol: float | None) -> xr.Dataset:
    man = ab.Policy(ab.LifeAnnuity(frequency=frequency), 65, ab.GompertzMakeham.belgian("MR"))
    annuity = ab.Portfolio([man], ab.Brownian(0.05, 0.1))
    return annuity.stop_loss(RETENTION, methods=["recursion_lower", "recursion_upper"], rtol=rtol)


def run() -> Iterable[Row]:
    for rtol in (None, 1e-3, 1e-4):
        yearly, yearly_result = timed(partial(premium, 1, rtol), repeats=5)
        monthly, monthly_result = timed(partial(premium, 12, rtol))
        yield Row(
            f"One life, monthly against yearly, rtol {rtol}",
            f"{monthly / yearly:.1f} times: {monthly:.3f} s at {width(monthly_result):.1e}, "
            f"{yearly:.3f} s at {width(yearly_result):.1e}",
            "at most 20 times",
            monthly <= 20 * yearly,
        )
