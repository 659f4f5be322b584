import hashlib
import json
import math
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import actuarial_bounds as ab
from actuarial_bounds.studies.file.study_file import read_study
from tests.studies.support import SECTIONS, plugged, write_study

TABLE = ab.LifeTable([65, 66, 67, 68], [0.1, 0.2, 0.5, 1])
FEMALE = ab.GompertzMakeham.belgian("FR")
CURVE = ab.YieldCurve([1, 10], [0.02, 0.03])
NO_INTEREST = 'model = "fixed_rate"\nrate = 0'
REGIMES = "drifts = [0.08, -0.04]\nvolatilities = [0.08, 0.2]"
YEARS = "base_year = 2020, valuation_year = 2025"


def risk_of(folder, **sections):
    return read_study(write_study(folder, **sections)).cells[0].risk


def test_the_mean_is_the_one_worked_by_hand(tmp_path):
    (tmp_path / "policies.csv").write_text("sex,age,amount\nM,65,10\nM,66,5\n")
    results = ab.run_study(write_study(tmp_path, returns=NO_INTEREST))
    assert results.expected_value.item() == pytest.approx(10 * (0.9 + 0.72 + 0.36) + 5 * 1.2)
    assert json.loads(results.attrs["inputs"]) == {
        name: hashlib.sha256((tmp_path / name).read_bytes()).hexdigest()
        for name in ("study.toml", "table.csv", "policies.csv")
    }


@pytest.mark.parametrize(
    ("text", "model"),
    [
        (
            'model = "ornstein_uhlenbeck"\ndrift = 0.05\nvolatility = 0.1\nreversion = 0.2',
            ab.OrnsteinUhlenbeck(0.05, 0.1, 0.2),
        ),
        (
            f'model = "markov"\n{REGIMES}\ntransition = [[0.9, 0.1], [0.4, 0.6]]\ninitial = [1, 0]',
            ab.MarkovRegimeMixture([0.08, -0.04], [0.08, 0.2], [[0.9, 0.1], [0.4, 0.6]], [1, 0]),
        ),
        (
            f'model = "normal_mixture"\n{REGIMES}\nweights = [0.25, 0.75]',
            ab.NormalMixture([0.25, 0.75], [0.08, -0.04], [0.08, 0.2]),
        ),
        (
            'model = "hull_white"\nreversion = 0.1\nvolatility = 0.01\n'
            'curve = { file = "curve.csv", column = "Euro" }',
            ab.HullWhite(CURVE, 0.1, 0.01),
        ),
        ('model = "yield_curve"\ncurve = { maturities = [1, 10], rates = [0.02, 0.03] }', CURVE),
        (
            'model = "brownian_annual"\nmean = 0.05\nstandard_deviation = 0',
            ab.Brownian(math.log1p(0.05), 0),
        ),
    ],
)
def test_return_models_by_name(tmp_path, text, model):
    (tmp_path / "curve.csv").write_text("maturity,Euro,Yen\n1,0.02,0\n10,0.03,0.01\n")
    assert risk_of(tmp_path, returns=text).returns == model


@pytest.mark.parametrize(
    ("entry", "model"),
    [
        ('model = "gompertz_makeham", a = 0, b = 1e-5, c = 1.1', ab.GompertzMakeham(0, 1e-5, 1.1)),
        ('file = "table.csv", within_year = "constant_force"', TABLE.with_constant_force()),
        (
            f'age_shift = 0.5, improvement = {{ rate = 0.01, {YEARS} }}, file = "table.csv", '
            "scaled = 0.9",
            TABLE.scaled(0.9).improved(0.01, 2020, 2025).shifted(0.5),
        ),
        (
            'model = "life_table", ages = [65, 66], qx = [0.1, 0.2], close = true',
            ab.LifeTable([65, 66], [0.1, 0.2]).closed(),
        ),
        (
            f'file = "table.csv", improvement = {{ rate = 0.01, {YEARS} }}, scenarios = ['
            "{ weight = 0.25, improvement = { rate = 0.02 } }, { weight = 0.75 }]",
            ab.MortalityScenarios(
                [0.25, 0.75], [TABLE.improved(rate, 2020, 2025) for rate in (0.02, 0.01)]
            ),
        ),
    ],
)
def test_mortality_entries(tmp_path, entry, model):
    (tmp_path / "policies.csv").write_text("sex,age,amount\nM,65,10\n")
    assert risk_of(tmp_path, mortality=f"M = {{ {entry} }}").policies.mortality == {"M": model}


def test_an_adjustment_beside_the_sexes_serves_those_without_their_own(tmp_path):
    section = (
        'scaled = 0.9\nM.file = "table.csv"\nF = { model = "belgian", law = "FR", scaled = 2 }'
    )
    expected = {"M": TABLE.scaled(0.9), "F": FEMALE.scaled(2)}
    assert risk_of(tmp_path, mortality=section).policies.mortality == expected


def test_a_source_beside_the_sexes_serves_them_all(tmp_path):
    section = 'model = "belgian"\nM = { law = "MR" }\nF = { law = "FR" }'
    expected = {"M": ab.GompertzMakeham.belgian("MR"), "F": FEMALE}
    assert risk_of(tmp_path, mortality=section).policies.mortality == expected


def test_a_loading_written_as_a_percentage_is_questioned(tmp_path):
    with pytest.warns(ab.InputWarning, match="write 0.9"):
        risk_of(tmp_path, mortality='model = "belgian"\nlaw = "FR"\nscaled = 90')


def test_tables_and_scales_by_soa_number(tmp_path):
    pytest.importorskip("pymort")
    entry = f"soa = 2585\nimprovement = {{ soa = 2583, {YEARS} }}"
    expected = ab.read_soa_table(2585).improved(ab.read_soa_scale(2583), 2020, 2025)
    assert risk_of(tmp_path, mortality=entry).policies.mortality == expected


def test_policy_options(tmp_path):
    (tmp_path / "mine.csv").write_text("Born;Pension\n01/07/1960;1.000,5\n")
    options = """file = "mine.csv"
        columns = { date_of_birth = "Born", amount = "Pension" }
        valuation_date = 2026-07-01
        day_first = true
        diversified = true
        sex = "M"
        defaults = { timing = "advance" }"""
    risk = risk_of(tmp_path, policies=options, returns=NO_INTEREST)
    assert risk.mean() == pytest.approx(1000.5 * (1 + 0.8 + 0.4))
    assert risk.variance() == pytest.approx(0, abs=1e-6)


def test_a_method_takes_arguments(tmp_path):
    measures = 'stop_loss = 20\nmethods = [{ name = "monte_carlo", seed = 7, samples = 2000 }]'
    direct = risk_of(tmp_path).stop_loss(20, ab.MonteCarlo(seed=7, samples=2000))
    assert ab.run_study(write_study(tmp_path, measures=measures)).estimate == direct.estimate.item()


def test_a_plugins_models_work_as_the_built_in_ones_do(tmp_path):
    def from_file(file, scaled):
        return ab.read_life_table(file).scaled(scaled / 100)

    returns = {"flat": lambda rate: ab.Brownian(rate, 0)}
    with plugged(return_models=returns, mortality_models={"mine": from_file}):
        risk = risk_of(
            tmp_path,
            returns='model = "flat"\nrate = 0.03',
            mortality='M = { model = "mine", file = "table.csv", scaled = 50, age_shift = 0 }\n'
            'F = { model = "belgian", law = "FR" }',
        )
    assert risk.returns == ab.Brownian(0.03, 0)
    assert risk.policies.mortality["M"] == TABLE.scaled(0.5).shifted(0)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_file_as_windows_saves_it(tmp_path, encoding):
    path = write_study(tmp_path, top='title = "Zürich"')
    path.write_bytes(path.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    assert ab.run_study(path).attrs["title"] == "Zürich"


def test_vary_gives_what_the_python_call_gives(tmp_path):
    vary = """returns.drift = [0.03, 0.04]
        "mortality.M.scaled" = [0.5, 1]
        conditioning = ["taylor", { model = "max_variance", horizon = 2 }]
        scale = [10, 1]
        diversified = [true]"""
    results = ab.run_study(write_study(tmp_path, vary=vary))

    def portfolio(factor):
        models = {"M": TABLE.scaled(factor), "F": FEMALE}
        return ab.Portfolio(
            ab.read_policies(tmp_path / "policies.csv", models), ab.Brownian(0, 0.1)
        )

    same = {
        "returns.drift": [0.03, 0.04],
        "factor": [0.5, 1],
        "conditioning": {"taylor": ab.Taylor(), "max_variance(horizon=2)": ab.MaxVariance(2)},
        "scale": [10, 1],
        "diversified": [True],
    }
    expected = ab.sweep(portfolio, same, stop_loss=20, methods=["conditional"])
    xr.testing.assert_equal(results, expected.rename(factor="mortality.M.scaled"))
    base = json.loads(results.attrs["base"])
    assert (base["returns.drift"], base["scale"]) == (0.04, 1)


@pytest.mark.parametrize(
    ("key", "values", "base", "departures"),
    [
        ("mortality.scaled", "0.9, 1.0", 1, {}),
        ("mortality.F.age_shift", "-2, 0, 2", 0, {}),
        ("policies.escalation", "0.02, 0", 0, {}),
        ("policies.timing", "'advance', 'arrears'", "arrears", {}),
        ("policies.term", "1, 2", 1, {}),
        ("volatility", "0, 0.12, 0.2", 0.12, {"volatility": 0.1}),
    ],
)
def test_the_base_case_is_the_files_own_or_the_nearest(tmp_path, key, values, base, departures):
    results = ab.run_study(write_study(tmp_path, vary=f"{key} = [{values}]"))
    assert json.loads(results.attrs["base"]) == {key: base}
    assert json.loads(results.attrs["departures"]) == departures


def test_a_table_that_refuses_a_life_names_its_row_in_any_cell(tmp_path):
    with pytest.warns(ab.FailedCellWarning, match="row 2, column 'age': age 65 is outside"):
        ab.run_study(write_study(tmp_path, vary="mortality.age_shift = [0, -1]"))


@pytest.mark.filterwarnings("ignore:rate is 1")
def test_whole_sections_and_defaults_can_be_varied(tmp_path):
    (tmp_path / "policies.csv").write_text("sex,age,amount\nM,65,1\nF,65,1\n")
    vary = """returns = [{ label = "none", model = "fixed_rate", rate = 0 },
                         { model = "fixed_rate", rate = 1 }]
        policies.term = [1, 2]
        mortality.age_shift = [0, 1]"""
    mortality = 'M = { file = "table.csv" }\nF = { file = "table.csv" }'
    study = write_study(tmp_path, vary=vary, returns=None, mortality=mortality)
    results = ab.run_study(study)
    assert list(results.returns) == ["none", "fixed_rate(rate=1)"]
    by_hand = [[[0.9, 0.8], [1.62, 1.2]], [[0.45, 0.4], [0.63, 0.5]]]
    np.testing.assert_allclose(results.expected_value, 2 * np.array(by_hand))
    assert len({id(cell.risk.policies) for cell in read_study(study).cells}) == 4


def test_an_edited_study_reuses_what_is_unchanged_and_nothing_else(tmp_path, witness):
    def worked(drifts):
        before = len(witness.calls())
        measures = 'stop_loss = 20\nmethods = ["conditional", "witness"]'
        study = write_study(tmp_path, measures=measures, vary=f"drift = {drifts}")
        ab.run_study(study, output=tmp_path / "results.nc")
        return len(witness.calls()) - before

    assert [worked([0, 0.1]), worked([0, 0.1]), worked([0, 0.05, 0.1])] == [2, 0, 1]
    for name, edit in {"policies.csv": (",10,", ",11,"), "table.csv": ("0.2", "0.3")}.items():
        (tmp_path / name).write_text((tmp_path / name).read_text().replace(*edit))
        assert worked([0, 0.1]) == 2


def test_another_study_file_may_not_overwrite_the_results_but_a_moved_one_may(tmp_path):
    ab.run_study(write_study(tmp_path / "a"), output=tmp_path / "a/results.csv")
    with pytest.raises(ab.InputError, match="not this study's"):
        ab.run_study(write_study(tmp_path / "b"), output=tmp_path / "a/results.csv")
    moved = (tmp_path / "a").rename(tmp_path / "c")
    ab.run_study(moved / "study.toml", output=moved / "results.csv")
    with pytest.raises(ab.InputError, match="one of the study's inputs"):
        ab.run_study(moved / "study.toml", output=moved / "policies.csv", force=True)


def edited(section, old, new):
    return {section: SECTIONS[section].replace(old, new)}


def entry(text):
    return {"mortality": f'M = {{ file = "table.csv", {text} }}'}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"retruns": ""}, "Unknown section 'retruns'. Did you mean 'returns'"),
        ({"returns": None}, r"section \[returns\] is missing"),
        ({"returns": None, "top": "returns = 0.04"}, "returns must be a table"),
        ({"top": "rtol = 0.1"}, r"rtol belongs in the section \[measures\]"),
        ({"top": "title = 5"}, "title must be text"),
        ({"top": "title = "}, r"not valid TOML.*line 1"),
        ({"policies": 'file = "C:\\Users\\me.csv"'}, "single quotes"),
        (edited("returns", "volatility", "volatilty"), r"\[returns\].*Did you mean 'volatility'"),
        (edited("returns", "model", "modle"), "Did you mean 'model'"),
        (edited("returns", "model", "mdoel"), "Did you mean 'model'"),
        (edited("returns", "brownian", "browian"), "Did you mean 'brownian'"),
        (edited("returns", '"brownian"', "[1]"), "Unknown model"),
        (edited("returns", 'model = "brownian"', ""), "model must be given"),
        (edited("returns", "drift = 0.04", ""), "drift must be given"),
        (edited("returns", "0.1", "-0.1"), "volatility must be at least 0"),
        (edited("returns", "0.1", '"10%"'), "volatility must be a number"),
        (edited("returns", "0.1", "nan"), "volatility must be finite"),
        ({"returns": 'model = "yield_curve"\ncurve = { fiel = "a" }'}, "Did you mean 'file'"),
        (edited("mortality", "file", "fiel"), r"\[mortality\]: M: .*Did you mean 'file'"),
        (edited("mortality", "model", "modle"), "F: .*Did you mean 'model'"),
        (edited("mortality", "law", "lwa"), "Did you mean 'law'"),
        (edited("mortality", "table.csv", "absent.csv"), "absent.csv cannot be read"),
        (edited("mortality", '"table.csv"', "7"), "file must be a path"),
        ({"mortality": 'M = "table.csv"'}, "M must be a table"),
        ({"mortality": 'fiel = "table.csv"'}, "Did you mean 'file'"),
        ({"mortality": ""}, "an entry for each sex"),
        ({"mortality": 'M = { file = "table.csv" }'}, "row 4.*'F' has no mortality"),
        (entry("colum = 'qx'"), "Did you mean 'column'"),
        (entry("scale = 1"), "Did you mean 'scaled'"),
        (entry("soa = 17"), "file or soa, not both"),
        (entry("close = 1"), "close: it must be true or false"),
        (entry("within_year = 'constant'"), "Did you mean 'constant_force'"),
        (entry(f"improvement = {{ rat = 0.01, {YEARS} }}"), "Did you mean 'rate'"),
        (entry("improvement = { rate = 0.01 }"), "give base_year"),
        (entry("scenarios = [{ wieght = 1 }]"), "scenario 1: .*Did you mean 'weight'"),
        (entry("scenarios = [{ weight = 0.5 }]"), "weights"),
        (edited("policies", "file", "flie"), r"\[policies\].*Did you mean 'file'"),
        (edited("policies", "policies.csv", "."), "not an ordinary file"),
        ({"policies": ""}, "file must be given"),
        (edited("policies", "file", "frequncy = 12\nfile"), "Did you mean 'frequency'"),
        (edited("policies", "file", "defaults = { trem = 1 }\nfile"), "Did you mean 'term'"),
        (edited("policies", "file", "diversified = 'no'\nfile"), "true or false"),
        (edited("policies", "file", "term = 1\ndefaults.term = 2\nfile"), "term is given twice"),
        ({"measures": "quantiles = [0.9]"}, "Did you mean 'quantile'"),
        ({"measures": "VaR = [0.9]"}, "Did you mean 'quantile'"),
        ({"measures": "tvar = [1]"}, "tvar must be below 1"),
        ({"measures": "tvar = ['0.9']"}, "tvar must be numbers"),
        ({"measures": "cdf = [false, 2]"}, "cdf must be"),
        ({"measures": ""}, "Nothing is asked for"),
        ({"measures": "tvar = 0.9\nconditioning = 'tailor'"}, "Did you mean 'taylor'"),
        ({"measures": "tvar = 0.9\nmethods = [{ name = 'conditional', x = 1 }]"}, "key 'x'"),
        ({"vary": "volatilty = [0.1]"}, r"\[vary\].*Did you mean 'returns.volatility'"),
        ({"vary": "returns.volatilty = [0.1, 0.2]"}, "Did you mean 'volatility'"),
        ({"vary": "returns.drift = 0.1"}, "give a list"),
        ({"vary": "returns.drift.low = [0.1]"}, "not a table"),
        ({"vary": "returns = [1, 2]"}, "returns must be a table"),
        ({"vary": "conditioning = ['taylor', 'geometrik']"}, "Did you mean 'geometric'"),
        ({"vary": "mortality.X.scaled = [1]"}, "'X'"),
    ],
)
def test_bad_input_is_named_with_its_place(tmp_path, changes, message):
    with pytest.raises(ab.InputError, match=f"(?s)study.toml: .*{message}"):
        ab.run_study(write_study(tmp_path, **changes))


@pytest.mark.parametrize("name", ["study.toml", "sensitivities.toml"])
def test_the_examples_are_valid(name):
    study = read_study(Path(__file__).parents[3] / "examples/annuity-book" / name)
    assert all(len(cell.risk.policies) == 5000 for cell in study.cells)
