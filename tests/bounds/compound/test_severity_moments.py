import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import actuarial_bounds as ab
from tests.bounds.compound.exact import contains, whole_claims, width

# Tables 2 to 4 of Kaas and Goovaerts, "Bounds on stop-loss premiums for compound distributions".
TABLES = Path(__file__).parents[3] / "examples" / "compound_sums.toml"
PUBLISHED = tomllib.loads(TABLES.read_text(encoding="utf-8"))
METHODS = ["range_lower", "variance_lower", "variance_upper", "range_upper"]


@pytest.mark.parametrize("claims", PUBLISHED)
def test_the_published_tables(claims):
    table, count = PUBLISHED[claims], stats.poisson(int(claims))
    exact = ab.CompoundSum(count, stats.uniform(1, 2)).stop_loss(table["retention"], rtol=1e-5)
    assert exact.estimate.values == pytest.approx(table["exact"], rel=5e-4)
    bounds = ab.CompoundSum(count, ab.SeverityMoments(3, 2, 1 / 3)).stop_loss(table["retention"])
    for method in METHODS:
        percentages = 100 * bounds["value"].sel({"method": method}) / exact.estimate
        assert percentages.values == pytest.approx(table[method], abs=0.1, rel=1e-3)


@settings(max_examples=6)
@given(
    st.sampled_from([stats.poisson(0.7), stats.poisson(6), stats.binom(3, 0.6)]),
    st.lists(st.integers(0, 9), min_size=3, max_size=6).filter(lambda weights: any(weights[1:])),
    st.booleans(),
)
def test_every_measure_holds_for_any_member_of_the_class(count, weights, with_variance):
    masses, values = np.array(weights) / sum(weights), np.arange(len(weights))
    mean = min(masses @ values, values[-1])
    variance = masses @ (values - mean) ** 2 if with_variance else None
    risk = ab.CompoundSum(count, ab.SeverityMoments(values[-1], mean, variance))
    law = whole_claims(count, masses)
    points, levels = np.array([0, 0.5, 1, 3, 7.5, 20]), np.array([0.31, 0.99])
    excess = np.maximum(np.arange(len(law))[:, None] - points, 0)
    assert contains(risk.stop_loss(points), law @ excess)
    assert contains(risk.cdf(points), law @ (excess == 0))
    quantiles = np.searchsorted(np.cumsum(law), levels)
    beyond = law @ np.maximum(np.arange(len(law))[:, None] - quantiles, 0)
    assert contains(risk.quantile(levels), quantiles)
    assert contains(risk.tvar(levels), quantiles + beyond / (1 - levels))


@pytest.mark.parametrize(
    ("moments", "unit", "thinning"),
    [((3, 2, 0), 2, 1), ((3, 2, 2), 3, 2 / 3), ((0.3, 0.1, 0.02), 0.3, 1 / 3), ((3, 3), 3, 1)],
)
def test_a_variance_at_either_limit_leaves_one_law(moments, unit, thinning):
    counts, retentions = np.arange(100), unit * np.array([1, 4.5, 12])
    truth = stats.poisson.pmf(counts, 5 * thinning) @ np.maximum(
        unit * counts[:, None] - retentions, 0
    )
    risk = ab.CompoundSum(stats.poisson(5), ab.SeverityMoments(*moments))
    for methods in (None, ["variance_lower", "variance_upper"]):
        found = risk.stop_loss(retentions, methods)
        assert contains(found, truth)
        assert width(found) < 1e-8


@pytest.mark.parametrize(
    ("variance", "limit"), [(1e-20, 0), (1e-9, 0), (2 - 1e-9, 2), (2 - 1e-14, 2)]
)
def test_the_bounds_are_continuous_at_the_limits(variance, limit):
    near, at = (
        ab.CompoundSum(stats.poisson(2), ab.SeverityMoments(3, 2, one)).stop_loss([3.5, 8.5])
        for one in (variance, limit)
    )
    assert near.lower.values == pytest.approx(at.lower.values, rel=1e-3)
    assert near.upper.values == pytest.approx(at.upper.values, rel=1e-3)


def test_range_bounds_with_a_poisson_mean_of_ten_thousand():
    counts, retention = np.arange(15_000), 21_200
    lower, upper = (
        stats.poisson.pmf(counts, 20_000 / size) @ np.maximum(size * counts - retention, 0)
        for size in (2, 3)
    )
    found = ab.CompoundSum(stats.poisson(10_000), ab.SeverityMoments(3, 2)).stop_loss(retention)
    assert lower < 1e-7
    assert (found.lower, found.upper) == (pytest.approx(lower, rel=1e-6), pytest.approx(upper))


def test_the_variance_is_known_only_if_given():
    vague = ab.CompoundSum(stats.poisson(4), ab.SeverityMoments(3, 2))
    with pytest.raises(ab.InputError, match="variance"):
        vague.variance()
    with pytest.raises(ab.InputError, match="severity's variance"):
        vague.stop_loss(5, methods=["variance_upper"])
    assert ab.CompoundSum(stats.binom(10, 0.5), ab.SeverityMoments(3, 2, 1)).variance() == 15


def test_rtol_cannot_narrow_a_class():
    risk = ab.CompoundSum(stats.poisson(4), ab.SeverityMoments(3, 2, 1))
    with pytest.warns(ab.BracketWarning, match="known only by its range and moments"):
        assert not risk.stop_loss(10, rtol=1e-3).converged
