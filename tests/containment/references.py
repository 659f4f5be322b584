"""The reference values that lie beside the sample files. The benchmarks use them too."""

import json
from functools import cache

import numpy as np

import actuarial_bounds as ab

LEVELS = [0.95, 0.995]
RETURNS = {
    "brownian": ab.Brownian,
    "ornstein_uhlenbeck": ab.OrnsteinUhlenbeck,
    "markov": ab.MarkovRegimeMixture,
}
SCHEMES = ("scheme-10", "scheme-30", "scheme-100", "scheme-500", "spouses-100")
PROTECTION = ("term-200", "term-2000", "term-10000", "endowment-300", "mixed-1050")
ORDINARY = [
    *(f"{b}, {r}" for b in SCHEMES + PROTECTION for r in ("brownian", "hull_white", "regimes")),
    *(f"monthly-spouses-50, {r}" for r in ("brownian", "hull_white")),
]


def returns_of(case, samples):
    arguments = dict(case["returns"])
    if (model := arguments.pop("model")) != "hull_white":
        return RETURNS[model](**arguments)
    curve = ab.read_yield_curve(samples / arguments.pop("curve"), column=arguments.pop("column"))
    return ab.HullWhite(curve, **arguments)


@cache
def annuitant_tables(samples):
    files = {"M": "soa-2585.xml", "F": "soa-2586.xml"}
    return {sex: ab.read_life_table(samples / "tables" / name) for sex, name in files.items()}


@cache
def ordinary_case(name, samples):
    """Its file, its returns, and its rows of [level, value, error] for each measure."""
    listed = json.loads((samples.parent / "reference" / "ordinary-books.json").read_text())
    return next(case for case in listed if case["name"] == name)


def ordinary_book(name, samples):
    """The portfolio, read afresh."""
    case = ordinary_case(name, samples)
    path = samples / "books" / "ordinary" / case["book"]
    return ab.Portfolio(
        ab.read_policies(path, annuitant_tables(samples)), returns_of(case, samples)
    )


def targets(name):
    """The widths of the default TVaR, the TVaR with rtol and the default quantile."""
    if name.startswith(PROTECTION):
        return (0.10, 0.05, 0.25) if "regimes" in name else (0.04, 0.015, 0.10)
    return (0.04, 0.02, 0.15) if "regimes" in name else (0.01, 0.003, 0.05)


def sizes(name, rows):
    """What widths are shares of. Net of premiums a figure may be near 0, so the last one serves."""
    values = np.abs(np.array(rows)[:, 1])
    return values[-1] if name.startswith(("endowment", "mixed", "term")) else values


def contained(portfolio, measure, rows, **options):
    """The result, once it is known to contain the rows of [point, value, error]."""
    points, values, errors = np.array(rows).T
    result = getattr(portfolio, measure)(points, **options)
    assert (result.lower <= values + errors).all()
    assert (result.upper >= values - errors).all()
    return result
