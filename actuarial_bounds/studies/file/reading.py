"""Study files: TOML that names the models, the book, and the figures wanted."""

import hashlib
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from actuarial_bounds.errors import InputError
from actuarial_bounds.io.sheets.contents import decode, read_bytes
from actuarial_bounds.risks.portfolio import Portfolio
from actuarial_bounds.studies.file.mortality import shared_out
from actuarial_bounds.studies.file.sections import (
    MEASURE_KEYS,
    POLICY_KEYS,
    Sections,
    read_conditioning,
    read_question,
)
from actuarial_bounds.studies.file.vary import (
    Document,
    paths_of,
    read_axes,
    value_at,
    with_value,
)
from actuarial_bounds.studies.running.axes import build_cells
from actuarial_bounds.studies.running.parameters import (
    CONDITIONING,
    DIVERSIFIED,
    SCALE,
    as_flag,
    as_table,
    check_keys,
    located,
)
from actuarial_bounds.studies.running.question import Cell
from actuarial_bounds.studies.running.study import Study, raise_if_all_bad, warn_of_trouble
from actuarial_bounds.studies.storage.files import as_path
from actuarial_bounds.studies.storage.layout import to_json

_NEEDED = ("returns", "mortality", "policies", "measures")


def run_study(
    path: str | os.PathLike[str],
    *,
    executor: Any = None,
    output: str | os.PathLike[str] | None = None,
    force: bool = False,
) -> xr.Dataset:
    """Run a study file, as ``actuarial-bounds run`` does, and return what ``sweep`` would.

    Args:
        path: The TOML file. The paths inside it start from its folder.
        executor: Any ``concurrent.futures.Executor`` or ``distributed.Client``.
        output: A ``.nc``, ``.csv`` or ``.xlsx`` file for the results. Cells are saved beside it as
            they finish, and a later run reuses those whose inputs are unchanged.
        force: Whether to replace an ``output`` that this study file did not write.
    """
    results = read_study(as_path(path, "path")).run(executor, output, force)
    warn_of_trouble(results)
    return results


def read_study(path: Path) -> Study:
    """Read a study file and every file that it names."""
    content = read_bytes(path)
    text = decode(content, str(path))
    with located(str(path)):
        written = _parse(text)
        document = _sections_of(written)
        with located("[measures]"):
            question = read_question(document["measures"])
        with located("[vary]"):
            axes = {axis.name: axis for axis in read_axes(document["vary"])}
            paths = paths_of(list(axes.values()), document)
        sections = Sections(path.parent)

        def cell(place: Mapping[str, int]) -> Cell:
            changed = document
            for name, steps in paths.items():
                with located(f"[vary]: {name}"):
                    changed = with_value(changed, steps, axes[name].values[place[name]])
                    changed |= _tables(changed, _NEEDED)
            return _cell(changed, sections)

        cells = build_cells(list(axes.values()), cell)
        raise_if_all_bad(cells)
    files = {path.name: (path, hashlib.sha256(content).hexdigest()), **sections.files}
    attributes = {
        "title": written.get("title", path.stem),
        "study": path.name,
        "inputs": to_json({name: checksum for name, (_, checksum) in files.items()}),
        "assumptions": to_json(written),
    }
    own = tuple(value_at(document, paths[name]) for name in axes)
    inputs = {found.resolve(): checksum for found, checksum in files.values()}
    return Study(tuple(axes.values()), cells, question, own, attributes, inputs)


def _parse(text: str) -> Document:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        hint = " Write a Windows path in 'single quotes'." if ":\\" in text else ""
        raise InputError(f"this is not valid TOML: {error}.{hint}") from error


def _sections_of(written: Document) -> Document:
    for key in MEASURE_KEYS:
        if key in written:
            raise InputError(f"{key} belongs in the section [measures].")
    check_keys(written, [*_NEEDED, "vary", "title"], "section")
    if not isinstance(written.get("title", ""), str):
        raise InputError(f"title must be text in quotes, not {written['title']!r}.")
    document = _tables(written, (*_NEEDED, "vary"))
    for name in _NEEDED:
        if name not in written and name not in document["vary"]:
            raise InputError(f"the section [{name}] is missing.")
    with located("[policies]"):
        check_keys(document["policies"], POLICY_KEYS)
    return document


def _tables(document: Document, names: tuple[str, ...]) -> Document:
    tables = {name: as_table(document.get(name, {}), name, f"[{name}]") for name in names}
    return tables | {"mortality": shared_out(tables["mortality"])}


def _cell(document: Document, sections: Sections) -> Cell:
    conditioning = read_conditioning(document["measures"].get(CONDITIONING))
    returns = sections.returns(document["returns"])
    policies = dict(document["policies"])
    with located("[policies]"):
        diversified = as_flag(policies.pop(DIVERSIFIED, False), DIVERSIFIED)
    book = sections.book(policies, document["mortality"], document.get(SCALE, 1))
    return Cell(Portfolio(book, returns, is_diversified=diversified), conditioning)
