"""Sums and present values whose terms have known laws and an unknown dependence."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from attrs import field, frozen

from actuarial_bounds.errors import InputError
from actuarial_bounds.numerics.laws.base import Law
from actuarial_bounds.returns.base import ReturnModel
from actuarial_bounds.risks import distributions
from actuarial_bounds.risks.capping import Capped, RiskOfDistributions
from actuarial_bounds.risks.discounting import describe_discounts
from actuarial_bounds.risks.distributions import UNLIMITED, Distribution, freeze, identity, label
from actuarial_bounds.sums.marginals import Marginals
from actuarial_bounds.sums.random_payments import ProductSum
from actuarial_bounds.validation import instance_of, numbers, to_tuples

#: Where a cap can change the answer, it lies this many times beyond the amount in question.
_FAR = 64.0


def _reach(terms: Sequence[Distribution], level: float) -> float:
    """By the union bound, a size that the sum passes with less than the nearer tail's chance."""
    rest = min(level, 1 - level) / (2.5 * len(terms))
    distinct = {id(term): term for term in terms}
    sizes = {
        k: np.abs(distributions.quantiles(t, [rest, 1 - rest])).max() for k, t in distinct.items()
    }
    return 1.01 * float(sum(sizes[id(term)] for term in terms)) or 1.0


def _chance_at_caps(laws: Sequence[Law], cap: float) -> float:
    """A bound on the chance that some term has been capped, or exceeds the cap."""
    within = np.nextafter(cap, 0)
    return float(sum(one.survival(within).upper for law in laws for one in (law, law.mirrored)))


def _check_marginals(_: object, __: Any, marginals: object) -> None:
    distributions.check_distributions(marginals, "marginals")


@frozen
class MarginalSum(RiskOfDistributions):
    """S = X₁ + … + Xₙ, where each term's law is known and their dependence is not.

    A bracket holds for every dependence. The upper premium is that of the comonotonic sum
    Σ Fᵢ⁻¹(U) (Goovaerts, Dhaene and De Schepper, *Stochastic upper bounds for present value
    functions*), and the ``estimate`` is that sum's figure, as the prudent choice. ``variance()``
    raises, since the marginals do not fix it.

    Parameters
    ----------
    marginals
        scipy.stats distributions, continuous or discrete.

    Examples
    --------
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

    def _capped(self, reach: float) -> Capped:
        # A term at its cap settles the matter if the others cannot bring the sum back within reach.
        ends = np.array([term.support() for term in self.marginals], dtype=float)
        offset = -np.minimum(ends[:, 0], 0).sum() if len(ends) > 1 else 0.0
        is_exact = math.isfinite(offset)
        cap = 1.25 * (reach + offset) if is_exact else _FAR * reach
        laws = distributions.describe_laws(self.marginals, "marginals", (-cap, cap))
        return Capped(Marginals(tuple(laws)), 0.0 if is_exact else _chance_at_caps(laws, cap))

    def _reach(self, level: float) -> float:
        return _reach(self.marginals, level)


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
class RandomPayments(RiskOfDistributions):
    """S = Σ Xᵢ·Zᵢ·exp(−Y(tᵢ)), where only the marginals of the payments X and factors Z are known.

    The payments, the factors and the returns are independent of each other, and a bracket holds for
    every dependence among the payments and among the factors. The method ``comonotonic`` is the
    two-factor bound, or with ``factors`` the three-factor bound, of section 5.2 of Goovaerts,
    Dhaene and De Schepper, *Stochastic upper bounds for present value functions*. The other upper
    bounds are sharper, since they use the returns' joint law. ``variance()`` raises.

    Parameters
    ----------
    times
        When each payment is made, in years.
    payments
        A scipy.stats distribution for each payment.
    returns
        The return model.
    factors
        A distribution for a further multiplier of each payment, such as an index of
        prices. With factors, both they and the payments must be non-negative.

    Examples
    --------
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
        return self._within(UNLIMITED)

    def _within(self, limits: tuple[float, float]) -> ProductSum:
        times, dates = np.unique(np.array(self.times, dtype=float), return_inverse=True)
        total = ProductSum(
            times,
            dates,
            distributions.describe_laws(self.payments, "payments", limits),
            distributions.describe_laws(self.factors, "factors", limits) if self.factors else None,
            describe_discounts(self.returns, times),
        )
        if not total.magnitude() <= distributions.LARGEST_SCALE:
            raise InputError("The payments times their factors are too large. Use larger units.")
        return total

    def _capped(self, reach: float) -> Capped:
        total = self._within((-reach, reach))
        return Capped(total, _chance_at_caps([*total.payments, *(total.factors or ())], reach))

    def _reach(self, level: float) -> float:
        factor = max(_reach(self.factors, level), 1.0) if self.factors else 1.0
        return _FAR * _reach(self.payments, level) * factor
