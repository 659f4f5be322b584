"""Imports point one way, as docs/architecture.md says."""

import re
from pathlib import Path

import actuarial_bounds

PACKAGE = Path(actuarial_bounds.__file__).parent
LAYERS = [
    "version errors numerics problems validation subclassing canvas",
    "fitting",
    "returns mortality cashflows",
    "conditioning",
    "sums",
    "bounds hooks",
    "measures",
    "books",
    "risks",
    "decisions io testing plots",
    "studies",
    "commands cli __main__",
]
RANKS = {name: rank for rank, names in enumerate(LAYERS) for name in names.split()}
MODELS = {"returns", "mortality", "cashflows"}


def imports():
    for path in PACKAGE.rglob("*.py"):
        owner = path.relative_to(PACKAGE).with_suffix("").parts[0]
        text = path.read_text(encoding="utf-8")
        for target in re.findall(r"^\s*from actuarial_bounds\.(\w+)", text, re.MULTILINE):
            yield path.relative_to(PACKAGE), owner, target


def test_no_layer_imports_a_higher_one():
    assert [(path, to) for path, owner, to in imports() if RANKS[to] > RANKS[owner]] == []


def test_bounds_never_see_a_model():
    blind = {"sums", "bounds", "measures"}
    assert [(path, to) for path, owner, to in imports() if owner in blind and to in MODELS] == []
