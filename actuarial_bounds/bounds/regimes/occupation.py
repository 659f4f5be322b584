"""What the bounds under regimes share: the regime paths, and Λ for each lifetime.

Paths are grouped by how long they spend in each regime. Given those occupation counts a log return
is normal, and there are polynomially many groups where the paths are exponentially many.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from attrs import frozen
from scipy.special import comb

from actuarial_bounds.bounds.lifetimes import LifetimeMethod, is_gaussian, listed_outcomes
from actuarial_bounds.numerics.arrays import FloatArray, IntArray, batches
from actuarial_bounds.numerics.increments import Increments, NormalStep, is_normal_by_regime
from actuarial_bounds.numerics.normal import cell_masses
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.discounted import DiscountedSum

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


#: The most groups of paths, over all dates. Two regimes over 55 years have 32,000.
MOST_GROUPS = 1_000_000

#: Relative round-off allowed for: sums run over up to a million groups, and groups are merged.
ALLOWANCE = 1e-9

#: The variance of independent noise added to Λ, which keeps a regime with no volatility from
#: putting an atom on the edge of a cell. Any Λ gives a true bound.
NOISE = 1e-9

#: Beyond the first few dates, a lifetime shares the Λ of one that is up to a quarter longer.
_SHARED, _OWN_DATES = 0.8, 12


def has_regimes(total: RandomSum) -> bool:
    """Whether the sum is a present value with returns that are known by their steps alone."""
    if not isinstance(total, DiscountedSum) or is_gaussian(total):
        return False
    return total.discounts.increments is not None


def occupations(total: RandomSum) -> Occupations:
    """The groups of regime paths, worked out once."""
    assert isinstance(total, DiscountedSum)
    increments = total.discounts.increments
    assert increments is not None
    return total.memo("occupations", None, lambda: Occupations(increments))


class Horizon(NamedTuple):
    """Lifetimes whose Λ is the log return up to one date.

    Attributes
    ----------
    lifetimes
        Their places among the outcomes.
    probabilities
        Theirs.
    amounts
        By lifetime, and date up to the horizon.
    joints
        For each of those dates, the law of the log returns before and after it.
    """

    lifetimes: IntArray
    probabilities: FloatArray
    amounts: FloatArray
    joints: list[Joint]

    def work(self, budget: float) -> float:
        """The evaluations that each group can have, if the budget is shared by probability."""
        groups = sum(len(joint.weights) for joint in self.joints)
        return float(budget * self.probabilities.sum() / groups)

    def nodes(self, count: int, reach: float) -> FloatArray:
        """Values of Λ out to ``reach`` deviations of every likely group, closest in the middle."""
        last = self.joints[-1]
        deviations = np.sqrt(last.variance_before + NOISE)
        return -spanning_points(last.weights, -last.mean_before, deviations, reach, count)[::-1]


def spanning_points(
    weights: FloatArray, means: FloatArray, deviations: FloatArray, reach: float, count: int
) -> FloatArray:
    """Points across a log discount factor's mixture of normals, as far as a normal's ``reach``."""
    centre = weights @ means
    spread = 2 * np.sqrt(weights @ (deviations**2 + (means - centre) ** 2))
    # Weighing by the discount factor, as a premium does, moves each normal up by its variance.
    room = reach**2 + 2 * np.log(weights) + 2 * np.maximum(means - centre, 0)
    far, likely = deviations * np.sqrt(np.maximum(room, 1)), room > 0
    ends = np.array([(means - far)[likely].min(), (means + deviations**2 + far)[likely].max()])
    low, high = np.arcsinh((ends - centre) / spread)
    return np.asarray(centre + spread * np.sinh(np.linspace(low, high, count)))


def horizons(total: RandomSum) -> Iterator[Horizon]:
    """The lifetimes, by the date of their last payment."""
    listed = listed_outcomes(total)
    lasts = ((listed.amounts != 0) * np.arange(listed.amounts.shape[1])).max(axis=1)
    limit = lasts.max()
    while (lasts <= limit).any():
        last = lasts[lasts <= limit].max()
        limit = last - 1 if last < _OWN_DATES else int(_SHARED * last)
        rows = np.flatnonzero((limit < lasts) & (lasts <= last))
        joints = list(occupations(total).joints(last))
        yield Horizon(rows, listed.probabilities[rows], listed.amounts[rows, : last + 1], joints)


def discounts_in_cells(joint: Joint, edges: FloatArray) -> FloatArray:
    """E[exp(−Yᵢ); Λ in the cell]. Weighing by exp(−Yᵢ) moves Λ down by the variance of Yᵢ."""
    weights = joint.weights * np.exp(joint.variance_before / 2 - joint.mean_before)
    means = joint.mean_before + joint.mean_after - joint.variance_before
    return in_cells(weights, means, joint.variance_before + joint.variance_after, edges)


def in_cells(
    weights: FloatArray, means: FloatArray, variances: FloatArray, edges: FloatArray
) -> FloatArray:
    """The masses that a mixture of normals, with the noise added, puts between the edges."""
    deviations, total = np.sqrt(variances + NOISE), np.zeros(len(edges) - 1)
    for part in batches(len(weights), len(edges)):
        total += weights[part] @ cell_masses((edges - means[part, None]) / deviations[part, None])
    return total


class RegimeMethod(LifetimeMethod):
    """A bound for a Markov chain of normal regimes. It runs only when asked for.

    Attributes
    ----------
    conditions
        Whether it conditions on Λ, and so needs joint laws.
    seconds
        Its cost at the least, and for each group of paths.
    """

    conditions: ClassVar[bool] = True
    seconds: ClassVar[tuple[float, float]]

    def why_not(self, total: RandomSum) -> str | None:
        groups = occupations(total)
        if not is_normal_by_regime(groups.increments):
            return "it needs returns that are normal in each regime"
        if not groups.is_homogeneous:
            return "it needs regimes that are the same in every period"
        if (size := self._size(total)) > MOST_GROUPS:
            return (
                f"these regimes and dates give {size:.2g} groups of paths, and its limit is "
                f"{MOST_GROUPS:,}. The default methods have no such limit"
            )
        return super().why_not(total)

    def runs_by_default(self, total: RandomSum) -> bool:
        return False

    def cost(self, total: RandomSum, effort: int, points: int) -> float | None:
        return None if effort else self.seconds[0] + self.seconds[1] * self._size(total)

    def _size(self, total: RandomSum) -> float:
        return occupations(total).size(joint=self.conditions)
