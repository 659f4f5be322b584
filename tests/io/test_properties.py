"""One random book, table and curve in many forms, and damaged."""

import csv
import io
import math
import re
import warnings

import numpy as np
import pytest

import actuarial_bounds as ab
from tests.io.sheets.writers import FORMATS, TEXTS, Percent

LAWS = {"M": ab.GompertzMakeham.belgian("MR"), "F": ab.GompertzMakeham.belgian("FR")}
SIZE = 6


def scaled(factor):
    return lambda value: float(f"{value * factor:.12g}")


def random_book(random):
    """For each column its values and the ways to write it; and the figures that a reader gives."""
    blank = random.permutation(SIZE) < 2
    columns = {
        "sex": (random.choice(["M", "F"], SIZE).tolist(), {"sex": str, "Gender": str.lower}),
        "age": (random.integers(160, 320, SIZE) / 4, {"age": float, "Age (months)": scaled(12)}),
        "amount": (
            120.0 * random.integers(10, 400, SIZE),
            {"amount": float, "Amount (per month)": scaled(1 / 12), "Amount (£000)": scaled(1e-3)},
        ),
        "deferral": (
            np.where(blank, None, random.integers(1, 9, SIZE)),
            {"deferral": int, "Deferral (mths)": scaled(12)},
        ),
        "escalation": (
            random.integers(1, 20, SIZE) / 400,
            {"escalation": Percent, "Escalation %": scaled(100), "Escalation (bps)": scaled(1e4)},
        ),
    }
    _, ages, amounts, deferrals, rises = (values for values, _ in columns.values())
    return columns, [
        [*row[:2], row[2] or 0, row[3]] for row in zip(ages, amounts, deferrals, rises, strict=True)
    ]


def read_book(path):
    book = ab.read_policies(path, LAWS, defaults={"frequency": 12})
    flows = [(policy.age, policy.cash_flow) for policy in book]
    return [[age, flow.amount, flow.deferral, flow.escalation] for age, flow in flows]


def random_table(random):
    ages = np.arange(SIZE) + random.integers(85, 95)
    qx = np.append(np.sort(random.integers(1000, 5000, SIZE - 1)) / 1e4, 1)
    rates = {"qx": float, "q(x)": Percent, "qx (%)": scaled(100), "1000qx": scaled(1000)}
    columns = {
        "age": (ages, {"age": int, "x": int, "Alter": int, "Age": "{} years".format}),
        "qx": (qx, {**rates, "px": lambda q: round(1 - float(q), 10)}),
    }
    return columns, np.stack([ages, qx], axis=1).tolist()


def read_table(path):
    table = ab.read_life_table(path)
    return list(zip(table.ages, table.qx, strict=True))


def random_curve(random):
    years = np.sort(random.choice(30, SIZE, replace=False)) + 1
    rates = random.integers(50, 600, SIZE) / 1e4
    columns = {
        "term": (years, {"term": int, "Tenor": "{}Y".format, "term_months": scaled(12)}),
        "rate": (
            rates,
            {
                "rate": float,
                "Spot": Percent,
                "rate_pct": scaled(100),
                "rate_continuous": math.log1p,
                "rate_semiannual": lambda rate: 2 * math.sqrt(1 + rate) - 2,
            },
        ),
    }
    return columns, np.stack([years, rates], axis=1).tolist()


def read_curve(path):
    curve = ab.read_yield_curve(path)
    return list(zip(curve.maturities, curve.rates, strict=True))


SUBJECTS = {
    "book": (random_book, read_book),
    "table": (random_table, read_table),
    "curve": (random_curve, read_curve),
}


def written(columns, random):
    """Rows with a random heading and unit for each column, and the columns in random order."""
    chosen = []
    for values, ways in columns.values():
        heading = str(random.choice(list(ways)))
        cells = [None if value is None else ways[heading](value) for value in values]
        chosen.append(
            [heading, *(Percent(float(c.value)) if isinstance(c, Percent) else c for c in cells)]
        )
    return [
        list(row)
        for row in zip(*(chosen[at] for at in random.permutation(len(chosen))), strict=True)
    ]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("subject", SUBJECTS)
@pytest.mark.parametrize("form", FORMATS)
def test_every_form_gives_the_same_figures(saved, subject, form):
    make, read = SUBJECTS[subject]
    random = np.random.default_rng([len(subject), list(FORMATS).index(form)])
    for attempt in range(5):
        columns, figures = make(random)
        rows = written(columns, random)
        blanks = [None] * (len(rows[0]) - 1)
        if attempt % 2 and form != "parquet":
            rows = [["Our basis", *blanks], [None, *blanks], *rows]
        if attempt % 3 == 2 and form != "parquet" and subject != "book":
            rows += [[None, *blanks], ["Source: our records", *blanks]]
        if attempt == 4 and form != "parquet":
            rows = [[None, *row] for row in rows]
        try:
            found = read(saved(FORMATS[form](rows)))
        except ab.InputError as error:
            # With semicolons, nothing may show whether 1,200 is one or a thousand and more.
            assert "Set decimal" in str(error), rows  # noqa: PT017
        else:
            np.testing.assert_allclose(found, figures, rtol=1e-9, err_msg=str(rows))


def outcome(read, path):
    with warnings.catch_warnings(action="error"):
        try:
            return np.array(read(path), dtype=float)
        except (ab.InputError, ab.InputWarning):
            return None


@pytest.mark.parametrize("subject", SUBJECTS)
@pytest.mark.parametrize("form", ["csv", "quoted", "semicolons", "right-aligned"])
def test_damage_is_never_silent(saved, subject, form):
    make, read = SUBJECTS[subject]
    random = np.random.default_rng([len(subject), list(TEXTS).index(form)])
    columns, figures = make(random)
    rows = written(columns, random)
    data = TEXTS[form](rows)
    for at in random.choice(len(data), 25, replace=False):
        quoted = outcome(read, saved(data[:at] + b'"' + data[at:]))
        if quoted is not None:
            np.testing.assert_allclose(quoted, figures, rtol=1e-9, err_msg=str((data, at)))
        left = outcome(read, saved(data[:at]))
        if left is not None:
            # What is left is well formed if its last row has reached its last cell.
            assert reaches_last_cell(data[:at].decode(), data.decode(), form), data[:at]
            is_known = np.isclose(left[:, None], figures, rtol=1e-9).all(axis=2).any(axis=1)
            assert np.sum(~is_known) <= 1, data[:at]


def reaches_last_cell(left, whole, form):
    *before, last = left.rstrip(" \r\n").splitlines()
    line = whole.splitlines()[len(before)]
    if form == "right-aligned":
        return len(re.split("  +", last)) == len(re.split("  +", line))
    cut, full = csv.reader(io.StringIO(f"{last}\n{line}"), delimiter=",;"[form == "semicolons"])
    return len(cut) == len(full) or not any(cut)
