"""A default call: how far it refines, where its estimate comes from, and when it warns."""

import warnings

import numpy as np
import pytest
from attrs import field, frozen
from scipy import stats

import actuarial_bounds as ab
from actuarial_bounds.measures import applied_method
from tests.measures.test_measures import TRUTHS, NormalRisk, premium


@frozen(eq=False)
class Bound(ab.BoundMethod):
    """The true premium moved by a gap that shrinks with the effort. It notes each effort run."""

    family: str = field()
    side: str = field()
    gap: float
    seconds: float = 0.01
    gain: float = 4.0
    by_default: bool = True
    efforts: set = field(factory=set)
    narrowing = 4.0

    @property
    def name(self):
        return f"{self.family}_{self.side}"

    def why_not(self, total):
        return None

    def runs_by_default(self, total):
        return self.by_default

    def cost(self, total, effort, points):
        return self.seconds * 2**effort if effort <= 8 else None

    def stop_loss(self, total, retentions, settings):
        self.efforts.add(settings.effort)
        gap = self.gap / self.gain**settings.effort
        return premium(retentions) + (gap if self.side == "upper" else -gap)


@pytest.fixture
def offer(monkeypatch):
    """Puts a family on offer in place of the built-in methods, and returns the efforts it runs."""
    offered = {}
    monkeypatch.setattr(applied_method, "registered", lambda _: offered)

    def add(family, gap, **options):
        efforts = set()
        for side in ("lower", "upper"):
            method = Bound(family, side, gap, efforts=efforts, **options)
            offered[method.name] = method, "test"
        return efforts

    return add


def test_a_narrow_default_is_left_alone(offer):
    usual, other = offer("usual", 1e-6), offer("other", 1e-9, by_default=False)
    NormalRisk().tvar(0.995)
    assert (usual, other) == ({0}, set())


@pytest.mark.parametrize(
    ("measure", "width"), [("tvar", 0.029), ("quantile", 0.13), ("stop_loss", 4e-4), ("cdf", 0.003)]
)
def test_a_wide_default_is_refined_until_it_is_useful(offer, measure, width):
    offer("usual", 1e-2, seconds=1e-3)
    point, truth = (values[-1] for values in TRUTHS[measure])
    result = getattr(NormalRisk(), measure)(point)
    assert result.lower <= truth <= result.upper <= result.lower + width
    assert "limit" not in result.attrs


def test_a_family_that_does_not_help_gets_one_more_try(offer):
    stuck, other = offer("stuck", 1e-3, gain=1), offer("other", 1e-5, seconds=1, by_default=False)
    result = NormalRisk().tvar(0.995)
    assert (len(stuck), other) == (2, {0})
    assert result.upper - result.lower < 0.005


def test_named_methods_are_neither_refined_nor_warned_of(offer):
    efforts = offer("usual", 1e-2)
    assert "limit" not in NormalRisk().tvar(0.995, ["usual_lower", "usual_upper"]).attrs
    assert efforts == {0}


@pytest.mark.parametrize(("seconds", "advice"), [(10, "rtol=0.05"), (100, "No method can narrow")])
def test_a_default_that_stays_wide_says_what_to_do(offer, seconds, advice):
    efforts = offer("usual", 2e-3, seconds=seconds)
    with pytest.warns(ab.BracketWarning, match=advice) as caught:
        result = NormalRisk().tvar(0.995)
    assert efforts == {0}
    assert caught[0].filename == __file__
    assert result.attrs["limit"] == str(caught[0].message)


def test_a_figure_near_zero_is_judged_against_the_standard_deviation(offer):
    offer("usual", 1e-4, seconds=100)
    median = NormalRisk().quantile(0.5)
    assert median.lower < 0 < median.upper
    assert "limit" not in median.attrs
    assert "limit" not in NormalRisk().stop_loss(6).attrs


@pytest.mark.parametrize(
    "risk",
    [
        ab.MarginalSum([stats.expon()] * 3),
        ab.RandomPayments([1, 2, 3], [stats.expon()] * 3, ab.Brownian(0.05, 0.1)),
    ],
)
def test_no_warning_where_the_width_is_the_answer(risk):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = risk.tvar(0.99)
    assert result.upper > 1.5 * result.lower
    assert "monte_carlo" not in result.method


@frozen
class Guess(ab.BoundMethod):
    premium: float
    name, side = "guess", "approximation"

    def why_not(self, total):
        return None

    def stop_loss(self, total, retentions, settings):
        return np.full_like(retentions, self.premium)


def test_an_estimate_that_the_bracket_refutes_is_not_clipped_into_it():
    bounds = [Bound("made_up", "lower", 1e-4), Bound("made_up", "upper", 0.05)]
    assert NormalRisk().stop_loss(1, [*bounds, Guess(0.1)]).estimate == 0.1
    refuted = NormalRisk().stop_loss(1, [*bounds, Guess(5)])
    assert refuted.estimate == pytest.approx(premium(1), abs=2e-4)


@pytest.mark.parametrize(("last", "level"), [(-20, 0.995), (-5, 0.99), (-50, 0.999)])
def test_the_estimate_for_payments_that_cancel(last, level):
    # S = V₁ + last·V₃₀, whose factors are independent to 1e-4, so one integral gives P(S ≤ x).
    returns = ab.OrnsteinUhlenbeck(0.04, 0.6, 0.3)
    first, second = (
        stats.lognorm(0.6 * np.sqrt(-np.expm1(-0.6 * t) / 0.6), scale=np.exp(-0.04 * t))
        for t in (1, 30)
    )
    result = ab.Portfolio([ab.FixedPayments([1, 30], [1, last])], returns).quantile(level)
    factors = second.ppf((np.arange(200_000) + 0.5) / 200_000)
    beyond = first.sf(result.estimate.item() - last * factors).mean()
    assert beyond == pytest.approx(1 - level, rel=0.03)


def test_a_longevity_swap():
    lives = ab.Policy(ab.LifeAnnuity(), 65, ab.GompertzMakeham.belgian("MR"), count=1000)
    returns = ab.Brownian(0.03, 0.01)
    expected = ab.Portfolio([lives], returns).expected_cash_flows()
    swap = ab.Portfolio([lives, ab.FixedPayments(expected.time, -expected)], returns)
    result = swap.tvar(0.995)
    assert result.lower <= 488.8
    assert result.upper >= 487.0
    assert result.upper - result.lower < 0.02 * result.estimate
