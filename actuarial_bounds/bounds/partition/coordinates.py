"""A present value as ξ·η in a few coordinates: ξ from the lives and η from the returns.

Every choice here affects only the bracket's width. What the coordinates leave out is measured
exactly, as ``Coordinates.remainder``.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from attrs import frozen

from actuarial_bounds.bounds.partition.return_cells import Returns
from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray

#: How far into the tail the choices aim, in standard deviations.
_LEVEL = 2.3
#: The most scores of the returns, and the most coordinates of the payments.
MOST_SCORES, MOST_COORDINATES = 4, 96
#: How much more the coordinates care for the remainder's mean in a cell than for its noise.
_STRESS = 300.0


@frozen(eq=False)
class Coordinates:
    """S = ξ·η + ρ, where ξ = (1, C @ payments − origin) and η = V @ flows.

    Attributes
    ----------
    remainder, shift, fourth
        Bounds on ρ's 2-norm, on that of its mean given the lives and the returns' cell, and on
        its 4-norm.
    rounding
        A bound on the 2-norm of the round-off in ρ, which those leave out.
    sizes
        Bounds on the 2-norms of η.
    mean, covariance
        About those of ξ.
    """

    payments: FloatArray
    origin: FloatArray
    flows: FloatArray
    remainder: float
    shift: float
    fourth: float
    rounding: float
    sizes: FloatArray
    mean: FloatArray
    covariance: FloatArray


@frozen(eq=False, slots=False)
class DesignPoint:
    """The likeliest way into the tail, were all variables normal, and the directions near it.

    Attributes
    ----------
    mean, covariance
        Those of the payments.
    farthest
        A bound on any one contract's distances from its mean payments, added over the dates.
    """

    mean: FloatArray
    covariance: FloatArray
    farthest: float
    returns: Returns

    @cached_property
    def _point(self) -> tuple[FloatArray, FloatArray, float, float]:
        """The payments and the factors there, and the deviations that lives and returns cause."""
        logs, payments = self.returns.log_covariance, self.mean
        factors = median = self.returns.mean * np.exp(-np.diag(logs) / 2)
        for _ in range(12):
            by_lives, by_returns = self.covariance @ factors, logs @ (payments * factors)
            lives, returns = abs(factors @ by_lives), abs(payments * factors @ by_returns)
            step = _LEVEL / np.sqrt(lives + returns + 1e-200)
            payments = (payments + self.mean + step * by_lives) / 2
            factors = np.sqrt(factors * median * np.exp(step * by_returns))
        return payments, factors, float(lives**0.5), float(returns**0.5)

    @property
    def lives(self) -> float:
        """The standard deviation that the lives cause there."""
        return self._point[2]

    @property
    def slope(self) -> float:
        """The same for the returns."""
        return self._point[3]

    @cached_property
    def spread(self) -> float:
        """The same for both."""
        return float(np.hypot(self.lives, self.slope))

    @cached_property
    def value(self) -> float:
        """The present value there."""
        return float(self._point[0] @ self._point[1])

    @cached_property
    def size(self) -> float:
        """The scale against which a bracket's width is judged."""
        return max(abs(self.value), self.spread, 1e-100)

    @cached_property
    def _scores(self) -> tuple[FloatArray, FloatArray]:
        payments, factors, lives, _ = self._point
        rest, terms = self.returns.log_covariance, payments * factors
        # The lives' randomness times the returns', and the returns' own second order.
        weights = self.covariance * np.outer(factors, factors)
        scores: list[FloatArray] = []
        direction, left = terms, []
        for at in range(MOST_SCORES):
            for _ in range(12 if at else 0):
                slopes = rest @ direction
                direction = weights @ slopes + terms * (rest @ (terms * slopes)) / 2
                direction /= np.abs(direction).max() or 1
            slopes = rest @ direction
            deviation = max(float(direction @ slopes), 0.0) ** 0.5 or np.inf
            # Less its regression on the earlier scores, so that they are uncorrelated.
            spread = self.returns.log_covariance @ direction
            scores.append((direction - sum(one * (one @ spread) for one in scores)) / deviation)
            rest = rest - np.outer(slopes, slopes) / deviation**2
            left.append(abs(np.vdot(weights, rest)) + abs(terms @ rest**2 @ terms) / 2)
            direction = np.cos(np.linspace(0.5, 4, len(terms))) * (
                np.abs(terms) + lives / len(terms)
            )
        return np.array(scores), np.sqrt(left)

    @property
    def scores(self) -> FloatArray:
        """Weights of the log factors, a row for each score, the most important first."""
        return self._scores[0]

    @property
    def left(self) -> FloatArray:
        """About the standard deviation that the first 1, 2, … scores leave, given the lives."""
        return self._scores[1]

    @cached_property
    def crossed(self) -> FloatArray:
        """For each score, the variance that it adds given only the lives' value at the point."""
        factors = self._point[1]
        moved = self.scores @ self.returns.log_covariance * factors
        slopes = moved @ self.covariance
        explained = (slopes @ factors) ** 2 / (self.lives**2 + 1e-200)
        return np.asarray(np.abs(np.vecdot(slopes, moved) - explained))

    @cached_property
    def _second(self) -> FloatArray:
        away = self.mean - self._point[0]
        return np.asarray(self.covariance + np.outer(away, away))

    @property
    def is_noise_smoothed(self) -> bool:
        """Whether a remainder with mean 0 in each cell costs only to second order."""
        return self.returns.smoothing > 0 and self.returns.knows_cell_products

    @cached_property
    def _principal(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The cash flows that account for most of S, their duals, and what the first few leave."""
        metric, dates = self.returns.products, len(self.mean)
        if self.is_noise_smoothed:
            metric = metric + _STRESS * self.returns.cell_products(self.scores[:2], (0.0, 0.0))
        # A small ridge keeps the duals finite where the returns have few factors.
        metric = metric + np.diag(1e-10 * np.diag(metric))
        if dates <= MOST_COORDINATES + 32:
            span = np.diag(np.diag(metric) ** -0.5)
        else:
            span = np.random.default_rng(0).standard_normal((dates, MOST_COORDINATES + 32))
            span = np.linalg.qr(self._second @ span)[0]
        gram = span.T @ metric @ span
        values, vectors = np.linalg.eigh(gram)
        kept = values > 1e-15 * values[-1]
        span = span @ (vectors[:, kept] / np.sqrt(values[kept]))
        duals = metric @ span
        shares, turn = np.linalg.eigh(duals.T @ self._second @ duals)
        shares, turn = shares[::-1], turn[:, ::-1]
        beyond = max(np.vdot(self._second, metric) - shares.sum(), 0)
        left = beyond + np.append(np.cumsum(np.abs(shares[::-1]))[::-1][1:], 0)
        return span @ turn, duals @ turn, np.sqrt(left)

    @cached_property
    def most_coordinates(self) -> int:
        """How many are worth having."""
        left = self._principal[2][:MOST_COORDINATES]
        return int((left > max(1e-6 * self.size, 1.1 * left[-1])).sum() + 1)

    def remainder(self, width: int) -> float:
        """About what this many coordinates leave."""
        return float(self._principal[2][width - 1])

    def coordinates(self, width: int, blurs: Sequence[float]) -> Coordinates:
        """The first coordinate is the value at the point. The others are nearly uncorrelated."""
        payments, factors = self._point[:2]
        flows, duals = (one[:, :width] for one in self._principal[:2])
        terms, logs = flows.T * factors, self.returns.log_covariance
        explained = terms @ logs @ self.scores[: len(blurs)].T * np.sqrt(1 - np.square(blurs))
        turn = _uncorrelated(
            duals.T @ self.covariance @ duals,
            terms @ logs @ terms.T - explained @ explained.T,
            factors @ flows,
        )
        flows, duals = flows @ turn, np.linalg.solve(turn, duals.T).T
        # One unit of each coordinate is then about as large as the payments' spread in it.
        units = np.sqrt(np.abs(np.vecdot(duals.T @ self._second, duals.T)))
        units = np.where(np.arange(width) > 0, np.maximum(units, 1e-30), 1)
        flows, duals = flows * units, duals / units

        missed = np.eye(len(factors)) - flows @ duals.T
        left = missed @ self._second @ missed.T
        spread = np.sqrt(np.abs(np.diag(self._second))) + np.abs(payments) * ROUND_OFF**0.5
        sizes = np.sqrt(np.diag(self.returns.products))
        rounding = (
            ROUND_OFF * sizes @ np.abs(flows) @ (np.abs(duals).T @ (spread + np.abs(payments)))
        )

        def norm(products: FloatArray) -> float:
            slack = 2 * ROUND_OFF * (np.sqrt(np.diag(products)) @ np.abs(missed) @ spread) ** 2
            return float(np.sqrt(max(np.vdot(left, products), 0) + slack))

        remainder, fourth = norm(self.returns.products), np.inf
        shift = norm(self.returns.cell_products(self.scores[: len(blurs)], blurs))
        if (metric := self.returns.fourth_products) is not None:
            # In that metric the payments left out are a constant plus independent, centred terms.
            away, whole = missed @ (self.mean - payments), norm(metric)
            lengths = np.sqrt(np.diag(metric))
            units = (
                np.vecdot(missed.T @ metric, missed.T) + ROUND_OFF * (lengths @ np.abs(missed)) ** 2
            )
            constant = away @ metric @ away + ROUND_OFF * (lengths @ np.abs(missed) @ spread) ** 2
            fourth = (
                constant**0.5 + (whole**2 * (3 * whole**2 + self.farthest**2 * units.max())) ** 0.25
            )

        flows, origin = np.column_stack([payments, flows]), payments @ duals
        mean = np.append(1.0, self.mean @ duals - origin)
        covariance = np.pad(duals.T @ self.covariance @ duals, (1, 0))
        sizes = sizes @ np.abs(flows)
        norms = remainder, shift, float(fourth), float(rounding)
        return Coordinates(duals, origin, flows, *norms, sizes, mean, covariance)


def _uncorrelated(lives: FloatArray, returns: FloatArray, value: FloatArray) -> FloatArray:
    """New cash flows: the one that moves with the value, then those that are worth nothing.

    The latter are uncorrelated both for the lives and for the returns, so that Minkowski's
    inequality loses little on them.
    """
    width = len(value)
    moving = (lives + 1e-9 * np.trace(lives) * np.eye(width)) @ value
    if not moving @ value > 0:
        return np.eye(width)
    moving /= moving @ value
    others = np.linalg.qr(value[:, None], mode="complete")[0][:, 1:]
    duals = others.T @ (np.eye(width) - np.outer(moving, value))
    variances, axes = np.linalg.eigh(others.T @ returns @ others)
    deviations = np.sqrt(np.maximum(variances, 1e-4 * variances.max(initial=0)) + 1e-30)
    whitened = (axes * deviations).T @ duals
    turn = np.linalg.eigh(whitened @ lives @ whitened.T)[1][:, ::-1]
    return np.column_stack([moving, others @ (axes / deviations) @ turn])
