"""From the sections of a study file to a book, its returns and the question asked."""

import hashlib
import os
import reprlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from attrs import evolve, field, frozen

from actuarial_bounds.books.book import PolicyBook
from actuarial_bounds.books.columns import COLUMNS, Mortality
from actuarial_bounds.conditioning import (
    ConditioningStrategy,
    Geometric,
    LifetimeDependent,
    MaxVariance,
    Taylor,
)
from actuarial_bounds.errors import InputError
from actuarial_bounds.hooks import registered
from actuarial_bounds.io.policies import read_policies
from actuarial_bounds.io.sheets.contents import check_size
from actuarial_bounds.returns.scenarios import ScenarioSet
from actuarial_bounds.risks.portfolio import Portfolio
from actuarial_bounds.studies.file.models import (
    fitter,
    read_fit,
    read_inflation,
    read_lapses,
    read_returns,
)
from actuarial_bounds.studies.file.mortality_section import is_one_model, read_mortality
from actuarial_bounds.studies.file.vary_section import with_item
from actuarial_bounds.studies.running.axes import Once
from actuarial_bounds.studies.running.keys import (
    as_flag,
    as_table,
    call,
    check_keys,
    chosen,
    keywords,
    leaves,
    located,
)
from actuarial_bounds.studies.running.parameters import CONDITIONING, DIVERSIFIED, SCALE, book_size
from actuarial_bounds.studies.running.question import MEASURES, Cell, Question
from actuarial_bounds.subclassing.copies import parameters_of
from actuarial_bounds.validation import as_number

POLICY_KEYS = ("file", DIVERSIFIED, *list(keywords(read_policies))[2:], *COLUMNS)
_SETTINGS = ("methods", "rtol", "groups")
MEASURE_KEYS = (*MEASURES, *_SETTINGS, CONDITIONING)

_STRATEGIES: dict[str, type[ConditioningStrategy]] = {
    "taylor": Taylor,
    "max_variance": MaxVariance,
    "geometric": Geometric,
    "lifetime_dependent": LifetimeDependent,
}


@frozen
class Sections:
    """Builds models from sections, each distinct one once, and notes the files that they read."""

    #: Where relative paths start.
    folder: Path
    #: Each file by its name as written, with its path and its SHA-256.
    files: dict[str, tuple[Path, str]] = field(factory=dict)
    _once: Once = field(factory=Once)
    _books: dict[str, PolicyBook] = field(factory=dict)

    def cell(self, document: dict[str, Any]) -> Cell:
        """The portfolio that a whole document describes."""
        conditioning = read_conditioning(document["measures"].get(CONDITIONING))
        returns = self._built("returns", read_returns, document)
        inflation = self._built("inflation", read_inflation, document)
        mortality = self._built("mortality", read_mortality, document)
        policies, scale = dict(document["policies"]), document.get(SCALE, 1)
        with located("[policies]"):
            diversified = as_flag(policies.pop(DIVERSIFIED, False), DIVERSIFIED)
            key = repr([policies, document["mortality"]])
            book = self._once(key, self._book, policies, mortality)
        if as_number(scale, "scale", above=0) != 1:
            book = self._once((key, scale), book.scaled, scale)
        return Cell(
            Portfolio(book, returns, inflation=inflation, is_diversified=diversified), conditioning
        )

    def basis(self, document: dict[str, Any], portfolio: Any) -> dict[str, Any]:
        """The document's settings that took effect. The book knows which of its defaults did."""
        book, mortality = portfolio.policies, document["mortality"]
        read = " ".join(book.columns_used.read)
        unused = {*COLUMNS, "defaults", "columns", "ignore", "lapses"}
        unused |= set() if "date" in read else {"valuation_date"}
        unused |= set() if book.is_indexed else {"inflation", "extend_inflation"}

        def used(table: dict[str, Any], *kept: str) -> dict[str, Any]:
            return {key: own for key, own in table.items() if key in kept or key not in unused}

        scale = {SCALE: document[SCALE]} if document.get(SCALE, 1) != 1 else {}
        returns, paths = portfolio.returns, {}
        if isinstance(returns, ScenarioSet):
            paths = {
                "size": f"{len(returns.discount_factors):,} paths of {returns.times[-1]:g} years"
            }
        has_own_inflation = isinstance(returns, ScenarioSet) and returns.inflation is not None
        sections = {
            "policies": {"size": book_size(book), **used(document["policies"]), **scale},
            "lapses": book.has_lapses and document["policies"].get("lapses"),
            "mortality": mortality
            if is_one_model(mortality)
            else {sex: mortality[sex] for sex in book.sexes},
            "returns": used(document["returns"], *COLUMNS) | paths,
            "inflation": book.is_indexed and not has_own_inflation and document["inflation"],
        }
        return {name: self.with_fits(table, True) for name, table in sections.items() if table}

    def with_fits(self, value: Any, described: bool = False) -> Any:
        """A copy in which each ``fit`` gives way to the parameters that its table leaves out.

        If ``described``, it stays, and is joined by the standard errors.
        """
        if isinstance(value, list):
            return [self.with_fits(item, described) for item in value]
        if not isinstance(value, dict):
            return value
        table = {key: self.with_fits(item, described) for key, item in value.items()}
        if "fit" not in table or not (kind := fitter(table.get("model"))):
            return table
        with located("fit"):
            source = table.pop("fit")
            fit = self._once(repr([kind, source]), read_fit, kind, self._with_paths(source))
        fitted = _as_lists(parameters_of(fit.model))
        for key, items in table.items():  # [vary] may set only some items of a fitted list.
            if isinstance(items, dict) and isinstance(fitted.get(key), list):
                table[key] = fitted[key]
                for place, item in leaves(items):
                    table[key] = with_item(table[key], place.split("."), item)
        parameters = {key: own for key, own in fitted.items() if key not in table}
        errors = {key: own for key, own in fit.standard_errors.items() if key in parameters}
        about = {"fit": source | {"observations": fit.observations}, "standard_errors": errors}
        return table | _as_lists(parameters | (about if described else {}))

    def _built(self, name: str, read: Callable[[Any], Any], document: dict[str, Any]) -> Any:
        with located(f"[{name}]"):
            section = document[name]
            return self._once(
                repr([name, section]), lambda: read(self._with_paths(self.with_fits(section)))
            )

    def _book(self, policies: dict[str, Any], mortality: Mortality) -> PolicyBook:
        # Under other tables for the same sexes, the file need not be read again.
        key = repr([policies, list(mortality) if isinstance(mortality, dict) else None])
        if key in self._books:
            # If they refuse some lives, reading it again names the rows.
            with suppress(InputError):
                return evolve(self._books[key], mortality=mortality)
        check_keys(policies, POLICY_KEYS)
        options = self._with_paths(policies)
        if "file" not in options:
            raise InputError("file must be given.")
        defaults = as_table(options.pop("defaults", {}), "defaults", "{ frequency = 12 }")
        if twice := [name for name in defaults if name in options and name in COLUMNS]:
            raise InputError(f"{twice[0]} is given twice: here and under defaults.")
        defaults |= {name: options.pop(name) for name in COLUMNS if name in options}
        if "lapses" in options:
            with located("lapses"):
                options["lapses"] = read_lapses(options["lapses"])
        path = options.pop("file")
        self._books[key] = read_policies(path, mortality, defaults=defaults or None, **options)
        return self._books[key]

    def _with_paths(self, value: Any) -> Any:
        """A copy in which every ``file``, at any depth, is a path from the study's folder."""
        if isinstance(value, list):
            return list(map(self._with_paths, value))
        if not isinstance(value, dict):
            return value
        return {
            key: (self._path if key == "file" else self._with_paths)(item)
            for key, item in value.items()
        }

    def _path(self, name: object) -> Path:
        if not isinstance(name, str) or not name or "\0" in name:
            raise InputError(f"file must be a path in quotes, not {reprlib.repr(name)}.")
        if name not in self.files:
            path = self.folder / os.path.expanduser(name)
            self.files[name] = path, _checksum(path)
        return self.files[name][0]


def _checksum(path: Path) -> str:
    check_size(path)
    if not path.is_file():
        raise InputError(f"{path} cannot be read: it is not an ordinary file.")
    try:
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error


def _as_lists(value: Any) -> Any:
    """As a study file would hold it, so that [vary] can reach within."""
    if isinstance(value, dict):
        return {key: _as_lists(item) for key, item in value.items()}
    return (
        np.asarray(value).tolist() if isinstance(value, tuple | np.ndarray | np.generic) else value
    )


def read_question(section: dict[str, Any]) -> Question:
    """What the section asks. Its ``conditioning`` belongs to the cells, and is only checked."""
    check_keys(section, MEASURE_KEYS)
    read_conditioning(section.get(CONDITIONING))
    measures = {name: points for name, points in section.items() if name in MEASURES}
    settings = {name: section[name] for name in _SETTINGS if name in section}
    if isinstance(settings.get("methods"), list):
        settings["methods"] = list(map(_method, settings["methods"]))
    return Question(measures, **settings)


def read_conditioning(given: object) -> ConditioningStrategy | None:
    """A strategy from its name, or from a table with ``model`` and its arguments."""
    if given is None:
        return None
    with located("conditioning"):
        table = dict(given) if isinstance(given, dict) else {"model": given}
        strategy = chosen(table.pop("model", None), _STRATEGIES)
        if "base" in table:
            table["base"] = read_conditioning(table["base"])
        return call(strategy, table)


def _method(given: object) -> object:
    """A method's name as it is, or the method that a table with ``name`` and arguments makes."""
    if not isinstance(given, dict):
        return given
    with located("methods"):
        arguments = dict(given)
        method, _ = chosen(arguments.pop("name", None), registered("bound_methods"), "name")
        return call(type(method), arguments)
