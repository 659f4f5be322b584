"""The law of a compound sum of whole-number claims, by a tilted Fourier transform."""

import math

import numpy as np
from attrs import frozen
from scipy import fft

from actuarial_bounds.bounds.compound.cumulants import DEPTH, Compound, Weights
from actuarial_bounds.numerics.arrays import EPSILON, ComplexArray, FloatArray
from actuarial_bounds.numerics.fourier import transform_error, transform_length
from actuarial_bounds.numerics.laws.base import WithError

#: A series is cut where |z|ⁿ falls below exp(−_DEPTH).
_DEPTH = 46.0
_CHUNK = 2**17


def power_series(
    coefficients: FloatArray, first: int, points: ComplexArray, noise: float
) -> tuple[ComplexArray, FloatArray]:
    """Σₖ coefficients[k]·z^(first + k), and a bound on its error.

    Points are grouped by how many terms they need: most of a Fourier transform is near 0.

    Parameters
    ----------
    coefficients
        Non-negative.
    first
        The lowest power.
    points
        Values of z, in the unit disc but for their noise.
    noise
        A bound on the error of each point.
    """
    # The last coefficients are left out if together they are as small as a series' remainder.
    negligible = math.exp(-_DEPTH) * coefficients.sum()
    dropped = int(np.searchsorted(np.cumsum(coefficients[::-1]), negligible))
    coefficients = coefficients[: len(coefficients) - dropped]
    radii = np.minimum(np.abs(points) + noise, 1.0)
    needed = _DEPTH / np.maximum(-np.log(radii), _DEPTH / (first + len(coefficients)))
    groups = np.where(needed < first, -1, np.ceil(2 * np.log2(needed + 1))).astype(int)
    values = np.zeros_like(points)
    errors = np.full(len(points), 2 * negligible)
    for group in np.flatnonzero(np.bincount(groups + 1)[1:]):
        chosen = np.flatnonzero(groups == group)
        kept = coefficients[: math.ceil(2 ** (group / 2)) - first + 1]
        powers = first + np.arange(len(kept))
        largest = radii[chosen].max()
        slope = (kept * powers) @ largest ** np.maximum(powers - 1, 0)
        # A power errs by a few roundings for each factor, which is as if z itself did.
        errors[chosen] += (noise + 8 * EPSILON * largest) * slope
        errors[chosen] += 4 * EPSILON * math.sqrt(len(kept)) * (kept @ largest**powers)
        values[chosen] = _polynomial(kept, points[chosen]) * points[chosen] ** first
    return values, errors


def _polynomial(coefficients: FloatArray, points: ComplexArray) -> ComplexArray:
    """Horner's rule in z^b on blocks of b terms, so that a matrix product does most of the work."""
    block = math.isqrt(len(coefficients) - 1) + 1
    table = np.pad(coefficients, (0, -len(coefficients) % block)).reshape(-1, block)
    values = np.empty_like(points)
    size = _CHUNK // block + 1
    for start in range(0, len(points), size):
        part = points[start : start + size]
        powers = np.ones((block + 1, len(part)), dtype=complex)
        for power in range(block):
            np.multiply(powers[power], part, out=powers[power + 1])
        sums = (table @ powers[:-1].view(float)).view(complex)
        total = sums[-1]
        for row in sums[-2::-1]:
            total = total * powers[-1] + row
        values[start : start + size] = total
    return values


@frozen(eq=False)
class TailSums:
    """A measure m on the whole numbers, summed from the right, with what bounds its error.

    It was computed as q(k) = m(k)·exp(tilt·k − log_scale), on a window that starts at ``start``.

    Attributes
    ----------
    start
        The window's first point.
    tilt
        θ ≥ 0.
    log_scale
        The logarithm of the tilted measure's total.
    beyond
        Σ m(k) over k ≥ start + j, for each j, and then 0.
    noise
        A bound on the Euclidean norm of the round-off in q.
    stray
        A bound on the part of q outside the window, which is both missed and wrapped round.
    overshoot
        A bound on how far that part lies beyond the window's end, on average.
    relative
        A further, relative error of every sum.
    """

    start: int
    tilt: float
    log_scale: float
    beyond: FloatArray
    noise: float
    stray: float
    overshoot: float
    relative: float

    def above(self, nodes: FloatArray) -> WithError:
        """Σ m(k) over k > node."""
        value = self.beyond[self.index(nodes)]
        return WithError(value, self.error(nodes, 0) + self.relative * np.abs(value))

    def index(self, nodes: FloatArray) -> np.typing.NDArray[np.intp]:
        """The place in ``beyond`` of the sum over k > node."""
        return np.clip(nodes + 1 - self.start, 0, len(self.beyond) - 1).astype(np.intp)

    def error(self, nodes: FloatArray, power: int) -> FloatArray:
        """The error of Σ (k − node)^power·m(k) over k > node, for the power 0 or 1.

        The weights on q fall as exp(−θk). Round-off is bounded by Cauchy-Schwarz, and what
        strays from the window by the greatest weight.
        """
        length = len(self.beyond) - 1
        reach = np.maximum(self.start + length - nodes, 0) + 1 + self.overshoot
        if self.tilt:
            reach = np.minimum(reach, 1 + 1 / self.tilt)
        scale = np.exp(np.clip(self.log_scale - self.tilt * (nodes + 1), -640, 100))
        spread = 2 * (self.noise * np.sqrt(np.minimum(reach, length)) + self.stray)
        return np.asarray(scale * spread * reach**power)


class TiltedTransform:
    """The transform of T = K₁ + … + K_N, tilted by exp(θT).

    Parameters
    ----------
    counts
        The law of N from 1 up. With no claim T = 0, which no tail sum needs.
    masses
        P(K = k) for k = 0, 1, ….
    tilt
        θ ≥ 0.
    precision
        The relative error of the law of N.
    """

    def __init__(self, counts: Weights, masses: FloatArray, tilt: float, precision: float) -> None:
        claims = Weights.of(np.arange(len(masses), dtype=float), masses)
        compound = Compound(counts, claims)
        self._tilt, self._log_scale = tilt, compound.cumulant(tilt)
        self._window = compound.window(tilt)
        self._start = math.floor(self._window.start)
        self._length = transform_length(math.ceil(self._window.end) - self._start + 2)
        self._claim_cumulant = claims.cumulant(tilt)
        self._first = int(counts.values[0])
        self._counts = np.zeros(int(counts.values[-1]) - self._first + 1)
        self._counts[counts.values.astype(int) - self._first] = counts.tilted(self._claim_cumulant)
        self._spectrum, self._noise, _ = self._transform(masses)
        exponents = 700 + abs(self._log_scale) + tilt * (self._start + self._length)
        exponents += counts.values[-1] * abs(self._claim_cumulant)
        self._relative = precision + EPSILON * (8 * exponents + self._length)

    def law(self) -> TailSums:
        """P(T = k)."""
        values, errors = power_series(self._counts, self._first, self._spectrum, self._noise)
        return self._invert(values, errors, largest_mark=1.0)

    def marked(self, marks: FloatArray) -> TailSums:
        """E[R₁ + … + R_N; T = k], from E[R; K = k] for one claim's mark 0 ≤ R ≤ 1."""
        spectrum, noise, total = self._transform(marks)
        slopes = self._counts * (self._first + np.arange(len(self._counts)))
        values, errors = power_series(slopes, self._first - 1, self._spectrum, self._noise)
        errors = errors * np.minimum(np.abs(spectrum) + noise, total) + np.abs(values) * noise
        return self._invert(values * spectrum, errors, self._first + len(slopes))

    def _transform(self, masses: FloatArray) -> tuple[ComplexArray, float, float]:
        """The tilted masses' transform, a bound on its error, and their total."""
        nodes = np.flatnonzero(masses)
        logs, lift = np.log(masses[nodes]), self._tilt * nodes
        tilted = np.exp(logs + lift - self._claim_cumulant)
        folded = np.bincount(nodes % self._length, tilted, self._length)
        roundings = 4 + len(masses) / self._length + abs(self._claim_cumulant) + lift - logs
        noise = self._stages * tilted.sum() + 2 * EPSILON * (tilted @ roundings)
        return fft.rfft(folded), float(noise), float(tilted.sum())

    def _invert(self, values: ComplexArray, errors: FloatArray, largest_mark: float) -> TailSums:
        tilted = np.roll(fft.irfft(values, self._length), -self._start % self._length)
        # By Parseval's identity; the real transform holds half of the frequencies.
        noise = math.sqrt(2 * (errors @ errors) / self._length)
        noise += self._stages * float(np.linalg.norm(tilted))
        nodes = self._start + np.arange(self._length)
        masses = tilted * np.exp(np.minimum(self._log_scale - self._tilt * nodes, 100))
        # No true mass is negative, so this only moves figures toward the truth.
        beyond = np.append(np.cumsum(np.maximum(masses, 0)[::-1])[::-1], 0.0)
        stray = 2 * math.exp(-DEPTH) * largest_mark
        return TailSums(
            self._start,
            self._tilt,
            self._log_scale,
            beyond,
            noise,
            stray,
            self._window.overshoot,
            self._relative,
        )

    @property
    def _stages(self) -> float:
        return transform_error(self._length)
