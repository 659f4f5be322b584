"""A portfolio's list of policies, books and certain payments."""

import reprlib
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, TypeAlias

from attrs import evolve

from actuarial_bounds.books.book import PolicyBook, scale_counts
from actuarial_bounds.books.policy import Policy
from actuarial_bounds.books.table import LONGEST_LIFE, UNGROUPED, PolicyTable, concatenate, tabulate
from actuarial_bounds.books.valuation import Valuation, check_lives
from actuarial_bounds.cashflows.base import CashFlow, schedule_of
from actuarial_bounds.errors import InputError
from actuarial_bounds.validation import as_number

Holding: TypeAlias = Policy | PolicyBook | CashFlow


class Holdings(tuple[Holding, ...]):
    """A tuple that remembers its payments' moments, as a ``PolicyBook`` does."""

    @cached_property
    def continuous(self) -> tuple[Holding, ...]:
        """The holdings that pay continuously, which ``valuation`` leaves out."""
        return tuple(filter(_is_continuous, self))

    @cached_property
    def table(self) -> PolicyTable:
        """The policies that stand in the list themselves, as columns."""
        return tabulate(
            [one for one in self if isinstance(one, Policy) and not _is_continuous(one)]
        )

    @cached_property
    def valuation(self) -> Valuation:
        """The dates, and the law of the payments under each mortality scenario."""
        if len(self) == 1 and isinstance(self[0], PolicyBook):
            return self[0].valuation
        books = [one.table for one in self if isinstance(one, PolicyBook)]
        certain = [one for one in self if isinstance(one, CashFlow) and not one.is_continuous]
        return Valuation.of(concatenate([self.table, *books]) if books else self.table, certain)

    @cached_property
    def groups(self) -> Mapping[str, "Holdings"]:
        """The holdings of each group, in order of first appearance."""
        found: dict[str, list[Holding]] = {}
        for one in self:
            if isinstance(one, PolicyBook):
                for name, book in one.groups.items():
                    found.setdefault(name, []).append(book)
            else:
                group = one.group if isinstance(one, Policy) else None
                found.setdefault(group or UNGROUPED, []).append(one)
        return {name: Holdings(members) for name, members in found.items()}

    def scaled(self, factor: float) -> "Holdings":
        """The holdings with ``factor`` times as many lives in each policy."""

        def scale(one: Holding) -> Holding:
            if isinstance(one, Policy):
                return evolve(one, count=int(scale_counts(one.count, factor)))
            return one.scaled(factor) if isinstance(one, PolicyBook) else one

        as_number(factor, "lives_factor", above=0)
        return Holdings(map(scale, self))

    def __reduce__(self) -> tuple[Any, ...]:
        return Holdings, (tuple(self),)

    def __repr__(self) -> str:
        if len(self) <= 2:
            return repr(list(self))
        return f"[{self[0]!r}, and {len(self) - 1:,} more]"


def as_holdings(given: Holding | Iterable[Holding]) -> PolicyBook | Holdings:
    """A book as it is, and anything else as a checked tuple."""
    if isinstance(given, PolicyBook | Holdings):
        return given
    is_list = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    items: Any = given if is_list else [given]
    holdings = Holdings(items)
    if not holdings:
        raise InputError("policies is empty: a portfolio needs a policy or a payment.")
    for one in holdings:
        _check(one)
    check_lives(holdings.table)
    return holdings


def _check(holding: object) -> None:
    if not isinstance(holding, Holding):
        raise InputError(
            f"policies must be Policy objects, FixedPayments or books, not {reprlib.repr(holding)}."
        )
    if not isinstance(holding, CashFlow) or holding.is_continuous:
        return
    if schedule_of(holding, LONGEST_LIFE).alive_at.any():
        raise InputError(
            f"policies: {holding!r} depends on a life. "
            "Give it one with Policy(cash_flow, age, mortality)."
        )


def _is_continuous(holding: Holding) -> bool:
    if isinstance(holding, Policy):
        return holding.cash_flow.is_continuous
    return isinstance(holding, CashFlow) and holding.is_continuous
