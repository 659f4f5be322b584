"""Each method on each kind of sum either holds or declines with a reason."""

from pathlib import Path

import numpy as np
import pytest
from attrs import frozen
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import ndtr

import actuarial_bounds as ab
from actuarial_bounds.bounds.catalogue import METHODS
from actuarial_bounds.sums.discounted import DiscountedSum
from actuarial_bounds.sums.discounts import GaussianDiscounts, ScenarioDiscounts
from actuarial_bounds.sums.payments import Contract, ListedPayments

PAPERS = [
    "conditional",
    "comonotonic",
    "improved_comonotonic",
    "partially_exact",
    "error_bound",
    "retention_error_bound",
    "best_per_lifetime",
]
#: One life, paid a fixed and an indexed amount on one date and a fixed amount on the next.
TIMES = np.array([1.0, 1, 2])
LIFE = Contract(np.array([0.1, 0.2, 0.7]), np.array([[0.0, 0, 0], [1, 2, 0], [1, 2, 3]]))
RETENTIONS = np.array([2.0, 5, 7])


@frozen
class Described(ab.Risk):
    discounts: object

    def describe(self):
        return DiscountedSum(TIMES, ListedPayments((LIFE,)), self.discounts)


def test_the_manual_says_what_is_proven_of_every_method():
    page = (Path(__file__).parents[2] / "docs/methods/index.md").read_text(encoding="utf-8")
    assert [method.name for method in METHODS if f"`{method.name}`" not in page] == []


@pytest.mark.parametrize("conditioning", [None, ab.MaxVariance(1), ab.MaxVariance("best")])
def test_the_papers_bounds_hold_where_a_date_repeats(conditioning):
    loadings = np.array([[0.1, 0, 0], [0.05, 0.04, 0], [0.1, 0, 0.15]])
    # Given the first two normals, the last term is lognormal.
    scores, weights = hermegauss(150)
    first, second = np.meshgrid(scores, scores, sparse=True)
    early = np.exp(0.1 * first) + 2 * np.exp(0.05 * first + 0.04 * second)
    strikes = RETENTIONS[:, None, None] - early
    mean = 3 * np.exp(0.1 * first + 0.15**2 / 2)
    score = np.log(mean / np.maximum(strikes, 1e-300)) / 0.15 + 0.075
    given = 0.2 * np.maximum(-strikes, 0) + 0.7 * (
        mean * ndtr(score) - strikes * ndtr(score - 0.15)
    )
    truth = given @ weights @ weights / (2 * np.pi)
    risk = Described(GaussianDiscounts(np.zeros(3), loadings @ loadings.T))
    found = risk.stop_loss(RETENTIONS, methods=PAPERS, conditioning=conditioning)
    assert (found.lower <= truth + 1e-9).all()
    assert (found.upper >= truth - 1e-9).all()
    assert (found.upper - found.lower < 0.03).all()


def test_on_scenarios_the_papers_decline_and_two_moments_hold():
    factors, weights = np.array([[0.9, 1.0, 0.8], [1.1, 1.2, 1.3]]), np.array([0.6, 0.4])
    risk = Described(ScenarioDiscounts(factors, weights))
    for name in [*PAPERS, "moment_matched", "normal_power_matched", "quadrature_upper"]:
        with pytest.raises(ab.InputError, match=r"does not apply: it needs .*Gaussian"):
            risk.stop_loss(5, methods=[name])
    excess = np.maximum(LIFE.amounts @ factors.T - RETENTIONS[:, None, None], 0)
    upper = risk.stop_loss(RETENTIONS, methods=["two_moment_upper"]).upper
    assert (upper >= excess @ weights @ LIFE.probabilities).all()


@pytest.mark.parametrize("name", ["improved_comonotonic", "partially_exact", "best_per_lifetime"])
def test_a_search_follows_the_proven_figures(name):
    life = ab.Policy(ab.LifeAnnuity(), 80, ab.GompertzMakeham.belgian("MR"))
    total = ab.Portfolio([life], ab.Brownian(0.05, 0.1)).description
    method, points = next(one for one in METHODS if one.name == name), np.array([-1.0, 7, 18])
    proven, rough = (method.tail(total, points, ab.Settings(searching=s)) for s in (False, True))
    assert np.isinf(rough.stop_loss).all()
    assert rough.estimate == pytest.approx(proven.stop_loss, rel=5e-3)
    assert rough.exceedance == pytest.approx(proven.exceedance, rel=5e-3)
