"""What a reader of life tables is asked, and what it must offer."""

import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from numbers import Integral
from typing import Protocol, TypeVar, runtime_checkable

from attrs import field, frozen, validators

from actuarial_bounds.errors import InputError
from actuarial_bounds.io.sheets.cells import as_text, key, words_of
from actuarial_bounds.io.sheets.contents import FilePath, decode, read_bytes, unpacked
from actuarial_bounds.io.sheets.loader import load_sheet
from actuarial_bounds.io.sheets.sheet import Sheet
from actuarial_bounds.io.sheets.units import unit_argument
from actuarial_bounds.mortality.base import MortalityModel
from actuarial_bounds.validation import number, one_of

#: The largest file of life tables. Three centuries of yearly tables take 3 MB.
MAX_TABLE_BYTES = 30_000_000

_CHOICES = ("column", "year", "table", "values", "unit", "select_by", "sheet")

Item = TypeVar("Item")


@frozen(slots=False)
class TableRequest:
    """What a ``TableReader`` is asked: a file, and the arguments of ``read_life_table``.

    Parameters
    ----------
    path : str or path
        The file.
    column, year, table, values, unit, select_by, sheet, decimal, encoding : optional
        As for ``read_life_table``. Those that it was not given are None.

    Examples
    --------
    >>> path = getfixture("tmp_path") / "rates.txt"
    >>> _ = path.write_text("0.4 1")
    >>> request = TableRequest(path, year=2020)
    >>> request.allow("year")
    >>> request.text, request.year
    ('0.4 1', 2020)
    """

    path: FilePath
    column: str | None = None
    year: int | None = field(default=None, validator=validators.optional(number(whole=True)))
    table: str | int | None = None
    values: str | None = field(
        default=None, validator=validators.optional(one_of("qx", "nqx", "px", "mx", "lx"))
    )
    unit: str | None = field(default=None, validator=lambda _, __, unit: unit_argument(unit))
    select_by: str | None = field(
        default=None, validator=validators.optional(one_of("selection_age", "attained_age"))
    )
    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None

    @property
    def source(self) -> str:
        """The file's name, for messages."""
        return os.fspath(self.path)

    @cached_property
    def data(self) -> bytes:
        """The file's bytes, as they are stored."""
        return read_bytes(self.path, MAX_TABLE_BYTES)

    @cached_property
    def contents(self) -> bytes:
        """The file's contents, unpacked if it is compressed."""
        return unpacked(self.data, self.source, MAX_TABLE_BYTES)

    @cached_property
    def text(self) -> str:
        """The file's contents, decoded. It is an ``InputError`` if they are not text."""
        return decode(self.contents, self.source, self.encoding)

    def allow(self, *names: str) -> None:
        """Refuse every choice but those named, so that none is ignored silently.

        Parameters
        ----------
        *names : str
            The arguments, such as ``"column"`` and ``"year"``, that this format has a use for.
        """
        for name in _CHOICES:
            if name not in names and getattr(self, name) is not None:
                raise InputError(
                    f"{self.source}: {name} does not apply to this file. Leave it out"
                    + (f", or choose with one of {', '.join(names)}." if names else ".")
                )

    @cached_property
    def loaded_sheet(self) -> Sheet:
        """The file as rows of cells, loaded once for all the built-in readers."""
        return load_sheet(self.path, sheet=self.sheet, decimal=self.decimal, encoding=self.encoding)


@runtime_checkable
class TableReader(Protocol):
    """A format of life tables. A plugin offers one through the hook ``table_readers``.

    Readers are asked from the last registered to the first, so a plugin's comes before the
    built-in ones.

    Examples
    --------
    >>> from actuarial_bounds import LifeTable
    >>> class RatesFromBirth:
    ...     def recognises(self, request):
    ...         return request.source.endswith(".rates")
    ...
    ...     def read(self, request):
    ...         rates = [float(word) for word in request.text.split()]
    ...         return LifeTable(range(len(rates)), rates)
    >>> isinstance(RatesFromBirth(), TableReader)
    True
    """

    def recognises(self, request: TableRequest) -> bool:
        """Whether a file is in this format. It is asked of every file, text or not.

        Parameters
        ----------
        request : TableRequest
            The file.

        Returns
        -------
        bool
        """

    def read(self, request: TableRequest) -> MortalityModel:
        """The table asked for, or an ``InputError`` that says what is wrong and where.

        Parameters
        ----------
        request : TableRequest
            The file, and the choices among its tables.

        Returns
        -------
        MortalityModel
        """


def choose_table(request: TableRequest, labels: Sequence[str]) -> int:
    """The index of the table that is asked for, by its number from 1 or by words of its label."""
    wanted = request.table
    if wanted is None:
        matches = list(range(len(labels)))
    else:
        named = [] if isinstance(wanted, Integral) else _named(wanted, labels)
        matches = named or [at for at in range(len(labels)) if str(at + 1) == as_text(wanted)]
    if len(matches) == 1:
        return matches[0]
    if wanted is None:
        problem = "holds several tables"
    else:
        problem = f"has {'several tables' if matches else 'no table'} matching {wanted!r}"
    listing = "".join(f"\n  {number}: {label}" for number, label in enumerate(labels[:40], 1))
    raise InputError(
        f"{request.source} {problem}. Set table to a number, or to words of a name:{listing}"
    )


def choose_year(request: TableRequest, by_year: Mapping[int | None, Item]) -> Item:
    """The item for the year that is asked for. A file without years has the one key None."""
    if request.year in by_year:
        return by_year[request.year]
    if request.year is None and len(by_year) == 1:
        return next(iter(by_year.values()))
    years = sorted(year for year in by_year if year is not None)
    if not years:
        raise InputError(f"{request.source} has no years. Leave year out.")
    unbroken = len(years) > 5 and years[-1] - years[0] == len(years) - 1
    listing = f"{years[0]} to {years[-1]}" if unbroken else ", ".join(map(str, years))
    problem = "holds several years" if request.year is None else f"has no year {request.year}"
    raise InputError(f"{request.source} {problem}. Set year to one of {listing}.")


def _named(wanted: object, labels: Sequence[str]) -> list[int]:
    exact = [at for at, label in enumerate(labels) if key(label) == key(wanted)]
    return exact or [at for at, label in enumerate(labels) if words_of(wanted) <= words_of(label)]
