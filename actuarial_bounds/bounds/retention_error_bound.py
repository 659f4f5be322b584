"""The conditional lower bound plus an error term that depends on the retention."""

from actuarial_bounds.bounds.base import BoundMethod, Settings
from actuarial_bounds.bounds.error_bound import ErrorBound, conditional_from_above, deviations
from actuarial_bounds.bounds.lifetimes import is_listed, mix
from actuarial_bounds.bounds.lognormal import Conditioned, conditioned
from actuarial_bounds.bounds.thresholds import thresholds
from actuarial_bounds.hooks import hookimpl
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.tail import Tail


class RetentionErrorBound(ErrorBound):
    """The error term counts only where Λ leaves it open whether S exceeds d.

    Equation 23 of Darkiewicz and others, with the sharpest threshold. In a finite book Λ settles
    nothing, since the lives may all die, and the bound equals ``error_bound``.
    """

    name = "retention_error_bound"

    def figures(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        if not is_listed(total):
            return super().figures(total, retentions, settings)
        given = conditioned(total, settings.conditioning)
        premiums = mix(
            given.lifetimes.probabilities, with_error_term(total, given, retentions)
        ).stop_loss
        return Tail(premiums)


def with_error_term(total: RandomSum, given: Conditioned, retentions: FloatArray) -> FloatArray:
    """The bound, stacked on the lower bound's probabilities, by lifetime and retention."""
    figures = conditional_from_above(given, retentions)
    figures[0] += deviations(total, given).up_to(thresholds(given, retentions)) / 2
    return figures


@hookimpl
def bound_methods() -> list[BoundMethod]:
    return [RetentionErrorBound()]
