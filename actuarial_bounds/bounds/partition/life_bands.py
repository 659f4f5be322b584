"""The lives, cut into bands of the book's value L on one path of returns.

The contracts are independent, so E[ξₐξ_b·exp(iωL)] follows from their own transforms by the rule
for the moments of a sum. Each transform is divided by the contract's characteristic function and
nothing is ever subtracted, so the division costs only relative round-off.
"""

from collections.abc import Iterator

import numpy as np
from attrs import define, frozen

from actuarial_bounds.bounds.partition.contracts import Contracts, OutcomeBatch
from actuarial_bounds.bounds.partition.windows import (
    SHARP,
    EventMoments,
    fourth_norms,
    join_lost,
    real_product,
    upper_triangle,
    window_weights,
)
from actuarial_bounds.numerics.arrays import EPSILON, ROUND_OFF, ComplexArray, FloatArray, batches

#: A frequency is dropped, and charged for, once every moment at it is this small.
_NEGLIGIBLE = 1e-12
#: The period leaves about this probability outside at each end. That mass is in a wrong band,
#: which costs width but not truth.
_OUTSIDE = 1e-5
#: Paths whose transforms are built in one pass over the contracts.
_PATHS = 16


@frozen(eq=False, slots=False)
class LifeBands(EventMoments):
    """The moments of the payments' coordinates ξ on each band, with bounds on their 4-norms.

    Attributes
    ----------
    whole
        The products of bounds on E[ξₐ⁴; band]^¼ and E[ξ_b⁴; band]^¼.
    centred
        Such bounds for each ξₐ less its centre, and then for ξ along each of the further axes.
    """

    whole: FloatArray
    centred: FloatArray


def cut_lives(
    contracts: Contracts, origin: FloatArray, axes: FloatArray, degree: int
) -> Iterator[LifeBands]:
    """The bands of L = ξ·path for several paths, where ξ is the book's total less ``origin``.

    ``axes`` has a matrix for each path. Its first row is the path, and its others are directions
    in which a 4-norm is wanted too.
    """
    for start in range(0, len(axes), _PATHS):
        block = axes[start : start + _PATHS]
        transforms = [
            _Transform.begin(
                origin - contracts.mean, contracts.norms, own, 2 * np.pi / period, degree
            )
            for own, period in zip(block, _periods(contracts, block[:, 0]), strict=True)
        ]
        for batch in contracts.batches:
            powers = np.pad(batch.powers(), [(0, 0), (0, 0), (0, axes.shape[1]), (0, 0)])
            products = batch.products()
            for transform in transforms:
                transform.add(batch, powers, products)
        yield from (transform.bands(contracts.copies) for transform in transforms)


def _periods(contracts: Contracts, paths: FloatArray) -> FloatArray:
    """For each path, the length of a range that holds nearly all of L, by Chernoff's bound."""
    centred, variance = [], np.zeros(len(paths))
    for batch in contracts.batches:
        values = batch.points @ paths.T
        values *= batch.probabilities[..., None] > 0
        variance += batch.counts @ (batch.probabilities[:, None] @ values**2)[:, 0]
        centred.append(values)
    deviation, period = np.sqrt(variance) + np.finfo(float).tiny, np.zeros(len(paths))
    for sign in (1, -1):
        tilts = np.array([0.3, 0.8, 1.4, 2.4, 4.5])[:, None] / deviation
        cumulants, extreme = np.zeros_like(tilts), np.zeros(len(paths))
        for batch, values in zip(contracts.batches, centred, strict=True):
            most = (sign * values).max(axis=1, keepdims=True)
            extreme += batch.counts @ most[:, 0]
            shifted = (sign * values - most)[None] * tilts[:, None, None]
            means = batch.probabilities[:, None] @ np.exp(shifted)
            cumulants += batch.counts @ np.log(np.maximum(means[:, :, 0], 1e-300))
        period += extreme + np.minimum(((cumulants - np.log(_OUTSIDE)) / tilts).min(axis=0), 0)
    return np.asarray(1.03 * period + 1e-9 * (np.abs(paths) @ contracts.norms) + 1e-100)


@define(eq=False)
class _Transform:
    """E[exp(iωL)] for the contracts so far, and the other moments divided by it.

    The last axis is the frequency. ``powers`` has ξ's coordinates and then the further axes.
    """

    origin: FloatArray
    axes: FloatArray
    frequency: float
    sizes: FloatArray
    characteristic: ComplexArray
    powers: ComplexArray
    products: ComplexArray
    errors: FloatArray

    @classmethod
    def begin(
        cls, origin: FloatArray, norms: FloatArray, axes: FloatArray, frequency: float, degree: int
    ) -> "_Transform":
        ones, start = np.ones(degree + 1, complex), np.pad(-origin, (0, len(axes)))
        powers = (start ** np.arange(1, 5)[:, None])[..., None] * ones
        upper = np.outer(origin, origin)[upper_triangle(len(origin))]
        products = np.asarray(upper[:, None] * ones, dtype=complex)
        # A rounding at one contract meets the sum before it, itself, and the sum after it.
        sizes = np.append(3.1 * norms + np.abs(origin), 6.2 * np.abs(axes) @ norms) + 1e-70
        return cls(origin, axes, frequency, sizes, ones, powers, products, np.zeros(degree + 1))

    def add(self, batch: OutcomeBatch, powers: FloatArray, products: FloatArray) -> None:
        """Take in a batch of contracts."""
        (contracts, outcomes), width = batch.probabilities.shape, len(self.origin)
        count, counts = len(self.characteristic), batch.counts[:, None, None].astype(float)
        powers[:, :, width:] = batch.powers_along(self.axes)
        waves = _waves(batch.probabilities, self.frequency * powers[:, 0, width], count)
        own = waves.sum(axis=1)
        own[np.abs(own) < 1e-20] = 1e-20
        waves *= (1 / own)[:, None]

        # E[ξξᵀ] gains each contract's own products, and its mean times the mean before it.
        before, means = np.empty((2, count, contracts, width), complex)
        copies = bool((counts > 1).any())
        for some in batches(contracts, 4 * self.powers[0].size):
            flat = powers[some].reshape(-1, 4 * len(self.sizes), outcomes) @ waves[some].view(float)
            moments = flat.view(complex).reshape(-1, *self.powers.shape)
            if copies:
                moments = _of_copies(moments, counts[some])
            mean, earlier = moments[:, 0, :width], self._add_powers(moments)[:, :width]
            if copies:
                earlier = earlier + (counts[some] - 1) / (2 * counts[some]) * mean
            before[:, some], means[:, some] = earlier.transpose(2, 0, 1), mean.transpose(2, 0, 1)
        if copies:
            waves *= counts
            own **= batch.counts[:, None]
        pairs = before.transpose(0, 2, 1) @ means
        self.products += (pairs + pairs.transpose(0, 2, 1))[:, upper_triangle(width)].T
        self.products += (products @ waves[batch.probabilities > 0].view(float)).view(complex)
        self.characteristic *= own.prod(axis=0)
        roundings = outcomes + 64 + 5 * np.arange(count) + 1024 * batch.has_classes
        self.errors[:count] += EPSILON * roundings * batch.counts.sum()
        self._drop_frequencies()

    def _add_powers(self, moments: ComplexArray) -> ComplexArray:
        """The binomial rule, contract after contract. Returns the mean before each contract."""
        first, second, third, fourth = moments.transpose(1, 0, 2, 3)
        before1 = self._run(0, first)
        before2 = self._run(1, second + 2 * before1 * first)
        before3 = self._run(2, third + 3 * (before1 * second + before2 * first))
        gain = 4 * (before1 * third + before3 * first) + 6 * before2 * second + fourth
        self.powers[3] += gain.sum(axis=0)
        return before1

    def _run(self, order: int, gains: ComplexArray) -> ComplexArray:
        totals = np.empty((len(gains) + 1, *gains.shape[1:]), complex)
        totals[0] = self.powers[order]
        for at, gain in enumerate(gains):  # Several times faster than cumsum on this axis.
            np.add(totals[at], gain, out=totals[at + 1])
        self.powers[order] = totals[-1]
        return totals[:-1]

    def _drop_frequencies(self) -> None:
        """The contracts still to come can raise a moment of order j by at most 2ʲ sizes."""
        modulus, width = np.abs(self.characteristic), len(self.origin)
        if modulus[-1] > _NEGLIGIBLE:
            return
        powers = np.abs(self.powers) / (self.sizes ** np.arange(1, 5)[:, None])[..., None]
        sizes = np.outer(self.sizes[:width], self.sizes[:width])[upper_triangle(width), None]
        products = (np.abs(self.products) / sizes).max(axis=0, initial=1)
        largest = modulus * np.maximum(powers.max(axis=(0, 1)), products)
        count = np.flatnonzero(largest > _NEGLIGIBLE)[-1] + 1
        self.errors[count : len(modulus)] += 16 * _NEGLIGIBLE
        self.characteristic = self.characteristic[:count]
        self.powers, self.products = (
            self.powers[..., :count].copy(),
            self.products[:, :count].copy(),
        )

    def bands(self, copies: float) -> LifeBands:
        """Invert the transform."""
        weights = window_weights(len(self.errors) - 1, SHARP)
        count, width = len(self.characteristic), len(self.origin)
        self.errors[:count] += (4 * count + len(self.errors)) * EPSILON
        error = float(np.abs(weights[0]) @ self.errors)
        weights = weights[:, :count] * self.characteristic
        weights, errors = join_lost(weights, weights.real.sum(axis=1), error)
        chances = weights.real.sum(axis=1)
        powers = real_product(weights, np.moveaxis(self.powers, 2, 0))
        upper = real_product(weights, self.products.T)
        moments = EventMoments.of(chances, powers[:, 0, :width], upper, errors, self.sizes[:width])

        centres = moments.centres[:, 1:]
        centres = np.hstack([centres, (centres + self.origin) @ self.axes.T])
        centred = fourth_norms(chances, powers, centres, errors, self.sizes)
        root = np.sqrt(moments.norms[:, :1])
        raw = (np.abs(powers[:, 3]) + errors * self.sizes**4)[:, :width]
        whole = np.hstack([root, raw**0.25])
        centred[:, width:] += root * ROUND_OFF * copies**0.5 * self.sizes[width:]
        return LifeBands(
            moments.products, moments.errors, whole[..., None] * whole[:, None], centred
        )


def _waves(chances: FloatArray, angles: FloatArray, count: int) -> ComplexArray:
    """chances·exp(i·f·angles) for f below ``count``, on a last axis, by repeated doubling."""
    waves = np.empty((count, *angles.shape), complex)
    waves[0], turn, done = chances, np.exp(1j * angles), 1
    while done < count:
        more = min(done, count - done)
        np.multiply(waves[:more], turn, out=waves[done : done + more])
        turn, done = turn * turn, 2 * done
    return np.ascontiguousarray(waves.transpose(1, 2, 0))


def _of_copies(moments: ComplexArray, counts: FloatArray) -> ComplexArray:
    """The first four moments of the sum of this many independent copies."""
    first, second, third, fourth = moments.transpose(1, 0, 2, 3)
    two = counts * (counts - 1)
    three, four = two * (counts - 2), two * (counts - 2) * (counts - 3)
    square = first * first
    return np.stack(
        [
            counts * first,
            counts * second + two * square,
            counts * third + first * (3 * two * second + three * square),
            counts * fourth
            + two * (4 * first * third + 3 * second * second)
            + square * (6 * three * second + four * square),
        ],
        axis=1,
    )
