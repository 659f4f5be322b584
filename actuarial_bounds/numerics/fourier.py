"""The round-off of a fast Fourier transform."""

import math

from actuarial_bounds.numerics.laws.base import EPSILON


def transform_error(length: int) -> float:
    """A bound on the relative error of a transform, at a few roundings for each of its stages.

    It holds for the Euclidean norm, and for any one output relative to the sum of the inputs.
    """
    return 4 * EPSILON * math.log2(2 * length)
