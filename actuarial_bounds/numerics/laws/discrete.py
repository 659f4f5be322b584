"""A law given by its atoms, and listing those of a law on the whole numbers."""

import math
from functools import cached_property

import numpy as np
from attrs import evolve, frozen
from numpy.typing import ArrayLike

from actuarial_bounds.numerics.arrays import EPSILON, ROUND_OFF, FloatArray
from actuarial_bounds.numerics.integration import Function
from actuarial_bounds.numerics.laws.base import Law, NoMeanError, WithError

#: Atoms lighter than this may be left off a list whose support goes on.
NEGLIGIBLE = 1e-280


@frozen(eq=False, slots=False)
class DiscreteLaw(Law):
    """Finitely many atoms. A tail too long to list is lumped into one atom at its mean.

    Attributes
    ----------
    values
        Strictly increasing.
    probabilities
        Positive, and adding up to 1.
    limits
        The least and the greatest value of the law that the list stands for.
    precision
        The relative error of the probabilities.
    listed
        The range in which the atoms are the law's own. One outside it is a lump.
    lump_error
        The absolute errors of a lump's probability and of its share of the mean.
    stated_mean
        The mean from a formula that the list bears out, or NaN.
    """

    values: FloatArray
    probabilities: FloatArray
    limits: tuple[float, float]
    precision: float = ROUND_OFF
    listed: tuple[float, float] = (-np.inf, np.inf)
    lump_error: tuple[float, float] = (0.0, 0.0)
    stated_mean: float = np.nan

    @cached_property
    def mean(self) -> float:
        listed = float(np.clip(self.probabilities @ self.values, *self.limits))
        return listed if math.isnan(self.stated_mean) else self.stated_mean

    @cached_property
    def mean_error(self) -> float:
        if not math.isnan(self.stated_mean):
            return 0.0
        size = float(self.probabilities @ np.abs(self.values))
        return (self.precision - ROUND_OFF) * size + self.lump_error[1]

    @property
    def support(self) -> tuple[float, float]:
        return self.limits

    @cached_property
    def mirrored(self) -> "DiscreteLaw":
        return DiscreteLaw(
            -self.values[::-1],
            self.probabilities[::-1],
            (-self.limits[1], -self.limits[0]),
            self.precision,
            (-self.listed[1], -self.listed[0]),
            self.lump_error,
            -self.stated_mean,
        )

    def shifted(self, shift: float) -> "DiscreteLaw":
        """The law of X + shift."""
        return evolve(
            self,
            values=self.values + shift,
            limits=(self.limits[0] + shift, self.limits[1] + shift),
            listed=(self.listed[0] + shift, self.listed[1] + shift),
            stated_mean=self.stated_mean + shift,
        )

    @property
    def jumps(self) -> FloatArray:
        return self._from[1:-1]

    def survival(self, points: ArrayLike) -> WithError:
        points = np.asarray(points, dtype=float)
        chances = self._from[np.searchsorted(self.values, points, side="right")]
        error = self.relative_error * chances + NEGLIGIBLE + self.lump_error[0]
        error += np.where(points > self.listed[1], self.probabilities[-1], 0.0)
        error += np.where(points < self.listed[0], self.probabilities[0], 0.0)
        return WithError(chances, error * ((points >= self.limits[0]) & (points < self.limits[1])))

    def premium(self, points: ArrayLike) -> WithError:
        points = np.asarray(points, dtype=float)
        following = np.searchsorted(self.values, points, side="right")
        atom = np.minimum(following, len(self.values) - 1)
        value = self._premiums[atom] + self._from[following] * (self.values[atom] - points)
        error = 2 * self.relative_error * value + NEGLIGIBLE + self.lump_error[1]
        error += self.lump_error[0] * np.abs(np.clip(points, self.values[0], self.values[-1]))
        # Lumping changes only the premiums inside the lumped tail, by at most that tail's own.
        for lump, inside in ((-1, points > self.listed[1]), (0, points < self.listed[0])):
            if inside.any():
                own = self.probabilities[lump] * abs(self.values[lump] - self.listed[lump])
                error += np.where(inside, own, 0.0)
        return WithError(value, error * (points < self.limits[1]))

    def layers(self, nodes: FloatArray) -> WithError:
        inner = self.values[(self.values > nodes[0]) & (self.values < nodes[-1])]
        cuts = np.union1d(nodes, inner)
        widths, starts = np.diff(cuts), np.searchsorted(cuts, nodes[:-1])
        value, error = self.survival(cuts[:-1])
        error = np.maximum(error, self.survival(cuts[:-1] + widths / 2).error)
        return WithError(
            np.add.reduceat(value * widths, starts), 2 * np.add.reduceat(error * widths, starts)
        )

    def exceeded(self, chances: ArrayLike) -> FloatArray:
        passed = np.searchsorted(self._rising, chances, side="right")
        return np.asarray(self.values[len(self.values) - np.maximum(passed, 1)])

    def top(self, chances: FloatArray) -> tuple[FloatArray, FloatArray]:
        points = self.exceeded(chances)
        premium = self.premium(points)
        value = premium.value + chances * points
        error = premium.error + self.relative_error * chances * np.abs(points)
        return value - error, value + error

    @property
    def relative_error(self) -> float:
        """That of any sum of the probabilities."""
        return self.precision + len(self.values) * EPSILON

    @cached_property
    def _from(self) -> FloatArray:
        """P(X ≥ value) for each atom, then 0."""
        chances = np.append(np.minimum(np.cumsum(self.probabilities[::-1])[::-1], 1.0), 0.0)
        chances[0] = 1.0
        return chances

    @cached_property
    def _rising(self) -> FloatArray:
        """P(X > value) for each atom, from the last to the first."""
        return self._from[:0:-1].copy()

    @cached_property
    def _premiums(self) -> FloatArray:
        """The premium at each atom."""
        return np.append(np.cumsum((np.diff(self.values) * self.jumps)[::-1])[::-1], 0.0)


def atoms(values: ArrayLike, probabilities: ArrayLike) -> DiscreteLaw:
    """The law with just these atoms, which may repeat, be in any order or have no probability."""
    distinct, which = np.unique(np.asarray(values, dtype=float), return_inverse=True)
    masses = np.bincount(which, np.asarray(probabilities, dtype=float))
    distinct, masses = distinct[masses > 0], masses[masses > 0]
    return DiscreteLaw(distinct, masses / masses.sum(), (float(distinct[0]), float(distinct[-1])))


#: The most values that are listed on each side of the median.
MOST_ATOMS = 2**21


def list_whole_numbers(
    mass: Function, survival: Function, limits: tuple[float, float], median: float, mean: float
) -> DiscreteLaw | None:
    """The law with this mass function, or None if the longest list does not account for it.

    The list grows until its total, the stated ``mean`` (NaN if there is none) and the ``survival``
    function all agree that nothing lies beyond it.
    """
    # Masses are commonly formed as exp(k·log λ − log k!), which loses this much.
    precision = ROUND_OFF + 4 * EPSILON * abs(median) * math.log(2 + abs(median))
    for reach in 2 ** np.arange(9, MOST_ATOMS.bit_length(), 2):
        values = np.arange(max(limits[0], median - reach), min(limits[1], median + reach) + 1)
        masses = np.nan_to_num(mass(values))
        masses[masses < 1e-300] = 0.0
        missing, size = float(1 - masses.sum()), float(masses @ np.abs(values))
        left, right = values[0] > limits[0], values[-1] < limits[1]
        beyond = float(survival(values[-1])) if right else 0.0
        # A survival function formed as 1 − cdf says nothing of what is within its round-off.
        hidden = beyond > (precision if 1 - (1 - beyond) == beyond else NEGLIGIBLE)
        gap = abs(mean - masses @ values) - 2 * (precision + abs(missing)) * size
        is_open = (left and masses[: reach // 4].any()) or (right and masses[-reach // 4 :].any())
        if not ((left or right) and (is_open or hidden or missing > precision or gap > 0)):
            break
    goes_on = right and masses[-1] > 0
    if not -1e-6 < missing < (1e-4 if goes_on else 1e-6) or (left and masses[0]):
        return None
    law = DiscreteLaw(values[masses > 0], masses[masses > 0], limits, precision)
    if goes_on:
        law = _with_lump(law, mean)
    elif hidden or ((left or right) and missing > precision and not gap <= 0):
        return None
    else:
        rescaled = law.probabilities / masses.sum()
        law = evolve(law, probabilities=rescaled, precision=2 * (precision + abs(missing)))
    dispute = abs(mean - law.mean) - law.precision * size - law.lump_error[1]
    if dispute > 0:
        return evolve(law, lump_error=(law.lump_error[0], law.lump_error[1] + 2 * dispute))
    return evolve(law, stated_mean=mean)


def _with_lump(law: DiscreteLaw, mean: float) -> DiscreteLaw:
    """The list with one more atom, which stands for the rest of its right tail."""
    values, masses, last = law.values, law.probabilities, float(law.values[-1])
    # A tail that falls at least as a power is no heavier than that power continued.
    half = len(values) // 2
    power = math.log(masses[half] / masses[-1]) / math.log((len(values) - 1) / half)
    if math.isnan(mean) and power < 2.01:
        raise NoMeanError
    continued = masses[-1] * len(values) / (power - 1) if power > 2 else math.inf
    # Otherwise the rest is what the total and the mean leave over.
    rest, rest_error = max(1 - masses.sum(), masses[-1]), law.precision + masses[-1]
    if max(continued, rest) < law.precision:
        rest, rest_error = max(continued, masses[-1]), 2 * max(continued, masses[-1])
    elif math.isnan(mean):
        continued = max(continued, rest)
    excess = float(mean - masses @ values - rest * last)
    excess_error = law.precision * float(masses @ np.abs(values))
    continued *= len(values) / max(power - 2, 1e-9)
    if math.isnan(mean) or max(continued, excess) < excess_error:
        excess, excess_error = continued, 2 * continued + rest_error * last
    return evolve(
        law,
        values=np.append(values, last + max(excess / rest, 1.0)),
        probabilities=np.append(masses, rest),
        listed=(-math.inf, last),
        lump_error=(float(rest_error), float(excess_error + max(rest - excess, 0.0))),
    )
