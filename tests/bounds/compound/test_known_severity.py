from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, special, stats

import actuarial_bounds as ab
from tests.bounds.compound.exact import contains, gamma_claims, whole_claims, width

COUNTS = [
    stats.poisson(1e-6),
    stats.poisson(3),
    stats.binom(10, 0.3),
    stats.binom(4, 1),
    stats.nbinom(2, 0.1),
    stats.geom(0.2),
    stats.hypergeom(30, 10, 12),
    stats.rv_discrete(values=([0, 2, 25], [0.5, 0.4, 0.1]))(),
]


@settings(max_examples=12)
@given(st.sampled_from(COUNTS), st.sampled_from([0.05, 0.5, 1, 7]), st.sampled_from([1e-6, 1, 3e8]))
def test_gamma_claims_are_contained(count, shape, scale):
    risk = ab.CompoundSum(count, stats.gamma(shape, scale=scale))
    points = (count.mean() + 1) * (shape + 1) * np.array([0, 1e-4, 0.3, 1, 3, 9])
    premiums, chances = gamma_claims(count, shape, points, most=3000)
    assert contains(risk.stop_loss(scale * points), scale * premiums)
    below = risk.cdf(scale * points)
    assert ((below.lower - 1e-14 <= 1 - chances) & (1 - chances <= below.upper + 1e-14)).all()


@pytest.mark.parametrize(
    ("count", "retention"),
    [(stats.poisson(1), 25), (stats.nbinom(3, 0.2), 125), (stats.poisson(10_000), 10_850)],
)
def test_premiums_below_1e_7_keep_their_relative_accuracy(count, retention):
    (truth,), _ = gamma_claims(count, 1, np.array([retention]))
    found = ab.CompoundSum(count, stats.expon()).stop_loss(retention, rtol=1e-4)
    assert 1e-10 < truth < 1e-7
    assert contains(found, truth, 1e-10)
    assert width(found) <= 1e-4


def test_a_poisson_mean_of_ten_thousand():
    count, level = stats.poisson(10_000), 0.995
    risk = ab.CompoundSum(count, stats.gamma(2))

    def tail(retention):
        return np.ravel(gamma_claims(count, 2, np.array([retention])))

    quantile = optimize.brentq(lambda point: tail(point)[1] - (1 - level), 20_000, 21_000)
    assert (risk.mean(), risk.variance()) == (20_000, 60_000)
    assert contains(risk.quantile(level, rtol=2e-4), quantile)
    assert contains(risk.tvar(level, rtol=1e-6), quantile + tail(quantile)[0] / (1 - level))
    assert risk.quantile(level).estimate == pytest.approx(quantile, rel=1e-5)


@given(
    st.sampled_from(COUNTS[1:4] + COUNTS[6:]),
    st.lists(st.integers(0, 5), min_size=2, max_size=7).filter(lambda weights: any(weights[1:])),
    st.sampled_from([1, 0.25, 1000, np.pi]),
)
def test_discrete_claims_are_contained_and_exact_on_a_decimal_lattice(count, weights, unit):
    masses = np.array(weights) / sum(weights)
    severity = stats.rv_discrete(values=(unit * np.arange(len(masses)), masses))
    risk, law = ab.CompoundSum(count, severity), whole_claims(count, masses)
    points = np.array([0, 0.5, 2.5, 6.5, 15.5] + [1, 4, 9] * (unit != np.pi))
    excess = np.maximum(np.arange(len(law))[:, None] - points, 0)
    premium, below = risk.stop_loss(unit * points), risk.cdf(unit * points)
    assert contains(premium, unit * law @ excess)
    assert contains(below, law @ (excess == 0))
    if unit != np.pi:
        assert (premium.upper - premium.lower).max() < 1e-8 * risk.mean()
        assert (below.upper - below.lower).max() < 1e-9


def test_quantiles_of_a_discrete_sum_are_its_atoms():
    levels = [0.3, 0.9, 0.995]
    found = ab.CompoundSum(stats.poisson(8), stats.bernoulli(0.5)).quantile(levels, rtol=1e-6)
    assert contains(found, stats.poisson(4).ppf(levels), 0)


def test_decimal_atoms_add_up_as_decimals():
    risk = ab.CompoundSum(stats.binom(3, 1), stats.rv_discrete(values=([0.1, 0.2], [0.5, 0.5])))
    assert risk.cdf(0.4).estimate == pytest.approx(0.5)


def test_the_atom_at_zero():
    risk = ab.CompoundSum(stats.poisson(0.5), stats.lognorm(1))
    below = risk.cdf([-1e-9, 0])
    assert contains(below, np.array([0, np.exp(-0.5)]))
    assert (below.upper - below.lower).max() < 1e-11
    quantile = risk.quantile(0.5, rtol=1e-6)
    assert quantile.lower == quantile.upper == 0


@pytest.mark.parametrize("power", [1.05, 1.5, 3])
def test_two_pareto_claims(power):
    def premium(retention):
        """E[π(d − X)], where π is one claim's premium, linear below 0."""

        def inner(x):
            return power * (1 + x) ** (-power - 1) * (1 + retention - x) ** (1 - power)

        cuts = retention * np.append(0, np.geomspace(1e-5, 0.5, 12))
        cuts = np.union1d(cuts, retention - cuts)
        body = sum(integrate.quad(inner, a, b)[0] for a, b in pairwise(cuts))
        return (body + (1 + retention) ** -power + (1 + retention) ** (1 - power)) / (power - 1)

    risk, retentions = ab.CompoundSum(stats.binom(2, 1), stats.lomax(power)), [0.5, 20, 4000]
    found = risk.stop_loss(retentions, rtol=1e-6)
    assert contains(found, np.array([premium(d) for d in retentions]), 1e-10)
    assert risk.variance() == (np.inf if power < 2 else pytest.approx(1.5))


def test_a_count_with_infinite_variance():
    risk, retention = ab.CompoundSum(stats.zipf(2.5), stats.expon()), 40.0
    counts = np.arange(1, 400)
    short = retention * special.gammainc(counts, retention)
    short -= counts * special.gammainc(counts + 1, retention)
    truth = special.zeta(1.5) / special.zeta(2.5) - retention + stats.zipf.pmf(counts, 2.5) @ short
    assert contains(risk.stop_loss(retention, rtol=1e-4), truth, 1e-12)
    assert risk.variance() == np.inf


def test_retentions_outside_the_range():
    risk = ab.CompoundSum(stats.binom(5, 0.4), stats.uniform(1, 2))
    found = risk.stop_loss([-1e12, -3, 0, 15, 1e140])
    assert contains(found, np.array([1e12 + 4, 7, 4, 0, 0]))
    assert found.estimate.values == pytest.approx([1e12 + 4, 7, 4, 0, 0], abs=1e-10)
    assert ab.CompoundSum(stats.poisson(2), stats.expon()).stop_loss(1e140).upper < 1e-20


@pytest.mark.parametrize(
    "risk",
    [
        ab.CompoundSum(stats.poisson(0), stats.expon()),
        ab.CompoundSum(stats.poisson(3), stats.bernoulli(0)),
        ab.CompoundSum(stats.poisson(3), ab.SeverityMoments(0, 0, 0)),
    ],
)
def test_a_sum_that_is_always_zero(risk):
    assert risk.stop_loss([-1, 0, 1], methods="all").estimate.values == pytest.approx([1, 0, 0])
    assert risk.tvar(0.99).upper == pytest.approx(0)
    assert risk.variance() == 0


def test_an_answer_does_not_depend_on_what_else_is_asked():
    alone = ab.CompoundSum(stats.poisson(5), stats.gamma(2)).stop_loss(30)
    among = (
        ab.CompoundSum(stats.poisson(5), stats.gamma(2)).stop_loss([3, 30, 90]).sel(retention=30)
    )
    assert (alone.lower, alone.upper) == (among.lower, among.upper)
