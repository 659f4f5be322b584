"""Windows, and the moments on the bands of lives against every outcome listed."""

import numpy as np
import pytest

from actuarial_bounds.bounds.partition import life_bands
from actuarial_bounds.bounds.partition.contracts import ClassNoise, list_contracts
from actuarial_bounds.bounds.partition.windows import SHARP, window_weights
from tests.bounds.partition.truth import every_outcome, random_contracts
from tests.bounds.recursion.helpers import listed_payments

PERIOD, FINENESS = 37.0, ClassNoise(noise=0.1, lives=3.0, kinds=2)


def windows(degree, shape, angles):
    """By band and angle, from the definition: the squared modulus of Kaiser's polynomial."""
    amplitudes, steps = np.kaiser(degree + 1, shape), np.arange(degree + 1)
    turned = angles - 2 * np.pi * steps[:, None] / (degree + 1)
    moduli = np.abs(np.polynomial.polynomial.polyval(np.exp(1j * turned), amplitudes))
    return moduli**2 / (amplitudes @ amplitudes) / (degree + 1)


@pytest.mark.parametrize(("degree", "shape"), [(1, 2.5), (6, 2.5), (16, 8.0), (301, 14.0)])
def test_windows_are_not_negative_and_add_up_to_one(degree, shape):
    angles = np.linspace(-4, 9, 101)
    found = (window_weights(degree, shape) @ np.exp(1j * np.outer(range(degree + 1), angles))).real
    assert found == pytest.approx(windows(degree, shape, angles), abs=1e-12)
    assert found.min() > -1e-13
    assert found.sum(axis=0) == pytest.approx(1, abs=1e-12)


def cut(monkeypatch, contracts, generator, degree, period=PERIOD):
    """The library's bands, with every outcome's chance, its ξ and the axes."""
    monkeypatch.setattr(life_bands, "_periods", lambda _, paths: np.full(len(paths), period))
    chances, paid = every_outcome(contracts)
    coordinates, origin = generator.normal(size=(paid.shape[1], 3)), generator.normal(size=3)
    axes = generator.normal(size=(1, 3, 3))
    listed = list_contracts(listed_payments(contracts), coordinates, FINENESS)
    (bands,) = life_bands.cut_lives(listed, origin, axes, degree)
    points = np.column_stack([np.ones(len(paid)), paid @ coordinates - origin])
    return bands, chances, points, axes[0]


def assert_moments(bands, weights, points, axes):
    """``weights`` has the chance of each band and outcome. The last band holds those lost."""
    products = np.einsum("eo,oa,ob->eab", weights, points, points)
    allowed = bands.errors[:, :, None] * bands.errors[:, None]
    assert (np.abs(bands.products - products) <= allowed).all()
    assert (allowed < 1e-4 * np.abs(products).max()).all()
    norms = (weights @ points**4) ** 0.25
    assert (bands.whole >= norms[:, :, None] * norms[:, None]).all()
    away = points[:, 1:] - bands.centres[:, None, 1:]
    away = np.concatenate([away, away @ axes.T], axis=2)
    centred = np.einsum("eo,eoa->ea", weights, away**4) ** 0.25
    assert (bands.centred >= centred).all()
    return centred


def with_lost(weights, moments):
    """The events that are lost in round-off are joined, and come last."""
    lost = weights.sum(axis=1) < 100 * moments.errors[:, 0].min() ** 2
    return np.vstack([weights[~lost], weights[lost].sum(axis=0)])


@pytest.mark.parametrize("degree", [1, 9, 60])
@pytest.mark.parametrize("counts", [(1,), (1, 1, 1, 1), (2, 3), (4, 1, 5), (40,)])
def test_moments_on_bands_are_those_of_the_outcomes(monkeypatch, counts, degree):
    generator = np.random.default_rng(degree + sum(counts))
    contracts = random_contracts(generator, 4, counts)
    bands, chances, points, axes = cut(monkeypatch, contracts, generator, degree)
    values = (points - chances @ points)[:, 1:] @ axes[0]
    weights = windows(degree, SHARP, 2 * np.pi * values / PERIOD) * chances
    centred = assert_moments(bands, with_lost(weights, bands), points, axes)
    assert bands.centred.max(axis=0) == pytest.approx(centred.max(axis=0), rel=0.1)


def test_a_characteristic_function_that_vanishes_does_no_harm(monkeypatch):
    """A fair coin whose sides are half a period apart has a transform of 0 at odd frequencies."""
    contracts = [(count, [(0.5, [0.0]), (0.5, [1.0])]) for count in (1, 2, 3)]
    _, _, points, axes = cut(monkeypatch, contracts, np.random.default_rng(0), 8)
    period = 2 * abs((points[1] - points[0])[1:] @ axes[0])
    bands, chances, points, axes = cut(monkeypatch, contracts, np.random.default_rng(0), 8, period)
    values = (points - chances @ points)[:, 1:] @ axes[0]
    weights = windows(8, SHARP, 2 * np.pi * values / period) * chances
    assert_moments(bands, with_lost(weights, bands), points, axes)


@pytest.mark.parametrize("count", [1, 2])
def test_classes_cut_by_their_means_but_keep_the_outcomes_moments(monkeypatch, count):
    """The outcomes lie in three clusters, each of which is tight enough to be one class."""
    generator, degree = np.random.default_rng(count), 20
    monkeypatch.setattr(life_bands, "_periods", lambda _, paths: np.full(len(paths), PERIOD))
    clusters, chances = np.arange(135) % 3, generator.dirichlet(np.ones(135))
    paid = np.array([[0, 0, 0], [2.3, 5, 1], [5, 3, -2]])[clusters]
    paid = paid + generator.exponential([1e-3, 1e-3, 1], (135, 3))
    means = np.array([np.average(paid, 0, chances * (clusters == k)) for k in range(3)])
    other = [(0.3, [1, 2, 0]), (0.7, [0, -1, 1])]
    contracts = [(count, list(zip(chances, paid, strict=True))), (2, other)]
    listed = list_contracts(listed_payments(contracts), np.eye(3), FINENESS)
    assert any(batch.has_classes for batch in listed.batches)
    origin, axes = generator.normal(size=3), generator.normal(size=(1, 3, 3))
    (bands,) = life_bands.cut_lives(listed, origin, axes, degree)

    blurred = [(count, list(zip(chances, means[clusters], strict=True))), (2, other)]
    (chances, paid), rough = every_outcome(contracts), every_outcome(blurred)[1]
    angles = 2 * np.pi * (rough - chances @ rough) @ axes[0, 0] / PERIOD
    weights = with_lost(windows(degree, SHARP, angles) * chances, bands)
    assert_moments(bands, weights, np.column_stack([np.ones(len(paid)), paid - origin]), axes[0])


def test_frequencies_that_are_dropped_are_charged_for(monkeypatch):
    contracts = [(900, [(0.4, [0.0, 1.0]), (0.6, [1.0, 0.0])]), (3, [(0.9, [0, 0]), (0.1, [1, 1])])]
    bands, chances, points, axes = cut(monkeypatch, contracts, np.random.default_rng(1), 40, 200.0)
    values = (points - chances @ points)[:, 1:] @ axes[0]
    weights = windows(40, SHARP, 2 * np.pi * values / 200) * chances
    assert_moments(bands, with_lost(weights, bands), points, axes)
