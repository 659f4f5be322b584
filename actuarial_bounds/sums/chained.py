"""Payments that know their own Markov chains."""

from abc import abstractmethod
from collections.abc import Sequence

from actuarial_bounds.sums.chain import PaymentChain
from actuarial_bounds.sums.payments import Payments


class ChainedPayments(Payments):
    """Payments whose contracts may have few states even when they have too many outcomes to list.

    A monthly pension with a survivor's share has some 200,000 outcomes, and two states.
    """

    @abstractmethod
    def chains(self, limit: int) -> Sequence[tuple[PaymentChain, int]] | None:
        """Independent chains, each with its number of copies, that add up to all the payments.

        None if there are over ``limit`` kinds of contract, or one of them is not a small chain.
        """
