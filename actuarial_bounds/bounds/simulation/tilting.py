"""What the draws of lives and of returns share: the way into the tail, and weights that undo it."""

from typing import NamedTuple, Self

import numpy as np
from attrs import frozen
from scipy.special import logsumexp, rel_entr, softmax

from actuarial_bounds.numerics.arrays import FloatArray, IntArray
from actuarial_bounds.sums.discounted import DiscountedSum
from actuarial_bounds.sums.discounts import ScenarioDiscounts

REPLICATES = 32
#: The normal scores that the tilts aim at. The first leaves the law as it is.
DEPTHS = np.array([0.0, 1.3, 2.4, 3.4])
#: That of the point that steers the draws: about the 99% quantile.
_STEERING_DEPTH = 2.4
#: The share of the sum's variance that may be lost by describing a path with a few coordinates.
#: It is less where the lives or the paths are listed: a loss there could move the sum's atoms.
_NEGLIGIBLE, _NEGLIGIBLE_IF_LISTED = 1e-5, 1e-8


class Draws(NamedTuple):
    """Vectors by replicate, draw and coordinate, and weights that add up to 1 in a replicate."""

    vectors: FloatArray
    weights: FloatArray

    @classmethod
    def equally_likely(cls, vectors: FloatArray) -> Self:
        """From a row for each draw."""
        vectors = vectors.reshape(REPLICATES, -1, vectors.shape[1])
        return cls(vectors, np.full(vectors.shape[:2], 1 / vectors.shape[1]))

    @classmethod
    def listed(cls, vectors: FloatArray, weights: FloatArray) -> Self:
        """A whole finite law, the same in every replicate."""
        return cls(*(np.broadcast_to(x, (REPLICATES, *x.shape)) for x in (vectors, weights)))


@frozen(eq=False)
class TailPoint:
    """The likeliest payments and discount factors in the tail. It only steers the draws.

    Attributes
    ----------
    payments, factors
        By date. The payments are in units of the sum's magnitude.
    lives, returns
        The shares of the standard deviation there. Their squares add up to 1.
    basis, coordinates
        Matrices with a row for each date, such that C·V is (C·basis)·(V·coordinates) but for a
        negligible share of the variance.
    """

    payments: FloatArray
    factors: FloatArray
    lives: float
    returns: float
    basis: FloatArray
    coordinates: FloatArray

    @classmethod
    def of(cls, total: DiscountedSum, generator: np.random.Generator) -> Self:
        """By fixed-point steps, taking the payments and the factors' logarithms to be normal."""
        unit = total.magnitude() or 1.0
        mean, covariance = total.payments.mean / unit, total.payments.covariance / unit / unit
        pilot = np.maximum(total.discounts.sample(512, generator), 1e-150)
        logs = np.log(pilot / pilot[0])
        typical = pilot[0] * np.exp(logs.mean(axis=0))
        logs = (logs - logs.mean(axis=0)) / np.sqrt(len(logs))
        payments, shift = mean, np.zeros_like(mean)
        for _ in range(12):
            factors = typical * np.exp(shift)
            scores, pull = logs @ (payments * factors), covariance @ factors
            lives, returns = np.sqrt(max(factors @ pull, 0)), np.linalg.norm(scores)
            deviation = np.hypot(lives, returns) or 1.0
            payments = (payments + mean + _STEERING_DEPTH * pull / deviation) / 2
            shift = (shift + _STEERING_DEPTH * (scores / deviation) @ logs) / 2
        paths = np.vstack([pilot[:96], pilot[96:192] * np.exp(shift)])
        shares = float(lives / deviation), float(returns / deviation)
        has_paths = isinstance(total.discounts, ScenarioDiscounts)
        is_listed = has_paths or total.payments.outcomes is not None
        negligible = _NEGLIGIBLE_IF_LISTED if is_listed else _NEGLIGIBLE
        return cls(payments, factors, *shares, *_leading_paths(paths, mean, covariance, negligible))


def _leading_paths(
    paths: FloatArray, mean: FloatArray, covariance: FloatArray, negligible: float
) -> tuple[FloatArray, FloatArray]:
    """The paths' principal components in the norm E[(C·v)²], and the projection onto them."""
    values = paths @ mean
    images = paths @ covariance + np.outer(values, mean)
    squares = np.maximum(np.vecdot(images, paths), np.finfo(float).tiny)
    # The variance as a share of the second moment: the lives' part and the returns'.
    share = max(1 - np.median(values) ** 2 / np.median(squares), 0) + _relative_variance(values)
    paths, images = (rows / np.sqrt(squares)[:, None] for rows in (paths, images))
    sizes, directions = np.linalg.eigh(images @ paths.T)
    kept = (np.cumsum(sizes) > negligible * min(share, 1) * len(paths)) & (sizes > 1e-11)
    kept[-1] = True
    directions = directions[:, kept] / np.sqrt(np.maximum(sizes[kept], 1e-11))
    return paths.T @ directions, images.T @ directions


def _relative_variance(values: FloatArray) -> float:
    values = values / (np.abs(values).max() or 1)
    return float(values.var() / (np.mean(values**2) or 1))


@frozen(eq=False)
class ScoreLaw:
    """The exact law of a whole-number score, which the draws are tilted by and stratified on.

    Attributes
    ----------
    masses
        The probability of each score from ``start`` up, modulo the number of them.
    tilts
        The θ of each law in the mixture that is drawn from, whose densities go as exp(θ·score).
    """

    masses: FloatArray
    start: int
    tilts: FloatArray

    @classmethod
    def of(cls, transform: np.typing.NDArray[np.complex128], start: int, share: float) -> Self:
        """From its real Fourier transform. The tilts go ``share`` of the way to each depth."""
        masses = np.roll(np.fft.irfft(transform), -start)
        masses[masses < 1e-14] = 0  # Round-off, which a tilt would magnify.
        masses /= masses.sum()
        scores, trials = np.flatnonzero(masses), np.r_[0, np.geomspace(0.3, 500, 40)] / len(masses)
        tilted = softmax(np.log(masses[scores]) + np.outer(trials, scores), axis=1)
        entropies = np.maximum.accumulate(np.abs(rel_entr(tilted, masses[scores]).sum(axis=1)))
        # A bounded score can be tilted only so far.
        depths = np.sqrt(2 * entropies)
        wanted = DEPTHS * min(share, 0.9 * depths[-1] / DEPTHS[-1])
        return cls(masses, start, np.interp(wanted, depths, trials))

    def stratify(
        self, scores: IntArray, vectors: FloatArray, generator: np.random.Generator
    ) -> Draws:
        """Sort draws by score into strata, and deal each replicate one draw from every stratum.

        A stratum gets its exact probability, which its draws share by their likelihood ratios.
        """
        cells = (scores - self.start) % len(self.masses)
        order = np.lexsort((generator.random(len(cells)), cells))
        distinct, counts = np.unique(cells, return_counts=True)
        nearest = np.add.reduceat(self.masses, np.r_[0, (distinct[:-1] + distinct[1:]) // 2 + 1])
        strata = np.repeat(nearest / counts, counts).reshape(-1, REPLICATES).sum(axis=1)
        order = generator.permuted(order.reshape(-1, REPLICATES), axis=1).T

        exponents = np.outer(self.tilts, np.arange(len(self.masses)))
        totals = logsumexp(exponents, b=self.masses, axis=1)
        log_densities = logsumexp(np.outer(scores - self.start, self.tilts) - totals, axis=1)
        weights = strata * softmax(-log_densities[order], axis=0)
        return Draws(vectors[order], weights / weights.sum(axis=1, keepdims=True))
