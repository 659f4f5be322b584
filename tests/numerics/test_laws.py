import mpmath
import numpy as np
import pytest
from scipy import special, stats

from actuarial_bounds.bounds.compound.transform import power_series
from actuarial_bounds.risks.distributions import describe_law

NORMAL = stats.norm()
PREMIUMS = [
    (NORMAL, [-9, -1, 0, 6], lambda x: NORMAL.pdf(x) - x * NORMAL.sf(x)),
    (stats.Normal(), [-1, 3], lambda x: NORMAL.pdf(x) - x * NORMAL.sf(x)),
    (stats.lomax(1.02), [0, 5, 1e9], lambda x: (1 + x) ** -0.02 / 0.02),
    (
        stats.t(1.5),
        [-50, 0, 1e4],
        lambda x: (1.5 + x**2) * 2 * stats.t.pdf(x, 1.5) - x * stats.t.sf(x, 1.5),
    ),
    (
        stats.gamma(0.01),
        [1e-40, 1, 20],
        lambda x: 0.01 * special.gammaincc(1.01, x) - x * special.gammaincc(0.01, x),
    ),
    (stats.triang(1 / 3, scale=3), [1, 2.9], lambda x: (3 - x) ** 3 / 18),
    (stats.pearson3(-2), [-3, 0.5], lambda x: np.exp(x - 1) - x),
    (stats.geom(0.25), [0, 3, 70], lambda x: 4 * 0.75**x),
    (stats.geom(0.25, loc=0.1), [3.1], lambda x: 4 * 0.75**3),
    (
        stats.zipf(2.5),
        [10, 1e4],
        lambda x: (special.zeta(1.5, x) - x * special.zeta(2.5, x)) / special.zeta(2.5),
    ),
]


@pytest.mark.parametrize(("distribution", "points", "formula"), PREMIUMS)
def test_premiums_match_closed_forms_within_their_error(distribution, points, formula):
    truth = formula(np.array(points, dtype=float))
    found = describe_law(distribution, "law").premium(points)
    assert (np.abs(found.value - truth) <= found.error + 1e-13 * truth).all()
    assert (found.error <= 1e-5 * truth).all()


def test_a_survival_function_formed_by_subtraction_widens_the_error():
    class Pareto(stats.rv_continuous):
        def _cdf(self, x):
            return 1 - x**-1.2

        def _stats(self):
            return 6.0, np.inf, None, None

    points = np.array([2, 1e5, 1e12])
    found = describe_law(Pareto(a=1)(), "law").premium(points)
    assert (np.abs(found.value - 5 * points**-0.2) <= found.error).all()
    assert found.error[0] < 0.05


@pytest.mark.parametrize(("first", "terms"), [(0, 1), (1, 40), (900, 300)])
def test_the_error_bound_of_a_power_series(first, terms):
    generator = np.random.default_rng(0)
    coefficients = generator.dirichlet(np.ones(terms))
    points = (1 - np.geomspace(1e-9, 1, 12)) * np.exp(2j * np.pi * generator.random(12))
    values, errors = power_series(coefficients, first, points, noise=1e-300)
    with mpmath.workdps(40):
        for point, value, error in zip(points, values, errors, strict=True):
            exact = sum(
                float(c) * mpmath.mpc(point) ** (first + k) for k, c in enumerate(coefficients)
            )
            assert abs(exact - value) <= error < 1e-11
