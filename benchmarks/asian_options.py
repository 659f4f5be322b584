"""Asian options beside QuantLib's ``ChoiAsianEngine`` and PyFENG's ``BsmBasketChoi2018``.

The reference price is a convolution that shares no code with any of the three, and that moves by
less than 1e-9 when its grid is refined. Each rival runs at its defaults and at one other setting,
but QuantLib's default of 2^22 nodes would take minutes on 250 fixings, so there it gets 2^18. We
are then asked for a bracket as narrow as that run's error.
"""

import warnings
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
import pyfeng
import QuantLib as ql

import actuarial_bounds as ab
from benchmarks.harness import Row, timed, width
from tests.risks.truth import asian_call

SPOT, STRIKE, RATE, VOLATILITY = 100, 110, 0.04, 0.3


def quantlib_price(days: np.ndarray, *settings: int) -> float:
    today, basis = ql.Date(1, 1, 2025), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(SPOT)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, RATE, basis)),
        ql.BlackVolTermStructureHandle(
            ql.BlackConstantVol(today, ql.NullCalendar(), VOLATILITY, basis)
        ),
    )
    dates = [today + int(day) for day in days]
    payoff, exercise = ql.PlainVanillaPayoff(ql.Option.Call, STRIKE), ql.EuropeanExercise(dates[-1])
    option = ql.DiscreteAveragingAsianOption(ql.Average.Arithmetic, 0.0, 0, dates, payoff, exercise)
    option.setPricingEngine(ql.ChoiAsianEngine(process, *settings))
    return option.NPV()


def pyfeng_price(days: np.ndarray, orders: list[int] | None = None) -> float:
    """The fixings are the basket's assets, with their covariance spread over the whole term."""
    times = days / 365
    deviations = np.sqrt(times)
    model = pyfeng.BsmBasketChoi2018(
        VOLATILITY * deviations / deviations[-1],
        cor_m=np.minimum.outer(times, times) / np.outer(deviations, deviations),
        weight=np.full(len(times), 1 / len(times)),
        intr=RATE,
        is_fwd=True,
    )
    model.n_quad = orders
    return float(model.price(STRIKE, SPOT * np.exp(RATE * times), times[-1]))


def our_price(days: np.ndarray, rtol: float):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ab.BracketWarning)
        return ab.AsianOption(SPOT, STRIKE, RATE, VOLATILITY, days / 365).price(rtol=rtol)


def compare(case: str, rival: Callable[[], float], days: np.ndarray, truth: float) -> Row:
    theirs, price = timed(rival, repeats=1 if "QuantLib" in case else 3)
    error = abs(price / truth - 1)
    ours, bracket = timed(partial(our_price, days, error), repeats=2)
    assert bracket.lower <= truth <= bracket.upper
    return Row(
        case,
        f"their error {error:.1e} in {theirs:.3g} s; our width {width(bracket):.1e} in "
        f"{ours:.3g} s, {ours / theirs:.2g} of their time",
        "narrower than their error, in 0.1 of their time",
        width(bracket) < error and ours <= theirs / 10,
    )


def run() -> Iterable[Row]:
    for fixings, step, power in ((52, 7, 22), (250, 1, 18)):
        days = step * np.arange(1, fixings + 1)
        truth = asian_call(SPOT, STRIKE, RATE, VOLATILITY, fixings, step / 365)
        rivals = {
            f"QuantLib with 2^{power} nodes": partial(quantlib_price, days, 15, 2**power),
            "QuantLib with 2^14 nodes": partial(quantlib_price, days, 15, 2**14),
            "PyFENG at its defaults": partial(pyfeng_price, days),
            "PyFENG with 3×3×3×3 nodes": partial(pyfeng_price, days, [3, 3, 3, 3]),
        }
        for name, rival in rivals.items():
            yield compare(f"Asian, {fixings} fixings, {name}", rival, days, truth)
