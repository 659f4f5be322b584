"""From a book's columns to its dates and the law of its payments under each scenario."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Self

import numpy as np
from attrs import evolve, frozen

from actuarial_bounds.books.cohorts import Block, Chunk, sort_into_runs
from actuarial_bounds.books.lives import NO_SPOUSE, Basis
from actuarial_bounds.books.moments import Accumulator, Moments
from actuarial_bounds.books.outcomes import (
    certain_chain,
    count_outcomes,
    list_outcomes,
    list_present_values,
    policy_chain,
)
from actuarial_bounds.books.policy import MOST_LIVES
from actuarial_bounds.books.sampling import sample_chunk
from actuarial_bounds.books.steps import is_live
from actuarial_bounds.books.table import LONGEST_LIFE, PolicyTable
from actuarial_bounds.cashflows.base import CashFlow, schedule_of
from actuarial_bounds.cashflows.schedule import (
    SAME_TIME,
    Schedule,
    check_dates,
    locate,
    merge_times,
)
from actuarial_bounds.errors import InputError
from actuarial_bounds.mortality.base import MortalityModel
from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray
from actuarial_bounds.sums.chain import PaymentChain
from actuarial_bounds.sums.chained import ChainedPayments
from actuarial_bounds.sums.payments import Census, Contract, PresentValues

#: The most outcomes times dates that ``contracts`` lists: 100 MB.
_MOST_CELLS = 12_500_000
#: The most outcomes of one policy that ``present_values`` lists: enough for any monthly couple.
_MOST_OUTCOMES = 2_000_000


@frozen(eq=False, slots=False)
class BookPayments(ChainedPayments):
    """The payments of independent policies, and certain payments, on the dates ``times``.

    Survival probabilities are the main cost, so one pass over the book finds all the moments.
    ``expected`` is the cheaper way for those who want only the mean.
    """

    times: FloatArray
    blocks: Sequence[Block]
    certain: FloatArray

    @cached_property
    def expected(self) -> FloatArray:
        """``mean``, without working out the covariance on the way."""
        return self.mean if "_moments" in vars(self) else self._accumulate(False).mean

    @property
    def mean(self) -> FloatArray:
        return self._moments.mean

    @property
    def covariance(self) -> FloatArray:
        return np.asarray(self._moments.covariance)

    @property
    def deviation(self) -> FloatArray:
        return self._moments.deviation

    @property
    def total_deviation(self) -> float:
        return self._moments.total_deviation

    @property
    def limits(self) -> tuple[FloatArray, FloatArray]:
        return self._moments.lowest, self._moments.highest

    def on(self, times: FloatArray) -> "BookPayments":
        """The same payments on more dates, with nothing paid on the new ones."""
        certain = np.zeros(len(times))
        np.add.at(certain, locate(self.times, times), self.certain)
        return BookPayments(times, self.blocks, certain)

    def sample(self, size: int, generator: np.random.Generator) -> FloatArray:
        paid = np.tile(self.certain, (size, 1))
        for chunk in self._chunks():
            paid[:, chunk.terms.dates] += sample_chunk(chunk, size, generator)
        return paid

    def contracts(self, limit: int) -> Sequence[Contract] | None:
        return None if self._moments.random_policies > limit else self._contracts

    def census(self) -> Census | None:
        if not self.blocks:
            return super().census()
        outcomes = np.array([count_outcomes(block) for block in self.blocks])
        if outcomes[:, 0].max() > _MOST_OUTCOMES:
            return None
        counts = np.concatenate([block.counts for block in self.blocks])
        return Census(counts, float(outcomes[:, 1].sum()), len(outcomes))

    def present_values(self, factors: FloatArray) -> Iterator[PresentValues]:
        if self.certain.any() or not self.blocks:
            paid, error = self.certain @ factors, ROUND_OFF * np.abs(self.certain) @ np.abs(factors)
            one, unpaid = np.ones((1, 1)), np.array([1.0 - self.certain.any()])
            yield PresentValues(one, paid[None, None], np.ones(1, int), error[None], unpaid)
        for chunk in self._chunks():
            yield from list_present_values(chunk, factors)

    def chains(self, limit: int) -> Sequence[tuple[PaymentChain, int]] | None:
        if sum(len(block.counts) for block in self.blocks) > limit:
            return None
        chains, certain, nothing = [], self.certain, np.zeros_like(self.certain)
        for chunk in self._chunks():
            for cohort, weights, count in chunk.policies():
                # The first policy on a single life or couple carries the certain payments.
                carried, certain = (certain, nothing) if count == 1 else (nothing, certain)
                chain = policy_chain(chunk, cohort, weights, carried)
                if chain is None:
                    return None
                chains.append((chain, count))
        return [*chains, (certain_chain(certain), 1)] if certain.any() or not chains else chains

    @cached_property
    def _moments(self) -> Moments:
        return self._accumulate(True)

    def _accumulate(self, with_covariance: bool) -> Moments:
        accumulator = Accumulator(self.certain, with_covariance)
        for chunk in self._chunks():
            accumulator.add(chunk)
        return accumulator.result()

    @cached_property
    def _contracts(self) -> list[Contract] | None:
        listed, certain = [], self.certain.copy()
        room = _MOST_CELLS // len(self.times)
        for chunk in self._chunks():
            dates = chunk.terms.dates
            for cohort, weights, count in chunk.policies():
                outcomes = list_outcomes(chunk, cohort, weights, room)
                if outcomes is None:
                    return None
                probabilities, paid = outcomes
                if (paid == paid[0]).all():
                    certain[dates] += count * paid[0]
                    continue
                amounts = np.zeros((len(paid), len(self.times)))
                amounts[:, dates] = paid
                listed.append(Contract(probabilities, amounts, count))
                room -= len(paid)
        if certain.any() or not listed:
            listed.append(Contract(np.ones(1), certain[None, :]))
        return listed

    def _chunks(self) -> Iterator[Chunk]:
        for block in self.blocks:
            yield from block.chunks(self.times)


@frozen(eq=False)
class Valuation:
    """A book's payment dates, and its payments under each mortality scenario with its weight."""

    times: FloatArray
    weights: FloatArray
    payments: tuple[BookPayments, ...]

    @classmethod
    def of(cls, table: PolicyTable, fixed: Sequence[CashFlow] = ()) -> Self:
        """The valuation of these policies, and of cash flows that need no life."""
        if table.rows["count"].sum(dtype=float) > MOST_LIVES:
            raise InputError(f"count: a portfolio may hold at most {MOST_LIVES:,} lives in all.")
        chances, scenarios = shared_scenarios(table.models)
        sorted_once = list(_blocks(table))
        blocks = [[_under(block, models) for block in sorted_once] for models in scenarios]
        certain = [schedule_of(cash_flow, LONGEST_LIFE) for cash_flow in fixed]
        times = _dates([block for scenario in blocks for block in scenario], certain)
        sure = np.zeros(len(times))
        for schedule in certain:
            np.add.at(sure, locate(schedule.times, times), schedule.amounts)
        return cls(times, chances, tuple(BookPayments(times, own, sure) for own in blocks))


def check_lives(table: PolicyTable) -> None:
    """Let each model refuse the lives that it cannot follow for as long as their contracts run."""
    rows = table.rows
    reaches = np.array(
        [max(leg.alive_at.max(initial=0) for leg in legs) for legs in table.schedules]
    )
    for position, model in enumerate(table.models):
        lives = []
        for life in ("", "spouse_"):
            own = rows[f"{life}mortality"] == position
            names = f"{life}age", "contract", "count", f"{life}duration"
            lives.append([rows[name][own] for name in names])
        ages, contracts, counts, durations = map(np.concatenate, zip(*lives, strict=True))
        if len(ages):
            model.check_lives(ages, reaches[contracts], 1.0 * counts, durations)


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


def _blocks(table: PolicyTable) -> Iterator[Block]:
    rows, weights, models = table.rows, table.weights, table.models
    paying = np.flatnonzero(weights.any(axis=1))
    if not len(paying):
        return
    # A spouse with no share does not matter, and a last survivor's moments are cheaper alone.
    spouses = np.where(rows["joint"] | (rows["share"] > 0), rows["spouse_mortality"], NO_SPOUSE)
    keys = [rows["contract"], rows["mortality"], spouses, rows["joint"], rows["share"] == 1]
    order, starts = sort_into_runs([key[paying] for key in keys])
    for members in np.split(paying[order], starts[1:]):
        row, spouse = rows[members[0]], spouses[members[0]]
        legs = table.schedules[row["contract"]]
        second = None if spouse == NO_SPOUSE else models[spouse]
        basis = Basis(models[row["mortality"]], second, bool(row["joint"]))
        yield Block.of(legs, basis, rows.take(members), weights[members, : len(legs)])


def _under(block: Block, models: Sequence[MortalityModel]) -> Block:
    """The block with a scenario's models, sharing its columns."""
    row, basis = block.rows[0], block.basis
    second = None if basis.spouse_mortality is None else models[row["spouse_mortality"]]
    return evolve(block, basis=Basis(models[row["mortality"]], second, basis.joint))


def _dates(blocks: Sequence[Block], certain: Sequence[Schedule]) -> FloatArray:
    """Every date on which something can be paid. A book that pays nothing gets the date 0."""
    horizons = [(leg, block.horizon) for block in blocks for leg in block.legs]
    horizons += [(schedule, SAME_TIME) for schedule in certain]
    dates: FloatArray = np.empty(0)
    for start in range(0, len(horizons), 100):  # In batches, so that too many are refused early.
        paid = [leg.times[is_live(leg, horizon)] for leg, horizon in horizons[start : start + 100]]
        dates = merge_times(np.concatenate([dates, *paid]))
        check_dates(dates)
    return dates if len(dates) else np.zeros(1)
