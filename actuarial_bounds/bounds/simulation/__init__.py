"""Simulation: it proves nothing, but gives a point value and its standard error.

See docs/methods/simulation.md.
"""

from collections.abc import Iterator
from itertools import chain
from typing import Any, ClassVar

import numpy as np
from attrs import field, frozen

from actuarial_bounds.bounds.base import Settings, TailMethod
from actuarial_bounds.bounds.simulation.life_draws import draw_payments
from actuarial_bounds.bounds.simulation.return_draws import draw_factors
from actuarial_bounds.bounds.simulation.tilting import REPLICATES, Draws, TailPoint
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.discounted import DiscountedSum
from actuarial_bounds.sums.discounts import GaussianDiscounts, ScenarioDiscounts
from actuarial_bounds.sums.tail import Side, Tail
from actuarial_bounds.validation import as_number, number

MOST_SAMPLES = 10_000_000
#: The most paths times sets of lives in one round of draws.
_MOST_PAIRS = 2**30
#: The bins in which the simulated values are counted.
_BINS = 2**14


def _check_samples(_: object, __: object, samples: int | None) -> None:
    if samples is not None:
        as_number(samples, "samples", whole=True, at_least=REPLICATES, at_most=MOST_SAMPLES)


@frozen
class MonteCarlo(TailMethod):
    """A seeded simulation, to pass in ``methods=[...]``. Its figures are approximations.

    Lives and returns are drawn apart, both tilted toward a high present value and weighted to
    undo the tilt, and each set of lives is paired with many paths of returns. A risk of another
    kind that can be sampled is sampled plainly. The standard error comes from 32 replicates.

    Parameters
    ----------
    seed : int
        The same seed gives the same draws, whatever is asked of them.
    samples : int, optional
        The number of paths of returns, from 32 to ten million, which is rounded up to a power of
        2. The sets of lives grow with it. For a book, the default is 65,536 under Gaussian
        returns or scenarios and 262,144 otherwise. It is a quarter of that for one life or
        certain payments, and a quarter again beyond 256 dates.

    Examples
    --------
    >>> import actuarial_bounds as ab
    >>> book = ab.Portfolio([ab.FixedPayments([1, 2, 3], [1, 1, 1])], ab.Brownian(0.05, 0.1))
    >>> result = book.stop_loss(3, methods=[MonteCarlo(seed=1)])
    >>> round(result.estimate.item(), 4), bool(result.standard_error.item() < 1e-5)
    (0.049, True)
    """

    name: ClassVar[str] = "monte_carlo"
    side: ClassVar[Side] = "approximation"

    seed: int = field(default=0, validator=number(whole=True, at_least=0))
    samples: int | None = field(default=None, validator=_check_samples)

    def why_not(self, total: RandomSum) -> str | None:
        return None if hasattr(total, "sample") else "it needs a risk that can be sampled"

    def runs_by_default(self, total: RandomSum) -> bool:
        # Only where nothing else would give an estimate.
        if not isinstance(total, DiscountedSum):
            return False
        known = isinstance(total.discounts, GaussianDiscounts | ScenarioDiscounts)
        return not known and total.discounts.increments is None

    def cost(self, total: RandomSum, effort: int, points: int) -> float | None:
        size = self._size(total) << effort
        if size >= 2 * MOST_SAMPLES:
            return None
        return (
            0.05 + size * (4e-8 * _dates(total) + _is_book(total) / _round(total)) + 1e-6 * points
        )

    def tail(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        size = self._size(total) << settings.effort
        if settings.rough and _is_book(total) and not self.samples:
            size //= 8

        def simulate() -> _Histogram:
            return _Histogram.of(_values(total, size, np.random.default_rng(int(self.seed))))

        return total.memo("simulation", (self.seed, size), simulate, keep=2).tail(retentions)

    def _size(self, total: RandomSum) -> int:
        usual = 2 * _round(total) if _is_book(total) else _round(total) // 2
        return 1 << int(np.ceil(np.log2(self.samples or usual >> 2 * (_dates(total) > 256))))


def _round(total: RandomSum) -> int:
    """The most paths that are drawn together. Sobol' points do with fewer."""
    is_even = isinstance(getattr(total, "discounts", None), GaussianDiscounts | ScenarioDiscounts)
    return 2**15 if is_even else 2**17


def _is_book(total: RandomSum) -> bool:
    return isinstance(total, DiscountedSum) and total.payments.outcomes is None


def _dates(total: RandomSum) -> int:
    return len(total.times) if isinstance(total, DiscountedSum) else 1


def _values(
    total: Any, size: int, generator: np.random.Generator
) -> Iterator[tuple[int, FloatArray, FloatArray]]:
    """Simulated values of the sum and their weights, with the replicate that they belong to."""
    rounds, size = max(size // _round(total), 1), min(size, _round(total))
    if not isinstance(total, DiscountedSum):
        weights = np.full(size // REPLICATES, REPLICATES / size / rounds)
        for replicate in list(range(REPLICATES)) * rounds:
            yield replicate, np.asarray(total.sample(len(weights), generator), float), weights
        return
    point = TailPoint.of(total, generator)
    most = size * _MOST_PAIRS // _round(total) ** 2
    for _ in range(rounds):
        paths = draw_factors(total.discounts, point, size, generator)
        lives = draw_payments(total.payments, point, most, generator)
        yield from _pairs(lives, Draws(paths.vectors, paths.weights / rounds))


def _pairs(lives: Draws, paths: Draws) -> Iterator[tuple[int, FloatArray, FloatArray]]:
    """Within each replicate, every set of lives on every path."""
    count = lives.weights.shape[1]
    batches = min(1 + count * paths.weights.shape[1] // 2**17, count)
    for replicate in range(REPLICATES):
        for start in range(batches):
            rows = replicate, slice(start, None, batches)
            values = lives.vectors[rows] @ paths.vectors[replicate].T
            weights = np.outer(lives.weights[rows], paths.weights[replicate])
            yield replicate, values.ravel(), weights.ravel()


@frozen(eq=False)
class _Histogram:
    """Simulated values in fine bins, by replicate.

    Attributes
    ----------
    points, radii
        The bins' means in rising order, and how far each is from its bin's nearer edge.
    above, excess
        By bin and replicate, the mass in that bin and beyond, and the premium at its mean. A last
        row of zeros stands for what lies beyond all.
    """

    points: FloatArray
    radii: FloatArray
    above: FloatArray
    excess: FloatArray

    @classmethod
    def of(cls, batches: Iterator[tuple[int, FloatArray, FloatArray]]) -> "_Histogram":
        first = next(batches)
        low, centre, high = np.quantile(first[1], [0.02, 0.4, 0.8])
        scale = high - low or np.ptp(first[1]) or abs(centre) or 1.0
        # x/(scale + |x|) maps the line to (−1, 1), most finely near the centre. An edge at 0
        # keeps "nothing is paid" apart from the values just above it.
        half = _BINS / 2
        offset = half + 1 - (half * -centre / (scale + abs(centre))) % 1 - 1e-9
        masses, moments = np.zeros((2, REPLICATES, _BINS + 3)).transpose(0, 2, 1)
        for replicate, values, weights in chain([first], batches):
            values = values - centre
            bins = (values / (np.abs(values) + scale) * half + offset).astype(np.intp)
            masses[:, replicate] += np.bincount(bins, weights, len(masses))
            moments[:, replicate] += np.bincount(bins, values * weights, len(masses))
        used = np.flatnonzero(masses.sum(axis=1))
        points = np.maximum.accumulate(moments[used].sum(axis=1) / masses[used].sum(axis=1))
        places = np.clip((used + np.array([[0], [1]]) - offset) / half, 1e-9 - 1, 1 - 1e-9)
        radii = np.abs(scale * places / (1 - np.abs(places)) - points).min(axis=0)
        rows = np.r_[used, -1][::-1]
        above, beyond = (np.cumsum(sums[rows], axis=0)[::-1] for sums in (masses, moments))
        excess = beyond - np.r_[points, 0][:, None] * above
        return cls(points + centre, np.where(radii > 1e-9 * scale, radii, 0), above, excess)

    def tail(self, retentions: FloatArray) -> Tail:
        last = len(self.points) - 1
        after = np.searchsorted(self.points, retentions, side="right")
        distances = self.points[np.minimum(after, last)] - retentions
        premiums = self.excess[after] + self.above[after] * distances[:, None]
        # For the probability a bin's mass is spread evenly round its mean, so that it has a slope.
        knots = np.ravel([self.points - self.radii, self.points + self.radii], order="F")
        at = np.searchsorted(knots, retentions, side="right")
        bins, shares = at // 2, np.zeros(len(retentions))
        within = at % 2 == 1
        shares[within] = (retentions[within] - knots[at[within] - 1]) / self.radii[bins[within]] / 2
        start, end = self.above[bins], self.above[np.minimum(bins, last) + 1]
        figures = np.array([premiums, start + shares[:, None] * (end - start)])
        premium, chance = np.maximum((figures / REPLICATES).sum(axis=2), 0)
        errors = np.hypot.reduce(figures - [premium[:, None], chance[:, None]], axis=2)
        errors /= np.sqrt(REPLICATES * (REPLICATES - 1))
        return Tail(
            premium, chance, estimate=premium, standard_error=errors[0], exceedance_error=errors[1]
        )
