"""The TVaR of ordinary books with an ``rtol``, under Brownian returns and regimes."""

from collections.abc import Iterable

from benchmarks.harness import Row
from benchmarks.ordinary_widths import widths
from tests.containment.references import ORDINARY, targets


def run() -> Iterable[Row]:
    for name in ORDINARY:
        if "hull_white" not in name:
            rtol = targets(name)[1]
            yield from widths(name, {"tvar": rtol}, rtol=rtol)
