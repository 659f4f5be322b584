"""What the coordinates leave out of the sum, and inequalities for it."""

from functools import cached_property

import numpy as np
from attrs import frozen

from actuarial_bounds.numerics.arrays import FloatArray

#: The part of a margin that is kept for a smaller term.
_SPARE = 0.05
#: The weights ε that are tried.
_SHARES = (0.02, 0.06, 0.15, 0.3, 0.5)
_LEAST = 1e-100


@frozen(slots=False)
class Remainder:
    """Bounds on the norms of ρ, whose *noise* is ρ less its mean given the lives and the cell.

    Attributes
    ----------
    norm, shift
        The 2-norms of ρ and of that mean.
    fourth, rounding
        ρ is a term with this 4-norm, which may be infinite, plus one with this 2-norm.
    spread, blur
        About the sum's standard deviation, and the part of it that its common factor causes.
    gap
        About the width of a TVaR's bracket without ρ. It and the two above only guide choices.
    """

    norm: float
    shift: float
    fourth: float
    rounding: float
    spread: float
    blur: float
    gap: float

    @cached_property
    def best(self) -> tuple[float, float]:
        """About the width of the TVaR's bracket at 99.5%, and the weight ε that gives it.

        With ε, R + ρ is written as (1 − ε)·R/(1 − ε) + ε·ρ/ε. At 0, ρ counts to first order.
        """
        offers = [(self.gap + 14 * (self.norm + self.shift), 0.0)]
        for share in _SHARES if self.shift < self.norm else ():
            smooth = 50 * self.norm**2 / (self.blur + _LEAST) / share
            rough = 8.3 * self.fourth**1.6 / (share * self.spread) ** 0.6
            width = self.gap / (1 - share) ** 2 + min(smooth, rough) + 28 * self.shift
            offers.append((width, share))
        return min(offers)

    @property
    def share(self) -> float:
        """The weight ε."""
        return self.best[1]

    def noise_gaps(self, distances: FloatArray) -> FloatArray:
        """With ``noise_beyond``, a bound on what the noise adds to an event's gap, per unit mass.

        Within a limit, the distance past a point is below its chord, whose mean is this.
        """
        return np.maximum(self._limit - self.share * distances, 0) / 2

    @cached_property
    def noise_beyond(self) -> float:
        """A bound on the mean of how far the noise's size passes that limit."""
        limit, small = self._limit, self.shift + self.rounding
        by_fourth = 27 / 256 * self.fourth**4 / ((1 - _SPARE) * limit) ** 3
        return min(self.norm**2 / (4 * limit), by_fourth + small**2 / (4 * _SPARE * limit))

    @cached_property
    def _limit(self) -> float:
        size = min(self.fourth, 10 * self.norm)
        return float((22 * size**4 * self.share * self.spread) ** 0.2 + _LEAST**0.5)

    def margins(self, likely: FloatArray) -> tuple[FloatArray, FloatArray]:
        """For tails of these probabilities, a margin each and a bound on P(|ρ| > margin).

        A margin costs itself times the density, which is about 2.7 times the tail's probability
        over the spread. Each is the best under Chebyshev's inequality or under Markov's.
        """
        scale = self.spread / (2.7 * likely)
        by_second = np.cbrt(2 * self.norm**2 * scale) + _LEAST**0.5
        fourth, rounding = self.fourth / (1 - _SPARE), self.rounding / _SPARE
        by_fourth = (4 * fourth**4 * scale) ** 0.2 + np.cbrt(2 * rounding**2 * scale) + _LEAST**0.5
        margins = np.minimum(by_second, by_fourth)
        passing = np.minimum(fourth / margins, 1) ** 4 + (rounding / margins) ** 2
        return margins, np.minimum((self.norm / margins) ** 2, passing)
