"""The bounds of Kukush and Pupashenko for returns that switch between normal regimes.

They are variants of the methods of the same names for Gaussian returns.
"""

from actuarial_bounds.bounds.regimes import lower, upper

__all__ = ["lower", "upper"]
