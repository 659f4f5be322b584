"""A newcomer can find one's way: no import goes in a circle, and a name has one meaning."""

import ast
import graphlib
from collections import defaultdict
from pathlib import Path

import pytest

import actuarial_bounds

PACKAGE = Path(actuarial_bounds.__file__).parent
#: ``base`` is each layer's abstract class. The others are one subject, seen from several layers.
SHARED_FILE_NAMES = {"base", "compound", "continuous", "marginals", "regimes", "scenarios"}


@pytest.fixture(scope="module")
def modules():
    return parsed(PACKAGE)


def parsed(package):
    trees = {}
    for path in sorted(package.rglob("*.py")):
        name = ".".join(path.relative_to(package.parent).with_suffix("").parts)
        trees[name.removesuffix(".__init__")] = ast.parse(path.read_text(encoding="utf-8"))
    return trees


def imported(tree, modules):
    """The modules that this one imports, within functions and for type checking too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                yield inner if inner in modules else node.module


def circle(modules):
    graph = {name: set(imported(tree, modules)) for name, tree in modules.items()}
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return None


def twins(names_and_places):
    places = defaultdict(list)
    for name, place in names_and_places:
        places[name].append(place.removeprefix("actuarial_bounds."))
    return {name: found for name, found in places.items() if len(found) > 1}


def twin_files(modules):
    names = [(name.rpartition(".")[2], name) for name in modules]
    return twins(pair for pair in names if pair[0] not in SHARED_FILE_NAMES)


def twin_classes(modules):
    return twins(
        (node.name.lstrip("_"), name)
        for name, tree in modules.items()
        for node in tree.body
        if isinstance(node, ast.ClassDef)
    )


def test_no_import_goes_in_a_circle(modules):
    assert circle(modules) is None


def test_a_circle_through_a_function_is_found():
    sources = {"p.a": "from p import b", "p.b": "def late():\n    from p.a import x"}
    assert set(circle({name: ast.parse(text) for name, text in sources.items()})) == {"p.a", "p.b"}


def test_no_two_files_share_a_name(modules):
    assert twin_files(modules) == {}


def test_no_two_classes_share_a_name(modules):
    assert twin_classes(modules) == {}
