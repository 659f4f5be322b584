"""The columns of a policy file, and what they mean."""

import reprlib
from collections.abc import Mapping
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from actuarial_bounds.books.cells import Cells
from actuarial_bounds.books.lives import NO_SPOUSE, ROW, Rows
from actuarial_bounds.books.policy import COUNT, SHARE, STATUSES
from actuarial_bounds.books.products import distinct_contracts, read_contracts
from actuarial_bounds.books.table import PolicyTable
from actuarial_bounds.cashflows.base import YEARS
from actuarial_bounds.errors import InputError, unknown_name
from actuarial_bounds.mortality.base import MortalityModel
from actuarial_bounds.numerics.arrays import BoolArray
from actuarial_bounds.validation import Limits

Mortality: TypeAlias = MortalityModel | Mapping[str, MortalityModel]

#: Each column's kind. A rate is a number that may be written as a percentage.
COLUMNS: dict[str, Literal["text", "number", "rate"]] = {
    "id": "text",
    "group": "text",
    "sex": "text",
    "age": "number",
    "duration": "number",
    "count": "number",
    "product": "text",
    "amount": "number",
    "frequency": "number",
    "timing": "text",
    "term": "number",
    "deferral": "number",
    "escalation": "rate",
    "guarantee": "number",
    "premium": "number",
    "premium_term": "number",
    "premium_frequency": "number",
    "spouse_sex": "text",
    "spouse_age": "number",
    "spouse_duration": "number",
    "status": "text",
    "survivor_share": "rate",
}

_STATUS_WORDS = {
    **{status: status for status in ("", "single", *STATUSES)},
    "joint_life": "joint",
}
_SEX_WORDS = {"male": "m", "female": "f"}


def tabulate_columns(
    columns: Mapping[str, ArrayLike], mortality: Mortality
) -> tuple[PolicyTable, tuple[str, ...]]:
    """The policies, and the sex that each of their models serves."""
    _check_names(columns, mortality)
    cells = Cells(columns)
    if not cells.length:
        raise InputError("The book is empty: it has no rows.")
    rows = np.zeros(cells.length, dtype=ROW)
    rows["count"] = cells.numbers("count", COUNT, 1)
    rows["group"], groups = cells.labels("group")
    sexes: list[str] = []
    _read_life(cells, rows, "", np.ones(cells.length, dtype=bool), mortality, sexes)
    _read_life(cells, rows, "spouse_", _read_status(cells, rows), mortality, sexes)
    contract_columns, weights = read_contracts(cells)
    cells.check()
    rows["contract"], contracts = distinct_contracts(contract_columns)
    models = tuple(model_for(sex, mortality) for sex in sexes)
    names = tuple(group or None for group in groups)
    return PolicyTable(rows, weights, contracts, models, names), tuple(sexes)


def model_for(sex: str, mortality: Mortality) -> MortalityModel:
    """The model for a sex. Case does not matter, and M stands for male and F for female."""
    _check_mortality(mortality)
    if isinstance(mortality, MortalityModel):
        return mortality
    key = _key_for(sex, mortality)
    if key is None:
        raise InputError(f"mortality has no model for the sex {sex!r}.")
    return mortality[key]


def _key_for(sex: str, mortality: Mortality) -> str | None:
    """The key that serves a sex: "" if one model serves all, and None if none does."""
    if isinstance(mortality, MortalityModel):
        return ""
    for spelling in (str, _plain):
        keys = [key for key in mortality if spelling(key) == spelling(sex)]
        if len(keys) == 1:
            return keys[0]
    return next(iter(mortality)) if not sex and len(mortality) == 1 else None


def _plain(sex: object) -> str:
    word = str(sex).strip().casefold()
    return _SEX_WORDS.get(word, word)


def _check_mortality(mortality: object) -> None:
    models = list(mortality.values()) if isinstance(mortality, Mapping) else [mortality]
    if not models or not all(isinstance(model, MortalityModel) for model in models):
        raise InputError(
            "mortality must be a MortalityModel, or a mapping from each sex to one, "
            f"not {reprlib.repr(mortality)}."
        )


def _check_names(columns: Mapping[str, ArrayLike], mortality: Mortality) -> None:
    _check_mortality(mortality)
    if not hasattr(columns, "items"):
        raise InputError(f"columns must map names to arrays, not {reprlib.repr(columns)}.")
    for name in columns:
        if name not in COLUMNS:
            raise unknown_name("policy column", name, COLUMNS)
    for name in ("age", "amount", *["sex"] * (_key_for("", mortality) is None)):
        if name not in columns:
            raise InputError(f"The policies need a column {name!r}.")


def _read_status(cells: Cells, rows: Rows) -> BoolArray:
    """Fill in how each contract hangs on two lives, and say which rows have a second."""
    status = cells.choices("status", _STATUS_WORDS)
    share = cells.numbers("survivor_share", SHARE)
    unsaid = status[""] & cells.is_blank("survivor_share") & ~cells.is_blank("spouse_age")
    problem = "is blank, but there is a spouse: give a share, or a status such as joint or single"
    cells.reject(unsaid, "survivor_share", problem)
    contradicts = (status["joint"] & (share > 0)) | (status["last_survivor"] & (share < 1))
    problem = "contradicts the status: a joint life pays a survivor 0, and a last survivor 1"
    cells.reject(contradicts, "survivor_share", problem)
    rows["joint"] = status["joint"]
    rows["share"] = np.where(status[""] & (share > 0), share, status["last_survivor"])
    return np.asarray(rows["joint"] | (rows["share"] > 0))


def _read_life(
    cells: Cells, rows: Rows, prefix: str, needed: BoolArray, mortality: Mortality, sexes: list[str]
) -> None:
    """Fill in one life's age, duration and model, adding the keys of new models to ``sexes``."""
    age, duration, sex = (prefix + name for name in ("age", "duration", "sex"))
    hint = ": give the spouse's age, or a survivor_share of 0, or the status single" * bool(prefix)
    cells.reject(needed & cells.is_blank(age), age, f"is blank{hint}")
    ages, durations = cells.numbers(age, Limits()), cells.numbers(duration, YEARS, 0)
    rows[age], rows[duration] = np.where(needed, ages, 0), np.where(needed, durations, 0)

    codes, texts = cells.labels(sex)
    keys = [_key_for(text, mortality) for text in texts]
    unknown = np.array([key is None for key in keys])[codes] & needed & ~np.isnan(ages)
    valid = ", ".join(map(repr, mortality)) if isinstance(mortality, Mapping) else ""
    said = [f"{text!r} has no mortality" if text else "is blank" for text in texts]
    cells.reject(unknown, sex, lambda row: f"{said[codes[row]]}: mortality is given for {valid}")
    positions = np.full(len(rows), NO_SPOUSE)
    for key in dict.fromkeys(keys):
        own = np.array([other == key for other in keys])[codes] & needed & ~np.isnan(ages)
        if key is not None and own.any():
            if key not in sexes:
                sexes.append(key)
            positions[own] = sexes.index(key)
            _check_ages(cells, age, rows, own, model_for(str(key), mortality))
    rows[prefix + "mortality"] = positions


def _check_ages(cells: Cells, age: str, rows: Rows, own: BoolArray, model: MortalityModel) -> None:
    ages, durations = rows[age], rows[age.replace("age", "duration")]
    refused = own.copy()
    refused[own] = ~model.covers(ages[own], durations[own])
    cells.reject(refused, age, lambda row: model.refusal(ages[row], durations[row]))
