import datetime as dt
import math

import numpy as np
import openpyxl
import pytest

import actuarial_bounds as ab

CURVE = ab.YieldCurve([0.5, 1, 10], [0.02, 0.025, 0.031])


@pytest.fixture
def read(tmp_path):
    def read_text(text, *args, **options):
        (tmp_path / "curve.csv").write_text(text, encoding="utf-8")
        return ab.read_yield_curve(tmp_path / "curve.csv", *args, **options)

    return read_text


@pytest.mark.parametrize(
    "text",
    [
        "maturity,rate\n0.5,0.02\n1,0.025\n10,0.031\n",
        "0.5,0.02\n1,0.025\n10,0.031\n",
        "Spot rates, 31 August\n\nTerm;Rate (%)\n0,5;2\n1;2,5\n10;3,1\n",
        "Tenor,Zero\n6M,2%\n1Y,2.5%\n10 years,3.1%\n",
        "Maturity (months)\tSpot\n6\t0.02\n12\t0.025\n120\t0.031\n",
        "maturity,rate\n10,0.031\n0,\n1,0.025\n0.5,0.02\n20,NA\n",
        '"","maturity","rate"\n"1",0.5,0.02\n"2",1,0.025\n"3",10,0.031\n',
        "rate,maturity\n0.02,0.5\n0.025,1\n0.031,10\n",
        "currency,term,rate\nEUR,0.5,0.02\nEUR,1,0.025\nEUR,10,0.031\n",
        "Term,Euro\nyears,%\n0.5,2\n1,2.5\n10,3.1\n",
        "Euro,Country\n0.02,0.5\n0.025,1\n0.031,10\n",
        "Rates in %\nterm,rate\n0.5,2\n1,2.5\n10,3.1\n\nSource: our bank, 2025\n",
        "Spot and forward rates\nterm,rate\n0.5,0.02\n1,0.025\n10,0.031\n",
        "term,2025\n0.5,0.02\n1,0.025\n10,0.031\n",
        "Maturities in months\nmaturity,rate\n6,0.02\n12,0.025\n120,0.031\n",
        "term,rate,Note\n0.5,2,1\n1,2.5,\n10,3.1,\nRates are in percent\n",
        "Maturity,0.5,1,10\nSpot rate,0.02,0.025,0.031\n",
        "Spot rates (%)\nDate,10Y,6M,1Y,2Y\n31 Jan 2025,3.1,2,2.5,N/A\n",
        "Zero curve\n6M,1Y,10Y\n2%,2.5%,3.1%\n",
        "31/12/2025,Derived from swap rates\nterm,rate\n0.5,0.02\n1,0.025\n10,0.031\n",
        "Plazo (meses);Tipo (%)\n6;2\n12;2,5\n120;3,1\n",
        "Maturité;Taux (%)\n6 mois;2\n1 an;2,5\n10 ans;3,1\n",
        "term,unit,rate\n6,M,0.02\n12,M,0.025\n10,Y,0.031\n",
        "Curve of 2025\nPercent\nt,rate\n0.5,2\n1,2.5\n10,3.1\n",
        "Date,Term,Rate\n2026-06-30,0.5,0.02\n2026-12-31,1,0.025\n2035-12-31,10,0.031\n",
        "term,rate,frequency\n0.5,0.02,M\n1,0.025,M\n10,0.031,M\n",
        "Start,rate\n0.5,0.02\n1,0.025\n10,0.031\nSource: a survey, in % of banks\n",
        "t   bps\n0.5 200\n1   250\n10  310\n",
        "Spot\nDate, ZC050YR, ZC100YR, ZC1000YR,\n2025-01-31, 0.02, 0.025, 0.031,\n",
        "Spot\nDate,.5Y,Y001,Year 10\n2025-01-31,0.02,0.025,0.031\n",
        "Spot\nDate,0_5Y,001Y,010Y\n2025-01-31,0.02,0.025,0.031\n",
        "Term,Rate\nMonth 6,0.02\nYear 1,0.025\nYear 10,0.031\n",
        "Spot rates by maturity in months\nDate,6,12,120\n2025-01-31,0.02,0.025,0.031\n",
        "Spot\n,Maturity (months)\nDate,6,12,120\n2025-01-31,0.02,0.025,0.031\n",
        "Curve,EUR\n,term,rate\n1,0.5,0.02\n2,1,0.025\n3,10,0.031\n",
        "Bund (maturity),Bund (%)\n0.5,2\n1,2.5\n10,3.1\n",
        "Months,Years,Spot\n6,0.5,0.02\n12,1,0.025\n120,10,0.031\n",
        "Year,Term,Spot\n2026,0.5,0.02\n2026,1,0.025\n2035,10,0.031\n",
    ],
)
def test_one_curve_in_many_forms(read, text):
    assert read(text) == CURVE


def test_discount_factors_and_continuous_rates_are_converted(read):
    assert read("year,Discount factor\n1,0.98\n5,0.85\n").discount([1, 5]) == pytest.approx(
        [0.98, 0.85]
    )
    for header in "year,rate (continuous)", "Continuously compounded\nyear,rate":
        assert read(f"{header}\n5,0.03\n").discount(5) == pytest.approx(math.exp(-0.15))


@pytest.mark.parametrize(
    ("text", "growth"),
    [
        ("t,Zero NACC\n1,0.05\n", math.exp(0.05)),
        ("t,Zero NACS\n1,0.05\n", 1.025**2),
        ("t,Spot BEY\n1,0.05\n", 1.025**2),
        ("t,Rate (% s.a.)\n1,5\n", 1.025**2),
        ("Banco S.A.\nt,Rate\n1,0.05\n", 1.05),
        ("t,Rate,Compounding\n1,0.05,Quarterly\n", 1.0125**4),
    ],
)
def test_other_ways_to_state_the_compounding(read, text, growth):
    assert read(text).rates == pytest.approx([growth - 1])


def test_curves_side_by_side_keep_their_own_maturities(read):
    text = "Term,EUR,,Term,USD\n1,0.01,,0.5,0.02\n2,0.01,,1,0.025\n3,0.01,,10,0.031\n4,0.01,,,\n"
    assert read(text, "USD") == CURVE
    assert read(text, "EUR").maturities == (1, 2, 3, 4)


def test_the_row_above_tells_repeated_headings_apart(read):
    text = ",Spot (%),,Forward (%),\nTerm,EUR,USD,EUR,USD\n1,1,2,1,2\n2,1,3,1,4\n"
    assert read(text, "USD spot").rates == (0.02, 0.03)
    assert read(text, "USD forward").discount(2) == pytest.approx(1 / (1.02 * 1.04))


def test_a_cell_format_may_give_the_unit_of_a_maturity(tmp_path):
    book = openpyxl.Workbook()
    for row in ["Term", "Rate"], [6, 0.02], [1, 0.025], [10, 0.031]:
        book.active.append(row)
    for cell, letter in zip(book.active["A"][1:], "MYY", strict=True):
        cell.number_format = f'0"{letter}"'
    book.save(tmp_path / "rates.xlsx")
    assert ab.read_yield_curve(tmp_path / "rates.xlsx") == CURVE


def test_arguments_settle_what_is_ambiguous(read):
    assert read("t,EUR,Swiss franc\n1,0.03,0.01\n", "swiss FRANC").rates == (0.01,)
    assert read("Pillar,3M basis,6M basis\n1,0.03,0.01\n", "6M basis").rates == (0.01,)
    assert read("t,rate\n1,3.5\n", unit="percent").rates == (0.035,)
    assert read("t,rate\n1,0.45\n", unit="decimal").rates == (0.45,)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,EUR,USD\n1,0.03,0.04\n", "several curves: EUR, USD. Choose one with column"),
        ("t,rate\n1,0.5\n2,3.5\n", "row 3, column 'rate'.*unit"),
        ("t,rate\n1,0.1\n30,0.8\n", "row 3, column 'rate'.*unit"),
        ("t,rate\n1,0.03\n2,\n3,0.03\n", "row 3, column 'rate': the rate is missing"),
        ("t,rate\n1,0.03\n2,high\n", "row 3, column 'rate': 'high' is not a number"),
        ("t,rate\n1,0.03\n1,0.04\n", "row 3, column 't': this maturity is repeated"),
        ("t,rate\n1,0.03\n-2,0.04\n", "row 3, column 't': '-2' is not a maturity"),
        ("year,rate\n2025,0.03\n", "'2025' is not a maturity"),
        ("t,1y forward\n1,0.03\n5,0.04\n", "a rate for each period of 1 years"),
        ("t,rate (%)\n1,0.03\n10,0.035\n", "heading says percent.*'percent' or 'decimal'"),
        ("t,rate\n1,0.5%\n2,0.6\n3,0.7%\n", "row 3, column 'rate'.*unit"),
        ("Semi-annual report\nt,rate\n1,0.03\n", "Set compounding"),
        ("Continuously compounded\nt,annual rate\n1,0.03\n", "Set compounding"),
        ("t,monthly rate\n1,0.003\n", "Set compounding"),
        ("Euro swap curve\nt,rate\n1,0.03\n", "Set kind"),
        ("Date,1Y,5Y\n2025-01-31,0.03,0.04\n", "Set kind"),
        ("age,rate\n60,0.01\n", "not a curve of spot rates"),
        ("Age last birthday,rate\n60,0.01\n", "it has ages"),
        ("duration,lapse\n1,0.1\n", "not a curve of spot rates"),
        ("Rates in %\nt,rate\n1,0.1\n2,0.2\n", "title says percent.*unit"),
        ("t,rate\n1,-0.5\n10,0.1\n", "row 2, column 'rate'.*unit"),
        ("t,rate\nT/N,2\n1,3\n", "row 2, column 't': 'T/N' is not"),
        ("T/N,0.02\n1,0.03\n", "row 1, column 'column 1': 'T/N' is not"),
        ("t,rate\n120,0.03\n360,0.03\n", r"Add \(months\) or \(years\)"),
        ("type,t,rate\ndeposit,0.5,0.02\nswap,2,0.03\n", "Set kind"),
        ("t,par\n6M,0.02\n2,0.03\n", "number of coupons a year"),
        ("from,to,forward\n1,2,0.02\n2,5,0.03\n", "row 2.*the first at 0"),
        ("date,A1,A10\n2025-01-30,1,2\n2025-01-31,1,2\n", "Head its columns with maturities"),
        ("date,Z10YR,Z3000YR\n2025-01-30,0.01,0.02\n", "'Z3000YR' is no maturity"),
        ("t,price\n1,98\n", "row 2.*price of 1"),
        ("t,rate\n0,0.03\n", "no rate at a maturity above 0"),
        ("t,rate\n", "no table"),
        ("t,rate\n6,0.03\n12,0.03\n24,0.03\n60,0.03\n", r"runs to 60. Add \(months\)"),
        ("t,rate\n91,0.03\n182,0.03\n365,0.03\n", r"runs to 365.*\(days\)"),
        ("date,3,12,24\n2025-01-30,0.01,0.02,0.02\n", r"runs to 24. Add \(months\)"),
        ("t,forward\n1Y,0.03\n1Y1Y,0.03\n", "'1Y1Y' is not a maturity"),
        ("date,A1,A10\n2025-01-30,1,2\n", "Head its columns with maturities"),
        ("t,Yield to maturity\n1,0.03\n", "Set kind"),
    ],
)
def test_refusals_say_why(read, text, message):
    with pytest.raises(ab.InputError, match=message):
        read(text)


def test_parameters_between_the_header_and_the_rates(tmp_path):
    book = openpyxl.Workbook()
    for row in [
        [],
        [None, "Main menu", "Euro", "Norway"],
        [None, None, "EUR_SWP", "NO_SWP"],
        [None, "Coupon_freq", 1, 1],
        [None, "LLP", 20, 10],
        [None, "UFR", 3.45, 3.45],
        [None, 1, 0.03, 0.04],
        [None, 2, 0.031, 0.041],
    ]:
        book.active.append(row)
    book.save(tmp_path / "rates.xlsx")
    curve = ab.read_yield_curve(tmp_path / "rates.xlsx", "Norway")
    assert curve == ab.YieldCurve([1, 2], [0.04, 0.041])


def test_eiopa_sample(samples):
    path = samples / "curves" / "eiopa-2023-08.csv"
    euro = ab.read_yield_curve(path, "Euro")
    assert (euro.maturities[-1], euro.rates[0], euro.rates[-1]) == (150, 0.03884, 0.03307)
    assert ab.read_yield_curve(path, "Hungary").rates[0] == 0.09178
    with pytest.raises(ab.InputError, match="several curves: Euro, Austria"):
        ab.read_yield_curve(path)


def test_an_annuity_on_the_euro_curve(samples):
    """The expected value was computed apart from this library, from the same two files."""
    euro = ab.read_yield_curve(samples / "curves" / "eiopa-2023-08.csv", "Euro")
    policy = ab.Policy(
        ab.LifeAnnuity(), 65, ab.read_life_table(samples / "tables" / "soa-2585.xml")
    )
    for returns in (euro, ab.HullWhite(euro, reversion=0.05, volatility=0.01)):
        assert ab.Portfolio([policy], returns).mean() == pytest.approx(15.347272, abs=5e-7)


@pytest.mark.parametrize(
    ("name", "rate"),
    [
        ("curve-percent-with-text.xlsx", 0.03),
        ("curve-compounded-continuously.csv", 0.051271),
        ("curve-semi-annual.csv", 0.050625),
    ],
)
def test_curves_that_were_misread(faults, name, rate):
    assert ab.read_yield_curve(faults / name).rates[0] == pytest.approx(rate, abs=5e-7)


@pytest.mark.parametrize(
    ("text", "options", "factors"),
    [
        ("t,Forward\n1,0.25\n2,0.1\n", {}, [0.8, 0.8 / 1.1]),
        ("One-year forward rates\nt,rate\n0,0.25\n1,0.1\n", {}, [0.8, 0.8 / 1.1]),
        ("start,end,forward\n0,1,0.25\n1,5,0.1\n", {}, [0.8, 0.8 / 1.1]),
        ("t,spot,forward\n1,0.1,0.25\n2,0.1,0.1\n", {"kind": "forward"}, [0.8, 0.8 / 1.1]),
        ("curve,t,rate\nforward,1,0.25\nforward,2,0.1\n", {}, [0.8, 0.8 / 1.1]),
        ("Spot\nDate,6 Mo,1 Yr,2 Yr,3 Yr,5 Yr\n2025-01-31" + ",0.1" * 5, {}, [1 / 1.1, 1 / 1.21]),
        ("t,Instantaneous forward\n0,0.02\n1,0.04\n2,0.04\n", {}, np.exp([-0.03, -0.07])),
        ("t,Swap\n1,0.25\n2,0.1\n", {"compounding": 1}, [0.8, 0.92 / 1.1]),
        ("t,Par yield (semi-annual)\n1,0.1\n2,0.1\n", {}, [1.05**-2, 1.05**-4]),
        ("t,rate\n1,0.25\n2,0.1\n", {"kind": "par", "compounding": "annual"}, [0.8, 0.92 / 1.1]),
        ("t,r\n1,0.12\n2,0.12\nRates are compounded monthly\n", {}, [1.01**-12, 1.01**-24]),
        ("t,r\n1,0.1\n2,0.1\n", {"compounding": "continuous"}, np.exp([-0.1, -0.2])),
        ("t,r (%)\n1,0.1\n2,0.1\n", {"unit": "decimal"}, [1 / 1.1, 1 / 1.21]),
        ("t,r (%)\n1,0.1\n2,0.1\n", {"unit": "percent"}, [1 / 1.001, 1.001**-2]),
    ],
)
def test_each_kind_of_rate_and_compounding(read, text, options, factors):
    assert read(text, **options).discount([1, 2]) == pytest.approx(factors, rel=1e-12)


def test_coupons_of_unstated_frequency_get_a_warning(read):
    with pytest.warns(ab.InputWarning, match="coupons are taken as yearly"):
        read("t,par rate\n1,0.02\n")


HISTORIES = [
    "Spot\nDate,1Y,10Y\n30/01/2025,0.01,0.02\n31/01/2025,0.03,0.04\n03/02/2025,,\n",
    "date,tenor,rate\n2025-01-31,1,0.03\n2025-01-31,10,0.04\n2025-01-30,1,0.01\n",
    "term,2025-01-30,2025-01-31\n1,0.01,0.03\n10,0.02,0.04\n",
]


@pytest.mark.parametrize("text", HISTORIES)
def test_a_date_picks_a_curve_from_a_history(read, text):
    for date in "2025-01-31", dt.date(2025, 1, 31), "latest":
        assert read(text, date=date) == ab.YieldCurve([1, 10], [0.03, 0.04])
    with pytest.raises(ab.InputError, match="Choose one with"):
        read(text)
    with pytest.raises(ab.InputError, match=r"no curve for 2025-02-03.*before it is of 2025-01-31"):
        read(text, date="2025-02-03")


def test_one_of_several_curves_in_rows(read):
    text = "Date,Currency,1Y spot,2Y spot,1Y par,2Y par\n" + "".join(
        f"2025-01-31,{name},{rate},{rate},0.1,0.1\n"
        for name, rate in [("EUR", 0.02), ("USD", 0.04)]
    )
    with pytest.raises(ab.InputError, match="several curves: EUR spot, EUR par, USD spot"):
        read(text)
    assert read(text, "USD spot") == ab.YieldCurve([1, 2], [0.04, 0.04])
    with pytest.raises(ab.InputError, match="has no dates"):
        read("t,rate\n1,0.02\n", date="2025-01-31")


def test_one_of_several_curves_that_a_column_names(read):
    text = "ccy,t,bid,ask\nEUR,O/N,0.01,0.02\nEUR,2,0.01,0.02\nUSD,O/N,0.03,0.04\nUSD,2,0.03,0.05\n"
    for column, choices in (None, "EUR, USD"), ("USD", "bid, ask"):
        with pytest.raises(ab.InputError, match=f"several curves: {choices}"):
            read(text, column)
    assert read(text, "USD ask") == ab.YieldCurve([1 / 365, 2], [0.04, 0.05])


def test_a_sheets_name_gives_the_kind(tmp_path):
    book = openpyxl.Workbook()
    book.active.title = "Forward rates"
    for row in ["t", "rate"], [1, 0.25], [2, 0.1]:
        book.active.append(row)
    book.save(tmp_path / "rates.xlsx")
    assert ab.read_yield_curve(tmp_path / "rates.xlsx").discount(2) == pytest.approx(0.8 / 1.1)


def test_the_treasurys_par_yields_are_repriced(samples):
    curve = ab.read_yield_curve(samples / "curves" / "treasury-par-2023.csv", date="2023-08-31")
    for years, coupon in (1, 0.0537), (10, 0.0409):
        factors = curve.discount(np.arange(1, 2 * years + 1) / 2)
        assert coupon / 2 * factors.sum() + factors[-1] == pytest.approx(1, abs=1e-10)


@pytest.mark.parametrize(
    ("name", "options", "percent"),
    [
        ("ecb-spot-2004-09.csv", {"date": "2004-09-06"}, 4.209220),
        ("boe-nominal-2026-05.xlsx", {"sheet": "4. spot curve", "date": "2026-05-08"}, 4.954535),
    ],
)
def test_central_banks_compound_continuously(samples, name, options, percent):
    curve = ab.read_yield_curve(samples / "curves" / name, **options)
    assert -10 * math.log(curve.discount(10)) == pytest.approx(percent, abs=5e-7)


def test_the_bank_of_englands_forward_rates_agree_with_its_spot_rates(samples):
    path = samples / "curves" / "boe-nominal-2026-05.xlsx"
    forward, spot, short = (
        ab.read_yield_curve(path, sheet=sheet, date="latest")
        for sheet in ("2. fwd curve", "4. spot curve", "3. spot, short end")
    )
    assert short.discount(5) == pytest.approx(spot.discount(5), rel=1e-6)
    ratio = forward.discount([2, 20]) / spot.discount([2, 20])
    assert ratio[1] == pytest.approx(ratio[0], rel=2e-4)
    with pytest.raises(ab.InputError, match="no curve for 2026-05-04"):
        ab.read_yield_curve(path, sheet="4. spot curve", date="2026-05-04")


def test_eiopas_workbook(samples):
    path = samples / "curves" / "eiopa-2025-03.xlsx"
    assert ab.read_yield_curve(path, "Euro", sheet="RFR_spot_no_VA").rates[0] == 0.02144


@pytest.mark.parametrize("corners", [("Term", ""), ("", "Term"), ("Term", "Term")])
def test_a_heading_over_some_columns_says_nothing_of_the_others(read, corners):
    text = """{},Par yields (%) compounded semi-annually,,Continuous spot rates,Zero rates
{},Bunds,Gilts,Strips,Swiss
1,1,4,0.05,0.02
2,2,4,0.05,0.02
""".format(*corners)
    for column, rate in {"Gilts": 0.0404, "Strips": math.expm1(0.05), "Swiss": 0.02}.items():
        assert read(text, column).rates == pytest.approx([rate, rate])


def test_currencies_under_one_heading_name_the_curves(read):
    assert read("Term,Spot (%),\n,EUR,GBP\n1,2,4\n2,3,5\n", "GBP").rates == (0.04, 0.05)


def test_rows_of_properties_above_the_headings(read):
    text = "Type,Spot,Forward\nCompounding,continuous,annual\nTerm,A,B\n1,0.1,0\n2,0.1,0.21\n"
    assert read(text, "A").rates == pytest.approx([math.expm1(0.1)] * 2)
    assert read(text, "B").rates == pytest.approx([0, 0.1])


def test_groups_of_maturities_in_a_history(read):
    text = ",Spot,,Forward,\nDate,1Y,2Y,{},{}\n2024-01-02,0.01,0.02,0,0.21\n"
    assert read(text.format("1Y", "2Y"), "Forward").rates == pytest.approx([0, 0.1])
    with pytest.raises(ab.InputError, match="Set kind"):
        read(text.format("5Y", "10Y"))


def test_a_title_with_commas_is_about_every_column(read):
    text = "Spot rates, 31 August, compounded continuously\nTerm,A,B\n1,0.1,0.2\n"
    assert read(text, "A").rates == pytest.approx([math.expm1(0.1)])
