"""A fund that holds several assets in stated proportions."""

import reprlib
from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np
from attrs import field, frozen

from actuarial_bounds.errors import InputError
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.returns.base import GaussianReturnModel
from actuarial_bounds.returns.brownian import Brownian, OrnsteinUhlenbeck
from actuarial_bounds.returns.interest import HullWhite, YieldCurve
from actuarial_bounds.returns.shocks import (
    Exposure,
    Shock,
    check_correlation,
    cross_covariance,
    quadrature,
)
from actuarial_bounds.validation import (
    as_array,
    as_number,
    instance_of,
    not_a_percentage,
    number,
    to_tuples,
)


@frozen
class BondFund(GaussianReturnModel):
    """A fund of zero-coupon bonds under Hull-White rates, traded so that their term stays fixed.

    With σ and B as in ``HullWhite``, its value follows dF/F = (r + premium) dt − σ·B(maturity)·dW,
    where W drives the short rate r. So it gains when rates fall, and then earns less.

    Parameters
    ----------
    rates : HullWhite
        The model of interest rates.
    maturity : float
        The bonds' term in years. For coupon bonds, give their duration.
    premium : float, default 0
        The yearly return that the bonds are expected to earn above cash.

    Examples
    --------
    >>> rates = HullWhite(YieldCurve([1], [0.03]), reversion=0.05, volatility=0.01)
    >>> np.sqrt(BondFund(rates, maturity=10).covariance([1])).round(3)
    array([[0.074]])
    """

    rates: HullWhite = field(validator=instance_of(HullWhite))
    maturity: float = field(validator=number(at_least=0))
    premium: float = field(default=0, validator=[number(), not_a_percentage(0.2)])

    def mean(self, times: FloatArray) -> FloatArray:
        excess = self.premium - self._exposure().shocks[0].volatility ** 2 / 2
        return np.asarray(self.rates.mean(times) + np.multiply(excess, times))

    def covariance(self, times: FloatArray) -> FloatArray:
        return _covariance(self._exposure(), times)

    def _exposure(self) -> Exposure:
        # The shock is that to the bonds' price, which is opposite to the short rate's.
        rates = self.rates
        duration = float(rates._response(np.array(self.maturity, dtype=float)))
        return Exposure((Shock(rates.volatility * duration, -rates.volatility, rates.reversion),))


Asset = Brownian | OrnsteinUhlenbeck | YieldCurve | HullWhite | BondFund


def _as_assets(assets: Any) -> tuple[Asset, ...]:
    if not isinstance(assets, list | tuple) or not assets:
        raise InputError(f"assets must be a list of return models, not {reprlib.repr(assets)}.")
    for place, asset in enumerate(assets, start=1):
        # A subclass may have another law than the one that its shocks describe.
        if type(asset) not in Asset.__args__:
            raise InputError(
                f"assets: asset {place} must be a Brownian, OrnsteinUhlenbeck, YieldCurve, "
                f"HullWhite or BondFund, not {reprlib.repr(asset)}. For other assets, give the "
                "whole fund's returns as a ScenarioSet."
            )
    return tuple(assets)


def _as_weights(weights: Any) -> Any:
    """One list of weights, or a glide path as pairs of a year and a list, in order of time."""
    if hasattr(weights, "iterrows"):  # A DataFrame indexed by year.
        weights = dict(weights.iterrows())
    if isinstance(weights, Mapping):
        rows = {as_number(year, "weights: a year", at_least=0): weights[year] for year in weights}
        return tuple((year, to_tuples(rows[year])) for year in sorted(rows))
    return to_tuples(weights)


@frozen
class AssetMix(GaussianReturnModel):
    """A fund that is rebalanced continuously to fixed weights, or along a glide path.

    With weights wᵢ(t) and assets worth Fᵢ = exp(Yᵢ), the fund earns dF/F = Σ wᵢ·dFᵢ/Fᵢ. Its log
    return is Gaussian, and exceeds Σ ∫ wᵢ dYᵢ by the gain from rebalancing.

    Parameters
    ----------
    assets : list
        Each is a ``Brownian`` or ``OrnsteinUhlenbeck`` risky asset, cash under ``HullWhite`` or a
        ``YieldCurve``, or a ``BondFund``.
    weights : list of float, or dict
        The share of the fund in each asset. They sum to 1, and a negative share is borrowed. A
        glide path is ``{year: weights}``: linear between those years, and level outside them.
    correlation : float or array_like, optional
        The correlations of the assets' shocks: a matrix, or one number for every pair. The shock
        of ``HullWhite`` cash is a rise in the short rate, and that of a ``BondFund`` is a rise in
        its price. By default shocks are independent, but assets on the same ``HullWhite`` always
        move together; one number then applies to the first of them.

    Examples
    --------
    >>> shares, credit = Brownian(0.06, 0.16), Brownian(0.03, 0.05)
    >>> mix = AssetMix([shares, credit], [0.6, 0.4], correlation=0.2)
    >>> mix.mean([1]).round(4), np.sqrt(mix.covariance([1])).round(4)
    (array([0.051]), array([[0.1019]]))
    >>> glide = AssetMix([shares, credit], {0: [0.6, 0.4], 20: [0.2, 0.8]})
    >>> glide.weights_at([10])
    array([[0.4, 0.6]])
    """

    assets: tuple[Asset, ...] = field(converter=_as_assets)
    weights: tuple[Any, ...] = field(converter=_as_weights)
    correlation: Any = field(default=None, converter=to_tuples)

    def __attrs_post_init__(self) -> None:
        self._exposure()

    def weights_at(self, times: FloatArray) -> FloatArray:
        """The weights at each time.

        Parameters
        ----------
        times : array_like
            Years from now.

        Returns
        -------
        ndarray
            A row for each time and a column for each asset.
        """
        return self._exposure().weights_at(as_array(times, "times", at_least=0))

    def mean(self, times: FloatArray) -> FloatArray:
        exposure, times = self._exposure(), np.asarray(times, dtype=float)
        curves = [getattr(_rates(one), "curve", one) for one in self.assets]
        kinks = [t for one in curves if isinstance(one, YieldCurve) for t in one.maturities]
        cuts = exposure.cuts(np.append(times, np.minimum(kinks, times.max(initial=0))))
        nodes, shares = quadrature(cuts)
        # By parts, ∫ w dm = w·m − ∫ w′·m dt, and w′ is constant on each step.
        at_cuts, held = exposure.weights_at(cuts), exposure.weights_at(nodes)
        slopes = np.diff(at_cuts, axis=0) / np.diff(cuts)[:, None]
        means = np.stack([one.mean(nodes.ravel()).reshape(nodes.shape) for one in self.assets], -1)
        volatilities = np.array([shock.volatility for shock in exposure.shocks])
        risks = held * volatilities
        gain = (risks @ volatilities - np.vecdot(risks @ exposure.correlation, risks)) / 2
        integrals = np.vecdot(gain - np.vecdot(means, slopes[:, None]), shares)
        ends = np.vecdot(at_cuts, np.stack([one.mean(cuts) for one in self.assets], -1))
        return np.asarray((ends + np.append(0, integrals.cumsum()))[np.searchsorted(cuts, times)])

    def covariance(self, times: FloatArray) -> FloatArray:
        return _covariance(self._exposure(), times)

    def _exposure(self) -> Exposure:
        shocks = tuple(asset._exposure().shocks[0] for asset in self.assets)
        return Exposure(shocks, self._correlation(), *self._glide_path())

    def _glide_path(self) -> tuple[FloatArray, FloatArray]:
        given, count = self.weights, len(self.assets)
        glides = isinstance(given, tuple) and given and all(map(_is_dated, given))
        rows = []
        for year, row in given if glides else [(0.0, given)]:
            name = f"weights in year {year:g}" if glides else "weights"
            rows.append(weights := as_array(row, name))
            if weights.shape != (count,):
                raise InputError(
                    f"{name} must be a list with one share for each of the {count} assets, not "
                    f"{reprlib.repr(row)}." + " A glide path is {year: weights}." * (not glides)
                )
            if abs((total := weights.sum()) - 1) > 1e-8:
                hint = " Shares are decimals: 60% is 0.6." * bool(abs(total - 100) < 1)
                raise InputError(f"{name} must sum to 1, not {total:.12g}.{hint}")
        years = np.array([year for year, _ in given] if glides else [0.0], dtype=float)
        if years[0] < 0 or (np.diff(years) <= 0).any():
            raise InputError("weights: a glide path's years must be 0 or more, and increase.")
        return years, np.array(rows)

    def _sources(self) -> tuple[list[int], FloatArray]:
        """For each asset, the first that has the same shock, and the sign between the two."""
        models = [_rates(asset) for asset in self.assets]
        firsts = [place if one is None else models.index(one) for place, one in enumerate(models)]
        signs = np.array([-1.0 if isinstance(one, BondFund) else 1.0 for one in self.assets])
        return firsts, signs * signs[firsts]

    def _correlation(self) -> FloatArray:
        count, (firsts, signs) = len(self.assets), self._sources()
        given = 0 if self.correlation is None else self.correlation
        matrix = as_array(given, "correlation", at_least=-1 - 1e-12, at_most=1 + 1e-12)
        if not matrix.ndim:
            matrix = np.where(np.equal.outer(firsts, firsts), 1, matrix) * np.outer(signs, signs)
        if matrix.shape != (count, count):
            raise InputError(
                f"correlation must be one number, or a matrix with a row and a column for each "
                f"of the {count} assets."
            )
        if (np.abs(np.diag(matrix) - 1) > 1e-12).any():
            raise InputError("correlation must have 1 all along its diagonal.")
        for row, column in combinations(range(count), 2):
            where = f"correlation: row {row + 1}, column {column + 1} is {matrix[row, column]:g}"
            if abs(matrix[row, column] - matrix[column, row]) > 1e-12:
                raise InputError(f"{where}, but its mirror image is {matrix[column, row]:g}.")
            sign = signs[row] * signs[column]
            if firsts[row] == firsts[column] and matrix[row, column] != sign:
                raise InputError(
                    f"{where}, but these assets follow the same interest rates, so it must be "
                    f"{sign:g}. Bond prices fall when the short rate rises."
                )
        matrix = (matrix + matrix.T) / 2
        check_correlation(matrix)
        return matrix


def _is_dated(row: Any) -> bool:
    return isinstance(row, tuple) and [isinstance(one, tuple) for one in row] == [False, True]


def _rates(asset: Asset) -> HullWhite | None:
    if isinstance(asset, BondFund):
        return asset.rates
    return asset if isinstance(asset, HullWhite) else None


def _covariance(exposure: Exposure, times: FloatArray) -> FloatArray:
    found = cross_covariance(exposure, exposure, np.asarray(times, dtype=float))
    return np.asarray((found + found.T) / 2)
