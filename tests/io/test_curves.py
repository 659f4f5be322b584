import math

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
        "t   bps\n0.5 200\n1   250\n10  310\n",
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


def test_arguments_settle_what_is_ambiguous(read):
    assert read("t,EUR,Swiss franc\n1,0.03,0.01\n", "swiss FRANC").rates == (0.01,)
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
        ("t,forward\n1,0.03\n", "not a curve of spot rates"),
        ("age,rate\n60,0.01\n", "not a curve of spot rates"),
        ("Age last birthday,rate\n60,0.01\n", "it has ages"),
        ("duration,lapse\n1,0.1\n", "not a curve of spot rates"),
        ("Forward rates\nt,rate\n1,0.03\n", "to judge by its title"),
        ("Rates in %\nt,rate\n1,0.1\n2,0.2\n", "title says percent.*unit"),
        ("t,rate\n1,-0.5\n10,0.1\n", "row 2, column 'rate'.*unit"),
        ("t,rate\nO/N,0.02\n1,0.03\n", "row 2, column 't': 'O/N' is not"),
        ("O/N,0.02\n1,0.03\n", "row 1, column 'column 1': 'O/N' is not"),
        ("t,price\n1,98\n", "row 2.*price of 1"),
        ("t,rate\n0,0.03\n", "no rate at a maturity above 0"),
        ("t,rate\n", "no table"),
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
