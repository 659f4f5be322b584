"""One step's discount factor W = exp(−ΔY), spread onto the nodes exp(k·spacing)."""

import math

import numpy as np
from attrs import field, frozen
from numpy.typing import NDArray
from scipy.fft import rfft

from actuarial_bounds.errors import InputError
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.numerics.increments import StepLaw

#: Distances from log E[W] at which a law's tails are probed: 1e-12 to 128, each 9% beyond the last.
_PROBES = 2.0 ** np.arange(-40, 7.1, 0.125)


@frozen(eq=False)
class FactorRange:
    """Where a step's factor matters, over all regimes.

    Attributes
    ----------
    low
        The least log W that is kept.
    high
        The greatest.
    means
        E[W] in each regime.
    """

    low: float
    high: float
    means: FloatArray


@frozen(eq=False)
class Kernel:
    """A step's factor W, and the node W̃ that it is sent to, with E[W̃ | W] = W.

    Attributes
    ----------
    first
        The index k of the lowest node.
    weights
        E[W̃; node] and E[W; node], of shape (2, 1, regimes, 1, nodes).
    norms
        The Euclidean norms of those two, of shape (2, 1, regimes).
    means
        E[W] in each regime.
    dropped
        In each regime, E[W] over the tails, which are sent to 0.
    """

    first: int
    weights: FloatArray
    norms: FloatArray
    means: FloatArray
    dropped: FloatArray
    _spectra: dict[int, NDArray[np.complex128]] = field(init=False, factory=dict)

    def spectra(self, length: int) -> NDArray[np.complex128]:
        """The transforms of the weights. Those of the last length asked for are kept."""
        if length not in self._spectra:
            self._spectra.clear()
            self._spectra[length] = rfft(self.weights, length)
        return self._spectra[length]


def mean_factor(law: StepLaw) -> float:
    """E[W]."""
    return float(cell_moments(law, np.zeros(1))[1].sum())


def factor_range(laws: tuple[StepLaw, ...], tolerance: float) -> FactorRange:
    """The range of log W that leaves out at most ``tolerance`` of E[W] on each side."""
    lows, highs, means = [], [], []
    for law in laws:
        mean = mean_factor(law)
        points = math.log(mean) + np.concatenate([-_PROBES[::-1], _PROBES])
        shares = cell_moments(law, points)[1] / mean
        below, above = np.cumsum(shares)[:-1], np.cumsum(shares[::-1])[-2::-1]
        lows.append(points[max(np.count_nonzero(below <= tolerance) - 1, 0)])
        highs.append(points[min(np.count_nonzero(above > tolerance), len(points) - 1)])
        means.append(mean)
    return FactorRange(min(lows), max(highs), np.array(means))


def build_kernel(laws: tuple[StepLaw, ...], extent: FactorRange, spacing: float) -> Kernel:
    """The kernel on the nodes that cover the range.

    W is merged to its mean within each half of a cell, and that is split between the cell's two
    nodes. The split keeps the mean, so W̃ has the law of W split directly.
    """
    first = math.floor(extent.low / spacing)
    count = math.floor(extent.high / spacing) - first + 2
    points = (first + np.arange(2 * count - 1) / 2) * spacing
    nodes = np.exp(points[::2])
    moments = np.stack([cell_moments(law, points) for law in laws], axis=1)
    halves = moments[..., 1:-1].reshape(2, len(laws), count - 1, 2)
    expected = halves[0] * nodes[:-1, None]
    room = np.maximum(expected * math.expm1(spacing), np.finfo(float).tiny)
    raised = halves * (np.clip(halves[1] - expected, 0, room) / room)
    kept = halves - raised

    weights = np.zeros((2, len(laws), count))
    weights[..., :-1] = kept[..., 0] + kept[..., 1]
    weights[..., 1:] += raised[..., 0] + raised[..., 1]
    weights[0] *= nodes
    return Kernel(
        first,
        weights=weights[:, None, :, None],
        norms=np.linalg.norm(weights, axis=-1)[:, None],
        means=extent.means,
        dropped=moments[1, :, 0] + moments[1, :, -1],
    )


def cell_moments(law: StepLaw, points: FloatArray) -> FloatArray:
    """P and E[W; ·] for log W below, between and above the increasing points."""
    edges = np.concatenate([[-np.inf], -points[::-1], [np.inf]])
    moments = np.array(law.partial_moments(edges), dtype=float)
    if moments.shape != (2, len(points) + 1) or not (
        abs(moments[0].sum() - 1) < 1e-9 and 0 < moments[1].sum() < np.inf
    ):
        raise InputError(
            f"{type(law).__name__}.partial_moments must give two figures for each interval: "
            "probabilities that sum to 1, and finite, positive parts of the mean discount factor."
        )
    return np.asarray(np.maximum(moments[:, ::-1], 0))
