"""What tranches, lapses and expenses cost, and how narrow a term book is with lapses."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import actuarial_bounds as ab
from benchmarks.harness import BROWNIAN, LAW, SAMPLES, Row, at_most_times, timed
from tests.containment.references import annuitant_tables, ordinary_case, returns_of, targets

ROWS = 1_000_000
LAPSES = ab.LapseTable([0.1, 0.08, 0.05])


def moments(columns: dict, lapses: ab.LapseTable | None = None) -> float:
    """From columns to the covariance of the payments, on which every default bracket rests."""
    return ab.Portfolio(ab.PolicyBook.from_columns(columns, LAW, lapses), BROWNIAN).variance()


def lapse_widths(market: str, frequency: int) -> Iterator[Row]:
    """As in ``ordinary_widths``: the wider of two levels, as a share of the figure at 99.5%."""
    name = f"term-2000, {market}"
    case, (tvar, _, quantile) = ordinary_case(name, SAMPLES), targets(name)
    policies = ab.read_policies(
        SAMPLES / "books" / "ordinary" / case["book"],
        annuitant_tables(SAMPLES),
        defaults={"frequency": frequency, "premium_frequency": frequency},
        lapses=LAPSES,
    )
    for measure, goal in {"tvar": tvar, "quantile": quantile}.items():
        book = ab.Portfolio(policies, returns_of(case, SAMPLES))
        seconds, result = timed(partial(getattr(book, measure), [0.95, 0.995]), 1)
        width = float((result.upper - result.lower).max() / result.estimate[-1])
        yield Row(
            f"{name}, with lapses, {frequency} a year: {measure}",
            f"{width:.1%} wide, in {seconds:.1f} s",
            f"≤ {goal:.0%}",
            width <= goal,
        )


def run() -> Iterator[Row]:
    for frequency in 1, 12:
        for market in "brownian", "hull_white", "regimes":
            yield from lapse_widths(market, frequency)

    generator = np.random.default_rng(0)
    amounts = generator.lognormal(9, 1, ROWS)
    term = {
        "product": "term",
        "age": generator.uniform(20, 60, ROWS),
        "term": generator.choice([10, 15, 20], ROWS),
        "amount": amounts,
        "premium": amounts * generator.uniform(0.002, 0.004, ROWS),
    }
    costs = {"initial_expense": 300, "expense": 60, "expense_inflation": 0.01, "commission": 1}
    ours, plain = (
        timed(partial(moments, *book), 2)[0] for book in [(term | costs, LAPSES), (term,)]
    )
    yield at_most_times("A million term policies, with lapses and expenses", ours, plain, 1.5)

    members, tranches = generator.integers(ROWS, size=ROWS), generator.integers(3, size=ROWS)
    ages = generator.uniform(40, 90, ROWS)[members]
    pensions = {"age": ages, "amount": amounts, "escalation": tranches / 100, "survivor_share": 0.5}
    scheme = {
        "member": members,
        "retirement_age": 65,
        "revaluation": 0.02,
        "proportion_married": 0.8,
    }
    couples = {"deferral": np.ceil(np.maximum(65 - ages, 0)), "spouse_age": ages}
    ours, plain = (timed(partial(moments, pensions | more), 2)[0] for more in (scheme, couples))
    yield at_most_times("A million tranches of a scheme, with presumed spouses", ours, plain, 1.5)
