"""Every built-in method, and which variant of a method serves which kind of sum.

To add a method, write its class and list an instance in ``METHODS``.
"""

from collections.abc import Callable, Iterator
from typing import ClassVar

from actuarial_bounds.bounds.base import BoundMethod, Settings, TailMethod
from actuarial_bounds.bounds.compound.known_severity import LatticeLower, LatticeUpper
from actuarial_bounds.bounds.compound.severity_moments import (
    RangeLower,
    RangeUpper,
    VarianceLower,
    VarianceUpper,
)
from actuarial_bounds.bounds.convolution import ConvolutionLower, ConvolutionUpper
from actuarial_bounds.bounds.envelope import EnvelopeLower, EnvelopeUpper
from actuarial_bounds.bounds.lifetimes import is_gaussian
from actuarial_bounds.bounds.marginals import ComonotonicMarginals, Countermonotonic, ExclusiveTails
from actuarial_bounds.bounds.papers.approximations import (
    MomentMatched,
    NormalPowerComonotonic,
    NormalPowerConditional,
    NormalPowerMatched,
)
from actuarial_bounds.bounds.papers.comonotonic import (
    ContinuousComonotonic,
    GaussianComonotonic,
    is_annuity_certain,
)
from actuarial_bounds.bounds.papers.conditional import (
    ErrorBound,
    GaussianConditional,
    RetentionErrorBound,
)
from actuarial_bounds.bounds.papers.dufresne import DufresneLower, DufresneUpper
from actuarial_bounds.bounds.papers.improved_comonotonic import GaussianImprovedComonotonic
from actuarial_bounds.bounds.papers.partially_exact import BestPerLifetime, PartiallyExact
from actuarial_bounds.bounds.partition import PartitionLower, PartitionUpper
from actuarial_bounds.bounds.quadrature import QuadratureLower, QuadratureUpper
from actuarial_bounds.bounds.recursion import RecursionLower, RecursionUpper
from actuarial_bounds.bounds.regimes.base import has_regimes
from actuarial_bounds.bounds.regimes.methods import (
    RegimeComonotonic,
    RegimeConditional,
    RegimeImprovedComonotonic,
)
from actuarial_bounds.bounds.scenarios import ScenarioLower, ScenarioUpper
from actuarial_bounds.bounds.simulation import MonteCarlo
from actuarial_bounds.bounds.two_moments import TwoMomentUpper
from actuarial_bounds.hooks import hookimpl
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.marginals import Marginals
from actuarial_bounds.sums.tail import Tail


class _ByKindOfSum(TailMethod):
    """One name for different mathematics on different kinds of sum, as ``VARIANTS`` lists them.

    Attributes
    ----------
    needs
        The reason given for a sum that no variant serves.
    """

    needs: ClassVar[str] = "it needs a present value under Gaussian or regime-switching returns"

    def why_not(self, total: RandomSum) -> str | None:
        variant = next(self._serving(total), None)
        return self.needs if variant is None else variant.why_not(total)

    def tail(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        return next(self._serving(total)).tail(total, retentions, settings)

    def runs_by_default(self, total: RandomSum) -> bool:
        return next(self._serving(total)).runs_by_default(total)

    def cost(self, total: RandomSum, effort: int, points: int) -> float | None:
        return next(self._serving(total)).cost(total, effort, points)

    def limit(self, total: RandomSum) -> str | None:
        return next(self._serving(total)).limit(total)

    def _serving(self, total: RandomSum) -> Iterator[BoundMethod]:
        return (method for serves, method in VARIANTS if method.name == self.name and serves(total))


class Conditional(_ByKindOfSum):
    """Keeps the returns' main source of risk, and replaces all the others by their averages.

    E[S | Λ] is below S in convex order for any Λ, by Jensen's inequality.
    """

    name = "conditional"
    side = "lower"


class Comonotonic(_ByKindOfSum):
    """Lets all the discounted payments rise and fall together, which is the worst case."""

    name = "comonotonic"
    side = "upper"
    needs = "it needs the marginal laws of the terms, as under Gaussian or regime-switching returns"


class ImprovedComonotonic(_ByKindOfSum):
    """Treats the returns' main source of risk exactly, and takes the worst case for the rest.

    Given Λ, S is below the comonotonic sum of its terms' conditional laws in convex order.
    """

    name = "improved_comonotonic"
    side = "upper"


#: The kind of sum that each variant serves. No sum is of two kinds.
VARIANTS: tuple[tuple[Callable[[RandomSum], bool], BoundMethod], ...] = (
    (is_gaussian, GaussianConditional()),
    (is_gaussian, GaussianComonotonic()),
    (is_gaussian, GaussianImprovedComonotonic()),
    (has_regimes, RegimeConditional()),
    (has_regimes, RegimeComonotonic()),
    (has_regimes, RegimeImprovedComonotonic()),
    (is_annuity_certain, ContinuousComonotonic()),
    (lambda total: isinstance(total, Marginals), ComonotonicMarginals()),
)

METHODS: tuple[BoundMethod, ...] = (
    # Present values of any book
    EnvelopeLower(),
    EnvelopeUpper(),
    RecursionLower(),
    RecursionUpper(),
    PartitionLower(),
    PartitionUpper(),
    ConvolutionLower(),
    ConvolutionUpper(),
    ScenarioLower(),
    ScenarioUpper(),
    TwoMomentUpper(),
    MonteCarlo(),
    # The papers' bounds and approximations
    Conditional(),
    Comonotonic(),
    ImprovedComonotonic(),
    PartiallyExact(),
    ErrorBound(),
    RetentionErrorBound(),
    BestPerLifetime(),
    MomentMatched(),
    NormalPowerConditional(),
    NormalPowerComonotonic(),
    NormalPowerMatched(),
    # A few lognormal terms, and a level perpetuity
    QuadratureLower(),
    QuadratureUpper(),
    DufresneLower(),
    DufresneUpper(),
    # Compound sums
    LatticeLower(),
    LatticeUpper(),
    RangeLower(),
    RangeUpper(),
    VarianceLower(),
    VarianceUpper(),
    # Sums with given marginals
    Countermonotonic(),
    ExclusiveTails(),
)


@hookimpl
def bound_methods() -> tuple[BoundMethod, ...]:
    """Offer the built-in methods, through the same hook as anyone else's."""
    return METHODS
