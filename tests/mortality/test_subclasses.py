"""A user's model writes only ``survival``."""

import dataclasses

import attrs
import numpy as np
import pytest

import actuarial_bounds as ab


class Linear(ab.MortalityModel):
    def survival(self, age, times):
        return 1 - times / (self.max_age - age)


class WithAttribute(Linear):
    max_age = 100


class WithInit(Linear):
    def __init__(self):
        self.max_age = 100


class WithProperty(Linear):
    @property
    def max_age(self):
        return 100


@attrs.frozen
class WithField(Linear):
    max_age: float = 100


@attrs.frozen(slots=False)
class WithDictField(Linear):
    max_age: float = 100


@dataclasses.dataclass(frozen=True)
class WithDataclassField(Linear):
    max_age: float = 100


@pytest.mark.parametrize(
    "kind", [WithAttribute, WithInit, WithProperty, WithField, WithDictField, WithDataclassField]
)
def test_max_age_can_be_set_in_any_way(kind):
    alive = kind().survival_matrix(np.array([80.0, 60, 80]), np.array([30.0, 0, 10, 500]))
    assert alive.tolist() == [[0, 1, 0.5, 0], [0.25, 1, 0.75, 0], [0, 1, 0.5, 0]]


def test_the_last_payment_is_at_120_by_default():
    class Immortal(ab.MortalityModel):
        def survival(self, age, times):
            return np.ones_like(times)

    alive = Immortal().survival_matrix(np.array([65.1, 120]), np.array([0, 54.9, 54.91]))
    assert alive.tolist() == [[1, 1, 0], [1, 0, 0]]


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda times: 0.5, "a number for each of the 3 times"),
        (lambda times: None, "a number for each"),
        (lambda times: times * np.nan, "be a probability, but at age 60 and time 0 it is nan"),
        (lambda times: 1 - times, "be a probability, but at age 60 and time 2 it is -1"),
        (lambda times: times / 10, "be 1 at time 0"),
        (lambda times: np.array([1, 0.5, 0.6]), "not rise with time"),
    ],
)
def test_what_is_not_a_survival_law_is_refused(answer, message):
    class Faulty(ab.MortalityModel):
        def survival(self, age, times):
            return answer(times)

    with pytest.raises(ab.InputError, match=f"Faulty.survival must.* {message}"):
        Faulty().survival_matrix(np.array([60.0]), np.arange(3.0))


@pytest.mark.parametrize("age", [-1, 100.5, np.nan])
def test_an_age_outside_the_model_is_refused(age):
    with pytest.raises(ab.InputError, match="outside the model's ages, 0 to 100"):
        WithField().survival_matrix(np.array([age]), np.ones(1))


def test_it_can_be_adjusted():
    model = WithField()
    assert model.scaled(2).survival(60, 10) == pytest.approx(0.75**2)
    assert model.shifted(20).survival(60, [10, 21]).tolist() == [0.5, 0]
    assert model.improved(0.05, 2020, 2021).survival(60, 1) == pytest.approx(1 - 0.95 / 40)


def test_rewriting_a_built_in_models_survival_takes_effect():
    class Doubled(ab.GompertzMakeham):
        def survival(self, age, times):
            return super().survival(age, times) ** 2

    alive = Doubled(0.01, 0, 1).survival_matrix(np.array([50.0]), np.array([10.0]))
    assert alive[0, 0] == pytest.approx(np.exp(-0.2))


def test_de_moivres_annuity():
    policy = ab.Policy(ab.LifeAnnuity(), 60, WithField())
    assert ab.Portfolio([policy], ab.Brownian(0, 0)).mean() == pytest.approx(39 / 2)
