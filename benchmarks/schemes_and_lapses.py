"""What tranches, lapses and expenses cost, against the same rows without them."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import actuarial_bounds as ab
from benchmarks.harness import BROWNIAN, LAW, Row, at_most_times, timed

ROWS = 1_000_000


def moments(columns: dict, lapses: ab.LapseTable | None = None) -> float:
    """From columns to the covariance of the payments, on which every default bracket rests."""
    return ab.Portfolio(ab.PolicyBook.from_columns(columns, LAW, lapses), BROWNIAN).variance()


def run() -> Iterator[Row]:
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
    lapses = ab.LapseTable([0.1, 0.08, 0.05])
    ours, plain = (
        timed(partial(moments, *book), 2)[0] for book in [(term | costs, lapses), (term,)]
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
