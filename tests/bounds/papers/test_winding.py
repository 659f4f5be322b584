"""The error-term bounds where the conditional mean turns more than once."""

import numpy as np
import pytest
from scipy.special import ndtr

import actuarial_bounds as ab


@pytest.mark.parametrize("method", ["error_bound", "retention_error_bound", "best_per_lifetime"])
@pytest.mark.parametrize("logs", [(0.02, 0.07, 0.12), (-1, 0, 1)])
def test_every_crossing_counts_however_close_the_turning_points(method, logs):
    # S = (x − x₁)(x − x₂)(x − x₃) + x₁x₂x₃ for x = exp(Z), so it crosses x₁x₂x₃ at known points.
    powers, logs = np.array([3, 2, 1]), np.array(logs) - 0.025
    *weights, constant = np.poly(np.exp(logs))
    risk = ab.LognormalSum(weights, np.zeros(3), np.outer(powers, powers))
    beyond = (weights * np.exp(powers**2 / 2)) @ ndtr(powers[:, None] - logs)
    truth = (beyond + constant * ndtr(-logs)) @ [1, -1, 1]
    assert truth <= risk.stop_loss(-constant, method).upper <= truth * 1.001
