"""Each picture draws the figures that it was given, and can be rendered."""

import io

import numpy as np
import pytest
import xarray as xr

import actuarial_bounds as ab

Figure = pytest.importorskip("matplotlib.figure").Figure
pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TABLE = ab.LifeTable([60, 61, 62], [0.1, 0.2, 1])
BOOK = ab.Portfolio([ab.FixedPayments([0, 0.5, 1, 3], [5, 10, 10, -4])], ab.Brownian(0.04, 0.1))


def result(measure, dimension, points, lower, estimate, upper):
    """A bracket as from two bounds and a simulation."""
    values = np.column_stack([lower, upper, estimate])
    data = {"lower": lower, "estimate": estimate, "upper": upper}
    return xr.Dataset(
        {name: (dimension, np.array(values, float)) for name, values in data.items()}
        | {"value": ((dimension, "method"), values)}
        | {"standard_error": ((dimension, "method"), np.ones_like(values) * [0, 0, 0.01])},
        {
            dimension: points,
            "method": ["below", "$above", "simulated"],
            "side": ("method", ["lower", "upper", "approximation"]),
        },
        {"measure": measure},
    )


PREMIUMS = result("stop_loss", "retention", [30, 10, 20], [0, 4, 1], [0.1, 5, 2], [np.inf, 6, 3])
CHANCES = result("cdf", "threshold", [1, 2], [0.4, 0.98], [0.5, 0.99], [0.6, 1])
QUANTILES = result("quantile", "level", [0.5, 0.995], [9, 19], [10, 20], [11, 22])


@pytest.fixture
def ax():
    figure = Figure((9, 5), layout="constrained")
    yield figure.subplots()
    figure.savefig(io.BytesIO(), format="svg")


def line(ax, label):
    (found,) = [line for line in ax.lines if line.get_label() == label]
    return found.get_xydata()


def band(ax, point):
    corners = ax.collections[0].get_paths()[0].vertices
    heights = corners[corners[:, 0] == point, 1]
    return heights.min(), heights.max()


def test_a_premium_is_a_band_on_a_log_scale(ax):
    assert ab.plot_bracket(PREMIUMS, ax) is ax
    assert ax.get_yscale() == "log"
    assert line(ax, "Estimate").tolist() == [[10, 5], [20, 2], [30, 0.1]]
    assert band(ax, 20) == (1, 3)


def test_bounds_off_the_scale_run_to_the_frame(ax):
    ab.plot_bracket(PREMIUMS, ax)
    (low, high), (bottom, top) = band(ax, 30), ax.get_ylim()
    assert low < bottom < 0.1 < 6 < top < high
    assert top / bottom < 200


def test_a_probability_is_drawn_as_its_tail(ax):
    ab.plot_bracket(CHANCES, ax)
    assert line(ax, "Estimate")[:, 1] == pytest.approx([0.5, 0.01])
    assert band(ax, 1) == pytest.approx((0.4, 0.6))


def test_a_second_bracket_widens_the_view(ax):
    ab.plot_bracket(QUANTILES, ax, label="one")
    ab.plot_bracket((QUANTILES * 3).assign_attrs(QUANTILES.attrs), ax, label="three", color="red")
    assert ax.get_ylim()[0] < 9 < 66 < ax.get_ylim()[1]


def test_one_level_is_in_view(ax):
    ab.plot_bracket(QUANTILES.isel(level=1), ax)
    assert ax.get_xlim()[0] < 0.995 < ax.get_xlim()[1] < 1
    assert [label.get_text() for label in ax.get_xticklabels()] == ["99.5%"]


def test_labels_of_levels_that_would_overlap_are_left_out(ax):
    ab.plot_bracket(result("tvar", "level", [0.5, 0.9, 0.99, 0.995], *[[1, 2, 3, 4]] * 3), ax)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["50%", "90%", "99.5%"]


def test_premiums_that_are_all_zero(ax):
    zeros = result("stop_loss", "retention", [1, 2], [0, 0], [0, 0], [0, 0])
    assert ab.plot_bracket(zeros, ax).get_yscale() == "linear"


def test_distances_along_a_dimension(ax):
    ab.plot_methods(PREMIUMS, ax)
    assert line(ax, "below")[:, 1] == pytest.approx([-0.2, -0.5, -1])


def test_distances_at_one_point(ax):
    ab.plot_methods(QUANTILES.isel(level=1), ax)
    assert line(ax, "Lower bound")[0, 0] == pytest.approx(-0.05)
    assert line(ax, "Upper bound")[0, 0] == pytest.approx(0.1)


def test_the_simulation_is_the_method_with_a_standard_error(ax):
    ab.plot_quantiles(QUANTILES, ax)
    assert line(ax, "below").tolist() == [[10, 9], [20, 19]]


def test_a_distribution_beside_your_own_sample(ax):
    ab.plot_distribution(CHANCES, ax, simulated=[3, 1, 0.5, 1.5])
    assert line(ax, "Simulation").tolist() == [[1, 0.5], [2, 0.75]]


def test_cash_flows_by_year(ax):
    paid, today = ab.plot_cash_flows(BOOK, ax).containers
    assert [bar.get_center()[0] for bar in paid] == pytest.approx([0, 1, 3])
    assert paid.datavalues.tolist() == [5, 20, -4]
    assert today.datavalues.sum() == pytest.approx(BOOK.mean())


def test_cash_flows_by_kind_are_stacked_on_either_side_of_the_axis(ax):
    columns = {"product": "term", "age": [60], "term": 2, "amount": 1000, "premium": 30}
    book = ab.PolicyBook.from_columns(columns | {"expense": 5}, TABLE)
    ab.plot_cash_flows(ab.Portfolio(book, BOOK.returns), ax, by="kind")
    bars = {one.get_label(): one for one in ax.containers}
    assert list(bars) == ["Benefits", "Expenses", "Premiums"]
    assert bars["Benefits"].datavalues == pytest.approx([0, 100, 180])
    assert [bars[kind][1].get_y() for kind in bars] == pytest.approx([0, 100, 0])
    assert line(ax, "Net")[:, 1] == pytest.approx([-25, 77.5, 180])


def test_discounting_allows_for_an_index_that_moves_with_returns(ax):
    columns = {"age": [60], "amount": 100, "timing": "advance", "escalation": "inflation"}
    prices = np.array([[1.1, 1.21], [0.9, 0.81]])
    paths = ab.ScenarioSet([1, 2], 1 / prices, inflation=prices).extended(0, 0)
    book = ab.Portfolio(ab.PolicyBook.from_columns(columns, TABLE), paths)
    _, today = ab.plot_cash_flows(book, ax).containers
    assert today.datavalues[:3] == pytest.approx([100, 90, 72])


def test_the_view_of_cash_flows_ends_where_they_can_no_longer_be_seen(ax):
    dwindling = ab.Portfolio([ab.FixedPayments([1, 9, 90], [100, -1, 1e-3])], BOOK.returns)
    assert ab.plot_cash_flows(dwindling, ax).get_xlim() == (0, 10)


@pytest.fixture(scope="module")
def study():
    vary = {"volatility": [0.2, -1, 0.1], "drift": {"$x$": 0.04, "$\\bad{$": 0.05}}
    with pytest.warns(UserWarning, match="failed"):
        return ab.sweep(BOOK, vary, quantile=[0.9], tvar=[0.99])


def test_a_bar_spans_each_dimension(ax, study):
    ab.plot_sensitivities(study, ax)
    estimates = study.estimate.sel(figure="tvar(0.99)")
    base = estimates.sel(volatility=0.1, drift="$x$").item()
    others = [estimates.values[2, 1], estimates.values[0, 0]]
    assert [bar.get_x() for bar in ax.patches] == [base, base]
    assert [base + bar.get_width() for bar in ax.patches] == pytest.approx(others)


def test_one_dimension_is_sorted_and_leaves_out_failed_cells(ax, study):
    ab.plot_sensitivities(study, ax, figure="quantile(0.9)", along="volatility")
    expected = study.estimate.sel(figure="quantile(0.9)", drift="$x$", volatility=[0.1, 0.2])
    assert line(ax, "Estimate").T.tolist() == [[0.1, 0.2], expected.values.tolist()]


def test_labels_are_never_formulas(ax, study):
    ab.plot_sensitivities(study, ax, along="drift")
    assert ax.get_yticklabels()[0].get_text() == r"\$x\$"


def test_a_dimension_can_be_given_words(ax, study):
    ab.plot_sensitivities(study, ax, names={"volatility": "Risk in $"})
    labels = [label.get_text().split("\n")[0] for label in ax.get_yticklabels()]
    assert sorted(labels) == [r"Risk in \$", "drift"]


def test_new_axes_are_made_if_none_are_given():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    ax = ab.plot_bracket(BOOK.tvar([0.9, 0.99]))
    assert ax is pyplot.gca()
    pyplot.close(ax.figure)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda study: ab.plot_bracket(BOOK), "must be a measure's Dataset"),
        (lambda study: ab.plot_bracket(study), "one dimension"),
        (lambda study: ab.plot_bracket(PREMIUMS, "left"), "ax must be"),
        (lambda study: ab.plot_quantiles(CHANCES), "must come from quantile"),
        (lambda study: ab.plot_quantiles(QUANTILES.drop_vars("standard_error")), "no simulation"),
        (lambda study: ab.plot_cash_flows(PREMIUMS), "must be a Portfolio"),
        (lambda study: ab.plot_sensitivities(PREMIUMS), "a study's Dataset"),
        (lambda study: ab.plot_sensitivities(study, along="drifts"), "Did you mean 'drift'"),
        (lambda study: ab.plot_sensitivities(study, figure="tvar"), "Unknown figure"),
    ],
)
def test_what_cannot_be_drawn(study, draw, message):
    with pytest.raises(ab.InputError, match=message):
        draw(study)
