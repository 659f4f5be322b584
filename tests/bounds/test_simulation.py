"""The simulation: unbiased, honest about its error, and repeatable."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

import actuarial_bounds as ab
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


def test_a_book_of_many_equal_lives():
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


def test_more_samples_than_one_round_holds_give_a_smaller_error():
    book = payments([1, 2, 3], [1, 1, 1], REGIMES)
    few, many = (book.stop_loss(3, [ab.MonteCarlo(samples=size)]) for size in (2**14, 2**18))
    truth = book.stop_loss(3, rtol=1e-5).estimate
    assert abs(many.estimate - truth) < 4 * many.standard_error.item()
    assert many.standard_error.item() < 0.4 * few.standard_error.item()


def term_policies(amounts, returns, count=1):
    flows = [ab.LifeInsurance(amount, term=1) for amount in amounts]
    table = ab.LifeTable([60, 61], [0.01, 1])
    return ab.Portfolio([ab.Policy(flow, 60, table, count) for flow in flows], returns)


@pytest.mark.parametrize("volatility", [0, 0.1])
@pytest.mark.parametrize("count", [3, 400, 100_000])
def test_tilted_claims_have_their_binomial_law(count, volatility):
    claims = np.arange(1, count + 1)
    level = stats.binom.ppf(0.995, count, 0.01) * np.exp(2 * volatility) - 0.5
    # Given the claims, the premium is a call option on the one discount factor.
    score = np.log(claims / level) / (volatility or 1e-12)
    calls = claims * np.exp(volatility**2 / 2) * ndtr(score + volatility) - level * ndtr(score)
    truth = stats.binom.pmf(claims, count, 0.01) @ calls
    book = term_policies([1], ab.Brownian(0, volatility), count)
    result = book.stop_loss(level, [ab.MonteCarlo(samples=8192)])
    error = result.standard_error.item()
    assert abs(result.value.item() - truth) < 4 * error + 1e-3 * truth
    assert error < 0.02 * truth


def test_the_chance_that_nothing_is_paid():
    book = term_policies([1, 7, 300], RETURNS)
    result = book.cdf(0, [ab.MonteCarlo(samples=4096)])
    assert result.value.item() == pytest.approx(0.99**3, abs=1e-3)


@pytest.mark.parametrize("paths", [5, 3000])
def test_a_set_of_scenarios_with_weights(paths):
    generator = np.random.default_rng(0)
    factors, weights = generator.lognormal(0, 0.2, paths), generator.dirichlet(np.ones(paths))
    book = term_policies([1], ab.ScenarioSet([1], factors[:, None], weights), count=200)
    claims = np.arange(201)
    truth = stats.binom.pmf(claims, 200, 0.01) @ np.maximum(np.outer(claims, factors) - 7, 0)
    result = book.stop_loss(7, [ab.MonteCarlo(samples=8192)])
    error = result.standard_error.item()
    assert abs(result.value.item() - truth @ weights) < 4 * error < 0.1 * truth @ weights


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
