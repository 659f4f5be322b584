import math
from dataclasses import dataclass

import numpy as np
import pytest
from actuarial_bounds_moments import MomentsLower, MomentsUpper
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import actuarial_bounds as ab
from actuarial_bounds.testing import check_bound

BOTH = [MomentsLower(), MomentsUpper()]


@dataclass(eq=False)
class Stated(ab.RandomSum):
    first: float
    second: float
    limits: tuple[float, float]

    def mean(self):
        return self.first

    def variance(self):
        return self.second

    def support(self):
        return self.limits

    def magnitude(self):
        return abs(self.first) + math.sqrt(self.second)


class Lumpy(ab.ReturnModel):
    """One yearly rate for ever, 0% or 10% with equal chance."""

    def sample(self, times, size, generator):
        return generator.choice([0.0, 0.1], (size, 1)) * times

    def discount_mean(self, times):
        return (1 + np.exp(-0.1 * times)) / 2

    def discount_covariance(self, times):
        return np.outer(*2 * [(1 - np.exp(-0.1 * times)) / 2])


def tails(total, retentions):
    return [method.tail(total, np.array(retentions, float), ab.Settings()) for method in BOTH]


@pytest.mark.parametrize("method", BOTH)
def test_known_cases_are_contained(method):
    check_bound(method)


def test_the_entry_point_joins_the_default_bracket():
    book = ab.Portfolio([ab.FixedPayments([1, 2], [1, 1])], ab.Brownian(0.05, 0.1))
    assert {"moments_lower", "moments_upper"} <= set(book.stop_loss(2).method.values)


@pytest.mark.parametrize("retention", [0.5, 2, 3, 5, 8, 9.5])
def test_no_law_on_the_range_allows_a_better_bound(retention):
    grid = np.linspace(0, 10, 1001)
    moments = {"A_eq": [grid**0, grid, grid**2], "b_eq": [1, 3, 3**2 + 6]}
    payoff = np.maximum(grid - retention, 0)
    least, most = (sign * optimize.linprog(sign * payoff, **moments).fun for sign in (1, -1))
    lower, upper = tails(Stated(3, 6, (0, 10)), [retention])
    assert lower.stop_loss[0] == pytest.approx(least, abs=1e-5)
    assert upper.stop_loss[0] == pytest.approx(most, abs=1e-5)


def test_a_non_negative_sum_gets_the_sharper_bound():
    _, signed = tails(Stated(2, 4, (-math.inf, math.inf)), [1, 6])
    _, positive = tails(Stated(2, 4, (0, math.inf)), [1, 6])
    assert signed.stop_loss == pytest.approx([(1 + 5**0.5) / 2, (20**0.5 - 4) / 2])
    assert positive.stop_loss == pytest.approx([1.5, (20**0.5 - 4) / 2])


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(
    values=st.lists(st.integers(-20, 20), min_size=1, max_size=4),
    scale=st.sampled_from([1e-9, 0.1, 1, 1e12]),
    ends=st.tuples(st.booleans(), st.booleans()),
)
def test_laws_with_few_atoms_which_attain_the_bounds_are_contained(values, scale, ends):
    atoms = scale * np.array(values, dtype=float)
    limits = atoms.min() if ends[0] else -math.inf, atoms.max() if ends[1] else math.inf
    retentions = np.append(scale * np.arange(-22, 22.5, 0.5), [-1e150, 1e150])
    lower, upper = tails(Stated(atoms.mean(), atoms.var(), limits), retentions)
    excess = np.maximum(atoms[:, None] - retentions, 0)
    assert (lower.stop_loss <= excess.mean(axis=0)).all()
    assert (upper.stop_loss >= excess.mean(axis=0)).all()
    assert (lower.exceedance_bound <= (excess > 0).mean(axis=0)).all()
    assert (upper.exceedance_bound >= (excess > 0).mean(axis=0)).all()


def test_a_model_with_only_two_moments_gets_finite_brackets():
    book = ab.Portfolio([ab.FixedPayments([10], [1])], Lumpy())
    for found in (book.quantile(0.9, methods=BOTH), book.tvar(0.9, methods=BOTH)):
        assert found.lower <= 1 <= found.upper < 2


@pytest.mark.parametrize(
    ("risk", "reason"),
    [
        (ab.MarginalSum([stats.norm(), stats.expon()]), "not known"),
        (ab.CompoundSum(stats.poisson(2), ab.SeverityMoments(3, 2)), "not known"),
        (ab.CompoundSum(stats.poisson(2), stats.pareto(1.5)), "finite variance"),
    ],
)
def test_it_declines_without_a_variance(risk, reason):
    with pytest.raises(ab.InputError, match=reason):
        risk.stop_loss(1, methods=[MomentsUpper()])
    assert "moments_upper" not in risk.stop_loss(1).method
