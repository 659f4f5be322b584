"""The fitted Gompertz-Makeham law against known laws and a Poisson regression."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import actuarial_bounds as ab

TRUE = ab.GompertzMakeham(a=0.0008, b=2e-5, c=1.105)
AGES = np.arange(30, 100)
EXPOSURES = pd.Series(np.linspace(20_000, 500, 70), AGES)


def forces(law, ages=AGES):
    return -np.log(law.survival_matrix(np.array(ages, dtype=float), np.ones(1))[:, 0])


def experience(seed, scale=1):
    deaths = np.random.default_rng(seed).poisson(forces(TRUE) * EXPOSURES * scale)
    return {"deaths": pd.Series(deaths, AGES), "exposures": EXPOSURES * scale}


def parameters(law):
    return np.array([law.a, law.b, law.c])


@pytest.mark.parametrize("law", [TRUE, ab.GompertzMakeham(0, 3e-6, 1.12)], ids=repr)
def test_a_table_of_a_law_gives_that_law(law):
    table = ab.LifeTable(range(111), np.append(-np.expm1(-forces(law, range(110))), 1))
    exact = ab.GompertzMakeham.fit(deaths=forces(law) * EXPOSURES, exposures=EXPOSURES)
    for fit in (ab.GompertzMakeham.fit(table), exact):
        assert parameters(fit.model) == pytest.approx(parameters(law), rel=1e-7)


@pytest.mark.parametrize("source", ["deaths", "table"])
def test_standard_errors_are_the_spread_of_the_estimates(source):
    def fit(seed):
        if source == "deaths":
            return ab.GompertzMakeham.fit(**experience(seed))
        noisy = forces(TRUE) * np.random.default_rng(seed).lognormal(0, 0.05, 70)
        return ab.GompertzMakeham.fit(ab.LifeTable(range(30, 101), [*-np.expm1(-noisy), 1]))

    scores = [
        (parameters(one.model) - parameters(TRUE)) / list(one.standard_errors.values())
        for one in map(fit, range(40))
    ]
    # The root mean square of 40 standard normals has a deviation of 0.11.
    assert np.sqrt(np.mean(np.square(scores), axis=0)) == pytest.approx(1, abs=0.35)


@pytest.mark.parametrize("scale", [1, 0.01])
def test_the_likelihood_is_poissons_and_at_least_that_of_statsmodels(scale):
    api, data = pytest.importorskip("statsmodels.genmod.api"), experience(1, scale)
    fit = ab.GompertzMakeham.fit(**data)
    expected = stats.poisson.logpmf(data["deaths"], forces(fit.model) * data["exposures"]).sum()
    assert fit.log_likelihood == pytest.approx(expected, rel=1e-12)
    design = np.column_stack([np.ones(70), AGES])
    gompertz = api.GLM(data["deaths"], design, api.families.Poisson(), exposure=data["exposures"])
    assert fit.log_likelihood >= gompertz.fit().llf - 1e-9


def test_ages_choose_from_a_series_and_label_a_list():
    data = experience(2)
    chosen = ab.GompertzMakeham.fit(**data, ages=range(60, 90))
    lists = {name: list(figures.loc[60:89]) for name, figures in data.items()}
    assert ab.GompertzMakeham.fit(**lists, ages=range(60, 90)).model == chosen.model
    ax = chosen.plot(pytest.importorskip("matplotlib.figure").Figure().gca())
    assert ax.lines[0].get_ydata() == pytest.approx(np.divide(*lists.values()))


def test_childhood_is_pointed_out():
    with pytest.warns(ab.InputWarning, match="childhood"):
        ab.GompertzMakeham.fit(TRUE, ages=range(90))


FOUR = {"deaths": [1, 2, 4, 9], "exposures": [100] * 4, "ages": [60, 70, 80, 90]}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "either a life table"),
        (FOUR | {"ages": None}, "Give ages="),
        (FOUR | {"deaths": [1, -2, 4, 9]}, "deaths at age 70"),
        (FOUR | {"deaths": [1, 2, 4]}, "each of the 4 ages"),
        (FOUR | {"deaths": [0, 0, 4, 9]}, "too few ages"),
        (FOUR | {"deaths": [9, 4, 2, 1]}, "does not grow"),
        (FOUR | {"exposures": [100, 100, 0, 100]}, "At age 80 there are 4 deaths but no exposure"),
        (FOUR | {"exposures": [1, 1, 1, 2]}, "swapped"),
        (experience(0) | {"ages": range(90, 105)}, "no figure for age 100"),
    ],
)
def test_errors_say_where(arguments, message):
    with pytest.raises(ab.InputError, match=message):
        ab.GompertzMakeham.fit(**arguments)
