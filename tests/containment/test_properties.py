"""What holds for every model, tried on seeded random ones."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import lognorm

import actuarial_bounds as ab
from tests.containment.checks import misses, portfolio_of
from tests.oracle.model import Case, Lives
from tests.sweep import sweep_one

volatilities = st.one_of(st.floats(0.01, 0.4), st.sampled_from([0.0, 0.4]))
drifts = st.floats(-0.02, 0.1)
amounts = st.floats(0.1, 5) | st.floats(-5, -0.1)
lives = st.builds(
    Lives,
    age=st.floats(50, 110),
    count=st.sampled_from([1, 1, 2, 30, 1000, 100_000]),
    law=st.sampled_from(["MR", "FR"]),
    annuity=amounts,
    advance=st.booleans(),
    term=st.sampled_from([None, 3, 15]),
    death_benefit=st.sampled_from([0.0, 0.0, 8.0]),
)
markets = {"drift": drifts, "volatility": volatilities, "reversion": st.sampled_from([0.0, 0.15])}
certain = st.lists(
    st.tuples(st.integers(1, 60).map(lambda n: n / 2), amounts), min_size=1, max_size=8
)
cases = st.builds(Case, **markets, fixed=certain.map(tuple)) | st.builds(
    Case,
    **markets,
    lives=st.lists(lives, min_size=1, max_size=2).map(tuple),
    diversified=st.booleans(),
)
MEASURES = ("stop_loss", "quantile", "tvar", "cdf")


@settings(max_examples=30)
@given(cases, st.sampled_from([0.05, 0.5, 0.95, 0.995]))
def test_brackets_contain_the_oracles_values(case, level):
    assert misses(case, [level]) == []


@pytest.mark.parametrize("seed", range(10, 30))
def test_a_slice_of_the_sweep(seed):
    assert sweep_one(seed) == []


@pytest.mark.slow
@settings(max_examples=12)
@given(cases)
def test_brackets_are_ordered_and_monotone(case):
    portfolio = portfolio_of(case)
    levels = [0.1, 0.5, 0.51, 0.99]
    points = portfolio.mean() + np.sqrt(portfolio.variance()) * np.array([-30, -1, 0, 0.01, 2, 30])
    for measure, at, direction in zip(
        MEASURES, (points, levels, levels, points), (-1, 1, 1, 1), strict=True
    ):
        result = getattr(portfolio, measure)(at)
        assert (result.lower <= result.estimate).all()
        assert (result.estimate <= result.upper).all()
        assert (direction * np.diff(result.lower) >= 0).all()
        assert (direction * np.diff(result.upper) >= 0).all()


@settings(max_examples=12)
@given(cases, st.sampled_from([1e-6, 3.0, 1e9]))
def test_brackets_scale_with_the_amounts(case, factor):
    scaled = replace(
        case,
        fixed=tuple((time, factor * amount) for time, amount in case.fixed),
        lives=tuple(
            replace(one, annuity=factor * one.annuity, death_benefit=factor * one.death_benefit)
            for one in case.lives
        ),
    )
    small, large = portfolio_of(case), portfolio_of(scaled)
    retention = small.mean() + 0.9 * np.sqrt(small.variance())
    for before, after in (
        (small.stop_loss(retention), large.stop_loss(factor * retention)),
        (small.tvar(0.95), large.tvar(0.95)),
    ):
        # Searches may stop at other points, which moves an end by a small share of the width.
        margin = 0.05 * float(before.upper - before.lower) + 1e-9 * small.description.magnitude()
        for end in ("lower", "upper"):
            assert float(after[end]) / factor == pytest.approx(float(before[end]), abs=margin)


@given(drifts, st.floats(0.01, 0.4), st.floats(0.5, 40), amounts, st.floats(0.01, 0.999))
def test_a_single_payment_has_its_lognormal_values(drift, volatility, time, amount, level):
    portfolio = ab.Portfolio([ab.FixedPayments([time], [amount])], ab.Brownian(drift, volatility))
    spread, median = volatility * np.sqrt(time), abs(amount) * np.exp(-drift * time)
    size, tilted = lognorm(spread, scale=median), lognorm(spread, scale=median * np.exp(spread**2))
    if amount > 0:
        quantile = size.ppf(level)
        tvar = size.mean() * tilted.sf(quantile) / (1 - level)
    else:
        quantile = -size.isf(level)
        tvar = -size.mean() * tilted.cdf(-quantile) / (1 - level)
    for result, truth, tolerance in (
        (portfolio.stop_loss(quantile), (tvar - quantile) * (1 - level), 1e-8),
        (portfolio.tvar(level), tvar, 1e-8),
        (portfolio.quantile(level), quantile, 1e-8),
        (portfolio.cdf(quantile), level, 1e-8),
    ):
        assert [float(result.lower), float(result.upper)] == pytest.approx(
            [truth] * 2, rel=tolerance
        )


@given(drifts, certain)
def test_a_certain_sum_has_its_one_value(drift, payments):
    portfolio = portfolio_of(Case(drift, 0.0, fixed=tuple(payments)))
    value = sum(amount * np.exp(-drift * time) for time, amount in payments)
    for result, truth in (
        (portfolio.stop_loss([value - 2, value + 2]), [2, 0]),
        (portfolio.quantile([0.01, 0.995]), [value] * 2),
        (portfolio.tvar([0.01, 0.995]), [value] * 2),
        (portfolio.cdf([value - 1e-6, value + 1e-6]), [0, 1]),
    ):
        assert result.lower.values == pytest.approx(truth, abs=1e-9)
        assert result.upper.values == pytest.approx(truth, abs=1e-9)


@pytest.mark.parametrize("count", [1, 50, 100_000])
@pytest.mark.parametrize("reversion", [0.0, 0.1])
def test_retentions_outside_the_range(count, reversion):
    portfolio = portfolio_of(Case(0.05, 0.1, reversion, lives=(Lives(65, count),)))
    mean = portfolio.mean()
    below = portfolio.stop_loss([-1e6 * mean, -1, 0])
    for end in ("lower", "upper"):
        assert below[end].values == pytest.approx(mean - below.retention.values, rel=1e-10)
    above = portfolio.stop_loss([1e4 * mean, 1e30])
    assert (above.lower >= 0).all()
    assert (above.upper < 1e-15 * mean).all()
