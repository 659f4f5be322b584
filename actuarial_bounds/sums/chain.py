"""One contract's payments as a Markov chain with few states."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from attrs import frozen

from actuarial_bounds.numerics.arrays import FloatArray, IntArray
from actuarial_bounds.sums.payments import Contract, Payments

#: The most entries in all of a chain's matrices together.
MOST_MOVES = 12_000_000
#: States whose chances differ by less than this in total differ by round-off alone.
_ALIKE = 2.0**-44
#: One life's chain is already this small, so it is not searched for states that are alike.
_FEW_STATES = 3


@frozen(eq=False, slots=False)
class PaymentChain:
    """Payments that are a function of the state of a Markov chain.

    The chain starts from a single state before the first date. What a row of ``moves`` lacks
    from 1 is the chance of ending: of paying nothing from that date on.

    Attributes
    ----------
    amounts
        For each date, what each state pays.
    moves
        For each date, the chance of each of its states, by the state at the date before.
    astray
        For each date, a bound on the chance that the chain first parts from the true
        payments there, because states were merged or left out.
    """

    amounts: tuple[FloatArray, ...]
    moves: tuple[FloatArray, ...]
    astray: FloatArray

    @cached_property
    def chances(self) -> list[FloatArray]:
        """For each date, the probability of each state."""
        chances: list[FloatArray] = [np.ones(1)]
        for move in self.moves:
            chances.append(chances[-1] @ move)
        return chances[1:]

    def chance_of_nothing(self, start: int) -> float:
        """A lower bound on the probability that nothing is paid from the date ``start`` on."""
        unpaid, paid = np.ones(1), 0.0
        for date, (amounts, move) in enumerate(zip(self.amounts, self.moves, strict=True)):
            unpaid = unpaid @ move
            if date >= start:
                paid += unpaid[amounts != 0].sum()
                unpaid[amounts != 0] = 0
                if not unpaid.any():
                    break
        return max(float(1 - paid - self.astray.sum() - (date + 1) * _ALIKE), 0.0)


def contract_chain(contract: Contract) -> PaymentChain | None:
    """The chain of one copy of a contract, or None if it has too many states.

    A state is the set of outcomes that have paid alike so far, which makes the chain Markov.
    States with the same future are then merged, so a life annuity is left with one: alive.
    """
    amounts = contract.amounts + 0.0  # The sum turns −0 into 0, since rows are sorted as bytes.
    outcomes, dates = amounts.shape
    states = _states(amounts) if outcomes > 1 else np.zeros((dates, 1), dtype=int)
    sizes = states.max(axis=1) + 1
    before = np.concatenate([[1], sizes[:-1]])
    if before @ sizes > MOST_MOVES:
        return None
    date, outcome = np.nonzero(states >= 0)
    state = states[date, outcome]
    source = np.where(date > 0, states[date - 1, outcome], 0)
    weights = contract.probabilities[outcome]

    state_ends, move_ends = np.cumsum(sizes), np.cumsum(before * sizes)
    slots = (state_ends - sizes)[date] + state
    paid = np.zeros(state_ends[-1])
    paid[slots] = amounts[outcome, date]
    chances = np.bincount(slots, weights, minlength=len(paid))
    later = date > 0
    weights[later] /= chances[((state_ends - sizes)[date - 1] + source)[later]]
    cells = (move_ends - before * sizes)[date] + source * sizes[date] + state
    moves = np.split(np.bincount(cells, weights, minlength=move_ends[-1]), move_ends[:-1])
    chain = PaymentChain(
        tuple(np.split(paid, state_ends[:-1])),
        tuple(move.reshape(shape) for move, *shape in zip(moves, before, sizes, strict=True)),
        np.full(dates, outcomes * 2.0**-52),
    )
    return _merged(chain) if sizes.max() > _FEW_STATES else chain


def _states(amounts: FloatArray) -> IntArray:
    """By date and outcome, the state's number among that date's, or −1 once it has ended."""
    outcomes, dates = amounts.shape
    pasts, parted = _classes(amounts)
    futures = _classes(amounts[:, ::-1])[0][::-1]
    date = np.arange(dates)[:, None]
    # An outcome that has parted from all others has a certain future, which alone matters.
    alone = parted <= date
    paying = amounts != 0
    finished = np.where(paying.any(axis=1), dates - paying[:, ::-1].argmax(axis=1), 0)
    going = ~alone | (date < finished)
    labels = np.where(alone, outcomes + futures, pasts) + 2 * outcomes * date
    used = np.zeros((dates, 2 * outcomes), dtype=bool)
    used.ravel()[labels[going]] = True
    return np.where(going, used.cumsum(axis=1, dtype=np.int32).ravel()[labels] - 1, -1)


def _classes(rows: FloatArray) -> tuple[IntArray, IntArray]:
    """Rows grouped by their beginnings.

    It gives, by column and row, a label shared by the rows that agree up to and including that
    column; and for each row, the first column by which it differs from every row but its copies.
    """
    columns = rows.shape[1]
    as_bytes = np.ascontiguousarray(rows).view(np.dtype((np.void, rows.itemsize * columns)))
    _, firsts, copy_of = np.unique(as_bytes.ravel(), return_index=True, return_inverse=True)
    distinct = rows[firsts]
    shared = np.concatenate([[0], (distinct[1:] != distinct[:-1]).argmax(axis=1), [0]])
    labels = (shared[:-1] <= np.arange(columns)[:, None]).cumsum(axis=1, dtype=np.int32) - 1
    return labels[:, copy_of], np.maximum(shared[:-1], shared[1:])[copy_of]


def _merged(chain: PaymentChain) -> PaymentChain:
    """The chain with states merged that pay alike and move alike, such as a widow's."""
    amounts, moves, astray = list(chain.amounts), list(chain.moves), chain.astray.copy()
    onward = np.zeros((len(amounts[-1]), 0))
    for date in reversed(range(len(amounts))):
        twin = np.full(len(onward), -1)
        for state in range(len(twin)):
            if twin[state] < 0:
                near = np.abs(onward - onward[state]).sum(axis=1) <= _ALIKE
                twin[(twin < 0) & near & (amounts[date] == amounts[date][state])] = state
        kept = np.unique(twin)
        if date + 1 < len(moves):
            moves[date + 1] = onward[kept]
            astray[date + 1] += _ALIKE
        amounts[date] = amounts[date][kept]
        onward = moves[date] @ (twin[:, None] == kept)
    return PaymentChain(tuple(amounts), (onward, *moves[1:]), astray)


class ChainedPayments(Payments):
    """Payments whose contracts may have few states even when they have too many outcomes to list.

    A monthly pension with a survivor's share has some 200,000 outcomes, and two states.
    """

    @abstractmethod
    def chains(self, limit: int) -> Sequence[tuple[PaymentChain, int]] | None:
        """Independent chains, each with its number of copies, that add up to all the payments.

        None if there are over ``limit`` kinds of contract, or one of them is not a small chain.
        """
