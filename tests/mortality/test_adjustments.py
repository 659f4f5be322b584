import numpy as np
import pytest

import actuarial_bounds as ab

TABLE = ab.LifeTable([70, 71, 72], [0.1, 0.2, 1])
LAW = ab.GompertzMakeham.belgian("MR")


@pytest.mark.parametrize(
    ("adjust", "advice"),
    [
        (lambda: TABLE.scaled(90), "write 0.9"),
        (lambda: LAW.scaled(110), "write 1.1"),
        (lambda: TABLE.improved(0.5, 2020, 2025), "write 0.005"),
        (lambda: ab.ImprovementScale([70, 71], [0.75, 0.5]), "write 0.0075"),
    ],
)
def test_a_percentage_is_pointed_out_once(adjust, advice):
    with pytest.warns(ab.InputWarning, match=advice) as caught:
        adjust()
    assert len(caught) == 1


@pytest.mark.filterwarnings("error")
def test_a_heavy_loading_and_one_bad_year_pass_in_silence():
    scale = ab.ImprovementScale([70], [[-0.2, 0.01, 0.01]], [2020, 2021, 2022])
    assert TABLE.scaled(4).improved(scale, 2019, 2020).survival(70, 1) == pytest.approx(0.52)


def alive_in_a_year(mortality):
    policy = ab.Policy(ab.PureEndowment(1, 1), 70, mortality)
    return ab.Portfolio([policy], ab.Brownian(0, 0))


@pytest.mark.parametrize(
    ("mortality", "path", "value", "alive"),
    [
        (TABLE.scaled(1), "factor", 2, 0.8),
        (TABLE.shifted(0), "years", 1, 0.8),
        (TABLE.scaled(1).improved(0.02, 2024, 2025), "scale", 0.05, 0.905),
        (TABLE.scaled(1).improved(0.02, 2024, 2025), "table.factor", 2, 0.804),
        (LAW.scaled(1), "factor", 2, LAW.survival(70, 1) ** 2),
    ],
)
def test_a_sweep_varies_an_adjustment_by_its_arguments_name(mortality, path, value, alive):
    results = ab.sweep(alive_in_a_year(mortality), {f"mortality.{path}": [value]}, cdf=[0.5])
    assert results.expected_value.item() == pytest.approx(alive)


def test_an_improved_law_follows_a_change_in_the_law():
    class Constant(ab.MortalityModel):
        rate = 0.1

        def survival(self, age, times):
            return np.power(1 - self.rate, times)

    law = Constant()
    risk = alive_in_a_year(law.improved(0.02, 2024, 2025))
    assert risk.mean() == pytest.approx(0.902)
    law.rate = 0.2
    assert risk.mean() == pytest.approx(0.804)
