"""Sums and present values whose terms have known laws and an unknown dependence."""

from typing import Any

import numpy as np
from attrs import field, frozen

from actuarial_bounds.errors import InputError
from actuarial_bounds.returns.base import ReturnModel
from actuarial_bounds.risks import distributions
from actuarial_bounds.risks.base import Risk
from actuarial_bounds.risks.discounting import describe_discounts
from actuarial_bounds.risks.distributions import Distribution, freeze, identity, label
from actuarial_bounds.sums.marginals import Marginals
from actuarial_bounds.sums.products import ProductSum
from actuarial_bounds.validation import instance_of, numbers, to_tuples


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


def _check_payments(risk: "RandomPayments", attribute: Any, marginals: Any) -> None:
    if marginals is None and attribute.name == "factors":
        return
    # A negative payment would turn its factor's worst case upside down.
    distributions.check_distributions(marginals, attribute.name, risk.factors is not None)
    if len(marginals) != len(risk.times):
        raise InputError(
            f"{attribute.name} must have one distribution for each of the {len(risk.times)} times, "
            f"not {len(marginals)}."
        )


@frozen
class RandomPayments(Risk):
    """S = Σ Xᵢ·Zᵢ·exp(−Y(tᵢ)), where only the marginals of the payments X and factors Z are known.

    The payments, the factors and the returns are independent of each other, and a bracket holds for
    every dependence among the payments and among the factors. The method ``comonotonic`` is the
    two-factor bound, or with ``factors`` the three-factor bound, of section 5.2 of Goovaerts,
    Dhaene and De Schepper, *Stochastic upper bounds for present value functions*. The other upper
    bounds are sharper, since they use the returns' joint law. ``variance()`` raises.

    Args:
        times: When each payment is made, in years.
        payments: A scipy.stats distribution for each payment.
        returns: The return model.
        factors: A distribution for a further multiplier of each payment, such as an index of
            prices. With factors, both they and the payments must be non-negative.

    Examples:
        >>> from scipy import stats
        >>> from actuarial_bounds.returns.brownian import Brownian
        >>> claims = RandomPayments([1, 2, 3], [stats.gamma(100)] * 3, Brownian(0.05, 0.1))
        >>> tvar = claims.tvar(0.95)
        >>> print(f"{claims.mean():.0f} {tvar.lower:.0f} {tvar.upper:.0f}")
        274 352 376
    """

    times: tuple[float, ...] = field(converter=to_tuples, validator=numbers(at_least=0))
    payments: tuple[Distribution, ...] = field(
        converter=freeze, validator=_check_payments, eq=identity, repr=label
    )
    returns: ReturnModel = field(validator=instance_of(ReturnModel))
    factors: tuple[Distribution, ...] | None = field(
        converter=freeze, validator=_check_payments, eq=identity, repr=label, default=None
    )

    def describe(self) -> ProductSum:
        times, dates = np.unique(np.array(self.times, dtype=float), return_inverse=True)
        return ProductSum(
            times,
            dates,
            distributions.describe_laws(self.payments, "payments"),
            distributions.describe_laws(self.factors, "factors") if self.factors else None,
            describe_discounts(self.returns, times),
        )
