"""Sums with known marginals and unknown dependence."""

from typing import Any

from attrs import field, frozen

from actuarial_bounds.risks import distributions
from actuarial_bounds.risks.base import Risk
from actuarial_bounds.risks.distributions import Distribution, freeze, identity, label
from actuarial_bounds.sums.marginals import Marginals


def _check_marginals(_: object, __: Any, marginals: object) -> None:
    distributions.check_distributions(marginals, "marginals")


@frozen
class MarginalSum(Risk):
    """S = X₁ + … + Xₙ, where each term's law is known and their dependence is not.

    A bracket holds for every dependence. The upper premium is that of the comonotonic sum
    Σ Fᵢ⁻¹(U) (Goovaerts, Dhaene and De Schepper, *Stochastic upper bounds for present value
    functions*), and the ``estimate`` is that sum's figure, as the prudent choice. ``variance()``
    raises, since the marginals do not fix it.

    Args:
        marginals: scipy.stats distributions, continuous or discrete, each with a finite mean.

    Examples:
        >>> from scipy import stats
        >>> premium = MarginalSum([stats.norm(0, 3), stats.norm(0, 1)]).stop_loss(0)
        >>> print(f"{premium.lower:.4f} {premium.upper:.4f}")  # 2·φ(0) and 4·φ(0)
        0.7979 1.5958
    """

    marginals: tuple[Distribution, ...] = field(
        converter=freeze, validator=_check_marginals, eq=identity, repr=label
    )

    def describe(self) -> Marginals:
        return Marginals(tuple(distributions.describe_laws(self.marginals, "marginals")))
