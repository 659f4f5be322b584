"""The law of the payments C₁, …, Cₙ."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from attrs import frozen

from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray, IntArray

#: The most kinds of contract whose present values are found by listing their payments.
_MOST_LISTED = 10_000


@frozen(eq=False)
class Contract:
    """``count`` independent copies of a contract, each with finitely many outcomes.

    Parameters
    ----------
    probabilities : ndarray
        Those of the outcomes. They are positive and add up to 1.
    amounts : ndarray
        What one copy pays, by outcome and date. For one life the outcomes are its lifetimes,
        shortest first.
    count : int, default 1
        The number of copies.

    Examples
    --------
    Ten lives who are each paid 100 on the second date if they survive to it:

    >>> contract = Contract(np.array([0.1, 0.9]), np.array([[0, 0], [0, 100]]), count=10)
    >>> contract.count * contract.probabilities @ contract.amounts
    array([  0., 900.])
    """

    probabilities: FloatArray
    amounts: FloatArray
    count: int = 1


@frozen(eq=False)
class PresentValues:
    """The laws of some contracts' present values under certain discount factors, a row for each.

    Attributes
    ----------
    probabilities
        By contract and outcome. Each row adds up to 1, and may hold zeros.
    values
        By contract and outcome, and then by column if the factors have several.
    counts
        The number of independent copies of each contract.
    errors
        For each contract, and each column, a bound on the round-off in its values.
    unpaid
        For each contract, the probability that it pays nothing on any date.
    """

    probabilities: FloatArray
    values: FloatArray
    counts: IntArray
    errors: FloatArray
    unpaid: FloatArray


@frozen(eq=False)
class Census:
    """How much ``Payments.present_values`` has to list.

    Attributes
    ----------
    counts
        The number of copies of each kind of contract.
    outcomes
        About how many outcomes the kinds have in all.
    batches
        About how many batches they come in, at the least.
    """

    counts: IntArray
    outcomes: float
    batches: int


class Payments(ABC):
    """Payments on n dates: the total of independent contracts, independent of the returns.

    A bound's author meets it as ``DiscountedSum.payments``.

    Examples
    --------
    >>> import actuarial_bounds as ab
    >>> policy = ab.Policy(ab.LifeAnnuity(term=2), 65, ab.GompertzMakeham.belgian("MR"), count=10)
    >>> payments = ab.Portfolio([policy], ab.Brownian(0.05, 0.1)).description.payments
    >>> payments.limits
    (array([0., 0.]), array([10., 10.]))
    >>> payments.sample(5, np.random.default_rng(0)).shape
    (5, 2)
    >>> payments.contracts(limit=1)[0].amounts
    array([[0., 0.],
           [1., 0.],
           [1., 1.]])
    >>> payments.census().counts
    array([10])
    >>> next(payments.present_values(np.array([0.9, 0.8]))).values
    array([[0. , 0.9, 1.7]])
    """

    @property
    @abstractmethod
    def mean(self) -> FloatArray:
        """E[Cᵢ]."""

    @property
    @abstractmethod
    def covariance(self) -> FloatArray:
        """The matrix Cov(Cᵢ, Cⱼ)."""

    @property
    @abstractmethod
    def deviation(self) -> FloatArray:
        """On each date, a bound on how far any one contract's payment can be from its mean."""

    @property
    @abstractmethod
    def limits(self) -> tuple[FloatArray, FloatArray]:
        """On each date, a lower and an upper limit of the total paid."""

    @abstractmethod
    def sample(self, size: int, generator: np.random.Generator) -> FloatArray:
        """Independent draws of the payments.

        Parameters
        ----------
        size : int
            The number of draws.
        generator : numpy.random.Generator
            The source of randomness.

        Returns
        -------
        ndarray
            A row for each draw and a column for each date.
        """

    @abstractmethod
    def contracts(self, limit: int) -> Sequence[Contract] | None:
        """The independent contracts, with every outcome's payments.

        Parameters
        ----------
        limit : int
            The most kinds of contract wanted. Certain payments are folded into one contract with
            a single outcome, which comes last and does not count toward the limit.

        Returns
        -------
        sequence of Contract, or None
            None, and quickly, if there are too many kinds or they are too large to list.
        """

    def census(self) -> Census | None:
        """How much ``present_values`` would list. It is quick.

        Returns
        -------
        Census or None
            The contracts' ``counts`` and about how many ``outcomes`` they have, or None if they
            cannot be listed.
        """
        listed = self.contracts(_MOST_LISTED)
        if listed is None:
            return None
        outcomes = sum(len(contract.probabilities) for contract in listed)
        return Census(np.array([contract.count for contract in listed]), outcomes, len(listed))

    def present_values(self, factors: FloatArray) -> Iterator[PresentValues]:
        """The laws of independent terms that add up to Σ Cᵢ·factorsᵢ. It needs a ``census``.

        Parameters
        ----------
        factors : ndarray
            One for each date, or a matrix with a row for each date. They may have either sign.

        Returns
        -------
        iterator of PresentValues
            Batches of contracts, with ``probabilities`` and ``values`` by contract and outcome,
            and each contract's number of copies in ``counts``.
        """
        listed = self.contracts(_MOST_LISTED)
        assert listed is not None
        return (discount(contract, factors) for contract in listed)

    @property
    def total_deviation(self) -> float:
        """A bound on any one contract's distances from its mean payments, added over the dates.

        For insurance, which pays on one date only, it can be far below the sum of ``deviation``.
        """
        return float(self.deviation.sum())

    @property
    def is_certain(self) -> bool:
        """Whether the payments equal their means."""
        return not self.deviation.any()

    @cached_property
    def outcomes(self) -> Contract | None:
        """The whole law as one list of outcomes, for certain payments or a single contract."""
        if self.is_certain:
            return Contract(np.ones(1), self.mean[None, :])
        listed = self.contracts(limit=1)
        if listed is None or listed[0].count > 1:
            return None
        certain = sum(contract.count * contract.amounts[0] for contract in listed[1:])
        return Contract(listed[0].probabilities, listed[0].amounts + certain)


@frozen(eq=False, slots=False)
class ListedPayments(Payments):
    """Payments given outright as independent contracts."""

    listed: tuple[Contract, ...]

    @cached_property
    def mean(self) -> FloatArray:
        return np.asarray(sum(c.count * c.probabilities @ c.amounts for c in self.listed))

    @cached_property
    def covariance(self) -> FloatArray:
        total = np.zeros((len(self.mean), len(self.mean)))
        for contract in self._random:
            centred = _centred(contract)
            total += contract.count * (centred.T * contract.probabilities) @ centred
        return total

    @cached_property
    def deviation(self) -> FloatArray:
        deviations = [np.abs(_centred(contract)).max(axis=0) for contract in self._random]
        return np.asarray(np.max([np.zeros_like(self.mean), *deviations], axis=0))

    @cached_property
    def total_deviation(self) -> float:
        return max((np.abs(_centred(c)).sum(axis=1).max() for c in self._random), default=0.0)

    @cached_property
    def limits(self) -> tuple[FloatArray, FloatArray]:
        return (
            np.asarray(sum(c.count * c.amounts.min(axis=0) for c in self.listed)),
            np.asarray(sum(c.count * c.amounts.max(axis=0) for c in self.listed)),
        )

    def sample(self, size: int, generator: np.random.Generator) -> FloatArray:
        return np.asarray(
            sum(
                generator.multinomial(c.count, c.probabilities, size) @ c.amounts
                for c in self.listed
            )
        )

    def contracts(self, limit: int) -> Sequence[Contract] | None:
        if len(self._random) > limit:
            return None
        certain = [c.count * c.amounts[:1] for c in self.listed if c not in self._random]
        return [
            *self._random,
            *([Contract(np.ones(1), np.sum(certain, axis=0))] if certain else []),
        ]

    @cached_property
    def _random(self) -> list[Contract]:
        return [contract for contract in self.listed if np.ptp(contract.amounts, axis=0).any()]


def certain_payments(amounts: FloatArray) -> Payments:
    """Payments that are sure to be made."""
    return ListedPayments((Contract(np.ones(1), amounts[None, :]),))


def discount(contract: Contract, factors: FloatArray) -> PresentValues:
    """The law of one contract's present value."""
    return PresentValues(
        contract.probabilities[None],
        (contract.amounts @ factors)[None],
        np.array([contract.count]),
        ROUND_OFF * (np.abs(contract.amounts) @ np.abs(factors)).max(axis=0, keepdims=True),
        contract.probabilities[~contract.amounts.any(axis=1)].sum(keepdims=True),
    )


def _centred(contract: Contract) -> FloatArray:
    # Measuring from one outcome first leaves exact zeros on the dates that are certain.
    shifted = contract.amounts - contract.amounts[0]
    return np.asarray(shifted - contract.probabilities @ shifted)
