"""A figure that looks like a percentage gets one warning, and an ordinary figure none."""

import warnings

import pytest

import actuarial_bounds as ab

CURVE = ab.YieldCurve([1], [0.03])
RATES = ab.HullWhite(CURVE, 0.1, 0.01)
CASES = [
    ("rate", ab.Brownian.from_rate, 4),
    ("rate", ab.Brownian.from_rate, 0.5),
    ("mean", lambda x: ab.Brownian.from_annual(x, 0.1), 5),
    ("standard_deviation", lambda x: ab.Brownian.from_annual(0.05, x), 10),
    ("drift", lambda x: ab.Brownian(x, 0.1), 1),
    ("volatility", lambda x: ab.OrnsteinUhlenbeck(0.05, x, 2), 15),
    ("rates", lambda x: ab.YieldCurve([1, 5], [0, x]), 0.9),
    ("rates", lambda x: ab.YieldCurve.from_forwards([1], [x]), 0.9),
    ("ultimate_rate", lambda x: ab.YieldCurve([1], [0.4]).smith_wilson(x), 0.6),
    ("volatility", lambda x: ab.HullWhite(CURVE, 0.1, x), 0.8),
    ("premium", lambda x: ab.BondFund(RATES, 10, x), 0.5),
    ("drifts", lambda x: ab.NormalMixture([0.5, 0.5], [0.1, x], [0.1, 0.2]), -4),
    ("volatilities", lambda x: ab.MarkovRegimeMixture([0.1], [x], [[1]], [1]), 20),
    ("rate", lambda x: ab.GaussianInflation(x, 0.01), 1),
    ("volatility", lambda x: ab.GaussianInflation(0.02, x), 1),
    ("the typical figure in returns", lambda x: ab.ScenarioSet.from_returns([[x, x]]), 4),
    ("rate", lambda x: ab.ScenarioSet([1], [[1]]).extended(x), 3),
    ("discount_factors", lambda x: ab.ScenarioSet([1], [[x]]), 97),
    ("returns", lambda x: ab.Brownian.fit([x, 2 * x, x, 0.0, x]), 4),
]


@pytest.mark.parametrize(("name", "build", "percentage"), CASES)
def test_warning(name, build, percentage):
    with pytest.warns(ab.InputWarning, match=f"^{name} ") as caught:
        build(percentage)
    assert [one.filename for one in caught] == [__file__]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        build(percentage / 100)
