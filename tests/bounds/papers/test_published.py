"""The tables of two papers: a man of 65 on the Belgian MR law, with 1 a year in arrears.

Right tails: Darkiewicz, Deelstra, Dhaene, Hoedemakers and Vanmaele, "Bounds for right tails of
deterministic and stochastic sums of random variables". Life annuities: Hoedemakers, Darkiewicz and
Goovaerts, "Approximations for life annuity contracts in a stochastic financial environment".
"""

import numpy as np
import pytest

import actuarial_bounds as ab
from tests.bounds.papers.cases import annuitants, figure

TOLERANCE = 3e-4
TAYLOR, MAX_VARIANCE = ab.LifetimeDependent(ab.Taylor()), ab.LifetimeDependent(ab.MaxVariance())
BEST_HORIZON = ab.MaxVariance(horizon="best")
LEVELS = [0.995, 0.975, 0.95, 0.90, 0.75]
AT_7, AT_5 = annuitants(ab.Brownian(0.07, 0.1)), annuitants(ab.Brownian(0.05, 0.1))
THOUSAND = annuitants(ab.Brownian(0.05, 0.1), count=1000)


def assert_printed(ours, printed):
    np.testing.assert_allclose(ours, printed, rtol=0, atol=TOLERANCE)


@pytest.mark.parametrize(
    ("method", "strategies", "printed"),
    [
        ("conditional", [TAYLOR], [4.6191, 1.2269, 0.1737, 0.0207, 0.0026, 0.0004]),
        ("conditional", [MAX_VARIANCE], [4.6191, 1.2269, 0.1737, 0.0207, 0.0026, 0.0004]),
        ("comonotonic", [None], [4.6244, 1.3389, 0.2610, 0.0480, 0.0095, 0.0021]),
        ("improved_comonotonic", [MAX_VARIANCE], [4.6238, 1.3277, 0.2530, 0.0454, 0.0088, 0.0019]),
        (
            "partially_exact",
            [TAYLOR, MAX_VARIANCE],
            [4.6219, 1.2839, 0.2381, 0.0451, 0.0088, 0.0019],
        ),
        ("partially_exact", [None], [4.6219, 1.2839, 0.2381, 0.0451, 0.0088, 0.0019]),
    ],
)
def test_right_tails_table_1(method, strategies, printed):
    ours = [figure(AT_7.stop_loss, range(5, 35, 5), method, strategy) for strategy in strategies]
    assert_printed(np.min(ours, axis=0), printed)


@pytest.mark.parametrize(
    ("method", "strategies", "printed"),
    [
        ("conditional", [ab.Taylor()], [4.3200, 0.5533, 0.0193]),
        ("comonotonic", [None], [4.3233, 0.7217, 0.0559]),
        ("improved_comonotonic", [ab.MaxVariance()], [4.3227, 0.7076, 0.0523]),
        ("error_bound", [ab.MaxVariance()], [4.3755, 0.6090, 0.0749]),
        ("partially_exact", [ab.Taylor(), ab.MaxVariance()], [4.3219, 0.6515, 0.0522]),
    ],
)
def test_right_tails_table_2(method, strategies, printed):
    book = AT_7.diversified()
    ours = [figure(book.stop_loss, [5, 10, 15], method, strategy) for strategy in strategies]
    assert_printed(np.min(ours, axis=0), printed)


def test_right_tails_rows_recomputed_from_the_papers_formulas_are_matched_or_beaten():
    # The true premiums of one life are from a grid recursion; Table 2's are its simulation row.
    best = figure(AT_7.stop_loss, range(5, 35, 5), "best_per_lifetime", MAX_VARIANCE)
    assert (best <= [4.6201, 1.2457, 0.2095, 0.0447, 0.0088, 0.0019]).all()
    assert (best >= [4.619121, 1.227535, 0.1745, 0.02121, 0.002774, 0.000416]).all()
    book = AT_7.diversified()
    sharper = figure(book.stop_loss, [5, 10, 15], "retention_error_bound", ab.MaxVariance())
    assert (sharper <= [4.3218, 0.5855, 0.0795]).all()
    assert (sharper >= [4.3200, 0.5543, 0.0197]).all()


@pytest.mark.parametrize(
    ("method", "strategy", "quantiles", "premiums"),
    [
        (
            "conditional",
            BEST_HORIZON,
            [27.5124, 22.2495, 19.9565, 17.5905, 14.1741],
            [6.3715, 2.5956, 0.7151, 0.1628, 0.0357, 0.0080, 0.0019],
        ),
        (
            "moment_matched",
            BEST_HORIZON,
            [27.7498, 22.3559, 20.0232, 17.6250, 14.1750],
            [6.3721, 2.6029, 0.7265, 0.1698, 0.0388, 0.0092, 0.0024],
        ),
        (
            "conditional",
            ab.LifetimeDependent(),
            [27.6700, 22.2875, 19.9713, 17.5972, 14.1887],
            [6.3756, 2.6071, 0.7201, 0.1664, 0.0379, 0.0091, 0.0023],
        ),
        (
            "moment_matched",
            ab.LifetimeDependent(),
            [27.6943, 22.2986, 19.9783, 17.6008, 14.1887],
            [6.3756, 2.6078, 0.7213, 0.1671, 0.0382, 0.0092, 0.0023],
        ),
        (
            "comonotonic",
            None,
            [30.2983, 23.6574, 20.8754, 18.0797, 14.1867],
            [6.3792, 2.6900, 0.8629, 0.2536, 0.0758, 0.0239, 0.0081],
        ),
    ],
)
def test_life_annuities_tables_2_and_3(method, strategy, quantiles, premiums):
    assert_printed(figure(AT_5.quantile, LEVELS, method, strategy), quantiles)
    assert_printed(figure(AT_5.stop_loss, range(5, 40, 5), method, strategy), premiums)


def test_life_annuities_best_horizon_is_24_years():
    best, fixed = (
        figure(AT_5.stop_loss, 20, "conditional", ab.MaxVariance(years)) for years in ("best", 24)
    )
    assert best == fixed


@pytest.mark.parametrize(
    ("method", "quantiles", "premiums"),
    [
        (
            "normal_power_conditional",
            [20209, 17252, 15937, 14565, 12574],
            [6094, 1608, 153.7, 10.23, 0.680, 0.051],
        ),
        (
            "normal_power_matched",
            [20250, 17272, 15951, 14574, 12577],
            [6094, 1610, 155.3, 10.57, 0.734, 0.059],
        ),
        (
            "normal_power_comonotonic",
            [22620, 18722, 17029, 15290, 12821],
            [6095, 1793, 278.4, 36.02, 4.816, 0.711],
        ),
    ],
)
def test_life_annuities_tables_4_and_5(method, quantiles, premiums):
    np.testing.assert_allclose(figure(THOUSAND.quantile, LEVELS, method), quantiles, rtol=1e-4)
    result = THOUSAND.stop_loss(range(5000, 35000, 5000), methods=[method])
    np.testing.assert_allclose(result.value[:, 0], premiums, rtol=5e-4, atol=1e-3)
    assert result.side.item() == "approximation"
