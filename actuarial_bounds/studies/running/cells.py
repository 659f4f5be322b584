"""The cells of a study, and working one out the same way in any process."""

import copy
import importlib.metadata
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

import attrs
from attrs import frozen
from threadpoolctl import threadpool_limits

from actuarial_bounds.conditioning import ConditioningStrategy
from actuarial_bounds.errors import BracketWarning
from actuarial_bounds.hooks import PROJECT, pinned, registered
from actuarial_bounds.risks.base import Risk
from actuarial_bounds.studies.running.question import Answer, Question
from actuarial_bounds.studies.storage.fingerprint import Fingerprints
from actuarial_bounds.version import __version__


@frozen(eq=False)
class Cell:
    """One combination of the values that a study varies."""

    risk: Risk
    conditioning: ConditioningStrategy | None


@frozen(eq=False)
class Plan:
    """All that a worker needs. Cells share their books, so a book is pickled once.

    Attributes:
        cells: The cells, by their place in the grid.
        question: What is asked of each.
        methods: The bound methods registered where the study started, with their sources.
    """

    cells: dict[int, Cell]
    question: Question
    methods: dict[str, tuple[Any, str]] = attrs.field(factory=lambda: registered("bound_methods"))

    def keys(self, inputs: object) -> dict[int, str]:
        """For each cell, a checksum of everything that its answer depends on."""
        fingerprints = Fingerprints()
        methods = {name: method for name, (method, _) in sorted(self.methods.items())}
        shared = self.question, methods, installed_versions(), inputs
        return {index: fingerprints.of((cell, shared)) for index, cell in self.cells.items()}

    def only(self, indices: list[int]) -> Self:
        """The plan for some of the cells."""
        return attrs.evolve(self, cells={index: self.cells[index] for index in indices})

    def answer(self, index: int) -> Answer:
        """Work out one cell, within a ``steady_process``. A failure is an answer too."""
        cell = self.cells[index]
        try:
            # Some BLAS libraries keep a limit for each thread.
            with threadpool_limits(1), pinned("bound_methods", self.methods):
                return self.question.ask(_fresh(cell.risk), cell.conditioning)
        except Exception as error:
            return Answer.failure(error)


@contextmanager
def steady_process() -> Iterator[None]:
    """One BLAS thread, and no ``BracketWarning``, since answers carry its text.

    BLAS adds up in an order that depends on its thread count, and its threads would compete with
    the other workers. The settings belong to the whole process, so one thread must hold them.
    """
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore", BracketWarning)
        yield


def installed_versions() -> dict[str, str]:
    """The versions of this package and of its installed plugins."""
    plugins = [entry.dist for entry in importlib.metadata.entry_points(group=PROJECT)]
    versions = sorted((plugin.name, plugin.version) for plugin in plugins if plugin)
    return {"actuarial-bounds": __version__, **dict(versions)}


def _fresh(risk: Risk) -> Risk:
    """A copy with empty caches, so that no cell depends on, or keeps, another's work."""
    return attrs.evolve(risk) if attrs.has(type(risk)) else copy.copy(risk)
