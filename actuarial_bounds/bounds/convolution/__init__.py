"""Mortality risk alone: under certain interest, a book is a sum of independent present values.

See docs/methods/convolution.md for the proof.
"""

import math

import numpy as np

from actuarial_bounds.bounds.base import Settings, TailMethod
from actuarial_bounds.bounds.convolution.addition import DiscreteLaws, LatticeSizes, PartialSums
from actuarial_bounds.bounds.convolution.lattice_error import ConvolvedLaw
from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray
from actuarial_bounds.numerics.atoms import Atoms
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.discounted import DiscountedSum
from actuarial_bounds.sums.payments import PresentValues
from actuarial_bounds.sums.tail import Tail

#: The most nominal seconds for a default run, and the most where the other brackets are wide.
_QUICK, _PATIENT = 0.3, 3.0
#: They are wide, by a per cent or so, where the standard deviation is this share of the mean.
_RISKY = 1e-3
_LEAST_ERROR = 1e-200


class _Convolution(TailMethod):
    family = "convolution"
    narrowing = 4.0

    def why_not(self, total: RandomSum) -> str | None:
        if not isinstance(total, DiscountedSum) or not total.discounts.certain.all():
            return "it needs a present value whose discount factors are certain"
        if total.payments.is_certain or not total.magnitude():
            return "it needs random payments"
        return None if total.census else "a contract has too many outcomes to list"

    def runs_by_default(self, total: RandomSum) -> bool:
        is_risky = total.variance() ** 0.5 > _RISKY * abs(total.mean())
        sizes = _sizes(total, 0)
        return sizes is not None and sizes.cost <= (_PATIENT if is_risky else _QUICK)

    def cost(self, total: RandomSum, effort: int, points: int) -> float | None:
        sizes = _sizes(total, effort)
        return None if sizes is None else sizes.cost + 1e-5 * points

    def limit(self, total: RandomSum) -> str | None:
        return "the convolution has reached the limit of its nodes, of its budget or of round-off"

    def tail(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        assert isinstance(total, DiscountedSum)
        sizes = _sizes(total, settings.effort)
        assert sizes
        curves = total.memo("convolution", sizes, lambda: convolve_book(total, sizes), keep=2)
        is_upper = self.side == "upper"
        premiums = (curves.upper if is_upper else curves.lower)(retentions)
        if settings.searching:
            return Tail(premiums, curves.exceedance(retentions))
        return Tail(
            premiums,
            exceedance=curves.exceedance(retentions),
            exceedance_bound=(curves.most if is_upper else curves.least)(retentions),
            estimate=curves.estimate(retentions),
        )


class ConvolutionLower(_Convolution):
    """Adds up the policies' distributions on a fine grid, less the most that the grid can add."""

    name = "convolution_lower"
    side = "lower"


class ConvolutionUpper(_Convolution):
    """Adds up the policies' distributions on a fine grid, in a way that can only add risk."""

    name = "convolution_upper"
    side = "upper"


def _sizes(total: RandomSum, effort: int) -> LatticeSizes | None:
    assert isinstance(total, DiscountedSum)
    census = total.census
    assert census
    return total.memo("convolution sizes", effort, lambda: LatticeSizes.of(census, effort), keep=32)


def convolve_book(total: DiscountedSum, sizes: LatticeSizes) -> ConvolvedLaw:
    """Add up the contracts in units of the book's size, each measured from its likeliest value."""
    unit = total.magnitude()
    # The variance only guides the choice of nodes, so it may have underflowed.
    variance = total.variance() / unit / unit or math.inf
    sums, origins = PartialSums(sizes), []
    for batch in total.payments.present_values(total.discounts.mean):
        likeliest, laws = _from_likeliest(batch, unit)
        sums.add(laws, batch.counts, _variances(laws) / variance)
        origins.append(math.fsum((batch.counts * likeliest).tolist()))
    law = sums.total()
    return ConvolvedLaw(
        origin=unit * math.fsum(origins),
        atoms=Atoms.of(unit * law.points[0], law.masses[0]),
        lattice_error=law.error.lattice_error(unit),
        at_zero=total.at_zero,
    )


def _from_likeliest(batch: PresentValues, unit: float) -> tuple[FloatArray, DiscreteLaws]:
    # Dropping the digits that are in doubt keeps the currency from deciding where to trim.
    errors = np.maximum(batch.errors / unit, _LEAST_ERROR)
    grain = np.ldexp(4.0, np.frexp(errors)[1])
    points = np.rint(batch.values / unit / grain[:, None]) * grain[:, None]
    # Of outcomes that are equally likely but for round-off, the first is taken.
    modes = batch.probabilities.astype(np.float32).argmax(axis=1)
    likeliest = points[np.arange(len(points)), modes]
    points -= likeliest[:, None]
    errors += grain / 2 + ROUND_OFF * np.abs(likeliest)
    return likeliest, DiscreteLaws.of(points, batch.probabilities, errors)


def _variances(laws: DiscreteLaws) -> FloatArray:
    weighted = laws.masses * laws.points
    return np.asarray(np.einsum("ij,ij->i", weighted, laws.points) - weighted.sum(axis=1) ** 2)
