"""The conditional lower bound E[S | Λ]."""

from actuarial_bounds.bounds.base import BoundMethod, Settings
from actuarial_bounds.bounds.dispatch import DispatchingMethod
from actuarial_bounds.bounds.lifetimes import is_listed
from actuarial_bounds.bounds.lognormal import LognormalMethod, conditioned, is_gaussian
from actuarial_bounds.hooks import hookimpl
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.tail import Tail


class Conditional(DispatchingMethod):
    """E[S | Λ] is below S in convex order for any Λ, by Jensen's inequality."""

    name = "conditional"
    side = "lower"
    needs = "it needs a present value under Gaussian or regime-switching returns"


@Conditional.variant(is_gaussian)
class GaussianConditional(LognormalMethod):
    """Equations 13 to 15 of Darkiewicz and others, lifetime by lifetime.

    A finite book is bounded through its diversified sum, which is below it in convex order.
    """

    serves_books = True
    by_default = True

    def figures(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        given = conditioned(total, settings.conditioning)
        exact = is_listed(total) and bool(given.exact.all())
        return given.lifetimes.tail(given.means, retentions, "lower", exact)


@hookimpl
def bound_methods() -> list[BoundMethod]:
    return [Conditional()]
