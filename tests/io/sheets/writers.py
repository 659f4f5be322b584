"""Rows of cells as the bytes of each kind of file, written by other people's libraries."""

import csv
import gzip
import io
import zipfile
from typing import NamedTuple

import openpyxl
import pandas as pd
import xlwt
from odf import opendocument, table, text


class Percent(NamedTuple):
    """A decimal that a workbook shows as a percentage, and that text writes with its sign."""

    value: float

    def __str__(self):
        return f"{100 * self.value:.10g}%"


def _texts(rows, mark="."):
    def written(cell):
        return cell if isinstance(cell, str) else str(cell).replace(".", mark)

    return [["" if cell is None else written(cell) for cell in row] for row in rows]


def delimited(rows, delimiter=",", mark=".", quoting=csv.QUOTE_MINIMAL):
    csv.writer(out := io.StringIO(), delimiter=delimiter, quoting=quoting).writerows(
        _texts(rows, mark)
    )
    return out.getvalue().encode()


def aligned(rows, justify=str.rjust):
    cells = _texts(rows)
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "".join("  ".join(map(justify, row, widths)).rstrip() + "\n" for row in cells).encode()


def zipped(rows):
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("table.csv", delimited(rows))
    return out.getvalue()


def xlsx(rows, merged=()):
    """``merged`` has the first and last row and column of each range, counted from 0."""
    book = openpyxl.Workbook()
    for r, row in enumerate(rows, 1):
        for c, cell in enumerate(row, 1):
            written = book.active.cell(r, c, getattr(cell, "value", cell))
            written.number_format = "0.00%" if isinstance(cell, Percent) else "General"
    for top, bottom, left, right in merged:
        book.active.merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
    book.save(out := io.BytesIO())
    return out.getvalue()


def xls(rows, merged=()):
    book = xlwt.Workbook()
    sheet, percent = book.add_sheet("Data"), xlwt.easyxf(num_format_str="0.00%")
    for r, row in enumerate(rows):
        for c, cell in enumerate(row):
            if isinstance(cell, Percent):
                sheet.write(r, c, cell.value, percent)
            elif cell == "#N/A":
                sheet.row(r).set_cell_error(c, "#N/A!")
            elif cell is not None:
                sheet.write(r, c, cell)
    for cells in merged:
        sheet.merge(*cells)
    book.save(out := io.BytesIO())
    return out.getvalue()


def ods(rows, merged=()):
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Data")
    spans = {(r, c): (bottom - r + 1, right - c + 1) for r, bottom, c, right in merged}
    for r, row in enumerate(rows):
        sheet.addElement(line := table.TableRow())
        for c, cell in enumerate(row):
            said = {} if cell is None else {"valuetype": "string"}
            if not isinstance(cell, str | None):
                kind = "percentage" if isinstance(cell, Percent) else "float"
                said = {"valuetype": kind, "value": getattr(cell, "value", cell)}
            if (r, c) in spans:
                said["numberrowsspanned"], said["numbercolumnsspanned"] = spans[r, c]
            line.addElement(written := table.TableCell(**said))
            if cell is not None:
                written.addElement(text.P(text=str(cell)))
    book.spreadsheet.addElement(sheet)
    book.write(out := io.BytesIO())
    return out.getvalue()


def parquet(rows):
    cells = [[str(cell) if isinstance(cell, Percent) else cell for cell in row] for row in rows]
    return pd.DataFrame(cells[1:], columns=list(map(str, cells[0]))).to_parquet()


WORKBOOKS = {"xlsx": xlsx, "xls": xls, "ods": ods}
TEXTS = {
    "csv": delimited,
    "quoted": lambda rows: delimited(rows, quoting=csv.QUOTE_ALL),
    "semicolons": lambda rows: delimited(rows, ";", ","),
    "tabs": lambda rows: delimited(rows, "\t"),
    "right-aligned": aligned,
    "left-aligned": lambda rows: aligned(rows, str.ljust),
}
FORMATS = {
    **TEXTS,
    **WORKBOOKS,
    "gzip": lambda rows: gzip.compress(delimited(rows)),
    "zip": zipped,
    "parquet": parquet,
}
