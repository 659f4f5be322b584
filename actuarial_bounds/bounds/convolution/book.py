"""One pass over a book's contracts."""

import math

import numpy as np

from actuarial_bounds.bounds.convolution.curves import Curves
from actuarial_bounds.bounds.convolution.laws import Laws
from actuarial_bounds.bounds.convolution.tree import Plan, Tree
from actuarial_bounds.numerics.arrays import EPSILON, ROUND_OFF, FloatArray
from actuarial_bounds.numerics.atoms import Atoms
from actuarial_bounds.sums.discounted import DiscountedSum
from actuarial_bounds.sums.payments import PresentValues

_LEAST_ERROR = 1e-200


def convolve_book(total: DiscountedSum, plan: Plan) -> Curves:
    """Add up the contracts in units of the book's size, each measured from its likeliest value."""
    unit = total.magnitude()
    # The variance only guides the choice of nodes, so it may have underflowed.
    variance = total.variance() / unit / unit or math.inf
    tree, origins, log_unpaid = Tree(plan), [], []
    for batch in total.payments.present_values(total.discounts.mean):
        likeliest, laws = _from_likeliest(batch, unit)
        tree.add(laws, batch.counts, _variances(laws) / variance)
        origins.append(math.fsum((batch.counts * likeliest).tolist()))
        log_unpaid.append(_log_unpaid(batch))
    law = tree.total()
    return Curves(
        origin=unit * math.fsum(origins),
        atoms=Atoms.of(unit * law.points[0], law.masses[0]),
        allowance=law.ledger.allowance(unit),
        at_zero=_at_zero(total, log_unpaid),
    )


def _from_likeliest(batch: PresentValues, unit: float) -> tuple[FloatArray, Laws]:
    # Dropping the digits that are in doubt keeps the currency from deciding where to trim.
    errors = np.maximum(batch.errors / unit, _LEAST_ERROR)
    grain = np.ldexp(4.0, np.frexp(errors)[1])
    points = np.rint(batch.values / unit / grain[:, None]) * grain[:, None]
    # Of outcomes that are equally likely but for round-off, the first is taken.
    modes = batch.probabilities.astype(np.float32).argmax(axis=1)
    likeliest = points[np.arange(len(points)), modes]
    points -= likeliest[:, None]
    errors += grain / 2 + ROUND_OFF * np.abs(likeliest)
    return likeliest, Laws.of(points, batch.probabilities, errors)


def _variances(laws: Laws) -> FloatArray:
    weighted = laws.masses * laws.points
    return np.asarray(np.einsum("ij,ij->i", weighted, laws.points) - weighted.sum(axis=1) ** 2)


def _log_unpaid(batch: PresentValues) -> tuple[float, float]:
    """The logarithm of the chance that none of these contracts pays anything, and its error."""
    if not batch.unpaid.all():
        return -math.inf, 0.0
    rounding = EPSILON * (batch.probabilities.shape[1] + 8) * float(batch.counts.sum())
    return float((batch.counts * np.log(batch.unpaid)).sum()), rounding


def _at_zero(total: DiscountedSum, log_unpaid: list[tuple[float, float]]) -> tuple[float, float]:
    """A lower bound on P(S = 0), and an upper bound on P(S ≤ 0)."""
    logarithm, error = map(math.fsum, zip(*log_unpaid, strict=True))
    if logarithm < -700:
        return 0.0, 1.0
    error += ROUND_OFF * (1 + abs(logarithm))
    # Every contract can pay nothing. So if the total is never negative, then no contract is.
    is_never_negative = total.payments.limits[0].min() >= 0 and total.discounts.mean.all()
    most = math.exp(min(logarithm + error, 0)) if is_never_negative else 1.0
    return math.exp(logarithm - error), most
