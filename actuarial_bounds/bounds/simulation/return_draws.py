"""Draws of the discount factors, tilted toward a high present value."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from actuarial_bounds.bounds.simulation.tilting import (
    DEPTHS,
    REPLICATES,
    Draws,
    ScoreLaw,
    TailPoint,
)
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.numerics.increments import Increments, is_normal_by_regime
from actuarial_bounds.sums.discounts import Discounts, GaussianDiscounts, ScenarioDiscounts

#: The most numbers, by path and date, that are drawn at once.
_BATCH = 2**21
#: Further coordinates are pseudo-random: they matter little, and scrambling each takes time.
_SOBOL_DIMENSIONS = 24
#: The cells of the lattice for the score of a path of regimes.
_CELLS = 4096


def draw_factors(
    discounts: Discounts, point: TailPoint, size: int, generator: np.random.Generator
) -> Draws:
    """``size`` draws of V·coordinates, a multiple of the replicates; or all of a few paths."""
    if discounts.certain.all():
        return Draws.listed(discounts.mean[None] @ point.coordinates, np.ones(1))
    if isinstance(discounts, GaussianDiscounts):
        return _gaussian(discounts, point, size // REPLICATES, generator)
    if isinstance(discounts, ScenarioDiscounts):
        return _scenarios(discounts, point, size // REPLICATES, generator)
    steps = discounts.increments
    if steps is not None and is_normal_by_regime(steps):
        return _regimes(steps, point, size, generator)
    counts = _batch_sizes(size, len(point.factors))
    paths = [discounts.sample(count, generator) @ point.coordinates for count in counts]
    return Draws.equally_likely(np.vstack(paths))


def _batch_sizes(size: int, dates: int) -> list[int]:
    return [len(part) for part in np.array_split(np.empty(size), 1 + size * dates // _BATCH)]


def _sobol_normals(
    size: int, dimensions: int, point: TailPoint, generator: np.random.Generator
) -> Iterator[tuple[FloatArray, FloatArray]]:
    """For each replicate, normal points whose first coordinate leans high, and their weights."""
    from scipy.stats import qmc  # It takes half a second to import, and nothing else needs it.

    digits = (qmc.Sobol(dimensions, rng=generator).random(size) * 2**30).astype(np.int64)
    lean = point.returns if size >= 64 else 0.0
    for _ in range(REPLICATES):
        # Flipping the same random digits in every point keeps them evenly spread.
        normals = ndtri(((digits ^ generator.integers(2**30, size=dimensions)) + 0.5) / 2**30)
        leaning = 1.2 * lean + (1 + 0.7 * lean) * normals[:, 0]
        weights = np.exp((normals[:, 0] ** 2 - leaning**2) / 2)
        normals[:, 0] = leaning
        yield normals, weights / weights.sum()


def _gaussian(
    discounts: GaussianDiscounts, point: TailPoint, size: int, generator: np.random.Generator
) -> Draws:
    """The first coordinate moves the present value most; the rest follow by importance."""
    terms, loadings = point.payments * point.factors, discounts.loadings
    if (first := terms @ loadings).any():
        first /= np.abs(first).max()
        first /= np.linalg.norm(first)
    slopes = loadings @ first
    loadings = loadings - np.outer(slopes, first)
    weighted = (np.abs(terms) + 1e-3 * np.abs(terms).max())[:, None] * loadings
    loadings = np.column_stack(
        [slopes, loadings @ np.linalg.eigh(weighted.T @ weighted)[1][:, ::-1]]
    )
    leading = min(loadings.shape[1], _SOBOL_DIMENSIONS)
    vectors, weights = [], []
    for normals, weight in _sobol_normals(size, leading, point, generator):
        rest = generator.standard_normal((size, loadings.shape[1] - leading))
        logs = discounts.log_mean + np.hstack([normals, rest]) @ loadings.T
        vectors.append(np.exp(logs, out=logs) @ point.coordinates)
        weights.append(weight)
    return Draws(np.array(vectors), np.array(weights))


def _scenarios(
    discounts: ScenarioDiscounts, point: TailPoint, size: int, generator: np.random.Generator
) -> Draws:
    """Paths are picked by their rank in the present value, the highest most often."""
    values = discounts.present_values(np.column_stack([point.payments, point.coordinates]))
    if len(values) <= size:
        return Draws.listed(values[:, 1:], discounts.weights)
    order = np.argsort(values[:, 0])
    edges = np.cumsum(discounts.weights[order])[:-1]
    normals, weights = zip(*_sobol_normals(size, 1, point, generator), strict=True)
    picked = order[np.searchsorted(edges, ndtr(np.array(normals)[..., 0]))]
    return Draws(values[picked, 1:], np.array(weights))


def _regimes(
    increments: Increments, point: TailPoint, size: int, generator: np.random.Generator
) -> Draws:
    """The score is linear in the steps, so tilting by it leaves a Markov chain of normal steps."""
    steps: Any = increments.steps
    means = np.array([[law.means[0] for law in step.laws] for step in steps])
    variances = np.array([[law.variances[0] for law in step.laws] for step in steps])
    # A step's return lowers every later term. The score measures that in cells of the lattice.
    terms = np.bincount(increments.reached, point.payments * point.factors, len(steps) + 1)
    slopes: FloatArray = -np.cumsum(terms[::-1], dtype=float)[::-1][1:]
    centres = means.mean(axis=1)
    extent = 9 * np.sqrt(slopes**2 @ variances.max(axis=1)) + np.abs(slopes) @ np.ptp(means, axis=1)
    slopes = slopes * ((_CELLS / 2 - 32) / (extent or 1))
    shifts, spreads = slopes[:, None] * (means - centres[:, None]), slopes[:, None] ** 2 * variances

    def ahead(tilts: Any) -> Iterator[Any]:
        """From the last step back, E[exp(tilt·score from this step on)] by tilt and regime."""
        rest = np.ones((len(tilts), means.shape[1]))
        for step, shift, spread in zip(steps[::-1], shifts[::-1], spreads[::-1], strict=True):
            rest = rest if step.transition is None else rest @ step.transition.T
            rest = rest * np.exp(np.outer(tilts, shift) + np.outer(tilts**2 / 2, spread))
            # A real tilt needs only the ratios between regimes, and the values could overflow.
            yield (rest := rest / rest.max() if np.isrealobj(rest) else rest)

    # Normal noise of three cells smooths the score's law, so its transform dies out in time.
    frequencies, noise = np.fft.rfftfreq(_CELLS), 3.0
    transform = np.exp(-((2 * np.pi * noise * frequencies) ** 2) / 2) * np.sinc(frequencies)
    *_, whole = ahead(-2j * np.pi * frequencies)
    law = ScoreLaw.of(transform * (whole @ increments.initial), -_CELLS // 2, point.returns)

    scores, vectors = [], []
    for tilt, share in zip(law.tilts, np.array_split(np.empty(size), len(DEPTHS)), strict=True):
        favours = [rest[0] for rest in ahead(np.array([tilt]))][::-1]
        tilted = means + tilt * slopes[:, None] * variances
        for count in _batch_sizes(len(share), len(steps)):
            regimes = _regime_paths(increments, favours, count, generator)
            cells = regimes + means.shape[1] * np.arange(len(steps))[:, None]
            returns = generator.standard_normal(cells.shape) * np.sqrt(variances).take(cells)
            returns += tilted.take(cells)
            score = slopes @ returns - slopes @ centres
            scores.append(score + generator.normal(tilt * noise**2, noise, count))
            logs = np.vstack([np.zeros(count), -returns.cumsum(axis=0)])[increments.reached]
            vectors.append(np.exp(logs, out=logs).T @ point.coordinates)
    rounded = np.rint(np.concatenate(scores)).astype(np.int64)
    return law.stratify(rounded, np.vstack(vectors), generator)


def _regime_paths(
    increments: Increments, favours: list[FloatArray], size: int, generator: np.random.Generator
) -> Any:
    """Regimes by step and path, with each step's chances multiplied by its ``favours``."""
    regimes = np.zeros((1 + len(favours), size), dtype=np.intp)
    moves = [increments.initial[None], *(step.transition for step in increments.steps[:-1])]
    for step, (move, favour) in enumerate(zip(moves, favours, strict=True)):
        if move is None:
            regimes[step + 1] = regimes[step]
            continue
        edges = np.cumsum(move * (favour + 1e-300), axis=1)
        uniforms = generator.random(size)
        for edge in (edges[:, :-1] / edges[:, -1:]).T:
            regimes[step + 1] += uniforms >= edge.take(regimes[step])
    return regimes[1:]
