"""The closed forms for one-factor sums, against 40-digit arithmetic."""

import mpmath
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from actuarial_bounds.numerics.atoms import Atoms
from actuarial_bounds.numerics.chords import convex_integrals
from actuarial_bounds.numerics.one_factor import OneFactorSums
from actuarial_bounds.numerics.roots import rising_roots


def exact(weights, slopes, retention):
    """The premium and the probability, from every crossing that a fine grid shows."""
    grid = np.linspace(-37, 37, 7401)
    above = np.exp(np.outer(grid, slopes) - slopes**2 / 2) @ weights > retention
    with mpmath.workdps(40):
        terms = [(mpmath.mpf(w), mpmath.mpf(b)) for w, b in zip(weights, slopes, strict=True)]
        terms.append((-mpmath.mpf(retention), 0))

        def excess(z):
            return sum(w * mpmath.exp(b * z - b * b / 2) for w, b in terms)

        premium, chance = above[0] * sum(w for w, _ in terms), mpmath.mpf(int(above[0]))
        for cell in np.flatnonzero(np.diff(above)):
            root = mpmath.findroot(excess, grid[cell : cell + 2].tolist(), "anderson", verify=False)
            sign = 1 if above[cell + 1] else -1
            premium += sign * sum(w * mpmath.ncdf(b - root) for w, b in terms)
            chance += sign * mpmath.ncdf(-root)
        return float(premium), float(chance)


@pytest.mark.parametrize("count", [8, 64], ids=["closed form", "tabulated"])
@pytest.mark.parametrize(
    ("weights", "slopes"),
    [
        (np.linspace(1, 0.1, 8), np.linspace(0, 0.7, 8)),
        (np.linspace(1, 0.1, 8), np.linspace(0.4, 3, 8)),
        ([-1, -1, -1, 2, 2, 2], [-0.1, -0.2, -0.3, 0.3, 0.4, 0.5]),
    ],
)
def test_monotone_sums_are_within_their_stated_error_far_into_both_tails(weights, slopes, count):
    weights, slopes = np.array(weights, float), np.array(slopes)
    scores = np.linspace(-12, 33, count)
    retentions = np.exp(np.outer(scores, slopes) - slopes**2 / 2) @ weights
    found = OneFactorSums(weights[None], slopes[None]).premiums(retentions)
    for place in range(0, count, count // 8):
        premium, chance = exact(weights, slopes, retentions[place])
        assert abs(found.value[0, place] - premium) <= found.error[0, place] <= 1e-6 * premium
        assert abs(found.exceedance[0, place] - chance) <= found.doubt[0, place] <= 1e-8 * chance


def test_a_sum_that_crosses_four_times():
    # (u − 1/2)(u − 1)(u − 2)(u − 3) in u = exp(z/2), less its constant term 3.
    slopes = np.array([2, 1.5, 1, 0.5])
    weights = np.poly([0.5, 1, 2, 3])[:-1] * np.exp(slopes**2 / 2)
    retentions = np.array([-10, -3.2, -3, -2.9, -1, 50])
    found = OneFactorSums(weights[None], slopes[None]).premiums(retentions)
    expected = np.transpose([exact(weights, slopes, retention) for retention in retentions])
    np.testing.assert_allclose([found.value[0], found.exceedance[0]], expected, rtol=1e-10)
    inside = np.diff(norm.cdf(2 * np.log([0.5, 1, 2, 3])))[::2].sum()
    assert found.exceedance[0, 2] == pytest.approx(1 - inside, rel=1e-10)


def test_a_turning_point_at_zero():
    weights, slopes = np.ones(2), np.array([-0.5, 0.5])
    found = OneFactorSums(weights[None], slopes[None]).premiums(np.array([1.0, 3]))
    np.testing.assert_allclose(found.value[0], [1, exact(weights, slopes, 3)[0]], rtol=1e-10)


def test_variance_equals_the_double_sum():
    weights, slopes = np.array([1.0, -2, 3]), np.array([-0.5, 1, 3])
    expected = weights @ np.expm1(np.outer(slopes, slopes)) @ weights
    found = OneFactorSums(weights[None], slopes[None]).variance()
    assert found.item() == pytest.approx(expected, rel=1e-12)


def test_roots_are_found_where_newton_alone_diverges():
    roots = np.array([-30, 0.3, 7])

    def function(which, points):
        return np.arctan(points - roots[which]), 1 / (1 + (points - roots[which]) ** 2)

    found = rising_roots(function, np.full(3, -40.0), np.full(3, 40.0), np.zeros(3))
    np.testing.assert_allclose(found, roots, atol=1e-12)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-6])
def test_chords_bound_a_convex_integral_from_above(tolerance):
    kinks, ends = np.array([-0.3, 5.1]), np.array([1.7, np.inf])

    def function(problems, points):
        return np.maximum(np.exp(points) - np.exp(kinks[problems]), 0)[None]

    found = convex_integrals(function, ends, lambda bounds: tolerance * bounds)[0]
    for bound, kink, end in zip(found, kinks, [1.7, 20], strict=True):
        truth = quad(lambda z, k=kink: (np.exp(z) - np.exp(k)) * norm.pdf(z), kink, end, epsabs=0)
        assert truth[0] < bound < truth[0] * (1 + 100 * tolerance)


def test_atoms():
    atoms = Atoms.of(np.array([3.0, 1, 3]), np.array([0.2, 0.5, 0.3]))
    expected = [[2, 1, 0.5, 0, 0], [1, 0.5, 0.5, 0, 0]]
    np.testing.assert_allclose(atoms.totals(np.arange(5.0)), expected)
