"""The models that a study file can name, and the tables that describe their parts.

The built-in models register as a plugin's would.
"""

import re
import reprlib
from collections.abc import Callable, Mapping
from difflib import get_close_matches
from typing import Any

from actuarial_bounds.books.lapses import LapseTable
from actuarial_bounds.errors import InputError
from actuarial_bounds.hooks import hookimpl, registered
from actuarial_bounds.io.curves import read_yield_curve
from actuarial_bounds.io.histories import read_history
from actuarial_bounds.io.lapse_tables import read_lapse_table
from actuarial_bounds.io.life_tables.experience import read_deaths_and_exposures
from actuarial_bounds.io.life_tables.readers import read_life_table
from actuarial_bounds.io.scenarios import read_scenarios
from actuarial_bounds.mortality.life_table import LifeTable
from actuarial_bounds.mortality.makeham import GompertzMakeham
from actuarial_bounds.returns.asset_mix import AssetMix, BondFund
from actuarial_bounds.returns.base import ReturnModel
from actuarial_bounds.returns.brownian import Brownian, OrnsteinUhlenbeck
from actuarial_bounds.returns.inflation import GaussianInflation
from actuarial_bounds.returns.interest import HullWhite, YieldCurve
from actuarial_bounds.returns.regimes import MarkovRegimeMixture, NormalMixture
from actuarial_bounds.returns.scenarios import ScenarioSet
from actuarial_bounds.studies.running.keys import (
    as_table,
    call,
    check_keys,
    chosen,
    keywords,
    leaves,
    located,
    plugin_model,
)
from actuarial_bounds.validation import as_array, as_number

_FILE = '{ file = "name.csv" }'
_FILE_NAME = re.compile(r"(?i)\.(csv|tsv|txt|dat|xls[xm]?|ods|parquet|gz|zip)$")
_CURVES: dict[str, Callable[..., YieldCurve]] = {
    "spot": YieldCurve,
    "par": YieldCurve.from_par,
    "swap": YieldCurve.from_par,
    "forward": YieldCurve.from_forwards,
}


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
        "bond_fund": _bond_fund,
        "asset_mix": _asset_mix,
        "scenarios": _scenarios,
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


def read_returns(section: dict[str, Any]) -> ReturnModel:
    """The model that ``[returns]``, or one asset of a mix, describes."""
    arguments = dict(section)
    if "model" not in arguments:
        check_keys(get_close_matches("model", arguments), ["model"])
    model = call(plugin_model("return_models", arguments.pop("model", None)), arguments)
    if not isinstance(model, ReturnModel):
        raise InputError(f"{section['model']} gave {reprlib.repr(model)}, not a ReturnModel.")
    return model


def read_inflation(section: dict[str, Any]) -> float | YieldCurve | GaussianInflation | None:
    """A rate or a curve, which any other keys make the centre of a random index."""
    check_keys(section, ["curve", *keywords(GaussianInflation)])
    if not section:
        return None
    if ("rate" in section) == ("curve" in section):
        raise InputError("give either a rate or a curve.")
    others = {key: value for key, value in section.items() if key not in ("rate", "curve")}
    rate = (
        as_number(section["rate"], "rate") if "rate" in section else _yield_curve(section["curve"])
    )
    return call(GaussianInflation, others, rate) if others else rate


def read_lapses(given: object) -> LapseTable:
    """A table from its ``rates`` or its ``file``, perhaps ``scaled``."""
    table = as_table(given, "it", "{ rates = [0.1, 0.05] }")
    factor = table.pop("scaled", 1)
    lapses: LapseTable = _read_or_build(read_lapse_table, LapseTable, table, "scaled")
    return lapses.scaled(factor)


def fitter(model: object) -> Any:
    """The class that a model's name stands for, if the key ``fit`` can be used with it."""
    offered = registered("return_models") | registered("mortality_models")
    kind = offered[model][0] if isinstance(model, str) and model in offered else None
    return kind if kind and hasattr(kind, "fit") and "fit" not in keywords(kind) else None


def read_fit(kind: Any, given: object) -> Any:
    """Fit a return model to a history, or a law of mortality to a table or to deaths."""
    options = as_table(given, "it", _FILE)
    if issubclass(kind, ReturnModel):
        own = {key: options.pop(key) for key in list(options) if key == "regimes"}
        history = _from_file(read_history, options, "regimes")
        return call(kind.fit, {"returns": history.returns, "step": history.step, **own})
    ages = None
    if "ages" in options:
        ends = as_array(options.pop("ages"), "ages", at_least=0, at_most=200, whole=True)
        if ends.shape != (2,):
            raise InputError("ages must be the first and the last age to fit, such as [60, 95].")
        ages = range(int(ends[0]), int(ends[1]) + 1)
    if "deaths" not in options:
        return kind.fit(_from_file(read_life_table, options, "ages", "deaths"), ages=ages)
    paths = [
        _path(options.pop(key), key) if key in options else None for key in ("deaths", "exposures")
    ]
    deaths, exposures = call(read_deaths_and_exposures, options, *paths, also=["ages", "exposures"])
    return kind.fit(deaths=deaths, exposures=exposures, ages=ages)


def _from_file(reader: Callable[..., Any], table: dict[str, Any], *also: str) -> Any:
    """What a reader makes of the table's ``file``, with the other keys as its options."""
    if "file" not in table:
        check_keys(table, ["file", *also, *keywords(reader)])
        raise InputError("file must be given.")
    return call(reader, table, table.pop("file"), also=["file", *also])


def _read_or_build(
    reader: Callable[..., Any], build: Callable[..., Any], table: dict[str, Any], *also: str
) -> Any:
    if "file" in table:
        return _from_file(reader, table, *also)
    return call(build, table, also=["file", *also])


def _path(given: object, name: str) -> Any:
    table = as_table(given, name, _FILE)
    with located(name):
        return _from_file(lambda file: file, table)


def _yield_curve(curve: object) -> YieldCurve:
    table = as_table(curve, "curve", _FILE)
    with located("curve"):
        extrapolation = table.pop("smith_wilson", None)
        build = (
            YieldCurve if "file" in table else chosen(table.pop("kind", "spot"), _CURVES, "kind")
        )
        found: YieldCurve = _read_or_build(read_yield_curve, build, table, "kind", "smith_wilson")
        if extrapolation is None:
            return found
        with located("smith_wilson"):
            return call(
                found.smith_wilson, as_table(extrapolation, "it", "{ ultimate_rate = 0.033 }")
            )


def _hull_white(curve: object, reversion: float, volatility: float) -> HullWhite:
    return HullWhite(_yield_curve(curve), reversion, volatility)


def _bond_fund(
    curve: object, reversion: float, volatility: float, maturity: float, premium: float = 0
) -> BondFund:
    return BondFund(_hull_white(curve, reversion, volatility), maturity, premium)


def _asset_mix(assets: object, weights: Any, correlation: Any = None) -> AssetMix:
    example = '{ model = "brownian", drift = 0.06, volatility = 0.16 }'
    if not isinstance(assets, list):
        raise InputError(f"assets must be a list of tables such as {example}.")
    models: list[Any] = []
    for number, asset in enumerate(assets, start=1):
        table = as_table(asset, f"asset {number}", example)
        with located(f"asset {table.pop('name', number)}"):
            models.append(read_returns(table))
    if isinstance(weights, dict):
        weights = dict(leaves(weights))  # To TOML, the year 12.5 is the key 5 of the table 12.
        try:
            years = list(map(float, weights))
        except ValueError:
            years = []
        if len(set(years)) != len(weights):
            raise InputError("a glide path gives weights once for each year: { 0 = [0.6, 0.4] }.")
        weights = dict(zip(years, weights.values(), strict=True))
    return AssetMix(models, weights, correlation)


def _scenarios(extend: Any = None, extend_inflation: Any = None, **options: Any) -> ScenarioSet:
    inflation = options.get("inflation")
    if isinstance(inflation, dict) and "sheet" in inflation:
        inflation = dict(inflation)
        options.setdefault("inflation_sheet", inflation.pop("sheet"))
    # A bare name would be looked for outside the study's folder, and get no checksum.
    if isinstance(inflation, dict) or _FILE_NAME.search(str(inflation)):
        options["inflation"] = _path(inflation, "inflation")
    scenarios: ScenarioSet = _from_file(read_scenarios, options, "extend", "extend_inflation")
    if extend is None and extend_inflation is not None:
        raise InputError("extend_inflation needs extend as well.")
    with located("extend"):
        return scenarios if extend is None else scenarios.extended(extend, extend_inflation)
