"""True premiums of continuous annuities, by routes that share nothing with the library."""

import numpy as np
from scipy import integrate, linalg, stats

import actuarial_bounds as ab


class ConstantForce(ab.MortalityModel):
    """Exponential lifetimes. From age 0, fewer than 1e-15 reach the last age."""

    def survival(self, age, times):
        return np.exp(-0.3 * times)


class DeMoivre(ab.MortalityModel):
    """Uniform deaths to 100."""

    max_age = 100

    def survival(self, age, times):
        return 1 - times / (100 - age)


def dufresne(drift, volatility):
    """The law of the unit perpetuity."""
    return stats.invgamma(2 * drift / volatility**2, scale=2 / volatility**2)


def premium_of(law, retention):
    return integrate.quad(lambda x: law.sf(np.exp(x)) * np.exp(x), np.log(retention), 200)[0]


def exponential_life_premium(drift, volatility, retention, force=0.3):
    """Yor's law for an exponential lifetime: 2/σ² times a Beta(1, a) over a Gamma(b)."""
    slope = -2 * drift / volatility**2
    a = (slope + np.sqrt(8 * force / volatility**2 + slope**2)) / 2
    gamma, cut = stats.gamma(a - slope), 2 / (volatility**2 * retention)

    def given(g):  # E[(B − x)₊] = (1 − x)^(a + 1)/(a + 1)
        return gamma.pdf(g) * 2 / (volatility**2 * g) * (1 - g / cut) ** (a + 1) / (a + 1)

    return integrate.quad(given, 0, min(cut, gamma.isf(1e-18)), epsabs=1e-13, limit=200)[0]


def temporary_premium(rate, term, drift, volatility, retention, reach, nodes=2001, steps=800):
    """Crank–Nicolson for Z = (E[S | now] − d)/M: dZ = σ·(G − Z) dB and G the mean to come."""
    times = np.linspace(0, term, 20 * steps + 1)
    middles = (times[1:] + times[:-1]) / 2
    paid = rate(middles) * np.exp((volatility**2 / 2 - drift) * middles) * times[1]
    to_come = np.cumsum(paid[::-1])[::-1]
    z = np.linspace(-reach, reach, nodes)
    value = np.maximum(z, 0)
    for mean in to_come[10::20][::-1]:
        half = volatility**2 * (mean - z) ** 2 * term / steps / (4 * (z[1] - z[0]) ** 2)
        half[[0, -1]] = 0
        explicit = value + half * np.r_[0, np.diff(value, 2), 0]
        bands = [np.r_[0, -half[:-1]], 1 + 2 * half, np.r_[-half[1:], 0]]
        value = linalg.solve_banded((1, 1), bands, explicit)
    return float(np.interp(to_come[0] - retention, z, value))
