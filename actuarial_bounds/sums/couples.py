"""Contracts on two lives, described by each lifetime and not by every pair of them."""

from abc import abstractmethod
from collections.abc import Iterator

from attrs import frozen

from actuarial_bounds.numerics.arrays import FloatArray, IntArray
from actuarial_bounds.sums.payments import Payments, PresentValues


@frozen(eq=False)
class CoupleValues:
    """Contracts worth ``first[T] + last[max(T, U)]``, where T and U are independent lifetimes.

    Attributes
    ----------
    own, spouse
        The probabilities of T and of U, by contract and lifetime.
    first, last
        By contract, lifetime and column of the discount factors.
    counts, errors
        As in ``PresentValues``.
    """

    own: FloatArray
    spouse: FloatArray
    first: FloatArray
    last: FloatArray
    counts: IntArray
    errors: FloatArray

    def outcomes(self, own: IntArray, last: IntArray) -> tuple[FloatArray, FloatArray]:
        """The probabilities and the values of these pairs of T and max(T, U)."""
        values = self.first.take(own, axis=1)
        values += self.last.take(last, axis=1)
        return pair_chances(self.own, self.spouse, own, last), values


class CouplePayments(Payments):
    """Payments that can give their couples by lifetime: n figures in place of n²/2."""

    @property
    @abstractmethod
    def couple_lifetimes(self) -> FloatArray:
        """For each kind of couple, about how many values a lifetime has."""

    @abstractmethod
    def values_by_lifetime(self, factors: FloatArray) -> Iterator[PresentValues | CoupleValues]:
        """As ``present_values`` for a matrix of factors, but with no couple's outcomes listed."""


def pair_chances(
    first: FloatArray, second: FloatArray, own: IntArray, last: IntArray
) -> FloatArray:
    """P(T = own, max(T, U) = last), from the laws of T and of U with a row for each couple."""
    chances, same = second.take(last, axis=1), own == last
    chances[:, same] = second.cumsum(axis=1)[:, own[same]]
    chances *= first.take(own, axis=1)
    return chances
