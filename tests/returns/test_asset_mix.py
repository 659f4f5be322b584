"""Asset mixes against closed forms, and against a fund that is traded step by step."""

import pickle

import attrs
import numpy as np
import pandas as pd
import pytest

import actuarial_bounds as ab
from actuarial_bounds.risks.discounting import describe_discounts

CURVE = ab.YieldCurve([1, 2.5, 10], [0.01, 0.02, 0.035])
RATES = ab.HullWhite(CURVE, 0.15, 0.02)
SHARES, PROPERTY = ab.Brownian(0.06, 0.18), ab.OrnsteinUhlenbeck(0.04, 0.12, 0.4)
BONDS = ab.BondFund(RATES, 8, premium=0.01)
TIMES = np.array([0, 0.3, 1, 7.5, 40])
CORRELATION = np.array([[1, -1, 0.2, 0], [-1, 1, -0.2, 0], [0.2, -0.2, 1, 0.5], [0, 0, 0.5, 1]])
GLIDE = ab.AssetMix(
    [RATES, BONDS, SHARES, PROPERTY],
    {1: [0, 0.1, 0.6, 0.3], 4.5: [0.4, 0.5, 0.2, -0.1]},
    CORRELATION,
)


@pytest.mark.parametrize(
    "asset",
    [SHARES, PROPERTY, RATES, CURVE, ab.HullWhite(CURVE, 0, 0.01), ab.OrnsteinUhlenbeck(0, 0.1, 9)],
    ids=repr,
)
def test_a_mix_of_one_asset_is_that_asset(asset):
    mix = ab.AssetMix([asset], [1])
    assert mix.mean(TIMES) == pytest.approx(asset.mean(TIMES), rel=1e-13, abs=1e-16)
    assert mix.covariance(TIMES) == pytest.approx(asset.covariance(TIMES), rel=1e-12, abs=1e-16)


def test_brownian_assets_make_mertons_brownian_fund():
    mix = ab.AssetMix([SHARES, ab.Brownian(0.03, 0.05)], [0.6, 0.4], 0.25)
    variance = 0.108**2 + 0.02**2 + 2 * 0.25 * 0.108 * 0.02
    drift = 0.6 * (0.06 + 0.18**2 / 2) + 0.4 * (0.03 + 0.05**2 / 2) - variance / 2
    assert mix.mean(TIMES) == pytest.approx(drift * TIMES, rel=1e-13)
    assert mix.covariance(TIMES) == pytest.approx(variance * np.minimum.outer(TIMES, TIMES), 1e-13)


def test_a_glide_path_of_brownian_assets_keeps_its_independent_steps():
    mix = ab.AssetMix([SHARES, CURVE], {0: [1, 0], 30: [0, 1]})
    assert describe_discounts(mix, np.arange(600) / 12).increments is not None
    assert mix.covariance(np.array([50.0]))[0, 0] == pytest.approx(0.18**2 * 30 / 3, rel=1e-13)


def test_bonds_measured_in_cash_are_a_martingale():
    """F/cash is lognormal with volatility σ·B(maturity), which two mixes must agree on."""
    bonds = ab.BondFund(RATES, 8)
    half = ab.AssetMix([RATES, bonds], [0.5, 0.5])
    variance = 2 * (RATES.covariance(TIMES) + bonds.covariance(TIMES)) - 4 * half.covariance(TIMES)
    expected = (0.02 * (1 - np.exp(-1.2)) / 0.15) ** 2 * TIMES
    assert np.diag(variance) == pytest.approx(expected, rel=1e-10)
    assert bonds.mean(TIMES) - RATES.mean(TIMES) == pytest.approx(-expected / 2)


def traded(size, step=1 / 50, years=6):
    """GLIDE's log value and a price index, from prices and trades on a fine grid."""
    generator, a, sigma = np.random.default_rng(3), 0.15, 0.02
    joint = [[1, 0.2, 0, 0.5], [0.2, 1, 0.5, -0.3], [0, 0.5, 1, 0], [0.5, -0.3, 0, 1]]
    root = np.linalg.cholesky(joint)
    rate, gap, fund, rise, index = np.zeros((5, size))

    def bond(t, term, x):
        """The log of Hull and White's price, with x the short rate less its mean."""
        variances = np.diag(RATES.covariance(np.array([t, term, t + term])))
        forward = CURVE.mean(t) - CURVE.mean(t + term)
        return forward + variances @ [1, 1, -1] / 2 - x * (1 - np.exp(-a * term)) / a

    for k in range(round(years / step)):
        t, shocks = k * step, root @ generator.standard_normal((4, size)) * step**0.5
        later = rate * np.exp(-a * step) + sigma * np.exp(-a * step / 2) * shocks[0]
        moved = gap * np.expm1(-0.4 * step) + 0.12 * np.exp(-0.2 * step) * shocks[2]
        logs = [
            -bond(t, step, rate),
            bond(t + step, 8 - step, later) - bond(t, 8, rate) + 0.01 * step,
            0.06 * step + 0.18 * shocks[1],
            0.04 * step + moved,
        ]
        share = np.clip((t + step / 2 - 1) / 3.5, 0, 1)
        weights = (1 - share) * np.array([0, 0.1, 0.6, 0.3]) + share * np.array(
            [0.4, 0.5, 0.2, -0.1]
        )
        fund, rate, gap = fund + np.log(weights @ np.exp(logs)), later, gap + moved
        faster = rise * np.exp(-0.3 * step) + 0.02 * shocks[3]
        index, rise = index + (rise + faster) / 2 * step, faster
        if (k + 1) % round(2 / step) == 0:
            yield fund, index


def test_a_glide_path_and_its_inflation_agree_with_a_traded_fund():
    size, times = 20_000, np.array([2.0, 4, 6])
    funds, indices = map(np.array, zip(*traded(size), strict=True))
    prices = ab.GaussianInflation(0, 0.02, [0.5, -0.5, -0.3, 0], reversion=0.3)
    cross = prices.covariance_with(GLIDE, times)
    covariance = np.block([[GLIDE.covariance(times), cross], [cross.T, prices.covariance(times)]])
    spreads = np.sqrt(np.diag(covariance))
    assert np.all(abs(funds.mean(axis=1) - GLIDE.mean(times)) < 4 * spreads[:3] / size**0.5)
    errors = np.sqrt((np.outer(spreads, spreads) ** 2 + covariance**2) / size)
    assert np.all(abs(np.cov(np.vstack([funds, indices])) - covariance) < 4 * errors)


def test_passes_the_checks_for_return_models():
    ab.testing.check_return_model(GLIDE, size=20_000)


def test_a_glide_path_may_be_a_table_indexed_by_year():
    table = pd.DataFrame([[1, 0], [0.2, 0.8]], index=[0, 10])
    assert ab.AssetMix([SHARES, RATES], table).weights_at([5])[0] == pytest.approx([0.6, 0.4])


def test_is_a_value():
    assert pickle.loads(pickle.dumps(GLIDE)) == GLIDE == attrs.evolve(GLIDE)
    assert hash(attrs.evolve(GLIDE)) == hash(GLIDE)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([SHARES, RATES], [60, 40]), "sum to 1, not 100.*60% is 0.6"),
        (([SHARES, RATES], {0: [1, 0], 10: [0.5, 0.4]}), "weights in year 10 must sum to 1"),
        (([SHARES, RATES], [1]), "each of the 2 assets"),
        (([SHARES, RATES], [[1, 0], [0, 1]]), "glide path is"),
        (([SHARES, RATES], {"a": [1, 0]}), "a year must be a number"),
        (([SHARES, 0.03], [1, 0]), "asset 2 must be"),
        (([SHARES, RATES], [1, 0], 30), "correlation must be at most 1"),
        (([SHARES, RATES], [1, 0], [[1, 0.2], [0.3, 1]]), "row 1, column 2.*mirror"),
        (([SHARES, RATES], [1, 0], [[0.04, 0], [0, 0.01]]), "diagonal"),
        (([SHARES, RATES, PROPERTY], [1, 0, 0], -0.9), "impossible"),
        (([BONDS, RATES], [1, 0], np.eye(2)), "same interest rates, so it must be -1"),
    ],
)
def test_errors_say_where(arguments, message):
    with pytest.raises(ab.InputError, match=message):
        ab.AssetMix(*arguments)
