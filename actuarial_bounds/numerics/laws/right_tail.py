"""The right tail of a law, tabulated from its median outward and checked against its density."""

import math
from functools import cached_property

import numpy as np
from attrs import frozen

from actuarial_bounds.errors import InputError
from actuarial_bounds.numerics.arrays import EPSILON, ROUND_OFF, FloatArray
from actuarial_bounds.numerics.integration import ORDER, Function, integrate
from actuarial_bounds.numerics.laws.base import WithError

_KNOTS_A_DOUBLING = 8
#: A tail is followed to this probability, or only to the second if it was formed as 1 − cdf.
_SMALLEST, _SMALLEST_IF_COARSE = 1e-40, 1e-11
#: An error above the first is not round-off. It betrays a quadrature, with the second as tolerance.
_ROUNDED, _QUADRATURE = 2e-14, 3e-8
#: Allowed for beyond the point where an endless tail underflows.
_LEAST_REMAINDER = 1e-280


@frozen(eq=False, slots=False)
class _IntegralBeyond:
    """The integral of a function from a point outward. ``last`` is that beyond the last knot."""

    function: Function
    knots: FloatArray
    noise: FloatArray
    last: tuple[float, float]

    @cached_property
    def table(self) -> WithError:
        return self._accumulate(self.knots, *self.last, ORDER)

    def at(self, points: FloatArray) -> WithError:
        """At a 1-D array of points, none of them below the first knot."""
        if not points.size:
            return WithError(points, points)
        within = np.minimum(points, self.knots[-1])
        first, last = np.searchsorted(self.knots, [within.min(), within.max()])
        nodes = np.union1d(within, self.knots[first : last + 1])
        order = 3 if len(points) > 8 * (last - first + 1) else ORDER
        found = self._accumulate(nodes, self.table.value[last], self.table.error[last], order)
        at, past = np.searchsorted(nodes, within), points > within
        return WithError(
            np.where(past, 0.0, found.value[at]), np.where(past, found.upper[at], found.error[at])
        )

    def _accumulate(self, nodes: FloatArray, value: float, error: float, order: int) -> WithError:
        noise = self.noise[np.searchsorted(self.knots, nodes[:-1], side="right") - 1]
        values, errors = integrate(self.function, nodes, noise, order)
        values, errors = (
            np.cumsum(r[::-1])[::-1] for r in (np.r_[values, value], np.r_[errors, error])
        )
        return WithError(values, errors + len(nodes) * EPSILON * values)


@frozen(eq=False, slots=False)
class RightTail:
    """A survival function on knots that spread geometrically.

    Attributes
    ----------
    function
        P(X > x), between the first knot and the last.
    knots
        Increasing points, from the median to where the tail ends or is negligible.
    chances
        ``function`` at the knots.
    noise
        Its absolute error from each knot to the next.
    ends
        Whether the last knot is the end of the support.
    """

    function: Function
    knots: FloatArray
    chances: FloatArray
    noise: FloatArray
    ends: bool

    def survival(self, points: FloatArray) -> FloatArray:
        """P(X > x) from the median on, and 0 beyond the last knot."""
        chances = self.function(np.minimum(points, self.knots[-1]))
        if np.isnan(chances).any():
            raise InputError(
                f"A distribution function is NaN at ±{points[np.isnan(chances)][0]:g}."
            )
        return np.asarray(chances * (points <= self.knots[-1]))

    def error(self, points: FloatArray) -> FloatArray:
        """The absolute error of ``survival`` from each point to the next knot."""
        left_out = (points >= self.knots[-1]) * self.chances[-1] * (not self.ends)
        return np.asarray(self.noise[np.searchsorted(self.knots[1:], points, "right")] + left_out)

    @cached_property
    def decay(self) -> tuple[float, float]:
        """The α of P(X > x) ≈ x^−α, over the last doubling of x and over the one before."""
        if not self.chances[-1] or self.ends or len(self.knots) <= 2 * _KNOTS_A_DOUBLING + 1:
            return math.inf, math.inf
        last = -1 - _KNOTS_A_DOUBLING * np.arange(3)
        distances = np.log(self.knots[last] - self.knots[0])
        newer, older = -np.diff(np.log(self.chances[last])) / np.diff(distances)
        return float(newer), float(older)

    @cached_property
    def premiums(self) -> _IntegralBeyond:
        """E[(X − x)₊]. Beyond the last knot the tail is continued as a power."""
        chance, noise = self.chances[-1], self.noise[-1]
        area = float((chance + noise) * (self.knots[-1] - self.knots[0])) * (not self.ends)
        newer, older = (area / (power - 1) if power > 1 else area for power in self.decay)
        if chance <= 1e3 * noise or not area:
            error = max(newer, older, area, _LEAST_REMAINDER * (not self.ends))
        else:
            error = 2 * abs(newer - older) + newer * (
                1e-9 + 8 * noise / chance * (1 + newer / area)
            )
        return _IntegralBeyond(self.survival, self.knots, self.noise, (newer, error))


def tabulate(
    survival: Function, density: Function | None, median: float, scale: float, end: float
) -> RightTail:
    """Follow a tail from the median until it ends, vanishes or can no longer be trusted.

    Where the survival function fails, by underflow or by being formed as 1 − cdf, the integral of
    the density takes over. Whatever disagreement is left between the two becomes the noise.
    """
    doublings = math.log2(min(end - median, 1e300) + scale) - math.log2(scale / 16)
    powers = np.arange(0, doublings, 1 / _KNOTS_A_DOUBLING) + math.log2(scale / 16)
    knots = np.unique(median + (np.exp2(powers) - np.exp2(powers[0])))
    knots = knots[knots < min(end, 1e300)]
    if ends := math.isfinite(end):
        knots = np.append(knots, end)
    chances = survival(knots) if ends else _follow(survival, knots, _SMALLEST, falls=True)
    if not ends and len(chances) > 2 and not chances[-1] and chances[-2] < 1e-13:
        chances = chances[:-1]  # That 0 may come from an overflow.
    followed, noise = knots[: len(chances)], _coarseness(chances)
    if density is not None:
        unexplained = _unexplained(density, followed, chances)
        if not ends and (noise or unexplained.any() or not 0 < chances[-1] < 1e-20):
            tail = _continued(survival, density, knots, chances, unexplained)
            if tail is not None:
                return tail
        noise += 2 * unexplained.sum() + _QUADRATURE * (unexplained > _ROUNDED).any()
    return RightTail(survival, followed, chances, np.full(len(chances), noise), ends)


def _follow(function: Function, knots: FloatArray, smallest: float, falls: bool) -> FloatArray:
    """A function at the knots, until it is small and its tail predictable, or until it fails."""
    values, step = np.empty(0), _KNOTS_A_DOUBLING
    while len(values) < len(knots):
        values = np.append(values, function(knots[len(values) : 3 * len(values) // 2 + 32]))
        noise = _coarseness(values)
        with np.errstate(all="ignore"):
            areas = values * (knots[: len(values)] - knots[0])
            logs = np.pad(np.log(areas), (2 * step, 0), constant_values=np.nan)
            steady = np.abs(logs[2 * step :] - 2 * logs[step:-step] + logs[: -2 * step]) < 1e-7
        settled = steady | (areas <= 1e-16 * np.fmax.accumulate(areas))
        last = values <= 16 * noise if noise else (values <= smallest) & settled
        last[:-1] |= ~(values[1:] <= (values[:-1] * (1 + 1e-9) + noise if falls else np.inf))
        if last.any():
            end = int(last.argmax()) + 1
            # The last digits of a coarse tail are dropped, unless they show it growing heavier.
            clear = min(int((values[:end] > _SMALLEST_IF_COARSE).sum()), end - 1)
            return values[: clear + 1 if noise and areas[clear:end].argmax() == 0 else end]
    return values


def _coarseness(chances: FloatArray) -> float:
    """The absolute error of small chances that betray, by their last bits, a subtraction from 1."""
    small = chances[(chances > 0) & (chances < 1e-3)]
    rounding = np.abs(1 - (1 - small) - small)
    # Logarithms on the way blur those bits, which then tell only in the smallest chances.
    blurred = (small < 1e-7).sum() > 2 and (rounding <= 1e-13 * small).all()
    return 4 * EPSILON if blurred or (len(small) > 2 and not rounding.any()) else 0.0


def _unexplained(density: Function, knots: FloatArray, chances: FloatArray) -> FloatArray:
    """The mass between knots that the density shows and the survival function does not.

    More mass than the density shows is no fault: it may be an atom, or a spike between the nodes.
    """
    masses, errors = integrate(density, knots, adaptive=False)
    with np.errstate(invalid="ignore", over="ignore"):
        rounding = 64 * EPSILON * np.abs(knots[1:]) / np.diff(knots)
        surplus = masses * (1 - 1e-11 - rounding) - 8 * errors - ROUND_OFF * chances[:-1]
        return np.where(errors < 1e-6 * masses, np.fmax(surplus + np.diff(chances), 0), 0)


def _continued(
    survival: Function,
    density: Function,
    knots: FloatArray,
    chances: FloatArray,
    unexplained: FloatArray,
) -> RightTail | None:
    """The tail with its far part taken from the density, or None if the two do not join."""
    join = int(np.append(chances[1:] < 1e-9, True).argmax())
    # A survival function that is found by quadrature, or that broke off, is not used at all.
    if (unexplained[:join] > _ROUNDED).any() or chances[-1] > 1e-9:
        join = 0
    # The density times the distance is of the order of the chance beyond it.
    rough = _follow(lambda x: density(x) * (x - knots[0]), knots[join + 1 :], _SMALLEST**1.4, False)
    far = knots[join : join + len(rough) + 1]
    beyond = _IntegralBeyond(density, far, np.zeros(len(far)), (0.0, 100 * rough[-1]))
    found, errors = beyond.table
    gap = abs(found[0] - chances[join])
    kept = int(np.append((found <= _SMALLEST**1.2) | (errors > 1e-9 * found), True).argmax()) + 1
    # Far out, mass that the density does not account for could lie anywhere beyond.
    if not gap < (_ROUNDED + 4 * unexplained[:join].sum() if join else 1e-4) or kept < 2:
        return None

    def joined(points: FloatArray) -> FloatArray:
        values, near = np.empty(points.shape), points < far[0]
        values[near], values[~near] = survival(points[near]), beyond.at(points[~near]).value
        return values

    noise = max(4 * EPSILON, 2 * gap, 4 * unexplained[:join].max(initial=0))
    relative = 4 * ROUND_OFF + 2 * max(gap - 4 * EPSILON, 0) / chances[join]
    return RightTail(
        joined,
        np.r_[knots[:join], far[:kept]],
        np.r_[chances[:join], found[:kept]],
        np.r_[np.full(join, noise), (errors + relative * found)[:kept]],
        ends=False,
    )
