import numpy as np
import pytest

from actuarial_bounds.errors import InputError
from actuarial_bounds.numerics.integration import integrate, panel_rule, smooth_panels

EDGES = np.array([0, 0.3, 1, 4])
#: A function and its antiderivative: smooth, with a kink, with a jump near an edge, and steep at 0.
CASES = [
    (np.exp, np.exp),
    (lambda x: np.abs(x - 0.7), lambda x: (x - 0.7) * np.abs(x - 0.7) / 2),
    (lambda x: 1.0 + (x > 1.0001), lambda x: x + np.maximum(x - 1.0001, 0)),
    (np.sqrt, lambda x: x**1.5 / 1.5),
]


@pytest.mark.parametrize("order", [3, 8])
@pytest.mark.parametrize(("function", "antiderivative"), CASES)
def test_integrals_and_their_errors(function, antiderivative, order):
    values, errors = integrate(function, EDGES, order=order)
    assert values == pytest.approx(np.diff(antiderivative(EDGES)), rel=2e-12)
    assert errors.max() < 1e-9 * values.sum()


@pytest.mark.parametrize(("function", "antiderivative"), CASES)
def test_panels_integrate_to_round_off(function, antiderivative):
    nodes, weights = panel_rule(smooth_panels(function, EDGES, "f"))
    whole = np.ptp(antiderivative(EDGES))
    assert weights @ function(nodes) == pytest.approx(whole, rel=1e-12)


def test_noise_is_refused():
    with pytest.raises(InputError, match="f varies too irregularly"):
        smooth_panels(lambda x: np.random.default_rng(0).random(x.shape), EDGES, "f")
