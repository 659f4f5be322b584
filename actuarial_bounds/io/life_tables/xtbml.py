"""XTbML, the XML format of the Society of Actuaries' repository."""

import re
from collections import defaultdict
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from actuarial_bounds.errors import InputError
from actuarial_bounds.io.life_tables.request import TableRequest
from actuarial_bounds.io.life_tables.series import Series
from actuarial_bounds.io.life_tables.soa import Part, SoaFile, scaling_places
from actuarial_bounds.io.sheets.cells import as_text, parse_number
from actuarial_bounds.io.sheets.contents import MAX_COLUMNS, check_limit, decode
from actuarial_bounds.mortality.rates import RateTable

# A tag comes first, after any byte-order mark, spaces, and the zeros of UTF-16 and UTF-32.
_XML = re.compile(rb"[\xef\xbb\xbf\xfe\xff\s\0]*<\0*[?!a-zA-Z]")
_DECLARED = re.compile(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"'](?!utf)([\w.-]+)", re.IGNORECASE)
_DECLARATION = re.compile(r"^\s*(?:<\?xml[^>]*\?>)?")

#: The text of each cell, by the value of the second axis and then of the first.
Cells = dict[int | None, dict[int, str]]


class XtbmlReader:
    """Reads XTbML. Entities are refused, never expanded."""

    def recognises(self, request: TableRequest) -> bool:
        return bool(_XML.match(request.data))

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
        parts = [_part(table, request, number) for number, table in enumerate(tables, 1)]
        return SoaFile(
            _text(root, "TableIdentity"),
            _text(root, "TableName"),
            _text(root, "ContentType"),
            parts,
        )


def _root(request: TableRequest) -> Element:
    declared = _DECLARED.match(request.data)
    encoding = request.encoding or (declared[1].decode() if declared else None)
    text = decode(request.data, request.source, encoding)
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


def _part(table: Element, request: TableRequest, number: int) -> Part:
    source, label = request.source, f"table {number}"
    axes = [
        _text(axis, "AxisName") or axis.get("id", "") for axis in table.findall(".//{*}AxisDef")
    ]
    places = scaling_places(_text(table, "ScalingFactor"), request)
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


def _cells(table: Element, where: str) -> Cells:
    cells: Cells = defaultdict(dict)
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
