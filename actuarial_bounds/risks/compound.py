"""Compound sums: a random number of random claims."""

import math
from typing import Any

import numpy as np
from attrs import field, frozen, validators

from actuarial_bounds.errors import InputError
from actuarial_bounds.numerics.arrays import EPSILON
from actuarial_bounds.numerics.laws.base import Law, NoMeanError
from actuarial_bounds.numerics.laws.discrete import DiscreteLaw, atoms
from actuarial_bounds.risks import distributions
from actuarial_bounds.risks.capping import Capped, RiskOfDistributions
from actuarial_bounds.risks.distributions import Distribution, freeze, identity, label
from actuarial_bounds.sums.compound import CompoundClaims, Severity
from actuarial_bounds.validation import number


@frozen
class SeverityMoments:
    """A claim of which only the range [0, maximum], the mean and perhaps the variance are known.

    Parameters
    ----------
    maximum
        The greatest possible claim.
    mean
        The mean claim.
    variance
        From 0, for a certain claim, to mean·(maximum − mean), for one that is either 0
        or the maximum.

    Examples
    --------
    >>> SeverityMoments(maximum=3, mean=2, variance=2.5)
    Traceback (most recent call last):
    actuarial_bounds.errors.InputError: variance 2.5 is impossible for claims in [0, 3] with \
mean 2: it can be at most mean·(maximum − mean) = 2.
    """

    maximum: float = field(validator=number(at_least=0, at_most=1e100))
    mean: float = field(validator=number(at_least=0))
    variance: float | None = field(default=None, validator=validators.optional(number(at_least=0)))

    def __attrs_post_init__(self) -> None:
        if self.mean > self.maximum:
            raise InputError(f"mean must be at most maximum, {self.maximum:g}, not {self.mean:g}.")
        if self.variance is not None and self.variance > self._widest + self._rounding:
            raise InputError(
                f"variance {self.variance:.15g} is impossible for claims in [0, {self.maximum:g}] "
                f"with mean {self.mean:g}: it can be at most mean·(maximum − mean) = "
                f"{self._widest:.15g}."
            )

    @property
    def _widest(self) -> float:
        return float(self.mean) * (self.maximum - self.mean)

    @property
    def _rounding(self) -> float:
        """How far the greatest variance may move when the user works it out another way."""
        return 4 * EPSILON * self.mean * self.maximum

    def _describe(self) -> Severity:
        """At either limit of the variance only one law is left."""
        maximum, mean = float(self.maximum), float(self.mean)
        if self.variance == 0 or not self._widest:
            return Severity(maximum, mean, 0.0, atoms([mean], [1.0]))
        law: Law | None = None
        if self.variance is not None and self.variance >= self._widest - self._rounding:
            law = atoms([0.0, maximum], [maximum - mean, mean])
        return Severity(maximum, mean, self.variance, law)


def _check_count(_: object, __: Any, count: Distribution) -> None:
    distributions.check_distribution(count, "count", non_negative=True)
    whole = distributions.is_discrete(count) and float(count.support()[0]).is_integer()
    if not whole or np.any(distributions.listed_values(count) % 1):
        raise InputError(
            "count must be a discrete distribution on the whole numbers, such as "
            f"scipy.stats.poisson(10), not {label(count)}."
        )


def _check_severity(_: object, __: Any, severity: Distribution) -> None:
    if not isinstance(severity, SeverityMoments):
        distributions.check_distribution(severity, "severity", non_negative=True)


@frozen
class CompoundSum(RiskOfDistributions):
    """S = X₁ + … + X_N, with the claims independent of each other and of their number N.

    With a known severity the bracket narrows to any ``rtol``. With ``SeverityMoments`` it holds for
    every severity that has those moments (Kaas and Goovaerts, *Bounds on stop-loss premiums for
    compound distributions*).

    Parameters
    ----------
    count
        A scipy.stats distribution on the whole numbers from 0.
    severity
        A non-negative scipy.stats distribution, or ``SeverityMoments``.

    Examples
    --------
    >>> from scipy import stats
    >>> known = CompoundSum(stats.poisson(10), stats.uniform(1, 2)).stop_loss(30)
    >>> print(f"{known.lower:.4f} {known.upper:.4f}")
    0.2563 0.2563
    >>> vague = CompoundSum(stats.poisson(10), SeverityMoments(3, 2, 1 / 3)).stop_loss(30)
    >>> print(f"{vague.lower:.3f} {vague.upper:.3f}")
    0.210 0.362
    """

    count: Distribution = field(converter=freeze, validator=_check_count, eq=identity, repr=label)
    severity: Distribution | SeverityMoments = field(
        converter=freeze, validator=_check_severity, eq=identity, repr=label
    )

    def describe(self) -> CompoundClaims:
        return self._claims(distributions.describe_atoms(self.count, "count"), self._severity())

    def _claims(self, count: DiscreteLaw, severity: Severity) -> CompoundClaims:
        return CompoundClaims(count, distributions.variance_of(self.count, count), severity)

    def _severity(self, cap: float = math.inf) -> Severity:
        if isinstance(self.severity, SeverityMoments):
            return self.severity._describe()
        law = distributions.describe_law(self.severity, "severity", (-math.inf, cap))
        return Severity(
            law.support[1], law.mean, distributions.variance_of(self.severity, law), law
        )

    def _capped(self, reach: float) -> Capped:
        # One claim at the cap takes the sum beyond the reach, whatever its true size.
        severity = self._severity(1.25 * reach)
        try:
            return Capped(
                self._claims(distributions.describe_atoms(self.count, "count"), severity), 0
            )
        except NoMeanError:
            pass
        # So do enough claims, but for a chance of e⁻⁵⁰ by Chernoff's bound on the large ones.
        large = severity.mean / 2
        chance = severity.law.survival(large).lower if severity.law else large / severity.maximum
        enough = (2 * reach / large + 400) / float(chance) if large else 1.0
        count = distributions.describe_atoms(self.count, "count", (-math.inf, enough))
        return Capped(self._claims(count, severity), math.exp(-50))

    def _reach(self, level: float) -> float:
        # Too many claims, and too large a claim, each have under half of the chance that is left.
        rest = min(1 - level, 0.5) / 2.5
        claims = max(float(distributions.quantiles(self.count, [1 - rest])[0]), 1.0)
        if isinstance(self.severity, SeverityMoments):
            return claims * self.severity.maximum + 1
        largest = float(distributions.quantiles(self.severity, [1 - rest / claims])[0])
        # The others add about their mean, which the largest of a heavy tail far exceeds.
        others = claims * self._severity(largest or 1.0).mean
        return min(1.01 * claims * largest, 4 * (largest + others)) or 1.0
