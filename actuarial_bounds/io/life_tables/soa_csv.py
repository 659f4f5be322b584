"""The CSV export of the Society of Actuaries' repository, or a workbook laid out like it."""

from collections.abc import Sequence

from actuarial_bounds.errors import InputError
from actuarial_bounds.io.life_tables.layout import AgeColumns
from actuarial_bounds.io.life_tables.request import TableRequest
from actuarial_bounds.io.life_tables.soa import Part, SoaFile, scaling_places
from actuarial_bounds.io.sheets.cells import key
from actuarial_bounds.io.sheets.sheet import Row
from actuarial_bounds.mortality.rates import RateTable


class SoaCsvReader:
    """Reads rows of metadata, then for each table more metadata and a grid."""

    def recognises(self, request: TableRequest) -> bool:
        return {"tablename", "rowcolumn"} <= set(map(_label, request.loaded_sheet.head))

    def read(self, request: TableRequest) -> RateTable:
        return self.parse(request).mortality(request)

    def parse(self, request: TableRequest) -> SoaFile:
        """The file's tables, whatever they hold."""
        rows = list(request.loaded_sheet.rows())
        starts = [index for index, row in enumerate(rows) if _label(row) == "table"] or [0]
        ends = [*starts[1:], len(rows)]
        parts = [_part(request, rows[start:end]) for start, end in zip(starts, ends, strict=True)]
        identity, name, content = (
            " ".join(_entry(rows, label)) for label in ("tableidentity", "tablename", "contenttype")
        )
        return SoaFile(identity, name, content, parts)


def _label(row: Row) -> str:
    return key(row.words[0]) if row.words else ""


def _entry(rows: Sequence[Row], label: str) -> list[str]:
    return next((row.words[1:] for row in rows if _label(row).endswith(label)), [])


def _part(request: TableRequest, rows: Sequence[Row]) -> Part:
    sheet = request.loaded_sheet
    header = next((row.number for row in rows if _label(row) == "rowcolumn"), None)
    if header is None:
        raise InputError(f"{sheet.source}, row {rows[0].number}: no Row\\Column header follows.")
    table = sheet.table(header, rows[-1].number + 1)
    grid = AgeColumns(table, table.names[0])
    headings = grid.figures
    if not headings or not all(heading.isdecimal() for heading in headings):
        raise InputError(f"{sheet.source}, row {header}: the headings must be whole numbers.")
    places = scaling_places("".join(_entry(rows, "scalingfactor")), request)
    axes = _entry(rows, "axisname")
    columns = {
        int(heading) if len(axes) > 1 or len(headings) > 1 else None: grid.series(heading, places)
        for heading in headings
    }
    return Part(" ".join(_entry(rows, "tabledescription")), axes, columns)
