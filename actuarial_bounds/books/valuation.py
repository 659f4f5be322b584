"""From a book's columns to its dates and the law of its payments under each scenario."""

from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import Self, cast

import numpy as np
from attrs import evolve, field, frozen

from actuarial_bounds.books.cohorts import CohortBatch, PolicyCohorts, sort_into_runs
from actuarial_bounds.books.lives import NO_SPOUSE, Basis, Status
from actuarial_bounds.books.moments import (
    CovarianceProduct,
    PaymentMoments,
    expected_by_leg,
    payment_moments,
)
from actuarial_bounds.books.outcomes import (
    certain_chain,
    count_lifetimes,
    list_couples,
    list_outcomes,
    list_present_values,
    policy_chain,
)
from actuarial_bounds.books.policy import MOST_LIVES
from actuarial_bounds.books.policy_table import PolicyTable
from actuarial_bounds.books.products import KINDS, Leg, LegPayments, Product
from actuarial_bounds.books.sampling import sample_batch
from actuarial_bounds.books.steps import Dates, as_slice
from actuarial_bounds.cashflows.base import CashFlow
from actuarial_bounds.cashflows.life import last_check
from actuarial_bounds.cashflows.schedule import LONGEST_LIFE
from actuarial_bounds.errors import InputError
from actuarial_bounds.mortality.base import MortalityModel
from actuarial_bounds.numerics.arrays import BoolArray, FloatArray, IntArray
from actuarial_bounds.returns.inflation import Indexation
from actuarial_bounds.returns.interest import YieldCurve
from actuarial_bounds.sums.chain import ChainedPayments, PaymentChain
from actuarial_bounds.sums.couples import CouplePayments, CoupleValues
from actuarial_bounds.sums.payments import Census, Contract, PresentValues, discount

#: The most payment dates in a portfolio. A covariance matrix then takes 288 MB.
MOST_DATES = 6000
#: The most dates, counted once for each indexation, under scenarios, which need no such matrix.
_MOST_SCENARIO_DATES = 500_000
#: The most outcomes times dates that ``contracts`` lists, or figures kept between calls: 100 MB.
_MOST_CELLS = 12_500_000
#: The most outcomes of one policy that ``present_values`` lists: enough for any monthly couple.
_MOST_OUTCOMES = 2_000_000


@frozen(eq=False, slots=False)
class BookPayments(ChainedPayments, CouplePayments):
    """The payments of independent policies, and certain payments, on the book's dates.

    Survival probabilities are the main cost, so one pass over the book finds all the moments.
    ``expected`` is the cheaper way for those who want only the mean.
    """

    dates: Dates
    cohorts: Sequence[PolicyCohorts]
    certain: FloatArray
    scenarios: int
    _kept: list[list[CohortBatch]] = field(factory=list, init=False)

    @cached_property
    def expected_by_kind(self) -> FloatArray:
        """The mean by date, with a row for each of ``KINDS``. Certain receipts are premiums."""
        means = np.zeros((len(KINDS), len(self.certain)))
        means[0], means[-1] = np.maximum(self.certain, 0), np.minimum(self.certain, 0)
        for batch in self._batches():
            for leg, mean in zip(batch.product.legs, expected_by_leg(batch), strict=True):
                means[KINDS.index(leg.kind), batch.steps.dates] += mean
        return means

    @property
    def expected(self) -> FloatArray:
        """``mean``, without working out the covariance on the way."""
        return np.asarray(self.expected_by_kind.sum(axis=0))

    @property
    def mean(self) -> FloatArray:
        return self._moments.mean

    @property
    def covariance(self) -> FloatArray:
        if self._moments.covariance is None:  # Only scenario sets allow so many dates.
            return cast(FloatArray, CovarianceProduct(partial(self._batches, keep=True)))
        return self._moments.covariance

    @property
    def deviation(self) -> FloatArray:
        return self._moments.deviation

    @property
    def total_deviation(self) -> float:
        return self._moments.total_deviation

    @property
    def limits(self) -> tuple[FloatArray, FloatArray]:
        return self._moments.lowest, self._moments.highest

    def sample(self, size: int, generator: np.random.Generator) -> FloatArray:
        paid = np.tile(self.certain, (size, 1))
        for batch in self._batches(keep=True):
            paid[:, as_slice(batch.steps.dates)] += sample_batch(batch, size, generator)
        return paid

    def contracts(self, limit: int) -> Sequence[Contract] | None:
        return None if self._moments.random_policies > limit else self._contracts

    def census(self) -> Census | None:
        return self._census if self.cohorts else super().census()

    def present_values(self, factors: FloatArray) -> Iterator[PresentValues]:
        yield from self._certain_values(factors)
        for batch in self._batches(keep=True):
            yield from list_present_values(batch, factors)

    def values_by_lifetime(self, factors: FloatArray) -> Iterator[PresentValues | CoupleValues]:
        yield from self._certain_values(factors)
        for batch in self._batches(keep=True):
            listing = list_present_values if batch.survival.spouse is None else list_couples
            yield from listing(batch, factors)

    @cached_property
    def couple_lifetimes(self) -> FloatArray:
        lifetimes, is_couple = self._lifetimes
        return lifetimes[is_couple]

    def _certain_values(self, factors: FloatArray) -> Iterator[PresentValues]:
        if self.certain.any() or not self.cohorts:
            yield discount(Contract(np.ones(1), self.certain[None]), factors)

    def chains(self, limit: int) -> Sequence[tuple[PaymentChain, int]] | None:
        if sum(len(cohorts.counts) for cohorts in self.cohorts) > limit:
            return None
        chains, certain, nothing = [], self.certain, np.zeros_like(self.certain)
        for batch in self._batches():
            for cohort, size, count in batch.policies():
                # The first policy on a single life or couple carries the certain payments.
                carried, certain = (certain, nothing) if count == 1 else (nothing, certain)
                chain = policy_chain(batch, cohort, size, carried)
                if chain is None:
                    return None
                chains.append((chain, count))
        return [*chains, (certain_chain(certain), 1)] if certain.any() or not chains else chains

    @cached_property
    def _moments(self) -> PaymentMoments:
        return payment_moments(self.certain, self._batches(), len(self.certain) <= MOST_DATES)

    @cached_property
    def _lifetimes(self) -> tuple[FloatArray, BoolArray]:
        """For each kind of policy, its number of lifetimes and whether it takes two of them."""
        counted = [count_lifetimes(cohorts) for cohorts in self.cohorts]
        is_couple = np.array([one.basis.status == "survivor_share" for one in self.cohorts], bool)
        return np.concatenate([[], *counted]), is_couple.repeat([len(one) for one in counted])

    @cached_property
    def _census(self) -> Census | None:
        lifetimes, is_couple = self._lifetimes
        outcomes = np.where(is_couple, lifetimes * (lifetimes + 1) / 2, lifetimes)
        if outcomes.max() > _MOST_OUTCOMES:
            return None
        counts = np.concatenate([cohorts.counts for cohorts in self.cohorts])
        return Census(counts, float(outcomes.sum()), len(self.cohorts))

    @cached_property
    def _contracts(self) -> list[Contract] | None:
        listed, certain = [], self.certain.copy()
        room = _MOST_CELLS // len(certain)
        for batch in self._batches():
            dates = batch.steps.dates
            for cohort, size, count in batch.policies():
                outcomes = list_outcomes(batch, cohort, size, room)
                if outcomes is None:
                    return None
                probabilities, paid = outcomes
                if (paid == paid[0]).all():
                    certain[dates] += count * paid[0]
                    continue
                amounts = np.zeros((len(paid), len(certain)))
                amounts[:, dates] = paid
                listed.append(Contract(probabilities, amounts, count))
                room -= len(paid)
        if certain.any() or not listed:
            listed.append(Contract(np.ones(1), certain[None, :]))
        return listed

    def _batches(self, keep: bool = False) -> Iterator[CohortBatch]:
        """The policies' batches. Callers that come back often ask for a small book's to be kept."""
        if self._kept:
            yield from self._kept[0]
            return
        kept, room = [], keep * _MOST_CELLS // self.scenarios
        for cohorts in self.cohorts:
            for batch in cohorts.batches(self.dates):
                room -= 2 * batch.survival.alive.size + 4 * batch.steps.steps.size
                kept += [batch] * (room > 0)
                yield batch
        if room > 0:
            self._kept.append(kept)


@frozen(eq=False)
class Valuation:
    """A book's payment dates, and its payments under each mortality scenario with its weight.

    If some payments follow a random index, each date has its entry in ``indexations``.
    """

    times: FloatArray
    indexations: Sequence[Indexation] | None
    weights: FloatArray
    payments: tuple[BookPayments, ...]

    @classmethod
    def of(
        cls,
        table: PolicyTable,
        fixed: Sequence[CashFlow],
        inflation: YieldCurve | None,
        by_path: bool,
    ) -> Self:
        """The valuation of these policies, and of cash flows that need no life.

        Certain ``inflation`` goes into the amounts. Any other is left to the discount factors,
        which are taken ``by_path`` if they are scenarios.
        """
        if table.rows["count"].sum(dtype=float) > MOST_LIVES:
            raise InputError(f"count: a portfolio may hold at most {MOST_LIVES:,} lives in all.")
        chances, scenarios = shared_scenarios(table.models)
        oldest = np.max([[model.max_age for model in models] for models in scenarios], axis=0)
        paying = np.flatnonzero(table.weights.any(axis=1) & (table.rows["count"] > 0))
        # The dates come first, so that a book with too many is refused before the work starts.
        most = _MOST_SCENARIO_DATES if by_path else MOST_DATES
        calendar = _Calendar(max(LONGEST_LIFE, oldest.max(initial=0) + 1), inflation, most)
        certain = calendar.add(Product(tuple(map(Leg, fixed))), 0.0)
        legs = {
            number: calendar.add(table.products[number], horizon)
            for number, horizon in enumerate(_horizons(table, paying, oldest).tolist())
            if horizon > -np.inf
        }
        dates = calendar.dates()
        sure = np.zeros(len(dates.times))
        for terms in (leg.until(0.0) for leg in certain):
            np.add.at(sure, dates.positions(terms.times, terms.indices), terms.amounts)
        sorted_once = list(_cohorts(table, paying, legs))
        payments = tuple(
            BookPayments(dates, [_under(one, models) for one in sorted_once], sure, len(scenarios))
            for models in scenarios
        )
        listed = list(calendar.indexations)
        indexations = [listed[index] for index in dates.indices] if dates.indices.any() else None
        return cls(dates.times, indexations, chances, payments)


class _Calendar:
    """Works out each leg's payments once, and gathers the dates on which they fall."""

    def __init__(self, longest: float, inflation: YieldCurve | None, most: int) -> None:
        self._longest, self._inflation, self._most = longest, inflation, most
        self.indexations = {Indexation(): 0}
        self._known: dict[int, tuple[Leg, LegPayments]] = {}
        self._found: list[tuple[FloatArray, IntArray]] = []

    def add(self, product: Product, horizon: float) -> list[LegPayments]:
        """The product's payments, whose dates count as far as lives that end by the horizon."""
        legs = product.payments(self._payments, self._longest)
        self._found += [(live.times, live.indices) for live in (leg.until(horizon) for leg in legs)]
        if len(self._found) > 64:
            self.dates()
        return legs

    def dates(self) -> Dates:
        """Every date on which something can be paid. A book that pays nothing gets the date 0."""
        found = [one for one in self._found if len(one[0])] or [(np.zeros(1), np.zeros(1, int))]
        dates = Dates.of(*map(np.concatenate, zip(*found, strict=True)))
        if len(dates.distinct) > MOST_DATES:
            raise InputError(
                f"The portfolio pays on at least {len(dates.distinct):,} distinct dates, and the "
                f"limit is {MOST_DATES:,}. Round deferrals, terms and payment times to whole "
                "months (multiples of 1/12), or lower the frequency, so that payments share their "
                "dates. For a policy file, read_policies(..., round_to_months=True) does that, "
                "as does round_to_months = true under [policies] in a study file. A "
                "retirement_age in place of a deferral is rounded by itself."
            )
        if len(dates.times) > self._most:
            raise InputError(
                "Under random inflation a payment date counts once for each way in which the index "
                f"applies to it. That makes at least {len(dates.times):,}, and the limit is "
                f"{self._most:,}. Pensions that start at different times share their dates if "
                "revaluation and escalation both follow inflation without a cap or a floor, and "
                "each payment has the increase up to its own date: add escalation_timing = "
                "'continuous' to the reader's defaults, or under [policies] in a study file. Or "
                "value them with a frequency of 1, or give certain inflation as a rate or a curve."
                + " Or use a set of scenarios with inflation."
                * (self._most == MOST_DATES)
            )
        if any(len(times) for times, _ in self._found):
            self._found = [(dates.times, dates.indices)]
        return dates

    def _payments(self, leg: Leg) -> LegPayments:
        if id(leg) not in self._known:  # By identity, since a user's cash flow may have no hash.
            schedule = leg.schedule(self._longest, self._inflation)
            indices = none = np.zeros(len(schedule.times), dtype=int)
            if leg.growth and leg.growth.indexed and self._inflation is None:
                known = self.indexations
                found = leg.growth.indexations(schedule.times)
                indices = np.array([known.setdefault(one, len(known)) for one in found], dtype=int)
            terms = LegPayments(schedule.times, schedule.amounts, schedule.alive_at, none, indices)
            self._known[id(leg)] = leg, terms
        return self._known[id(leg)][1]


def check_lives(table: PolicyTable) -> None:
    """Let each model refuse the lives that it cannot follow for as long as their policies run."""
    rows = table.rows
    reaches = np.array([max(last_check(leg.flow) for leg in one.legs) for one in table.products])
    for position, model in enumerate(table.models):
        lives = []
        for life in ("", "spouse_"):
            own = (rows[f"{life}mortality"] == position) & (rows["count"] > 0)
            names = f"{life}age", "product", "count", f"{life}duration"
            lives.append([rows[name][own] for name in names])
        ages, products, counts, durations = map(np.concatenate, zip(*lives, strict=True))
        if len(ages):
            model.check_lives(ages, reaches[products], 1.0 * counts, durations)


def shared_scenarios(
    models: Sequence[MortalityModel],
) -> tuple[FloatArray, list[Sequence[MortalityModel]]]:
    """The scenarios' weights, and for each the models that stand in for the book's."""
    offered = [model.scenarios() for model in models]
    laws = [np.asarray(one[0], dtype=float) for one in offered if one is not None]
    if not laws:
        return np.ones(1), [models]
    chances = laws[0]
    if any(law.shape != chances.shape or np.abs(law - chances).max() > 1e-12 for law in laws):
        raise InputError(
            "mortality: scenario k is shared by all the lives in a book, so every model with "
            "scenarios must have the same number of them, with the same weights."
        )
    possible = np.flatnonzero(chances)
    return chances[possible], [
        [model if one is None else one[1][k] for model, one in zip(models, offered, strict=True)]
        for k in possible
    ]


def _horizons(table: PolicyTable, paying: IntArray, oldest: FloatArray) -> FloatArray:
    """For each product, the longest that a policy can stay in force; −∞ if none pays."""
    rows, horizons = table.rows, np.full(len(table.products), -np.inf)
    own = oldest[rows["mortality"]] - rows["age"]
    spouse = oldest[rows["spouse_mortality"]] - rows["spouse_age"]
    np.minimum(own, spouse, out=own, where=rows["joint"])
    np.maximum(own, spouse, out=own, where=table.shares.any(axis=1))
    np.maximum.at(horizons, rows["product"][paying], own[paying])
    return horizons


def _cohorts(
    table: PolicyTable, paying: IntArray, legs: dict[int, list[LegPayments]]
) -> Iterator[PolicyCohorts]:
    if not len(paying):
        return
    rows, models = table.rows, table.models
    # A spouse with no share does not matter, and a last survivor is as simple as one life.
    needed = [sum(1 + leg.for_spouse for leg in product.legs) for product in table.products]
    in_full = (table.shares == 1).sum(axis=1) == np.take(needed, rows["product"])
    statuses = np.select([rows["joint"], in_full, table.shares.any(axis=1)], [1, 2, 3]).astype(
        np.int8
    )
    spouses = np.where(statuses, rows["spouse_mortality"], NO_SPOUSE)
    keys = [rows["product"], rows["mortality"], spouses, statuses]
    order, starts = sort_into_runs([key[paying] for key in keys])
    names: tuple[Status, ...] = "single", "joint", "last_survivor", "survivor_share"
    for members in np.split(paying[order], starts[1:]):
        row, status = rows[members[0]], names[statuses[members[0]]]
        basis = Basis(models[row["mortality"]], models[row["spouse_mortality"]], status)
        own = legs[row["product"]]
        weights, shares = (values[members, : len(own)] for values in (table.weights, table.shares))
        shares = shares if status == "survivor_share" else np.zeros((len(members), 1))
        product = table.products[row["product"]]
        if product.lapses and status == "survivor_share":
            raise InputError("lapses: a policy that pays a survivor only a part cannot lapse.")
        yield PolicyCohorts.of(product, own, basis, rows.take(members), weights, shares)


def _under(cohorts: PolicyCohorts, models: Sequence[MortalityModel]) -> PolicyCohorts:
    """The cohorts with a scenario's models, sharing their columns."""
    own, spouse = (models[cohorts.rows[0][name]] for name in ("mortality", "spouse_mortality"))
    return evolve(cohorts, basis=Basis(own, spouse, cohorts.basis.status))
