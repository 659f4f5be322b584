"""Adding independent discrete variables in pairs, many pairs at a time."""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np
from attrs import frozen
from scipy import fft

from actuarial_bounds.bounds.convolution.ledger import Ledger
from actuarial_bounds.numerics.arrays import EPSILON, BoolArray, FloatArray, IntArray
from actuarial_bounds.numerics.fourier import transform_error

#: A lattice is trimmed in whole blocks, so that round-off all but never decides where.
BLOCKS = 32
#: The most probability that is trimmed from each end of a sum.
_TRIMMED = 2.0**-43
#: A lattice starts this many steps early: no round number, lest round-off decide where.
_LEAD = 1 / math.pi
#: The nodes that two laws need beyond their widths.
_SPARE_NODES = 6
_LEAST_STEP = 1e-100


@frozen(eq=False)
class Laws:
    """Discrete laws, a row for each.

    Attributes:
        points: The values.
        masses: Their probabilities.
        low: Mass below this is moved up to it, and has been charged for.
        high: Likewise, mass above this is moved down.
        spacing: The least distance between two points, or 0 if it is not known.
        ledger: The errors so far.
    """

    points: FloatArray
    masses: FloatArray
    low: FloatArray
    high: FloatArray
    spacing: FloatArray
    ledger: Ledger

    @classmethod
    def of(cls, points: FloatArray, masses: FloatArray, errors: FloatArray) -> Self:
        """Contracts whose values, each known to within its error, are 0 where likeliest."""
        possible = points * (masses > 0)
        ledger = Ledger.opened((masses * (points != 0)).sum(axis=1), errors)
        low, high = possible.min(axis=1), possible.max(axis=1)
        return cls(points, masses, low, high, np.zeros_like(low), ledger)

    def __len__(self) -> int:
        return len(self.low)

    def take(self, rows: slice | BoolArray) -> "Laws":
        """Some of the rows."""
        arrays = self.points, self.masses, self.low, self.high, self.spacing
        points, masses, low, high, spacing = (array[rows] for array in arrays)
        return Laws(points, masses, low, high, spacing, self.ledger.take(rows))


def add_pairs(batches: Sequence[Laws], nodes: int) -> Laws:
    """The laws of the sums of rows 0 and 1, 2 and 3, and so on through the batches."""
    widths = np.concatenate([batch.high - batch.low for batch in batches])
    steps = _steps(widths[::2] + widths[1::2], nodes)
    by_batch = np.split(steps.repeat(2), np.cumsum([len(batch) for batch in batches[:-1]]))
    masses, starts, ledgers = zip(
        *(_split(batch, own, nodes) for batch, own in zip(batches, by_batch, strict=False)),
        strict=True,
    )
    stacked = masses[0] if len(masses) == 1 else np.concatenate(masses)
    terms = stacked, np.concatenate(starts), Ledger.stacked(ledgers)
    return _convolve(*terms, steps, slice(0, None, 2), slice(1, None, 2))


def add_copies(laws: Laws, nodes: int) -> Laws:
    """The laws of the sums of two independent copies of each row."""
    steps = _steps(2 * (laws.high - laws.low), nodes)
    return _convolve(*_split(laws, steps, nodes), steps, slice(None), slice(None))


def _steps(widths: FloatArray, nodes: int) -> FloatArray:
    """Steps so long that the whole sum fits its lattice, and nothing wraps round."""
    return np.maximum(widths / (nodes - _SPARE_NODES), _LEAST_STEP)


def _split(laws: Laws, steps: FloatArray, nodes: int) -> tuple[FloatArray, FloatArray, Ledger]:
    """Share each mass between the multiples of the step on either side, keeping its mean.

    Returns the masses at the nodes, the first node's multiple of the step, and the errors.
    """
    starts = np.floor(laws.low / steps - _LEAD)
    places = np.maximum(laws.points, laws.low[:, None])
    np.minimum(places, laws.high[:, None], out=places)
    places /= steps[:, None]
    places -= starts[:, None]
    cells = places.astype(np.intp)
    places -= cells
    cells += np.arange(0, len(laws) * nodes, nodes)[:, None]
    upward = np.multiply(places, laws.masses, out=places)
    masses = np.bincount(cells.ravel(), (laws.masses - upward).ravel(), len(laws) * nodes)
    masses[1:] += np.bincount(cells.ravel(), upward.ravel(), len(masses))[:-1]

    terms = steps / np.maximum(laws.spacing, steps / laws.points.shape[1])
    ledger = laws.ledger.split(steps, 4 * EPSILON * (abs(laws.low) + abs(laws.high) + 2 * steps))
    ledger = ledger.moved(2 * EPSILON * (terms + 4), nodes * steps)
    return masses.reshape(-1, nodes).astype(float, copy=False), starts, ledger


def _convolve(
    masses: FloatArray,
    starts: FloatArray,
    ledger: Ledger,
    steps: FloatArray,
    one: slice,
    other: slice,
) -> Laws:
    """The sums of the rows ``one`` and the rows ``other``, which share their steps."""
    nodes = masses.shape[1]
    spectra, norms = fft.rfft(masses), np.sqrt(np.einsum("ij,ij->i", masses, masses))
    sums = fft.irfft(spectra[one] * spectra[other], nodes, overwrite_x=True)
    np.maximum(sums, 0, out=sums)
    blocks = sums.reshape(len(sums), BLOCKS, -1).sum(axis=2)
    sums /= blocks.sum(axis=1, keepdims=True)
    # No spectrum exceeds 1, and a sum's Euclidean norm is at most that of either term.
    round_off = 2 * transform_error(nodes) * math.sqrt(nodes) * (norms[one] + norms[other])

    (below, under), (above, over) = _negligible(blocks), _negligible(blocks[:, ::-1])
    first, last = below * (nodes // BLOCKS), nodes - above * (nodes // BLOCKS) - 1
    start = starts[one] + starts[other]
    ledger = ledger.take(one).plus(ledger.take(other))
    # Trimmed mass counts twice, since adding it to an end can round by as much again.
    ledger = ledger.moved(round_off + 2 * (under + over), nodes * steps)
    points = start[:, None] + np.arange(nodes)
    points *= steps[:, None]
    return Laws(points, sums, (start + first) * steps, (start + last) * steps, steps, ledger)


def _negligible(blocks: FloatArray) -> tuple[IntArray, FloatArray]:
    """How many of each row's first blocks may be trimmed, and their mass."""
    running = blocks.cumsum(axis=1)
    is_trimmed = running <= _TRIMMED
    return is_trimmed.sum(axis=1), (running * is_trimmed).max(axis=1)
