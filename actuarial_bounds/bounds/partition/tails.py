"""From the moments on the events of a partition to bounds on premiums and probabilities.

On an event, write X = m + R. Its *gap* at t is the mean of how far X lies beyond t, on the side
away from m. Any f has E[f(X)] = f(m) + f′(m)·E[R] + ∫f″(t)·gap(t) dt, and the gap is bounded both
at each t and in its area, which is E[R²]/2.
"""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from attrs import frozen
from scipy.special import ndtr

from actuarial_bounds.bounds.partition.pairs import Events
from actuarial_bounds.bounds.partition.parabolas import parabolas_above
from actuarial_bounds.bounds.partition.remainder import Remainder
from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray, batches
from actuarial_bounds.numerics.normal import density

#: Three points of the Gauss–Hermite rule, for the estimate.
_POINTS, _WEIGHTS = np.array([-(3**0.5), 0, 3**0.5]), np.array([1, 4, 1]) / 6
#: The intervals of t stop where this little probability lies beyond.
_BEYOND = 1e-9
#: The shares of the greatest f″ up to which the gap's area is used.
_CUTS = np.array([0, 0.03, 0.1, 0.25, 0.5, 0.75, 1])
_LEAST = 1e-100
#: A normal score beyond which the density underflows.
_FAR = 40.0


@frozen(eq=False, slots=False)
class PartitionTails:
    """Bounds for S = W·(X + ρ). A ``side`` is 1 for an upper bound and −1 for a lower one.

    Attributes
    ----------
    events
        What is known of X.
    smoothing
        The standard deviation of log W, which is normal, with E[W] = 1. It may be 0.
    remainder
        What is known of ρ.
    omitted, omitted_value
        Bounds on the probability of no event, and on E|X + ρ| over that event.
    distortion
        The true law's density is within this share of the law that the events cut up.
    """

    events: Events
    smoothing: float
    remainder: Remainder
    omitted: float
    omitted_value: float
    distortion: float

    def premium(self, retentions: FloatArray, side: int) -> FloatArray:
        """A bound on E[(S − d)₊]."""
        points, sigma = retentions[:, None], self.smoothing

        def bound(margin: FloatArray, extra: FloatArray, noisy: bool) -> FloatArray:
            total = (
                self._average(self._calls(self.events.values + margin, points), side) + side * extra
            )
            if side < 0:
                return total
            total += self.omitted_value + self.omitted * np.maximum(-retentions, 0)
            if not sigma:
                distances = np.abs(self.events.values + margin - points)
                total += self._gaps(distances).sum(axis=1)
                return total + self._noise_gaps(distances) if noisy else total
            scores = self._scores(self._edges + margin, points)
            masses = np.abs(np.diff(ndtr(scores + sigma)))
            heights = density(_nearest(scores, -2 * sigma) + 2 * sigma) * np.exp(sigma**2)
            by_event, by_noise = self._curved(masses, heights / self._blur(points), noisy)
            return np.asarray(total + by_event.sum(axis=1) + by_noise)

        return self._widened(self._with_remainder(bound, retentions, side, side < 0), side)

    def chance(self, retentions: FloatArray, side: int) -> FloatArray:
        """A bound on P(S > d)."""
        chances = self._by_cantelli(retentions, side)
        if self.smoothing:
            chances = side * np.minimum(side * chances, side * self._by_curvature(retentions, side))
        return np.asarray(np.clip(self._widened(chances + (side > 0) * self.omitted, side), 0, 1))

    def estimate(self, retentions: FloatArray) -> FloatArray:
        """The premium, were X normal on each event. It proves nothing."""
        return np.asarray(self._calls(self.events.values, retentions[:, None]) @ self._spread_out)

    def exceedance(self, retentions: FloatArray) -> FloatArray:
        """The same for P(S > d)."""
        values, weights = self.events.values, self._spread_out
        if self.smoothing:
            return np.asarray(self._above(values, retentions[:, None]) @ weights)
        return np.asarray(
            np.interp(retentions, values, np.cumsum(weights[::-1])[::-1] - weights / 2)
        )

    def _by_curvature(self, retentions: FloatArray, side: int) -> FloatArray:
        """With f(t) = P(W·t > d), which is convex below one bend and concave above it."""
        points, sigma = retentions[:, None], self.smoothing
        blur, turn = self._blur(points), -side * _sign(points)

        def bound(margin: FloatArray, extra: FloatArray, noisy: bool) -> FloatArray:
            above = self._above(self.events.values + margin, points)
            # From the bend, on the side where f″ has the sign that works against the bound.
            past = np.maximum(turn * (self._scores(self._edges + margin, points) + sigma), 0)
            masses = np.abs(np.diff(density(past))) / blur
            steepest = _nearest(past, (np.hypot(sigma, 2) - turn * sigma) / 2)
            heights = steepest * density(steepest + turn * sigma) * np.exp(sigma**2) / blur**2
            slack = extra * density(np.zeros(1)) / blur[:, 0]
            by_event, by_noise = self._curved(masses, heights, noisy)
            gain = by_event.sum(axis=1) + by_noise
            if not noisy:
                # That is of little use for an event far from the point, or with a large R.
                by_event = np.minimum(by_event, self._crossed(margin, points, side, above))
                gain = np.minimum(gain, by_event.sum(axis=1) + self._drift_crossing)
            return np.asarray(self._average(above, side) + side * (gain + slack))

        return np.where(
            blur[:, 0] > _LEAST**0.5, self._with_remainder(bound, retentions, side), side
        )

    def _by_cantelli(self, retentions: FloatArray, side: int) -> FloatArray:
        """Cantelli's or Markov's inequality on each event, and Chebyshev's for ρ."""
        likely = self.exceedance(retentions)
        margin, passing = self.remainder.margins(np.clip(np.minimum(likely, 1 - likely), 1e-9, 1))
        margin, points = side * margin[:, None], retentions[:, None]
        above = self._above(self.events.values + margin, points)
        crossed = self._crossed(margin, points, side, above)
        crossing = crossed.sum(axis=1) + passing + self._drift_crossing
        return np.asarray(self._average(above, side) + side * crossing)

    def _crossed(
        self, margin: FloatArray, points: FloatArray, side: int, above: FloatArray
    ) -> FloatArray:
        """By point and event, a bound on the chance that R carries W·(m + margin) across it.

        ``above`` is the chance that it lies above the point without R.
        """
        if not self.smoothing:
            return self._crossings(side * (points - self.events.values - margin))
        masses = np.abs(np.diff(ndtr(self._scores(self._edges + margin, points))))
        by_cantelli = masses @ self._crossing_tables[int(side > 0)]
        return np.asarray(np.minimum(by_cantelli, self._by_parabolas(margin, points, side, above)))

    def _by_parabolas(
        self, margin: FloatArray, points: FloatArray, side: int, above: FloatArray
    ) -> FloatArray:
        """The same, using that R is independent of W. It is the sharper where R is large."""
        events, values = self.events, self.events.values + margin
        most = np.ones(values.shape)
        for turn in 1, -1:
            rows = (side * turn * points > self._nearest_point)[:, 0]
            most[rows] = parabolas_above(self.smoothing, turn).least_mean(
                values[rows] / points[rows], events.second / events.chances / points[rows] ** 2
            )
        if side > 0:
            return np.asarray((most - above) * events.chances)
        return np.asarray(most * events.chances - (1 - above) * (events.chances - events.excess))

    def _with_remainder(
        self,
        bound: Callable[[FloatArray, FloatArray, bool], FloatArray],
        retentions: FloatArray,
        side: int,
        is_noise_free: bool = False,
    ) -> FloatArray:
        """The better of two ways to allow for ρ: all of it to first order, or only its mean.

        To first order ρ ≤ τ + (ρ − τ)₊, and the second term has a mean of at most E[ρ²]/4τ. The
        rest of ρ has mean 0, so it is free in a lower bound on a convex function.
        """
        root, drift = np.sqrt(np.clip(self.exceedance(retentions), 1e-9, 1)), 3 * self.events.drift
        ways = [(self.remainder.norm, False)]
        if self.remainder.share or is_noise_free:
            ways.append((self.remainder.shift, True))
        bounds = [
            side * bound(side * norm / (2 * root[:, None]), norm * root / 2 + drift, noisy)
            for norm, noisy in ways
        ]
        return np.asarray(side * np.min(bounds, axis=0))

    def _curved(
        self, masses: FloatArray, heights: FloatArray, noisy: bool
    ) -> tuple[FloatArray, FloatArray | float]:
        """Bounds on ∫g·gap for each event, and on what ρ's noise adds to them all.

        ``masses`` and ``heights`` are the integral and greatest value of g ≥ 0 on each interval.
        Up to any level, g meets at most the gap's whole area. Each event takes its best level.
        """
        top = heights.max(axis=1) + _LEAST
        levels = top[:, None] * _CUTS
        rest = masses[:, None] * np.maximum(1 - levels[..., None] / (heights[:, None] + _LEAST), 0)
        totals = (rest.reshape(-1, masses.shape[1]) @ self._gap_table).reshape(*levels.shape, -1)
        totals += levels[..., None] * (self.events.second / (2 * (1 - self.remainder.share)))
        if not noisy:
            return totals.min(axis=1), 0.0
        area = self.remainder.norm**2 / (2 * self.remainder.share)
        return totals.min(axis=1), np.minimum(top * area, masses @ self._noise_table)

    def _noise_gaps(self, distances: FloatArray) -> FloatArray:
        """A bound on what ρ's noise adds to all the events' gaps, at these distances from them."""
        gaps = self.remainder.noise_gaps(distances) @ self.events.chances
        return np.asarray(gaps + self.remainder.noise_beyond)

    def _gaps(self, distances: FloatArray) -> FloatArray:
        """Bounds on each event's gap at a distance from its value, with R stretched by ε."""
        events, kept = self.events, 1 - self.remainder.share
        variances, squares = events.second / events.chances / kept**2, distances * distances
        gaps = events.second / (2 * kept) / (np.sqrt(squares + variances) + distances)
        return np.minimum(gaps, 27 / 256 / kept**3 * events.fourth / (squares * distances + _LEAST))

    def _crossings(self, distances: FloatArray) -> FloatArray:
        """Bounds on each event's chance that R reaches a distance. A negative one counts for 0."""
        events = self.events
        squares = distances * distances * (distances > self._nearest_distance)
        crossing = events.second / (events.second / events.chances + squares)
        return np.minimum(crossing, events.fourth / (squares * squares + _LEAST)) * (distances >= 0)

    @cached_property
    def _nearest_distance(self) -> float:
        """Cantelli's inequality is used from here on, where the drift can add little to it."""
        return float(np.sqrt(40 * self.events.drift * self.remainder.spread)) + _LEAST

    @cached_property
    def _nearest_point(self) -> float:
        """Parabolas are used from here on, where the drift adds no more to them than to that.

        Where one is below 1, its slope in value/point is at most twice the root of its curvature.
        """
        curvature = max(parabolas_above(self.smoothing, turn).curvatures.max() for turn in (1, -1))
        return float(4 * np.sqrt(curvature) * self._nearest_distance + _LEAST**0.5)

    @property
    def _drift_crossing(self) -> float:
        """The most that the drift adds to either, over all the events together."""
        return self.events.drift / (2 * self._nearest_distance)

    @cached_property
    def _edges(self) -> FloatArray:
        """The ends of the intervals of t."""
        values, chances = self.events.values, self.events.chances
        inside = np.minimum(np.cumsum(chances), np.cumsum(chances[::-1])[::-1]) > _BEYOND
        return np.concatenate([[-1 / _LEAST], values[inside], [1 / _LEAST]])

    def _distances(self) -> Iterator[FloatArray]:
        """By interval and event, how near the interval comes to the event's value, in blocks."""
        starts, stops, values = self._edges[:-1, None], self._edges[1:, None], self.events.values
        for some in batches(len(starts), 2 * len(values)):
            yield np.maximum(np.maximum(starts[some] - values, values - stops[some]), 0)

    @cached_property
    def _gap_table(self) -> FloatArray:
        return np.concatenate([self._gaps(distances) for distances in self._distances()])

    @cached_property
    def _noise_table(self) -> FloatArray:
        return np.concatenate([self._noise_gaps(distances) for distances in self._distances()])

    @cached_property
    def _crossing_tables(self) -> FloatArray:
        """By interval and event, the most that crosses a point in it downward, and upward."""
        starts, stops, values = self._edges[:-1, None], self._edges[1:, None], self.events.values
        table = np.empty((2, len(starts), len(values)))
        for some in batches(len(starts), 2 * len(values)):
            down = self._crossings(np.maximum(values - stops[some], 0)) * (values >= starts[some])
            up = self._crossings(np.maximum(starts[some] - values, 0)) * (values <= stops[some])
            table[:, some] = down, up
        return table

    @cached_property
    def _spread_out(self) -> FloatArray:
        """The values' probabilities once each event is spread over its neighbours."""
        events, count = self.events, len(self.events.values)
        real = events.chances > 4 * events.excess
        deviations = np.sqrt(events.second / events.chances)
        points = (events.values[real, None] + deviations[real, None] * _POINTS).ravel()
        weights = (events.chances[real, None] * _WEIGHTS).ravel()
        below, share = np.divmod(np.interp(points, events.values, np.arange(count)), 1)
        masses = np.bincount(below.astype(int), weights * (1 - share), count + 1)
        masses[1:] += np.bincount(below.astype(int), weights * share, count)
        return np.asarray(masses[:-1], dtype=float)

    def _average(self, figures: FloatArray, side: int) -> FloatArray:
        """A bound on the mean over the events of figures that are not negative."""
        return np.asarray(figures @ (self.events.chances - (side < 0) * self.events.excess))

    def _widened(self, figures: FloatArray, side: int) -> FloatArray:
        slack = self.distortion + 16 * ROUND_OFF
        return np.asarray(figures + side * (slack * np.abs(figures) + ROUND_OFF))

    def _calls(self, values: FloatArray, points: FloatArray) -> FloatArray:
        """E[(W·value − point)₊]."""
        if not self.smoothing:
            return np.maximum(values - points, 0)
        scores, sign = self._scores(values, points), _sign(points)
        return np.asarray(
            values * ndtr(sign * (scores + self.smoothing)) - points * ndtr(sign * scores)
        )

    def _above(self, values: FloatArray, points: FloatArray) -> FloatArray:
        """P(W·value > point)."""
        if not self.smoothing:
            return np.asarray(1.0 * (values > points))
        return np.asarray(ndtr(_sign(points) * self._scores(values, points)))

    def _scores(self, values: FloatArray, points: FloatArray) -> FloatArray:
        """The normal score below which W·value passes the point, going away from 0."""
        ratios = np.maximum(values * _sign(points), _LEAST**2) / (np.abs(points) + _LEAST)
        return np.asarray(
            np.clip(np.log(ratios) / self.smoothing - self.smoothing / 2, -_FAR, _FAR)
        )

    def _blur(self, points: FloatArray) -> FloatArray:
        return self.smoothing * np.abs(points) + _LEAST


def _sign(points: FloatArray) -> FloatArray:
    return np.where(points < 0, -1.0, 1.0)


def _nearest(edges: FloatArray, target: FloatArray | float) -> FloatArray:
    """The point of each interval between neighbouring edges that is nearest to the target."""
    starts, stops = edges[:, :-1], edges[:, 1:]
    return np.asarray(np.clip(target, np.minimum(starts, stops), np.maximum(starts, stops)))
