import csv
import io
import json
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path
from unittest.mock import Mock

import psutil
import pytest
import xarray as xr

import actuarial_bounds as ab
from actuarial_bounds import commands
from actuarial_bounds.cli import main
from actuarial_bounds.measures import risk_measure
from actuarial_bounds.studies.file.study_file import read_study
from actuarial_bounds.studies.storage.saved import Fingerprints
from tests.studies.support import write_study

ROOT = Path(__file__).parents[2]
MEASURES = "quantile = [0.9]\ntvar = [0.9]\nstop_loss = [20, 1e9]\ncdf = 25"
ACCOUNT = """Columns of the policy file:
  Read: sex, age, amount, group
  Defaults: none
  Left out: none
"""
WATCHED = """
import signal, sys
from pathlib import Path
import actuarial_bounds as ab
from actuarial_bounds.cli import main
from tests.studies.support import Witness, plugged, vouch_for_tests
signal.signal(signal.SIGINT, signal.default_int_handler)
with plugged(bound_methods=[Witness(Path(sys.argv[1]))]), vouch_for_tests():
    sys.exit(main(sys.argv[2:]))
"""


@pytest.fixture
def command(capsys):
    """Runs the command here, and returns its status, its output and any unusual messages."""

    def run(*arguments):
        status = main(list(map(str, arguments)))
        text, messages = capsys.readouterr()
        return status, text, messages.replace(ACCOUNT, "")

    return run


def python(*arguments, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, **options}
    return subprocess.run([sys.executable, *arguments], cwd=ROOT, timeout=120, **options)


def test_the_three_formats_agree_with_the_library(command, tmp_path):
    study = write_study(tmp_path, measures=MEASURES)
    results = ab.run_study(study)
    status, text, messages = command("run", study, "--format", "csv")
    assert (status, messages) == (0, "")
    assert text.startswith("measure,at,lower,estimate,upper\nquantile,0.9,")
    rows = csv.DictReader(io.StringIO(text))
    records = [{k: v if k == "measure" else float(v) for k, v in row.items()} for row in rows]
    assert json.loads(command("run", study, "--format", "json")[1]) == records
    for name in ("measure", "at", "lower", "estimate", "upper"):
        assert [record[name] for record in records] == results[name].values.tolist()
    heading, *lines = command("run", study)[1].replace(",", "").splitlines()
    assert heading.split() == ["measure", "at", "lower", "estimate", "upper", "width"]
    for line, record in zip(lines, records, strict=True):
        lower, _, upper = map(float, line.split()[2:5])
        assert lower <= record["lower"] <= record["upper"] <= upper


def test_the_sample_book_is_bracketed(command, tmp_path, samples):
    tables = samples / "tables"
    study = write_study(
        tmp_path,
        returns='model = "brownian"\ndrift = 0.04\nvolatility = 0.08',
        mortality=f"M.file = '{tables}/soa-2585.xml'\nF.file = '{tables}/soa-2586.xml'",
        policies=f"file = '{samples}/books/annuitants.csv'",
        measures="tvar = [0.995]",
    )
    (record,) = json.loads(command("run", study, "--format", "json")[1])
    # By scrambled Sobol' points, with five standard errors.
    truth, error = 8_230_116_890, 450_000
    assert record["lower"] - error <= truth <= record["upper"] + error
    assert record["upper"] - record["lower"] <= 0.0025 * truth


def test_failed_cells_give_status_one_and_valid_output(command, tmp_path):
    study = write_study(tmp_path, vary="volatility = [0.1, -1]")
    status, text, messages = command("run", study, "--format", "json", "-o", tmp_path / "a.xlsx")
    good, bad = json.loads(text, parse_constant=pytest.fail)
    assert status == 1
    assert good["estimate"] > 0
    assert (bad["volatility"], bad["lower"], bad["estimate"]) == (-1, None, None)
    assert "1 of 2 cells failed:\n  volatility = -1.0: [returns]: volatility must be" in messages
    assert "at least 0" in ab.read_results(tmp_path / "a.xlsx").error.values[1]
    assert command("run", study)[1].splitlines()[2].split() == ["-1", "stop_loss", "20", "failed"]


def test_a_key_that_changes_nothing_is_a_warning(command, tmp_path):
    study = write_study(tmp_path, vary="policies.amount = [1, 2]\ndrift = [0, 0.1]")
    assert command("run", study)[2] == "warning: varying policies.amount changes no figure.\n"


def test_every_run_says_what_became_of_each_column(command, tmp_path):
    book = "Gender,Age,Pension,Postcode,Lapse loading\nM,65,10,A1,3\n"
    (tmp_path / "policies.csv").write_text(book)
    study = write_study(tmp_path, policies='file = "policies.csv"\nterm = 2\nsex = "F"')
    warning, _, read, defaults, left_out = command("run", study)[2].splitlines()
    assert re.match("warning: .*Lapse loading.*ignore", warning)
    assert read == "  Read: 'Gender' as sex, 'Age' as age, 'Pension' as amount"
    assert (defaults, left_out) == (
        "  Defaults: term = 2",
        "  Left out: 'Postcode', 'Lapse loading'",
    )


def test_a_default_bracket_that_stays_wide_is_said(command, tmp_path, monkeypatch):
    monkeypatch.setattr(risk_measure, "WIDE", -1)
    monkeypatch.setattr(risk_measure.Refinement, "could_go_on", lambda _: True)
    status, _, messages = command("run", write_study(tmp_path, measures="tvar = 0.9"))
    assert status == 0
    assert re.fullmatch("warning: The default bracket is true but wide.*\n", messages)
    assert "write rtol = 0.05 under [measures] in the study file" in messages


@pytest.mark.parametrize(
    ("returns", "top", "advice"),
    [
        ('model = "fixed_rate"\nrate = 0.03', "", "a section [inflation] with a rate"),
        (
            'model = "normal_mixture"\nweights = [1]\ndrifts = [0.03]\nvolatilities = [0.1]',
            "inflation = { rate = 0.02, volatility = 0.01 }",
            "Leave it out of [inflation]",
        ),
        (
            'model = "scenarios"\nfile = "paths.csv"\nkind = "returns"\nstep = 1',
            "inflation = 0.02",
            "extend = 0.03 under [returns]",
        ),
    ],
)
def test_advice_names_the_study_files_keys(command, tmp_path, returns, top, advice):
    (tmp_path / "paths.csv").write_text("scenario,1,2\n1,0.01,0.02\n2,0.03,0.04\n3,0.02,0.05\n")
    (tmp_path / "linked.csv").write_text("sex,age,amount,escalation\nM,65,1,inflation\n")
    study = write_study(tmp_path, top=top, returns=returns, policies='file = "linked.csv"')
    status, _, messages = command("run", study)
    assert status == 2
    assert advice in messages
    assert not re.search(r"ScenarioSet|GaussianInflation|extended\(", messages)


@pytest.mark.parametrize(("template", "cells"), [("pension-scheme", 6), ("term-book", 6)])
def test_a_template_reads_without_a_warning_with_every_option_on(
    command, tmp_path, template, cells
):
    assert command("init", tmp_path, "--template", template)[0] == 0
    study = tmp_path / "study.toml"
    study.write_text(re.sub(r"(?m)^# (?=\[|[a-z_.]+ =)", "", study.read_text()))
    loaded = read_study(study)
    assert [type(cell).__name__ for cell in loaded.cells] == ["Cell"] * cells
    assert loaded.attributes["warnings"] == "[]"
    assert not loaded.cells[0].risk.policies.columns_used.left_out
    assert not Fingerprints().of(loaded.cells).unknown


def test_groups_stay_text(command, tmp_path):
    study = write_study(tmp_path, measures="stop_loss = 20\ngroups = true")
    lines = command("run", study, "--format", "csv")[1].splitlines()
    assert [line.split(",")[0] for line in lines] == ["group", "(all)", "'=1+1", "<script>"]


def test_an_unmet_rtol_is_one_warning_and_no_failure(command, tmp_path):
    status, _, messages = command("run", write_study(tmp_path, measures="tvar = 0.9\nrtol = 1e-15"))
    assert status == 0
    assert re.fullmatch("warning: rtol=1e-15 was not met.*still true.\n", messages)


@pytest.mark.parametrize("content", [None, b"", b"[returns", b"\x00\x01\x02" * 99, b"[returns]"])
def test_bad_input_exits_with_two_and_one_line(command, tmp_path, content):
    if content is not None:
        (tmp_path / "study.toml").write_bytes(content)
    status, text, messages = command("run", tmp_path / "study.toml")
    assert (status, text) == (2, "")
    assert re.fullmatch("error: .*study.toml.*\n", messages)


@pytest.mark.parametrize(
    "arguments", [[], ["run"], ["run", "a", "--workers", "0"], ["run", "a", "--format", "xml"]]
)
def test_bad_usage_exits_with_two(command, arguments):
    with pytest.raises(SystemExit, match="2"):
        command(*arguments)


def test_init_writes_a_study_that_runs_and_never_overwrites(command, tmp_path):
    study = tmp_path / "new/folder/study.toml"
    assert command("init", study.parent)[:2] == (0, "")
    status, text, _ = command("run", study)
    assert (status, len(text.splitlines())) == (0, 4)
    # Every line that is commented out is a valid one.
    study.write_text(re.sub(r"(?m)^# (?=\[|[a-z_.]+ =)", "", study.read_text()))
    assert len(read_study(study).cells) == 6
    study.unlink()
    status, _, messages = command("init", study.parent)
    assert (status, study.exists()) == (2, False)
    assert "already has mortality.csv, policies.csv" in messages
    assert command("init", study.parent / "policies.csv")[0] == 2


def test_the_figures_are_printed_even_if_the_report_fails(command, tmp_path, monkeypatch):
    monkeypatch.setattr(commands, "render_report", Mock(side_effect=MemoryError))
    status, text, _ = command("run", write_study(tmp_path), "--report", tmp_path / "report.html")
    assert (status, text.splitlines()[1].split()[:2]) == (1, ["stop_loss", "20"])


def test_the_report_is_written_but_not_over_another_file(command, tmp_path, monkeypatch):
    monkeypatch.setattr(commands, "render_report", Mock(return_value="the page"))
    study, page = write_study(tmp_path), tmp_path / "report.html"
    page.write_text("mine")
    assert command("run", study, "--report", page)[0] == 2
    assert page.read_text() == "mine"
    assert command("run", study, "--report", study, "--force")[0] == 2
    assert command("run", study, "--report", page, "--force")[0] == 0
    assert page.read_text().startswith("the page")
    assert command("run", write_study(tmp_path, "other.toml"), "--report", page)[0] == 2
    assert command("run", study, "--report", page)[0] == 0
    page.write_text(page.read_text().replace("the page", "the page, with my remarks"))
    assert command("run", study, "--report", page)[0] == 2


@pytest.mark.parametrize(
    ("module", "option", "extra"),
    [("distributed", "--workers=2", "dask"), ("matplotlib", "--report=page.html", "plot")],
)
def test_a_missing_extra_is_named(command, tmp_path, monkeypatch, module, option, extra):
    monkeypatch.setitem(sys.modules, module, None)
    monkeypatch.delitem(sys.modules, "actuarial_bounds.studies.running.cluster", raising=False)
    status, _, messages = command("run", write_study(tmp_path), option)
    assert status == 2
    assert f'pip install "actuarial-bounds[{extra}]"' in messages


def test_help_and_version_import_nothing_heavy():
    done = python("-X", "importtime", "-m", "actuarial_bounds", "--help")
    assert "init" in done.stdout
    assert not re.search(r"\| +(matplotlib|dask|distributed)\b", done.stderr)
    version = python("-m", "actuarial_bounds", "--version").stdout
    assert version == f"actuarial-bounds {ab.__version__}\n"


def test_methods_lists_sources_and_names_a_broken_plugin(tmp_path):
    metadata = tmp_path / "wrecked-1.0.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Name: wrecked\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text("[actuarial_bounds]\nwreck = no_such_module\n")
    done = python("-m", "actuarial_bounds", "methods", env=os.environ | {"PYTHONPATH": tmp_path})
    assert done.returncode == 0
    assert re.search(r"comonotonic +upper +actuarial_bounds.bounds", done.stdout)
    assert re.search(r"hull_white +actuarial_bounds.studies.file.models", done.stdout)
    assert re.fullmatch(
        r"warning: The plugin 'wreck' \(wrecked 1.0\) was left out.*\n", done.stderr
    )


def test_a_closed_pipe_ends_quietly(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    done = python("-m", "actuarial_bounds", "run", write_study(tmp_path), stdout=writing)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, ACCOUNT)


@pytest.mark.slow
def test_a_study_stopped_three_ways_resumes_to_the_uninterrupted_result(tmp_path, witness):
    measures = 'stop_loss = 20\nmethods = ["conditional", "witness"]'
    study = write_study(tmp_path, measures=measures, vary=f"scale = {list(range(1, 11))}")
    output = tmp_path / "results.nc"
    for stop, status in {signal.SIGKILL: -9, signal.SIGINT: 130, signal.SIGTERM: 143}.items():
        witness.arm(cell=3, signal=stop)
        done = python("-c", WATCHED, tmp_path, "run", study, "--output", output)
        assert (done.returncode, done.stdout, output.exists()) == (status, "", False)
        assert "Traceback" not in done.stderr
    assert "Reusing 4 of 10 cells" in done.stderr
    ab.run_study(study, output=output)
    assert len(witness.calls()) == 10 + 3
    xr.testing.assert_identical(ab.read_results(output), ab.run_study(study))


@pytest.mark.slow
@pytest.mark.parametrize(("stop", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_stop_while_workers_start_is_quiet(tmp_path, stop, status):
    arguments = "-c", WATCHED, tmp_path, "run", write_study(tmp_path), "--workers=1"
    options = {"cwd": ROOT, "stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    with psutil.Popen([sys.executable, *arguments], **options) as process:
        # The first child is multiprocessing's resource tracker.
        while len(process.children()) < 2 and process.poll() is None:
            time.sleep(0.02)
        (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)
        assert process.communicate(timeout=120)[1] == ACCOUNT + "Interrupted.\n"
        assert process.returncode == status


@pytest.mark.slow
def test_workers_and_a_scheduler_print_the_same(command, tmp_path, client):
    arguments = "run", write_study(tmp_path, vary="drift = [0, 0.1]"), "--format", "csv"
    status, expected, _ = command(*arguments)
    assert command(*arguments, "--workers", 1) == (status, expected, "")
    assert command(*arguments, "--scheduler", client.scheduler.address) == (0, expected, "")
    assert command(*arguments, "--scheduler", "nonsense://127.0.0.1")[0] == 2


def test_progress_shows_on_a_terminal_only(command, tmp_path, monkeypatch):
    study = write_study(tmp_path, vary="drift = [0, 0.1]")
    assert command("run", study)[2] == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "0/2" in command("run", study)[2]


def test_advice_on_a_column_can_be_pasted_into_the_study_file(command, tmp_path):
    (tmp_path / "policies.csv").write_text("Gender,Age,Pension,Esc\nM,65,10,2%\n")
    section = 'file = "policies.csv"\nterm = 2\n'
    messages = command("run", write_study(tmp_path, policies=section))[2]
    advice = re.search(r"Use it with (.+?\})", messages)[1]
    messages = command("run", write_study(tmp_path, policies=section + advice))[2]
    assert "'Esc' as escalation" in messages
