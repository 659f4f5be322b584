import csv
import math
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import actuarial_bounds as ab
from actuarial_bounds.studies.storage.dataset import make_results
from tests.studies.support import certain_portfolio

FIXTURES = Path(__file__).parents[1] / "fixtures"
AWKWARD = ["=1+1", "<script>", "'quoted", "-1", "@a", " =2", "007", "NA", "", " ", "true", "#N/A"]
AWKWARD += ['a,"b"\nc\r\nd\re', "Zürich 東京 😀", "bell\x07", "_x0041_", "tab\t", "inf"]

each_format = pytest.mark.parametrize("suffix", [".nc", ".csv", ".xlsx"])


def version_one():
    """What the committed files hold. Neither they nor these figures may ever change."""
    nan, inf = math.nan, math.inf
    labels = {"returns.drift": [0.03, 0.1 + 0.2], "scale": [10], "group": ["(all)", "=1+1"]}
    variables = {
        "lower": [1 / 3, -inf, 0, 1e-300, nan, nan, nan, nan],
        "estimate": [0.5, 2, 0, 2e-300, nan, nan, nan, nan],
        "upper": [2 / 3, inf, 0, 3e-300, nan, nan, nan, nan],
        "converged": [True, False, True, True, False, False, False, False],
        "expected_value": [0.25, 0.125, nan, nan],
        "methods": ["comonotonic, conditional", ""],
        "note": ["rtol was not met", ""],
        "error": ["", "<script> failed"],
    }
    attributes = {"version": "0.1.0", "title": "Zürich", "base": '{"scale": 10}'}
    return make_results(labels, [("tvar", 0.995), ("stop_loss", 6.2e9)], variables, attributes)


def with_text(texts):
    size = len(texts)
    variables = {name: np.linspace(0, 1, 2 * size) / 3 for name in ("lower", "estimate", "upper")}
    variables |= {"converged": [True] * 2 * size, "expected_value": [1.5] * 2 * size}
    variables |= {"methods": [""] * 2 * size, "note": texts * 2, "error": texts[::-1] * 2}
    labels = {"diversified": [False, True], "mortality.Ж/x %41": texts}
    return make_results(labels, [("cdf", -1.5)], variables, {"title": "=é\n" * 50_000, "risk": ""})


def assert_same(found, expected):
    xr.testing.assert_identical(found, expected)
    for name, variable in expected.variables.items():
        assert found[name].dtype == variable.dtype


@each_format
def test_files_in_format_one_still_open(suffix):
    assert_same(ab.read_results(FIXTURES / f"results-1{suffix}"), version_one())


@each_format
@pytest.mark.parametrize("results", [version_one(), with_text(AWKWARD)], ids=["numbers", "text"])
def test_results_read_back_whole(tmp_path, suffix, results):
    ab.write_results(results, tmp_path / f"results{suffix}")
    assert_same(ab.read_results(tmp_path / f"results{suffix}"), results)


@each_format
def test_a_study_with_nothing_varied_reads_back(tmp_path, suffix):
    results = ab.sweep(certain_portfolio(), stop_loss=3, output=tmp_path / f"results{suffix}")
    assert_same(ab.read_results(tmp_path / f"results{suffix}"), results)


@each_format
def test_a_selection_keeps_its_labels(tmp_path, suffix):
    chosen = {"returns.drift": 0.03, "group": "=1+1", "figure": "tvar(0.995)"}
    ab.write_results(version_one().sel(chosen).transpose(), tmp_path / f"part{suffix}")
    found = ab.read_results(tmp_path / f"part{suffix}")
    xr.testing.assert_identical(found.sel(chosen), version_one().sel(chosen))


def test_text_is_no_formula_in_a_spreadsheet(tmp_path):
    for suffix in (".csv", ".xlsx"):
        ab.write_results(with_text(AWKWARD[:6]), tmp_path / f"results{suffix}")
    with (tmp_path / "results.csv").open(encoding="utf-8-sig", newline="") as stream:
        rows = list(csv.reader(line[:100_000] for line in stream if "attrs" not in line))
    assert [row[1] for row in rows[6:12]] == ["'=1+1", "<script>", "''quoted", "'-1", "'@a", "' =2"]
    book = openpyxl.load_workbook(tmp_path / "results.xlsx")
    assert {cell.data_type for sheet in book for row in sheet for cell in row} <= {"s", "n", "b"}
    assert book["results"]["B2"].value == "=1+1"


def test_other_programs_open_the_files():
    for table in (
        pd.read_csv(FIXTURES / "results-1.csv"),
        pd.read_excel(FIXTURES / "results-1.xlsx", engine="openpyxl"),
    ):
        assert table["estimate"][:2].tolist() == [0.5, 2]
    with xr.open_dataset(FIXTURES / "results-1.nc") as results:
        assert results.attrs["format"] == "actuarial-bounds results 1"
        assert results.upper.sel(group="(all)", figure="tvar(0.995)")[0].item() == 2 / 3


def test_sorted_rows_read_the_same(tmp_path):
    heading, *lines = (FIXTURES / "results-1.csv").read_bytes().splitlines(keepends=True)
    (tmp_path / "sorted.csv").write_bytes(b"".join([heading, *lines[::-1]]))
    assert_same(ab.read_results(tmp_path / "sorted.csv"), version_one())


@each_format
@pytest.mark.parametrize("share", [0, 0.5, 0.9, 0.99])
def test_a_truncated_file_is_refused(tmp_path, suffix, share):
    content = (FIXTURES / f"results-1{suffix}").read_bytes()
    (tmp_path / f"cut{suffix}").write_bytes(content[: int(share * len(content))])
    with pytest.raises(ab.InputError, match=f"cut{suffix} cannot be read"):
        ab.read_results(tmp_path / f"cut{suffix}")


def test_a_later_format_and_a_foreign_file_are_refused(tmp_path):
    content = (FIXTURES / "results-1.csv").read_bytes()
    (tmp_path / "later.csv").write_bytes(content.replace(b"results 1", b"results 3"))
    with pytest.raises(ab.InputError, match="format 3, which needs a newer"):
        ab.read_results(tmp_path / "later.csv")
    (tmp_path / "book.csv").write_text("sex,age,amount\nM,65,1\n")
    with pytest.raises(ab.InputError, match="does not hold a study's results"):
        ab.read_results(tmp_path / "book.csv")


def test_writing_loses_nothing(tmp_path):
    path = tmp_path / "results.csv"
    with pytest.raises(ab.InputError, match="no place for width"):
        ab.write_results(version_one().assign(width=lambda r: r.upper - r.lower), path)
    path.write_text("mine")
    with pytest.raises(ab.InputError, match="force"):
        ab.write_results(version_one(), path)
    assert path.read_text() == "mine"
    ab.write_results(version_one(), path, force=True)
    assert_same(ab.read_results(path), version_one())
    assert list(tmp_path.iterdir()) == [path]


def plain_results():
    male = ab.GompertzMakeham.belgian("MR")
    policies = [ab.Policy(ab.LifeAnnuity(term=3), 65, male, 100, group=g) for g in ("=1+1", "é")]
    book = ab.Portfolio(policies, ab.Brownian(0.04, 0.1))
    yield book.tvar([0.9, 0.99], ["conditional", "two_moment_upper"])
    yield book.stop_loss(500, "conditional")
    yield ab.risk_capital(book, 0.99, methods=["conditional", "two_moment_upper"])
    yield ab.allocate_tvar(book, [0.9], ["conditional", "two_moment_upper"], samples=200)
    yield ab.variance_split(book)
    yield book.expected_cash_flows()
    yield version_one().upper
    yield version_one()[["lower", "upper"]]


def test_the_result_of_any_measure_or_decision_reads_back_whole(tmp_path):
    for number, result in enumerate(plain_results()):
        for suffix in (".nc", ".csv", ".xlsx"):
            ab.write_results(result, tmp_path / f"{number}{suffix}")
            xr.testing.assert_identical(ab.read_results(tmp_path / f"{number}{suffix}"), result)


def measure_in_version_two():
    """What the committed files hold, like the next. They may never change."""
    variables = {"lower": ("level", [1 / 3, 2.0]), "estimate": ("level", [0.5, 3.0])}
    variables |= {"upper": ("level", [2 / 3, math.inf]), "converged": ("level", [True, False])}
    variables |= {"value": (("level", "method"), [[1 / 3, 2 / 3], [2.0, math.nan]])}
    coordinates = {"level": [0.95, 0.995], "method": ["conditional", "comonotonic"]}
    return xr.Dataset(variables, coordinates, {"measure": "tvar", "rtol": 0.01})


def study_in_version_two():
    variables = {"lower": [1.0], "estimate": [1.5], "upper": [2.0], "converged": [True]}
    variables |= {
        "sampling_error": [0.1],
        "expected_value": 1,
        "methods": "",
        "note": "",
        "error": "",
    }
    return make_results({}, [("tvar", 0.995)], variables, {"version": "0.2.0"})


@each_format
def test_files_in_format_two_still_open(suffix):
    found = ab.read_results(FIXTURES / f"measure-2{suffix}")
    xr.testing.assert_identical(found, measure_in_version_two())
    assert_same(ab.read_results(FIXTURES / f"results-2{suffix}"), study_in_version_two())


def test_a_measure_is_a_plain_table_with_a_row_for_each_answer(tmp_path):
    ab.write_results(measure_in_version_two(), tmp_path / "tvar.csv")
    table = pd.read_csv(tmp_path / "tvar.csv")
    assert list(table)[:4] == ["level", "lower", "estimate", "upper"]
    assert table["estimate"].tolist() == [0.5, 3]
    ab.write_results(measure_in_version_two().isel(level=0), tmp_path / "one.csv")
    assert list(pd.read_csv(tmp_path / "one.csv")) == list(table)
