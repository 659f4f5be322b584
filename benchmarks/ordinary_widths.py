"""Default brackets on small schemes and protection books, beside their reference values."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from benchmarks.harness import SAMPLES, Row, timed
from tests.containment.references import (
    ORDINARY,
    contained,
    ordinary_book,
    ordinary_case,
    sizes,
    targets,
)


def widths(name: str, goals: dict[str, float], **options) -> Iterable[Row]:
    """A row for each measure: the wider of 95% and 99.5%. Later measures reuse the first's work."""
    book, case = ordinary_book(name, SAMPLES), ordinary_case(name, SAMPLES)
    accuracy = 0.01 if "regimes" in name else 0.003
    for measure, goal in goals.items():
        seconds, result = timed(partial(contained, book, measure, case[measure], **options), 1)
        size, truths = sizes(name, case[measure]), np.array(case[measure])[:, 1]
        width = float(((result.upper - result.lower) / size).max())
        error = float((abs(result.estimate - truths) / size).max())
        yield Row(
            f"{name}: {measure}",
            f"{width:.2%} wide, estimate off by {error:.2%}, in {seconds:.2f} s",
            f"≤ {goal:.1%} and {accuracy:.1%}",
            width <= goal and error <= accuracy,
        )


def run() -> Iterable[Row]:
    for name in ORDINARY:
        tvar, _, quantile = targets(name)
        yield from widths(name, {"tvar": tvar, "quantile": quantile})
