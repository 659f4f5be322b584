import pickle

import attrs
import numpy as np
import pytest
from scipy import stats

import actuarial_bounds as ab

BROWNIAN = ab.Brownian(0.05, 0.1)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ab.SeverityMoments(3, 2, 2.001), "variance 2.001 is impossible"),
        (lambda: ab.SeverityMoments(3, 2, -1), "variance must be at least 0"),
        (lambda: ab.SeverityMoments(3, 4), "mean must be at most maximum"),
        (lambda: ab.SeverityMoments(np.inf, 4), "maximum must be finite"),
        (lambda: ab.SeverityMoments(3, np.nan), "mean must be finite"),
        (lambda: ab.CompoundSum(10, stats.expon()), "count must be a scipy"),
        (lambda: ab.CompoundSum(stats.poisson, stats.expon()), "count .* parameters given"),
        (lambda: ab.CompoundSum(stats.poisson(-1), stats.expon()), "count has parameters"),
        (lambda: ab.CompoundSum(stats.poisson([1, 2]), stats.expon()), "count must be one"),
        (lambda: ab.CompoundSum(stats.expon(), stats.expon()), "count must be a discrete"),
        (lambda: ab.CompoundSum(stats.poisson(2, 0.5), stats.expon()), "whole numbers"),
        (lambda: ab.CompoundSum(stats.skellam(2, 1), stats.expon()), "count must not take neg"),
        (lambda: ab.CompoundSum(stats.zipf(1.5), stats.expon()).mean(), "count has no finite mean"),
        (lambda: ab.CompoundSum(stats.randint(0, 10**9), stats.expon()).mean(), "count: .*units"),
        (lambda: ab.CompoundSum(stats.poisson(2), stats.norm(5)), "severity must not take neg"),
        (
            lambda: ab.CompoundSum(stats.poisson(2), stats.pareto(1)).tvar(0.9),
            "severity has no finite mean",
        ),
        (lambda: ab.MarginalSum([]), "marginals must be a non-empty list"),
        (lambda: ab.MarginalSum(stats.norm()), "marginals must be a non-empty list"),
        (lambda: ab.MarginalSum([stats.norm(), "gamma"]), r"marginals\[1\] must be a scipy"),
        (
            lambda: ab.MarginalSum([stats.norm(), stats.cauchy()]).stop_loss(1),
            r"marginals\[1\] has no finite",
        ),
        (lambda: ab.MarginalSum([stats.invweibull(0.8)]).mean(), "no finite mean"),
        (lambda: ab.MarginalSum([stats.norm()]).variance(), "not fixed by its marginals"),
        (lambda: ab.RandomPayments([1, 2], [stats.expon()], BROWNIAN), "each of the 2 times"),
        (lambda: ab.RandomPayments([-1], [stats.expon()], BROWNIAN), "times must be at least 0"),
        (lambda: ab.RandomPayments([1], [stats.expon()], 0.05), "returns must be a ReturnModel"),
        (lambda: ab.RandomPayments([1], [stats.expon()], BROWNIAN).variance(), "not fixed"),
        (
            lambda: ab.RandomPayments([1], [stats.norm()], BROWNIAN, [stats.expon()]),
            r"payments\[0\] must not take negative",
        ),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(ab.InputError, match=message):
        build()


def listed(*masses):
    return stats.rv_discrete(values=([1, 2], masses))


def histogram(*counts):
    return stats.rv_histogram((np.array(counts), np.arange(3.0)), density=False)


@pytest.mark.parametrize(
    ("one", "same", "other"),
    [
        (stats.gamma(2, 0, 3), stats.gamma(a=2.0, scale=3), stats.gamma(2, 3)),
        (stats.poisson(2), stats.poisson(mu=2), stats.geom(0.5)),
        (listed(0.5, 0.5), listed(0.5, 0.5)(), listed(0.4, 0.6)),
        (histogram(1, 2), histogram(1, 2), histogram(2, 1)),
        (stats.Uniform(a=0, b=1), stats.Uniform(a=0, b=1), stats.Uniform(a=0, b=2)),
    ],
)
@pytest.mark.parametrize(
    "build",
    [
        lambda law: ab.CompoundSum(stats.poisson(2), law),
        lambda law: ab.MarginalSum([law, stats.norm()]),
        lambda law: ab.RandomPayments([1], [law], BROWNIAN),
    ],
)
def test_risks_compare_by_value_and_pickle(build, one, same, other):
    risk = build(one)
    risk.mean()
    copy = pickle.loads(pickle.dumps(risk))
    assert risk == build(same) == copy == attrs.evolve(risk) != build(other)
    assert hash(risk) == hash(build(same)) == hash(copy)
    assert copy.mean() == risk.mean()
    assert " at 0x" not in repr(risk)


def test_a_long_list_has_a_short_repr():
    risk = ab.MarginalSum([stats.gamma(2, scale=3)] * 1000)
    assert repr(risk).endswith("gamma(a=2, scale=3), … 997 more])")


def test_a_slight_fault_in_a_survival_function_is_charged():
    """SciPy finds this mean from the quantile function, which is right."""

    class Flawed(stats.rv_continuous):
        def _cdf(self, x):
            return -np.expm1(-x)

        def _sf(self, x):
            return np.exp(-x) * (1 - 1e-7 * np.exp(-((x - 3) ** 2) * 4))

        def _ppf(self, q):
            return -np.log1p(-q)

    found = ab.MarginalSum([Flawed(a=0)()]).stop_loss(1)
    assert found.lower <= np.exp(-1) <= found.upper < found.lower + 1e-7


def test_a_mean_that_scipy_fails_to_find_is_an_input_error():
    class Failing(type(stats.expon)):
        def _stats(self):
            raise RuntimeError("Failed to converge")

    with pytest.raises(ab.InputError, match="fails on mean"):
        ab.MarginalSum([Failing(a=0)()]).stop_loss(1)
