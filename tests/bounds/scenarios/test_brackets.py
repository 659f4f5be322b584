"""Brackets under a set of scenarios, against every outcome listed and against binomial laws."""

import numpy as np
import pytest
from scipy import stats

import actuarial_bounds as ab
from actuarial_bounds.bounds import scenarios
from actuarial_bounds.bounds.scenarios import enumeration
from actuarial_bounds.bounds.scenarios.inversion import one_sided_polynomials

METHODS = LOWER, UPPER = [scenarios.ScenarioLower(), scenarios.ScenarioUpper()]
RATES = np.array([0.02, 0.1, 0.3, 0.5, 1.0])
TABLE = ab.LifeTable(range(60, 65), RATES)


@pytest.fixture(params=[enumeration.MOST_ATOMS, 0], ids=["enumerated", "inverted"])
def both_ways(request, monkeypatch):
    monkeypatch.setattr(enumeration, "MOST_ATOMS", request.param)


def drawn(generator, count, volatility=0.15):
    returns = np.expm1(generator.normal(0.03, volatility, (count, 6)))
    weights = generator.dirichlet(np.ones(count))
    return (
        ab.ScenarioSet.from_returns(returns, weights=weights),
        weights,
        1 / np.cumprod(1 + returns, 1),
    )


def small_book(generator, factors):
    """Some policies, and every value of their total on each path, with its probability."""
    policies, values, chances = [], np.zeros((len(factors), 1)), np.ones(1)
    annuities = np.pad(factors.cumsum(axis=1), ((0, 0), (1, 0)))
    for _ in range(generator.integers(1, 4)):
        age, count = int(generator.integers(60, 64)), int(generator.integers(1, 3))
        amount = generator.lognormal(0, 2) * generator.choice([1, 1, -1])
        rates = RATES[age - 60 :]
        deaths = rates * np.append(1, np.cumprod(1 - rates)[:-1])
        kind, own = [(ab.LifeAnnuity, annuities), (ab.LifeInsurance, factors)][
            generator.integers(2)
        ]
        policies.append(ab.Policy(kind(amount), age, TABLE, count=count))
        for _ in range(count):
            values = values[:, :, None] + amount * own[:, None, : len(rates)]
            values, chances = values.reshape(len(factors), -1), np.outer(chances, deaths).ravel()
    return policies, values, chances


def assert_contains(book, values, chances, retentions, effort=0):
    premiums = np.array([np.sum(chances * np.maximum(values - d, 0)) for d in retentions])
    beyond = np.array([np.sum(chances * (values > d)) for d in retentions])
    for probabilities in (False, True):
        settings = ab.Settings(effort=effort, probabilities=probabilities)
        lower, upper = (m.tail(book.description, retentions, settings) for m in METHODS)
        assert np.all((lower.stop_loss <= premiums) & (premiums <= upper.stop_loss))
        assert np.all(
            (lower.exceedance_bound <= beyond) & (beyond <= upper.exceedance_bound + 1e-14)
        )


def exact_tail(values, chances, level):
    order = np.argsort(values, axis=None)
    values, chances = values.ravel()[order], chances.ravel()[order]
    quantile = values[np.searchsorted(chances.cumsum(), level)]
    return quantile, quantile + chances @ np.maximum(values - quantile, 0) / (1 - level)


def assert_narrow(book, values, chances, level, widths, **options):
    found = book.quantile(level, **options), book.tvar(level, **options)
    for result, truth, width in zip(found, exact_tail(values, chances, level), widths, strict=True):
        assert result.lower <= truth <= result.upper
        assert result.upper - result.lower <= width * abs(truth)


@pytest.mark.parametrize("count", [2, 3, 10, 197])
def test_the_polynomials_lie_on_their_sides_and_touch(count):
    y = np.linspace(0, 1, 20 * count + 1)
    values = (one_sided_polynomials(count) @ np.exp(2j * np.pi * np.outer(range(count), y))).real
    for (above, below), function in ((values[:2], y * y - y + 1 / 6), (values[3:5], y - 0.5)):
        assert (above - function).min() == pytest.approx(0, abs=1e-13)
        assert (function - below).min() == pytest.approx(0, abs=1e-13)


@pytest.mark.parametrize(
    "seed", [*range(12), *(pytest.param(s, marks=pytest.mark.slow) for s in range(12, 80))]
)
@pytest.mark.usefixtures("both_ways")
def test_small_books_against_every_outcome(seed):
    generator = np.random.default_rng(seed)
    returns, weights, factors = drawn(generator, generator.choice([2, 5, 20]), 0.4)
    policies, values, chances = small_book(generator, factors)
    # Evenly spread, beyond both ends, and just either side of some atoms.
    atoms = np.outer(generator.choice(values.ravel(), 4), [1 - 1e-7, 1 + 1e-7]).ravel()
    retentions = np.append(atoms, values.min() + np.ptp(values) * np.linspace(-0.11, 1.1, 12))
    book = ab.Portfolio(policies, returns)
    assert_contains(book, values, np.outer(weights, chances), retentions, effort=seed % 3)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.filterwarnings("ignore::actuarial_bounds.InputWarning")
def test_a_small_book_is_narrow_however_lumpy_and_extreme(seed):
    generator = np.random.default_rng(seed)
    returns, weights, factors = drawn(generator, 3, 1.5)
    policies, values, chances = small_book(generator, factors)
    book = ab.Portfolio(policies, returns)
    assert_narrow(book, values, np.outer(weights, chances), 0.9, (1e-4, 1e-4))


def endowments(counts, amounts, factors, weights):
    """Pure endowments due in one year and in three, whose numbers of survivors are binomial."""
    policies, values, chances = [], 0, weights[:, None, None]
    for axis, (count, amount, term) in enumerate(zip(counts, amounts, (1, 3), strict=True)):
        policies.append(ab.Policy(ab.PureEndowment(amount, term), 60, TABLE, count=count))
        law = stats.binom(count, np.prod(1 - RATES[:term]))
        alive = np.expand_dims(np.arange(law.ppf(1e-18), law.isf(1e-16) + 1), 1 - axis)
        values = values + amount * alive * factors[:, term - 1, None, None]
        chances = chances * law.pmf(alive)
    return policies, values, chances


@pytest.mark.parametrize(
    ("counts", "amounts"),
    [((40, 30), (-2.3, 11.1)), ((3, 900), (-90.0, 1.0)), ((1, 20_000), (3.1, 1e-3))],
)
def test_many_equal_lives_against_binomial_laws(counts, amounts):
    returns, weights, factors = drawn(np.random.default_rng(1), 150, 0.02)
    policies, values, chances = endowments(counts, amounts, factors, weights)
    book = ab.Portfolio(policies, returns)
    assert_narrow(book, values, chances, 0.995, (0.01, 0.003), methods=METHODS)
    assert_contains(book, values, chances, book.mean() + book.variance() ** 0.5 * np.arange(-4, 5))


def test_many_different_lives_against_their_convolution():
    """Whole amounts on paths that discount them to whole numbers, so that the law is exact."""
    generator = np.random.default_rng(2)
    amounts, scales = generator.lognormal(3, 1, 600).astype(int) + 1, np.array([0.9, 1.0, 1.07])
    ages = generator.integers(60, 62, 600)
    law = np.ones(1)
    for amount, rate in zip(amounts, RATES[ages - 60], strict=True):
        law = (1 - rate) * np.pad(law, (0, amount)) + rate * np.pad(law, (amount, 0))
    policies = [
        ab.Policy(ab.LifeInsurance(amount, term=1), age, TABLE)
        for amount, age in zip(amounts.tolist(), ages.tolist(), strict=True)
    ]
    book = ab.Portfolio(policies, ab.ScenarioSet([1], scales[:, None]).extended(0))
    values, chances = np.outer(scales, np.arange(len(law))), np.tile(law / 3, (3, 1))
    assert_narrow(book, values, chances, 0.995, (0.01, 0.003), methods=METHODS)
    assert_narrow(book, values, chances, 0.99999, (2e-3, 2e-3), rtol=1.9e-3)
    assert_contains(book, values, chances, np.linspace(0.5, 5000, 12), effort=2)


def test_certain_payments_give_the_paths_own_figures():
    returns, weights, factors = drawn(np.random.default_rng(3), 500)
    book = ab.Portfolio([ab.FixedPayments([1, 4], [-1, 3])], returns)
    assert_narrow(book, factors[:, [0, 3]] @ [-1, 3], weights, 0.95, (1e-6, 1e-6))


@pytest.mark.usefixtures("both_ways")
def test_the_chance_of_no_claim_is_exact():
    policies = [ab.Policy(ab.LifeInsurance(k, term=1), 60, TABLE) for k in (1, 2, 5)]
    book = ab.Portfolio(policies, drawn(np.random.default_rng(3), 20)[0])
    found = book.cdf(0)
    assert 0.98**3 - 1e-10 < found.lower <= 0.98**3 <= found.upper < 0.98**3 + 1e-10
    assert book.quantile(0.9).upper == 0


@pytest.mark.parametrize("amount", [1e-100, 1e55])
@pytest.mark.usefixtures("both_ways")
def test_retentions_at_the_ends_of_floating_point(amount):
    returns, weights, factors = drawn(np.random.default_rng(3), 5)
    book = ab.Portfolio([ab.Policy(ab.LifeInsurance(amount, term=1), 60, TABLE)], returns)
    values, chances = np.outer(factors[:, 0], [0, amount]), np.outer(weights, [0.98, 0.02])
    assert_contains(book, values, chances, np.array([-1e300, -5e-324, 0, 5e-324, 1e300]))
    assert book.cdf(-5e-324).lower == 0


def test_moments_alone_are_true_where_there_is_no_budget(monkeypatch):
    monkeypatch.setattr(scenarios, "_BUDGET", 0)
    returns, weights, factors = drawn(np.random.default_rng(4), 50)
    policies, values, chances = endowments((40, 30), (7.3, 11.1), factors, weights)
    assert_contains(ab.Portfolio(policies, returns), values, chances, np.linspace(0, 1500, 16))


def test_a_figure_does_not_depend_on_what_was_asked_before():
    returns, weights, factors = drawn(np.random.default_rng(5), 600)
    policies = endowments((40, 30), (7.3, 11.1), factors, weights)[0]
    fresh, used = ab.Portfolio(policies, returns), ab.Portfolio(policies, returns)
    used.tvar([0.2, 0.9])
    assert used.tvar(0.99).identical(fresh.tvar(0.99))


def test_the_variance_and_the_range_are_the_sets_own():
    generator = np.random.default_rng(6)
    returns, weights, factors = drawn(generator, 7)
    policies, values, chances = small_book(generator, factors)
    total, chances = ab.Portfolio(policies, returns).description, np.outer(weights, chances)
    assert total.variance() == pytest.approx(np.sum(chances * (values - total.mean()) ** 2))
    assert (
        -np.inf < total.support()[0] <= values.min() <= values.max() <= total.support()[1] < np.inf
    )


def test_a_set_drawn_from_a_model_gives_its_value_within_the_sampling_error():
    model, times = ab.Brownian(0.03, 0.1), np.arange(1.0, 6)
    factors = np.exp(-model.sample(times, 4000, np.random.default_rng(7)))
    policies = [ab.Policy(ab.LifeAnnuity(), 60, TABLE, count=30)]
    found = ab.Portfolio(policies, ab.ScenarioSet(times, factors)).tvar(0.99)
    assert (
        abs(found.estimate - ab.Portfolio(policies, model).tvar(0.99).estimate)
        < 3 * found.sampling_error
    )
