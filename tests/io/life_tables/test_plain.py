import math

import openpyxl
import pytest

import actuarial_bounds as ab

SAME_TABLE = {
    "clean": "age,qx\n60,0.125\n61,0.5\n62,1\n",
    "no header": "60,0.125\n61,0.5\n62,1\n",
    "any heading": "x,Our basis\n60,0.125\n61,0.5\n62,1\n",
    "German": "Sterbetafel;;\r\n;;\r\n ALTER ; Q(x) ;\r\n60;0,125;\r\n\r\n61;0,5;\r\n62+;1;\r\n",
    "percent heading": "Age\tqx (%)\n60\t12.5\n61\t50\n62\t100\n",
    "percent cells": "age,rate\n60,12.5%\n61,50%\n62,100%\n",
    "per mille": "age,1000 qx\n60,125\n61,500\n62,1000\n",
    "unit in the title": "Deaths per 1,000\nage,men\n60,125\n61,500\n62,1000\n",
    "rates first, oldest first": "qx,age\n1,62\n0.5,61\n0.125,60\n",
    "blank ends": "age,qx\n59,\n60,0.125\n61,0.5\n62,1\n63,NA\n64,\n",
    "zeros past the end": "age,qx\n60,0.125\n61,0.5\n62,1\n63,0\n",
    "notes": "age,qx\n60,0.125\n61,0.5\n62 and over,1\n\nSource: our records, unadjusted\n",
    "footnotes": "age,qx\n60,0.125\n61,0.5\n62,1\nSource: us,2020\n© 2020 Erewhon\n1) draft\n",
    "ages in words": "age,qx\n60 years,0.125\n61 years,0.5\n62 years and over,1\n",
    "deaths per thousand": "age;Deaths per 1,000\n60;125\n61;500\n62;1000\n",
    "from pandas": "Unnamed: 0,age,rate\n0,60,0.125\n1,61,0.5\n2,62,1\n",
    "beside the force": "age,mux,rate\n60,0.1,0.125\n61,0.4,0.5\n62,2,1\n",
    "text column": "sex,age,qx\nM,60,0.125\nM,61,0.5\nM,62,1\n",
    "one year": "year,age,qx\n2020,60,0.125\n2020,61,0.5\n2020,62,1\n",
    "survivors": "x,lx\n60,1600\n61,1400\n62,700\n63,0\n64,0\n",
    "survivors out of 1": "age,alive\n60,1\n61,0.875\n62,0.4375\n63,0\n",
    "thousands with commas": 'age,men\n60,"1,600"\n61,"1,400"\n62,700\n63,0\n',
    "thousands with points": "age;lx\n60;1.600\n61;1.400\n62;700\n63;0\n",
    "survival probabilities": "age,px\n60,0.875\n61,0.5\n62,0\n",
    "full life table": "x,Lx,lx,dx,ex\n60,1500,1600,200,2\n61,1050,1400,700,1\n62,350,700,700,1\n63,0,0,0,0\n",  # noqa: E501
    "from R": '"","x","men"\n"1",60,1600\n"2",61,1400\n"3",62,700\n"4",63,0\n"5",64,NA\n',
}


@pytest.mark.parametrize("text", SAME_TABLE.values(), ids=SAME_TABLE)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_one_table_as_people_save_it(saved, text, encoding):
    assert ab.read_life_table(saved(text, encoding)) == ab.LifeTable([60, 61, 62], [0.125, 0.5, 1])


@pytest.mark.parametrize(
    ("text", "message", "argument"),
    [
        ("age,qx\n60,25\n61,100\n", "row 2, column 'qx'.* above 1.* unit=", {"unit": "percent"}),
        ("age,men\n60,250\n61,1000\n", "unit=", {"unit": "per mille"}),
        ("In percent\nage,qx\n60,0.25\n61,1\n", "Set unit", {"unit": "decimal"}),
        ("age,M,F\n60,0.5,0.25\n61,1,1\n", "'M', 'F'. Choose one with column", {"column": "f"}),
        ("age,qx_m,qx_f\n60,0.5,0.25\n61,1,1\n", "'qx_m', 'qx_f'", {"column": "qx_f"}),
        ("age,qx,qx_female\n60,0.5,0.25\n61,1,1\n", "'qx', 'qx_female'", {"column": "female"}),
        ("age,qx,qy\n60,0.5,0.25\n61,1,1\n", "'qx', 'qy'", {"column": "qy"}),
        ("age,lx,ly\n60,8,4\n61,4,3\n62,0,0\n", "'lx', 'ly'", {"column": "ly"}),
        ("age,l(x),L(x),ly\n60,4,3,2\n61,3,1,1\n62,0,0,0\n", r"'l\(x\)', 'ly'", {"column": "lx"}),
        ("age,qx,qx\n60,0.25,0.5\n61,1,1\n", r"'qx \(column 2\)'", {"column": "qx (column 2)"}),
        (
            "Males,,,,Females\nage,qx,lx,,age,qx,lx\n60,0.25,4,,60,0.5,4\n61,1,3,,61,1,2\n",
            r"'qx \(Males\)', 'qx \(Females\)'",
            {"column": "males"},
        ),
        ("age,M,age,F\n59,0.1,60,0.25\n60,0.5,61,1\n61,1,,\n", "'M', 'F'", {"column": "F"}),
        ("age,2019,2020\n60,0.5,0.25\n61,1,1\n", "year to one of 2019, 2020", {"year": 2020}),
        ("Year,60,61\n2019,0.5,1\n2020,0.25,1\n", "year to one of 2019, 2020", {"year": 2020}),
        (
            "sex,age,qx\nFemale,60,0.5\nFemale,61,1\nMale,60,0.25\nmale,61,1\n",
            "1: Female\n  2: male",
            {"table": "Male"},
        ),
        ("age,lapse rate\n60,0.25\n61,1\n", "not mortality.* values='qx'", {"values": "qx"}),
    ],
)
def test_an_ambiguity_names_the_argument_that_settles_it(saved, text, message, argument):
    with pytest.raises(ab.InputError, match=message):
        ab.read_life_table(saved(text))
    assert ab.read_life_table(saved(text), **argument) == ab.LifeTable([60, 61], [0.25, 1])


FALLING = "age,rate\n" + "".join(f"{age},{(100 - age) / 4000}\n" for age in range(50, 100))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age,qx\n60,0.1\n61,\n62,1\n", "row 3, column 'qx': there is no figure for age 61"),
        ("age,qx\n60,0.1\n62,0.2\n63,1\n", "row 3.* the age before 62 is missing"),
        ("age,lx\n60,900\n62,800\n63,500\n", "row 3.* the age before 62 is missing"),
        ("age,qx\n60,0.1\n60,0.2\n61,1\n", "row 3.* age 60 comes twice"),
        ("age,qx\n60.5,0.1\n61,1\n", "row 2, column 'age': it is not a whole number"),
        ("age,qx\n60,0.1\n,0.2\n", "row 3, column 'age': it has no value"),
        ("age,qx\n60,0.1\n6l,O.2\n", "row 3"),
        ("age,qx\n600,0.1\n601,1\n", "row 2.* the age 600 is not a whole number from 0 to 198"),
        ("year,age,qx\n1e300,60,1\n", "row 2, column 'year': it is too large"),
        ("age,qx\n60,-0.1\n61,1\n", "row 2.* -0.1 is negative"),
        ("age,qx\n60,x\n61,0.2\n62,y\n", "2 problems:\n  row 2.*'x'.*\n  row 4.*'y'"),
        ("age,lx\n60,900\n61,950\n62,0\n", "row 3.* survivors rise to 950"),
        ("age,lx\n60,900\n", "survivors at two ages"),
        ("duration,rate\n1,0.1\n2,0.05\n", "not a life table"),
        ("duration,qx\n1,0.1\n2,0.05\n", "not a life table"),
        ("Lapse rates\nage,qx\n60,0.1\n61,0.2\n", "not mortality: its title"),
        ("Mortality improvement scale\nage,men\n60,0.01\n61,0.02\n", "not mortality: its title"),
        ("age,ex\n60,20.1\n61,19.3\n", "'ex' is not mortality"),
        ("age,Retirement rate\n60,0.1\n61,0.2\n", "'Retirement rate' is not mortality"),
        ("age,force of mortality\n60,0.1\n61,0.2\n", "not a probability.* values='mx'"),
        ("age,rate\n20,0.15\n21,0.1\n22,0.05\n", "does not rise with old age"),
        ("sex,age,amount\nM,60,0.1\nM,61,0.2\n", "it lists policies"),
        ("age,qx\n60,0.1\n61 and over;1\n", "row 3"),
        (FALLING, "does not rise with old age"),
        ("age,qx\n", "no rows"),
        ("Nothing to see", "no table"),
    ],
)
def test_a_bad_file_is_refused_with_the_place(saved, text, message):
    with pytest.raises(ab.InputError, match=message):
        ab.read_life_table(saved(text))


@pytest.mark.parametrize(
    "argument",
    [
        {"year": 2020},
        {"year": "last"},
        {"table": 2},
        {"column": "px"},
        {"column": "age"},
        {"select_by": "attained_age"},
        {"values": "rates"},
        {"unit": "dozens"},
        {"format": "xml"},
        {"sheet": "Men"},
    ],
)
def test_no_argument_is_ignored(saved, argument):
    with pytest.raises(ab.InputError, match=next(iter(argument))):
        ab.read_life_table(saved(SAME_TABLE["clean"]), **argument)


def test_a_missing_or_huge_file_is_refused(tmp_path):
    with pytest.raises(ab.InputError, match="cannot be read"):
        ab.read_life_table(tmp_path / "absent.csv")
    (tmp_path / "huge.csv").write_bytes(b"1,2\n" * 8_000_000)
    with pytest.raises(ab.InputError, match="too large"):
        ab.read_life_table(tmp_path / "huge.csv")


def test_survivors_that_stop_early_leave_the_table_open(saved):
    assert ab.read_life_table(saved("x,lx\n0,100000\n1,50000\n")).qx == (0.5,)
    assert ab.read_life_table(saved("x,lx\n0,100000\n1,5\n")).qx == (0.99995, 1)


@pytest.mark.filterwarnings("ignore:.*is abridged")
def test_abridged_tables(saved):
    stepped = "age,qx\n0,0.1\n1,0.2\n5,0.3\n10,1\n"
    with pytest.raises(ab.InputError, match="values='nqx'"):
        ab.read_life_table(saved(stepped))
    for table in (
        ab.read_life_table(saved(stepped), values="nqx"),
        ab.read_life_table(saved("age,qx\n0,0.1\n1-4,0.2\n5-9,0.3\n10+,1\n")),
        ab.read_life_table(saved("age,lx\n0,1000\n1,900\n5,720\n10,504\n15,0\n")),
    ):
        alive = table.survival(0, [1, 3, 5, 10, 12, 15])
        assert alive == pytest.approx([0.9, 0.9 * 0.8**0.5, 0.72, 0.504, 0.504 * 0.6, 0])


@pytest.mark.filterwarnings("error")
def test_a_last_interval_that_many_reach_is_named_and_can_be_extended(saved):
    table = ab.read_life_table(saved("age,qx\n65-69,0.2\n70-74,0.2\n75-79,0.5\n80+,1\n"))
    assert table.survival(65, 15) == pytest.approx(0.32)
    for adjusted, age in (table.closed(), 65), (table.scaled(0.9), 82):
        with pytest.warns(UserWarning, match="nobody live to 85.* past 80"):
            ab.Portfolio([ab.Policy(ab.LifeAnnuity(), age, adjusted)], ab.Brownian(0, 0)).mean()
    growth = (math.log(0.5) / math.log(0.8)) ** 0.1
    expected = [0.32, 0.32 * 0.5 ** (growth / 5)]
    assert table.extended().survival(65, [15, 16]) == pytest.approx(expected)


def test_every_year_of_central_death_rates(saved):
    path = saved(
        "Erewhon, Death rates (period 1x1)\n\n  Year  Age  Female  Male\n"
        "  2019  109  0.5  0.4\n  2019  110+  2.5  .\n  2020  109  0.4  0.5\n  2020  110+  2  2\n"
    )
    tables = ab.read_period_tables(path, "female")
    assert tables[2019].qx == (0.4, 1)
    assert tables[2020].qx == pytest.approx((1 / 3, 1))


BY_SELECTION = "\n60,0.1,0.25,0.5\n61,0.2,0.35,1\n"
BY_ATTAINED = "\n60,0.1,0.15,0.3\n61,0.2,0.25,0.4\n62,0.3,0.35,0.5\n63,0.4,0.45,1\n"


@pytest.mark.parametrize(
    ("text", "argument"),
    [
        ("Issue age,1,2,Ultimate" + BY_SELECTION, {}),
        ("x,q[x],q[x]+1,qx+2" + BY_SELECTION, {}),
        ("Age,0,1,2" + BY_SELECTION, {"select_by": "selection_age"}),
        ("Attained age,Duration 0,Duration 1,Durations 2+" + BY_ATTAINED, {}),
        ("x,q[x],q[x-1]+1,qx" + BY_ATTAINED, {}),
        ("Age,0,1,2" + BY_ATTAINED, {"select_by": "attained_age"}),
    ],
)
def test_select_grids(saved, text, argument):
    table = ab.read_life_table(saved(text), **argument)
    assert table.survival(60, [1, 2, 3, 4]) == pytest.approx([0.9, 0.675, 0.3375, 0])
    assert table.survival(61, [1, 2]) == pytest.approx([0.8, 0.52])


def test_a_grid_that_does_not_say_which_age_is_not_guessed(tmp_path):
    workbook = openpyxl.Workbook()
    for row in ["Age", 0, 1], [60, 0.1, 0.2], [61, 0.3, 0.4]:
        workbook.active.append(row)
    workbook.save(path := tmp_path / "grid.xlsx")
    with pytest.raises(ab.InputError, match="Set select_by"):
        ab.read_life_table(path)
    assert ab.read_life_table(path, column="1") == ab.LifeTable([60, 61], [0.2, 0.4])


@pytest.mark.parametrize(
    "text",
    [
        "Age,2021,2022+\n≤ 60,0.01,0.02\n61,-0.005,0\n",
        "year;age;improvement (%)\n2022;60;2\n2022;61;0\n2021;60;1\n2021;61;-0,5\n",
    ],
)
def test_scales_by_age_and_year(saved, text):
    expected = ab.ImprovementScale([60, 61], [[0.01, 0.02], [-0.005, 0]], [2021, 2022])
    assert ab.read_improvement_scale(saved(text)) == expected


def test_a_scale_of_negative_figures_needs_its_sign(saved):
    path = saved("age,change\n60,-0.02\n61,0\n")
    with pytest.raises(ab.InputError, match="negated=True"):
        ab.read_improvement_scale(path)
    assert ab.read_improvement_scale(path, negated=True).rates == (0.02, 0)
    assert ab.read_improvement_scale(path, negated=False).rates == (-0.02, 0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age,qx\n60,0.01\n61,0.02\n", "is mortality"),
        ("age,scale\n60,1.5\n61,1.2\n", "row 2.* unit='percent'"),
        ("age,2020,2022\n60,0.01,0.01\n", "have gaps"),
    ],
)
def test_what_is_not_a_scale_is_refused(saved, text, message):
    with pytest.raises(ab.InputError, match=message):
        ab.read_improvement_scale(saved(text))
