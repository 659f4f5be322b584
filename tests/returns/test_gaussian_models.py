"""The Gaussian return models against quadrature, simulation and their defining properties."""

import math
import pickle

import mpmath
import numpy as np
import pytest
from scipy import stats

import actuarial_bounds as ab
from actuarial_bounds.numerics.normal import is_covariance

CURVE = ab.YieldCurve([1, 2, 10, 30], [-0.005, 0.01, 0.03, 0.025])
TIMES = np.array([0, 0.25, 1, 7.5, 40])
MODELS = [
    ab.Brownian(0.04, 0.08),
    ab.OrnsteinUhlenbeck(0.04, 0.08, 0.3),
    ab.HullWhite(CURVE, 0.1, 0.008),
    CURVE,
]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
class TestEveryModel:
    def test_is_a_value(self, model):
        copy = pickle.loads(pickle.dumps(model))
        assert copy == model
        assert hash(copy) == hash(model)

    def test_samples_have_the_stated_moments(self, model):
        size = 200_000
        discounts = np.exp(-model.sample(TIMES, size, np.random.default_rng(1)))
        covariance = model.discount_covariance(TIMES)
        error = np.sqrt(np.diag(covariance) / size)
        assert np.all(abs(discounts.mean(axis=0) - model.discount_mean(TIMES)) <= 5 * error + 1e-8)
        scale = np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))
        assert np.all(abs(np.cov(discounts.T) - covariance) <= 0.03 * scale + 1e-10)


def test_from_annual_has_that_simple_return():
    model = ab.Brownian.from_annual(mean=0.06, standard_deviation=0.15)
    growth = stats.lognorm(model.volatility, scale=math.exp(model.drift))
    assert (growth.mean(), growth.std()) == pytest.approx((1.06, 0.15), rel=1e-12)


def test_from_rate_discounts_at_that_rate():
    assert ab.Brownian.from_rate(0.04).discount_mean(TIMES) == pytest.approx(1.04**-TIMES)


def test_ornstein_uhlenbeck_covariance():
    expected = 0.08**2 / 0.6 * (math.exp(-0.3 * 5) - math.exp(-0.3 * 9))
    assert MODELS[1].covariance(np.array([2.0, 7.0]))[0, 1] == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize("reversion", [0, 1e-300, 1e-14])
def test_ornstein_uhlenbeck_without_reversion_is_brownian(reversion):
    covariance = ab.OrnsteinUhlenbeck(0.04, 0.08, reversion).covariance(TIMES)
    assert covariance == pytest.approx(MODELS[0].covariance(TIMES), rel=1e-11)


def test_curve_returns_its_own_rates():
    assert CURVE.discount([0, 1, 10]) == pytest.approx([1, 1 / 0.995, 1.03**-10], rel=1e-14)


def test_curve_has_constant_forwards_between_and_beyond_its_maturities():
    at_10, at_30 = 1.03**-10, 1.025**-30
    expected = [0.995**-0.5, math.sqrt(at_10 * at_30), at_30 * at_30 / at_10]
    assert CURVE.discount([0.5, 20, 50]) == pytest.approx(expected, rel=1e-14)


def test_one_rate_is_a_flat_curve():
    assert ab.YieldCurve([5], [0.03]).discount(TIMES) == pytest.approx(1.03**-TIMES)


def test_a_long_curve_has_a_short_repr():
    curve = ab.YieldCurve(np.arange(1, 151), np.full(150, 0.03))
    assert repr(curve) == "YieldCurve(150 maturities, 3.000% at 1 to 3.000% at 150 years)"


@pytest.mark.parametrize("reversion", [0, 1e-9, 0.05, 3, 1e200])
def test_hull_white_reprices_the_curve(reversion):
    model = ab.HullWhite(CURVE, reversion, 0.015)
    assert model.discount_mean(TIMES) == pytest.approx(CURVE.discount(TIMES), rel=1e-13)


@pytest.mark.parametrize("reversion", [0, 1e-12, 1e-6, 1e-3, 0.0249, 0.0251, 0.14, 5])
def test_hull_white_covariance_is_the_ito_isometry(reversion):
    def response(years):
        return -mpmath.expm1(-reversion * years) / reversion if reversion else years

    def isometry(s, t):
        return 1e-4 * mpmath.quad(lambda u: response(s - u) * response(t - u), [0, 0.9 * s, s])

    covariance = ab.HullWhite(CURVE, reversion, 0.01).covariance(TIMES)
    with mpmath.workdps(25):
        for i, j in [(1, 1), (1, 4), (3, 3), (3, 4), (4, 4)]:
            expected = float(isometry(TIMES[i], TIMES[j]))
            assert covariance[i, j] == covariance[j, i] == pytest.approx(expected, rel=1e-13, abs=0)


@pytest.mark.parametrize("reversion", [0, 1e-7, 0.01, 0.2, 10])
def test_hull_white_is_positive_semi_definite_on_monthly_dates(reversion):
    assert is_covariance(ab.HullWhite(CURVE, reversion, 0.01).covariance(np.arange(961) / 12))


@pytest.mark.parametrize(
    ("build", "named"),
    [
        (lambda: ab.Brownian(0.04, -0.1), "volatility"),
        (lambda: ab.Brownian(math.nan, 0.1), "drift"),
        (lambda: ab.Brownian.from_rate(-1), "rate"),
        (lambda: ab.Brownian.from_annual(0.05, -0.1), "standard_deviation"),
        (lambda: ab.OrnsteinUhlenbeck(0.04, 0.1, -1), "reversion"),
        (lambda: ab.HullWhite(0.03, 0.1, 0.01), "curve"),
        (lambda: ab.HullWhite(CURVE, -0.1, 0.01), "reversion"),
        (lambda: ab.YieldCurve([], []), "maturities"),
        (lambda: ab.YieldCurve([2, 1], [0.01, 0.02]), "increasing"),
        (lambda: ab.YieldCurve([1, 2], [0.01]), "rates"),
        (lambda: ab.YieldCurve([1, 2], [2.5, 3]), "rates"),
        (lambda: CURVE.discount(-1), "times"),
    ],
)
def test_bad_arguments_are_named(build, named):
    with pytest.raises(ab.InputError, match=named):
        build()
