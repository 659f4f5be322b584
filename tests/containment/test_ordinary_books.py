"""Small schemes and protection books with skewed amounts: true, narrow, and well estimated."""

import numpy as np
import pytest

from tests.containment.references import (
    LEVELS,
    contained,
    ordinary_book,
    ordinary_case,
    sizes,
    targets,
)
from tests.sweep import sweep_book


def quick_or_slow(cases, quick):
    return [pytest.param(case, marks=[] if case in quick else pytest.mark.slow) for case in cases]


# ``python -m benchmarks ordinary_widths`` holds all the reference books to the same.
QUICK = ["scheme-100, brownian", "term-2000, hull_white"]
SLOW = [
    "scheme-10, brownian",
    "scheme-30, regimes",
    "spouses-100, hull_white",
    "monthly-spouses-50, brownian",
    "term-200, brownian",
    "term-10000, regimes",
    "endowment-300, brownian",
    "mixed-1050, hull_white",
]


@pytest.mark.parametrize("name", quick_or_slow(QUICK + SLOW, QUICK))
def test_default_brackets(name, samples):
    book, case = ordinary_book(name, samples), ordinary_case(name, samples)
    accuracy = 0.01 if "regimes" in name else 0.003
    for measure, width in zip(("tvar", "quantile"), targets(name)[::2], strict=True):
        result, size = contained(book, measure, case[measure]), sizes(name, case[measure])
        _, values, errors = np.array(case[measure]).T
        assert (result.upper - result.lower <= width * size).all()
        assert (abs(result.estimate - values) <= accuracy * size + errors).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["scheme-30, brownian", "term-2000, brownian"])
def test_rtol_narrows_them_further(name, samples):
    rows = ordinary_case(name, samples)["tvar"]
    assert contained(
        ordinary_book(name, samples), "tvar", rows, rtol=targets(name)[1]
    ).converged.all()


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["spouses-100, hull_white", "term-200, brownian", "scheme-30, regimes"]
)
def test_the_simulation_is_as_good_as_the_references(name, samples):
    _, truth, margin = ordinary_case(name, samples)["tvar"][-1]
    result = ordinary_book(name, samples).tvar(LEVELS[-1], "monte_carlo")
    error = result.standard_error.item()
    assert 5 * error <= (0.0055 if "regimes" in name else 0.0013) * truth
    assert abs(result.value.item() - truth) <= 4 * np.hypot(error, margin / 5)


# The last has a quantile on an atom of a scenario set, which the simulation must not move.
@pytest.mark.parametrize("seed", quick_or_slow([*range(2, 24, 2), 367], {2, 8, 16}))
def test_a_slice_of_the_sweep(seed):
    assert sweep_book(seed) == []
