"""The notes that publishers put under a table."""

import re

from actuarial_bounds.io.sheets.cells import is_number
from actuarial_bounds.io.sheets.sheet import Row, Sheet

# Unlike a mistyped row, a note has no digit, or has a word after at most a mark and a year.
_NOTE = re.compile(r"\D*$|(?:\d\))?\W*(?:\d{4}\W*)?[^\W\d]{3}")


def start_of_notes(sheet: Sheet, header: int | None) -> int | None:
    """The number of the first row of the notes that end a sheet, if there are any."""
    start = None
    for row in reversed(list(sheet.rows())):
        if row.number <= (header or 0) or not _is_note(row):
            break
        start = row.number
    return start


def _is_note(row: Row) -> bool:
    has_figures = any(map(is_number, row.words)) and ":" not in row.words[0]
    return not has_figures and bool(_NOTE.match(" ".join(row.words)))
