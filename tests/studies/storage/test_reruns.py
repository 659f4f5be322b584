import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import xarray as xr
from openpyxl.comments import Comment
from scipy import stats

import actuarial_bounds as ab
from actuarial_bounds.books.policy_table import standard_leg
from actuarial_bounds.studies.storage.saved import Fingerprints, software
from tests.studies.support import (
    Witness,
    certain_portfolio,
    plugged,
    small_portfolio,
    vouch_for_tests,
    write_study,
)

SCRIPT = """
import functools
import actuarial_bounds as ab

def loaded(factor):
    def decorate(mean):
        @functools.wraps(mean)
        def loaded_mean(self, times):
            return factor * mean(self, times)
        return loaded_mean
    return decorate

class Mine(ab.GaussianReturnModel):
    @loaded(FACTOR)
    def mean(self, times):
        return 0.04 * times

    def covariance(self, times):
        return 0 * times * times[:, None]

risk = ab.Portfolio([ab.FixedPayments([10], [1])], Mine())
"""
FIXTURES = Path(__file__).parents[1] / "fixtures"
each_format = pytest.mark.parametrize("name", ["results.nc", "results.csv", "results.xlsx"])


@pytest.fixture
def run(tmp_path, witness):
    """Runs a sweep, and returns its results and how many cells it worked out."""

    def sweep(drifts=(0.01, 0.02, 0.03), risk=None, name="results.nc", **options):
        before = len(witness.calls())
        options = {"stop_loss": 2, "methods": ["conditional", "witness"], **options}
        risk = risk or small_portfolio()
        results = ab.sweep(risk, {"drift": drifts}, output=tmp_path / name, **options)
        return results, len(witness.calls()) - before

    return sweep


def test_finished_cells_are_not_redone(run, tmp_path):
    first, worked = run()
    assert worked == 3
    again, worked = run()
    assert worked == 0
    xr.testing.assert_identical(again, first)
    xr.testing.assert_identical(ab.read_results(tmp_path / "results.nc"), first)
    assert run(name="results.xlsx")[1] == 0
    assert run([0.04, 0.03, 0.02], force=True)[1] == 1


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: content[: len(content) // 2],
        lambda content: b"",
        lambda content: b"\0" * len(content),
        lambda content: b"[]",
        lambda content: content.replace(b"[[[", b"[[[1"),
    ],
)
def test_a_damaged_cell_is_recomputed(run, tmp_path, damage):
    first, _ = run()
    cell = next((tmp_path / "results.cells").iterdir())
    cell.write_bytes(damage(cell.read_bytes()))
    again, worked = run()
    assert worked == 1
    xr.testing.assert_identical(again, first)


@pytest.mark.parametrize(
    "change",
    [
        {"risk": small_portfolio(count=11)},
        {"risk": small_portfolio().diversified()},
        {"stop_loss": 2.0000001},
        {"rtol": 10},
        {"conditioning": ab.Geometric()},
        {"methods": ["witness", "conditional", "two_moment_upper"]},
        {"groups": True},
    ],
)
def test_a_cell_whose_inputs_changed_is_not_reused(run, change):
    run([0.01])
    assert run([0.01], force=True, **change)[1] >= 1


def test_another_version_or_another_method_reuses_nothing(run, monkeypatch, tmp_path):
    run()

    class Other(Witness):
        name = "other"

    with plugged(bound_methods=[Other(tmp_path)]):
        assert run(force=True)[1] == 3
    monkeypatch.setitem(software(), "actuarial_bounds", "edited")
    assert run(force=True)[1] == 3


class Fragile(Witness):
    def stop_loss(self, total, retentions, settings):
        if total.mean() < 2.5 and not (self.folder / "mended").exists():
            raise ZeroDivisionError("oops")
        return super().stop_loss(total, retentions, settings)


@vouch_for_tests()
def test_a_failed_cell_is_tried_again(tmp_path):
    method, path = Fragile(tmp_path), tmp_path / "results.csv"
    options = {"stop_loss": 2, "methods": [method, "conditional"], "output": path}
    with pytest.warns(ab.FailedCellWarning):
        ab.sweep(certain_portfolio(), {"drift": [0, 0.2]}, **options)
    assert "oops" in ab.read_results(path).error.values[1]
    (tmp_path / "mended").touch()
    assert (ab.sweep(certain_portfolio(), {"drift": [0, 0.2]}, **options).error == "").all()
    assert len(method.calls()) == 2


@each_format
def test_a_file_that_is_not_this_studys_needs_force(run, tmp_path, witness, name):
    path = tmp_path / name
    path.write_text("a week's work")
    with pytest.raises(ab.InputError, match="not this study's"):
        run(name=name)
    assert path.read_text() == "a week's work"
    assert not witness.calls()
    run(name=name, force=True)
    run(name=name)
    with pytest.raises(ab.InputError, match="not this study's"):
        run(name=name, risk=certain_portfolio())


def in_workbook(edit):
    def change(path):
        book = openpyxl.load_workbook(path)
        edit(book)
        book.save(path)

    return "results.xlsx", change


def in_text(old, new, name="results.csv"):
    def change(path):
        assert old in path.read_bytes()
        path.write_bytes(path.read_bytes().replace(old, new, 1))

    return name, change


def in_netcdf(path):
    xr.load_dataset(path).assign_attrs(checked="by Ann").to_netcdf(path, engine="scipy")


EDITS = [
    in_workbook(lambda book: book.create_sheet("my notes")),
    in_workbook(lambda book: book["results"].cell(2, 9, "ask Ann")),
    in_workbook(lambda book: book["about"].cell(9, 1, "ask Ann")),
    in_workbook(lambda book: setattr(book["results"]["D2"], "comment", Comment("why?", "Ann"))),
    in_text(b"conditional,,", b"conditional,ask Ann,"),
    in_text(b"conditional,,", b"conditional,,wrong"),
    in_text(b"about\n", b"about,Ann\n"),
    ("results.nc", in_netcdf),
]


@pytest.mark.parametrize("released", [False, True])
@pytest.mark.parametrize(("name", "edit"), EDITS)
def test_a_rerun_destroys_nothing_that_was_typed_into_the_results(tmp_path, name, edit, released):
    study, path = write_study(tmp_path), tmp_path / name
    if released:
        shutil.copy(FIXTURES / f"rerun-1{path.suffix}", path)
    else:
        ab.run_study(study, output=path)
    edit(path)
    edited = path.read_bytes()
    with pytest.raises(ab.InputError, match="has been edited"):
        ab.run_study(study, output=path)
    assert path.read_bytes() == edited


@each_format
def test_unedited_results_of_the_first_release_are_still_the_studys(tmp_path, name):
    path = tmp_path / name
    shutil.copy(FIXTURES / f"rerun-1{path.suffix}", path)
    results = ab.run_study(write_study(tmp_path), output=path)
    xr.testing.assert_identical(ab.read_results(path), results)


def test_a_read_only_file_is_not_replaced_even_by_force(run, tmp_path):
    results, _ = run()
    (tmp_path / "results.nc").chmod(0o444)
    with pytest.raises(ab.InputError, match="read-only"):
        run(force=True)
    with pytest.raises(ab.InputError, match="read-only"):
        ab.write_results(results, tmp_path / "results.nc", force=True)


def test_an_edit_to_a_decorators_argument_changes_the_figures(tmp_path, caplog):
    caplog.set_level("INFO")
    for factor in (1, 2):
        namespace = {"__name__": "__main__", "FACTOR": factor}
        exec(SCRIPT, namespace)
        results = ab.sweep(namespace["risk"], quantile=0.5, output=tmp_path / "results.nc")
        assert results.estimate.item() == pytest.approx(np.exp(-0.4 * factor))
    assert "Cells with Mine are not saved" in caplog.text
    assert not (tmp_path / "results.cells").exists()


def test_two_distributions_from_one_factory_are_not_confused(tmp_path):
    # E[X₊] for each.
    for family, truth in {stats.laplace: 0.5, stats.logistic: np.log(2)}.items():
        risk = ab.MarginalSum([stats.make_distribution(family)()])
        for force in (True, False):
            results = ab.sweep(risk, stop_loss=0, output=tmp_path / "results.nc", force=force)
            assert results.estimate.item() == pytest.approx(truth, rel=1e-4)


def test_scipys_named_distributions_are_known_whatever_they_have_cached():
    def fingerprint(distribution):
        return Fingerprints().of(ab.MarginalSum([distribution]))

    used = stats.gamma(2)
    before = fingerprint(used)
    used.moment(3), used.rvs(), ab.MarginalSum([used]).mean()
    assert not before.unknown
    assert before == fingerprint(used) == fingerprint(stats.gamma(2))
    others = stats.gamma(3), stats.gamma(2, scale=2), stats.invgamma(2)
    assert before not in map(fingerprint, others)


class Impostor(stats.rv_continuous):
    def _pdf(self, x):
        return np.exp(-x)


@pytest.mark.parametrize(
    "stranger",
    [
        threading.Lock(),
        Path("table.csv"),
        lambda: 1,
        np.exp,
        Fragile,
        Impostor(a=0, name="expon")(),
    ],
)
def test_nothing_else_is_vouched_for_however_deep_it_lies(stranger):
    assert Fingerprints().of({"a": [(1, stranger)]}).unknown


def test_a_fingerprint_is_the_same_in_another_process():
    value = 'small_portfolio(), stats.poisson(3), {"a", "b", "c"}, registered("bound_methods")'
    script = f"""
from scipy import stats
from actuarial_bounds.hooks import registered
from actuarial_bounds.studies.storage.saved import Fingerprints
from tests.studies.support import small_portfolio
found = Fingerprints().of(({value}))
"""
    exec(script, here := {})
    root, environment = Path(ab.__file__).parents[1], {**os.environ, "PYTHONHASHSEED": "7"}
    command = [sys.executable, "-c", script + "print(*found)"]
    printed = subprocess.check_output(command, cwd=root, env=environment, text=True)
    assert printed.split() == [here["found"].checksum]


def test_a_books_fingerprint_does_not_depend_on_the_books_built_before_it():
    def checksum():
        return Fingerprints().of(ab.PolicyBook.from_columns({"age": [60], "amount": 1}, law))

    law = ab.GompertzMakeham.belgian("MR")
    standard_leg.cache_clear()
    alone = checksum()
    standard_leg.cache_clear()
    ab.Portfolio([ab.Policy(ab.LifeAnnuity(), 70, law)], ab.Brownian(0.03, 0.1)).mean()
    assert checksum() == alone


def test_padding_in_records_does_not_count():
    padded = np.dtype([("flag", bool), ("age", float)], align=True)
    clean, dirty = (np.full(2 * padded.itemsize, byte, np.uint8).view(padded) for byte in (0, 9))
    dirty["flag"], dirty["age"] = False, 0
    assert Fingerprints().of(clean) == Fingerprints().of(dirty)
