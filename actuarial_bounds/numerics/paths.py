"""Matrices with a row for each scenario, which may be too large to hold at once."""

from collections.abc import Callable, Iterator

import numpy as np
from attrs import frozen

from actuarial_bounds.numerics.arrays import FloatArray, IntArray

#: How many figures a block of rows holds: 4 MB.
_BLOCK = 2**19
#: The most figures that are kept rather than worked out again: 134 MB.
_KEPT = 2**24


@frozen(eq=False)
class LazyPaths:
    """A matrix whose rows are worked out when asked for, by a slice or an array of row numbers."""

    rows: Callable[[slice | IntArray], FloatArray]
    shape: tuple[int, int]

    def __getitem__(self, rows: slice | IntArray) -> FloatArray:
        return self.rows(rows)

    def __len__(self) -> int:
        return self.shape[0]


Paths = FloatArray | LazyPaths


def row_blocks(paths: Paths) -> Iterator[tuple[slice, FloatArray]]:
    """The matrix a few rows at a time, with the rows' places."""
    count, width = paths.shape
    height = max(_BLOCK // max(width, 1), 64)
    for start in range(0, count, height):
        rows = slice(start, min(start + height, count))
        yield rows, paths[rows]


def kept_if_small(paths: LazyPaths) -> Paths:
    """The matrix as an array, if that takes little memory."""
    if paths.shape[0] * paths.shape[1] > _KEPT:
        return paths
    whole = np.empty(paths.shape)
    for rows, block in row_blocks(paths):
        whole[rows] = block
    return whole


def path_mean(paths: Paths, weights: FloatArray) -> FloatArray:
    """The weighted mean of the rows. It is exact in a column whose figures are all equal."""
    first = paths[np.argmax(weights, keepdims=True)][0]
    mean, varies = np.zeros(len(first)), np.zeros(len(first), dtype=bool)
    for rows, block in row_blocks(paths):
        mean += weights[rows] @ block
        varies |= (block != first).any(axis=0)
    return np.where(varies, mean, first)


def path_covariance(paths: Paths, weights: FloatArray, mean: FloatArray) -> FloatArray:
    """The weighted covariance of the columns, about their mean."""
    covariance = np.zeros((len(mean), len(mean)))
    for rows, block in row_blocks(paths):
        centred = (block - mean) * np.sqrt(weights[rows])[:, None]
        covariance += centred.T @ centred
    return covariance
