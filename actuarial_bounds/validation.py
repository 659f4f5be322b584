"""Checks on arguments. Each raises an ``InputError`` that names the argument."""

import operator
import reprlib
import sys
from collections.abc import Callable
from numbers import Real
from typing import Any, TypedDict, Unpack

import numpy as np

from actuarial_bounds.errors import InputError, unknown_name, warn
from actuarial_bounds.numerics.arrays import FloatArray

Validator = Callable[[Any, Any, Any], None]


class Limits(TypedDict, total=False):
    """The range that a number must lie in."""

    at_least: float
    at_most: float
    above: float
    below: float
    whole: bool


_RULES: dict[str, Callable[[Any, Any], Any]] = {
    "at_least": operator.ge,
    "at_most": operator.le,
    "above": operator.gt,
    "below": operator.lt,
    "whole": lambda value, asked: (value % 1 == 0) | (not asked),
}


def as_array(values: object, name: str, **limits: Unpack[Limits]) -> FloatArray:
    """Finite numbers within the limits, as a new array of any shape."""
    try:
        given = np.asarray(values)
        if given.dtype.kind not in "iufO" or values is None:
            raise TypeError
        array = given.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be numbers, not {reprlib.repr(values)}.") from None

    def demand(holds: Any, rule: str) -> None:
        if not np.all(holds):
            wrong = array[~holds].flat[0]
            is_percentage = rule in ("below 1", "at most 1") and 1 < wrong < 100
            advice = f" {_as_decimal(wrong)}" if is_percentage else ""
            raise InputError(f"{name} must be {rule}, not {wrong:.15g}.{advice}")

    demand(np.isfinite(array), "finite")
    for rule, limit in limits.items():
        words = "a whole number" if rule == "whole" else f"{rule.replace('_', ' ')} {limit:.15g}"
        demand(_RULES[rule](array, limit), words)
    return array


def as_number(value: object, name: str, **limits: Unpack[Limits]) -> float:
    """One finite number within the limits."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} must be a number, not {reprlib.repr(value)}.")
    plain: Any = value if isinstance(value, int) else float(value)
    # Books build a model for each policy, so NumPy is called only to word the error.
    if not (
        abs(plain) <= sys.float_info.max and all(_RULES[k](plain, v) for k, v in limits.items())
    ):
        as_array(value, name, **limits)
    return float(value)


def check_kind(value: object, kind: type, name: str) -> None:
    """Raise an ``InputError`` unless the argument is of this class."""
    if not isinstance(value, kind):
        raise InputError(f"{name} must be a {kind.__name__}, not {reprlib.repr(value)}.")


def warn_if_percentage(value: object, name: str, *, above: float = 1.0) -> None:
    """Warn where a figure, or the largest of many, is so big that it is probably a percentage.

    The figure is still used as given. Check that it is a number first: anything else passes.
    """
    if isinstance(value, Real):
        largest = float(value)
    else:
        array = np.asarray(value)
        if array.dtype.kind not in "iuf" or not array.size:
            return
        largest = float(array.flat[np.abs(array).argmax()])
    if abs(largest) > above:
        warn(
            f"{name} is {largest:.15g}, which means {100 * largest:,.15g}%. {_as_decimal(largest)}"
        )


def _as_decimal(percentage: float) -> str:
    return f"If you meant {percentage:.15g}%, write {percentage / 100:.15g}."


def not_a_percentage(above: float = 1.0) -> Validator:
    """An attrs validator that warns as ``warn_if_percentage`` does. List it after the others."""

    def check(_: object, field: Any, value: object) -> None:
        warn_if_percentage(value, field.alias, above=above)

    return check


def number(**limits: Unpack[Limits]) -> Validator:
    """An attrs validator for one number."""

    def check(_: object, field: Any, value: object) -> None:
        as_number(value, field.alias, **limits)

    return check


def numbers(ndim: int = 1, **limits: Unpack[Limits]) -> Validator:
    """An attrs validator for a non-empty list of numbers, or with ``ndim=2`` a matrix."""

    def check(_: object, field: Any, values: object) -> None:
        array = as_array(values, field.alias, **limits)
        if array.ndim != ndim or not array.size:
            shape = "list" if ndim == 1 else "matrix"
            raise InputError(f"{field.alias} must be a non-empty {shape} of numbers.")

    return check


def one_of(*choices: str) -> Validator:
    """An attrs validator for a word from a fixed list."""

    def check(_: object, field: Any, value: object) -> None:
        if not isinstance(value, str) or value not in choices:
            raise unknown_name(field.alias, value, choices)

    return check


def instance_of(kind: type) -> Validator:
    """An attrs validator for a model of the given class."""

    def check(_: object, field: Any, value: object) -> None:
        check_kind(value, kind, field.alias)

    return check


def to_tuples(values: Any) -> Any:
    """An attrs converter to nested tuples, which hash and compare by value.

    What is not a sequence passes through, so that the validator can name the field.
    """
    if hasattr(values, "__array__"):
        values = np.asarray(values).tolist()
    if isinstance(values, str | bytes | dict | set) or not hasattr(values, "__iter__"):
        return values
    return tuple(item if isinstance(item, float) else to_tuples(item) for item in values)
