"""The moments on the cells of returns, against quadrature over the log factors."""

import numpy as np
import pytest

import actuarial_bounds as ab
from actuarial_bounds.bounds.partition import gaussian_cells, regime_cells
from actuarial_bounds.risks.discounting import describe_discounts
from tests.bounds.partition.test_life_bands import windows, with_lost
from tests.bounds.partition.truth import normal_nodes, regime_laws
from tests.bounds.recursion.helpers import MARKOV
from tests.bounds.recursion.listing import regime_paths

FLOWS = np.array([[1.0, 2.0, 0.0], [0.5, -3.0, 1.0], [2.0, 1.0, -1.0]])
DIRECTIONS = np.vstack([np.eye(3), np.random.default_rng(0).normal(size=(5, 3))])


def assert_cell(moments, at, weights, values):
    """``weights`` are the chances of the ``values`` of η and of the cell together."""
    points = np.column_stack([np.ones(len(values)), values])
    allowed = np.outer(moments.errors[at], moments.errors[at])
    assert (np.abs(moments.products[at] - (points.T * weights) @ points) <= allowed).all()
    away, sizes = (values - moments.centres[at, 1:]) @ DIRECTIONS.T, np.abs(DIRECTIONS)
    bounds = np.vecdot(sizes @ moments.fourth[at], sizes)
    for constant in (0, 0.1, -1) if moments.in_squares else (0,):
        room = (1 + 1e-5) * constant**2 * np.sqrt(weights.sum())
        assert (np.sqrt(weights @ np.square(np.square(constant + away))) <= bounds + room).all()


@pytest.mark.parametrize("blur", [0.6, 0.3, 0.05])
def test_the_blurred_lattice_has_nearly_the_normal_density(blur):
    points, chances = gaussian_cells._lattice([blur])
    scores = np.linspace(-2, 2, 801)
    blurred = np.exp(-(((scores[:, None] - points[:, 0]) / blur) ** 2) / 2) @ chances / blur
    assert blurred / np.exp(-(scores**2) / 2) == pytest.approx(1, abs=gaussian_cells._DISTORTION)


@pytest.mark.parametrize("blurs", [(0.3,), (0.05,), (0.2, 0.6)])
@pytest.mark.parametrize("volatility", [0.05, 0.4])
def test_gaussian_cells(blurs, volatility):
    times, mean = np.array([1.0, 2, 4]), np.array([0.95, 0.9, 0.8])
    covariance = volatility**2 * np.exp(-np.abs(times - times[:, None]) / 3)
    # Two scores that are standard and uncorrelated.
    scores = np.array([[1.0, 1, 1], [1, 0, -1]])
    scores = np.linalg.solve(np.linalg.cholesky(scores @ covariance @ scores.T), scores)
    scores, kept = scores[: len(blurs)], 1 - np.square(blurs)
    returns = gaussian_cells.GaussianReturns(mean, covariance, 0.0)
    cells, loadings = returns.cut(scores, blurs, FLOWS), scores @ covariance
    points, chances = gaussian_cells._lattice(blurs)
    masses, noise = normal_nodes(0, covariance - (loadings.T * kept) @ loadings, 0.7, 10.5)
    centres = np.log(mean) - np.diag(covariance) / 2 + points @ loadings
    factors = np.exp(centres) * (masses @ np.exp(noise))

    assert 0 <= 1 - chances.sum() <= cells.omitted < 1e-6
    assert (mean - chances @ factors <= cells.omitted_factors).all()
    assert returns.cell_products(scores, blurs) == pytest.approx(
        (factors.T * chances) @ factors, rel=1e-4
    )
    seen = 0
    for run, moments in enumerate(cells.moments(np.arange(len(chances)))):
        seen += len(moments.products)
        for at in np.linspace(0, len(moments.products) - 1, 4, dtype=int)[: 4 * (run % 3 == 0)]:
            cell = np.abs(factors @ FLOWS - moments.centres[at, 1:]).sum(axis=1).argmin()
            assert_cell(moments, at, chances[cell] * masses, np.exp(centres[cell] + noise) @ FLOWS)
    assert seen == len(chances)


@pytest.mark.parametrize(
    "model", [ab.Brownian(0.03, 0.1), ab.OrnsteinUhlenbeck(0.03, 0.1, reversion=0.3)]
)
def test_the_common_factor_leaves_a_covariance(model):
    discounts = describe_discounts(model, np.arange(1.0, 5))
    whole = discounts.log_covariance
    returns = gaussian_cells.GaussianReturns.of(discounts.mean, whole, np.ones(4, bool))
    assert returns.smoothing > 0
    assert returns.log_covariance + returns.smoothing**2 == pytest.approx(whole, rel=1e-12)
    assert np.linalg.eigvalsh(returns.log_covariance).min() >= 0


@pytest.mark.parametrize(
    ("times", "volatilities", "blurs"),
    [
        pytest.param([1, 2, 3], [0.1, 0.15], (0.9,), marks=pytest.mark.slow),
        ([0, 1.5, 2], [0.08, 0.12], (0.9, 0.6)),
        ([0, 1, 2], [0.0, 0.1], (0.9,)),
        ([0, 0.5, 1], [1e-3, 0.0], (0.9, 0.9)),
    ],
)
def test_regime_cells(times, volatilities, blurs):
    model, times = MARKOV | {"volatilities": volatilities}, np.array(times, float)
    discounts = describe_discounts(ab.MarkovRegimeMixture(**model), times)
    returns = regime_cells.RegimeReturns.of(discounts, np.ones(3, bool))
    scores = np.array([[1.0, 1, 2], [1, -3, 3]])[: len(blurs)]
    cells = returns.cut(scores, blurs, FLOWS)
    (moments,) = cells.moments(np.arange(len(cells.chances)))

    common, masses, logs = returns.smoothing**2, [], []
    for chance, mean, covariance in regime_laws(regime_paths(times, **model)):
        own, nodes = normal_nodes(mean + common / 2, covariance - common, 0.6, 9.0)
        masses, logs = [*masses, chance * own], [*logs, nodes]
    weights, logs = np.concatenate(masses)[None], np.concatenate(logs)
    shapes = regime_cells._SHARP, regime_cells._SOFT
    periods = regime_cells._LONG_PERIOD, regime_cells._SHORT_PERIOD
    degrees = regime_cells._degrees(blurs)
    for score, degree, shape, period in zip(scores, degrees, shapes, periods, strict=False):
        own = windows(degree, shape, -2 * np.pi * logs @ score / period)
        weights = (own[:, None] * weights).reshape(-1, len(logs))
    factors = np.exp(logs)
    assert returns.products == pytest.approx((factors.T * weights.sum(axis=0)) @ factors)
    runs = weights.reshape(-1, degrees[0] + 1, len(logs))
    weights = np.vstack([with_lost(run, moments) for run in runs])
    assert len(weights) == len(cells.chances)
    for at, own in enumerate(weights):
        assert_cell(moments, at, own, factors @ FLOWS)


def test_round_off_in_large_angles_is_charged_for():
    """Two certain regimes that nearly agree: a standard score then turns through many circles."""
    drifts, score = np.array([0.25, 0.25 + 2.0**-30]), 2.0**31
    model = ab.NormalMixture([0.5, 0.5], drifts, [0, 0])
    returns = regime_cells.RegimeReturns.of(describe_discounts(model, np.ones(1)), np.ones(1, bool))
    cells = returns.cut(np.array([[score]]), (0.3,), np.ones((1, 1)))
    (moments,) = cells.moments(np.arange(len(cells.chances)))
    chances, errors = moments.products[:, 0, 0], moments.errors[:, 0] ** 2
    assert (chances + errors >= 0).all()
    assert chances.sum() == pytest.approx(1, abs=errors.sum())
