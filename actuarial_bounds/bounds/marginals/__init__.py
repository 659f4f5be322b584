"""Bounds for a sum with given marginals, whatever their dependence."""

from actuarial_bounds.bounds.base import BoundMethod
from actuarial_bounds.bounds.marginals import comonotonic as comonotonic
from actuarial_bounds.bounds.marginals.countermonotonic import Countermonotonic
from actuarial_bounds.bounds.marginals.exclusive import ExclusiveTails
from actuarial_bounds.hooks import hookimpl


@hookimpl
def bound_methods() -> list[BoundMethod]:
    """The upper bound is not listed: it is a variant of the method ``comonotonic``."""
    return [Countermonotonic(), ExclusiveTails()]
