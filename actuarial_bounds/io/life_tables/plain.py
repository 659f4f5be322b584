"""Life tables as offices and spreadsheets lay them out: by age, and by year or duration."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
from attrs import evolve, frozen

from actuarial_bounds.errors import InputError, warn
from actuarial_bounds.io.life_tables.layout import (
    KINDS,
    AgeColumns,
    chosen_table,
    is_force,
    is_not_mortality,
    kind_of,
    names_other_rates,
    title_denies_mortality,
    whole_label,
)
from actuarial_bounds.io.life_tables.request import TableRequest, choose_year
from actuarial_bounds.io.life_tables.series import (
    Series,
    improvement_scale,
    life_table,
    over_age_groups,
    select_table,
)
from actuarial_bounds.io.sheets.cells import as_text, is_calendar_year, key
from actuarial_bounds.io.sheets.table import matching
from actuarial_bounds.io.sheets.units import rate_period
from actuarial_bounds.mortality.adjustments import ImprovementScale
from actuarial_bounds.mortality.life_table import LifeTable, SelectTable

# The keys of "3", "Duration 3", "Year 3", "5+", "q[x]", "q[x]+3" and "q[x-3]+3".
_DURATION = re.compile(
    r"(?:d|dur|durations?|select|(?:policy)?year)?(\d\d?)|qx(?:(\d\d?)\2|(\d\d?))?"
)
_YEAR_IN_HEADING = re.compile(r"(?<!\d)(?:1[5-9]|2[0-4])\d\d(?!\d)")
_PROBABILITY = re.compile(r"(?i)probab|(?<![a-z])n?q.?[xy](?![a-z])")
_CENTRAL = re.compile(
    r"(?i)central (?:death|mortality|rate)|death rates \((?:period|cohort)|\bm\W?x\b"
    r"|per [\d,. ]+(?:population|person.years)"
)
_DEATH_RATE = re.compile(r"(?i)(?:death|mortality).?rate")
_IF_IT_IS = "If it does hold death rates, set values='qx'."


class PlainReader:
    """Reads any table that has a column of ages."""

    def recognises(self, request: TableRequest) -> bool:
        return True

    def read(self, request: TableRequest) -> LifeTable | SelectTable:
        file = PlainFile(request, chosen_table(request))
        if file.grid.duration and len(set(file.grid.table.text(file.grid.duration))) > 1:
            return file.select_table()
        if _duration_headings(file.grid.figures) and request.column is None:
            return _select_grid(request, file.grid)
        request.allow("column", "year", "table", "values", "unit", "sheet")
        return file.life_table(choose_year(request, file.places()))


class SelectGridReader:
    """Reads a row for each age and a column for each duration, the last for the ultimate rates."""

    def recognises(self, request: TableRequest) -> bool:
        return False  # The plain reader knows a grid by its headings. This one is asked by name.

    def read(self, request: TableRequest) -> SelectTable:
        return _select_grid(request, chosen_table(request))


@frozen(eq=False)
class Place:
    """Where one table lies in a file: a column, on the rows of one year or on all of them."""

    grid: AgeColumns
    column: str
    year: int | None


@frozen(eq=False)
class PlainFile:
    """The rows of a file that belong to the table asked for."""

    request: TableRequest
    grid: AgeColumns

    def __attrs_post_init__(self) -> None:
        has_amounts = {"amount", "sumassured"} & set(map(key, self.grid.table.names))
        if has_amounts and not any(map(kind_of, self.grid.figures)):
            raise InputError(f"{self.request.source} is not a life table: it lists policies.")

    def places(self, scale: bool = False) -> dict[int | None, Place]:
        """The place of each year's figures, or of the only ones under None."""
        grid, candidates = self.grid, self._candidates(scale)
        is_bare = self.request.column is None and is_calendar_year(whole_label(candidates[0]))
        years = [_YEAR_IN_HEADING.findall(name) for name in candidates]
        rests = {key(_YEAR_IN_HEADING.sub("", name)) for name in candidates}
        if len(rests) == 1 and {*map(len, years)} == {1} and (is_bare or len(candidates) > 1):
            across = zip(years, candidates, strict=True)
            return {int(y): Place(grid.narrowed(name), name, int(y)) for [y], name in across}
        column = grid.table.choose(None, candidates)
        parts = grid.narrowed(column).by_year()
        return {year: Place(part, column, year) for year, part in parts.items()}

    def select_table(self) -> SelectTable:
        """The select table of a file that has a row for each age and duration."""
        grid, request = self.grid, self.request
        column = grid.table.choose(None, self._candidates(scale=False))
        grid = choose_year(request, grid.by_year())
        table = grid.table
        index = pd.MultiIndex.from_arrays([grid.ages, table.text(str(self.grid.duration))])
        table.reject(index.duplicated(), grid.age, "this age and duration come twice")
        rates = pd.Series(grid.rates(column, request.unit).values, index).unstack()
        order = sorted(rates.columns, key=lambda name: (not name[:1].isdigit(), len(name), name))
        columns = {grid.age: rates.index.to_numpy(), **{d: rates[d].to_numpy() for d in order}}
        rows = pd.Series(table.rows, grid.ages).groupby(level=0).first().to_numpy()
        wide = AgeColumns(evolve(table, columns=columns, rows=rows), grid.age)
        request = evolve(request, column=None, year=None, unit="decimal")
        # Where some ages lack some durations, the rows may as well be attained ages.
        if _stated_select_by(request, wide) is None and rates.notna().all(axis=None):
            warn(
                f"{request.source}: {grid.age!r} is read as the age at selection, as is usual "
                "beside a column of durations. Set select_by to confirm or to change that."
            )
            request = evolve(request, select_by="selection_age")
        return _select_grid(request, wide)

    def life_table(self, place: Place) -> LifeTable:
        """The table at a place."""
        column, unit, table = place.column, self.request.unit, place.grid.table
        grid = evolve(place.grid, table=table.about(column))
        values = self.request.values or self._kind(evolve(place, grid=grid), table.group_of(column))
        if values == "lx" and unit is not None:
            raise InputError(f"{self.request.source}: {column!r} holds survivors. Leave unit out.")
        series = grid.survivors(column) if values == "lx" else grid.rates(column, unit)
        name = [Path(self.request.source).name, self.request.table, self.request.column, place.year]
        if values == "mx" and grid.has_age_ranges:
            series, values = over_age_groups(series, grid.is_open_ended), "nqx"
        return life_table(
            series,
            "nqx" if values == "qx" and grid.has_age_ranges else values,
            ", ".join(str(part) for part in name if part is not None),
        )

    def scale(self, negated: bool | None) -> ImprovementScale:
        """The file as an improvement scale."""
        places = self.places(scale=True)
        column = next(iter(places.values())).column
        if kind_of(column) and not names_other_rates(column):
            raise InputError(f"{self.request.source}: {column!r} is mortality, not improvement.")
        unit = self.request.unit
        by_year = {year: at.grid.improvements(at.column, unit) for year, at in places.items()}
        return improvement_scale(by_year, negated, Path(self.request.source).name)

    def _candidates(self, scale: bool) -> list[str]:
        """The columns that the request may mean."""
        source, wanted, figures = self.request.source, self.request.column, self.grid.figures
        if key(wanted) in map(key, filter(None, (self.grid.age, self.grid.year))):
            raise InputError(f"{source}: column must name figures, not {wanted!r}.")
        if wanted is not None:
            candidates = _columns_called(wanted, figures) or [self.grid.table.require(wanted)]
        else:
            candidates = figures if scale else _mortality_columns(figures)
        if not candidates:
            raise InputError(f"{source} has no column of figures beside its ages.")
        unnamed = [name for name in _possible(figures) if not kind_of(name)]
        if wanted is None and len(candidates) == 1 and set(unnamed) - set(candidates):
            others = ", ".join(map(repr, unnamed))
            warn(f"{source}: {candidates[0]!r} is read, and not {others}. Give column to choose.")
        return candidates

    def _kind(self, place: Place, group: str) -> str:
        """What a column holds, by its heading or its group's, or else by title and shape."""
        source, column, title = self.request.source, place.column, " ".join(place.grid.table.title)
        kind, words = kind_of(column) or kind_of(group), f"{column}; {title}"
        is_vague = key(column) != "q" and not _PROBABILITY.search(words)
        if is_force(column) or (is_vague and not kind and "force of mort" in title.lower()):
            raise InputError(
                f"{source}: {column!r} is a force of mortality, not a probability. If it is the "
                "mean force over each year of age, set values='mx'."
            )
        if is_not_mortality(column) or _is_capital_twin(column, self.grid.figures):
            raise InputError(f"{source}: the column {column!r} is not mortality. {_IF_IT_IS}")
        if title_denies_mortality(title, headed=kind is not None):
            raise InputError(f"{source} is not mortality: its title is {title!r}. {_IF_IT_IS}")
        if kind not in (None, "qx"):
            return kind
        if not kind and self.request.unit is None and _looks_like_survivors(place):
            return "lx"
        if rate_period(column) not in (None, 1):
            raise InputError(f"{source}: by its heading {column!r} is not for a year. {_IF_IT_IS}")
        if is_vague and _CENTRAL.search(words):
            return "mx"
        if _CENTRAL.search(title) and not (kind or _PROBABILITY.search(column)):
            raise InputError(
                f"{source}: its title speaks of central rates and of probabilities. Set values to "
                f"'mx' or 'qx', to say which {column!r} holds."
            )
        is_yearly = rate_period(column) == 1 or (is_vague and _DEATH_RATE.search(words))
        if is_yearly and place.grid.has_age_ranges:
            raise InputError(
                f"{source}: {column!r} may be yearly rates. Set values='mx' for deaths per year "
                "lived, or values='nqx' for the probability of dying within each group of ages."
            )
        if kind:
            return kind
        rates = place.grid.rates(column, self.request.unit).filled()
        if _fails_to_rise(rates):
            raise InputError(
                f"{source}: {column!r} does not look like mortality, since it does not rise with "
                f"old age. {_IF_IT_IS} For one-year survival probabilities, set values='px'."
            )
        return "qx"


def _possible(figures: list[str]) -> list[str]:
    """The columns that are not known to hold something other than mortality."""
    return [
        name
        for name in figures
        if not (is_not_mortality(name) or is_force(name) or _is_capital_twin(name, figures))
    ]


def _mortality_columns(figures: list[str]) -> list[str]:
    """The columns of the most direct kind, or else all that may be mortality."""
    possible = _possible(figures)
    for kind in KINDS:
        if found := [name for name in possible if kind_of(name) == kind]:
            return found
    return possible or figures


def _columns_called(wanted: object, figures: list[str]) -> list[str]:
    """The columns that a name may mean: ``lx`` is ``l(x)`` or ``Ix``, ``men`` is ``qx (men)``."""
    if as_text(wanted) in figures:
        return [as_text(wanted)]
    word = key(wanted)
    own = [name for name in figures if not _is_capital_twin(name, figures)]
    direct = _mortality_columns(figures)
    return (
        [name for name in own if key(name) == word]
        or [name for name in own if kind_of(name) == word]
        or [n for n in direct if key(n) in (f"{kind_of(n)}{word}", f"{word}{kind_of(n)}")]
        or _mortality_columns(matching(wanted, own))
    )


def _is_capital_twin(name: str, figures: list[str]) -> bool:
    """Beside lx, Lx is the years lived, and beside mx, Mx is a commutation function."""
    return name[0] in "LM" and name[0].lower() + name[1:] in figures


def _looks_like_survivors(place: Place) -> bool:
    try:
        alive = place.grid.survivors(place.column).filled().values
    except InputError:
        return False  # Reading them as rates reports the same fault, if it is one.
    # One slip among survivors should be reported as that, and not as a rate above 1.
    falling = np.mean(np.diff(alive) <= 0) > 0.9 if len(alive) > 1 else False
    return bool(falling and alive[-1] < alive[0] and (alive[0] == 1 or alive[0] >= 100))


def _fails_to_rise(rates: Series) -> bool:
    grown, old = (rates.values[(rates.ages >= age) & (rates.values > 0)] for age in (15, 30))
    if len(grown) > 1 and grown[0] > grown[-1] > 0.5:
        return True
    if len(old) > 5:
        return bool(old[-1] <= old[0] or old[-1] < old.max() / 2)
    return len(grown) > 1 and bool(grown[-1] < grown[0] / 2)


def _select_grid(request: TableRequest, grid: AgeColumns) -> SelectTable:
    request.allow("table", "unit", "select_by", "sheet")
    if _duration_headings(grid.figures) != grid.figures or not grid.figures:
        raise InputError(
            f"{request.source}: a select grid's columns must be consecutive durations from 0 "
            f"or 1, not {', '.join(map(repr, grid.figures))}. To read one of them, set column."
        )
    if title_denies_mortality(title := " ".join(grid.table.title)):
        raise InputError(f"{request.source} is not mortality: its title is {title!r}.")
    *select, last = (grid.rates(heading, request.unit) for heading in grid.figures)
    select_by = _stated_select_by(request, grid)
    if select_by is None:
        raise InputError(
            f"{request.source}: {grid.age!r} may be the age at selection or the attained age. Set "
            "select_by to 'selection_age' or 'attained_age', or to read one column, set column."
        )
    attained = select_by == "attained_age"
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


def _stated_select_by(request: TableRequest, grid: AgeColumns) -> str | None:
    """Which age a select grid's rows are by, if the request or the file shows it."""
    if request.select_by:
        return request.select_by
    rates = "".join(grid.figures).replace(" ", "").lower()
    if re.search("issue|entry|select|\\[", grid.age.lower()) or re.search(r"\[x\]\+|x\+\d", rates):
        return "selection_age"
    # Nobody is accepted for insurance at an age at which death within the year is certain.
    is_certain = np.any(grid.rates(grid.figures[0], request.unit).values == 1)
    is_attained = "att" in key(grid.age) or re.search("x[-−]", rates) or is_certain
    return "attained_age" if is_attained else None
