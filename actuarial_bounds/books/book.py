"""A book of policies held as columns, and a list of policies, books and certain payments."""

import reprlib
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any, Self, TypeAlias, overload

import numpy as np
from attrs import evolve, field, fields, frozen
from numpy.typing import ArrayLike

from actuarial_bounds.books.columns import Mortality, model_for, tabulate_columns
from actuarial_bounds.books.policy import MOST_LIVES, Policy
from actuarial_bounds.books.table import LONGEST_LIFE, UNGROUPED, PolicyTable, concatenate, tabulate
from actuarial_bounds.books.valuation import Valuation, check_lives
from actuarial_bounds.cashflows.base import CashFlow, schedule_of
from actuarial_bounds.errors import InputError
from actuarial_bounds.validation import as_number


def _own_copy(mortality: Mortality) -> Mortality:
    return dict(mortality) if isinstance(mortality, Mapping) else mortality


@frozen(repr=False, slots=False)
class PolicyBook:
    """Any number of policies, held as columns. ``read_policies`` and ``from_columns`` build one.

    A book remembers its payments' moments, so it can be valued again under other returns at little
    cost. ``attrs.evolve(book, mortality=...)`` gives the same policies on another basis. Indexing
    or iterating gives ``Policy`` objects, and slicing a smaller book.

    Attributes:
        mortality: The model for each ``sex``, or one model for all.
    """

    table: PolicyTable
    _sexes: tuple[str, ...]
    mortality: Mortality = field(converter=_own_copy, eq=False)
    # The rule for closing a table applies to a whole book, not to each group of it.
    _is_group: bool = field(default=False, eq=False)

    def __attrs_post_init__(self) -> None:
        models = tuple(model_for(sex, self.mortality) for sex in self._sexes)
        object.__setattr__(self, "table", evolve(self.table, models=models))
        if not self._is_group:
            check_lives(self.table)

    @classmethod
    def from_columns(cls, columns: Mapping[str, ArrayLike], mortality: Mortality) -> Self:
        """The book whose policies are the rows of these columns.

        Args:
            columns: Arrays of one length, or single values that hold for every row, under the
                names of the policy columns. A blank is NaN, None or "", and takes the default.
            mortality: The model for each ``sex``, or one model for all.

        Raises:
            InputError: It lists the first bad rows, counted from 0, with their columns.

        Examples:
            >>> import actuarial_bounds as ab
            >>> columns = {"age": [65, 70.5], "amount": [9000, 4000], "frequency": 12}
            >>> PolicyBook.from_columns(columns, ab.GompertzMakeham.belgian("MR"))
            PolicyBook(2 policies, ages 65 to 70.5)
        """
        return cls(*tabulate_columns(columns, mortality), mortality)

    @cached_property
    def valuation(self) -> Valuation:
        """The dates, and the law of the payments under each mortality scenario."""
        return Valuation.of(self.table)

    @cached_property
    def groups(self) -> Mapping[str, Self]:
        """The policies of each group, in order of first appearance."""
        return {
            name: evolve(self, table=self.table.select(members), is_group=True)
            for name, members in self.table.members().items()
        }

    def scaled(self, factor: float) -> Self:
        """The book with ``factor`` times as many lives in each policy."""
        rows = self.table.rows.copy()
        rows["count"] = scale_counts(rows["count"], factor)
        return evolve(self, table=evolve(self.table, rows=rows))

    def __len__(self) -> int:
        return len(self.table.rows)

    @overload
    def __getitem__(self, position: int) -> Policy: ...
    @overload
    def __getitem__(self, position: slice) -> Self: ...
    def __getitem__(self, position: int | slice) -> Policy | Self:
        if not isinstance(position, slice):
            return self.table.policy(range(len(self))[position])
        members = np.arange(len(self))[position]
        if not len(members):
            raise InputError(f"{position} leaves the book empty.")
        return evolve(self, table=self.table.select(members))

    def __iter__(self) -> Iterator[Policy]:
        return map(self.table.policy, range(len(self)))

    def __getstate__(self) -> dict[str, Any]:
        return {one.name: getattr(self, one.name) for one in fields(PolicyBook)}

    def __repr__(self) -> str:
        counts, ages = self.table.rows["count"], self.table.rows["age"]
        facts = ["1 policy" if len(self) == 1 else f"{len(self):,} policies"]
        if (counts != 1).any():
            facts.append(f"{counts.sum(dtype=float):,.0f} lives")
        facts.append(
            f"ages {ages.min():g} to {ages.max():g}" if np.ptp(ages) else f"age {ages[0]:g}"
        )
        return f"PolicyBook({', '.join(facts)})"


def scale_counts(counts: Any, factor: float) -> Any:
    """Numbers of lives times a factor, which must leave them whole."""
    scaled = counts * as_number(factor, "lives_factor", above=0)
    whole = np.round(scaled)
    if not np.allclose(scaled, whole, rtol=1e-12, atol=0) or np.any(whole > MOST_LIVES):
        raise InputError(
            f"lives_factor must leave every policy a whole number of lives, at most "
            f"{MOST_LIVES:,}, which {factor:g} does not. (A study calls it scale.)"
        )
    return whole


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
