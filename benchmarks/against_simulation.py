"""The library beside three simulations, at equal width."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from benchmarks import simulations
from benchmarks.harness import LAW, Row, annuitants, faster, timed, width
from benchmarks.simulations import Annuity, Timing, time_to_width

SURVIVAL = LAW.survival(65, np.arange(1.0, 56))
RIVALS = {
    "antithetic": (simulations.antithetic, 2**16),
    "Sobol'": (simulations.sobol, 2**10),
    "conditional Sobol'": (simulations.conditional_sobol, 2**5),
}


def run() -> Iterable[Row]:
    yield from _one_life()
    yield from _diversified_curve()
    yield from _thousand_lives()


def _rival(name: str, annuity: Annuity, retentions, allowed, truth) -> Timing:
    simulate, paths = RIVALS[name]
    found = time_to_width(partial(simulate, annuity, np.atleast_1d(retentions)), allowed, paths)
    # A wrong baseline would make the ratio meaningless.
    assert np.all(np.abs(found.estimates - truth) <= found.widths + allowed), name
    return found


def _ratio(case: str, ours: float, theirs: Timing, target: int | None = None) -> Row:
    return faster(case + " (extrapolated)" * theirs.extrapolated, ours, theirs.seconds, target)


def _one_life() -> Iterable[Row]:
    retention, rtol = 27.7, 1e-4
    ours, bracket = timed(lambda: annuitants().stop_loss(retention, rtol=rtol), 7)
    assert width(bracket) <= rtol
    truth = float(bracket.estimate)
    times = {
        name: _rival(name, Annuity(SURVIVAL), retention, rtol * truth, truth) for name in RIVALS
    }
    best = min(times, key=lambda name: times[name].seconds)
    for name, theirs in times.items():
        case = f"One life, stop-loss at the 99.5% retention to 1e-4: {name}"
        yield _ratio(case, ours, theirs, 10 if name == best else None)


def _diversified_curve() -> Iterable[Row]:
    ends, rtol = annuitants().diversified().quantile([0.5, 0.999]).estimate.values, 1e-3
    retentions = np.linspace(*ends, 50)
    ours, bracket = timed(lambda: annuitants().diversified().stop_loss(retentions, rtol=rtol), 7)
    assert width(bracket) <= rtol
    truth, annuity = bracket.estimate.values, Annuity(SURVIVAL, diversified=True)

    def in_groups(count: int) -> Timing:
        """A factor suits nearby retentions, but each group pays for its own points."""
        groups = zip(np.split(retentions, count), np.split(truth, count), strict=True)
        parts = [_rival("conditional Sobol'", annuity, d, rtol * v, v) for d, v in groups]
        return Timing(sum(part.seconds for part in parts), False, truth, rtol * truth)

    theirs = min(map(in_groups, (1, 5, 10, 50)), key=lambda timing: timing.seconds)
    yield _ratio("Diversified, 50 retentions to 1e-3: conditional Sobol'", ours, theirs, 3)


def _thousand_lives() -> Iterable[Row]:
    level, rtol = 0.995, 3e-3
    ours, bracket = timed(lambda: annuitants(1000).tvar(level, rtol=rtol), 7)
    assert width(bracket) <= rtol
    # The simulation is handed the quantile, so that it need not sort its paths.
    quantile, tvar = float(annuitants(1000).quantile(level).estimate), float(bracket.estimate)
    allowed, truth = rtol * tvar * (1 - level), (tvar - quantile) * (1 - level)
    theirs = _rival("antithetic", Annuity(SURVIVAL, 1000), quantile, allowed, truth)
    yield _ratio("1,000 lives, 99.5% TVaR to 0.3%: antithetic", ours, theirs, 100)
