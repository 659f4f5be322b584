"""A grid of select rates: a row for each age, a column for each year since selection."""

import re
from pathlib import Path

import numpy as np
from attrs import evolve

from actuarial_bounds.errors import InputError
from actuarial_bounds.io.life_tables.headings import is_age, title_denies_mortality
from actuarial_bounds.io.life_tables.layout import AgeColumns, find_table
from actuarial_bounds.io.life_tables.request import TableRequest
from actuarial_bounds.io.life_tables.series import Series, life_table, select_table
from actuarial_bounds.io.sheets.cells import key
from actuarial_bounds.mortality.select import SelectTable

# The keys of "3", "Duration 3", "Year 3", "5+", "q[x]", "q[x]+3" and "q[x-3]+3".
_DURATION = re.compile(
    r"(?:d|dur|durations?|select|(?:policy)?year)?(\d\d?)|qx(?:(\d\d?)\2|(\d\d?))?"
)


class SelectGridReader:
    """Reads a grid whose last column holds the ultimate rates."""

    def recognises(self, request: TableRequest) -> bool:
        headers = (row.words for row in request.loaded_sheet.head if any(map(is_age, row.words)))
        return request.column is None and any(map(_duration_headings, headers))

    def read(self, request: TableRequest) -> SelectTable:
        request.allow("unit", "select_by", "sheet")
        grid = AgeColumns.of(find_table(request.loaded_sheet))
        if _duration_headings(grid.figures) != grid.figures or not grid.figures:
            raise InputError(
                f"{request.source}: a select grid's columns must be consecutive durations from 0 "
                f"or 1, not {', '.join(map(repr, grid.figures))}. To read one of them, set column."
            )
        if title_denies_mortality(title := " ".join(grid.table.title)):
            raise InputError(f"{request.source} is not mortality: its title is {title!r}.")
        *select, last = (grid.rates(heading, request.unit) for heading in grid.figures)
        attained = _by_attained_age(request, grid, select[0])
        if not attained:
            last = evolve(last, ages=last.ages + len(select))
        name = Path(request.source).name
        return select_table(select, life_table(last, "qx", f"{name}, ultimate"), attained, name)


def _duration_headings(headings: list[str]) -> list[str]:
    """The headings that count years from 0 or 1, and the ultimate one, if there are two or more."""
    run: list[str] = []
    expected = {0, 1}
    for heading in headings:
        match = _DURATION.fullmatch(key(heading))
        duration = int(next(filter(None, match.groups()), 0)) if match else None
        # A bare qx is the ultimate rate; in q[x] the brackets mark selection.
        if key(heading).startswith("ult") or (key(heading) == "qx" and "[" not in heading):
            run += [heading] * bool(run)
            break
        if duration is not None and duration in expected:
            run.append(heading)
            expected = {duration + 1}
    return run if len(run) > 1 else []


def _by_attained_age(request: TableRequest, grid: AgeColumns, newly_selected: Series) -> bool:
    if request.select_by:
        return request.select_by == "attained_age"
    rates = "".join(grid.figures).replace(" ", "").lower()
    if re.search("issue|entry|select|\\[", grid.age.lower()) or re.search(r"\[x\]\+|x\+\d", rates):
        return False
    # Nobody is accepted for insurance at an age at which death within the year is certain.
    if "att" in key(grid.age) or re.search("x[-−]", rates) or np.any(newly_selected.values == 1):
        return True
    raise InputError(
        f"{request.source}: {grid.age!r} may be the age at selection or the attained age. Set "
        "select_by to 'selection_age' or 'attained_age', or to read one column alone, set column."
    )
