"""The simulation: unbiased, honest about its error, and repeatable."""

import numpy as np
import pytest

import actuarial_bounds as ab
from actuarial_bounds.bounds import simulation as method
from actuarial_bounds.bounds.simulation import draws
from tests.bounds.papers.cases import MALE, annuitants, figure, payments

RETURNS = ab.Brownian(0.05, 0.1)
REGIMES = ab.MarkovRegimeMixture([0.08, -0.04], [0.08, 0.2], [[0.9, 0.1], [0.4, 0.6]], [0.8, 0.2])


# True values from a grid recursion, or for 100 lives from a far larger simulation.
@pytest.mark.parametrize(
    ("book", "retention", "truth", "precision"),
    [
        (annuitants(RETURNS), 20, 0.167104459, 0.01),
        (annuitants(RETURNS).diversified(), 20.2, 0.00954411061, 0.002),
        (annuitants(RETURNS, count=100), 1590, 10.2401086, 0.01),
        (payments(range(1, 26), [-1] * 10 + [1.5] * 15, RETURNS), 5, 0.467173954, 0.001),
        (annuitants(REGIMES), 20, 0.598322761, 0.05),
    ],
)
def test_the_truth_is_within_four_small_standard_errors(book, retention, truth, precision):
    result = book.stop_loss(retention, methods=["monte_carlo"])
    assert (
        abs(result.value.item() - truth) < 4 * result.standard_error.item() < 4 * precision * truth
    )
    assert result.side.item() == "approximation"
    assert result.estimate == result.value.item()


@pytest.mark.parametrize("returns", [RETURNS, REGIMES])
def test_the_standard_error_matches_the_spread_over_seeds(returns):
    book = payments([1, 4, 9], [1, 1, 1], returns)
    results = [book.stop_loss(2.5, methods=[ab.MonteCarlo(seed, 512)]) for seed in range(20)]
    spread = np.std([result.value.item() for result in results], ddof=1)
    assert 0.6 < spread / np.mean([result.standard_error.item() for result in results]) < 1.6


def test_a_large_book_reuses_its_lives_without_bias():
    policies = [ab.Policy(ab.LifeAnnuity(), age, MALE, count=500) for age in range(90, 100)]
    book = ab.Portfolio(policies, RETURNS)
    result, bracket = book.tvar(0.99, methods=["monte_carlo"]), book.tvar(0.99)
    error = 4 * result.standard_error.item()
    assert (
        bracket.lower - error < result.value.item() < bracket.upper + error < 1.01 * bracket.lower
    )


@pytest.mark.parametrize("returns", [RETURNS, REGIMES])
def test_a_seed_gives_the_same_draws_whatever_is_asked(returns):
    def premiums(retentions, seed):
        book = annuitants(returns, age=100)
        return figure(book.stop_loss, retentions, ab.MonteCarlo(seed, samples=256))

    assert premiums([1, 2, 3], 7)[1] == pytest.approx(premiums(2, 7), rel=1e-13)
    assert premiums(2, 7) != premiums(2, 8)


def test_draws_too_many_to_keep_are_made_again_in_batches(monkeypatch):
    monkeypatch.setattr(method, "MOST_HELD", 0)
    monkeypatch.setattr(draws, "_BATCH", 50)
    book, simulation = payments([1, 2, 3], [1, 1, 1], RETURNS), ab.MonteCarlo(samples=2048)
    first, again = (book.stop_loss(3, methods=[simulation]) for _ in range(2))
    assert first.identical(again)
    truth = book.stop_loss(3, rtol=1e-5).estimate
    assert abs(first.estimate - truth) < 4 * first.standard_error.item()


def test_it_runs_by_default_where_nothing_else_gives_an_estimate():
    class OneRate(ab.ReturnModel):
        """A rate of 0 or 10% for ever."""

        def sample(self, times, size, generator):
            return np.outer(generator.choice([0, 0.1], size), times)

        def discount_mean(self, times):
            return (1 + np.exp(-0.1 * times)) / 2

        def discount_covariance(self, times):
            return np.outer(*[(1 - np.exp(-0.1 * times)) / 2] * 2)

    result = payments([10], [1], OneRate()).stop_loss(0.5)
    assert "monte_carlo" in result.method
    assert result.estimate == pytest.approx(0.25, rel=0.02)


@pytest.mark.parametrize(
    "arguments", [{"seed": -1}, {"seed": 0.5}, {"samples": 3}, {"samples": 1e9}, {"samples": "9"}]
)
def test_bad_arguments(arguments):
    with pytest.raises(ab.InputError, match=next(iter(arguments))):
        ab.MonteCarlo(**arguments)
