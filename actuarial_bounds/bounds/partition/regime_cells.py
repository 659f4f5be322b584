"""Cells of returns that are normal given a Markov regime.

A score is a sum over the steps, so E[η^j·exp(iω·scores)] is found by one pass back through them.
Windows then turn those transforms into moments on cells.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from attrs import frozen

from actuarial_bounds.bounds.partition.return_cells import (
    LEAST_SMOOTHING,
    CellMoments,
    ReturnCells,
    Returns,
)
from actuarial_bounds.bounds.partition.windows import (
    EventMoments,
    fourth_norms,
    join_lost,
    real_product,
    window_weights,
)
from actuarial_bounds.numerics.arrays import BoolArray, ComplexArray, FloatArray, IntArray, batches
from actuarial_bounds.numerics.increments import Increments, NormalStep
from actuarial_bounds.sums.discounts import Discounts

#: The windows' periods in standard deviations, for the first score and for the others.
_LONG_PERIOD, _SHORT_PERIOD = 16.0, 8.0
#: The first score's window must not leak, since far values have huge fourth powers. Its shape,
#: and its standard deviation as a share of its period over its degree.
_SHARP, _SHARP_BLUR = 14.0, 0.83
#: The others' window may leak, since a leak costs only a little of what they explain.
_SOFT, _SOFT_BLUR = 2.5, 0.42
#: A frequency at which the transforms are provably this small is left out, and charged for.
_NEGLIGIBLE = 1e-12
#: Roundings for each step of a pass.
_ROUNDINGS = 48 * 2.0**-53


def has_normal_steps(increments: Increments | None) -> bool:
    """Whether each step is normal, or a mixture of normals, in each regime."""
    return increments is not None and all(
        isinstance(law, NormalStep) for step in increments.steps for law in step.laws
    )


@frozen(eq=False, slots=False)
class RegimeReturns(Returns):
    """Discount factors whose steps are mixtures of normals given a Markov regime.

    Attributes
    ----------
    means, variances, weights
        By step, regime and normal.
    """

    discounts: Discounts
    dates: BoolArray
    increments: Increments
    means: FloatArray
    variances: FloatArray
    weights: FloatArray
    smoothing: float

    @classmethod
    def of(cls, discounts: Discounts, dates: BoolArray) -> "RegimeReturns":
        """The factors on some dates, less the variance that all regimes share in the first step."""
        increments = discounts.increments
        assert increments is not None
        steps = increments.steps[: increments.reached[dates].max()]
        laws = [[law for law in step.laws if isinstance(law, NormalStep)] for step in steps]
        most = max((len(law.weights) for own in laws for law in own), default=1)
        figures = np.zeros((3, len(steps), len(increments.initial), most))
        for at, own in enumerate(laws):
            for regime, law in enumerate(own):
                columns = np.minimum(np.arange(most), len(law.weights) - 1)
                figures[:2, at, regime] = np.array([law.means, law.variances])[:, columns]
                figures[2, at, regime, : len(law.weights)] = np.divide(
                    law.weights, sum(law.weights)
                )
        means, variances, weights = figures
        common = variances[0].min() if increments.reached[dates].min() else 0.0
        if common < LEAST_SMOOTHING**2:
            return cls(discounts, dates, increments, means, variances, weights, 0.0)
        means[0] -= common / 2
        variances[0] -= common
        return cls(discounts, dates, increments, means, variances, weights, float(common**0.5))

    @property
    def mean(self) -> FloatArray:
        return self.discounts.mean[self.dates]

    @cached_property
    def products(self) -> FloatArray:
        covariance = self.discounts.covariance[np.ix_(self.dates, self.dates)]
        return np.asarray((covariance + np.outer(self.mean, self.mean)) / np.exp(self.smoothing**2))

    @cached_property
    def log_covariance(self) -> FloatArray:
        rising = np.maximum.accumulate(np.log(np.maximum(np.diag(self.products) / self.mean**2, 1)))
        return np.asarray(np.minimum.outer(rising, rising))

    def work(self, scores: FloatArray, blurs: Sequence[float], width: int) -> tuple[float, ...]:
        degrees, (steps, regimes) = _degrees(blurs), self.means.shape[:2]
        # The frequencies that matter fill a box, or an ellipsoid if that is smaller.
        if (key := scores.tobytes()) not in self._reaches:
            least = np.diag(self._least_covariance(self._slopes(scores)))
            self._reaches[key] = np.sqrt(-2 * np.log(_NEGLIGIBLE) / (least + 1e-100))
        sides = 2 * np.minimum(self._reaches[key][: len(degrees)], degrees) + 1
        frequencies, cells = sides.prod() / 2, math.prod(degree + 1 for degree in degrees)
        each = self.means[0].size * 1e-7 + width * (regimes * 3e-8 + width * 3e-10)
        seconds = steps * (3e-4 + frequencies * each) + cells * width**2 * (
            1.5e-8 + 4e-11 * sides[0]
        )
        return (
            cells,
            seconds,
            1.3 * frequencies * width * (width / 2 + 4) + cells * (sides[0] + 3 * width),
        )

    @cached_property
    def _reaches(self) -> dict[bytes, FloatArray]:
        return {}

    def cut(self, scores: FloatArray, blurs: Sequence[float], flows: FloatArray) -> ReturnCells:
        degrees, width = _degrees(blurs), flows.shape[1]
        axes = [np.arange(-degree * bool(at), degree + 1) for at, degree in enumerate(degrees)]
        numbers = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
        # Given the regimes, a transform's modulus is its value at 0 times exp(−variance/2).
        slopes = self._slopes(scores)
        decay = np.exp(-np.vecdot(numbers @ self._least_covariance(slopes), numbers) / 2)
        paid = np.zeros((len(self.means) + 1, width))
        np.add.at(paid, self.increments.reached[self.dates], flows)
        at_zero = self._transforms(np.zeros((1, len(self.means))), np.abs(paid))
        sizes = at_zero[0, 1 + 3 * width : 1 + 4 * width].real ** 0.25 + 1e-70

        kept = decay > _NEGLIGIBLE
        shape = (numbers[kept, 0].max() + 1, *(2 * degree + 1 for degree in degrees[1:]))
        values = np.zeros((*shape, at_zero.shape[1]), complex)
        batch = max(2**14 // (width * len(self.means[0])), 16)
        for start in range(0, kept.sum(), batch):
            own = numbers[kept][start : start + batch]
            values[tuple(own.T)] = self._transforms(own @ slopes, paid)
        windows = [window_weights(degrees[0], _SHARP)]
        windows += [_two_sided(window_weights(degree, _SOFT)) for degree in degrees[1:]]
        for axis, window in enumerate(windows[1:], start=1):
            values = np.moveaxis(np.tensordot(window, values, (1, axis)), 0, axis)
        values, first = values.reshape(shape[0], -1, at_zero.shape[1]), windows[0][:, : shape[0]]
        coefficients = np.prod(
            [np.abs(w[0, n]) for w, n in zip(windows, numbers.T, strict=True)], 0
        )
        # An angle's round-off grows with it, and it is large where a drift dwarfs the volatility.
        angles = np.abs(numbers) @ (np.abs(slopes) @ np.abs(self.means).max(axis=(1, 2)))
        roundings = _ROUNDINGS * (len(self.means) + 16 + angles / 4)
        error = float(coefficients @ (decay * np.where(kept, roundings, 1)))

        # A cell is a row of weights for the first score, and one band of each of the others.
        parts = [join_lost(first, own, error) for own in real_product(first, values[..., 0]).T]
        rows, errors = (np.vstack(one) for one in zip(*parts, strict=True))
        bands = np.repeat(np.arange(len(parts)), [len(own) for own, _ in parts])

        def moments(cells: IntArray) -> Iterator[CellMoments]:
            for some in (cells[own] for own in batches(len(cells), 256)):
                runs = np.split(some, np.flatnonzero(np.diff(bands[some])) + 1)
                figures = np.vstack(
                    [real_product(rows[run], values[:, bands[run[0]]]) for run in runs]
                )
                chances, upper = figures[:, 0], figures[:, 1 + 4 * width :]
                powers = figures[:, 1 : 1 + 4 * width].reshape(-1, 4, width)
                own = EventMoments.of(chances, powers[:, 0], upper, errors[some], sizes)
                norms = fourth_norms(chances, powers, own.centres[:, 1:], errors[some], sizes)
                yield CellMoments(
                    own.products, own.errors, norms[:, :, None] * norms[:, None], False
                )

        leading = np.vstack(
            [real_product(own, values[:, at, : 1 + width]) for at, (own, _) in enumerate(parts)]
        )
        known = np.abs(leading[:, 0]) + errors[:, 0]
        return ReturnCells(known, leading[:, 1:] / known[:, None], moments)

    def _slopes(self, scores: FloatArray) -> FloatArray:
        """Each score's angle for a unit of each step's log return."""
        dated = np.zeros((len(self.means) + 1, len(scores)))
        np.add.at(dated, self.increments.reached[self.dates], scores.T)
        periods = np.where(np.arange(len(scores)), _SHORT_PERIOD, _LONG_PERIOD)
        return np.asarray(np.cumsum(dated[::-1], axis=0)[::-1][1:] * 2 * np.pi / periods).T

    def _least_covariance(self, slopes: FloatArray) -> FloatArray:
        """What the angles' covariance is at least, given the regimes."""
        return np.asarray((slopes * self.variances.min(axis=(1, 2))) @ slopes.T)

    def _transforms(self, angles: FloatArray, paid: FloatArray) -> ComplexArray:
        """For each row of angles by step, E[exp(i·Σ angles·ΔY)·f] for several f.

        They are 1, the first four powers of each ηₐ, and ηₐη_b for a ≤ b.
        """
        (steps, regimes), width = self.means.shape[:2], paid.shape[1]
        factors = np.zeros((steps, 5, regimes, len(angles)), complex)
        turn = angles.T[:, None]
        for normal in range(self.means.shape[2]):
            mean, variance, weight = (
                one[:, :, normal, None] for one in (self.means, self.variances, self.weights)
            )
            wave, twist = (
                np.exp(1j * turn * mean - turn**2 * variance / 2),
                np.exp(-1j * turn * variance),
            )
            for order in range(5):
                growth = weight * np.exp(order * (order * variance / 2 - mean))
                factors[:, order] += growth * wave
                wave = wave * twist
        moves = [step.transition for step in self.increments.steps[:steps]]

        # E[V²·exp(…); regime] up to each date, which the products need.
        forward = np.empty((steps + 1, regimes, len(angles)), complex)
        forward[0] = self.increments.initial[:, None]
        for at, move in enumerate(moves):
            forward[at + 1] = forward[at] * factors[at, 2]
            if move is not None:
                forward[at + 1] = move.T @ forward[at + 1]

        # The same for the powers of the value still to be paid, given the regime.
        nothing = np.ones((regimes, 1, len(angles)), complex)
        backward = np.zeros((regimes, 4, width, len(angles)), complex)
        later = np.zeros((steps + 1, width, len(angles)), complex)
        for at in reversed(range(steps + 1)):
            if paid[at].any():
                amounts = paid[at][:, None]
                now = amounts * nothing
                later[at] = ((backward[:, 0] + now / 2) * forward[at][:, None]).sum(axis=0)
                for lowest in range(4):  # Pascal's triangle, a row at a time.
                    backward[:, max(lowest, 1) :] += amounts * backward[:, max(lowest, 1) - 1 : 3]
                    if not lowest:
                        backward[:, 0] += now
            if at:
                if (move := moves[at - 1]) is not None:
                    nothing, backward = _mixed(move, nothing), _mixed(move, backward)
                nothing *= factors[at - 1, 0, :, None]
                backward *= factors[at - 1, 1:].transpose(1, 0, 2)[:, :, None]
        start = self.increments.initial[None]
        cross = _mixed(paid.T, later)
        rows, columns = np.triu_indices(width)
        parts = (
            _mixed(start, nothing),
            _mixed(start, backward),
            cross[rows, columns] + cross[columns, rows],
        )
        return np.vstack([part.reshape(-1, len(angles)) for part in parts]).T


def _mixed(matrix: FloatArray, values: ComplexArray) -> ComplexArray:
    """A real matrix times complex values, along their first axis."""
    product = matrix @ values.reshape(len(values), -1).view(float)
    return np.asarray(product.view(complex).reshape(len(matrix), *values.shape[1:]))


def _degrees(blurs: Sequence[float]) -> list[int]:
    others = [max(round(_SOFT_BLUR * _SHORT_PERIOD / blur) - 1, 1) for blur in blurs[1:]]
    return [round(_SHARP_BLUR * _LONG_PERIOD / blurs[0]), *others]


def _two_sided(weights: ComplexArray) -> ComplexArray:
    """A window's weights for the frequencies 0, 1, …, n, −n, …, −1."""
    return np.hstack([weights[:, :1], weights[:, 1:] / 2, weights[:, :0:-1].conj() / 2])
