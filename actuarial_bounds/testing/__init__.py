"""Checks for your own models and bounds.

Each function returns nothing if all is well and raises ``CheckError``, an ``AssertionError``, if
not. So they serve in any test framework, or in a script.
"""

from actuarial_bounds.testing.cases import KnownCase, known_cases
from actuarial_bounds.testing.checks import (
    CheckError,
    check_bound,
    check_cash_flow,
    check_conditioning_strategy,
    check_mortality_model,
    check_return_model,
)

__all__ = [
    "CheckError",
    "KnownCase",
    "check_bound",
    "check_cash_flow",
    "check_conditioning_strategy",
    "check_mortality_model",
    "check_return_model",
    "known_cases",
]
