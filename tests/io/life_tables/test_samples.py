"""Publishers' files. Annuities are yearly in advance at 4% unless stated."""

import numpy as np
import pytest

import actuarial_bounds as ab
from actuarial_bounds.io.life_tables.readers import soa_folder
from benchmarks.soa_tables import outcome


def annuity(model, age=65, rate=0.04):
    times = np.arange(125)
    return model.survival(age, times) @ (1 + rate) ** -times


@pytest.fixture(scope="module")
def tables(samples):
    return samples / "tables"


@pytest.mark.parametrize(
    ("file", "choice", "age", "value"),
    [
        ("soa-2585.xml", {}, 65, 14.665183),
        ("soa-887.xml", {}, 65, 13.759016),
        ("soa-895.xml", {}, 65, 13.498180),
        ("soa-17.csv", {}, 65, 13.048024),
        ("soa-1152.xml", {}, 45, 19.926650),
        ("soa-1152.csv", {}, 45, 19.926650),
        ("soa-3123.xml", {"table": "healthy annuitant"}, 65, 13.636072),
        ("soa-3123.xml", {"table": 2}, 65, 13.636072),
        ("hmd-usa-males.txt", {"year": 2019}, 65, 12.809512),
        ("ssa-males.csv", {"year": 2017}, 65, 12.617831),
        ("italy-lx.csv", {"column": "ips55m"}, 65, 14.763408),
    ],
)
def test_independently_computed_annuities(tables, file, choice, age, value):
    model = ab.read_life_table(tables / file, **choice)
    assert annuity(model, age) == pytest.approx(value, abs=5e-7)


def test_the_2012_iam_table_under_scale_g2(tables):
    scale = ab.read_improvement_scale(tables / "soa-2583.xml")
    model = ab.read_life_table(tables / "soa-2585.xml").improved(scale, 2012, 2026)
    assert annuity(model) == pytest.approx(15.658619, abs=5e-7)


def test_the_annuities_printed_by_bowers_and_by_the_ssa(tables):
    bowers = ab.read_life_table(tables / "illustrative-lx.csv")
    assert annuity(bowers, rate=0.06) == pytest.approx(9.89693, abs=5e-6)
    assert annuity(bowers, 110) == 1
    ssa = ab.read_life_table(tables / "ssa-males.csv", year=2017)
    assert annuity(ssa, rate=0.023) == pytest.approx(14.6344, abs=5e-5)


@pytest.mark.filterwarnings("ignore:.*is abridged")
def test_an_abridged_table_keeps_its_rates(tables):
    table = ab.read_life_table(tables / "soa-2975.xml")
    for age, years, rate in (0, 1, 0.0836), (1, 4, 0.04053), (60, 5, 0.12245), (80, 5, 1):
        assert 1 - table.survival(age, years) == pytest.approx(rate)


def test_a_scale_by_age_and_year(tables):
    scale = ab.read_improvement_scale(tables / "soa-3606.xml")
    assert (scale.ages[1], scale.years[0], scale.rates[1][0]) == (21, 1951, -0.0144)


def test_lifelibs_grid_is_by_attained_age(tables):
    table = ab.read_life_table(tables / "term-select.xlsx")
    rates = [0.0002310671048780701, 0.000258852013924207, 0.0002903230145691875]
    assert table.survival(18, 3) == pytest.approx(np.prod(1 - np.array(rates)), rel=1e-14)
    assert 1 - table.survival(18, 1, duration=2) == pytest.approx(0.0002795911969024648)
    assert 1 - table.survival(21, 1, duration=9) == pytest.approx(0.000394474169361779)


def test_a_table_that_stops_at_90_must_be_closed(tables):
    table = ab.read_life_table(tables / "uk-92-series.csv", column="AM92")
    with pytest.raises(ab.InputError, match="stops at age 90"):
        annuity(table)
    assert annuity(table.closed()) < annuity(table.extended())


@pytest.mark.parametrize(
    ("file", "message"),
    [
        ("soa-3123.xml", r"Set table(.|\n)*3: RP-2014 Rates-Total Dataset-Disabled Retiree"),
        ("hmd-usa-males.txt", "Set year to one of 1933 to 2021"),
        ("ssa-males.csv", "Set year to one of 2015, 2016, 2017"),
        ("italy-lx.csv", "columns: 'SIM92', .* 'SIF81'. Choose one with column"),
        ("soa-2584.xml", "improvement scale, not mortality"),
        ("../curves/eiopa-2023-08.csv", "not a life table"),
    ],
)
def test_what_cannot_be_read_at_once_says_why(tables, file, message):
    with pytest.raises(ab.InputError, match=message):
        ab.read_life_table(tables / file)


def test_a_slice_of_the_soa_repository():
    outcomes = [outcome(path) for path in sorted(soa_folder().glob("*.xml"))[::40]]
    deaths = [found.result for found in outcomes if found.content == "death rates"]
    assert deaths.count("loads") >= 0.95 * len(deaths) > 0
    assert {found.result for found in outcomes if found.content == "other"} == {"refused"}


@pytest.mark.parametrize(
    ("number", "age", "duration", "rate"),
    [
        (2360, 60, 1, 0.007760),  # AM92's rows are attained ages, though the file does not say so.
        (2361, 91, 1, 0.066594),  # AF92's are too, and it does.
        (2319, 61, 1, 0.006457),  # AMC00's are ages at selection.
        (2372, 100, 0, 0.240692),  # A select period of one year.
        (1447, 17, 1, 0.0005),  # Durations from 0.
        (3602, 104, 20, 0.346),  # Ultimate rates listed by age at selection.
    ],
)
def test_select_layouts_of_the_soa_repository(number, age, duration, rate):
    assert 1 - ab.read_soa_table(number).survival(age, 1, duration) == pytest.approx(rate)


def test_survivors_at_uneven_ages_in_the_soa_repository():
    assert ab.read_soa_table(2924).survival(0, [4, 35]) == pytest.approx([0.788418, 0.607662])


@pytest.mark.parametrize(
    ("read", "message"),
    [
        (lambda: ab.read_soa_table(999_999), "no SOA table 999999"),
        (lambda: ab.read_soa_table("../t1"), "number must be a number"),
        (lambda: ab.read_soa_table(950), "not mortality: .*Remarriage"),
        (lambda: ab.read_soa_table(1473), "monthly"),
        (lambda: ab.read_soa_table(1135).survival(5, 1), "age 5 is outside the table"),
        (lambda: ab.read_soa_scale(2585), "not an improvement scale"),
        (lambda: ab.read_soa_scale(1443), "Set negated"),
    ],
)
def test_refusals_in_the_soa_repository(read, message):
    with pytest.raises(ab.InputError, match=message):
        read()
