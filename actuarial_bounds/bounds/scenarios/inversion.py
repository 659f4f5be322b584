"""From the characteristic function to bounds on premiums and probabilities.

With y = (S − d)/period and {y} its fractional part, wherever −1 < y < 1,

    1{y ≥ 0} = 1/2 + y − B₁({y})   and   |y| = y² + 1/6 − B₂({y}),

where B₁ and B₂ are Bernoulli's polynomials. Each lies between two trigonometric polynomials.
"""

from functools import lru_cache
from typing import Self

import numpy as np
from attrs import frozen

from actuarial_bounds.bounds.scenarios.characteristic import Characteristic, Spread, powers_of
from actuarial_bounds.bounds.scenarios.path_moments import PathTails
from actuarial_bounds.numerics.arrays import EPSILON, ComplexArray, FloatArray


@lru_cache(maxsize=8)
def one_sided_polynomials(count: int) -> ComplexArray:
    """Rows c for which Re Σ c_f·exp(2πi·f·y), over f below ``count``, bounds a function of y.

    They are above B₂({y}), below it, and its Fourier series; then the same three for B₁({y}).
    The bounds touch the function at ``count`` equally spaced points.
    """
    frequencies = np.arange(1, count)
    share = frequencies / count
    # Near a half turn, the sine is accurate only from the other side.
    sine, cosine = np.sin(np.pi * np.minimum(share, 1 - share)), np.cos(np.pi * share)
    rest = (count - frequencies) / count
    above = (rest / sine**2 + cosine / (np.pi * sine)) / count**2
    below = (rest * cosine / sine**2 + 1 / (np.pi * sine)) / count**2
    middle, fejer = 1j * (rest * cosine / sine + 1 / np.pi) / count, rest / count
    series = 1 / (np.pi * frequencies)
    rows = np.array([above, below, series**2, middle + fejer, middle - fejer, 1j * series])
    constants = np.array([1 / (6 * count), -1 / (12 * count), 0, 1 / 2, -1 / 2, 0]) / count
    return np.column_stack([constants, rows])


@frozen(eq=False)
class PathLaws:
    """The law of the book's value on some paths.

    Attributes
    ----------
    values
        The characteristic function, by frequency and path.
    errors
        Bounds on the errors in the means of the polynomials for B₂, and of those for B₁.
    """

    spread: Spread
    periods: FloatArray
    polynomials: ComplexArray
    values: ComplexArray
    errors: FloatArray

    @classmethod
    def of(cls, found: Characteristic) -> Self:
        kept, count = found.values.shape[1], found.errors.shape[1]
        polynomials = one_sided_polynomials(count)
        sizes = np.abs(polynomials).reshape(2, 3, -1)[:, :2].max(axis=1)
        # Round-off in the value moves y, and so turns each wave; evaluating it rounds too.
        moved = found.spread.errors / found.periods + 16 * EPSILON
        turned = 2 * np.pi * np.outer(moved, np.arange(kept)) + EPSILON * (2 * kept + 32)
        errors = sizes @ found.errors.T + sizes[:, :kept] @ (turned * np.abs(found.values)).T
        errors += 8 * moved + 1e-9 * found.spread.variances / found.periods**2
        values = np.ascontiguousarray(found.values.T)
        return cls(found.spread, found.periods, polynomials[:, :kept], values, errors)

    def tails(self, retention: float, known: PathTails) -> PathTails:
        """What is ``known`` about these paths, narrowed."""
        spread, periods = self.spread, self.periods
        offsets = (spread.means - retention) / periods
        inside = np.abs(offsets) < 0.999
        y = np.where(inside, offsets, 0)
        waves = powers_of(np.exp(2j * np.pi * y), len(self.values))
        waves *= self.values
        means = (self.polynomials @ waves).real
        premiums = (y + y * y + spread.variances / periods**2 + 1 / 6 - means[:3]) * periods / 2
        chances = 1 / 2 + y - means[3:]
        # What lies a whole period or more from the retention, counted once for each period.
        distances = np.maximum(periods * (1 + np.array([y, -y])) - 2 * spread.errors, 0)
        beyond, rates = spread.outside(distances)
        beyond /= -np.expm1(-rates * periods)
        wrapped = (beyond / (np.exp(1) * rates)).sum(axis=0)
        slack = np.where(inside, self.errors, np.inf)
        lower = np.maximum(known.lower, premiums[0] - slack[0] * periods / 2 - wrapped)
        upper = np.minimum(known.upper, premiums[1] + slack[0] * periods / 2)
        least = np.maximum(known.least, chances[0] - slack[1] - beyond[1])
        most = np.minimum(known.most, chances[1] + slack[1] + beyond[0])
        premium = np.clip(np.where(inside, premiums[2], known.premium), lower, upper)
        chance = np.clip(np.where(inside, chances[2], known.chance), least, most)
        return PathTails(lower, upper, premium, least, most, chance)
