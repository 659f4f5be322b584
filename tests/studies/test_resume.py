import os
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import xarray as xr
from attrs import frozen
from scipy import stats

import actuarial_bounds as ab
from actuarial_bounds.studies.running import workers
from actuarial_bounds.studies.storage.saved import Fingerprints
from tests.studies.support import Witness, certain_portfolio, plugged, small_portfolio

SCRIPT = """
import functools, threading
import attrs
import actuarial_bounds as ab

factor = threading.Lock()  # Only its name is in common with the attribute below.

RATE = 0.04

class Mine(ab.MortalityModel):
    def __init__(self, factor):
        self.factor, self.tags = factor, {"a", "b", "c"}

    def survival(self, age, times):
        return (1 - RATE) ** (self.factor * times)

@functools.cache
def bonus():
    return 0.001

@attrs.frozen
class Generous(ab.Brownian):
    @functools.cached_property
    def trend(self):
        return self.drift + bonus()

    def mean(self, times):
        return self.trend * times

risk = ab.Portfolio([ab.Policy(ab.LifeAnnuity(term=3), 65, Mine(1))], Generous(0.04, 0.1))
"""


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
        lambda content: content.replace(b'[[["', b'[[["1'),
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
    monkeypatch.setattr(workers, "__version__", "99")
    assert run(force=True)[1] == 3


def test_a_failed_cell_is_tried_again(tmp_path):
    @frozen
    class Fragile(Witness):
        def stop_loss(self, total, retentions, settings):
            if total.mean() < 2.5 and not (self.folder / "mended").exists():
                raise ZeroDivisionError("oops")
            return super().stop_loss(total, retentions, settings)

    method, path = Fragile(tmp_path), tmp_path / "results.csv"
    options = {"stop_loss": 2, "methods": [method, "conditional"], "output": path}
    with pytest.warns(ab.FailedCellWarning):
        ab.sweep(certain_portfolio(), {"drift": [0, 0.5]}, **options)
    assert "oops" in ab.read_results(path).error.values[1]
    (tmp_path / "mended").touch()
    assert (ab.sweep(certain_portfolio(), {"drift": [0, 0.5]}, **options).error == "").all()
    assert len(method.calls()) == 2


@pytest.mark.parametrize("name", ["results.nc", "results.csv", "results.xlsx"])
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


def test_a_workbook_that_someone_has_added_to_is_kept(run, tmp_path):
    results, _ = run(name="results.xlsx")
    book = openpyxl.load_workbook(tmp_path / "results.xlsx")
    book.create_sheet("my notes")
    book.save(tmp_path / "results.xlsx")
    with pytest.raises(ab.InputError, match="not this study's"):
        run(name="results.xlsx")
    xr.testing.assert_allclose(ab.read_results(tmp_path / "results.xlsx"), results)


def fingerprint_of(script):
    namespace = {"__name__": "__main__"}
    exec(script, namespace)
    namespace["risk"].mean()
    return Fingerprints().of((namespace["risk"], stats.poisson(3)))


@pytest.mark.parametrize(
    "edit",
    [
        ("0.04\n", "0.05\n"),
        ("1 - RATE", "1 - 2 * RATE"),
        ("e(1", "e(2"),
        ("0.001", "0.002"),
        ("+ bonus", "- bonus"),
    ],
)
def test_a_scripts_own_model_is_known_by_its_code_and_data(edit):
    assert fingerprint_of(SCRIPT.replace(*edit)) != fingerprint_of(SCRIPT)


def test_a_fingerprint_is_the_same_in_another_process():
    script = SCRIPT + (
        "from scipy import stats\n"
        "from actuarial_bounds.studies.storage.saved import Fingerprints\n"
        "print(Fingerprints().of((risk, stats.poisson(3))))"
    )
    root, environment = Path(ab.__file__).parents[1], {**os.environ, "PYTHONHASHSEED": "7"}
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=root, env=environment)
    assert printed.decode().strip() == fingerprint_of(SCRIPT)


def test_what_cannot_be_fingerprinted_is_refused():
    with pytest.raises(ab.InputError, match="cannot be saved"):
        Fingerprints().of([threading.Lock()])


def test_padding_in_records_does_not_count():
    padded = np.dtype([("flag", bool), ("age", float)], align=True)
    clean, dirty = (np.full(2 * padded.itemsize, byte, np.uint8).view(padded) for byte in (0, 9))
    dirty["flag"], dirty["age"] = False, 0
    assert Fingerprints().of(clean) == Fingerprints().of(dirty)
