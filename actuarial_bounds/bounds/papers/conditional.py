"""The conditional lower bound E[S | Λ]."""

from actuarial_bounds.bounds.base import Settings
from actuarial_bounds.bounds.lifetimes import LognormalMethod, conditioned, is_listed
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.tail import Tail


class GaussianConditional(LognormalMethod):
    """Equations 13 to 15 of Darkiewicz and others, lifetime by lifetime.

    A finite book is bounded through its diversified sum, which is below it in convex order.
    """

    name = "conditional"
    side = "lower"
    serves_books = True
    by_default = True

    def figures(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        given = conditioned(total, settings.conditioning)
        exact = is_listed(total) and bool(given.exact.all())
        return given.lifetimes.tail(given.means, retentions, "lower", exact)
