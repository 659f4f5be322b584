"""The conditional and the comonotonic bounds under regimes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from actuarial_bounds.bounds.base import Settings
from actuarial_bounds.bounds.lifetimes import least, listed_outcomes, mix
from actuarial_bounds.bounds.regimes.base import (
    ALLOWANCE,
    NOISE,
    Horizon,
    RegimeMethod,
    discounts_in_cells,
    horizons,
    in_cells,
    occupations,
    spanning_points,
)
from actuarial_bounds.bounds.regimes.occupation import Joint
from actuarial_bounds.numerics.arrays import FloatArray, batches
from actuarial_bounds.numerics.atoms import Atoms
from actuarial_bounds.numerics.normal import cell_masses, density
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.tail import Tail

#: Evaluations of Φ to spend, within these limits on the cells of Λ.
_WORK, _FEWEST_CELLS, _MOST_CELLS = 2e7, 64, 2**15


class RegimeConditional(RegimeMethod):
    """Section 4 of Kukush and Pupashenko: Λ is the log return up to the last payment.

    It conditions on the narrow cell that Λ falls in. That is a conditional mean in its own right,
    with closed forms, so there is no quadrature and no crossing to find.
    """

    name = "conditional"
    side = "lower"
    serves_books = True
    seconds = 0.6, 3e-6

    def figures(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        def build() -> Atoms:
            return Atoms.of(*np.hstack([_conditional_means(part) for part in horizons(total)]))

        premiums, exceedance = total.memo("regime means", None, build).totals(retentions)
        premiums -= ALLOWANCE * (premiums + np.abs(retentions) * exceedance)
        return Tail(np.maximum(premiums, 0), np.minimum(exceedance, 1), supporting=True)


def _conditional_means(horizon: Horizon) -> FloatArray:
    """E[S | cell, lifetime], rounded down, stacked on its probabilities."""
    count = np.clip(
        horizon.work(_WORK), _FEWEST_CELLS, _MOST_CELLS // len(horizon.lifetimes) ** 0.5
    )
    edges = np.concatenate([[-np.inf], horizon.nodes(int(count), reach=8), [np.inf]])
    last = horizon.joints[-1]
    chances = in_cells(last.weights, last.mean_before, last.variance_before, edges)
    discounts = np.array([discounts_in_cells(joint, edges) for joint in horizon.joints])
    amounts = horizon.amounts - ALLOWANCE * np.abs(horizon.amounts)
    # Leaving out a cell can only lower the premium.
    kept = chances > 1e-200
    means = amounts @ discounts[:, kept] / chances[kept]
    return np.array([means.ravel(), np.outer(horizon.probabilities, chances[kept]).ravel()])


#: A log deviation is raised to this, which spreads the law and so keeps the bound true.
_LEAST_DEVIATION = 1e-9
_NEGLIGIBLE = 1e-14


class Split(NamedTuple):
    """Quantiles x of a discount factor V, with bounds on the premiums of V and of −V there.

    The quantiles need not be accurate: any split of a retention over the terms gives a true bound.
    """

    quantiles: FloatArray
    calls: FloatArray
    puts: FloatArray


def split_mixture(
    weights: FloatArray,
    log_means: FloatArray,
    deviations: FloatArray,
    scores: FloatArray,
    count: int,
) -> Split:
    """The quantiles at the given normal scores.

    The premiums are exact at ``count`` strikes. They are convex, so chords bound them in between.

    Parameters
    ----------
    weights
        The probabilities of the lognormals.
    log_means
        The logs of their means.
    deviations
        The standard deviations of their logs.
    scores
        The levels, as rising normal scores.
    count
        The number of strikes.
    """
    deviations = np.maximum(deviations, _LEAST_DEVIATION)
    medians, means = log_means - deviations**2 / 2, weights * np.exp(log_means)
    # A lognormal that is left out is charged its whole mean.
    kept = (weights > _NEGLIGIBLE) | (means > _NEGLIGIBLE * means.sum())
    mean, left_out = means.sum(), means[~kept].sum()
    weights, means = weights[kept], means[kept]
    medians, deviations = medians[kept], deviations[kept]
    logs = spanning_points(weights, medians, deviations, scores[-1], count)
    above, received = np.zeros((2, count))
    for part in batches(len(weights), count):
        distances = (medians[part, None] - logs) / deviations[part, None]
        above += weights[part] @ ndtr(distances)
        received += means[part] @ ndtr(distances + deviations[part, None])
    strikes = np.exp(logs)
    calls = left_out + received - strikes * above + ALLOWANCE * (received + strikes * above)
    found = np.maximum.accumulate(-ndtri(np.clip(above, 1e-300, 1 - 1e-15)))
    quantiles = np.exp(np.interp(scores, found, logs))
    calls = np.interp(quantiles, strikes, calls)
    return Split(quantiles, calls, calls + quantiles * (1 + ALLOWANCE) - mean)


#: What to spend given Λ: lognormal premiums, and mixtures to split.
_PREMIUMS, _MIXTURES = 6e7, 5000
#: Limits on the nodes of Λ and on the strikes.
_FEWEST, _MOST = 16, 512


class _ChordTable:
    """For each lifetime, points (d, premium) that lie on or above its convex stop-loss curve."""

    def __init__(self, amounts: FloatArray, splits: Sequence[Split], scores: FloatArray) -> None:
        quantiles, calls, puts = np.swapaxes(splits, 0, 1)
        paid, received = np.maximum(amounts, 0), np.maximum(-amounts, 0)
        self._retentions = paid @ quantiles - received @ quantiles[:, ::-1]
        self._premiums = paid @ calls + received @ puts[:, ::-1]
        self._chances = ndtr(-scores)

    def at(self, retentions: FloatArray) -> FloatArray:
        """The chords' premiums stacked on the probabilities, by lifetime and retention."""
        figures = np.empty((2, len(self._premiums), len(retentions)))
        for row, (points, premiums) in enumerate(
            zip(self._retentions, self._premiums, strict=True)
        ):
            figures[0, row] = np.interp(retentions, points, premiums)
            figures[1, row] = np.interp(retentions, points, self._chances, left=1, right=0)
        figures[0] += np.maximum(self._retentions[:, :1] - retentions, 0)
        return figures


class RegimeComonotonic(RegimeMethod):
    """The comonotonic sum of the terms, each a mixture of lognormals, lifetime by lifetime."""

    name = "comonotonic"
    side = "upper"
    conditions = False
    seconds = 0.25, 3e-6

    def figures(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        return mix(listed_outcomes(total).probabilities, _comonotonic(total).at(retentions))


def _comonotonic(total: RandomSum) -> _ChordTable:
    def build() -> _ChordTable:
        groups = occupations(total)
        count = int(np.clip(_PREMIUMS / 10 / groups.size(joint=False), 64, 4096))
        scores = np.linspace(-8, 8, count)
        splits = [
            split_mixture(weights, variances / 2 - means, np.sqrt(variances), scores, count)
            for weights, means, variances, *_ in groups.marginals()
        ]
        return _ChordTable(listed_outcomes(total).amounts, splits, scores)

    return total.memo("regime comonotonic", None, build)


class RegimeImprovedComonotonic(RegimeMethod):
    """Section 5 of Kukush and Pupashenko: comonotonic given the return up to the last payment."""

    name = "improved_comonotonic"
    side = "upper"
    seconds = 3.0, 2e-5

    def figures(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        parts = total.memo("regime nodes", None, lambda: [_GivenNodes(h) for h in horizons(total)])
        # The bound is below the plain comonotonic one, which has less quadrature to pay for.
        figures = _comonotonic(total).at(retentions)
        for part in parts:
            figures[:, part.lifetimes] = least(figures[:, part.lifetimes], part.at(retentions))
        return mix(listed_outcomes(total).probabilities, figures)


class _GivenNodes:
    """The bound for one horizon, with Λ moved at random to a neighbouring node, keeping its mean.

    Within a group of paths a discount factor is exp(−β·Λ) times noise, which is convex in Λ. So the
    move can only raise a payment's conditional mean, and by Hoeffding's lemma by at most the factor
    exp((β·gap)²/8), which is taken off what is received.
    """

    def __init__(self, horizon: Horizon) -> None:
        self.lifetimes = horizon.lifetimes
        work, dates = horizon.work(_PREMIUMS), len(horizon.joints)
        affordable = _MIXTURES * horizon.probabilities.sum() ** 0.5 / dates
        nodes = horizon.nodes(int(np.clip(min(work**0.5, affordable), _FEWEST, _MOST)), reach=6.5)
        strikes = int(np.clip(work / len(nodes), _FEWEST, _MOST))
        scores = np.linspace(-6.5, 6.5, min(4 * strikes, _MOST))
        gaps = np.maximum(np.diff(nodes, prepend=nodes[0]), np.diff(nodes, append=nodes[-1]))
        steepest = np.array([_slopes(joint).max() for joint in horizon.joints])
        shares = [_node_shares(joint, nodes) for joint in horizon.joints]
        self._curves = []
        for place in np.flatnonzero(shares[-1].sum(axis=1) > 1e-200):
            splits = [
                _split_given(joint, nodes[place], share[place], scores, strikes)
                for joint, share in zip(horizon.joints, shares, strict=True)
            ]
            shrunk = horizon.amounts * np.exp(-((steepest * gaps[place]) ** 2) / 8)
            amounts = np.maximum(horizon.amounts, shrunk)
            self._curves.append((shares[-1][place].sum(), _ChordTable(amounts, splits, scores)))

        # Beyond the nodes, and at those too unlikely to keep, (S − d)₊ ≤ what is paid + (−d)₊.
        edges = np.array([-np.inf, nodes[0], nodes[-1], np.inf])
        beyond = [discounts_in_cells(joint, edges) @ [1, 1e-100, 1] for joint in horizon.joints]
        self._paid_beyond = np.maximum(horizon.amounts, 0) @ beyond
        self._chance_beyond = abs(1 - shares[-1].sum()) + 1e-12

    def at(self, retentions: FloatArray) -> FloatArray:
        """The premiums stacked on the probabilities, by lifetime and retention."""
        figures = np.asarray(sum(chance * curves.at(retentions) for chance, curves in self._curves))
        figures[0] += self._paid_beyond[:, None] + self._chance_beyond * np.maximum(-retentions, 0)
        return figures


def _slopes(joint: Joint) -> FloatArray:
    """β in each group: the slope of the log return to the date on Λ."""
    return joint.variance_before / (joint.variance_before + joint.variance_after + NOISE)


def _node_shares(joint: Joint, nodes: FloatArray) -> FloatArray:
    """The probability of each node together with each group."""
    deviations = np.sqrt(joint.variance_before + joint.variance_after + NOISE)[:, None]
    scores = (nodes - (joint.mean_before + joint.mean_after)[:, None]) / deviations
    masses = cell_masses(scores)
    moments = -np.diff(density(scores)) - scores[:, :-1] * masses
    upward = np.clip(moments / np.diff(scores), 0, masses)
    shares = np.pad(masses - upward, ((0, 0), (0, 1))) + np.pad(upward, ((0, 0), (1, 0)))
    return np.asarray(shares.T * joint.weights)


def _split_given(
    joint: Joint, node: float, shares: FloatArray, scores: FloatArray, strikes: int
) -> Split:
    slopes = _slopes(joint)
    means = joint.mean_before + slopes * (node - joint.mean_before - joint.mean_after)
    variances = slopes * (joint.variance_after + NOISE)
    return split_mixture(
        shares / shares.sum(), variances / 2 - means, np.sqrt(variances), scores, strikes
    )
