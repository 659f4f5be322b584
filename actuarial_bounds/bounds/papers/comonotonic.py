"""The comonotonic upper bound, for payments on dates and for a continuous annuity certain."""

import numpy as np

from actuarial_bounds.bounds.base import Settings, TailMethod
from actuarial_bounds.bounds.lifetimes import LognormalMethod, lifetimes_of
from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray
from actuarial_bounds.numerics.integration import in_batches, panel_rule
from actuarial_bounds.numerics.one_factor import OneFactorSums
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.continuous.total import ContinuousSum
from actuarial_bounds.sums.discounts import GaussianDiscounts
from actuarial_bounds.sums.tail import Tail


class GaussianComonotonic(LognormalMethod):
    """Section 3.1 of Darkiewicz and others, lifetime by lifetime."""

    name = "comonotonic"
    side = "upper"
    by_default = True

    def figures(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        lifetimes = lifetimes_of(total)
        exact = bool(lifetimes.random.sum(axis=1).max() <= 1)
        return lifetimes.tail(lifetimes.comonotonic, retentions, "upper", exact)


def is_annuity_certain(total: RandomSum) -> bool:
    """Whether the sum is one continuous stream, with no life, under Gaussian returns."""
    if not isinstance(total, ContinuousSum) or total.others or len(total.streams) > 1:
        return False
    stream = total.streams[0]
    is_gaussian = isinstance(total.law(stream.breaks[-1:]), GaussianDiscounts)
    return is_gaussian and stream.survival is np.ones_like and not stream.lumps.size


class ContinuousComonotonic(TailMethod):
    """W = ∫ α(t)·E[V(t)]·exp(±s(t)·Z − s(t)²/2) dt, with s(t)² = Var Y(t) and the sign of α(t).

    Section 5.1 of Goovaerts, Dhaene and De Schepper, *Stochastic upper bounds for present value
    functions*. Sums with lives or discrete payments get the discrete bound on a grid instead.
    """

    name = "comonotonic"
    side = "upper"

    def why_not(self, total: RandomSum) -> str | None:
        return None

    def runs_by_default(self, total: RandomSum) -> bool:
        return False

    def cost(self, total: RandomSum, effort: int, points: int) -> float | None:
        return None if effort else 0.1 + 0.002 * points

    def tail(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        assert isinstance(total, ContinuousSum)
        rules = total.memo("comonotonic", None, lambda: _quadratures(total))
        coarse, fine = (rule.premiums(retentions) for rule in rules)
        remainder = max(total.horizon.remainder, 0) if total.horizon else 0
        error = fine.error + np.abs(fine.value - coarse.value) + ROUND_OFF * total.magnitude()
        return Tail((fine.value + error)[0] + remainder, fine.exceedance[0])


def _quadratures(total: ContinuousSum) -> list[OneFactorSums]:
    """W by Gauss–Legendre quadrature on the stream's panels, and on their halves."""
    stream = total.streams[0]

    def deviations(times: FloatArray) -> FloatArray:
        discounts = total.law(times)
        assert isinstance(discounts, GaussianDiscounts)
        return np.sqrt(np.maximum(np.diag(discounts.log_covariance), 0))

    # s(t) starts as √t, so the panels shrink toward 0.
    near_zero = min(stream.breaks[-1], 1) * 0.5 ** np.arange(30)
    edges = np.union1d(stream.panels, np.r_[stream.dates, near_zero])
    sums = []
    for panels in (edges, np.union1d(edges, (edges[1:] + edges[:-1]) / 2)):
        times, weights = panel_rule(panels)
        means = weights * stream.rate(times) * stream.discount(times)
        slopes = np.sign(means) * in_batches(deviations, times)
        sums.append(OneFactorSums(means[None], slopes[None]))
    return sums
