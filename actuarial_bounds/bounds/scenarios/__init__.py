"""A finite set of scenarios: on each path the book is a sum of independent contracts.

Moments settle the paths that lie far from the retention, and the others have their lives taken
exactly. A small book is enumerated instead. See docs/methods/scenario-sets.md for the proof.
"""

from functools import cached_property

import numpy as np
from attrs import field, frozen

from actuarial_bounds.bounds.base import Settings, TailMethod
from actuarial_bounds.bounds.scenarios.characteristic import Characteristic
from actuarial_bounds.bounds.scenarios.enumeration import Enumeration
from actuarial_bounds.bounds.scenarios.inversion import PathLaws
from actuarial_bounds.bounds.scenarios.path_moments import PathMoments, PathTails
from actuarial_bounds.numerics.arrays import EPSILON, ROUND_OFF, FloatArray, IntArray
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.discounted import DiscountedSum
from actuarial_bounds.sums.discounts import ScenarioDiscounts
from actuarial_bounds.sums.payments import Census
from actuarial_bounds.sums.tail import Tail

#: At the first effort: the frequencies for premiums alone, and for probabilities too.
_FREQUENCIES = 196, 784
#: The share of a premium, and of a probability, that may be left to the moments.
_LEFT = 0.01, 0.015
_NEGLIGIBLE = 2e-6
#: The nominal seconds for one retention, for each 10,000 paths or fewer.
_BUDGET = 25.0
#: The most outcomes times paths held at once, and the most values of transforms that are kept.
_MOST_LISTED, _MOST_KEPT = 2**24, 2**25
#: Up to this many outcomes, a book is too lumpy for its moments to guide a search.
_FEW_OUTCOMES = 200_000
_MOST_EFFORT = 8
#: No path's value is this many times the book's size.
_FARTHEST = 1e140


@frozen(eq=False, slots=False)
class _Paths:
    """The paths of one sum at one effort, in fixed blocks whose exact laws are found on demand.

    Which blocks count depends only on the retention, never on what has been found before.
    """

    total: DiscountedSum
    effort: int
    probabilities: bool
    _laws: dict[int, PathLaws] = field(factory=dict, init=False)

    @cached_property
    def moments(self) -> PathMoments:
        return PathMoments.of(self.total)

    @cached_property
    def census(self) -> Census | None:
        """None where the lives need not, or cannot, be listed."""
        census = None if self.total.payments.is_certain else self.total.census
        return census if census and census.outcomes <= _MOST_LISTED else None

    @property
    def enumeration(self) -> Enumeration | None:
        """The exact law, if the book is small enough. It is the same at every effort."""
        if not self.census:
            return None
        unit = self.moments.unit
        return self.total.memo("enumeration", None, lambda: Enumeration.of(self.total, unit))

    @property
    def _frequencies(self) -> int:
        return _FREQUENCIES[self.probabilities] << self.effort

    @property
    def _negligible(self) -> float:
        return _NEGLIGIBLE / 8.0**self.effort

    @property
    def _budget(self) -> float:
        return _BUDGET * 1.5**self.effort * max(len(self._order) / 10_000, 1)

    @cached_property
    def _order(self) -> IntArray:
        """The paths in an order in which neighbours matter at about the same retentions."""
        return np.argsort(-self.moments.means - 2 * np.sqrt(self.moments.variances))

    @cached_property
    def _size(self) -> int:
        assert self.census
        return int(np.clip(min(2**22 / self.census.outcomes, 2**18 / self._frequencies), 1, 128))

    @cached_property
    def _block_seconds(self) -> float:
        assert self.census
        each = self._characteristic(self.total.discounts.mean[None]).seconds
        return 5e-4 * self.census.batches + 2e-3 + min(self._size, len(self._order)) * each

    def _characteristic(self, factors: FloatArray) -> Characteristic:
        # A higher frequency weighs less in a probability, and less still in a premium.
        growth = np.arange(1, self._frequencies + 1) ** (0.5 if self.probabilities else 1.0)
        scaled = factors / self.moments.unit
        return Characteristic.of(self.total.payments, scaled, self._negligible * growth)

    def seconds(self, points: int) -> float:
        """The nominal time for some retentions in the tail."""
        if self.enumeration:
            return 1e-4 * points
        moments = self.moments
        usual = float(np.quantile(moments.means + 2 * np.sqrt(moments.variances), 0.95))
        blocks = len(self._needed(moments.tails(usual))[0]) if self.census else 0
        exact = min(blocks * (self._block_seconds + 1e-4 * points), self._budget) if blocks else 0.0
        return exact + 1e-7 * len(moments.means) * points

    def at(self, retention: float, searching: bool) -> FloatArray:
        """The six figures of ``PathTails``, averaged over the paths."""
        moments = self.moments
        if searching and not (self.census and self.census.outcomes <= _FEW_OUTCOMES):
            return np.array(
                [0, np.inf, 0, 0, 1, moments.approximate(retention)[1] @ moments.weights]
            )
        found = exact.tails(retention) if (exact := self.enumeration) else self._by_path(retention)
        if self.census and retention >= 0 and not self.total.payments.limits[0].any():
            # Nothing at all may be paid, whatever the path. Both ways blur that atom.
            nothing, not_above = self.total.at_zero
            least = max(float(found.least), 0 if retention else 1 - not_above - EPSILON)
            most = min(float(found.most), 1 - nothing + EPSILON)
            return np.array([*found[:3], least, most, np.clip(found.chance, least, most)])
        return np.array(found)

    def _by_path(self, retention: float) -> PathTails:
        table = np.array(known := self.moments.tails(retention))
        for block in self._chosen(known) if self.census else ():
            rows = self._rows(block)
            table[:, rows] = self._law(block).tails(retention, PathTails(*table[:, rows]))
        return PathTails(*(table * self.moments.weights).sum(axis=1))

    def _rows(self, block: int) -> IntArray:
        return self._order[block * self._size : (block + 1) * self._size]

    def _needed(self, known: PathTails) -> tuple[list[int], FloatArray]:
        """The blocks that leave most in doubt, and the doubt after each, where 1 is allowed."""
        moments, starts = self.moments, np.arange(0, len(self._order), self._size)
        weights, chance = moments.weights, known.chance @ moments.weights
        # Below the mean, a premium's doubt is that of the shortfall.
        premium = known.premium @ weights
        surely = known.lower @ weights if chance > 0.5 else 0.0
        # No block is worth taking for a gap that its own numerical error would leave.
        floors = self._negligible * np.sqrt(moments.variances)
        kinds = [(known.upper - known.lower - floors, premium - surely)]
        if self.probabilities:
            kinds += [(known.most - known.least - self._negligible, min(chance, 1 - chance))]
        doubts = np.zeros(len(weights))
        for (gaps, size), share in zip(kinds, _LEFT, strict=False):
            gains = np.maximum(gaps, 0) * weights
            doubts = np.maximum(doubts, gains / max(share * size / 3**self.effort, 1e-30))
        by_block = np.add.reduceat(doubts[self._order], starts)
        ranked = np.argsort(-by_block)
        left = np.append(np.cumsum(by_block[ranked][::-1])[::-1], 0)
        return ranked[: np.argmax(left <= 1)].tolist(), left

    def _chosen(self, known: PathTails) -> list[int]:
        """As many of the blocks that are needed as can be afforded."""
        blocks, left = self._needed(known)
        blocks = blocks and blocks[: int(self._budget / self._block_seconds)]
        # A budget that would leave a tenth of the doubt is better left to other methods.
        return [] if left[len(blocks)] > max(left[0] / 10, 1) else blocks

    def _law(self, block: int) -> PathLaws:
        if (law := self._laws.get(block)) is None:
            discounts = self.total.discounts
            assert isinstance(discounts, ScenarioDiscounts)
            law = PathLaws.of(self._characteristic(discounts.factors[self._rows(block)]))
            if law.values.size * len(self._laws) < _MOST_KEPT:
                self._laws[block] = law
        return law


def _paths(total: RandomSum, effort: int, probabilities: bool) -> _Paths:
    assert isinstance(total, DiscountedSum)
    key = effort, probabilities
    return total.memo("scenario paths", key, lambda: _Paths(total, *key), keep=12)


class _Scenario(TailMethod):
    family = "scenario"
    narrowing = 2.0

    def why_not(self, total: RandomSum) -> str | None:
        if isinstance(total, DiscountedSum) and isinstance(total.discounts, ScenarioDiscounts):
            return None
        return "it needs a present value under a set of scenarios that differ"

    def cost(self, total: RandomSum, effort: int, points: int) -> float | None:
        paths = _paths(total, effort, False)
        if effort > (_MOST_EFFORT if paths.census and not paths.enumeration else 0):
            return None
        return paths.seconds(points)

    def limit(self, total: RandomSum) -> str | None:
        assert isinstance(total, DiscountedSum)
        if total.payments.is_certain or _paths(total, 0, False).enumeration:
            return "the figure falls on one scenario's value, or round-off limits it"
        return "the book has too many outcomes to be taken exactly on every scenario that matters"

    def tail(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        paths = _paths(total, settings.effort, settings.probabilities)
        unit = paths.moments.unit

        def figures(retention: float) -> FloatArray:
            key = settings.effort, settings.probabilities, settings.searching, retention
            return total.memo(
                "scenario tails", key, lambda: paths.at(retention, settings.searching), keep=4096
            )

        # The change of unit must not overflow, nor round a retention onto the atom at 0.
        points = np.clip(retentions, -_FARTHEST * unit, _FARTHEST * unit) / unit
        points = np.sign(retentions) * np.maximum(np.abs(points), np.nextafter(0, 1))
        further = np.maximum(-_FARTHEST * unit - retentions, 0)
        found = PathTails(*np.array([figures(point) for point in points.tolist()]).T)
        # The weights, their sum and the change of unit are all rounded.
        outward = 1 + ROUND_OFF if self.side == "upper" else 1 - ROUND_OFF
        premiums, chances = found[1::3] if self.side == "upper" else found[::3]
        return Tail(
            (premiums * unit + further) * outward,
            exceedance=found.chance,
            exceedance_bound=np.minimum(chances * outward, 1),
            estimate=found.premium * unit + further,
        )


class ScenarioLower(_Scenario):
    """Averages over the scenarios a lower bound for each, exact in the lives where needed."""

    name = "scenario_lower"
    side = "lower"


class ScenarioUpper(_Scenario):
    """Averages over the scenarios an upper bound for each, exact in the lives where needed."""

    name = "scenario_upper"
    side = "upper"
