"""The stop-loss curve of a discrete law."""

from typing import Self

import numpy as np
from attrs import frozen

from actuarial_bounds.numerics.arrays import FloatArray


@frozen(eq=False)
class Atoms:
    """Masses at sorted points.

    Attributes
    ----------
    points
        In rising order.
    above
        The mass at each point and beyond.
    premiums
        The stop-loss premium at each point.
    """

    points: FloatArray
    above: FloatArray
    premiums: FloatArray

    @classmethod
    def of(cls, points: FloatArray, masses: FloatArray) -> Self:
        """From points in any order. Only positive numbers are added, so tails keep their digits."""
        order = np.argsort(points)
        points, above = points[order], np.cumsum(masses[order][::-1])[::-1]
        layers = np.append(above[1:] * np.diff(points), 0)
        return cls(points, above, np.cumsum(layers[::-1])[::-1])

    def totals(self, retentions: FloatArray) -> FloatArray:
        """Σ mass·(point − d)₊ stacked on the mass beyond d."""
        after = np.searchsorted(self.points, retentions, side="right")
        inside = after < len(self.points)
        after = np.minimum(after, len(self.points) - 1)
        mass = self.above[after] * inside
        return np.array([self.premiums[after] + mass * (self.points[after] - retentions), mass])
