"""A vector's moments on each event of a partition, and partitions read from a Fourier transform.

A variable X is put in band j at random, with probability w(X − xⱼ). The window w is a
trigonometric polynomial that is never negative and whose translates add up to 1. So a moment on a
band is a *finite* sum of values of a transform, with no error but round-off.
"""

from functools import cached_property, lru_cache
from typing import TypeVar

import numpy as np
from attrs import frozen

from actuarial_bounds.numerics.arrays import ROUND_OFF, BoolArray, ComplexArray, FloatArray

#: The shape of Kaiser's window at which a band leaks about 1e-6 of its weight to distant values.
SHARP = 8.0
#: That window's standard deviation, as a share of its period divided by its degree.
BLUR = 0.62

_Rows = TypeVar("_Rows", FloatArray, ComplexArray)


@frozen(eq=False, slots=False)
class EventMoments:
    """The first two moments of a vector X with X₀ = 1, on each of several events.

    Attributes
    ----------
    products
        E[XₐX_b; event], by event, a and b.
    errors
        By event and a. Each product is within ``errors[a] * errors[b]`` of its true value.
    """

    products: FloatArray
    errors: FloatArray

    @staticmethod
    def of(
        chances: FloatArray,
        first: FloatArray,
        upper: FloatArray,
        error: FloatArray,
        sizes: FloatArray,
    ) -> "EventMoments":
        """From the moments of X₁, X₂, …, with the products for a ≤ b in ``upper``.

        Each moment is within ``error`` times its variables' ``sizes``.
        """
        width = len(sizes)
        places = np.zeros((width + 1, width + 1), int)
        places[np.triu_indices(width + 1)] = np.arange(1 + width + upper.shape[1])
        products = np.column_stack([chances, first, upper]).take(
            np.maximum(places, places.T), axis=1
        )
        return EventMoments(products, np.sqrt(error) * np.append(1.0, sizes))

    @cached_property
    def norms(self) -> FloatArray:
        """Bounds on √E[Xₐ²; event]. Their products bound the computed products too."""
        squares = np.abs(np.einsum("eaa->ea", self.products))
        return np.asarray(np.sqrt(squares + 2 * self.errors**2))

    @cached_property
    def centres(self) -> FloatArray:
        """Nearly E[X | event]. No proof needs them to be exact."""
        centres = self.products[:, 0] / self.norms[:, :1] ** 2
        centres[:, 0] = 1
        return np.asarray(centres)


@lru_cache(maxsize=16)
def window_weights(degree: int, shape: float) -> ComplexArray:
    """W, by band and frequency f ≥ 0, such that E[Y; band] = Re Σ_f W·E[Y·exp(i·f·X)].

    The period is 2π and there are ``degree + 1`` bands. The window is the squared modulus of a
    polynomial, so it is not negative, and its coefficients are that polynomial's autocorrelations.
    """
    amplitudes, steps = np.kaiser(degree + 1, shape), np.arange(degree + 1)
    coefficients = np.correlate(amplitudes, amplitudes, "full")[degree:]
    coefficients *= np.where(steps, 2, 1) / coefficients[0] / (degree + 1)
    turns = np.outer(steps, steps) % (degree + 1) / (degree + 1)
    return np.asarray(coefficients * np.exp(-2j * np.pi * turns))


def upper_triangle(width: int) -> BoolArray:
    """The places a ≤ b of a square matrix."""
    return ~np.tri(width, k=-1, dtype=bool)


def real_product(weights: ComplexArray, values: ComplexArray) -> FloatArray:
    """The real part of ``weights @ values``, along the first axis of ``values``."""
    flat = values.reshape(len(values), -1)
    product = np.hstack([weights.real, -weights.imag]) @ np.vstack([flat.real, flat.imag])
    return np.asarray(product.reshape(len(weights), *values.shape[1:]))


def join_lost(rows: _Rows, chances: FloatArray, error: float) -> tuple[_Rows, FloatArray]:
    """The events that are lost in round-off become one. Returns the rows and each one's error."""
    lost = chances < 100 * error
    errors = np.append(np.full((~lost).sum(), error), error * max(lost.sum(), 1))
    return np.vstack([rows[~lost], rows[lost].sum(axis=0)]), errors[:, None]


def fourth_norms(
    chances: FloatArray,
    powers: FloatArray,
    centres: FloatArray,
    error: FloatArray | float,
    sizes: FloatArray,
) -> FloatArray:
    """Bounds on E[(X − centre)⁴; event]^¼, by event and variable.

    ``powers[:, j - 1]`` is E[Xʲ; event], to within ``error * sizes**j``.
    """
    total = chances[:, None] * centres**4
    for order, ways in enumerate((-4, 6, -4, 1), start=1):
        total = total + ways * powers[:, order - 1] * centres ** (4 - order)
    own = np.abs(powers[:, 3]) + np.abs(chances[:, None]) * centres**4
    slack = error * (sizes + np.abs(centres)) ** 4 + ROUND_OFF * own
    return np.asarray(np.sqrt(np.sqrt(np.maximum(total, 0) + slack)))
