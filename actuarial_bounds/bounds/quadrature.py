"""Quadrature with a proven error, for a few lognormal terms of one sign, such as a basket.

The sum is a common factor times the rest, and the rest is integrated by the trapezium rule. See
docs/methods/quadrature.md for the proof.
"""

import math
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from attrs import frozen
from scipy.special import chdtri, ndtr

from actuarial_bounds.bounds.base import Settings, TailMethod
from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray
from actuarial_bounds.numerics.normal import density
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.discounted import DiscountedSum
from actuarial_bounds.sums.discounts import GaussianDiscounts
from actuarial_bounds.sums.tail import Tail

#: The least share of a term's log variance that the common factor must carry.
_LEAST_COMMON = 1e-4


@frozen(eq=False)
class Basket:
    """T = exp(a·Z − a²/2)·Σᵢ wᵢ·exp(bᵢ·Y − |bᵢ|²/2), for independent standard normals Z and Y.

    Attributes
    ----------
    means
        The wᵢ, all positive.
    common
        a.
    loadings
        The bᵢ, a row each.
    """

    means: FloatArray
    common: float
    loadings: FloatArray

    @classmethod
    def of(cls, means: FloatArray, covariance: FloatArray) -> Self | None:
        """The form for this log covariance, or None if the terms share too little."""
        # Y generates the differences from the last term, so what is left is common to all.
        differences = np.eye(len(means))
        differences[:-1, -1] = -1
        try:
            root = np.linalg.cholesky(differences @ covariance @ differences.T)
        except np.linalg.LinAlgError:
            return None
        if root[-1, -1] ** 2 < _LEAST_COMMON * covariance.max():
            return None
        root[:-1] += root[-1]
        directions, strengths, _ = np.linalg.svd(root[:, :-1], full_matrices=False)
        return cls(means, float(root[-1, -1]), directions * strengths)


@frozen(eq=False, slots=False)
class Rule:
    """The trapezium rule in Y that errs by a factor within 1 ± 2/(e^exponent − 1) on each axis."""

    basket: Basket
    exponent: float

    @cached_property
    def spacings(self) -> FloatArray:
        """On each axis, the widest spacing that the integrand's growth off the real line allows."""
        loadings = self.basket.loadings
        growth = 1 + (np.abs(loadings).max(axis=0) / self.basket.common) ** 2
        # Within this strip the terms' arguments differ by less than π, so their sum is not 0.
        widest = 3 / np.maximum(np.ptp(loadings, axis=0), 1e-3)
        strip = np.minimum(np.sqrt(2 * self.exponent / growth), widest)
        return np.asarray(2 * np.pi * strip / (self.exponent + growth * strip**2 / 2))

    @cached_property
    def radius(self) -> float:
        """Nodes further out are dropped, and their share of the mean is added to the bound."""
        furthest = np.linalg.norm(self.basket.loadings, axis=1).max()
        return math.sqrt(chdtri(len(self.spacings), math.exp(-self.exponent))) + float(furthest)

    @property
    def size(self) -> float:
        """About how many nodes it has."""
        half = len(self.spacings) / 2
        return float(np.pi**half / math.gamma(half + 1) * np.prod(self.radius / self.spacings))

    def bounds(self, strikes: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Rows of lower bounds, values and upper bounds: for E[(T − k)₊], and for P(T > k)."""
        weights, logs = self._nodes
        values, common = weights * np.exp(logs), self.basket.common
        kept = np.empty((2, len(strikes)))
        for column, strike in enumerate(strikes):
            scores = (logs - math.log(strike)) / common - common / 2
            chance = weights @ ndtr(scores)
            kept[:, column] = values @ ndtr(scores + common) - strike * chance, chance
        error = math.expm1(len(self.spacings) * math.log1p(2 / math.expm1(self.exponent)))
        wholes = np.array([[self.basket.means.sum()], [1]])
        dropped = wholes * (1 + error) - [[values.sum()], [weights.sum()]]
        slack = ROUND_OFF * wholes * max(4, 0.1 / common)
        lower, upper = kept / (1 + error) - slack, (kept + dropped) / (1 - error) + slack
        premiums, chances = np.stack([lower, kept, upper], axis=1)
        return premiums, chances

    @cached_property
    def _nodes(self) -> tuple[FloatArray, FloatArray]:
        """The nodes' weights, and log E[T | Y] at each. The ball is built axis by axis."""
        loadings = self.basket.loadings
        logs = np.log(self.basket.means)[None] - (loadings**2).sum(axis=1) / 2
        weights, squares = np.ones(1), np.zeros(1)
        for column, spacing in zip(loadings.T, self.spacings, strict=True):
            count = self.radius // spacing
            points = spacing * np.arange(-count, count + 1)
            rows, new = np.nonzero(squares[:, None] + points**2 <= self.radius**2)
            weights = weights[rows] * (spacing * density(points))[new]
            squares, logs = (
                squares[rows] + points[new] ** 2,
                logs[rows] + points[new, None] * column,
            )
        return weights, np.log(np.exp(logs).sum(axis=1))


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
