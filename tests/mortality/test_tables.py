"""Tables and their adjustments, against a walk through one life in exact fractions."""

import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import actuarial_bounds as ab

AGES = range(40, 61)
RATES = [round(0.01 * 1.2 ** (age - 40), 4) for age in AGES[:-1]] + [1.0]
TABLE = ab.LifeTable(AGES, RATES)
OPEN = ab.LifeTable(AGES[:-1], RATES[:-1])
DISCOUNTS = (0.4, 0.6, 0.9)
SELECT = ab.SelectTable(
    range(42, 51),
    [[RATES[age - 40 + d] * share for d, share in enumerate(DISCOUNTS)] for age in range(42, 51)],
    TABLE,
)
FALLS = [[0.001 * (age - 44) + 0.01 * year for year in range(4)] for age in range(45, 56)]
SCALE = ab.ImprovementScale(range(45, 56), FALLS, range(2021, 2025))


def walk(rate, age, time, duration=0, constant_force=False):
    """Survival, from each birthday or anniversary to the next, at rate(age, duration)."""
    age, duration, end = Fraction(age), Fraction(duration), Fraction(age) + Fraction(time)
    alive = 1.0
    while age < end and alive:
        step = min(1 - age % 1, 1 - duration % 1, end - age)
        q = rate(math.floor(age), math.floor(duration))
        if constant_force and q < 1:
            alive *= (1 - q) ** float(step)
        else:
            alive *= (1 - float(age % 1 + step) * q) / (1 - float(age % 1) * q)
        age, duration = age + step, duration + step
    return alive


def ultimate(age, duration):
    return RATES[age - 40]


def select(age, duration):
    is_select = duration < 3 and age - duration <= 50
    return RATES[age - 40] * (DISCOUNTS[duration] if is_select else 1)


def fractions(least, most):
    return st.fractions(least, most, max_denominator=24)


@pytest.mark.parametrize("frequency", [1, 4, 12, 7.3])
@pytest.mark.parametrize("lives", [3, 3000])
def test_few_lives_and_many_get_exact_survival(frequency, lives):
    ages = np.append([40, 60, 60.75], np.random.default_rng(0).uniform(40, 61, lives - 3))
    times = np.arange(int(23 * frequency))[::-1] / frequency
    alive = TABLE.survival_matrix(ages, times)
    survivors = np.append(1, np.cumprod(1 - np.array(RATES)))
    linear = np.interp(ages[:, None] + np.append(0, times), range(40, 62), survivors)
    np.testing.assert_allclose(alive, linear[:, 1:] / linear[:, :1], rtol=1e-12, atol=1e-11)
    assert np.all(alive[:, -1] == 1)
    assert not alive[ages[:, None] + times > 61 + 1e-9].any()


@given(fractions(43, 60), fractions(0, 5), st.lists(fractions(0, 22), min_size=1), st.booleans())
def test_select_rates_follow_birthdays_and_anniversaries(selected, duration, times, constant):
    age = min(selected + duration, Fraction(121, 2))
    model = SELECT.with_constant_force() if constant else SELECT
    expected = [walk(select, age, time, duration, constant) for time in times]
    alive = model.survival(float(age), np.array(times, dtype=float), float(duration))
    assert alive == pytest.approx(expected, abs=1e-13)


def test_a_book_of_select_lives_is_its_lives_one_by_one():
    random = np.random.default_rng(1)
    durations = random.integers(0, 20, 2000) / 4
    ages, times = random.integers(344, 440, 2000) / 8 + durations, np.arange(30) / 2
    alive = SELECT.survival_matrix(ages, times, durations)
    for row, age, duration in list(zip(alive, ages, durations, strict=True))[:40]:
        assert row == pytest.approx([walk(select, age, t, duration) for t in times], abs=1e-13)


def test_ages_outside_the_select_range():
    times = np.arange(10)
    assert SELECT.survival(55, times) == pytest.approx(TABLE.survival(55, times))
    assert SELECT.survival(41, times, duration=30) == pytest.approx(TABLE.survival(41, times))
    with pytest.raises(ab.InputError, match=r"age 43 at duration 2 .* selected at 41"):
        SELECT.survival(43, times, duration=2)


@given(fractions(40, 60), st.integers(2020, 2030), st.integers(2020, 2030))
def test_improvement_is_by_generation(age, base_year, valuation_year):
    def level(attained, year):
        falls = FALLS[min(max(attained, 45), 55) - 45]
        return math.prod(1 - falls[min(y, 2024) - 2021] for y in range(2021, year + 1))

    def rate(attained, duration):
        year = valuation_year + attained - math.floor(age)
        factor = level(attained, year) / level(attained, base_year)
        return 1 if attained == 60 else RATES[attained - 40] * factor

    times = [0.5, 1, 7.25, 19.5]
    alive = TABLE.improved(SCALE, base_year, valuation_year).survival(float(age), times)
    assert alive == pytest.approx([walk(rate, age, time) for time in times], abs=1e-13)


def test_adjustments_compose_in_the_order_written():
    def rate(age, duration):
        return select(age - 2, duration) * 1.1 * 0.98 ** (6 + age - 47)

    model = SELECT.with_constant_force().shifted(-2).scaled(1.1).improved(0.02, 2020, 2026)
    assert model.survival(47.25, 9, 1.5) == pytest.approx(walk(rate, 47.25, 9, 1.5, True))
    assert (model.min_age, model.max_age) == (42, 63)
    assert repr(model).endswith(".shifted(-2).scaled(1.1).improved(0.02, 2020, 2026)")


def test_a_loading_caps_rates_at_one_and_keeps_the_table_closed():
    assert TABLE.scaled(5).survival(59.5, [0.25, 0.5]).tolist() == [0.5, 0]
    assert TABLE.scaled(0).survival(40, [20, 20.5, 21]).tolist() == [1, 0.5, 0]


def test_a_fractional_shift_reads_the_table_later():
    assert TABLE.shifted(0.5).scaled(2).survival(45, 3) == TABLE.scaled(2).survival(45.5, 3)
    with pytest.raises(ab.InputError, match="before shifting"):
        SELECT.shifted(0.5).improved(0.01, 2020, 2020)


@pytest.mark.parametrize(("last_rate", "is_valued"), [(0.991, True), (0.989, False)])
def test_an_open_table_is_closed_only_if_few_outlive_it(last_rate, is_valued):
    table = ab.LifeTable([90], [last_rate])
    expected = [1 - last_rate, (1 - last_rate) / 2, 0]
    assert table.survival(90, 1) == pytest.approx(expected[0])
    assert table.closed().survival(90, [1, 1.5, 2]) == pytest.approx(expected)
    if is_valued:
        assert table.survival(90, [1, 1.5, 2]) == pytest.approx(expected)
    else:
        with pytest.raises(ab.InputError, match=r"age 90 .* 1\.1% .*closed\(\).*extended\(\)"):
            table.survival(90, 1.5)


def test_the_share_that_outlives_a_table_is_of_all_the_lives():
    table = ab.LifeTable([88, 89, 90], [0.99, 0.5, 0.5])
    ages, for_life = np.array([88, 90.5]), np.full(2, np.inf)
    table.check_lives(ages, for_life, np.array([1000, 1]))
    table.check_lives(ages, np.array([3, 0.5]), np.ones(2))
    with pytest.raises(ab.InputError, match=r"33\.5% of the lives"):
        table.check_lives(ages, for_life, np.ones(2))


def test_extending_a_gompertz_table_recovers_the_law():
    law = ab.GompertzMakeham(0, 3e-5, 1.1)
    table = ab.LifeTable(range(60, 91), [1 - law.survival(age, 1) for age in range(60, 91)])
    times = np.arange(51)
    assert table.extended(110).survival(60, times) == pytest.approx(law.survival(60, times))
    assert table.extended(110).survival(60, 51) == 0
    assert TABLE.extended() is TABLE.closed() is TABLE


def test_scenarios_average_survival_and_pass_adjustments_on():
    scenarios = ab.MortalityScenarios([0.25, 0.75], [TABLE, SELECT]).scaled(0.9).shifted(1)
    weights, models = scenarios.scenarios()
    assert models == (TABLE.scaled(0.9).shifted(1), SELECT.scaled(0.9).shifted(1))
    assert scenarios.survival(45, 5) == pytest.approx(weights @ [m.survival(45, 5) for m in models])
    with pytest.raises(ab.InputError, match="outside the select table"):
        scenarios.survival(40, 5)


MODELS = {
    "law": lambda: ab.GompertzMakeham.belgian("FR").scaled(1.1).shifted(0.5),
    "table": lambda: ab.LifeTable(np.arange(40, 61), np.array(RATES)),
    "select": lambda: ab.SelectTable([45, 46], [[0.01, np.nan], [0.02, None]], TABLE),
    "adjusted": lambda: OPEN.extended(70).with_constant_force().improved(SCALE, 2020, 2026),
    "scenarios": lambda: ab.MortalityScenarios([0.5, 0.5], [TABLE, TABLE.scaled(0.9)]),
}


@pytest.mark.parametrize("make", MODELS.values(), ids=MODELS)
def test_models_are_values(make):
    model = make()
    alive = model.survival(45, 3)
    copy = pickle.loads(pickle.dumps(model))
    assert copy == model == make()
    assert hash(copy) == hash(make())
    assert copy.survival(45, 3) == alive
    assert len(repr(model)) < 160


@pytest.mark.parametrize("make", MODELS.values(), ids=MODELS)
@pytest.mark.parametrize("years_left", [0.25, 1, 10.6])
def test_whole_life_insurance_is_worth_one_at_zero_interest(make, years_left):
    model = make()
    policy = ab.Policy(ab.LifeInsurance(), model.max_age - years_left, model)
    assert ab.Portfolio([policy], ab.Brownian(0, 0)).mean() == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ab.LifeTable([40, 41], [0.1, 1.2]), "qx must be at most 1, not 1.2"),
        (lambda: ab.LifeTable([40, 41], [np.nan, 1]), "qx must be finite"),
        (lambda: ab.LifeTable([40, 42], [0.1, 1]), "ages must be consecutive, but 42 follows 40"),
        (lambda: ab.LifeTable([40.5, 41.5], [0.1, 1]), "ages must be a whole number"),
        (lambda: ab.LifeTable([40], [0.1, 1]), "1 ages but 2 rates"),
        (lambda: ab.LifeTable([], []), "ages must be a non-empty list"),
        (lambda: TABLE.survival(39.9, 1), "age 39.9 is outside the table.* 40 to 60"),
        (lambda: TABLE.survival(61, 1), "age 61 is outside the table"),
        (lambda: ab.SelectTable([40, 41], [[0.1], [0.1, 0.2]], TABLE), "qx must be 2 rows"),
        (lambda: ab.SelectTable([40], [[1.5]], TABLE), "qx must be at most 1"),
        (lambda: ab.SelectTable([40], [[0.1]], RATES), "ultimate must be a LifeTable"),
        (lambda: SELECT.survival(45, 1, duration=-1), "duration must be at least 0"),
        (lambda: TABLE.scaled(-0.1), "factor must be at least 0"),
        (lambda: TABLE.shifted(70), "years must be at most 60"),
        (lambda: OPEN.extended(50), "last_age must be above 59"),
        (lambda: ab.LifeTable([1, 2], [0.2, 0.1]).extended(), "do not rise from age 1 to 2"),
        (lambda: TABLE.improved(1.5, 2020, 2026), "scale must be below 1"),
        (lambda: TABLE.improved(TABLE, 2020, 2026), "scale must be a number"),
        (lambda: TABLE.improved(SCALE, 2012, 2026), "base_year is 2012.* starts in 2021"),
        (lambda: TABLE.improved(SCALE, 2020, 6), "valuation_year must be at least 1500"),
        (lambda: ab.ImprovementScale([1, 2], [0.01]), "a figure for each age"),
        (lambda: ab.MortalityScenarios([0.5, 0.4], [TABLE] * 2), "add up to 1, not 0.9"),
        (lambda: ab.MortalityScenarios([1], [TABLE] * 2), "1 weights but 2 models"),
        (lambda: ab.MortalityScenarios([1], ["MR"]), "models must be a MortalityModel"),
        (lambda: ab.MortalityScenarios([1], [MODELS["scenarios"]()]), "of their own"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(ab.InputError, match=message):
        make()
