"""From the sections of a study file to a book, its returns and the question asked."""

import hashlib
import os
import reprlib
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path
from typing import Any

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
from actuarial_bounds.returns.base import ReturnModel
from actuarial_bounds.studies.file.mortality import read_mortality
from actuarial_bounds.studies.running.axes import Once
from actuarial_bounds.studies.running.parameters import (
    CONDITIONING,
    DIVERSIFIED,
    as_table,
    call,
    check_keys,
    chosen,
    keywords,
    located,
    plugin_model,
)
from actuarial_bounds.studies.running.question import MEASURES, Question
from actuarial_bounds.validation import as_number

POLICY_KEYS = ("file", DIVERSIFIED, *list(keywords(read_policies))[2:], *COLUMNS)


@frozen
class Sections:
    """Builds models from sections, each distinct one once, and notes the files that they read.

    Attributes:
        folder: Where relative paths start.
        files: Each file by its name as written, with its path and its SHA-256.
    """

    folder: Path
    files: dict[str, tuple[Path, str]] = field(factory=dict)
    _once: Once = field(factory=Once)
    _books: dict[str, PolicyBook] = field(factory=dict)

    def returns(self, section: dict[str, Any]) -> ReturnModel:
        """The model that ``[returns]`` describes."""
        with located("[returns]"):
            return self._once(repr(["returns", section]), self._returns, section)

    def book(self, policies: dict[str, Any], mortality: dict[str, Any], scale: Any) -> PolicyBook:
        """The book that ``[policies]`` and ``[mortality]`` describe, ``scale`` times over."""
        with located("[mortality]"):
            key = repr(["mortality", mortality])
            models = self._once(key, lambda: read_mortality(self._with_paths(mortality)))
        with located("[policies]"):
            book = self._once(repr([policies, mortality]), self._book, policies, models)
        if as_number(scale, "scale", above=0) == 1:
            return book
        return self._once(repr([policies, mortality, scale]), book.scaled, scale)

    def _returns(self, section: dict[str, Any]) -> ReturnModel:
        arguments = self._with_paths(section)
        if "model" not in arguments:
            check_keys(get_close_matches("model", arguments), ["model"])
        model = call(plugin_model("return_models", arguments.pop("model", None)), arguments)
        if not isinstance(model, ReturnModel):
            raise InputError(f"{section['model']} gave {reprlib.repr(model)}, not a ReturnModel.")
        return model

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
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} cannot be read: it is not an ordinary file.")
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error


_SETTINGS = ("methods", "rtol", "groups")
MEASURE_KEYS = (*MEASURES, *_SETTINGS, CONDITIONING)

_STRATEGIES: dict[str, type[ConditioningStrategy]] = {
    "taylor": Taylor,
    "max_variance": MaxVariance,
    "geometric": Geometric,
    "lifetime_dependent": LifetimeDependent,
}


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
