"""The choices of Λ."""

import pickle
from dataclasses import dataclass

import numpy as np
import pytest

import actuarial_bounds as ab
from tests.bounds.papers.cases import annuitants, figure, payments

RETURNS = ab.Brownian(0.05, 0.2)
BOOK = payments([1, 2, 3], [2, 0, 1], RETURNS)


@dataclass
class Given(ab.ConditioningStrategy):
    """A user's strategy, which does not hash."""

    values: object

    def weights(self, terms):
        return self.values


@pytest.mark.parametrize(
    ("strategy", "weights"),
    [
        (ab.Taylor(), [2 * np.exp(-0.05), 0, np.exp(-0.15)]),
        (ab.MaxVariance(), [2 * np.exp(-0.03), 0, np.exp(-0.09)]),
        (ab.MaxVariance(horizon=2), [1, 0, 0]),
        (ab.Geometric(), [1, 0, 1]),
        (ab.LifetimeDependent(ab.Geometric()), [-5, 0, -5]),
    ],
)
def test_weights_are_those_of_the_papers(strategy, weights):
    weights = np.array(weights)[np.isin([1, 2, 3], BOOK.description.times)]
    ours, given = (figure(BOOK.stop_loss, 3, "conditional", s) for s in (strategy, Given(weights)))
    assert ours == pytest.approx(given, rel=1e-12)


def test_a_constant_lambda_leaves_jensens_inequality():
    book = payments([1, 2], [1, 1], RETURNS)
    found = figure(book.stop_loss, [1, 2], "conditional", Given([0, 0]))
    np.testing.assert_allclose(found, [book.mean() - 1, 0], rtol=1e-11)


def test_a_users_strategy_can_depend_on_the_lifetime():
    class LastPayment(ab.ConditioningStrategy):
        def weights(self, terms):
            return terms.times == terms.times[terms.amounts != 0].max(initial=0)

    book = annuitants(RETURNS, cash_flow=ab.LifeInsurance())
    shared, own = (
        book.stop_loss(1, methods=["conditional", "comonotonic"], conditioning=strategy)
        for strategy in (LastPayment(), ab.LifetimeDependent(LastPayment()))
    )
    assert shared.lower < 0.9 * shared.upper
    assert own.lower == pytest.approx(own.upper.item(), rel=1e-10)


@pytest.mark.parametrize("values", [[1, np.nan], [1, 2, 3], "ab", None])
def test_bad_weights_name_the_strategy(values):
    with pytest.raises(ab.InputError, match=r"Given\.weights"):
        figure(payments([1, 2], [1, 1], RETURNS).stop_loss, 2, "conditional", Given(values))


@pytest.mark.parametrize("horizon", [0, -1, np.nan, "worst", True, [1]])
def test_bad_horizon(horizon):
    with pytest.raises(ab.InputError, match="horizon"):
        ab.MaxVariance(horizon)


def test_bad_base():
    with pytest.raises(ab.InputError, match="base"):
        ab.LifetimeDependent("taylor")


def test_strategies_are_values():
    strategy = ab.LifetimeDependent(ab.MaxVariance("best"))
    assert {pickle.loads(pickle.dumps(strategy))} == {strategy}
    assert strategy != ab.LifetimeDependent()
