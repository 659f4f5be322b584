"""Cells of Gaussian returns.

A standard normal variable is very nearly a variable on a lattice plus a narrow normal one. Given
the lattice variables the factors are lognormal again, with one log covariance for all the cells.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from attrs import frozen
from numpy.polynomial import chebyshev

from actuarial_bounds.bounds.partition.return_cells import (
    LEAST_SMOOTHING,
    CellMoments,
    ReturnCells,
    Returns,
)
from actuarial_bounds.numerics.arrays import ROUND_OFF, BoolArray, FloatArray, IntArray, batches
from actuarial_bounds.numerics.normal import density, is_covariance

#: The lattice's density is within this share of the normal one, for each factor.
_DISTORTION = 2e-5
#: The lattice reaches this much further on the side of the tail.
_FURTHER = 1.0
#: The Chebyshev nodes along a run of cells.
_NODES = 10


@frozen(eq=False, slots=False)
class GaussianReturns(Returns):
    """Lognormal discount factors."""

    _mean: FloatArray
    _log_covariance: FloatArray
    smoothing: float
    knows_cell_products = True

    @classmethod
    def of(
        cls, mean: FloatArray, log_covariance: FloatArray, dates: BoolArray
    ) -> "GaussianReturns":
        """The factors on some dates, less the largest common factor that can be verified."""
        covariance = log_covariance[np.ix_(dates, dates)]
        common = float(covariance.min())
        for _ in range(3):
            if common < LEAST_SMOOTHING**2:
                break
            if is_covariance(covariance - common):
                return cls(mean[dates], covariance - 0.999 * common, (0.999 * common) ** 0.5)
            common *= 0.7
        return cls(mean[dates], covariance, 0.0)

    @property
    def mean(self) -> FloatArray:
        return self._mean

    @property
    def log_covariance(self) -> FloatArray:
        return self._log_covariance

    @cached_property
    def products(self) -> FloatArray:
        return np.asarray(np.exp(self.log_covariance) * np.outer(self.mean, self.mean))

    @property
    def fourth_products(self) -> FloatArray:
        return np.asarray(np.exp(3 * self.log_covariance) * np.outer(self.mean, self.mean))

    def cell_products(self, scores: FloatArray, blurs: Sequence[float]) -> FloatArray:
        loadings = _factors(self.log_covariance, scores)[0]
        explained = (loadings.T * (1 - np.square(blurs))) @ loadings
        return np.asarray(np.exp(explained) * np.outer(self.mean, self.mean))

    def work(self, scores: FloatArray, blurs: Sequence[float], width: int) -> tuple[float, ...]:
        dates, nodes = (
            len(self.mean),
            [2 * _radius(blurs) * (1 - s * s) ** 0.5 / _spacing(s) for s in blurs],
        )
        cells = math.prod(nodes) * (1.1, 0.87, 0.58, 0.35)[len(blurs) - 1]
        runs = 3.5 * cells / nodes[0]
        exact = runs * (1e-3 + _NODES * dates * width * 1.3e-10 * (dates + width))
        each = 1e-6 + dates * (2e-8 + 3e-10 * width) + 1.5e-8 * width**2
        return cells, exact + cells * each + 4e-8 * dates**2, 3 * cells * width

    def cut(self, scores: FloatArray, blurs: Sequence[float], flows: FloatArray) -> ReturnCells:
        loadings, rest = _factors(self.log_covariance, scores)
        variances = 1 - np.square(blurs)
        rest += (loadings.T * np.square(blurs)) @ loadings
        points, chances = _lattice(blurs)
        start = self.mean * np.exp(-variances @ loadings**2 / 2)
        lattice = _LatticeCells(points, chances, start, loadings, rest, flows)

        centres, listed = np.empty((len(chances), flows.shape[1])), np.zeros(len(start))
        for cells in batches(len(chances), len(start)):
            factors = lattice.means(points[cells])
            centres[cells] = factors @ flows
            listed += chances[cells] @ factors
        # The whole lattice's sums are the normal's integrals, by Poisson's summation formula.
        spacings = np.array([_spacing(blur) for blur in blurs])
        whole = 1 + 3 * np.exp(-2 * np.pi**2 * variances / spacings**2).sum() + 16 * ROUND_OFF
        omitted = whole - chances.sum(), whole * self.mean - listed
        return ReturnCells(chances, centres, lattice.moments, *omitted, _DISTORTION * len(blurs))


@frozen(eq=False, slots=False)
class _LatticeCells:
    """Cells in which the factors are lognormal, with the log covariance ``rest``."""

    points: FloatArray
    chances: FloatArray
    start: FloatArray
    loadings: FloatArray
    rest: FloatArray
    flows: FloatArray

    def means(self, points: FloatArray) -> FloatArray:
        return np.asarray(self.start * np.exp(points @ self.loadings))

    @cached_property
    def _kernels(self) -> FloatArray:
        """By Nelson's inequality, a 4-norm is at most the 2-norm at thrice the log covariance."""
        return np.stack([np.expm1(self.rest), np.expm1(3 * self.rest)])

    def moments(self, cells: IntArray) -> Iterator[CellMoments]:
        """In runs that differ only in the first score, and not by much."""
        panels = np.floor(self.points[cells, 0] * np.ptp(self.loadings[0]) / 4)
        keys = np.column_stack([panels, self.points[cells, 1:]])
        order = np.lexsort(keys.T)
        for run in np.split(cells[order], np.flatnonzero(np.diff(keys[order], axis=0).any(1)) + 1):
            points, weights = self.points[run], self.chances[run, None]
            factors = self.means(points)
            (second, fourth), misses = self._covariances(points)
            first = np.column_stack([np.ones(len(run)), factors @ self.flows]) * np.sqrt(weights)
            products = first[:, :, None] * first[:, None]
            products[:, 1:, 1:] += second * weights[..., None]
            sizes = ROUND_OFF**0.5 * factors @ np.abs(self.flows)
            errors = np.column_stack([np.full(len(run), ROUND_OFF**0.5), sizes + misses[0]])
            # The centres are within some round-offs of the true means, which ``sizes`` covers.
            slack = 2 * sizes + misses[1]
            fourth = np.abs(fourth, out=fourth) + slack[:, :, None] * slack[:, None]
            fourth *= (1 + 1e-5) * np.sqrt(weights)[..., None]
            yield CellMoments(products, np.sqrt(weights) * errors, fourth, True)

    def _covariances(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The covariance of η under each kernel, and vectors whose products bound the errors.

        Each entry is a sum of exponentials in the first score, so a polynomial through a few
        Chebyshev nodes gives it along a run, to within the textbook's remainder.
        """
        middle, half = (points.min(axis=0) + points.max(axis=0)) / 2, np.ptp(points[:, 0]) / 2
        slopes = self.loadings[0]
        trend, offsets = (slopes.min() + slopes.max()) / 2, points[:, 0] - middle[0]
        exponent = np.ptp(slopes) * half
        if len(points) > _NODES:
            nodes = chebyshev.chebpts1(_NODES)
            basis = chebyshev.chebvander(offsets / half, _NODES - 1)
            weights = np.linalg.solve(chebyshev.chebvander(nodes, _NODES - 1).T, basis.T).T
            nodes, miss = half * nodes, 2 * (exponent / 2) ** _NODES / math.factorial(_NODES)
        else:
            nodes, weights, miss = offsets, np.eye(len(points)), 0.0
        central, growth = self.means(middle), np.exp(trend * offsets)[:, None]
        scaled = (central * np.exp(np.outer(nodes, slopes - trend)))[:, None] * self.flows.T
        halfway = (scaled.reshape(-1, len(slopes)) @ self._kernels).reshape(2, *scaled.shape)
        exact = halfway @ scaled.transpose(0, 2, 1)
        found = (weights * growth**2) @ exact.reshape(2, len(nodes), -1)
        sizes = np.sqrt(np.abs(np.einsum("kii->ki", self._kernels))) * central @ np.abs(self.flows)
        error = np.sqrt((miss + 4 * ROUND_OFF) * np.exp(exponent))
        return found.reshape(2, len(points), *exact.shape[2:]), error * growth * sizes[:, None]


def _factors(covariance: FloatArray, scores: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The loadings on independent standard normals that span the scores, and what they leave."""
    loadings, rest = np.zeros_like(scores), covariance.copy()
    for at, score in enumerate(scores):
        slopes = rest @ score
        if score @ slopes > 1e-9 * (np.abs(score) @ np.sqrt(np.abs(np.diag(covariance)))) ** 2:
            loadings[at] = slopes / np.sqrt(score @ slopes)
            rest -= np.outer(loadings[at], loadings[at])
    return loadings, rest


def _spacing(blur: float) -> float:
    """The widest spacing at which the lattice's density is within the distortion of the normal."""
    return float(np.pi * blur * np.sqrt(2 * (1 - blur**2) / np.log(2.1 / _DISTORTION)))


def _radius(blurs: Sequence[float]) -> float:
    """It leaves out a probability of under 1e-6."""
    return float(np.sqrt(22 + 3 * len(blurs)))


def _nodes(blur: float, blurs: Sequence[float]) -> FloatArray:
    """One factor's lattice, in its own standard deviations."""
    step = _spacing(blur) / np.sqrt(1 - blur**2)
    further = _FURTHER * (blur == blurs[0])
    return np.asarray(
        step * np.arange(-(_radius(blurs) // step), (_radius(blurs) + further) / step)
    )


def _lattice(blurs: Sequence[float]) -> tuple[FloatArray, FloatArray]:
    """The nodes that are not too far out, and their probabilities."""
    points, chances, distances = np.zeros((1, 0)), np.ones(1), np.zeros(1)
    for at, blur in enumerate(blurs):
        nodes, deviation = _nodes(blur, blurs), np.sqrt(1 - blur**2)
        outside = nodes if at else nodes - np.clip(nodes, 0, _FURTHER)
        old, new = np.nonzero(distances[:, None] + outside**2 <= _radius(blurs) ** 2)
        points = np.column_stack([points[old], deviation * nodes[new]])
        chances = chances[old] * density(nodes[new]) * _spacing(blur) / deviation
        distances = distances[old] + outside[new] ** 2
    return points, chances
