"""Writing a study's report, and never over someone else's file."""

from collections.abc import Callable
from pathlib import Path

import xarray as xr

from actuarial_bounds.extras import require
from actuarial_bounds.studies.report.page import render_report
from actuarial_bounds.studies.running.study import Study
from actuarial_bounds.studies.storage.atomic import check_destination, write_atomically
from actuarial_bounds.studies.storage.files import taken


def claim_report(study: Study, path: Path, force: bool) -> Callable[[xr.Dataset], None]:
    """Raise now if the report could not be written. Returns the function that writes it."""
    for module in ("matplotlib", "jinja2"):
        require(module, "plot")
    mark = f"<!-- actuarial-bounds study {study.stamp(path)} -->\n".encode()

    def check() -> None:
        check_destination(path)
        study.protect_inputs(path)
        if path.exists() and not force and not path.read_bytes().endswith(mark):
            raise taken(path)

    def write(results: xr.Dataset) -> None:
        page = render_report(results, study.headline(results))
        check()
        write_atomically(path, page.encode() + mark)

    check()
    return write
