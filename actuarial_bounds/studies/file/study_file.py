"""Study files: TOML that names the models, the book, and the figures wanted."""

import hashlib
import os
import re
import tomllib
import unicodedata
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import xarray as xr

from actuarial_bounds.errors import InputError, InputWarning, warn
from actuarial_bounds.io.sheets.contents import decode, read_bytes
from actuarial_bounds.studies.file.advice import in_toml
from actuarial_bounds.studies.file.mortality_section import shared_out
from actuarial_bounds.studies.file.sections import (
    MEASURE_KEYS,
    POLICY_KEYS,
    Sections,
    read_question,
)
from actuarial_bounds.studies.file.vary_section import (
    Document,
    paths_of,
    read_axes,
    value_at,
    with_value,
)
from actuarial_bounds.studies.running.axes import build_cells
from actuarial_bounds.studies.running.keys import as_table, check_keys, located
from actuarial_bounds.studies.running.study import Study, raise_if_all_bad, warn_of_trouble
from actuarial_bounds.studies.storage.dataset import to_json
from actuarial_bounds.studies.storage.files import as_path

_NEEDED = ("returns", "mortality", "policies", "measures")
#: The size of the largest study file. A results file or a policy file given in its place is larger.
MOST_BYTES = 10_000_000
_HINTS = [
    (
        r'"[^"]*\\',
        "A backslash is an escape here. Use forward slashes, or 'single quotes'.",
    ),
    (r"=[^\"'#]*\d\s*%", "Write a percentage as a decimal: 0.04 for 4%."),
    (r"=\s*-?\d+,\d", "Write a number with a decimal point, and no separator for thousands."),
    (r"=\s*(True|False|TRUE|FALSE)", "Write true and false in small letters."),
    (r"=\s*(?!true|false)[^\W\d]", "Text must stand in quotes."),
]


def run_study(
    path: str | os.PathLike[str],
    *,
    executor: Any = None,
    output: str | os.PathLike[str] | None = None,
    force: bool = False,
) -> xr.Dataset:
    """Run a study file, as ``actuarial-bounds run`` does, and return what ``sweep`` would.

    Parameters
    ----------
    path
        The study file, in TOML. The paths inside it start from its folder.
    executor
        Any ``concurrent.futures.Executor`` or ``distributed.Client``. By default the cells run in
        this process.
    output
        A ``.xlsx``, ``.csv`` or ``.nc`` file for the results. Cells are saved beside it as they
        finish, and a later run reuses those that are surely the same.
    force
        Whether to replace an ``output`` that this study file did not write, or that was edited.

    Returns
    -------
    xarray.Dataset
        As from ``sweep``. Its attribute ``columns`` says what the policy file's columns were read
        as, and ``warnings`` keeps the warnings about the inputs.

    Examples
    --------
    >>> import actuarial_bounds as ab
    >>> example = Path(ab.__file__).parent / "studies/file/templates/annuities/study.toml"
    >>> ab.run_study(example).figure.values.tolist()
    ['quantile(0.95)', 'quantile(0.995)', 'tvar(0.995)']
    """
    try:
        results = read_study(as_path(path, "path")).run(executor, output, force)
    except InputError as error:
        error.args = (in_toml(error),)
        raise
    warn_of_trouble(results)
    return results


def read_study(path: Path) -> Study:
    """Read a study file and every file that it names."""
    content = read_bytes(path, MOST_BYTES)
    text = decode(content, str(path))
    with located(str(path)), _recorded_warnings() as doubts:
        written = _parse(text)
        document = _sections_of(written)
        with located("[measures]"):
            question = read_question(document["measures"])
        with located("[vary]"):
            axes = {axis.name: axis for axis in read_axes(document["vary"])}
            paths = paths_of(list(axes.values()), document)
        sections = Sections(path.parent)

        def document_at(place: Mapping[str, int]) -> Document:
            changed = document
            for name, steps in paths.items():
                with located(f"[vary]: {name}"):
                    changed = with_value(changed, steps, axes[name].values[place[name]])
                    changed |= _tables(changed, _NEEDED)
            return changed

        cells = build_cells(list(axes.values()), lambda place: sections.cell(document_at(place)))
        raise_if_all_bad(cells)
        fitted = document
        with suppress(InputError):  # A section may be incomplete until [vary] fills it in.
            fitted = document | sections.with_fits({name: document[name] for name in _NEEDED[:2]})
    files = {path.name: (path, hashlib.sha256(content).hexdigest()), **sections.files}
    folder = f"{path.parent}{os.sep}" * (path.parent != Path())
    attributes = {
        "title": written.get("title", path.stem),
        "study": path.name,
        "inputs": to_json({name: checksum for name, (_, checksum) in files.items()}),
        "assumptions": to_json(written),
        "warnings": to_json([in_toml(doubt.replace(folder, "")) for doubt in doubts]),
    }
    return Study(
        tuple(axes.values()),
        cells,
        question,
        own=tuple(value_at(fitted, paths[name]) for name in axes),
        attributes=attributes,
        inputs={found.resolve(): checksum for found, checksum in files.values()},
        basis=lambda risk, at: sections.basis(document_at(dict(zip(axes, at, strict=True))), risk),
        wording=in_toml,
    )


@contextmanager
def _recorded_warnings() -> Iterator[list[str]]:
    """Keep the text of each warning about the inputs, for the report, and pass every one on."""
    texts: list[str] = []
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            yield texts
    finally:
        for text, one in {str(one.message): one for one in caught}.items():
            if issubclass(one.category, InputWarning):
                texts.append(text)
                warn(text, one.category)
            else:
                warnings.warn_explicit(text, one.category, one.filename, one.lineno)


def _parse(text: str) -> Document:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        found = re.search(r"line (\d+), column (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1 if found else -1]
        hint = _hint(line, int(found[2]) - 1 if found else 0)
        raise InputError(f"this is not valid TOML: {error}.{hint}") from error


def _hint(line: str, column: int) -> str:
    """What is probably wrong with a line, as pasted from a document or typed in a hurry."""
    if not (character := line[column : column + 1]).isascii():
        name = unicodedata.name(character, "unnamed character").lower()
        return f" There is a {name} (U+{ord(character):04X}) there. Type it again as plain text."
    return next((f" {hint}" for pattern, hint in _HINTS if re.search(pattern, line)), "")


def _sections_of(written: Document) -> Document:
    for key in MEASURE_KEYS:
        if key in written:
            raise InputError(f"{key} belongs in the section [measures].")
    if "lapses" in written:
        raise InputError("lapses belong to the policies: write the section as [policies.lapses].")
    check_keys(written, [*_NEEDED, "inflation", "vary", "title"], "section")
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
    """The sections, with each short way of writing one spelt out."""
    tables = {name: as_table(document.get(name, {}), name, f"[{name}]") for name in names}
    if isinstance(rates := tables["policies"].get("lapses"), list):
        tables["policies"]["lapses"] = {"rates": rates}
    inflation = document.get("inflation", {})
    return tables | {
        "mortality": shared_out(tables["mortality"]),
        "inflation": inflation if isinstance(inflation, dict) else {"rate": inflation},
    }
