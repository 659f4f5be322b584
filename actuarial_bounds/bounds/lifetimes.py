"""Bounds that apply to one life lifetime by lifetime, by the tower property."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np
from attrs import asdict

from actuarial_bounds.bounds.base import Settings, TailMethod
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.numerics.lognormal import round_off
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.discounted import DiscountedSum
from actuarial_bounds.sums.payments import Contract
from actuarial_bounds.sums.tail import Tail

#: The most pairs of a lifetime and a retention that are worked on at once.
_MOST_PAIRS = 2**19


class LifetimeMethod(TailMethod):
    """A method of the papers. A subclass writes ``figures``, which is given a few retentions.

    Attributes:
        serves_books: Whether it holds for a finite book, and not only for one life.
    """

    serves_books: ClassVar[bool] = False

    @abstractmethod
    def figures(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        """The method's figures, with memory to spare for tables by lifetime and retention."""

    def why_not(self, total: RandomSum) -> str | None:
        if self.serves_books or is_listed(total):
            return None
        return (
            "it needs one life or certain payments, since an upper bound of the diversified book "
            "is not one of a finite book"
        )

    def tail(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        pairs = len(retentions) * len(listed_outcomes(total).probabilities)
        parts = np.array_split(retentions, min(1 + pairs // _MOST_PAIRS, len(retentions) or 1))
        tails = [self.figures(total, part, settings) for part in parts]
        joined = asdict(tails[0])
        for name, value in joined.items():
            if isinstance(value, np.ndarray):
                joined[name] = np.concatenate([getattr(tail, name) for tail in tails])
        return Tail(**joined)


def is_listed(total: RandomSum) -> bool:
    """Whether the payments are one life's or certain, so that the lifetimes are the whole sum."""
    return isinstance(total, DiscountedSum) and total.payments.outcomes is not None


def listed_outcomes(total: RandomSum) -> Contract:
    """One life's payments by lifetime, or else the mean payments as a single outcome."""
    assert isinstance(total, DiscountedSum)
    return total.payments.outcomes or Contract(np.ones(1), total.payments.mean[None, :])


def mix(probabilities: FloatArray, figures: FloatArray) -> Tail:
    """An upper bound from its premiums and probabilities, stacked, by lifetime and retention."""
    premiums, exceedance = probabilities @ figures
    return Tail(premiums * (1 + round_off(len(probabilities))), np.minimum(exceedance, 1))


def least(*candidates: FloatArray) -> FloatArray:
    """Of stacked premiums and probabilities, those with the least premium at each place."""
    stacked = np.array(candidates)
    return np.asarray(np.take_along_axis(stacked, stacked[:, :1].argmin(axis=0)[None], axis=0)[0])
