"""Every XTbML file that pymort ships either loads or is refused with the reason.

Run ``python -m benchmarks.soa_tables`` to list the files of death rates that are refused.
"""

import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

import actuarial_bounds as ab
from actuarial_bounds.io.life_tables.readers import soa_folder
from benchmarks.harness import Row

#: XTbML's codes for the content types that are death rates or survivors, and for improvement.
DEATH_RATES = {1, 2, 3, 4, 57, 78, 83, 84, 85}
SCALES = {22}


class Outcome(NamedTuple):
    """What became of a file. ``result`` is "loads", "loads when chosen" or "refused"."""

    file: str
    content: str
    result: str
    reason: str = ""


def outcome(path: Path) -> Outcome:
    """Read a file as what its content type says. Anything but an ``InputError`` propagates."""
    text = path.read_text(encoding="utf-8")
    code = int(re.findall(r'<ContentType tc="(\d+)"', text)[0])
    content = "death rates" if code in DEATH_RATES else "scale" if code in SCALES else "other"
    try:
        try:
            _read(path, content)
        except ab.InputError as error:
            choices = _choices(str(error), text.count("<Table>"))
            if not choices:
                raise
            for choice in choices:
                _read(path, content, **choice)
            return Outcome(path.name, content, "loads when chosen")
    except ab.InputError as error:
        return Outcome(path.name, content, "refused", str(error).replace(str(path), "the file"))
    return Outcome(path.name, content, "loads")


def _choices(message: str, tables: int) -> list[dict[str, int]]:
    """The arguments that an error asks for: every table, or the first and last years."""
    if "Set table" in message:
        return [{"table": number} for number in range(1, tables + 1)]
    if years := re.search(r"Set year to one of (\d+) to (\d+)", message):
        return [{"year": int(year)} for year in years.groups()]
    return [{"negated": True}] if "Set negated" in message else []


def _read(path: Path, content: str, **choice: int) -> None:
    if content == "scale":
        ab.read_improvement_scale(path, **choice)
        return
    model = ab.read_life_table(path, **choice)
    ages = np.arange(model.min_age, model.max_age, 0.5)
    alive = model.survival_matrix(ages[model.covers(ages)], np.arange(202.0))
    if not (len(alive) and np.all(np.diff(alive) <= 1e-15) and not alive[:, -1].any()):
        raise RuntimeError(f"{path.name} loads, but not as a survival law.")


def survey() -> list[Outcome]:
    """The outcome of every file."""
    return [outcome(path) for path in sorted(soa_folder().glob("*.xml"))]


def run() -> Iterable[Row]:
    outcomes = survey()
    for content in "death rates", "scale", "other":
        counts = Counter(found.result for found in outcomes if found.content == content)
        case = f"SOA repository, {content}: {counts.total():,} files"
        measured = ", ".join(f"{count:,} {result}" for result, count in counts.most_common())
        if content == "death rates":
            yield Row(case, measured, "at least 95% load", counts["loads"] >= 0.95 * counts.total())
        elif content == "other":
            yield Row(case, measured, "all refused", set(counts) == {"refused"})
        else:
            yield Row(case, measured)


if __name__ == "__main__":
    for found in survey():
        if found.result == "refused" and found.content != "other":
            print(f"{found.file}: {found.reason}")
