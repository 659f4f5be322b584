import pytest

import actuarial_bounds as ab

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("dates", "step"),
    [
        ("198709 198710 198711", 1 / 12),
        ("1987.09 1987.1 1987.11", 1 / 12),
        ("1987.708 1987.792 1987.875", 1 / 12),
        ("1987-09 1987-10 1987-11", 1 / 12),
        ("1987M9 1987M10 1987M11", 1 / 12),
        ("30/09/1987 30/10/1987 30/11/1987", 1 / 12),
        ("Sep-1987 Oct-1987 Nov-1987", 1 / 12),
        ("9/1987 10/1987 11/1987", 1 / 12),
        ("Q3-1987 Q4-1987 Q1-1988", 1 / 4),
        ("1987Q3 1987Q4 1988Q1", 1 / 4),
        ("1987 1988 1989", 1),
        ("1987-10-02 1987-10-09 1987-10-16", 7 / 365.25),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_dates_give_the_step(saved, dates, step, order):
    rows = [f"{date},{price}\n" for date, price in zip(dates.split(), [80, 100, 90], strict=True)]
    history = ab.read_history(saved("Date,Close\n" + "".join(rows[::order])))
    assert history.returns.tolist() == pytest.approx([0.25, -0.1])
    assert (history.prices.tolist(), history.step) == ([80, 100, 90], pytest.approx(step))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("year,Return\n2000,\n2001,0.1\n2002,-0.05\n2003,\nSource: us\n", {}),
        ("Year,Month,Return\n2001,12,0.1\n2002,1,-0.05\n", {}),
        ("Log returns\nyear,a\n2001,0.09531018\n2002,-0.05129329\n", {}),
        ("fund,Return,Year\nA,0.1,2001\nA,-0.05,2002\n", {}),
        ("year,Return\n,%\n2001,10\n2002,-5\n", {}),
        ("Total returns in percent\nyear,a\n2001,10\n2002,-5\n", {}),
        ("year,a,b\n2001,9,1\n2002,-6,1\n", {"column": ["a", "b"], "kind": "returns", "unit": "%"}),
        ("year,return\n2000,0\n2001,0.1\n2002,-0.05\n2003,0\n", {"start": 2001, "end": "2002"}),
        ("Bonds\nyear,return\n2001,0\n\nShares\nyear,return\n2001,0.1\n2002,-0.05\n", {"table": 2}),
    ],
)
def test_returns_in_many_forms(saved, text, options):
    assert ab.read_history(saved(text), **options).returns.tolist() == pytest.approx([0.1, -0.05])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,a\n2001,0.1\n", "Set kind"),
        ("year,a,b\n2001,0.1,0.2\n", "Choose one with column"),
        ("year,return\n2001,10\n2002,5\n", "Set unit"),
        ("year,return\n2001,0.1\n2002,-1.2\n2003,0\n", "row 3.*a loss of 100%"),
        ("year,price\n2001,1\n2002,0\n", "row 3.*above 0"),
        ("year,price\n2001,1\n2002,\n2003,1\n", "row 3.*the figure is missing"),
        ("year,price\n2001,1\n2002,1\n2004,1\n", "row 4.*the date before this one is missing"),
        ("year,price\n2001,1\n2001,1\n", "row 3.*repeated"),
        ("year,price\n2001,1\n20O2,1\n2003,1\n", "row 3.*no date"),
        ("year,price\n2001,1\n", "no returns"),
        ("A\nyear,price\n2001,1\n2002,1\nB\n2001,1\n2002,1\n", "several tables"),
        ("A\nt,price\n200101,1\n200102,1\nB\n2001,1\n2002,1\n", "several tables"),
        (
            "t,return\n" + "".join(f"{y}Q{q},0.2\n" for y in range(2001, 2005) for q in "1234"),
            "unit",
        ),
        ("a,b\n1,2\n", "a column of dates"),
    ],
)
def test_refusals_say_where(saved, text, message):
    with pytest.raises(ab.InputError, match=message):
        ab.read_history(saved(text))


def test_frenchs_factors(samples):
    path = samples / "returns" / "french-factors.csv"
    with pytest.warns(ab.InputWarning, match="its monthly table is read"):
        market = ab.read_history(path, "Mkt-RF + RF")
    assert market.returns["1987-10"] == pytest.approx(-0.2324 + 0.006)
    assert repr(market) == "History(1,174 monthly returns, 1926-07 to 2024-04)"
    with pytest.warns(ab.InputWarning, match="leave out the risk-free return"):
        yearly = ab.read_history(path, "Mkt-RF", table="yearly")
    assert (yearly.step, yearly.returns["1927"]) == (1, 0.2947)


def test_shillers_workbook(samples):
    history = ab.read_history(samples / "returns" / "shiller.xls", "P", kind="prices")
    assert (history.prices["1871-01"], history.step, len(history.prices)) == (4.44, 1 / 12, 1840)
    assert str(history.prices.index[9]) == "1871-10"


def test_the_human_mortality_databases_deaths_and_exposures(samples):
    paths = [samples / "tables" / f"hmd-uk-{part}.txt" for part in ("deaths", "exposures")]
    deaths, exposures = ab.read_deaths_and_exposures(*paths, "Male", 2019)
    assert (deaths[65], exposures[65], deaths.index[-1]) == (4055, 335_889.93, 109)
    with pytest.raises(ab.InputError, match="Give the deaths first"):
        ab.read_deaths_and_exposures(*paths[::-1], "Male", 2019)


EXPERIENCE = (
    "year,age,Deaths (men),Exposure (men),Deaths (women),Exposure (women)\n"
    "2020,80,5,100,1,50\n2020,81,6,90,2,40\n2021,80,7,110,3,60\n2021,81,8,95,4,45\n"
)


def test_deaths_are_told_from_rates_and_central_exposure_from_initial(saved):
    for head in "Age,Actual deaths,Expected deaths,Death rate,Central ETR", "x,Dx,a,b,Ex":
        deaths, exposures = ab.read_deaths_and_exposures(saved(head + "\n80,5,4,0.05,100\n"))
        assert (deaths[80], exposures[80]) == (5, 100)
    for head in "Age,Death rate,Exposure", "Age,Deaths,Initial exposure":
        with pytest.raises(ab.InputError, match="deaths"):
            ab.read_deaths_and_exposures(saved(head + "\n80,5,100\n"))


def test_years_are_added_up(saved):
    path = saved(EXPERIENCE)
    deaths, exposures = ab.read_deaths_and_exposures(path, column="men", year=[2020, 2021])
    assert (deaths.to_dict(), exposures.to_dict()) == ({80: 12, 81: 14}, {80: 210, 81: 185})


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (EXPERIENCE, {"year": 2020}, "Choose one with column"),
        (EXPERIENCE, {"column": "men"}, "Set year"),
        ("age,deaths\n80,1\n", {}, "second file"),
        ("age,deaths,exposure\n80-84,1,9\n85+,1,9\n", {}, "row 2.*not one age"),
        ("age,deaths,exposure\n80,-1,9\n", {}, "row 2.*negative"),
        ("age,deaths,exposure\n80,1,9\n81,1,\n", {}, "age 81 is in only one"),
    ],
)
def test_unclear_experience_is_refused(saved, text, options, message):
    with pytest.raises(ab.InputError, match=message):
        ab.read_deaths_and_exposures(saved(text), **options)


@pytest.mark.parametrize(
    ("text", "step"),
    [
        ("Month,Index return (%)\n2024-01,1\n2024-02,2\nAverage,1.5\n", 1 / 12),
        ("Year,Quarter,Return\n2023,4,0.01\n2024,1,0.02\n", 1 / 4),
        (
            "Returns\nYear,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec,YTD\n"
            "2024,2%,,,,,,,,,,,,2%\n2023,,,,,,,,,,,,1%,1%\n",
            1 / 12,
        ),
    ],
)
def test_returns_as_reports_lay_them_out(saved, text, step):
    history = ab.read_history(saved(text))
    assert (history.returns.tolist(), history.step) == ([0.01, 0.02], step)


@pytest.mark.parametrize(
    ("heading", "message"),
    [
        ("12-month return", "not the return from one date to the next"),
        ("Return (% p.a.)", "not the return from one date to the next"),
        ("YTD return", "not the return from one date to the next"),
        ("Price return", "Set kind"),
        ("Price change", "Set kind"),
        ("Log price", "Set kind"),
    ],
)
def test_figures_that_are_not_plainly_prices_or_monthly_returns(saved, heading, message):
    with pytest.raises(ab.InputError, match=message):
        ab.read_history(saved(f"Month,{heading}\n2024-01,0.05\n2024-02,0.06\n"))


def test_a_last_month_that_is_not_over_is_pointed_out(saved):
    path = saved("Date,Close\n2025-09-30,80\n2025-10-31,100\n2025-11-28,90\n2025-12-09,99\n")
    with pytest.warns(ab.InputWarning, match="set end to '2025-11', or to keep it '2025-12'"):
        ab.read_history(path)
    assert ab.read_history(path, end="2025-11").returns.tolist() == pytest.approx([0.25, -0.1])
    assert len(ab.read_history(path, end="2025-12").returns) == 3
