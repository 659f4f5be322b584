"""Columns of rates or survivors by age, for one year or many: plain tables, HMD's and the SSA's."""

import re
from pathlib import Path

import numpy as np
from attrs import evolve, frozen

from actuarial_bounds.errors import InputError
from actuarial_bounds.io.life_tables.headings import (
    KINDS,
    is_age,
    is_force,
    is_not_mortality,
    is_policy_amount,
    is_year,
    kind_of,
    names_other_rates,
    title_denies_mortality,
)
from actuarial_bounds.io.life_tables.layout import AgeColumns, find_table, whole_label
from actuarial_bounds.io.life_tables.request import TableRequest, choose_table, choose_year
from actuarial_bounds.io.life_tables.series import Series, improvement_scale, life_table
from actuarial_bounds.io.sheets.cells import as_text, key
from actuarial_bounds.io.sheets.table import Table
from actuarial_bounds.mortality.improvement import ImprovementScale
from actuarial_bounds.mortality.life_table import LifeTable

_IF_IT_IS = "If it does hold death rates, set values='qx'."


class PlainReader:
    """Reads any table that has a column of ages."""

    def recognises(self, request: TableRequest) -> bool:
        return True

    def read(self, request: TableRequest) -> LifeTable:
        file = PlainFile.open(request)
        return file.life_table(choose_year(request, file.places()))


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

    @classmethod
    def open(cls, request: TableRequest) -> "PlainFile":
        request.allow("column", "year", "table", "values", "unit", "sheet")
        grid = AgeColumns.of(_ages_down(find_table(request.loaded_sheet)))
        if any(map(is_policy_amount, grid.table.names)) and not any(map(kind_of, grid.figures)):
            raise InputError(f"{request.source} is not a life table: it lists policies.")
        return cls(request, _one_table(request, grid))

    def places(self, scale: bool = False) -> dict[int | None, Place]:
        """The place of each year's figures, or of the only ones under None."""
        grid = self.grid
        labels = list(map(whole_label, grid.figures))
        if labels and self.request.column is None and all(map(_is_calendar_year, labels)):
            across = zip(map(int, labels), grid.figures, strict=True)
            return {year: Place(grid, column, year) for year, column in across}
        column = self._column(scale)
        grid = grid.narrowed(column)
        if grid.year is None:
            return {None: Place(grid, column, None)}
        years = grid.whole_numbers(grid.year).astype(int)
        return {
            year: Place(AgeColumns(grid.table.select(years == year), grid.age), column, year)
            for year in np.unique(years).tolist()
        }

    def life_table(self, place: Place) -> LifeTable:
        """The table at a place."""
        grid, column, unit = place.grid, place.column, self.request.unit
        values = self.request.values or self._kind(place)
        if values == "lx" and unit is not None:
            raise InputError(f"{self.request.source}: {column!r} holds survivors. Leave unit out.")
        series = grid.survivors(column) if values == "lx" else grid.rates(column, unit)
        name = [Path(self.request.source).name, self.request.table, self.request.column, place.year]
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
        by_year = {year: at.grid.rates(at.column, self.request.unit) for year, at in places.items()}
        return improvement_scale(by_year, negated, Path(self.request.source).name)

    def _column(self, scale: bool) -> str:
        source, wanted, figures = self.request.source, self.request.column, self.grid.figures
        if wanted is not None:
            candidates = _columns_called(wanted, figures) or [self.grid.table.require(wanted)]
        else:
            candidates = figures if scale else _mortality_columns(figures)
        if not candidates:
            raise InputError(f"{source} has no column of figures beside its ages.")
        if len(candidates) > 1:
            listing = ", ".join(map(repr, candidates))
            raise InputError(f"{source} has several columns: {listing}. Choose one with column.")
        if candidates[0] in (self.grid.age, self.grid.year):
            raise InputError(f"{source}: column must name figures, not {candidates[0]!r}.")
        return candidates[0]

    def _kind(self, place: Place) -> str:
        """What a column holds, by its heading, or else by the title and the figures' shape."""
        source, column, title = self.request.source, place.column, " ".join(place.grid.table.title)
        if is_force(column):
            raise InputError(
                f"{source}: {column!r} is a force of mortality, not a probability. If it is the "
                "mean force over each year of age, set values='mx'."
            )
        if is_not_mortality(column) or _is_capital_twin(column, self.grid.figures):
            raise InputError(f"{source}: the column {column!r} is not mortality. {_IF_IT_IS}")
        kind = kind_of(column)
        if title_denies_mortality(title, headed=kind is not None):
            raise InputError(f"{source} is not mortality: its title is {title!r}. {_IF_IT_IS}")
        if kind:
            return kind
        if re.search(r"central death|death rates \((?:period|cohort)", title.lower()):
            return "mx"
        if self.request.unit is None and _looks_like_survivors(place):
            return "lx"
        rates = place.grid.rates(column, self.request.unit).filled()
        if _fails_to_rise(rates):
            raise InputError(
                f"{source}: {column!r} does not look like mortality, since it does not rise with "
                f"old age. {_IF_IT_IS} For one-year survival probabilities, set values='px'."
            )
        return "qx"


def _is_calendar_year(label: str) -> bool:
    return label.isdecimal() and 1500 <= int(label) <= 2500


def _mortality_columns(figures: list[str]) -> list[str]:
    """The columns of the most direct kind, or else all that may be mortality."""
    possible = [
        name
        for name in figures
        if not (is_not_mortality(name) or is_force(name) or _is_capital_twin(name, figures))
    ]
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
    if len(old) > 5:
        return bool(old[-1] <= old[0] or old[-1] < old.max() / 2)
    return len(grown) > 1 and bool(grown[-1] < grown[0] / 2)


def _one_table(request: TableRequest, grid: AgeColumns) -> AgeColumns:
    """The rows of the table asked for, where columns such as sex tell several apart."""
    places = list(zip(*(grid.table.text(n) for n in (grid.age, grid.year) if n), strict=True))
    repeated = len(set(places)) < len(places)
    if not grid.labels or not (repeated or request.table is not None):
        request.allow("column", "year", "values", "unit", "sheet")
        return grid
    cells = zip(*map(grid.table.text, grid.labels), strict=True)
    labels = np.array([" ".join(row).strip() for row in cells])
    distinct = list({key(label): label for label in labels.tolist()}.values())
    chosen = key(distinct[choose_table(request, distinct)])
    keep = np.array([key(label) == chosen for label in labels])
    return AgeColumns(grid.table.select(keep), grid.age)


def _ages_down(table: Table) -> Table:
    """A table with a row for each year and a column for each age, as a row for each of both."""
    year, *ages = table.names
    if len(ages) < 2 or any(map(is_age, table.names)) or not is_year(year):
        return table
    if not all(whole_label(age).isdecimal() for age in ages):
        return table
    columns = {
        year: np.tile(table.columns[year], len(ages)),
        "age": np.repeat(np.array(ages, dtype=object), len(table.rows)),
        "figures": np.concatenate([table.columns[age] for age in ages]),
    }
    return evolve(table, columns=columns, rows=np.tile(table.rows, len(ages)))
