"""The Gompertz-Makeham law."""

import math
from typing import Self

import numpy as np
from attrs import field, frozen
from scipy.special import exprel

from actuarial_bounds.errors import unknown_name
from actuarial_bounds.mortality.base import AGE_TOLERANCE, OLDEST_AGE, VectorisedModel
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.validation import as_number, number

#: s, g and c of the Belgian analytic tables for annuitants.
_BELGIAN = {
    "MR": (0.999441703848, 0.999733441115, 1.101077536030),
    "FR": (0.999669730966, 0.999951440171, 1.116792453830),
}


@frozen
class GompertzMakeham(VectorisedModel):
    """A force of mortality a + b·cˣ at age x.

    A life aged x survives t years with probability exp(−a·t − b·cˣ·(cᵗ − 1)/ln c).

    Args:
        a: The part of the force that does not depend on age.
        b: The size of the part that grows with age.
        c: Its yearly growth factor, from 1 to 2.
        max_age: A life is paid at exactly this age, and nobody lives past it.

    Examples:
        >>> GompertzMakeham(a=0.00022, b=2.7e-6, c=1.124).survival(65, [10, 20]).round(4)
        array([0.9009, 0.6469])
    """

    a: float = field(validator=number(at_least=0))
    b: float = field(validator=number(at_least=0))
    c: float = field(validator=number(at_least=1, at_most=2))
    max_age: float = field(default=120, validator=number(above=0, at_most=OLDEST_AGE))

    @classmethod
    def from_sgc(cls, s: float, g: float, c: float) -> Self:
        """The law under which a life aged x survives t years with probability sᵗ·g^(cˣ(cᵗ − 1))."""
        constant = abs(math.log(as_number(s, "s", above=0, at_most=1)))
        growing = abs(math.log(as_number(g, "g", above=0, at_most=1)))
        return cls(constant, growing * math.log(as_number(c, "c", above=1)), c)

    @classmethod
    def belgian(cls, law: str) -> Self:
        """The Belgian annuitants' law: ``"MR"`` for men, ``"FR"`` for women."""
        if not isinstance(law, str) or law not in _BELGIAN:
            raise unknown_name("law", law, _BELGIAN)
        return cls.from_sgc(*_BELGIAN[law])

    def _survival(
        self, ages: FloatArray, times: FloatArray, durations: FloatArray | None
    ) -> FloatArray:
        growth = times * exprel(times * math.log(self.c))
        alive = np.multiply.outer(-self.b * np.power(float(self.c), ages), growth)
        alive -= self.a * times
        np.exp(alive, out=alive)
        alive *= times <= (self.max_age + AGE_TOLERANCE - ages)[:, None]
        return np.asarray(alive, dtype=float)
