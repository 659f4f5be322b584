"""The moments of S on every pair of a band of lives and a cell of returns, gathered by value."""

from collections.abc import Iterator

import numpy as np
from attrs import define, field, frozen

from actuarial_bounds.bounds.partition.life_bands import LifeBands
from actuarial_bounds.bounds.partition.return_cells import CellMoments
from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray, IntArray
from actuarial_bounds.numerics.normal import principal_loadings

#: A path, and the directions in which its cells differ most from it.
_AXES = 3


@frozen(eq=False)
class Events:
    """Events that cut up the outcomes, with what is known of S on each.

    Attributes
    ----------
    values
        A value m for each, near the conditional mean.
    chances, second, fourth
        Bounds on the probability, on E[(S − m)²; event] and on E[(S − m)⁴; event].
    excess
        By how much each of ``chances`` may be too high.
    drift
        A bound on the sum over the events of |E[S − m; event]|.
    """

    values: FloatArray
    chances: FloatArray
    second: FloatArray
    fourth: FloatArray
    excess: FloatArray
    drift: float


@define(eq=False)
class Tally:
    """Adds up the pairs' moments on a grid that is even near ``centre`` and geometric far away."""

    centre: float
    scale: float
    spacing: float
    _keys: list[IntArray] = field(factory=list)
    _sums: list[FloatArray] = field(factory=list)

    def edge(self, steps: IntArray) -> FloatArray:
        """Where these steps of the grid begin."""
        distance = np.copysign(np.expm1(np.abs(steps) * self.spacing), steps)
        return np.asarray(self.centre + self.scale * distance)

    def add(
        self, bands: LifeBands, cells: CellMoments, axes: FloatArray, duals: FloatArray
    ) -> None:
        """Take in the pairs. The cells' centres are close to ``centres @ duals @ axes``."""
        lives, returns = bands.products, cells.products
        chance = np.outer(lives[:, 0, 0], returns[:, 0, 0])
        first = lives[:, 0] @ returns[:, 0, 1:].T
        second = _traces(lives, returns[:, 1:, 1:])
        # The round-off in the chance and in the second moment. That in the first lies between.
        own = bands.errors + ROUND_OFF**0.5 * bands.norms
        squares = np.column_stack([own[:, 0], bands.norms[:, 0]]) ** 2
        chance_error = squares @ np.stack([cells.norms[:, 0], cells.errors[:, 0]]) ** 2
        second_error = (own @ cells.norms[:, 1:].T) ** 2 + (
            bands.norms @ cells.errors[:, 1:].T
        ) ** 2

        # S − m = ξ·(η − its centre) + (ξ − its centre)·(η's centre), and Minkowski's inequality.
        centres, roots = cells.centres[:, 1:], np.sqrt(cells.norms[:, :1])
        value = bands.centres @ centres.T
        along = centres @ duals
        weights = np.abs(np.hstack([centres[:, 1:] - along @ axes, along])) * roots
        by_returns, by_lives = _traces(bands.whole, cells.fourth), bands.centred @ weights.T
        if cells.in_squares:
            fourth = np.square(by_returns + (1 + 1e-5) * np.square(by_lives))
        else:
            fourth = np.square(np.square(np.sqrt(by_returns) + by_lives))

        distance = (value - self.centre) / self.scale
        steps = np.floor(np.copysign(np.log1p(np.abs(distance)), distance) / self.spacing)
        keys = steps.astype(np.intp).ravel()
        figures = chance, first, second, chance_error, second_error, fourth
        self._gather(keys, (one.ravel() for one in figures))
        if len(self._keys) > 64:
            self._merge()

    def _gather(self, keys: IntArray, figures: Iterator[FloatArray]) -> None:
        used = np.zeros(np.ptp(keys) + 1, bool)
        least = keys.min()
        used[keys - least] = True
        distinct = np.flatnonzero(used)
        places = np.empty(len(used), np.intp)
        places[distinct] = np.arange(len(distinct))
        places = places[keys - least]
        self._keys.append(distinct + least)
        self._sums.append(np.array([np.bincount(places, one) for one in figures]))

    def _merge(self) -> None:
        keys, sums = np.concatenate(self._keys), np.hstack(self._sums)
        self._keys, self._sums = [], []
        self._gather(keys, iter(sums))

    def events(self) -> Events:
        """One event for each step of the grid."""
        self._merge()
        chance, first, second, chance_error, second_error, fourth = self._sums[0]
        steps = self._keys[0]
        start, stop = self.edge(steps), self.edge(steps + 1)
        most = np.abs(chance) + chance_error
        values = np.clip(first / most, start, stop)
        error = np.sqrt(second_error) + np.abs(values) * np.sqrt(chance_error)
        drift = np.abs(first - values * chance) + error * np.sqrt(chance_error)
        second = np.maximum(second - 2 * values * first + values**2 * chance, 0) + error**2
        farthest = np.maximum(values - start, stop - values)
        farthest += ROUND_OFF * (np.abs(values) + abs(self.centre) + self.scale)
        fourth = (1 + ROUND_OFF) * (fourth**0.25 + farthest * most**0.25) ** 4
        excess = np.minimum(most - chance + chance_error, most)
        return Events(values, most, second, fourth, excess, float(drift.sum()))


def _traces(left: FloatArray, right: FloatArray) -> FloatArray:
    """The sum of the elementwise product of each left matrix and each right one."""
    return np.asarray(left.reshape(len(left), -1) @ right.reshape(len(right), -1).T)


def choose_paths(
    chances: FloatArray, centres: FloatArray, mean: FloatArray, covariance: FloatArray, count: int
) -> tuple[FloatArray, FloatArray, IntArray]:
    """Paths of η to cut the lives by: their axes and duals for ``Tally``, and each cell's path.

    It is k-means on the cells' directions, in the metric of ξ's covariance, with each cell
    weighted by how much it matters in the tail.
    """
    root = principal_loadings(covariance)
    shapes = centres @ root
    lengths = np.linalg.norm(shapes, axis=1) + 1e-100
    weights = _importance(chances, centres @ mean, lengths) * lengths**2
    directions = shapes / lengths[:, None]
    leading = np.linalg.eigh((directions.T * weights) @ directions)[1][:, -8:]
    directions = directions @ leading

    generator = np.random.default_rng(0)
    size = min(len(weights), 400 + 20 * count)
    drawn = np.searchsorted(np.cumsum(weights / weights.sum()), (np.arange(size) + 0.5) / size)
    sample, scaled = directions[drawn], centres[drawn] / lengths[drawn, None]
    seeds: list[int] = []
    distances = np.ones(size)
    while len(seeds) < count and distances.sum() > 1e-12:
        seeds.append(generator.choice(size, p=distances / distances.sum()))
        distances = np.minimum(distances, ((sample - sample[seeds[-1]]) ** 2).sum(axis=1))
    means = sample[seeds]
    for _ in range(10):
        nearest = _nearest(sample, means)
        members = (nearest == np.unique(nearest)[:, None]).astype(float)
        members /= members.sum(axis=1, keepdims=True)
        means = members @ sample
    nearest = _nearest(directions, means)

    # Two more axes for each path follow its cells where they differ from it.
    axes = np.zeros((len(means), _AXES, centres.shape[1]))
    axes[:, 0] = members @ scaled
    for at, own in enumerate(axes):
        cells = np.flatnonzero(nearest == at)
        cells = cells[:: 1 + len(cells) // 200]
        slope = covariance @ own[0]
        apart = centres[cells] - np.outer(centres[cells] @ slope, own[0]) / (
            own[0] @ slope + 1e-100
        )
        apart *= (chances[cells, None] + weights[cells, None] / weights.sum()) ** 0.25
        leading = np.linalg.svd(apart @ root, full_matrices=False)[0][:, : _AXES - 1]
        own[1 : 1 + leading.shape[1]] = leading.T @ apart
    axes /= (
        np.linalg.norm(axes @ root, axis=2, keepdims=True)
        + 1e-9 * np.abs(axes).max(2)[..., None]
        + 1e-100
    )
    return axes[..., 1:], (axes @ covariance).transpose(0, 2, 1), nearest


def _nearest(points: FloatArray, means: FloatArray) -> IntArray:
    halves = np.vecdot(means, means) / 2
    blocks = np.array_split(points, 1 + len(points) * len(means) // 2**21)
    return np.concatenate([(block @ means.T - halves).argmax(axis=1) for block in blocks])


def _importance(chances: FloatArray, means: FloatArray, deviations: FloatArray) -> FloatArray:
    """Each cell's share of the density at some quantiles, were the lives' noise logistic."""
    widths = 0.6 * deviations + 1e-3 * np.sqrt(chances @ (means - chances @ means) ** 2) + 1e-100
    tails, stress = np.array([[0.5], [0.05], [0.005], [0.0005]]), np.array([0.05, 1, 1, 0.1])
    thin = slice(None, None, 1 + len(chances) // 1500 | 1)
    low, high = (np.full_like(tails, end) for end in (means.min(), (means + 10 * widths).max()))
    low, high = np.arcsinh(low), np.arcsinh(high)
    for _ in range(18):
        middle = (low + high) / 2
        above = np.tanh((means[thin] - np.sinh(middle)) / widths[thin] / 2) + 1
        short = (above @ chances[thin])[:, None] > 2 * tails * chances[thin].sum()
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    density = 1 - np.tanh((means - np.sinh(low)) / widths / 2) ** 2 + 1e-9
    return np.asarray(stress @ (density / tails) * chances / widths)
