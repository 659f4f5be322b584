"""Array types, and the allowance for floating-point error."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.floating[Any]]
IntArray = NDArray[np.integer[Any]]
BoolArray = NDArray[np.bool_]

#: Error allowed for in a sum, relative to the sum of its terms' magnitudes: 8,192 roundings.
#: That is the worst case for the longest sums formed here, a few roundings a term included.
ROUND_OFF = 2.0**-40
