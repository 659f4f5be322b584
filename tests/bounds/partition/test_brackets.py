"""The partition's brackets against true values, at its own resolutions and at very coarse ones."""

import numpy as np
import pytest
from scipy.stats import norm

import actuarial_bounds as ab
from actuarial_bounds.bounds.partition import PartitionLower, PartitionUpper
from actuarial_bounds.bounds.partition.contracts import ClassNoise, list_contracts
from actuarial_bounds.bounds.partition.coordinates import DesignPoint
from actuarial_bounds.bounds.partition.gaussian_cells import GaussianReturns
from actuarial_bounds.bounds.partition.resolution import Resolution, Resolutions
from tests.bounds.partition.truth import (
    discrete_tail,
    every_outcome,
    lognormal_tail,
    normal_nodes,
    random_contracts,
    regime_laws,
)
from tests.bounds.recursion.helpers import (
    MARKOV,
    assert_contains,
    listed_payments,
    listed_sum,
    width,
)
from tests.bounds.recursion.listing import regime_paths, true_tail
from tests.bounds.recursion.quadrature import annuity_tail
from tests.oracle.model import BELGIAN

PARTITION = ["partition_lower", "partition_upper"]
#: One coordinate leaves a large remainder, and a few bands or cells leave large residuals.
COARSE = [
    Resolution(1, (0.6,), 2, 1),
    Resolution(1, (0.1, 0.5), 40, 1),
    Resolution(2, (0.1,), 60, 3),
    Resolution(3, (0.3, 0.6, 0.6), 5, 2),
]
DEVIATIONS = np.r_[-30, np.linspace(-2, 4, 7), 8, 30]
#: The quadrature's error, beside a standard deviation of S and beside a probability of 1.
ERROR = 1e-7


def slow_after(quick, count):
    return [pytest.param(k, marks=[pytest.mark.slow] * (k >= quick)) for k in range(count)]


def retentions_for(total):
    return np.append(total.mean() + total.variance() ** 0.5 * DEVIATIONS, 0)


def assert_true(monkeypatch, total, retentions, truth, error=ERROR):
    """At the first effort's resolution, and then at each coarse one."""
    errors = error * np.array([[total.variance() ** 0.5], [1]])
    assert PartitionLower().why_not(total) is None
    for coarse in None, *COARSE:
        if coarse:
            coarse = coarse._replace(width=min(coarse.width, np.count_nonzero(total.times)))
            monkeypatch.setattr(Resolutions, "at", lambda *_, coarse=coarse: coarse)
        for side, method in (-1, PartitionLower()), (1, PartitionUpper()):
            tail = method.tail(total, retentions, ab.Settings())
            found = np.array([tail.stop_loss, tail.exceedance_bound])
            assert (side * (found - truth) >= -errors).all(), (coarse, side, found, truth)


def gaussian_law(times, drift, volatility, reversion):
    if not reversion:
        return 1, -drift * times, volatility**2 * np.minimum.outer(times, times)
    near, far = np.abs(times - times[:, None]), times + times[:, None]
    shape = np.exp(-reversion * near) - np.exp(-reversion * far)
    return 1, -drift * times, volatility**2 / (2 * reversion) * shape


@pytest.mark.parametrize("seed", slow_after(3, 15))
def test_small_books_under_gaussian_returns(monkeypatch, seed):
    generator = np.random.default_rng(seed)
    times = np.cumsum(generator.choice([0.25, 1, 3], (2, 3, 1, 3, 3)[seed % 5]))
    volatility, reversion = (0.1, 0.02, 0.3)[seed % 3], generator.choice([0, 0, 0.2, 3])
    contracts = random_contracts(generator, len(times), (1, 2), centre=generator.choice([0, 3, -1]))
    total = listed_sum(times, contracts, ab.OrnsteinUhlenbeck(0.03, volatility, reversion))
    retentions, law = retentions_for(total), gaussian_law(times, 0.03, volatility, reversion)
    truth = lognormal_tail(*every_outcome(contracts), [law], retentions, spacing=0.25)
    assert_true(monkeypatch, total, retentions, truth)


@pytest.mark.parametrize("seed", slow_after(1, 6))
def test_small_books_under_regimes(monkeypatch, seed):
    generator = np.random.default_rng(seed)
    times = np.array([[1.0, 3], [0.5, 1.5, 2]][seed % 2])
    contracts = random_contracts(generator, len(times), (2,), centre=generator.choice([0, 3]))
    total = listed_sum(times, contracts, ab.MarkovRegimeMixture(**MARKOV))
    retentions, laws = retentions_for(total), regime_laws(regime_paths(times, **MARKOV))
    truth = lognormal_tail(*every_outcome(contracts), laws, retentions, spacing=0.25)
    assert_true(monkeypatch, total, retentions, truth)


@pytest.mark.parametrize("volatilities", [(0.0, 0.2), (0.0, 0.0), (1e-7, 0.1)])
def test_regimes_without_volatility_and_payments_at_time_zero(monkeypatch, volatilities):
    model, times = MARKOV | {"volatilities": volatilities}, np.array([0.0, 3])
    contracts = random_contracts(np.random.default_rng(0), 2)
    total = listed_sum(times, contracts, ab.MarkovRegimeMixture(**model))
    retentions, outcomes = retentions_for(total), list(zip(*every_outcome(contracts), strict=True))
    truth = np.array(true_tail(outcomes, regime_paths(times, **model), retentions))
    assert_true(monkeypatch, total, retentions, truth, error=1e-14)


@pytest.mark.parametrize("seed", slow_after(4, 16))
def test_long_books_under_scenario_sets(monkeypatch, seed):
    generator = np.random.default_rng(seed)
    times, count = np.arange(seed % 2, 12.0), generator.choice([2, 7, 60])
    shape = ((1, 2), 3), ((1,), 140), ((60,), 2), ((1, 1), 130)
    contracts = random_contracts(generator, len(times), *shape[seed // 2 % 4], centre=seed % 3)
    steps = generator.normal(0.03, generator.choice([1e-6, 0.1, 0.4]), (count, 11))
    weights = generator.dirichlet(np.full(count, 0.3))
    total = listed_sum(
        times, contracts, ab.ScenarioSet.from_returns(np.expm1(steps), weights=weights)
    )
    factors = np.exp(-np.pad(steps, ((0, 0), (1, 0))).cumsum(axis=1))[:, seed % 2 :]
    chances, paid = every_outcome(contracts)
    values = paid @ factors.T
    atoms = np.outer(generator.choice(values.ravel(), 3), [1 - 1e-9, 1 + 1e-9])
    retentions = np.append(retentions_for(total), atoms)
    truth = discrete_tail(np.outer(chances, weights), values, retentions)
    assert_true(monkeypatch, total, retentions, truth, error=1e-13)


@pytest.mark.slow
@pytest.mark.parametrize("regimes", [1, 2])
def test_annuities_on_many_dates(monkeypatch, regimes):
    rates, model = np.linspace(0.02, 0.3, 15), MARKOV
    returns = ab.MarkovRegimeMixture(**model)
    if regimes == 1:
        model = {"drifts": [0.04], "volatilities": [0.1], "transition": [[1]], "initial": [1]}
        returns = ab.Brownian(0.04, 0.1)
    policy = ab.Policy(ab.LifeAnnuity(), 60, ab.LifeTable(range(60, 76), [*rates, 1]), count=3)
    book, retentions = ab.Portfolio([policy], returns), np.linspace(2, 60, 12)
    truth = annuity_tail(np.cumprod(1 - rates), retentions, **model, lives=3, top=8)
    premiums = book.stop_loss(retentions, methods=PARTITION)
    assert_contains(premiums, truth[0], 1e-9)
    assert_contains(book.cdf(retentions, methods=PARTITION), 1 - truth[1], 1e-9)
    assert width(premiums[{"retention": slice(6)}]) < 0.1
    assert_true(monkeypatch, book.description, retentions, truth, error=1e-9)


@pytest.mark.parametrize("seed", slow_after(3, 9))
def test_the_remainders_norms(seed):
    generator, times = np.random.default_rng(seed), np.array([1.0, 2, 5])
    contracts = random_contracts(generator, 3, (1, 2))
    contracts.append((1, [(0.999, np.zeros(3)), (0.001, generator.normal(0, 40, 3))]))
    chances, paid = every_outcome(contracts)
    _, mean, covariance = gaussian_law(times, 0.03, (0.02, 0.3)[seed % 2], 0)
    returns = GaussianReturns(np.exp(mean + np.diag(covariance) / 2), covariance, 0.0)
    spread = np.cov(paid.T, aweights=chances, bias=True)
    point = DesignPoint(chances @ paid, spread, listed_payments(contracts).total_deviation, returns)
    found = point.coordinates(1 + seed % 2, (0.3,))

    masses, logs = normal_nodes(mean, covariance, 0.8, 9.0)
    points = np.column_stack([np.ones(len(paid)), paid @ found.payments - found.origin])
    left = paid - points @ found.flows.T
    squares = np.square(left @ np.exp(logs).T)
    assert found.remainder == pytest.approx(np.sqrt(chances @ squares @ masses), rel=1e-6)
    assert found.fourth**4 >= chances @ squares**2 @ masses
    # Given a cell, the first score's known part has the variance 1 − 0.3².
    slopes = covariance @ point.scores[0]
    known = 0.91 * np.outer(slopes, slopes) / (point.scores[0] @ slopes)
    masses, logs = normal_nodes(np.log(returns.mean) - np.diag(known) / 2, known)
    shift = np.sqrt(chances @ np.square(left @ np.exp(logs).T) @ masses)
    assert shift <= found.shift <= 1.001 * shift + 1e-5 * found.remainder


@pytest.mark.parametrize("amount", [1e-50, 1e50])
@pytest.mark.parametrize("rate", [1e-6, 0.3])
def test_one_claim_of_any_size_at_any_level(amount, rate):
    """The claim is lognormal, so its quantiles and their tails' means have closed forms."""
    policy = ab.Policy(ab.LifeInsurance(amount, term=1), 60, ab.LifeTable([60, 61], [rate, 1]))
    book, levels = ab.Portfolio([policy], ab.Brownian(0.03, 0.1)), np.array([1e-6, 0.9, 1 - 1e-9])
    scores = norm.isf(np.minimum((1 - levels) / rate, 1))
    tvars = amount * np.exp(-0.025) * rate * norm.sf(scores - 0.1) / (1 - levels)
    assert_contains(book.quantile(levels, methods=PARTITION), amount * np.exp(0.1 * scores - 0.03))
    assert_contains(book.tvar(levels, methods=PARTITION), tvars, 1e-14 * tvars)
    far = np.array([-1e300, -5e-324, 0, 1e300])
    assert_contains(book.cdf(far, methods=PARTITION), [0, 0, 1 - rate, 1])
    premiums = np.maximum(amount * np.exp(-0.025) * rate - far, 0)
    assert_contains(book.stop_loss(far, methods=PARTITION), premiums, 1e-14 * premiums)


@pytest.mark.parametrize("seed", slow_after(1, 3))
def test_a_monthly_couple_against_every_pair_of_lifetimes(monkeypatch, seed):
    months, share, married = np.arange(1, 145) / 12, 0.6, (0.7, 1, 0.1)[seed]
    deaths = []
    for law, age in ("MR", 84), ("FR", 79):
        s, g, c = BELGIAN[law]
        deaths.append(-np.diff(np.r_[1, s**months * g ** (c**age * (c**months - 1)), 0]))
    deaths[1] = married * deaths[1] + (1 - married) * (np.arange(145) == 0)
    rates = np.random.default_rng(seed).normal(0.03, (0.05, 1e-3, 0.1)[seed], 3)
    annuities = np.pad(np.exp(-np.outer(months, rates)).cumsum(axis=0), ((1, 0), (0, 0))) / 12
    values = annuities[:, None] + share * np.maximum(annuities - annuities[:, None], 0)
    chances = np.outer(*deaths)[..., None] * np.full(3, 1 / 3)

    policy = ab.Policy(
        ab.LifeAnnuity(frequency=12, term=12),
        84,
        ab.GompertzMakeham.belgian("MR"),
        spouse_age=79,
        spouse_mortality=ab.GompertzMakeham.belgian("FR"),
        survivor_share=share,
        proportion_married=married,
    )
    total = ab.Portfolio([policy], ab.ScenarioSet([12], np.exp(-12 * rates)[:, None])).description
    retentions = np.linspace(-0.1, 1.05, 12) * values.max()
    assert_true(monkeypatch, total, retentions, discrete_tail(chances, values, retentions), 1e-13)

    # The classes have the moments of the outcomes, whether or not those were gone through.
    factors = np.exp(-np.outer(total.times, rates))
    centred = values.reshape(-1, 3) - np.outer(*deaths).ravel() @ values.reshape(-1, 3)
    for noise in 0.01, 3:
        (batch,) = list_contracts(total.payments, factors, ClassNoise(noise, 3.0, 1)).batches
        powers = np.outer(*deaths).ravel() @ centred ** np.arange(1, 5)[:, None, None]
        assert batch.powers()[0] @ batch.probabilities[0] == pytest.approx(powers, abs=1e-10)
        products = (centred.T * np.outer(*deaths).ravel()) @ centred
        assert batch.products() @ batch.probabilities[0] == pytest.approx(
            products[np.triu_indices(3)], rel=1e-10
        )
