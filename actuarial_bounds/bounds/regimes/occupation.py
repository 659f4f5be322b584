"""The law of the log returns under regimes, without listing the paths.

Paths are grouped by how long they spend in each regime. Given those occupation counts a log return
is normal, and there are polynomially many groups where the paths are exponentially many.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from attrs import frozen
from scipy.special import comb

from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.numerics.increments import Increments, NormalStep

#: Groups whose moments agree to this share of the largest differ by round-off alone.
_RESOLUTION = 2.0**-42


class Groups(NamedTuple):
    """Groups of paths over some of the steps.

    Attributes
    ----------
    moments
        The mean and the variance of the log return, by group.
    chances
        By group, and by the regime in which the later steps start.
    """

    moments: FloatArray
    chances: FloatArray


class Joint(NamedTuple):
    """The law of the log returns before and after a date: a mixture of independent normal pairs."""

    weights: FloatArray
    mean_before: FloatArray
    variance_before: FloatArray
    mean_after: FloatArray
    variance_after: FloatArray


@frozen(eq=False, slots=False)
class Occupations:
    """Dynamic programming over a chain's occupation counts."""

    increments: Increments

    @cached_property
    def is_homogeneous(self) -> bool:
        """Whether whole periods are alike, so that the counts alone fix the mean and variance."""
        totals = np.cumsum(self._moments, axis=0)[self._switches]
        periods = np.diff(totals, axis=0)
        return bool(np.allclose(periods, periods[:1], rtol=1e-9, atol=0))

    def size(self, *, joint: bool) -> float:
        """How many groups there can be over all dates, in the marginal or the joint laws."""
        regimes, reached = len(self.increments.initial), self.increments.reached
        # With the regime of a period that a date cuts, the counts of the whole periods fix a group.
        periods = np.append(0, np.cumsum(self._switches))
        cut = np.where(np.append(True, self._switches), 1.0, regimes)
        before = comb(periods + regimes - 1, regimes - 1) * cut
        if not joint:
            return float(before.sum())
        end, steps = reached[-1], reached
        left = periods[end] - periods[steps] - (cut[steps] > 1)
        after = comb(np.maximum(left, 0) + regimes - 1, regimes - 1) * cut[end]
        return float(
            before[:end].sum() + np.minimum(before[steps], 1e100) @ np.minimum(after, 1e100)
        )

    def marginals(self) -> Iterator[Joint]:
        """For each date, the law of the log return up to it."""
        for moments, chances in self._forward:
            weights = chances.sum(axis=1)
            yield Joint(weights, *moments.T, *np.zeros((2, len(weights))))

    def joints(self, last: int) -> Iterator[Joint]:
        """For each date up to the ``last``, the law of the log returns before and from then on.

        The two are independent only given the regime at the date, which the paper's equations 35
        and 36 overlook.
        """
        for before, after in zip(self._forward, self._backward(last), strict=False):
            weights = before.chances @ after.chances.T
            first, second = np.nonzero(weights)
            yield Joint(weights[first, second], *before.moments[first].T, *after.moments[second].T)

    @cached_property
    def _moments(self) -> FloatArray:
        """The mean and the variance, by step and regime."""
        steps, regimes = self.increments.steps, len(self.increments.initial)
        laws = (law for step in steps for law in step.laws if isinstance(law, NormalStep))
        return np.reshape([law.means + law.variances for law in laws], (len(steps), regimes, 2))

    @cached_property
    def _switches(self) -> np.typing.NDArray[np.bool_]:
        return np.array([step.transition is not None for step in self.increments.steps], dtype=bool)

    @cached_property
    def _forward(self) -> list[Groups]:
        """By date: the probability of each group together with the next regime."""
        groups = [Groups(np.zeros((1, 2)), self.increments.initial[None, :])]
        for step, moments in zip(self.increments.steps, self._moments, strict=True):
            later, chances = _extended(groups[-1], moments)
            moved = chances if step.transition is None else chances @ step.transition
            groups.append(Groups(later, moved))
        return [groups[steps] for steps in self.increments.reached]

    def _backward(self, last: int) -> list[Groups]:
        """By date: the probability of each group up to the ``last``, given the next regime."""
        reached = self.increments.reached[: last + 1]
        groups = [Groups(np.zeros((1, 2)), np.ones((1, len(self.increments.initial))))]
        for index in reversed(range(reached[-1])):
            (later, chances), transition = groups[-1], self.increments.steps[index].transition
            moved = chances if transition is None else chances @ transition.T
            groups.append(_extended(Groups(later, moved), self._moments[index]))
        return [groups[reached[-1] - steps] for steps in reached]


def _extended(groups: Groups, step: FloatArray) -> Groups:
    """The groups with one more step, spent in each regime, and those that then agree merged."""
    sources, regimes = np.nonzero(groups.chances)
    moments = groups.moments[sources] + step[regimes]
    order, place = np.arange(len(moments)), np.zeros(len(moments), dtype=int)
    for column in moments.T:
        order = np.lexsort((column, place))
        apart = np.abs(np.diff(column[order])) > _RESOLUTION * np.abs(column).max()
        place[order] = np.append(0, np.cumsum(apart | (np.diff(place[order]) > 0)))
    merged, chances = np.zeros((place.max() + 1, 2)), np.zeros((place.max() + 1, len(step)))
    merged[place] = moments
    np.add.at(chances, (place, regimes), groups.chances[sources, regimes])
    return Groups(merged, chances)
