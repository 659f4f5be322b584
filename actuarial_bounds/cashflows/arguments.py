"""The ranges of the contracts' arguments, shared by the classes and the policy columns."""

from typing import Any

import numpy as np
from attrs import fields

from actuarial_bounds.cashflows.schedule import LARGEST_AMOUNT
from actuarial_bounds.validation import Limits

AMOUNT = Limits(at_least=-LARGEST_AMOUNT, at_most=LARGEST_AMOUNT)
FREQUENCY = Limits(at_least=1, at_most=366, whole=True)
TERM = Limits(above=0, at_most=1000)
YEARS = Limits(at_least=0, at_most=1000)
ESCALATION = Limits(above=-1, at_most=1)
TIMINGS = ("arrears", "advance")


def plain_numbers(_: type, declared: list[Any]) -> list[Any]:
    """An attrs field transformer that stores NumPy's scalars as Python's, in full precision."""

    def plain(value: object) -> object:
        return value.item() if isinstance(value, np.number) else value

    return [one.evolve(converter=plain) for one in declared]


def short_repr(model: Any) -> str:
    """A repr that leaves out the arguments, other than ``amount``, that are at their defaults."""
    given = (
        f"{field.name}={getattr(model, field.name)!r}"
        for field in fields(type(model))
        if field.name == "amount" or getattr(model, field.name) != field.default
    )
    return f"{type(model).__name__}({', '.join(given)})"
