"""The bounds of Kukush and Pupashenko, against a listing of every path of a sticky chain."""

import itertools

import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import norm

import actuarial_bounds as ab
from tests.bounds.papers.cases import MALE, annuitants, figure, payments

DRIFTS, VOLATILITIES = np.array([0.1, -0.1]), np.array([0.08, 0.25])
TRANSITION, INITIAL = np.array([[0.97, 0.03], [0.1, 0.9]]), np.array([0.4, 0.6])
STICKY = ab.MarkovRegimeMixture(DRIFTS, VOLATILITIES, TRANSITION, INITIAL)
REFERENCE = ab.MarkovRegimeMixture([0.08, -0.04], [0.08, 0.2], [[0.9, 0.1], [0.4, 0.6]], [0.8, 0.2])
METHODS = ["conditional", "improved_comonotonic", "comonotonic"]


def given_lambda(times, nodes):
    """From every path: its density at each Λ, and the log discounts' means and deviations."""
    years = int(np.ceil(times[-1]))
    paths = np.array(list(itertools.product(range(2), repeat=years)))
    chances = INITIAL[paths[:, 0]] * TRANSITION[paths[:, :-1], paths[:, 1:]].prod(axis=1)
    spent = np.clip(np.array(times) - np.arange(years)[:, None], 0, 1)
    means, variances = DRIFTS[paths] @ spent, VOLATILITIES[paths] ** 2 @ spent
    slopes = variances / variances[:, -1:]
    densities = chances * norm.pdf(nodes[:, None], means[:, -1], variances[:, -1] ** 0.5)
    centres = -means - slopes * (nodes[:, None] - means[:, -1])[:, :, None]
    return densities * (nodes[1] - nodes[0]), centres, np.sqrt(variances * (1 - slopes))


def listed_lower(times, amounts, retentions):
    masses, centres, deviations = given_lambda(times, np.linspace(-5, 4, 20_001))
    values = np.exp(centres + deviations**2 / 2) @ amounts
    return [np.maximum((masses * (values - d)).sum(axis=1), 0).sum() for d in retentions]


def listed_upper(times, amounts, retentions):
    scores, logs, premiums = np.linspace(-5, 5, 801), np.linspace(-4, 4, 401), 0
    weights = norm.pdf(scores) / norm.pdf(scores).sum()
    masses, centres, deviations = given_lambda(times, np.linspace(-3.5, 2.5, 241))
    for mass, centre in zip(masses, centres, strict=True):
        total = amounts[-1] * np.exp(centre[0, -1])
        for date, amount in enumerate(amounts[:-1]):
            cdf = ndtr((logs[:, None] - centre[:, date]) / deviations[:, date]) @ mass / mass.sum()
            found = norm.ppf(np.clip(cdf, 1e-30, 1 - 1e-15))
            total = total + amount * np.exp(np.interp(np.sign(amount) * scores, found, logs))
        premiums += mass.sum() * np.maximum(total - np.array(retentions)[:, None], 0) @ weights
    return premiums


@pytest.mark.parametrize(
    ("times", "amounts", "retentions"),
    [([1, 2, 3, 4], [1, 1, 1, 1], [3, 5, 9]), ([0.5, 2, 2.25, 3.5], [-2, 1, -1, 3], [0, 1.5, 5])],
)
def test_a_sticky_chain_against_all_its_paths(times, amounts, retentions):
    found = payments(times, amounts, STICKY).stop_loss(retentions, methods=METHODS)
    lower, upper, comonotonic = found.value.values.T
    exact = listed_lower(times, amounts, retentions)
    assert (lower <= np.multiply(exact, 1 + 1e-7)).all()
    np.testing.assert_allclose(lower, exact, rtol=1e-6)
    np.testing.assert_allclose(upper, listed_upper(times, amounts, retentions), rtol=2e-3)
    assert (upper < 0.999 * comonotonic).all()


def test_one_life_is_bounded_lifetime_by_lifetime():
    dies = -np.diff(MALE.survival(117, np.arange(4)), append=0)
    expected = sum(
        dies[years] * np.array(listed_lower(range(1, years + 1), np.ones(years), [0.5, 2]))
        for years in (1, 2, 3)
    )
    found = figure(annuitants(STICKY, age=117).stop_loss, [0.5, 2], "conditional")
    np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_equal_regimes_give_the_brownian_figures():
    class LastDate(ab.ConditioningStrategy):
        def weights(self, terms):
            return terms.times == terms.times[-1]

    equal = ab.MarkovRegimeMixture([0.05, 0.05], [0.1, 0.1], TRANSITION, INITIAL)
    regimes, brownian = (
        payments([0, 1, 3], [1, -1, 2], returns)
        .stop_loss([1.5, 2.5], methods=METHODS, conditioning=LastDate())
        .value
        for returns in (equal, ab.Brownian(0.05, 0.1))
    )
    np.testing.assert_allclose(regimes, brownian, rtol=1e-3)


def test_regimes_with_no_volatility():
    returns = ab.NormalMixture([0.5, 0.5], [0, np.log(2)], [0, 0])
    # The sum is 2, 1.5, 1 or 0.75, each with probability 1/4.
    result = payments([1, 2], [1, 1], returns).stop_loss([0.5, 1, 1.75], methods=METHODS)
    truth = [0.8125, 0.375, 0.0625]
    assert (result.lower <= truth).all()
    assert (truth <= result.upper).all()
    np.testing.assert_allclose([result.lower, result.upper], [truth, truth], rtol=0.02)


def test_55_years_contain_the_true_values():
    # From a grid recursion, good to six digits.
    book, truth = annuitants(REFERENCE).diversified(), [1.56841064, 0.28635483, 0.0735614543]
    lower, upper, comonotonic = book.stop_loss([11, 20, 30], methods=METHODS).value.values.T
    assert ((lower < truth) & (truth < upper) & (upper < comonotonic)).all()


@pytest.mark.parametrize("method", METHODS[:2])
def test_too_many_regimes_are_refused(method):
    returns = ab.NormalMixture([0.2] * 5, np.linspace(0, 0.08, 5), np.linspace(0.05, 0.2, 5))
    with pytest.raises(ab.InputError, match="limit is 1,000,000"):
        annuitants(returns).stop_loss(10, methods=[method])


def test_a_finite_book_has_only_the_lower_bound():
    book = annuitants(STICKY, count=10, age=115)
    diversified = figure(book.diversified().stop_loss, 3, "conditional")
    assert figure(book.stop_loss, 3, "conditional") == pytest.approx(diversified, rel=1e-9)
    with pytest.raises(ab.InputError, match="finite book"):
        book.stop_loss(3, methods=["improved_comonotonic"])


def test_they_do_not_run_by_default():
    assert not set(payments([1, 2], [1, 1], STICKY).stop_loss(2).method.values) & set(METHODS)
