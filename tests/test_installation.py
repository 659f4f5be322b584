"""The package works once installed, far from the checkout."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
pytestmark = pytest.mark.slow


def pip(*arguments):
    subprocess.run([sys.executable, "-m", "pip", "--quiet", *map(str, arguments)], check=True)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_init_and_run_after_installing(source, tmp_path):
    if source == "wheel":
        pip("wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT)
        (requirement,) = tmp_path.glob("*.whl")
    elif (ROOT / ".git").exists():
        requirement = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("this copy is not a git checkout")
    # A new environment gets only the declared dependencies, and none of the extras.
    environment = tmp_path / "environment"
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", environment], check=True)
    programs = environment / ("Scripts" if os.name == "nt" else "bin")
    pip("--python", programs / "python", "install", "--no-compile", requirement)

    def command(*arguments):
        clean = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        program = programs / "actuarial-bounds"
        return subprocess.run(
            [program, *arguments],
            cwd=tmp_path,
            env=clean,
            capture_output=True,
            text=True,
            check=False,
        )

    assert command("init", "study").returncode == 0
    header, *rows = command("run", "study/study.toml", "--format", "csv").stdout.splitlines()
    assert header == "measure,at,lower,estimate,upper"
    assert rows
    for row in rows:
        lower, estimate, upper = map(float, row.split(",")[2:])
        assert 0 <= lower <= estimate <= upper < float("inf")
    without_extra = command("run", "study/study.toml", "--report", "report.html")
    assert "actuarial-bounds[plot]" in without_extra.stderr
    assert "Traceback" not in without_extra.stderr
    (package,) = environment.rglob("site-packages/actuarial_bounds")
    assert all((package / name).exists() for name in ("py.typed", "studies/report/page.html"))
