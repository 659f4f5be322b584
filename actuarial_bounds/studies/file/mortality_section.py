"""The ``[mortality]`` section of a study file."""

import reprlib
from collections.abc import Callable
from typing import Any

from actuarial_bounds.books.columns import Mortality
from actuarial_bounds.errors import InputError, unknown_name
from actuarial_bounds.io.life_tables.readers import (
    read_improvement_scale,
    read_life_table,
    read_soa_scale,
    read_soa_table,
)
from actuarial_bounds.mortality.base import MortalityModel, RateTable
from actuarial_bounds.mortality.scenarios import MortalityScenarios
from actuarial_bounds.studies.running.keys import (
    as_flag,
    as_table,
    call,
    check_keys,
    keywords,
    located,
    plugin_model,
)
from actuarial_bounds.validation import as_number

SOURCES = ("model", "file", "soa")

_EXAMPLE = '{ file = "table.xml" }'
_SEXES = ("m", "f", "male", "female")
_WITHIN_YEAR = ("uniform_deaths", "constant_force")


def read_mortality(section: dict[str, Any]) -> Mortality:
    """One model for all lives, or one for each sex."""
    if is_one_model(section):
        return _model(section)
    if not section:
        raise InputError(f"give an entry for each sex, such as M = {_EXAMPLE}.")
    strays = [key for key, entry in section.items() if not isinstance(entry, dict)]
    check_keys([key for key in strays if key.lower() not in _SEXES], [*SOURCES, *_ADJUSTMENTS])
    models = {}
    for sex, entry in section.items():
        table = as_table(entry, sex, _EXAMPLE)
        with located(sex):
            models[sex] = _model(table)
    return models


def is_one_model(section: dict[str, Any]) -> bool:
    """Whether the section is itself an entry, and not a table of entries by sex."""
    by_sex = any(key.lower() in _SEXES and isinstance(section[key], dict) for key in section)
    return not by_sex and any(key in section for key in SOURCES)


def shared_out(section: dict[str, Any]) -> dict[str, Any]:
    """The section with any source or adjustment beside the sexes moved into their entries."""
    if is_one_model(section):
        return section
    has_source = any(key in section for key in SOURCES)
    shared = {
        key: value
        for key, value in section.items()
        if key in (*_ADJUSTMENTS, "scenarios", "fit")
        or (has_source and not isinstance(value, dict))
    }
    return {
        sex: _merged(shared, entry) if isinstance(entry, dict) else entry
        for sex, entry in section.items()
        if sex not in shared
    }


def _model(entry: dict[str, Any]) -> MortalityModel:
    arguments = dict(entry)
    source, given = _source(arguments)
    # A plugin's model may have its own use for one of our keys.
    ours = [key for key in (*_ADJUSTMENTS, "scenarios") if key not in keywords(source)]
    wanted = {key: arguments.pop(key) for key in ours if key in arguments}
    if "scenarios" in wanted:
        return _scenarios({k: v for k, v in entry.items() if k != "scenarios"}, wanted["scenarios"])
    model = call(source, arguments, *given, also=ours)
    if not isinstance(model, MortalityModel):
        raise InputError(f"{entry['model']} gave {reprlib.repr(model)}, not a MortalityModel.")
    for key, value in wanted.items():
        with located(key):
            model = _ADJUSTMENTS[key](model, value)
    return model


def _source(arguments: dict[str, Any]) -> tuple[Callable[..., Any], list[Any]]:
    """Take from the entry the function that makes its model, and that function's first argument."""
    if "model" in arguments:
        return plugin_model("mortality_models", arguments.pop("model")), []
    if "file" in arguments and "soa" in arguments:
        raise InputError("give file or soa, not both.")
    for key, reader in (("file", read_life_table), ("soa", read_soa_table)):
        if key in arguments:
            return reader, [arguments.pop(key)]
    check_keys(arguments, [*SOURCES, *_ADJUSTMENTS, *list(keywords(read_life_table))[1:]])
    raise InputError("give a file, a model, or soa and the number of a table.")


def _scenarios(entry: dict[str, Any], scenarios: object) -> MortalityModel:
    example = "{ weight = 0.25, scaled = 0.9 }"
    if not isinstance(scenarios, list) or not scenarios:
        raise InputError(f"scenarios must be a list of tables such as {example}.")
    weights, models = [], []
    for number, scenario in enumerate(scenarios, start=1):
        changes = as_table(scenario, f"scenario {number}", example)
        with located(f"scenario {number}"):
            if "weight" not in changes:
                check_keys(changes, ["weight", *entry, *SOURCES, *_ADJUSTMENTS])
                raise InputError("weight must be given.")
            weights.append(as_number(changes.pop("weight"), "weight"))
            models.append(_model(_merged(entry, changes)))
    return MortalityScenarios(tuple(weights), tuple(models))


def _merged(entry: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """The entry with some keys changed. Those of ``improvement`` change one by one too."""
    inner = [key for key in changes if all(isinstance(t.get(key), dict) for t in (entry, changes))]
    return entry | changes | {key: _merged(entry[key], changes[key]) for key in inner}


def _table(model: MortalityModel) -> RateTable:
    if not isinstance(model, RateTable):
        raise InputError(f"this applies to a table, not to a {type(model).__name__}.")
    return model


def _close(model: MortalityModel, wanted: object) -> MortalityModel:
    return _table(model).closed() if as_flag(wanted, "it") else model


def _within_year(model: MortalityModel, rule: object) -> MortalityModel:
    if rule not in _WITHIN_YEAR:
        raise unknown_name("rule", rule, _WITHIN_YEAR)
    return _table(model).with_constant_force() if rule == "constant_force" else _table(model)


def _improve(model: MortalityModel, given: object) -> MortalityModel:
    table = as_table(given, "it", "{ rate = 0.01, base_year = 2012, valuation_year = 2026 }")
    years, sources = ("base_year", "valuation_year"), ("file", "soa", "rate")
    named = [key for key in sources if key in table]
    if len(named) != 1 or not all(key in table for key in years):
        check_keys(table, [*years, *sources, *list(keywords(read_improvement_scale))[1:]])
        raise InputError("give base_year, valuation_year, and one of file, soa and rate.")
    base_year, valuation_year, source = (table.pop(key) for key in (*years, *named))
    readers: dict[str, Callable[..., Any]] = {
        "file": read_improvement_scale,
        "soa": read_soa_scale,
        "rate": lambda rate: as_number(rate, "rate"),
    }
    scale = call(readers[named[0]], table, source, also=years)
    return model.improved(scale, base_year, valuation_year)


#: In the order in which they apply.
_ADJUSTMENTS: dict[str, Callable[[MortalityModel, Any], MortalityModel]] = {
    "extend": lambda model, age: _table(model).extended(age),
    "close": _close,
    "within_year": _within_year,
    "scaled": lambda model, factor: model.scaled(factor),
    "improvement": _improve,
    "age_shift": lambda model, years: model.shifted(years),
}
