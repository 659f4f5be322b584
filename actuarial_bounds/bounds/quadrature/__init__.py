"""Quadrature with a proven error, for a few lognormal terms of one sign, such as a basket.

See docs/methods/quadrature.md for the proof.
"""

from typing import NamedTuple

import numpy as np

from actuarial_bounds.bounds.base import BoundMethod, Settings, TailMethod
from actuarial_bounds.bounds.quadrature.basket import Basket, Rule
from actuarial_bounds.hooks import hookimpl
from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.discounted import DiscountedSum
from actuarial_bounds.sums.discounts import GaussianDiscounts
from actuarial_bounds.sums.tail import Tail

_MOST_TERMS, _MOST_NODES, _MOST_DEFAULT_NODES = 8, 2_000_000, 30_000
#: The rule's error is about e^(−exponent). Past the last exponent round-off is larger.
_EXPONENTS = (12, 14, 16, 18, 21, 24, 27, 30)


class _Shape(NamedTuple):
    """S = certain + sign·T for the basket T."""

    certain: float
    sign: float
    basket: Basket


class _Quadrature(TailMethod):
    family = "quadrature"
    narrowing = 8.0

    def why_not(self, total: RandomSum) -> str | None:
        shape = _shape(total)
        if isinstance(shape, str):
            return shape
        return None if _rule(total, 0) else "it would need too many nodes"

    def runs_by_default(self, total: RandomSum) -> bool:
        rule = _rule(total, 0)
        return rule is not None and rule.size <= _MOST_DEFAULT_NODES

    def cost(self, total: RandomSum, effort: int, points: int) -> float | None:
        rule = _rule(total, effort)
        return None if rule is None else 1e-3 + rule.size * (3e-7 + 5e-8 * points)

    def limit(self, total: RandomSum) -> str | None:
        return "the quadrature has reached the limit of its nodes or of round-off"

    def tail(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        shape, rule = _shape(total), _rule(total, settings.effort)
        assert isinstance(shape, _Shape)
        assert rule
        strikes, mean = shape.sign * (retentions - shape.certain), shape.basket.means.sum()
        premiums, chances = np.tile(mean - strikes, (3, 1)), np.ones((3, len(strikes)))
        positive = strikes > 0
        premiums[:, positive], chances[:, positive] = rule.bounds(strikes[positive])
        if shape.sign < 0:  # (k − T)₊ = (T − k)₊ − (T − k)
            premiums, chances = premiums - (mean - strikes), 1 - chances[::-1]
        row, outward = (0, -1) if self.side == "lower" else (2, 1)
        slack = outward * ROUND_OFF * (total.magnitude() + np.maximum(-retentions, 0))
        chances = np.clip(chances, 0, 1)
        return Tail(
            np.maximum(premiums[row] + slack, 0),
            exceedance=chances[1],
            exceedance_bound=chances[row],
            estimate=premiums[1],
        )


class QuadratureLower(_Quadrature):
    """Integrates over the few sources of risk, and takes off the most that doing so can err."""

    name = "quadrature_lower"
    side = "lower"


class QuadratureUpper(_Quadrature):
    """Integrates over the few sources of risk, and adds the most that doing so can err."""

    name = "quadrature_upper"
    side = "upper"


def _shape(total: RandomSum) -> _Shape | str:
    """The sum as a basket, or why it is not one."""
    return total.memo("basket", None, lambda: _find_shape(total))


def _find_shape(total: RandomSum) -> _Shape | str:
    if not (
        isinstance(total, DiscountedSum)
        and isinstance(total.discounts, GaussianDiscounts)
        and total.payments.is_certain
    ):
        return "it needs certain payments under Gaussian returns"
    terms = total.payments.mean * total.discounts.mean
    random = (terms != 0) & ~total.discounts.certain
    signs = np.unique(np.sign(terms[random]))
    if len(signs) != 1 or not 2 <= random.sum() <= _MOST_TERMS:
        return f"it needs from 2 to {_MOST_TERMS} random terms, all of one sign"
    covariance = total.discounts.log_covariance[np.ix_(random, random)]
    basket = Basket.of(np.abs(terms[random]), covariance)
    if basket is None:
        return "it needs a covariance that is well away from singular"
    return _Shape(float(terms[~random].sum()), float(signs[0]), basket)


def _rule(total: RandomSum, effort: int) -> Rule | None:
    shape = _shape(total)
    if isinstance(shape, str) or effort >= len(_EXPONENTS):
        return None
    rule = total.memo("rule", effort, lambda: Rule(shape.basket, _EXPONENTS[effort]), keep=8)
    return rule if rule.size <= _MOST_NODES else None


@hookimpl
def bound_methods() -> list[BoundMethod]:
    return [QuadratureLower(), QuadratureUpper()]
