"""Par and forward curves against their own inputs and QuantLib; Smith-Wilson against EIOPA."""

import numpy as np
import pandas as pd
import pytest

import actuarial_bounds as ab

MATURITIES = [1, 2, 3, 5, 7, 10, 20, 30]
QUOTES = {
    "inverted": [0.0537, 0.0485, 0.0454, 0.0423, 0.0419, 0.0409, 0.0439, 0.042],
    "negative": [-0.006, -0.0055, -0.005, -0.004, -0.002, 0.0, 0.003, 0.002],
    "steep": [0.02, 0.04, 0.055, 0.07, 0.08, 0.085, 0.09, 0.091],
}
LIQUID = ab.YieldCurve([0.5, 1, 5, 10, 20], [0.038, 0.037, 0.03, 0.029, 0.028])


@pytest.mark.parametrize("frequency", [1, 2, 4, 12])
@pytest.mark.parametrize("rates", QUOTES.values(), ids=QUOTES)
class TestParCurve:
    def test_reprices_its_bonds(self, rates, frequency):
        curve = ab.YieldCurve.from_par(MATURITIES, rates, frequency)
        for maturity, rate in zip(MATURITIES, rates, strict=True):
            factors = curve.discount(np.arange(1, maturity * frequency + 1) / frequency)
            assert rate / frequency * factors.sum() + factors[-1] == pytest.approx(1, abs=1e-13)

    def test_agrees_with_quantlib(self, rates, frequency):
        ql = pytest.importorskip("QuantLib")
        today, days = ql.Date(15, 1, 2024), ql.Thirty360(ql.Thirty360.BondBasis)
        ql.Settings.instance().evaluationDate = today
        bonds = []
        for maturity, rate in zip(MATURITIES, rates, strict=True):
            end, period = (
                today + ql.Period(maturity, ql.Years),
                ql.Period(12 // frequency, ql.Months),
            )
            schedule = ql.MakeSchedule(today, end, period, calendar=ql.NullCalendar())
            price = ql.QuoteHandle(ql.SimpleQuote(100))
            bonds.append(ql.FixedRateBondHelper(price, 0, 100, schedule, [rate], days))
        theirs, times = ql.PiecewiseLogLinearDiscount(today, bonds, days), np.arange(121) / 4
        ours = ab.YieldCurve.from_par(MATURITIES, rates, frequency)
        assert ours.discount(times) == pytest.approx([theirs.discount(t) for t in times], abs=1e-10)


def test_short_periods_earn_their_share_of_a_coupon():
    curve = ab.YieldCurve.from_par([0.25, 1.5], [0.04, 0.05])
    assert curve.discount(0.25) == pytest.approx(1 / 1.01, rel=1e-14)
    assert curve.discount([0.5, 1.5]) @ [0.025, 1.05] == pytest.approx(1, rel=1e-14)


@pytest.mark.parametrize("rates", QUOTES.values(), ids=QUOTES)
def test_a_forward_curve_reprices_its_rates(rates):
    knots = np.array([0, *MATURITIES])
    factors = ab.YieldCurve.from_forwards(MATURITIES, rates).discount(knots)
    assert (factors[:-1] / factors[1:]) ** (1 / np.diff(knots)) - 1 == pytest.approx(
        rates, abs=1e-14
    )


def test_a_forward_curve_agrees_with_quantlib():
    ql = pytest.importorskip("QuantLib")
    rates, times = QUOTES["inverted"], np.arange(121) / 4
    dates = [ql.Date(15, 1, 2024 + years) for years in (0, *MATURITIES)]
    forces = np.log1p([rates[0], *rates]).tolist()
    theirs = ql.ForwardCurve(dates, forces, ql.Thirty360(ql.Thirty360.BondBasis))
    ours = ab.YieldCurve.from_forwards(MATURITIES, rates)
    assert ours.discount(times) == pytest.approx([theirs.discount(t) for t in times], abs=1e-13)


@pytest.mark.parametrize("name", ["eiopa-2023-08.csv", "eiopa-2022-12.csv"])
def test_smith_wilson_gives_eiopas_euro_curve(samples, name):
    rates = pd.read_csv(samples / "curves" / name)["Euro"].to_numpy()
    curve = ab.YieldCurve(range(1, 151), rates).smith_wilson(0.0345, last_liquid_point=20)
    assert curve == ab.YieldCurve(range(1, 21), rates[:20]).smith_wilson(0.0345)
    assert curve.rates == pytest.approx(rates, abs=0.5e-4)


def wilson_prices(curve, ultimate, alpha, times):
    """Smith-Wilson as EIOPA's technical documentation first wrote it."""
    liquid, force = np.array(curve.maturities), np.log1p(ultimate)

    def wilson(t):
        low, high = np.minimum.outer(t, liquid), np.maximum.outer(t, liquid)
        heart = alpha * low - np.exp(-alpha * high) * np.sinh(alpha * low)
        return np.exp(-force * np.add.outer(t, liquid)) * heart

    weights = np.linalg.solve(wilson(liquid), curve.discount(liquid) - np.exp(-force * liquid))
    return np.exp(-force * times) + wilson(times) @ weights


def test_smith_wilson_with_a_given_alpha():
    times = np.array([0.5, 1, 3, 20, 21, 60, 150])
    expected = wilson_prices(LIQUID, 0.04, 0.2, times)
    assert LIQUID.smith_wilson(0.04, 0.2).discount(times) == pytest.approx(expected, rel=1e-10)


def test_the_default_alpha_is_the_least_that_converges():
    def miss(alpha):
        before, after = wilson_prices(LIQUID, 0.04, alpha, np.array([59.99, 60.01]))
        return abs(np.log(before / after) / 0.02 - np.log(1.04))

    least = next(alpha for alpha in np.arange(0.05, 1, 1e-4) if miss(alpha) <= 1e-4)
    ends = [LIQUID.smith_wilson(0.04, alpha).rates[40] for alpha in (least - 1e-4, least)]
    assert ends[0] < LIQUID.smith_wilson(0.04).rates[40] <= ends[1]
    close = ab.YieldCurve([1, 20], [0.0401, 0.0401])
    assert close.smith_wilson(0.04) == close.smith_wilson(0.04, alpha=0.05)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ab.YieldCurve.from_par([1, 30, 31], [0.01, 0.01, 0.3]), "the 31-year bond"),
        (lambda: ab.YieldCurve.from_par([2, 1], [0.01, 0.01]), "strictly increasing"),
        (lambda: ab.YieldCurve.from_par([1], [0.01], frequency=0.5), "frequency"),
        (lambda: ab.YieldCurve.from_forwards([1, 2], [0.01]), "one entry for each"),
        (lambda: LIQUID.smith_wilson(3.45), "5% is 0.05"),
        (lambda: LIQUID.smith_wilson(0.03, convergence_point=15), "convergence_point"),
        (lambda: LIQUID.smith_wilson(0.05, convergence_point=20.1), "No alpha"),
        (lambda: ab.YieldCurve([1, 20], [0.1, 0.2]).smith_wilson(0.02, 0.05), "larger alpha"),
    ],
)
def test_errors(build, message):
    with pytest.raises(ab.InputError, match=message):
        build()
