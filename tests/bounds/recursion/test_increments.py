"""How a return model of one's own gets the recursion."""

import numpy as np
import pytest
from attrs import frozen
from scipy.stats import gamma, norm

import actuarial_bounds as ab
from tests.bounds.recursion.helpers import RECURSION, annuities, assert_contains, fixed
from tests.bounds.recursion.listing import true_tail


@frozen
class GammaStep(ab.StepLaw):
    """ΔY is gamma, with this shape and a scale of 0.1."""

    shape: float

    def partial_moments(self, edges):
        plain, tilted = gamma(self.shape, scale=0.1), gamma(self.shape, scale=0.1 / 1.1)
        return np.diff(plain.cdf(edges)), 1.1**-self.shape * np.diff(tilted.cdf(edges))


@frozen
class GammaReturns(ab.ReturnModel):
    step: type = GammaStep
    pace: float = 1

    def sample(self, times, size, generator):
        return generator.gamma(np.diff(times, prepend=0), 0.1, (size, len(times))).cumsum(axis=1)

    def discount_mean(self, times):
        return 1.1**-times

    def discount_covariance(self, times):
        earlier = np.minimum.outer(times, times)
        return 1.1 ** -np.add.outer(times, times) * ((1.21 / 1.2) ** earlier - 1)

    def increments(self, times):
        return ab.Increments.independent(times, lambda years: self.step(self.pace * years))


def test_a_step_law_of_one_s_own_gets_the_recursion():
    # The payment of 1e-30 makes it two steps, whose sum is gamma again.
    portfolio, retentions = fixed([1e-30, 1], GammaReturns(), [0.5, 3]), np.array([0.5, 0.8, 0.9])
    chances = gamma.cdf(-np.log(retentions), 3, scale=0.1)
    gross = 1.1**-3 * gamma.cdf(-np.log(retentions), 3, scale=0.1 / 1.1)
    assert_contains(portfolio.stop_loss(retentions, rtol=1e-3), gross - retentions * chances)
    assert_contains(portfolio.cdf(retentions, rtol=1e-2), 1 - chances)


def test_increments_that_contradict_the_mean_are_refused():
    with pytest.raises(ab.InputError, match="increments give a mean"):
        fixed([1, 1], GammaReturns(pace=2)).tvar(0.9)


def test_a_step_law_that_loses_probability_is_named():
    class Leaky(GammaStep):
        def partial_moments(self, edges):
            return 0.9 * np.array(super().partial_moments(edges))

    with pytest.raises(ab.InputError, match=r"Leaky\.partial_moments"):
        fixed([1, 1], GammaReturns(Leaky)).tvar(0.9)


def test_independent_gaussian_steps_are_recognised_from_the_covariance():
    means, variances = np.array([0.1, -0.02, 0.0]), np.array([0.04, 0.0, 0.09])
    total = np.cumsum(variances)
    risk = ab.LognormalSum([1, -3, 2.5], -np.cumsum(means), np.minimum.outer(total, total))
    premiums, _ = true_tail([(1, [1, -3, 2.5])], [(1, means, variances)], [1.5, 3], order=200)
    assert_contains(risk.stop_loss([1.5, 3], methods=RECURSION, rtol=1e-4), premiums, 1e-8)


def test_months_share_one_step():
    increments = annuities(ab.Brownian(0.05, 0.1), frequency=12).description.discounts.increments
    assert len({step.laws for step in increments.steps}) == 1


def test_a_normal_mixture_s_partial_moments():
    step = ab.NormalStep(means=[0.1, 0.2], variances=[0.04, 0], weights=[0.25, 0.75])
    edges = np.array([-np.inf, -1.2, 0.2, 0.5, np.inf])
    chances, discounts = step.partial_moments(edges)
    atom = np.array([0, 0.75, 0, 0])
    assert chances == pytest.approx(0.25 * np.diff(norm.cdf(edges, 0.1, 0.2)) + atom, rel=1e-12)
    tilted = 0.25 * np.exp(-0.08) * np.diff(norm.cdf(edges, 0.06, 0.2))
    assert discounts == pytest.approx(tilted + atom * np.exp(-0.2), rel=1e-12)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ab.NormalStep([0], [-1]), "variances"),
        (lambda: ab.NormalStep([0, 0], [1, 1]), "equally long"),
        (lambda: ab.NormalStep([0, 0], [1, 1], [0.5, 0.4]), "weights must sum to 1"),
        (lambda: ab.Increments((ab.Step((GammaStep(1),)),), np.array([2])), "reached"),
        (lambda: ab.Increments((ab.Step(()),), np.array([1])), "a law for each"),
    ],
)
def test_bad_steps_are_refused(build, message):
    with pytest.raises(ab.InputError, match=message):
        build()
