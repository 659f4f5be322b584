"""Running a study: reuse the saved cells, work out the others, and put them together."""

import logging
import os
import warnings
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from attrs import asdict, evolve, field, frozen
from tqdm import tqdm

from actuarial_bounds.errors import BracketWarning, InputError
from actuarial_bounds.studies.running.axes import Axis
from actuarial_bounds.studies.running.parameters import settings_of
from actuarial_bounds.studies.running.question import Answer, Cell, Question
from actuarial_bounds.studies.running.workers import Workload, answers, check_executor
from actuarial_bounds.studies.storage.dataset import (
    BY_CELL,
    BY_FIGURE,
    GROUP,
    SAMPLING_ERROR,
    WHOLE,
    cells_with,
    make_results,
    to_json,
)
from actuarial_bounds.studies.storage.files import (
    as_path,
    claim_results,
    store_results,
)
from actuarial_bounds.studies.storage.saved import Fingerprints, SavedCells, software
from actuarial_bounds.version import __version__

MOST_LISTED = 5

_log = logging.getLogger(__name__)


class FailedCellWarning(UserWarning):
    """Some cells of a study failed. Their figures are NaN, and the variable ``error`` says why."""


@frozen(eq=False)
class Study:
    """A grid of risks and a question to put to each."""

    axes: tuple[Axis, ...]
    #: One for each combination, the last axis moving fastest. A cell that could not be built is the
    #: answer that says why.
    cells: tuple[Cell | Answer, ...]
    question: Question
    #: The value that each axis has when it is not varied, or None. The base case is nearest these.
    own: tuple[object, ...]
    #: What the results record of their origin.
    attributes: dict[str, str] = field(factory=dict)
    #: The checksum of each file read. The first is the study file, if there is one.
    inputs: dict[Path, str] = field(factory=dict)
    #: The settings that took effect, from a cell's risk and its place on each axis.
    basis: Callable[[Any, Sequence[Any]], Any] = lambda risk, _: settings_of(risk)
    #: Rewords a cell's note or error for whoever wrote the study.
    wording: Callable[[str], str] = str

    def run(self, executor: Any = None, output: object = None, force: bool = False) -> xr.Dataset:
        """The results. With an output path, cells are saved as they finish and reused."""
        check_executor(executor)
        built = {index: cell for index, cell in enumerate(self.cells) if isinstance(cell, Cell)}
        done = {index: cell for index, cell in enumerate(self.cells) if isinstance(cell, Answer)}
        workload = Workload(built, self.question)
        if output is None:
            return self._finish(workload, executor, done)

        path, fingerprint = as_path(output, "output"), Fingerprints().of
        cells = {
            at: fingerprint((c.risk, c.conditioning, self.question)) for at, c in built.items()
        }
        owner = self.owner(path) if self.inputs else fingerprint(list(cells.values())).checksum
        self.protect_inputs(path)
        claim_results(path, owner, force)
        # What the study file says is in the cells. Its own checksum would only make an added
        # comment or value throw them all away.
        shared = fingerprint((workload.methods, software(), sorted(list(self.inputs.values())[1:])))
        keys = {index: fingerprint((cell, shared)) for index, cell in cells.items()}
        if unknown := next((key.unknown for key in keys.values() if key.unknown), ""):
            _log.info("Cells with %s are not saved, since it may change between runs.", unknown)
        sure = {index: key.checksum for index, key in keys.items() if not key.unknown}
        saved = SavedCells(path.with_suffix(".cells"), sure)
        found = {index: Answer(**answer) for index, answer in saved.resume().items()}
        if found:
            _log.info("Reusing %d of %d cells from %s.", len(found), len(self.cells), saved.folder)
        results = self._finish(workload, executor, done | found, saved)
        claim_results(path, owner, force)
        store_results(path, results, owner)
        return results

    def owner(self, path: Path) -> str:
        """Names this study file in a file that it writes. It holds when the two move together."""
        source = next(iter(self.inputs))
        try:
            route = os.path.relpath(source, path.resolve().parent)
        except ValueError:  # They are on different Windows drives.
            route = str(source)
        return Fingerprints().of(Path(route).as_posix()).checksum

    def protect_inputs(self, path: Path) -> None:
        """Refuse to write over a file that the study reads, even by force."""
        if path.exists() and any(path.samefile(read) for read in self.inputs if read.exists()):
            raise InputError(f"{path} is one of the study's inputs. Choose another name.")

    def headline(self, results: xr.Dataset) -> Any:
        """The risk of the cell that the results name as their ``base``."""
        cell = self.cells[self._headline(results["error"].values.ravel().tolist())]
        return cell.risk if isinstance(cell, Cell) else None

    def _finish(
        self,
        workload: Workload,
        executor: Any,
        done: dict[int, Answer],
        saved: SavedCells | None = None,
    ) -> xr.Dataset:
        waiting = evolve(
            workload, cells={at: c for at, c in workload.cells.items() if at not in done}
        )
        total = len(self.cells)
        # disable=None shows the bar on a terminal only.
        hidden = True if total == 1 else None
        bar = tqdm(total=total, initial=len(done), unit="cell", leave=False, disable=hidden)
        with bar, closing(answers(waiting, executor)) as arriving:
            for index, answer in arriving:
                done[index] = answer
                if saved and not answer.error:
                    saved.save(index, answer._asdict())
                bar.update()
        in_order = [
            answer._replace(note=self.wording(answer.note), error=self.wording(answer.error))
            for _, answer in sorted(done.items())
        ]
        raise_if_all_bad(in_order)
        return self._results(in_order)

    def _headline(self, errors: list[str]) -> int:
        """The cell at the study's own values, or the one that differs on fewest axes and ran."""
        base = list(map(Axis.nearest, self.axes, self.own))
        changes = [np.sum(np.not_equal(place, base)) for place in np.ndindex(self._shape)]
        return min(range(len(errors)), key=lambda index: (bool(errors[index]), changes[index]))

    @property
    def _shape(self) -> tuple[int, ...]:
        return tuple(len(axis.labels) for axis in self.axes)

    def _results(self, done: list[Answer]) -> xr.Dataset:
        groups = list(dict.fromkeys(name for answer in done for name in answer.groups))
        rows = {name: row for row, name in enumerate(groups, start=1)}
        figures = self.question.figures
        brackets = np.full((len(done), 1 + len(groups), len(figures), len(BY_FIGURE)), np.nan)
        means = np.full(brackets.shape[:2], np.nan)
        for index, answer in enumerate(done):
            if not answer.error:
                place = index, [0, *(rows[name] for name in answer.groups)]
                brackets[place], means[place] = answer.brackets, answer.expected_values
        variables: dict[str, Any] = dict(zip(BY_FIGURE, np.moveaxis(brackets, -1, 0), strict=True))
        variables |= {"converged": variables["converged"] == 1, "expected_value": means}
        if np.isnan(variables[SAMPLING_ERROR]).all():
            del variables[SAMPLING_ERROR]
        variables |= {name: [getattr(answer, name) for answer in done] for name in BY_CELL}
        labels: dict[str, Any] = {axis.name: axis.labels for axis in self.axes}
        if self.question.groups:
            labels[GROUP] = [_unlike(WHOLE, groups), *groups]
        return make_results(labels, figures, variables, self._attributes(variables["error"]))

    def _attributes(self, errors: list[str]) -> dict[str, str]:
        index = self._headline(errors)
        place, cell = np.unravel_index(index, self._shape), self.cells[index]
        built = cell if isinstance(cell, Cell) else None
        settings = {
            "rtol": self.question.rtol,
            "methods": self.question.methods,
            "conditioning": built and built.conditioning,
        }
        columns = asdict(used) if (used := columns_used(cell)) else {}
        base = {axis.name: axis.labels[at] for axis, at in zip(self.axes, place, strict=True)}
        departures = {
            axis.name: own
            for axis, own, at in zip(self.axes, self.own, place, strict=True)
            if own is not None and axis.place_of(own) != at
        }
        return {
            "version": __version__,
            "risk": repr(built.risk) if built else "",
            "base": to_json(base),
            "departures": to_json(departures),
            "settings": to_json(settings),
            "basis": to_json(built and self.basis(built.risk, place)),
            "warnings": to_json(columns.pop("warnings", [])),
            "columns": to_json(columns),
            **self.attributes,
        }


def columns_used(cell: Cell | Answer) -> Any:
    """What the columns of a cell's policy file were read as, if it has such a file."""
    book = getattr(getattr(cell, "risk", None), "policies", None)
    return getattr(book, "columns_used", None)


def raise_if_all_bad(cells: Sequence[Cell | Answer]) -> None:
    """Input that spoils every cell is the study's fault, not a cell's."""
    errors = [cell.error for cell in cells if isinstance(cell, Answer) and cell.bad_input]
    if len(errors) == len(cells):
        raise InputError(errors[0])


def warn_of_trouble(results: xr.Dataset) -> None:
    """Say which cells failed, and which have wide brackets."""
    if text := trouble(results, "note"):
        warnings.warn(text, BracketWarning, stacklevel=3)
    if text := trouble(results, "error"):
        warnings.warn(text, FailedCellWarning, stacklevel=3)


def trouble(results: xr.Dataset, variable: str) -> str:
    """The first few cells that have an ``error``, or a ``note``; empty if none has."""
    found, total = cells_with(results, variable), results[variable].size
    if not found or not results[variable].dims:
        return "".join(text for _, text in found)
    what = "failed" if variable == "error" else "have wide brackets"
    lines = [f"{len(found):,} of {total:,} cells {what}:"]
    for labels, text in found[:MOST_LISTED]:
        cell = ", ".join(f"{name} = {label}" for name, label in labels.items())
        lines.append(f"{cell}: {text}".replace("\n", "\n  "))
    if len(found) > MOST_LISTED:
        lines.append(f"and {len(found) - MOST_LISTED:,} more: see {variable!r} in the results.")
    return "\n  ".join(lines)


def _unlike(label: str, taken: list[str]) -> str:
    return _unlike(f"({label})", taken) if label in taken else label
