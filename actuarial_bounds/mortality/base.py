"""The abstract mortality model."""

from abc import ABC, abstractmethod

import numpy as np

from actuarial_bounds.numerics.arrays import FloatArray


class MortalityModel(ABC):
    """The law of a remaining lifetime. A subclass writes ``survival``."""

    @property
    def min_age(self) -> float:
        """The youngest age that can be valued."""
        return 0.0

    @property
    def max_age(self) -> float:
        """The oldest age at which a life can be paid."""
        return 120.0

    @abstractmethod
    def survival(self, age: float, times: FloatArray) -> FloatArray:
        """The probability that a life of this age is alive at each of the times."""

    def survival_matrix(self, ages: FloatArray, times: FloatArray) -> FloatArray:
        """``survival`` with a row for each age, and 0 past ``max_age``. Books call only this."""
        rows = np.array([self.survival(float(age), times) for age in ages])
        return np.where(ages[:, None] + times <= self.max_age + 1e-9, rows, 0.0)
