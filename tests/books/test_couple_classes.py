"""The classes of a contract's outcomes keep the moments of the full list."""

import numpy as np
import pytest

import actuarial_bounds as ab
from actuarial_bounds.bounds.partition import contracts
from actuarial_bounds.bounds.partition.contracts import ClassNoise, list_contracts

LAW = ab.GompertzMakeham.belgian("MR")
COUPLE = {"age": 80, "spouse_age": 76, "amount": 100, "survivor_share": 0.6, "frequency": 4}
ROWS = {
    "in payment": COUPLE,
    "guaranteed": COUPLE | {"guarantee": 10, "escalation": 0.03, "count": 3},
    "deferred": COUPLE | {"age": 58, "retirement_age": 65, "lump_sum": 900, "revaluation": 0.02},
    "older spouse": COUPLE | {"age": 60, "spouse_age": 95},
    "perhaps married": {"age": 85, "amount": 1, "survivor_share": 0.5, "frequency": 6}
    | {"proportion_married": 0.7},
    "insurance": COUPLE | {"product": "insurance", "term": 20, "premium": 5},
    "lapses": {"age": 40, "amount": 1000, "product": "term", "term": 15, "premium": 4}
    | {"frequency": 12, "premium_frequency": 12, "lapse_rate": 0.1},
}


def _book(rows, columns=3):
    book = ab.PolicyBook.from_columns(rows, LAW)
    total = ab.Portfolio(book, ab.Brownian(0.04, 0.1)).description
    waves = np.cos(np.outer(total.times, np.arange(columns)) / 6)
    return total.payments, total.discounts.mean[:, None] * waves


def _figures(points):
    pairs = [points[:, a] * points[:, b] for a, b in zip(*np.triu_indices(3), strict=True)]
    return np.column_stack([points, points**2, points**3, points**4, *pairs])


def _variance(payments, factors):
    return factors[:, 0] @ payments.covariance @ factors[:, 0]


@pytest.mark.parametrize("noise", [0.5, 0.01])
@pytest.mark.parametrize("row", ROWS.values(), ids=ROWS)
def test_classes_keep_every_moment(row, noise):
    payments, factors = _book(row)
    lives = _variance(payments, factors) ** 0.5
    listed = list_contracts(payments, factors, ClassNoise(noise * lives, lives, 1))
    (contract,), (batch,) = payments.contracts(1), listed.batches
    points = contract.amounts @ factors
    mean = contract.probabilities @ points
    figures = _figures(points - mean)
    scales = contract.probabilities @ np.abs(figures)
    assert batch.has_classes
    assert batch.probabilities.sum() == pytest.approx(1, abs=1e-13)
    np.testing.assert_allclose(listed.mean, contract.count * mean, rtol=1e-12)
    found = batch.probabilities[0] @ batch.figures[0]
    np.testing.assert_allclose(
        found / scales, contract.probabilities @ figures / scales, atol=1e-12
    )


def test_each_class_has_the_moments_of_its_own_outcomes(monkeypatch):
    payments, factors = _book(COUPLE | {"age": [80, 80.1], "amount": [100, 70]})
    (couples,) = payments.values_by_lifetime(factors)
    size = couples.own.shape[1]
    starts = np.array([0, 1, 9, 30, 31, 50, 70, 90, 110, size - 3])
    monkeypatch.setattr(contracts, "_span_starts", lambda *_: starts)
    chances, points, rectangles = contracts._couple_outcomes(couples, ClassNoise(1, 1, 1))
    count = rectangles.spans.shape[1]
    labels = np.tile(np.minimum(np.arange(chances.shape[1]), count), (2, 1))
    totals, figures, lengths = contracts._classes(chances, points, labels, rectangles)

    span = np.searchsorted(starts, np.arange(size), side="right") - 1
    own, spouse = np.indices((size, size)).reshape(2, -1)
    classes = np.full((len(starts), len(starts)), count)
    classes[np.triu_indices(len(starts), 1)] = np.arange(count)
    classes = classes[span[own], span[spouse]]
    for at, rows in enumerate(np.split(np.arange(len(totals)), lengths[:1])):
        weights = couples.own[at, own] * couples.spouse[at, spouse]
        full = _figures(couples.first[at, own] + couples.last[at, np.maximum(own, spouse)])
        held = np.bincount(classes, weights)
        sums = np.column_stack([np.bincount(classes, weights * column) for column in full.T])
        np.testing.assert_allclose(totals[rows], held[held > 0], rtol=1e-11)
        np.testing.assert_allclose(figures[rows], sums[held > 0] / held[held > 0, None], rtol=1e-9)


@pytest.mark.parametrize("name", ["in payment", "deferred", "lapses"])
def test_classes_leave_about_the_noise_allowed(name):
    payments, factors = _book(ROWS[name], columns=1)
    lives = _variance(payments, factors) ** 0.5
    (batch,) = list_contracts(payments, factors, ClassNoise(0.08 * lives, lives, 1)).batches
    left = batch.probabilities[0] @ (batch.figures[0, :, 1] - batch.figures[0, :, 0] ** 2)
    assert left**0.5 < 0.12 * lives
    assert batch.probabilities.size < 40
