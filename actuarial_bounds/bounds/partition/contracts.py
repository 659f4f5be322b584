"""A book's independent contracts, each outcome as a point in a few coordinates.

A contract with very many outcomes, such as a couple's, has them put into classes. The lives are
then cut by the classes alone, but the moments stay those of the outcomes.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from attrs import evolve, frozen

from actuarial_bounds.bounds.partition.windows import fourth_norms, upper_triangle
from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray, IntArray, batches
from actuarial_bounds.sums.payments import Payments, PresentValues

#: A contract with more outcomes than this has them put into classes.
MANY_OUTCOMES = 128
#: The fewest and the most classes along a contract's value, and those along its next coordinate.
_FEWEST_CLASSES, _MOST_CLASSES, _TIMING_CLASSES = 4, 100, 4
#: Contracts times outcomes in a batch: its transforms then stay in the processor's cache.
_BATCH_OUTCOMES = 1500


@frozen(eq=False, slots=False)
class OutcomeBatch:
    """Contracts with about as many outcomes.

    Attributes
    ----------
    probabilities
        By contract and outcome. Rows are filled out with zeros.
    figures
        By contract and outcome: its point ξ. For a class, the means of ξ's first four powers
        and then of ξₐξ_b for a ≤ b.
    counts
        The number of independent copies of each contract.
    width
        The number of coordinates.
    """

    probabilities: FloatArray
    figures: FloatArray
    counts: IntArray
    width: int

    @property
    def points(self) -> FloatArray:
        return self.figures[..., : self.width]

    @property
    def has_classes(self) -> bool:
        return bool(self.figures.shape[2] > self.width)

    def powers(self) -> FloatArray:
        """The first four powers, by contract, order, coordinate and outcome."""
        turned = self.figures[..., : 4 * self.width].transpose(0, 2, 1)
        if self.has_classes:
            return turned.reshape(len(turned), 4, self.width, -1)
        squares = turned * turned
        return np.stack([turned, squares, squares * turned, squares * squares], axis=1)

    def powers_along(self, axes: FloatArray) -> FloatArray:
        """As ``powers``, for ξ along each row of ``axes``.

        Within a class they are those of its mean plus the difference of two copies of what it
        leaves. That is larger in convex order, and needs no third moment.
        """
        mean = axes @ self.points.transpose(0, 2, 1)
        square = mean * mean
        if not self.has_classes:
            return np.stack([mean, square, square * mean, square * square], axis=1)
        pairs = axes[:, :, None] * axes[:, None] * (2 - np.eye(self.width))
        products = self.figures[..., 4 * self.width :].transpose(0, 2, 1)
        sizes, norms = np.abs(axes) @ self._class_norms
        spread = (
            2 * (pairs[:, upper_triangle(self.width)] @ products - square)
            + 8 * ROUND_OFF * sizes**2
        )
        fourth = square * (square + 6 * spread) + 2 * norms**4 + 1.5 * spread**2
        return np.stack([mean, square + spread, mean * (square + 3 * spread), fourth], axis=1)

    @cached_property
    def _class_norms(self) -> FloatArray:
        """The 4-norms within each class, about 0 and about its mean, laid out as one power is."""
        powers = self.figures[..., : 4 * self.width].reshape(-1, 4, self.width)
        sizes = powers[:, 3] ** 0.25
        norms = fourth_norms(np.ones(len(powers)), powers, powers[:, 0], ROUND_OFF, sizes)
        return np.stack([sizes, norms]).reshape(2, *self.points.shape).transpose(0, 1, 3, 2)

    def products(self) -> FloatArray:
        """ξₐξ_b, with a row for each a ≤ b and a column for each possible outcome."""
        flat = self.figures[self.probabilities > 0].T
        if self.has_classes:
            return flat[4 * self.width :]
        flat, start = np.ascontiguousarray(flat), 0
        products = np.empty((self.width * (self.width + 1) // 2, flat.shape[1]))
        for row in range(self.width):
            np.multiply(flat[row], flat[row:], out=products[start : start + self.width - row])
            start += self.width - row
        return products


@frozen(eq=False, slots=False)
class Contracts:
    """All the contracts, the riskiest first.

    Attributes
    ----------
    mean
        The book's mean, which has been taken out of the contracts.
    errors
        For each coordinate, a bound on the round-off in the book's total.
    """

    batches: list[OutcomeBatch]
    mean: FloatArray
    errors: FloatArray

    @cached_property
    def norms(self) -> FloatArray:
        """For each coordinate, a bound on the 4-norm of the sum of any of the contracts."""
        second, fourth = np.zeros((2, len(self.errors)))
        for batch in self.batches:
            weights = batch.counts[:, None, None, None] * batch.probabilities[:, None, None]
            moments = np.vecdot(batch.powers()[:, 1::2], weights).sum(axis=0)
            second, fourth = second + moments[0], fourth + moments[1]
        return np.asarray((3 * second**2 + fourth) ** 0.25 + self.errors)

    @cached_property
    def copies(self) -> float:
        """The number of contracts."""
        return float(sum(batch.counts.sum() for batch in self.batches))


class _Listed(NamedTuple):
    """Contracts' possible outcomes end to end, with each contract's number of them."""

    chances: FloatArray
    figures: FloatArray
    lengths: IntArray
    counts: IntArray
    variances: FloatArray


def list_contracts(payments: Payments, coordinates: FloatArray, step: float) -> Contracts:
    """The contracts' outcomes times ``coordinates``, whose first column gives the value.

    Classes are ``step`` wide in that value, times the square root of the contract's own range.
    """
    width = coordinates.shape[1]
    mean, errors = np.zeros((2, width))
    kinds: tuple[list[_Listed], list[_Listed]] = [], []
    for batch in payments.present_values(coordinates):
        means = batch.probabilities[:, None] @ batch.values
        batch = evolve(batch, values=batch.values - means)
        mean += batch.counts @ means[:, 0]
        errors += 3 * batch.counts @ batch.errors
        chances, values = batch.probabilities, np.ascontiguousarray(batch.values[..., 0])
        variances = batch.counts * np.vecdot(chances, values**2)
        if many := chances.shape[1] > MANY_OUTCOMES:
            listed = _classes(batch, values, step)
        else:
            listed = chances[chances > 0], batch.values[chances > 0], (chances > 0).sum(axis=1)
        kinds[many].append(_Listed(*listed, batch.counts, variances))
    ranked = [one for kind in kinds if kind for one in _batches(kind, width)]
    return Contracts([batch for _, batch in sorted(ranked, key=lambda one: -one[0])], mean, errors)


def _batches(listed: Sequence[_Listed], width: int) -> Iterator[tuple[float, OutcomeBatch]]:
    """Batches of contracts that are alike in risk and in length, each with its mean variance."""
    chances, figures, lengths, counts, variances = map(np.concatenate, zip(*listed, strict=True))
    ranks = np.argsort(np.argsort(-variances))
    order = np.lexsort((-lengths, np.log2(1 + ranks // 32).astype(int)))
    starts, done = np.cumsum(lengths) - lengths, 0
    while done < len(order):
        members = order[done : done + max(_BATCH_OUTCOMES // lengths[order[done]], 1)]
        members = members[np.logical_and.accumulate(lengths[members] <= lengths[members[0]])]
        offsets = np.arange(lengths[members[0]])
        rows = starts[members, None] + np.minimum(offsets, lengths[members, None] - 1)
        real = offsets < lengths[members, None]
        batch = OutcomeBatch(chances[rows] * real, figures[rows], counts[members], width)
        yield variances[members].mean(), batch
        done += len(members)


def _classes(
    batch: PresentValues, values: FloatArray, step: float
) -> tuple[FloatArray, FloatArray, IntArray]:
    """The classes' probabilities and figures end to end, and each contract's number of them."""
    (contracts, outcomes, width), chances = batch.values.shape, batch.probabilities
    spans = np.sqrt(batch.counts * np.ptp(values, axis=1))[:, None]
    along = np.clip(spans / step, _FEWEST_CLASSES, _MOST_CLASSES)
    labels = _steps(values, along) * _TIMING_CLASSES
    labels += _steps(np.ascontiguousarray(batch.values[..., min(1, width - 1)]), _TIMING_CLASSES)
    most = _MOST_CLASSES * _TIMING_CLASSES
    labels[chances <= 0] = most
    order = np.argsort(labels, axis=1, kind="stable") + outcomes * np.arange(contracts)[:, None]
    sizes = np.bincount((labels + (most + 1) * np.arange(contracts)[:, None]).ravel())
    starts, used = np.cumsum(sizes) - sizes, np.flatnonzero(sizes)
    used = used[used % (most + 1) < most]

    # Each class is cut into runs of one length, so that one product of matrices serves them all.
    length = int(np.clip(sizes[used].mean() / 3, 4, 512))
    runs = -(-sizes[used] // length)
    firsts = np.cumsum(runs) - runs
    owners = np.repeat(used, runs)[:, None]
    places = length * (np.arange(len(owners)) - np.repeat(firsts, runs))[:, None] + np.arange(
        length
    )
    rows = order.ravel()[starts[owners] + np.minimum(places, sizes[owners] - 1)]
    weights = chances.ravel()[rows] * (places < sizes[owners])
    flat, sums = batch.values.reshape(-1, width), np.empty((len(rows), width + 4, width))
    for some in batches(len(rows), 2 * length * width):
        points, own = flat.take(rows[some], axis=0), weights[some, None]
        sums[some, 4:] = (points.transpose(0, 2, 1) * own) @ points
        sums[some, :1], power = own @ points, points * points
        sums[some, 1:2] = own @ power
        sums[some, 2:3] = own @ (power * points)
        sums[some, 3:4] = own @ (power * power)
    totals = np.add.reduceat(weights.sum(axis=1), firsts)
    sums = np.add.reduceat(sums, firsts) / totals[:, None, None]
    figures = np.hstack([sums[:, :4].reshape(len(sums), -1), sums[:, 4:][:, upper_triangle(width)]])
    return totals, figures, np.bincount(used // (most + 1), minlength=contracts)


def _steps(values: FloatArray, count: FloatArray | int) -> IntArray:
    """For each row, which of ``count`` equal steps through its range each value is in."""
    least, span = values.min(axis=1, keepdims=True), np.ptp(values, axis=1, keepdims=True)
    return np.asarray((values - least) / (span + 1e-300) * (0.999 * count), dtype=np.uint16)
