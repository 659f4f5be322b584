"""A sum whose terms have known laws and an unknown dependence."""

import math
from collections import Counter
from functools import cached_property

from attrs import frozen

from actuarial_bounds.errors import InputError
from actuarial_bounds.numerics.laws.base import Law
from actuarial_bounds.sums.base import RandomSum


@frozen(eq=False, slots=False)
class Marginals(RandomSum):
    """S = X₁ + … + Xₙ. A bound must hold for every joint law with these marginals."""

    laws: tuple[Law, ...]

    @cached_property
    def copies(self) -> dict[Law, int]:
        """Each distinct law, and how many terms have it."""
        return Counter(self.laws)

    def mean(self) -> float:
        return math.fsum(law.mean for law in self.laws)

    def mean_error(self) -> float:
        return super().mean_error() + sum(n * law.mean_error for law, n in self.copies.items())

    def variance(self) -> float:
        raise InputError(
            "The variance of a MarginalSum is not fixed by its marginals: it depends on their "
            "dependence, which is unknown."
        )

    def support(self) -> tuple[float, float]:
        lowest, highest = zip(*(law.support for law in self.laws), strict=True)
        return math.fsum(lowest), math.fsum(highest)

    def magnitude(self) -> float:
        return self._magnitude

    @cached_property
    def _magnitude(self) -> float:
        return sum(copies * law.magnitude for law, copies in self.copies.items())
