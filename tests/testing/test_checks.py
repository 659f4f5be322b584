"""Each check passes what is right and catches what is wrong."""

import numpy as np
import pytest
from attrs import frozen

import actuarial_bounds as ab
from actuarial_bounds import testing
from actuarial_bounds.numerics.increments import Increments, NormalStep

BROWNIAN = ab.Brownian(0.05, 0.1)


class Copied(ab.ReturnModel):
    def sample(self, times, size, generator):
        return BROWNIAN.sample(times, size, generator)

    def discount_mean(self, times):
        return BROWNIAN.discount_mean(times)

    def discount_covariance(self, times):
        return BROWNIAN.discount_covariance(times)


class ForgotConvexity(Copied):
    def discount_mean(self, times):
        return np.exp(-0.05 * times)


class ForgotCorrelation(Copied):
    def discount_covariance(self, times):
        return np.diag(np.diag(super().discount_covariance(times)))


class OwnGenerator(Copied):
    def sample(self, times, size, generator):
        return super().sample(times, size, np.random.default_rng())


class OtherSteps(Copied):
    def increments(self, times):
        return Increments.independent(times, lambda t: NormalStep([0.0475 * t], [0.005 * t]))


class CountsDates(ab.GaussianReturnModel):
    def mean(self, times):
        return 0.05 * np.arange(len(times))

    def covariance(self, times):
        return BROWNIAN.covariance(times)


@pytest.mark.parametrize(
    "model",
    [
        Copied(),
        ab.Brownian(0.03, 0),
        ab.Brownian(0.03, 0.4),
        ab.OrnsteinUhlenbeck(0.05, 0.1, 0.2),
        ab.MarkovRegimeMixture([0.08, -0.1], [0.1, 0.25], [[0.9, 0.1], [0.4, 0.6]], [1, 0]),
    ],
)
def test_right_return_models_pass(model):
    testing.check_return_model(model)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (ForgotConvexity(), "ForgotConvexity: the mean discount factor at time 0.25"),
        (ForgotCorrelation(), "covariance of the discount factors at times 0.25 and 1"),
        (OwnGenerator(), "only from the generator"),
        (OtherSteps(), "increments and sample"),
        (CountsDates(), "which other times"),
    ],
)
def test_wrong_return_models_are_caught(model, message):
    with pytest.raises(testing.CheckError, match=message):
        testing.check_return_model(model)


@frozen
class Curve(ab.MortalityModel):
    formula: object

    def survival(self, age, times):
        return self.formula(age, times)


@pytest.mark.parametrize(
    "model",
    [
        ab.GompertzMakeham.belgian("FR"),
        ab.LifeTable(range(60, 64), [0.1, 0.2, 0.5, 1]),
        Curve(lambda age, times: 1 - times / (120 - age)),
    ],
)
def test_right_mortality_models_pass(model):
    testing.check_mortality_model(model)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (lambda age, times: np.exp(-0.01 * (age + times)), "1 at time 0"),
        (lambda age, times: np.cos(times) ** 2, "not rise"),
        (lambda age, times: np.exp(-1e-4 * 1.1**age * times), "by way of the age"),
        (lambda age, times: 0.99 ** np.arange(len(times)), "which other times"),
    ],
)
def test_wrong_mortality_models_are_caught(formula, message):
    with pytest.raises(testing.CheckError, match=message):
        testing.check_mortality_model(Curve(formula))


def test_a_select_model_passes_when_declared():
    select = Curve(lambda age, times: np.exp(-1e-4 * 1.1**age * times))
    testing.check_mortality_model(select, by_age_alone=False)


@frozen
class Flow(ab.CashFlow):
    listing: object

    def schedule(self, horizon):
        return self.listing(horizon)


@pytest.mark.parametrize(
    ("cash_flow", "total_paid"),
    [
        (ab.LifeAnnuity(12, frequency=12), lambda death: np.floor(12 * death)),
        (ab.LifeAnnuity(guarantee=5), lambda death: max(np.floor(death), 5)),
        (
            ab.LifeInsurance(100) - ab.LifeAnnuity(timing="advance"),
            lambda death: 100 - np.ceil(death),
        ),
    ],
)
def test_right_cash_flows_pass(cash_flow, total_paid):
    testing.check_cash_flow(cash_flow, total_paid)


@pytest.mark.parametrize(
    ("listing", "message"),
    [
        (lambda horizon: ([1], [1]), "must return a Schedule"),
        (lambda horizon: ab.Schedule.if_alive(np.arange(1, horizon - 1), 1), "paid differently"),
        (lambda horizon: ab.Schedule.if_alive(np.arange(0, horizon), 1), "total_paid gives"),
        (lambda horizon: ab.Schedule(np.ones(1), np.full(1, 2.0), np.ones(1)), "alive after it"),
    ],
)
def test_wrong_cash_flows_are_caught(listing, message):
    with pytest.raises(testing.CheckError, match=message):
        testing.check_cash_flow(Flow(listing), total_paid=np.floor)


@frozen
class Weighing(ab.ConditioningStrategy):
    formula: object

    def weights(self, terms):
        return self.formula(terms)


def test_a_right_strategy_passes():
    testing.check_conditioning_strategy(Weighing(lambda terms: terms.amounts))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (lambda terms: terms.amounts[1:], "one number for each"),
        (lambda terms: np.where(terms.times > 0, 1, np.inf), "a date at time 0"),
        (lambda terms: 0 * terms.times, "constant"),
        (lambda terms: np.negative(terms.log_mean, out=terms.log_mean), "must not change"),
    ],
)
def test_wrong_strategies_are_caught(formula, message):
    with pytest.raises(testing.CheckError, match=message):
        testing.check_conditioning_strategy(Weighing(formula))


@frozen
class Formula(ab.TailMethod):
    name = "formula"
    side: str
    figures: object
    reason: object = None

    def why_not(self, total):
        return self.reason

    def tail(self, total, retentions, settings):
        return self.figures(total.mean() - retentions)


def jensen(excess, **more):
    return ab.Tail(np.maximum(excess, 0), **more)


def test_a_right_bound_passes():
    testing.check_bound(Formula("lower", lambda x: jensen(x, exceedance=x > 0, supporting=True)))


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (Formula("upper", jensen), "upper bound on the stop-loss premium .* true value"),
        (Formula("lower", lambda x: jensen(x + 1e-6)), "on a certain sum"),
        (Formula("lower", lambda x: jensen(x, exceedance_bound=x > 0)), "tail probability"),
        (Formula("lower", lambda x: jensen(x, exceedance=0 * x, supporting=True)), "supporting"),
        (Formula("lower", lambda x: jensen(np.sort(x))), "order of the retentions"),
        (Formula("lower", lambda x: jensen(x * np.nan)), "NaN"),
        (Formula("lower", jensen, "it never applies"), "none of the cases"),
        (Formula("lower", jensen, True), "None or a reason"),
        (Formula("below", jensen), "needs a side"),
    ],
)
def test_wrong_bounds_are_caught(method, message):
    with pytest.raises(testing.CheckError, match=message):
        testing.check_bound(method)


def test_the_default_bracket_contains_every_known_case():
    for case in testing.known_cases():
        premiums, chances = np.array([case.truth(point) for point in case.retentions]).T
        for found, truth in [
            (case.risk.stop_loss(case.retentions), premiums),
            (case.risk.cdf(case.retentions), 1 - chances),
        ]:
            assert (found.lower - case.tolerance <= truth).all(), case.name
            assert (truth <= found.upper + case.tolerance).all(), case.name
