"""A sum of a random number of independent, equally distributed claims."""

from attrs import frozen

from actuarial_bounds.errors import InputError
from actuarial_bounds.numerics.laws.base import Law
from actuarial_bounds.numerics.laws.discrete import DiscreteLaw
from actuarial_bounds.sums.base import RandomSum


@frozen(eq=False)
class Severity:
    """What is known of one claim, which lies in [0, maximum].

    Attributes
    ----------
    maximum
        The greatest claim. It may be infinite if the law is known.
    mean
        The mean claim.
    variance
        Its variance, or None if that is not known.
    law
        Its law, or None if only the moments are known.
    """

    maximum: float
    mean: float
    variance: float | None
    law: Law | None


@frozen(eq=False, slots=False)
class CompoundClaims(RandomSum):
    """S = X₁ + … + X_N, with the claims independent of each other and of their number.

    Attributes
    ----------
    count
        The law of N, on the whole numbers from 0.
    count_variance
        Var N, which may be infinite.
    severity
        What is known of a claim.
    """

    count: DiscreteLaw
    count_variance: float
    severity: Severity

    def mean(self) -> float:
        return self.count.mean * self.severity.mean

    def mean_error(self) -> float:
        claim = self.severity.law.mean_error if self.severity.law else 0.0
        counted = self.count.mean_error * (self.severity.mean + claim)
        return super().mean_error() + counted + self.count.mean * claim

    def variance(self) -> float:
        if not self.mean():
            return 0.0
        if self.severity.variance is None:
            raise InputError("The variance is not fixed unless SeverityMoments has a variance.")
        mean = self.severity.mean
        return self.count.mean * self.severity.variance + self.count_variance * mean * mean

    def support(self) -> tuple[float, float]:
        if not self.mean():
            return 0.0, 0.0
        law, (fewest, most) = self.severity.law, self.count.support
        least, greatest = law.support if law else (0.0, self.severity.maximum)
        return fewest * least, most * greatest
