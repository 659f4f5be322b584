"""The partition: bounds that take the lives exactly under random returns.

The returns are cut into cells and the lives into bands. On each pair the present value is nearly
constant, and its moments there are known. See docs/methods/partition.md for the proof.
"""

import math

import numpy as np
from attrs import frozen

from actuarial_bounds.bounds.base import Settings, TailMethod
from actuarial_bounds.bounds.partition.contracts import ClassNoise, list_contracts
from actuarial_bounds.bounds.partition.coordinates import DesignPoint
from actuarial_bounds.bounds.partition.gaussian_cells import GaussianReturns
from actuarial_bounds.bounds.partition.life_bands import cut_lives
from actuarial_bounds.bounds.partition.pairs import Tally, choose_paths
from actuarial_bounds.bounds.partition.regime_cells import RegimeReturns, has_normal_steps
from actuarial_bounds.bounds.partition.resolution import (
    MOST_FLOATS,
    NARROWING,
    Resolution,
    Resolutions,
)
from actuarial_bounds.bounds.partition.return_cells import PathReturns, Returns
from actuarial_bounds.bounds.partition.tails import PartitionTails
from actuarial_bounds.numerics.arrays import ROUND_OFF, BoolArray, FloatArray
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.discounted import DiscountedSum
from actuarial_bounds.sums.discounts import GaussianDiscounts, ScenarioDiscounts
from actuarial_bounds.sums.tail import Tail

#: The most outcomes of all the contracts that are listed, and the most dates.
_MOST_OUTCOMES, _MOST_DATES = 4e8, 3000
#: With more lives, round-off could compound by more than the allowance made for it.
_MOST_LIVES = 1e7
#: The largest log variance of a discount factor: its fourth power's mean stays far from overflow.
_MOST_VARIANCE = 12.0
#: Squares of amounts must neither underflow nor overflow.
_LEAST_SIZE, _MOST_SIZE = 1e-100, 1e100


class _Partition(TailMethod):
    family = "partition"
    narrowing = NARROWING

    def why_not(self, total: RandomSum) -> str | None:
        if not isinstance(total, DiscountedSum):
            return "it needs a present value"
        return total.memo("partition refusal", None, lambda: _refusal(total))

    def runs_by_default(self, total: RandomSum) -> bool:
        return False

    def cost(self, total: RandomSum, effort: int, points: int) -> float | None:
        resolutions = _RandomPart.of(total).resolutions
        resolution = resolutions.at(effort)
        return None if resolution is None else resolutions.cost(resolution) + 3e-4 * points

    def limit(self, total: RandomSum) -> str | None:
        return "the partition cannot afford to cut the lives and the returns more finely"

    def tail(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        part, effort = _RandomPart.of(total), settings.effort
        while (resolution := part.resolutions.at(effort)) is None:
            effort -= 1
        tails = total.memo("partition", resolution, lambda: part.cut(resolution), keep=3)
        reach = 1e60 * part.unit
        points = np.clip(retentions - part.certain, -reach, reach) / part.unit
        # Beyond that range, a premium falls with a slope between −1 and 0.
        beyond = part.certain + points * part.unit - retentions
        exceedance = tails.exceedance(points)
        if settings.searching:
            return Tail(np.full(len(points), math.inf if self.side == "upper" else 0.0), exceedance)
        side = 1 if self.side == "upper" else -1
        points -= side * ROUND_OFF * (np.abs(points) + 1)
        premiums = part.unit * tails.premium(points, side) + side * np.maximum(side * beyond, 0)
        return Tail(
            np.maximum(premiums, 0),
            exceedance,
            tails.chance(points, side) if settings.probabilities else None,
            estimate=part.unit * tails.estimate(points) + np.maximum(beyond, 0),
        )


class PartitionLower(_Partition):
    """Sorts the outcomes into many groups of similar value, and takes each at its mean."""

    name = "partition_lower"
    side = "lower"


class PartitionUpper(_Partition):
    """Sorts the outcomes into many groups, and adds the most that the spread in each can cost."""

    name = "partition_upper"
    side = "upper"


def _refusal(total: DiscountedSum) -> str | None:
    discounts = total.discounts
    if isinstance(discounts, ScenarioDiscounts):
        extreme = np.abs(np.log(discounts.limits)).max() > _MOST_VARIANCE
    elif isinstance(discounts, GaussianDiscounts) or has_normal_steps(discounts.increments):
        extreme = (
            np.diag(discounts.covariance) > math.exp(_MOST_VARIANCE) * discounts.mean**2
        ).any()
    else:
        return "it needs returns that are Gaussian, normal given a regime, or a set of scenarios"
    if total.payments.is_certain or discounts.certain[_random_dates(total)].all():
        return "it needs random payments and random returns"
    census = total.census
    if (
        census is None
        or census.outcomes > _MOST_OUTCOMES
        or 200 * len(census.counts) > MOST_FLOATS
        or census.counts.sum() > _MOST_LIVES
        or len(total.times) > _MOST_DATES
    ):
        return "the book has too many lives, outcomes or dates to list"
    if extreme or not _LEAST_SIZE < total.magnitude() < _MOST_SIZE:
        return "the amounts or the returns are too extreme for its fourth moments"
    return None


def _random_dates(total: DiscountedSum) -> BoolArray:
    payments = total.payments
    return np.asarray((payments.deviation > 0) | (~total.discounts.certain & (payments.mean != 0)))


@frozen(eq=False)
class _RandomPart:
    """A sum less its certain terms, in units of its own size."""

    dates: BoolArray
    certain: float
    unit: float
    resolutions: Resolutions

    @classmethod
    def of(cls, total: RandomSum) -> "_RandomPart":
        assert isinstance(total, DiscountedSum)
        payments, discounts = total.payments, total.discounts

        def build() -> "_RandomPart":
            dates, unit = _random_dates(total), total.magnitude()
            returns: Returns
            if isinstance(discounts, GaussianDiscounts):
                returns = GaussianReturns.of(discounts.mean, discounts.log_covariance, dates)
            elif isinstance(discounts, ScenarioDiscounts):
                returns = PathReturns(discounts, dates)
            else:
                returns = RegimeReturns.of(discounts, dates)
            covariance = payments.covariance[np.ix_(dates, dates)] / unit**2
            farthest = payments.total_deviation / unit
            point = DesignPoint(payments.mean[dates] / unit, covariance, farthest, returns)
            census = total.census
            assert census is not None
            certain = float(payments.mean[~dates] @ discounts.mean[~dates])
            return cls(dates, certain, unit, Resolutions(point, payments, census))

        return total.memo("partition's random part", None, build)

    def cut(self, resolution: Resolution) -> PartitionTails:
        """The whole pass."""
        point, deviation = self.resolutions.point, self.resolutions.deviation(resolution)
        returns, spread = point.returns, point.spread + 1e-12
        coordinates = point.coordinates(resolution.width, resolution.blurs)
        columns = np.zeros((len(self.dates), resolution.width))
        columns[self.dates] = coordinates.payments / self.unit
        class_noise = ClassNoise(deviation / 3, point.lives, len(self.resolutions.census.counts))
        contracts = list_contracts(self.resolutions.payments, columns, class_noise)

        cells = returns.cut(
            point.scores[: len(resolution.blurs)], resolution.blurs, coordinates.flows
        )
        axes, duals, nearest = choose_paths(
            cells.chances, cells.centres, coordinates.mean, coordinates.covariance, resolution.paths
        )
        spacing = float(np.clip(deviation / spread / 12, 1e-3, 0.02))
        tally = Tally(float(point.mean @ returns.mean), spread, spacing)
        for at, bands in enumerate(
            cut_lives(contracts, coordinates.origin, axes, resolution.degree)
        ):
            if len(own := np.flatnonzero(nearest == at)):
                for some in cells.moments(own):
                    tally.add(bands, some, axes[at], duals[at])

        rounding = coordinates.rounding + float(contracts.errors @ coordinates.sizes[1:])
        norms = coordinates.remainder + rounding, coordinates.shift + rounding, coordinates.fourth
        inflated = ((1 + cells.distortion) * norm for norm in (*norms, rounding))
        sizes = np.hypot(point.mean, np.sqrt(np.abs(np.diag(point.covariance))))
        return PartitionTails(
            tally.events(),
            returns.smoothing,
            self.resolutions.remainder(resolution, *inflated),
            cells.omitted,
            float(np.sum(sizes * cells.omitted_factors)),
            cells.distortion,
        )
