import numpy as np
import pandas as pd
import pytest

import actuarial_bounds as ab
from tests.io.sheets.writers import FORMATS, Percent

pytestmark = pytest.mark.filterwarnings("error")

RETURNS = np.array([[0.25, 0.0, 0.1], [0.0, -0.2, 0.05], [0.02, 0.03, -0.01], [-0.1, 0.15, 0.07]])
INDEX = np.cumprod(np.pad(1 + RETURNS, ((0, 0), (1, 0)), constant_values=1), axis=1)
FACTORS = 1 / INDEX[:, 1:]
FIGURES = {"returns": RETURNS, "index": 100 * INDEX, "discount_factors": FACTORS}


def by_rows(figures, corner="Scenario", time="Year {}"):
    times = range(4 - figures.shape[1], 4)
    head = [corner, *map(time.format, times)]
    return [head, *([n, *row] for n, row in enumerate(figures.tolist(), 1))]


def by_columns(figures):
    head = ["Year", *(f"sim_{n}" for n in range(1, len(figures) + 1))]
    return [head, *([t, *row] for t, row in enumerate(figures.T.tolist(), 4 - figures.shape[1]))]


def long(figures):
    first = 4 - figures.shape[1]
    rows = [[t + first, n + 1, float(value)] for (n, t), value in np.ndenumerate(figures)]
    return [["year", "scenario", "equity"], *sorted(rows, key=lambda row: -row[0])]


def same(scenarios, times=(1, 2, 3), factors=FACTORS):
    np.testing.assert_allclose(scenarios.times, times, rtol=1e-12)
    np.testing.assert_allclose(scenarios.discount_factors, factors, rtol=1e-12)


@pytest.mark.parametrize("layout", [by_rows, by_columns, long])
@pytest.mark.parametrize("form", ["csv", "semicolons", "xlsx", "parquet", "frame"])
def test_one_set_in_every_layout_kind_and_format(saved, layout, form):
    for kind, figures in FIGURES.items():
        head, *rows = layout(figures)
        source = pd.DataFrame(rows, columns=head)
        source = source if form == "frame" else saved(FORMATS[form]([head, *rows]))
        same(ab.read_scenarios(source, kind))


@pytest.mark.parametrize("kind", FIGURES)
def test_figures_without_labels(saved, kind):
    figures = FIGURES[kind]
    for source in figures, figures.tolist(), pd.DataFrame(figures):
        same(ab.read_scenarios(source, kind, step=1))
    path = saved(FORMATS["csv"]([["Our set"], *figures.tolist()]))
    same(ab.read_scenarios(path, kind, "monthly", paths="rows"), np.arange(1, 4) / 12)
    same(ab.read_scenarios(saved(FORMATS["csv"](figures.T.tolist())), kind, 1, paths="columns"))


@pytest.mark.parametrize("kind", FIGURES)
@pytest.mark.parametrize("index", [True, False])
def test_as_pandas_writes_a_matrix(saved, kind, index):
    path = saved(pd.DataFrame(FIGURES[kind]).to_csv(index=index))
    same(ab.read_scenarios(path, kind, 1, paths="rows"))


def test_a_grid_away_from_the_corner_of_its_sheet(saved):
    rows = [[], *([None, None, *row] for row in RETURNS.tolist())]
    same(ab.read_scenarios(saved(FORMATS["xlsx"](rows)), "returns", 1, paths="rows"))


def test_a_long_table_with_one_heading_that_says_nothing(saved):
    _, *rows = long(RETURNS)
    same(ab.read_scenarios(saved(FORMATS["csv"]([["year", "Lauf", "r"], *rows])), "returns"))


def test_an_index_given_as_discount_factors_gets_a_warning():
    with pytest.warns(ab.InputWarning, match="Check kind"):
        ab.read_scenarios(INDEX, "discount_factors", 1)


@pytest.mark.parametrize(
    ("shape", "step", "is_clear"),
    [
        ((40, 20), 1, False),
        ((100, 101), 1, False),
        ((100, 100), 1, True),
        ((151, 160), 1, True),
        ((120, 100), 1 / 12, False),
        ((120, 24), 1 / 12, False),
        ((100, 120), 1 / 12, True),
    ],
)
def test_rows_without_labels_are_paths_only_if_they_can_hardly_be_times(
    saved, shape, step, is_clear
):
    path = saved(FORMATS["csv"](np.full(shape, 0.01).tolist()))
    if is_clear:
        assert ab.read_scenarios(path, "returns", step).discount_factors.shape == shape
        return
    with pytest.raises(ab.InputError, match="Set paths to 'rows' or 'columns'"):
        ab.read_scenarios(path, "returns", step)
    turned = ab.read_scenarios(path, "returns", step, paths="columns")
    assert turned.discount_factors.shape == shape[::-1]


@pytest.mark.parametrize(
    ("steps", "gain"), [(30, 0.05), (120, 0.05), (100, 0.012), (200, 0.005), (360, 0.012)]
)
def test_a_step_is_asked_for_unless_length_and_growth_agree(steps, gain):
    with pytest.raises(ab.InputError, match="Set step"):
        ab.read_scenarios(np.full((2, steps), gain), "returns")


def test_figures_of_another_kind_are_refused():
    gross = np.random.default_rng(0).normal(1.05, 0.1, (50, 20))
    for figures, kind in (gross, "index"), (100 * FACTORS, "discount_factors"):
        with pytest.raises(ab.InputError, match="kind"):
            ab.read_scenarios(figures, kind, 1)
    with pytest.raises(ab.InputError, match="set unit"):
        ab.read_scenarios(np.full((2, 24), 0.13), "returns", "monthly")


def test_what_pandas_knows_of_the_axes_is_used():
    by_year = pd.DataFrame(RETURNS, columns=[1, 2, 3]).rename_axis(index="path", columns="year")
    for source in by_year, by_year.T, by_year.stack(), pd.DataFrame(RETURNS.T, range(2026, 2029)):
        same(ab.read_scenarios(source, "returns"))
    months = pd.period_range("2026-11", periods=3, freq="M")
    same(ab.read_scenarios(pd.DataFrame(RETURNS.T, months), "returns"), np.arange(1, 4) / 12)


def test_a_row_of_weights_above_paths_in_columns(saved):
    path = saved("Jahr;Pfad 1;Pfad 2\nweight;0,6;0,4\n1;0,25;0\n2;0;-0,2\n")
    scenarios = ab.read_scenarios(path, "returns")
    same(scenarios, [1, 2], FACTORS[:2, :2])
    assert scenarios.weights.tolist() == [0.6, 0.4]


def test_inflation_up_to_today_is_past(saved):
    text = "path,year,deflator,inflation,wage inflation\n1,0,1,0.05,0\n1,1,0.97,0.02,0\n"
    assert ab.read_scenarios(saved(text), column="deflator").inflation[0] == pytest.approx([1.02])


def test_the_level_that_all_paths_start_from_shows_where_they_lie(saved):
    same(ab.read_scenarios(saved(FORMATS["csv"](INDEX.T.tolist())), "index", 1))


@pytest.mark.parametrize(
    ("head", "times"),
    [
        ("path,Month 1,Month 2,Month 3", [1 / 12, 2 / 12, 3 / 12]),
        ("path,0.0833,0.1667,0.25", [1 / 12, 2 / 12, 3 / 12]),
        ("path,6M,1Y,2Y", [0.5, 1, 2]),
        ("path,2026-11,2026-12,2027-01", [1 / 12, 2 / 12, 3 / 12]),
        ("Szenario,Jahr 1,Jahr 2,Jahr 3", [1, 2, 3]),
        ("path,2026,2027,2028", [1, 2, 3]),
        (",2026-03-31,2026-06-30,2026-09-30", [0.25, 0.5, 0.75]),
        ("Monthly returns\npath,1,2,3", [1 / 12, 2 / 12, 3 / 12]),
    ],
)
def test_labels_give_the_times(saved, head, times):
    text = head + "\n" + FORMATS["csv"](by_rows(RETURNS)[1:]).decode()
    same(ab.read_scenarios(saved(text), "returns"), times)


def test_percentages_and_log_returns(saved):
    signs = [[Percent(value) for value in row] for row in RETURNS.tolist()]
    for form in "csv", "xlsx":
        path = saved(FORMATS[form](signs))
        same(ab.read_scenarios(path, "returns", 1, unit="percent", paths="rows"))
    same(ab.read_scenarios(100 * RETURNS, "returns", 1, unit="percent"))
    same(ab.read_scenarios(saved(FORMATS["csv"]([["Returns in %"], *by_rows(100 * RETURNS)]))))
    same(ab.read_scenarios(np.log1p(RETURNS), "returns", 1, compounding="continuous"))
    head, *rows = long(np.log1p(RETURNS))
    same(ab.read_scenarios(pd.DataFrame(rows, columns=[*head[:2], "log_return"])))


def test_short_rates_hold_over_each_step():
    rates = [[0.02, 0.04], [0.06, 0.0]]
    scenarios = ab.read_scenarios(rates, "rates", 0.5, compounding="continuous")
    same(scenarios, [0.5, 1], np.exp([[-0.01, -0.03], [-0.03, -0.03]]))
    with pytest.warns(ab.InputWarning, match="annually compounded"):
        scenarios = ab.read_scenarios(rates, "rates", 1)
    same(scenarios, [1, 2], [[1 / 1.02, 1 / 1.02 / 1.04], [1 / 1.06, 1 / 1.06]])


@pytest.mark.parametrize(
    "text",
    [
        "sim,year,weight,Equity return,Bond return,CPI\n"
        "1,1,0.75,0.25,0,0.1\n1,2,0.75,0,0,0.1\n2,1,0.25,0,0,0\n2,2,0.25,-0.2,0,0.02\n",
        "path,year,weight,series,value\n"
        + "".join(
            f"{path},{year},{weight},{name},{value}\n"
            for path, weight, *series in [(1, 0.75, 0.25, 0, 0.1, 0.1), (2, 0.25, 0, -0.2, 0, 0.02)]
            for year in (1, 2)
            for name, value in [
                ("Equity return", series[year - 1]),
                ("Bond return", 0),
                ("CPI", series[year + 1]),
            ]
        ),
        "trial,variable,probability,Y1,Y2\n1,Equity return,0.75,0.25,0\n1,Bond return,0.75,0,0\n"
        "1,Inflation,0.75,0.1,0.1\n2,Equity return,0.25,0,-0.2\n2,Bond return,0.25,0,0\n"
        "2,Inflation,0.25,0,0.02\n",
    ],
)
def test_variables_weights_and_inflation(saved, text):
    with pytest.raises(ab.InputError, match=r"'Equity return', 'Bond return'\. Choose one"):
        ab.read_scenarios(saved(text))
    scenarios = ab.read_scenarios(saved(text), column="equity")
    same(scenarios, [1, 2], FACTORS[:2, :2])
    assert scenarios.weights.tolist() == [0.75, 0.25]
    np.testing.assert_allclose(scenarios.inflation, [[1.1, 1.21], [1, 1.02]])


@pytest.mark.parametrize("prices", [RETURNS / 10, 100 * INDEX])
def test_inflation_from_a_second_source(saved, prices):
    path = saved(FORMATS["csv"](by_rows(prices)))
    expected = INDEX[:, 1:] if prices.shape == INDEX.shape else np.cumprod(1 + prices, axis=1)
    scenarios = ab.read_scenarios(RETURNS, "returns", 1, inflation=path)
    np.testing.assert_allclose(scenarios.inflation, expected)
    with pytest.raises(ab.InputError, match="inflation has 4 paths"):
        ab.read_scenarios(RETURNS[:2], "returns", 1, inflation=path)


YEARLY = {"kind": "returns", "step": 1}


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("0.1,0.2\n0.1,0.3\n", {}, "Set kind"),
        ((",".join(["0.01"] * 60) + "\n") * 60, {"kind": "returns"}, "60 steps.*Set step"),
        ((",".join(["0.01"] * 300) + "\n") * 300, YEARLY, "300 years.*paths='columns'"),
        ("5,7\n-3,4\n", YEARLY, "Set unit"),
        ("1.05,1.07\n0.97,1.04\n", YEARLY, "not 1.05"),
        ("0.1,0.2\n0.1\n0.1,0.3\n", YEARLY, "row 2, column 'column 2': the figure is missing"),
        ("path,1,2\n1,0.1,0.2\n2,0.1,-1.2\n", YEARLY, r"row 3, column '2': -1.2 is a loss"),
        ("path,1,2\n1,0.1,0.2\n2,0.1,x\n", YEARLY, "row 3, column '2': 'x' is not a number"),
        ("path,1,2\n1,0.1,0.2\n1,0.1,0.3\n", YEARLY, "row 3.*this path comes twice"),
        ("path,2,1\n1,0.1,0.2\n", YEARLY, "the time '1' is out of order"),
        ("path,1,2,mean\n1,0.1,0.2,0.15\n", YEARLY, "'mean' is neither a path nor a time"),
        ("path,weight,1\n1,0.5,0.1\n2,0.4,0.2\n", YEARLY, "table: weights.*0.9"),
        ("path,t,r\n1,1,0.1\n1,2,0.1\n2,1,0.1\n", YEARLY, "path 2 has no row for t 2"),
        ("path,t,r\n1,1,0.1\n1,1,0.1\n", YEARLY, "row 3.*this time twice"),
        ("path,Month 1,Month 2\n1,0.1,0.1\n", YEARLY, "by its labels a step is 0.08333"),
        ("path,0,1\n1,1,0\n", {"kind": "index", "step": 1}, "row 2, column '1': 0 is not above 0"),
        ("path,1,2\n1,0.1,0.2\nMean,0.1,0.2\n", YEARLY, "row 3.*a summary"),
        ("a,b,c\n1,1,1.1\n1,2,1.2\n2,1,1.1\n2,2,1\n", {"kind": "index"}, "which is which"),
        ("path,1,2\n1,37,38\n", {"kind": "index", "step": 1}, "level at time 0"),
        ("path,1,2\n1,0.1,0.1\n", {**YEARLY, "column": "a"}, "only one variable"),
        ("path,1,2\n1,0.1,0.1\n", {"kind": "return"}, "Did you mean 'returns'"),
        ("0.1,0.2\n0.1,0.2,0.3\n0.1,0.3\n", YEARLY, "row 2.*longer than the others"),
        ("path,Y1,Y2,Y4\n1,0.1,0.1,0.1\n", {"kind": "returns"}, "'Y4': the time before this one"),
        ("year,s1,s2\nstart,0,0\n1,0.1,0.1\n", YEARLY, "'start' is not like the other times"),
        ("path,year,short rate\n1,1,0.03\n", {}, "set compounding"),
        ("path,year,cumulative return\n1,1,0.03\n", {}, "set kind='index'"),
        ("path,year,return,CPI,RPI\n1,1,0.03,0,0\n", {}, "Set inflation"),
        ("path,year,return,inflation-linked bonds\n1,1,0.03,0\n", {}, "several variables"),
    ],
    ids=range(28),
)
def test_what_is_unclear_or_wrong_is_named(saved, text, options, message):
    with pytest.raises(ab.InputError, match=message):
        ab.read_scenarios(saved(text), **options)


def test_thousands_of_paths_side_by_side(saved):
    returns = np.random.default_rng(0).normal(0.05, 0.1, (2500, 3)).round(4)
    scenarios = ab.read_scenarios(saved(FORMATS["csv"](by_columns(returns))), "returns")
    same(scenarios, factors=1 / np.cumprod(1 + returns, axis=1))


@pytest.mark.parametrize(("name", "mean"), [("us-equity", 1.07443605), ("intgov", 1.01710395)])
def test_the_american_academys_generator(samples, name, mean):
    with pytest.warns(ab.InputWarning, match="360 steps are taken as monthly"):
        scenarios = ab.read_scenarios(samples / "scenarios" / f"airg-{name}.csv", "index")
    assert (scenarios.discount_factors.shape, scenarios.times[11]) == ((200, 360), 1)
    assert np.mean(1 / scenarios.discount_factors[:, 11]) == pytest.approx(mean, abs=5e-9)


def test_the_dutch_central_banks_scenarios(samples):
    path = samples / "scenarios" / "dnb-equity-2024q4.xlsx"
    with pytest.warns(ab.InputWarning, match="100 steps are taken as yearly"):
        factors = ab.read_scenarios(path, "returns", sheet="4_Aandelenrendement").discount_factors
    returns = np.pad(factors, ((0, 0), (1, 0)), constant_values=1)[:, :-1] / factors - 1
    assert returns.mean() == pytest.approx(0.0697833, abs=5e-8)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Scenario,Month,Annual return\n1,1,0.05\n2,1,0.04\n", "set kind='rates'"),
        ("Scenario,Year,Return\n1,1,0.05\n2,1,0.01\nMean,1,0.03\n", "row 4.*summary"),
        ("Cumulative returns\nScenario,Year 1,Year 2\n1,0.05,0.1\n", "add 1"),
        ("Year,Equity_1,Equity_2,Bond_1\n1,0.05,0.06,0.01\n", "may be different variables"),
        ("Scenario,Year 1,Year 2\n1,0.05,0.06\n2,0.01,0.02\nP50,0.03,0.04\n", "row 4.*summary"),
        ("Scenario,Year 1,Year 2\n1,0.05,0.06\n2,0.01,0.02\n,0.03,0.04\n", "row 4.*blank"),
    ],
)
def test_figures_that_are_not_the_returns_of_paths(saved, text, message):
    with pytest.raises(ab.InputError, match=message):
        ab.read_scenarios(saved(text), "returns")


def test_a_note_gives_the_unit(saved):
    text = "Scenario,Year 1,Year 2\n1,0.4,0.2\n2,0.3,0.1\nReturns are in percent\n"
    assert ab.read_scenarios(saved(text), "returns").discount_factors[0, 0] == pytest.approx(
        1 / 1.004
    )


def test_yearly_inflation_beside_monthly_real_returns(saved):
    text = "Scenario,Month,Real return,Annual inflation\n1,1,0.01,0.02\n1,2,0.01,0.02\n"
    with pytest.warns(ab.InputWarning, match="taken as nominal"):
        found = ab.read_scenarios(saved(text))
    assert found.inflation[0] == pytest.approx([1.02 ** (1 / 12), 1.02 ** (2 / 12)])


@pytest.mark.parametrize(("year", "month"), [(0, 0), (1, 0), (2025, 10)])
def test_a_column_of_years_beside_one_of_months(saved, year, month):
    rows = [
        [path, year + (month + step) // 12, (month + step) % 12 + 1, path * step / 1000]
        for path in (1, 2)
        for step in range(14)
    ]
    found = ab.read_scenarios(saved(FORMATS["csv"]([["trial", "year", "month", "return"], *rows])))
    same(found, np.arange(1, 15) / 12, 1 / np.cumprod(1 + np.outer([1, 2], range(14)) / 1000, 1))
