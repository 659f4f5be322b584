import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.stats import norm

import actuarial_bounds as ab


def call(forward, strike, deviation):
    if strike <= 0:
        return forward - strike
    upper = math.log(forward / strike) / deviation + deviation / 2
    return forward * norm.cdf(upper) - strike * norm.cdf(upper - deviation)


@given(
    weight=st.floats(-2, 2),
    deviations=st.tuples(st.floats(0.05, 0.9), st.floats(0.05, 0.9)),
    correlation=st.floats(-0.95, 0.95),
    retention=st.floats(-2, 6),
)
def test_two_terms_contain_the_integral_over_one_of_them(
    weight, deviations, correlation, retention
):
    first, second = deviations
    rest = first * math.sqrt(1 - correlation**2)

    def given_second(score):
        forward = math.exp(0.1 + correlation * first * score + rest**2 / 2)
        strike = retention - weight * math.exp(second * score - 0.2)
        return call(forward, strike, rest) * math.exp(-(score**2) / 2) / math.sqrt(2 * math.pi)

    truth, error = quad(given_second, -10, 10, limit=200)
    cross = correlation * first * second
    total = ab.LognormalSum([1, weight], [0.1, -0.2], [[first**2, cross], [cross, second**2]])
    bracket = total.stop_loss(retention)
    assert bracket.lower - error - 1e-9 <= truth <= bracket.upper + error + 1e-9


def test_a_singular_covariance_is_valid():
    total = ab.LognormalSum([1, 2, 5], [0, 0, 0], [[0.09, 0.09, 0], [0.09, 0.09, 0], [0, 0, 0]])
    bracket = total.stop_loss(9, rtol=1e-8)
    assert bracket.lower <= call(3 * math.exp(0.045), 4, 0.3) <= bracket.upper


def test_terms_that_cancel_are_worth_nothing():
    total = ab.LognormalSum([1, -1], [0, 0], np.full((2, 2), 0.04))
    assert (total.mean(), total.variance()) == (0, 0)
    assert float(total.stop_loss(0.01).upper) < 1e-9


def test_moments():
    total = ab.LognormalSum([2, -1], [0, 1], [[0.04, 0], [0, 0.25]])
    assert total.mean() == pytest.approx(2 * math.exp(0.02) - math.exp(1.125))
    variance = 4 * math.exp(0.04) * math.expm1(0.04) + math.exp(2.25) * math.expm1(0.25)
    assert total.variance() == pytest.approx(variance)


def test_independent_increments_get_the_recursion_and_others_are_told_why_not():
    times = np.arange(1, 6)
    walk = ab.LognormalSum(np.ones(5), -0.05 * times, 0.01 * np.minimum.outer(times, times))
    same = ab.Portfolio([ab.FixedPayments(times, np.ones(5))], ab.Brownian(0.05, 0.1))
    ours = walk.stop_loss(5, methods=["recursion_lower", "recursion_upper"])
    theirs = same.stop_loss(5, methods=["conditional", "comonotonic"])
    assert theirs.lower < ours.upper < theirs.upper
    with pytest.raises(ab.InputError, match="recursion_upper"):
        ab.LognormalSum([1, 1], [0, 0], np.eye(2)).stop_loss(1, methods=["recursion_upper"])


def test_it_is_an_immutable_value():
    weights = np.ones(300)
    total = ab.LognormalSum(weights, -0.0 * weights, np.eye(300))
    weights[0] = 5
    same = ab.LognormalSum([1] * 300, [0] * 300, np.eye(300).tolist())
    assert total == same == pickle.loads(pickle.dumps(total))
    assert hash(total) == hash(same)
    assert total != ab.LognormalSum(weights, [0] * 300, np.eye(300))
    assert len(repr(total)) < 80


@pytest.mark.parametrize(
    ("weights", "mean", "covariance", "message"),
    [
        ([1, 1], [0, 0], [[1, 2], [2, 1]], "covariance is not positive semi-definite"),
        ([1, 1], [0, 0], [[1, 0], [0, -1e-20]], "covariance is not positive semi-definite"),
        ([1, 1], [0, 0], [[1, 0.5], [0.2, 1]], "covariance is not symmetric"),
        ([1, 1], [0, 0], [1, 1], "covariance must be a 2 by 2"),
        ([1, 1], [0, 0], [[1, 0], [0]], "covariance must be numbers"),
        ([1, 1], [0], np.eye(2), "mean must have one entry"),
        ([1, 1], [0, math.nan], np.eye(2), "mean must be finite"),
        ([1, 1], [0, 1000], np.eye(2), "too large"),
        ([1e200, 1], [0, 0], np.eye(2), "weights"),
        ([], [], [], "weights"),
    ],
)
def test_bad_input_is_named(weights, mean, covariance, message):
    with pytest.raises(ab.InputError, match=message):
        ab.LognormalSum(weights, mean, covariance)
