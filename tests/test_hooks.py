import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import actuarial_bounds as ab
from actuarial_bounds.hooks import registered

BOOK = ab.Portfolio([ab.FixedPayments([1, 2], [1, 1])], ab.Brownian(0.05, 0.1))

WORKING = """
import actuarial_bounds as ab

class Zero(ab.BoundMethod):
    name, side = "zero", "lower"
    def why_not(self, total): return None
    def stop_loss(self, total, retentions, settings): return 0 * retentions

@ab.hookimpl
def bound_methods(): return [Zero()]
"""
SCRIPT = """
import actuarial_bounds as ab
from actuarial_bounds.cli import main

book = ab.Portfolio([ab.FixedPayments([1], [1])], ab.Brownian(0.05, 0.1))
print("ran:", book.stop_loss(1).attrs["methods"])
main(["methods"])
"""


def plugin(name, side, premium):
    class Constant(ab.BoundMethod):
        def why_not(self, total):
            return None

        def stop_loss(self, total, retentions, settings):
            return np.full_like(retentions, premium)

    Constant.name, Constant.side = name, side

    class Plugin:
        @ab.hookimpl
        def bound_methods(self):
            return [Constant()]

    return Plugin()


@pytest.fixture
def register():
    added = []

    def add(plugin):
        ab.register(plugin)
        added.append(plugin)

    yield add
    for one in added:
        ab.unregister(one)


def install(folder, name, source):
    (folder / f"{name}.py").write_text(source)
    record = folder / f"{name}-1.0.dist-info"
    record.mkdir()
    (record / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text(f"[actuarial_bounds]\n{name} = {name}\n")


def test_a_plugin_that_fails_to_import_is_named_and_the_rest_run(tmp_path):
    install(tmp_path, "broken_plugin", "import a_module_that_is_not_there")
    install(tmp_path, "misspelt_plugin", WORKING.replace("def bound_methods", "def bounds"))
    install(tmp_path, "working_plugin", WORKING)
    path = os.pathsep.join([str(tmp_path), str(Path(ab.__file__).parents[1])])
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT],
        env=os.environ | {"PYTHONPATH": path},
        capture_output=True,
        text=True,
        check=True,
    )
    assert "'broken_plugin'" in done.stderr
    assert "a_module_that_is_not_there" in done.stderr
    assert "'misspelt_plugin'" in done.stderr
    ran, listing = done.stdout.split("\n", 1)
    assert "zero" in ran
    assert "conditional" in ran
    assert "working_plugin 1.0" in listing


def test_a_registered_bound_joins_the_default_bracket_until_it_is_removed():
    before = BOOK.stop_loss(2)
    sharper = plugin("sharper", "upper", float(before.lower + before.upper) / 2)
    ab.register(sharper)
    try:
        assert BOOK.stop_loss(2).upper < before.upper
    finally:
        ab.unregister(sharper)
    assert BOOK.stop_loss(2).identical(before)


def test_an_approximation_runs_only_when_asked(register):
    register(plugin("guess", "approximation", 0.5))
    assert "guess" not in BOOK.stop_loss(2).method
    assert "guess" in BOOK.stop_loss(2, methods="all").method


def test_a_duplicate_name_is_an_error_that_leaves_the_rest_working():
    with pytest.raises(ab.PluginError, match=r"'comonotonic' is registered twice"):
        ab.register(plugin("comonotonic", "upper", 9.0))
    assert BOOK.stop_loss(2, methods=["comonotonic"]).upper < 1


def test_crossing_bounds_are_both_named(register):
    register(plugin("too_high", "lower", 0.4))
    register(plugin("too_low", "upper", 0.3))
    with pytest.raises(ab.CrossedBoundsError, match=r"'too_high'.*'too_low'"):
        BOOK.stop_loss(2, methods=["too_low", "too_high"])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (plugin("sideways", "left", 0.0), "side of 'sideways'"),
        (plugin(None, "lower", 0.0), "no name"),
        (object(), "no function marked"),
    ],
)
def test_a_malformed_plugin_is_refused(given, message):
    with pytest.raises(ab.PluginError, match=message):
        ab.register(given)


def test_a_bound_method_is_registered_as_it_is(register):
    (method,) = plugin("guess", "approximation", 0.5).bound_methods()
    (again,) = plugin("guess", "approximation", 0.25).bound_methods()
    register(method)
    assert BOOK.stop_loss(2, methods="guess").value.item() == 0.5
    register(again)
    assert BOOK.stop_loss(2, methods="guess").value.item() == 0.25
    ab.unregister(type(again))
    assert "guess" not in registered("bound_methods")


def test_a_wrapper_replaces_and_removes_what_others_offer(register):
    (loose,) = plugin("comonotonic", "upper", 9.0).bound_methods()

    class Wrapper:
        @ab.hookimpl(wrapper=True)
        def bound_methods(self):
            answers = yield
            kept = [one for answer in answers for one in answer if one.name == "conditional"]
            return [kept, [loose]]

    register(Wrapper())
    result = BOOK.stop_loss(2, methods="all")
    assert result.attrs["methods"] == "conditional, comonotonic"
    assert result.bracket.method("comonotonic") == pytest.approx(9)
    sources = {name: source for name, (_, source) in registered("bound_methods").items()}
    assert sources == {"conditional": "actuarial_bounds.bounds.catalogue", "comonotonic": "Wrapper"}


def test_an_old_style_wrapper_sees_the_answers(register):
    class Wrapper:
        @ab.hookimpl(hookwrapper=True)
        def return_models(self):
            outcome = yield
            outcome.force_result([{"only": ab.Brownian}])

    register(Wrapper())
    assert list(registered("return_models")) == ["only"]


def test_a_wrapper_that_returns_nothing_is_told_so():
    class Forgetful:
        @ab.hookimpl(wrapper=True)
        def bound_methods(self):
            yield

    with pytest.raises(ab.PluginError, match="Forgetful wraps bound_methods"):
        ab.register(Forgetful())
    assert "conditional" in registered("bound_methods")


def test_table_readers_are_asked_in_pluggys_order(register, tmp_path):
    asked = []

    def offering(name, **order):
        class Reader:
            def recognises(self, request):
                asked.append(name)
                return False

            def read(self, request):
                raise AssertionError

        class Plugin:
            @ab.hookimpl(**order)
            def table_readers(self):
                return {name: Reader()}

        return Plugin()

    for one in offering("first", tryfirst=True), offering("last", trylast=True), offering("next"):
        register(one)
    (tmp_path / "table.csv").write_text("age,qx\n98,0.3\n99,0.5\n100,1\n")
    ab.read_life_table(tmp_path / "table.csv")
    assert asked == ["first", "next"]  # The built-in readers came before the last, and one read it.
