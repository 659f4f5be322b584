"""The recursion: brackets as narrow as asked, for returns with independent or Markov steps."""

from actuarial_bounds.bounds.base import BoundMethod
from actuarial_bounds.bounds.recursion.methods import RecursionLower, RecursionUpper
from actuarial_bounds.hooks import hookimpl


@hookimpl
def bound_methods() -> list[BoundMethod]:
    return [RecursionLower(), RecursionUpper()]
