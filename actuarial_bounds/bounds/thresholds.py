"""The level of Λ above which it is certain on which side of the retention a sum lies."""

import numpy as np
from scipy.special import entr, xlogy

from actuarial_bounds.bounds.lognormal import Conditioned
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.numerics.lognormal import round_off


def thresholds(given: Conditioned, retentions: FloatArray, *, sharp: bool = True) -> FloatArray:
    """The level in standard deviations of Λ, by lifetime and retention; infinite if there is none.

    With shares uᵢ = γᵢ/Σγ, the inequality of the weighted means gives Σ aᵢ·exp(Zᵢ) ≥ G(Λ) =
    Π (aᵢ·exp(Zᵢ)/uᵢ)^uᵢ. Equality holds at some Z for each Λ, so no lower level will do. Payments
    of both signs leave the sum unbounded given Λ.

    Args:
        sharp: If false, and the weights are a gradient of the sum, G is replaced by its tangent
            where G = Σγ. That is equation 28 of Darkiewicz and others.
    """
    lifetimes, terms = given.lifetimes, given.lifetimes.terms
    allowance = round_off(len(terms.times))
    signs = np.sign(lifetimes.values) * lifetimes.random
    sign = np.sign(_totals(signs))
    one_signed = (signs * sign == lifetimes.random).all(axis=1, keepdims=True)
    certain = lifetimes.values * ~lifetimes.random
    needed = sign * (retentions - _totals(certain)) + allowance * _totals(np.abs(certain))

    weights = given.weights * (lifetimes.volatilities > 0)
    scale = _totals(weights)
    shares = weights / np.where(scale > 0, scale, np.inf)
    spread = _totals(shares * given.slopes)
    averages = np.where(lifetimes.random, shares >= 0, shares == 0).all(axis=1, keepdims=True)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        logs = xlogy(shares, np.abs(terms.outcomes)) + shares * terms.log_mean + entr(shares)
        tangent = given.strategy.linearises and not sharp
        target = np.log(scale) + needed / scale - 1 if tangent else np.log(needed)
        levels = (target - _totals(logs) + allowance * (1 + _totals(np.abs(logs)))) / spread
    levels = np.where(averages & (spread > 0), levels, np.inf)
    return np.where(one_signed & (sign != 0), np.where(needed > 0, levels, -np.inf), np.inf)


def _totals(table: FloatArray) -> FloatArray:
    return np.asarray(table.sum(axis=1, keepdims=True))
