"""Fitted return models against known parameters, SciPy's densities and statsmodels."""

import pickle
import warnings
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import actuarial_bounds as ab

MODELS = [
    ab.Brownian(0.06, 0.15),
    ab.OrnsteinUhlenbeck(0.06, 0.15, 0.8),
    ab.NormalMixture([0.8, 0.2], [0.12, -0.2], [0.1, 0.3], 1 / 12),
    ab.MarkovRegimeMixture(
        [0.12, -0.2], [0.1, 0.3], [[0.96, 0.04], [0.16, 0.84]], [0.8, 0.2], 1 / 12
    ),
]
every_model = pytest.mark.parametrize("true", MODELS, ids=lambda model: type(model).__name__)


def histories(model, months=600, size=1):
    return np.exp(model.sample(np.arange(months + 1) / 12, size, np.random.default_rng(5)))


def scores(true, fit):
    errors = fit.standard_errors
    gaps = [
        np.subtract(getattr(fit.model, name), getattr(true, name)) / errors[name] for name in errors
    ]
    return np.concatenate([np.ravel(gap) for gap in gaps])


@every_model
def test_recovers_known_parameters(true):
    fit = type(true).fit(prices=histories(true)[0], step=1 / 12)
    assert np.abs(scores(true, fit)).max() < 3
    assert fit.to_frame().notna().all(axis=None)
    ax = pickle.loads(pickle.dumps(fit)).plot(
        pytest.importorskip("matplotlib.figure").Figure().gca()
    )
    assert "600 monthly returns" in ax.get_title("left")
    assert "Fitted model" in ax.get_legend_handles_labels()[1]


@pytest.mark.slow
@every_model
def test_standard_errors_are_the_spread_of_the_estimates(true):
    fits = [type(true).fit(prices=path, step=1 / 12) for path in histories(true, 1000, 25)]
    # The root mean square of 25 standard normals has a deviation of 0.14.
    assert np.sqrt(np.mean([scores(true, fit) ** 2 for fit in fits], 0)) == pytest.approx(
        1, abs=0.45
    )


@pytest.mark.parametrize("true", MODELS[:2], ids=repr)
def test_a_gaussian_likelihood_is_the_density_of_the_path(true):
    prices, times = histories(true, 120)[0], np.arange(1, 121) / 12
    fit = type(true).fit(prices[1:] / prices[:-1] - 1, step=1 / 12)
    law = stats.multivariate_normal(fit.model.mean(times), fit.model.covariance(times))
    assert fit.log_likelihood == pytest.approx(law.logpdf(np.log(prices[1:])), rel=1e-10)


def test_a_mixtures_likelihood_is_its_density_and_no_em_step_improves_it():
    prices = histories(MODELS[2])[0]
    fit, logs = ab.NormalMixture.fit(prices=prices, step=1 / 12), np.diff(np.log(prices))
    means, spreads = np.divide(fit.model.drifts, 12), np.divide(fit.model.volatilities, 12**0.5)
    parts = stats.norm.pdf(logs[:, None], means, spreads) * fit.model.weights
    assert fit.log_likelihood == pytest.approx(np.log(parts.sum(axis=1)).sum(), rel=1e-12)
    shares = parts / parts.sum(axis=1, keepdims=True)
    assert shares.mean(axis=0) == pytest.approx(fit.model.weights, rel=1e-5)
    assert logs @ shares / shares.sum(axis=0) == pytest.approx(means, rel=1e-5)


def test_ornstein_uhlenbeck_against_statsmodels():
    api = pytest.importorskip("statsmodels.tsa.statespace.sarimax")
    prices = histories(MODELS[1], 240)[0]
    fit = ab.OrnsteinUhlenbeck.fit(prices=prices, step=1 / 12)
    # Starting on the trend, and leaving out that first figure, gives the same likelihood.
    model = api.SARIMAX(np.log(prices), np.arange(241) / 12, (1, 0, 0), loglikelihood_burn=1)
    theirs = model.fit(disp=False)
    assert theirs.llf - 1e-9 <= fit.log_likelihood < theirs.llf + 0.01


def against_statsmodels(returns, regimes=2):
    api = pytest.importorskip("statsmodels.tsa.regime_switching.markov_regression")
    fit = ab.MarkovRegimeMixture.fit(returns, step=1 / 12, regimes=regimes)
    model = api.MarkovRegression(np.log1p(returns), regimes, switching_variance=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert fit.log_likelihood >= model.fit().llf - 1e-7
    ours = fit.model
    moves = np.array(ours.transition).T[:-1].ravel()
    point = np.concatenate([moves, np.divide(ours.drifts, 12), np.square(ours.volatilities) / 12])
    return fit, model.smooth(point, cov_type="approx")


def test_markov_regimes_against_statsmodels():
    prices = histories(MODELS[3])[0]
    fit, theirs = against_statsmodels(prices[1:] / prices[:-1] - 1)
    assert fit.log_likelihood == pytest.approx(theirs.llf, rel=1e-12)
    assert fit.regime_probabilities == pytest.approx(
        theirs.smoothed_marginal_probabilities, abs=1e-9
    )
    errors = [*fit.standard_errors["transition"][:, 0], *fit.standard_errors["drifts"] / 12]
    assert errors == pytest.approx(theirs.bse[:4], rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("regimes", [2, 3])
def test_the_us_market_against_statsmodels(samples, regimes):
    table = pd.read_csv(samples / "returns" / "french-factors.csv", skiprows=3, nrows=1170)
    fit, theirs = against_statsmodels((table["Mkt-RF"] + table["RF"]).to_numpy() / 100, regimes)
    assert fit.log_likelihood == pytest.approx(theirs.llf, rel=1e-9)


def test_a_brownian_history_shows_no_clear_reversion():
    prices = histories(MODELS[0])[0]
    fit = ab.OrnsteinUhlenbeck.fit(prices=prices, step=1 / 12)
    assert fit.model.reversion < 3 * fit.standard_errors["reversion"]
    assert 0 < fit.log_likelihood - ab.Brownian.fit(prices=prices, step=1 / 12).log_likelihood < 5


MONTHS = pd.Series([0.01, -0.02, 0.03, 0, 0.01], pd.period_range("2020-01", periods=5, freq="M"))


def test_a_history_that_was_read_brings_its_step():
    expected, labelled = ab.Brownian.fit(MONTHS, step=1 / 12).model, MONTHS.copy()
    labelled.attrs["step"] = 1 / 12
    assert ab.Brownian.fit(labelled).model == expected
    assert ab.Brownian.fit(SimpleNamespace(returns=MONTHS, step=1 / 12)).model == expected


def test_dates_that_disagree_with_the_step_are_pointed_out():
    with pytest.warns(ab.InputWarning, match="step=1/12"):
        ab.Brownian.fit(MONTHS)
    with pytest.warns(ab.InputWarning, match="gap after 2020-03"):
        ab.Brownian.fit(MONTHS.drop(MONTHS.index[3]), step=1 / 12)


@pytest.mark.parametrize(
    ("kind", "arguments", "message"),
    [
        (ab.Brownian, {}, "either returns or prices"),
        (ab.Brownian, {"returns": [0.1, 0.2]}, "too short.*it has 2 returns, and at least 4"),
        (ab.Brownian, {"prices": []}, "too short"),
        (ab.Brownian, {"returns": [0.1] * 9}, "all the same"),
        (ab.Brownian, {"returns": MONTHS * 100}, r"entry 2 \(2020-02\) is -2.*−100%"),
        (ab.Brownian, {"returns": MONTHS[::-1]}, "oldest first"),
        (ab.Brownian, {"prices": pd.Series([3, 2, 1], [2024, 2023, 2022])}, "2023 is not later"),
        (ab.Brownian, {"prices": pd.Series([2, 1], ["2024-02", "2024-01"])}, "oldest first"),
        (ab.Brownian, {"prices": [1, 2, np.nan]}, "entry 3 is nan"),
        (ab.Brownian, {"prices": [1, 0]}, "entry 2 is 0"),
        (ab.Brownian, {"returns": np.zeros((5, 2))}, "one list"),
        (ab.OrnsteinUhlenbeck, {"prices": [1, 1.1, 0.9] * 9}, "too fast"),
        (ab.MarkovRegimeMixture, {"returns": np.linspace(0, 0.1, 20)}, "at least 30"),
        (
            ab.NormalMixture,
            {"returns": [0.1, 0.2] * 20, "regimes": 1},
            "regimes must be at least 2",
        ),
    ],
)
def test_errors_say_where(kind, arguments, message):
    with pytest.raises(ab.InputError, match=message):
        kind.fit(**arguments)
