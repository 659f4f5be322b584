import math

import pytest
import xarray as xr
from scipy import stats

import actuarial_bounds as ab

BOND = ab.Portfolio([ab.FixedPayments([10], [1000])], ab.Brownian(0.05, 0.1))
LAW = stats.lognorm(0.1 * math.sqrt(10), scale=1000 * math.exp(-0.5))
MALE = ab.GompertzMakeham.belgian("MR")
GROUPS = ab.Portfolio(
    [ab.Policy(ab.LifeAnnuity(), age, MALE, 50, group=f"<b>{age}\x1b") for age in (90, 95)],
    ab.Brownian(0.05, 0.1),
)


@pytest.mark.parametrize("levels", [0.9, [0.9], [0.99, 0.9, 0.9]])
def test_a_frame_has_one_row_for_each_answer(levels):
    frame = BOND.quantile(levels, methods="all").bracket.to_frame()
    assert frame.index.name == "level"
    assert list(frame.index) == ([levels] if levels == 0.9 else levels)
    assert list(frame) == ["lower", "estimate", "upper", "converged"]
    assert frame["estimate"].to_numpy() == pytest.approx(LAW.ppf(frame.index))


def test_a_method_is_picked_by_name():
    result = BOND.stop_loss([700, 800], methods=["conditional", "two_moment_upper"])
    exact = [LAW.expect(lambda x, d=d: x - d, lb=d) for d in (700, 800)]
    picked = result.bracket.method("conditional")
    assert (picked.dims, picked.side) == (("retention",), "lower")
    assert picked.values == pytest.approx(exact)
    frame = result.bracket.to_frame(methods=True)
    assert frame["conditional"].to_numpy() == pytest.approx(exact)
    assert (frame["two_moment_upper"] > frame["conditional"]).all()
    one = result.isel(method=0).bracket
    assert one.method("conditional").values == pytest.approx(exact)
    assert one.to_text() == result.bracket.to_text()
    with pytest.raises(ab.InputError, match=r"methods=\[\.\.\.\]"):
        result.bracket.method("comonotonic")


def test_printed_bounds_still_contain_the_truth():
    heading, row = repr(BOND.quantile(0.995).bracket).splitlines()
    assert heading.split() == ["measure", "level", "lower", "estimate", "upper", "width"]
    measure, level, lower, _, upper, _ = row.replace(",", "").split()
    assert (measure, level) == ("quantile", "0.995")
    assert float(lower) <= LAW.ppf(0.995) <= float(upper)


def test_a_sweep_and_a_selection_from_it_keep_their_labels():
    results = ab.sweep(BOND, {"returns.volatility": [0.1, 0.2]}, quantile=[0.5, 0.9])
    frame = results.bracket.to_frame()
    assert frame.index.names == ["returns.volatility", "measure", "at"]
    assert frame.loc[(0.1, "quantile", 0.9), "estimate"] == pytest.approx(LAW.ppf(0.9))
    one = results.isel({"returns.volatility": 0, "figure": 1}).bracket.to_frame()
    assert one.index.tolist() == [(0.1, "quantile", 0.9)]
    with pytest.raises(ab.InputError, match="does not keep"):
        results.bracket.method("conditional")


def test_an_estimate_with_no_bounds_is_not_printed_as_a_bracket():
    table = ab.allocate_tvar(GROUPS, 0.9, samples=1000).bracket
    assert table.to_text().split()[:5] == [
        "measure",
        "level",
        "group",
        "estimate",
        "standard_error",
    ]
    assert "\x1b" not in table.to_text()
    assert "<b>" not in table._repr_html_()
    assert "&lt;b&gt;90" in table._repr_html_()


def test_the_parts_of_the_variance_show_their_shares():
    assert ab.variance_split(BOND).bracket.to_text().splitlines()[1].endswith("100.0%")


def test_another_dataset_is_refused():
    with pytest.raises(ab.InputError, match="no result"):
        xr.Dataset({"price": 1.0}).bracket.to_frame()
