import decimal
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from actuarial_bounds.measures.formatting import outward, width_text


@settings(max_examples=300)
@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=3, max_size=3))
def test_the_printed_bracket_contains_the_computed_one(values):
    lower, estimate, upper = sorted(values)
    low, middle, high = (float(t.replace(",", "")) for t in outward(lower, estimate, upper))
    assert low <= lower
    assert upper <= high
    assert low <= middle <= high


@pytest.mark.parametrize(
    ("bracket", "expected"),
    [
        ((1.234569, 1.3, 1.400001), ("1.2345", "1.3000", "1.4001")),
        ((-1.400001, -1.3, -1.234569), ("-1.4001", "-1.3000", "-1.2345")),
        ((9.9999912345, 10, 10.0000112345), ("9.9999912", "10.0000000", "10.0000113")),
        ((0, 1.23456e-9, 2e-9), ("0", "1.2346e-9", "2.0000e-9")),
        ((-math.inf, 2, math.inf), ("-inf", "2.0000", "inf")),
        ((0, 0, 0), ("0", "0", "0")),
        ((math.nan,) * 3, ("", "", "")),
    ],
)
def test_digits_follow_the_width(bracket, expected):
    with decimal.localcontext(prec=2):
        assert outward(*bracket) == expected


@pytest.mark.parametrize(
    ("bracket", "expected"),
    [((99, 100, 100.001), "1.1%"), ((5, 5, 5), "0%"), ((-1, 0, 1), ""), ((1, 2, math.inf), "")],
)
def test_the_width_is_rounded_up(bracket, expected):
    assert width_text(*bracket) == expected
