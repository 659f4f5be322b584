"""Small risks, and bound methods that let a test watch and disturb a study."""

import os
from contextlib import contextmanager, suppress
from pathlib import Path
from unittest.mock import patch

import numpy as np
from attrs import field, frozen

import actuarial_bounds as ab
from actuarial_bounds.studies.storage.saved import software

QUICK = ["conditional", "comonotonic"]


def small_portfolio(count=10):
    male = ab.GompertzMakeham.belgian("MR")
    policy = ab.Policy(ab.LifeAnnuity(term=8), 65, male, count)
    return ab.Portfolio([policy], ab.Brownian(0.04, 0.1))


def certain_portfolio():
    return ab.Portfolio([ab.FixedPayments([1, 2, 3], [1, 1, 1])], ab.Brownian(0.04, 0.1))


@frozen
class Witness(ab.BoundMethod):
    """The bound 0. It notes each call in a folder, and once can send its own process a signal."""

    name = "witness"
    side = "lower"

    location: str = field(converter=str)

    @property
    def folder(self):
        return Path(self.location)

    def why_not(self, total):
        return None

    def stop_loss(self, total, retentions, settings):
        total.memo("witness", self.name, self._note)
        return np.zeros_like(retentions)

    def calls(self):
        """The process of each cell that has been started."""
        path = self.folder / "calls"
        return path.read_text().split() if path.exists() else []

    def arm(self, cell, signal):
        """Send the signal during this cell, counting from 1."""
        (self.folder / "trap").write_text(f"{len(self.calls()) + cell} {int(signal)}")

    def _note(self):
        with (self.folder / "calls").open("a") as calls:
            calls.write(f"{os.getpid()}\n")
        with suppress(FileNotFoundError):
            cell, signal = map(int, (self.folder / "trap").read_text().split())
            if len(self.calls()) >= cell:
                (self.folder / "trap").unlink()
                os.kill(os.getpid(), signal)


def vouch_for_tests():
    """Count the tests' own classes as an installed plugin's, so that their cells are saved."""
    return patch.dict(software(), tests="1")


@contextmanager
def plugged(**hooks):
    """Register, as a script would, a plugin whose hooks return these things."""

    def offering(things):
        return ab.hookimpl(lambda self: things)

    plugin = type("Script", (), {hook: offering(things) for hook, things in hooks.items()})()
    ab.register(plugin)
    try:
        yield
    finally:
        ab.unregister(plugin)


SECTIONS = {
    "returns": 'model = "brownian"\ndrift = 0.04\nvolatility = 0.1',
    "mortality": 'M = { file = "table.csv" }\nF = { model = "belgian", law = "FR" }',
    "policies": 'file = "policies.csv"',
    "measures": 'stop_loss = [20]\nmethods = ["conditional"]',
}
DATA = {
    "table.csv": "age,qx\n65,0.1\n66,0.2\n67,0.5\n68,1\n",
    "policies.csv": "sex,age,amount,group\nM,65,10,=1+1\nM,66,5,<script>\nF,110,1,=1+1\n",
}


def write_study(folder, name="study.toml", top="", **sections):
    """A small study with some sections replaced. None leaves a section out."""
    folder.mkdir(exist_ok=True)
    for file, content in DATA.items():
        if not (folder / file).exists():
            (folder / file).write_text(content)
    parts = [f"[{key}]\n{text}" for key, text in (SECTIONS | sections).items() if text is not None]
    (folder / name).write_text("\n".join([top, *parts, ""]), encoding="utf-8")
    return folder / name
