"""A mixture of the lower and the upper bound that has the sum's own variance."""

import numpy as np

from actuarial_bounds.bounds.base import BoundMethod, Settings
from actuarial_bounds.bounds.lognormal import LognormalMethod, conditioned
from actuarial_bounds.hooks import hookimpl
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.numerics.one_factor import OneFactorSums
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.tail import Tail


class MomentMatched(LognormalMethod):
    """Equations 8 and 9 of Hoedemakers, Darkiewicz and Goovaerts."""

    name = "moment_matched"
    side = "approximation"
    seconds = 1e-3, 2e-7

    def figures(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        given = conditioned(total, settings.conditioning)
        lifetimes = given.lifetimes
        lower, upper = ((lifetimes.probabilities, s) for s in (given.means, lifetimes.comonotonic))
        return matched(total, lower, upper, retentions)


#: The probabilities of several one-factor sums, and the sums.
Mixture = tuple[FloatArray, OneFactorSums]


def mixture_tail(mixture: Mixture, retentions: FloatArray) -> FloatArray:
    """The mixture's premiums, stacked on its probabilities."""
    probabilities, sums = mixture
    found = sums.premiums(retentions)
    return np.array([probabilities @ found.value, probabilities @ found.exceedance])


def matched(total: RandomSum, lower: Mixture, upper: Mixture, retentions: FloatArray) -> Tail:
    """z·lower + (1 − z)·upper, with z = (Var upper − Var S)/(Var upper − Var lower)."""
    least, most = (
        probabilities @ (sums.variance() + (sums.mean() - total.mean()) ** 2)
        for probabilities, sums in (lower, upper)
    )
    share = np.clip((most - total.variance()) / (most - least), 0, 1) if most > least else 1.0
    below, above = mixture_tail(lower, retentions), mixture_tail(upper, retentions)
    return Tail(*(share * below + (1 - share) * above))


@hookimpl
def bound_methods() -> list[BoundMethod]:
    return [MomentMatched()]
