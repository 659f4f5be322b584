"""Deaths and exposures by age, to fit a law of mortality to."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
from attrs import evolve

from actuarial_bounds.errors import InputError, unknown_name
from actuarial_bounds.io.life_tables.layout import AgeColumns, chosen_table
from actuarial_bounds.io.life_tables.request import TableRequest, choose_year
from actuarial_bounds.io.sheets.contents import FilePath
from actuarial_bounds.io.sheets.table import matching
from actuarial_bounds.io.sheets.units import PERIOD, states_multiple

_DEATHS = r"^(?!.*(rate|prob|expected|per \d)).*death|^d\W?x\W?$"
_EXPOSURES = r"expos|years lived|(person|life).?years|population|\betr\b|^e\W?x\W?c?$"
_ONE_AGE = re.compile(rf"(?i)\d+([.,]0+| ({PERIOD}))?")


def read_deaths_and_exposures(
    deaths: FilePath,
    exposures: FilePath | None = None,
    column: str | None = None,
    year: int | Iterable[int] | None = None,
    *,
    table: str | int | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> tuple["pd.Series[float]", "pd.Series[float]"]:
    r"""Read deaths and central exposures by age, as the Human Mortality Database ships them.

    A last, open age group such as ``110+`` is left out, since it is not one year of age.

    Parameters
    ----------
    deaths : str or path
        The file of deaths, or one file with columns of both deaths and exposures.
    exposures : str or path, optional
        The file of exposures, if they have their own.
    column : str, optional
        The heading, such as ``"Male"``, if there are several.
    year : int or list of int, optional
        One of several years, or the years to add up.
    table : str or int, optional
        One of several tables that follow each other, as for ``read_life_table``.
    sheet : str, optional
        The sheet of a workbook, if several hold tables.
    decimal : str, optional
        ``"."`` or ``","``, if the numbers do not show which is the decimal mark.
    encoding : str, optional
        The code page of text that is neither Unicode nor Windows-1252.

    Returns
    -------
    deaths, exposures : pandas.Series
        Each by age, as ``GompertzMakeham.fit`` takes them.

    Examples
    --------
    >>> path = getfixture("tmp_path") / "experience.csv"
    >>> _ = path.write_text("Age,Deaths,Exposure\n80,5,100\n81,9,120\n82+,50,200\n")
    >>> deaths, exposures = read_deaths_and_exposures(path)
    >>> (deaths / exposures).to_dict()
    {80: 0.05, 81: 0.075}
    """
    years = list(year) if isinstance(year, Iterable) and not isinstance(year, str) else [year]
    request = TableRequest(deaths, table=table, sheet=sheet, decimal=decimal, encoding=encoding)
    is_shared = exposures is None
    died = _by_age(request, _DEATHS, column, years, is_shared)
    request = evolve(request, path=exposures or deaths)
    exposed = _by_age(request, _EXPOSURES, column, years, is_shared)
    if not died.index.equals(exposed.index):
        odd = died.index.symmetric_difference(exposed.index)[0]
        raise InputError(f"{request.source}: age {odd} is in only one of deaths and exposures.")
    if died.sum() > exposed.sum():
        raise InputError("There are more deaths than years of exposure. Give the deaths first.")
    return died.rename("deaths"), exposed.rename("exposures")


def _by_age(
    request: TableRequest,
    pattern: str,
    column: str | None,
    years: Iterable[int | None],
    is_shared: bool,
) -> "pd.Series[float]":
    grid = chosen_table(request)
    names = [name for name in grid.figures if re.search(pattern, name.lower())]
    if is_shared and not names:
        raise InputError(
            f"{request.source} needs columns of both deaths and exposures, unless the exposures "
            "are given as a second file."
        )
    names = names or grid.figures
    if column is not None and not matching(column, names):
        raise InputError(f"{request.source}: {unknown_name('column', column, names)}")
    name = grid.table.choose(column, names)
    if re.search(r"(?i)initial|\brates?\b", name):
        raise InputError(
            f"{request.source}: {name!r} is neither deaths nor central exposure. An initial "
            "exposure less half the deaths is a central one."
        )
    title = " ".join(grid.table.title)
    if re.search("(?i)initial expos", title) and "central" not in f"{title} {grid.figures}".lower():
        raise InputError(
            f"{request.source}: by its title the exposure is initial. Less half the deaths, it is "
            "the central exposure that is needed."
        )
    if states_multiple(title) and not any(map(states_multiple, grid.figures)):
        raise InputError(
            f"{request.source}: its title is {title!r}. Add the unit to each heading that it is "
            "about, as in (thousands), or add (in full) to one."
        )
    by_year = grid.by_year()
    parts = []
    for year in dict.fromkeys(years):
        part = choose_year(evolve(request, year=year), by_year)
        single = np.array([bool(_ONE_AGE.fullmatch(age)) for age in part.table.text(part.age)])
        part.table.reject(~single & (part.ages < part.ages.max()), part.age, "it is not one age")
        counts = AgeColumns(part.table.select(single), part.age).counts(name).filled()
        counts.require_unbroken()
        counts.reject(counts.values < 0, "{value:g} is negative")
        parts.append(pd.Series(counts.values, pd.Index(counts.ages.astype(int), name="age")))
    return pd.concat(parts, axis=1).sum(axis=1, skipna=False).dropna()
