import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import actuarial_bounds as ab
from tests.bounds.compound.exact import contains, width


def normal_premium(deviation, retentions):
    scores = np.asarray(retentions) / deviation
    return deviation * (stats.norm.pdf(scores) - scores * stats.norm.sf(scores))


@pytest.mark.parametrize(("deviations", "least"), [((3, 1), 2), ((5, 1, 2), 2)])
def test_normal_marginals_reach_both_extremes(deviations, least):
    risk, retentions = ab.MarginalSum([stats.norm(0, s) for s in deviations]), [-4, 0, 1, 6]
    found = risk.stop_loss(retentions)
    assert found.upper.values == pytest.approx(normal_premium(sum(deviations), retentions), 1e-9)
    assert found.lower.values == pytest.approx(normal_premium(least, retentions), 1e-3)
    assert contains(found, normal_premium(least, retentions))


def test_the_comonotonic_quantile_and_tvar_add_up():
    marginals, levels = [stats.lomax(1.5), stats.expon(), stats.poisson(2)], np.array([0.4, 0.9999])
    risk = ab.MarginalSum(marginals)
    quantiles = [marginal.ppf(levels) for marginal in marginals]
    own = risk.quantile(levels, methods=["comonotonic"])["value"].squeeze()
    assert own.values == pytest.approx(sum(quantiles), rel=1e-7)
    counts = np.arange(60)[:, None]
    beyond = stats.poisson.pmf(counts, 2) * np.maximum(counts - quantiles[2], 0)
    tvars = 3 * quantiles[0] + 2, quantiles[1] + 1, quantiles[2] + beyond.sum(0) / (1 - levels)
    assert risk.tvar(levels).upper.values == pytest.approx(sum(tvars), rel=1e-8)


@given(
    st.lists(
        st.dictionaries(st.integers(-6, 9), st.integers(1, 9), min_size=1, max_size=4),
        min_size=1,
        max_size=3,
    ),
    st.sampled_from([1, 0.125, 2.0**40]),
)
def test_every_dependence_of_discrete_marginals_is_contained(tables, unit):
    """A linear programme over all joint laws gives the true extremes."""
    laws = [(np.array([*t]) * 1.0, np.array([*t.values()]) / sum(t.values())) for t in tables]
    risk = ab.MarginalSum([stats.rv_discrete(values=(unit * x, p)) for x, p in laws])
    outcomes = np.array(list(itertools.product(*(values for values, _ in laws))))
    rows = [outcomes[:, k] == value for k, (values, _) in enumerate(laws) for value in values]
    margins = {"A_eq": np.array(rows, float), "b_eq": np.concatenate([p for _, p in laws])}

    def extremes(payoff):
        return [sign * optimize.linprog(sign * payoff, **margins).fun for sign in (1, -1)]

    for point in (-2, 1.5, 4, 11):
        least, most = extremes(np.maximum(outcomes.sum(axis=1) - point, 0))
        found = risk.stop_loss(unit * point)
        assert found.upper / unit == pytest.approx(most, abs=1e-9)
        assert found.lower / unit <= least + 1e-12
        assert len(laws) > 2 or found.lower / unit == pytest.approx(least, abs=1e-8)
        least, most = extremes(1.0 * (outcomes.sum(axis=1) <= point))
        found = risk.cdf(unit * point)
        assert found.lower - 1e-12 <= least <= most <= found.upper + 1e-12


def test_the_lower_bound_comes_close_to_a_rearranged_sum():
    marginals = [stats.expon(), stats.expon(), stats.gamma(2), stats.weibull_min(0.8)]
    cells = np.linspace(0, 1, 20_001)
    table = np.array([marginal.ppf((cells[1:] + cells[:-1]) / 2) for marginal in marginals])
    table = np.random.default_rng(0).permuted(table, axis=1)
    for row in [*table] * 12:
        row[np.argsort(table.sum(axis=0) - row)] = np.sort(row)[::-1]
    retentions = np.array([5.2, 6, 8])
    rearranged = np.maximum(table.sum(axis=0)[:, None] - retentions, 0).mean(axis=0)
    found = ab.MarginalSum(marginals).stop_loss(retentions)
    assert found.lower.values == pytest.approx(rearranged, rel=0.02)


def test_quantiles_of_two_uniforms_reach_their_known_extremes():
    found = ab.MarginalSum([stats.uniform()] * 2).quantile(0.9)
    assert 0.85 < found.lower <= 0.9
    assert 1.9 <= found.upper < 1.91


@pytest.mark.parametrize("marginal", [stats.gamma(2), stats.t(3), stats.nbinom(3, 0.4)])
def test_one_marginal_is_exact(marginal):
    risk = ab.MarginalSum([marginal])
    assert width(risk.stop_loss([-1, 2, 9])) < 1e-9
    assert contains(risk.quantile([0.7, 0.995], rtol=1e-6), marginal.ppf([0.7, 0.995]))
    assert contains(risk.cdf([1, 4], rtol=1e-9), marginal.cdf([1, 4]))


def test_a_family_with_no_quantile_function():
    class Exponential(stats.rv_continuous):
        def _cdf(self, x):
            return -np.expm1(-x)

        def _sf(self, x):
            return np.exp(-x)

        def _stats(self):
            return 1.0, 1.0, None, None

    found = ab.MarginalSum([Exponential(a=0), stats.expon(scale=2)]).stop_loss([0.5, 30])
    assert found.upper.values == pytest.approx(3 * np.exp(-np.array([0.5, 30]) / 3), rel=1e-9)


def test_retentions_outside_the_range():
    found = ab.MarginalSum([stats.uniform(), stats.expon()]).stop_loss([-1e9, 0, 1e140])
    assert found.lower.values == pytest.approx([1e9 + 1.5, 1.5, 0])
    assert found.upper.values == pytest.approx([1e9 + 1.5, 1.5, 0])
