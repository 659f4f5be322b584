"""The columns in which a book is held, and the gathering of policies into them."""

from collections.abc import Hashable, Iterable, Sequence
from functools import lru_cache
from numbers import Real
from typing import Any, Generic, Self, TypeVar

import numpy as np
import pandas as pd
from attrs import cmp_using, evolve, field, fields, frozen

from actuarial_bounds.books.cohorts import sort_into_runs
from actuarial_bounds.books.lapses import whole_periods
from actuarial_bounds.books.lives import NO_SPOUSE, ROW, Rows
from actuarial_bounds.books.policy import Policy
from actuarial_bounds.books.products import Leg, Product, SurrenderValue
from actuarial_bounds.cashflows.base import CashFlow, Combination, parts_of
from actuarial_bounds.cashflows.life import STANDARD, LifeAnnuity
from actuarial_bounds.mortality.base import MortalityModel
from actuarial_bounds.numerics.arrays import FloatArray, IntArray

Item = TypeVar("Item")

#: The group of whatever names none.
UNGROUPED = "ungrouped"
#: A sum of more parts than this is made two legs, so that it does not widen every policy's weights.
_MOST_LEGS = 8


@frozen
class PolicyTable:
    """Policies as columns.

    Attributes
    ----------
    rows
        A record for each policy, whose positions point into the lists below.
    weights, shares
        By policy and leg of its product, how much of the leg it holds and the survivor's share.
    products, models, groups
        The distinct products, mortality models and group names.
    """

    rows: Rows = field(eq=cmp_using(eq=np.array_equal), hash=False)
    weights: FloatArray = field(eq=cmp_using(eq=np.array_equal), hash=False)
    shares: FloatArray = field(eq=cmp_using(eq=np.array_equal), hash=False)
    products: tuple[Product, ...]
    models: tuple[MortalityModel, ...]
    groups: tuple[str | None, ...]

    def by_group(self) -> dict[str, IntArray]:
        """The positions of each group's policies, the groups in order of first appearance."""
        names: Numbering[str] = Numbering()
        codes = np.take(
            names.positions(name or UNGROUPED for name in self.groups), self.rows["group"]
        )
        order, starts = sort_into_runs([codes])
        runs = sorted(np.split(order, starts[1:]), key=lambda run: run[0])
        return {names.items[codes[run[0]]]: run for run in runs}

    def select(self, positions: IntArray) -> Self:
        """Some of the policies, with only the products and groups that they use."""
        rows = self.rows.take(positions)
        products, rows["product"] = np.unique(rows["product"], return_inverse=True)
        groups, rows["group"] = np.unique(rows["group"], return_inverse=True)
        return evolve(
            self,
            rows=rows,
            weights=self.weights[positions],
            shares=self.shares[positions],
            products=tuple(self.products[product] for product in products),
            groups=tuple(self.groups[group] for group in groups),
        )

    def merged(self, members: IntArray) -> Self:
        """One policy for each member, numbered from 0, with the legs of all the member's rows."""
        legs: Numbering[Leg] = Numbering()
        listed = _padded([legs.positions(one.legs) for one in self.products], -1)
        held, weights, shares = _gathered(self, listed.astype(np.int32), members)

        # A member's rows agree on the lives, except that those with no share name no spouse.
        chosen = np.empty(len(held), np.intp)
        for own in np.arange(len(members)), np.flatnonzero(self.rows["spouse_mortality"] >= 0):
            chosen[members[own]] = own
        rows = self.rows.take(chosen)
        tables = Numbering[Any]().positions(one.lapses for one in self.products)
        numbers, first = number_rows([np.take(tables, rows["product"]), *held.T])
        products = tuple(
            Product(tuple(legs.items[leg] for leg in own if leg >= 0), self.products[one].lapses)
            for own, one in zip(held[first].tolist(), rows["product"][first], strict=True)
        )
        rows["product"] = numbers
        return evolve(self, rows=rows, weights=weights, shares=shares, products=products)

    def policy(self, position: int) -> Policy:
        """One row as a ``Policy``."""
        row = self.rows[position]
        product, shares = self.products[row["product"]], self.shares[position].tolist()
        weights, most = (self.weights[position] * (row["count"] > 0)).tolist(), max(shares)
        parts = (
            _part(weight, leg if share == most else evolve(leg, share=share), product)
            for weight, leg, share in zip(weights, product.legs, shares, strict=False)
        )
        second: dict[str, Any] = {}
        if row["spouse_mortality"] != NO_SPOUSE:
            status = "joint" if row["joint"] else "last_survivor" if most == 1 else None
            second = {
                "spouse_age": float(row["spouse_age"]),
                "spouse_mortality": self.models[row["spouse_mortality"]],
                "spouse_duration": float(row["spouse_duration"]),
                "status": status,
                "survivor_share": None if status else most,
                "proportion_married": float(row["married"]),
            }
        return Policy(
            sum(parts, next(parts)),
            float(row["age"]),
            self.models[row["mortality"]],
            max(int(row["count"]), 1),
            duration=float(row["duration"]),
            group=self.groups[row["group"]],
            lapses=product.lapses,
            **second,
        )


class Numbering(Generic[Item]):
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


def number_rows(keys: Sequence[Any]) -> tuple[IntArray, IntArray]:
    """A number for each row, the same for rows with the same keys; and a row with each number."""
    numbers = np.zeros(max(map(len, keys)), np.intp)
    for key in keys:
        if (key != key[0]).any():
            codes, distinct = pd.factorize(key, sort=True)
            numbers = pd.factorize(numbers * len(distinct) + codes, sort=True)[0]
    examples = np.empty(numbers.max() + 1, np.intp)
    examples[numbers] = np.arange(len(numbers))
    return numbers, examples


def _gathered(
    table: PolicyTable, legs: IntArray, members: IntArray
) -> tuple[IntArray, FloatArray, FloatArray]:
    """By member, the numbers of their legs in order (then −1), the weights and the shares."""
    numbers = legs[table.rows["product"]]
    cells = np.flatnonzero(numbers >= 0)
    keys = (members[:, None] * (legs.max() + 1) + numbers).take(cells)
    cells = cells[np.argsort(keys)]
    keys.sort()
    # A member's legs are added together if they are the same, and so are the spouse's shares.
    is_new = np.diff(keys, prepend=-1) != 0
    is_new[1:] |= np.diff(table.shares.take(cells)) != 0
    totals = np.add.reduceat(table.weights.take(cells), np.flatnonzero(is_new))
    cells, widths = cells[is_new], np.bincount(keys[is_new] // (legs.max() + 1))
    is_held = np.arange(widths.max()) < widths[:, None]
    held, (weights, shares) = np.full(is_held.shape, -1, np.int32), np.zeros((2, *is_held.shape))
    held[is_held], weights[is_held] = numbers.take(cells), totals
    shares[is_held] = table.shares.take(cells)
    return held, weights, shares


def tabulate(policies: Sequence[Policy]) -> PolicyTable:
    """The policies as columns, with those that differ only in amounts sharing a product."""
    legs: Numbering[Leg] = Numbering()
    products: Numbering[tuple[Any, ...]] = Numbering()
    models: Numbering[MortalityModel] = Numbering()
    groups: Numbering[str | None] = Numbering()
    records, weights, shares = [], [], []
    for policy in policies:
        amounts, held = zip(*_legs_of(policy), strict=True)
        spouse = policy.spouse_mortality
        share = policy.survivor_share or float(policy.status == "last_survivor")
        weights.append(amounts)
        shares.append([share if leg.share is None or not share else leg.share for leg in held])
        records.append(
            (
                products.position((policy.lapses, *legs.positions(held))),
                groups.position(policy.group),
                models.position(policy.mortality),
                NO_SPOUSE if spouse is None else models.position(spouse),
                policy.count,
                policy.age,
                policy.duration,
                policy.spouse_age or 0,
                policy.spouse_duration,
                policy.proportion_married,
                policy.status == "joint",
            )
        )
    return PolicyTable(
        np.array(records, dtype=ROW),
        _padded(weights, 0.0),
        _padded(shares, 0.0),
        tuple(
            Product(tuple(legs.items[n] for n in own), lapses) for lapses, *own in products.items
        ),
        tuple(models.items),
        tuple(groups.items),
    )


def concatenate(tables: Sequence[PolicyTable]) -> PolicyTable:
    """The tables' policies, one table after another."""
    products: Numbering[Product] = Numbering()
    models: Numbering[MortalityModel] = Numbering()
    groups: Numbering[str | None] = Numbering()
    width = max(table.weights.shape[1] for table in tables)
    parts = []
    for table in tables:
        rows = table.rows.copy()
        rows["product"] = np.take(products.positions(table.products), rows["product"])
        rows["group"] = np.take(groups.positions(table.groups), rows["group"])
        renumbered = [*models.positions(table.models), NO_SPOUSE]  # NO_SPOUSE indexes the last.
        for name in ("mortality", "spouse_mortality"):
            rows[name] = np.take(renumbered, rows[name])
        padding = (0, 0), (0, width - table.weights.shape[1])
        parts.append((rows, np.pad(table.weights, padding), np.pad(table.shares, padding)))
    lists = (tuple(numbering.items) for numbering in (products, models, groups))
    values: Any = *map(np.concatenate, zip(*parts, strict=True)), *lists
    return PolicyTable(*values)


def _padded(rows: Sequence[Sequence[float]], filler: float) -> Any:
    width = max(map(len, rows), default=1)
    filled = [[*row, *[filler] * (width - len(row))] for row in rows]
    return np.array(filled, type(filler)).reshape(-1, width)


def _legs_of(policy: Policy) -> list[tuple[float, Leg]]:
    """The policy as weights on legs, with an amount of 1 wherever that is possible."""
    held = [_unit_leg(weight, part) for weight, part in parts_of(policy.cash_flow)]
    table = policy.lapses
    if table is None:
        if len(held) <= _MOST_LEGS or any(
            isinstance(p, Leg) for _, p in parts_of(policy.cash_flow)
        ):
            return held
        kinds = dict.fromkeys(leg.kind for _, leg in held)
        sums = (tuple((w, leg.flow) for w, leg in held if leg.kind == kind) for kind in kinds)
        return [
            (1.0, Leg(Combination(parts), kind)) for kind, parts in zip(kinds, sums, strict=True)
        ]
    if policy.surrender_value is not None:
        return [*held, (policy.surrender_value, Leg(SurrenderValue(), "surrenders"))]
    if table.surrender_values is None or any(leg.kind == "surrenders" for _, leg in held):
        return held
    frequency = Product(tuple(leg for _, leg in held)).lapse_frequency
    values = SurrenderValue(int(whole_periods(policy.duration, frequency)))
    lump_sums = [weight for weight, leg in held if not isinstance(leg.flow, LifeAnnuity)]
    amount = max(lump_sums, key=abs) if lump_sums else max(weight for weight, _ in held)
    return [*held, (amount, Leg(values, "surrenders"))]


def _unit_leg(weight: float, part: CashFlow) -> tuple[float, Leg]:
    """A part of a cash flow as a leg. What the book receives counts as premiums."""
    if isinstance(part, Leg):
        return weight, part
    if type(part) not in STANDARD:
        return weight, Leg(part, "premiums" if weight < 0 else "benefits")
    flow: Any = type(part)
    amount, *arguments = (getattr(part, one.name) for one in fields(flow))
    kind = "premiums" if weight * amount < 0 else "benefits"
    return weight * amount, standard_leg(kind, flow, *arguments)


@lru_cache(maxsize=4096)
def standard_leg(kind: str, flow: Any, *arguments: Hashable) -> Leg:
    """A standard contract for an amount of 1, with all its other arguments, which are valid."""
    unit = object.__new__(flow)  # Checking them again would take most of a large book's time.
    for one, value in zip(fields(flow), (1, *arguments), strict=True):
        # The cache takes 0 for 0.0, so what it holds must not depend on which came first.
        number = int if one.type is int else float
        object.__setattr__(unit, one.name, number(value) if isinstance(value, Real) else value)
    return Leg(unit, kind)


def _part(weight: float, leg: Leg, product: Product) -> CashFlow:
    """The opposite of ``_unit_leg``: the leg as a user would write it, where that says it all."""
    by_sign = Leg(leg.flow, "premiums" if weight < 0 else "benefits")
    if leg not in (by_sign, by_sign if product.lapses else Leg(leg.flow)):
        return weight * leg
    flow: Any = leg.flow
    if type(flow) in STANDARD:
        return evolve(flow, amount=weight)  # type: ignore[no-any-return]
    return leg.flow if weight == 1 else weight * leg.flow
