import numpy as np
import pytest

import actuarial_bounds as ab

TEXTBOOK = ab.GompertzMakeham(0.00022, 2.7e-6, 1.124)


@pytest.mark.parametrize(
    ("age", "yearly", "quarterly"), [(20, 19.9664, 19.5876), (80, 8.5484, 8.1671)]
)
def test_annuities_of_dickson_hardy_and_waters(age, yearly, quarterly):
    for frequency, published in (1, yearly), (4, quarterly):
        times = np.arange(110 * frequency) / frequency
        value = TEXTBOOK.survival(age, times) @ 1.05**-times / frequency
        assert value == pytest.approx(published, abs=5e-5)


@pytest.mark.parametrize(
    ("law", "s", "g", "c"),
    [
        ("MR", 0.999441703848, 0.999733441115, 1.101077536030),
        ("FR", 0.999669730966, 0.999951440171, 1.116792453830),
    ],
)
def test_the_belgian_laws_have_their_published_form(law, s, g, c):
    times = np.array([0, 0.3, 10, 54.5])
    published = s**times * g ** (c**65.5 * (c**times - 1))
    assert ab.GompertzMakeham.belgian(law).survival(65.5, times) == pytest.approx(
        published, rel=1e-10
    )


def test_a_life_is_paid_at_exactly_the_last_age():
    constant = ab.GompertzMakeham(0.01, 0.01, 1)
    assert constant.survival(65.1, [54.9, 54.901, 1e300]) == pytest.approx([np.exp(-1.098), 0, 0])
    assert constant.survival(120, [0, 0.01]).tolist() == [1, 0]


def test_the_steepest_law_does_not_overflow():
    assert ab.GompertzMakeham(0, 1, 2, max_age=200).survival(199, [0, 1, 500]).tolist() == [1, 0, 0]


def test_a_loading_multiplies_the_force_and_a_shift_the_growing_part():
    times = np.arange(40)
    loaded = ab.GompertzMakeham(0.00033, 1.5 * 2.7e-6, 1.124)
    older = ab.GompertzMakeham(0.00022, 2.7e-6 * 1.124**2.5, 1.124)
    assert TEXTBOOK.scaled(1.5).survival(60, times) == pytest.approx(loaded.survival(60, times))
    assert TEXTBOOK.shifted(2.5).survival(60, times) == pytest.approx(older.survival(60, times))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ab.GompertzMakeham(-0.1, 1e-5, 1.1), "a must be at least 0"),
        (lambda: ab.GompertzMakeham(0, np.nan, 1.1), "b must be finite"),
        (lambda: ab.GompertzMakeham(0, 1e-5, 0.9), "c must be at least 1"),
        (lambda: ab.GompertzMakeham.from_sgc(1.1, 0.9, 1.1), "s must be at most 1"),
        (lambda: ab.GompertzMakeham.belgian("MK"), "Did you mean 'MR'"),
        (lambda: TEXTBOOK.survival(121, [1]), "age 121 is outside"),
        (lambda: TEXTBOOK.survival(60, [-1]), "times must be at least 0"),
        (lambda: TEXTBOOK.shifted(-3).survival(2, [1]), "age 2 is shifted, and age -1"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(ab.InputError, match=message):
        make()
