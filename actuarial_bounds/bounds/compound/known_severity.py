"""The bracket for a compound sum with a known claim law, from three lattice versions of it."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from attrs import frozen
from scipy.optimize import isotonic_regression

from actuarial_bounds.bounds.base import Settings, TailMethod
from actuarial_bounds.bounds.compound.bands import Bands, Nodes
from actuarial_bounds.bounds.compound.transform import TailSums, TiltedTransform
from actuarial_bounds.numerics.arrays import EPSILON, ROUND_OFF, FloatArray
from actuarial_bounds.numerics.laws.base import Law, WithError
from actuarial_bounds.numerics.laws.discrete import NEGLIGIBLE, DiscreteLaw
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.compound import CompoundClaims
from actuarial_bounds.sums.tail import Tail


@frozen(eq=False, slots=False)
class _PremiumTable:
    """A lattice sum's stop-loss premiums, in steps."""

    law: TailSums

    def at(self, nodes: FloatArray) -> WithError:
        """E[(T − node)₊]."""
        before = np.maximum(self.law.start - 1 - nodes, 0) * self.law.beyond[0]
        value = self._table[self.law.index(nodes)] + before
        return WithError(value, self.law.error(nodes, 1) + 2 * self.law.relative * value)

    @cached_property
    def _table(self) -> FloatArray:
        return np.cumsum(self.law.beyond[::-1])[::-1]


@frozen(eq=False, slots=False)
class BandLattice:
    """The bounds for one band of retentions, all of which are at least 0.

    Capping claims above the retention, and their number where the sum is sure to be above it, takes
    a known mean off the premium. So heavy tails cost no more than light ones.
    """

    count: DiscreteLaw
    claim: Law
    grid: Nodes

    def upper(self, retentions: FloatArray) -> FloatArray:
        """The premium when each claim is split onto the nodes round it, keeping its mean."""
        nodes = self.grid.node_below(retentions)
        share = np.clip((retentions - self.grid.amount(nodes)) / self.grid.step, 0, 1)
        premium = (1 - share) * self._split.at(nodes).upper + share * self._split.at(
            nodes + 1
        ).upper
        rounding = ROUND_OFF * retentions * self._split.law.above(nodes).upper
        large, many = self._capped_off
        return np.asarray(self.grid.step * premium + rounding + large.upper + many.upper)

    def lower(self, retentions: FloatArray) -> FloatArray:
        """E[S − d; T > t] for the best t, where T is the sum of the claims rounded to nodes."""
        rounded, added, returned, means = self._conditioned
        nodes = rounded.law.start - 1.0 + np.searchsorted(means, retentions / self.grid.step)
        if returned is None:
            nodes = np.maximum(nodes, self.grid.node_below(retentions))
        lead, chance = (
            nodes - retentions / self.grid.step * (1 + ROUND_OFF),
            rounded.law.above(nodes),
        )
        premium = rounded.at(nodes).lower + lead * np.where(lead > 0, chance.lower, chance.upper)
        premium += 0 if returned is None else returned.above(nodes).lower
        premium = self.grid.step * np.maximum(premium - added.above(nodes).upper, 0)
        large, many = self._capped_off
        premium += large.lower * (retentions < self._cap)
        return np.asarray(premium + many.lower * (self.grid.sure & (retentions <= self.grid.end)))

    def most(self, retentions: FloatArray) -> FloatArray:
        """An upper bound on P(S > d), from rounding claims up."""
        if not self._rounding_helps:
            return np.ones_like(retentions)
        chance = self._rounded_up.above(self.grid.node_below(retentions)).upper + NEGLIGIBLE
        large = self.count.mean * self.claim.survival(self._cap).upper
        chance += large * (retentions >= self._cap)
        many = self.count.survival(self.grid.counts.values[-1]).upper
        unsure = ~(self.grid.sure & (retentions <= self.grid.end))
        return np.asarray(np.minimum(chance + many * unsure, 1.0))

    def least(self, retentions: FloatArray) -> FloatArray:
        """A lower bound on P(S > d), from rounding claims down."""
        if not self._rounding_helps:
            return np.zeros_like(retentions)
        return self._rounded_down.above(self.grid.node_below(retentions)).lower

    def exceedance(self, retentions: FloatArray) -> FloatArray:
        """An estimate of P(S > d). The split sum's tail above a node is that half a step on."""
        position = retentions / self.grid.step - 0.5
        nodes = np.floor(position)
        before, after = (self._split.law.above(np.maximum(nodes + k, 0)).value for k in (0, 1))
        smooth = before + (position - nodes) * (after - before)
        return np.asarray(np.clip(smooth, self.least(retentions), self.most(retentions)))

    @property
    def _rounding_helps(self) -> bool:
        """Rounding errs by N steps, and the premiums' secants by about √N, but blur atoms."""
        return isinstance(self.claim, DiscreteLaw) or self.grid.near_zero or self.count.mean <= 4

    @property
    def _nodes(self) -> FloatArray:
        return self.grid.amount(np.arange(self.grid.cells + 1.0))

    @cached_property
    def _cap(self) -> float:
        return float(self.grid.amount(np.array(self.grid.cells)))

    @cached_property
    def _layers(self) -> WithError:
        """The mean of P(X > x) over each cell."""
        nodes = self._nodes
        value, error = self.claim.layers(nodes)
        return WithError(value / np.diff(nodes), error / np.diff(nodes))

    @cached_property
    def _survival(self) -> WithError:
        return self.claim.survival(self._nodes[:-1])

    @cached_property
    def _capped_off(self) -> tuple[WithError, WithError]:
        """The means that are lost by capping the claims and by capping their number."""
        large = self.claim.premium(self._cap)
        many = self.count.premium(self.grid.counts.values[-1])
        claims = np.exp(self.grid.counts.logs) @ self.grid.counts.values
        return (
            WithError(claims * large.value, claims * (large.error + self._precision * large.value)),
            WithError(
                self.claim.mean * many.value,
                self.claim.mean * many.error + self.claim.mean_error * many.upper,
            ),
        )

    @cached_property
    def _split(self) -> _PremiumTable:
        return _PremiumTable(self._transform(_falling_above(self._layers.upper)).law())

    @cached_property
    def _rounded_up(self) -> TailSums:
        return self._transform(_falling_above(self._survival.upper)).law()

    @cached_property
    def _rounded_down(self) -> TailSums:
        reached = self.claim.survival(np.nextafter(self._nodes[1:], 0))
        return self._transform(np.minimum.accumulate(reached.lower)).law()

    @cached_property
    def _conditioned(self) -> tuple[_PremiumTable, TailSums, TailSums | None, FloatArray]:
        """T, two sums with S = T − added + returned, and a rising fit to E[S | T], all in steps.

        Claims are rounded up. Where that would swamp them, half a step is first taken off each.
        """
        chances, layers = np.minimum.accumulate(self._survival.lower), np.r_[1, self._layers.lower]
        nearest = (chances - layers[1:]).sum() * self.grid.step > self.claim.mean / 10
        if nearest:
            ends = np.r_[0, self._nodes[:-1] + self.grid.step / 2, self._cap]
            chances = np.minimum.accumulate(self.claim.survival(ends[1:-1]).lower)
            layers = self.claim.layers(ends).lower / self.grid.step
            layers[0] += 0.5
            layers -= (
                4 * EPSILON * np.arange(1, len(ends)) * np.r_[1, chances]
            )  # The ends' rounding.
        transform = self._transform(chances)
        law, added = transform.law(), transform.marked(np.maximum(np.r_[1, chances] - layers, 0))
        halves = -np.diff(chances, prepend=1.0, append=0.0) / 2
        returned = transform.marked(halves) if nearest else None
        # The fit only chooses t, and any t gives a bound. Masses lost in noise are left out.
        nodes = law.start + np.arange(len(law.beyond) - 1.0)
        masses, marks = -np.diff(law.beyond), -np.diff(added.beyond)
        marks += 0 if returned is None else np.diff(returned.beyond)
        clear = masses > 1e-12 * law.beyond[:-1] + law.error(nodes, 0) / len(nodes)
        means = np.full(len(nodes), -np.inf)
        if clear.any():
            raw = nodes[clear] - marks[clear] / masses[clear]
            # Fitted from the right, so that small weights are added before large ones.
            fit = isotonic_regression(raw[::-1], weights=masses[clear][::-1], increasing=False)
            means[clear] = fit.x[::-1]
        return _PremiumTable(law), added, returned, np.maximum.accumulate(means)

    @property
    def _precision(self) -> float:
        return self.count.relative_error + self.count.lump_error[0] / self._rarest_count

    @property
    def _rarest_count(self) -> float:
        """The chance of reaching the cap on the count, which holds any lump and its error."""
        return float(np.exp(self.grid.counts.logs[-1]))

    def _transform(self, chances: FloatArray) -> TiltedTransform:
        """The transform for claims with P(K > k) = chances[k]."""
        masses = -np.diff(chances, prepend=1.0, append=0.0)
        return TiltedTransform(self.grid.counts, masses, self.grid.tilt, self._precision)


@frozen(eq=False)
class Lattices:
    """The lattices of all bands, built as they are needed and kept with the sum.

    Attributes
    ----------
    total
        The sum that remembers them.
    count
        The law of the number of claims.
    claim
        The law of a claim.
    points
        About how long each transform is.
    close_in
        Whether small retentions get finer lattices of their own.
    """

    total: RandomSum
    count: DiscreteLaw
    claim: Law
    points: int
    close_in: bool = True

    def premium(
        self, bound: Callable[[BandLattice, FloatArray], FloatArray], retentions: FloatArray
    ) -> FloatArray:
        """``BandLattice.lower`` or ``BandLattice.upper`` at any retentions."""
        mean = self.count.mean * self.claim.mean
        outward = 1 if bound is BandLattice.upper else -1
        plain = (mean - retentions) * (1 + outward * ROUND_OFF) + outward * self.total.mean_error()
        return self._by_band(bound, retentions, np.maximum(plain, 0))

    def chance(
        self, bound: Callable[[BandLattice, FloatArray], FloatArray], retentions: FloatArray
    ) -> FloatArray:
        """A band's ``least``, ``exceedance`` or ``most`` at any retentions."""
        least, estimate, most = self.total.memo("any claim", self.claim, self._any_claim, keep=9)
        at_zero = (
            least if bound is BandLattice.least else most if bound is BandLattice.most else estimate
        )
        chances = self._by_band(bound, retentions, np.full_like(retentions, at_zero))
        return np.where(retentions < 0, 1.0, np.minimum(chances, at_zero))

    def _any_claim(self) -> FloatArray:
        """P(S > 0): a lower bound, the value and an upper bound."""
        positive = self.claim.survival(0.0)
        one = np.minimum([positive.lower, positive.value, positive.upper], 1 - 2.0**-53)
        some = -np.expm1(np.outer(np.log1p(-one), self.count.values)) @ self.count.probabilities
        error = (self.count.relative_error + ROUND_OFF) * some + self.count.lump_error[0]
        return np.asarray(np.clip(some + error * [-1, 0, 1], 0, 1))

    def _by_band(
        self,
        bound: Callable[[BandLattice, FloatArray], FloatArray],
        retentions: FloatArray,
        figures: FloatArray,
    ) -> FloatArray:
        """The figures, with those at positive retentions taken from the lattices."""
        positive = np.flatnonzero(retentions > 0)
        if not positive.size or not self.count.mean * self.claim.mean:
            return np.where(retentions > 0, 0.0, figures)
        bands = self.total.memo(
            "compound bands", self.claim, lambda: Bands.of(self.count, self.claim), keep=9
        )
        found = bands.find(retentions[positive])
        found = found if self.close_in else np.maximum(found, 0)
        for band in np.unique(found):
            chosen = positive[found == band]
            figures[chosen] = bound(self._lattice(bands, int(band)), retentions[chosen])
        return figures

    def _lattice(self, bands: Bands, band: int) -> BandLattice:
        small = self.points <= 2**17
        return self.total.memo(
            f"lattices of {self.points} points" if small else "large lattices",
            (self.claim, band, self.points),
            lambda: BandLattice(self.count, self.claim, bands.grid(band, self.points)),
            keep=2**21 // self.points if small else 6,
        )


def _falling_above(chances: FloatArray) -> FloatArray:
    """The least survival function that is at least these chances."""
    return np.asarray(np.minimum(np.maximum.accumulate(chances[::-1])[::-1], 1.0))


_MOST_POINTS = 2**22
_SECONDS_A_POINT = 1e-6


def lattice_points(total: RandomSum, effort: int = 0) -> int:
    """About how long a transform is. Each claim adds error, so many claims start finer."""
    assert isinstance(total, CompoundClaims)
    doublings = 15 + effort + (total.count.mean > 100) + (total.count.mean > 1000)
    return 1 << doublings


@frozen
class _LatticeBound(TailMethod):
    family = "lattice"
    narrowing = 4.0

    def why_not(self, total: RandomSum) -> str | None:
        known = isinstance(total, CompoundClaims) and total.severity.law is not None
        return None if known else "it needs a compound sum whose severity is a distribution"

    def cost(self, total: RandomSum, effort: int, points: int) -> float | None:
        length = lattice_points(total, effort)
        # Several retentions are likely to fall in several bands.
        return _SECONDS_A_POINT * length * min(points, 3) if length <= _MOST_POINTS else None

    def limit(self, total: RandomSum) -> str | None:
        return f"the lattice has at most about {_MOST_POINTS:,} points"

    def tail(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        assert isinstance(total, CompoundClaims)
        assert total.severity.law is not None
        points = lattice_points(total, settings.effort)
        lattices = Lattices(total, total.count, total.severity.law, points)
        lower = lattices.premium(BandLattice.lower, retentions)
        upper = lattices.premium(BandLattice.upper, retentions)
        is_lower = self.side == "lower"
        return Tail(
            stop_loss=lower if is_lower else upper,
            exceedance=lattices.chance(BandLattice.exceedance, retentions),
            exceedance_bound=lattices.chance(
                BandLattice.least if is_lower else BandLattice.most, retentions
            ),
            estimate=(lower + upper) / 2,
        )


class LatticeLower(_LatticeBound):
    """Conditions on the sum of the claims rounded up to a lattice: E[S | T] ≤cx S."""

    name = "lattice_lower"
    side = "lower"


class LatticeUpper(_LatticeBound):
    """Splits each claim onto the two nodes round it, keeping its mean, which raises it in ≤cx."""

    name = "lattice_upper"
    side = "upper"
