"""The ``[measures]`` section of a study file."""

from typing import Any

from actuarial_bounds.conditioning import (
    ConditioningStrategy,
    Geometric,
    LifetimeDependent,
    MaxVariance,
    Taylor,
)
from actuarial_bounds.hooks import registered
from actuarial_bounds.studies.running.grid import CONDITIONING
from actuarial_bounds.studies.running.keys import call, check_keys, chosen, located
from actuarial_bounds.studies.running.question import MEASURES, Question

_SETTINGS = ("methods", "rtol", "groups")
MEASURE_KEYS = (*MEASURES, *_SETTINGS, CONDITIONING)

_STRATEGIES: dict[str, type[ConditioningStrategy]] = {
    "taylor": Taylor,
    "max_variance": MaxVariance,
    "geometric": Geometric,
    "lifetime_dependent": LifetimeDependent,
}


def read_question(section: dict[str, Any]) -> Question:
    """What the section asks. Its ``conditioning`` belongs to the cells, and is only checked."""
    check_keys(section, MEASURE_KEYS)
    read_conditioning(section.get(CONDITIONING))
    measures = {name: points for name, points in section.items() if name in MEASURES}
    settings = {name: section[name] for name in _SETTINGS if name in section}
    if isinstance(settings.get("methods"), list):
        settings["methods"] = list(map(_method, settings["methods"]))
    return Question(measures, **settings)


def read_conditioning(given: object) -> ConditioningStrategy | None:
    """A strategy from its name, or from a table with ``model`` and its arguments."""
    if given is None:
        return None
    with located("conditioning"):
        table = dict(given) if isinstance(given, dict) else {"model": given}
        strategy = chosen(table.pop("model", None), _STRATEGIES)
        if "base" in table:
            table["base"] = read_conditioning(table["base"])
        return call(strategy, table)


def _method(given: object) -> object:
    """A method's name as it is, or the method that a table with ``name`` and arguments makes."""
    if not isinstance(given, dict):
        return given
    with located("methods"):
        arguments = dict(given)
        method, _ = chosen(arguments.pop("name", None), registered("bound_methods"), "name")
        return call(type(method), arguments)
