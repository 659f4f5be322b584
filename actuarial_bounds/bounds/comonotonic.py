"""The comonotonic upper bound."""

from actuarial_bounds.bounds.base import BoundMethod, Settings
from actuarial_bounds.bounds.dispatch import DispatchingMethod
from actuarial_bounds.bounds.lognormal import LognormalMethod, is_gaussian, lifetimes_of
from actuarial_bounds.hooks import hookimpl
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.tail import Tail


class Comonotonic(DispatchingMethod):
    """Of all sums with given marginals, the one whose terms rise together is the most dangerous."""

    name = "comonotonic"
    side = "upper"
    needs = "it needs the marginal laws of the terms, as under Gaussian or regime-switching returns"


@Comonotonic.variant(is_gaussian)
class GaussianComonotonic(LognormalMethod):
    """Section 3.1 of Darkiewicz and others, lifetime by lifetime."""

    by_default = True

    def figures(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        lifetimes = lifetimes_of(total)
        exact = bool(lifetimes.random.sum(axis=1).max() <= 1)
        return lifetimes.tail(lifetimes.comonotonic, retentions, "upper", exact)


@hookimpl
def bound_methods() -> list[BoundMethod]:
    return [Comonotonic()]
