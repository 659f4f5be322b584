"""Prints a paper's table beside ours. The scripts in this folder share it."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike


def print_table(
    title: str,
    heading: str,
    points: Sequence[float],
    rows: Mapping[str, tuple[ArrayLike | None, ArrayLike]],
    digits: int | str = 4,
) -> None:
    """For each row, a line of the printed figures (if there are any) above a line of ours.

    Args:
        title: Goes above the table.
        heading: What the points are, such as "retention".
        points: The columns.
        rows: By label, the paper's figures or None, and ours.
        digits: The decimals to show, or a format such as ".3e".
    """
    style = f",.{digits}f" if isinstance(digits, int) else digits
    lines = [[heading, "", *(f"{point:,g}" for point in points)]]
    for label, (printed, ours) in rows.items():
        sources = [("ours", ours)] if printed is None else [("paper", printed), ("ours", ours)]
        for place, (source, figures) in enumerate(sources):
            cells = (format(figure, style) for figure in np.asarray(figures))
            lines.append(["" if place else label, source, *cells])
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    print(f"\n{title}\n")
    for label, source, *cells in lines:
        figures = (cell.rjust(width) for cell, width in zip(cells, widths[2:], strict=True))
        print(label.ljust(widths[0]), source.ljust(widths[1]), *figures, sep="  ")
