import warnings

import numpy as np
import pytest

import actuarial_bounds as ab
from actuarial_bounds.errors import without_warnings
from actuarial_bounds.validation import warn_if_percentage


@pytest.mark.parametrize("value", [-4, -4.0, [0.03, -4, 2], np.array([[0.5], [-4]])])
def test_a_percentage_is_named_with_the_decimal_to_write(value):
    with pytest.warns(ab.InputWarning, match=r"rate is -4, which means -400%.*write -0\.04\."):
        warn_if_percentage(value, "rate")


def test_the_warning_points_at_the_users_line_once():
    with pytest.warns(ab.InputWarning) as caught:
        ab.Brownian.from_rate(4)
    assert [warning.filename for warning in caught] == [__file__]


def test_decimals_and_derived_figures_pass_in_silence():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for value in (1, 0.04, [], None, "4"):
            warn_if_percentage(value, "rate")
        without_warnings(warn_if_percentage, 4, "rate")
    assert caught == []


def test_a_level_given_as_a_percentage_is_refused_with_the_decimal():
    with pytest.raises(ab.InputError, match=r"below 1, not 99\.5\. If you .* write 0\.995\.$"):
        ab.LognormalSum([1], [0], [[1]]).tvar([0.9, 99.5])
