"""A power series with non-negative coefficients, at many points of the unit disc."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.numerics.laws.base import EPSILON

ComplexArray = NDArray[np.complexfloating[Any, Any]]

#: A series is cut where |z|ⁿ falls below exp(−_DEPTH).
_DEPTH = 46.0
_CHUNK = 2**17


def power_series(
    coefficients: FloatArray, first: int, points: ComplexArray, noise: float
) -> tuple[ComplexArray, FloatArray]:
    """Σₖ coefficients[k]·z^(first + k), and a bound on its error.

    Points are grouped by how many terms they need: most of a Fourier transform is near 0.

    Args:
        coefficients: Non-negative.
        first: The lowest power.
        points: Values of z, in the unit disc but for their noise.
        noise: A bound on the error of each point.
    """
    radii = np.minimum(np.abs(points) + noise, 1.0)
    needed = _DEPTH / np.maximum(-np.log(radii), _DEPTH / (first + len(coefficients)))
    groups = np.where(needed < first, -1, np.ceil(2 * np.log2(needed + 1))).astype(int)
    values = np.zeros_like(points)
    errors = np.full(len(points), math.exp(-_DEPTH) * coefficients.sum())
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
