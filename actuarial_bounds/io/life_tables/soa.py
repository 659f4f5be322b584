"""The files of the Society of Actuaries' repository: XTbML, and its export as CSV."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from attrs import evolve, frozen
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from actuarial_bounds.errors import InputError
from actuarial_bounds.io.life_tables.layout import AgeColumns
from actuarial_bounds.io.life_tables.request import TableRequest, choose_table, choose_year
from actuarial_bounds.io.life_tables.series import (
    Series,
    improvement_scale,
    life_table,
    select_table,
)
from actuarial_bounds.io.sheets.cells import as_text, key, parse_number
from actuarial_bounds.io.sheets.contents import MAX_COLUMNS, check_limit, decode
from actuarial_bounds.io.sheets.sheet import Row
from actuarial_bounds.io.sheets.units import unit_argument
from actuarial_bounds.mortality.adjustments import ImprovementScale
from actuarial_bounds.mortality.base import RateTable

_MORTALITY = re.compile("mortality|csocet|grouplife|lifetable|^$")
_SCALE = re.compile("projectionscale|improvement")
# The repository files a few tables of other things under mortality.
_MISFILED = re.compile(r"remarriage|(?:adjustment|out) factors", re.IGNORECASE)
_NOT_YEARLY = re.compile(r"(?:monthly|quarterly) \w+ rates", re.IGNORECASE)
#: Select tables whose layout the file does not state, by their numbers in the repository.
_SELECT_BY_ATTAINED_AGE = {"2360"}
_ULTIMATE_BY_SELECTION_AGE = {"3601", "3602", "3603", "3604"}
# A tag comes first, after any byte-order mark, spaces, and the zeros of UTF-16 and UTF-32.
_XML = re.compile(rb"[\xef\xbb\xbf\xfe\xff\s\0]*<\0*[?!a-zA-Z]")
_DECLARED = re.compile(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"'](?!utf)([\w.-]+)", re.IGNORECASE)
_DECLARATION = re.compile(r"^\s*(?:<\?xml[^>]*\?>)?")

#: The text of each cell, by the value of the second axis and then of the first.
_Figures = dict[int | None, dict[int, str]]


@frozen(eq=False)
class Part:
    """One table of a file.

    Attributes
    ----------
    description
        Its own description.
    axes
        The names of its axes, rows first.
    columns
        Its figures by the value of the second axis, or under None if there is none.
    """

    description: str
    axes: Sequence[str]
    columns: Mapping[int | None, Series]

    @property
    def first(self) -> Series:
        return next(iter(self.columns.values()))

    @property
    def layout(self) -> str:
        """What the figures depend on: "age", "duration", "year", or "other"."""
        if all(column is not None and column >= 1500 for column in self.columns):
            return "year"
        if not self.axes or "age" not in key(self.axes[0]):
            return "other"
        if len(self.columns) == 1:
            return "age"
        return "duration" if key(self.axes[-1]).startswith(("du", "policy")) else "other"


@frozen(eq=False)
class SoaFile:
    """A file's number in the repository, its name, its content type and its tables."""

    identity: str
    name: str
    content: str
    parts: Sequence[Part]

    def mortality(self, request: TableRequest) -> RateTable:
        """The life table asked for."""
        self._require_mortality(request.source)
        if self._is_select:
            if key(request.table) not in ("2", "ultimate"):
                return self._select(request)
            request = evolve(request, table=2)
        request.allow("table", "year", "values", "unit", "sheet")
        abridged = "abridged" in self.name.lower()
        pieces = self._pieces() if request.table is None else None
        part = pieces or self.parts[choose_table(request, [p.description for p in self.parts])]
        columns = self._by_year(part, request.source)
        name = self.name if pieces or len(self.parts) == 1 else part.description
        series = choose_year(request, columns)
        survivors = key(self.content) == "lifetable" and np.any(series.values > 1)
        values = request.values or ("lx" if survivors else "nqx" if abridged else "qx")
        return life_table(series, values, f"{name}, {request.year}" if request.year else name)

    def scale(self, request: TableRequest, negated: bool | None) -> ImprovementScale:
        """The improvement scale asked for."""
        if self.content and not _SCALE.search(key(self.content)):
            raise InputError(f"{request.source} holds {self.content}, not an improvement scale.")
        if "trend factors" in self.name.lower():
            raise InputError(f"{request.source} holds a formula's parameters, not yearly rates.")
        request.allow("table", "unit", "sheet")
        part = self.parts[choose_table(request, [part.description for part in self.parts])]
        return improvement_scale(self._by_year(part, request.source), negated, self.name)

    def _require_mortality(self, source: str) -> None:
        if _SCALE.search(key(self.content)):
            raise InputError(
                f"{source} is an improvement scale, not mortality. Read it with "
                "read_improvement_scale, and apply it with table.improved."
            )
        if not _MORTALITY.search(key(self.content)):
            raise InputError(f"{source} is not mortality: its content type is {self.content!r}.")
        if _MISFILED.search(self.name):
            raise InputError(f"{source} is not mortality: it holds {self.name!r}.")
        if any(_NOT_YEARLY.search(part.description) for part in self.parts):
            raise InputError(f"{source} has monthly or quarterly rates. Only yearly ones are read.")

    @staticmethod
    def _by_year(part: Part, source: str) -> Mapping[int | None, Series]:
        if part.layout == "age":
            return {None: part.first}
        if part.layout == "year":
            return part.columns
        if part.layout == "duration":
            raise InputError(f"{source}: the select rates are not followed by one ultimate table.")
        raise InputError(
            f"{source} has figures by {' and '.join(part.axes) or 'no named axis'}. Only those by "
            "age, by age and calendar year, or by age and years since selection are read."
        )

    def _pieces(self) -> Part | None:
        """The parts as one, if they are an abridged table that is split where its step changes."""
        if len(self.parts) < 2 or any(part.layout != "age" for part in self.parts):
            return None
        pieces = [part.first for part in self.parts]
        ages = np.concatenate([piece.ages for piece in pieces])
        if np.any(np.diff(ages) <= 0) or np.all(np.diff(pieces[-1].ages) == 1):
            return None
        values = np.concatenate([piece.values for piece in pieces])
        joined = Series(pieces[0].source, "all tables", ages, values)
        return evolve(self.parts[0], columns={None: joined})

    @property
    def _is_select(self) -> bool:
        if len(self.parts) != 2 or self.parts[1].layout != "age":
            return False
        select = self.parts[0]
        one_year = len(select.axes) == 2 or "select age" in select.description.lower()
        return select.layout == "duration" or (select.layout == "age" and one_year)

    def _select(self, request: TableRequest) -> RateTable:
        if request.table is not None and key(request.table) not in ("1", "select"):
            raise InputError(f"{request.source}: table must be 'select' or 'ultimate', or 1 or 2.")
        request.allow("table", "select_by", "unit", "sheet")
        select, ultimate = self.parts[0], self.parts[1].first
        durations = sorted(duration or 0 for duration in select.columns)
        if durations[0] not in (0, 1) or durations[-1] - durations[0] >= len(durations):
            raise InputError(f"{request.source}: the durations must run on from 0 or 1.")
        if np.all(np.diff(select.first.ages) > 1) and len(select.first.ages) > 1:
            raise InputError(f"{request.source} has select rates for groups of ages only.")
        if self.identity in _ULTIMATE_BY_SELECTION_AGE:
            ultimate = evolve(ultimate, ages=ultimate.ages + len(durations))
        stated = "[x-t]" in select.description or self.identity in _SELECT_BY_ATTAINED_AGE
        attained = request.select_by == "attained_age" if request.select_by else stated
        columns = [select.columns[d] for d in sorted(select.columns, key=lambda d: d or 0)]
        return select_table(
            columns, life_table(ultimate, "qx", f"{self.name}, ultimate"), attained, self.name
        )


def _scaling_places(factor: str, request: TableRequest) -> int:
    """The places of the unit asked for. A file whose scaling factor is not 0 needs one."""
    if request.unit is None and not re.fullmatch(r"0*([.,]0*)?", factor.strip()):
        raise InputError(
            f"{request.source} has the scaling factor {factor!r}, which is not interpreted. Say "
            "what its figures are: set unit to 'decimal', 'percent' or 'per mille'."
        )
    return unit_argument(request.unit)


class SoaCsvReader:
    """Reads rows of metadata, then for each table more metadata and a grid."""

    def recognises(self, request: TableRequest) -> bool:
        return {"tablename", "rowcolumn"} <= set(map(_label, request.loaded_sheet.head))

    def read(self, request: TableRequest) -> RateTable:
        return self.parse(request).mortality(request)

    def parse(self, request: TableRequest) -> SoaFile:
        """The file's tables, whatever they hold."""
        rows = request.loaded_sheet.all_rows
        starts = [index for index, row in enumerate(rows) if _label(row) == "table"] or [0]
        ends = [*starts[1:], len(rows)]
        parts = [
            _csv_part(request, rows[start:end]) for start, end in zip(starts, ends, strict=True)
        ]
        identity, name, content = (
            " ".join(_entry(rows, label)) for label in ("tableidentity", "tablename", "contenttype")
        )
        return SoaFile(identity, name, content, parts)


def _label(row: Row) -> str:
    return key(row.words[0]) if row.words else ""


def _entry(rows: Sequence[Row], label: str) -> list[str]:
    return next((row.words[1:] for row in rows if _label(row).endswith(label)), [])


def _csv_part(request: TableRequest, rows: Sequence[Row]) -> Part:
    sheet = request.loaded_sheet
    header = next((row.number for row in rows if _label(row) == "rowcolumn"), None)
    if header is None:
        raise InputError(f"{sheet.source}, row {rows[0].number}: no Row\\Column header follows.")
    table = sheet.table(header, rows[-1].number + 1)
    grid = AgeColumns(table, table.names[0])
    headings = grid.figures
    if not headings or not all(heading.isdecimal() for heading in headings):
        raise InputError(f"{sheet.source}, row {header}: the headings must be whole numbers.")
    places = _scaling_places("".join(_entry(rows, "scalingfactor")), request)
    axes = _entry(rows, "axisname")
    columns = {
        int(heading) if len(axes) > 1 or len(headings) > 1 else None: grid.series(heading, places)
        for heading in headings
    }
    return Part(" ".join(_entry(rows, "tabledescription")), axes, columns)


class XtbmlReader:
    """Reads XTbML. Entities are refused, never expanded."""

    def recognises(self, request: TableRequest) -> bool:
        return bool(_XML.match(request.contents))

    def read(self, request: TableRequest) -> RateTable:
        return self.parse(request).mortality(request)

    def parse(self, request: TableRequest) -> SoaFile:
        """The file's tables, whatever they hold."""
        if request.sheet is not None:
            raise InputError(f"sheet is for workbooks, but {request.source} is XML.")
        root = _root(request)
        tables = root.findall("{*}Table")
        if not root.tag.endswith("XTbML") or not tables:
            raise InputError(f"{request.source} is XML, but not an XTbML file with a table.")
        parts = [_xml_part(table, request, number) for number, table in enumerate(tables, 1)]
        return SoaFile(
            _text(root, "TableIdentity"),
            _text(root, "TableName"),
            _text(root, "ContentType"),
            parts,
        )


def _root(request: TableRequest) -> Element:
    declared = _DECLARED.match(request.contents)
    encoding = request.encoding or (declared[1].decode() if declared else None)
    text = decode(request.contents, request.source, encoding)
    try:
        # An editor that re-encodes a file leaves the old declaration in place.
        return fromstring(_DECLARATION.sub("", text, count=1))
    except DefusedXmlException:
        raise InputError(f"{request.source} declares XML entities, which are not read.") from None
    except ParseError as error:
        raise InputError(f"{request.source} is not well-formed XML: {error}.") from None


def _text(parent: Element, tag: str) -> str:
    element = parent.find(".//{*}" + tag)
    return "" if element is None else " ".join(as_text("".join(element.itertext())).split())


def _xml_part(table: Element, request: TableRequest, number: int) -> Part:
    source, label = request.source, f"table {number}"
    axes = [
        _text(axis, "AxisName") or axis.get("id", "") for axis in table.findall(".//{*}AxisDef")
    ]
    places = _scaling_places(_text(table, "ScalingFactor"), request)
    cells = _cells(table, f"{source}, {label}")
    ages = sorted({age for column in cells.values() for age in column})
    check_limit(source, max(len(cells), len(ages)), MAX_COLUMNS, "values along an axis")
    columns = {}
    for second, texts in cells.items():
        name = label if second is None else f"{label}, {axes[-1] if axes else 'column'} {second}"
        values = [parse_number(texts.get(age, ""), ".", places) for age in ages]
        columns[second] = Series(source, name, np.array(ages, float), np.array(values, float))
        columns[second].reject(np.array([value is None for value in values]), "not a number")
    return Part(_text(table, "TableDescription") or label, axes, columns)


def _cells(table: Element, where: str) -> _Figures:
    cells: _Figures = defaultdict(dict)
    for axis in table.findall("{*}Values/{*}Axis"):
        if axis.find("{*}Axis/{*}Axis") is not None:
            raise InputError(f"{where} has more than two axes.")
        outer = None if axis.get("t") is None else _position(axis, where)
        for cell in axis.iterfind(".//{*}Y"):
            inner = _position(cell, where)
            row, column = (inner, None) if outer is None else (outer, inner)
            if row in cells[column]:
                raise InputError(f"{where} has two figures for age {row}.")
            cells[column][row] = "".join(cell.itertext())
    if not cells:
        raise InputError(f"{where} has no values.")
    return cells


def _position(element: Element, where: str) -> int:
    text = element.get("t", "")
    if not re.fullmatch(r"\s*-?\d{1,9}\s*", text):
        raise InputError(f"{where}: t={text!r} is not a whole number.")
    return int(text)
