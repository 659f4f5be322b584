"""Schemes, lapses and users' own economics in a study file, against sums worked by hand."""

import gzip
import json
import math
import re

import numpy as np
import openpyxl
import pytest

import actuarial_bounds as ab
from actuarial_bounds.studies.file.study_file import read_study
from tests.studies.support import write_study

NO_INTEREST = 'model = "fixed_rate"\nrate = 0'
#: A man of 65 lives 1, 2 and 3 more years with these chances.
ALIVE = np.array([0.9, 0.72, 0.36])
CURVE = "{ maturities = [1, 10], rates = [0.02, 0.03] }"
RATES = "reversion = 0.1, volatility = 0.01"
EQUITIES = '{ name = "equities", model = "brownian", drift = 0.06, volatility = 0.16 }'
CASH = '{ model = "fixed_rate", rate = 0 }'


@pytest.fixture
def study(tmp_path):
    """Writes a study of one man of 65 with a pension of 1, and any other files by name."""

    def write(files=(), **sections):
        for name, text in {"policies.csv": "sex,age,amount\nM,65,1\n", **dict(files)}.items():
            (tmp_path / name).write_text(text)
        return write_study(tmp_path, **{"returns": NO_INTEREST, **sections})

    return write


def means(path):
    return [cell.risk.mean() for cell in read_study(path).cells]


def returns_of(path):
    return read_study(path).cells[0].risk.returns


@pytest.mark.parametrize(
    "sections",
    [
        {"inflation": "rate = 0.1"},
        {"top": "inflation = 0.1"},
        {"inflation": "curve = { maturities = [5], rates = [0.1] }"},
        {"vary": "inflation = [0.1]"},
        {"inflation": "rate = 0", "vary": "inflation.rate = [0.1]"},
    ],
)
def test_increases_follow_inflation(study, sections):
    path = study(policies='file = "policies.csv"\nescalation = "inflation"', **sections)
    assert means(path) == pytest.approx([ALIVE @ 1.1 ** np.arange(3)])


def test_a_volatility_makes_inflation_random(study):
    path = study(inflation="rate = 0.02\nvolatility = 0.01\nreversion = 0.3")
    assert read_study(path).cells[0].risk.inflation == ab.GaussianInflation(0.02, 0.01, 0, 0.3)


def test_a_deferred_member_with_two_tranches(study):
    members = "Member,Sex,Age,Status,NRA,Pension\n7,M,65,Deferred,67,1\n7,M,65,Deferred,67,2\n"
    policies = 'file = "policies.csv"\ntiming = "advance"\nrevaluation = 0.1\nlump_sum = 5'
    path = study({"policies.csv": members}, policies=policies)
    assert means(path) == pytest.approx([1.21 * (3 * (0.72 + 0.36) + 10 * 0.72)])


@pytest.mark.parametrize("lapses", ["[0.2]", "{ rates = [0.2] }", '{ file = "lapses.csv" }'])
def test_lapses_and_expenses(study, lapses):
    policies = f"""file = "policies.csv"\nproduct = "insurance"\nterm = 2\nlapses = {lapses}
        premium = 0.3\nexpense = 0.05\ncommission = 0.5"""
    files = {"lapses.csv": "Policy year,Lapse rate\n1,20%\n2,20%\n"}
    path = study(files, policies=policies, vary="lapses.scaled = [1, 2]")
    in_force = 0.9 * np.array([0.8, 0.6])
    assert means(path) == pytest.approx(0.1 + 0.2 * in_force - 0.25 * (1 + in_force) + 0.15)


def test_curves_of_each_kind(study):
    def curve(table):
        return returns_of(study(returns=f'model = "yield_curve"\ncurve = {{ {table} }}'))

    rates = "maturities = [1, 2], rates = [0.02, 0.04]"
    factors = curve(f'kind = "par", {rates}').discount_mean([1, 2])
    assert factors @ [0.04, 1.04] == pytest.approx(1)
    assert curve(f'kind = "forward", {rates}').discount_mean([2]) == pytest.approx(1 / 1.02 / 1.04)
    far = curve(f"{rates}, smith_wilson = {{ ultimate_rate = 0.033 }}").discount_mean([2, 120, 121])
    assert (far[0], far[1] / far[2]) == pytest.approx((1.04**-2, 1.033), rel=1e-5)


def test_an_asset_mix_and_its_weights(study):
    mix = f'model = "asset_mix"\nassets = [{EQUITIES}, {CASH}]\nweights = [1, 0]'
    path = study(returns=mix, vary="weights = [[1, 0], [0, 1]]")
    assert means(path) == pytest.approx([ALIVE @ np.exp(-0.0472 * np.arange(1, 4)), ALIVE.sum()])
    bonds = f'{{ model = "bond_fund", curve = {CURVE}, {RATES}, maturity = 9 }}'
    mix = f"""model = "asset_mix"\nassets = [{EQUITIES}, {bonds}]\ncorrelation = 0.2
        weights = {{ 0 = [1, 0], 20 = [0, 1] }}"""
    fund = ab.BondFund(ab.HullWhite(ab.YieldCurve([1, 10], [0.02, 0.03]), 0.1, 0.01), 9)
    expected = ab.AssetMix([ab.Brownian(0.06, 0.16), fund], {0: [1, 0], 20: [0, 1]}, 0.2)
    assert returns_of(study(returns=mix)) == expected


SCENARIOS = 'model = "scenarios"\nfile = "paths.csv"\nkind = "returns"\nstep = 1\npaths = "rows"'
PATHS = {"paths.csv": "0,0\n0.25,0.25\n0.25,0\n", "prices.csv": "0.1,0.1\n0.1,0.1\n0.1,0.1\n"}


def test_a_scenario_sets_sampling_error_is_kept_apart(study, tmp_path):
    path = study(PATHS, returns=f"{SCENARIOS}\nextend = 0", measures="stop_loss = 0")
    results = ab.run_study(path, output=tmp_path / "results.xlsx")
    values = np.array([[1, 1, 1], [0.8, 0.64, 0.64], [0.8, 0.8, 0.8]]) @ ALIVE
    assert results.estimate.item() == pytest.approx(values.mean())
    assert (results.upper - results.lower).item() < 1e-6
    # The standard error of a mean of three. The library's is itself an estimate.
    assert results.sampling_error.item() == pytest.approx(values.std(ddof=1) / 3**0.5, rel=0.05)
    assert ab.read_results(tmp_path / "results.xlsx").identical(results)
    assert ab.run_study(path, output=tmp_path / "results.xlsx").identical(results)
    assert len(list((tmp_path / "results.cells").iterdir())) == 1
    assert "statistical" in results.sampling_error.attrs["long_name"]


def test_scenarios_take_their_inflation_from_a_second_file(study):
    returns = (
        f'{SCENARIOS}\ninflation = {{ file = "prices.csv" }}\nextend = 0\nextend_inflation = 0.1'
    )
    path = study(PATHS, returns=returns, policies='file = "policies.csv"\nescalation = "inflation"')
    assert means(path) == pytest.approx([ALIVE * [1, 1.1, 1.21] @ [2.6, 2.44, 2.44] / 3])
    assert "prices.csv" in read_study(path).attributes["inputs"]


@pytest.mark.parametrize(
    "keys", ['inflation_sheet = "CPI"', 'inflation = { file = "set.xlsx", sheet = "CPI" }']
)
def test_scenarios_take_their_inflation_from_another_sheet(study, tmp_path, keys):
    book = openpyxl.Workbook()
    for name, rate in {"Fund": 0.25, "CPI": 0.1}.items():
        book.create_sheet(name).append([rate] * 3)
    book.save(tmp_path / "set.xlsx")
    returns = SCENARIOS.replace("paths.csv", "set.xlsx") + '\nsheet = "Fund"\n'
    indexed = policies('escalation = "inflation"')
    assert means(study(returns=returns + keys, **indexed)) == pytest.approx(
        [ALIVE @ [0.8, 0.64 * 1.1, 0.512 * 1.21]]
    )
    for wrong in 'inflation = { file = "set.xlsx" }', 'inflation = "CPI"':
        with pytest.raises(ab.InputError, match="inflation_sheet"):
            means(study(returns=returns + wrong))


def test_an_asset_is_varied_by_name_on_a_glide_path_with_a_broken_year(study):
    mix = f"""model = "asset_mix"\nassets = [{CASH}, {EQUITIES}]
        weights = {{ 0 = [0, 1], 12.5 = [1, 0] }}"""
    found = returns_of(study(returns=mix, vary="returns.assets.equities.drift = [0.01]"))
    assets = [ab.Brownian(0, 0), ab.Brownian(0.01, 0.16)]
    assert found == ab.AssetMix(assets, {0: [0, 1], 12.5: [1, 0]})


def test_one_item_of_a_fitted_list_is_varied(study):
    returns = np.random.default_rng(1).normal([0.1, -0.2] * 15, [0.02, 0.05] * 15)
    rows = "".join(f"{1980 + at},{one}\n" for at, one in enumerate(returns))
    fitted = 'model = "normal_mixture"\nfit = { file = "history.csv", kind = "returns" }'
    files = {"history.csv": f"Year,Return\n{rows}"}
    model = returns_of(study(files, returns=fitted, vary="drifts.0 = [0.03]"))
    assert model.drifts == pytest.approx([0.03, np.log1p(returns[1::2]).mean()], rel=1e-4)


def test_a_fitted_model_keeps_any_parameter_that_is_given(study):
    logs = np.random.default_rng(1).normal(0.05, 0.1, 40)
    rows = "".join(f"{1980 + at},{math.expm1(one)!r}\n" for at, one in enumerate(logs))
    files = {"history.csv": f"Year,Return\n{rows}"}
    fitted = 'model = "brownian"\nfit = { file = "history.csv", kind = "returns" }'
    model = returns_of(study(files, returns=fitted))
    assert (model.drift, model.volatility) == pytest.approx((logs.mean(), logs.std()))
    results = ab.run_study(study(files, returns=f"{fitted}\ndrift = 0.01"))
    basis = json.loads(results.attrs["basis"])["returns"]
    assert (basis["drift"], basis["fit"]["observations"]) == (0.01, 40)
    assert basis["standard_errors"] == pytest.approx({"volatility": logs.std() / 80**0.5}, rel=0.02)


@pytest.mark.parametrize("source", ['file = "rates.csv"', 'deaths = { file = "deaths.csv" }'])
def test_a_fitted_law_of_mortality(study, source):
    ages = np.arange(50, 100)
    force = 0.001 + 2e-5 * 1.1**ages * 0.1 / math.log(1.1)
    files = {
        "rates.csv": "age,qx\n" + "".join(map("{},{}\n".format, ages, -np.expm1(-force))) + "100,1",
        "deaths.csv": "age,deaths,exposure\n"
        + "".join(map("{},{},1e6\n".format, ages, 1e6 * force)),
    }
    entry = f'model = "gompertz_makeham"\nfit = {{ {source}, ages = [50, 95] }}'
    law = read_study(study(files, mortality=entry)).cells[0].risk.policies.mortality
    assert (law.a, law.b, law.c) == pytest.approx((0.001, 2e-5, 1.1), rel=0.01)


def policies(text):
    return {"policies": f'file = "policies.csv"\n{text}'}


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        (policies("escalation = 1"), "escalation"),
        (policies("defaults = { revaluation = 3 }"), "revaluation"),
        ({"vary": "policies.escalation = [1, 2]"}, "escalation"),
        ({"vary": '"returns.rate" = [0]\nreturns.rate = [0.1]'}, "returns.rate is given twice"),
        ({"vary": '"mortality.M".scaled = [1]\nmortality."M.scaled" = [2]'}, "given twice"),
        ({"vary": "policies.term = [1]\npolicies.defaults.term = [2]"}, "the same parameter"),
        ({"top": 'title =\u00a0"Test"'}, "no-break space (U+00A0)"),
        ({"top": "\u200btitle = 'Test'"}, "zero width space"),
        ({"top": "title = “Test”"}, "left double quotation mark"),
        ({"inflation": "rate = −0.01"}, "minus sign"),
        ({"inflation": "rate = 2%"}, "0.04 for 4%"),
        ({"inflation": "rate = 0,02"}, "decimal point"),
        (policies("diversified = True"), "small letters"),
        (policies("timing = advance"), "quotes"),
        ({"policies": 'file = "data\\tiny.csv"'}, "backslash"),
        ({"policies": 'file = "data\\members.csv"'}, "backslash"),
        ({"inflation": "rat = 0.02"}, "Did you mean 'rate'"),
        ({"inflation": "volatility = 0.02"}, "either a rate or a curve"),
        ({"lapses": "rates = [0.1]"}, "[policies.lapses]"),
        (policies("lapses = 0.1"), "lapses: it must be a table"),
        (policies("lapses = [0.1, 5]"), "lapses: rates: the lapse rate of policy year 2"),
        ({"returns": 'model = "scenarios"'}, "file must be given"),
        ({"returns": f"{SCENARIOS}\nextnd = 0"}, "Did you mean 'extend'"),
        ({"returns": f'{SCENARIOS}\ninflation = "prices.csv"'}, '{ file = "name.csv" }'),
        ({"returns": SCENARIOS}, "extend"),
        (
            {"returns": f'{SCENARIOS}\ninflation.file = "prices.csv"', "inflation": "rate = 0"},
            "Leave the section",
        ),
        ({"returns": f"{SCENARIOS}\nextend = true"}, "extend: rate must be a number"),
        ({"returns": f"{SCENARIOS}\ninflation = 0.02"}, "a section [inflation]"),
        ({"returns": 'model = "brownian"\nfit = "history.csv"'}, "fit: it must be a table"),
        ({"returns": f'{NO_INTEREST}\nfit = {{ file = "paths.csv" }}'}, "Unknown key 'fit'"),
        (
            {"returns": 'model = "asset_mix"\nweights = [1]\nassets = [{ model = "brownian" }]'},
            "asset 1: drift",
        ),
        ({"returns": f'model = "asset_mix"\nweights.now = [1]\nassets = [{CASH}]'}, "glide path"),
    ],
)
def test_a_slip_is_named(study, sections, message):
    with pytest.raises(ab.InputError, match=re.escape(message)):
        ab.run_study(study(PATHS, **sections))


def test_a_huge_file_is_refused_before_it_is_hashed(study, tmp_path, monkeypatch):
    path = study(policies='file = "huge.csv"')
    with (tmp_path / "huge.csv").open("wb") as huge:
        huge.truncate(600_000_000)
    opened = type(path).open

    def refuse_huge(file, *arguments, **options):
        assert file.name != "huge.csv"
        return opened(file, *arguments, **options)

    monkeypatch.setattr(type(path), "open", refuse_huge)
    with pytest.raises(ab.InputError, match=r"huge\.csv is too large"):
        ab.run_study(path)


def test_a_compressed_file_is_read(study, tmp_path):
    (tmp_path / "book.csv.gz").write_bytes(gzip.compress(b"sex,age,amount\nM,65,2\n"))
    assert means(study(policies='file = "book.csv.gz"')) == pytest.approx([2 * ALIVE.sum()])


def test_two_conventions_account_for_all_the_difference_from_lifelib(tmp_path, samples):
    """As the tutorial on a term book says. The values are of lifelib 0.17.6, BasicTerm_M."""
    reference = json.loads((samples.parent / "reference/term-projection.json").read_text())
    spots = np.array(reference["assumptions"]["spot_rates"])
    path = write_study(
        tmp_path,
        returns=f"""model = "yield_curve"
            curve = {{ maturities = {list(range(1, 21))}, rates = {spots[1:].tolist()} }}""",
        mortality=f"file = '{samples}/tables/term-select.xlsx'\nwithin_year = 'constant_force'",
        policies=f"""file = '{samples}/books/term-with-premiums.csv'
            product = "insurance"\nfrequency = 12\npremium_frequency = 12\ncommission = 1.0
            initial_expense = 300\nexpense = 60\nexpense_inflation = 0.01
            lapses = [0.1, 0.08, 0.06, 0.04, 0.02]
            [policies.columns]\nage = "age_at_entry"\nterm = "policy_term"\ncount = "policy_count"
            amount = "sum_assured"\npremium = "monthly_premium" """,
    )
    book, theirs = read_study(path).cells[0].risk, reference["results"]["present_value"]
    flows = book.expected_cash_flows(by="kind")
    for kind, name, lower_by in [("benefits", "claims", 0.27), ("premiums", "premiums", 0.16)]:
        amounts, times = abs(flows.sel(kind=kind).values), flows.time.values
        months = np.rint(12 * times).astype(int) - (kind == "benefits")
        assert amounts @ (1 + spots[months // 12]) ** (-months / 12) == pytest.approx(theirs[name])
        ours = amounts @ book.returns.discount_mean(times)
        assert round(100 * (1 - ours / theirs[name]), 2) == lower_by
