import math
import pickle

import numpy as np
import pytest
from actuarial_bounds_jumps import Merton
from scipy.integrate import quad

import actuarial_bounds as ab
from actuarial_bounds.testing import check_return_model

CRASHES = Merton(drift=0.05, volatility=0.08, intensity=0.1, jump_mean=-0.25, jump_volatility=0.1)
MAN = ab.Policy(ab.LifeAnnuity(), 65, ab.GompertzMakeham.belgian("MR"))


def fourier_premium(model, years, retention):
    """E[(exp(−Y) − d)₊] by inverting the Laplace transform, which needs no Poisson mixture."""

    def integrand(frequency):
        s = 1.5 + 1j * frequency
        jump = np.exp(-s * model.jump_mean + (s * model.jump_volatility) ** 2 / 2)
        exponent = -s * model.drift + (s * model.volatility) ** 2 / 2
        exponent += model.intensity * (jump - 1 + s * model.jump_mean)
        return (np.exp(years * exponent) * retention ** (1 - s) / (s * (s - 1))).real

    return quad(integrand, 0, 200, epsabs=1e-12, limit=500)[0] / math.pi


@pytest.mark.parametrize("model", [CRASHES, Merton(0.03, 0.1, 4, 0.05, 0)])
@pytest.mark.parametrize("years", [0.5, 10])
def test_one_payment_matches_the_fourier_formula(model, years):
    retentions = [0.5, 1, 1.2]
    payment = ab.Portfolio([ab.FixedPayments([years], [1])], model)
    result = payment.stop_loss(retentions, rtol=1e-3)
    truth = np.array([fourier_premium(model, years, retention) for retention in retentions])
    assert (result.lower <= truth + 1e-11).all()
    assert (result.upper >= truth - 1e-11).all()
    assert result.converged.all()


def test_it_passes_the_library_s_checks():
    check_return_model(CRASHES)


def test_moments_match_samples():
    times = np.array([0, 0.5, 3, 10])
    paths = CRASHES.sample(times, 400_000, np.random.default_rng(1))
    factors = np.exp(-paths)
    assert paths.mean(axis=0) == pytest.approx(0.05 * times, abs=3e-3)
    assert factors.mean(axis=0) == pytest.approx(CRASHES.discount_mean(times), rel=3e-3)
    assert np.cov(factors.T) == pytest.approx(CRASHES.discount_covariance(times), rel=0.04)


def test_a_life_annuity_gets_the_recursion_and_agrees_with_a_simulation():
    result = ab.Portfolio([MAN], CRASHES).stop_loss(20, rtol=1e-5)
    assert result.converged
    assert "recursion_upper" in result.method

    generator, years = np.random.default_rng(2), np.arange(1.0, 56)
    alive = generator.random((100_000, 1)) < MAN.mortality.survival(65, years)
    values = (alive * np.exp(-CRASHES.sample(years, len(alive), generator))).sum(axis=1)
    excess = np.maximum(values - 20, 0)
    assert abs(result.estimate - excess.mean()) < 4 * excess.std() / math.sqrt(len(excess))


def test_without_jumps_it_is_brownian():
    calm = ab.Portfolio([MAN], Merton(0.05, 0.1, 0, -0.25, 0.1)).tvar(0.995, rtol=1e-5)
    brownian = ab.Portfolio([MAN], ab.Brownian(0.05, 0.1)).tvar(0.995, rtol=1e-5)
    assert max(calm.lower, brownian.lower) <= min(calm.upper, brownian.upper)


def test_an_installed_package_lets_a_study_file_name_it(tmp_path):
    (tmp_path / "book.csv").write_text("sex,age,amount\nM,65,1\n")
    (tmp_path / "study.toml").write_text(
        """
        [returns]
        model = "merton"
        drift = 0.05
        volatility = 0.08
        intensity = 0.1
        jump_mean = -0.25
        jump_volatility = 0.1
        [mortality]
        M = { model = "belgian", law = "MR" }
        [policies]
        file = "book.csv"
        [measures]
        tvar = [0.995]
        """
    )
    from_file = ab.run_study(tmp_path / "study.toml").estimate.item()
    assert from_file == pytest.approx(ab.Portfolio([MAN], CRASHES).tvar(0.995).estimate.item())


def test_it_compares_by_value_and_pickles():
    assert {pickle.loads(pickle.dumps(CRASHES))} == {CRASHES}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0.05, -0.1, 1, 0, 0.1), "volatility"),
        ((0.05, 0.1, -1, 0, 0.1), "intensity"),
        ((0.05, 0.1, 1, math.nan, 0.1), "jump_mean"),
        ((0.05, 0.1, 1, 0, "0.1"), "jump_volatility"),
        ((5, 8, 1, 0, 0.1), "Rates are decimals"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ab.InputError, match=message):
        ab.Portfolio([MAN], Merton(*arguments)).mean()
