"""Listing the atoms of a law on the whole numbers."""

import math

import numpy as np
from attrs import evolve

from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray
from actuarial_bounds.numerics.laws.base import EPSILON
from actuarial_bounds.numerics.laws.discrete import DiscreteLaw
from actuarial_bounds.numerics.laws.integrals import Curve

#: The most values that are listed on each side of the median.
MOST_ATOMS = 2**21


def list_whole_numbers(
    mass: Curve, limits: tuple[float, float], median: float, mean: float
) -> DiscreteLaw | None:
    """The law with this mass function, or None if too much of it lies beyond the longest list."""
    values, masses = _widen(mass, limits, median)
    missing = 1 - masses.sum()
    goes_on = values[-1] < limits[1] and masses[-1] > 0
    if not -1e-6 < missing < (1e-4 if goes_on else 1e-6) or (values[0] > limits[0] and masses[0]):
        return None
    # Masses are commonly formed as exp(k·log λ − log k!), which loses this much.
    precision = ROUND_OFF + 4 * EPSILON * abs(median) * math.log(2 + abs(median))
    listed = DiscreteLaw(
        values[masses > 0], masses[masses > 0], limits, precision, stated_mean=mean
    )
    if goes_on:
        return _with_lump(listed, mean)
    rescaled = listed.probabilities / masses.sum()
    return evolve(listed, probabilities=rescaled, precision=2 * float(precision + abs(missing)))


def _widen(
    mass: Curve, limits: tuple[float, float], median: float
) -> tuple[FloatArray, FloatArray]:
    reach = 2**9
    while True:
        values = np.arange(max(limits[0], median - reach), min(limits[1], median + reach) + 1)
        masses = np.nan_to_num(mass(values))
        masses[masses < 1e-300] = 0.0
        open_left = values[0] > limits[0] and masses[: reach // 4].any()
        open_right = values[-1] < limits[1] and masses[-reach // 4 :].any()
        if reach >= MOST_ATOMS or not (open_left or open_right or masses.sum() < 1 - 1e-7):
            return values, masses
        reach *= 4


def _with_lump(law: DiscreteLaw, mean: float) -> DiscreteLaw:
    """The list with one more atom, which stands for the rest of its right tail."""
    values, masses, last = law.values, law.probabilities, float(law.values[-1])
    # A tail that falls at least as a power is no heavier than that power continued.
    half = len(values) // 2
    power = math.log(masses[half] / masses[-1]) / math.log((len(values) - 1) / half)
    continued = masses[-1] * len(values) / (power - 1) if power > 2 else math.inf
    # Otherwise the rest is what the total and the mean leave over.
    rest, rest_error = max(1 - masses.sum(), masses[-1]), law.precision + masses[-1]
    if continued < law.precision:
        rest, rest_error = max(continued, masses[-1]), 2 * max(continued, masses[-1])
    excess = float(mean - masses @ values - rest * last)
    excess_error = law.precision * float(masses @ np.abs(values))
    if power > 2 and (continued := continued * len(values) / (power - 2)) < excess_error:
        excess, excess_error = continued, 2 * continued + rest_error * last
    return evolve(
        law,
        values=np.append(values, last + max(excess / rest, 1.0)),
        probabilities=np.append(masses, rest),
        listed=(-math.inf, last),
        lump_error=(float(rest_error), float(excess_error + max(rest - excess, 0.0))),
    )
