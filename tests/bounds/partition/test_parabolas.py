"""The parabolas against the lognormal chance itself, and against the worst two-point laws."""

import numpy as np
import pytest
from scipy.stats import lognorm

from actuarial_bounds.bounds.partition.parabolas import parabolas_above


def chance(sigma, turn, values):
    """P(W·value > 1), or its complement."""
    factor, inverse = lognorm(sigma, scale=np.exp(-(sigma**2) / 2)), 1 / np.maximum(values, 1e-300)
    return factor.sf(inverse) if turn > 0 else factor.cdf(inverse)


@pytest.mark.parametrize("turn", [1, -1])
@pytest.mark.parametrize("sigma", [0.005, 0.08, 1.0, 3.5])
def test_every_parabola_lies_above_the_chance(sigma, turn):
    scores = np.random.default_rng(0).uniform(-12, 12, 20_000)
    values = np.r_[np.exp(sigma * scores), -np.geomspace(1e-9, 1e3, 200), 0]
    least = parabolas_above(sigma, turn).least_mean(values, 0 * values)
    assert (least >= chance(sigma, turn, values)).all()


@pytest.mark.parametrize("turn", [1, -1])
@pytest.mark.parametrize("deviation", [0.08, 0.2])
def test_the_least_mean_is_nearly_attained_by_a_law_with_two_points(deviation, turn):
    means, ratios = 1 - turn * np.linspace(0, 0.8, 9), np.geomspace(1e-3, 1e3, 4001)[:, None]
    rare = 1 / (1 + ratios**2)
    far, near = (chance(0.08, turn, means + deviation * step) for step in (ratios, -1 / ratios))
    worst = (rare * far + (1 - rare) * near).max(axis=0)
    least = parabolas_above(0.08, turn).least_mean(means, np.full(9, deviation**2))
    assert (worst <= least).all()
    assert (least <= 1.05 * worst).all()
