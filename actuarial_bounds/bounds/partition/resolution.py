"""How finely to cut the lives and the returns at each effort.

Rough formulas predict a resolution's width and its cost. From the coarsest on, each step takes
the refinement that gains most for its cost. None of this bears on the bracket's truth.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import islice, takewhile
from typing import NamedTuple

import numpy as np
from attrs import field, frozen

from actuarial_bounds.bounds.partition.contracts import MANY_OUTCOMES, outcomes_to_list
from actuarial_bounds.bounds.partition.coordinates import MOST_SCORES, DesignPoint
from actuarial_bounds.bounds.partition.regime_cells import RegimeReturns
from actuarial_bounds.bounds.partition.remainder import Remainder
from actuarial_bounds.bounds.partition.windows import BLUR
from actuarial_bounds.sums.payments import Census, Payments

#: Nominal seconds at effort 0, beyond those of the coarsest resolution. Each effort doubles them.
_FIRST_BUDGET = 0.45
#: The predicted width at which effort 0 stops early, and the factor for each further effort.
_FIRST_WIDTH, NARROWING = 0.0045, 1.3
_MOST_EFFORT, _MOST_COST = 6, 60.0
#: A quantile's bracket may be several times wider than the TVaR's and be as useful.
_QUANTILE_WEIGHT = 0.15
#: The most floats held for the contracts, and for the cells. They keep memory under 1 GB.
MOST_FLOATS = 25_000_000
#: The blurs that a score after the first goes through.
_BLURS = (0.6, 0.5, 0.4, 0.32, 0.25)
#: The range of the lives' value, in its standard deviations.
_PERIOD = 9.5


class Resolution(NamedTuple):
    """How the outcomes are cut up.

    Attributes
    ----------
    width
        The number of coordinates of the payments.
    blurs
        For each score of the returns, its standard deviation within a cell.
    degree
        About the number of bands of the lives' value.
    paths
        The number of paths of returns on which that value is taken.
    """

    width: int
    blurs: tuple[float, ...]
    degree: int
    paths: int


class _Offer(NamedTuple):
    resolution: Resolution
    cost: float
    memory: float
    width: float

    @property
    def burden(self) -> float:
        """The cost, with a price on memory so that none is wasted before it runs out."""
        return self.cost + 4 * self.memory**4


@frozen(eq=False, slots=False)
class Resolutions:
    """The resolutions for one sum."""

    point: DesignPoint
    payments: Payments
    census: Census
    _found: dict[int, list[_Offer | None]] = field(factory=dict, init=False)

    def at(self, effort: int) -> Resolution | None:
        """The resolution at an effort, or None if the one before cannot be improved."""
        if effort > _MOST_EFFORT:
            return None
        if effort:
            before, later = self._chosen(effort - 1), range(effort, _MOST_EFFORT + 1)
            if all(self._chosen(one) == before for one in later):
                return None
        return self._chosen(effort)

    def _chosen(self, effort: int) -> Resolution:
        """The narrowest within the budget, or the cheapest of those that are narrow enough."""
        # Other methods follow a life or two exactly, so there it starts small.
        first = _FIRST_BUDGET * min(self.census.counts.sum() / 6, 1)
        coarsest = next(self._offers(1))
        budget = coarsest.cost * (1 + 0.35 * 2**effort) + first * 2**effort
        enough = _FIRST_WIDTH / NARROWING ** (1.5 * effort)

        def rank(offer: _Offer) -> tuple[float, float]:
            # Going somewhat over the budget must be paid for by a far narrower bracket.
            return max(offer.width, enough) * max(offer.cost / budget, 1), offer.cost

        affordable = [
            offer
            for scores in range(1, MOST_SCORES + 1)
            for offer in takewhile(lambda one: one.cost < 2 * budget, self._offers(scores))
            if offer.memory <= 1
        ]
        return min(affordable, default=coarsest, key=rank).resolution

    def _offers(self, scores: int) -> Iterator[_Offer]:
        """Ever finer resolutions with this many scores, each found when it is first wanted."""
        if scores not in self._found:
            blurs = (0.3, *(scores - 1) * _BLURS[:1])
            start = Resolution(min(4, self.point.most_coordinates), blurs, 16, 1)
            self._found[scores] = [self._offer(start)]
        found = self._found[scores]
        for offer in found:  # The list grows as it is read, and None ends it.
            if offer is None:
                return
            yield offer
            if offer is found[-1]:
                found.append(self._best_step(offer))

    def _best_step(self, last: _Offer) -> _Offer | None:
        """The finer resolution that gains most for its cost, if any gains."""
        offered = map(self._offer, self._finer(last.resolution))
        return max(
            (x for x in offered if x.cost < _MOST_COST and x.memory <= 1 and x.width < last.width),
            key=lambda one: (last.width - one.width) / max(one.burden - last.burden, 1e-4),
            default=None,
        )

    def _offer(self, resolution: Resolution) -> _Offer:
        return _Offer(resolution, *self._work(resolution), self.width(resolution))

    def _finer(self, resolution: Resolution) -> Iterator[Resolution]:
        width, (first, *others), degree, paths = resolution
        if width < (most := self.point.most_coordinates):
            yield resolution._replace(width=min(math.ceil(1.25 * width), most))
            yield resolution._replace(width=min(3 * width, most))
        if degree < 700:
            yield resolution._replace(degree=round(1.3 * degree))
        yield resolution._replace(paths=math.ceil(1.4 * paths))
        if first > 0.012:
            yield resolution._replace(blurs=(first / 1.3, *others))
        for at, blur in enumerate(others):
            for finer in _BLURS[_BLURS.index(blur) + 1 :][:1]:
                yield resolution._replace(blurs=(first, *others[:at], finer, *others[at + 1 :]))

    def deviation(self, resolution: Resolution) -> float:
        """About the standard deviation of S on a pair near the tail."""
        (left, crossed), blurs = self._variances, resolution.blurs
        variance = left[len(blurs) - 1] + (blurs[0] * self.point.slope) ** 2
        variance += sum(s * s * (left[k] - left[k + 1]) for k, s in enumerate(blurs[1:]))
        variance += (BLUR * _PERIOD * self.point.lives / resolution.degree) ** 2
        # The paths quantise the scores, as in Shannon's reverse water-filling.
        shared = sorted(crossed[k] * (1 - s * s) + 1e-60 for k, s in enumerate(blurs))
        while True:
            level = (3 * math.prod(shared) / resolution.paths**2) ** (1 / len(shared))
            if level <= shared[0] or len(shared) == 1:
                return math.sqrt(abs(variance) + len(shared) * level)
            variance += shared.pop(0)

    @cached_property
    def _variances(self) -> tuple[list[float], list[float]]:
        # Regimes have heavier tails than the normal law by which the scores were measured.
        heavier = 1.8 if isinstance(self.point.returns, RegimeReturns) else 1
        return (heavier * self.point.left**2).tolist(), self.point.crossed.tolist()

    def remainder(
        self, resolution: Resolution, norm: float, shift: float, fourth: float, rounding: float = 0
    ) -> Remainder:
        """A remainder with these norms, and what guides the way that it is allowed for."""
        point, deviation = self.point, self.deviation(resolution)
        spread, blur = point.spread + 1e-50, point.returns.smoothing * abs(point.value)
        gap = (3 + 4 * min(deviation / (blur + 1e-100), 1)) * deviation**2 / spread
        return Remainder(norm, shift, fourth, rounding, spread, blur, gap)

    def width(self, resolution: Resolution) -> float:
        """About the relative width of the TVaR's bracket at 99.5%, and a part of the quantile's."""
        point, norm = self.point, self.point.remainder(resolution.width)
        norms = norm, 0.7 * norm, 1e3 * norm
        if point.is_noise_smoothed:
            norms = (
                norm,
                norm / 30,
                norm * (28 + 9 * (point.farthest / (point.lives + 1e-50)) ** 2) ** 0.25,
            )
        left = self.remainder(resolution, *norms)
        tvar, quantile = left.best[0], 3.3 * self.deviation(resolution)
        quantile += min(
            14 * (norm**2 * left.spread) ** (1 / 3), 8 * (left.fourth**4 * left.spread) ** 0.2
        )
        quantile = min(quantile, 0.4 * tvar * left.spread / (left.blur + 1e-100))
        return float(tvar + _QUANTILE_WEIGHT * quantile) / point.size

    def cost(self, resolution: Resolution) -> float:
        """Nominal seconds."""
        return self._work(resolution)[0]

    def _work(self, resolution: Resolution) -> tuple[float, float]:
        """Nominal seconds, and the share of the memory allowed that it takes."""
        width, dates, contracts = resolution.width, len(self.point.mean), len(self.census.counts)
        outcomes, listed = self.census.outcomes, self._listed
        held = outcomes * width
        if classed := outcomes > MANY_OUTCOMES * contracts:
            classes = 3.6 * self.point.lives / (self.deviation(resolution) + 1e-100)
            outcomes = contracts * min(max(classes * min(30 / contracts**0.5, 1), 6), 100)
            held = outcomes * width * (width / 2 + 4)
        cells, cutting, floats = self.point.returns.work(
            self.point.scores, resolution.blurs, width + 1
        )
        listing = listed * (3e-8 + width * 5e-9 + classed * (4e-8 + width * (6e-9 + 2e-10 * width)))
        setting = 0.06 + 1.5e-3 * self.census.batches + dates**2 * (4e-8 + 1.2e-10 * dates)

        degree, each = resolution.degree, outcomes / contracts
        frequencies = min(degree, 16 + degree * min(self._lasting / contracts, 1))
        one = each * (6e-9 + 1.3e-10 * width * (width / 2 + 4)) + (width + 3) * (
            3e-8 + 4e-10 * width
        )
        passes = 1 + outcomes / 1500
        lives = frequencies * (contracts * one + passes * width**2 * 6e-9) + 6e-4 * passes
        lives += 2e-3 + 6e-8 * outcomes + degree * width**2 * (1e-8 + 7e-11 * frequencies)
        pairs = cells * 0.8 * degree * (5e-8 + 1.4e-10 * width**2)
        seconds = setting + listing + cutting + resolution.paths * lives + pairs
        return float(seconds), max(held, floats, 30 * cells) / MOST_FLOATS

    @cached_property
    def _listed(self) -> float:
        return outcomes_to_list(self.payments, self.census)

    @cached_property
    def _lasting(self) -> float:
        """About how many contracts it takes to make a high frequency negligible."""
        ones = np.ones(len(self.payments.mean))
        some = list(islice(self.payments.present_values(ones), 2))
        counts = np.concatenate([one.counts for one in some])
        moduli = np.concatenate([np.linalg.norm(one.probabilities, axis=1) for one in some])
        return 40 / max(-float(np.mean(counts * np.log(moduli))), 1e-6)
