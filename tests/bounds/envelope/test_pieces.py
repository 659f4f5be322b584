"""Each inequality that the envelope rests on, against brute force."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from actuarial_bounds.bounds.envelope.conditional_moments import (
    ORDERS,
    ResidualMoments,
    discount_payments,
    gradient_factor,
)
from actuarial_bounds.bounds.envelope.strata import choose_bands, stratify
from actuarial_bounds.numerics.moment_problem import NODES, largest_expectation
from actuarial_bounds.sums.discounts import GaussianDiscounts
from actuarial_bounds.sums.payments import Contract, ListedPayments
from tests.containment.checks import portfolio_of
from tests.oracle.model import Case, Lives


@pytest.mark.parametrize("seed", range(12))
def test_residual_norms_bound_the_exact_moments(seed):
    generator = np.random.default_rng(seed)
    root = generator.normal(size=(3, 3)) * generator.choice([0.02, 0.1, 0.25])
    discounts = GaussianDiscounts(generator.normal(size=3) / 5, root @ root.T)
    outcomes, copies = (1, 1) if seed % 3 == 0 else (3, 1 + seed % 4)
    chances, amounts = generator.dirichlet(np.ones(outcomes)), generator.normal(1, 1, (outcomes, 3))
    book = discount_payments(ListedPayments((Contract(chances, amounts, copies),)), discounts)
    residual = ResidualMoments(book, gradient_factor(book.terms, book.log_covariance, 1.0))
    coefficients = generator.normal(0.5, 1, (4, 3))
    bounds = residual.norms(coefficients)[0].bounds

    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    covariance = book.log_covariance - np.outer(residual.loadings, residual.loadings)
    variances, directions = np.linalg.eigh(covariance)
    normals = np.array(list(itertools.product(nodes, nodes)))
    logs = normals @ (directions[:, 1:] * np.sqrt(variances[1:])).T - np.diag(covariance) / 2
    masses = np.outer(weights, weights).ravel() / (2 * np.pi)
    moments = np.zeros_like(bounds)
    for lived in map(list, itertools.product(range(outcomes), repeat=copies)):
        values = (
            amounts[lived].sum(axis=0) * discounts.mean * np.exp(logs) - book.terms
        ) @ coefficients.T
        moments += chances[lived].prod() * np.array([masses @ values**order for order in ORDERS])
    exact = moments ** (1 / np.array(ORDERS)[:, None])
    assert bounds[0] == pytest.approx(exact[0], rel=1e-6)
    assert (bounds >= exact * (1 - 1e-9)).all()


@pytest.mark.parametrize("kurtosis", [1.5, 3.0, 30.0])
@pytest.mark.parametrize(
    "function",
    [
        np.abs,
        lambda x: -np.abs(x),
        lambda x: np.maximum(x - 2, 0),
        np.tanh,
        lambda x: np.sin(x) * x,
    ],
)
def test_the_moment_problem_is_bounded_and_nearly_solved(function, kurtosis):
    values = function(NODES)
    given = (np.array([figure]) for figure in (30.0, 0.0, kurtosis, 10 * kurtosis**3))
    (bound,) = largest_expectation(values[None], *given)
    fine = np.linspace(NODES[0], NODES[-1], 2001)
    best = -linprog(
        -np.interp(fine, NODES, values),
        A_ub=[fine**4],
        b_ub=[kurtosis],
        A_eq=[fine**0, fine, fine**2],
        b_eq=[1, 0, 1],
    ).fun
    assert best <= bound <= best + 0.05


@pytest.mark.parametrize("limit", [12, 64, 500])
def test_strata_keep_the_payments_mean_and_covariance(limit):
    total = portfolio_of(Case(0.05, 0.1, lives=(Lives(80, 3), Lives(90, annuity=2)))).description
    strata = stratify(total, choose_bands(total, limit))
    assert 1 < len(strata) <= limit
    chances = np.array([stratum.probability for stratum in strata])
    laws = [stratum.payments() for stratum in strata]
    mean = chances @ [law.mean for law in laws]
    second = sum(
        p * (law.covariance + np.outer(law.mean, law.mean))
        for p, law in zip(chances, laws, strict=True)
    )
    assert chances.sum() == pytest.approx(1, abs=1e-12)
    assert mean == pytest.approx(total.payments.mean, abs=1e-12)
    assert second - np.outer(mean, mean) == pytest.approx(total.payments.covariance, abs=1e-10)


def test_the_residual_variance_on_more_dates_than_one_block():
    total = portfolio_of(Case(0.05, 0.1, lives=(Lives(5, 20),))).description
    book = discount_payments(total.payments, total.discounts)
    loadings = gradient_factor(book.terms, book.log_covariance, 2.0)
    coefficients = np.random.default_rng(0).normal(size=len(loadings))
    left = np.exp(book.log_covariance - np.outer(loadings, loadings))
    means = np.outer(book.terms, book.terms)
    variance = coefficients @ ((means + book.covariance) * left - means) @ coefficients
    norms, _ = ResidualMoments(book, loadings).norms(coefficients[None])
    assert norms.bounds[0, 0] ** 2 == pytest.approx(variance, rel=1e-7)
