"""The lengths of fast Fourier transforms, and their round-off.

See "Round-off in a Fourier transform" in docs/methods/index.md for the proof.
"""

from functools import cache

from scipy.fft import next_fast_len

#: For each prime factor of the length, the roundings that its stage can add.
_ROUNDINGS = {2: 8, 3: 16, 5: 26}


def transform_length(needed: int) -> int:
    """The shortest length of at least ``needed`` that ``transform_error`` covers."""
    return int(next_fast_len(needed, real=True))


@cache
def transform_error(length: int) -> float:
    """A bound on the relative error of a transform whose length has only the factors 2, 3 and 5.

    It holds for the Euclidean norm, and for any one output relative to the sum of the inputs.
    """
    roundings, rest = 8, length  # These cover the scaling, and a product of two spectra.
    for prime, cost in _ROUNDINGS.items():
        while rest > 1 and rest % prime == 0:
            roundings, rest = roundings + cost, rest // prime
    if rest != 1:
        raise ValueError(f"No bound is proven for the length {length}: use transform_length.")
    return roundings * 2.0**-53
