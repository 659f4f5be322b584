"""``help()`` on any public call gives its parameters, what it returns and an example.

pytest runs the examples as doctests. A method needs no example of its own if that of its class,
or of a base class, calls or defines it. A method that users have no cause to call or to write says
so, in the words of ``PLUMBING``.
"""

import inspect
import re

import pytest

import actuarial_bounds as ab

PLUMBING = "For the library's own use."
PUBLIC = {
    name: thing
    for module in (ab, ab.testing)
    for name in module.__all__
    if inspect.isclass(thing := getattr(module, name)) or inspect.isfunction(thing)
}


def sections(doc):
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", doc or "", flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def arguments(call):
    names = inspect.signature(call).parameters
    return [name for name in names if name not in ("self", "cls")]


def undescribed(names, doc):
    text = sections(doc).get("Parameters", "")
    listed = re.findall(r"\w+", " ".join(re.findall(r"^\S[^:\n]*", text, re.MULTILINE)))
    return [name for name in names if name not in listed]


def faults_of_call(call, doc, examples_elsewhere=""):
    if PLUMBING in " ".join((doc or "").split()):
        return
    if missing := undescribed(arguments(call), doc):
        yield f"Parameters lacks {', '.join(missing)}"
    returns = inspect.signature(call).return_annotation not in (None, "None")
    if returns and not {"Returns", "Yields"} & set(sections(doc)):
        yield "no Returns"
    shown = re.search(rf"(\.|def ){call.__name__}\(", examples_elsewhere)
    if not shown and ">>>" not in sections(doc).get("Examples", ""):
        yield "no example"


def faults_of_class(kind):
    if not kind.__doc__:
        yield "no docstring"
    if issubclass(kind, BaseException):
        return
    doc = inspect.getdoc(kind)
    # What only the library builds has Attributes in place of Parameters.
    takes = [] if inspect.isabstract(kind) or "Attributes" in sections(doc) else arguments(kind)
    if missing := undescribed([name for name in takes if name not in ("args", "kwargs")], doc):
        yield f"Parameters lacks {', '.join(missing)}"
    if ">>>" not in sections(doc).get("Examples", ""):
        yield "no example"
    ours = [base for base in kind.__mro__ if base.__module__.startswith("actuarial_bounds")]
    examples = "".join(sections(inspect.getdoc(base)).get("Examples", "") for base in ours)
    inherited = {name for base in ours[1:] if base in PUBLIC.values() for name in dir(base)}
    for name in sorted({name for base in ours for name in vars(base) if name[0] != "_"}):
        member = getattr(kind, name)
        if inspect.isfunction(member) or inspect.ismethod(member):
            # A method that only implements its base's is described there.
            if name not in inherited or sections(inspect.cleandoc(member.__doc__ or "")):
                faults = faults_of_call(member, inspect.getdoc(member), examples)
                yield from (f"{name}: {fault}" for fault in faults)
        elif isinstance(member, property) and name not in inherited and not inspect.getdoc(member):
            yield f"{name}: no docstring"


def faults_of(thing):
    if inspect.isclass(thing):
        return list(faults_of_class(thing))
    return list(faults_of_call(thing, inspect.getdoc(thing)))


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_is_described(name):
    assert faults_of(PUBLIC[name]) == []


def test_what_is_missing_is_found():
    def bare(level, rate) -> float:
        """A figure.

        Parameters
        ----------
        level
            Not the rate.
        """

    assert faults_of(bare) == ["Parameters lacks rate", "no Returns", "no example"]
