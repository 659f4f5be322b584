"""What the bounds under regimes share: when they apply, and Λ for each lifetime."""

from collections.abc import Iterator
from typing import ClassVar, NamedTuple

import numpy as np

from actuarial_bounds.bounds.lifetimes import LifetimeMethod, is_gaussian, listed_outcomes
from actuarial_bounds.bounds.regimes.occupation import Joint, Occupations
from actuarial_bounds.numerics.arrays import FloatArray, IntArray, batches
from actuarial_bounds.numerics.increments import is_normal_by_regime
from actuarial_bounds.numerics.normal import cell_masses
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.discounted import DiscountedSum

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
