"""The four measures, driven by made-up methods on a law whose answers are known."""

import pickle

import numpy as np
import pytest
import xarray as xr
from attrs import frozen
from scipy.stats import norm

import actuarial_bounds as ab


class StandardNormal(ab.RandomSum):
    def mean(self):
        return 0.0

    def variance(self):
        return 1.0

    def magnitude(self):
        return 1.0


@frozen
class NormalRisk(ab.Risk):
    def describe(self):
        return StandardNormal()


def premium(retentions):
    return norm.pdf(retentions) - retentions * norm.sf(retentions)


@frozen
class Lower(ab.BoundMethod):
    """The truth less a gap that wavers, so that the curve is not convex."""

    gap: float = 1e-6
    name, side, family, narrowing = "made_up_lower", "lower", "made_up", 4.0

    def why_not(self, total):
        return None

    def cost(self, total, effort, points):
        return 1e-3 * 2**effort if effort <= 8 else None

    def stop_loss(self, total, retentions, settings):
        gap = self.gap / 4**settings.effort * (1 + np.sin(40 * retentions) ** 2) / 2
        return premium(retentions) + (gap if self.side == "upper" else -gap)


@frozen
class Upper(Lower):
    name, side = "made_up_upper", "upper"


LEVELS = np.array([0.001, 0.3, 0.9, 0.995])
POINTS = norm.ppf(LEVELS)
TRUTHS = {
    "stop_loss": (POINTS, premium(POINTS)),
    "cdf": (POINTS, LEVELS),
    "quantile": (LEVELS, POINTS),
    "tvar": (LEVELS, norm.pdf(POINTS) / (1 - LEVELS)),
}


@pytest.mark.parametrize("measure", TRUTHS)
@pytest.mark.parametrize("gap", [1e-9, 1e-5, 1e-2, 3.0])
@pytest.mark.parametrize("kinds", [(Lower, Upper), (Lower,), (Upper,)])
def test_derived_brackets_contain_the_truth(measure, gap, kinds):
    points, truth = TRUTHS[measure]
    result = getattr(NormalRisk(), measure)(points, methods=[kind(gap) for kind in kinds])
    assert (result.lower <= truth).all()
    assert (truth <= result.upper).all()
    assert np.isfinite(result.estimate).all()
    assert not np.isnan(result.value).any()


def test_derived_brackets_are_about_as_narrow_as_the_gap_allows():
    gap, methods = 2e-6, [Lower(1e-6), Upper(1e-6)]
    density = norm.pdf(POINTS)

    def width(measure):
        result = getattr(NormalRisk(), measure)(TRUTHS[measure][0], methods=methods)
        return (result.upper - result.lower).values

    assert (width("tvar") <= 1.1 * gap / (1 - LEVELS)).all()
    assert (width("quantile") <= 1.1 * 2 * np.sqrt(2 * gap / density)).all()
    assert (width("cdf") <= 1.1 * 2 * np.sqrt(2 * gap * density)).all()


@pytest.mark.parametrize("measure", TRUTHS)
def test_rtol_raises_the_effort_until_it_is_met(measure):
    points, truth = TRUTHS[measure]
    result = getattr(NormalRisk(), measure)(
        points[1:], methods=[Lower(1e-4), Upper(1e-4)], rtol=1e-3
    )
    assert result.converged.all()
    assert (result.upper - result.lower <= 1e-3 * abs(result.estimate)).all()
    assert ((result.lower <= truth[1:]) & (truth[1:] <= result.upper)).all()


@pytest.mark.parametrize(("rtol", "reason"), [(1e-15, "round-off"), (1e-10, "made_up")])
def test_an_unreachable_rtol_warns_and_keeps_the_bracket(rtol, reason):
    with pytest.warns(ab.BracketWarning, match=reason) as caught:
        result = NormalRisk().stop_loss(1.0, methods=[Lower(0.01), Upper(0.01)], rtol=rtol)
    assert caught[0].filename == __file__
    assert not result.converged
    assert result.lower <= premium(1.0) <= result.upper


@pytest.mark.parametrize("measure", TRUTHS)
def test_crossed_bounds_name_both_methods(measure):
    with pytest.raises(ab.CrossedBoundsError, match=r"made_up_lower.*made_up_upper"):
        getattr(NormalRisk(), measure)(0.9, methods=[Lower(-0.01), Upper(1e-6)])


@pytest.mark.parametrize(("gap", "message"), [(np.nan, "NaN"), (np.ones((2, 1)), "shape")])
def test_a_method_that_returns_nonsense_is_named(gap, message):
    with pytest.raises(ab.PluginError, match=f"made_up_upper.*{message}"):
        NormalRisk().stop_loss(1.0, methods=[Upper(gap)])


@pytest.fixture
def book():
    policy = ab.Policy(ab.LifeAnnuity(), 85, ab.GompertzMakeham.belgian("MR"), count=500)
    return ab.Portfolio([policy], ab.Brownian(0.05, 0.1))


@pytest.mark.parametrize(
    ("measure", "dimension"),
    [("stop_loss", "retention"), ("quantile", "level"), ("tvar", "level"), ("cdf", "threshold")],
)
def test_the_one_shape_of_result(book, measure, dimension, tmp_path):
    result = getattr(book, measure)([0.9, 0.5])
    assert set(result.data_vars) == {"lower", "estimate", "upper", "value", "converged"}
    assert result.value.dims == (dimension, "method")
    assert result[dimension].values.tolist() == [0.9, 0.5]
    assert result.converged.all()
    bounding = measure in ("stop_loss", "tvar")
    assert set(result.side.values) == ({"lower", "upper"} if bounding else {"approximation"})
    assert "Brownian(drift=0.05" in result.attrs["risk"]
    assert result.attrs["version"] == ab.__version__
    assert len(result.to_dataframe()) == 2 * result.sizes["method"]
    scalar = getattr(book, measure)(0.9)
    assert scalar.lower.dims == ()
    for kept in (result, scalar):
        kept.to_netcdf(tmp_path / "result.nc")
        xr.testing.assert_identical(xr.load_dataset(tmp_path / "result.nc"), kept)


def test_a_long_list_of_levels_gives_what_short_ones_do():
    levels, methods = np.linspace(0.01, 0.99, 700), [Lower(), Upper()]
    whole = NormalRisk().tvar(levels, methods=methods)
    assert whole.estimate.values == pytest.approx(
        norm.pdf(norm.ppf(levels)) / (1 - levels), abs=2e-4
    )


def test_a_used_risk_pickles_without_its_caches(book):
    size = len(pickle.dumps(book))
    book.tvar(0.99)
    assert len(pickle.dumps(book)) == size
    assert pickle.loads(pickle.dumps(book)) == book


@pytest.mark.parametrize(
    ("measure", "arguments", "message"),
    [
        ("quantile", {"levels": 1.0}, "levels must be below 1"),
        ("tvar", {"levels": [0.5, 0]}, "levels must be above 0"),
        ("tvar", {"levels": 99.5}, "levels must be below 1"),
        ("stop_loss", {"retentions": np.nan}, "retentions must be finite"),
        ("stop_loss", {"retentions": []}, "retentions must be a number or"),
        ("stop_loss", {"retentions": "5"}, "retentions must be numbers"),
        ("cdf", {"values": [[1, 2]]}, "values must be a number or"),
        ("cdf", {"values": 1, "rtol": 0}, "rtol must be above 0"),
        ("cdf", {"values": 1, "methods": ["condtional"]}, "Did you mean 'conditional'"),
        ("cdf", {"values": 1, "methods": ["COMONOTONIC"]}, "Did you mean 'comonotonic'"),
        ("cdf", {"values": 1, "methods": []}, "at least one method"),
        ("cdf", {"values": 1, "methods": ["range_upper"]}, "'range_upper' does not apply: it"),
        ("cdf", {"values": 1, "conditioning": "taylor"}, "conditioning must be a"),
    ],
)
def test_bad_arguments_are_named(book, measure, arguments, message):
    with pytest.raises(ab.InputError, match=message):
        getattr(book, measure)(**arguments)
