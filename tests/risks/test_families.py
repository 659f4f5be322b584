"""SciPy's families against closed forms, or else against quadrature of their densities."""

import warnings

import numpy as np
import pytest
from scipy import integrate, special, stats
from scipy.stats._distr_params import distcont, distdiscrete

import actuarial_bounds as ab

LEVELS = np.array([0.3, 0.995, 1 - 1e-6])


def dagum(c, d):
    """For the distribution function (1 + x^−c)^−d."""
    return lambda x: (
        d
        * special.beta(1 - 1 / c, d + 1 / c)
        * special.betainc(1 - 1 / c, d + 1 / c, 1 / (1 + x**c))
    )


def burr(c, d):
    """For the survival function (1 + x^c)^−d."""
    return lambda x: (
        d
        * special.beta(d - 1 / c, 1 + 1 / c)
        * special.betainc(d - 1 / c, 1 + 1 / c, 1 / (1 + x**c))
    )


def beta_prime(a, b):
    return lambda x: a / (b - 1) * special.betainc(b - 1, a + 1, 1 / (1 + x))


def frechet(c):
    return lambda x: special.gamma(1 - 1 / c) * special.gammainc(1 - 1 / c, x**-c)


def lognormal(s):
    return lambda x: np.exp(s * s / 2) * special.ndtr(s - np.log(x) / s)


#: A family, its parameters, and E[X; X > x].
HEAVY = [
    ("fisk", {"c": 1.05}, dagum(1.05, 1)),
    ("fisk", {"c": 1.01}, dagum(1.01, 1)),
    ("fisk", {"c": 2.5}, dagum(2.5, 1)),
    ("burr", {"c": 1.1, "d": 4.0}, dagum(1.1, 4)),
    ("burr", {"c": 1.3, "d": 0.2}, dagum(1.3, 0.2)),
    ("mielke", {"k": 2.4, "s": 1.2}, dagum(1.2, 2)),
    ("kappa3", {"a": 1.25}, lambda x: 1.25**0.8 * dagum(1.25, 0.8)(x / 1.25**0.8)),
    ("burr12", {"c": 0.5, "d": 2.2}, burr(0.5, 2.2)),
    ("burr12", {"c": 11.0, "d": 0.1}, burr(11, 0.1)),
    ("lomax", {"c": 1.02}, burr(1, 1.02)),
    ("genpareto", {"c": 0.95}, lambda x: burr(1, 1 / 0.95)(0.95 * x) / 0.95),
    ("pareto", {"b": 1.01}, lambda x: 101 * x**-0.01),
    ("betaprime", {"a": 3.0, "b": 1.05}, beta_prime(3, 1.05)),
    ("f", {"dfn": 4.0, "dfd": 2.2}, lambda x: 0.55 * beta_prime(2, 1.1)(x / 0.55)),
    ("invgamma", {"a": 1.05}, lambda x: 20 * special.gammainc(0.05, 1 / x)),
    ("invweibull", {"c": 1.05}, frechet(1.05)),
    ("t", {"df": 1.05}, lambda x: (1.05 + x * x) / 0.05 * stats.t.pdf(x, 1.05)),
    ("lognorm", {"s": 5.0}, lognormal(5)),
    ("lognorm", {"s": 14.0}, lognormal(14)),
    ("weibull_min", {"c": 0.05}, lambda x: special.gamma(21) * special.gammaincc(21, x**0.05)),
    ("gamma", {"a": 0.001}, lambda x: 0.001 * special.gammaincc(1.001, x)),
]


@pytest.mark.parametrize("newer", [False, pytest.param(True, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("name", "parameters", "partial_mean"), HEAVY)
def test_heavy_tails_against_closed_forms(name, parameters, partial_mean, newer):
    family = getattr(stats, name)
    points = family.ppf(LEVELS, **parameters)
    truth = partial_mean(points) - points * (1 - LEVELS)
    law = (stats.make_distribution(family) if newer else family)(**parameters)
    found = ab.MarginalSum([law]).stop_loss(points)
    # The quantiles are only as good as 1 − level, which has ten digits.
    assert (found.lower <= truth * (1 + 1e-9)).all()
    assert (found.upper >= truth * (1 - 1e-9)).all()
    assert (found.upper - found.lower <= 1e-4 * truth).all()


#: SciPy takes seconds to minutes over these. The circular `vonmises` is no law on the line.
LEFT_OUT = {"levy_stable", "studentized_range", "kstwo", "ksone", "gausshyper", "vonmises"}
NO_MEAN = {
    "alpha",
    "cauchy",
    "foldcauchy",
    "halfcauchy",
    "kappa3",
    "landau",
    "levy",
    "levy_l",
    "skewcauchy",
}


@pytest.mark.slow
@pytest.mark.parametrize(("name", "shapes"), [one for one in distcont if one[0] not in LEFT_OUT])
def test_every_continuous_family(name, shapes):
    law = getattr(stats, name)(*shapes)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        point, end = law.ppf(0.9), law.support()[1]
        truth, error = integrate.quad(lambda x: (x - point) * law.pdf(x), point, end, limit=200)
    risk = ab.MarginalSum([law])
    if name in NO_MEAN:
        found = risk.cdf(point)
        assert found.lower - 1e-9 <= 0.9 <= found.upper + 1e-9 < found.lower + 1e-6
        with pytest.raises(ab.InputError, match="no finite mean"):
            risk.stop_loss(point)
    else:
        found = risk.stop_loss(point)
        assert found.lower - 10 * error <= truth <= found.upper + 10 * error
        assert found.upper - found.lower < 1e-4 * truth


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "shapes"), [one for one in distdiscrete if isinstance(one[0], str)]
)
def test_every_discrete_family(name, shapes):
    law = getattr(stats, name)(*shapes)
    point = law.median()
    values = np.arange(point, min(law.support()[1], 20_000) + 1)
    truth = (values - point) @ law.pmf(values)
    found = ab.MarginalSum([law]).stop_loss(point)
    assert found.lower - 1e-11 <= truth <= found.upper + 1e-11 < found.lower + 1e-7


def contains(found, truth, width):
    return found.lower <= truth <= found.upper < found.lower + width * abs(truth)


def test_a_log_logistic_tail_is_not_cut_where_one_less_its_cdf_vanishes():
    point = stats.fisk.ppf(0.995, 1.05)
    truth = dagum(1.05, 1)(point) / 0.005
    assert truth == pytest.approx(3262.74, abs=0.005)
    assert contains(ab.MarginalSum([stats.fisk(1.05)]).tvar(0.995), truth, 1e-6)
    claims = ab.CompoundSum(stats.poisson(10), stats.fisk(1.2))
    assert contains(claims.stop_loss(0), 10 * (np.pi / 1.2) / np.sin(np.pi / 1.2), 1e-9)


def test_a_distribution_function_that_overflows():
    # Far to the left the distribution function is exp(c·x), whose integral is exp(c·x)/c.
    mean = special.digamma(0.01) + np.euler_gamma
    risk = ab.MarginalSum([stats.genlogistic(0.01)])
    assert risk.mean() == pytest.approx(-99.984, abs=5e-4)
    assert contains(risk.stop_loss(-900), mean + 900 + 100 * np.exp(-9), 1e-8)


class Exponential(stats.rv_continuous):
    """Its mean is held where SciPy does not look."""

    def __init__(self, held=(1.0,), **options):
        super().__init__(**options | {"a": 0})
        self.held = held

    def _sf(self, x):
        held = self.held
        return (
            held.sf(x)
            if hasattr(held, "sf")
            else held(x)
            if callable(held)
            else np.exp(-x / held[0])
        )

    def _cdf(self, x):
        return 1 - self._sf(x)

    def _ppf(self, q):
        return np.log1p(-q) / np.log(self._sf(1.0))


@pytest.mark.parametrize(
    "hold", [lambda m: [m], lambda m: stats.expon(scale=m), lambda m: lambda x: np.exp(-x / m)]
)
def test_instances_of_one_subclass_are_told_apart(hold):
    small, large = Exponential(hold(1.0)), Exponential(hold(100.0))
    assert ab.MarginalSum([small]) != ab.MarginalSum([large])
    upper = ab.MarginalSum([small, large]).tvar(0.99).upper
    assert upper == pytest.approx(101 * (1 + np.log(100)), rel=1e-8)


def test_newer_distributions_that_differ_only_far_out_are_told_apart():
    def mixed(far):
        return stats.Mixture([stats.Normal(), stats.Normal(mu=far)], weights=[1 - 1e-9, 1e-9])

    assert ab.MarginalSum([mixed(50.0)]) == ab.MarginalSum([mixed(50.0)])
    assert ab.MarginalSum([mixed(50.0)]) != ab.MarginalSum([mixed(50.0 + 1e-9)])


def rarely_large(chance, large, states_mean=False):
    class Count(stats.rv_discrete):
        def _pmf(self, k):
            return (1 - chance) * stats.poisson.pmf(k, 3) + chance * stats.poisson.pmf(k, large)

        if states_mean:

            def _stats(self):
                return 3 + chance * (large - 3), None, None, None

    return Count()


def test_mass_far_from_the_rest_is_found():
    found = ab.CompoundSum(rarely_large(5e-8, 5000), stats.expon()).tvar(0.9999)
    assert 22.2585 < found.lower < found.upper < 22.2595
    # Too little to show in the total, it shows in the stated mean.
    found = ab.MarginalSum([rarely_large(1e-13, 1e5, states_mean=True)]).stop_loss(1000)
    # SciPy's masses near 100,000 have only ten digits.
    assert [found.lower, found.upper] == pytest.approx([1e-13 * 99_000] * 2, rel=1e-9, abs=0)


def test_mass_beyond_the_longest_list_is_refused():
    with pytest.raises(ab.InputError, match="do not add up to 1"):
        ab.MarginalSum([rarely_large(5e-8, 1e9)]).tvar(0.99)


def test_a_disputed_mean_widens_the_bracket_to_hold_both():
    class Misstated(stats.rv_continuous):
        def _sf(self, x):
            return np.exp(-x)

        def _cdf(self, x):
            return -np.expm1(-x)

        def _stats(self):
            return 1.01, 1.0, None, None

    found = ab.CompoundSum(stats.poisson(2), Misstated(a=0)).stop_loss(0)
    assert found.lower <= 2 < 2.02 <= found.upper


def test_a_rare_but_huge_loss_behind_a_light_tail():
    class Mixed(stats.rv_continuous):
        def _cdf(self, x):
            return 1 - ((1 - 1e-13) * np.exp(-x) + 1e-13 * np.exp(-x / 1e12))

    class WithDensity(Mixed):
        def _pdf(self, x):
            return (1 - 1e-13) * np.exp(-x) + 1e-25 * np.exp(-x / 1e12)

    for family in (Mixed, WithDensity):
        found = ab.MarginalSum([family(a=0)]).stop_loss(100)
        assert found.lower <= 0.1 * np.exp(-1e-10) <= found.upper < 1


def test_a_subclass_that_writes_only_a_density():
    class Pareto(stats.rv_continuous):
        def _pdf(self, x):
            return 1.5 * x**-2.5

    assert contains(ab.MarginalSum([Pareto(a=1)]).stop_loss(4), 1, 1e-6)


def test_a_tail_that_scipy_loses_is_not_taken_to_have_a_mean():
    with pytest.raises(ab.InputError, match="no finite mean"):
        ab.MarginalSum([stats.jf_skew_t(1.0089, 0.351)]).tvar(0.9)


@pytest.mark.parametrize(
    "law",
    [stats.expon(scale=1e160), 1e160 * stats.Uniform(a=0, b=1), stats.poisson(1e160)],
)
def test_amounts_that_would_overflow_are_refused(law):
    with pytest.raises(ab.InputError, match="larger units"):
        ab.CompoundSum(stats.poisson(2), law).tvar(0.9)


def test_quantiles_and_probabilities_need_no_mean():
    one = ab.MarginalSum([stats.cauchy()])
    assert contains(one.quantile(0.99), np.tan(0.49 * np.pi), 1e-8)
    assert contains(one.cdf(1e4), 0.5 + np.arctan(1e4) / np.pi, 1e-9)
    # The worst quantile of two laws with falling densities is known (Rüschendorf, 1982).
    two = ab.MarginalSum([stats.pareto(0.5)] * 2).quantile(0.99)
    assert two.lower <= 0.01**-2 + 1
    assert 2 * 0.005**-2 <= two.upper < 2.05 * 0.005**-2
    assert contains(ab.MarginalSum([stats.zipf(1.5)]).quantile(0.9), 59, 1e-8)


def test_a_compound_sum_with_no_mean():
    # The sum of k Lévy variables is k² times one.
    counts = np.arange(1, 80)

    def cdf(points):
        return np.exp(-10) + stats.levy.cdf(np.c_[points], scale=counts**2) @ stats.poisson.pmf(
            counts, 10
        )

    claims = ab.CompoundSum(stats.poisson(10), stats.levy())
    found = claims.quantile([0.5, 0.995])
    assert (cdf(found.lower) <= [0.5, 0.995]).all()
    assert (cdf(found.upper) >= [0.5, 0.995]).all()
    assert (found.upper < 1.05 * found.lower).all()
    assert found.attrs["risk"] == repr(claims)
    assert contains(claims.cdf(1e5), cdf([1e5])[0], 1e-4)
    counts = np.arange(1, 400)
    truth = stats.zipf.pmf(counts, 1.5) @ special.gammainc(counts, 50)
    assert contains(ab.CompoundSum(stats.zipf(1.5), stats.expon()).cdf(50), truth, 1e-3)


def test_many_tiny_claims():
    # Given their number, gamma claims have a gamma total.
    counts, shape = np.arange(1, 40_000), 0.05 * np.arange(1, 40_000)
    premiums = shape * special.gammaincc(shape + 1, 268) - 268 * special.gammaincc(shape, 268)
    truth = stats.nbinom.pmf(counts, 0.1, 0.001) @ premiums
    found = ab.CompoundSum(stats.nbinom(0.1, 0.001), stats.gamma(0.05)).stop_loss(268)
    assert contains(found, truth, 1e-3)


@pytest.mark.slow
def test_a_widely_spread_count_of_many_claims():
    found = ab.CompoundSum(stats.nbinom(10, 1e-4), stats.lognorm(1.5)).tvar(0.995)
    assert contains(found, 666_711, 1e-3)
