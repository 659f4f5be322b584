"""A cell of a study, what is asked of it, and the answer that comes back."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from attrs import field, frozen

from actuarial_bounds.bounds.base import BoundMethod
from actuarial_bounds.canvas import MEASURES as MEASURE_NAMES
from actuarial_bounds.conditioning import ConditioningStrategy
from actuarial_bounds.errors import InputError, unknown_name
from actuarial_bounds.hooks import registered
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.risks.base import Risk
from actuarial_bounds.studies.running.keys import as_flag
from actuarial_bounds.studies.storage.dataset import BY_FIGURE
from actuarial_bounds.validation import Limits, as_array, as_number


@frozen(eq=False)
class Cell:
    """One combination of the values that a study varies."""

    risk: Risk
    conditioning: ConditioningStrategy | None


_MOST_NOTES = 4
_LEVELS: Limits = {"above": 0, "below": 1}
MEASURES: dict[str, Limits] = {"quantile": _LEVELS, "tvar": _LEVELS, "stop_loss": {}, "cdf": {}}


class Answer(NamedTuple):
    """What one cell of a study came to, as plain data. A cell that failed has only an ``error``."""

    #: The policy groups. The figures have a row for the whole risk, then one for each of these.
    groups: Sequence[str] = ()
    #: By row and figure, the variables in ``BY_FIGURE``.
    brackets: Sequence[Any] = ()
    expected_values: Sequence[float] = ()
    methods: str = ""
    #: Why a bracket is wide.
    note: str = ""
    error: str = ""
    #: Whether the error is the input's fault.
    bad_input: bool = False

    @classmethod
    def failure(cls, error: BaseException) -> Self:
        """The record of a cell that raised this."""
        if isinstance(error, InputError):
            return cls(error=str(error) or repr(error), bad_input=True)
        return cls(error=f"{type(error).__name__}: {error}".removesuffix(": "))


def _to_measures(given: Mapping[str, object]) -> dict[str, tuple[float, ...]]:
    measures = {}
    for name, values in given.items():
        points = as_array(values, name, **MEASURES[name])
        if points.ndim > 1 or bool in map(type, np.ravel(np.array(values, object))):
            raise InputError(f"{name} must be a number or a list of numbers.")
        if points.size:
            measures[name] = tuple(dict.fromkeys(points.ravel().tolist()))
    if not measures:
        raise InputError(f"Nothing is asked for: give at least one of {', '.join(MEASURES)}.")
    return measures


def _to_methods(given: object) -> str | tuple[str | BoundMethod, ...] | None:
    if given is None or given == "all":
        return None if given is None else "all"
    methods = tuple(given) if isinstance(given, list | tuple) else (given,)
    if not methods:
        raise InputError('methods must be "all" or a list of names, not an empty list.')
    names = list(registered("bound_methods"))
    for method in methods:
        if not isinstance(method, BoundMethod) and method not in names:
            raise unknown_name("method", method, names)
    return methods


def _to_rtol(given: object) -> float | None:
    return None if given is None else as_number(given, "rtol", above=0)


@frozen
class Question:
    """The figures wanted of every cell, and how they are to be worked out."""

    measures: dict[str, tuple[float, ...]] = field(converter=_to_measures)
    methods: str | tuple[str | BoundMethod, ...] | None = field(default=None, converter=_to_methods)
    rtol: float | None = field(default=None, converter=_to_rtol)
    groups: bool = field(default=False, validator=lambda _, __, value: as_flag(value, "groups"))

    @property
    def figures(self) -> list[tuple[str, float]]:
        """Every measure at every point, in the order asked."""
        return [(name, at) for name, points in self.measures.items() for at in points]

    def ask(self, risk: Any, conditioning: ConditioningStrategy | None) -> Answer:
        """Bracket the risk, and each of its groups alone if those are wanted."""
        groups = _groups_of(risk) if self.groups else {}
        risks = [risk, *groups.values()]
        settings = {"methods": self.methods, "conditioning": conditioning, "rtol": self.rtol}
        rows = [
            [getattr(part, name)(list(at), **settings) for name, at in self.measures.items()]
            for part in risks
        ]
        results = [result for row in rows for result in row]
        methods = {str(name) for result in results for name in result["method"].values}
        notes = {
            MEASURE_NAMES[measure] + whose: result.attrs["limit"]
            for whose, row in zip(["", *(f" of {name}" for name in groups)], rows, strict=True)
            for measure, result in zip(self.measures, row, strict=True)
            if "limit" in result.attrs
        }
        return Answer(
            groups=tuple(map(str, groups)),
            brackets=[np.concatenate(list(map(_columns, row))).tolist() for row in rows],
            expected_values=[float(part.mean()) for part in risks],
            methods=", ".join(sorted(methods)),
            note=_joined(notes, len(results)),
        )


def _joined(notes: dict[str, str], asked: int) -> str:
    """The first few reasons why brackets are wide, each with its figure if there are several."""
    lines = [f"{name}: {text}" if asked > 1 else text for name, text in notes.items()]
    more = len(lines) - _MOST_NOTES
    return "\n".join(lines[:_MOST_NOTES] + [f"And {more:,} more are wide."] * (more > 0))


def _columns(result: Any) -> FloatArray:
    return np.column_stack(np.broadcast_arrays(*(result.get(name, np.nan) for name in BY_FIGURE)))


def _groups_of(risk: Any) -> Mapping[str, Any]:
    if not hasattr(risk, "groups"):
        raise InputError(f"groups needs a Portfolio, not a {type(risk).__name__}.")
    return dict(risk.groups())
