import math
import pickle

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import quad
from scipy.stats import norm

import actuarial_bounds as ab
from tests.risks.truth import asian_call

MONTHLY = np.arange(1, 13) * 30 / 365


def assert_contains(bracket, truth, error=0.0):
    assert np.all(bracket.lower.values <= np.add(truth, error))
    assert np.all(bracket.upper.values >= np.subtract(truth, error))


def width(bracket):
    return float(((bracket.upper - bracket.lower) / bracket.estimate).max())


def black(forward, strike, deviation, sign=1):
    upper = math.log(forward / strike) / deviation + deviation / 2
    return sign * (forward * norm.cdf(sign * upper) - strike * norm.cdf(sign * (upper - deviation)))


# The reference prices are from Sobol' points, for spot 100, strike 110 and interest 4%. The
# convolution shows that they err by up to 3e-5 of the price, beyond their printed digits, so a
# bracket that is narrow enough leaves them out. It must hold the convolution's price exactly.
@pytest.mark.parametrize(
    ("fixings", "days", "volatility", "sampled"),
    [
        (12, 30, 0.3, 4.31842),
        (52, 7, 0.3, 4.016675),
        (250, 1, 0.3, 2.678446),
        (30, 365, 0.25, 31.7847),
    ],
)
def test_asian_reference_prices(fixings, days, volatility, sampled):
    truth = asian_call(100, 110, 0.04, volatility, fixings, days / 365, nodes_per_deviation=2)
    assert truth == pytest.approx(sampled, rel=3e-5)
    times = np.arange(1, fixings + 1) * days / 365
    bracket = ab.AsianOption(100, 110, 0.04, volatility, times).price(rtol=2e-4)
    assert_contains(bracket, truth)
    assert width(bracket) <= 2e-4


def test_chois_basket():
    """Set B1 of Choi (2018), "Sum of all Black-Scholes-Merton models"."""
    basket = ab.BasketOption([100] * 4, [0.25] * 4, [50, 100, 150], 0, 0.4, 0.5, 5)
    bracket = basket.price(rtol=1e-3)
    assert_contains(bracket, [54.3101761, 28.0073695, 15.1640103], 5e-8)
    assert width(bracket) <= 1e-3


def test_chois_spread():
    """Set S1 of the same paper."""
    spread = ab.BasketOption([100, 96], [1, -1], [0, 2, 4], 0.1, [0.2, 0.1], 0.5, 1, 0.05)
    bracket = spread.price(rtol=1e-3)
    assert_contains(bracket, [8.5132252, 7.5423239, 6.6530651], 5e-8)
    assert width(bracket) <= 1e-3


@pytest.mark.parametrize(("kind", "sign"), [("call", 1), ("put", -1)])
@pytest.mark.parametrize("strike", [20, 100, 600])
def test_one_fixing_is_black_scholes(kind, sign, strike):
    price = ab.AsianOption(100, strike, 0.04, 0.2, [2], 0.01, kind).price(rtol=1e-7)
    truth = math.exp(-0.08) * black(100 * math.exp(0.06), strike, 0.2 * 2**0.5, sign)
    assert_contains(price, truth, 1e-12 * truth)


@pytest.mark.parametrize(("kind", "sign", "strike"), [("put", -1, 40), ("call", 1, 300)])
def test_rtol_refers_to_a_price_far_out_of_the_money(kind, sign, strike):
    def given_first(score):
        first = 100 * math.exp(-0.0025 + 0.3 * 0.5**0.5 * score)
        forward, rest = first * math.exp(0.02) / 2, strike - first / 2
        value = (
            black(forward, rest, 0.3 * 0.5**0.5, sign)
            if rest > 0
            else max(sign, 0) * (forward - rest)
        )
        return value * norm.pdf(score)

    truth = math.exp(-0.04) * quad(given_first, -9, 9, epsabs=0, epsrel=1e-9, limit=200)[0]
    assert truth < 1e-3
    assert_contains(
        ab.AsianOption(100, strike, 0.04, 0.3, [0.5, 1], kind=kind).price(rtol=2e-4), truth
    )


def test_puts_and_calls_obey_parity():
    call, put = (
        ab.AsianOption(100, 60, 0.04, 0.3, MONTHLY, 0.02, kind).price(rtol=1e-3)
        for kind in ("call", "put")
    )
    forward = math.exp(-0.04 * MONTHLY[-1]) * (100 * np.exp(0.02 * MONTHLY).mean() - 60)
    assert call.lower - forward <= put.upper
    assert call.upper - forward >= put.lower


def test_past_fixings_count_in_the_average():
    option = ab.AsianOption(100, 105, 0.04, 0.2, [1, 0], past_fixings=[90, 120])
    truth = math.exp(-0.04) * black(100 * math.exp(0.04), 4 * 105 - 310, 0.2) / 4
    assert_contains(option.price(rtol=1e-8), truth, 1e-13)


def test_a_strike_that_the_past_fixings_have_passed_leaves_a_forward():
    terms = {"fixings": [0.5, 1], "past_fixings": [400, 400]}
    call, put = (ab.AsianOption(100, 150, 0, 0.3, kind=k, **terms) for k in ("call", "put"))
    assert_contains(call.price(rtol=1e-9), 100)
    assert float(put.price(rtol=1e-9).upper) == 0


def test_no_volatility_or_no_time_leaves_the_intrinsic_value():
    assert_contains(ab.AsianOption(100, 90, 0, 0, MONTHLY).price(rtol=1e-9), 10)
    assert_contains(ab.BasketOption([5, 3], [1, -1], 1, 0.1, 0.3, 0, 0).price(rtol=1e-9), 1)


@pytest.mark.parametrize("correlation", [-1, 0.3, 1])
def test_an_exchange_option_is_margrabes(correlation):
    option = ab.BasketOption([100, 96], [1, -1], 0, 0.1, [0.3, 0.1], correlation, 2, [0.01, 0.03])
    deviation = math.sqrt(2 * (0.1 - 0.06 * correlation))
    truth = black(100 * math.exp(-0.02), 96 * math.exp(-0.06), deviation)
    assert_contains(option.price(rtol=1e-5), truth, 1e-12)


def test_the_result_has_the_usual_shape(tmp_path):
    option = ab.AsianOption(100, [110, 90], 0.04, 0.3, MONTHLY, kind="put")
    price = option.price(methods=["conditional", "comonotonic"], conditioning=ab.Geometric())
    assert price.strike.values.tolist() == [110, 90]
    assert price.side.values.tolist() == ["lower", "upper"]
    assert price.lower[0] > price.upper[1]
    price.to_netcdf(tmp_path / "price.nc")
    assert xr.load_dataset(tmp_path / "price.nc").attrs["risk"] == repr(option)
    assert ab.AsianOption(100, 110, 0.04, 0.3, MONTHLY).price().strike.shape == ()
    assert pickle.loads(pickle.dumps(option)) in {option}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"spot": 0}, "spot"),
        ({"strike": math.nan}, "strike"),
        ({"strike": []}, "strike"),
        ({"strike": 1e200}, "strike"),
        ({"volatility": -0.1}, "volatility"),
        ({"volatility": 30}, "decimals"),
        ({"fixings": []}, "fixings"),
        ({"fixings": 12}, "fixings"),
        ({"fixings": [-0.1, 1]}, "past_fixings"),
        ({"past_fixings": [-5]}, "past_fixings"),
        ({"past_fixings": 5}, "past_fixings"),
        ({"kind": "cal"}, "Did you mean 'call'"),
    ],
)
def test_a_bad_asian_option_is_refused(change, message):
    terms = {"spot": 100, "strike": 100, "rate": 0.04, "volatility": 0.3, "fixings": [1]}
    with pytest.raises(ab.InputError, match=message):
        ab.AsianOption(**terms | change)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"weights": [1, 1]}, "weights"),
        ({"volatilities": [0.1, 0.2]}, "volatilities"),
        ({"dividends": [0.1]}, "dividends"),
        ({"correlation": 1.5}, "correlation"),
        ({"correlation": -0.9}, "correlation is not positive semi-definite"),
        ({"correlation": 2 * np.eye(3)}, "diagonal"),
        ({"maturity": -1}, "maturity"),
    ],
)
def test_a_bad_basket_is_refused(change, message):
    terms = {"spots": [1, 2, 3], "weights": [1, 1, 1], "strike": 6, "rate": 0, "maturity": 1}
    with pytest.raises(ab.InputError, match=message):
        ab.BasketOption(**terms | {"volatilities": 0.2, "correlation": 0.5} | change)
