"""The built-in models that a study file can name. They register as a plugin's would."""

from collections.abc import Callable, Mapping
from typing import Any

from actuarial_bounds.hooks import hookimpl
from actuarial_bounds.io.curves import read_yield_curve
from actuarial_bounds.mortality.life_table import LifeTable
from actuarial_bounds.mortality.makeham import GompertzMakeham
from actuarial_bounds.returns.brownian import Brownian, OrnsteinUhlenbeck
from actuarial_bounds.returns.interest import HullWhite, YieldCurve
from actuarial_bounds.returns.regimes import MarkovRegimeMixture, NormalMixture
from actuarial_bounds.studies.running.parameters import as_table, call, located


@hookimpl
def return_models() -> Mapping[str, Callable[..., Any]]:
    """The models for ``[returns]``."""
    return {
        "brownian": Brownian,
        "brownian_annual": Brownian.from_annual,
        "fixed_rate": Brownian.from_rate,
        "ornstein_uhlenbeck": OrnsteinUhlenbeck,
        "normal_mixture": NormalMixture,
        "markov": MarkovRegimeMixture,
        "yield_curve": _yield_curve,
        "hull_white": _hull_white,
    }


@hookimpl
def mortality_models() -> Mapping[str, Callable[..., Any]]:
    """The models for ``[mortality]``."""
    return {
        "belgian": GompertzMakeham.belgian,
        "gompertz_makeham": GompertzMakeham,
        "gompertz_makeham_sgc": GompertzMakeham.from_sgc,
        "life_table": LifeTable,
    }


def _yield_curve(curve: object) -> YieldCurve:
    table = as_table(curve, "curve", '{ file = "curve.csv" }')
    with located("curve"):
        if "file" in table:
            path = table.pop("file")
            return call(read_yield_curve, table, path, also=["file"])
        return call(YieldCurve, table, also=["file"])


def _hull_white(curve: object, reversion: float, volatility: float) -> HullWhite:
    return HullWhite(_yield_curve(curve), reversion, volatility)
