"""What the mean, the variance and the largest contract say about the book's value on each path."""

import math
from typing import NamedTuple, Self

import numpy as np
from attrs import frozen
from scipy.special import gammaincc

from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray
from actuarial_bounds.numerics.paths import row_blocks
from actuarial_bounds.sums.discounted import DiscountedSum
from actuarial_bounds.sums.discounts import ScenarioDiscounts

#: Lengths are in units of the book's size, and none is taken as shorter than this.
SHORTEST = 1e-60
#: Where the lives' standardised law is tabulated.
_SCORES = np.sinh(np.linspace(-3, 5, 801))
#: The lives' skewness is left out where they cause less than this share of the variance.
_MINOR = 0.005


class PathTails(NamedTuple):
    """For each path, bounds and a value for E[(S − d)₊], and then for P(S > d)."""

    lower: FloatArray
    upper: FloatArray
    premium: FloatArray
    least: FloatArray
    most: FloatArray
    chance: FloatArray


def bennett(
    distances: FloatArray, variances: FloatArray, largest: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """A bound Q on the chance that a sum passes its mean by a distance t ≥ 0, and a rate θ.

    The terms are independent, and none passes its own mean by more than ``largest``. Then
    E[exp(θ·(S − E[S] − t))] ≤ Q.
    """
    ratios = largest * np.clip(distances, SHORTEST, 1 / SHORTEST) / variances
    logs = np.log1p(ratios)
    # (1 + r)·log(1 + r) − r cancels for a small r, where Bernstein's lower bound on it is as good.
    heights = np.where(ratios < 1e-3, ratios / (2 + ratios) * ratios, (1 + ratios) * logs - ratios)
    exponents = np.minimum(variances / largest**2 * heights * (1 - 1e-9), 600)
    return np.exp(-exponents), logs / largest


@frozen(eq=False)
class PathMoments:
    """The book's value on each path, in units of its size.

    Attributes
    ----------
    weights
        The paths' probabilities.
    means, errors
        The value's mean, and a bound on its round-off.
    variances
        A bound on its variance. It is 0 only for certain payments.
    largest
        A bound on how far one contract can be from its mean.
    lowest, highest
        Limits of the value.
    standard
        Premiums and chances at ``_SCORES`` of a translated gamma law with the lives' skewness.
    """

    unit: float
    weights: FloatArray
    means: FloatArray
    errors: FloatArray
    variances: FloatArray
    largest: FloatArray
    lowest: FloatArray
    highest: FloatArray
    standard: tuple[FloatArray, FloatArray]

    @classmethod
    def of(cls, total: DiscountedSum) -> Self:
        """The moments, worked out once for each sum."""
        return total.memo("path moments", None, lambda: cls._of(total))

    @classmethod
    def _of(cls, total: DiscountedSum) -> Self:
        discounts, payments, unit = total.discounts, total.payments, total.magnitude() or 1.0
        assert isinstance(discounts, ScenarioDiscounts)
        means, variances = total.moments_by_path
        means, variances = means / unit, variances / unit / unit
        columns = np.column_stack([np.abs(payments.mean), payments.deviation, *payments.limits])
        figures = np.empty((len(means), 5))
        for rows, block in row_blocks(discounts.factors):
            figures[rows, :4], figures[rows, 4] = block @ columns, block.max(axis=1)
        gross, deviations, lowest, highest, peaks = figures.T / unit
        errors = ROUND_OFF * (gross + deviations)
        skewness = 0.0
        if not payments.is_certain:
            if variances.mean() > _MINOR * means.var() and payments.census() is not None:
                skewness = _skewness(total, unit)
            variances = variances * (1 + ROUND_OFF) + errors * (gross + deviations) + SHORTEST**2
        largest = np.minimum(deviations, payments.total_deviation * peaks) * (1 + ROUND_OFF)
        slack = errors + ROUND_OFF * (highest - lowest)
        return cls(
            unit,
            discounts.weights,
            means,
            errors,
            variances,
            largest + SHORTEST,
            lowest - slack,
            highest + slack,
            _translated_gamma(skewness),
        )

    def approximate(self, retention: float) -> tuple[FloatArray, FloatArray]:
        """Each path's premium and chance of exceeding the retention. They are not bounds."""
        distances, spreads = retention - self.means, np.sqrt(self.variances)
        premiums, chances = np.maximum(-distances, 0), 1.0 * (distances < 0)
        near = np.flatnonzero(
            (distances > _SCORES[0] * spreads) & (distances < _SCORES[-1] * spreads)
        )
        scores = distances[near] / spreads[near]
        premiums[near] = spreads[near] * np.interp(scores, _SCORES, self.standard[0])
        chances[near] = np.interp(scores, _SCORES, self.standard[1])
        return premiums, chances

    def tails(self, retention: float) -> PathTails:
        """Jensen's bound below; above, the best of Cantelli's, Bennett's and the limits."""
        excess = self.means - retention
        distances = np.maximum(np.abs(excess) - self.errors, 0)
        # The chance of lying across the retention from the mean, and the premium on that side.
        across, beyond = 1.0 * (distances == 0), np.zeros_like(excess)
        if self.variances.any():
            chances, rates = bennett(distances, self.variances, self.largest)
            root = np.hypot(distances, np.sqrt(self.variances))
            possible = (self.lowest <= retention) & (retention <= self.highest)
            across = possible * np.minimum(chances, self.variances / root / root * (1 + ROUND_OFF))
            beyond = np.minimum(
                chances / (math.e * rates), self.variances / (2 * (root + distances))
            )
            beyond *= possible
        premiums, chances = self.approximate(retention)
        return PathTails(
            np.maximum(excess - self.errors, 0),
            np.maximum(excess + self.errors, 0) + beyond,
            premiums,
            np.where(excess > 0, np.maximum(1 - across, 0), 0),
            np.where(excess > 0, 1, np.minimum(across, 1)),
            chances,
        )


def _translated_gamma(skewness: float) -> tuple[FloatArray, FloatArray]:
    # A gamma law's skewness is 2/√shape.
    shape, sign = 4 / max(skewness**2, 1e-4), np.copysign(1, skewness)
    beyond = gammaincc(shape, np.maximum(shape + sign * _SCORES * np.sqrt(shape), 0))
    chances = beyond if sign > 0 else 1 - beyond
    layers = (chances[1:] + chances[:-1]) / 2 * np.diff(_SCORES)
    return np.r_[np.cumsum(layers[::-1])[::-1], 0], chances


def _skewness(total: DiscountedSum, unit: float) -> float:
    """That of the book's value on the mean path."""
    second = third = 0.0
    for batch in total.payments.present_values(total.discounts.mean / unit):
        centred = batch.values - np.vecdot(batch.probabilities, batch.values)[:, None]
        squares = batch.probabilities * centred * centred
        second += batch.counts @ squares.sum(axis=1)
        third += batch.counts @ np.vecdot(squares, centred)
    return float(third / second**1.5) if second > 0 else 0.0
