"""The law of a book's payments."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from attrs import frozen

from actuarial_bounds.books.blocks import Block, Chunk
from actuarial_bounds.books.chains import certain_chain, policy_chain
from actuarial_bounds.books.dates import locate
from actuarial_bounds.books.moments import Accumulator, Moments
from actuarial_bounds.books.outcomes import count_outcomes, list_outcomes, list_present_values
from actuarial_bounds.books.sampling import sample_chunk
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
