"""The functions that read life tables and improvement scales."""

from collections.abc import Mapping
from pathlib import Path

from actuarial_bounds.errors import InputError, PluginError, require, unknown_name
from actuarial_bounds.hooks import hookimpl, registered
from actuarial_bounds.io.life_tables.layout import chosen_table
from actuarial_bounds.io.life_tables.plain import PlainFile, PlainReader, SelectGridReader
from actuarial_bounds.io.life_tables.request import TableReader, TableRequest
from actuarial_bounds.io.life_tables.soa import SoaCsvReader, XtbmlReader
from actuarial_bounds.io.sheets.contents import FilePath
from actuarial_bounds.mortality.adjustments import ImprovementScale
from actuarial_bounds.mortality.base import MortalityModel
from actuarial_bounds.mortality.life_table import LifeTable
from actuarial_bounds.validation import as_number


def read_life_table(
    path: FilePath,
    column: str | None = None,
    year: int | None = None,
    table: str | int | None = None,
    *,
    values: str | None = None,
    unit: str | None = None,
    select_by: str | None = None,
    format: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> MortalityModel:
    r"""Read a life table from text, a workbook, Parquet or XTbML. The contents show the format.

    Only ``path`` is needed unless the file is ambiguous, and then the error names the argument
    that settles it.

    Parameters
    ----------
    path : str or path
        The file.
    column : str, optional
        One of several tables that lie side by side: its heading, or words of it.
    year : int, optional
        One of several years.
    table : str or int, optional
        One of several tables that follow each other: its number from 1, or words of its name.
        ``"ultimate"`` leaves out the select rates of an SOA file.
    values : str, optional
        What the figures are: one-year death rates ``"qx"``, rates up to the next age ``"nqx"``,
        survival probabilities ``"px"``, central rates ``"mx"`` or survivors ``"lx"``.
    unit : str, optional
        ``"decimal"``, ``"percent"`` or ``"per mille"``, where the file does not say.
    select_by : {"selection_age", "attained_age"}, optional
        Which age the rows of a select table are by.
    format : str, optional
        The name of the reader to use.
    sheet : str, optional
        One of a workbook's sheets.
    decimal : str, optional
        The decimal mark, ``"."`` or ``","``.
    encoding : str, optional
        The code page of text that is neither Unicode nor Windows-1252.

    Returns
    -------
    MortalityModel
        A ``LifeTable``, a ``SelectTable``, or whatever model a plugin's reader makes.

    Examples
    --------
    >>> path = getfixture("tmp_path") / "rates.csv"
    >>> _ = path.write_text("Age;qx (%)\n40;25,0\n41;100\n")
    >>> read_life_table(path).qx
    (0.25, 1.0)
    """
    request = TableRequest(
        path, column, year, table, values, unit, select_by, sheet, decimal, encoding
    )
    name, reader = _reader(request, format)
    model = reader.read(request)
    if not isinstance(model, MortalityModel):
        raise PluginError(f"The reader {name!r} gave {model!r}, which is not a MortalityModel.")
    return model


def read_period_tables(
    path: FilePath,
    column: str | None = None,
    table: str | int | None = None,
    *,
    values: str | None = None,
    unit: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> dict[int, LifeTable]:
    r"""Read every year of a file, such as the Human Mortality Database's.

    Parameters
    ----------
    path : str or path
        The file.
    column, table, values, unit, sheet, decimal, encoding : optional
        As for ``read_life_table``.

    Returns
    -------
    dict of int to LifeTable
        The table of each year, in order.

    Examples
    --------
    >>> path = getfixture("tmp_path") / "rates.csv"
    >>> _ = path.write_text("Age,2020,2021\n99,0.4,0.3\n100,1,1\n")
    >>> {year: table.qx for year, table in read_period_tables(path).items()}
    {2020: (0.4, 1.0), 2021: (0.3, 1.0)}
    """
    request = TableRequest(path, column, None, table, values, unit, None, sheet, decimal, encoding)
    if _reader(request, None)[0] != "plain":
        raise InputError(f"{request.source} is not a plain table. Read it with read_life_table.")
    file = PlainFile(request, chosen_table(request))
    places = {year: place for year, place in file.places().items() if year is not None}
    if not places:
        raise InputError(f"{request.source} has no years. Read it with read_life_table.")
    return {year: file.life_table(places[year]) for year in sorted(places)}


def read_improvement_scale(
    path: FilePath,
    column: str | None = None,
    table: str | int | None = None,
    *,
    negated: bool | None = None,
    unit: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> ImprovementScale:
    r"""Read yearly improvement rates by age, or by age and year.

    Parameters
    ----------
    path : str or path
        Text, a workbook, Parquet or XTbML.
    negated : bool, optional
        Whether the file writes a fall in mortality as a negative figure. It is needed only if no
        figure is positive.
    column, table, unit, sheet, decimal, encoding : optional
        As for ``read_life_table``.

    Returns
    -------
    ImprovementScale

    Examples
    --------
    >>> path = getfixture("tmp_path") / "scale.csv"
    >>> _ = path.write_text("Age,Improvement (%)\n60,1.5\n61,1.25\n")
    >>> read_improvement_scale(path).rates
    (0.015, 0.0125)
    """
    if negated not in (None, True, False):
        raise InputError(f"negated must be true or false, not {negated!r}.")
    request = TableRequest(path, column, None, table, None, unit, None, sheet, decimal, encoding)
    _, reader = _reader(request, None)
    if isinstance(reader, XtbmlReader | SoaCsvReader):
        return reader.parse(request).scale(request, negated)
    return PlainFile(request, chosen_table(request)).scale(negated)


def read_soa_table(
    number: int, table: str | int | None = None, year: int | None = None
) -> MortalityModel:
    """A life table of the Society of Actuaries' repository, from the extra ``soa``.

    Parameters
    ----------
    number
        The table's number in the repository.
    table
        One of several tables under that number, as for ``read_life_table``.
    year
        One of several years.

    Returns
    -------
    MortalityModel
        A ``LifeTable`` or a ``SelectTable``.

    Examples
    --------
    >>> read_soa_table(2585)
    LifeTable('2012 IAM Period Table – Male, ANB', ages 0 to 120)
    """
    return read_life_table(_soa_path(number), year=year, table=table)


def read_soa_scale(number: int, *, negated: bool | None = None) -> ImprovementScale:
    """An improvement scale of the Society of Actuaries' repository, from the extra ``soa``.

    Parameters
    ----------
    number
        The scale's number in the repository.
    negated
        As for ``read_improvement_scale``.

    Returns
    -------
    ImprovementScale

    Examples
    --------
    >>> read_soa_scale(3606)
    ImprovementScale('Scale MP-2018 Male', ages 20 to 120, years 1951 to 2034)
    """
    return read_improvement_scale(_soa_path(number), negated=negated)


def soa_folder() -> Path:
    """Where pymort keeps its copy of the repository."""
    return Path(require("pymort", "soa").__path__[0]) / "table_xml"


def _soa_path(number: int) -> Path:
    whole = int(as_number(number, "number", at_least=1, below=1e9, whole=True))
    path = soa_folder() / f"t{whole}.xml"
    if not path.is_file():
        raise InputError(f"number: the installed pymort has no SOA table {whole}.")
    return path


@hookimpl
def table_readers() -> Mapping[str, TableReader]:
    """From the most general to the most particular, since the last is asked first."""
    return {
        "plain": PlainReader(),
        "select_grid": SelectGridReader(),
        "soa_csv": SoaCsvReader(),
        "xtbml": XtbmlReader(),
    }


def _reader(request: TableRequest, format: str | None) -> tuple[str, TableReader]:
    request.data  # noqa: B018 (a missing or oversized file is refused before any reader is asked)
    readers: dict[str, TableReader] = {}
    for name, (reader, source) in registered("table_readers").items():
        if not isinstance(reader, TableReader):
            raise PluginError(f"The reader {name!r} of {source} lacks recognises or read.")
        readers[name] = reader
    if format is None:
        format = next(name for name in reversed(readers) if readers[name].recognises(request))
    elif not isinstance(format, str) or format not in readers:
        raise unknown_name("format", format, readers)
    return format, readers[format]
