"""A book of policies held as columns, and a list of policies, books and certain payments."""

import reprlib
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Self, TypeAlias, overload

import numpy as np
from attrs import evolve, field, fields, frozen
from numpy.typing import ArrayLike

from actuarial_bounds.books.columns import CheckedColumns, ColumnsUsed, Mortality
from actuarial_bounds.books.lapses import LapseTable
from actuarial_bounds.books.policy import MOST_LIVES, Policy
from actuarial_bounds.books.policy_table import UNGROUPED, PolicyTable, concatenate, tabulate
from actuarial_bounds.books.products import Increase, Product
from actuarial_bounds.books.tabulation import check_mortality, model_for, tabulate_columns
from actuarial_bounds.books.valuation import Valuation, check_lives
from actuarial_bounds.cashflows.base import CashFlow
from actuarial_bounds.cashflows.life import last_check
from actuarial_bounds.errors import InputError, warn
from actuarial_bounds.problems import Problems
from actuarial_bounds.returns.inflation import Indexation, IndexedTerms, Inflation, check_indexed
from actuarial_bounds.returns.interest import YieldCurve
from actuarial_bounds.returns.scenarios import ScenarioSet
from actuarial_bounds.subclassing.caching import as_key, cached_until_changed
from actuarial_bounds.validation import as_number


class _Valued:
    """Policies that remember their payments' moments."""

    def _contents(self) -> tuple[PolicyTable, Sequence[CashFlow]]:
        raise NotImplementedError

    def _products(self) -> Iterable[Product]:
        return self._contents()[0].products

    @cached_until_changed
    def _valuations(self) -> dict[Hashable, Valuation]:
        return {}

    @cached_until_changed
    def _indexed(self) -> set[Increase]:
        legs = (leg for product in self._products() for leg in product.legs)
        return {increase for leg in legs if leg.growth for increase in leg.growth.indexed}

    @property
    def is_indexed(self) -> bool:
        """Whether some payments follow inflation."""
        return bool(self._indexed)

    def valuation(self, inflation: Inflation | None = None) -> Valuation:
        """The dates and the law of the payments. For the library's own use."""
        if indexed := self._indexed:
            rules = [Indexation.over(0, 1, one.floor, one.cap) for one in indexed]
            check_indexed(IndexedTerms(rules), inflation)
        certain = inflation if indexed and isinstance(inflation, YieldCurve) else None
        by_path = bool(indexed) and _has_several_paths(inflation)
        known, key = self._valuations, (as_key(certain), by_path)
        if key not in known:
            known.clear()  # One at a time, so that a sweep over inflation does not fill the memory.
            known[key] = Valuation.of(*self._contents(), certain, by_path)
        return known[key]


def _has_several_paths(inflation: Inflation | None) -> bool:
    """Whether these are scenarios that differ. Others are valued as certain returns are."""
    if not isinstance(inflation, ScenarioSet):
        return False
    possible = np.flatnonzero(inflation.probabilities())
    paths = inflation.log_returns, inflation.log_index
    return any(np.ptp(logs(np.array(inflation.times[-1:]), possible)) > 0 for logs in paths)


def _own_copy(mortality: Mortality) -> Mortality:
    check_mortality(mortality)
    return dict(mortality) if isinstance(mortality, Mapping) else mortality


@frozen(repr=False, slots=False)
class PolicyBook(_Valued):
    """Any number of policies, held as columns. ``read_policies`` and ``from_columns`` build one.

    A book remembers its payments' moments, so it can be valued again under other returns at little
    cost. ``attrs.evolve(book, mortality=...)`` gives the same policies on another basis. Indexing
    or iterating gives ``Policy`` objects, and slicing a smaller book. A member of a pension scheme
    is one policy, however many tranches they have.

    Attributes
    ----------
    mortality : MortalityModel or dict
        The model for each ``sex``, or one model for all.
    sexes : tuple of str
        The keys of ``mortality`` that the policies use.
    columns_used : ColumnsUsed or None
        For a book from ``read_policies``: which headings were ``read`` and ``left_out``, which
        ``defaults`` took effect, and the ``warnings``. Print it to read it.

    Examples
    --------
    >>> import actuarial_bounds as ab
    >>> columns = {"age": [65, 70.5], "amount": [9000, 4000], "frequency": 12}
    >>> book = PolicyBook.from_columns(columns, ab.GompertzMakeham.belgian("MR"))
    >>> book.scaled(10)
    PolicyBook(2 policies, 20 lives, ages 65 to 70.5)
    >>> book[1].cash_flow
    LifeAnnuity(amount=4000.0, frequency=12)
    """

    table: PolicyTable
    sexes: tuple[str, ...]
    mortality: Mortality = field(converter=_own_copy, eq=False)
    columns_used: ColumnsUsed | None = field(default=None, eq=False, kw_only=True)
    # The rule for closing a table applies to a whole book, not to each group of it.
    _is_group: bool = field(default=False, eq=False)

    def __attrs_post_init__(self) -> None:
        models = tuple(model_for(sex, self.mortality) for sex in self.sexes)
        object.__setattr__(self, "table", evolve(self.table, models=models))
        if not self._is_group:
            check_lives(self.table)

    @classmethod
    def from_columns(
        cls,
        columns: Mapping[str, ArrayLike],
        mortality: Mortality,
        lapses: LapseTable | None = None,
    ) -> Self:
        """The book whose policies are the rows of these columns.

        Parameters
        ----------
        columns : dict or DataFrame
            Arrays of one length, or single values that hold for every row, under the names of the
            policy columns. A blank is NaN, None or "", and takes the default.
        mortality : MortalityModel or dict
            The model for each ``sex``, or one model for all.
        lapses : LapseTable, optional
            The rates at which insurance policies, and annuities with premiums, are given up.

        Returns
        -------
        PolicyBook

        Raises
        ------
        InputError
            It lists the first bad rows, counted from 0, with their columns.
        """
        cells = CheckedColumns(columns, Problems("The book (rows count from 0)"))
        book = cls(*tabulate_columns(cells, mortality, lapses), mortality)
        for message in cells.warnings:
            warn(message)
        return book

    @property
    def has_lapses(self) -> bool:
        """Whether some policies can lapse."""
        return any(product.lapses for product in self.table.products)

    def _contents(self) -> tuple[PolicyTable, Sequence[CashFlow]]:
        return self.table, ()

    @cached_until_changed
    def groups(self) -> Mapping[str, "PolicyBook"]:
        """The policies of each group, in order of first appearance."""
        return {
            name: evolve(self, table=self.table.select(members), is_group=True)
            for name, members in self.table.by_group().items()
        }

    def scaled(self, factor: float) -> Self:
        """The book with ``factor`` times as many lives in each policy.

        Parameters
        ----------
        factor : float
            It must leave every policy a whole number of lives.

        Returns
        -------
        PolicyBook
        """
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


Listed: TypeAlias = Policy | PolicyBook | CashFlow


class PolicyList(tuple[Listed, ...], _Valued):
    """Policies, books and certain payments, which remember their moments as a book does."""

    @cached_until_changed
    def continuous(self) -> tuple[Listed, ...]:
        """The entries that pay continuously, which ``valuation`` leaves out."""
        return tuple(filter(_is_continuous, self))

    @cached_until_changed
    def table(self) -> PolicyTable:
        """The policies that stand in the list themselves, as columns."""
        return tabulate(
            [one for one in self if isinstance(one, Policy) and not _is_continuous(one)]
        )

    def valuation(self, inflation: Inflation | None = None) -> Valuation:
        if len(self) == 1 and isinstance(self[0], PolicyBook):
            return self[0].valuation(inflation)
        return super().valuation(inflation)

    def _products(self) -> Iterable[Product]:
        books = (one.table for one in self if isinstance(one, PolicyBook))
        return (product for table in (self.table, *books) for product in table.products)

    def _contents(self) -> tuple[PolicyTable, Sequence[CashFlow]]:
        books = [one.table for one in self if isinstance(one, PolicyBook)]
        certain = [one for one in self if isinstance(one, CashFlow) and not one.is_continuous]
        return concatenate([self.table, *books]) if books else self.table, certain

    @cached_until_changed
    def groups(self) -> Mapping[str, "PolicyList"]:
        """The entries of each group, in order of first appearance."""
        found: dict[str, list[Listed]] = {}
        for one in self:
            if isinstance(one, PolicyBook):
                for name, book in one.groups.items():
                    found.setdefault(name, []).append(book)
            else:
                group = one.group if isinstance(one, Policy) else None
                found.setdefault(group or UNGROUPED, []).append(one)
        return {name: PolicyList(members) for name, members in found.items()}

    def scaled(self, factor: float) -> "PolicyList":
        """The entries with ``factor`` times as many lives in each policy."""

        def scale(one: Listed) -> Listed:
            if isinstance(one, Policy):
                return evolve(one, count=int(scale_counts(one.count, factor)))
            return one.scaled(factor) if isinstance(one, PolicyBook) else one

        as_number(factor, "lives_factor", above=0)
        return PolicyList(map(scale, self))

    def __reduce__(self) -> tuple[Any, ...]:
        return PolicyList, (tuple(self),)

    def __repr__(self) -> str:
        if len(self) <= 2:
            return repr(list(self))
        return f"[{self[0]!r}, and {len(self) - 1:,} more]"


def as_policies(given: Listed | Iterable[Listed]) -> PolicyBook | PolicyList:
    """A book as it is, and anything else as a checked tuple."""
    if isinstance(given, PolicyBook | PolicyList):
        return given
    is_list = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    items: Any = given if is_list else [given]
    listed = PolicyList(items)
    if not listed:
        raise InputError("policies is empty: a portfolio needs a policy or a payment.")
    for one in listed:
        _check(one)
    check_lives(listed.table)
    return listed


def _check(entry: object) -> None:
    if not isinstance(entry, Listed):
        raise InputError(
            f"policies must be Policy objects, FixedPayments or books, not {reprlib.repr(entry)}."
        )
    if not isinstance(entry, CashFlow) or entry.is_continuous:
        return
    if last_check(entry):
        raise InputError(
            f"policies: {entry!r} depends on a life. "
            "Give it one with Policy(cash_flow, age, mortality)."
        )


def _is_continuous(entry: Listed) -> bool:
    if isinstance(entry, Policy):
        return entry.cash_flow.is_continuous
    return isinstance(entry, CashFlow) and entry.is_continuous
