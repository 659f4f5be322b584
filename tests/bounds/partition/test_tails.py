"""From moments to premiums and probabilities, on laws that come near the worst case."""

import numpy as np
import pytest

from actuarial_bounds.bounds.partition.pairs import Events
from actuarial_bounds.bounds.partition.remainder import Remainder
from actuarial_bounds.bounds.partition.tails import PartitionTails
from tests.bounds.partition.truth import discrete_tail, lognormal_tail


def two_points(generator, deviations):
    """By event and side, the chances and values of laws with mean 0, some of them very skewed."""
    rare = generator.choice([0.5, 0.2, 0.02, 0.98, 0.999], len(deviations))[:, None]
    values = np.hstack([1 - rare, -rare]) / np.sqrt(rare * (1 - rare))
    return np.hstack([rare, 1 - rare]), values * deviations[:, None]


@pytest.mark.parametrize("smoothing", [0, 0.005, 0.1, 1.5])
@pytest.mark.parametrize("seed", range(40))
def test_the_bounds_hold_for_skewed_residuals_and_remainders(seed, smoothing):
    generator = np.random.default_rng(seed)
    count, pick = generator.choice([1, 3, 30]), generator.choice
    chances, values = generator.dirichlet(np.ones(count)), np.sort(generator.normal(0.5, 1, count))
    # X = value + drift + R, and ρ is a shift for each event plus a noise with mean 0.
    drifts, shifts = generator.normal(size=(2, count)) * pick([0, 0, 1e-3, 0.05], (2, 1))
    sides, residuals = two_points(generator, generator.exponential(pick([1e-3, 0.03, 0.3]), count))
    others, noises = two_points(generator, np.full(count, pick([0, 0.003, 0.1])))
    residuals += drifts[:, None]
    second, fourth = (chances * np.vecdot(sides, residuals**order) for order in (2, 4))
    events = Events(values, chances, second, fourth, 0 * chances, chances @ np.abs(drifts))
    shift = np.sqrt(chances @ shifts**2)
    norm, fourth = (
        (chances @ np.vecdot(others, (shifts[:, None] + noises) ** k)) ** (1 / k) for k in (2, 4)
    )
    # The spread, the blur and the gap only guide choices, so any figures must do.
    guides = pick([0.01, 1]), pick([0.01, 1e4]), pick([1e-4, 0.01, 1])
    remainder = Remainder(norm, shift, pick([fourth, fourth, np.inf]), 0.0, *guides)
    tails = PartitionTails(events, smoothing, remainder, 0.0, 0.0, 0.0)

    atoms = ((values + shifts)[:, None, None] + residuals[..., None] + noises[:, None]).ravel()
    masses = (chances[:, None, None] * sides[..., None] * others[:, None]).ravel()
    near = np.outer(pick(np.append(atoms, values), 6), [0.9, 0.995, 1 - 1e-9, 1 + 1e-9, 1.005, 1.1])
    retentions = np.r_[near.ravel(), np.linspace(-4, 6, 11), 1e-12, -1e-12, 1e6, -1e6]
    if smoothing:
        law = 1, np.array([-(smoothing**2) / 2]), np.array([[smoothing**2]])
        truth = lognormal_tail(masses, atoms[:, None], [law], retentions)
    else:
        truth = discrete_tail(masses, atoms, retentions)
    for side in (1, -1):
        found = np.array([tails.premium(retentions, side), tails.chance(retentions, side)])
        assert (side * (found - truth) >= -1e-14).all()
