"""Lee-Carter longevity scenarios for actuarial-bounds."""

import os
from collections.abc import Callable, Mapping

import actuarial_bounds as ab
from actuarial_bounds_lee_carter.model import LeeCarter

__all__ = ["LeeCarter", "lee_carter"]


def lee_carter(
    file: str | os.PathLike[str],
    valuation_year: int,
    *,
    column: str | None = None,
    first_year: int | None = None,
    last_year: int | None = None,
    first_age: int | None = None,
    last_age: int | None = None,
    count: int = 7,
    seed: int | None = None,
) -> ab.MortalityScenarios:
    """Fit a Human Mortality Database file and return its scenarios.

    ``column`` goes to ``read_period_tables``, the years and ages to ``LeeCarter.fit``, and the
    rest to ``LeeCarter.scenarios``.
    """
    tables = ab.read_period_tables(file, column)
    fit = LeeCarter.fit(
        tables, first_year=first_year, last_year=last_year, first_age=first_age, last_age=last_age
    )
    return fit.scenarios(valuation_year, count=count, seed=seed)


@ab.hookimpl
def mortality_models() -> Mapping[str, Callable[..., ab.MortalityModel]]:
    """Offer ``model = "lee_carter"`` to study files."""
    return {"lee_carter": lee_carter}
