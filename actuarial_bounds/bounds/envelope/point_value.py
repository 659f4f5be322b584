"""The envelope's estimate, which takes the residual to be normal. It proves nothing."""

import numpy as np
from scipy.special import ndtr

from actuarial_bounds.bounds.envelope.grid import LENGTHS, NODES, Crossings, Exercised
from actuarial_bounds.bounds.envelope.profile import Profile
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.numerics.normal import density

_WEIGHTS = density(NODES) * np.gradient(NODES)


def point_values(
    profile: Profile,
    retentions: FloatArray,
    excess: FloatArray,
    crossings: Crossings,
    exercised: Exercised,
) -> tuple[FloatArray, FloatArray]:
    """For each row, the premium and P(S > d)."""
    rows, places = crossings.rows, crossings.places
    loadings = profile.loadings[rows]
    terms = profile.terms[rows] * np.exp(loadings * places[:, None] - loadings**2 / 2)
    before = profile.norms[rows, 0, crossings.intervals]
    after = profile.norms[rows, 0, crossings.intervals + 1]
    lengths = LENGTHS[crossings.intervals]
    rise = excess[rows, crossings.intervals + 1] - excess[rows, crossings.intervals]
    deviation = before + crossings.shares * (after - before)
    with np.errstate(all="ignore"):
        # A residual that is small beside one interval's rise needs an expansion at the crossing.
        slope = (terms * loadings).sum(axis=1)
        slope = np.where(slope / rise * lengths > 0.5, slope, rise / lengths)
        miss, width = (terms.sum(axis=1) - retentions[rows]) / slope, np.abs(deviation / slope)
        bend = (terms * loadings**2).sum(axis=1) / slope
        widening = (after - before) / lengths / np.abs(slope)
        premiums = density(places) * np.abs(slope) * (miss**2 + width**2) / 2
        drift = miss + width**2 * (places + bend) / 2 - width * widening
        chances = density(places) * np.sign(slope) * drift
        count = len(excess)
        premium = exercised.premium + np.bincount(rows, np.nan_to_num(premiums), count)
        chance = exercised.chance + np.bincount(rows, np.nan_to_num(chances), count)

        # Otherwise the integrand is smooth on the grid, and the trapezoid rule converges fast.
        sharp = np.bincount(rows, (width < 0.8 * lengths) & (np.abs(places) < 6), count) > 0
        deviations = np.maximum(profile.norms[~sharp, 0], 1e-300)
        scores = np.clip(excess[~sharp] / deviations, -40, 40)
        premium[~sharp] = (excess[~sharp] * ndtr(scores) + deviations * density(scores)) @ _WEIGHTS
        chance[~sharp] = ndtr(scores) @ _WEIGHTS
    return premium, np.clip(chance, 0, 1)
