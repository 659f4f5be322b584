"""The columns in which a book is held, and the gathering of policies into them."""

from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property, lru_cache
from typing import Any, Generic, Self, TypeVar

import numpy as np
from attrs import cmp_using, evolve, field, fields, frozen

from actuarial_bounds.books.cohorts import sort_into_runs
from actuarial_bounds.books.lives import NO_SPOUSE, ROW, Rows
from actuarial_bounds.books.policy import Policy
from actuarial_bounds.cashflows.base import CashFlow, parts_of, schedule_of
from actuarial_bounds.cashflows.life import LifeAnnuity, LifeInsurance, PureEndowment
from actuarial_bounds.cashflows.schedule import Schedule
from actuarial_bounds.mortality.base import MortalityModel
from actuarial_bounds.numerics.arrays import FloatArray, IntArray

Item = TypeVar("Item")

#: The group of whatever names none.
UNGROUPED = "ungrouped"
#: Schedules run at least this many years, so that a lifelong one is seen to outrun a short table.
LONGEST_LIFE = 130.0
#: Cash flows that are proportional to ``amount``, their first argument. A subclass may not be.
_PROPORTIONAL = (LifeAnnuity, LifeInsurance, PureEndowment)
#: A sum of more parts than this is one leg, so that it does not widen every policy's weights.
_MOST_LEGS = 8


@frozen
class PolicyTable:
    """Policies as columns.

    Attributes:
        rows: A record for each policy, whose positions point into the lists below.
        weights: By policy and leg, the multiple of its contract's leg that the policy holds.
        contracts: The distinct contracts, each a tuple of legs.
        models: The distinct mortality models.
        groups: The distinct group names.
    """

    rows: Rows = field(eq=cmp_using(eq=np.array_equal), hash=False)
    weights: FloatArray = field(eq=cmp_using(eq=np.array_equal), hash=False)
    contracts: tuple[tuple[CashFlow, ...], ...]
    models: tuple[MortalityModel, ...]
    groups: tuple[str | None, ...]

    @cached_property
    def schedules(self) -> list[list[Schedule]]:
        """The schedule of each leg of each contract, long enough for any of the lives."""
        horizon = max([LONGEST_LIFE, *(model.max_age + 1 for model in self.models)])
        return [[schedule_of(leg, horizon) for leg in legs] for legs in self.contracts]

    def members(self) -> dict[str, IntArray]:
        """The positions of each group's policies, the groups in order of first appearance."""
        names: Catalogue[str] = Catalogue()
        codes = np.take(
            names.positions(name or UNGROUPED for name in self.groups), self.rows["group"]
        )
        order, starts = sort_into_runs([codes])
        runs = sorted(np.split(order, starts[1:]), key=lambda run: run[0])
        return {names.items[codes[run[0]]]: run for run in runs}

    def select(self, positions: IntArray) -> Self:
        """Some of the policies, with only the contracts and groups that they use."""
        rows = self.rows.take(positions)
        contracts, rows["contract"] = np.unique(rows["contract"], return_inverse=True)
        groups, rows["group"] = np.unique(rows["group"], return_inverse=True)
        return evolve(
            self,
            rows=rows,
            weights=self.weights[positions],
            contracts=tuple(self.contracts[contract] for contract in contracts),
            groups=tuple(self.groups[group] for group in groups),
        )

    def policy(self, position: int) -> Policy:
        """One row as a ``Policy``."""
        row = self.rows[position]
        legs = self.contracts[row["contract"]]
        parts = map(_scaled, self.weights[position].tolist(), legs)
        second: dict[str, Any] = {}
        if row["spouse_mortality"] != NO_SPOUSE:
            status = "joint" if row["joint"] else "last_survivor" if row["share"] == 1 else None
            second = {
                "spouse_age": float(row["spouse_age"]),
                "spouse_mortality": self.models[row["spouse_mortality"]],
                "spouse_duration": float(row["spouse_duration"]),
                "status": status,
                "survivor_share": None if status else float(row["share"]),
            }
        return Policy(
            sum(parts, next(parts)),
            float(row["age"]),
            self.models[row["mortality"]],
            int(row["count"]),
            duration=float(row["duration"]),
            group=self.groups[row["group"]],
            **second,
        )


class Catalogue(Generic[Item]):
    """Numbers distinct values in order of arrival. What cannot be hashed equals only itself."""

    def __init__(self) -> None:
        self.items: list[Item] = []
        self._by_value: dict[Hashable, int] = {}
        # A table is slow to hash, and one object usually serves many policies.
        self._by_identity: dict[int, tuple[int, Item]] = {}

    def position(self, item: Item) -> int:
        """The item's number."""
        if id(item) not in self._by_identity:
            try:
                position = self._by_value.setdefault(item, len(self.items))
            except TypeError:
                position = len(self.items)
            if position == len(self.items):
                self.items.append(item)
            self._by_identity[id(item)] = position, item  # Holding it keeps its id its own.
        return self._by_identity[id(item)][0]

    def positions(self, items: Iterable[Item]) -> list[int]:
        """The number of each."""
        return [self.position(item) for item in items]


def tabulate(policies: Sequence[Policy]) -> PolicyTable:
    """The policies as columns, with those that differ only in amounts sharing a contract."""
    legs: Catalogue[CashFlow] = Catalogue()
    contracts: Catalogue[tuple[int, ...]] = Catalogue()
    models: Catalogue[MortalityModel] = Catalogue()
    groups: Catalogue[str | None] = Catalogue()
    records, weights = [], []
    for policy in policies:
        amounts, units = zip(*_split(policy.cash_flow), strict=True)
        spouse = policy.spouse_mortality
        weights.append(amounts)
        records.append(
            (
                contracts.position(tuple(legs.positions(units))),
                groups.position(policy.group),
                models.position(policy.mortality),
                NO_SPOUSE if spouse is None else models.position(spouse),
                policy.count,
                policy.age,
                policy.duration,
                policy.spouse_age or 0,
                policy.spouse_duration,
                policy.survivor_share or policy.status == "last_survivor",
                policy.status == "joint",
            )
        )
    width = max(map(len, weights), default=1)
    return PolicyTable(
        np.array(records, dtype=ROW),
        np.array([row + (0.0,) * (width - len(row)) for row in weights], float).reshape(-1, width),
        tuple(tuple(legs.items[leg] for leg in contract) for contract in contracts.items),
        tuple(models.items),
        tuple(groups.items),
    )


def concatenate(tables: Sequence[PolicyTable]) -> PolicyTable:
    """The tables' policies, one table after another."""
    contracts: Catalogue[tuple[CashFlow, ...]] = Catalogue()
    models: Catalogue[MortalityModel] = Catalogue()
    groups: Catalogue[str | None] = Catalogue()
    width = max(table.weights.shape[1] for table in tables)
    all_rows, weights = [], []
    for table in tables:
        rows = table.rows.copy()
        rows["contract"] = np.take(contracts.positions(table.contracts), rows["contract"])
        rows["group"] = np.take(groups.positions(table.groups), rows["group"])
        renumbered = [*models.positions(table.models), NO_SPOUSE]  # NO_SPOUSE indexes the last.
        for name in ("mortality", "spouse_mortality"):
            rows[name] = np.take(renumbered, rows[name])
        all_rows.append(rows)
        weights.append(np.pad(table.weights, ((0, 0), (0, width - table.weights.shape[1]))))
    lists: Any = (tuple(catalogue.items) for catalogue in (contracts, models, groups))
    return PolicyTable(np.concatenate(all_rows), np.concatenate(weights), *lists)


def _split(cash_flow: CashFlow) -> list[tuple[float, CashFlow]]:
    """The cash flow as weights on legs, with an amount of 1 wherever that is possible."""
    parts = parts_of(cash_flow)
    if len(parts) > _MOST_LEGS:
        return [(1.0, cash_flow)]
    split = []
    for weight, part in parts:
        if type(part) in _PROPORTIONAL:
            kind: Any = type(part)
            amount, *arguments = (getattr(part, one.name) for one in fields(kind))
            split.append((weight * amount, _unit(kind, *arguments)))
        else:
            split.append((weight, part))
    return split


@lru_cache(maxsize=4096)
def _unit(kind: Any, *arguments: Hashable) -> CashFlow:
    unit: CashFlow = kind(1, *arguments)
    return unit


def _scaled(weight: float, leg: CashFlow) -> CashFlow:
    if isinstance(leg, _PROPORTIONAL) and type(leg) in _PROPORTIONAL:
        return evolve(leg, amount=weight)
    return leg if weight == 1 else weight * leg
