"""The recursion against listings of every outcome and path, from very coarse nodes to fine."""

import numpy as np
import pytest

import actuarial_bounds as ab
from actuarial_bounds.bounds import recursion
from actuarial_bounds.bounds.base import Settings
from tests.bounds.recursion.helpers import listed_sum
from tests.bounds.recursion.listing import combined, regime_paths, true_tail


def random_case(seed):
    """Up to three dates, with zeros, mixed signs, time 0 and certain regimes all likely."""
    generator = np.random.default_rng(seed)
    dates = generator.integers(1, 4)
    times = np.sort(generator.choice([0, 0.1, 0.5, 1, 1.25, 2, 3], dates, replace=False))
    regimes = generator.choice([1, 1, 2, 3])
    # A far calmer first step than later ones would defeat the listing's quadrature.
    volatilities = generator.choice([1e-9, 1e-4, 0.05, 0.2, 0.4]) * generator.uniform(
        0.7, 1, regimes
    )
    volatilities *= generator.random(regimes) > 0.25
    model = {
        "drifts": generator.uniform(-0.05, 0.1, regimes),
        "volatilities": volatilities,
        "transition": generator.dirichlet(np.ones(regimes), regimes),
        "initial": generator.dirichlet(np.ones(regimes)),
        "period": 1 if regimes < 3 else 1.5,
    }
    sizes = [[0, 1, 2.5], [0, -1, -2.5], [0, 1, -1, 2.5], [0, 1, 1e-3, 40]][generator.integers(4)]
    scale = generator.choice([1, 1e-8, 1e11])
    contracts = []
    for _ in range(generator.choice([1, 1, 2])):
        chances = generator.dirichlet(np.ones(generator.integers(1, 4)))
        outcomes = [(chance, scale * generator.choice(sizes, dates)) for chance in chances]
        contracts.append((generator.choice([1, 1, 2]), outcomes))
    return times, model, contracts, scale


def check(seed, efforts=(-6, -3, 0)):
    times, model, contracts, scale = random_case(seed)
    total = listed_sum(times, contracts, ab.MarkovRegimeMixture(**model))
    reach = np.array([-6, -2, -1, -0.3, 0, 0.3, 1, 2, 4, 8]) * total.variance() ** 0.5
    retentions = np.concatenate(
        [total.mean() + reach + 1e-13 * scale, [0.003 * scale, 1e3 * scale]]
    )
    outcomes = combined(*(each for count, each in contracts for _ in range(count)))
    premium, chance = true_tail(outcomes, regime_paths(times, **model), retentions)
    rough = true_tail(outcomes, regime_paths(times, **model), retentions, order=31)
    errors = 5 * np.abs(rough[0] - premium) + 1e-13 * scale, 5 * np.abs(rough[1] - chance) + 1e-13
    for effort in efforts:
        lower, upper = (
            method.tail(total, retentions, Settings(effort=effort))
            for method in (recursion.RecursionLower(), recursion.RecursionUpper())
        )
        assert (lower.stop_loss <= premium + errors[0]).all()
        assert (upper.stop_loss >= premium - errors[0]).all()
        assert (lower.exceedance_bound <= chance + errors[1]).all()
        assert (upper.exceedance_bound >= chance - errors[1]).all()
    return (upper.stop_loss - lower.stop_loss).max() / (total.magnitude() or 1)


@pytest.mark.parametrize("seed", range(60))
def test_premiums_and_probabilities_are_contained_and_narrow(seed):
    assert check(seed) < 5e-3


@pytest.mark.parametrize("seed", range(60, 90))
def test_the_bound_for_large_books_holds_even_for_small_ones(seed, monkeypatch):
    chain = recursion.book_chain
    monkeypatch.setattr(
        recursion, "book_chain", lambda paid: chain(paid) if paid.is_certain else None
    )
    check(seed, efforts=[-3])
