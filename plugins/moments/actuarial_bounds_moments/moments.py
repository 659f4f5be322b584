"""What the bounds know of a sum, with room for round-off."""

import math
from dataclasses import dataclass

import numpy as np

import actuarial_bounds as ab

#: The error allowed for in a figure, relative to the size of the terms that it was summed from.
ROUND_OFF = 2.0**-40


@dataclass(frozen=True)
class Moments:
    """The mean and variance lie within their errors of these, and the sum within its limits."""

    mean: float
    mean_error: float
    variance: float
    variance_error: float
    lowest: float
    highest: float


def moments_of(total: ab.RandomSum) -> Moments | str:
    """The sum's moments, or the reason why they cannot be used."""
    if isinstance(total, ab.CompositeSum):
        # The library then runs the method on each part, whose moments are exact.
        return "it works part by part"
    return total.memo("moments plugin", None, lambda: _measure(total))


def _measure(total: ab.RandomSum) -> Moments | str:
    try:
        variance = total.variance()
    except ab.InputError:
        return "it needs the variance, which is not known"
    size = total.magnitude()
    terms = variance + size * size
    if isinstance(total, ab.DiscountedSum):
        # Payments of mixed sign leave a variance far smaller than the terms that it came from.
        amounts = np.abs(total.payments.mean) + total.payments.deviation
        terms += float(amounts @ np.abs(total.discounts.covariance) @ amounts)
    if not math.isfinite(terms):
        return "it needs a finite variance"
    lowest, highest = total.support()
    slack = ROUND_OFF * size
    return Moments(
        total.mean(),
        slack,
        variance,
        ROUND_OFF * terms,
        lowest - (slack + ROUND_OFF * abs(lowest) if lowest else 0.0),
        highest + (slack + ROUND_OFF * abs(highest) if highest else 0.0),
    )
