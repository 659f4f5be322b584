"""A small book's payments as a Markov chain: how many contracts are in each of their states."""

import math
from functools import cached_property

import numpy as np
from attrs import frozen
from scipy.linalg import block_diag
from scipy.special import comb, gammaln, xlog1py, xlogy

from actuarial_bounds.numerics.arrays import FloatArray, IntArray
from actuarial_bounds.sums.chain import MOST_MOVES, ChainedPayments, PaymentChain, contract_chain
from actuarial_bounds.sums.payments import Payments

#: Each further kind of contract at least doubles the states.
_MOST_KINDS = 9
#: A count is followed for about this many standard deviations either way.
_DEVIATIONS = 7


@frozen(eq=False, slots=False)
class BookChain:
    """Independent chains, each with ``counts`` copies. Joining them waits until it is needed."""

    chains: tuple[PaymentChain, ...]
    counts: tuple[int, ...]

    @cached_property
    def sizes(self) -> FloatArray:
        """About how many states the joint chain has on each date."""
        if self.counts == (1,):
            return np.array([len(amounts) for amounts in self.chains[0].amounts], dtype=float)
        return np.asarray(math.prod(map(_likely_states, self.chains, self.counts)))

    def joined(self, negligible: float) -> PaymentChain:
        """The joint chain, without the moves whose probability is below ``negligible``."""
        if self.counts == (1,):
            return self.chains[0]
        factorials = gammaln(np.arange(max(self.counts) + 1) + 1.0)
        # Binomial probabilities are formed from logarithms about as large as the last of these.
        round_off = 2.0**-49 * (factorials[-1] + 64)
        tallies, chances = np.array([self.counts]), np.ones(1)
        amounts, astray = [], []
        moves: list[FloatArray] = []
        for date in range(len(self.sizes)):
            single = block_diag(*(chain.moves[date] for chain in self.chains))
            bases = self._bases(date)
            places = np.cumprod(bases) // bases
            sources, codes, weights = _spread(
                tallies, chances, single, places, factorials, negligible
            )
            lost = abs(chances.sum() - chances[sources] @ weights)
            astray.append(lost + round_off * np.count_nonzero(single))

            going = codes > 0
            codes, targets = np.unique(codes[going], return_inverse=True)
            shape = len(chances), len(codes)
            cells = sources[going] * len(codes) + targets
            move = np.bincount(cells, weights[going], math.prod(shape))
            moves.append(np.asarray(move, dtype=float).reshape(shape))
            tallies, chances = codes[:, None] // places % bases, chances @ moves[-1]
            amounts.append(tallies @ np.concatenate([chain.amounts[date] for chain in self.chains]))
        own = sum(n * chain.astray for chain, n in zip(self.chains, self.counts, strict=True))
        return PaymentChain(tuple(amounts), tuple(moves), np.array(astray) + own)

    def is_small(self) -> bool:
        """Whether the joint chain fits in memory, and each of its states in one integer."""
        if self.counts == (1,):
            return True
        digits = sum(
            max(map(len, chain.amounts)) * math.log2(count + 1)
            for chain, count in zip(self.chains, self.counts, strict=True)
        )
        return digits < 62 and float(self.sizes @ self.sizes) <= MOST_MOVES

    def _bases(self, date: int) -> IntArray:
        """A joint state is a number with a digit for each single state: how many are in it."""
        return np.repeat(
            np.add(self.counts, 1), [len(chain.amounts[date]) for chain in self.chains]
        )


def book_chain(payments: Payments) -> BookChain | None:
    """The payments as a Markov chain, or None if it would have too many states."""
    chains = payments.chains(_MOST_KINDS) if isinstance(payments, ChainedPayments) else None
    if chains is None:
        contracts = [payments.outcomes] if payments.outcomes else payments.contracts(_MOST_KINDS)
        listed = [(contract_chain(contract), contract.count) for contract in contracts or ()]
        chains = [(chain, count) for chain, count in listed if chain is not None]
        if not listed or len(chains) < len(listed):
            return None
    book = BookChain(tuple(chain for chain, _ in chains), tuple(int(count) for _, count in chains))
    return book if book.is_small() else None


def _likely_states(chain: PaymentChain, count: int) -> FloatArray:
    """On each date, about how many ways of sharing ``count`` copies among the states matter."""
    sizes = np.array([len(chances) for chances in chain.chances])
    dates, chances = np.repeat(np.arange(len(sizes)), sizes), np.concatenate(chain.chances)
    deviations = np.sqrt(count * np.abs(chances * (1 - chances)))
    reach = np.minimum(count * np.minimum(chances, 1 - chances), _DEVIATIONS * deviations)
    widths = 1 + reach + _DEVIATIONS * deviations + 4 * deviations ** (1 / 3)
    apart = np.exp(np.bincount(dates, np.log(widths), len(sizes)))
    return np.asarray(np.minimum(apart, comb(float(count) + sizes, sizes)))


def _spread(
    tallies: IntArray,
    chances: FloatArray,
    single: FloatArray,
    places: IntArray,
    factorials: FloatArray,
    negligible: float,
) -> tuple[IntArray, IntArray, FloatArray]:
    """Every way in which the joint states move on: its source, its target's code and its chance.

    The contracts in one single state are shared among its targets by one binomial after another.
    """
    sources = np.arange(len(chances))
    codes, weights = np.zeros_like(sources), np.ones(len(sources))
    reach = math.sqrt(-2 * math.log(negligible))
    for state, row in enumerate(single):
        left, unshared = tallies[sources, state], 1.0
        for target in np.flatnonzero(row):
            chance = row[target] / max(unshared, row[target])
            unshared -= row[target]
            margin = reach * (np.sqrt(left * chance * (1 - chance)) + 1)
            fewest = np.maximum(left * chance - margin, 0).astype(int)
            options = np.minimum(left * chance + margin, left).astype(int) - fewest + 1
            way = np.repeat(np.arange(len(left)), options)
            moved = np.arange(len(way)) + (fewest + options - np.cumsum(options))[way]
            stayed = left[way] - moved
            logs = factorials[left][way] - factorials[moved] - factorials[stayed]
            weights = weights[way] * np.exp(logs + xlogy(moved, chance) + xlog1py(stayed, -chance))
            kept = weights * chances[sources][way] > negligible
            way, left, weights = way[kept], stayed[kept], weights[kept]
            sources, codes = sources[way], codes[way] + moved[kept] * places[target]
    return sources, codes, weights
