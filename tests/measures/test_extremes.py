"""The measures at the ends of floating point, on atoms, and beside each method's own figure."""

import numpy as np
import pytest
from scipy import stats

import actuarial_bounds as ab
from actuarial_bounds.measures.applied_method import select
from actuarial_bounds.measures.refinement import Family

MALE = ab.GompertzMakeham.belgian("MR")
RETURNS = ab.Brownian(0.05, 0.1)


def one_life(cash_flow, returns=RETURNS, age=105):
    return ab.Portfolio([ab.Policy(cash_flow, age, MALE)], returns)


@pytest.mark.parametrize("sign", [1, -1])
def test_any_finite_retention_gets_the_right_answer(sign):
    risk, far = one_life(ab.LifeAnnuity(sign)), np.array([1e200, 1e308])
    premiums, chances = (ask(np.r_[-far, far], "all") for ask in (risk.stop_loss, risk.cdf))
    for name in ("lower", "estimate", "upper"):
        np.testing.assert_allclose(premiums[name], [*far, 0, 0], rtol=1e-9, atol=1e-100)
        np.testing.assert_allclose(chances[name], [0, 0, 1, 1], atol=1e-9)


@pytest.mark.parametrize("amount", [1e-200, 1e-310])
def test_amounts_whose_squares_underflow(amount):
    risk = ab.Portfolio([ab.FixedPayments([1], [amount])], RETURNS)
    median = amount * np.exp(-0.05)
    chance, quantile = risk.cdf(median), risk.quantile(0.5)
    assert chance.lower <= 0.5 <= chance.upper
    assert quantile.lower <= median <= quantile.upper
    assert risk.cdf(1.0).lower > 1 - 1e-9


def test_a_lifetime_whose_variance_underflows_is_not_taken_for_certain():
    # Half die in the second year, and leave a sum of two independent lognormals.
    class Independent(ab.GaussianReturnModel):
        def mean(self, times):
            return 0 * times

        def covariance(self, times):
            return np.eye(len(times))

    flow = ab.FixedPayments([0.5, 1], [1e-200, 1e-200]) + ab.PureEndowment(1, 2)
    policy = ab.Policy(flow, 65, ab.LifeTable([65, 66, 67], [0, 0.5, 1]))
    found = ab.Portfolio([policy], Independent()).cdf(2e-200, ["envelope_lower", "envelope_upper"])
    both = stats.norm.expect(lambda z: stats.norm.cdf(np.log(2 - np.exp(z))), ub=np.log(2))
    assert found.lower <= both / 2 <= found.upper


def test_a_certain_sum_is_its_own_tvar_at_any_level():
    risk = ab.Portfolio([ab.FixedPayments([1, 2], [1, 1])], ab.Brownian(0.05, 0))
    found = risk.tvar([1e-9, 0.5, 1 - 1e-12])
    np.testing.assert_allclose([found.lower, found.upper], np.exp([-0.05, -0.1]).sum(), rtol=1e-11)


def test_a_level_that_an_atom_just_reaches_is_estimated_at_that_atom():
    halving = ab.LifeTable([65, 66, 67], [0.5, 0.5, 1])
    risk = ab.Portfolio([ab.Policy(ab.LifeAnnuity(), 65, halving)], ab.Brownian(0, 0))
    np.testing.assert_allclose(risk.quantile([0.5, 0.75]).estimate, [0, 1], atol=1e-7)


@pytest.mark.parametrize(
    ("measure", "points"), [("stop_loss", [-3, 1, 1e30]), ("tvar", [1e-9, 0.9])]
)
def test_no_methods_figure_beats_the_bracket(measure, points):
    found = getattr(one_life(ab.LifeAnnuity(), age=112), measure)(points, "all")
    assert (found.value.where(found.side == "lower", drop=True) <= found.lower).all()
    assert (found.value.where(found.side == "upper", drop=True) >= found.upper).all()


@pytest.mark.parametrize(
    ("flow", "passes"), [(ab.LifeAnnuity(), 1), (ab.ContinuousLifeAnnuity(), 2)]
)
def test_a_family_is_charged_for_each_sum_that_it_works_on(flow, passes):
    runs = select(one_life(flow).description, ["recursion_lower", "recursion_upper"], ab.Settings())
    assert Family(runs).cost(0, 1) == pytest.approx(passes * runs[0].cost(1), rel=0.25)


@pytest.mark.parametrize(("claim", "total"), [(0.1, 0.3), (0.7, 2.1)])
def test_a_certain_sum_that_can_be_rounded_either_way(claim, total):
    risk = ab.CompoundSum(stats.randint(3, 4), ab.SeverityMoments(2, claim, 0))
    assert (risk.cdf([total, risk.mean()]).upper == 1).all()
    for found in (risk.quantile(0.5), risk.tvar(0.5)):
        assert total - 1e-10 < found.lower <= total <= found.upper < total + 1e-10


def test_a_layer_that_is_always_exhausted():
    found = ab.layer_premium(one_life(ab.LifeAnnuity()), -1e308, limit=5)
    assert found.lower <= 5 <= found.upper
