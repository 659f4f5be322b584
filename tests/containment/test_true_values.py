"""Brackets against the reference values that lie beside the sample files."""

import json

import numpy as np
import pytest

import actuarial_bounds as ab
from tests.containment.references import contained, returns_of

NAMES = [
    "one life, 7%",
    "one life, 5%",
    "diversified",
    "diversified, mean reverting",
    "100 lives",
    "1,000 lives",
    "1,000 lives, mean reverting",
    "100,000 lives",
    "annuitants",
    "premiums, then benefits",
    "one life, regimes",
    "diversified, regimes",
    "five payments, mixture",
    "five signed payments, regimes",
]


@pytest.fixture(scope="module")
def reference(samples):
    """By name, a case's portfolio and its rows of [point, value, error]."""
    listed = json.loads((samples.parent / "reference" / "true-values.json").read_text())
    return {case["name"]: (build(case, samples), case) for case in listed}


def build(case, samples):
    returns = returns_of(case, samples)
    if "payments" in case:
        times = range(1, len(case["payments"]) + 1)
        return ab.Portfolio([ab.FixedPayments(times, case["payments"])], returns)
    if "book" in case:
        tables = {sex: ab.read_life_table(samples / path) for sex, path in case["tables"].items()}
        return ab.Portfolio(ab.read_policies(samples / case["book"], tables), returns)
    law = ab.GompertzMakeham.belgian(case["law"])
    book = ab.Portfolio([ab.Policy(ab.LifeAnnuity(), case["age"], law, case["count"])], returns)
    return book.diversified() if case.get("diversified") else book


@pytest.mark.parametrize("name", NAMES)
def test_default_brackets_contain_the_truth(reference, name):
    portfolio, case = reference[name]
    assert portfolio.mean() == pytest.approx(case["mean"], rel=1e-9)
    for measure in ("stop_loss", "quantile", "tvar"):
        contained(portfolio, measure, case[measure])
    levels, quantiles, errors = np.array(case["quantile"]).T
    assert (portfolio.cdf(quantiles - errors).lower <= levels).all()
    assert (portfolio.cdf(quantiles + errors).upper >= levels).all()


def test_the_annuity_book_at_default_settings(reference):
    portfolio, case = reference["annuitants"]
    for measure, width in (("tvar", 0.0025), ("quantile", 0.05)):
        level, truth, _ = case[measure][-1]
        result = getattr(portfolio, measure)(level)
        assert result.upper - result.lower <= width * result.estimate
        assert float(result.estimate) == pytest.approx(truth, rel=5e-4)


EVERY, TAIL = slice(None), slice(-1, None)


@pytest.mark.parametrize(
    ("name", "measure", "rows", "rtol"),
    [
        *(
            (name, measure, EVERY, rtol)
            for name in ("one life, 7%", "one life, 5%", "diversified")
            for measure, rtol in (("stop_loss", 1e-5), ("quantile", 1e-3), ("tvar", 1e-5))
        ),
        ("diversified, mean reverting", "tvar", TAIL, 5e-4),
        ("100,000 lives", "tvar", TAIL, 5e-4),
        ("100,000 lives", "quantile", TAIL, 0.015),
        ("annuitants", "tvar", TAIL, 5e-4),
        ("annuitants", "quantile", TAIL, 0.015),
        ("1,000 lives", "tvar", TAIL, 0.003),
        ("1,000 lives", "quantile", TAIL, 0.03),
        ("1,000 lives, mean reverting", "tvar", TAIL, 0.003),
        ("1,000 lives, mean reverting", "quantile", TAIL, 0.03),
        ("100 lives", "tvar", TAIL, 0.02),
        ("premiums, then benefits", "stop_loss", EVERY, 0.005),
        ("one life, regimes", "stop_loss", EVERY, 1e-4),
        ("diversified, regimes", "stop_loss", EVERY, 1e-4),
    ],
)
def test_rtol_is_met_and_still_contains_the_truth(reference, name, measure, rows, rtol):
    portfolio, case = reference[name]
    result = contained(portfolio, measure, case[measure][rows], rtol=rtol)
    assert result.converged.all()
    assert (result.upper - result.lower <= rtol * result.estimate).all()
