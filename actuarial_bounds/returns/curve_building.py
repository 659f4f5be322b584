"""From market quotes to discount factors: the bootstrap, and Smith-Wilson's extrapolation.

A curve is given here by its growth, −log P(t), at each maturity.
"""

import math

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import brentq

from actuarial_bounds.errors import InputError
from actuarial_bounds.numerics.arrays import FloatArray

_BASIS_POINT = 1e-4
_LEAST_ALPHA = 0.05
_LAST_YEAR = 150
_LONGEST_BOND = 1000


def bootstrap_par(maturities: FloatArray, rates: FloatArray, frequency: float) -> FloatArray:
    """The growth that prices each bond at par, with constant forward rates between maturities."""
    if maturities[-1] > _LONGEST_BOND:
        raise InputError(f"maturities are in years, so {maturities[-1]:g} is too long.")
    knots, growth = np.append(0, maturities), np.zeros(len(maturities) + 1)

    def excess(forward: float, end: int, dates: FloatArray, paid: FloatArray) -> float:
        growth[end] = growth[end - 1] + forward * (knots[end] - knots[end - 1])
        return float(paid @ np.exp(-np.interp(dates, knots[: end + 1], growth[: end + 1])) - 1)

    for end, (maturity, rate) in enumerate(zip(maturities, rates, strict=True), start=1):
        coupons = max(math.ceil(maturity * frequency - 1e-9), 1)
        dates = maturity - np.arange(coupons)[::-1] / frequency
        paid = rate * np.diff(dates, prepend=0)
        paid[-1] += 1
        bond, widest = (end, dates, paid), min(5, 300 / (maturity - knots[end - 1]))
        if not excess(-widest, *bond) > 0 > excess(widest, *bond):
            raise InputError(
                f"rates: no discount factor prices the {maturity:g}-year bond at par with a coupon "
                f"of {rate:.4%}, given the shorter bonds. Rates are decimals: 5% is 0.05."
            )
        excess(brentq(excess, -widest, widest, bond, xtol=1e-16), *bond)
    return growth[1:]


def smith_wilson(
    liquid: FloatArray, growth: FloatArray, force: float, alpha: float | None, convergence: float
) -> tuple[FloatArray, FloatArray]:
    """The liquid maturities and all whole years, and the growth to each.

    With ω the ultimate ``force`` of interest, P(t) = exp(−ωt)·(1 + Σ H(t, uⱼ)·bⱼ), where H is the
    heart of Wilson's function and b reprices the liquid maturities u.
    """
    gaps = np.expm1(force * liquid - growth)

    def weights(alpha: float) -> FloatArray:
        try:
            return np.asarray(cho_solve(cho_factor(_heart(liquid, liquid, alpha)), gaps))
        except np.linalg.LinAlgError:
            raise InputError("maturities are too close together for Smith-Wilson.") from None

    def miss(alpha: float) -> float:
        """Above 0 if the forward rate at the convergence point is over a basis point away."""
        found = weights(alpha)
        fading = _fading(np.array([convergence]), liquid, alpha)[0] @ found
        return float(alpha * abs(fading) - _BASIS_POINT * (1 + alpha * liquid @ found - fading))

    if alpha is None:
        trials = np.arange(_LEAST_ALPHA, 2, 0.005)
        alpha = next((float(trial) for trial in trials if miss(trial) <= 0), None)
        if alpha is None:
            raise InputError(
                f"No alpha up to 2 brings the forward rate within a basis point of ultimate_rate "
                f"at {convergence:g} years. Give a later convergence_point, or alpha itself."
            )
        if alpha > _LEAST_ALPHA:
            alpha = brentq(miss, alpha - 0.005, alpha, xtol=1e-10)
    whole = np.arange(1.0, max(_LAST_YEAR, math.ceil(convergence) + 1) + 1)
    apart = np.abs(np.subtract.outer(whole, liquid)).min(axis=1) > 1e-6
    years = np.union1d(liquid, whole[apart])
    ratios = 1 + _heart(years, liquid, alpha) @ weights(alpha)
    if (ratios <= 0).any():
        raise InputError(
            f"With alpha = {alpha:g} the discount factor at {years[np.argmax(ratios <= 0)]:g} "
            "years is not above 0. Give a larger alpha, or leave it out."
        )
    extended = force * years - np.log(ratios)
    extended[np.searchsorted(years, liquid)] = growth
    return years, extended


def _heart(times: FloatArray, liquid: FloatArray, alpha: float) -> FloatArray:
    return np.asarray(alpha * np.minimum.outer(times, liquid) - _fading(times, liquid, alpha))


def _fading(times: FloatArray, liquid: FloatArray, alpha: float) -> FloatArray:
    """exp(−α·max(t, u))·sinh(α·min(t, u)), without overflow."""
    apart, earlier = np.abs(np.subtract.outer(times, liquid)), np.minimum.outer(times, liquid)
    return np.asarray(-np.exp(-alpha * apart) * np.expm1(-2 * alpha * earlier) / 2)
