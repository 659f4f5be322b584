import numpy as np
import pytest
from scipy import fft

from actuarial_bounds.numerics.fourier import transform_error, transform_length


@pytest.mark.skipif(np.finfo(np.longdouble).eps > 1e-18, reason="needs extended precision")
@pytest.mark.parametrize("length", [3, 5, 30, 2**12, 3**8, 5**6, 2**6 * 3**3 * 5**2])
def test_round_off_is_within_the_allowance(length):
    masses = np.random.default_rng(length).exponential(size=length) ** 4
    exact, allowed = fft.rfft(masses.astype(np.longdouble)), transform_error(length)
    assert np.abs(fft.rfft(masses) - exact).max() <= allowed * masses.sum()
    spectrum = exact.astype(complex)
    errors = fft.irfft(spectrum, length) - fft.irfft(spectrum.astype(np.clongdouble), length)
    assert np.linalg.norm(errors) <= allowed * np.linalg.norm(masses)


def test_only_lengths_that_the_proof_covers_are_used():
    for needed in [*range(1, 300), 1_000_003]:
        assert transform_length(needed) >= needed
        assert 0 < transform_error(transform_length(needed)) < 1e-13
    with pytest.raises(ValueError, match="length 14"):
        transform_error(14)
