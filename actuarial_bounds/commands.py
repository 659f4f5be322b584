"""What the commands ``run``, ``init`` and ``methods`` do."""

import json
import logging
import math
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from importlib import resources
from pathlib import Path
from typing import Any

import xarray as xr

from actuarial_bounds.bounds.base import BoundMethod
from actuarial_bounds.errors import InputError
from actuarial_bounds.extras import require
from actuarial_bounds.hooks import registered
from actuarial_bounds.measures.formatting import outward, width_text
from actuarial_bounds.studies.file.reading import read_study
from actuarial_bounds.studies.report.page import render_report
from actuarial_bounds.studies.running.question import BRACKET
from actuarial_bounds.studies.running.study import Study, trouble
from actuarial_bounds.studies.storage.files import (
    as_path,
    check_destination,
    taken,
    write_atomically,
)
from actuarial_bounds.studies.storage.formats import csv_text
from actuarial_bounds.studies.storage.layout import idle_dimensions, labels_of, number_text, records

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


FILES = ("study.toml", "policies.csv", "mortality.csv")


def write_starter(folder: Path) -> Path:
    """Write the study and its data, unless any of them is there already. Returns the study."""
    existing = [name for name in FILES if (folder / name).exists() or (folder / name).is_symlink()]
    if existing:
        raise InputError(f"{folder} already has {', '.join(existing)}. Choose another folder.")
    template = resources.files("actuarial_bounds.studies") / "file/templates/annuities"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in FILES:
            with (folder / name).open("xb") as stream:
                stream.write((template / name).read_bytes())
    except OSError as error:
        raise InputError(f"{folder} cannot hold the study: {error.strerror}.") from error
    return folder / FILES[0]


def as_table(results: xr.Dataset) -> str:
    """Aligned columns, with the bounds rounded outward."""
    labels = list(labels_of(results))
    rows = [[*labels, "measure", "at", *BRACKET, "width"]]
    for record in records(results):
        bracket = [record[name] for name in BRACKET]
        figures = ["", "failed", "", ""] if record["error"] else _figures(*bracket)
        names = [_label(record[name]) for name in [*labels, "measure"]]
        rows.append([*names, _point(record["at"]), *figures])
    return aligned(rows, left=len(labels) + 1)


def as_csv(results: xr.Dataset) -> str:
    """``measure,at,lower,estimate,upper`` at full precision, after a column for each dimension."""
    rows = _records(results)
    return csv_text([rows[0].keys(), *(row.values() for row in rows)])


def as_json(results: xr.Dataset) -> str:
    """The same records as a JSON list. JSON has no NaN or infinity, so those are null."""
    lines = [
        json.dumps({name: _finite_or_none(value) for name, value in row.items()}, allow_nan=False)
        for row in _records(results)
    ]
    return "[\n  " + ",\n  ".join(lines) + "\n]\n"


PRINTERS = {"table": as_table, "csv": as_csv, "json": as_json}


def aligned(rows: list[list[str]], left: int) -> str:
    """Columns of text: the first ``left`` set to the left, and the rest to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    fields = [f"{{:{'<' if at < left else '>'}{width}}}" for at, width in enumerate(widths)]
    return "".join("  ".join(fields).format(*row).rstrip() + "\n" for row in rows)


def _records(results: xr.Dataset) -> list[dict[str, Any]]:
    names = [*labels_of(results), "measure", "at", *BRACKET]
    return [{name: record[name] for name in names} for record in records(results)]


def _figures(lower: float, estimate: float, upper: float) -> list[str]:
    return [*outward(lower, estimate, upper), width_text(lower, estimate, upper)]


def _finite_or_none(value: object) -> object:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _point(at: float) -> str:
    return f"{at:,}".removesuffix(".0")


def _label(label: object) -> str:
    if isinstance(label, bool):
        return str(label).lower()
    if isinstance(label, float):
        return number_text(label)
    # A line break or an escape code in a name must not reach the terminal as one.
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(label))
