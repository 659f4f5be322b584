"""Lists of probabilities."""

from actuarial_bounds.errors import InputError
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.validation import as_array

#: How far from 1 a sum of probabilities may be: enough for figures typed to nine decimals.
_SUM_TOLERANCE = 1e-8


def as_probabilities(values: object, name: str) -> FloatArray:
    """Probabilities that sum to 1, rescaled to take out their rounding."""
    array = as_array(values, name, at_least=0)
    total = float(array.sum())
    if abs(total - 1) > _SUM_TOLERANCE:
        raise InputError(f"{name} must sum to 1, not {total:.12g}.")
    return array / total
