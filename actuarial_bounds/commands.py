"""What the commands ``run``, ``init`` and ``methods`` do. Each returns whether all went well."""

import json
import logging
import math
import shlex
import sys
import textwrap
from contextlib import AbstractContextManager, nullcontext
from importlib import resources
from pathlib import Path
from typing import Any

import xarray as xr
from attrs import evolve

from actuarial_bounds.bounds.base import BoundMethod
from actuarial_bounds.errors import InputError, require
from actuarial_bounds.hooks import registered
from actuarial_bounds.measures.formatting import aligned
from actuarial_bounds.measures.results import ResultTable
from actuarial_bounds.studies.file.study_file import read_study
from actuarial_bounds.studies.report.page import render_report
from actuarial_bounds.studies.running.study import Study, columns_used, trouble
from actuarial_bounds.studies.storage.dataset import (
    SAMPLING_ERROR,
    idle_dimensions,
    labels_of,
    records,
)
from actuarial_bounds.studies.storage.files import as_path, claim_report, store_report
from actuarial_bounds.studies.storage.formats import csv_text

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
    """Print a study's results, and write its files."""
    cluster = _cluster(workers, scheduler)
    loaded = read_study(as_path(study, "the study"))
    page = None if report is None else as_path(report, "--report")
    if page and output and page.resolve() == as_path(output, "--output").resolve():
        raise InputError("--output and --report must be different files.")
    if page:
        _check_report(loaded, page, force)
    accounts = {id(used): used for used in map(columns_used, loaded.cells) if used}.values()
    # Their warnings have been given already.
    for account in dict.fromkeys(str(evolve(used, warnings=())) for used in accounts):
        _log.info("Columns of the policy file:\n%s", textwrap.indent(account, "  "))
    with cluster as executor:
        results = loaded.run(executor, output, force)
    # Neither a report that cannot be written nor a closed pipe may cost the other.
    try:
        _print(_as_text(results, format))
    finally:
        _remark_on(results)
        if output:
            _log.info("Wrote %s.", output)
        if page and (results["error"] == "").any():
            text = render_report(results, loaded.headline(results))
            _check_report(loaded, page, force)
            store_report(page, text, loaded.owner(page))
            _log.info("Wrote %s.", report)
    return bool((results["error"] == "").all())


def init(folder: Path, template: str) -> bool:
    """Write a study and its invented data, unless any of the files is there already."""
    folder = folder.expanduser()
    source = resources.files("actuarial_bounds.studies.file") / "templates" / template
    files = {folder / file.name: file for file in source.iterdir()}
    if existing := sorted(path.name for path in files if path.exists() or path.is_symlink()):
        raise InputError(f"{folder} already has {', '.join(existing)}. Choose another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, file in files.items():
            with path.open("xb") as stream:
                stream.write(file.read_bytes())
    except OSError as error:
        raise InputError(f"{folder} cannot hold the study: {error.strerror}.") from error
    study = shlex.quote(str(folder / "study.toml"))
    _log.info("Wrote a study. Run it with:\n  actuarial-bounds run %s", study)
    return True


def methods() -> bool:
    """Print everything that is registered, and by whom."""
    rows = []
    for hook, heading in _HEADINGS.items():
        rows += [["", "", ""], [heading, "", ""]]
        for name, (thing, source) in sorted(registered(hook).items()):
            rows.append([f"  {name}", thing.side if isinstance(thing, BoundMethod) else "", source])
    _print(aligned(rows[1:], left=3))
    return True


def _check_report(study: Study, page: Path, force: bool) -> None:
    for module in ("matplotlib", "jinja2"):
        require(module, "plot")
    study.protect_inputs(page)
    claim_report(page, study.owner(page), force)


def _remark_on(results: xr.Dataset) -> None:
    if SAMPLING_ERROR in results:
        _log.info(
            "The bounds are proven for these scenarios. sampling_error is statistical: it is the "
            "standard error that comes of having only so many of them."
        )
    if note := trouble(results, "note"):
        _log.warning("warning: %s", note)
    for name in idle_dimensions(results):
        _log.warning("warning: varying %s changes no figure.", name)
    if error := trouble(results, "error"):
        _log.error("error: %s", error)


def _as_text(results: xr.Dataset, format: str) -> str:
    """A table for people, or records at full precision for programs."""
    if format == "table":
        return ResultTable(results).to_text()
    names = [*labels_of(results), "measure", "at", "lower", "estimate", "upper", SAMPLING_ERROR]
    rows = [{name: row[name] for name in names if name in row} for row in records(results)]
    if format == "csv":
        return csv_text([rows[0].keys(), *(row.values() for row in rows)])
    lines = [json.dumps({name: _finite(value) for name, value in row.items()}) for row in rows]
    return "[\n  " + ",\n  ".join(lines) + "\n]\n"


def _finite(value: object) -> object:
    """JSON has no NaN or infinity, so those are null."""
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _print(text: str) -> None:
    """A name that the terminal cannot show is escaped, so that the figures still appear."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), end="", flush=True)


def _cluster(workers: int | None, scheduler: str | None) -> AbstractContextManager[Any]:
    if workers is None and scheduler is None:
        return nullcontext()
    from actuarial_bounds.studies.running.cluster import local_cluster, remote_cluster

    return local_cluster(workers) if workers else remote_cluster(str(scheduler))
