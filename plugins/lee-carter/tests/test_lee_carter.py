from pathlib import Path

import numpy as np
import pytest
from actuarial_bounds_lee_carter import LeeCarter, lee_carter, mortality_models

import actuarial_bounds as ab

AGES = np.arange(60, 100)
YEARS = range(1990, 2020)
LEVEL = -10 + 0.09 * AGES
SENSITIVITY = (110 - AGES) / np.sum(110 - AGES)
WALK = np.cumsum(np.random.default_rng(1).normal(-0.6, 0.5, len(YEARS)))
INDEX = WALK - WALK.mean()
DRIFT, VOLATILITY = np.diff(INDEX).mean(), np.diff(INDEX).std(ddof=1)


def force(index):
    return np.exp(LEVEL + SENSITIVITY * index)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    """An exact Lee-Carter population, laid out as the Human Mortality Database does."""
    lines = ["Erewhon, Life tables (period 1x1), Males", "", "  Year   Age   mx   qx"]
    for year, index in zip(YEARS, INDEX, strict=True):
        for age, mu in zip(AGES, force(index), strict=True):
            lines.append(f"  {year}   {age}   {mu:.15f}   {-np.expm1(-mu):.15f}")
        lines.append(f"  {year}   100+   0.50000   1.00000")
    path = tmp_path_factory.mktemp("hmd") / "mltper_1x1.txt"
    path.write_text("\n".join(lines))
    return path


@pytest.fixture(scope="module")
def tables(file):
    return ab.read_period_tables(file)


@pytest.fixture(scope="module")
def fit(tables):
    return LeeCarter.fit(tables)


def index_changes(scenarios, years_ahead):
    """How far the index has moved in each scenario, for a life of 60 valued in 2019."""
    weights, models = scenarios.scenarios()
    alive = np.array([model.survival(60, [years_ahead, years_ahead + 1]) for model in models])
    ratio = np.log(alive[:, 0] / alive[:, 1]) / force(INDEX[-1])[years_ahead]
    return weights, np.log(ratio) / SENSITIVITY[years_ahead]


def test_the_fit_recovers_the_parameters(fit):
    assert fit.level == pytest.approx(LEVEL)
    assert fit.sensitivity == pytest.approx(SENSITIVITY)
    assert fit.index == pytest.approx(INDEX)
    assert (fit.drift, fit.volatility) == pytest.approx((DRIFT, VOLATILITY))


def test_one_scenario_follows_the_drift_by_generation(fit):
    forces = [force(INDEX[-1] + DRIFT * (7 + k))[5 + k] for k in range(30)]
    alive = fit.scenarios(2026, count=1).survival(65, np.arange(1, 31))
    assert alive == pytest.approx(np.exp(-np.cumsum(forces)), rel=1e-10)


def test_quadrature_has_the_forecasts_mean_and_variance(fit):
    weights, changes = index_changes(fit.scenarios(2019), 20)
    assert weights @ changes == pytest.approx(20 * DRIFT)
    assert weights @ (changes - 20 * DRIFT) ** 2 == pytest.approx(VOLATILITY**2 * (20 + 400 / 29))


def test_drawn_paths_have_them_too(fit):
    _, changes = index_changes(fit.scenarios(2019, count=150, seed=3), 20)
    deviation = VOLATILITY * np.sqrt(20 + 400 / 29)
    assert changes.mean() == pytest.approx(20 * DRIFT, abs=4 * deviation / 150**0.5)
    assert changes.std() == pytest.approx(deviation, abs=4 * deviation / 300**0.5)


def test_one_seed_gives_the_same_shocks_whatever_the_valuation_year(fit):
    now, later = (fit.scenarios(year, count=3, seed=5).models for year in (2019, 2025))
    for one, other in zip(now, later, strict=True):
        alive = one.survival(60, [6, 16])
        assert alive[1] / alive[0] == pytest.approx(other.survival(66, 10))


def test_longevity_risk_does_not_diversify(fit):
    scenarios = fit.scenarios(2026)
    weights, models = scenarios.scenarios()
    times = np.arange(1, 40)
    values = np.array([model.survival(65, times) @ 1.03**-times for model in models])
    book = ab.Portfolio(
        [ab.Policy(ab.LifeAnnuity(), 65, scenarios, count=1)], ab.Brownian.from_rate(0.03)
    ).diversified()
    assert book.variance() == pytest.approx(weights @ (values - weights @ values) ** 2)
    truth, bracket = weights @ np.maximum(values - values[3], 0), book.stop_loss(values[3])
    assert bracket.lower <= truth <= bracket.upper


def test_study_files_get_the_same_model(file, tables):
    fit = LeeCarter.fit(tables, first_year=2000, first_age=65)
    offered = mortality_models()["lee_carter"](file, 2026, first_year=2000, first_age=65)
    assert offered == fit.scenarios(2026)
    assert offered.min_age == 65


@pytest.mark.parametrize(
    "argument",
    [{"first_year": 2018}, {"last_year": 2030}, {"first_age": 20}, {"last_age": 100}, {"count": 0}],
)
def test_a_bad_argument_is_named(file, argument):
    with pytest.raises(ab.InputError, match=next(iter(argument))):
        lee_carter(file, 2026, **argument)


def test_data_that_cannot_be_fitted_is_named(tables, fit):
    with pytest.raises(ab.InputError, match="no life table for 2000"):
        LeeCarter.fit({year: table for year, table in tables.items() if year != 2000})
    with pytest.raises(ab.InputError, match="age 60 in 2000 is 0"):
        LeeCarter.fit({**tables, 2000: ab.LifeTable(AGES, [0, *tables[2000].qx[1:-1]])})
    with pytest.raises(ab.InputError, match="valuation_year"):
        fit.scenarios(2010)


def test_american_men_gain_on_their_period_table():
    path = Path(__file__).resolve().parents[4] / "shared/samples/tables/hmd-usa-males.txt"
    if not path.is_file():
        pytest.skip("the third-party sample files are not in ../shared/samples")
    scenarios = lee_carter(path, 2019, first_year=1970, last_year=2019)
    period = ab.read_life_table(path, year=2019)
    assert scenarios.survival(65, 1) == pytest.approx(period.survival(65, 1))
    assert scenarios.survival(65, 20) > period.survival(65, 20)
