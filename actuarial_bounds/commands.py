"""What the commands ``run`` and ``methods`` do."""

import logging
import sys
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from actuarial_bounds.bounds.base import BoundMethod
from actuarial_bounds.errors import InputError
from actuarial_bounds.hooks import registered
from actuarial_bounds.studies.file.reading import read_study
from actuarial_bounds.studies.printing import PRINTERS, aligned
from actuarial_bounds.studies.report_file import claim_report
from actuarial_bounds.studies.running.study import trouble
from actuarial_bounds.studies.storage.files import as_path
from actuarial_bounds.studies.storage.layout import idle_dimensions

_HEADINGS = {
    "bound_methods": "Bound methods",
    "return_models": "Return models",
    "mortality_models": "Mortality models",
    "table_readers": "Life table formats",
}

_log = logging.getLogger(__name__)


def run(
    study: str,
    format: str,
    output: str | None,
    report: str | None,
    force: bool,
    workers: int | None,
    scheduler: str | None,
) -> bool:
    """Print a study's results, and say whether every cell has them."""
    cluster = _cluster(workers, scheduler)
    loaded = read_study(as_path(study, "the study"))
    page = None if report is None else as_path(report, "--report")
    if page and output and page.resolve() == as_path(output, "--output").resolve():
        raise InputError("--output and --report must be different files.")
    write_report = page and claim_report(loaded, page, force)
    with cluster as executor:
        results = loaded.run(executor, output, force)
    if note := trouble(results, "note", "did not meet rtol"):
        _log.warning("warning: %s", note)
    for name in idle_dimensions(results):
        _log.warning("warning: varying %s changes no figure.", name)
    if error := trouble(results, "error", "failed"):
        _log.error("error: %s", error)
    if output:
        _log.info("Wrote %s.", output)
    # Neither a report that cannot be written nor a closed pipe may cost the other.
    try:
        _print(PRINTERS[format](results))
    finally:
        if write_report and (results["error"] == "").any():
            write_report(results)
            _log.info("Wrote %s.", report)
    return not error


def methods() -> None:
    """Print everything that is registered, and by whom."""
    rows = []
    for hook, heading in _HEADINGS.items():
        rows += [["", "", ""], [heading, "", ""]]
        for name, (thing, source) in sorted(registered(hook).items()):
            rows.append([f"  {name}", thing.side if isinstance(thing, BoundMethod) else "", source])
    _print(aligned(rows[1:], left=3))


def _print(text: str) -> None:
    """A name that the terminal cannot show is escaped, so that the figures still appear."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), end="", flush=True)


def _cluster(workers: int | None, scheduler: str | None) -> AbstractContextManager[Any]:
    if workers is None and scheduler is None:
        return nullcontext()
    from actuarial_bounds.studies.running.cluster import local_cluster, remote_cluster

    return local_cluster(workers) if workers else remote_cluster(str(scheduler))
