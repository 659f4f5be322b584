"""Choosing a lattice for a band of retentions: its step, its cap on claims and its tilt."""

import math
from functools import cached_property

import numpy as np
from attrs import frozen

from actuarial_bounds.bounds.compound.cumulants import Compound, Weights
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.numerics.laws.base import Law
from actuarial_bounds.numerics.laws.discrete import DiscreteLaw

#: Bands toward 0 shrink by this factor, and there are this many of them.
_SHRINK, _LOW_BANDS = 64.0, 4
_HIGH_BANDS = 200
#: Claims are capped, at the latest, where the chance that any exceeds the cap is this.
_RARE = 1e-24
#: Counts are capped where the sum stays within the band with a chance below exp(−_SURE).
_SURE = 50.0


@frozen(eq=False)
class Nodes:
    """The nodes k·unit/divisions, and the capped sum that is worked out on them.

    Attributes
    ----------
    unit
        A length that is a node exactly.
    divisions
        The steps in that length.
    cells
        Claims are capped at this many steps.
    counts
        The law of the capped number of claims, from 1 up.
    tilt
        The exponential tilt for each step.
    end
        The band's greatest retention.
    sure
        Whether, with more claims than the cap, the sum is all but sure to exceed ``end``.
    near_zero
        Whether the band is one of those that close in on 0.
    """

    unit: float
    divisions: float
    cells: int
    counts: Weights
    tilt: float
    end: float
    sure: bool
    near_zero: bool

    @property
    def step(self) -> float:
        return self.unit / self.divisions

    def amount(self, nodes: FloatArray) -> FloatArray:
        """Each node's amount, rounded once, so that a step of 0.1 has a node at 0.3."""
        return np.where(nodes == self.divisions, self.unit, nodes * self.unit / self.divisions)

    def node_below(self, amounts: FloatArray) -> FloatArray:
        """The last node at or below each amount."""
        nearest = np.round(amounts / self.step)
        return np.asarray(nearest - (self.amount(nearest) > amounts))


@frozen(eq=False, slots=False)
class Bands:
    """A fixed ladder of bands, so that a retention's answer does not depend on what else is asked.

    Band 0 holds the body of the sum. Those above double in width, and those below close in on 0.
    """

    count: DiscreteLaw
    claim: Law
    mean: float
    spread: float

    @classmethod
    def of(cls, count: DiscreteLaw, claim: Law) -> "Bands":
        claims = max(count.mean, 1.0)
        large = float(claim.exceeded(0.1 * claim.survival(0.0).value / claims))
        extra = max(float(count.exceeded(0.05)) - count.mean, 0.0)
        spread = claim.mean * extra + max(large, math.sqrt(claims * claim.mean * large))
        return cls(count, claim, count.mean * claim.mean, spread or claim.mean)

    def end(self, band: int) -> float:
        return (self.mean + self.spread * 2.0 ** max(band - 1, -1)) * _SHRINK ** min(band, 0)

    def find(self, retentions: FloatArray) -> np.typing.NDArray[np.intp]:
        """The band of each retention."""
        return np.searchsorted(self._ends, retentions) - _LOW_BANDS

    def grid(self, band: int, points: int) -> Nodes:
        """A grid on which the band's transform has about this many points."""
        end, greatest = self.end(band), self.claim.support[1]
        rare = float(self.claim.exceeded(_RARE / max(self.count.mean, 1.0)))
        cap = min(end, greatest if greatest < 4 * rare else rare or self.claim.mean)
        counts, sure = self._counts(end)
        pilot = Compound(counts, self._sketch(cap))
        tilt = pilot.tilt_for(self.end(band - 1), end) if band > 0 else 0.0
        window = pilot.window(tilt)
        unit, divisions = self._step(max(window.end - window.start, cap) / points, cap)
        # One step more puts the cap strictly above every retention of the band.
        cells = math.ceil(cap * divisions / unit) + 1
        return Nodes(unit, divisions, cells, counts, tilt * unit / divisions, end, sure, band < 0)

    @cached_property
    def _ends(self) -> FloatArray:
        return np.array([self.end(band) for band in range(-_LOW_BANDS, _HIGH_BANDS)])

    @cached_property
    def _capped_claim(self) -> tuple[float, float]:
        """A fairly large claim, and a lower bound on the mean of claims capped at it."""
        large = float(self.claim.exceeded(0.1 * self.claim.survival(0.0).value))
        return large, float(self.claim.layers(np.linspace(0, large, 33)).lower.sum())

    def _counts(self, end: float) -> tuple[Weights, bool]:
        """The count, capped at k claims where P(X₁ + … + Xₖ ≤ end) is negligible.

        For claims capped at c, with mean m, that chance is at most exp(−(km − end)²/(2kmc)).
        """
        large, capped_mean = self._capped_claim
        margin = _SURE * large
        total = end + margin + math.sqrt(margin) * math.sqrt(margin + 2 * end)
        enough = float(np.ceil(total / capped_mean)) if capped_mean else math.inf
        values, masses = self.count.values, self.count.probabilities
        cap = min(enough, values[-1], self.count.listed[1])
        kept = (values > 0) & (values < cap)
        rest = masses[values >= cap].sum()
        return Weights.of(
            np.append(values[kept], cap), np.append(masses[kept], rest)
        ), cap == enough

    def _sketch(self, cap: float) -> Weights:
        """The capped claim on a few hundred nodes, to plan with."""
        nodes = np.union1d(np.linspace(0, cap, 129), np.geomspace(1e-8 * cap, 0.99 * cap, 129))
        chances = np.minimum.accumulate(self.claim.survival((nodes[1:] + nodes[:-1]) / 2).value)
        return Weights.of(nodes, -np.diff(chances, prepend=1, append=0))

    def _step(self, wanted: float, cap: float) -> tuple[float, float]:
        """A step near the one wanted, with nodes on the claim's atoms or on its greatest value."""
        if isinstance(self.claim, DiscreteLaw):
            values = self.claim.values[self.claim.values <= self.claim.listed[1]]
            for scale in 10.0 ** np.arange(9):
                whole = np.round(values * scale)
                if whole[-1] < 2**53 and (whole / scale == values).all():
                    unit = float(np.gcd.reduce(whole.astype(np.int64)))
                    if unit / scale >= wanted / 4:
                        return unit, float(scale)
                    break
        if cap == self.claim.support[1]:
            return cap, float(math.ceil(cap / wanted))
        return 2.0 ** math.floor(math.log2(wanted) + 0.5), 1.0
