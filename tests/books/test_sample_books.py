"""The sample books, against published means and an independent simulation."""

import numpy as np
import pytest

import actuarial_bounds as ab
from tests.books import simulation

RETURNS = ab.Brownian(simulation.DRIFT, simulation.VOLATILITY)
LEVEL = 0.995


@pytest.fixture(scope="module")
def couples(samples):
    tables = {
        "M": ab.read_life_table(samples / "tables" / "soa-2585.xml"),
        "F": ab.read_life_table(samples / "tables" / "soa-2586.xml"),
    }
    return ab.Portfolio(ab.read_policies(samples / "books" / "couples.csv", tables), RETURNS)


@pytest.fixture(scope="module")
def term_policies(samples):
    book = ab.read_policies(
        samples / "books" / "term-model-points.xlsx",
        ab.read_life_table(samples / "tables" / "term-select.xlsx"),
        simulation.TERM_COLUMNS,
        defaults={"product": "insurance"},
    )
    return ab.Portfolio(book, RETURNS)


def assert_agrees(portfolio, tvar, simulated, deaths, paths):
    """TVaR = d + E(S − d)₊/(1 − level) at the quantile d, and barely depends on d near it."""
    retention = float(portfolio.quantile(LEVEL).estimate)
    premium, error = simulation.premium(
        simulated, retention, np.random.default_rng(5), deaths, paths
    )
    figure, margin = retention + premium / (1 - LEVEL), 4 * error / (1 - LEVEL)
    assert margin < 0.01 * figure
    assert tvar.lower - margin <= figure <= tvar.upper + margin


def test_couples_mean(couples):
    # Computed independently of this package, to the nearest unit.
    assert couples.mean() == pytest.approx(2_569_828_396, abs=0.5)


def test_couples_tvar_is_narrow_and_agrees_with_a_simulation(couples, samples):
    tvar = couples.tvar(LEVEL)
    assert tvar.upper - tvar.lower <= 0.0025 * tvar.estimate
    assert_agrees(couples, tvar, simulation.Couples(samples), deaths=30, paths=1500)


def test_term_policies_mean(term_policies, samples):
    book = simulation.TermPolicies(samples)
    claims = book.sums @ np.diff(book.dead, prepend=0)
    np.testing.assert_allclose(term_policies.expected_cash_flows(), claims, rtol=1e-11)


def test_term_policies_tvar_agrees_with_a_simulation(term_policies, samples):
    simulated = simulation.TermPolicies(samples)
    assert_agrees(term_policies, term_policies.tvar(LEVEL), simulated, deaths=1000, paths=3000)
