import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import ndtr

import actuarial_bounds as ab
from tests.risks.truth import asian_call

QUADRATURE = ["quadrature_lower", "quadrature_upper"]


@given(
    weight=st.floats(0.01, 5),
    deviations=st.tuples(st.floats(0.02, 2), st.floats(0.02, 2)),
    correlation=st.floats(-0.9, 0.9),
    strike=st.floats(0.3, 12),
    sign=st.sampled_from([1, -1]),
    rtol=st.sampled_from([None, 1e-8]),
)
@pytest.mark.filterwarnings("ignore::actuarial_bounds.errors.BracketWarning")
def test_two_terms_contain_their_integral(weight, deviations, correlation, strike, sign, rtol):
    first, second = deviations
    rest = first * math.sqrt(1 - correlation**2)
    # The method declines terms whose common factor carries under 1e-4 of the larger variance.
    common = (rest * second) ** 2 / (first**2 + second**2 - 2 * correlation * first * second)
    assume(common > 1.01e-4 * max(deviations) ** 2)

    def expected(figure):
        def given_second(score):
            left = max(strike - weight * math.exp(second * score), 1e-300)
            centre = correlation * first * score
            above = (centre - math.log(left)) / rest
            mean = math.exp(centre + rest**2 / 2) * ndtr(sign * (above + rest))
            premium = sign * (
                mean + (weight * math.exp(second * score) - strike) * ndtr(sign * above)
            )
            return (premium, ndtr(-sign * above))[figure] * math.exp(-(score**2) / 2)

        edge = np.clip(math.log(strike / weight) / second, -11, 11)
        points = edge - np.r_[0, np.geomspace(1e-5, 1, 6)]
        total = quad(given_second, -13, 13, points=points, limit=300, epsabs=1e-12, epsrel=1e-12)
        return total[0] / math.sqrt(2 * math.pi)

    cross = correlation * first * second
    covariance = [[first**2, cross, 0], [cross, second**2, 0], [0, 0, 0]]
    total = ab.LognormalSum([sign, sign * weight, 7], [0, 0, 0], covariance)
    for figure, measure in enumerate([total.stop_loss, total.cdf]):
        bracket = measure(7 + sign * strike, methods=QUADRATURE, rtol=rtol)
        assert bracket.lower - 1e-11 <= expected(figure) <= bracket.upper + 1e-11


def test_four_fixings_reach_nine_digits():
    option = ab.AsianOption(100, 110, 0.04, 0.3, [0.25, 0.5, 0.75, 1])
    bracket = option.price(methods=QUADRATURE, rtol=1e-9)
    assert bracket.lower <= asian_call(100, 110, 0.04, 0.3, 4, 0.25) <= bracket.upper


def test_chois_basket_to_its_printed_digits():
    basket = ab.BasketOption([100] * 4, [0.25] * 4, [50, 100, 150], 0, 0.4, 0.5, 5)
    printed = [54.3101761, 28.0073695, 15.1640103]
    assert basket.price(rtol=1e-9).estimate.values == pytest.approx(printed, abs=1e-7)


def test_a_basket_put_far_out_of_the_money_meets_its_own_rtol():
    put = ab.BasketOption([100] * 4, [0.25] * 4, 8, 0, 0.4, 0.5, 5, kind="put")
    narrow, envelope = put.price(rtol=1e-4), put.price(methods=["envelope_lower", "envelope_upper"])
    assert envelope.lower < narrow.lower < narrow.upper < min(envelope.upper, 1e-3)


@pytest.mark.parametrize(
    ("weights", "covariance", "reason"),
    [
        ([1, -1], np.eye(2), "one sign"),
        ([1] * 9, np.eye(9), "from 2 to 8"),
        ([1, 1], [[1, -1], [-1, 1]], "singular"),
        ([1] * 8, np.eye(8), "too many nodes"),
    ],
)
def test_it_says_why_it_does_not_apply(weights, covariance, reason):
    total = ab.LognormalSum(weights, np.zeros(len(weights)), covariance)
    with pytest.raises(ab.InputError, match=reason):
        total.stop_loss(1, methods=QUADRATURE)
