"""The samples that the first release read, each with a figure recorded from that release."""

import numpy as np
import pytest

import actuarial_bounds as ab

pytestmark = pytest.mark.filterwarnings("ignore::actuarial_bounds.InputWarning")

TABLES = [
    ("tables/af92-lx.csv", {}, 38.418781482),
    ("tables/hmd-usa-females.txt", {"year": 2019}, 36.401494557),
    ("tables/hmd-usa-males.txt", {"year": 2019}, 34.476288814),
    ("tables/illustrative-lx.csv", {}, 33.156981525),
    ("tables/italy-lx.csv", {"column": "SIM92"}, 33.739762869),
    ("tables/soa-1136.xml", {}, 35.133793861),
    ("tables/soa-1152.csv", {}, 36.962214312),
    ("tables/soa-1152.xml", {}, 36.962214312),
    ("tables/soa-17.csv", {}, 35.839003774),
    ("tables/soa-2585.xml", {}, 37.266106877),
    ("tables/soa-2586.xml", {}, 38.053876425),
    ("tables/soa-2975.xml", {}, 29.022480883),
    ("tables/soa-30001.xml", {}, 33.208865305),
    ("tables/soa-3123.xml", {"table": 1}, 37.287818025),
    ("tables/soa-3299.xml", {}, 37.967849859),
    ("tables/soa-3302.csv", {}, 38.409701616),
    ("tables/soa-428.csv", {}, 34.951474836),
    ("tables/soa-835.xml", {}, 35.692328114),
    ("tables/soa-887.xml", {}, 36.345213967),
    ("tables/soa-895.xml", {}, 35.076088985),
    ("tables/ssa-females.csv", {"year": 2017}, 36.282270036),
    ("tables/ssa-males.csv", {"year": 2017}, 34.394589668),
    ("tables/term-select.xlsx", {}, 38.5176893),
    ("tables/uk-92-series.csv", {"column": "AM92"}, 36.789927116),
    ("tables/usa-lx.csv", {"column": "USSS2007M"}, 34.123224287),
]
SCALES = [
    ("tables/soa-2583.xml", {}, 1.091),
    ("tables/soa-2584.xml", {}, 1.021),
    ("tables/soa-3606.xml", {}, 51.529),
]
CURVES = [
    ("curves/eiopa-2022-12.csv", {"column": "Euro"}, 4.63193),
    ("curves/eiopa-2023-08.csv", {"column": "Euro"}, 4.69149),
    ("curves/eiopa-2025-03.xlsx", {"column": "Euro", "sheet": "RFR_spot_no_VA"}, 4.37975),
]
BOOKS = [
    ("books/annuitants.csv", {}, 4006422677.3),
    ("books/couples.csv", {}, 2397072722.4),
]


@pytest.mark.parametrize(("name", "choice", "years"), TABLES)
def test_payments_expected_from_40_to_79(samples, name, choice, years):
    table = ab.read_life_table(samples / name, **choice)
    assert table.survival(40, np.arange(40)).sum() == pytest.approx(years, rel=1e-10)


@pytest.mark.parametrize(("name", "choice", "total"), SCALES + CURVES)
def test_sums_of_rates(samples, name, choice, total):
    read = ab.read_yield_curve if name.startswith("curves") else ab.read_improvement_scale
    assert np.sum(read(samples / name, **choice).rates) == pytest.approx(total, rel=1e-10)


@pytest.mark.parametrize(("name", "choice", "mean"), BOOKS)
def test_means_of_books(samples, name, choice, mean):
    book = ab.read_policies(samples / name, ab.GompertzMakeham.belgian("MR"), **choice)
    assert ab.Portfolio(book, ab.YieldCurve([1], [0.03])).mean() == pytest.approx(mean, rel=1e-10)
