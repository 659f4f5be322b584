"""The improved comonotonic upper bound: the terms rise together only given Λ."""

import numpy as np
from scipy.special import ndtr

from actuarial_bounds.bounds.base import Settings
from actuarial_bounds.bounds.lifetimes import (
    Conditioned,
    LognormalMethod,
    conditioned,
    from_above,
    least,
    mix,
)
from actuarial_bounds.numerics.arrays import FloatArray, IntArray, batches, round_off
from actuarial_bounds.numerics.chords import CHORD_ROUND_OFF, convex_integrals
from actuarial_bounds.numerics.normal import REACH
from actuarial_bounds.numerics.one_factor import OneFactorSums
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.tail import Tail

#: The error aimed at for each cell, as a share of the premium. The total is about 30 times this.
_CELL_ERROR = 1.5e-6
#: Beyond this many payments over all lifetimes, cells are wider so that the work grows slowly.
_MANY_TERMS = 4000


class GaussianImprovedComonotonic(LognormalMethod):
    """Equations 9 to 11 of Darkiewicz and others, lifetime by lifetime."""

    name = "improved_comonotonic"
    side = "upper"
    seconds, growth = (5e-3, 4e-4), 2 / 3

    def figures(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        given = conditioned(total, settings.conditioning)
        nowhere = np.full((len(given.slopes), len(retentions)), np.inf)
        return mix(given.lifetimes.probabilities, comonotonic_below(given, retentions, nowhere))


def comonotonic_below(
    given: Conditioned, retentions: FloatArray, thresholds: FloatArray
) -> FloatArray:
    """An upper bound that is comonotonic given Λ below the thresholds, and exact above them.

    Returns:
        The premiums stacked on the probabilities, by lifetime and retention.
    """
    plain = from_above(given.lifetimes.comonotonic, retentions)
    if given.lifetimes.random.sum(axis=1).max() <= 1:  # Then it is the sum's own law.
        return plain
    figures = np.empty((2, *thresholds.shape))
    for part in batches(len(retentions), 64 * len(thresholds)):
        ends = np.clip(thresholds[:, part], -REACH, REACH)
        figures[:, :, part] = _below(given, retentions[part], ends)
        figures[:, :, part] += _above(given, retentions[part], thresholds[:, part])
    # The bound is below the plain comonotonic one, which has no quadrature to pay for.
    return least(figures, plain)


def _below(given: Conditioned, retentions: FloatArray, ends: FloatArray) -> FloatArray:
    """The integral over Λ up to the ends.

    Write S = P − N for what is paid and received. Then (S − d)₊ + N = max(P − d, N) is convex in
    Λ, so chords bound its integral, and that of N has a closed form.
    """
    values, probabilities = given.lifetimes.values, given.lifetimes.probabilities
    received = OneFactorSums(np.maximum(-values, 0), given.slopes).below(ends)

    def integrand(problems: IntArray, points: FloatArray) -> FloatArray:
        rows, columns = np.divmod(problems, len(retentions))
        figures, order = np.empty((2, len(rows))), np.argsort(rows, kind="stable")
        # Neighbouring lifetimes lack the same payments, which are then skipped.
        for part in (order[run] for run in batches(len(rows), values.shape[1])):
            terms = given.means.terms(rows[part], points[part])
            sums = OneFactorSums(terms, np.sign(terms) * given.residuals[rows[part]])
            figures[:, part] = from_above(sums, retentions[columns[part], None])[..., 0]
            figures[0, part] -= np.minimum(terms, 0).sum(axis=1)
        return figures

    effective = 1 / (probabilities @ probabilities)
    share = _CELL_ERROR * max(1, np.count_nonzero(values) / _MANY_TERMS) / effective

    def tolerance(bounds: FloatArray) -> FloatArray:
        gross = probabilities @ bounds.reshape(ends.shape)
        allowed = share * np.maximum(gross - probabilities @ received, gross / 100)
        return np.ravel(allowed / np.maximum(probabilities, 1e-100)[:, None])

    found = convex_integrals(integrand, ends.ravel(), tolerance).reshape(2, *ends.shape)
    found[0] = found[0] * (1 + CHORD_ROUND_OFF) - received
    return found


def _above(given: Conditioned, retentions: FloatArray, thresholds: FloatArray) -> FloatArray:
    """The exact part above the thresholds, and a crude bound on what is out of reach."""
    values = given.lifetimes.values
    out_of_reach = np.vecdot(np.abs(values), ndtr(np.abs(given.slopes) - REACH))[:, None]
    figures = np.zeros((2, *thresholds.shape))
    figures[0] = 3 * (out_of_reach + np.maximum(-retentions, 0) * ndtr(-REACH))
    if (thresholds < REACH).any():
        starts = np.where(thresholds < REACH, thresholds, np.inf)
        chance, sizes = ndtr(-starts), OneFactorSums(np.abs(values), given.slopes).beyond(starts)
        excess = given.means.beyond(starts) - retentions * chance
        allowance = round_off(values.shape[1] + 2 * int(REACH) ** 2)
        figures[0] += np.maximum(excess, 0) + allowance * (sizes + np.abs(retentions) * chance)
        figures[1] = chance * (excess > 0)
    return figures
