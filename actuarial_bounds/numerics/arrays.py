"""Array types, and the allowance for floating-point error."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.floating[Any]]
IntArray = NDArray[np.integer[Any]]
BoolArray = NDArray[np.bool_]
ComplexArray = NDArray[np.complexfloating[Any, Any]]

#: The spacing of floating-point numbers at 1.
EPSILON = 2.0**-52
#: Error allowed for in a sum, relative to the sum of its terms' magnitudes: 8,192 roundings.
#: That is the worst case for the longest sums formed here, a few roundings a term included.
ROUND_OFF = 2.0**-40

#: Elements in one temporary array: few enough to stay in the processor's cache.
_BLOCK = 2**16


def round_off(terms: int) -> float:
    """The relative error allowed for in a sum of this many terms, inputs included."""
    return (128 + terms) * 2.0**-52


def batches(count: int, width: int) -> Iterator[slice]:
    """Runs of ``count`` items, each ``width`` elements wide, that keep temporary arrays small."""
    size = max(1, _BLOCK // max(width, 1))
    return (slice(start, start + size) for start in range(0, count, size))
