"""Writes the table of policy columns in files.md from their descriptions. Run it after a change."""

import math
import re
from pathlib import Path

from actuarial_bounds.books.columns import COLUMNS, Column

PAGE = Path(__file__).with_name("files.md")


def row(column: Column) -> str:
    meaning, default = column.meaning, column.default
    if column.kind == "choice":
        choices = (f"`{choice}`" for choice in dict.fromkeys(column.words.values()) if choice)
        meaning += f" One of {', '.join(choices)}."
    is_no_limit = default in (None, math.inf, -1)
    blank = "" if is_no_limit else f"`{default}`"
    return f"| `{column.name}` | {meaning} | {blank} | {', '.join(column.headings)} |\n"


def with_current_table(page: str) -> str:
    rows = "".join(map(row, COLUMNS.values()))
    return re.sub(r"(\| Other headings \|\n\|[-|]+\n)(\|.*\n)*", lambda old: old[1] + rows, page)


if __name__ == "__main__":
    PAGE.write_text(with_current_table(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
