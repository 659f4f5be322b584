"""From the moments on the events of a partition to bounds on premiums and probabilities."""

from functools import cached_property

import numpy as np
from attrs import frozen
from scipy.special import ndtr

from actuarial_bounds.bounds.partition.pairs import Atoms
from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray, batches
from actuarial_bounds.numerics.normal import density

#: Three points of the Gauss–Hermite rule, for the estimate.
_POINTS, _WEIGHTS = np.array([-(3**0.5), 0, 3**0.5]), np.array([1, 4, 1]) / 6
#: Knots stop where this little probability lies beyond.
_BEYOND = 1e-9
_LEAST = 1e-100


@frozen(eq=False)
class _Hinges:
    """The function t ↦ level + Σ weights·(knots − t)₊."""

    knots: FloatArray
    weights: FloatArray
    level: float = 0.0


@frozen(eq=False, slots=False)
class PartitionTails:
    """Bounds for S = W·(X + ρ), in units of the sum's size and with its certain part left out.

    Attributes
    ----------
    atoms
        What is known of X.
    smoothing
        The standard deviation of log W, which is normal, with E[W] = 1.
    remainder
        A bound on the 2-norm of ρ.
    omitted, omitted_value
        Bounds on the probability of no atom, and on E|X + ρ| over that event.
    distortion
        The true law's density is within this share of the law that the atoms cut up.
    """

    atoms: Atoms
    smoothing: float
    remainder: float
    omitted: float
    omitted_value: float
    distortion: float

    def premium(self, retentions: FloatArray, side: int) -> FloatArray:
        """A bound on E[(S − d)₊]: the upper one for side 1, the lower one for side −1."""
        hinges, margin, extra = self._curve(retentions, side)
        terms = self._calls(hinges.knots + margin, retentions)
        return np.asarray(_total(terms, hinges.weights, side) + extra) * (
            1 + side * self.distortion
        )

    def chance(self, retentions: FloatArray, side: int) -> FloatArray:
        """A bound on P(S > d), on the same sides."""
        if not self.smoothing:
            return self._cantelli(retentions, side)
        chances = self._from_premiums(retentions, side)
        # Where W moves the sum by less than X's own blur, Cantelli's inequality does better.
        values, atoms = self._merged[0], self.atoms
        blur = np.interp(retentions, values, np.sqrt(self._by_step(atoms.second) / self._merged[1]))
        if (near := self.smoothing * np.abs(retentions) < 1.5 * blur).any():
            hinges = self._most if side > 0 else self._least
            direct = _total(self._above(hinges.knots[None], retentions[near]), hinges.weights, side)
            chances[near] = side * np.minimum(side * chances[near], side * (direct + hinges.level))
        return np.asarray(np.clip(chances, 0, 1))

    @cached_property
    def _most(self) -> _Hinges:
        """A step function above P(X + ρ > t): a level, and a rise at each knot going down."""
        chances = np.minimum.accumulate(self._cantelli(self._knots, 1))
        return _Hinges(self._knots, -np.diff(chances, prepend=1.0), float(chances[-1]))

    @cached_property
    def _least(self) -> _Hinges:
        return _Hinges(self._knots, -np.diff(self._cantelli(self._knots, -1), append=0.0))

    def _from_premiums(self, retentions: FloatArray, side: int) -> FloatArray:
        # P(W·t > d) is a convex function of t less another, and their means follow from premiums.
        bend = retentions[:, None] * np.exp(-(self.smoothing**2) / 2)
        away = np.maximum(np.abs(bend), _LEAST)
        height = self._above(bend, retentions)
        slope = density(np.array(self.smoothing)) / (self.smoothing * away)
        total = np.zeros(len(retentions))
        for sign in (1, -1):
            hinges, margin, extra = self._curve(retentions, sign * side)
            knots = hinges.knots + margin
            above = self._above(knots, retentions)
            convex = np.where(knots > bend, height + slope * (knots - bend), above)
            terms = convex if sign > 0 else convex - above
            part = _total(terms, hinges.weights, sign * side) + extra * slope[:, 0]
            part += sign * side * ROUND_OFF * (convex @ np.abs(hinges.weights))
            total += sign * part * (1 + sign * side * self.distortion)
        return np.where(away[:, 0] > _LEAST, total, side)

    def estimate(self, retentions: FloatArray) -> FloatArray:
        """The premium, were X normal on each event. It proves nothing."""
        return np.asarray(self._calls(self._normal.knots[None], retentions) @ self._normal.weights)

    def exceedance(self, retentions: FloatArray) -> FloatArray:
        """The same for P(S > d)."""
        knots, weights = self._normal.knots, self._normal.weights
        if self.smoothing:
            return np.asarray(self._above(knots[None], retentions) @ weights)
        return np.asarray(
            np.interp(retentions, knots, np.cumsum(weights[::-1])[::-1] - weights / 2)
        )

    def _curve(self, retentions: FloatArray, side: int) -> tuple[_Hinges, FloatArray, FloatArray]:
        """A bound on X + ρ's premiums: hinges, how far to shift them, and a constant to add.

        It uses ρ ≤ τ + (ρ − τ)₊, whose second term has a mean of at most E[ρ²]/4τ.
        """
        hinges = self._upper if side > 0 else self._lower
        margin = self.remainder / (2 * np.sqrt(np.clip(self.exceedance(retentions), 1e-9, 1)))
        extra = self.remainder**2 / (4 * margin + _LEAST)
        return hinges, side * margin[:, None], hinges.level + side * extra

    def _calls(self, knots: FloatArray, retentions: FloatArray) -> FloatArray:
        """E[(W·knot − d)₊], by retention and knot."""
        if not self.smoothing:
            return np.maximum(knots - retentions[:, None], 0)
        scores, turn = self._scores(knots, retentions), np.sign(knots) * self.smoothing
        return np.asarray(knots * ndtr(scores + turn) - retentions[:, None] * ndtr(scores))

    def _above(self, knots: FloatArray, retentions: FloatArray) -> FloatArray:
        """P(W·knot > d), by retention and knot."""
        return np.asarray(ndtr(self._scores(knots, retentions)))

    def _scores(self, knots: FloatArray, retentions: FloatArray) -> FloatArray:
        points, signs = retentions[:, None], np.sign(knots)
        logs = np.log(np.maximum(np.abs(knots), _LEAST)) - np.log(
            np.maximum(np.abs(points), _LEAST)
        )
        scores = signs * (logs / self.smoothing - self.smoothing / 2)
        return np.where(
            signs * np.sign(points) > 0, scores, np.where(knots > points, np.inf, -np.inf)
        )

    def _by_step(self, figures: FloatArray) -> FloatArray:
        steps = self.atoms.steps
        return np.add.reduceat(figures, np.flatnonzero(np.diff(steps, prepend=steps[0] - 1)))

    @cached_property
    def _merged(self) -> tuple[FloatArray, FloatArray]:
        """The atoms' mean value and probability in each step of the grid."""
        chances = self._by_step(self.atoms.chances)
        return self._by_step(self.atoms.chances * self.atoms.values) / chances, chances

    @cached_property
    def _lower(self) -> _Hinges:
        """Jensen's inequality on each step, less what the probabilities may be too high by."""
        atoms, (values, chances) = self.atoms, self._merged
        level = -atoms.drift - float(atoms.excess @ np.abs(atoms.values))
        return _Hinges(np.append(values, 0), np.append(chances, -atoms.excess.sum()), level)

    @cached_property
    def _knots(self) -> FloatArray:
        values, chances = self._merged
        inside = np.minimum(np.cumsum(chances), np.cumsum(chances[::-1])[::-1]) > _BEYOND
        return np.unique(np.concatenate([values[:1], values[inside][::2], values[-1:]]))

    @cached_property
    def _upper(self) -> _Hinges:
        """The premium is convex, so it lies below the chords of its bounds at the knots."""
        atoms, knots = self.atoms, self._knots
        chances, variances = atoms.chances, atoms.second / atoms.chances
        fourth, premiums = 27 / 256 * atoms.fourth / chances, np.empty(len(knots))
        for some in batches(len(knots), 2 * len(chances)):
            ahead = atoms.values - knots[some, None]
            squares, distances = ahead * ahead, np.abs(ahead) + _LEAST
            gaps = variances / 2 / (np.sqrt(squares + variances) + distances)
            gaps = np.minimum(gaps, fourth / (squares * distances + _LEAST))
            premiums[some] = (gaps + np.maximum(ahead, 0)) @ chances
        premiums += atoms.drift + self.omitted_value + self.omitted * np.maximum(-knots, 0)
        premiums = np.minimum.accumulate(premiums * (1 + 16 * ROUND_OFF))
        # Before the first knot it falls no faster than the law's whole mass, and after the last
        # it does not rise.
        slopes = np.concatenate(
            [[-1 - 2 * self.distortion], np.diff(premiums) / np.diff(knots), [0]]
        )
        return _Hinges(knots, np.diff(slopes), float(premiums[-1]))

    @cached_property
    def _normal(self) -> _Hinges:
        atoms, knots = self.atoms, self._merged[0]
        real = atoms.chances > 4 * atoms.excess
        deviations = np.sqrt(atoms.second / atoms.chances)
        points = (atoms.values[real, None] + deviations[real, None] * _POINTS).ravel()
        weights = (atoms.chances[real, None] * _WEIGHTS).ravel()
        below, share = np.divmod(np.interp(points, knots, np.arange(len(knots))), 1)
        masses = np.bincount(below.astype(int), weights * (1 - share), len(knots) + 1)
        masses[1:] += np.bincount(below.astype(int), weights * share, len(knots))
        return _Hinges(knots, masses[:-1])

    def _cantelli(self, retentions: FloatArray, side: int) -> FloatArray:
        """Cantelli's or Markov's inequality on each event, and Chebyshev's for ρ."""
        atoms = self.atoms
        likely = self.exceedance(retentions)
        likely = np.clip(np.minimum(likely, 1 - likely), 1e-9, 1)
        # The density is some ten times the tail's probability. The margins balance their costs.
        margin = np.cbrt(self.remainder**2 / (5 * likely)) + _LEAST
        near = np.sqrt(atoms.drift / (20 * likely)) + _LEAST
        points = retentions - side * margin
        total = np.full(len(points), self.omitted if side > 0 else 0.0)
        for some in batches(len(points), len(atoms.values)):
            ahead = atoms.values - points[some, None]
            squares = ahead * ahead * (np.abs(ahead) > near[some, None])
            crossing = atoms.second / (atoms.second / atoms.chances + squares)
            crossing = np.minimum(crossing, atoms.fourth / (squares * squares + _LEAST))
            if side > 0:
                total[some] += np.where(ahead > 0, atoms.chances, crossing).sum(axis=1)
            else:
                total[some] += np.vecdot(
                    np.maximum(atoms.chances - atoms.excess - crossing, 0), ahead > 0
                )
        slack = (self.remainder / margin) ** 2 + atoms.drift / (2 * near)
        total = (total + side * slack) * (1 + side * (self.distortion + 16 * ROUND_OFF))
        return np.asarray(np.clip(total, 0, 1))


def _total(terms: FloatArray, weights: FloatArray, side: int) -> FloatArray:
    """The weighted sum, rounded toward a side."""
    return np.asarray(terms @ weights + side * ROUND_OFF * (np.abs(terms) @ np.abs(weights)))
